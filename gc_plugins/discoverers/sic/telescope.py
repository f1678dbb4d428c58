"""GP_SIC as published: a smooth L0 penalty that hardens in 50 stages, and nothing after it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.discoverers.sic.model import ArdFit
from gc_plugins.numerics.gp import GaussianProcess

# All from Murphy and Benavoli (2026). The bounds hold for lengthscales and the noise variance.
OMEGAS = np.geomspace(100, 1e-5, 50)
LOG_BOUNDS = (np.log(0.01), np.log(1e4))

_EXACT_ROWS = 1000  # up to this many, engine="auto" is exact


class SmoothL0(NamedTuple):
    """The penalty Σ weight · r / (r + ω²), where r sums 1 / lengthscale² over one link.

    Attributes
    ----------
    link : ndarray of shape (d,)
        The number of each column's link.
    weight : ndarray of shape (k,)
        Each link's penalty as ω goes to 0.
    omega : float
    """

    link: Ints
    weight: Floats
    omega: float

    def at(self, relevance: Floats) -> tuple[float, Floats]:
        """Return the penalty, and its derivative by each relevance."""
        size = np.bincount(self.link, relevance, len(self.weight))
        total = size + self.omega**2
        slope = self.weight * self.omega**2 / total**2
        return float(self.weight @ (size / total)), slope[self.link]


def telescope(X: Floats, y: Floats, link: Ints, penalty: Floats, engine: str) -> ArdFit:
    """Follow the maximum of the penalised likelihood from ω = 100 to 10⁻⁵.

    All parameters start at 1. Which local maximum is reached depends on the optimiser, and
    L-BFGS-B in the logarithms reaches those of the authors' code, false links included.
    Inputs that end at the upper bound are taken out of the fit.
    """
    from scipy.optimize import minimize

    # The path crosses plateaus at long lengthscales. A low-rank factor or a looser tolerance
    # would stop there, and lose true links on nearly noiseless data.
    exact = engine == "auto" and len(y) <= _EXACT_ROWS
    gp = GaussianProcess(X, y, engine="exact" if exact else engine)

    @lru_cache(maxsize=1)  # each stage starts where the last one ended
    def likelihood(*theta: float) -> tuple[float, Floats, float]:
        posterior = ArdFit.at(gp, np.exp(-2 * np.array(theta[:-1])), np.exp(theta[-1])).posterior
        gradient = posterior.gradient()
        return posterior.log_likelihood, gradient.relevance, gradient.log_noise

    def loss(theta: Floats, norm: SmoothL0) -> tuple[float, Floats]:
        relevance = np.exp(-2 * theta[:-1])
        value, slope, by_noise = likelihood(*theta)
        charge, rate = norm.at(relevance)
        return charge - value, np.append(2 * relevance * (slope - rate), -by_noise)

    theta = np.zeros(len(link) + 1)
    bounds = [LOG_BOUNDS] * len(theta)
    for omega in OMEGAS:
        norm = SmoothL0(link, penalty, omega)
        theta = minimize(loss, theta, (norm,), "L-BFGS-B", jac=True, bounds=bounds).x
    live = theta[:-1] < LOG_BOUNDS[1] - 1
    return ArdFit.at(gp, np.exp(-2 * theta[:-1]) * live, float(np.exp(theta[-1])))
