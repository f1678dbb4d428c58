"""Turning ``tau_max`` and ``tau_min`` into the lags in play."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from gc_plugins.errors import InputError
from gc_plugins.plugin import Method


@dataclass(frozen=True)
class LagPlan:
    """The lags that a run looks at.

    Attributes
    ----------
    first : int
        The smallest lag that the method is to test.
    last : int or None
        The deepest lag, or None while it is still to be chosen.
    listed : tuple of int
        The lags that the user listed, if any.
    """

    first: int
    last: int | None
    listed: tuple[int, ...] = ()

    def reaching(self, last: int) -> "LagPlan":
        """Return the plan with its deepest lag settled."""
        return replace(self, last=max(last, self.first))

    @property
    def lags(self) -> Sequence[int]:
        """The lags in play, in order."""
        if self.listed:
            return sorted(lag for lag in {0, *self.listed} if lag >= self.first)
        return range(self.first, (self.last or 0) + 1)


def plan_lags(tau_max: Any, tau_min: Any, method: Method) -> LagPlan:
    """Check `tau_max` and `tau_min` against each other and against what `method` can do."""
    if tau_min is not None and not _is_lag(tau_min):
        raise InputError(f"tau_min={tau_min!r} is not valid: give a whole number, 0 or more.")
    first = max(int(tau_min or 0), 0 if method.lag0 else 1)
    if isinstance(tau_max, str) and tau_max == "auto":
        return LagPlan(first, None)
    is_list = isinstance(tau_max, Iterable) and not isinstance(tau_max, str | bytes)
    given = list(tau_max) if is_list and getattr(tau_max, "ndim", 1) == 1 else [tau_max]
    if not given or not all(map(_is_lag, given)):
        raise InputError(
            f"tau_max={tau_max!r} is not valid: give a whole number that is not negative, "
            "a list of lags such as [1, 2, 12], or 'auto'."
        )
    last = int(max(given))
    if last == 0 and not method.lag0:
        other = repr(method.lag0_form or "gp_search_plus")
        raise InputError(
            f"{method.name} finds lagged links only, so it needs tau_max=1 or more. "
            f"For links within one time step use method={other}."
        )
    if last < first:
        raise InputError(f"tau_min={first} is above tau_max={last}: lower it, or raise tau_max.")
    return LagPlan(first, last, tuple(map(int, given)) if is_list else ())


def _is_lag(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0
