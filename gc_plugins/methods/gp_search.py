"""gp_search: each target's parent set, searched under an exact L0 score."""

from dataclasses import replace

from gc_plugins.data.design import Design
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.methods.gp_common import ENGINE, gp_memory
from gc_plugins.methods.search.hidden import find_factors
from gc_plugins.methods.search.problem import Problem
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method, Option

PENALTY = Option(
    "penalty",
    1.0,
    "Scales the evidence that a link needs: raise it for precision, lower it for recall.",
    type=float,
    minimum=0,
    exclusive=True,
)


def search_lagged(design: Design, context: Context, *, penalty: float, engine: str) -> tuple[list[Problem], Findings]:
    regressions = design.regressions()
    problems = [Problem(r, len(r.causes), penalty, engine) for r in regressions]
    findings = Findings.collect(design, regressions, context.map(Problem.solve, problems, label="targets"))
    factors = find_factors(design, findings.residuals)
    if factors is not None:
        problems = [replace(problem, factors=factors) for problem in problems]
        findings = Findings.collect(design, regressions, context.map(Problem.solve, problems, label="targets"))
    return problems, findings


def run(design: Design, context: Context, *, penalty: float, engine: str) -> Findings:
    return search_lagged(design, context, penalty=penalty, engine=engine)[1]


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
            memory=gp_memory,
        )
    ]
