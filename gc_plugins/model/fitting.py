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
from gc_plugins.model.target import Target, histories
from gc_plugins.model.terms import Term
from gc_plugins.numerics.gram import FREE, Fit
from gc_plugins.numerics.guards import ratio

# These bound the work.
ROUNDS = 4
_SETTLED = 0.1  # the mean change of the weights
_POLISH = 0.01  # in log likelihood per row
_WITHIN_REACH = 0.05  # in log likelihood per row
_MANY_ROWS = 2000
_START_ROWS = 2500  # rows times starts that get a round
_FEW_PARENTS = 5
_IMPUTED_PARENTS = 6
_NEAR_MISS = -1.0
_ROWS_PER_LINE = 3


class Model(NamedTuple):
    """A target's fitted model. It is light enough to send between processes.

    Attributes
    ----------
    target : Target
    terms : dict of Term to float
        The terms with their variances.
    ranked : list of int
        The columns that they use, the most important first.
    losses : list of float
        What the model would lose without each of those.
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
    losses: list[float]
    noise: Noise
    residuals: Floats
    errors: Floats
    score: float
    rejected: dict[Term, float]
    time_gains: dict[Term, float]

    @property
    def noiseless(self) -> bool:
        """Whether there is so little noise that the errors are those of the fit itself."""
        steps = np.diff(self.target.y)
        return bool(self.residuals.var() < self.target.tuning.noiseless * steps.var())

    @property
    def pull(self) -> Floats:
        """The weighted residuals, scaled so that Σ pull · f has the variance Σ weight · f²."""
        pull = self.noise.weights * self.residuals
        return ratio(pull, np.sqrt(pull @ self.residuals / self.target.n))

    @property
    def has_history(self) -> bool:
        """Whether the target needs more of its own past than the lags in play."""
        return any(term.kind == "history" for term in self.terms)

    def residuals_in_units(self, design: Design) -> Floats:
        """Return the residuals where the target is known, in the units of ``design.Y``."""
        target = self.target
        residuals = self.residuals[target.known]
        original = design.Y[target.known, target.output]
        if target.log_jacobian is None:
            return np.asarray(residuals * original.std())
        y = target.y[target.known]
        order = np.argsort(y)
        return np.asarray(original - np.interp(y - residuals, y[order], original[order]))

    def pool(self, candidates: Candidates, others: Sequence[Term] = ()) -> tuple[Pool, Fit]:
        """Return the pool of the model's own terms and any others, and the fit of its own."""
        pool = Pool(candidates, self.target, [*self.terms, *others], self.noise.weights)
        return pool, pool.fit(self.terms, tune=2)


def fit_target(
    views: Sequence[Candidates], target: Target, start: Sequence[Term] = (), rounds: int = ROUNDS
) -> Model:
    """Give the most promising starts one round each, and go on from the best."""
    # What was taken out of the causes was fitted to later rows too, so it must pay as a term would.
    margin = target.tuning.time_penalty + np.log(target.n)

    def merit(model: Model) -> float:
        return float(model.score - margin * model.target.view)

    affordable = max(_START_ROWS // target.n, 1)
    starts = sorted(_starts(views, target, start, affordable > 1), key=merit, reverse=True)
    searches = [_rounds(views[model.target.view], model) for model in starts[:affordable]]
    firsts = [next(search) for search in searches]
    best = max(range(len(firsts)), key=lambda k: merit(firsts[k]))
    return [firsts[best], *islice(searches[best], rounds - 1)][-1]


def _starts(
    views: Sequence[Candidates], target: Target, start: Sequence[Term], thorough: bool
) -> list[Model]:
    """Return linear models: on the target's own scale or a warped one, and on any view."""
    plain = linear_model(views[0], target, start)
    models = [plain]
    if (warped := target.warped()) is not None:
        # A missing curve can make the tails look heavy, so the plain scale always stays a start.
        model = linear_model(views[0], warped, start)
        if model.score > plain.score - _WITHIN_REACH * target.n:
            models.append(model)
    best = max(models, key=lambda model: model.score)
    # The other views lack the target's own drift too, so they are for one that may have it.
    for view in range(1, len(views) if Term("drift") in target.time_terms else 0):
        models.append(linear_model(views[view], replace(best.target, view=view), start))
    if thorough and warped is None and np.isfinite(plain.noise.degrees):
        # Student's weights may play down the very rows that show a curve.
        models.append(plain._replace(noise=Noise.plain(target)))
    return models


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
    lines = [target.line(candidates, c) for c in columns.tolist()]
    start = [_on_scale(term, candidates, target) for term in start]
    terms = [*lines, *start, *target.time_terms]
    pool = Pool(candidates, target, terms, Noise.plain(target).weights)
    # The lines come first in the pool, and those of hidden factors are free.
    prior = dict.fromkeys(np.flatnonzero(candidates.source[columns] < 0).tolist(), 1.0)
    prior |= {pool.index[term]: 1.0 for term in start}
    penalties = target.entry_penalties(candidates)[columns]
    search = Stepwise(pool)
    fit = search.climb(prior | _clear_lines(pool, penalties, prior))

    has_causes = (candidates.variable[columns] != target.effect).any()
    if has_causes and any(pool.terms[k].of_time for k in fit.prior):
        fit = _series_first(search, fit, penalties, prior)
    return search, fit


def _on_scale(term: Term, candidates: Candidates, target: Target) -> Term:
    """Put a history on the target's scale."""
    if term.kind != "history":
        return term
    return term._replace(warped=target.is_warped(candidates, int(term.at)))


def _clear_lines(pool: Pool, penalties: Floats, given: Mapping[int, float]) -> dict[int, float]:
    """Return the lines that pay in one regression on them all, with their variances.

    The lines are the pool's first terms, one for each of `penalties`.
    """
    count = len(penalties)
    if not 0 < count <= pool.gram.n / _ROWS_PER_LINE:
        return {}
    full = Fit(pool.gram, dict.fromkeys([*range(count), *given], FREE))
    signal = full.mean[:count] ** 2 * (pool.gram.n / full.misfit)
    gains = 0.5 * signal / full.marginals[:count]
    clear = np.flatnonzero(gains > penalties + pool.target.tuning.form_penalty)
    return {k: FREE * signal[k] for k in clear.tolist()}


def _series_first(search: Stepwise, fit: Fit, penalties: Floats, prior: Mapping[int, float]) -> Fit:
    """Search again with the series let in before time, and prefer that by one link's penalty.

    A function of time that is already in the model leaves nothing for a slow cause to gain.
    """
    pool = search.pool
    timeless = search.usable & np.array([not term.of_time for term in pool.terms])
    given = {k: v for k, v in prior.items() if timeless[k]}
    alone = Stepwise(pool, timeless).climb(given | _clear_lines(pool, penalties, given))

    def causes(each: Fit) -> set[int]:
        columns = [c for k in each.prior for c in pool.terms[k].columns]
        return set(pool.candidates.variable[columns].tolist()) - {pool.target.effect}

    if causes(alone) <= causes(fit):
        return fit
    rival = search.climb(alone.prior)
    bonus = pool.target.link_penalty if causes(rival) - causes(fit) else 0.0
    return rival if pool.score(rival) + bonus > pool.score(fit) else fit


def refine(candidates: Candidates, model: Model, rounds: int) -> Model:
    """Return the model after at most so many rounds."""
    return [model, *islice(_rounds(candidates, model), rounds)][-1]


def _rounds(candidates: Candidates, model: Model) -> Iterator[Model]:
    """Nominate, search and reweight until no new term stands out and the weights have settled."""
    target = model.target
    settled = False
    while True:
        weights = model.noise.weights
        nominees = nominate(candidates, target, model.pull, weights, model.ranked)
        nominees |= dict.fromkeys(_joint_terms(model), True)
        seen = model.terms.keys() | model.rejected.keys()
        if settled and all(term in seen for term, clear in nominees.items() if clear):
            return
        # The others serve only to rank absent links, which lines do well enough on many rows.
        few_rows = target.n < _MANY_ROWS
        terms = [t for t, clear in nominees.items() if clear or few_rows or t.kind == "line"]
        terms += [t for t, gain in model.rejected.items() if not t.columns and gain > _NEAR_MISS]
        # The far own past comes last, since it can mimic a slow cause as well as a season.
        terms += [term for term in histories(candidates, target) if term not in seen]
        before = model
        model = best_model(Pool(candidates, target, [*model.terms, *terms], weights), model.terms)
        settled = bool(np.abs(model.noise.weights - weights).mean() < _SETTLED)
        yield model
        # With the same links and much the same residuals, a further round would only polish.
        small_step = model.score - before.score < _POLISH * target.n
        no_new_link = set(model.ranked) <= set(before.ranked)
        if small_step and ((no_new_link and settled) or not few_rows):
            return
        if settled and model.terms.keys() == before.terms.keys():
            return


def best_model(pool: Pool, start: Mapping[Term, float]) -> Model:
    """Search a pool, from the given terms and variances."""
    search = Stepwise(pool)
    return model_of(search, search.climb({pool.index[term]: v for term, v in start.items()}))


def model_of(search: Stepwise, fit: Fit) -> Model:
    """Pass over the rows for a fit's residuals, and fit the noise to them."""
    pool = search.pool
    candidates = pool.candidates
    target = pool.target
    terms = pool.variances(fit)
    gains = search.gains(fit.remainder(), fit.blocks.tolist())[0].tolist() if pool.terms else []
    rejected = {term: gain for term, gain in zip(pool.terms, gains, strict=True) if gain > -np.inf}

    columns = sorted({c for term in terms for c in term.columns if candidates.source[c] >= 0})
    loss = {c: fit.loss(pool.holding(fit, [candidates.link[c]])) for c in columns}
    ranked = sorted(columns, key=loss.__getitem__, reverse=True)
    residuals, errors = pool.residuals(fit)
    imputed = []
    if candidates.imputer is not None and ranked:
        gaps = (candidates.gaps(c) for c in ranked[:_IMPUTED_PARENTS])
        imputed = [rows for rows in gaps if rows.any()]
    noise = fit_noise(target, errors, imputed, candidates.times)
    score = noise.log_density + (target.log_jacobian or 0.0) - pool.penalty(fit)
    time_gains = {
        term: fit.loss(np.flatnonzero(fit.owner == k))
        for k, term in enumerate(terms)
        if term.of_time
    }
    losses = [loss[c] for c in ranked]
    return Model(
        target, terms, ranked, losses, noise, residuals, errors, score, rejected, time_gains
    )


def _joint_terms(model: Model) -> list[Term]:
    """Nominate joint kernels where a sum's own error is large beside the noise."""
    tuning = model.target.tuning
    interacting = any(term.kind in ("product", "triple", "joint") for term in model.terms)
    noise = float(model.noise.weights @ model.residuals**2) / model.target.n
    few = len(model.ranked) <= _FEW_PARENTS
    if not (tuning.joint and interacting and few and noise < tuning.nearly_noiseless):
        return []
    sizes = range(2, min(len(model.ranked), 3) + 1)
    return [Term("joint", tuple(sorted(model.ranked[:k]))) for k in sizes]
