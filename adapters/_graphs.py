"""A `Result` as causal-learn's graphs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.graph.GraphNode import GraphNode

from gc_plugins._support.arrays import Bools
from gc_plugins._support.names import listing
from gc_plugins.errors import InputError, warn
from gc_plugins.result import Result

from ._results import check_result
from ._window import lag_suffix, window_names


def to_general_graph(result: Result, *, kind: str = "window") -> Any:
    """Return a result's graph as causal-learn's ``GeneralGraph``.

    Parameters
    ----------
    result : Result
        From `gc_plugins.discover`.
    kind : {"window", "summary"}, default "window"
        A window has the nodes ``NAME``, ``NAME_lag1`` and so on, with every link into time t; it
        loses nothing. A summary has one node per series: feedback becomes ``<->`` and self-lags
        are left out, each with a warning.

    Returns
    -------
    GeneralGraph
    """
    check_result(result)
    check_kind(kind)
    return _window(result) if kind == "window" else _summary(result)


def to_causal_graph(result: Result, *, kind: str = "window") -> Any:
    """Return a result as the ``CausalGraph`` that causal-learn's ``pc`` returns, for drawing.

    Parameters
    ----------
    result, kind
        As for `to_general_graph`.

    Returns
    -------
    CausalGraph
        With the graph as ``.G``, and `result` as ``.result``.
    """
    from causallearn.graph.GraphClass import CausalGraph

    graph = to_general_graph(result, kind=kind)
    causal_graph = CausalGraph(0)  # at any other size it starts by building a complete graph
    causal_graph.G, causal_graph.result = graph, result
    causal_graph.sepset = np.empty(graph.graph.shape, dtype=object)
    return causal_graph


def check_kind(kind: object) -> None:
    """Raise `InputError` unless `kind` names a kind of graph."""
    if kind not in ("window", "summary"):
        raise InputError(f"kind={kind!r} is not valid: give 'window' or 'summary'.")


def _window(result: Result) -> Any:
    names = result.var_names
    nodes = window_names(names, result.tau_max)
    marks = np.full((len(nodes), len(nodes)), "", dtype="<U3")
    marks[:, : len(names)] = result.graph.transpose(2, 0, 1).reshape(len(nodes), len(names))
    if result.tau_max and (suffix := lag_suffix(names)) != "_lag":
        warn(f"A series is named like a lagged node, so lagged nodes are named NAME{suffix}1.")
    if conflicts := _pairs(marks == "x-x", nodes):
        warn(
            f"causal-learn has no mark for conflicting directions (x-x), so these are written as "
            f"<->, which here does not mean a hidden cause: {conflicts}."
        )
    arrows = marks == "-->"
    return _assemble(nodes, arrows, arrows | (marks == "x-x"), marks != "")


def _summary(result: Result) -> Any:
    names = result.var_names
    arrows = np.asarray((result.graph == "-->").any(axis=2))
    if own := [names[i] for i in np.flatnonzero(arrows.diagonal())]:
        warn(
            f"A summary graph cannot hold self-lags, so those of {listing(own)} are left out. "
            "kind='window' keeps them."
        )
    apart = ~np.eye(len(names), dtype=bool)
    arrows &= apart
    if feedback := _pairs(arrows & arrows.T, names):
        warn(
            f"A summary graph cannot hold feedback, so it is written as <->, which here does not "
            f"mean a hidden cause: {feedback}. kind='window' keeps both arrows."
        )
    return _assemble(names, arrows, arrows, result.summary & apart)


def _assemble(names: Sequence[str], arrows: Bools, heads: Bools, linked: Bools) -> Any:
    """Write the matrices whole: ``add_edge`` refuses some edges and leaves ancestry incomplete.

    ``heads[a, b]`` puts an arrowhead at b. Only `arrows` make ancestors.
    """
    graph = GeneralGraph([GraphNode(name) for name in names])
    graph.graph[linked | linked.T] = Endpoint.TAIL.value
    graph.graph[heads.T] = Endpoint.ARROW.value
    reach = arrows | np.eye(len(names), dtype=bool)
    for middle in np.flatnonzero(arrows.any(axis=0)):
        reach[reach[:, middle]] |= reach[middle]
    graph.dpath = reach.T.astype(int)
    return graph


def _pairs(marked: Bools, names: Sequence[str]) -> str:
    pairs = np.argwhere(np.triu(marked))
    return listing((f"{names[i]!r} <-> {names[j]!r}" for i, j in pairs), quote=False)
