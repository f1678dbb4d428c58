"""Keywords in messages become flags that the command line reads back as those keywords."""

import shlex

import pytest
from click.testing import CliRunner

from gc_plugins.cli import commands, main
from gc_plugins.cli.advice import in_flags
from gc_plugins.cli.options import discover_keywords, parse_pairs

AWKWARD = ["flow, inlet", "it's", 'a "b"', "$\\alpha$ [m]", "-x", "tau_max=3", "温度"]


@pytest.mark.parametrize(
    "keywords",
    [
        {"difference": AWKWARD},
        {"detrend": True, "columns": [f"price{k}" for k in range(40)]},
        {"forbid": [(AWKWARD[0], AWKWARD[1]), (AWKWARD[3], "b", 2)]},
        {"season": {"a=b": 12, "it's": 365.25}},
        {"season": 24, "tau_max": [12]},
        {"tau_max": [1, 2, 12], "method": "kpcr", "alpha": 0.01},
        {"missing_flag": ["-999", "no data"], "day_first": False},
        {"time_column": False, "run_column": "it's $5", "adjust": False},
    ],
)
def test_flags_parse_back_to_their_keywords(keywords):
    advice = " ".join(f"{name}={value!r}" for name, value in keywords.items())
    words = shlex.split(in_flags(advice))
    flags = commands.discover.make_context("discover", ["data.csv", *words]).params
    given = parse_pairs(flags.pop("pairs")) | discover_keywords(flags)
    assert {name: given[name] for name in keywords} == keywords


def test_python_calls_and_prose_are_left_alone():
    text = "Use frame.sort_values(method='x') in a season, where p=0.01."
    assert in_flags(text) == text


def test_help_puts_every_flag_in_a_section():
    text = CliRunner().invoke(main, ["discover", "--help"]).output
    assert text.index("Reading the file:") < text.index("--sheet") < text.index("Output:")
    assert text.partition("Other options:")[2].count("--") == 1  # --help itself
