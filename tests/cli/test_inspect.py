"""``inspect``, and the cures that refusals and warnings offer, followed as they are printed."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from gc_plugins.cli import main

VALUES = np.random.default_rng(0).normal(size=(60, 2)).round(2)
FRAME = pd.DataFrame(VALUES, columns=["a", "b"])
STEP, DAYS = np.arange(60), pd.date_range("2024-01-01", periods=60)
PANEL = FRAME.assign(site=np.where(STEP < 30, "x", "y"), date=DAYS[STEP % 30])
AMBIGUOUS = [f"{d:02}/{m:02}/2024" for d in range(1, 11) for m in range(1, 7)]
BOTH = {"a": 60, "b": 60}
FLAG = r"--[a-z-]+(?: (?:'[^']*'|-?[\d.]*\d|[A-Za-z]\b))?"


@pytest.fixture
def inspect(tmp_path):
    def inspect(content, *flags):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "data.csv").write_text(text)
        words = ["inspect", str(tmp_path / "data.csv"), *flags]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    return inspect


def first_cure(message):
    return shlex.split(re.search(rf"{FLAG}(?: {FLAG})*", message)[0])


def counts(done):
    return {row["series"]: row["values"] for row in json.loads(done.stdout)["series"]}


def test_the_page_tells_how_the_file_was_read(inspect):
    frame = FRAME.assign(date=DAYS, station="Oslo", sky=["sun", "fog"] * 30).drop(10)
    frame.loc[:4, "b"] = -200
    lines = [" ".join(line.split()) for line in inspect(frame).stdout.splitlines()]
    assert lines[:7] == [
        "data.csv: 3 series, 60 time steps",
        "Rows: 59, in lines 2 to 60",
        "Time: 'date'",
        "Time step: 1 day",
        "Gaps: 4.4% of the cells; 1 empty step",
        "Flags: -200 in 'b'",
        "Left out: 'station'",
    ]
    assert lines[-2].startswith(f"b 54 6 {frame.b[5:].min():g}")
    assert lines[-1] == "sky 59 1 text: 'sun' and 'fog'"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (PANEL, BOTH),
        (PANEL.assign(site=STEP // 30 + 7), BOTH),
        (
            PANEL.assign(site=STEP // 30).drop(columns="b").rename(columns={"site": "rat"}),
            {"0": 30, "1": 30},
        ),
        (
            FRAME.assign(p=np.where(STEP < 30, "x", "y"), q=STEP // 15 % 2, date=DAYS[STEP % 15]),
            {f"{p} {q} {name}": 15 for name in "ab" for p in "xy" for q in (0, 1)},
        ),
        (FRAME.assign(date=DAYS[STEP // 4]), BOTH),
        (FRAME.assign(date=DAYS.strftime("%F").where(STEP != 9, "soon")), BOTH),
        (FRAME.assign(date=AMBIGUOUS), BOTH),
        (FRAME.assign(run=np.where(STEP == 5, np.nan, 1)), {**BOTH, "run": 59}),
        (
            FRAME.astype(str)
            .mask(np.c_[STEP == 3, STEP < 0], "M")
            .replace(str(VALUES[8, 1]), "no signal"),
            None,
        ),
        ("a;b\n" + "1,234;5,678\n2,345;1,111\n" * 30, BOTH),
        (FRAME.T.set_axis(STEP * 0.5, axis=1).to_csv(), BOTH),
    ],
    ids=range(11),
)
def test_the_first_cure_of_a_refusal_works(inspect, content, expected):
    refused = inspect(content)
    assert refused.exit_code == 2
    cured = inspect(content, *first_cure(refused.stderr.partition("Error:")[2]), "--format", "json")
    assert counts(cured) == (expected or {"a": 59, "b": 60 - (VALUES[:, 1] == VALUES[8, 1]).sum()})


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (FRAME.assign(b=FRAME.b.where(STEP > 4, -200)), {"a": 60, "b": 55}),
        (FRAME.assign(b=FRAME.b.where(STEP > 4, 5000)), {"a": 60, "b": 55}),
        (PANEL.drop(columns="date"), BOTH),
        (
            FRAME.set_axis(STEP + 1950).T.set_axis([7, 8]).rename_axis("id").to_csv(),
            {"7": 60, "8": 60},
        ),
        (pd.DataFrame(VALUES.reshape(10, 12), range(1990, 2000)).to_csv(header=False), {"X1": 120}),
    ],
    ids=range(5),
)
def test_following_the_first_advice_ends_the_warning(inspect, content, expected):
    cured = inspect(content, *first_cure(inspect(content).stderr), "--format", "json")
    assert (counts(cured), cured.stderr) == (expected, "")
