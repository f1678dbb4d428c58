"""The speed benchmark: times and memory, with what they are compared to taken in the same run."""

import math
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import joblib
import numpy as np
from scipy.linalg import lapack

from gc_plugins._support.files import as_path
from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.evaluation.benchmarks.pages import NONE, markdown
from gc_plugins.evaluation.benchmarks.problems import CASE_TAU_MAX, read_cases
from gc_plugins.evaluation.benchmarks.stopwatch import Stopwatch, Timing
from gc_plugins.evaluation.benchmarks.suites import PCMCI
from gc_plugins.evaluation.simulators.catalogue import simulate
from gc_plugins.evaluation.specs import Contender
from gc_plugins.numerics.gp_exact import ExactPosterior
from gc_plugins.numerics.gp_posterior import Hyper
from gc_plugins.numerics.kernels import squared_exponential
from gc_plugins.parallel import one_thread
from gc_plugins.reading.ingest import as_series

_ON_FILES = ("cases", "defaults", "methods")
_ON_SIMULATIONS = ("peers", "likelihood", "scaling", "large", "long", "wide", "workers")
PARTS = (*_ON_FILES, *_ON_SIMULATIONS, "startup")
_FEWEST_STEPS = 40
# Where both sides need fewer seconds than this, nobody waits, and their ratio is left out.
_NOTICEABLE = 2.0


class _Input(NamedTuple):
    """What a method is timed on. A plain file has no `truth`, and is read within each run."""

    name: str
    data: Any
    shape: tuple[int, ...]
    lag: Any
    truth: Any = None
    lag0: bool = False
    collection: str = ""

    @property
    def size(self) -> str:
        return f"{self.shape[1]:,} × {self.shape[0]:,}"


def choose_parts(parts: Sequence[str], have_cases: bool) -> list[str]:
    """Put `parts` in their order; without any, list all that can run."""
    for part in parts:
        if part not in PARTS:
            raise InputError(f"There is no part {part!r}. The parts are {', '.join(PARTS)}.")
        if part in _ON_FILES and not have_cases:
            raise InputError(f"The part {part} needs --cases: a data file, or a folder of cases.")
    return [p for p in PARTS if p in (parts or PARTS) and (have_cases or p not in _ON_FILES)]


def measure(
    parts: Sequence[str] = (),
    *,
    cases: Sequence[str] = (),
    tau_max: int | None = None,
    limit: float = 60.0,
    scale: float = 1.0,
) -> Iterator[str]:
    """Run the benchmark, and yield a line on the machine and then a Markdown section per part.

    Parameters
    ----------
    parts : sequence of str, optional
        Some of `PARTS`; by default all that can run.
    cases : sequence of str, optional
        Data files, cases and folders of cases.
    tau_max : int, optional
        The lag for data files, and a cap on that of cases; 3 by default.
    limit : float, default 60
        The seconds after which any method but `gp_search` and `gp_search_plus` is stopped.
    scale : float, default 1
        The share of each simulation's size to use.
    """
    chosen = choose_parts(parts, bool(cases))
    bench = _Bench([i for path in cases for i in _read(path, tau_max)], limit, scale)
    yield (
        f"Python {platform.python_version()}, numpy {np.__version__}, {platform.system()} "
        f"{platform.machine()}, {joblib.cpu_count()} cores. Seed 0; one thread unless stated."
    )
    with closing(bench.watch):
        for part in chosen:
            with one_thread():
                section = getattr(bench, part)()
            yield "\n\n".join([section, *bench.failures])
            bench.failures.clear()


def _read(path: str, tau_max: int | None) -> list[_Input]:
    with collect_warnings():
        if not (file := as_path(path)).is_dir():
            return [_Input(file.name, file, as_series(file).values.shape, tau_max or CASE_TAU_MAX)]
        return [
            _Input(
                *(case.name, case.series, case.series.values.shape, case.tau_max),
                *(case.truth.graph, case.needs_lag0_form, case.collection),
            )
            for case in read_cases(path, tau_max)
        ]


class _Bench:
    """One method per part. A run that several parts show is timed once."""

    def __init__(self, inputs: Sequence[_Input], limit: float, scale: float) -> None:
        self.watch = Stopwatch()
        self.failures: list[str] = []
        self._inputs, self._limit, self._scale = inputs, limit, scale
        self._timings: dict[str, Timing] = {}

    def cases(self) -> str:
        rows, counted = [], []
        for case in self._inputs:
            ours, peer = (self._time(m, case, lag0=case.lag0) for m in ("gp_search", PCMCI))
            lags = f"{int(not case.lag0)}–{case.lag}"
            rows.append([case.name, case.size, lags, ours, peer, _ratio(peer, ours)])
            if not (ours.error or peer.error) and max(ours.seconds, peer.seconds) > _NOTICEABLE:
                counted.append((peer.seconds / ours.seconds, peer.stopped))
        header = ["Input", "Series × steps", "Lags", "Seconds", "PCMCI(+), seconds", "Times faster"]
        table = _section("`gp_search` beside PCMCI with ParCorr, at the same lags", header, rows)
        if not counted:
            return table
        ratios, stopped = zip(*counted, strict=True)
        return (
            f"{table}\n\nWhere either side needs over {_NOTICEABLE:g} s ({len(ratios)} of "
            f"{len(rows)}), the geometric mean is {'at least ' * any(stopped)}"
            f"{_cell(math.exp(np.log(ratios).mean()))} times faster, and the least is "
            f"{_cell(min(ratios))}."
        )

    def defaults(self) -> str:
        rows: list[list[object]] = []
        for name in dict.fromkeys(i.collection or i.name for i in self._inputs):
            group = [i for i in self._inputs if (i.collection or i.name) == name]
            runs = [self._time("gp_search", i, tau_max="auto") for i in group]
            if len(group) == 1:
                peer = self._time(PCMCI, group[0])
                beside = f"{_cell(peer)} at lag {group[0].lag}"
                rows.append([name, group[0].size, runs[0].tau_max, runs[0], beside])
            else:
                seconds = [run.seconds for run in runs]
                total = f"{_cell(sum(seconds))} in all, {_cell(max(seconds))} at most"
                rows.append([name, f"{len(group)} cases", None, total, None])
        header = ["Input", "Series × steps", "Lag chosen", "Seconds", "PCMCI, seconds"]
        return _section("`gp_search` at its defaults, choosing the lag", header, rows)

    def methods(self) -> str:
        names = ("kpcr", "gp_sic", "gp_sic_plus")
        return _section(
            "The paper's methods, in seconds",
            ["Input", "Series × steps", "Lag", *(f"`{name}`" for name in names)],
            [[i.name, i.size, i.lag, *(self._time(m, i) for m in names)] for i in self._inputs],
        )

    def peers(self) -> str:
        run = self._simulate("five_nonlinear", 500)
        contenders = [Contender("PCMCI, ParCorr", "pcmci", {"tau_min": 1})]  # it has no lag 0
        contenders.append(Contender("PCMCI+, ParCorr", "pcmci_plus"))
        if find_spec("dcor"):
            gpdc = {"tau_min": 1, "cond_ind_test": "gpdc"}
            contenders.insert(0, Contender("PCMCI, GPDC", "pcmci", gpdc))
        timings = {contender.label: self._time(contender, run) for contender in contenders}
        for method in ("gp_search", "gp_search_plus", "gp_sic", "kpcr"):
            timings[f"`{method}`"] = self._time(method, run)
        first = contenders[0].label
        return _section(
            f"Five Nonlinear, {run.shape[0]:,} steps",
            ["Method", "Seconds", f"Times faster than {first}", "F1"],
            [[name, t, _ratio(timings[first], t), t.f1] for name, t in timings.items()],
        )

    def likelihood(self) -> str:
        n, d = self._steps(1000), 15
        rng = np.random.default_rng(0)
        X, y = rng.standard_normal((n, d)), rng.standard_normal(n)
        hyper, noise = Hyper(np.full(d, 1 / d), 1.0, 0.1), np.full(n, 0.1)
        covariance = np.asfortranarray(squared_exponential(X / d**0.5, X / d**0.5) + np.diag(noise))

        def ours() -> None:
            ExactPosterior(X, y, hyper, noise).gradient()

        def bare() -> None:
            lapack.dpotri(lapack.dpotrf(covariance, lower=1)[0], lower=1, overwrite_c=1)

        whole, floor = _best_of(15, ours, bare)
        return _section(
            f"One exact likelihood with its gradient, n = {n:,}, d = {d}",
            ["Ours, ms", "`potrf` and `potri` alone, ms", "Ratio"],
            [[1e3 * whole, 1e3 * floor, whole / floor]],
        )

    def scaling(self) -> str:
        runs = [self._simulate("five_nonlinear", steps) for steps in (2_000, 20_000)]
        return self._growth(
            "Five Nonlinear, at ten times the length", ("kpcr", "gp_sic", "gp_search"), runs
        )

    def large(self) -> str:
        runs = [self._random(8, 5_840, 3), self._random(5, 15_000, 15)]
        return self._growth("Random systems with deep lags", ["gp_search"], runs, relative=False)

    def long(self) -> str:
        runs = [self._random(10, steps)._replace(lag="auto") for steps in (100_000, 1_000_000)]
        return self._growth("Long series, at the defaults", ["gp_search"], runs)

    def wide(self) -> str:
        runs = [self._random(max(round(n * self._scale), 2), 1_000) for n in (100, 1_000)]
        return self._growth("Many series", ["gp_search"], runs)

    def workers(self) -> str:
        wide = self._random(max(round(1_000 * self._scale), 2), 1_000)
        runs = [("gp_search", wide), ("gp_sic", self._random(max(round(60 * self._scale), 2), 900))]
        runs += [(method, self._random(20, 500)) for method in ("gp_search", "gp_sic", "kpcr")]
        rows = []
        for method, run in runs:
            alone, two, default = (
                self._time(method, run, fresh=True, n_jobs=n) for n in (1, 2, None)
            )
            rows.append(
                [f"`{method}`", run.size, alone, _ratio(alone, two), _ratio(alone, default)]
            )
        speedups = ["Speed-up with `n_jobs=2`", "Speed-up by default"]
        return _section(
            "More than one core, with the start of the workers",
            ["Method", "Series × steps", "Seconds with `n_jobs=1`", *speedups],
            rows,
        )

    def startup(self) -> str:
        commands = {
            "`import numpy, scipy.linalg`": ["-c", "import numpy, scipy.linalg"],
            "`import gc_plugins`": ["-c", "import gc_plugins"],
            "`gc-plugins --help`": ["-m", "gc_plugins", "--help"],
        }
        start = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
        calls = (partial(start, [sys.executable, *words]) for words in commands.values())
        seconds = _best_of(math.ceil(7 * self._scale), *calls)
        return _section(
            "Start-up",
            ["Command", "Seconds", "Ratio"],
            [[name, s, s / seconds[0]] for name, s in zip(commands, seconds, strict=True)],
        )

    def _growth(
        self, title: str, methods: Sequence[str], runs: Sequence[_Input], *, relative: bool = True
    ) -> str:
        """Time each run in a fresh process, so that the peak of memory is its own."""
        rows = []
        for method in methods:
            for run in runs:
                t, first = (self._time(method, r, fresh=True) for r in (run, runs[0]))
                ratio = [_ratio(t, first)] * relative
                rows.append([f"`{method}`", run.size, t.tau_max, t, *ratio, t.peak_mb, t.f1])
        times = ["Seconds", *["Ratio"] * relative]
        return _section(title, ["Method", "Series × steps", "Lag", *times, "Peak MB", "F1"], rows)

    def _time(
        self,
        method: str | Contender,
        run: _Input,
        lag0: bool = False,
        fresh: bool = False,
        **keywords: Any,
    ) -> Timing:
        contender = Contender(method, method) if isinstance(method, str) else method
        to_the_end = contender.label.startswith("gp_search") or "n_jobs" in keywords
        limit = None if to_the_end else self._limit
        contender = contender.lag0_form() if lag0 else contender
        keywords = {"tau_max": run.lag, "n_jobs": 1, **keywords}
        key = repr((contender, run.collection, run.name, keywords, fresh, limit))
        if key not in self._timings:
            if fresh:
                self.watch.close()
            self._timings[key] = self.watch.time(contender, run.data, run.truth, limit, **keywords)
            if error := self._timings[key].error:
                self.failures.append(f"`{contender.method}` failed on {run.name}: {error}")
        return self._timings[key]

    def _steps(self, steps: int) -> int:
        return max(round(steps * self._scale), _FEWEST_STEPS)

    def _simulate(self, system: str, steps: int, **options: Any) -> _Input:
        run = simulate(system, steps=self._steps(steps), seed=0, **options)
        name = f"{system} {run.data.shape}"
        return _Input(name, run.data, run.data.shape, run.tau_max, run.summary)

    def _random(self, n_series: int, steps: int, lag: int = 1) -> _Input:
        return self._simulate("random_nonlinear", steps, n_series=n_series, tau_max=lag)


def _best_of(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """Time the calls in turn, so that a passing load falls on all alike; keep each one's best."""
    best = [math.inf] * len(calls)
    for _ in range(repeats):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def _ratio(top: Timing, bottom: Timing) -> str:
    """Divide two times. A run that was stopped makes the ratio a bound."""
    if top.error or bottom.error or (top.stopped and bottom.stopped):
        return NONE
    return "over " * top.stopped + "under " * bottom.stopped + _cell(top.seconds / bottom.seconds)


def _section(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return f"### {title}\n\n{markdown(header, (map(_cell, row) for row in rows))}"


def _cell(value: object) -> str:
    if isinstance(value, Timing):
        bound = f"over {value.seconds:g}"
        return "failed" if value.error else bound if value.stopped else _cell(value.seconds)
    if not isinstance(value, float):
        return NONE if value is None else str(value)
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2 if value >= 0.1 else 3}f}"
