"""Sharing a batch of work between this process and workers.

This process starts on the batch at once, and never waits for a worker to start. A companion
thread decides when workers are worth having, feeds those that are up, and draws the progress bar.
"""

import contextvars
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from gc_plugins.parallel.pieces import Outcome, run_pieces
from gc_plugins.parallel.progress import Progress
from gc_plugins.parallel.workers import Worker, any_idle, hire, release, stop_workers

# Seconds of work that repay starting a worker, and sending to one that is up.
_WORTH_STARTING = 1.0
_WORTH_SENDING = 0.02
# Quick items travel in parcels of about this many seconds.
_PARCEL = 0.05


class Batch:
    """The items of one map, and who is working on which.

    Parameters
    ----------
    function, items
        The work.
    receive : callable
        Gets each `Outcome` as it arrives, one call at a time.
    progress : Progress or None
        The bar to keep up to date.

    Attributes
    ----------
    trouble : BaseException or None
        Why workers were given up, if they were.
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        items: Sequence[Any],
        receive: Callable[[Outcome], None],
        progress: Progress | None,
    ) -> None:
        self.function, self.items = function, items
        self.trouble: BaseException | None = None
        self._receive, self._progress = receive, progress
        self._waiting = deque(range(len(items)))
        self._done, self._seconds = 0, 0.0
        self._start = time.perf_counter()
        self._crew: dict[Worker, dict[Future[Any], list[int]]] = {}
        self._change = threading.Condition()
        self._wake = threading.Event()
        self._over = False
        self._error: BaseException | None = None

    def work(self) -> None:
        """Run items here until every item is done."""
        while (position := self._next()) is not None:
            self.finish(run_pieces(self.function, [(position, self.items[position])], os.getpid()))

    def finish(self, outcomes: Iterable[Outcome]) -> None:
        """Hand on the outcomes of finished items."""
        with self._change:
            for outcome in outcomes:
                self._receive(outcome)
                self._done += 1
                self._seconds += outcome.seconds
            self._change.notify()

    @contextmanager
    def accompanied(
        self, processes: Callable[[], int] | None = None, eager_from: float = math.inf
    ) -> Iterator[None]:
        """Run the companion thread during this block.

        Parameters
        ----------
        processes : callable, optional
            Counts the processes to use, this one included. Without it there are no workers.
        eager_from : float
            The time from which workers are started for any work that is worth sending.
        """
        if processes is None and self._progress is None:
            yield
            return
        task = (self._accompany, processes, eager_from)
        companion = threading.Thread(target=contextvars.copy_context().run, args=task, daemon=True)
        companion.start()
        try:
            yield
        finally:
            self._over = True
            self._wake.set()
            companion.join()
            if self._done == len(self.items):
                release(self._crew)
            else:
                stop_workers(self._crew)
            if self._progress is not None:
                self._progress.close(self._done)

    def _next(self) -> int | None:
        with self._change:
            while self._error is None:
                if self._waiting:
                    return self._waiting.popleft()
                if self._done == len(self.items):
                    return None
                self._change.wait(0.2)
            raise self._error

    def _accompany(self, processes: Callable[[], int] | None, eager_from: float) -> None:
        try:
            while True:
                self._wake.wait(min(0.002 + (time.perf_counter() - self._start) / 4, 0.1))
                self._wake.clear()
                if self._over:
                    return
                self._collect()
                if processes is not None and self.trouble is None:
                    self._recruit(processes, eager_from)
                    self._feed()
                if self._progress is not None:
                    self._progress.show(self._done)
        except BaseException as error:
            with self._change:
                self._error = error
                self._change.notify()

    def _pace(self) -> float:
        """Estimate the seconds per item; before any is done, by how long the first has run."""
        if self._done:
            return max(self._seconds / self._done, 1e-6)
        return time.perf_counter() - self._start

    def _recruit(self, processes: Callable[[], int], eager_from: float) -> None:
        now, left = time.perf_counter(), self._pace() * len(self._waiting)
        if left < _WORTH_SENDING:
            return
        # The first moments, which go on imports and cold caches, overstate the pace.
        start = now >= eager_from or (left > _WORTH_STARTING and now - self._start > 0.1)
        if not start and not any_idle():
            return
        wanted = min(processes() - 1, len(self._waiting)) - len(self._crew)
        try:
            hired = hire(wanted, self.function, start=start)
        except OSError as error:
            self.trouble = error
            return
        for worker in hired:
            self._crew[worker] = {}
            worker.ready.add_done_callback(lambda _: self._wake.set())

    def _feed(self) -> None:
        # A second parcel hides the time in transit, but near the end it would be a straggler.
        for depth in (1, 2):
            for worker, parcels in self._crew.items():
                if not worker.ready.done() or len(parcels) >= depth:
                    continue
                with self._change:
                    share = len(self._waiting) // (2 * len(self._crew) + 2)
                    if not self._waiting or (depth == 2 and not share):
                        return
                    size = min(share, int(_PARCEL / self._pace())) if self._done else 1
                    positions = [self._waiting.popleft() for _ in range(max(size, 1))]
                pieces = [(position, self.items[position]) for position in positions]
                future = worker.submit(run_pieces, self.function, pieces, os.getpid())
                parcels[future] = positions
                future.add_done_callback(lambda _: self._wake.set())

    def _collect(self) -> None:
        """Take in finished parcels. What failed is run again here, where errors read best."""
        for worker, parcels in list(self._crew.items()):
            for future in [future for future in parcels if future.done()]:
                if (error := future.exception()) is None:
                    del parcels[future]
                    self.finish(future.result())
                    continue
                self.trouble = error
                del self._crew[worker]
                worker.stop()
                with self._change:
                    self._waiting.extendleft(p for parcel in parcels.values() for p in parcel)
                    self._change.notify()
                break
