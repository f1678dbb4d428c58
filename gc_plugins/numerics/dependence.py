"""Which pairs of series move together, by a test that holds for heavy tails and autocorrelation.

For centred series a and b on n shared rows, the statistic is Σ ab over its standard error.

- Its variance is the larger of Σ a² Σ b² / n and of the products' own sum of squares (White,
  1980), so that one coincidence of two spikes, or noise that swells in both, is no evidence.
- That is multiplied by Bartlett's (1935) factor, the sum over all lags of the products of the two
  autocorrelations, which is the overlap of the two periodograms.

Each pair is tested three times: a with b, the square of a with b, and a with the square of b.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.special import ndtri, stdtr

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.numerics.guards import ratio

FEWEST_ROWS = 15
# In standard deviations. Beyond it, a value counts as if it lay there.
_FARTHEST = 3.0
_TESTS_PER_PAIR = 3
# So many series are set against all the others at a time, which bounds memory.
_BLOCK = 128


class Pairs(NamedTuple):
    """Pairs of columns that are dependent; each array has the shape (m,).

    Attributes
    ----------
    first, second : ndarray of int
        The columns, with ``first < second``.
    size : ndarray
        Their correlation. If that with a square is larger, it stands here, without a sign.
    p : ndarray
        With Bonferroni's correction for all pairs and tests.
    """

    first: Ints
    second: Ints
    size: Floats
    p: Floats


class _Columns(NamedTuple):
    """Series as rows, shape (N, n), with what every test of them needs."""

    values: Floats  # 0 in gaps
    squares: Floats
    present: Floats  # 1 or 0
    spectrum: Floats  # (N, frequencies), each row with the mean 1

    def cut(self, series: slice) -> "_Columns":
        return _Columns(*(part[series] for part in self))


def winsorised(X: Floats) -> Floats:
    """Standardise the columns of `X`, pull in far values, and centre again. NaN is a gap."""
    Z = X - _means(X)
    Z = np.clip(ratio(Z, np.sqrt(_means(Z**2))), -_FARTHEST, _FARTHEST)
    return np.asarray(Z - _means(Z))


def dependent_pairs(X: Floats, level: float, least: float) -> Pairs:
    """Find the pairs of columns that move together, the strongest first.

    Parameters
    ----------
    X : ndarray of shape (n, N)
        Series in time order, with NaN in gaps.
    level : float
        The chance of listing any pair, if all are independent.
    least : float
        The smallest size that is listed.

    Returns
    -------
    Pairs
    """
    count = X.shape[1]
    n_tests = max(_TESTS_PER_PAIR * count * (count - 1) // 2, 1)
    each = level / n_tests
    Z = winsorised(X)
    lines = _prepared(Z)
    curves = _prepared(_beyond_line(winsorised(Z**2), Z))
    found = [np.empty((4, 0))]
    for start in range(0, count, _BLOCK):
        block = slice(start, start + _BLOCK)
        a, b, size, p = _significant(lines.cut(block), lines.cut(slice(start, None)), each, least)
        found.append(np.array([a + start, b + start, size, p])[:, a < b])
        a, b, size, p = _significant(curves.cut(block), lines, each, least)
        a = a + start
        found.append(np.array([np.minimum(a, b), np.maximum(a, b), np.abs(size), p])[:, a != b])
    return _strongest_of_each(np.hstack(found), count, n_tests)


def _means(X: Floats) -> Floats:
    """Work as ``np.nanmean(X, axis=0)`` does, but give 0 for an empty column."""
    known = ~np.isnan(X)
    return ratio(X.sum(axis=0, where=known), known.sum(axis=0))


def _beyond_line(squares: Floats, Z: Floats) -> Floats:
    """Take out of each column of `squares` what its column of `Z` explains; both are centred."""
    slopes = ratio(_means(squares * Z), _means(Z**2))
    return np.asarray(squares - slopes * Z)


def _prepared(Z: Floats) -> _Columns:
    present = ~np.isnan(Z.T)
    values = np.where(present, Z.T, 0.0)
    power = np.abs(rfft(values, next_fast_len(len(Z), real=True))) ** 2
    spectrum = ratio(power, power.mean(axis=1, keepdims=True))
    return _Columns(values, values**2, present.astype(float), spectrum)


def _significant(
    a: _Columns, b: _Columns, level: float, least: float
) -> tuple[Ints, Ints, Floats, Floats]:
    """Test each series of `a` with each of `b`; return the places, sizes and p of the clear."""
    sums = a.values @ b.values.T
    rows, norms = _shared(a, b)
    size = ratio(sums, np.sqrt(norms))
    # The allowances only lower the plain statistic, so they are needed only where that stands out.
    bar = np.maximum(ratio(-ndtri(level / 2), np.sqrt(rows)), least)
    i, j = np.nonzero((np.abs(size) > bar) & (rows >= FEWEST_ROWS))
    partners, place = np.unique(j, return_inverse=True)
    rows = np.broadcast_to(rows, size.shape)[i, j]
    sums = sums[i, j]
    norms = norms[i, j]
    size = size[i, j]

    products = (a.squares @ b.squares[partners].T)[i, place]
    variance = np.maximum(norms / rows, products - sums**2 / rows)
    overlap = (a.spectrum @ b.spectrum[partners].T)[i, place] / a.spectrum.shape[1]
    # The overlap holds the correlation under test, which is no part of its error.
    bartlett = np.maximum(overlap - size**2, 1.0)
    p = 2 * stdtr(rows / bartlett, -np.abs(sums) / np.sqrt(variance * bartlett))
    clear = p < level
    return i[clear], j[clear], size[clear].clip(-1, 1), p[clear]


def _shared(a: _Columns, b: _Columns) -> tuple[Floats, Floats]:
    """For each pair, count the rows that it shares, and multiply its sums of squares on them."""
    if a.present.all() and b.present.all():
        n = np.array(float(a.values.shape[1]))
        return n, np.outer(a.squares.sum(axis=1), b.squares.sum(axis=1))
    return a.present @ b.present.T, (a.squares @ b.present.T) * (a.present @ b.squares.T)


def _strongest_of_each(found: Floats, count: int, n_tests: int) -> Pairs:
    """Keep each pair's largest size. `found` has the rows first, second, size and p."""
    found = found[:, np.argsort(-np.abs(found[2]), kind="stable")]
    kept = np.sort(np.unique(found[0] * count + found[1], return_index=True)[1])
    first, second, size, p = found[:, kept]
    return Pairs(first.astype(np.intp), second.astype(np.intp), size, p * n_tests)
