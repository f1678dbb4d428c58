"""The command line: its flags, formats and exits."""

import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import gc_plugins
from gc_plugins.cli import commands, main
from gc_plugins.cli.advice import in_flags
from gc_plugins.plugin import KEYWORDS

QUICK = ["discover", "data.csv", "-m", "linear_granger", "--tau-max", "2"]
PROGRAM = [sys.executable, "-m", "gc_plugins"]


@pytest.fixture(autouse=True)
def data_file(tmp_path, monkeypatch):
    """Write a file in which the series '=1+1' drives '温度' at lag 2."""
    values = np.random.default_rng(0).standard_normal((150, 3))
    values[2:, 1] += values[:-2, 0]
    monkeypatch.chdir(tmp_path)
    np.savetxt(
        "data.csv", values, delimiter=",", header="=1+1,温度,c", comments="", encoding="utf-8"
    )
    return tmp_path / "data.csv"


def run(*words, **keywords):
    return CliRunner().invoke(main, words, catch_exceptions=False, **keywords)


def test_the_table_goes_to_standard_output():
    done = run(*QUICK)
    assert (done.exit_code, done.stderr) == (0, "")
    assert ["=1+1", "-->", "温度", "2"] in [line.split()[:4] for line in done.stdout.splitlines()]


def test_csv_keeps_names_as_text():
    (link,) = csv.DictReader(io.StringIO(run(*QUICK, "--format", "csv").stdout))
    assert list(link)[:6] == ["cause", "effect", "lag", "mark", "strength", "p"]
    assert list(link.values())[:4] == ["'=1+1", "温度", "2", "-->"]


def test_every_output_holds_the_result_of_python(tmp_path):
    files = ["-o", "out.json", "--save", "saved.json", "--plot", "g.png", "--report", "page.html"]
    assert run(*QUICK, *files).stdout == ""
    expected = gc_plugins.discover("data.csv", "linear_granger", tau_max=2)
    assert gc_plugins.load("out.json") == gc_plugins.load("saved.json") == expected
    assert (tmp_path / "g.png").read_bytes().startswith(b"\x89PNG")
    assert "温度" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "options"),
    [
        (["--alpha", "0.01"], {"alpha": 0.01}),
        (["--alpha=1e-3", "--option", "correction=none"], {"alpha": 0.001, "correction": "none"}),
        (["--tau_max", "1,3", "--seed", "4"], {"tau_max": [1, 3], "random_state": 4}),
        (["--forbid", "c,温度", "--forbid", "c,c,1"], {"forbid": [["c", "温度"], ["c", "c", 1]]}),
        (
            ["--columns", "c, 温度", "--no-time-column"],
            {"columns": ["c", "温度"], "time_column": False},
        ),
        (["--difference-columns", "c", "--detrend"], {"difference": ["c"], "detrend": True}),
        (["--season", "12"], {"season": 12}),
        (["--season", "=1+1=7"], {"season": {"=1+1": 7}}),
    ],
)
def test_flags_become_keywords(words, options):
    recorded = json.loads(run(*QUICK, *words, "--format", "json").stdout)["options"]
    assert {name: recorded[name] for name in options} == options


def test_every_keyword_that_text_can_give_has_a_flag():
    flags = {parameter.name for parameter in commands.discover.params}
    assert set(KEYWORDS) - flags == {"link_assumptions", "background_knowledge", "mask_type"}


def test_standard_input_and_several_files(data_file):
    piped = run("discover", "-", *QUICK[2:], input=data_file.read_bytes())
    assert piped.stdout == run(*QUICK).stdout
    twice = json.loads(run(*QUICK, "data.csv", "--format", "json").stdout)
    assert twice["diagnostics"]["rows_used"]["c"] == 2 * 148


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["discover", "absent.csv", "-m", "kpcr"], "absent.csv"),
        ([*QUICK, "-m", "kpc"], "The methods are"),
        ([*QUICK, "--alpah", "0.1"], "Did you mean 'alpha'?"),
        ([*QUICK, "--alpha", "7"], "alpha=7 is not valid"),
        ([*QUICK, "--option", "alpha"], "NAME=VALUE"),
        ([*QUICK, "--option", "tau_max=1"], "given twice"),
        ([*QUICK, "--tau-max", "-1"], "--tau-max -1 is not valid"),
        ([*QUICK, "--tau-max", "few"], "--tau-max"),
        ([*QUICK, "--forbid", "c"], "CAUSE,EFFECT"),
        ([*QUICK, "--diference"], "--difference"),
        ([*QUICK, "--plot", "graph.doc"], ".png"),
        ([*QUICK, "--save", "nowhere/result.json"], "no folder"),
        ([*QUICK, "-o", "./data.csv"], "is also read"),
        ([*QUICK, "-o", "x.json", "--report", "x.json"], "two outputs"),
        (["methods", "nope"], "The methods are"),
        (["discovr"], "The commands are"),
    ],
)
def test_bad_input_exits_2_with_one_message(words, message, data_file):
    before = data_file.read_bytes()
    done = run(*words)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert done.stderr.count("Error:") == 1
    assert (os.listdir(), data_file.read_bytes()) == (["data.csv"], before)


def test_warnings_go_to_standard_error_once():
    done = run(*QUICK, "--lag-ceiling", "3", "--format", "csv")
    assert done.stderr.count("Warning: --lag-ceiling had no effect") == 1
    assert "Warning" not in done.stdout


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("Lower tau_max, or use columns=.", "Lower --tau-max, or use --columns."),
        ("Use n_jobs=2 or method='kpcr'", "Use --n-jobs 2 or --method 'kpcr'"),
        ("Pass time_column=False.", "Pass --no-time-column."),
        ("A series' name is 'tau_max' in a/tau_max.csv", None),
        ("Too many columns for this method.", None),
    ],
)
def test_messages_speak_of_flags(python, shell):
    assert in_flags(python) == (shell or python)


def test_methods_in_each_format():
    listed = gc_plugins.methods()
    assert list(json.loads(run("methods", "--format", "json").stdout)) == list(listed)
    rows = csv.DictReader(io.StringIO(run("methods", "--format", "csv").stdout))
    assert [row["method"] for row in rows] == list(listed)
    assert "--lengthscale-factor" in run("methods", "kpcr").stdout


@pytest.mark.parametrize("command", main.list_commands(None))
def test_every_command_has_help(command):
    assert run(command, "--help").stdout.startswith("Usage:")


def test_ctrl_c_exits_130(monkeypatch):
    def interrupted(*args, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(gc_plugins, "discover", interrupted)
    done = run(*QUICK)
    assert (done.exit_code, done.stderr.strip()) == (130, "Interrupted.")


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*PROGRAM, "methods"], stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("form", "name"), [("table", rb"\u6e29"), ("csv", "温度".encode())])
def test_a_locale_without_unicode(form, name):
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": "latin-1"}
    assert name in subprocess.check_output([*PROGRAM, *QUICK, "--format", form], env=environment)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imported
    assert "numpy" not in imported


@pytest.mark.parametrize("words", [("--save", "-"), ("--report", "-"), ("-o", "links.xlsx")])
def test_an_output_that_would_mislead_is_refused(words):
    assert run(*QUICK, *words).exit_code == 2
    assert os.listdir() == ["data.csv"]


def test_a_flag_without_a_value():
    assert "stability" in run(*QUICK, "--stability", "-j", "1").stdout
    start = ["simulate", "contemporaneous", "--steps", "5"]
    bare = run(*start, "--colliders", "-o", "-").stdout
    assert bare == run(*start, "--colliders", "true").stdout != run(*start).stdout


def test_an_unknown_flag_is_not_answered_with_python_keywords():
    done = run(*QUICK, "--sep", ";")
    assert done.exit_code == 2
    assert "no option 'sep'" in done.stderr
    assert "link_assumptions" not in done.stderr


def test_a_method_without_p_values_shows_none():
    words = [*QUICK, "-m", "granger_lasso"]
    assert "p" not in run(*words).stdout.splitlines()[1].split()
    links = list(csv.DictReader(io.StringIO(run(*words, "--format", "csv").stdout)))
    assert {link["p"] for link in links} == {""}


@pytest.mark.parametrize(
    ("words", "keywords"),
    [
        (["--min-effect", "0", "--no-adjust"], {"min_effect": 0, "adjust": False}),
        (["--adjust", "--variant", "paper"], {"adjust": True, "variant": "paper"}),
        (["--no-pruning", "--targets", "c,温度"], {"pruning": False, "targets": ["c", "温度"]}),
    ],
)
def test_options_of_methods_may_come_before_the_file(words, keywords, monkeypatch):
    seen, result = {}, gc_plugins.discover("data.csv", "linear_granger", tau_max=1)
    monkeypatch.setattr(gc_plugins, "discover", lambda data, **given: seen.update(given) or result)
    assert (run("discover", *words, "data.csv").exit_code, seen) == (0, keywords)
