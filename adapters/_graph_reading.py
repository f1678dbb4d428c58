"""causal-learn's graphs as a `Result`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from causallearn.graph.GeneralGraph import GeneralGraph

from gc_plugins._support.marks import FORWARD, MIRROR
from gc_plugins._support.names import listing, quoted
from gc_plugins._support.window import lag_suffix, split_lag, window_names
from gc_plugins.errors import InputError, warn
from gc_plugins.result import Result

from ._graphs import OWN_PAG

_TAIL = -1
_ARROW = 1
_CIRCLE = 2
_TAIL_AND_ARROW = 4
_TWO_ARROWS = 5
# The marks at a's and b's end of an edge, and what a result makes of it when both are at time t.
_MARKS = {
    (_TAIL, _ARROW): "-->",
    (_TAIL, _TAIL): "o-o",
    (_CIRCLE, _CIRCLE): "o-o",
    (_ARROW, _ARROW): "x-x",
}
_PAG_MARKS = _MARKS | {(_ARROW, _ARROW): "<->", (_CIRCLE, _ARROW): "o->"}
_NEAREST = {
    (_CIRCLE, _ARROW): "-->",
    (_TAIL, _CIRCLE): "-->",
    (_TAIL_AND_ARROW, _TWO_ARROWS): "-->",
    (_TAIL_AND_ARROW, _TAIL_AND_ARROW): "o-o",
}


def from_general_graph(
    graph: Any, *, var_names: Sequence[str] | None = None, keep_marks: bool | None = None
) -> Result:
    """Turn a window graph into a `Result`, to plot, save or compare it.

    Parameters
    ----------
    graph : GeneralGraph, or an object that has one as ``.G``
        With nodes ``NAME``, ``NAME_lag1`` and so on, in any order. Without lagged nodes, all its
        edges are at lag 0.
    var_names : sequence of str, optional
        The series in the order wanted. If no node has one of these names, they replace the
        nodes' names in order.
    keep_marks : bool, optional
        Whether ``o->`` and ``<->`` are kept as the marks of a partial ancestral graph, such as
        FCI's. By default they are only if the graph came from `to_general_graph`.

    Returns
    -------
    Result

    Examples
    --------
    >>> from gc_plugins.adapters.causal_learn import to_general_graph
    >>> result = Result([[["", "-->"]]], var_names=["level"])
    >>> from_general_graph(to_general_graph(result)) == result
    True
    """
    graph = getattr(graph, "G", graph)
    if not isinstance(graph, GeneralGraph):
        raise InputError(f"Expected causal-learn's GeneralGraph, not a {type(graph).__name__}.")
    nodes = [str(node.get_name()) for node in graph.get_nodes()]
    if len(set(nodes)) < len(nodes) or not nodes:
        raise InputError(
            "The graph needs nodes with distinct names; causal-learn merges the others."
        )
    names, labels = _series(nodes, None if var_names is None else list(map(str, var_names)))
    suffix = lag_suffix(names)
    places = [split_lag(node, names, suffix) or (names.index(node), 0) for node in nodes]
    pag = OWN_PAG in graph.attributes if keep_marks is None else keep_marks
    return Result(_read_edges(graph.graph, nodes, places, len(names), pag), var_names=labels)


def _series(nodes: list[str], wanted: list[str] | None) -> tuple[list[str], list[str]]:
    """Return the series as the nodes name them, and as the result is to."""
    if wanted is not None:
        suffix = lag_suffix(wanted)
        lagged = ((node, split_lag(node, wanted, suffix)) for node in nodes)
        if {wanted[place[0]] if place else node for node, place in lagged} == set(wanted):
            return wanted, wanted
    names = _own_series(nodes)
    if wanted is not None and (len(wanted) != len(names) or set(wanted) & set(names)):
        raise InputError(
            f"The graph is about {listing(names)}, but the series are {listing(wanted)}. Give "
            "both the same names."
        )
    return names, wanted or names


def _own_series(nodes: list[str]) -> list[str]:
    # A whole window in the usual order is recognised whatever suffix its names called for.
    for n in (n for n in range(1, len(nodes)) if len(nodes) % n == 0):
        if window_names(nodes[:n], len(nodes) // n - 1) == nodes:
            return nodes[:n]
    stems = [re.sub(r"(?<=.)(_lag[0-9]{1,4})+\Z", "", node) for node in nodes]
    names = list(dict.fromkeys([*(node for node in nodes if node in stems), *stems]))
    if odd := [node for node in nodes if node not in names and not split_lag(node, names, "_lag")]:
        raise InputError(
            f"Cannot tell the series and lag of the node {quoted(odd[0])}: give var_names."
        )
    return names


def _read_edges(
    ends: Any, nodes: list[str], places: list[tuple[int, int]], n: int, pag: bool
) -> Any:
    marks = np.full((n, n, max(lag for _, lag in places) + 1), "", dtype="<U3")
    changed = []
    past = []
    for pair in np.argwhere(np.triu((ends != 0) | (ends.T != 0))).tolist():
        a, b = sorted(pair, key=lambda node: -places[node][1])
        cause, cause_lag = places[a]
        effect, effect_lag = places[b]
        lag = cause_lag - effect_lag
        edge = f"{quoted(nodes[a])} to {quoted(nodes[b])}"
        mark, exact = _mark(int(ends[a, b]), int(ends[b, a]), _PAG_MARKS if pag else _MARKS)
        if effect_lag:
            past.append((edge, (cause, effect, lag)))
        elif (cause, lag) == (effect, 0):
            raise InputError(
                f"The graph has an edge from {edge}. Give self-lags a node, such as "
                f"{nodes[a] + '_lag1'!r}."
            )
        elif lag and pag and mark in FORWARD:
            marks[cause, effect, lag] = mark
        elif lag:
            marks[cause, effect, lag] = "-->"
            exact &= mark in ("-->", "o-o")  # time orients an edge that was left open
        else:
            marks[cause, effect, 0], marks[effect, cause, 0] = mark, MIRROR[mark]
        if not exact and not effect_lag:
            changed.append(edge)
    if changed:
        warn(
            f"A plain graph cannot hold the marks of the edges {listing(changed, quote=False)}. "
            "Lagged links now point forward in time, and those at lag 0 have the nearest mark."
            + " keep_marks=True keeps o-> and <->."
            * (not pag)
        )
    if lost := [edge for edge, cell in past if not marks[cell]]:
        warn(
            "Only links into time t are read, so these edges between lagged nodes are left out: "
            f"{listing(lost, quote=False)}."
        )
    return marks


def _mark(at_a: int, at_b: int, exact: dict[tuple[int, int], str]) -> tuple[str, bool]:
    """Return the mark from a to b, and whether it says what the endpoints do."""
    for table in (exact, _NEAREST):
        if (at_a, at_b) in table:
            return table[at_a, at_b], table is exact
        if (at_b, at_a) in table:
            return MIRROR[table[at_b, at_a]], table is exact
    raise InputError(f"The graph's matrix holds the endpoints {at_a} and {at_b}, which is no edge.")
