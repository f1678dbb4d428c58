"""What a method is told about how to run: its seed, and a map that spreads work out."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, TypeVar

from gc_plugins.errors import DiscoveryWarning, InputError, warn
from gc_plugins.parallel.backends import backend_jobs, run_on_backend
from gc_plugins.parallel.blas import one_thread
from gc_plugins.parallel.forking import ForkedWorker, can_fork
from gc_plugins.parallel.pieces import Outcome, in_piece, may_start_processes
from gc_plugins.parallel.progress import Progress
from gc_plugins.parallel.sharing import Batch
from gc_plugins.parallel.workers import Worker, core_count, hire, release, stop_workers

T = TypeVar("T")
R = TypeVar("R")

# A run that has lasted this many seconds gets progress bars, and workers even for short maps.
_LONG_RUN = 2.0


@dataclass(frozen=True)
class Context:
    """How a run is carried out.

    Parameters
    ----------
    n_jobs : int, optional
        The number of processes, this one included; -1 is one per core, and -2 one fewer. By
        default all cores are used once the work proves long enough.
    random_state : int, default 0
        The seed from which a method must take all its randomness.
    progress : bool, optional
        Whether to show progress on standard error. By default only long runs show it.
    """

    n_jobs: int | None = None
    random_state: int = 0
    progress: bool | None = None
    _start: float = field(default_factory=time.perf_counter, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.n_jobs is not None and (not _is_whole(self.n_jobs) or self.n_jobs == 0):
            raise InputError(
                f"n_jobs={self.n_jobs!r} is not valid: give a number of processes, or -1 for all "
                "cores."
            )
        if not _is_whole(self.random_state) or not 0 <= self.random_state < 2**32:
            raise InputError(
                f"random_state={self.random_state!r} is not valid: give a whole number from 0 to "
                f"{2**32 - 1}."
            )
        if self.progress not in (None, True, False):
            raise InputError(f"progress={self.progress!r} is not valid: give True or False.")
        object.__setattr__(self, "random_state", int(self.random_state))

    def map(self, function: Callable[[T], R], items: Iterable[T], *, label: str = "") -> list[R]:
        """Return ``function(item)`` for each item, in order.

        Parameters
        ----------
        function : callable
            It may run in another process, so only what it returns and what it gives to `warn`
            come back. It has one BLAS thread, and any map inside it is serial.
        items : iterable
            The independent pieces of work.
        label : str, optional
            What the progress bar calls them.
        """
        results: dict[int, R] = {}
        self.stream(function, items, results.__setitem__, label=label)
        return [results[position] for position in range(len(results))]

    def stream(
        self,
        function: Callable[[T], R],
        items: Iterable[T],
        receive: Callable[[int, R], object],
        *,
        label: str = "",
    ) -> None:
        """Work as `map` does, but hand on each result as soon as it is ready, in any order.

        Parameters
        ----------
        function, items, label
            As for `map`.
        receive : callable
            ``receive(position, result)`` is called in this process, one call at a time.
        """
        work = list(items)
        if len(work) == 1:  # not a piece of shared work, so that maps inside it can spread out
            with one_thread():
                receive(0, function(work[0]))
            return
        doubts: dict[int, list[str]] = {}

        def take(outcome: Outcome) -> None:
            doubts[outcome.position] = outcome.doubts
            receive(outcome.position, outcome.value)

        batch = Batch(function, work, take, self._progress_bar(label, len(work)))
        with _guarded():
            self._carry_out(batch)
        for position in sorted(doubts):
            for doubt in doubts[position]:
                warn(doubt)
        if batch.trouble is not None:
            # Not `warn`: that would be kept on the result, which is the same as ever.
            reason = f"{type(batch.trouble).__name__}: {batch.trouble}".splitlines()[0]
            message = f"A worker failed, so the rest ran in one process, more slowly ({reason})"
            warnings.warn(message, DiscoveryWarning, stacklevel=2)

    def _carry_out(self, batch: Batch) -> None:
        jobs = None if in_piece() else backend_jobs(self.n_jobs)
        if jobs is not None and jobs != 1:
            with batch.accompanied():
                run_on_backend(batch, jobs)
            return
        eager_from = self._start + (_LONG_RUN if self.n_jobs is None else 0.0)
        processes = (lambda: count_processes(self)) if _uses_workers(self) else None
        with batch.accompanied(processes, eager_from):
            batch.work()

    def _progress_bar(self, label: str, total: int) -> Progress | None:
        if in_piece() or not total or not (self.progress or self.progress is None):
            return None
        if self.progress:
            bar = Progress(label, total, 0.0)
            bar.show(0)
            return bar
        return Progress(label, total, max(self._start + _LONG_RUN - time.perf_counter(), 1.0))


def count_processes(context: Context) -> int:
    """Count the processes on this machine that `context` may keep busy at once."""
    if not _uses_workers(context):
        return 1
    n_jobs = int(context.n_jobs or -1)
    return n_jobs if n_jobs > 0 else max(core_count() + 1 + n_jobs, 1)


@contextmanager
def running(context: Context, function: Callable[..., Any], n_targets: int) -> Iterator[None]:
    """Frame a whole run of the method `function`. Workers that were asked for start at once."""
    wanted = 0 if context.n_jobs is None else min(count_processes(context), n_targets) - 1
    copies: list[Worker] = []
    with _guarded():
        try:
            with suppress(OSError):  # the first map meets it again, and says so
                if can_fork(function):
                    copies.extend(ForkedWorker() for _ in range(wanted))
                release(copies or hire(wanted, function, start=True))
            yield
        finally:
            stop_workers(copies)


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        with one_thread():
            yield
    except KeyboardInterrupt:
        stop_workers()
        raise


def _uses_workers(context: Context) -> bool:
    if context.n_jobs == 1 or in_piece() or backend_jobs(context.n_jobs) is not None:
        return False
    return may_start_processes(asked=context.n_jobs is not None)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
