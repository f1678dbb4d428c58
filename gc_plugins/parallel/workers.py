"""Worker processes on this machine, which are kept between runs because starting one is slow."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from typing import Any

from gc_plugins.parallel.blas import one_thread

_IDLE_SECONDS = 300
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_lock = threading.Lock()
_idle: list["Worker"] = []
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_idle.clear)


class Worker:
    """One process of joblib's, in a pool of its own, so that its death harms no other.

    Attributes
    ----------
    ready : Future
        Done once the process is up and has imported what `function` needs.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        import joblib  # noqa: F401 - first, since another thread may be importing it too
        from joblib.externals import loky

        self._pool = loky.ProcessPoolExecutor(
            max_workers=1,
            timeout=_IDLE_SECONDS,
            initializer=_settle_in,
            initargs=(os.getpid(),),
            env=_ONE_THREAD,
        )
        with _interrupts_held():
            self.ready = self.submit(_warm_up, function)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Queue a call. Any failure, that of a dead process too, is found on the future."""
        self._last_used = time.monotonic()
        future: Future[Any]
        try:
            future = self._pool.submit(function, *arguments)
        except RuntimeError as error:
            future = Future()
            future.set_exception(error)
        return future

    def is_stale(self) -> bool:
        """Tell whether the process failed to start, or has left for want of work."""
        failed = self.ready.done() and self.ready.exception() is not None
        return failed or time.monotonic() - self._last_used > _IDLE_SECONDS

    def stop(self) -> None:
        """End the process at once."""
        self._pool.shutdown(wait=True, kill_workers=True)


def hire(count: int, function: Callable[..., Any], *, start: bool) -> list[Worker]:
    """Take up to `count` idle workers, and if `start` is set, start those that are lacking."""
    with _lock:
        taken = [_idle.pop() for _ in range(min(count, len(_idle)))]
    stale = [worker for worker in taken if worker.is_stale()]
    stop_workers(stale)
    hired = [worker for worker in taken if worker not in stale]
    while start and len(hired) < count:
        hired.append(Worker(function))
    return hired


def any_idle() -> bool:
    """Tell whether there is a worker to be had without starting one."""
    return bool(_idle)


def release(workers: Iterable[Worker]) -> None:
    """Keep `workers` for the next run."""
    with _lock:
        _idle.extend(workers)


def stop_workers(workers: Iterable[Worker] | None = None) -> None:
    """End the given workers, or all idle ones."""
    if workers is None:
        with _lock:
            workers, _idle[:] = _idle[:], []
    for worker in workers:
        worker.stop()


@cache
def core_count() -> int:
    """Count the cores that this process may use, heeding a container's quota."""
    import joblib

    return int(joblib.cpu_count())


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Block Ctrl-C in this thread. A process started here inherits that, and so starts quietly."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # now, because starting it lifts the block
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _settle_in(parent: int) -> None:
    from joblib.externals.loky import process_executor

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers itself
    # loky would take a large design for a leak, and restart the process with a warning.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """End this process soon after `parent`, even if that was killed outright."""
    while os.getppid() == parent or sys.platform == "win32":
        time.sleep(0.5)
    os._exit(1)


def _warm_up(function: Callable[..., Any]) -> None:
    """Finish starting. Receiving `function` has already imported its modules."""
    with one_thread():
        gc.freeze()
