"""Samples of rows and their quantiles, for work that need not see them all."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gc_plugins._support.arrays import Floats, Ints


def spread_rows(n: int, count: int) -> Ints:
    """Pick about `count` of `n` rows by golden-ratio steps, which fall in with no period.

    Examples
    --------
    >>> spread_rows(100, 5).tolist()
    [0, 23, 47, 61, 85]
    """
    return np.arange(n) if n <= count else _golden_rows(n, count).copy()


def quantiles(X: Floats, shares: Sequence[float]) -> Floats:
    """Work as ``np.quantile(X, shares, axis=0)`` does. One sort is several times faster.

    Examples
    --------
    >>> quantiles(np.array([4.0, 1.0, 2.0, 3.0]), [0, 0.5]).tolist()
    [1.0, 2.5]
    """
    ranked = np.sort(X.T)
    at = np.multiply(shares, len(X) - 1)
    below = at.astype(np.intp)
    low = ranked[..., below]
    high = ranked[..., np.minimum(below + 1, len(X) - 1)]
    return np.asarray((low + (at - below) * (high - low)).T)


def largest(values: Floats, count: int) -> list[int]:
    """Return the places of the largest values, as far as they are positive, the largest first.

    Examples
    --------
    >>> largest(np.array([1.0, -2.0, 3.0]), 3)
    [2, 0]
    """
    top = np.argsort(-values, kind="stable")[:count]
    return [int(k) for k in top if values[k] > 0]


@lru_cache(maxsize=16)
def _golden_rows(n: int, count: int) -> Ints:
    return np.unique((np.arange(count) * (5**0.5 - 1) / 2 % 1 * n).astype(np.intp))
