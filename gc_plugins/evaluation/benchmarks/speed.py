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
from typing import Any

import joblib
import numpy as np
from scipy.linalg import lapack

from gc_plugins.errors import InputError
from gc_plugins.evaluation.benchmarks.speed_tables import (
    Race,
    figure,
    mean_speedups,
    section,
    time_ratio,
)
from gc_plugins.evaluation.benchmarks.stopwatch import Stopwatch, Timing
from gc_plugins.evaluation.benchmarks.suites import PCMCI
from gc_plugins.evaluation.benchmarks.workloads import Workload, read_workloads
from gc_plugins.evaluation.simulators.builtin import PAPER_SYSTEMS
from gc_plugins.evaluation.simulators.catalogue import simulate
from gc_plugins.evaluation.specs import Contender
from gc_plugins.numerics.gp_exact import ExactPosterior
from gc_plugins.numerics.gp_posterior import Hyper
from gc_plugins.numerics.kernels import squared_exponential
from gc_plugins.parallel import one_thread

_ON_FILES = ("cases", "defaults", "methods")
_ON_SIMULATIONS = ("peers", "likelihood", "scaling", "large", "long", "wide", "workers")
PARTS = (*_ON_FILES, *_ON_SIMULATIONS, "startup", "release")
_FEWEST_STEPS = 40
# A peer that was stopped sooner than so many times our own time would tell us nothing.
_LEAST_RATIO = 2


def choose_parts(parts: Sequence[str], have_cases: bool, have_baseline: bool = False) -> list[str]:
    """Put `parts` in their order; without any, list all that can run."""
    for part in parts:
        if part not in PARTS:
            raise InputError(f"There is no part {part!r}. The parts are {', '.join(PARTS)}.")
        if part in _ON_FILES and not have_cases:
            raise InputError(f"The part {part} needs --cases: a data file, or a folder of cases.")
        if part == "release" and not have_baseline:
            raise InputError("The part release needs --baseline: the Python of another version.")
    possible = [part for part in PARTS if have_cases or part not in _ON_FILES]
    return [p for p in possible if p in (parts or PARTS) and (have_baseline or p != "release")]


def measure(
    parts: Sequence[str] = (),
    *,
    cases: Sequence[str] = (),
    tau_max: int | None = None,
    limit: float = 60.0,
    scale: float = 1.0,
    baseline: str | None = None,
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
        The seconds after which any method but `gp_search` and `gp_search_plus` is stopped. In
        the part ``cases``, PCMCI has at least twice our time.
    scale : float, default 1
        The share of each simulation's size to use.
    baseline : str, optional
        The Python of an environment with another version of gc-plugins, to time beside this one.
    """
    chosen = choose_parts(parts, bool(cases), baseline is not None)
    inputs = [workload for path in cases for workload in read_workloads(path, tau_max)]
    bench = _Bench(inputs, limit, scale, None if baseline is None else Stopwatch(baseline))
    yield (
        f"Python {platform.python_version()}, numpy {np.__version__}, {platform.system()} "
        f"{platform.machine()}, {joblib.cpu_count()} cores. Seed 0; one thread unless stated."
    )
    with closing(bench):
        for part in chosen:
            with one_thread():
                text = getattr(bench, part)()
            yield "\n\n".join([text, *bench.failures])
            bench.failures.clear()


class _Bench:
    """One method per part. A run that several parts show is timed once."""

    def __init__(
        self, inputs: Sequence[Workload], limit: float, scale: float, baseline: Stopwatch | None
    ) -> None:
        self.baseline = baseline
        self.watch = Stopwatch()
        self.failures: list[str] = []
        self._inputs = inputs
        self._limit = limit
        self._scale = scale
        self._timings: dict[str, Timing] = {}

    def close(self) -> None:
        for watch in filter(None, (self.watch, self.baseline)):
            watch.close()

    def cases(self) -> str:
        rows = []
        races = []
        for case in self._inputs:
            ours = self._time("gp_search", case, lag0=case.lag0)
            peer = self._time(PCMCI, case, lag0=case.lag0, at_least=_LEAST_RATIO * ours.seconds)
            lags = f"{int(not case.lag0)}–{case.lag}"
            rows.append([case.name, case.size, lags, ours, peer, time_ratio(peer, ours)])
            races.append(Race(ours, peer, case.measured))
        header = ["Input", "Series × steps", "Lags", "Seconds", "PCMCI(+), seconds", "Times faster"]
        title = "`gp_search` beside PCMCI with ParCorr, at the same lags"
        return section(title, header, rows, mean_speedups(races))

    def release(self) -> str:
        assert self.baseline is not None
        rows = []
        races = []
        for case in self._inputs:
            plain = case._replace(data=case.portable_data, lag="auto")
            ours, theirs = self._both("gp_search", [plain])
            rows.append([case.name, ours.tau_max, ours, theirs, time_ratio(theirs, ours)])
            races.append(Race(ours, theirs, case.measured))
        systems = [self._simulate(name, 250)._replace(lag="auto") for name in PAPER_SYSTEMS]
        five = self._simulate("five_nonlinear", 500)
        for name, method, runs in (
            (f"The 19 systems at {systems[0].shape[0]} steps, in all", "gp_search", systems),
            (f"`kpcr` on Five Nonlinear, {five.size}", "kpcr", [five]),
        ):
            ours, theirs = self._both(method, runs)
            rows.append([name, ours.tau_max, ours, theirs, time_ratio(theirs, ours)])
        version = self.baseline.version
        header = ["Input", "Deepest lag", "Seconds", f"{version}, seconds", "Times faster"]
        title = f"`gp_search` at its defaults, beside version {version}"
        return section(title, header, rows, mean_speedups(races))

    def defaults(self) -> str:
        rows: list[list[object]] = []
        for name in dict.fromkeys(i.collection or i.name for i in self._inputs):
            group = [i for i in self._inputs if (i.collection or i.name) == name]
            runs = [self._time("gp_search", i, tau_max="auto") for i in group]
            if len(group) == 1:
                peer = self._time(PCMCI, group[0])
                beside = f"{figure(peer)} at lag {group[0].lag}"
                rows.append([name, group[0].size, runs[0].tau_max, runs[0], beside])
            else:
                seconds = [run.seconds for run in runs]
                total = f"{figure(sum(seconds))} in all, {figure(max(seconds))} at most"
                rows.append([name, f"{len(group)} cases", None, total, None])
        header = ["Input", "Series × steps", "Lag chosen", "Seconds", "PCMCI, seconds"]
        return section("`gp_search` at its defaults, choosing the lag", header, rows)

    def methods(self) -> str:
        names = ("kpcr", "gp_sic", "gp_sic_plus")
        return section(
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
        return section(
            f"Five Nonlinear, {run.shape[0]:,} steps",
            ["Method", "Seconds", f"Times faster than {first}", "F1"],
            [[name, t, time_ratio(timings[first], t), t.f1] for name, t in timings.items()],
        )

    def likelihood(self) -> str:
        n = self._steps(1000)
        d = 15
        rng = np.random.default_rng(0)
        X = rng.standard_normal((n, d))
        y = rng.standard_normal(n)
        hyper = Hyper(np.full(d, 1 / d), 1.0, 0.1)
        noise = np.full(n, 0.1)
        covariance = np.asfortranarray(squared_exponential(X / d**0.5, X / d**0.5) + np.diag(noise))

        def ours() -> None:
            ExactPosterior(X, y, hyper, noise).gradient()

        def bare() -> None:
            lapack.dpotri(lapack.dpotrf(covariance, lower=1)[0], lower=1, overwrite_c=1)

        whole, floor = _best_of(15, ours, bare)
        return section(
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
        wide = self._random(max(round(300 * self._scale), 2), 1_000)
        runs = [("gp_search", wide), ("gp_sic", self._random(max(round(60 * self._scale), 2), 900))]
        runs += [(method, self._random(20, 500)) for method in ("gp_search", "gp_sic", "kpcr")]
        rows = []
        for method, run in runs:
            alone, two, default = (
                self._time(method, run, fresh=True, n_jobs=n) for n in (1, 2, None)
            )
            rows.append(
                [f"`{method}`", run.size, alone, time_ratio(alone, two), time_ratio(alone, default)]
            )
        speedups = ["Speed-up with `n_jobs=2`", "Speed-up by default"]
        return section(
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
        return section(
            "Start-up",
            ["Command", "Seconds", "Ratio"],
            [[name, s, s / seconds[0]] for name, s in zip(commands, seconds, strict=True)],
        )

    def _growth(
        self, title: str, methods: Sequence[str], runs: Sequence[Workload], *, relative: bool = True
    ) -> str:
        """Time each run in a fresh process, so that the peak of memory is its own."""
        rows = []
        for method in methods:
            for run in runs:
                t, first = (self._time(method, r, fresh=True) for r in (run, runs[0]))
                ratio = [time_ratio(t, first)] * relative
                rows.append([f"`{method}`", run.size, t.tau_max, t, *ratio, t.peak_mb, t.f1])
                if self.baseline is not None:
                    theirs = self._time(method, run, fresh=True, watch=self.baseline)
                    rows[-1] += [theirs, theirs.peak_mb]
        times = ["Seconds", *["Ratio"] * relative]
        header = ["Method", "Series × steps", "Lag", *times, "Peak MB", "F1"]
        if self.baseline is not None:
            header += [f"{self.baseline.version}, {unit}" for unit in ("seconds", "peak MB")]
        return section(title, header, rows)

    def _both(self, method: str, runs: Sequence[Workload]) -> tuple[Timing, Timing]:
        """Return this version's time and the baseline's, summed over `runs`, which take turns."""
        ours = []
        theirs = []
        for run in runs:
            ours.append(self._time(method, run, lag0=run.lag0))
            theirs.append(self._time(method, run, lag0=run.lag0, watch=self.baseline))
        return _total(ours), _total(theirs)

    def _time(
        self,
        method: str | Contender,
        run: Workload,
        lag0: bool = False,
        fresh: bool = False,
        watch: Stopwatch | None = None,
        at_least: float = 0.0,
        **keywords: Any,
    ) -> Timing:
        contender = Contender(method, method) if isinstance(method, str) else method
        to_the_end = contender.label.startswith("gp_search") or "n_jobs" in keywords
        limit = None if to_the_end else max(self._limit, math.floor(at_least))
        contender = contender.lag0_form() if lag0 else contender
        keywords = {"tau_max": run.lag, "n_jobs": 1, **keywords}
        watch = watch or self.watch
        key = repr((contender, run.collection, run.name, keywords, fresh, limit, id(watch)))
        if key not in self._timings:
            if fresh:
                watch.close()
            self._timings[key] = watch.time(contender, run.data, run.truth, limit, **keywords)
            if error := self._timings[key].error:
                self.failures.append(f"`{contender.method}` failed on {run.name}: {error}")
        return self._timings[key]

    def _steps(self, steps: int) -> int:
        return max(round(steps * self._scale), _FEWEST_STEPS)

    def _simulate(self, system: str, steps: int, **options: Any) -> Workload:
        run = simulate(system, steps=self._steps(steps), seed=0, **options)
        name = f"{system} {run.data.shape}"
        return Workload(name, run.data, run.data.shape, run.tau_max, run.summary)

    def _random(self, n_series: int, steps: int, lag: int = 1) -> Workload:
        return self._simulate("random_nonlinear", steps, n_series=n_series, tau_max=lag)


def _total(timings: Sequence[Timing]) -> Timing:
    """Return the only timing, or the first that failed or was stopped, or else their sum."""
    unfinished = [timing for timing in timings if timing.error or timing.stopped]
    if unfinished or len(timings) == 1:
        return (unfinished or timings)[0]
    return Timing(sum(timing.seconds for timing in timings))


def _best_of(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """Time the calls in turn, so that a passing load falls on all alike; keep each one's best."""
    best = [math.inf] * len(calls)
    for _ in range(repeats):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - start)
    return best
