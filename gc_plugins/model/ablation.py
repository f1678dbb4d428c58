"""Changing a method's constants by name, for ablation studies."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from gc_plugins.errors import InputError
from gc_plugins.plugin import Option

_Tuning = TypeVar("_Tuning")


def retuned(default: _Tuning, changes: Mapping[str, Any] | None) -> _Tuning:
    """Apply the option ``tuning`` to a dataclass of switches and positive numbers."""
    values = dict(vars(default))
    for name, value in (changes or {}).items():
        if name not in values:
            raise InputError(f"tuning has no entry {name!r}. It has {', '.join(values)}.")
        kind = type(values[name])
        values[name] = Option(name, values[name], "", type=kind, minimum=0, exclusive=True).check(
            value
        )
    return type(default)(**values)


def ablations(default: object, numbers: Iterable[str]) -> dict[str, dict[str, object]]:
    """Label values of ``tuning``: each switch off, and each of `numbers` halved and doubled."""
    values = vars(default)
    return {
        **{f"no {name}": {name: False} for name, value in values.items() if value is True},
        **{
            f"{name} {word}": {name: values[name] * factor}
            for name in numbers
            for word, factor in (("halved", 0.5), ("doubled", 2))
        },
    }
