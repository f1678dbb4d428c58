"""Maximising a GP's marginal likelihood by damped Newton steps."""

from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.numerics.gp import GaussianProcess
from gc_plugins.numerics.gp_posterior import Hyper, Posterior

_MAX_STEP = 2.0


class Bounds(NamedTuple):
    """The least and the greatest value of each hyperparameter; equal bounds fix it."""

    relevance: tuple[float, float] = (1e-8, 1e2)
    variance: tuple[float, float] = (1e-6, 1e3)
    noise: tuple[float, float] = (1e-7, 1e1)


def maximise(
    gp: GaussianProcess,
    start: Hyper,
    bounds: Bounds,
    *,
    weights: Floats | None = None,
    tolerance: float = 0.02,
    max_steps: int = 40,
    goal: float = -np.inf,
) -> Posterior:
    """Climb from `start` to a local maximum of the marginal likelihood.

    The steps are taken in the logarithms of the hyperparameters, with the average information as
    curvature. They usually converge in five to ten evaluations.

    Parameters
    ----------
    gp : GaussianProcess
    start : Hyper
        Columns with relevance 0 stay out.
    bounds : Bounds
    weights : ndarray of shape (n,), optional
        As for `GaussianProcess.posterior`.
    tolerance : float, default 0.02
        Stop when a step promises less log likelihood than this.
    max_steps : int, default 40
    goal : float, optional
        Give up once this log likelihood is plainly out of reach.
    """
    live = start.relevance > 0
    low, high = np.log([*[bounds.relevance] * int(live.sum()), bounds.variance, bounds.noise]).T

    def evaluate(theta: Floats) -> Posterior:
        relevance = np.zeros(len(live))
        relevance[live] = np.exp(theta[:-2])
        return gp.posterior(Hyper(relevance, *np.exp(theta[-2:]).tolist()), weights)

    theta = np.clip(np.log([*start.relevance[live], start.variance, start.noise]), low, high)
    best = evaluate(theta)
    for _ in range(max_steps):
        by = best.gradient()
        slope = np.array([*(by.relevance * best.hyper.relevance)[live], *by[1:]])
        step = _newton_step(slope, best.information(), theta <= low, theta >= high)
        promise = 0.5 * float(slope @ step)
        if promise < tolerance or best.log_likelihood + 20 * (promise + 1) < goal:
            break
        for length in (1.0, 0.4, 0.1):
            moved = np.clip(theta + length * step, low, high)
            trial = evaluate(moved)
            if trial.log_likelihood > best.log_likelihood:
                theta, best = moved, trial
                break
        else:
            break
    return best


def _newton_step(slope: Floats, information: Floats, at_low: Bools, at_high: Bools) -> Floats:
    # A parameter that fades out has a curvature as large as its slope, which the information lacks.
    curvature = information + np.diag(0.4 * np.abs(slope) + 1e-2)
    free = ~((at_low & (slope < 0)) | (at_high & (slope > 0)))
    step = np.zeros(len(slope))
    while free.any():
        step[:] = 0
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        blocked = (at_low & (step < 0)) | (at_high & (step > 0))
        if not blocked.any():
            break
        free &= ~blocked
    return step * min(1.0, _MAX_STEP / max(np.abs(step).max(), 1e-12))
