"""Results as causal-learn's graphs and back, discovery in its style, and a test for its searches.

``kernel_ci`` is the name under which the kernel test is registered with causal-learn, for
``pc(data, indep_test=kernel_ci)``, ``fci`` and ``cdnod``.
"""

from typing import TYPE_CHECKING

from ._graph_reading import from_general_graph
from ._graphs import to_causal_graph, to_general_graph
from ._pc import discover_graph

if TYPE_CHECKING:
    from ._kernel_cit import kernel_ci

__all__ = [
    "discover_graph",
    "from_general_graph",
    "kernel_ci",
    "to_causal_graph",
    "to_general_graph",
]


def __getattr__(name: str) -> str:
    """Register the test when it is first asked for: causal-learn's tests take seconds to load."""
    if name != "kernel_ci":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._kernel_cit import kernel_ci

    return kernel_ci
