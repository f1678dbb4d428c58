"""The name under which results pickled by version 0.1 look for their mappings."""

from gc_plugins._support.frozen import FrozenDict

__all__ = ["FrozenDict"]
