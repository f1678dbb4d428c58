"""Foreign objects, for layers that may import neither their libraries nor the registry."""

import sys
from collections.abc import Callable, Sequence

ForeignReader = Callable[[object, Sequence[str], int], object]

# The package passes this in when it is imported.
knowledge: ForeignReader | None = None


def is_instance(value: object, module: str, name: str) -> bool:
    """Test for a class without importing it: an instance exists only once its module is loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
