"""Fitting one target: a few rounds of nominating terms, searching them and reweighting rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Design
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.noise import Noise, fit_noise
from gc_plugins.model.pool import Pool
from gc_plugins.model.screening import ALL_LINES, nominate
from gc_plugins.model.stepwise import Stepwise
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term
from gc_plugins.model.tuning import LENGTHSCALE, NOISELESS
from gc_plugins.numerics.gram import Fit

# These bound the work.
ROUNDS = 4
_SETTLED = 0.1
_POLISH = 0.01  # in log likelihood per row
_MANY_ROWS = 5000
_FEW_PARENTS = 5
_NEAR_MISS = -1.0
_WITHIN_REACH = 0.05  # in log likelihood per row
_NEARLY_NOISELESS = 0.02


class Model(NamedTuple):
    """A target's fitted model. It is light enough to send between processes.

    Attributes
    ----------
    target : Target
    terms : dict of Term to float
        The terms with their variances.
    ranked : list of int
        The columns that they use, the most important first.
    noise : Noise
    residuals, errors : ndarray of shape (n,)
        What the fit leaves, and what it would if each row were left out.
    score : float
        The leave-one-out log density less the penalties, which compares scales of the target.
    rejected : dict of Term to float
        What each other term of the last pool would add to the score, before its links' penalties.
    time_gains : dict of Term to float
        What the model would lose without each of its functions of time.
    """

    target: Target
    terms: dict[Term, float]
    ranked: list[int]
    noise: Noise
    residuals: Floats
    errors: Floats
    score: float
    rejected: dict[Term, float]
    time_gains: dict[Term, float]

    @property
    def noiseless(self) -> bool:
        """Whether there is so little noise that the errors are those of the fit itself."""
        return bool(self.residuals.var() < NOISELESS * np.diff(self.target.y).var())

    @property
    def pull(self) -> Floats:
        """The weighted residuals, scaled so that Σ pull · f has the variance Σ weight · f²."""
        pull = self.noise.weights * self.residuals
        return np.asarray(pull / np.sqrt(pull @ self.residuals / self.target.n + 1e-300))

    @property
    def has_history(self) -> bool:
        """Whether the target needs more of its own past than the lags in play."""
        return any(term.kind == "history" for term in self.terms)

    def residuals_in_units(self, design: Design) -> Floats:
        """Return the residuals where the target is known, in the units of ``design.Y``."""
        target = self.target
        y, original = target.y[target.known], design.Y[target.known, target.output]
        if target.log_jacobian is None:
            return np.asarray(self.residuals[target.known] * original.std())
        order = np.argsort(y)
        return np.asarray(
            original - np.interp(y - self.residuals[target.known], y[order], original[order])
        )

    def pool(self, candidates: Candidates) -> tuple[Pool, Fit]:
        """Return the pool of the model's own terms, and their fit."""
        pool = Pool(candidates, self.target, self.terms, self.noise.weights)
        return pool, pool.fit(self.terms, tune=2)


def fit_target(
    views: Sequence[Candidates], target: Target, start: Sequence[Term] = (), rounds: int = ROUNDS
) -> Model:
    """Give each start one round, and go on from the best."""
    # What was taken out of the causes was fitted to later rows too, so it must pay as a term would.
    margin = target.tuning.time_penalty + np.log(target.n)
    searches = [_rounds(views[m.target.view], m) for m in _starts(views, target, start)]
    first = [(next(search), search) for search in searches]
    model, search = max(first, key=lambda pair: pair[0].score - margin * pair[0].target.view)
    return [model, *islice(search, rounds - 1)][-1]


def _starts(views: Sequence[Candidates], target: Target, start: Sequence[Term]) -> Iterator[Model]:
    """Yield linear models: on the target's own scale or a warped one, and on any view."""
    models = [plain := linear_model(views[0], target, start)]
    if (warped := target.warped()) is not None:
        # A missing curve can make the tails look heavy, so the plain scale always gets a round.
        model = linear_model(views[0], warped, start)
        models += [model] if model.score > plain.score - _WITHIN_REACH * target.n else []
    if warped is None and np.isfinite(plain.noise.degrees):
        # Student's weights may play down the very rows that show a curve.
        yield plain._replace(noise=Noise.plain(target))
    for view in range(len(views)):
        yield from (m._replace(target=replace(m.target, view=view)) for m in models)


def linear_model(candidates: Candidates, target: Target, start: Sequence[Term]) -> Model:
    """Return the best model of lines and functions of time."""
    return model_of(*search_lines(candidates, target, start))


def search_lines(
    candidates: Candidates, target: Target, start: Sequence[Term]
) -> tuple[Stepwise, Fit]:
    """Search the lines alone, from `start` and those that stand out in one regression on all.

    That start catches causes that act only together, such as a difference of two similar series.
    """
    columns = np.flatnonzero(target.allowed)
    if len(columns) > ALL_LINES:
        own = np.isin(candidates.variable[columns], (target.effect, -1))
        columns = columns[own | target.required[columns]]
    noise, lines = Noise.plain(target), [target.line(candidates, c) for c in columns.tolist()]
    pool = Pool(candidates, target, [*lines, *start, *target.time_terms], noise.weights)
    prior = {pool.index[term]: 1.0 for term in start}
    prior |= dict.fromkeys(np.flatnonzero(candidates.source[columns] < 0).tolist(), 1.0)
    if 0 < len(lines) <= pool.gram.n / 3:
        full = Fit(pool.gram, dict.fromkeys([*range(len(lines)), *prior], 1e6))
        variances = full.mean**2 * (pool.gram.n / full.misfit)
        gains = (0.5 * variances / full.marginals)[: len(lines)]
        clear = np.flatnonzero(gains > target.link_penalties[candidates.link[columns]] + 2)
        prior |= {k: 1e6 * variances[k] for k in clear.tolist()}
    search = Stepwise(pool)
    return search, search.climb(prior)


def refine(candidates: Candidates, model: Model, rounds: int) -> Model:
    """Return the model after at most so many rounds."""
    return [model, *islice(_rounds(candidates, model), rounds)][-1]


def _rounds(candidates: Candidates, model: Model) -> Iterator[Model]:
    """Nominate, search and reweight until no new term stands out and the weights have settled."""
    target, settled = model.target, False
    while True:
        weights = model.noise.weights
        nominees = nominate(candidates, target, model.pull, weights, model.ranked)
        nominees |= dict.fromkeys(_joint_terms(model), True)
        seen = model.terms.keys() | model.rejected.keys()
        if settled and all(term in seen for term, clear in nominees.items() if clear):
            return
        # The others serve only to rank absent links, which lines do well enough on many rows.
        terms = [
            t
            for t, clear in nominees.items()
            if clear or target.n < _MANY_ROWS or t.kind.endswith("line")
        ]
        terms += [t for t in target.time_terms if model.rejected.get(t, -np.inf) > _NEAR_MISS]
        pool = Pool(candidates, target, [*model.terms, *terms], weights)
        before, model = model, best_model(pool, model.terms)
        settled = bool(np.abs(model.noise.weights - weights).mean() < _SETTLED)
        yield model
        # With the same links and much the same residuals, a further round would only polish.
        small = model.score - before.score < _POLISH * target.n
        known = set(model.ranked) <= set(before.ranked)
        if settled and (model.terms.keys() == before.terms.keys() or (small and known)):
            return


def best_model(pool: Pool, start: Mapping[Term, float]) -> Model:
    """Search a pool, from the given terms and variances."""
    search = Stepwise(pool)
    return model_of(search, search.climb({pool.index[term]: v for term, v in start.items()}))


def model_of(search: Stepwise, fit: Fit) -> Model:
    """Pass over the rows for a fit's residuals, and fit the noise to them."""
    pool = search.pool
    gains = search.gains(fit.remainder(), fit.blocks.tolist())[0].tolist() if pool.terms else []
    rejected = {term: gain for term, gain in zip(pool.terms, gains, strict=True) if gain > -np.inf}
    candidates, target, terms = pool.candidates, pool.target, pool.variances(fit)
    columns = sorted({c for term in terms for c in term.columns if candidates.source[c] >= 0})
    ranked = sorted(columns, key=lambda c: -fit.loss(pool.holding(fit, [candidates.link[c]])))
    residuals, errors = pool.residuals(fit)
    imputed = []
    if candidates.imputer is not None and ranked:
        imputed = list(np.isnan(candidates.design.causes(candidates.source[ranked[:6]])).T)
    noise = fit_noise(target, errors, imputed)
    score = noise.log_density + (target.log_jacobian or 0.0) - pool.penalty(fit)
    time_gains = {
        term: fit.loss(np.flatnonzero(fit.owner == k))
        for k, term in enumerate(terms)
        if term.of_time
    }
    return Model(target, terms, ranked, noise, residuals, errors, score, rejected, time_gains)


def _joint_terms(model: Model) -> list[Term]:
    """Nominate joint kernels where a sum's own error is large beside the noise."""
    interacting = any(len(term.columns) > 1 for term in model.terms)
    noise = float(model.noise.weights @ model.residuals**2) / model.target.n
    few = len(model.ranked) <= _FEW_PARENTS
    if not (model.target.tuning.joint and interacting and few and noise < _NEARLY_NOISELESS):
        return []
    sizes = range(2, min(len(model.ranked), 3) + 1)
    return [Term("joint", tuple(sorted(model.ranked[:k])), LENGTHSCALE) for k in sizes]
