"""One piece of work, run the same way in this process and in any worker."""

import os
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple

from gc_plugins.errors import collect_warnings
from gc_plugins.parallel.blas import one_thread

# The process that handed out the piece that is running, if one is.
_owner: ContextVar[int | None] = ContextVar("owner", default=None)


class Piece(NamedTuple):
    """A finished item: its place in the map, what it returned, and the warnings that it gave."""

    position: int
    value: Any
    doubts: list[str]


def run_piece(function: Callable[[Any], Any], position: int, item: Any, owner: int) -> Piece:
    """Apply `function` to `item`, for the process `owner`."""
    token = _owner.set(owner)
    try:
        with one_thread(), collect_warnings() as doubts:
            return Piece(position, function(item), doubts)
    finally:
        _owner.reset(token)


def in_piece() -> bool:
    """Tell whether this code is itself a piece of shared work."""
    return _owner.get() is not None


def in_worker() -> bool:
    """Tell whether this code is a piece of work that another process handed out.

    Examples
    --------
    >>> in_worker()
    False
    """
    return _owner.get() not in (None, os.getpid())
