"""The model of a target's noise: its tails, and a size that may vary from row to row."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.model.target import Target
from gc_plugins.model.times import Times
from gc_plugins.numerics.student import fit_student

# The root of a Gaussian error's size has about this squared coefficient of variation, or more.
_LEAST_DISPERSION = 0.1
# A class of rows is drawn towards all rows as if it had so many more of them.
_PRIOR_ROWS = 4
# These bound the work.
_PHASES = 24
_HOPELESS = 10.0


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
        Whether the size changes with time, with the season or between recordings.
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


def fit_noise(target: Target, errors: Floats, imputed: list[Bools], times: Times) -> Noise:
    """Fit the noise to leave-one-out errors, given the rows on which each parent was imputed."""
    known = target.known
    tuning = target.tuning
    squares = errors[known] ** 2 + tuning.noise_floor
    # The fourth root of a squared error is nearly Gaussian, whatever the tails.
    size = np.sqrt(np.sqrt(squares))
    level = np.ones(target.n)
    varies = False
    if not target.discrete:
        for rows in imputed:
            by_class = _class_level(size / level, rows[known].astype(np.intp), target)
            level *= 1.0 if by_class is None else by_class
    if not target.discrete and tuning.local_scale:
        for labels in _classes(target, times):
            if (by_class := _class_level(size / level, labels[known], target)) is not None:
                level *= by_class
                varies = True
        # The rows of other recordings are no neighbours in time.
        long = len(known) >= tuning.narrowest_window * len(times.offsets)
        if long and (local := _local_level(size / level, target)) is not None:
            level *= local
            varies = True

    variance = np.square(np.square(level / level.mean()))
    heavy = tuning.student and not target.discrete
    student = fit_student(squares / variance, tuning.noise_penalty if heavy else math.inf)
    weights = np.zeros(len(known))
    weights[known] = student.weights / variance
    weights *= target.n / weights.sum()  # eq. 9
    scale = np.ones(len(known))
    scale[known] = np.sqrt(variance)
    log_density = student.log_density - 0.5 * float(np.log(variance).sum())
    return Noise(weights, scale, student.degrees, varies, log_density)


def _classes(target: Target, times: Times) -> Iterator[Ints]:
    """Label the rows by their recording, and by their phase in each of the target's seasons."""
    for by, period in target.variations:
        if by == "recording":
            yield times.recording
        elif by == "season":
            phases = min(round(period), _PHASES)
            yield np.rint(times.calendar * (phases / period)).astype(np.intp) % phases


def _class_level(size: Floats, labels: Ints, target: Target) -> Floats | None:
    """Average the sizes in each row's class, without that row, if that predicts them better."""
    totals = np.bincount(labels, size) + _PRIOR_ROWS * size.mean()
    counts = np.bincount(labels) + _PRIOR_ROWS
    level = (totals[labels] - size) / (counts[labels] - 1)
    return level if _gain(size, level) > target.tuning.noise_penalty else None


def _local_level(size: Floats, target: Target) -> Floats | None:
    """Smooth the sizes over time, leaving each row out, if that predicts them better (eq. 8)."""
    best = None
    most = target.tuning.noise_penalty + 0.5 * math.log(len(size))
    least_size = size.min()
    last = -math.inf
    width = _odd_third(len(size))
    while width >= target.tuning.narrowest_window:
        level = np.maximum(_around(size, width) / _coverage(len(size), width), least_size)
        gain = _gain(size, level)
        if gain > most:
            best = level
            most = gain
        if gain < min(last, 0) - _HOPELESS:
            break
        last = gain
        width = _odd_third(width)
    return best


def _odd_third(width: int) -> int:
    return width // 3 | 1


def _around(values: Floats, width: int) -> Floats:
    """Sum under a triangle, which two boxes make, less its apex."""
    box = uniform_filter1d(values, width, mode="constant")
    return np.asarray(uniform_filter1d(box, width, mode="constant") - values / width)


@lru_cache(maxsize=12)
def _coverage(n: int, width: int) -> Floats:
    return _around(np.ones(n), width)


def _gain(size: Floats, level: Floats) -> float:
    """Return the gamma quasi-likelihood that the levels gain over one constant level."""
    n = len(size)
    relative = size / level
    total = float(relative.sum())
    gain = n * (math.log(size.sum() / n) + 1) - np.log(level).sum() - total
    dispersion = relative @ relative / n - (total / n) ** 2
    return float(gain / max(dispersion, _LEAST_DISPERSION))
