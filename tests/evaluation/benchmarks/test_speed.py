"""The speed benchmark's tables and its limit on slow runs. No test here judges a time."""

import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from gc_plugins import Method, __version__, simulate
from gc_plugins.cli import main
from gc_plugins.evaluation.benchmarks import stopwatch
from gc_plugins.evaluation.benchmarks.pages import Page
from gc_plugins.evaluation.benchmarks.stopwatch import Stopwatch, Timing
from gc_plugins.evaluation.specs import Contender

EXAMPLE = Path(__file__).parents[3] / "docs/example.csv"


def speed(*words):
    return CliRunner().invoke(main, ["speed", *map(str, words)])


def test_a_slow_run_is_stopped_and_the_next_has_a_new_process():
    def sleep(design, context):
        time.sleep(600 * (design.n_series > 2))  # the warm-up has two series

    run = simulate("mediator", 300)
    with closing(Stopwatch()) as watch:
        slow = Contender("slow", Method("slow", "", sleep))
        assert watch.time(slow, run.data, None, 0.2, tau_max=1) == Timing(0.2, stopped=True)
        quick = watch.time(Contender("quick", "kpcr"), run.data, run.graph, None, tau_max=1)
        assert (quick.stopped, quick.tau_max, quick.f1) == (False, 1, 1) and quick.peak_mb > 20
        assert "tau_max" in watch.time(Contender("", "kpcr"), run.data, None, 9, tau_max=-1).error


def test_ratios_and_bounds_on_cases_and_files(tmp_path, monkeypatch):
    seconds = {"gp_search": 1.0, "gp_search_plus": 0.5, "pcmci": 4.0, "pcmci_plus": 99.0}

    def scripted(self, contender, data, truth, limit, tau_max, n_jobs):
        taken = seconds[contender.method]
        return Timing(limit, True) if limit and taken > limit else Timing(taken, tau_max=7)

    monkeypatch.setattr(Stopwatch, "time", scripted)
    (case := tmp_path / "in" / "case").mkdir(parents=True)
    (case / "data.csv").write_bytes(EXAMPLE.read_bytes())
    (case / "truth.csv").write_text("cause,effect\n")
    (case / "meta.json").write_text('{"tau_max": 2, "lag0_links_expected": true}')
    inputs = ["--cases", case.parent, "--cases", EXAMPLE]
    done = speed("cases", "defaults", *inputs, "--limit", 8, "--page", tmp_path / "page.md")
    assert "| 0–2 | 0.50 | over 8 | over 16.0 |" in done.stdout
    assert "| 1–3 | 1.00 | 4.00 | 4.00 |" in done.stdout
    assert "mean is at least 8.00 times faster, and the least is 4.00." in done.stdout
    assert "On all measured data, however quick (2 of 2)" in done.stdout
    assert Page(tmp_path / "page.md", "").get("defaults").endswith("| 7 | 1.00 | 4.00 at lag 3 |")


def test_another_version_is_timed_in_turn_with_this_one(monkeypatch):
    def scripted(self, contender, data, truth, limit, tau_max, n_jobs):
        return Timing(1.0 if self.version == __version__ else 3.0, tau_max=1, peak_mb=100.0)

    monkeypatch.setattr(Stopwatch, "time", scripted)
    monkeypatch.setattr(stopwatch, "_version_of", lambda python: "0.0")
    words = ["release", "wide", "--cases", EXAMPLE, "--baseline", "other", "--scale", 0.01]
    text = speed(*words).stdout
    assert "| example.csv | 1 | 1.00 | 3.00 | 3.00 |" in text
    assert "| – | 19.0 | 57.0 | 3.00 |" in text
    assert "| 0.0, seconds | 0.0, peak MB |" in text


def test_a_baseline_is_not_lent_the_code_in_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "gc_plugins.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    assert Stopwatch(sys.executable).version == __version__


def test_the_parts_on_lapack_and_start_up_print_tables():
    lines = speed("likelihood", "startup", "--scale", 0.05).stdout.splitlines()
    assert "### One exact likelihood with its gradient, n = 50, d = 15" in lines
    assert any(line.startswith("| `import numpy") and line.endswith("| 1.00 |") for line in lines)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cases", "needs --cases"),
        ("cases --cases none.csv", "none.csv"),
        ("release", "needs --baseline"),
        ("release --baseline no-python", "not a Python with"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message):
    done = speed(*words.split())
    assert (done.exit_code, done.stdout) == (2, "") and message in done.stderr
