"""Work that goes through the joblib backend that the user chose, such as a Dask cluster."""

import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager

from gc_plugins.errors import InputError
from gc_plugins.parallel.pieces import run_pieces
from gc_plugins.parallel.sharing import Batch

_CONNECT_SECONDS = 10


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


def run_on_backend(batch: Batch, n_jobs: int) -> None:
    """Send every item of `batch` to the active backend."""
    import joblib

    calls = (
        joblib.delayed(run_pieces)(batch.function, [piece], os.getpid())
        for piece in enumerate(batch.items)
    )
    if not joblib.parallel.get_active_backend()[0].supports_return_generator:
        batch.finish(outcome for (outcome,) in joblib.Parallel(n_jobs)(calls))
        return
    with closing(joblib.Parallel(n_jobs, return_as="generator_unordered")(calls)) as finished:
        for outcomes in finished:
            batch.finish(outcomes)


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Run the work of this block on the Dask cluster whose scheduler is at `address`, if any."""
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
