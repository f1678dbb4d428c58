"""The speed benchmark: times and memory, with what they are compared to taken in the same run."""

import math
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
import psutil
from joblib.externals import loky
from scipy.linalg import lapack

from gc_plugins.api import discover
from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.evaluation.metrics import summary_f1
from gc_plugins.evaluation.simulators.catalogue import simulate
from gc_plugins.evaluation.simulators.simulation import Simulation
from gc_plugins.numerics.gp_exact import ExactPosterior
from gc_plugins.numerics.gp_posterior import Hyper
from gc_plugins.numerics.kernels import squared_exponential
from gc_plugins.parallel import one_thread, stop_workers

PARTS = ("peers", "likelihood", "scaling", "large", "workers", "startup")
_FEWEST_STEPS = 40


class Timing(NamedTuple):
    """How long a run took, and the F1 of the summary graph that it found."""

    seconds: float
    f1: float


def measure(parts: Sequence[str] = (), *, scale: float = 1.0) -> Iterator[str]:
    """Run the benchmark, and yield a line on the machine and then a Markdown section per part.

    Parameters
    ----------
    parts : sequence of str, optional
        Some of `PARTS`; by default all.
    scale : float, default 1
        The share of each data set's length to use.
    """
    for part in parts:
        if part not in PARTS:
            raise InputError(f"There is no part {part!r}. The parts are {', '.join(PARTS)}.")
    chosen = [part for part in PARTS if part in parts or not parts]
    if {"peers", "large"} & set(chosen) and find_spec("dcor") is None:
        raise InputError("The parts peers and large run GPDC: pip install dcor numba.")
    yield (
        f"Python {platform.python_version()}, numpy {np.__version__}, {platform.system()} "
        f"{platform.machine()}, {joblib.cpu_count()} cores. Seed 0; one thread unless stated."
    )
    bench = _Bench(scale)
    for part in chosen:
        with one_thread():
            section = getattr(bench, part)()
        yield section


class _Bench:
    """One method per part. They share the time of PCMCI with GPDC, which is slow to measure."""

    def __init__(self, scale: float) -> None:
        self._scale = scale

    def peers(self) -> str:
        gpdc = self._gpdc
        run = partial(_warm_timing, self._simulate("five_nonlinear", 500))
        timings = {
            "PCMCI, GPDC": gpdc,
            "PCMCI+, GPDC": run("pcmci_plus", cond_ind_test="gpdc"),
            "PCMCI, ParCorr": run("pcmci", tau_min=1),
            "PCMCI+, ParCorr": run("pcmci_plus"),
        }
        for method in ("gp_search", "gp_search_plus", "gp_sic", "kpcr"):
            timings[f"`{method}`"] = run(method)
        return _section(
            f"Five Nonlinear, {self._steps(500):,} steps",
            ["Method", "Seconds", "Times faster than PCMCI with GPDC", "F1"],
            [[name, t.seconds, gpdc.seconds / t.seconds, t.f1] for name, t in timings.items()],
        )

    def likelihood(self) -> str:
        n, d = self._steps(1000), 15
        rng = np.random.default_rng(0)
        X, y = rng.standard_normal((n, d)), rng.standard_normal(n)
        hyper, noise = Hyper(np.full(d, 1 / d), 1.0, 0.1), np.full(n, 0.1)
        covariance = np.asfortranarray(squared_exponential(X / d**0.5, X / d**0.5) + np.diag(noise))

        def ours() -> None:
            ExactPosterior(X, y, hyper, noise, np.empty((n, 0))).gradient()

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
        rows: list[list[object]] = []
        for method in ("kpcr", "gp_sic", "gp_search"):
            (short, _), (long, peak) = (_in_fresh_process(run, method) for run in runs)
            seconds = [short.seconds, long.seconds, long.seconds / short.seconds]
            rows.append([f"`{method}`", *seconds, peak / 1e6, short.f1, long.f1])
        few, many = (f"{len(run.data):,}" for run in runs)
        times = [f"Seconds, {few}", f"Seconds, {many}", "Ratio"]
        return _section(
            f"Five Nonlinear, from {few} to {many} steps",
            ["Method", *times, f"Peak MB, {many}", f"F1, {few}", f"F1, {many}"],
            rows,
        )

    def large(self) -> str:
        rows: list[list[object]] = []
        for n_series, steps, lag in ((8, 5_840, 3), (5, 15_000, 15), (100, 1_000, 1)):
            run = self._simulate("random_nonlinear", steps, n_series=n_series, tau_max=lag)
            (seconds, f1), peak = _in_fresh_process(run, "gp_search")
            share = f"{seconds / self._gpdc.seconds:.1%}"
            rows.append([n_series, f"{len(run.data):,}", lag, seconds, share, peak / 1e6, f1])
        beside = f"Share of PCMCI with GPDC on 5 × {self._steps(500)}"
        return _section(
            "`gp_search` on large random nonlinear systems",
            ["Series", "Steps", "Lag", "Seconds", beside, "Peak MB", "F1"],
            rows,
        )

    def workers(self) -> str:
        wide, tiny = self._simulate("twenty_nonlinear", 500), self._simulate("mediator", 100)
        cases = [(wide, "gp_search", 2), (wide, "gp_sic", 2), (wide, "gp_search", None)]
        cases += [(tiny, "gp_search", None), (tiny, "kpcr", None)]
        rows: list[list[object]] = []
        for run, method, n_jobs in cases:
            alone, shared = (partial(_timing, run, method, n_jobs=jobs) for jobs in (1, n_jobs))
            rounds = math.ceil(5 * self._scale)
            serial, _, first, again = _best_of(rounds, alone, stop_workers, shared, shared)
            size = f"{run.data.shape[1]} × {len(run.data)}"
            speedups = [serial / first, serial / again]
            rows.append([f"`{method}`", size, n_jobs or "default", serial, *speedups])
        stop_workers()
        speedup = ["Speed-up, first run", "Speed-up, later runs"]
        return _section(
            "More than one core",
            ["Method", "Series × steps", "`n_jobs`", "Seconds with `n_jobs=1`", *speedup],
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

    @cached_property
    def _gpdc(self) -> Timing:
        # The system has no links at lag 0, so PCMCI is spared those tests.
        run = self._simulate("five_nonlinear", 500)
        return _warm_timing(run, "pcmci", cond_ind_test="gpdc", tau_min=1)

    def _steps(self, steps: int) -> int:
        return max(round(steps * self._scale), _FEWEST_STEPS)

    def _simulate(self, system: str, steps: int, **options: Any) -> Simulation:
        return simulate(system, steps=self._steps(steps), seed=0, **options)


def _timing(run: Simulation, method: str, **keywords: Any) -> Timing:
    keywords = {"tau_max": run.tau_max, "n_jobs": 1, "progress": False, **keywords}
    with collect_warnings():
        start = time.perf_counter()
        result = discover(run.data, method, **keywords)
    return Timing(time.perf_counter() - start, summary_f1(result.graph, run.graph))


def _warm_timing(run: Simulation, method: str, **keywords: Any) -> Timing:
    """Time a run without its imports and compiling. A quick one is the best of three."""
    _timing(simulate("logistic_1way", steps=_FEWEST_STEPS), method, **keywords)
    timings = [_timing(run, method, **keywords)]
    while len(timings) < 3 and timings[0].seconds < 1:
        timings.append(_timing(run, method, **keywords))
    return min(timings)


def _best_of(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """Time the calls in turn, so that a passing load falls on all alike; keep each one's best."""
    best = [math.inf] * len(calls)
    for _ in range(repeats):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def _in_fresh_process(run: Simulation, method: str) -> tuple[Timing, float]:
    with loky.ProcessPoolExecutor(max_workers=1) as pool:
        timing, peak = pool.submit(_timing_and_peak, run, method).result()
    return timing, peak


def _timing_and_peak(run: Simulation, method: str) -> tuple[Timing, float]:
    return _warm_timing(run, method), _peak_bytes()


def _peak_bytes() -> float:
    """Return the most memory that this process has held, its libraries included."""
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        return 1024.0 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    if sys.platform == "win32":
        return float(psutil.Process().memory_info().peak_wset)
    import resource

    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def _section(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    from gc_plugins.evaluation.benchmarks.tables import (
        markdown,  # here, to keep pandas out of peak memory
    )

    cells = ([_figure(c) if isinstance(c, float) else c for c in row] for row in rows)
    return f"### {title}\n\n{markdown(header, cells)}"


def _figure(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2 if value >= 0.1 else 3}f}"
