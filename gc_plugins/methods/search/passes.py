"""The passes over all targets that gp_search and gp_search_plus are made of."""

from collections.abc import Sequence
from dataclasses import replace

from gc_plugins.arrays import Floats
from gc_plugins.data.design import Design
from gc_plugins.findings import Findings, Selection
from gc_plugins.methods.search.hidden import find_factors, may_have_factors, shocks_of
from gc_plugins.methods.search.problem import Problem
from gc_plugins.parallel import Context
from gc_plugins.plugin import Option

PENALTY = Option(
    "penalty",
    1.0,
    "Scales the evidence that a link needs: raise it for precision, lower it for recall.",
    type=float,
    minimum=0,
    exclusive=True,
)


def pose(design: Design, penalty: float, engine: str) -> list[Problem]:
    """Return a problem for each regression of the design."""
    return [Problem(r, len(r.causes), penalty, engine) for r in design.regressions()]


def solve_all(
    problems: Sequence[Problem], context: Context, present: Sequence[frozenset[int]] | None = None
) -> Findings:
    """Solve every problem, offering each series those in `present` as parents at lag 0."""
    tasks = [(p, present[p.regression.effect] if present else frozenset[int]()) for p in problems]
    findings = _collect(problems, context.map(_solve, tasks, label="targets"))
    factors = problems[0].factors
    count = 0 if factors is None else factors.weights.shape[1]
    return replace(findings, diagnostics={"hidden_factors": count})


def with_present_factors(
    design: Design, problems: list[Problem], context: Context
) -> list[Problem]:
    """Add any hidden factors to the problems, with the shocks that a search at lag 0 needs."""

    def residuals(problems: list[Problem]) -> Floats | None:
        return _collect(problems, context.map(Problem.sketch, problems, label="factors")).residuals

    factors = find_factors(design, residuals(problems)) if may_have_factors(design) else None
    if factors is None:
        return problems
    # The first residuals bear the marks of false links, which the factors' past now replaces.
    shocks = shocks_of(design, residuals([replace(p, factors=factors) for p in problems]))
    return [replace(p, factors=replace(factors, shocks=shocks)) for p in problems]


def _collect(problems: Sequence[Problem], selections: Sequence[Selection]) -> Findings:
    regressions = [problem.regression for problem in problems]
    return Findings.collect(regressions[0].design, regressions, selections)


def _solve(task: tuple[Problem, frozenset[int]]) -> Selection:
    problem, present = task
    return problem.solve(present)
