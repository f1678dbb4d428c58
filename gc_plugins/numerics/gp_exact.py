"""The exact GP: one Cholesky factor, one inverse, and no n×n×d tensor."""

import numpy as np
from scipy.linalg import blas, lapack

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.gp_posterior import Gradient, Hyper, Posterior, grams
from gc_plugins.numerics.kernels import squared_exponential


class ExactPosterior(Posterior):
    """A GP solved in O(n³) time and O(n²) memory.

    Parameters
    ----------
    X : ndarray of shape (n, d)
    y : ndarray of shape (n,)
    hyper : Hyper
    noise : ndarray of shape (n,)
        The noise variance on the diagonal.
    """

    def __init__(self, X: Floats, y: Floats, hyper: Hyper, noise: Floats) -> None:
        super().__init__(X, hyper)
        self._diagonal = noise
        # K is symmetric, so its transpose is the column-major array that LAPACK wants.
        self._K = squared_exponential(self.Z, self.Z).T
        self._factor = self._cholesky()
        self.alpha = lapack.dpotrs(self._factor, y, lower=1)[0]
        self.misfit = float(y @ self.alpha)
        self.log_det = 2 * float(np.log(self._factor.diagonal()).sum())

    def _cholesky(self) -> Floats:
        # Rounding can make a nearly noiseless C indefinite; the least jitter that cures it is used.
        for jitter in (0.0, *np.logspace(-13, -3, 6)):
            C = self._K * self.hyper.variance
            diagonal = np.einsum("ii->i", C)
            diagonal += self._diagonal + jitter * diagonal.max()
            factor, failed = lapack.dpotrf(C, lower=1, overwrite_a=1)
            if not failed:
                return np.asarray(factor)
        raise np.linalg.LinAlgError("The kernel matrix is not positive definite.")

    def sandwiches(self, B: Floats) -> Floats:
        """Return Bᵀ C⁻¹ B for each matrix of a stack."""
        white = blas.dtrsm(1.0, self._factor, B.reshape(len(B), -1).T, side=1, lower=1, trans_a=1)
        return grams(white.T.reshape(B.shape))

    def kernel_times(self, B: Floats) -> Floats:
        """Return K B."""
        return self.hyper.variance * (self._K @ B)

    def gradient(self) -> Gradient:
        """Return ½ tr((ααᵀ − C⁻¹) C′) for every hyperparameter."""
        M = lapack.dpotri(self._factor, lower=1)[0]
        M = blas.dsyr(-1.0, self.alpha, lower=1, a=M, overwrite_a=1)
        by_noise = -0.5 * float(M.diagonal() @ self._diagonal)
        M *= self._K
        # Σᵢⱼ Mᵢⱼ (xᵢ − xⱼ)² = 2 Σᵢ xᵢ² (M1)ᵢ − 2 xᵀMx, for all columns x in one product.
        X = self.live_columns
        product = blas.dsymm(self.hyper.variance, M, np.column_stack([X, np.ones(len(X))]), lower=1)
        row_sums = product[:, -1]
        by_relevance = 0.5 * (row_sums @ (X * X) - np.einsum("ij,ij->j", X, product[:, :-1]))
        return self._gradient_of(by_relevance, by_noise)

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """Return the function's mean and standard deviation at new inputs."""
        cross = self.hyper.variance * squared_exponential(self.Z, self.scaled(X))
        explained = self.sandwiches(cross[:, :, None])[:, 0, 0]
        return self.alpha @ cross, np.sqrt(np.maximum(self.hyper.variance - explained, 0.0))
