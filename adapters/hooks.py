"""The plugin that joins tigramite and causal-learn to the core.

It is loaded on every run, so neither library is imported until it is needed.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gc_plugins._support.readers import is_instance
from gc_plugins.hookspecs import hookimpl
from gc_plugins.plugin import Method

from ._linear_peers import GRANGER_LASSO, VAR_LINGAM
from ._pcmci_peers import LPCMCI, PCMCI, PCMCI_PLUS

if TYPE_CHECKING:
    from gc_plugins.data.knowledge import Knowledge
    from gc_plugins.data.series import Series
    from gc_plugins.result import Result


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Offer the two libraries' own methods."""
    return [PCMCI, PCMCI_PLUS, LPCMCI, VAR_LINGAM, GRANGER_LASSO]


@hookimpl
def gc_plugins_read_data(data: object) -> "Series | None":
    """Read a tigramite ``DataFrame``."""
    if not is_instance(data, "tigramite.data_processing", "DataFrame"):
        return None
    from ._dataframe import to_series

    return to_series(data)


@hookimpl
def gc_plugins_read_knowledge(
    knowledge: object, var_names: Sequence[str], tau_max: int
) -> "Knowledge | None":
    """Read causal-learn's ``BackgroundKnowledge``."""
    module = "causallearn.utils.PCUtils.BackgroundKnowledge"
    if not is_instance(knowledge, module, "BackgroundKnowledge"):
        return None
    from ._background import to_knowledge

    return to_knowledge(knowledge, var_names, tau_max)


@hookimpl
def gc_plugins_read_graph(graph: Any, var_names: Sequence[str] | None) -> "Result | None":
    """Read tigramite's graph or results, or causal-learn's graph, bare or as ``.G``."""
    if is_instance(getattr(graph, "G", graph), "causallearn.graph.GeneralGraph", "GeneralGraph"):
        from ._graph_reading import from_general_graph

        return from_general_graph(graph, var_names=var_names, keep_marks=False)
    if is_instance(graph, "numpy", "ndarray") or (isinstance(graph, Mapping) and "graph" in graph):
        from ._results import from_results

        return from_results(graph, var_names=var_names)
    return None
