"""A `Result` as causal-learn's graphs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.graph.GraphNode import GraphNode

from gc_plugins._support.marks import link_cells
from gc_plugins._support.names import listing, quoted
from gc_plugins._support.window import lay_out
from gc_plugins.errors import InputError, warn
from gc_plugins.result import Result

from ._results import check_result, is_pag

# Set in the attributes of a graph whose circles and double arrows came from a result.
OWN_PAG = "gc-plugins PAG"
# causal-learn keeps two dense matrices of all nodes, which take 400 MB at this size.
_MOST_NODES = 5000

# Without hidden drivers, o-o is an undirected edge; circles belong to partial ancestral graphs.
_ENDS = dict.fromkeys("-o", Endpoint.TAIL) | dict.fromkeys("<>x", Endpoint.ARROW)
_PAG_ENDS = _ENDS | dict.fromkeys("ox", Endpoint.CIRCLE)


def to_general_graph(result: Result, *, kind: str = "window") -> Any:
    """Return a result's graph as causal-learn's ``GeneralGraph``.

    Parameters
    ----------
    result : Result
        From `gc_plugins.discover`.
    kind : {"window", "summary", "unrolled"}, default "window"
        A window has the nodes ``NAME``, ``NAME_lag1`` and so on, with every link into time t; it
        loses nothing. A summary has one node per series: feedback becomes ``<->`` and self-lags
        are left out, each with a warning. Only an unrolled graph shows what to adjust for: it
        repeats every link at every step, down to twice ``tau_max``. LPCMCI's marks keep their
        circles and arrowheads.

    Returns
    -------
    GeneralGraph

    Examples
    --------
    >>> graph = [[["", ""], ["", "-->"]], [["", ""], ["", ""]]]
    >>> window = to_general_graph(Result(graph, var_names=["rain", "river"]))
    >>> [str(edge) for edge in window.get_graph_edges()]
    ['rain_lag1 --> river']
    """
    check_result(result)
    check_kind(kind)
    return _summary(result) if kind == "summary" else _window(result, kind == "unrolled")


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

    Examples
    --------
    >>> to_causal_graph(Result([[["", "-->"]]], var_names=["level"])).G.get_node_names()
    ['level', 'level_lag1']
    """
    from causallearn.graph.GraphClass import CausalGraph

    graph = to_general_graph(result, kind=kind)
    causal_graph = CausalGraph(0)  # at any other size it starts by building a complete graph
    causal_graph.G = graph
    causal_graph.result = result
    causal_graph.sepset = np.empty(graph.graph.shape, dtype=object)
    return causal_graph


def check_kind(kind: object) -> None:
    """Raise `InputError` unless `kind` names a kind of graph."""
    if kind not in ("unrolled", "window", "summary"):
        raise InputError(f"kind={kind!r} is not valid: give 'unrolled', 'window' or 'summary'.")


def _window(result: Result, unrolled: bool) -> Any:
    names = result.var_names
    pag = is_pag(result)
    marks = result.graph
    nodes, edges = lay_out(marks, names, unrolled=unrolled)
    links = [(a, b, str(marks[cell])) for a, b, cell in edges]
    if len(nodes) > _MOST_NODES:
        kept = sorted(
            {*range(len(names)), *(n for a, b, _ in links for n in (a, b)), len(nodes) - 1}
        )
        if unrolled and len(kept) > _MOST_NODES:
            raise InputError(
                f"The unrolled graph has {len(kept)} linked nodes, too many for causal-learn's "
                "dense matrices. Use result.to_networkx(kind='unrolled')."
            )
        place = {node: k for k, node in enumerate(kept)}
        warn(f"A whole window has {len(nodes)} nodes, so lagged nodes without a link are left out.")
        nodes = [nodes[k] for k in kept]
        links = [(place[a], place[b], mark) for a, b, mark in links]
    now = [link for link in links if link[1] < len(names)]
    if conflicts := [
        f"{quoted(nodes[a])} {mark} {quoted(nodes[b])}" for a, b, mark in now if "x" in mark
    ]:
        written = "with circles" if pag else "as <->, which here does not mean a hidden cause"
        warn(
            "causal-learn has no mark for conflicting directions (x-x), so these are written "
            f"{written}: {listing(conflicts, quote=False)}."
        )
    graph = _empty_graph(nodes, pag)
    ends = _PAG_ENDS if pag else _ENDS
    for a, b, mark in links:
        graph.graph[a, b], graph.graph[b, a] = ends[mark[0]].value, ends[mark[2]].value
    _set_ancestors(graph, [(a, b) for a, b, mark in links if mark == "-->"])
    return graph


def _summary(result: Result) -> Any:
    """Join each pair's links: an arrowhead at any lag stays, then a tail, then a circle."""
    names = result.var_names
    pag = is_pag(result)
    links = [(i, j, str(result.graph[i, j, lag])) for i, j, lag in link_cells(result.graph)]
    if own := dict.fromkeys(names[i] for i, j, _ in links if i == j):
        warn(
            f"A summary graph cannot hold self-lags, so those of {listing(own)} are left out. "
            "kind='window' keeps them."
        )
    links = [link for link in links if link[0] != link[1]]
    directed = {(i, j) for i, j, mark in links if mark[0] != "<" and mark[2] == ">"}
    if feedback := [(i, j) for i, j in sorted(directed) if i < j and (j, i) in directed]:
        pairs = listing(
            (f"{quoted(names[i])} <-> {quoted(names[j])}" for i, j in feedback), quote=False
        )
        warn(
            f"A summary graph cannot hold feedback, so it is written as <->, which here does not "
            f"mean a hidden cause: {pairs}. kind='window' keeps both arrows."
        )
    graph = _empty_graph(names, pag)
    # A hidden driver beside a directed link must not read as if there were no such link.
    links = [(i, j, m) for i, j, m in links if m != "<->" or not {(i, j), (j, i)} & directed]
    ends = [end for i, j, mark in links for end in ((mark[0], i, j), (mark[2], j, i))]
    for symbol, a, b in sorted(ends, key=lambda end: "xo-<>".index(end[0])):
        graph.graph[a, b] = (_PAG_ENDS[symbol] if pag or symbol in "<>" else Endpoint.TAIL).value
    _set_ancestors(graph, [(i, j) for i, j, mark in links if mark == "-->"])
    return graph


def _empty_graph(names: Sequence[str], pag: bool) -> Any:
    """Return a graph whose matrices are then written directly: ``add_edge`` refuses some edges."""
    graph = GeneralGraph([GraphNode(name) for name in names])
    if pag:
        graph.set_pag(True)
        graph.attributes[OWN_PAG] = True
    return graph


def _set_ancestors(graph: Any, arrows: Sequence[tuple[int, int]]) -> None:
    """Fill in the transitive closure of the arrows, which causal-learn leaves incomplete."""
    reach = np.eye(graph.num_vars, dtype=bool)
    for arrow in arrows:
        reach[arrow] = True
    for middle in {effect for _, effect in arrows}:
        reach[reach[:, middle]] |= reach[middle]
    graph.dpath = reach.T.astype(int)
