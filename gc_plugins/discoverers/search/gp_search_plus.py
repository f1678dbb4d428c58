"""gp_search_plus: gp_search with links at lag 0, as a search over acyclic graphs."""

from dataclasses import replace

import numpy as np

from gc_plugins.data.design import Design
from gc_plugins.discoverers.gp_common import ENGINE
from gc_plugins.discoverers.search.instant import order_series
from gc_plugins.discoverers.search.passes import (
    PENALTY,
    conclude,
    pose,
    solve_all,
    with_present_factors,
)
from gc_plugins.discoverers.search.problem import search_memory
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def run(design: Design, context: Context, *, penalty: float, engine: str) -> Findings:
    """Order the series within a time step, then find each one's parents at all lags."""
    problems = with_present_factors(design, pose(design, penalty, engine), context)
    present, decided = order_series(design, problems, context)
    findings = conclude(problems, solve_all(problems, context, present), context, present)
    links = findings.links.copy()
    for i, j in np.argwhere(links[:, :, 0]).tolist():
        imposed = design.required[i, j, 0] and not design.required[j, i, 0]
        links[j, i, 0] = design.allowed[j, i, 0] and not imposed and (i, j) not in decided
    return replace(findings, links=links)


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Register the method."""
    return [
        Method(
            "gp_search_plus",
            "gp_search with links within a time step, found by a search over acyclic graphs.",
            run,
            options=(PENALTY, ENGINE),
            lag0=True,
            lag_criterion="loo",
            memory=search_memory,
        )
    ]
