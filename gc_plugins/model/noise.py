"""The model of a target's noise: its tails, and a size that may vary from row to row."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.model.target import Target
from gc_plugins.model.tuning import NARROWEST_WINDOW
from gc_plugins.numerics.student import fit_student


class Noise(NamedTuple):
    """Student-t noise with a local scale, as a weight for each row.

    Attributes
    ----------
    weights : ndarray of shape (n,)
        Each row's expected precision, 1 on average, and 0 where the target is not known.
    scale : ndarray of shape (n,)
        The relative size of the noise around each row.
    degrees : float
        Infinite for Gaussian noise.
    varies : bool
        Whether the size changes over time.
    log_density : float
        That of the errors that it was fitted to.
    """

    weights: Floats
    scale: Floats
    degrees: float = math.inf
    varies: bool = False
    log_density: float = -math.inf

    @property
    def overstatement(self) -> float:
        """The factor by which fixed weights overstate a fitted term's gain: (ν + 3) / (ν + 1)."""
        return 1 + 2 / (self.degrees + 1)

    @classmethod
    def plain(cls, target: Target) -> "Noise":
        """Return Gaussian noise of one size."""
        return cls(target.known.astype(float), np.ones(len(target.known)))


def fit_noise(target: Target, errors: Floats, imputed: list[Bools]) -> Noise:
    """Fit the noise to leave-one-out errors, given the rows on which each parent was imputed."""
    known, tuning = target.known, target.tuning
    squares = errors[known] ** 2 + tuning.noise_floor
    # The fourth root of a squared error is nearly Gaussian, whatever the tails.
    size, level, varies = squares**0.25, np.ones(target.n), False
    if not target.discrete:
        for rows in imputed:
            marked, relative = rows[known], size / level
            if 0 < marked.sum() < target.n:
                by_rows = np.where(marked, relative[marked].mean(), relative[~marked].mean())
                level *= by_rows if _gain(relative, by_rows) > tuning.noise_penalty else 1.0
        if tuning.local_scale and (local := _local_level(size / level, target)) is not None:
            level, varies = level * local, True
    variance = (level / level.mean()) ** 4
    heavy = tuning.student and not target.discrete
    student = fit_student(squares / variance, tuning.noise_penalty if heavy else math.inf)
    weights, scale = np.zeros(len(known)), np.ones(len(known))
    weights[known], scale[known] = student.weights / variance, np.sqrt(variance)
    weights *= target.n / weights.sum()  # eq. 9
    log_density = student.log_density - 0.5 * float(np.log(variance).sum())
    return Noise(weights, scale, student.degrees, varies, log_density)


def _local_level(size: Floats, target: Target) -> Floats | None:
    """Smooth the sizes over time, leaving each row out, if that predicts them better (eq. 8)."""
    best, most = None, target.tuning.noise_penalty + 0.5 * math.log(len(size))
    width, last = len(size) // 3 | 1, -math.inf
    while width >= NARROWEST_WINDOW:
        level = np.maximum(_around(size, width) / _coverage(len(size), width), size.min())
        gain = _gain(size, level)
        if gain > most:
            best, most = level, gain
        if gain < min(last, 0) - 10:
            break
        width, last = width // 3 | 1, gain
    return best


def _around(values: Floats, width: int) -> Floats:
    """Sum under a triangle, which two boxes make, less its apex."""
    box = uniform_filter1d(values, width, mode="constant")
    return np.asarray(uniform_filter1d(box, width, mode="constant") - values / width)


@lru_cache(maxsize=12)
def _coverage(n: int, width: int) -> Floats:
    return _around(np.ones(n), width)


def _gain(size: Floats, level: Floats) -> float:
    """Return the gamma quasi-likelihood that the levels gain over one constant level."""
    ratio = size / level
    n, total = len(size), float(ratio.sum())
    gain = n * (math.log(size.sum() / n) + 1) - np.log(level).sum() - total
    return float(gain / max(ratio @ ratio / n - (total / n) ** 2, 0.1))
