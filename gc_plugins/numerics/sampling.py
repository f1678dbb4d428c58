"""Samples of rows, for work that need not see them all."""

import numpy as np

from gc_plugins._support.arrays import Ints


def spread_rows(n: int, count: int) -> Ints:
    """Pick about `count` of `n` rows by golden-ratio steps, which fall in with no period.

    Examples
    --------
    >>> spread_rows(100, 5).tolist()
    [0, 23, 47, 61, 85]
    """
    if n <= count:
        return np.arange(n)
    return np.unique((np.arange(count) * (5**0.5 - 1) / 2 % 1 * n).astype(np.intp))
