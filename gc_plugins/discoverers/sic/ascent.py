"""The paper's GP model and smooth L0 penalty, and a Newton ascent on their difference."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.discoverers.gp_common import gp_memory
from gc_plugins.numerics.gp import GaussianProcess
from gc_plugins.numerics.gp_lowrank import LowRankPosterior
from gc_plugins.numerics.gp_posterior import Gradient, Hyper, Posterior

# A relevance is 1 / lengthscale². The shortest lengthscale is 0.01, and a link needs one below 50.
MAX_RELEVANCE, THRESHOLD = 0.01**-2, 50.0**-2
MIN_NOISE, MAX_NOISE = 0.01**2, 1e4**2  # variances; the bounds are on the standard deviation

_LONGEST_STEP = 0.85  # before stretching; it changes a parameter about sevenfold
_FEW_ROWS = 300
_FADED = 0.2  # the share of its offset at which a falling relevance becomes 0


@dataclass(frozen=True, eq=False)
class Fit:
    """The model at one setting. Its derivatives are computed at most once."""

    gp: GaussianProcess
    posterior: Posterior

    @classmethod
    def at(cls, gp: GaussianProcess, relevance: Floats, noise: float) -> "Fit":
        """Evaluate the model, whose kernel variance is always 1."""
        return cls(gp, gp.posterior(Hyper(relevance, 1.0, noise)))

    @classmethod
    def fresh(cls, gp: GaussianProcess, columns: Bools) -> "Fit":
        """Start on the marked columns, with lengthscales too long to mimic noise."""
        return cls.at(gp, columns / (2.0 + columns.sum()), 0.2)

    def moved(self, relevance: Floats) -> "Fit":
        """Evaluate a rival with other relevances, leaving this fit's solver as it is."""
        gp = self.gp
        if isinstance(self.posterior, LowRankPosterior):
            # With the same pivots, the errors of the two approximations largely cancel.
            return Fit.at(copy(gp), relevance, self.noise)
        return Fit.at(GaussianProcess(gp.X, gp.y, engine=gp.engine), relevance, self.noise)

    @property
    def relevance(self) -> Floats:
        """Each column's relevance, which is 0 if it is out of the model."""
        return self.posterior.hyper.relevance

    @property
    def noise(self) -> float:
        """The noise variance."""
        return self.posterior.hyper.noise

    @property
    def log_likelihood(self) -> float:
        """The log marginal likelihood."""
        return self.posterior.log_likelihood

    @cached_property
    def gradient(self) -> Gradient:
        """The derivatives of the log likelihood."""
        return self.posterior.gradient()

    @cached_property
    def information(self) -> Floats:
        """The average information in the logarithms of (nonzero relevances, noise)."""
        full = self.posterior.information()
        return np.delete(np.delete(full, -2, axis=0), -2, axis=1)


class SmoothL0(NamedTuple):
    """The penalty Σ price · r / (r + ω²), where r sums the relevances of one link.

    Attributes
    ----------
    link : ndarray of shape (d,)
        The number of each column's link.
    price : ndarray of shape (k,)
        What each link costs as ω goes to 0.
    omega : float
    """

    link: Ints
    price: Floats
    omega: float

    def value(self, relevance: Floats) -> float:
        """Return the penalty."""
        size = self._size(relevance)
        return float(self.price @ (size / (size + self.omega**2)))

    def gradient(self, relevance: Floats) -> Floats:
        """Return its derivative by each relevance."""
        by_link = self.price * self.omega**2 / (self._size(relevance) + self.omega**2) ** 2
        return np.asarray(by_link[self.link])

    def _size(self, relevance: Floats) -> Floats:
        return np.asarray(np.bincount(self.link, relevance, len(self.price)), dtype=float)


def fit_memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    """Estimate the peak bytes for one target, whose best fit is held beside its rivals."""
    return 1.6 * gp_memory(n_rows, n_candidates, options)


def thinned_rows(n_rows: int) -> Bools:
    """Mark the rows on which to seek a start: all if they are few, else as few as a fifth."""
    share = max(0.2, _FEW_ROWS / n_rows) if n_rows > 2 * _FEW_ROWS else 1.0
    # Golden-ratio steps spread the rows evenly, yet never on one phase of a cycle.
    return np.asarray(np.arange(n_rows) * (np.sqrt(5) - 1) / 2 % 1 < share)


def climb(
    fit: Fit,
    penalty: SmoothL0 | None = None,
    *,
    tolerance: float = 0.03,
    goal: float = -np.inf,
    max_steps: int = 40,
) -> Fit:
    """Climb to a local maximum of the log likelihood less `penalty`.

    A fit that is already good enough is returned with no new evaluation.

    Parameters
    ----------
    fit : Fit
        The start. Columns with relevance 0 stay out, and those that fade on the way join them.
    penalty : SmoothL0, optional
    tolerance : float, default 0.03
        Stop when a step promises less than this.
    goal : float, optional
        Give up once this value is plainly out of reach.
    max_steps : int, default 40
    """

    def value(fit: Fit) -> float:
        return fit.log_likelihood - (penalty.value(fit.relevance) if penalty else 0.0)

    for _ in range(max_steps):
        step, promise = _newton_step(fit, penalty)
        if promise < tolerance or value(fit) + 4 * promise + 0.5 < goal:
            break
        for length in (1.0, 0.4, 0.1):
            trial = _advance(fit, length * step)
            if value(trial) > value(fit):
                break
        else:
            break
        fit, rise = trial, value(trial) - value(fit)
        if rise < tolerance:
            break
    return fit


def _coordinates(fit: Fit) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the free parameters, their offsets, and their lower and upper bounds.

    Steps are taken in log(parameter + offset). A relevance's offset is the size at which the data
    begin to notice it, so that 0 is one step away and not infinitely many.
    """
    free = np.append(fit.relevance[fit.relevance > 0], fit.noise)
    offset, low, high = np.empty((3, len(free)))
    offset[:-1], low[:-1], high[:-1] = fit.noise / len(fit.gp.y), 0.0, MAX_RELEVANCE
    offset[-1], low[-1], high[-1] = 0.0, MIN_NOISE, MAX_NOISE
    return free, offset, low, high


def _newton_step(fit: Fit, penalty: SmoothL0 | None) -> tuple[Floats, float]:
    """Return a step that respects the bounds, and the rise that it promises."""
    free, offset, low, high = _coordinates(fit)
    by_relevance = fit.gradient.relevance - (penalty.gradient(fit.relevance) if penalty else 0.0)
    slope = np.append(by_relevance[fit.relevance > 0], fit.gradient.log_noise / fit.noise)
    slope *= free + offset
    ratio = 1 + offset / free
    # For a parameter that is too large, the average information understates the curvature.
    curvature = fit.information * np.outer(ratio, ratio) + np.diag(np.maximum(-slope, 0) + 1e-2)
    least, most = (low - free) / (free + offset), (high - free) / (high + offset)
    held = ((free <= low) & (slope <= 0)) | ((free >= high) & (slope >= 0))
    step = np.zeros(len(free))
    while not held.all():
        rest = ~held
        pull = slope - curvature @ (step * held)
        step[rest] = np.linalg.solve(curvature[np.ix_(rest, rest)], pull[rest])
        beyond = ((step < least) & (least > -_LONGEST_STEP)) | ((step > 0) & (most <= 0))
        if not beyond.any():
            break
        step[beyond] = np.clip(step, least, most)[beyond]
        held |= beyond
    promise = float(step @ (slope - 0.5 * curvature @ step))
    return step / max(1.0, np.abs(step).max()), promise


def _advance(fit: Fit, step: Floats) -> Fit:
    """Take a step, stretched so as to be exact for the variance of a Gaussian."""
    free, offset, low, high = _coordinates(fit)
    factor = (1 - np.minimum(np.abs(step), _LONGEST_STEP)) ** -np.sign(step)
    moved = np.minimum((free + offset) * factor - offset, high)
    moved = np.where((step <= 0) & (moved < low * (1 + 1e-6) + _FADED * offset), low, moved)
    relevance = np.zeros(len(fit.relevance))
    relevance[fit.relevance > 0] = moved[:-1]
    return Fit.at(fit.gp, relevance, float(moved[-1]))
