"""Principal components of feature matrices and of kernels."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.lowrank import Kernel, pivoted_cholesky

# Eigenvalues of a Gram matrix below this share of the largest are rounding error.
ROUNDING = 1e-13
# For each row, what is rounding error in a kernel matrix, and in a product of features.
_LEAST_EIGENVALUE = 1e-15
_LEAST_VARIANCE = 1e-24
# The ratio of eigenvalues below which eigenvectors from FᵀF are no longer orthogonal.
_ILL_CONDITIONED = 1e-10


class Spectrum(NamedTuple):
    """Leading eigenvectors F W, left as factors because often only the first few are wanted.

    Attributes
    ----------
    F : ndarray of shape (n, r)
    W : ndarray of shape (r, s)
    values : ndarray of shape (s,)
        The eigenvalues, largest first.
    """

    F: Floats
    W: Floats
    values: Floats

    @property
    def U(self) -> Floats:
        """All eigenvectors, multiplied out afresh: orthonormal columns of shape (n, s)."""
        U = np.empty((len(self.F), len(self.values)), order="F")
        self.fill(U)
        return U

    def fill(self, U: Floats) -> None:
        """Write the leading eigenvectors into the columns of `U`, which is column-major."""
        count = U.shape[1]
        np.matmul(self.W[:, :count].T, self.F.T, out=U.T)
        if count and self.values[count - 1] < _ILL_CONDITIONED * self.values[0]:
            # Squaring F cost the last columns their orthogonality; Gram-Schmidt restores it.
            blas.dtrmm(1.0, inverse_root(U.T @ U).T, U, side=1, overwrite_b=True)


def centre(A: Floats) -> Floats:
    """Return `A` with each column's mean taken out."""
    return np.asarray(A - A.sum(axis=0) / len(A))


def inverse_root(S: Floats) -> Floats:
    """Return the inverse of the lower Cholesky factor of `S`."""
    root, failed = lapack.dpotrf(S, lower=1)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return np.asarray(lapack.dtrtri(root, lower=1, overwrite_c=1)[0])


def residualise(A: Floats, U: Floats) -> Floats:
    """Return the part of `A` that is orthogonal to the orthonormal columns of `U`."""
    return A - U @ (U.T @ A)


def principal_components(F: Floats, *, cut: float = ROUNDING, floor: float = 0.0) -> Spectrum:
    """Decompose F Fᵀ by way of the small matrix Fᵀ F.

    Parameters
    ----------
    F : ndarray of shape (n, r)
        The features. They are not centred here.
    cut, floor : float
        Keep eigenvalues above `cut` times the largest, and above `floor`.
    """
    V, values = _leading(F.T @ F, cut, max(floor, _LEAST_VARIANCE * len(F)))
    return Spectrum(F, V / np.sqrt(values), values)


def kernel_spectrum(
    Z: Floats,
    kernel: Kernel,
    *,
    cut: float,
    max_rank: int | None,
    beyond: Floats | None = None,
) -> Spectrum:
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
        U, values = _leading(K, cut, max(cut * largest, _LEAST_EIGENVALUE * n))
        return Spectrum(U, np.eye(len(values)), values)
    # The largest eigenvalue is about n times a column's variance, and the error must stay
    # well under the cut for the last components to be right.
    tolerance = ROUNDING
    if 1e-5 * cut > ROUNDING:
        tolerance = max(1e-4 * cut * min(float(Z.var(axis=0).max(initial=0.0)), 0.1), ROUNDING)
    L = pivoted_cholesky(Z, kernel, tolerance=tolerance, max_rank=max_rank).L
    L -= L.sum(axis=0) / n
    inside = known.T @ L
    largest = float((inside**2).sum(axis=1).max(initial=0.0))
    if inside.size:
        L = blas.dgemm(-1.0, known, inside, beta=1.0, c=L, overwrite_c=True)
    return principal_components(L, cut=cut, floor=max(cut * largest, _LEAST_EIGENVALUE * n))


def _leading(S: Floats, cut: float, floor: float) -> tuple[Floats, Floats]:
    values, V = np.linalg.eigh(S)
    count = np.count_nonzero(values > max(cut * values.max(initial=0.0), floor))
    return V[:, ::-1][:, :count], values[::-1][:count]
