"""gp_search: each target's parent set, searched under an exact L0 score."""

from dataclasses import replace

from gc_plugins.data.design import Design
from gc_plugins.discoverers.gp_common import ENGINE
from gc_plugins.discoverers.search.hidden import find_factors
from gc_plugins.discoverers.search.passes import PENALTY, conclude, pose, report, solve_all
from gc_plugins.discoverers.search.problem import search_memory
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def run(design: Design, context: Context, *, penalty: float, engine: str) -> Findings:
    """Find each series' lagged parents, and find them again if hidden factors show."""
    problems = pose(design, penalty, engine)
    solutions = solve_all(problems, context)
    factors = find_factors(design, report(problems, solutions).residuals)
    if factors is not None:
        problems = [replace(problem, factors=factors) for problem in problems]
        solutions = solve_all(problems, context)
    return conclude(problems, solutions, context)


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Register the method."""
    return [
        Method(
            "gp_search",
            "A search for each series' parents under a GP score; the recommended method.",
            run,
            options=(PENALTY, ENGINE),
            lag0_form="gp_search_plus",
            lag_criterion="loo",
            memory=search_memory,
        )
    ]
