"""Calling other libraries' readers, whose faults and absence each become one clear error."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from gc_plugins.errors import DiscoveryWarning, InputError


@contextmanager
def opening(kind: str) -> Iterator[None]:
    """Turn the many errors that a library raises on a damaged file into one.

    Its remarks, on styles, attributes or its own future, do not bear on the values.
    """
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The file cannot be read as {kind} ({str(error) or 'too large for memory'}). It may "
            "be damaged or of another kind: save it again, or as CSV."
        ) from error
    for remark in remarks:
        if remark.category is DiscoveryWarning:
            warnings.warn(remark.message, stacklevel=1)


def optional(module: str, kind: str, package: str = "'gc-plugins[formats]'") -> Any:
    """Import the library that reads this `kind` of file, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"The file is {kind}, which needs more packages: pip install {package}."
        ) from None
