"""Folders of cases: partial truths, and unrelated stretches of their series."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.metrics import f1_score, roc_auc_score

from gc_plugins import InputError
from gc_plugins.cli import main
from gc_plugins.evaluation.benchmarks.problems import read_cases
from gc_plugins.evaluation.benchmarks.suites import SUITES
from gc_plugins.evaluation.benchmarks.unrelated import Stretches
from gc_plugins.result import Result


def write_case(folder, columns, truth="", **meta):
    folder.mkdir()
    pd.DataFrame(columns).to_csv(folder / "data.csv", index=False)
    (folder / "meta.json").write_text(json.dumps(meta))
    if truth:
        (folder / "truth.csv").write_text(truth)
    return folder


def noise(names, steps=40, seed=0):
    return dict(
        zip(names, np.random.default_rng(seed).normal(size=(len(names), steps)), strict=True)
    )


def test_only_the_scored_pairs_count(tmp_path):
    listed = [["a", "b"], ["b", "a"], ["a", "c"], ["c", "d"], ["d", "a"]]
    truth = "cause,effect,lag\na,b,1\nc,d,1\nb,c,1\n"
    (part,) = read_cases(write_case(tmp_path / "x", noise("abcd"), truth, scored_pairs=listed))
    strength = np.zeros((4, 4, 2))
    strength[..., 1] = np.random.default_rng(3).uniform(size=(4, 4))
    scores = part.truth.score(Result(np.where(strength > 0.3, "-->", ""), strength))
    ranks = np.array([strength["abcd".index(i), "abcd".index(j), 1] for i, j in listed])
    true = [1, 0, 0, 1, 0]
    assert scores["f1"] == scores["f1_lagged"] == pytest.approx(f1_score(true, ranks > 0.3))
    assert scores["auroc"] == pytest.approx(roc_auc_score(true, ranks))
    (tmp_path / "x" / "meta.json").unlink()
    assert read_cases(tmp_path / "x")[0].settings() != part.settings()


@pytest.mark.parametrize("listed", ["ab", [], [["a", "z"]], [["a"]]])
def test_bad_scored_pairs_name_their_case(tmp_path, listed):
    write_case(tmp_path / "x", noise("ab"), "cause,effect\n", scored_pairs=listed)
    with pytest.raises(InputError, match="Case x: "):
        read_cases(tmp_path)


def test_the_suite_gives_peers_the_lag_that_a_case_suggests(tmp_path):
    cases = read_cases(write_case(tmp_path / "x", noise("ab"), "cause,effect\n", tau_max=7))
    assert (cases[0].tau_max, SUITES["cases"].problems(cases)[0].tau_max) == (3, 7)


def test_stretches_come_from_different_measured_families_and_one_recording(tmp_path):
    def at(level):
        return {name: level + values for name, values in noise("ab", 200).items()}

    runs = np.repeat([0, 1], 100)
    write_case(tmp_path / "a1", at(100), family="a")
    write_case(tmp_path / "a2", at(100), family="a")
    write_case(tmp_path / "b", {"run": runs, **at(200 + 100 * runs)})
    write_case(tmp_path / "made", at(400), real_or_simulated="simulated")
    write_case(tmp_path / "switches", {"a": np.arange(200) % 2 * 0.5, "b": np.arange(200) % 3 / 7})
    measured = SUITES["unrelated"].problems(read_cases(tmp_path, graphs=False))[0].cases
    for seed in range(10):
        series, _, truth = Stretches(measured, 60, planted=False).load(seed)
        assert sorted(series.values.mean(axis=0).round(-2)) in ([100, 200], [100, 300])
        assert series.values.std(axis=0).max() < 2
        assert not truth.summary.any()
    with pytest.raises(InputError, match=r"150 steps.*two families"):
        Stretches(measured, 150, planted=False).load(0)


def test_a_planted_link_is_a_function_of_its_cause_at_its_lag(tmp_path):
    for seed in range(4):
        write_case(tmp_path / f"c{seed}", noise("ab", 400, seed))
    cases = read_cases(tmp_path, graphs=False)
    for seed in range(5):
        before = Stretches(cases, 300, planted=False).load(seed)[0].values
        series, _, truth = Stretches(cases, 300, planted=True).load(seed)
        added = series.values - before
        links = np.argwhere(truth.graph == "-->")
        assert links[:, :2].tolist() == [[0, 1], [2, 3]] and not added[:, [0, 2]].any()
        for cause, effect, lag in links:
            along_cause = added[lag:, effect][np.argsort(before[:-lag, cause])]
            assert np.diff(along_cause).std() < 0.3 * along_cause.std()
            assert along_cause.std() == pytest.approx(before[:, effect].std(), rel=0.1)


def test_the_suite_runs_on_plain_files_without_graphs(tmp_path):
    words = ["benchmark", "--suite", "unrelated", "-m", "pcmci", "--seeds", "1", "--steps", "150"]
    for seed in range(2):
        pd.DataFrame(noise("ab", 160, seed)).to_csv(tmp_path / f"{seed}.csv", index=False)
        words += ["--cases", str(tmp_path / f"{seed}.csv")]
    done = CliRunner().invoke(main, [*words, "-j", "1", "--folder", str(tmp_path / "cells")])
    (row,) = (line for line in done.stdout.splitlines() if line.startswith("| pcmci"))
    assert row.count("%") == 3 and row.endswith("| 1 + 1 |")
