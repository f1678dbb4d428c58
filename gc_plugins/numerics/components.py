"""Principal components of feature matrices and of kernels."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from gc_plugins.arrays import Floats
from gc_plugins.numerics.lowrank import Kernel, pivoted_cholesky

# Eigenvalues of a Gram matrix below this share of the largest are rounding error.
ROUNDING = 1e-13


class Components(NamedTuple):
    """Leading eigenvectors of a matrix, largest eigenvalue first.

    Attributes
    ----------
    U : ndarray of shape (n, s)
        Orthonormal columns.
    values : ndarray of shape (s,)
        Their eigenvalues.
    """

    U: Floats
    values: Floats


def centre(A: Floats) -> Floats:
    """Return `A` with each column's mean taken out."""
    return np.asarray(A - A.mean(axis=0))


def residualise(A: Floats, U: Floats) -> Floats:
    """Return the part of `A` that is orthogonal to the orthonormal columns of `U`."""
    return A - U @ (U.T @ A)


def principal_components(F: Floats, *, cut: float = ROUNDING, floor: float = 0.0) -> Components:
    """Decompose F Fᵀ by way of the small matrix Fᵀ F.

    Parameters
    ----------
    F : ndarray of shape (n, r)
        The features. They are not centred here.
    cut, floor : float
        Keep eigenvalues above `cut` times the largest, and above `floor`.
    """
    V, values = _leading(F.T @ F, cut, max(floor, 1e-24 * len(F)))
    U = ((V / np.sqrt(values)).T @ F.T).T  # column-major, so that leading columns are contiguous
    if len(values) and values[-1] < 1e-10 * values[0]:
        # Squaring F cost the last columns their orthogonality; Gram-Schmidt restores it.
        U = (np.linalg.inv(np.linalg.cholesky(U.T @ U)) @ U.T).T
    return Components(U, values)


def kernel_components(
    Z: Floats,
    kernel: Kernel,
    *,
    cut: float,
    max_rank: int | None,
    beyond: Floats | None = None,
) -> Components:
    """Decompose the centred kernel matrix of `Z`.

    Parameters
    ----------
    Z : ndarray of shape (n, d)
        The inputs, divided by their lengthscale.
    kernel : callable
        The kernel. It must have unit variance unless `max_rank` is None.
    cut : float
        Keep eigenvalues above this share of the centred matrix's largest.
    max_rank : int or None
        The most inducing points of the Nyström approximation, or None for the exact matrix.
    beyond : ndarray of shape (n, s), optional
        Orthonormal, centred directions to take out first.
    """
    n = len(Z)
    known = np.empty((n, 0)) if beyond is None else beyond
    if max_rank is None:
        K = centre(centre(kernel(Z, Z)).T)
        largest = float(np.sum(known * (K @ known), axis=0).max(initial=0.0))
        K = residualise(residualise(K, known).T, known)
        return _leading(K, cut, max(cut * largest, 1e-15 * n))
    # The largest eigenvalue is about n times a column's variance, and the error must stay
    # well under the cut for the last components to be right.
    spread = min(float(Z.var(axis=0).max(initial=0.0)), 0.1)
    tolerance = max(1e-4 * cut * spread, ROUNDING)
    L = pivoted_cholesky(Z, kernel, tolerance=tolerance, max_rank=max_rank).L
    L -= L.mean(axis=0)
    inside = known.T @ L
    largest = float(np.sum(inside**2, axis=1).max(initial=0.0))
    if inside.size:
        L = blas.dgemm(-1.0, known, inside, 1.0, L, overwrite_c=True)
    return principal_components(L, cut=cut, floor=max(cut * largest, 1e-15 * n))


def _leading(S: Floats, cut: float, floor: float) -> Components:
    values, V = np.linalg.eigh(S)
    keep = np.flatnonzero(values > max(cut * values.max(initial=0.0), floor))[::-1]
    return Components(V[:, keep], values[keep])
