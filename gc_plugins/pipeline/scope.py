"""Settling which links a run looks for: into which series, at which lags, with what knowledge."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Ints
from gc_plugins.data.knowledge import Knowledge, deepest_lag, resolve_knowledge
from gc_plugins.data.series import Series
from gc_plugins.data.statements import read_targets
from gc_plugins.errors import collect_warnings, warn
from gc_plugins.model.past import windows
from gc_plugins.pipeline.lagplan import LagPlan
from gc_plugins.pipeline.lags import LagChoice, choose_lag, useful_links
from gc_plugins.pipeline.limits import check_size
from gc_plugins.pipeline.settings import LAG_CHOICE, PRIOR, Settings
from gc_plugins.registry import read_knowledge


class Scope(NamedTuple):
    """The links that a run looks for.

    Attributes
    ----------
    series : Series
        With what the choice of lags found in them.
    plan : LagPlan
        The lags in play.
    order : int
        The deepest lag that is in play for all pairs.
    targets : ndarray of bool, shape (N,)
        The series whose causes are reported.
    knowledge : Knowledge
        The links that may and must exist.
    diagnostics : dict
        How the lags were chosen, if they were.
    """

    series: Series
    plan: LagPlan
    order: int
    targets: Bools
    knowledge: Knowledge
    diagnostics: dict[str, Any]


def settle_scope(series: Series, settings: Settings) -> Scope:
    """Choose the lags if they were left open, and join them with the targets and the knowledge."""
    plan = settings.lags
    method = settings.method
    names = series.names
    prior = {**settings.given(*PRIOR), "read_foreign": read_knowledge}
    named = settings.given("targets").get("targets")
    lag_choice = settings.given(*LAG_CHOICE)
    targets = np.isin(np.arange(len(names)), read_targets(named, names))
    delays = np.empty((0, 3), dtype=np.intp)
    diagnostics = {}
    if plan.last is None:
        least = max(deepest_lag(names, **prior), plan.first, 1)
        check_size(series, plan.reaching(least).lags, method, settings.options, settings.context)
        # One lag more than the knowledge names shows which pairs stay open beyond it.
        with collect_warnings():
            allowed = resolve_knowledge(
                names, range(min(plan.first, 1), least + 2), **prior
            ).allowed
        choice = choose_lag(
            series,
            criterion=lag_choice.get("lag_criterion", method.lag_criterion),
            ceiling=lag_choice.get("lag_ceiling"),
            allowed=allowed & targets[:, None] & (np.arange(least + 2) > 0),
        )
        diagnostics["lag_selection"] = choice.diagnostics(names)
        plan = plan.reaching(max(choice.order, least))
        delays = _beyond_the_order(choice, method.pools_lags)
        series = replace(series, time_terms=choice.time_terms)
    elif lag_choice:
        warn(f"{' and '.join(lag_choice)} had no effect without tau_max='auto'.")

    order = plan.lags[-1]
    if further := sorted({lag for lag in delays[:, 2].tolist() if lag > order}):
        listed = (*range(max(plan.first, 1), order + 1), *further)
        plan = replace(plan, last=listed[-1], listed=listed)
    check_size(series, plan.lags, method, settings.options, settings.context)
    knowledge = resolve_knowledge(names, list(plan.lags), **prior)
    explained = _explained(targets, series, knowledge, order)
    wanted = np.zeros_like(knowledge.allowed)
    wanted[:, explained, : order + 1] = True
    wanted[~explained, :, 0] = False
    wanted[tuple(delays[explained[delays[:, 1]]].T)] = True
    knowledge = Knowledge(knowledge.allowed & wanted, knowledge.required & wanted)
    return Scope(series, plan, order, targets, knowledge, diagnostics)


def _beyond_the_order(choice: LagChoice, pools_lags: bool) -> Ints:
    """List the cells to open for the delays and the runs; shape (k, 3).

    A method that cannot pool a run gets one lag from the middle of each of its windows.
    """
    cells = list(choice.delays)
    for cause, effect, depth in choice.runs:
        middles = [(near + deep) // 2 for near, deep in windows(1, depth)]
        cells += [(cause, effect, k) for k in (range(1, depth + 1) if pools_lags else middles)]
    return np.array(cells, dtype=np.intp).reshape(-1, 3)


def _explained(targets: Bools, series: Series, knowledge: Knowledge, order: int) -> Bools:
    """Mark the series that a method must explain, in order to explain `targets`.

    Only a model of both series can tell a cause at lag 0 from an effect. So those that a rough
    search or a required link ties to a target at lag 0 are explained too, and so on from them.
    """
    explained = targets | knowledge.required[:, targets, 0].any(axis=1)
    allowed = knowledge.allowed[..., : order + 1]
    fresh = targets
    while allowed[..., 0].any() and fresh.any() and not explained.all():
        found = useful_links(series, allowed, np.flatnonzero(fresh).tolist())
        tied = np.full(len(targets), len(found) < fresh.sum())  # too short to tell, and so quick
        for links in found.values():
            tied[[cause for lag, cause in links if lag == 0]] = True
        fresh = tied & ~explained
        explained |= tied
    return np.asarray(explained)
