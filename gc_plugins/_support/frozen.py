"""Plain, unchangeable copies of whatever a result is asked to keep."""

import dataclasses
import inspect
import os
from collections.abc import Mapping, Set
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray


class FrozenDict(dict[Any, Any]):
    """A dict that cannot be changed. Unlike a mapping proxy, it can be pickled and copied."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("A result cannot be changed: make a copy with dict(...).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return a copy of `array` over bytes, so that not even ``setflags`` can unlock it."""
    return np.ndarray(array.shape, array.dtype, buffer=array.tobytes())


def freeze(value: Any) -> Any:
    """Return an unchangeable copy of `value` that a saved file can hold exactly.

    Lists become tuples, NumPy scalars become Python's, and records become mappings. Any other
    foreign object is replaced by a description of it.
    """
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biuU" or value.dtype in (np.float16, np.float32, np.float64):
            return read_only(np.asarray(value))
        return freeze(value.tolist())
    for kinds, plain in _SCALARS:
        if isinstance(value, kinds) and not isinstance(value, np.timedelta64):
            return plain(value)
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return freeze(value._asdict())
    if isinstance(value, Mapping):
        return FrozenDict({_freeze_key(key): freeze(item) for key, item in value.items()})
    if isinstance(value, list | tuple | range):
        return tuple(map(freeze, value))
    if isinstance(value, Set):
        return frozenset(map(_freeze_key, value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return freeze({f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
    return _describe(value)


def same(a: Any, b: Any) -> bool:
    """Tell whether two frozen values are equal, with arrays compared whole and NaN equal to NaN."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        if type(a) is not type(b) or a.dtype.kind != b.dtype.kind:
            return False
        return np.array_equal(a, b, equal_nan=a.dtype.kind == "f")
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return bool(a == b or (a != a and b != b))


_SCALARS: tuple[tuple[Any, Any], ...] = (
    (np.bool_, bool),
    ((int, np.integer), int),
    ((float, np.floating), float),
    (str, str.__str__),
    (os.PathLike, os.fsdecode),
)


def _freeze_key(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(map(_freeze_key, key))
    frozen = freeze(key)
    return repr(key) if isinstance(frozen, dict) else frozen


def _describe(value: Any) -> str:
    """Name a foreign object and its settings, without the address that changes from run to run."""
    if inspect.isroutine(value) or inspect.isclass(value):
        return f"{getattr(value, '__module__', 'builtins')}.{value.__qualname__}"
    text = repr(value)
    if " at 0x" not in text:
        return text
    settings = {}
    for cls in type(value).__mro__:
        if inspect.isfunction(constructor := vars(cls).get("__init__")):
            for name, parameter in inspect.signature(constructor).parameters.items():
                held = getattr(value, name, None)
                if isinstance(held, int | float | str) and held != parameter.default:
                    settings[name] = f"{name}={freeze(held)!r}"
    return f"{type(value).__name__}({', '.join(settings.values())})"
