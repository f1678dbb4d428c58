"""A series' past as means over windows of lags, which widen as they go back."""

from collections.abc import Callable

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design

Window = tuple[int, int]  # its nearest and its deepest lag


def windows(first: int, last: int) -> list[Window]:
    """Cover the lags from `first` to `last` with windows that end at the Fibonacci numbers.

    A response is seldom sharp long after its cause, so this is a smooth prior over the log lag.

    Examples
    --------
    >>> windows(1, 10)
    [(1, 1), (2, 2), (3, 3), (4, 5), (6, 8), (9, 10)]
    """
    found = []
    start = 1
    end = 1
    previous = 1
    while start <= last:
        if end >= first:
            found.append((max(start, first), min(end, last)))
        start = end + 1
        end += previous
        previous = start - 1
    return found if first <= last else []


def window_means(
    design: Design,
    column: int,
    rows: Ints,
    spans: list[Window],
    scale: Callable[[Floats], Floats],
    nearest: Floats,
) -> Floats:
    """Average the known values of one series in each window before some rows; shape (m, n).

    Parameters
    ----------
    design : Design
    column : int
        A column of the design that holds the series, at any lag.
    rows : ndarray of shape (n,)
        Rows of the design.
    spans : list of Window
        The m windows, the nearest first, with no lags between them.
    scale : callable
        Maps the design's standard units to those that are averaged.
    nearest : ndarray of shape (n,)
        What stands in for the first window where it holds no value. For any other it is the
        window before.
    """
    series = design.series
    source, back = design.origin[:, column]
    now = design.rows[rows] - (back - design.lag[column])
    # Only the stretch that these rows reach is summed, since the data may be very long.
    offset = max(int(now.min()) - spans[-1][1], 0)
    stretch = series.visible("xz")[offset : now.max() + 1, source]
    values = scale((stretch - design.center[source]) / design.scale[source])
    known = ~np.isnan(values)
    totals = np.concatenate([[0.0], np.where(known, values, 0.0).cumsum()])
    counts = np.concatenate([[0.0], known.cumsum()])

    opens = np.cumsum((0, *series.lengths))
    start = opens[np.searchsorted(opens, now, side="right") - 1] - offset
    now = now - offset
    means = np.empty((len(spans), len(rows)))
    # Each window begins where the one before it ends.
    edge = np.maximum(now - spans[0][0] + 1, start)
    total = totals[edge]
    count = counts[edge]
    for mean, (_, deep) in zip(means, spans, strict=True):
        edge = np.maximum(now - deep, start)
        earlier_total = totals[edge]
        earlier_count = counts[edge]
        size = count - earlier_count
        np.divide(total - earlier_total, np.maximum(size, 1.0), out=mean)
        np.copyto(mean, nearest, where=size == 0)
        nearest = mean
        total = earlier_total
        count = earlier_count
    return means
