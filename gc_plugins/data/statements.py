"""Reading what users state about links: lists of tuples, and tigramite's link assumptions."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.names import as_list, listing, quoted
from gc_plugins.errors import InputError, warn

_MIRROR = {"o?o": "o?o", "o-o": "o-o", "-?>": "<?-", "<?-": "-?>", "-->": "<--", "<--": "-->"}


class Statement(NamedTuple):
    """A link, at one lag or (None) at no lag in particular."""

    cause: int
    effect: int
    lag: int | None


class Assumption(NamedTuple):
    """A direction that link assumptions allow. An unoriented pair has one for each direction."""

    cause: int
    effect: int
    lag: int
    imposed: bool
    oriented: bool


def read_statements(given: Any, names: Sequence[str], option: str) -> list[Statement]:
    """Read a list of ``(cause, effect)`` or ``(cause, effect, lag)``."""
    if given is None:
        return []
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    return [_statement(item, names, option) for item in (given if is_list else [given])]


def read_targets(given: Any, names: Sequence[str]) -> list[int]:
    """Read one series or a list of them, by name or index; None means all."""
    if given is None:
        return list(range(len(names)))
    if not (keys := as_list(given)):
        raise InputError("targets is empty: name the series to explain, or leave it out.")
    return sorted({_position(key, names, "targets") for key in keys})


def read_assumptions(given: Any, names: Sequence[str]) -> list[Assumption]:
    """Read ``{j: {(i, -tau): symbol}}`` as tigramite does, mirroring the entries at lag 0."""
    symbols = _symbols(given, names)
    _mirror(symbols, names)
    if any(lag and symbol[0] == "<" for (_, _, lag), symbol in symbols.items()):
        warn(
            "link_assumptions has an arrow that points into the past. As in tigramite, it is read "
            "as pointing forward in time. To forbid a link, leave it out."
        )
    return [
        Assumption(cause, effect, lag, symbol[1] == "-", lag > 0 or symbol[2] == ">")
        for (cause, effect, lag), symbol in symbols.items()
        if lag or (symbol[0] != "<" and cause != effect)
    ]


def _statement(item: Any, names: Sequence[str], option: str) -> Statement:
    if not isinstance(item, tuple | list | np.ndarray) or len(item) not in (2, 3):
        raise InputError(
            f"{option} must be a list of (cause, effect) or (cause, effect, lag), such as "
            f"[({names[0]!r}, {names[-1]!r}, 1)], but it holds {item!r}."
        )
    lag = item[2] if len(item) == 3 else None
    if lag is not None and not (_is_whole(lag) and lag >= 0):
        raise InputError(f"{option} holds {item!r}: a lag is a whole number, 0 or more.")
    cause, effect = (_position(key, names, option) for key in item[:2])
    return Statement(cause, effect, None if lag is None else int(lag))


def _symbols(given: Any, names: Sequence[str]) -> dict[tuple[int, int, int], str]:
    """Check the dictionary's form, and key its symbols by cause, effect and lag."""
    form = "link_assumptions must have the form {j: {(i, -tau): symbol}}"
    if not isinstance(given, Mapping) or not all(isinstance(v, Mapping) for v in given.values()):
        raise InputError(f"{form}. For a list of links, use forbid= or require=.")
    by_effect = {_position(j, names, "link_assumptions"): links for j, links in given.items()}
    if missing := [j for j in range(len(names)) if j not in by_effect]:
        raise InputError(
            f"link_assumptions has no key for series {listing(missing)}. It needs one for each: "
            "give {} to a series without causes."
        )
    symbols = {}
    for effect, links in by_effect.items():
        for key, symbol in links.items():
            entry = f"{{{effect}: {{{key!r}: {symbol!r}}}}}"
            if not (isinstance(key, tuple) and len(key) == 2 and _is_whole(key[1]) and key[1] <= 0):
                raise InputError(f"{form}, with a lag of 0 or below, but it holds {entry}.")
            if not _is_symbol(symbol, lagged=key[1] < 0):
                raise InputError(
                    f"link_assumptions holds {entry}, but the symbols are {listing(_MIRROR)}. "
                    "To forbid a link, leave it out."
                )
            symbols[_position(key[0], names, "link_assumptions"), effect, -int(key[1])] = symbol
    return symbols


def _mirror(symbols: dict[tuple[int, int, int], str], names: Sequence[str]) -> None:
    now = {(i, j): symbol for (i, j, lag), symbol in symbols.items() if lag == 0}
    for (i, j), symbol in now.items():
        if symbols.setdefault((j, i, 0), _MIRROR[symbol]) != _MIRROR[symbol]:
            raise InputError(
                f"link_assumptions contradicts itself at lag 0: {quoted(names[i])} {symbol} "
                f"{quoted(names[j])}, but {quoted(names[j])} {now[j, i]} {quoted(names[i])}. "
                "Keep one of the two."
            )
    # One-sided entries are plain shorthand, unless they sit among pairs written out both ways.
    lone = [(i, j) for (i, j), symbol in now.items() if symbol == "o?o" and (j, i) not in now]
    if lone and any((j, i) in now for i, j in now):
        pairs = listing(
            (f"{quoted(names[i])} o?o {quoted(names[j])}" for i, j in lone), quote=False
        )
        warn(
            f"link_assumptions lists {pairs} at lag 0 on one side only. As in tigramite, both "
            "directions stay open. Remove both entries to forbid the link, or use '-?>'."
        )


def _is_symbol(symbol: object, *, lagged: bool) -> bool:
    if not isinstance(symbol, str):
        return False
    # At lags above 0 tigramite reads the middle character alone, and itself writes 'o?>'.
    return len(symbol) == 3 and symbol[1] in "?-" if lagged else symbol in _MIRROR


def _position(key: Any, names: Sequence[str], option: str) -> int:
    """Find a series. A number is an index even where names are digits, as it is in tigramite."""
    if isinstance(key, str) and key in names:
        return names.index(key)
    is_index = _is_whole(key) or (isinstance(key, str) and key.isdecimal())
    if is_index and 0 <= int(key) < len(names):
        return int(key)
    hint = f" A number is an index: write {str(key)!r} for the name." if str(key) in names else ""
    raise InputError(
        f"{option} names the unknown series {quoted(key)}. The series are {listing(names)}, "
        f"or by index 0 to {len(names) - 1}.{hint}"
    )


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
