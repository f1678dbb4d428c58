"""A target's score for each set of parents at lag 0, in a form that compares between targets."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import Model
from gc_plugins.model.pool import Pool
from gc_plugins.model.stepwise import Stepwise
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term
from gc_plugins.numerics.gram import Fit
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.student import fit_student
from gc_plugins.numerics.ties import levels

# Hyvärinen's (1998) weights, in his estimates of the negentropy of skew and of light tails.
_SKEW = 36 / (8 * 3**0.5 - 9)
_LIGHT = 24 / (16 * 3**0.5 - 27)
# This bounds the work: a rejected term is kept if it gained this share of a link's penalty.
_NEAR_MISS = 0.4


def offering(target: Target, candidates: Candidates, present: Bools) -> Target:
    """Return the target with lag 0 open to the marked series alone."""
    usable = (candidates.lag != 0) | present[candidates.variable]
    return replace(target, allowed=target.allowed & usable, required=target.required & usable)


class _Found(NamedTuple):
    """The best model that a search found, when it was `offered` some series at lag 0."""

    offered: frozenset[int]
    used: frozenset[int]
    score: float
    prior: dict[int, float]


class LocalScore:
    """A target's best score for each set of lag-0 parents that it is offered, from one pool.

    Parameters
    ----------
    candidates : Candidates
    alone, joined : Model
        The target with no other series at lag 0, and with all.
    near : ndarray of bool, shape (N,)
        Its likely neighbours at lag 0.
    others : list of int
        Further columns that it may need: those of its neighbours' models.
    """

    def __init__(
        self, candidates: Candidates, alone: Model, joined: Model, near: Bools, others: list[int]
    ) -> None:
        target = offering(joined.target, candidates, near)
        present = np.flatnonzero(target.allowed & (candidates.lag == 0)).tolist()
        terms = [*alone.terms, *joined.terms]
        for model in (alone, joined):
            least = _NEAR_MISS * target.link_penalty
            terms += [term for term, gain in model.rejected.items() if gain > least]
        if target.tuning.curves:
            terms += [Term("curve", (c,)) for c in present if candidates.curved[c]]
        terms = [term for term in terms if target.allowed[list(term.columns)].all()]
        columns = [*present, *others, *(c for term in terms for c in term.columns)]
        terms += [target.line(candidates, c) for c in columns if target.allowed[c]]
        # Weights would favour the parents that they were fitted with.
        self._pool = Pool(candidates, target, terms, target.known.astype(float))
        self._everyone = frozenset(candidates.variable[present].tolist())
        required = target.required & (candidates.lag == 0)
        self._required = frozenset(candidates.variable[required].tolist())
        self._levels = _few_levels(candidates, target)
        self._found: list[_Found] = []
        self._answers: dict[frozenset[int], _Found] = {}
        self._credits: dict[frozenset[int], float] = {}
        index = self._pool.index
        for offered, model in ((self._everyone, joined), (frozenset[int](), alone)):
            self._search(offered, [{index[t]: v for t, v in model.terms.items() if t in index}])

    def __call__(self, offered: frozenset[int]) -> tuple[float, frozenset[int]]:
        """Return the best score, and the offered series that it uses."""
        found = self._best(offered)
        return found.score, found.used

    def terms(self, offered: frozenset[int]) -> dict[Term, float]:
        """Return the terms that reach the best score, with their variances."""
        return {self._pool.terms[k]: v for k, v in self._best(offered).prior.items()}

    def _best(self, offered: frozenset[int]) -> _Found:
        usable = offered & self._everyone
        if usable not in self._answers:
            if not any(found.offered >= usable for found in self._feasible(usable)):
                wider = [found for found in self._found if found.offered >= usable]
                nearest = min(wider, key=lambda found: (len(found.used - usable), -found.score))
                best = sorted(self._feasible(usable), key=lambda found: found.score)[-1:]
                self._search(usable, [found.prior for found in (nearest, *best)])
            self._answers[usable] = max(self._feasible(usable), key=lambda found: found.score)
        return self._answers[usable]

    def _feasible(self, offered: frozenset[int]) -> list[_Found]:
        return [f for f in self._found if offered & self._required <= f.used <= offered]

    def _search(self, offered: frozenset[int], starts: list[dict[int, float]]) -> None:
        """Climb from the best of the `starts`, and keep what is found."""
        pool = self._pool
        candidates = pool.candidates
        target = pool.target
        closed = (candidates.lag == 0) & ~np.isin(candidates.variable, list(offered))
        search = Stepwise(pool, pool.within(target.allowed & ~closed))
        priors = [{k: v for k, v in start.items() if search.usable[k]} for start in starts]
        fit = search.climb(max((Fit(pool.gram, prior) for prior in priors), key=pool.score).prior)
        columns = [c for k in fit.prior for c in pool.terms[k].columns]
        used = frozenset(int(candidates.variable[c]) for c in columns if candidates.lag[c] == 0)
        key = frozenset(fit.prior)
        if key not in self._credits:
            self._credits[key] = self._credit(fit)
        score = pool.score(fit) + self._credits[key]
        if used and fit.misfit < 2 * target.n * target.tuning.noise_floor:
            # An exact relation, such as a total, hits the floor whichever series it is solved for.
            # Spreading the floor over all its series makes these tie, so that the sparsest wins.
            score -= 0.5 * target.n * math.log1p(float(fit.coefficients @ fit.coefficients))
        self._found.append(_Found(offered, used, score, fit.prior))
        self._answers.clear()

    def _credit(self, fit: Fit) -> float:
        """Return what a likelihood that suits the noise would add to the Gaussian one (eq. 20)."""
        pool = self._pool
        target = pool.target
        block = pool.candidates.sample
        known = target.known[block.rows]
        F = pool.centred(fit, block)
        residuals = (F[-1] - fit.coefficients @ F[:-1])[known]
        if self._levels is None:
            credit = 0.0 if target.discrete else _non_gaussianity(residuals, target)
        else:
            fitted = target.y[block.rows][known] - residuals
            gaussian = -0.5 * len(residuals) * math.log(fit.misfit / fit.gram.n)
            credit = (
                _level_likelihood(self._levels, fitted, target.tuning.most_categories) - gaussian
            )
        return credit * target.n / len(residuals)


def _few_levels(candidates: Candidates, target: Target) -> Ints | None:
    """Number the target's levels on the known rows of the sample, if it has only a few."""
    rows = candidates.sample.rows
    found = levels(candidates.design.Y[rows[target.known[rows]], target.output])
    return found.index if len(found.values) <= target.tuning.most_categories else None


def _level_likelihood(level: Ints, fitted: Floats, bins: int) -> float:
    """Return the log probability of the levels, given the bin that each fitted value lies in.

    A density would reward a sharp curve for hitting the levels, without limit. The probabilities
    in each bin are integrated out under Jeffreys' prior.
    """
    count = int(level.max()) + 1
    place = ratio(fitted - fitted.min(), np.ptp(fitted))
    best = -math.inf
    for width in (1, count, bins, count * bins):
        cell = np.minimum((place * width).astype(np.intp), width - 1) * count + level
        table = np.bincount(cell, minlength=width * count).reshape(width, count)
        within = (gammaln(table + 0.5) - gammaln(0.5)).sum()
        totals = (gammaln(table.sum(axis=1) + count / 2) - gammaln(count / 2)).sum()
        best = max(best, float(within - totals))
    return best


def _non_gaussianity(residuals: Floats, target: Target) -> float:
    """Estimate the likelihood that heavy, light or skewed noise would add to a fit.

    Regressing the wrong way round mixes two noises and so makes the residuals more Gaussian. This
    is often the only clue to a linear link's direction.
    """
    tuning = target.tuning
    u = (residuals - residuals.mean()) / math.sqrt(residuals.var() + tuning.noise_floor)
    squares = u * u + tuning.noise_floor
    bell = np.exp(-0.5 * squares)
    heavy = fit_student(squares, tuning.noise_penalty).log_density
    heavy -= fit_student(squares, math.inf).log_density
    skew = len(u) * _SKEW * float(np.mean(u * bell)) ** 2
    light = len(u) * _LIGHT * min(float(bell.mean()) - 0.5**0.5, 0) ** 2
    return heavy + max(skew - tuning.form_penalty, 0.0) + max(light - tuning.form_penalty, 0.0)
