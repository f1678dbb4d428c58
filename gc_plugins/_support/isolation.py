"""Keeping a plugin's failure from ending a hook call, which under pluggy it otherwise would."""

from collections.abc import Callable, Generator
from functools import wraps
from typing import Any

# What is done with an implementation's error. It may raise it again.
OnError = Callable[[BaseException], None]
# A plugin that calls sys.exit is broken too, but Ctrl-C must pass.
FAILURES = (Exception, SystemExit)


def isolated(function: Callable[..., Any], on_error: OnError) -> Callable[..., Any]:
    """Return a hook implementation that gives no answer where `function` fails."""

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except FAILURES as error:
            on_error(error)
            return None

    return call


def isolated_wrapper(
    function: Callable[..., Any], on_error: OnError, *, needs_answer: bool
) -> Callable[..., Any]:
    """Return a hook wrapper that passes the others' answer on unchanged where `function` fails.

    If the hook `needs_answer`, a wrapper that returns None has failed too.
    """

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Generator[None, Any, Any]:
        try:
            wrapper = function(*args, **kwargs)
            next(wrapper)
        except FAILURES as error:
            on_error(error)
            return (yield)
        try:
            answer = yield
        except BaseException as error:  # not the wrapper's own, but it may wish to handle it
            return _finish(wrapper.throw, error)
        try:
            changed = _finish(wrapper.send, answer)
            if changed is None and needs_answer:
                raise TypeError("a hook wrapper must return the results")
        except FAILURES as error:
            on_error(error)
            return answer
        return changed

    return call


def _finish(resume: Callable[[Any], Any], outcome: Any) -> Any:
    """Run a wrapper on from its one ``yield``, and return what it returns."""
    try:
        resume(outcome)
    except StopIteration as end:
        return end.value
    raise RuntimeError("a hook wrapper must yield only once")
