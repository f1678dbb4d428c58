"""The passes over all targets that gp_search and gp_search_plus are made of."""

from collections.abc import Sequence
from dataclasses import replace

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Design
from gc_plugins.discoverers.search.hidden import find_factors, may_have_factors, shocks_of
from gc_plugins.discoverers.search.problem import Problem, Solution
from gc_plugins.discoverers.search.weak import eased, has_near_miss
from gc_plugins.findings import Findings, Selection
from gc_plugins.parallel import Context
from gc_plugins.plugin import Option

Present = Sequence[frozenset[int]] | None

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
    problems: Sequence[Problem], context: Context, present: Present = None
) -> list[Solution]:
    """Solve every problem, offering each series those in `present` as parents at lag 0."""
    tasks = [(p, present[p.regression.effect] if present else frozenset[int]()) for p in problems]
    return context.map(_solve, tasks, label="targets")


def report(problems: Sequence[Problem], solutions: Sequence[Solution]) -> Findings:
    """Put the solutions together as they are."""
    findings = _collect(problems, list(map(Problem.grade, problems, solutions)))
    factors = problems[0].factors
    count = 0 if factors is None else factors.weights.shape[1]
    lowered = any((p.thresholds < p.cost).any() for p in problems)
    return replace(findings, diagnostics={"hidden_factors": count, "weak_links": lowered})


def conclude(
    problems: Sequence[Problem],
    solutions: Sequence[Solution],
    context: Context,
    present: Present = None,
) -> Findings:
    """Report the solutions, after another look at near misses if many links are weak."""
    problems, solutions = eased(problems, solutions, report(problems, solutions)), list(solutions)
    again = [k for k, problem in enumerate(problems) if has_near_miss(problem, solutions[k])]
    if again:
        fresh = solve_all([problems[k] for k in again], context, present)
        for k, solution in zip(again, fresh, strict=True):
            solutions[k] = solution
    return report(problems, solutions)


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


def _solve(task: tuple[Problem, frozenset[int]]) -> Solution:
    problem, present = task
    return problem.solve(present)
