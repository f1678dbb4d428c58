"""Scores of a target under different sets of lag-0 parents, for the search over graphs."""

from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.discoverers.search.additive import Additive
from gc_plugins.discoverers.search.evidence import rejected_evidence
from gc_plugins.discoverers.search.parents import search_additive
from gc_plugins.discoverers.search.problem import Problem
from gc_plugins.discoverers.search.target import NOISE_FLOOR
from gc_plugins.discoverers.search.terms import Term
from gc_plugins.numerics.student import Tails

_SHAPE_COST = 2.0


class Survey(NamedTuple):
    """What two fits, with no series at lag 0 and with all, say about a target.

    Attributes
    ----------
    interest : ndarray of shape (k,)
        For each link, infinity if either fit used it, else the most that it would have gained.
    dependence : float
        What the series at lag 0 add to the score.
    """

    interest: Floats
    dependence: float


def survey(problem: Problem) -> Survey:
    """Fit a target with and without all other series at lag 0."""
    targets = problem.targets()
    everyone = frozenset(range(problem.regression.design.n_series))
    scopes = [problem.scope(targets[0], present) for present in (frozenset(), everyone)]
    alone, joined = (search_additive(targets, scope) for scope in scopes)
    interest = np.maximum(*map(rejected_evidence, (alone, joined)))
    interest[list(alone.links | joined.links)] = np.inf
    return Survey(interest[: len(problem.regression.causes)], joined.score - alone.score)


def shape_gain(model: Additive) -> float:
    """Estimate the likelihood that skewed or light-tailed noise would add to a model.

    Regressing the wrong way round mixes two noises and so makes the residuals more Gaussian. This
    is often the only clue to a linear link's direction. The estimate is Hyvärinen's (1998).
    """
    if not model.target.continuous:
        return 0.0
    residuals = model.posterior.residuals
    u = (residuals - residuals.mean()) / max(float(residuals.std()), 1e-12)
    bell = np.exp(-0.5 * u * u)
    skew = 36 / (8 * 3**0.5 - 9) * np.mean(u * bell) ** 2
    tails = 24 / (16 * 3**0.5 - 27) * (np.mean(bell) - 0.5**0.5) ** 2
    parts = [skew] if model.tails.heavy else [skew, tails]
    return sum(max(float(len(u) * part) - _SHAPE_COST, 0.0) for part in parts)


class _Found(NamedTuple):
    """A finished search, without the arrays of its model."""

    offered: frozenset[int]
    used: frozenset[int]
    score: float
    start: tuple[dict[Term, float], float, Tails]


class PresentScores:
    """The best additive score of one target for each set of lag-0 parents that it is offered.

    The lagged parents are chosen again each time, starting from the nearest earlier answer.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        regression = problem.regression
        at_once = np.flatnonzero(regression.lags == 0).tolist()
        self._cause = dict(zip(at_once, regression.causes[at_once].tolist(), strict=True))
        self._required = frozenset(c for k, c in self._cause.items() if regression.required[k])
        self._found: list[_Found] = []
        self._answers: dict[frozenset[int], _Found] = {}
        targets, everyone = problem.targets(), frozenset(self._cause.values())
        widest = search_additive(targets, problem.scope(targets[0], everyone))
        self._target = widest.target
        self._keep(everyone, widest)
        scope = problem.scope(self._target, frozenset())
        self._keep(frozenset(), search_additive([self._target], scope))

    def __call__(self, offered: frozenset[int]) -> tuple[float, frozenset[int]]:
        """Return the best score, and the offered series that it uses."""
        if offered not in self._answers:
            usable = offered & frozenset(self._cause.values())
            if not any(found.offered >= usable for found in self._feasible(usable)):
                self._search(usable)
            self._answers[offered] = max(self._feasible(usable), key=lambda found: found.score)
        found = self._answers[offered]
        return found.score, found.used

    def _feasible(self, offered: frozenset[int]) -> list[_Found]:
        return [f for f in self._found if offered & self._required <= f.used <= offered]

    def _search(self, offered: frozenset[int]) -> None:
        scope = self._problem.scope(self._target, offered)
        wider = [found for found in self._found if found.offered >= offered]
        nearest = min(wider, key=lambda found: (len(found.used - offered), -found.score))
        model = Additive(self._target, *nearest.start)
        starts = [model.without(model.links - scope.allowed)]
        if feasible := self._feasible(offered):
            starts.append(Additive(self._target, *max(feasible, key=lambda f: f.score).start))
        self._keep(offered, max(starts, key=lambda start: start.score).climb(scope))

    def _keep(self, offered: frozenset[int], model: Additive) -> None:
        used = frozenset(cause for link, cause in self._cause.items() if link in model.links)
        score = model.score + shape_gain(model)
        if used and model.noise < 2 * NOISE_FLOOR:
            # An exact relation, such as a total, hits the floor whichever series it is solved for.
            # Spreading the floor over all its series makes these tie, so that the sparsest wins.
            score -= 0.5 * len(model.target.y) * float(np.log1p((model.slopes() ** 2).sum()))
        found = _Found(offered, used, score, (model.terms, model.noise, model.tails))
        self._found.append(found)
        self._answers.clear()
