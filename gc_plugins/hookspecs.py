"""The hooks through which plugins extend gc-plugins."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from gc_plugins.data.knowledge import Knowledge
    from gc_plugins.data.series import Series
    from gc_plugins.plugin import Method
    from gc_plugins.result import Result

PROJECT = "gc_plugins"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def gc_plugins_methods() -> "Iterable[Method] | None":
    """Return the discovery methods that this plugin provides."""


@hookspec
def gc_plugins_systems() -> Iterable[Any] | None:
    """Return the simulated systems that this plugin provides."""


@hookspec(firstresult=True)
def gc_plugins_read_data(data: object) -> "Series | None":
    """Turn a foreign data object into a `Series`, or return None if it is of another type."""


@hookspec(firstresult=True)
def gc_plugins_read_knowledge(
    knowledge: object, var_names: Sequence[str], tau_max: int
) -> "Knowledge | None":
    """Turn foreign prior knowledge into `Knowledge`, or return None if it is of another type."""


@hookspec(firstresult=True)
def gc_plugins_read_graph(graph: object, var_names: Sequence[str] | None) -> "Result | None":
    """Turn a foreign graph into a `Result`, or return None if it is of another type."""
