"""Settling which links a run looks for: at which lags, and under what prior knowledge."""

from typing import Any, NamedTuple

from gc_plugins.data.knowledge import Knowledge, deepest_lag, resolve_knowledge
from gc_plugins.data.series import Series
from gc_plugins.errors import warn
from gc_plugins.pipeline.lagplan import LagPlan
from gc_plugins.pipeline.lags import choose_lag
from gc_plugins.pipeline.limits import check_size
from gc_plugins.pipeline.screen import usable
from gc_plugins.pipeline.settings import Settings
from gc_plugins.registry import read_knowledge


class Scope(NamedTuple):
    """The lags in play, the links that may and must exist, and how the lags were chosen."""

    plan: LagPlan
    knowledge: Knowledge
    diagnostics: dict[str, Any]


def settle_scope(series: Series, settings: Settings) -> Scope:
    """Choose the lags if they were left open, and join them with the prior knowledge."""
    plan, method, diagnostics = settings.lags, settings.method, {}
    prior = {**settings.prior, "read_foreign": read_knowledge}
    if plan.last is None:
        least = max(deepest_lag(series.names, **prior), plan.first, 1)
        check_size(series, plan.reaching(least).lags, method, settings.options, settings.context)
        choice = choose_lag(
            usable(series),
            criterion=settings.lag_choice.get("lag_criterion", method.lag_criterion),
            ceiling=settings.lag_choice.get("lag_ceiling"),
        )
        diagnostics["lag_selection"] = choice.diagnostics
        plan = plan.reaching(max(choice.tau_max, least))
    elif settings.lag_choice:
        warn(f"{' and '.join(settings.lag_choice)} had no effect without tau_max='auto'.")
    check_size(series, plan.lags, method, settings.options, settings.context)
    return Scope(plan, resolve_knowledge(series.names, list(plan.lags), **prior), diagnostics)
