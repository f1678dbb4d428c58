"""What a method is told about how to run: its seed, and a map that spreads work out."""

import math
import os
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field
from functools import cache
from numbers import Integral
from typing import TypeVar

from gc_plugins.errors import DiscoveryWarning, InputError, warn
from gc_plugins.parallel.backends import (
    backend_jobs,
    distribute,
    may_start_workers,
    workers_started,
)
from gc_plugins.parallel.blas import one_thread
from gc_plugins.parallel.pieces import Piece, in_piece, run_piece
from gc_plugins.parallel.progress import progress_bar

T = TypeVar("T")
R = TypeVar("R")

# A run that has lasted this many seconds gets a progress bar, and may get workers by default.
_LONG_RUN = 2.0
# The seconds that workers must be expected to save, if they have to be started and if they are up.
_WORTH_STARTING = 3.0
_WORTH_SENDING = 0.3
# A map's items travel in at least this many parcels for each worker, so that all end together.
_PARCELS = 32


@dataclass(frozen=True)
class Context:
    """How a run is carried out.

    Parameters
    ----------
    n_jobs : int, optional
        The number of processes that work; -1 is one per core, and -2 one fewer. By
        default all cores are used once the work proves long enough.
    random_state : int, default 0
        The seed from which a method must take all its randomness.
    progress : bool, optional
        Whether to show progress on standard error. By default only long runs show it.

    Examples
    --------
    >>> Context().map(abs, [-1, 2, -3])
    [1, 2, 3]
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
            come back. It has one BLAS thread, and any map inside it is serial. Bind what
            the items share to it, with `functools.partial`: that is sent only once.
        items : iterable
            The independent pieces of work.
        label : str, optional
            What the progress bar calls them.
        """
        results: dict[int, R] = {}
        self._run(function, list(items), results.__setitem__, label, grouped=True)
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
        self._run(function, list(items), receive, label, grouped=False)

    def _run(
        self,
        function: Callable[[T], R],
        items: list[T],
        receive: Callable[[int, R], object],
        label: str,
        *,
        grouped: bool,
    ) -> None:
        if len(items) == 1:  # not a piece of shared work, so that maps inside it can spread out
            with one_thread():
                receive(0, function(items[0]))
            return
        doubts: dict[int, list[str]] = {}
        bar = self._progress_bar(label, len(items), doubts.__len__)
        with one_thread(), bar, closing(self._pieces(function, items, grouped)) as pieces:
            for piece in pieces:
                receive(piece.position, piece.value)
                doubts[piece.position] = piece.doubts
        for position in sorted(doubts):
            for doubt in doubts[position]:
                warn(doubt)

    def _pieces(
        self, function: Callable[[T], R], items: list[T], grouped: bool
    ) -> Generator[Piece, None, None]:
        """Work here until workers are called for, then in them, then here on any that they lost."""
        left = dict(enumerate(items))
        start = time.perf_counter()
        trouble = ""
        elsewhere = None if in_piece() else backend_jobs(self.n_jobs)
        while left and elsewhere is None and not self._wants_workers(len(items), len(left), start):
            position = len(items) - len(left)
            yield run_piece(function, position, left.pop(position), os.getpid())
        for _ in range(2 if elsewhere else 1):  # a cluster may lose shared arrays with a worker
            if not left or (jobs := elsewhere or count_processes(self)) == 1:
                break
            trouble = ""
            work = list(left.items())
            size = 1 + len(work) // (_PARCELS * max(jobs, _cores())) if grouped else 1
            parcels = [work[first : first + size] for first in range(0, len(work), size)]
            try:
                with closing(distribute(function, parcels, jobs, local=not elsewhere)) as pieces:
                    for piece in pieces:
                        del left[piece.position]
                        yield piece
            except Exception as error:  # one that is the function's own is raised again below
                trouble = f"{type(error).__name__}: {error}".splitlines()[0]
        for position, item in left.items():
            yield run_piece(function, position, item, os.getpid())
        if trouble:
            # Not `warn`: that would be kept on the result, which is the same as ever.
            message = f"A worker failed, so the rest ran in one process, more slowly ({trouble})"
            warnings.warn(message, DiscoveryWarning, stacklevel=4)

    def _wants_workers(self, total: int, left: int, start: float) -> bool:
        """Tell whether workers were asked for, or would save enough of a map begun at `start`."""
        if self.n_jobs is not None:
            return True
        now = time.perf_counter()
        if left == total or now < self._start + _LONG_RUN:
            return False
        # Early in a program, a second may have gone on imports, which are not repeated.
        pace = (now - start - (0.0 if workers_started() else 1.0)) / (total - left)
        saved = pace * (left - math.ceil(left / count_processes(self)))
        return saved > (_WORTH_SENDING if workers_started() else _WORTH_STARTING)

    def _progress_bar(
        self, label: str, total: int, done: Callable[[], int]
    ) -> AbstractContextManager[None]:
        if in_piece() or not total or not (self.progress or self.progress is None):
            return nullcontext()
        delay = 0.0 if self.progress else max(self._start + _LONG_RUN - time.perf_counter(), 1.0)
        return progress_bar(label or "Working", total, done, delay)


def count_processes(context: Context) -> int:
    """Count the processes on this machine that `context` may keep busy at once."""
    if in_piece() or backend_jobs(context.n_jobs) is not None or not may_start_workers():
        return 1
    n_jobs = int(context.n_jobs or -1)
    return n_jobs if n_jobs > 0 else max(_cores() + 1 + n_jobs, 1)


@cache
def _cores() -> int:
    """Count the cores that this process may use, heeding a container's quota."""
    import joblib

    return int(joblib.cpu_count())


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
