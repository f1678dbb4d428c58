"""The search for all targets' lagged parents, repeated if it uncovers hidden factors."""

from collections.abc import Sequence
from dataclasses import replace

from gc_plugins.data.design import Design
from gc_plugins.findings import Findings, Selection
from gc_plugins.methods.search.hidden import find_factors, shocks_of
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


def search_lags(
    design: Design, context: Context, penalty: float, engine: str
) -> tuple[list[Problem], Findings]:
    """Find the lagged parents, and return the problems too, with any hidden factors."""
    problems = [Problem(r, len(r.causes), penalty, engine) for r in design.regressions()]
    findings = solve_all(problems, context)
    factors = find_factors(design, findings.residuals)
    if factors is None:
        return problems, findings
    findings = solve_all([replace(problem, factors=factors) for problem in problems], context)
    # The first residuals bear the marks of the false links that the factors have now replaced.
    factors = replace(factors, shocks=shocks_of(design, findings.residuals))
    return [replace(problem, factors=factors) for problem in problems], findings


def solve_all(
    problems: Sequence[Problem], context: Context, present: Sequence[frozenset[int]] | None = None
) -> Findings:
    """Solve every problem, offering each series those in `present` as parents at lag 0."""
    regressions = [problem.regression for problem in problems]
    tasks = [(p, present[p.regression.effect] if present else frozenset[int]()) for p in problems]
    selections = context.map(_solve, tasks, label="targets")
    findings = Findings.collect(regressions[0].design, regressions, selections)
    factors = problems[0].factors
    count = 0 if factors is None else factors.weights.shape[1]
    return replace(findings, diagnostics={"hidden_factors": count})


def _solve(task: tuple[Problem, frozenset[int]]) -> Selection:
    problem, present = task
    return problem.solve(present)
