"""Advice can be pasted: it is cut out of each message, run, and seen to cure what it was for.

Each case is run twice, with keywords in Python and with flags on the command line.
"""

import ast
import json
import re
import shlex
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import gc_plugins
from gc_plugins.cli import main
from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.reading import limits
from gc_plugins.reading.ingest import as_series

N = 120
NOISE = np.random.default_rng(0).normal(size=(N, 16)).round(2)
STEP = np.arange(N)
DAYS = pd.date_range("2021-01-01", periods=N)
HOURS = pd.date_range("2021-01-01", periods=N, freq="h")
AB = ["a", "b"]
# These need quoting in Python, in a shell, or in a list with commas.
ODD = ["$\\alpha$ in", "it's, b"]


def table(names=AB, **columns):
    return pd.DataFrame(columns | dict(zip(names, NOISE.T, strict=False)))


def with_cell(cell):
    return table().assign(b=[cell if k % 40 == 7 else v for k, v in enumerate(NOISE[:, 1])])


def two_sheets(path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        table(["c", "d"]).to_excel(book, sheet_name="north", index=False)
        table()[:100].to_excel(book, sheet_name="south's", index=False)


@dataclass
class Case:
    """A file, words of the message that it draws, and what each piece of advice must lead to."""

    content: object
    words: str
    outcomes: list[dict]
    options: dict = field(default_factory=dict)


def reads(names=AB, lengths=(N,), **facts):
    return {"names": names, "lengths": list(lengths), **facts}


PANEL = table(Id=700 + STEP // 40, date=np.tile(DAYS[:40], 3))
BY_ID = [f"{k} {name}" for name in AB for k in (700, 701, 702)]
MONTHLY = pd.DataFrame(NOISE[:20, :12], range(1990, 2010)).to_csv(header=False)
READING = {
    "panel": Case(PANEL, "is long", [reads(lengths=[40] * 3), reads(BY_ID, [40])]),
    "panel without dates": Case(table(Id=STEP // 40), "do not rise", [reads(lengths=[40] * 3)]),
    "days by subject": Case(
        table(who=STEP // 30, day=STEP % 30 + 1), "starts again", [reads(lengths=[30] * 4)]
    ),
    "blocks of text": Case(
        table(site=np.repeat(["x", "y"], 60)), "2 blocks", [reads(lengths=[60, 60])]
    ),
    "skipped hours": Case(
        table(Year=HOURS.year, Month=HOURS.month, Day=HOURS.day, Hour=HOURS.hour).drop(50),
        "Skipped time",
        [reads(lengths=[N - 1])],
    ),
    "coarse times": Case(table(date=np.repeat(DAYS[:30], 4)), "Duplicate times", [reads()]),
    "a bad time": Case(
        table(date=["soon" if k == 9 else d for k, d in enumerate(DAYS)]), "not a time", [reads()]
    ),
    "a ramp": Case(table(depth=STEP / 2), "equal steps", [reads(["depth", *AB])]),
    "day or month": Case(
        table(date=[f"{d:02}/{m:02}/2024" for d in range(1, 13) for m in range(1, 11)]),
        "day or the month",
        [{"names": AB, "values": N}] * 2,
    ),
    "comma": Case(
        "a;b\n1,234;5,678\n2,345;1,111\n", "decimals or", [{"max": 5.678}, {"max": 5678}]
    ),
    "a word": Case(with_cell("no signal"), "not a number", [reads(values=N - 3)]),
    "a strange mark": Case(with_cell("E1.5").set_axis(ODD, axis=1), "a mark", [reads(ODD[:1])]),
    "a flag": Case(with_cell(-999), "read as a gap", [reads(values=N - 3), reads(values=N)]),
    "a doubtful flag": Case(with_cell(250), "looks like a flag", [reads(values=N - 3)]),
    "quality codes": Case(
        table(["a"]).assign(b=[f"+0{100 + 7 * k % 50},5" for k in STEP]),
        "quality code",
        [{"max": 149.5}],
    ),
    "code page": Case(
        table(["é", "b"]).to_csv(index=False).encode("cp1252"),
        "not valid UTF-8",
        [reads(["é", "b"])],
    ),
    "months": Case(MONTHLY, "column per month", [reads(["X1"], [240]), {"lengths": [20]}]),
    "a row per series": Case(table().T.to_csv(), "transposed", [reads()]),
    "sheets": Case(two_sheets, "was read, and not", [reads(lengths=[100])]),
    "too many series": Case(
        pd.DataFrame(np.tile(NOISE, 3)).add_prefix("s"), "the limit is", [reads(["s46", "s47"])]
    ),
}

WALKS = [*ODD, *(f"price{k}" for k in range(12))]
WAVE = 3 * np.sin(2 * np.pi * (STEP[:, None] - [0, 2]) / 12)
LINEAR = {"method": "linear_granger", "tau_max": 1}
STRICT = LINEAR | {"alpha": 1e-3}


def analysed(values, names=AB):
    return pd.DataFrame(values, columns=names)


def slow_echo():
    x = NOISE[:, :2].copy()
    for t in range(3, N):
        x[t] += 0.8 * x[t - 3]
    return analysed(x)


def walks():
    """Fourteen walks, of which the first drives the second, and a series of noise."""
    changes = NOISE[:, :14].copy()
    changes[1:, 1] += changes[:-1, 0]
    return analysed(np.c_[changes.cumsum(axis=0), NOISE[:, 14]], [*WALKS, "noise"])


UNRELATED = [{"links": []}]
ANALYSIS = {
    "walks": Case(walks(), "unit root", [{"links": [set(ODD)]}], LINEAR | {"alpha": 1e-4}),
    "trend": Case(analysed(NOISE[:, :2] + STEP[:, None] / 20), "a trend", UNRELATED, STRICT),
    "season": Case(analysed(NOISE[:, :2] + WAVE), "A season", UNRELATED, STRICT),
    "shift": Case(analysed(NOISE[:, :2] + 5 * (STEP > 70)[:, None]), "shift", UNRELATED, STRICT),
    "copies": Case(
        table(ODD).assign(copy=2 * NOISE[:, 1]), "proportional", [{"names": ODD}], LINEAR
    ),
    "short lag": Case(slow_echo(), "autocorrelated", [{"tau_max": 3, "links": []}], LINEAR),
    "same step": Case(
        analysed(NOISE[:, :2] + 2 * NOISE[:, 2:3]), "at lag 0", [{"links": [{"a", "b"}]}], LINEAR
    ),
    "lag 0 alone": Case(
        analysed(NOISE[:, :2] + 2 * NOISE[:, 2:3]),
        "lagged links only",
        [{"links": []}, {"links": [{"a", "b"}]}],
        LINEAR | {"tau_max": 0},
    ),
}

QUOTED = r"""'(?:[^'\\]|\\.)*'|"[^"]*\""""


class Python:
    """Runs with keywords. Each way of running returns its messages, and the facts or None."""

    def advice(self, message):
        found = re.findall(
            rf"(\w+)=(\[(?:{QUOTED}|[^]])*\]|{QUOTED}|True|False|-?\d+(?:\.\d+)?)", message
        )
        return [{name: ast.literal_eval(value)} for name, value in found]

    def run(self, path, options, advice=None):
        keywords = options | (advice or {})
        with collect_warnings() as messages:
            try:
                if options:
                    result = gc_plugins.discover(path, n_jobs=1, **keywords)
                    return list(result.warnings), facts_of(result)
                series = as_series(path, **keywords)
            except InputError as error:
                return [str(error)], None
        last = series.values[:, -1]
        facts = {"values": int(np.isfinite(last).sum()), "max": np.nanmax(last)}
        return messages, reads(list(series.names), series.lengths, **facts)


class Shell:
    """Runs with flags, split as a shell would split them."""

    def advice(self, message):
        found = re.findall(r"""--[a-z-]+(?: (?:'[^']*'|"[^"]*"|\\'|-?\d+(?:\.\d+)?)+)?""", message)
        # A flag that wants a value of the user's own is a pointer, and nothing to paste.
        return [shlex.split(flag) for flag in found if flag not in ("--var-names", "--tau-max")]

    def run(self, path, options, advice=()):
        saved = path.with_name("result.json")
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        command = ["discover", "-j1", "--save", str(saved)] if options else ["inspect"]
        done = CliRunner().invoke(main, [*command, str(path), "--format=json", *flags, *advice])
        assert done.exit_code in (0, 2), done.exception
        if done.exit_code:
            return done.stderr.splitlines(), None
        if options:
            return done.stderr.splitlines(), facts_of(gc_plugins.load(saved))
        seen = json.loads(done.stdout)
        names = [row["series"] for row in seen["series"]]
        facts = {key: seen["series"][-1][key] for key in ("values", "max")}
        return done.stderr.splitlines(), reads(names, seen["lengths"], **facts)


def facts_of(result):
    pairs = {frozenset(pair) for pair in zip(result.links.cause, result.links.effect, strict=True)}
    links = [set(pair) for pair in pairs if len(pair) > 1]
    return {"names": list(result.var_names), "tau_max": result.tau_max, "links": links}


def write(content, path):
    if callable(content):
        path = path.with_suffix(".xlsx")
        content(path)
    elif isinstance(content, pd.DataFrame):
        content.to_csv(path, index=False)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.filterwarnings("always::gc_plugins.DiscoveryWarning")
@pytest.mark.parametrize("way", [Python(), Shell()], ids=["python", "shell"])
@pytest.mark.parametrize("name", list(READING | ANALYSIS))
def test_advice_cures_what_it_is_given_for(name, way, tmp_path, monkeypatch):
    if name == "too many series":
        monkeypatch.setattr(limits, "MAX_SERIES", 20)
    case = (READING | ANALYSIS)[name]
    path = write(case.content, tmp_path / "data.csv")
    messages, before = way.run(path, case.options)
    if case.outcomes is UNRELATED:
        assert before["links"]  # the false links that the warning is about
    (message,) = [message for message in messages if case.words in message]
    pieces = way.advice(message)
    assert len(pieces) == len(case.outcomes), message
    for advice, expected in zip(pieces, case.outcomes, strict=True):
        messages, facts = way.run(path, case.options, advice)
        assert facts is not None, messages
        assert {key: facts[key] for key in expected} == expected
        assert not any(case.words in message for message in messages)
