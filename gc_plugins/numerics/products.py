"""The scan for two columns that matter only as a product."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.numerics.bases import nonzero
from gc_plugins.numerics.guards import ROUNDING

# This share of its size keeps a product that is constant, up to rounding, from dividing by 0.
_SLACK = 1e-4


class Products(NamedTuple):
    """The best m products for each of k residuals, best first.

    Attributes
    ----------
    pairs : ndarray of shape (k, m, 2)
        The two columns, the lower first.
    chi2 : ndarray of shape (k, m)
        The score statistics. They are 0 where fewer than m pairs are allowed.
    """

    pairs: Ints
    chi2: Floats


def rank_products(
    U: NDArray[np.floating], residuals: Floats, count: int = 1, allowed: Bools | None = None
) -> Products:
    """Rank all products of two columns by how well they explain each residual.

    With p the centred product and e the centred residual, the statistic is
    (Σ p·e)² / (Σ p² · mean e²), which is χ² with one degree of freedom if they are independent.
    Each residual takes one symmetric matrix product, in single precision: the statistics only
    nominate pairs for a proper test.

    Parameters
    ----------
    U : ndarray of shape (n, d)
        Centred columns of about unit size.
    residuals : ndarray of shape (n, k)
        They share the denominators, so pass them together.
    count : int, default 1
        The number of pairs for each residual, m. It is lowered to the number that exist.
    allowed : ndarray of bool, shape (d, k), optional
        The columns that each residual may use; all by default.

    Returns
    -------
    Products

    Examples
    --------
    >>> U = np.random.default_rng(0).standard_normal((200, 50))
    >>> rank_products(U, U[:, [7]] * U[:, [31]]).pairs.tolist()
    [[[7, 31]]]
    """
    n, d = U.shape
    k = residuals.shape[1]
    count = min(count, d * (d - 1) // 2)
    pairs = np.zeros((k, count, 2), dtype=np.intp)
    chi2 = np.zeros((k, count))
    if not count:
        return Products(pairs, chi2)
    U = np.ascontiguousarray(U, dtype=np.float32)
    squares = U * U
    size = squares.T @ squares
    scale = np.triu(1 / (size * (1 + _SLACK) - (U.T @ U) ** 2 / n + ROUNDING), 1)
    for i, e in enumerate((residuals - residuals.mean(axis=0)).T):
        weights = np.sqrt(np.abs(e) / nonzero(e.std())).astype(np.float32)
        sums = np.zeros((d, d), dtype=np.float32, order="F")
        for sign, rows in ((1.0, e >= 0), (-1.0, e < 0)):
            if rows.any():
                scaled = U[rows] * weights[rows, None]
                sums = blas.ssyrk(sign, scaled.T, beta=1.0, c=sums, lower=True, overwrite_c=True)
        table = np.square(sums.T, out=sums.T)
        table *= scale
        if allowed is not None:
            table[~allowed[:, i]] = table[:, ~allowed[:, i]] = 0.0
        # The best m cells lie in the m rows with the largest maxima.
        leading = np.argsort(-table.max(axis=1), kind="stable")[:count]
        cells = table[leading].ravel()
        best = np.argpartition(-cells, count - 1)[:count]
        best = best[np.argsort(-cells[best], kind="stable")]
        pairs[i] = np.column_stack([leading[best // d], best % d])
        chi2[i] = cells[best]
    return Products(pairs, chi2)
