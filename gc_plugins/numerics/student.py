"""Student-t noise, as Gaussian noise whose rows have weights."""

import math
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.sampling import quantiles, spread_rows

_DEGREES = np.array([2.0, 3.0, 5.0, 10.0])
_SAMPLE = 4000


class Student(NamedTuple):
    """The degrees of freedom ν, each row's weight (ν + 1) / (ν + e²/s²), and the log density."""

    degrees: float
    weights: Floats
    log_density: float


def fit_student(squares: Floats, penalty: float) -> Student:
    """Fit Student's t to squared errors if it gains `penalty` over a Gaussian, and else that."""
    n = len(squares)
    variance = float(squares.mean())
    gaussian = Student(math.inf, np.ones(n), -0.5 * n * (math.log(2 * math.pi * variance) + 1))
    excess_kurtosis = float(squares @ squares) / (n * variance**2) - 3
    if math.isinf(penalty) or excess_kurtosis < math.sqrt(24 / n):
        return gaussian
    some = squares[spread_rows(n, _SAMPLE)]
    nu = _DEGREES[:, None]
    scale = np.full_like(nu, 2 * quantiles(some, [0.5])[0])
    for _ in range(5):
        weights = 1 / (nu + some / scale)
        scale = (weights @ some / weights.sum(axis=1))[:, None]
    fits = zip(_DEGREES.tolist(), scale[:, 0].tolist(), strict=True)
    best = max(fits, key=lambda at: _log_density(some, *at))
    log_density = _log_density(squares, *best) - penalty
    if log_density < gaussian.log_density:
        return gaussian
    return Student(best[0], (best[0] + 1) / (best[0] + squares / best[1]), log_density)


def _log_density(squares: Floats, nu: float, scale: float) -> float:
    norm = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * nu * scale)
    return float(len(squares) * norm - (nu + 1) / 2 * np.log1p(squares / (nu * scale)).sum())
