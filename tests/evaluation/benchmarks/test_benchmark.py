import json
import re
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import gc_plugins
from gc_plugins import DiscoveryWarning, Findings, InputError, Method, Option, hookimpl, simulate
from gc_plugins.cli import main
from gc_plugins.evaluation import Simulation, System, benchmark, load_benchmark, summary_f1
from gc_plugins.evaluation.benchmarks import cells
from gc_plugins.evaluation.benchmarks.problems import read_cases
from gc_plugins.evaluation.benchmarks.scoreboard import collect
from gc_plugins.registry import plugin_manager

FAST = "linear_granger"
SYSTEMS = ["mediator", "stochastic_linear"]


def counting(calls, default=1, act=lambda: None):
    def run(design, context, level):
        act()
        calls.append(design.allowed.shape[0])
        return Findings(np.zeros_like(design.allowed), np.zeros(design.allowed.shape))

    return Method("counter", "", run, options=(Option("level", default, ""),))


def bench(systems=SYSTEMS, methods=FAST, **keywords):
    return benchmark(systems, methods, **{"seeds": 2, "steps": 60, "n_jobs": 1, **keywords})


def call(words):
    return CliRunner().invoke(main, words.split())


def made_up(scores, steps=250):
    """A benchmark from {method: {problem: [F1 of each seed]}}."""
    return collect(
        [
            cells.Cell(problem, problem[0], steps, method, seed, {}, {"f1": f1}, 0.0)
            for method, problems in scores.items()
            for problem, values in problems.items()
            for seed, f1 in enumerate(values)
        ]
    )


def write_case(folder, runs, **meta):
    folder.mkdir(parents=True)
    frames = [pd.DataFrame(r.data, columns=r.var_names).assign(run=k) for k, r in enumerate(runs)]
    pd.concat(frames).to_csv(folder / "data.csv", index=False)
    links = [f"x{i + 1},x{j + 1},{lag}\n" for i, j, lag in np.argwhere(runs[0].graph == "-->")]
    (folder / "truth.csv").write_text("cause,effect,lag\n" + "".join(links))
    (folder / "meta.json").write_text(json.dumps(meta))


def test_a_cell_is_a_simulation_a_discovery_and_a_score():
    table = bench(seeds=[3, 4, 5]).table()
    for system in SYSTEMS:
        runs = [simulate(system, 60, seed) for seed in (3, 4, 5)]
        found = [gc_plugins.discover(r.data, FAST, tau_max=r.tau_max).graph for r in runs]
        expected = np.mean([summary_f1(g, r.graph) for g, r in zip(found, runs, strict=True)])
        assert table.loc[(system, 60), FAST] == pytest.approx(expected)


def test_an_interrupted_run_resumes_with_nothing_lost_or_repeated(tmp_path):
    calls = []

    def interrupt():
        if len(calls) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bench(methods=counting(calls, act=interrupt), seeds=3, folder=tmp_path)
    assert calls == [3, 2, 3]  # seed by seed
    assert len(load_benchmark(tmp_path).cells) == 3
    assert len(bench(methods=counting(calls), seeds=3, folder=tmp_path).cells) == len(calls) == 6


def test_a_changed_setting_never_reuses_a_cell(tmp_path, monkeypatch):
    calls = []
    method = counting(calls)

    def reruns(systems="independent", methods=method, **keywords):
        before = len(calls)
        bench(systems, methods, **{"seeds": 1, "folder": tmp_path, **keywords})
        return len(calls) > before

    assert reruns() and not reruns()
    assert not reruns(("independent", {"n_series": 5}), {"renamed": (method, {"level": 1})})
    assert reruns(("independent", {"n_series": 4}))
    assert reruns(methods=(method, {"level": 2})) and reruns(methods=(method, {"detrend": True}))
    assert reruns(methods=counting(calls, default=3))
    assert reruns(methods=(method, {"level": {1}})) and reruns(methods=(method, {"level": {2}}))
    assert reruns(steps=61) and reruns(tau_max=2) and reruns(seeds=[1])
    monkeypatch.setattr(cells, "_versions", lambda: {"gc-plugins": "99"})
    assert reruns()
    assert load_benchmark(tmp_path).table(statistic="count").to_numpy().max() == 2  # seeds 0, 1


@pytest.mark.parametrize("damage", [b"", b'{"format": 1', b"[]", b'{"format": 1}', b"\xff\xfe"])
def test_a_damaged_cell_is_run_again(tmp_path, damage):
    calls = []
    bench(methods=counting(calls), folder=tmp_path)
    next(tmp_path.glob("*/*.json")).write_bytes(damage)
    with pytest.warns(DiscoveryWarning, match="damaged"):
        bench(methods=counting(calls), folder=tmp_path)
    assert len(calls) == 5 and len(load_benchmark(tmp_path).cells) == 4


def test_cells_of_format_1_are_read_and_newer_ones_are_left_alone(tmp_path):
    sample = (Path(__file__).parents[2] / "samples" / "cell_format_1.json").read_text()
    path = tmp_path / "kpcr" / f"{'0' * 20}-7.json"
    path.parent.mkdir()
    path.write_text(sample)
    cell = load_benchmark(tmp_path).cells.iloc[0]
    assert (cell.problem, cell.method, cell.seed, cell.f1) == ("independent", "kpcr", 7, 1)
    assert np.isnan(cell.auroc)
    path.write_text(sample.replace('"format": 1', '"format": 2'))
    with pytest.raises(InputError, match="Upgrade"):
        load_benchmark(tmp_path)


def test_a_failed_run_is_reported_and_tried_again(tmp_path):
    calls = []
    with pytest.warns(DiscoveryWarning, match="4 of 8 runs failed.*division by zero"):
        failed = bench(methods=[counting(calls, act=lambda: 1 / 0), FAST], folder=tmp_path)
    assert failed.table(statistic="count").to_numpy().tolist() == [[0, 2], [0, 2]]
    assert not bench(methods=counting(calls), folder=tmp_path).cells.error.any()


def test_the_budget_stops_only_the_slow_method(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    slow = counting([], act=lambda: clock.append(clock.pop() + 10))
    counts = bench(methods=[slow, FAST], seeds=4, budget=25, progress=False).table(
        statistic="count"
    )
    assert counts.to_numpy().tolist() == [[2, 4], [1, 4]]
    assert bench(budget=0).cells.empty


def test_workers_give_the_serial_cells(tmp_path):
    with joblib.parallel_config(backend="loky", n_jobs=2):
        spread = bench(folder=tmp_path, n_jobs=None)
    assert spread.cells.drop(columns="seconds").equals(bench().cells.drop(columns="seconds"))
    assert len(list(tmp_path.glob("*/*.json"))) == 4


def test_an_outside_plugin_adds_a_system():
    def echo(steps, rng, *, gain=1.0):
        x = rng.standard_normal((steps + 1, 2))
        graph = np.full((2, 2, 2), "", dtype="<U3")
        graph[0, 1, 1] = "-->"
        return Simulation(x[1:] + gain * x[:-1, ::-1] * [0, 1], graph)

    class Plugin:
        @hookimpl
        def gc_plugins_systems(self):
            return [System("echo", "x2 repeats x1", echo)]

    plugin_manager().register(plugin := Plugin(), name="echo")
    try:
        with pytest.warns(DiscoveryWarning, match="no system 'echo'"):  # not in the workers
            found = bench(("echo", {"gain": 3}), (FAST, {"alpha": 1e-4}), n_jobs=2)
        assert list(found.cells.f1) == [1, 1]
    finally:
        plugin_manager().unregister(plugin)


def test_cases_pooled_and_run_by_run(tmp_path):
    runs = [simulate("stochastic_linear", 80, seed) for seed in range(3)]
    write_case(tmp_path / "in" / "lagged", runs, family="f", tau_max=15)
    write_case(tmp_path / "in" / "quick", runs, family="f", tau_max=2, lag0_links_expected=True)
    peer = ("pcmci", {"alpha_level": 0.01, "tau_min": 1})
    pooled = bench(None, peer, cases=tmp_path / "in", folder=tmp_path / "out")
    assert list(pooled.table().index) == [("lagged", 240), ("quick", 240)]
    saved = {c.problem: c.settings for c in cells.Store(tmp_path / "out").all()}
    assert saved["lagged"]["problem"]["tau_max"] == 3
    form = saved["quick"]["method"]
    assert (form["name"], form["options"]["pc_alpha"]) == ("pcmci_plus", 0.01)
    assert "tau_min" not in form["options"]

    apart = bench(None, cases=tmp_path / "in" / "lagged", by_run=True, seeds=10).cells
    found = [gc_plugins.discover(run.data, FAST, tau_max=3).graph for run in runs]
    assert list(apart.f1) == [summary_f1(graph, runs[0].graph) for graph in found]

    before = read_cases(tmp_path / "in" / "quick")[0].settings()
    (tmp_path / "in" / "quick" / "truth.csv").write_text("cause,effect\nx2,x1\n")
    assert read_cases(tmp_path / "in" / "quick")[0].settings() != before
    (tmp_path / "in" / "quick" / "meta.json").write_text("{")
    with pytest.raises(InputError, match="Case quick: Cannot read"):
        read_cases(tmp_path / "in")


def test_cases_from_several_folders_at_the_automatic_lag(tmp_path):
    run = simulate("stochastic_linear", 200)
    for name in "ab":
        write_case(tmp_path / name, [run], tau_max=1)
    found = bench(None, cases=[tmp_path / "a", tmp_path / "b"], tau_max="auto", folder=tmp_path)
    expected = summary_f1(gc_plugins.discover(run.data, FAST).graph, run.graph)
    assert list(found.cells.f1) == [expected] * 2
    assert {c.settings["problem"]["tau_max"] for c in cells.Store(tmp_path).all()} == {"auto"}


def test_a_family_weighs_its_problems_equally():
    table = made_up({"m": {"a1": [1, 1, 1], "a2": [0], "b": [0.2, 0.4]}}).table(by="family")
    assert table["m"].to_dict() == pytest.approx({"a": 0.5, "b": 0.3})


def test_the_signed_rank_test_points_the_right_way(tmp_path):
    levels = {"good": 0.9, "$x^$": 0.895, "poor": 0.6}
    result = made_up({m: {f"p{k}": [f1, f1, 0] for k in range(6)} for m, f1 in levels.items()})
    assert result.signed_rank("good", "poor").first > 0.95
    assert result.signed_rank("poor", "good").second > 0.95
    assert result.signed_rank("good", "$x^$").rope > 0.95
    figure = result.plot_signed_rank("$x^$", "poor", tmp_path / "s.png")
    left = min(figure.axes[0].texts, key=lambda text: text.get_position()[0])
    assert left.get_text().startswith("$x^$\n")
    assert len(result.plot(tmp_path / "b.svg").axes) == 6
    with pytest.raises(InputError, match="'good'"):
        result.signed_rank("god", "poor")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"systems": ["mediatr"]}, "no system"),
        ({"systems": ["fan_in", "fan_in"]}, "listed 2 times"),
        ({"systems": ["fan_in", ("independent", {"noise": "pink"})]}, "noise must be"),
        ({"systems": []}, "at least one"),
        ({"seeds": 0}, "seeds must be"),
        ({"steps": [100, 0]}, "steps must be"),
        ({"budget": -1}, "budget must be"),
        ({"by_run": True}, "applies to cases"),
        ({"cases": "no such folder"}, "no cases"),
        ({"folder": __file__}, "Cannot keep cells"),
    ],
)
def test_bad_settings_are_refused_before_any_work(keywords, message):
    calls = []
    with pytest.raises(InputError, match=message):
        bench(methods=counting(calls), **keywords)
    assert not calls


def test_one_command_writes_the_page_and_keeps_its_prose(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    block = "<!-- generated: paper -->\n| old |\n<!-- end: paper -->"
    (page := Path("page.md")).write_text(f"before\n{block}\nafter \\1\n")
    assert call("benchmark --suite paper --no-run --page page.md").exit_code == 0
    assert "old" in page.read_text()  # no cells, so nothing is wiped
    words = "benchmark --suite paper,gp -m kpcr -s mediator --steps 250 --seeds 2 -j 1"
    assert call(f"{words} --page page.md").exit_code == 0
    text = page.read_text()
    assert text.startswith("before\n") and "\nafter \\1\n" in text and "old" not in text
    assert re.search(r"\| mediator \| \d\.\d\d \(2\) \| \*0\.98\* \|", text)
    assert "<!-- generated: gp -->" in text and Path("page-f1.png").exists()
    page.write_text(broken := text.replace("<!-- end: paper -->", ""))
    assert call(f"{words} --page page.md").exit_code == 2 and page.read_text() == broken


def test_a_suite_can_be_narrowed_to_one_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = "benchmark --suite independent -m kpcr --seeds 1 -j 1 -s independent:noise=t2"
    rows = call(f"{words},autocorrelation=0.5").stdout.splitlines()
    assert [row[:10] for row in rows if "%" in row] == ["| t2 | 0.5"]
    assert call(words).exit_code == 2


def test_the_command_line_runs_and_shows_saved_cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = f"benchmark -s fan_in,independent:n_series=2 -m {FAST} --seeds 5-6 --steps 60 -j 1"
    assert "independent:n_series=2" in call(words).stdout
    saved = json.loads(call("benchmark --no-run --format json").stdout)
    assert [cell["seed"] for cell in saved] == [5, 6, 5, 6]
    for bad in ("--suite papr", "--suite cases", "--suite gp -m kpcr", "--page p.md", "--seeds x"):
        assert call(f"benchmark {bad}").exit_code == 2
