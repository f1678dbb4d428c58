"""Low-rank factors of kernel matrices, with the rank set by an error bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from gc_plugins._support.arrays import Floats, Ints

Kernel = Callable[[Floats, Floats], Floats]

_BLOCK = 64
_SPACING = (np.arange(_BLOCK) + 0.5) / _BLOCK
# What is left of a unit kernel below these, as a variance and as its root, is rounding error.
_LEAST_TOLERANCE = 1e-13
_LEAST_PIVOT = 1e-7


class Factor(NamedTuple):
    """A Nyström approximation K ≈ L Lᵀ.

    Attributes
    ----------
    L : ndarray of shape (n, r)
        The factor. ``L[pivots]`` is the Cholesky factor of the pivots' own kernel matrix.
    pivots : ndarray of shape (r,)
        The rows that serve as inducing points.
    error : float
        The mean of the diagonal of K − L Lᵀ, which bounds its spectral norm divided by n.
    """

    L: Floats
    pivots: Ints
    error: float


def pivoted_cholesky(
    Z: Floats,
    kernel: Kernel,
    *,
    tolerance: float,
    max_rank: int,
    start: Ints | None = None,
    slack: float = 0.0,
) -> Factor:
    """Factor the kernel matrix of `Z` without building it, in O(n·r²) time and O(n·r) memory.

    Pivots are taken a block at a time so that the work is in matrix products: rows are proposed
    in proportion to their remaining error, and LAPACK's pivoted Cholesky keeps the useful ones.

    Parameters
    ----------
    Z : ndarray of shape (n, d)
        The inputs, divided by their lengthscales.
    kernel : callable
        A stationary kernel with unit variance, such as `squared_exponential`.
    tolerance : float
        Stop when the mean error on the diagonal is below this.
    max_rank : int
        Stop at this rank in any case.
    start : ndarray of int, optional
        Rows to try first, such as the pivots of a similar kernel.
    slack : float, default 0
        Also stop when the mean error is below this times the rank so far.

    Examples
    --------
    >>> from gc_plugins.numerics.kernels import squared_exponential
    >>> Z = np.linspace(0, 3, 1000)[:, None]
    >>> factor = pivoted_cholesky(Z, squared_exponential, tolerance=1e-6, max_rank=100)
    >>> len(factor.pivots) < 15, factor.error < 1e-6
    (True, True)
    """
    n = len(Z)
    max_rank = min(max_rank, n)
    L = np.empty((n, max_rank), order="F")
    pivots = np.empty(max_rank, dtype=np.intp)
    remaining = np.ones(n)
    rank = 0
    while rank < max_rank and remaining.sum() / n > max(tolerance, slack * rank):
        proposed = start if start is not None and rank == 0 else _propose(remaining)
        known = L[proposed, :rank]
        block = kernel(Z[proposed], Z[proposed])
        np.fill_diagonal(block, 1.0)  # or rounding would choose the first pivot
        block -= known @ known.T
        root, order, count, _ = lapack.dpstrf(block, tol=max(tolerance, _LEAST_TOLERANCE), lower=1)
        count = min(count, max_rank - rank)
        if count == 0 or root[0, 0] <= _LEAST_PIVOT:
            break
        new = proposed[order[:count] - 1]
        columns = kernel(Z[new], Z).T
        if rank:
            columns = blas.dgemm(
                -1.0,
                L[:, :rank],
                L[new, :rank],
                beta=1.0,
                c=columns,
                trans_b=True,
                overwrite_c=True,
            )
        columns = blas.dtrsm(
            1.0, root[:count, :count], columns, side=1, lower=True, trans_a=True, overwrite_b=True
        )
        L[:, rank : rank + count] = columns
        pivots[rank : rank + count] = new
        remaining = np.maximum(remaining - np.einsum("ij,ij->i", columns, columns), 0.0)
        rank += count
    return Factor(L[:, :rank], pivots[:rank], float(remaining.sum() / n))


def _propose(remaining: Floats) -> Ints:
    """Pick the worst row, and others evenly spaced along the cumulative error."""
    total = remaining.cumsum()
    picked = np.zeros(len(total), dtype=bool)
    picked[total.searchsorted(_SPACING * total[-1])] = picked[remaining.argmax()] = True
    return picked.nonzero()[0]
