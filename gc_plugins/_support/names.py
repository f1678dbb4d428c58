"""Finding the columns that a user names, and naming them in messages."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral

from gc_plugins.errors import InputError

_MOST_LISTED = 12


def quoted(name: object) -> str:
    """Quote a name for a message as it was given: `repr` would double the backslashes of TeX."""
    return repr(name).replace("\\\\", "\\")


def listing(items: Iterable[object], *, quote: bool = True) -> str:
    """Join `items` for a message, cutting a long list short."""
    words = [quoted(item) if quote else str(item) for item in items]
    if len(words) > _MOST_LISTED:
        words[_MOST_LISTED - 2 :] = [f"{len(words) - _MOST_LISTED + 2} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def columns_that(names: Sequence[str], verb: str) -> str:
    """Open a sentence about one column or several.

    Examples
    --------
    >>> columns_that(["a"], "hold"), columns_that(["a", "b"], "hold")
    ("Column 'a' holds", "Columns 'a' and 'b' hold")
    """
    return (
        f"Column {quoted(names[0])} {verb}s"
        if len(names) == 1
        else f"Columns {listing(names)} {verb}"
    )


def locate(key: object, names: Sequence[str], option: str, *, noun: str = "column") -> int:
    """Return the position of the column that `key` gives by name or, failing that, by position."""
    text = str(key).strip()
    if text in names:
        return names.index(text)
    if not isinstance(key, bool) and (isinstance(key, Integral) or text.isdecimal()):
        position = int(text)
        if -len(names) <= position < len(names):
            return position % len(names)
    raise InputError(f"{option}={key!r} is not a {noun}. The {noun}s are {listing(names)}.")


def locate_all(keys: object, names: Sequence[str], option: str) -> list[int]:
    """Return the positions of one column or of several, each once."""
    return list(dict.fromkeys(locate(key, names, option) for key in as_list(keys)))


def as_list(given: object) -> list[object]:
    """Take a single value as a list of one, and None as an empty list."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def check_names(given: Iterable[object] | None, count: int) -> tuple[str, ...]:
    """Return `count` distinct names for series; by default ``X1`` to ``XN``."""
    if given is None:
        return tuple(f"X{i + 1}" for i in range(count))
    names = tuple(map(str, given))
    if len(names) != count:
        raise InputError(
            f"var_names has {len(names)} names for {count} series (columns): give one each."
        )
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(
            f"Duplicate names: more than one series is called {listing(repeated)}. Rename them, "
            f"or give var_names= that do not hold {quoted(repeated[0])} twice."
        )
    return names
