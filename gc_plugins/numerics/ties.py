"""The one meaning of "equal" for measured values.

A change of units, or a trip through a text file, disturbs the last digits. So two values of a
series count as equal if they differ by a negligible share of its spread.
"""

from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints

# In standard deviations: ample for noise in the sixth digit, and finer than a 14-bit converter.
NEGLIGIBLE = 2e-5
# A long, smooth series moves by less than that, so a tie must also be small beside its steps.
_SHARE_OF_A_STEP = 0.01
# Arithmetic alone leaves errors of about this share of a value.
ROUNDING = 1e-14


class Levels(NamedTuple):
    """The distinct values of a series.

    Attributes
    ----------
    values : ndarray of shape (L,)
        In rising order.
    index : ndarray of shape (n,)
        The level of each value of the series, or -1 in a gap.
    counts : ndarray of shape (L,)
        How often each level occurs.
    """

    values: Floats
    index: Ints  # type: ignore[assignment]  # a tuple has a method of this name
    counts: Ints


def tolerance(values: Floats) -> float:
    """Return the largest difference that is a tie, for one series in time order; NaN is a gap.

    Examples
    --------
    >>> round(tolerance(np.array([-1.0, np.nan, 1.0])), 9)
    2e-05
    """
    known = values[~np.isnan(values)]
    size = float(np.abs(known).max(initial=0.0))
    if len(known) < 2 or size == 0:
        return 0.0
    known = known / size  # or the squares could overflow
    steps = np.diff(known)
    typical_step = np.sqrt(steps @ steps / len(steps))
    share = min(NEGLIGIBLE * known.std(), _SHARE_OF_A_STEP * typical_step)
    return size * float(max(share, ROUNDING))


def repeats(values: Floats) -> Bools:
    """Mark the values that equal the one before them. The first does not, nor does a gap.

    Examples
    --------
    >>> repeats(np.array([1.0, 1.0000001, 2.0, np.nan, 2.0])).tolist()
    [False, True, False, False, False]
    """
    return np.asarray(np.abs(np.diff(values, prepend=np.nan)) <= tolerance(values))


def levels(values: Floats) -> Levels:
    """Group the equal values of one series, as ``np.unique`` groups identical ones.

    Examples
    --------
    >>> found = levels(np.array([5.0, 0.0, np.nan, 5.0000001, 0.0]))
    >>> found.index.tolist(), found.counts.tolist()
    ([1, 0, -1, 1, 0], [2, 2])
    """
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]  # gaps sort last
    ranked = values[order]
    tie = tolerance(values)
    opens = np.diff(ranked, prepend=-np.inf) > tie
    if tie > 0:
        # Dense values would all be chained into one level, so a chain is cut as it grows.
        lowest = ranked[opens][np.cumsum(opens) - 1]
        opens |= np.diff(np.floor((ranked - lowest) / tie), prepend=0) > 0
    starts = np.flatnonzero(opens)
    counts = np.diff(starts, append=len(ranked))
    index = np.full(len(values), -1)
    index[order] = np.cumsum(opens) - 1
    return Levels(ranked[starts + counts // 2], index, counts)
