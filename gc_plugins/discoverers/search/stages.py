"""The passes over all targets that gp_search and gp_search_plus are made of."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Design
from gc_plugins.discoverers.search.factors import Factors, correlate, find_factors, may_have_factors
from gc_plugins.discoverers.search.spread import spread_model, with_spread
from gc_plugins.model import clock
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.evidence import Evidence, weigh
from gc_plugins.model.fitting import ROUNDS, Model, fit_target, linear_model, refine, search_lines
from gc_plugins.model.own_past import fit_own_pasts
from gc_plugins.model.tables import Tables, tabulate
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term
from gc_plugins.model.tuning import Tuning
from gc_plugins.parallel import Context


class Task(NamedTuple):
    """A target, and the terms without links that its search starts with."""

    target: Target
    start: tuple[Term, ...]


class Workload(NamedTuple):
    """What the search works on.

    Attributes
    ----------
    views : tuple of Candidates
        The candidates as measured and, if that differs, less their functions of time.
    tasks : list of Task
        One for each target that has candidates.
    others : list of Task
        Those of the series that are not to be explained.
    shocks : ndarray of shape (K, n)
        What its own past leaves of each output.
    factors : Factors or None
    logged : list of int
        The series that are analysed as logarithms.
    """

    views: tuple[Candidates, ...]
    tasks: list[Task]
    others: list[Task]
    shocks: Floats
    factors: Factors | None
    logged: list[int]


def prepare(design: Design, context: Context, penalty: float, tuning: Tuning) -> Workload:
    """Lay out the targets, with what must be allowed for in time and across series."""
    mapper = partial(context.map, label="trends and seasons")
    candidates, targets, own, logged = fit_own_pasts(design, penalty, tuning, mapper)
    design = candidates.design
    shared = clock.shared_terms([tuple(model.time_gains) for model in own])
    inputs = [model.target.effect for model in own if model.target.discrete]
    tasks = [_inputs_first(candidates, _task(candidates, m, shared), inputs) for m in own]
    shocks = np.zeros((len(design.effect), candidates.n))
    for model in own:
        shocks[model.target.output] = model.residuals

    factors = None
    if tuning.factors and may_have_factors(design, targets) and correlate(shocks, tuning):
        factors = _factors(candidates, tasks, context)
    if factors is not None:
        candidates, tasks = _with_factors(candidates, tasks, factors)
    views = [candidates]
    if (adjusted := clock.without_time_terms(design, own)) is not None:
        views.append(Candidates(adjusted, candidates.factors, tuning=tuning))
    explained = np.asarray(design.allowed.any(axis=(0, 2)))
    return Workload(
        views=tuple(views),
        tasks=[task for task in tasks if explained[task.target.effect]],
        others=[task for task in tasks if not explained[task.target.effect]],
        shocks=shocks,
        factors=factors,
        logged=logged,
    )


def _factors(candidates: Candidates, tasks: list[Task], context: Context) -> Factors | None:
    """Estimate the hidden factors, if there are any, from what linear lagged models leave."""

    def residuals(candidates: Candidates, tasks: list[Task]) -> Floats:
        return np.array(context.map(partial(_lagged_residuals, candidates), tasks, label="factors"))

    factors = find_factors(candidates, residuals(candidates, tasks))
    if factors is None or not candidates.design.allowed[:, :, 0].any():
        return factors
    # The first models used series as proxies of the factors' past, which their shocks would carry.
    return factors.with_present(residuals(*_with_factors(candidates, tasks, factors)))


def _with_factors(
    plain: Candidates, tasks: list[Task], factors: Factors
) -> tuple[Candidates, list[Task]]:
    candidates = Candidates(plain.design, factors.columns, tuning=plain.tuning)
    offered = [Task(factors.offered_to(t, plain, candidates), start) for t, start in tasks]
    return candidates, offered


def _task(candidates: Candidates, own: Model, shared: Sequence[Term]) -> Task:
    """Offer a target what its own model found, and what several others did."""
    found = tuple(own.time_gains)
    target = replace(own.target, time_terms=clock.offered(own.target, found, shared))
    target = replace(target, variations=clock.variations(candidates, target))
    # A history is for a target that may use its own past.
    history = [t for t in own.terms if t.kind == "history" and target.allowed[int(t.at)]]
    return Task(target, (*history, *found))


def _inputs_first(candidates: Candidates, task: Task, inputs: Sequence[int]) -> Task:
    """Let the `inputs`, which move in steps, go before time in a target that follows one of them.

    A smooth function can follow any slow response to a few steps, so the drift is withheld. A shift
    pays for the choice of its step, so an input that switches at that very step explains it better.
    """
    target = task.target
    mimics = any(term.kind in ("drift", "shift") for term in task.start)
    if not mimics or not set(inputs) - {target.effect}:
        return task
    time_terms = {
        term: price + math.log(target.n) * (term.kind == "shift")
        for term, price in target.time_terms.items()
        if term.kind != "drift"
    }
    start = tuple(term for term in task.start if term.kind != "drift")
    allowed = target.allowed & np.isin(candidates.variable, [target.effect, *inputs])
    trial = replace(target, time_terms=time_terms, allowed=allowed)
    model = linear_model(candidates, trial, start)
    if (candidates.variable[model.ranked] == target.effect).all():
        return task
    return Task(replace(target, time_terms=time_terms), start)


def _unrestricted(candidates: Candidates, task: Task) -> Task:
    """Open all lagged values to a target, whichever of them it may use."""
    lagged = (candidates.lag > 0) | (task.target.allowed & (candidates.source < 0))
    target = replace(task.target, allowed=lagged, required=np.zeros_like(lagged))
    return Task(target.priced(candidates, 1.0), task.start)


def _lagged_residuals(candidates: Candidates, task: Task) -> Floats:
    search, fit = search_lines(candidates, *_unrestricted(candidates, task))
    return search.pool.plain_residuals(fit)


def with_causes_of(
    effects: Sequence[int], tables: Tables, workload: Workload, context: Context
) -> Tables:
    """Add the evidence on what drives the causes of `effects`, where those were not explained."""
    wanted = np.asarray(tables.fitted[:, effects].any(axis=(1, 2)))
    tasks = [
        _unrestricted(workload.views[0], t) for t in workload.others if wanted[t.target.effect]
    ]
    if not tasks:
        return tables
    models = fit_all(workload._replace(tasks=tasks), context)
    further = tabulate(tables.gain.shape, models, weigh_all(workload, models, context))
    added = np.isfinite(further.gain)
    return tables._replace(
        gain=np.maximum(tables.gain, further.gain),
        pair_gain=np.maximum(tables.pair_gain, further.pair_gain),
        penalty=np.where(added, further.penalty, tables.penalty),
        fitted=tables.fitted | further.fitted,
    )


def fit_all(workload: Workload, context: Context, rounds: int = ROUNDS) -> list[Model]:
    """Find each target's best model."""
    return context.map(partial(_fit, workload.views, rounds), workload.tasks, label="targets")


def _fit(views: Sequence[Candidates], rounds: int, task: Task) -> Model:
    return fit_target(views, task.target, task.start, rounds)


def refit_all(
    workload: Workload, models: Sequence[Model], penalties: Floats, context: Context
) -> list[Model]:
    """Go on with each search, under its effect's lower penalty for lagged links."""
    return context.map(partial(_refit, workload.views, penalties), models, label="weak links")


def _refit(views: Sequence[Candidates], lower: Floats, model: Model) -> Model:
    target = model.target
    candidates = views[target.view]
    rebate = target.link_penalty - lower[target.effect]
    penalties = target.link_penalties.copy()
    pairs = candidates.pair[(candidates.lag > 0) & (candidates.variable != target.effect)]
    penalties[pairs] = np.maximum(penalties[pairs] - rebate, 0.0)
    return refine(candidates, model._replace(target=replace(target, link_penalties=penalties)), 2)


def weigh_all(workload: Workload, models: Sequence[Model], context: Context) -> list[Evidence]:
    """Weigh the evidence on each target's mean and, where there is any, on its spread."""
    design = workload.views[0].design
    shocks = workload.shocks.copy()
    for model in models:
        shocks[model.target.output] = model.residuals
    values = np.full(design.series.values.shape, np.nan)
    parts = [part for parts in design.series.components for part in parts]
    for (column, shift), shock in zip(parts, shocks, strict=True):
        values[design.rows - shift, column] = shock
    innovations = design.changed(
        series=replace(design.series, values=values),
        X=None,
        center=np.zeros_like(design.center),
        scale=np.ones_like(design.scale),
    )
    return context.map(partial(_weigh, workload.views, innovations), models, label="evidence")


def _weigh(views: Sequence[Candidates], innovations: Design, model: Model) -> Evidence:
    candidates = views[model.target.view]
    evidence = weigh(candidates, model, innovations)
    if model.target.tuning.spread and (spread := spread_model(candidates, model)) is not None:
        on_spread = weigh(candidates, spread, innovations, described=False)
        return with_spread(evidence, on_spread, model.target)
    return evidence
