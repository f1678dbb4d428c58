"""Which series act on which within one time step."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.discoverers.search.orders import Edge, OrderSearch
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import Model, fit_target, linear_model, refine
from gc_plugins.model.pool import Pool
from gc_plugins.model.stepwise import Stepwise
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term
from gc_plugins.model.tuning import ARROW_MARGIN
from gc_plugins.numerics.gram import Fit
from gc_plugins.numerics.student import fit_student
from gc_plugins.parallel import Context

# These bound the work.
_NEIGHBOURS = 6
_NEAR_MISS = 0.7
_ROUNDS = 2


def order_series(
    views: Sequence[Candidates], tasks: Sequence[tuple[Target, tuple[Term, ...]]], context: Context
) -> tuple[Bools, frozenset[Edge]]:
    """Search the acyclic graphs at lag 0.

    Returns
    -------
    before : ndarray of bool, shape (N, N)
        Whether series i may be a parent of series j at lag 0. Any choice of these is acyclic.
    decided : frozenset of (int, int)
        The edges whose direction the data settle.
    """
    design = views[0].design
    N = design.n_series
    surveys = context.map(partial(_survey, views), tasks, label="lag-0 candidates")
    interest, dependence = np.zeros((N, N)), np.zeros(N)
    for alone, joined in surveys:
        effect = alone.target.effect
        interest[:, effect] = np.maximum(interest[:, effect], _interest(views[0], joined))
        dependence[effect] += joined.score - alone.score
    mutual = np.maximum(interest, interest.T)
    near = (mutual > _NEAR_MISS) & (mutual >= np.sort(mutual, axis=0)[-min(N, _NEIGHBOURS)])
    near |= near.T | design.required[:, :, 0] | design.required[:, :, 0].T
    scores: list[list[_LocalScore]] = [[] for _ in range(N)]
    for alone, joined in surveys:
        if near[effect := alone.target.effect].any():
            # Reversing an edge can be made up for only by taking on the neighbour's parents.
            others = [
                c
                for pair in surveys
                if near[pair[0].target.effect, effect]
                for c in pair[1].ranked[:_NEIGHBOURS]
            ]
            scores[effect].append(
                _LocalScore(views[alone.target.view], alone, joined, near[effect], others)
            )

    def local_score(node: int, offered: frozenset[int]) -> tuple[float, frozenset[int]]:
        parts = [component(offered) for component in scores[node]]
        if len(parts) == 1:
            return parts[0]
        return sum(score for score, _ in parts), frozenset(i for _, used in parts for i in used)

    neighbours = [frozenset(np.flatnonzero(row).tolist()) for row in near]
    required = design.required[:, :, 0]
    fixed = frozenset((i, j) for i, j in np.argwhere(required & ~required.T).tolist())
    # A start that comes from the data keeps the answer independent of the order of the columns.
    start = np.argsort(dependence).tolist()
    graph, undecided = OrderSearch(local_score, neighbours, fixed, ARROW_MARGIN).run(start)
    place = np.argsort(graph.order)
    return near & (place[:, None] < place), graph.edges - undecided


def offering(target: Target, candidates: Candidates, present: Bools) -> Target:
    """Return the target with lag 0 open to the marked series alone."""
    usable = (candidates.lag != 0) | present[candidates.variable]
    return replace(target, allowed=target.allowed & usable, required=target.required & usable)


def _survey(
    views: Sequence[Candidates], task: tuple[Target, tuple[Term, ...]]
) -> tuple[Model, Model]:
    """Fit a target with no other series at lag 0, and with all."""
    target, start = task
    joined = fit_target(views, target, start, _ROUNDS)
    candidates = views[joined.target.view]
    lagged = offering(joined.target, candidates, np.zeros(candidates.design.n_series, dtype=bool))
    return refine(candidates, linear_model(candidates, lagged, start), _ROUNDS), joined


def _interest(candidates: Candidates, joined: Model) -> Floats:
    """Rank the series at lag 0: those in the model first, then by gain over penalty."""
    interest = np.zeros(candidates.design.n_series)
    for term, gain in joined.rejected.items():
        fresh = set(term.columns).difference(joined.ranked)
        if len(fresh) == 1 and candidates.lag[c := fresh.pop()] == 0:
            share = min(gain / joined.target.link_penalties[candidates.link[c]], 1.0)
            interest[candidates.variable[c]] = max(interest[candidates.variable[c]], share)
    for rank, c in reversed(list(enumerate(joined.ranked))):
        if candidates.lag[c] == 0:
            interest[candidates.variable[c]] = 2 + 1 / (1 + rank)
    return interest


class _Found(NamedTuple):
    offered: frozenset[int]
    used: frozenset[int]
    score: float
    prior: dict[int, float]


class _LocalScore:
    """A target's best score for each set of lag-0 parents that it is offered, from one pool."""

    def __init__(
        self, candidates: Candidates, alone: Model, joined: Model, near: Bools, others: list[int]
    ) -> None:
        self._target = target = offering(joined.target, candidates, near)
        present = np.flatnonzero(target.allowed & (candidates.lag == 0)).tolist()
        columns = [
            c
            for c in dict.fromkeys([*present, *others, *alone.ranked, *joined.ranked])
            if target.allowed[c]
        ]
        terms = [term for model in (alone, joined) for term in model.terms]
        terms += [
            t
            for m in (alone, joined)
            for t, gain in m.rejected.items()
            if gain > 0.4 * target.link_penalty
        ]
        terms += [
            Term("curve", (c,))
            for c in (*present, *others)
            if candidates.curved[c] and target.tuning.curves
        ]
        terms = [term for term in terms if target.allowed[list(term.columns)].all()]
        columns += [c for term in terms for c in term.columns]
        terms += [target.line(candidates, c) for c in columns]
        # Weights would favour the parents that they were fitted with.
        self._pool = pool = Pool(candidates, target, terms, target.known.astype(float))
        self._everyone = frozenset(candidates.variable[present].tolist())
        self._required = frozenset(
            candidates.variable[target.required & (candidates.lag == 0)].tolist()
        )
        self._found: list[_Found] = []
        self._answers: dict[frozenset[int], _Found] = {}
        self._shapes: dict[frozenset[int], float] = {}
        for offered, model in ((self._everyone, joined), (frozenset[int](), alone)):
            self._search(
                offered, [{pool.index[t]: v for t, v in model.terms.items() if t in pool.index}]
            )

    def __call__(self, offered: frozenset[int]) -> tuple[float, frozenset[int]]:
        """Return the best score, and the offered series that it uses."""
        usable = offered & self._everyone
        if usable not in self._answers:
            if not any(found.offered >= usable for found in self._feasible(usable)):
                wider = [found for found in self._found if found.offered >= usable]
                nearest = min(wider, key=lambda found: (len(found.used - usable), -found.score))
                best = sorted(self._feasible(usable), key=lambda found: found.score)[-1:]
                self._search(usable, [found.prior for found in (nearest, *best)])
            self._answers[usable] = max(self._feasible(usable), key=lambda found: found.score)
        return self._answers[usable].score, self._answers[usable].used

    def _feasible(self, offered: frozenset[int]) -> list[_Found]:
        return [f for f in self._found if offered & self._required <= f.used <= offered]

    def _search(self, offered: frozenset[int], starts: list[dict[int, float]]) -> None:
        pool, candidates = self._pool, self._pool.candidates
        usable = (candidates.lag != 0) | np.isin(candidates.variable, list(offered))
        search = Stepwise(pool, self._target.allowed & usable)
        fits = [
            Fit(pool.gram, {k: v for k, v in start.items() if search.usable[k]}) for start in starts
        ]
        fit = search.climb(max(fits, key=pool.score).prior)
        columns = [c for k in fit.blocks.tolist() for c in pool.terms[k].columns]
        used = frozenset(int(candidates.variable[c]) for c in columns if candidates.lag[c] == 0)
        if (key := frozenset(fit.prior)) not in self._shapes:
            self._shapes[key] = _non_gaussianity(pool, fit)
        score = pool.score(fit) + self._shapes[key]
        if used and fit.misfit < 2 * self._target.n * self._target.tuning.noise_floor:
            # An exact relation, such as a total, hits the floor whichever series it is solved for.
            # Spreading the floor over all its series makes these tie, so that the sparsest wins.
            score -= 0.5 * self._target.n * float(np.log1p(((fit.sd * fit.mean) ** 2).sum()))
        self._found.append(_Found(offered, used, score, fit.prior))
        self._answers.clear()


def _non_gaussianity(pool: Pool, fit: Fit) -> float:
    """Estimate the likelihood that heavy, light or skewed noise would add to a fit (eq. 20).

    Regressing the wrong way round mixes two noises and so makes the residuals more Gaussian. This
    is often the only clue to a linear link's direction. The last two estimates are Hyvärinen's
    (1998).
    """
    target, block = pool.target, pool.candidates.sample
    if target.discrete:
        return 0.0
    F, weights = pool.centred(fit, block), pool.weights[block.rows]
    u = ((F[-1] - (fit.sd * fit.mean) @ F[:-1]) * np.sqrt(weights))[weights > 0]
    u = (u - u.mean()) / np.sqrt(u.var() + target.tuning.noise_floor)
    squares, bell = u * u + 1e-9, np.exp(-0.5 * u * u)
    heavy = fit_student(squares, target.tuning.noise_penalty).log_density
    heavy = (heavy - fit_student(squares, np.inf).log_density) * target.n / len(u)
    skew = 36 / (8 * 3**0.5 - 9) * np.mean(u * bell) ** 2
    light = 24 / (16 * 3**0.5 - 27) * min(np.mean(bell) - 0.5**0.5, 0) ** 2
    return heavy + sum(
        max(float(target.n * part) - target.tuning.form_penalty, 0.0) for part in (skew, light)
    )
