"""Refusing, before any work, a job that is too large."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gc_plugins.data.series import Series
from gc_plugins.errors import InputError
from gc_plugins.parallel.context import Context, count_processes
from gc_plugins.plugin import Method
from gc_plugins.reading.limits import MAX_SERIES

MAX_GRAPH_CELLS = 20_000_000

# A process holds several arrays of the size of the series. A method that does not estimate its
# own memory is taken to hold a few of the size of the lagged matrix.
_SERIES_COPIES = 8
_MATRIX_COPIES = 4
_WORKER_BYTES = 100e6
_CELL_BYTES = 100
# Jobs below this fit anywhere, so the system is not even asked.
_SMALL = 50e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_size(
    series: Series,
    lags: Sequence[int],
    method: Method,
    options: Mapping[str, Any],
    context: Context,
) -> Context:
    """Raise `InputError` if the job is past a limit or cannot fit in memory.

    Returns
    -------
    Context
        `context`, with fewer processes if their number was left open and not all would fit.
    """
    n_series = len(series.names)
    deepest = lags[-1]
    if n_series > MAX_SERIES:
        raise InputError(
            f"The data has {n_series:,} series, and the limit is {MAX_SERIES:,}. Choose some with "
            "columns=."
        )
    if deepest >= max(series.lengths):
        whose = "longest recording" if len(series.lengths) > 1 else "data"
        raise InputError(
            f"Too little data: {method.name} needs at least {deepest + method.min_rows} time steps "
            f"at tau_max={deepest}, and the {whose} has {max(series.lengths)}. Give more data"
            f"{' or a smaller tau_max' if deepest > 1 else ''}."
        )
    cells = n_series**2 * (deepest + 1)
    if cells > MAX_GRAPH_CELLS:
        raise InputError(
            f"{n_series:,} series at tau_max={deepest} make {cells:,} possible links, and the "
            f"limit is {MAX_GRAPH_CELLS:,}. Lower tau_max, or choose series with columns=."
        )
    n_rows = int(np.maximum(np.array(series.lengths) - deepest, 0).sum())
    n_candidates = sum(map(len, series.components)) * len(lags)
    held = 8.0 * _SERIES_COPIES * series.values.size
    target = matrices = 8.0 * _MATRIX_COPIES * n_rows * n_candidates
    if method.memory is not None:
        target = method.memory(n_rows, n_candidates, options)
    alone = held + _CELL_BYTES * cells + target
    if alone < _SMALL and (context.n_jobs or 1) <= 2:
        return context

    free = free_memory()
    job = f"{method.name} on {n_rows:,} steps and {n_candidates:,} candidate causes"
    if alone > free:
        raise InputError(
            f"{job} needs about {_gigabytes(alone)} of memory, and {_gigabytes(free)} is free. "
            f"{_cure(method, options, target > matrices + held)}"
        )
    worker = _WORKER_BYTES + held + target
    fitting = 1 + int((free - alone) // worker)
    wanted = min(count_processes(context), n_series)
    if wanted <= fitting:
        return context
    if context.n_jobs is None:
        return replace(context, n_jobs=fitting)
    raise InputError(
        f"{job} needs about {_gigabytes(alone + (wanted - 1) * worker)} of memory in {wanted} "
        f"processes, and {_gigabytes(free)} is free. Use n_jobs={fitting}."
    )


def free_memory() -> float:
    """Return the bytes that are free for this run, heeding a container's limit."""
    import psutil

    free = float(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return free


def _cure(method: Method, options: Mapping[str, Any], method_dominates: bool) -> str:
    if not method_dominates:
        return "Lower tau_max, list only the lags that matter, or choose some series with columns=."
    changed = [
        f"{o.name}={options[o.name]!r}" for o in method.options if options[o.name] != o.default
    ]
    advice = f"Leave out {' or '.join(changed)}, use" if changed else "Use"
    return f"{advice} fewer steps or a lower tau_max, or choose another method."


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"
