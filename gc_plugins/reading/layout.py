"""Finding the header and the data among titles, units, totals and notes."""

import re
from collections import Counter
from dataclasses import KW_ONLY, dataclass, field
from itertools import pairwise

import numpy as np

from gc_plugins._support.names import quoted
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.bulk import Middle
from gc_plugins.reading.cells import MISSING, SWITCHES, is_number, number
from gc_plugins.reading.header import choose_names, is_unit
from gc_plugins.reading.quantities import is_quantity
from gc_plugins.reading.table import Column, Reading, Table
from gc_plugins.reading.times.dates import is_date
from gc_plugins.reading.times.names import is_time_name
from gc_plugins.reading.wide import header_times

_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|median|min|max|std|sd|count):?",
    re.IGNORECASE,
)
_VALUES = {"number", "date", "switch", "quantity"}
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
    comments : dict
        The cells of each comment, by the number of its line.
    middle : Middle, optional
        Further rows, which belong among these.
    aligned : bool, default True
        Whether an empty cell keeps its place, as it does not between spaces.
    noun : str, default "line"
        What the file calls its lines.
    """

    rows: list[list[str]]
    lines: list[int]
    spare: dict[int, list[str]] = field(default_factory=dict)
    comments: dict[int, list[str]] = field(default_factory=dict)
    _: KW_ONLY
    middle: Middle | None = None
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
    end = layout.last_row(start, layout.next_table(start)) + 1
    names = layout.header(start)
    cells = np.array(layout.body(start, end), dtype=object)
    columns = list(cells.T)
    numbers = np.array(lines[start:end])
    if (middle := grid.middle) and numbers[0] <= middle.after <= numbers[-1]:
        columns, numbers = _with_middle(cells, numbers, middle, reading)
    reading.note("Rows", f"{len(numbers)}, in {grid.noun}s {numbers[0]} to {numbers[-1]}")
    repeated = columns[0] == names[0] if is_time_name(names[0]) else np.False_
    if repeated.any() and not repeated.all():  # a header on every page
        columns = [column[~repeated] for column in columns]
        numbers = numbers[~repeated]
    used = [i for i, column in enumerate(columns) if names[i] or _is_filled(column)]
    empty = [line for line, keep in zip(grid.lines, filled, strict=True) if not keep]
    return Table(
        [names[i] for i in used],
        [columns[i] for i in used],
        lines=numbers,
        noun=grid.noun,
        empty_lines=tuple(line for line in empty if lines[start] < line < lines[end - 1]),
    )


def _with_middle(
    cells: Column, lines: Column, middle: Middle, reading: Reading
) -> tuple[list[Column], Column]:
    """Put the middle of a large file between its first and last rows."""
    if middle.cells.num_columns != cells.shape[1]:
        raise InputError(
            f"Line {middle.after} has {middle.cells.num_columns} cells, and the last rows have "
            f"{cells.shape[1]}. Give every row the same columns."
        )
    cut = int(np.searchsorted(lines, middle.after, side="right"))
    commas = reading.decimal == "," or any("," in c and is_number(c) for c in cells.ravel())
    columns = []
    for i, column in enumerate(cells.T):
        plain = not commas and not any(re.match(r"\s*0\d", cell) for cell in column[:20])
        columns.append(middle.column(i, column[:cut], column[cut:], plain=plain))
    return columns, np.insert(lines, cut, middle.after + 1 + np.arange(len(middle.cells)))


def _is_filled(column: Column) -> bool:
    return any(map(str.strip, column)) if column.dtype == object else not np.isnan(column).all()


class _Layout:
    """Judges the rows at the top and the bottom by what the columns hold further in."""

    def __init__(self, rows: list[list[str]], lines: list[int], grid: Grid, reading: Reading):
        self.rows = rows
        self.lines = lines
        self.grid = grid
        self.flags = reading.flag_words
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
        if is_number(cell):
            return "number"
        return "date" if is_date(cell) else "quantity" if is_quantity(cell) else "text"

    def count(self, row: list[str]) -> tuple[int, int]:
        """Count the cells that are values, and those that are text where values belong."""
        pairs = list(zip(map(self.kind, row), self.kinds, strict=False))
        # Above numbers, NO is a name, and so is "10 m".
        kinds = [
            "text" if pair[0] in ("switch", "quantity") and pair[1] == "number" else pair[0]
            for pair in pairs
            if pair[1] != "text"
        ]
        return sum(kind in _VALUES for kind in kinds), kinds.count("text")

    def first_row(self) -> int:
        """Find the first row of data, be it ever so dirty."""
        start = None
        clean = 0
        for i, row in enumerate(self.rows[:_HEAD]):
            values, words = self.count(row)
            if values and not words and len(_trimmed(row)) <= self.width <= len(row):
                start = i if start is None else start
                clean = clean + 1
                if clean == 3:
                    break
            elif words > values and self.spans(row) and start is not None:
                above_names = not (values or self.width < 2 or self.has_header(start))
                if above_names or self.is_break(i):
                    start, clean = None, 0  # what came before was codes, or a block of details
        if start is None:
            start = next((i for i, row in enumerate(self.rows[:_HEAD]) if self.count(row)[0]), None)
        if start is None:
            raise InputError(
                f"The file has no rows of numbers. It begins {' '.join(self.rows[0])[:60]!r}."
            )
        while start > 0 and not self.holds_times(start) and self.is_dirty_data(start - 1):
            start -= 1
        if start + 1 < len(self.rows) and self.is_numeric_header(start):
            return start + 1
        while start + 2 < len(self.rows) and self.has_header(start) and self.is_codes(start):
            above = [cell for cell in self.rows[start - 1] if cell and not is_number(cell)]
            if len(set(above)) == len(above):  # otherwise it completes the names
                label = " ".join(self.rows[start])[:20].strip()
                warn(f"{self.name(start)} holds codes ({label!r}), and is not a time step.")
            start += 1
        return start

    def has_header(self, i: int) -> bool:
        return any(self.spans(row) and not self.count(row)[0] for row in self.rows[:i])

    def is_codes(self, i: int) -> bool:
        """Whether a row of numbers has a label for its time, or is nothing like those below."""
        row = self.rows[i]
        at = self.kinds.index("date") if "date" in self.kinds else 0
        later = [r for r in self.rows[i + 5 : i + 50] if len(r) == len(row)]
        timed = "date" in self.kinds or any(is_time_name(r[0]) for r in self.rows[:i])
        if at < len(row) and (timed or row[0].strip().endswith(":")):
            labelled = self.kind(row[at]) not in _VALUES and self.kinds[at] in _VALUES
            return labelled and all(self.kind(r[at]) in _VALUES for r in later[:5])
        if len(later) < 10 or len(row) < 2 or not all(cell.strip().isdecimal() for cell in row):
            return False
        top, *below = np.array([[number(c, ".") for c in r] for r in (row, *later)], dtype=float)
        with np.errstate(all="ignore"):
            far = np.abs(top - np.median(below, axis=0)) > 3 * np.ptp(below, axis=0)
            return bool(far.all() and np.mod(below, 1).any() and not self.is_break(i + 1))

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
        if words and all(is_unit(cell) or cell.strip() in ("", "1") for cell in row):
            return False
        labelled = any(
            usual == "date" and self.kind(cell) in ("text", "quantity")
            for cell, usual in zip(row, self.kinds, strict=False)
        )
        if self.has_header(i):
            # Below the names, "6.7 b" is data. "10 m" may be a height, unless a value is beside it.
            marked = [cell for cell in row if self.kind(cell) == "quantity" and not labelled]
            sure = [cell for cell in marked if values or re.search(r"[<>:]|\d[.,]\d", cell)]
            return values >= words - len(sure)
        return values > words and not labelled and len(row) >= self.width

    def holds_times(self, i: int) -> bool:
        """Whether a row is a label and then years or dates."""
        return self.kind(self.rows[i][0]) not in _VALUES and bool(header_times(self.rows[i]))

    def is_numeric_header(self, i: int) -> bool:
        """Whether the top row holds times after a label, or a frame's names 0, 1, 2, ..."""
        if self.holds_times(i):
            return not header_times(self.rows[i + 1])
        if not self.rows[i][0].strip() and self.kinds[0] == "text" and not self.has_header(i):
            return True  # the corner of a table with labelled rows
        if i > 0 and self.spans(self.rows[i - 1]):
            return False
        cells = [cell.strip() for cell in self.rows[i]]
        counted = cells[1:] if cells[0] == "" else cells
        if counted not in ([str(k + first) for k in range(len(counted))] for first in (0, 1)):
            return False
        whole = all(cell.strip().isdecimal() for row in self.rows[i : i + 20] for cell in row)
        return cells[0] == "" or (len(cells) > 1 and not whole)

    def next_table(self, start: int) -> int:
        """Find where a title and the same header open a second table, or else the end."""
        top = self.rows[start - 1]
        for i in range(start + 2, len(self.rows)) if start else ():
            if self.rows[i] == top and not self.count(self.rows[i - 1])[0]:
                warn(f"{self.name(i)} opens another table. Only the first table was read.")
                return i
        return len(self.rows)

    def last_row(self, start: int, end: int) -> int:
        """Find the last row of data before row `end`, above any totals and notes."""
        for last in range(end - 1, start, -1):
            row = self.rows[last]
            labels = [cell.strip() for cell in row if self.kind(cell) == "text"]
            if labels and _SUMMARY.fullmatch(labels[0]) and labels[0] not in self.rows[last - 1]:
                warn(f"{self.name(last)} was left out: {quoted(labels[0])} marks it as a summary.")
            elif not self.is_note(last) and (self.count(row)[0] or not labels or self.spans(row)):
                return last
        return start

    def is_note(self, i: int) -> bool:
        """Whether a row is prose that a separator has split, or a flag alone on its line."""
        row = self.rows[i]
        values, words = self.count(row)
        if len(_trimmed(row)) == 1 and self.width > 2:
            alone = self.kinds[0] != "date" or self.kind(row[0]) != "date"
            return alone and (not self.grid.aligned or len(row) == 1)
        short = len(_trimmed(row)) < self.width or self.lines[i] > self.lines[i - 1] + 1
        if self.kinds[0] == "text" and self.kind(row[0]) == "missing" and short and not values:
            return True  # a legend, as in ": not available"
        if self.kinds[0] == "text" or self.kind(row[0]) != "text":
            return len(row) != self.width and words > values
        labelled = row[0].strip().endswith(":") or ": " in row[0]
        prose = words > max(values, 1) and (short or not self.grid.aligned or " " in row[0].strip())
        empty = not {"number", "quantity"} & set(map(self.kind, row))
        return len(row) != self.width or prose or (short and (labelled or empty))

    def header(self, start: int) -> list[str]:
        """Gather the rows and comments above the data that may name the columns, and choose."""
        rows: list[list[str]] = []
        top = self.lines[start]
        for i in range(start - 1, -1, -1):
            if rows and self.lines[i] < self.lines[i + 1] - 1:
                break
            row = self.rows[i]
            spare = self.grid.spare.get(self.lines[i], [])
            index = i == start - 1 and i > 1 and len(row) == self.width and len(_trimmed(row)) == 1
            if len(spare) == self.width:
                row = spare
            elif not (self.grid.aligned or self.is_terse(i)):
                continue
            is_full = self.spans(row) or (len(row) == self.width and self.holds_times(i))
            if not (index or is_full or (rows and self.is_groups(i))):
                continue
            if len(row) < self.width and any(cells[-1].strip() for cells in self.typical):
                row = ["", *row]  # R writes no name over its row names
            rows.insert(0, (row + [""] * self.width)[: self.width])
            top = self.lines[i]
        comments: list[list[str]] = []
        for line in range(self.lines[start] - 1, 0, -1):
            cells = self.grid.comments.get(line, [])
            if len(cells) == self.width and not all(map(is_value, cells)):
                comments.insert(0, cells)
            elif comments or (line < top and (cells or line < top - 3)):
                break
        if not rows and not comments:
            self.explain_missing_header(start)
            return [""] * self.width
        return choose_names(rows, comments)

    def is_groups(self, i: int) -> bool:
        """Whether a row holds merged cells, each above several columns."""
        return len(self.rows[i]) == self.width and sum(map(bool, self.rows[i])) > 1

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
        if len(above) == 2 and above[0] == self.rows[start][0]:  # the first and the last year
            return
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
        body = self.rows[start:end]
        short = []
        for i, row in enumerate(body):
            if len(row) == self.width:
                continue
            this_year = self.width >= 13 and i == len(body) - 1 and len(row[0]) == 4
            if len(_trimmed(row)) > self.width or not (self.grid.aligned or this_year):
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
