"""Sending work to joblib: to its workers on this machine, or to the backend that the user chose."""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from gc_plugins.errors import InputError
from gc_plugins.parallel.pieces import Piece, run_piece

Parcel = Sequence[tuple[int, Any]]

_CONNECT_SECONDS = 10
# An array of more bytes than this goes to a file, once for each map, which the workers all read.
_SHARED_BYTES = 1_000_000
# The process that has had joblib start workers. A forked copy inherits the pool but cannot use it.
_pool_owner: int | None = None
_pool_size = 0
# joblib keeps one pool for a whole program, and replaces ours when the user asks for another.
_pool: Any = None


def backend_jobs(n_jobs: int | None) -> int | None:
    """Return the job count for an active ``joblib.parallel_config``, or None if there is none."""
    if "joblib" not in sys.modules or n_jobs == 1:
        return None
    import joblib

    backend, configured = joblib.parallel.get_active_backend()
    if backend.nesting_level:  # inside the user's own joblib loop
        return 1
    if configured is None and isinstance(backend, joblib.parallel.BACKENDS["loky"]):
        return None
    return n_jobs or configured or -1


def may_start_workers() -> bool:
    """Tell whether this is the program's main process. Any other would wait for idle workers."""
    multiprocessing = sys.modules.get("multiprocessing")
    is_main = multiprocessing is None or multiprocessing.current_process().name == "MainProcess"
    return is_main and _pool_owner in (None, os.getpid())


def workers_started() -> bool:
    """Tell whether an earlier map has started workers on this machine."""
    return _pool_owner == os.getpid()


def stop_workers(workers: object = None) -> None:
    """End the workers that are kept for the next run. A joblib pool of your own is left alone.

    Parameters
    ----------
    workers : optional
        Ignored: all of ours end.

    Examples
    --------
    >>> stop_workers()
    """
    global _pool, _pool_owner
    if workers_started():
        if _pool is not None:
            _pool.shutdown(kill_workers=True)
        _pool = _pool_owner = None


def distribute(
    function: Callable[[Any], Any], parcels: Sequence[Parcel], n_jobs: int, *, local: bool
) -> Generator[Piece, None, None]:
    """Yield the pieces of each parcel of ``(position, item)`` as soon as it is done.

    They run in workers on this machine if `local` is set, and otherwise on the active backend.
    """
    import joblib
    from joblib.externals.loky import get_reusable_executor

    global _pool, _pool_owner, _pool_size
    if local:  # no more workers than there is work for, but those that are up stay
        n_jobs = min(n_jobs, max(len(parcels), _pool_size * workers_started()))
        _pool_owner = os.getpid()
        _pool_size = n_jobs
    ours = {"inner_max_num_threads": 1, "initializer": _follow, "initargs": (os.getpid(),)}
    with joblib.parallel_config("loky", **ours) if local else nullcontext():
        backend = joblib.parallel.get_active_backend()[0]
        form = "generator_unordered" if backend.supports_return_generator else "list"
        pool = joblib.Parallel(
            n_jobs, return_as=form, batch_size=1, max_nbytes=_SHARED_BYTES, mmap_mode="c"
        )
    parts = [function] if getattr(backend, "supports_sharedmem", False) else _pack(function)
    with warnings.catch_warnings():
        # loky replaces a worker whose memory has grown, losing nothing. It warns of that in a
        # thread of its own, where a filter that turns warnings into errors would hang the run.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        finished = pool(joblib.delayed(_run_parcel)(p, os.getpid(), *parts) for p in parcels)
        if local and n_jobs > 1:  # joblib does one job without a pool
            _pool = get_reusable_executor(reuse=True)
        try:
            for pieces in finished:
                yield from pieces
        except GeneratorExit:
            if form != "list":
                warnings.simplefilter("ignore")  # joblib would list what it cancels
                finished.close()
            raise


def _pack(function: Callable[[Any], Any]) -> list[Any]:
    """Pickle `function` once, as byte arrays: its pickle, then each large array that it holds.

    joblib sends a large array once however many calls name it, and a pickle once for each call.
    """
    import cloudpickle
    import numpy as np

    large: list[memoryview] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if (view := buffer.raw()).nbytes > _SHARED_BYTES:
            large.append(view)
        return view.nbytes <= _SHARED_BYTES

    rest = cloudpickle.dumps(function, protocol=5, buffer_callback=is_small)
    return [np.frombuffer(part, dtype=np.uint8) for part in (rest, *large)]


def _run_parcel(parcel: Parcel, owner: int, packed: Any, *large: Any) -> list[Piece]:
    function = packed if callable(packed) else pickle.loads(packed, buffers=large)
    return [run_piece(function, position, item, owner) for position, item in parcel]


def _follow(parent: int) -> None:
    """Leave Ctrl-C to `parent`, and end this worker soon after it, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":  # where the parent's id is kept after its end
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Run the work of this block on the Dask cluster whose scheduler is at `address`, if any.

    Examples
    --------
    >>> with cluster(None):  # or "tcp://HOST:8786"
    ...     pass
    """
    if address is None:
        yield
        return
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask: pip install "dask[distributed]".') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, which "
            "`dask scheduler` prints when it starts."
        ) from None
    with client, joblib.parallel_config(backend="dask", client=client):
        yield
