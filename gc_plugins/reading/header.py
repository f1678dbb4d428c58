"""Choosing the names among the rows above the data: names, groups, units and codes."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from gc_plugins.reading.cells import is_number
from gc_plugins.reading.times.names import is_time_name

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/°%²³^].*|units?:?|-+|deg.*|yyyy.+|.*(?:[ms]|mol|kg)-[123](?!\d).*"
    r"|[kmµunhcdM]?(?:m|g|s|l|L|Pa|W|V|A|Hz|J|N|mol)|K|C|F|h|min|sec|days?|pp[mb]|m?bar|psi|rpm|kWh"
    r"|counts?|volts?|lit(?:re|er)s?|met(?:re|er)s?|seconds|percent|celsius|USD|EUR|m[23]|cfs|ft"
)
_CODE = re.compile(r"[A-Z]?[-_]?\d{2,}|.*:")


def is_unit(cell: str) -> bool:
    """Whether `cell` spells a unit of measurement."""
    return _UNIT.fullmatch(cell.strip()) is not None


def choose_names(rows: Sequence[list[str]], comments: Sequence[list[str]]) -> list[str]:
    """Return the columns' names from rows of one width, each list given from the top down.

    Where no one row tells the columns apart, several do together: ``Level`` above ``AAA`` is
    ``Level AAA``.
    """
    rows, comments = (
        [[" ".join(cell.split()) for cell in row] for row in part] for part in (rows, comments)
    )
    # pandas puts the name of the index in a row of its own, below the levels of the columns.
    index = rows.pop()[0] if len(rows) > 1 and not any(rows[-1][1:]) else None
    # Between equals, the lower row of a wide table holds units; the upper of a narrow, details.
    way = 1 if len((rows or comments)[0]) > 2 else -1
    best = max([*rows[::way], *comments[::way]], key=lambda row: _merit(row, row in rows))
    block = rows if best in rows else comments
    names = best
    if index or not _are_distinct(best):
        levels = [row for row in block if row is best or len(set(row[1:])) > 1]
        plain = [
            row for row in levels if row is best or not all(map(is_unit, filter(None, row[1:])))
        ]
        options = (_joined(plain), _joined(levels))
        names = next(filter(_are_distinct, (*options, _qualified(best))), best)
    if index:
        return [index, *names[1:]]
    # The first cells of several rows label those rows, and one of them may name the time.
    times = [row[0] for row in block if is_time_name(row[0]) and not is_unit(row[0])]
    return [times[0], *names[1:]] if times and (names is not best or not best[0]) else names


def _are_distinct(names: list[str]) -> bool:
    return len(set(filter(None, names))) == sum(map(bool, names))


def _qualified(names: list[str]) -> list[str]:
    """Tell repeated names apart by their neighbours, as in NINO3, ANOM, NINO4, ANOM."""
    counts = Counter(names)
    if any(counts[a] > 1 and counts[b] > 1 for a, b in pairwise(names)):
        return names
    return [f"{a} {b}".strip() if b and counts[b] > 1 else b for a, b in pairwise(["", *names])]


def _joined(rows: Sequence[list[str]]) -> list[str]:
    """Join rows column by column. A merged cell above the last row spans the blanks after it."""
    filled = [list(row) for row in rows]
    for row in filled[:-1]:
        for i in range(1, len(row)):
            row[i] = row[i] or (row[i - 1] if filled[-1][i] and filled[-1][i - 1] else "")
    return [" ".join(filter(None, cells)) for cells in zip(*filled, strict=True)]


def _merit(row: list[str], uncommented: bool) -> tuple[int, ...]:
    """Prefer a full row to groups, and names to units, codes, or details such as ``Site:``."""
    cells = [cell for cell in row if cell]
    odd = sum(is_unit(cell) or is_number(cell) for cell in cells)
    timed = any((is_time_name(c) or c.lower() in ("yy", "yyyy")) and not is_unit(c) for c in cells)
    codes = sum(bool(_CODE.fullmatch(cell)) for cell in cells)
    full = sum(map(bool, row[1:]))
    return full, timed, odd <= len(cells) / 2, uncommented, len(set(cells)), -odd - codes
