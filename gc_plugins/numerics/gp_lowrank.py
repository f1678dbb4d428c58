"""GPs whose covariance is a thin factor plus noise, solved in time linear in the rows."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.gp_posterior import Gaussian, Gradient, Hyper, Posterior
from gc_plugins.numerics.kernels import squared_exponential
from gc_plugins.numerics.lowrank import Factor

_TINY_NOISE = 1e-3


def invert(A: Floats) -> tuple[Floats, float]:
    """Return the inverse and the log determinant of A = I + a Gram matrix."""
    factor, failed = lapack.dpotrf(A, lower=1)
    if failed:  # rounding in a huge Gram matrix has swamped the identity
        factor, _ = lapack.dpotrf(A + np.diag(1e-12 * len(A) * A.diagonal()), lower=1)
    root = lapack.dtrtri(factor, lower=1)[0]
    return root.T @ root, 2 * float(np.log(factor.diagonal()).sum())


class FeatureModel(Gaussian):
    """y = F β + noise with β ~ N(0, I), solved by Woodbury's identity in O(n·r²).

    Parameters
    ----------
    features : ndarray of shape (n, r)
    y, noise : ndarray of shape (n,)
        The observations, and the noise variance of each.

    Attributes
    ----------
    mean, covariance : ndarray of shape (r,) and (r, r)
        The posterior of β.
    """

    def __init__(self, features: Floats, y: Floats, noise: Floats) -> None:
        self.noise = noise
        self._root = noise**-0.5
        self._F = features * self._root[:, None]
        A = self._F.T @ self._F
        np.einsum("ii->i", A)[:] += 1
        self.covariance, log_det = invert(A)
        white = y * self._root
        self.mean = self.covariance @ (white @ self._F)
        # One step of refinement recovers the digits lost when the noise is tiny.
        self.mean += self.covariance @ ((white - self._F @ self.mean) @ self._F - self.mean)
        left = white - self._F @ self.mean
        self.alpha = left * self._root
        self.misfit = float(left @ left + self.mean @ self.mean)
        self.log_det = log_det + float(np.log(noise).sum())

    @cached_property
    def _gain(self) -> Floats:
        return (self.covariance @ self._F.T).T  # column-major, like the features

    def solve(self, B: Floats) -> Floats:
        """Return C⁻¹ B."""
        white = B * self._root[:, None]
        white -= ((white.T @ self._F) @ self._gain.T).T
        white *= self._root[:, None]
        return white

    def sandwich(self, B: Floats) -> Floats:
        """Return Bᵀ C⁻¹ B."""
        white = B * self._root[:, None]
        if self.noise.min() < _TINY_NOISE:
            # As a sum of squares, which cannot cancel.
            slopes = self._gain.T @ white
            white -= self._F @ slopes
            return white.T @ white + slopes.T @ slopes
        shared = self._F.T @ white
        return white.T @ white - shared.T @ self.covariance @ shared

    def predict_features(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of F β for new rows of F."""
        variance = np.einsum("ij,ij->i", features @ self.covariance, features)
        return features @ self.mean, np.sqrt(np.maximum(variance, 0.0))


class LowRankPosterior(FeatureModel, Posterior):
    """A GP with its kernel matrix replaced by a Nyström factor.

    Parameters
    ----------
    X, y, hyper, noise
        As for `ExactPosterior`.
    factor : Factor
        The pivoted Cholesky factor of the unit-variance kernel matrix under `hyper`.
    """

    def __init__(self, X: Floats, y: Floats, hyper: Hyper, noise: Floats, factor: Factor) -> None:
        Posterior.__init__(self, X, hyper, noise)
        self._L, self._pivots, self.rank = factor.L, factor.pivots, len(factor.pivots)
        self._sd = float(np.sqrt(hyper.variance))
        FeatureModel.__init__(self, self._sd * self._L, y, noise)

    def kernel_times(self, B: Floats) -> Floats:
        """Return K B."""
        return self.hyper.variance * (self._L @ (self._L.T @ B))

    def gradient(self) -> Gradient:
        """Differentiate through K ≈ Kₙₘ Kₘₘ⁻¹ Kₘₙ with the pivots held fixed."""
        L, pivots, X = self._L, self._pivots, self.X
        n, r = L.shape
        R = L[pivots]
        # T = variance · (ααᵀ − C⁻¹) Kₙₘ Kₘₘ⁻¹ is the derivative by Kₙₘ.
        T = np.outer(self.alpha, self.mean[:r])
        T -= self._gain[:, :r] * self._root[:, None]
        T = blas.dtrsm(self._sd, R, T.T, lower=1, trans_a=1, overwrite_b=1).T
        T[pivots] -= 0.5 * blas.dtrsm(1.0, R, L.T @ T, lower=1, trans_a=1)
        T *= squared_exponential(self.Z, self.Z[pivots])
        inducing = X[pivots]
        by_relevance = np.einsum("ij,ij->j", inducing, T.T @ X) - 0.5 * (
            T.sum(axis=1) @ (X * X) + T.sum(axis=0) @ (inducing * inducing)
        )
        determined = 1 - self.covariance.diagonal()
        by_variance = 0.5 * (self.mean[:r] @ self.mean[:r] - determined[:r].sum())
        by_noise = 0.5 * (self.residuals @ self.alpha - n + determined.sum())
        return Gradient(by_relevance, float(by_variance), float(by_noise))

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """Return the function's mean and standard deviation at new inputs."""
        cross = squared_exponential(self.Z[self._pivots], self.scaled(X))
        L = blas.dtrsm(1.0, self._L[self._pivots], cross, lower=1).T
        features = self._sd * L
        mean, sd = self.predict_features(features)
        unseen = np.maximum(1 - np.einsum("ij,ij->i", L, L), 0.0)
        return mean, np.sqrt(sd**2 + self.hyper.variance * unseen)
