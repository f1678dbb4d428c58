"""What a Gaussian process offers once its hyperparameters are set, whatever solves it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats

LOG_2PI = float(np.log(2 * np.pi))


class Hyper(NamedTuple):
    """Hyperparameters of k(x, x′) = variance · exp(−½ Σ relevance · (x − x′)²).

    Attributes
    ----------
    relevance : ndarray of shape (d,)
        Squared inverse lengthscales. A column with 0 is out of the model and takes no time.
    variance, noise : float
        The variances of the function and of the noise.
    """

    relevance: Floats
    variance: float
    noise: float


class Gradient(NamedTuple):
    """Derivatives of the log marginal likelihood.

    Attributes
    ----------
    relevance : ndarray of shape (d,)
        By each relevance that is not 0, and 0 for the others. Multiply by 2w for the derivative by
        an inverse lengthscale w.
    log_noise : float
        By the logarithm of the noise variance.
    """

    relevance: Floats
    log_noise: float


def grams(B: Floats) -> Floats:
    """Return Bᵀ B for each matrix of a stack, from shape (n, k, m) to (k, m, m)."""
    return B.transpose(1, 2, 0) @ B.transpose(1, 0, 2)


class Gaussian(ABC):
    """Observations y ~ N(0, C), where C is a prior covariance plus noise.

    Attributes
    ----------
    noise : float
        The noise variance.
    alpha : ndarray of shape (n,)
        C⁻¹ y.
    misfit, log_det : float
        yᵀ C⁻¹ y and log |C|.
    """

    noise: float
    alpha: Floats
    misfit: float
    log_det: float

    @abstractmethod
    def sandwiches(self, B: Floats) -> Floats:
        """Return Bᵀ C⁻¹ B for each matrix of a stack, from shape (n, k, m) to (k, m, m)."""

    @property
    def log_likelihood(self) -> float:
        """The log marginal likelihood (Rasmussen and Williams, 2006, eq. 5.8)."""
        return -0.5 * (self.misfit + self.log_det + len(self.alpha) * LOG_2PI)

    @property
    def residuals(self) -> Floats:
        """The observations less the posterior mean."""
        return self.noise * self.alpha


class Posterior(Gaussian):
    """A GP with a squared-exponential kernel, given data.

    Attributes
    ----------
    rank : int
        That of the kernel matrix as it is solved: n, or the width of its factor.
    """

    def __init__(self, X: Floats, hyper: Hyper) -> None:
        self.X = X
        self.hyper = hyper
        self.noise = hyper.noise
        self.Z = self.scaled(X)
        self.rank = len(X)

    def scaled(self, X: Floats) -> Floats:
        """Return the live columns of `X`, divided by their lengthscales."""
        live = self.hyper.relevance > 0
        return X[:, live] * np.sqrt(self.hyper.relevance[live])

    @property
    def live_columns(self) -> Floats:
        """The columns of `X` that are in the model, unscaled."""
        live = self.hyper.relevance > 0
        return self.X if live.all() else self.X[:, live]

    def _gradient_of(self, by_live_relevance: Floats, by_noise: float) -> Gradient:
        by_relevance = np.zeros(len(self.hyper.relevance))
        by_relevance[self.hyper.relevance > 0] = by_live_relevance
        return Gradient(by_relevance, by_noise)

    @abstractmethod
    def gradient(self) -> Gradient:
        """Return the derivatives of the log marginal likelihood."""

    @abstractmethod
    def kernel_times(self, B: Floats) -> Floats:
        """Return K B, where K is the kernel matrix with its variance."""

    @abstractmethod
    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """Return the function's mean and standard deviation at new inputs."""

    def information(self) -> Floats:
        """Approximate minus the Hessian in the logarithms of (live relevances, noise).

        This is the average information ½ (C′α)ᵀ C⁻¹ (C′α) of Gilmour, Thompson and Cullis (1995).
        It needs only products with K, so it is far faster than the gradient.
        """
        Z = self.Z
        a = self.alpha[:, None]
        d = Z.shape[1]
        products = self.kernel_times(np.hstack([a, Z * a, Z * Z * a]))
        plain = products[:, :1]
        first = products[:, 1 : d + 1]
        second = products[:, d + 1 :]
        by_relevance = Z * first - 0.5 * (Z * Z * plain + second)
        moves = np.column_stack([by_relevance, self.residuals])
        return np.asarray(0.5 * self.sandwiches(moves[:, None])[0])
