"""gp_search_plus: gp_search with links at lag 0, as a search over acyclic graphs."""

from dataclasses import replace

import numpy as np

from gc_plugins.data.design import Design
from gc_plugins.findings import Findings, Selection
from gc_plugins.hookspecs import hookimpl
from gc_plugins.methods.gp_common import ENGINE, gp_memory
from gc_plugins.methods.gp_search import PENALTY, search_lagged
from gc_plugins.methods.search.orders import OrderSearch
from gc_plugins.methods.search.present import PresentScores, survey
from gc_plugins.methods.search.problem import Problem
from gc_plugins.methods.search.target import T
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def _solve(task: tuple[Problem, frozenset[int]]) -> Selection:
    return task[0].solve(task[1])


def run(design: Design, context: Context, *, penalty: float, engine: str) -> Findings:
    problems, _ = search_lagged(design, context, penalty=penalty, engine=engine)
    problems = [replace(p, instantaneous=True) for p in problems]
    if T("V",0): print("--plus")
    surveys = context.map(survey, problems, label="surveying")
    N = design.n_series
    interest = np.full(design.allowed.shape, -np.inf)
    dependence = np.zeros(N)
    for problem, found in zip(problems, surveys, strict=True):
        r = problem.regression
        cells = r.causes, r.effect, r.lags
        interest[cells] = np.maximum(interest[cells], found.interest / problem.thresholds)
        dependence[r.effect] += found.dependence
    now = np.maximum(interest[:, :, 0], interest[:, :, 0].T)
    near = (now > 0.7) & (now >= np.sort(now, axis=0)[-min(N, 6)])
    near |= near.T
    short = interest > 0.4
    short[np.arange(N), np.arange(N)] = True
    short |= np.einsum("ikl,kj->ijl", np.isinf(interest) & short, near) > 0
    short[:, :, 0] = near
    scores = [[] for _ in range(N)]
    for problem in problems:
        r = problem.regression
        if near[r.effect].any():
            scores[r.effect].append(PresentScores(problem.restrict(short[r.causes, r.effect, r.lags])))

    def local_score(node, offered):
        parts = [score(offered) for score in scores[node]]
        return sum(p[0] for p in parts), frozenset().union(*(p[1] for p in parts))

    required = design.required[:, :, 0]
    fixed = frozenset(map(tuple, np.argwhere(required & ~required.T).tolist()))
    neighbours = [frozenset(np.flatnonzero(row).tolist()) for row in near]
    graph, undecided = OrderSearch(local_score, neighbours, fixed, T("MARGIN", 2)).run(np.argsort(dependence).tolist())
    before = {node: neighbours[node] & frozenset(graph.order[:k]) for k, node in enumerate(graph.order)}
    selections = context.map(_solve, [(p, before[p.regression.effect]) for p in problems], label="targets")
    findings = Findings.collect(design, [p.regression for p in problems], selections)
    links = findings.links.copy()
    for i, j in np.argwhere(links[:, :, 0]).tolist():
        if ((i, j) in undecided or (i, j) not in graph.edges) and design.allowed[j, i, 0]:
            links[j, i, 0] = True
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
            memory=gp_memory,
        )
    ]
