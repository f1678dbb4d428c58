"""Which series act on which within one time step."""

from collections.abc import Sequence

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import Design
from gc_plugins.discoverers.search.orders import Edge, OrderSearch
from gc_plugins.discoverers.search.present import PresentScores, survey
from gc_plugins.discoverers.search.problem import Problem
from gc_plugins.parallel import Context

_MARGIN = 3.0  # an arrow needs odds of e³, about 20 to 1, against its reverse
_NEIGHBOURS = 6
# Shares of a link's threshold that its estimated gain must reach to keep it in play.
_NEAR_MISS_AT_LAG_0 = 0.7
_NEAR_MISS_AT_A_LAG = 0.4


def order_series(
    design: Design, problems: Sequence[Problem], context: Context
) -> tuple[list[frozenset[int]], frozenset[Edge]]:
    """Search the acyclic graphs at lag 0.

    Returns
    -------
    present : list of frozenset
        For each series, those that may be its parents at lag 0. Any choice of them is acyclic.
    decided : frozenset of (int, int)
        The edges whose direction the data settle.
    """
    interest, dependence = _survey_all(design, problems, context)
    shortlist = _shortlist(interest)
    neighbours = [frozenset(np.flatnonzero(row).tolist()) for row in shortlist[:, :, 0]]
    scores: list[list[PresentScores]] = [[] for _ in neighbours]
    for problem in problems:
        r = problem.regression
        if neighbours[r.effect]:
            narrow = problem.restrict(shortlist[r.causes, r.effect, r.lags])
            scores[r.effect].append(PresentScores(narrow))

    def local_score(node: int, offered: frozenset[int]) -> tuple[float, frozenset[int]]:
        parts = [component(offered) for component in scores[node]]
        return sum(score for score, _ in parts), frozenset(i for _, used in parts for i in used)

    required = design.required[:, :, 0]
    fixed = frozenset((i, j) for i, j in np.argwhere(required & ~required.T).tolist())
    # A start that comes from the data keeps the answer independent of the order of the columns.
    start = np.argsort(dependence).tolist()
    graph, undecided = OrderSearch(local_score, neighbours, fixed, _MARGIN).run(start)
    before = {node: frozenset(graph.order[:k]) for k, node in enumerate(graph.order)}
    return [near & before[node] for node, near in enumerate(neighbours)], graph.edges - undecided


def _survey_all(
    design: Design, problems: Sequence[Problem], context: Context
) -> tuple[Floats, Floats]:
    """Return each link's promise relative to its threshold, and each series' lag-0 dependence."""
    interest, dependence = np.full(design.allowed.shape, -np.inf), np.zeros(design.n_series)
    surveys = context.map(survey, problems, label="lag-0 candidates")
    for problem, found in zip(problems, surveys, strict=True):
        r = problem.regression
        cells = r.causes, r.effect, r.lags
        interest[cells] = np.maximum(interest[cells], found.interest / problem.thresholds)
        dependence[r.effect] += found.dependence
    return interest, dependence


def _shortlist(interest: Floats) -> Bools:
    """Mark the links that the search over graphs has to weigh; lag 0 is symmetric."""
    N = len(interest)
    mutual = np.maximum(interest[:, :, 0], interest[:, :, 0].T)
    near = (mutual > _NEAR_MISS_AT_LAG_0) & (
        mutual >= np.sort(mutual, axis=0)[-min(N, _NEIGHBOURS)]
    )
    near = near | near.T
    shortlist = interest > _NEAR_MISS_AT_A_LAG
    shortlist[np.arange(N), np.arange(N)] = True
    # Reversing an edge can be made up for only by taking on the neighbour's parents.
    shortlist |= np.einsum("ikl,kj->ijl", interest == np.inf, near)
    shortlist[:, :, 0] = near
    return shortlist
