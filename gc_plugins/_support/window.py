"""Graphs with a node per series and step: ``NAME`` at time t, ``NAME_lag1`` and so on before."""

import re
from collections.abc import Sequence

from gc_plugins._support.marks import Cell, Marks, link_cells
from gc_plugins.errors import warn


def lag_suffix(names: Sequence[str]) -> str:
    """Return ``_lag``, with as many more underscores as keep lagged nodes apart from the series."""
    suffix = "_lag"
    while any(split_lag(name, names, suffix) for name in names):
        suffix = "_" + suffix
    return suffix


def window_names(names: Sequence[str], tau_max: int) -> list[str]:
    """Name the nodes of a window; series i at a lag is number ``lag * N + i``."""
    suffix = lag_suffix(names)
    return [*names, *(f"{name}{suffix}{lag}" for lag in range(1, tau_max + 1) for name in names)]


def lay_out(
    graph: Marks, names: Sequence[str], *, unrolled: bool
) -> tuple[list[str], list[tuple[int, int, Cell]]]:
    """Return the nodes, and each edge as the numbers of its two nodes and its cell of `graph`.

    A window holds the links into time t. An unrolled graph is twice as deep, so that each parent of
    time t has its own parents, and holds every link at every step where it fits.
    """
    n = len(names)
    depth = (graph.shape[2] - 1) * (2 if unrolled else 1)
    if depth and (suffix := lag_suffix(names)) != "_lag":
        warn(f"A series is named like a lagged node, so lagged nodes are named NAME{suffix}1.")
    edges = [
        ((back + lag) * n + cause, back * n + effect, (cause, effect, lag))
        for cause, effect, lag in link_cells(graph)
        for back in range(depth - lag + 1 if unrolled else 1)
    ]
    return window_names(names, depth), edges


def split_lag(node: str, names: Sequence[str], suffix: str) -> tuple[int, int] | None:
    """Return the series and the lag that a lagged node's name gives, or None if it is not one."""
    match = re.fullmatch(f"(.*){suffix}([0-9]{{1,4}})", node, flags=re.DOTALL)
    return (names.index(match[1]), int(match[2])) if match and match[1] in names else None
