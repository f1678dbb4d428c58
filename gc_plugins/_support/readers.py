"""Recognising foreign objects without importing their libraries."""

import sys


def is_instance(value: object, module: str, name: str) -> bool:
    """Test for a class without importing it: an instance exists only once its module is loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
