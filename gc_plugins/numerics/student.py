"""Student-t noise, as Gaussian noise whose rows have weights (a variational bound)."""

import math
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.gp_posterior import Gaussian

_DEGREES = np.array([2.0, 3.0, 5.0, 10.0])


class Tails(NamedTuple):
    """The noise's degrees of freedom, and each row's expected precision relative to the scale."""

    degrees: float
    weights: Floats

    @classmethod
    def gaussian(cls, n: int) -> "Tails":
        """Return Gaussian noise for `n` rows."""
        return cls(math.inf, np.ones(n))

    @property
    def heavy(self) -> bool:
        """Whether the noise is Student-t."""
        return math.isfinite(self.degrees)

    def correction(self) -> float:
        """Return what turns the weighted Gaussian log likelihood into a bound on Student's."""
        if not self.heavy:
            return 0.0
        half, shape = self.degrees / 2, (self.degrees + 1) / 2
        constant = math.lgamma(shape) - math.lgamma(half) + half * math.log(half)
        constant += shape * (1 - math.log(shape))
        return float((half * (np.log(self.weights) - self.weights) + constant).sum())

    def reweighted(self, errors: Floats, scale: float) -> "Tails":
        """Return the best weights for the given squared errors and squared scale."""
        return Tails(self.degrees, (self.degrees + 1) / (self.degrees + errors / scale))


def squared_errors(model: Gaussian) -> Floats:
    """Return each row's expected squared noise under the posterior."""
    uncertainty = model.noise * (1 - model.noise * model.precision_diagonal())
    return model.residuals**2 + np.maximum(uncertainty, 0.0)


def best_student(errors: Floats, floor: float) -> tuple[Tails, float, float]:
    """Fit a Student-t distribution to squared errors.

    Returns
    -------
    tails : Tails
    scale : float
        The squared scale, at least `floor`.
    gain : float
        The log likelihood gained over a Gaussian.
    """
    nu = _DEGREES[:, None]
    scale = np.full_like(nu, max(2 * float(np.median(errors)), floor))
    for _ in range(6):
        weights = (nu + 1) / (nu + errors / scale)
        scale = np.maximum((weights @ errors / weights.sum(axis=1))[:, None], floor)
    norm = [math.lgamma((v + 1) / 2) - math.lgamma(v / 2) for v in _DEGREES]
    density = -0.5 * (np.log(np.pi * nu * scale) + (nu + 1) * np.log1p(errors / (nu * scale)))
    variance = max(float(errors.mean()), floor)
    gaussian = -0.5 * (math.log(2 * math.pi * variance) + errors.mean() / variance)
    gains = len(errors) * (density.mean(axis=1) + norm - gaussian)
    k = int(gains.argmax())
    best = float(scale[k, 0])
    return Tails(float(_DEGREES[k]), errors).reweighted(errors, best), best, float(gains[k])
