"""Telling the lags that are called for from those that chance or misfit may have let in."""

import math
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.contrasts import Contrasts
from gc_plugins.model.doubts import gain_of_events
from gc_plugins.model.fitting import Model
from gc_plugins.model.lags.scanning import Scanner, Value
from gc_plugins.model.pool import Pool
from gc_plugins.model.stepwise import Stepwise
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term
from gc_plugins.numerics.gram import Fit


class Criteria(NamedTuple):
    """The scores of orders 1, 2, …, less those of order 1. They stay level beyond the one needed.

    Attributes
    ----------
    aic, loo : ndarray of shape (ceiling,)
        The AIC and the leave-one-out log likelihood.
    loo_order : int
        The smallest order whose `loo` is within one standard error of the best.
    """

    aic: Floats
    loo: Floats
    loo_order: int


class Needs(NamedTuple):
    """What one target needs.

    Attributes
    ----------
    values : list of (series, lag)
        All that its model holds, the most useful first.
    order : int
        The deepest lag, within the ceiling, that explains a sizeable share.
    delays : list of (series, lag)
        The single lags beyond the first that count.
    runs : list of (series, depth)
        The causes whose lags count when pooled.
    criteria : Criteria
    """

    values: list[Value]
    order: int
    delays: list[Value]
    runs: list[Value]
    criteria: Criteria

    @classmethod
    def of_order_one(cls, ceiling: int, delays: list[Value]) -> "Needs":
        """Return the needs of a target whose mean needs no lag beyond the first.

        `delays` are the causes of its spread, which are hard to see: one at lag 2 opens that lag.
        """
        order = 2 if any(lag == 2 for _, lag in delays) else 1
        return cls([], order, delays, [], Criteria(np.zeros(ceiling), np.zeros(ceiling), 1))


class _Claim(NamedTuple):
    """A cause that a model holds at some lag, singly or pooled, and the terms that do."""

    cause: int
    pooled: bool
    terms: frozenset[int]


def judge(scanner: Scanner, search: Stepwise, fit: Fit, model: Model) -> Needs:
    """Set each lag of a fit, from the deepest down, against the best that nearer ones can do."""
    pool = search.pool
    tuning = pool.target.tuning
    reach = np.array([_deepest(pool.candidates, term) for term in pool.terms])
    reference = max(_one_step_variance(pool.target), fit.misfit / fit.gram.n)
    values = list(dict.fromkeys(value_of(pool.candidates, column) for column in model.ranked))
    needs = Needs.of_order_one(scanner.ceiling, scanner.of_spread(model))
    order = needs.order
    best = fit.prior.keys()
    fits = {}
    while (lag := int(reach[fit.blocks].max(initial=1))) > 1:
        fits[lag] = fit
        nearer = Stepwise(pool, search.usable & (reach < lag)).climb(fit.prior)
        share = (nearer.misfit - fit.misfit) / fit.gram.n / reference
        if fit.misfit < tuning.exact_share * nearer.misfit:
            share = math.inf
        claims = _claims(pool, fit, reach, lag, share, far=lag > scanner.ceiling)
        # What came in only to make up for a deeper lag has no claim of its own.
        claims = [claim for claim in claims if claim.terms & best]
        if claims and pool.score(fit) > pool.score(nearer):
            bar = float(scanner.bar[min(lag, scanner.ceiling)])
            for claim in _upheld(pool, fit, model, claims, bar):
                (needs.runs if claim.pooled else needs.delays).append((claim.cause, lag))
                sizeable = share >= tuning.lag_share * (lag - 1) ** 2
                if sizeable and lag <= scanner.ceiling and not claim.pooled:
                    order = max(order, lag)
        fit = nearer
    fits[1] = fit
    if order > 1:
        within = {lag: each for lag, each in sorted(fits.items()) if lag <= order}
        needs = needs._replace(order=order, criteria=_criteria(pool, within, scanner.ceiling))
    return needs._replace(values=values)


def value_of(candidates: Candidates, column: int) -> Value:
    """Return a column's series and lag."""
    return int(candidates.variable[column]), int(candidates.lag[column])


def _deepest(candidates: Candidates, term: Term) -> int:
    """Return the deepest lag that a term makes a link of."""
    if term.kind == "pooled":
        return term.depth
    return max((int(candidates.lag[c]) for c in term.columns), default=1)


def _one_step_variance(target: Target) -> float:
    """Return the variance that a standardised target's last value leaves: 1 − ρ²."""
    correlation = 1 - 0.5 * target.step_variance
    return 1 - correlation**2


def _claims(pool: Pool, fit: Fit, reach: Ints, lag: int, share: float, far: bool) -> list[_Claim]:
    """List the causes that a fit holds at `lag`, if the `share` which that lag explains is enough.

    A new cause may be weak. A further lag of a known one must matter.
    """
    tuning = pool.target.tuning
    terms: dict[tuple[int, bool], set[int]] = {}
    known = {pool.target.effect}
    for k in fit.prior:
        pooled = pool.terms[k].kind == "pooled"
        for cause, own_lag in (value_of(pool.candidates, c) for c in pool.terms[k].columns):
            if reach[k] == lag and (pooled or own_lag == lag):
                terms.setdefault((cause, pooled), set()).add(k)
            else:
                known.add(cause)
    return [
        _Claim(cause, pooled, frozenset(held))
        for (cause, pooled), held in terms.items()
        if share >= (tuning.lag_share if cause in known else tuning.faint * far)
    ]


def _upheld(pool: Pool, fit: Fit, model: Model, claims: list[_Claim], bar: float) -> list[_Claim]:
    """Keep the claims whose gain, discounted as any link's is, pays their penalties and `bar`."""
    rivals = [fit.without(claim.terms) for claim in claims]
    contrasts = Contrasts(pool, fit, rivals, model)
    for block, F, residuals in pool.passes(fit):
        contrasts.add(block, F, residuals)
    falls = np.array([fit.log_likelihood - rival.log_likelihood for rival in rivals])
    gains = np.minimum(contrasts.discounted(falls), gain_of_events(contrasts.events, pool.target.n))
    upheld = []
    for claim, rival, gain in zip(claims, rivals, gains, strict=True):
        if gain > max(pool.penalty(fit) - pool.penalty(rival), 0.0 if claim.pooled else bar):
            upheld.append(claim)
    return upheld


def _criteria(pool: Pool, fits: dict[int, Fit], ceiling: int) -> Criteria:
    """Score the orders, given the best fit up to each of some rising lags."""
    target = pool.target
    aic = []
    densities = []
    for fit in fits.values():
        parameters = float((1 - fit.marginals).sum())
        aic.append(fit.gram.n * math.log(fit.misfit) + 2 * parameters)
        _, errors = pool.residuals(fit)
        squares = (pool.weights * errors**2)[target.known] + target.tuning.noise_floor
        densities.append(-0.5 * (np.log(squares.mean()) + squares / squares.mean()))
    loo = np.sum(densities, axis=1)
    # Rows are paired, so only the uncertainty of the difference counts.
    uncertainty = math.sqrt(target.n) * np.std(densities - densities[loo.argmax()], axis=1)
    loo_order = list(fits)[int(np.argmax(loo >= loo.max() - uncertainty))]
    place = np.searchsorted(list(fits), np.arange(1, ceiling + 1), side="right") - 1
    return Criteria(np.array(aic)[place] - aic[0], loo[place] - loo[0], loo_order)
