"""Holding numerical libraries to one thread, so that rounding never depends on the core count."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
from typing import Any

_lock = threading.Lock()
_holders: list[object] = []
_before: dict[str, tuple[Any, int]] = {}


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread in this block. Blocks may nest and overlap.

    Examples
    --------
    >>> import threadpoolctl
    >>> with one_thread():
    ...     {library["num_threads"] for library in threadpoolctl.threadpool_info()}
    {1}
    """
    import_module("scipy.linalg")  # its BLAS is not numpy's, and only a loaded one can be limited
    holder = object()
    try:
        with _lock:
            _holders.append(holder)
            for library in _libraries(len(sys.modules)):
                if (threads := library.num_threads) != 1:
                    _before.setdefault(library.filepath, (library, threads))
                    library.set_num_threads(1)
        yield
    finally:
        with _lock:
            _holders.remove(holder)
            while _before and not _holders:
                library, threads = _before.popitem()[1]
                library.set_num_threads(threads)


@lru_cache(maxsize=1)
def _libraries(n_modules: int) -> list[Any]:
    """Find the loaded libraries. That is slow, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().lib_controllers)
