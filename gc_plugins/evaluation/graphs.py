"""Small operations on tigramite's ``[cause, effect, lag]`` arrays of marks."""

from collections.abc import Iterable

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins._support.marks import Cell, Marks, marks_of, may_cause


def graph_of(links: Iterable[Cell], n_series: int, tau_max: int) -> Marks:
    """Return the graph with these ``(cause, effect, lag)`` links, lag 0 mirrored."""
    linked = np.zeros((n_series, n_series, tau_max + 1), dtype=bool)
    for link in links:
        linked[link] = True
    return marks_of(linked)


def summary_of(graph: Marks) -> Bools:
    """Return the (N, N) graph of links at any lag; an undecided link counts both ways."""
    return np.asarray(may_cause(graph).any(axis=2))


def between_series(n_series: int) -> Bools:
    """Return the (N, N) mask that leaves self-links out."""
    return ~np.eye(n_series, dtype=bool)
