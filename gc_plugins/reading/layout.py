"""Finding the header and the data among titles, units, totals and notes."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from itertools import pairwise

import numpy as np

from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import MISSING, SWITCHES, is_number
from gc_plugins.reading.table import Column, Reading, Table
from gc_plugins.reading.times.columns import is_time_name
from gc_plugins.reading.times.dates import is_date

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/°%²³^].*|units?|-|deg.*|yyyy.*|[kmµunhcdM]?(?:m|g|s|l|L|Pa|W|V|A|Hz|J|N|mol)"
    r"|K|C|F|h|min|sec|days?|pp[mb]|m?bar|psi|rpm|kWh|counts?|volts?|lit(?:re|er)s?|met(?:re|er)s?|seconds|percent|celsius|USD|EUR|m[23]"
)
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|median|min|max|std|sd|count):?",
    re.IGNORECASE,
)
_VALUES = {"number", "date", "switch"}
# The header is looked for in this many rows at the top.
_HEAD = 300


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of text cells, as a file holds them.

    Parameters
    ----------
    rows : list of list of str
        The cells.
    lines : list of int
        The line on which each row starts.
    spare : dict
        Other readings of lines, by number, that may serve as the header.
    aligned : bool, default True
        Whether an empty cell keeps its place, as it does not between spaces.
    noun : str, default "line"
        What the file calls its lines.
    """

    rows: list[list[str]]
    lines: list[int]
    spare: dict[int, list[str]] = field(default_factory=dict)
    _: KW_ONLY
    aligned: bool = True
    noun: str = "line"


def is_value(cell: str) -> bool:
    """Whether `cell` is a number, a date or a missing value."""
    return is_number(cell) or is_date(cell)


def find_table(grid: Grid, reading: Reading) -> Table:
    """Return the table that `grid` holds."""
    filled = [any(map(str.strip, row)) for row in grid.rows]
    rows = [row for row, keep in zip(grid.rows, filled, strict=True) if keep]
    lines = [line for line, keep in zip(grid.lines, filled, strict=True) if keep]
    if not rows:
        raise InputError("The file is empty.")
    layout = _Layout(rows, lines, grid, reading)
    start = layout.first_row()
    end = layout.last_row(start) + 1
    names = layout.header(start)
    body = layout.body(start, end)
    cells = np.array(body, dtype=object)
    used = [i for i, name in enumerate(names) if name or any(map(str.strip, cells[:, i]))]
    empty = [line for line, keep in zip(grid.lines, filled, strict=True) if not keep]
    columns: dict[int, Column] = {i: cells[:, i] for i in used}
    plain = [i for i in used[1:] if layout.kinds[i] == "number" and reading.decimal != ","]
    plain = [] if any("," in cell for cell in cells[:, 0]) else plain
    with suppress(ValueError):  # row by row, plain numbers convert several times faster
        block = np.array([[float(row[i] or "nan") for i in plain] for row in body])
        columns.update(zip(plain, block.T, strict=True))
    return Table(
        [names[i] for i in used],
        list(columns.values()),
        lines=np.array(lines[start:end]),
        noun=grid.noun,
        empty_lines=tuple(line for line in empty if lines[start] < line < lines[end - 1]),
    )


class _Layout:
    """Judges the rows at the top and the bottom by what the columns hold further in."""

    def __init__(self, rows: list[list[str]], lines: list[int], grid: Grid, reading: Reading):
        self.rows, self.lines, self.grid, self.flags = rows, lines, grid, reading.flag_words
        later = rows[len(rows) // 2 :]
        later = later[:: max(len(later) // 15, 1)]
        later = [row for row in later if set(map(self.kind, row[:20])) & _VALUES] or later
        self.width = Counter(map(len, later)).most_common(1)[0][0]
        self.typical = [row for row in later if len(row) == self.width]
        self.kinds = []
        for cells in zip(*self.typical, strict=True):
            kinds = Counter(kind for kind in map(self.kind, cells) if kind != "missing")
            self.kinds.append(kinds.most_common(1)[0][0] if kinds else "missing")

    def kind(self, cell: str) -> str:
        cell = cell.strip()
        if MISSING.fullmatch(cell) or cell.lower() in self.flags:
            return "missing"
        if cell.lower() in SWITCHES:
            return "switch"
        return "number" if is_number(cell) else "date" if is_date(cell) else "text"

    def count(self, row: list[str]) -> tuple[int, int]:
        """Count the cells that are values, and those that are text where values belong."""
        pairs = list(zip(map(self.kind, row), self.kinds, strict=False))
        # Above numbers, NO is a name.
        kinds = [
            "text" if pair == ("switch", "number") else pair[0]
            for pair in pairs
            if pair[1] != "text"
        ]
        return sum(kind in _VALUES for kind in kinds), kinds.count("text")

    def first_row(self) -> int:
        """Find the first row of data, be it ever so dirty."""
        start, clean = None, 0
        for i, row in enumerate(self.rows[:_HEAD]):
            values, words = self.count(row)
            if values and not words and len(_trimmed(row)) <= self.width <= len(row):
                start, clean = i if start is None else start, clean + 1
                if clean == 3:
                    break
            elif words > values and self.spans(row) and start is not None and self.is_break(i):
                start, clean = None, 0  # what came before was a block of details
        if start is None:
            start = next((i for i, row in enumerate(self.rows[:_HEAD]) if self.count(row)[0]), None)
        if start is None:
            raise InputError(
                f"The file has no rows of numbers. It begins {' '.join(self.rows[0])[:60]!r}."
            )
        while start > 0 and self.is_dirty_data(start - 1):
            start -= 1
        return start + (start + 1 < len(self.rows) and self.numbers_the_columns(start))

    def spans(self, row: list[str]) -> bool:
        """Whether `row` has enough cells to be the header."""
        used = sum(kind != "missing" for kind in self.kinds)
        named = sum(bool(cell.strip()) for cell in row)
        enough = named >= max(used - 1, min(used, 2)) or (named == 1 and not row[0].strip())
        return enough and len(row) >= self.width - 1 and len(_trimmed(row)) <= self.width

    def is_break(self, i: int) -> bool:
        return self.lines[i] > self.lines[i - 1] + 1 or any(map(is_time_name, self.rows[i]))

    def is_dirty_data(self, i: int) -> bool:
        row = self.rows[i]
        values, words = self.count(row)
        if is_time_name(row[0]) and row[0].strip():
            return False
        if not values and not words:
            # Dashes alone are a rule, or the units of plain numbers.
            return len(row) == self.width and any(cell.strip(" -–—") for cell in row)
        below_header = any(self.spans(r) and not self.count(r)[0] for r in self.rows[:i])
        labelled = any(
            usual == "date" and self.kind(cell) == "text"
            for cell, usual in zip(row, self.kinds, strict=False)
        )
        if below_header:
            return values >= words
        return values > words and not labelled and len(row) >= self.width

    def numbers_the_columns(self, i: int) -> bool:
        """Whether the top row is 0, 1, 2, ...: the header of a frame whose columns had no names."""
        if i > 0 and self.spans(self.rows[i - 1]):
            return False
        cells = [cell.strip() for cell in self.rows[i]]
        counted = cells[1:] if cells[0] == "" else cells
        if counted not in ([str(k + first) for k in range(len(counted))] for first in (0, 1)):
            return False
        whole = all(cell.strip().isdecimal() for row in self.rows[i : i + 20] for cell in row)
        return cells[0] == "" or (len(cells) > 1 and not whole)

    def last_row(self, start: int) -> int:
        """Find the last row of data, above any totals and notes."""
        for last in range(len(self.rows) - 1, start, -1):
            row = self.rows[last]
            labels = [cell.strip() for cell in row if self.kind(cell) == "text"]
            if labels and _SUMMARY.fullmatch(labels[0]) and labels[0] not in self.rows[last - 1]:
                warn(f"{self.name(last)} was left out: {labels[0]!r} marks it as a summary.")
            elif not self.is_note(last) and (self.count(row)[0] or not labels or self.spans(row)):
                return last
        return start

    def is_note(self, i: int) -> bool:
        """Whether a row is prose, such as ``Source: ERA5, 2020``, that a separator has split."""
        row = self.rows[i]
        out_of_place = self.kinds[0] != "text" and self.kind(row[0]) == "text"
        apart = len(_trimmed(row)) < self.width or self.lines[i] > self.lines[i - 1] + 1
        return out_of_place and apart and (row[0].strip().endswith(":") or ": " in row[0])

    def header(self, start: int) -> list[str]:
        """Choose, among the rows above the data, the one that names the columns."""
        options: list[list[str]] = []
        for i in range(start - 1, -1, -1):
            if options and self.lines[i] < self.lines[i + 1] - 1:
                break
            spare = self.grid.spare.get(self.lines[i], [])
            if len(spare) == self.width:
                options.append(spare)
            elif self.spans(self.rows[i]) and (self.grid.aligned or self.is_terse(i)):
                options.append(self.rows[i])
        comment = self.grid.spare.get(self.lines[start] - 1, [])
        if not options and len(comment) == self.width and not all(map(is_value, comment)):
            options.append(comment)
        if not options:
            self.explain_missing_header(start)
            return [""] * self.width
        # Between equals, the lower row of a wide table holds units; the upper of a narrow, details.
        options = options[::-1] if self.width > 2 else options
        names = [" ".join(cell.split()) for cell in max(options, key=_header_merit)]
        if len(names) < self.width and any(row[-1].strip() for row in self.typical):
            names.insert(0, "")  # R writes no name over its row names
        return [*names, ""][: self.width]

    def is_terse(self, i: int) -> bool:
        """Whether words between spaces are names, and not a title of about as many words."""
        row = self.rows[i]
        if len(row) == self.width:
            return True
        first = [cells[0] for cells in self.typical]
        return self.kinds[0] != "number" or all(cell.isdecimal() for cell in first)

    def explain_missing_header(self, start: int) -> None:
        if start == 0:
            self.doubt_first_row()
            return
        above = _trimmed(self.rows[start - 1])
        if self.grid.aligned and len(above) > 1 and self.lines[start - 1] + 1 == self.lines[start]:
            raise InputError(
                f"{self.name(start - 1)} has {len(above)} names, but the rows below have "
                f"{self.width} cells. Name every column, and if numbers have a comma in them, "
                "quote them or save the file with another separator."
            )
        warn(
            f"{self.name(start - 1)} does not name the {self.width} columns, and was taken for a "
            "title. Give var_names= to name the series, or decimal=',' if commas mark decimals."
        )

    def doubt_first_row(self) -> None:
        """Warn of rising whole numbers above fractions, as wavelengths or sensor numbers are."""
        top, *below = ([cell.strip() for cell in row] for row in self.rows[:4])
        if len(top) < 3 or not all(map(str.isdecimal, top)) or not below:
            return
        rising = all(float(a) < float(b) for a, b in pairwise(top))
        if rising and not any(cell.lstrip("-").isdecimal() for row in below for cell in row):
            warn(
                f"{self.name(0)} holds only whole numbers, unlike the rows below, and was read as "
                "data. If it names the columns, put a letter in each name."
            )

    def body(self, start: int, end: int) -> list[list[str]]:
        """Return the rows of data, all of one width."""
        body, short = self.rows[start:end], []
        for i, row in enumerate(body):
            if len(row) == self.width:
                continue
            if len(_trimmed(row)) > self.width or not self.grid.aligned:
                raise InputError(
                    f"{self.name(start + i)} has {len(row)} cells, and the other rows have "
                    f"{self.width}. Mend it, with NA for a missing value."
                )
            if any(kind != "missing" for kind in self.kinds[len(row) :]):
                short.append(start + i)
            body[i] = (row + [""] * self.width)[: self.width]
        if short:
            warn(
                f"{self.name(short[0])} has fewer than {self.width} cells (rows like it: "
                f"{len(short)}). The last cells were taken to be missing."
            )
        return body

    def name(self, i: int) -> str:
        return f"{self.grid.noun.capitalize()} {self.lines[i]}"


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)]


def _header_merit(row: list[str]) -> tuple[int, bool, int]:
    """Prefer distinct names to groups, and names to units or to details such as ``Site:``."""
    cells = [cell.strip() for cell in row if cell.strip()]
    odd = sum(bool(_UNIT.fullmatch(cell)) or cell.endswith(":") or is_value(cell) for cell in cells)
    return len(set(cells)), any(is_time_name(c) and not _UNIT.fullmatch(c) for c in cells), -odd
