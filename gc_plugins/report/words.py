"""Names, numbers and lags as words that any page or stream can show."""

import sys
import unicodedata
from collections.abc import Iterable

from gc_plugins.report.runs import spans

_MOST_SPANS = 4
# The signs in our own messages that Windows' code pages lack.
_PLAIN_SIGNS = str.maketrans({"→": "->", "−": "-", "≥": ">=", "≤": "<=", "≈": "~"})


def count(number: int, noun: str) -> str:
    """Return, say, "no links", "1 link" or "2 links"."""
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """Write out control characters, which would break a line or steer a terminal."""
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text
    )


def plain_signs(message: str, names: Iterable[str]) -> str:
    """Spell the arrows and other signs of a message in ASCII, but for those that `names` hold."""
    in_names = set(map(ord, "".join(names)))
    return message.translate({k: sign for k, sign in _PLAIN_SIGNS.items() if k not in in_names})


def for_stdout(text: str) -> str:
    """Write out, as an escape, each character that standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def duration(steps: float, interval: tuple[float, str]) -> str:
    """Write a number of steps in the data's time unit, as in "90 minutes"."""
    length = steps * interval[0]
    return f"{length:.6g} {printable(interval[1])}{'' if length == 1 else 's'}"


def delay(first: int, last: int, interval: tuple[float, str]) -> str:
    """Write the lags from `first` to `last` in the data's time unit, as in "30-90 minutes"."""
    start = "" if first == last else f"{first * interval[0]:.6g}-"
    return start + duration(last, interval)


def lag_label(lags: Iterable[int], dash: str = "–") -> str:
    """Write lags briefly, as in ``1–3, 12``. Of a long list, the middle goes."""
    words = []
    for first, last in spans(lags):
        joint = ", " if last == first + 1 else dash
        words.append(str(first) if first == last else f"{first}{joint}{last}")
    if len(words) > _MOST_SPANS:
        words[_MOST_SPANS - 2 : -1] = ["..."]
    return ", ".join(words)


def width(text: str) -> int:
    """Count the columns that `text` takes: two for a Chinese character, none for an accent."""
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c)
    )


def align(rows: list[list[str]], text_columns: int) -> list[str]:
    """Pad rows into lines: the first `text_columns` to the left, and the rest to the right."""
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]

    def pad(column: int, cell: str) -> str:
        space = " " * (widths[column] - width(cell))
        return cell + space if column < text_columns else space + cell

    return ["  ".join(pad(*item) for item in enumerate(row)).rstrip() for row in rows]
