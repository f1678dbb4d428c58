"""Running independent pieces of work on one core, on several, or on a cluster."""

from gc_plugins.parallel.backends import cluster, stop_workers
from gc_plugins.parallel.blas import one_thread
from gc_plugins.parallel.context import Context
from gc_plugins.parallel.pieces import in_worker

__all__ = ["Context", "cluster", "in_worker", "one_thread", "stop_workers"]
