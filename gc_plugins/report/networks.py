"""A result as a networkx graph, for DoWhy and other tools that take one."""

from typing import TYPE_CHECKING, Any

import networkx as nx

from gc_plugins._support.marks import may_cause
from gc_plugins._support.names import listing, quoted
from gc_plugins._support.window import lay_out
from gc_plugins.errors import InputError, warn
from gc_plugins.links import Link, link_columns, list_links

if TYPE_CHECKING:
    from gc_plugins.result import Result


def to_networkx(result: "Result", kind: str) -> Any:
    """Build the ``DiGraph`` of `Result.to_networkx`.

    As in `Result.summary`, a link whose direction is open goes both ways, and ``<->`` neither.
    """
    if kind not in ("summary", "unrolled"):
        raise InputError(f"kind={kind!r} is not valid: give 'summary' or 'unrolled'.")
    return _summary(result) if kind == "summary" else _unrolled(result)


def _summary(result: "Result") -> Any:
    """Give each edge the attributes of the pair's largest link, and all its ``lags``."""
    graph = nx.DiGraph()
    graph.add_nodes_from(result.var_names)
    causal = may_cause(result.graph)
    links = sorted(list_links(result), key=lambda link: abs(link.size))
    for link, attributes in zip(links, _attributes(result, links), strict=True):
        cause, effect, lag = link.cell
        for i, j in [(cause, effect), (effect, cause)] if lag == 0 else [(cause, effect)]:
            if causal[i, j, lag]:
                lags = tuple(causal[i, j].nonzero()[0].tolist())
                graph.add_edge(result.var_names[i], result.var_names[j], **attributes, lags=lags)
    return graph


def _unrolled(result: "Result") -> Any:
    links = list_links(result)
    attributes = dict(zip((link.cell for link in links), _attributes(result, links), strict=True))
    nodes, edges = lay_out(result.graph, result.var_names, unrolled=True)
    graph = nx.DiGraph()
    for number, node in enumerate(nodes):
        lag, series = divmod(number, len(result.var_names))
        graph.add_node(node, series=result.var_names[series], lag=lag)
    causal = may_cause(result.graph)
    for a, b, (cause, effect, lag) in edges:
        if causal[cause, effect, lag]:
            graph.add_edge(nodes[a], nodes[b], **attributes[cause, effect, lag])
        if lag == 0 and causal[effect, cause, 0]:
            graph.add_edge(nodes[b], nodes[a], **attributes[cause, effect, lag])
    if unsure := [
        f"{quoted(k.cause)} {k.mark} {quoted(k.effect)}" for k in links if k.mark != "-->"
    ]:
        warn(
            f"These links are not plain arrows: {listing(dict.fromkeys(unsure), quote=False)}. An "
            "open direction is written both ways, and a hidden driver is left out, so the graph "
            "does not show what to adjust for. Settle directions with require= or forbid=."
        )
    return graph


def _attributes(result: "Result", links: list[Link]) -> list[dict[str, Any]]:
    columns = [name for name in link_columns(result) if name not in ("cause", "effect")]
    return [{name: getattr(link, name) for name in columns} for link in links]
