"""The package's one error and one warning, and how warnings reach a result."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the cause and the cure."""


class DiscoveryWarning(UserWarning):
    """A doubt about the data, a setting or a plugin. A result keeps those raised for it."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Raise a `DiscoveryWarning`, or hand it to the run that is collecting them.

    Parameters
    ----------
    message : str
        What is doubtful, and the remedy.
    """
    messages = _collected.get()
    if messages is None:
        warnings.warn(message, DiscoveryWarning, stacklevel=_callers_level())
    elif message not in messages:
        messages.append(message)


def _callers_level() -> int:
    """Count the frames from `warn` up to the first that is outside the package."""
    frame = sys._getframe(1)
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("gc_plugins."):
        frame = frame.f_back
        level = level + 1
    return level


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the messages given to `warn` in this block, each once, in place of raising them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
