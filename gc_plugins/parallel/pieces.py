"""One piece of work, run the same way in the parent and in any worker."""

import os
import sys
import time
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

from gc_plugins.errors import collect_warnings
from gc_plugins.parallel.blas import one_thread

# The process that handed out the piece that is running, if one is.
_owner: ContextVar[int | None] = ContextVar("owner", default=None)


class Outcome(NamedTuple):
    """What a piece of work returned, the warnings that it gave, and how long it took."""

    position: int
    value: Any
    doubts: list[str]
    seconds: float


def run_pieces(
    function: Callable[[Any], Any], pieces: Sequence[tuple[int, Any]], owner: int
) -> list[Outcome]:
    """Apply `function` to the item of each ``(position, item)``, for the process `owner`."""
    outcomes = []
    token = _owner.set(owner)
    try:
        for position, item in pieces:
            with one_thread(), collect_warnings() as doubts:
                start = time.perf_counter()
                value = function(item)
            outcomes.append(Outcome(position, value, doubts, time.perf_counter() - start))
    finally:
        _owner.reset(token)
    return outcomes


def in_piece() -> bool:
    """Tell whether this code is itself a piece of shared work."""
    return _owner.get() is not None


def in_worker() -> bool:
    """Tell whether this code is a piece of work that another process handed out."""
    return _owner.get() not in (None, os.getpid())


def may_start_processes(*, asked: bool) -> bool:
    """Tell whether to start processes. In someone else's pool, the cores are already taken."""
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing is None or multiprocessing.current_process().name == "MainProcess":
        return True
    return asked and not multiprocessing.current_process().daemon
