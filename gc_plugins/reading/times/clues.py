"""Whether a column's values bear out that it is the time, given what its name or place suggests.

The less the name says, the more the values must. `steps` are the changes from row to row within
recordings, and `times` the column itself.
"""

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.reading.times.axis import evenness, has_fractions, monotonicity, spacings

# Fewer rows than this may be evenly spaced by chance.
FEWEST = 5
# The share of the steps that must be alike, or go one way, where others may be skips or slips.
_MANY = 0.7
_MOST = 0.8
_NEARLY_ALL = 0.95
# How far a step may be from the usual one, as a share of it.
_MONTHS_DIFFER = 0.12
_ROUNDED = 0.02
_EXACT = 1e-4
_MACHINE = 1e-6
_MONTHS = 12


def fits_sure_name(times: Floats, steps: Floats) -> bool:
    """Under a name such as "time", the values need only go one way, or lie on a grid."""
    if len(steps) < FEWEST:
        return True
    return monotonicity(steps) > _MOST or _is_on_grid(times, _MONTHS_DIFFER)


def fits_likely_name(times: Floats, steps: Floats, *, is_first: bool) -> bool:
    """Under a name such as "t" or "step", they must be evenly spaced, unless they come first."""
    if is_first and monotonicity(steps) == 1:
        return True
    return _is_even(times, steps, _MONTHS_DIFFER)


def fits_counter_name(times: Floats, steps: Floats, name: str) -> bool:
    """Under a name such as "index" or "no", they must number the rows."""
    if has_fractions(times) and not _is_on_grid(times, _EXACT):  # a price index
        return False
    if not name or name.startswith("unnamed"):  # as pandas writes its index
        return True
    may_be_a_total = name in ("n", "i")
    if monotonicity(steps) == 1 and not may_be_a_total:
        return True
    return _is_even(times, steps, _EXACT)


def fits_digits(stamps: Floats, steps: Floats) -> bool:
    """Numbers that spell dates must move on or fill a grid, as a count near 200001 does not."""
    ticks = spacings(stamps)
    return monotonicity(steps) >= _MOST or (len(ticks) > _MONTHS and evenness(ticks) > _MANY)


def goes_one_way(steps: Floats) -> bool:
    """Whether there are enough steps, and nearly all of them rise or nearly all fall."""
    return len(steps) >= FEWEST - 1 and bool(abs(np.sign(steps).mean()) >= _NEARLY_ALL)


def counts_from_one(times: Floats, steps: Floats) -> bool:
    """Whether the values are 1, 2, 3, ... or 0, 1, 2, ..., or those in reverse."""
    return bool((np.abs(steps) == 1).all()) and np.nanmin(times) in (0, 1)


def is_steady(steps: Floats) -> bool:
    """Whether most steps are alike, to within the difference between months."""
    return evenness(steps, _MONTHS_DIFFER) > _MANY


def is_sampled(times: Floats, steps: Floats) -> bool:
    """Whether most steps are equal, or all are but for the rounding of fractions."""
    is_rounded = has_fractions(times) and evenness(steps, _ROUNDED) == 1
    return is_rounded or evenness(steps, _EXACT) > _MANY


def is_ramp(steps: Floats) -> bool:
    """Whether all steps are equal. A counter of events rises too, but by varying amounts."""
    return bool(np.ptp(steps) <= _MACHINE * abs(steps[0]))


def _is_even(times: Floats, steps: Floats, tolerance: float) -> bool:
    """Whether the values are evenly spaced as they stand, or would be once sorted."""
    are_distinct = len(spacings(times)) == len(times) - 1
    return evenness(steps, tolerance) > _MANY or (are_distinct and _is_on_grid(times, tolerance))


def _is_on_grid(times: Floats, tolerance: float) -> bool:
    return evenness(spacings(times), tolerance) > _MOST
