"""GPs whose covariance is a thin factor plus noise, solved in time linear in the rows."""

import numpy as np
from scipy.linalg import blas, lapack

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.gp_posterior import Gaussian, Gradient, Hyper, Posterior, grams
from gc_plugins.numerics.kernels import squared_exponential
from gc_plugins.numerics.lowrank import Factor

# The share of the diagonal, for each feature, that covers the rounding of a factorisation.
_JITTER = 1e-12


class FeatureModel(Gaussian):
    """y = F β + noise with β ~ N(0, variance · I), solved by Woodbury's identity in O(n·r²).

    Parameters
    ----------
    features : ndarray of shape (n, r)
    y : ndarray of shape (n,)
    noise : float
    variance : float, default 1
    """

    def __init__(self, features: Floats, y: Floats, noise: float, variance: float = 1.0) -> None:
        n, r = features.shape
        ridge = noise / variance
        self.noise = noise
        self._F = features
        A = features.T @ features + ridge * np.eye(r)
        self._root, failed = lapack.dpotrf(A, lower=1)
        if failed:  # rounding in the Gram matrix has swamped the ridge
            self._root, _ = lapack.dpotrf(A + np.diag(_JITTER * r * A.diagonal()), lower=1)
        self._mean = lapack.dpotrs(self._root, y @ features, lower=1)[0]
        left = y - features @ self._mean
        self.alpha = left / noise
        self.misfit = float(left @ self.alpha + self._mean @ self._mean / variance)
        pivots = self._root.diagonal() ** 2 / ridge
        self.log_det = float(np.log(pivots).sum() + n * np.log(noise))

    def sandwiches(self, B: Floats) -> Floats:
        """Return Bᵀ C⁻¹ B for each matrix of a stack."""
        shared = blas.dtrsm(1.0, self._root, self._F.T @ B.reshape(len(B), -1), lower=1)
        return (grams(B) - grams(shared.reshape(-1, *B.shape[1:]))) / self.noise


class LowRankPosterior(FeatureModel, Posterior):
    """A GP with its kernel matrix replaced by a Nyström factor.

    Parameters
    ----------
    X, y, hyper
        As for `ExactPosterior`.
    factor : Factor
        The pivoted Cholesky factor of the unit-variance kernel matrix under `hyper`.
    """

    def __init__(self, X: Floats, y: Floats, hyper: Hyper, factor: Factor) -> None:
        Posterior.__init__(self, X, hyper)
        FeatureModel.__init__(self, factor.L, y, hyper.noise, hyper.variance)
        self._pivots = factor.pivots
        self.rank = len(factor.pivots)

    def kernel_times(self, B: Floats) -> Floats:
        """Return K B."""
        return self.hyper.variance * (self._F @ (self._F.T @ B))

    def gradient(self) -> Gradient:
        """Differentiate through K ≈ Kₙₘ Kₘₘ⁻¹ Kₘₙ with the pivots held fixed."""
        L = self._F
        pivots = self._pivots
        X = self.live_columns
        mean = self._mean
        R = L[pivots]
        variance = self.hyper.variance
        half = lapack.dtrtri(self._root, lower=1)[0]
        inverse = half.T @ half
        determined = np.eye(self.rank) - self.noise / variance * inverse

        def per_pivot(M: Floats) -> Floats:
            return np.asarray(blas.dtrsm(1.0, R, M, lower=1, trans_a=1))

        # T = variance · (ααᵀ − C⁻¹) Kₙₘ Kₘₘ⁻¹ is the derivative by Kₙₘ. All else is r × r, so
        # that one product alone runs over the rows.
        T = (-per_pivot(inverse) @ L.T).T
        T = blas.dger(1.0, self.alpha, per_pivot(mean[:, None])[:, 0], a=T, overwrite_a=1)
        inner = np.outer(mean, mean) / variance - determined
        T[pivots] -= 0.5 * per_pivot(per_pivot(inner).T)
        T *= squared_exponential(self.Z[pivots], self.Z).T
        inducing = X[pivots]
        by_relevance = np.einsum("ij,ij->j", inducing, T.T @ X) - 0.5 * (
            T.sum(axis=1) @ (X * X) + T.sum(axis=0) @ (inducing * inducing)
        )
        by_noise = 0.5 * (self.residuals @ self.alpha - len(X) + determined.trace())
        return self._gradient_of(by_relevance, float(by_noise))

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """Return the function's mean and standard deviation at new inputs."""
        cross = squared_exponential(self.Z[self._pivots], self.scaled(X))
        features = blas.dtrsm(1.0, self._F[self._pivots], cross, lower=1)
        spread = blas.dtrsm(1.0, self._root, features, lower=1)
        unseen = np.maximum(1 - np.sum(features**2, axis=0), 0.0)
        variance = self.noise * np.sum(spread**2, axis=0) + self.hyper.variance * unseen
        return self._mean @ features, np.sqrt(variance)
