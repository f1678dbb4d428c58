"""Default readers of foreign objects, for layers that may not import the registry."""

from collections.abc import Callable, Sequence

ForeignReader = Callable[[object, Sequence[str], int], object]

# The package passes this in when it is imported.
knowledge: ForeignReader | None = None
