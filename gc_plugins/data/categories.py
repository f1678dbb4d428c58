"""Series whose values are categories, and what becomes of them under each method."""

from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins._support.names import columns_that, listing
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, warn

# With more levels than this, a column identifies rows or measures something.
MOST_CATEGORIES = 50


def for_method(series: Series, method: str, takes_categories: bool) -> Series:
    """Return the series that the method of this name can analyse.

    A method that takes categories gets codes 0, 1, ... in order of first appearance, so its answer
    cannot depend on how they were numbered. Another gets no text, and numbers as they were given.
    """
    if not takes_categories:
        series = without_text(series, method)
    if not series.categorical:
        return series
    values = series.values.copy()
    kept = []
    numbers = []
    for column in series.categorical:
        codes = by_appearance(values[:, column])
        levels = np.fmax.reduce(codes, initial=0) + 1
        if takes_categories and levels <= MOST_CATEGORIES:
            values[:, column] = codes
            kept.append(column)
        elif levels > 2 and series.vectors is None:
            numbers.append(series.names[column])
    # tigramite's own tests read the data types from its frame.
    if numbers and (takes_categories or getattr(series, "discrete", None) is None):
        which = f"over {MOST_CATEGORIES} " if takes_categories else ""
        warn(
            f"{method} does not take {which}categories, so those of {listing(numbers)} are "
            "analysed as numbers, and the links depend on how they are numbered."
        )
    return replace(series, values=values, categorical=tuple(kept))


def without_text(series: Series, method: str) -> Series:
    """Leave out the categories that have no numbers, for a method that needs numbers."""
    if not series.labels:
        return series
    if len(series.labels) == len(series.names):
        raise InputError(
            f"All the series are text, and {method} does not take categories. Use "
            "method='gp_search'."
        )
    names = [series.names[column] for column in series.labels]
    warn(f"{columns_that(names, 'hold')} text, which was left out: {method} takes no categories.")
    return series.select([i for i in range(len(series.names)) if i not in series.labels])


def by_appearance(values: Floats) -> Floats:
    """Number the distinct values in the order in which they first appear. NaN stays.

    Examples
    --------
    >>> by_appearance(np.array([7.0, 3.0, np.nan, 7.0])).tolist()
    [0.0, 1.0, nan, 0.0]
    """
    codes = np.full(len(values), np.nan)
    known = ~np.isnan(values)
    _, first, position = np.unique(values[known], return_index=True, return_inverse=True)
    codes[known] = first.argsort().argsort()[position]
    return codes
