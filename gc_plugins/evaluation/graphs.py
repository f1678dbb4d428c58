"""Small operations on tigramite's ``[cause, effect, lag]`` arrays of marks."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.arrays import Bools
from gc_plugins._support.marks import may_cause

Marks = NDArray[np.str_]
Link = tuple[int, int, int]


def graph_of(links: Iterable[Link], n_series: int, tau_max: int) -> Marks:
    """Return the graph with these ``(cause, effect, lag)`` links, lag 0 mirrored."""
    graph = np.full((n_series, n_series, tau_max + 1), "", dtype="<U3")
    for cause, effect, lag in links:
        if lag == 0 and graph[cause, effect, 0] in ("<--", "o-o"):
            graph[cause, effect, 0] = graph[effect, cause, 0] = "o-o"
            continue
        graph[cause, effect, lag] = "-->"
        if lag == 0:
            graph[effect, cause, 0] = "<--"
    return graph


def summary_of(graph: Marks) -> Bools:
    """Return the (N, N) graph of links at any lag; an undecided link counts both ways."""
    return np.asarray(may_cause(graph).any(axis=2))


def between_series(n_series: int) -> Bools:
    """Return the (N, N) mask that leaves self-links out."""
    return ~np.eye(n_series, dtype=bool)
