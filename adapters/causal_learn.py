"""Results as causal-learn's graphs and back, and discovery in causal-learn's style."""

from ._graph_reading import from_general_graph
from ._graphs import to_causal_graph, to_general_graph
from ._pc import discover_graph

__all__ = ["discover_graph", "from_general_graph", "to_causal_graph", "to_general_graph"]
