"""The passes over all targets that gp_search and gp_search_plus are made of."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Design
from gc_plugins.discoverers.search.allowances.factors import (
    Factors,
    correlate,
    find_factors,
    may_have_factors,
)
from gc_plugins.discoverers.search.allowances.spread import spread_model, with_spread
from gc_plugins.model import clock, growth
from gc_plugins.model.baselines import with_baselines
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.evidence import Evidence, Tables, tabulate, weigh
from gc_plugins.model.fitting import Model, fit_target, linear_model, refine
from gc_plugins.model.target import Target, targets_of
from gc_plugins.model.terms import Term
from gc_plugins.model.tuning import Tuning
from gc_plugins.parallel import Context

Task = tuple[Target, tuple[Term, ...]]


class Problem(NamedTuple):
    """What the search works on.

    Attributes
    ----------
    views : tuple of Candidates
        The candidates as measured and, if that differs, less their functions of time.
    tasks : list of (Target, tuple of Term)
        Each target that has candidates, and the terms without links that it starts with.
    shocks : ndarray of shape (K, n)
        What its own past leaves of each output.
    factors : Factors or None
    logged : list of int
        The series that are analysed as logarithms.
    """

    views: tuple[Candidates, ...]
    tasks: list[Task]
    shocks: Floats
    factors: Factors | None
    logged: list[int]


def prepare(design: Design, context: Context, penalty: float, tuning: Tuning) -> Problem:
    """Lay out the targets, with what must be allowed for in time and across series."""
    candidates, targets = _targets(design, penalty, tuning)
    own = context.map(partial(clock.own_model, candidates), targets, label="trends and seasons")
    if logged := growth.growing(design, own, penalty) if tuning.logs else {}:
        design = growth.in_logs(design, list(logged))
        candidates, targets = _targets(design, penalty, tuning)
        own = [
            logged.get(t.effect, m)._replace(target=t) for m, t in zip(own, targets, strict=True)
        ]
    shared, tasks = clock.shared_terms([tuple(model.time_gains) for model in own]), []
    for model in own:
        offer = clock.offered(model.target, tuple(model.time_gains), shared)
        # A history is for a target that may use its own past.
        history = [
            t for t in model.terms if t.kind == "history" and model.target.allowed[int(t.at)]
        ]
        start = (*history, *model.time_gains)
        tasks.append((replace(model.target, time_terms=offer), start))
    shocks, factors = np.zeros((len(design.effect), candidates.n)), None
    for model in own:
        shocks[model.target.output] = model.residuals
    if tuning.factors and may_have_factors(design) and correlate(shocks):
        factors = find_factors(
            design,
            np.array(context.map(partial(_lagged_residuals, candidates), tasks, label="factors")),
        )
    if factors is not None:
        candidates = Candidates(design, factors.columns)
        tasks = [(factors.offered_to(target, candidates), terms) for target, terms in tasks]
    views, adjusted = [candidates], clock.without_time_terms(design, own)
    if adjusted is not None:
        views.append(Candidates(adjusted, candidates.factors))
    tasks = [task for task in tasks if design.allowed[:, task[0].effect].any()]
    return Problem(tuple(views), tasks, shocks, factors, list(logged))


def _targets(design: Design, penalty: float, tuning: Tuning) -> tuple[Candidates, list[Target]]:
    candidates = Candidates(design)
    targets = list(targets_of(candidates, penalty, tuning))
    return candidates, with_baselines(candidates, targets) if tuning.baselines else targets


def _lagged_residuals(candidates: Candidates, task: Task) -> Floats:
    """Return what lines in all lagged values leave of a target, whichever of them it may use."""
    target, start = task
    lagged = candidates.lag > 0
    everything = replace(target, allowed=lagged, required=np.zeros_like(lagged))
    return linear_model(candidates, everything, start).residuals


def fit_all(problem: Problem, context: Context) -> list[Model]:
    """Find each target's best model."""
    return context.map(partial(_fit, problem.views), problem.tasks, label="targets")


def _fit(views: Sequence[Candidates], task: Task) -> Model:
    return fit_target(views, *task)


def refit_all(
    problem: Problem, models: Sequence[Model], penalties: Floats, context: Context
) -> list[Model]:
    """Go on with each search, under its effect's lower penalty for lagged links."""
    return context.map(partial(_refit, problem.views, penalties), models, label="weak links")


def _refit(views: Sequence[Candidates], lower: Floats, model: Model) -> Model:
    candidates, target = views[model.target.view], model.target
    if lower[target.effect] >= target.link_penalty:
        return model
    penalties = target.link_penalties.copy()
    np.minimum.at(penalties, candidates.link[candidates.lag > 0], lower[target.effect])
    return refine(candidates, model._replace(target=replace(target, link_penalties=penalties)), 2)


def weigh_all(problem: Problem, models: Sequence[Model], context: Context) -> Tables:
    """Weigh the evidence on each target's mean and, where there is any, on its spread."""
    design, shocks = problem.views[0].design, problem.shocks.copy()
    for model in models:
        shocks[model.target.output] = model.residuals
    values = np.full(design.series.values.shape, np.nan)
    parts = [part for parts in design.series.components for part in parts]
    for (column, shift), shock in zip(parts, shocks, strict=True):
        values[design.rows - shift, column] = shock
    innovations = design.changed(
        series=replace(design.series, values=values),
        X=None,
        center=0 * design.center,
        scale=1 + 0 * design.scale,
    )
    evidence = context.map(partial(_weigh, problem.views, innovations), models, label="evidence")
    return tabulate(design.allowed.shape, models, evidence)


def _weigh(views: Sequence[Candidates], innovations: Design, model: Model) -> Evidence:
    candidates = views[model.target.view]
    evidence = weigh(candidates, model, innovations)
    if model.target.tuning.spread and (spread := spread_model(candidates, model)) is not None:
        return with_spread(
            evidence, weigh(candidates, spread, innovations, described=False), model.target
        )
    return evidence
