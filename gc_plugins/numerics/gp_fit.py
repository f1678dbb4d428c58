"""Maximising a GP's marginal likelihood by damped Newton steps."""

from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.numerics.gp import GaussianProcess
from gc_plugins.numerics.gp_posterior import Hyper, Posterior

_LONGEST_STEP = 0.85  # before stretching; it changes a parameter about sevenfold
_FADED = 0.2  # within this share of its offset, a falling parameter goes to its lower bound
_TOLERANCE = 0.03  # the least log likelihood for which a step is taken
_TOLERANCE_ROWS = 300  # beyond these, the tolerance of a coarse GP grows in step with the rows
_MAX_RELEVANCE, _MAX_NOISE = 0.01**-2, 1e4  # the bounds of Murphy and Benavoli (2026)


def maximise(
    gp: GaussianProcess,
    start: Hyper,
    *,
    min_noise: float,
    max_steps: int = 40,
    goal: float = -np.inf,
    enough: float = np.inf,
) -> Posterior:
    """Climb from `start` to a local maximum of the marginal likelihood, at a fixed variance.

    The steps are taken in log(parameter + offset), with the average information as curvature. They
    usually converge in five to ten evaluations. A relevance's offset, noise / (n · variance), is
    the size at which the data begin to notice it, so 0 is a step away and not infinitely many.

    Parameters
    ----------
    gp : GaussianProcess
    start : Hyper
        Columns with relevance 0 stay out, and those that fade on the way join them.
    min_noise : float
        The least noise variance.
    max_steps : int, default 40
    goal : float, optional
        Give up once this log likelihood is out of reach.
    enough : float, optional
        Take no step at all if the start has a higher log likelihood than this.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((80, 2))
    >>> gp, start = GaussianProcess(X, np.sin(X[:, 0])), Hyper(np.ones(2), 1.0, 0.1)
    >>> (maximise(gp, start, min_noise=1e-4).hyper.relevance > 1e-4).tolist()
    [True, False]
    """

    def evaluate(live: Bools, values: Floats) -> Posterior:
        relevance = np.zeros(len(live))
        relevance[live] = values[:-1]
        return gp.posterior(Hyper(relevance, start.variance, float(values[-1])))

    tolerance = _TOLERANCE * (max(len(gp.y) / _TOLERANCE_ROWS, 1) if gp.coarse else 1)
    at = _Point.of(start, min_noise, len(gp.y))
    best = evaluate(start.relevance > 0, at.values)
    if best.log_likelihood > enough:
        return best
    for _ in range(max_steps):
        at = _Point.of(best.hyper, min_noise, len(gp.y))
        step, predicted = _newton_step(best, at)
        within_reach = best.log_likelihood + 4 * predicted + 0.5
        if predicted < tolerance or within_reach < goal:
            break
        for length in (1.0, 0.4, 0.1):
            trial = evaluate(best.hyper.relevance > 0, at.moved(length * step))
            if (gain := trial.log_likelihood - best.log_likelihood) > 0:
                best = trial
                break
        if gain < tolerance:
            break
    return best


class _Point(NamedTuple):
    """The live relevances and the noise, with their offsets and bounds."""

    values: Floats
    offset: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, hyper: Hyper, min_noise: float, n_rows: int) -> "_Point":
        live = hyper.relevance[hyper.relevance > 0]
        low, high = np.array([*[(0.0, _MAX_RELEVANCE)] * len(live), (min_noise, _MAX_NOISE)]).T
        values = np.clip([*live, hyper.noise], low, high)
        offset = np.array([*[values[-1] / (n_rows * hyper.variance)] * len(live), 0.0])
        return cls(values, offset, low, high)

    def moved(self, step: Floats) -> Floats:
        """Take a step, stretched so as to be exact for the variance of a Gaussian."""
        values, offset, low, high = self
        factor = (1 - np.minimum(np.abs(step), _LONGEST_STEP)) ** -np.sign(step)
        moved = np.minimum((values + offset) * factor - offset, high)
        return np.where((step <= 0) & (moved < low * (1 + 1e-6) + _FADED * offset), low, moved)


def _newton_step(posterior: Posterior, at: _Point) -> tuple[Floats, float]:
    """Return a step that respects the bounds, and the gain that it is predicted to bring."""
    values, offset, low, high = at
    by = posterior.gradient()
    ratio = 1 + offset / values
    by_relevance = by.relevance[posterior.hyper.relevance > 0]
    slope = np.array([*by_relevance * values[:-1], by.log_noise]) * ratio
    # For a parameter that is too large, the average information understates the curvature.
    curvature = posterior.information() * np.outer(ratio, ratio)
    curvature += np.diag(np.maximum(-slope, 0) + 1e-2)
    least = (low - values) / (values + offset)
    most = (high - values) / (high + offset)
    held = ((values <= low) & (slope <= 0)) | ((values >= high) & (slope >= 0))
    step = np.zeros(len(values))
    while not held.all():
        rest = ~held
        pull = slope - curvature @ (step * held)
        step[rest] = np.linalg.solve(curvature[np.ix_(rest, rest)], pull[rest])
        beyond = ((step < least) & (least > -_LONGEST_STEP)) | ((step > 0) & (most <= 0))
        if not beyond.any():
            break
        step[beyond] = np.clip(step, least, most)[beyond]
        held |= beyond
    predicted = float(step @ (slope - 0.5 * curvature @ step))
    return step / max(1.0, np.abs(step).max()), predicted
