"""Worker processes on this machine, which are kept between runs because starting one is slow."""

import gc
import os
import signal
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from importlib import import_module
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


class Worker(ABC):
    """One process that takes calls in turn.

    Attributes
    ----------
    ready : Future
        Done once the process is up.
    """

    ready: "Future[Any]"

    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Queue a call. Any failure, that of a dead process too, is found on the future."""

    @abstractmethod
    def stop(self) -> None:
        """End the process at once."""

    def is_stale(self) -> bool:
        """Tell whether the process is no longer worth hiring."""
        return False


class FreshWorker(Worker):
    """A new process of joblib's, ready once it has imported what `function` needs.

    Each has a pool of its own, so that its death harms no other.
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
        if sys.platform != "win32":
            # Now, because starting it would let Ctrl-C through again.
            import_module("multiprocessing.resource_tracker").ensure_running()
        with interrupts_held():
            self.ready = self.submit(_warm_up, function)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Queue a call."""
        self._last_used = time.monotonic()
        try:
            future: Future[Any] = self._pool.submit(function, *arguments)
        except RuntimeError as error:
            return failed(error)
        return future

    def stop(self) -> None:
        """End the process at once."""
        self._pool.shutdown(wait=True, kill_workers=True)

    def is_stale(self) -> bool:
        """Tell whether the process failed to start, or has left for want of work."""
        broken = self.ready.done() and self.ready.exception() is not None
        return broken or time.monotonic() - self._last_used > _IDLE_SECONDS


def failed(error: BaseException) -> "Future[Any]":
    """Return a future that has ended in `error`."""
    future: Future[Any] = Future()
    future.set_exception(error)
    return future


def hire(count: int, function: Callable[..., Any], *, start: bool) -> list[Worker]:
    """Take up to `count` idle workers, and if `start` is set, start those that are lacking."""
    with _lock:
        taken = [_idle.pop() for _ in range(min(count, len(_idle)))]
    stale = [worker for worker in taken if worker.is_stale()]
    stop_workers(stale)
    hired = [worker for worker in taken if worker not in stale]
    while start and len(hired) < count:
        hired.append(FreshWorker(function))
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
    with _lock:
        ending = list(_idle if workers is None else workers)
        _idle[:] = [worker for worker in _idle if worker not in ending]
    for worker in ending:
        worker.stop()


@cache
def core_count() -> int:
    """Count the cores that this process may use, heeding a container's quota."""
    import joblib

    return int(joblib.cpu_count())


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Block Ctrl-C in this thread. A process started here inherits that, and so starts quietly."""
    if sys.platform == "win32":
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def leave_with(parent: int) -> None:
    """Leave Ctrl-C to `parent`, and end this process soon after it, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        threading.Thread(target=watch, daemon=True).start()


def _settle_in(parent: int) -> None:
    from joblib.externals.loky import process_executor

    leave_with(parent)
    # loky would take a large design for a leak, and restart the process with a warning.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize


def _warm_up(function: Callable[..., Any]) -> None:
    """Finish starting. Receiving `function` has already imported its modules."""
    with one_thread():
        gc.freeze()
