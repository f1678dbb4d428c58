"""Reading a table's columns as numbers, with what only a whole column shows."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.names import columns_that, listing
from gc_plugins.errors import InputError, warn
from gc_plugins.reading import quantities
from gc_plugins.reading.cells import is_number, number, sample
from gc_plugins.reading.table import Column, Reading, Table

_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*(\s[^\d\s]\S*|°[CF]?)")
# More different words than this among numbers are no flags for missing values.
_MOST_FLAGS = 10
# Advice lists the columns to keep only if they are no more than this.
_MOST_LISTED = 40
_MOST_EXAMPLES = 1000
_SIGNS_DROPPED = "signs such as % and $ were dropped, though they differ from cell to cell"
_CODES_DROPPED = (
    "the character after the comma was taken for a quality code, and dropped (give decimal=',' if "
    "it is a decimal)"
)


class NumberReader:
    """Reads a table's columns as numbers, with the decimal mark that the table shows."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table = table
        self.reading = reading
        self._read: dict[int, tuple[Floats, Bools]] = {}
        self._measured: dict[int, tuple[Floats, Bools]] = {}
        self._treatments: dict[int, list[str]] = {}
        self._used: list[int] = []
        self.stand_ins: set[float] = set()  # the values given to cells such as <1

    def read(self, position: int) -> tuple[Floats, Bools]:
        """Return a column's values, and which cells are text. Those are NaN in the values."""
        if position not in self._read:
            self._read[position] = self._convert(position)
        return self._read[position]

    def measure(self, position: int) -> tuple[Floats, Bools]:
        """Do as `read` does, and read the numbers that carry a unit or a mark too."""
        if position not in self._measured:
            self._measured[position] = self._with_quantities(position)
        return self._measured[position]

    def require(self, position: int, others: Sequence[int] = ()) -> Floats:
        """Return a series' values, and refuse any text. `others` are the other series' columns."""
        values, text = self.measure(position)
        if not text.any():
            self._used.append(position)
            return values
        row = int(np.argmax(text))
        cell = self.table.columns[position][row].strip()
        found = self.table.cell(position, row)
        if cell == self.table.names[position]:
            raise InputError(
                f"{found}, where the header is repeated. If recordings were pasted together, give "
                "them as separate files, or label their rows in a column named run."
            )
        kept = [self.table.labels[i] for i in others if not self._mixes_text(i)]
        listed = repr(kept) if 0 < len(kept) <= _MOST_LISTED else ""
        cure = f"mend such cells, or leave the column out with columns={listed}"
        if quantities.may_hold_number(cell):
            raise InputError(
                f"{found}, a number with a unit or a mark whose meaning the column does not show: "
                f"{cure}."
            )
        unflagged: set[str] = set()
        for i, column in enumerate(self.table.columns):  # one cure should serve all columns
            if i == position or self._mixes_text(i):
                unflagged.update(word.strip() for word in column[self.measure(i)[1]])
        words = unflagged | self.reading.flag_words
        if len(words) <= _MOST_FLAGS and not any(map(quantities.may_hold_number, unflagged)):
            cure = f"give missing_flag={sorted(words)!r} to read such cells as gaps, or mend them"
        raise InputError(f"{found}, which is not a number: {cure}.")

    def warn_of_treatments(self) -> None:
        """Say, once for each treatment, which of the required columns it was applied to."""
        treated: dict[str, list[int]] = {}
        for position in self._used:
            for treatment in self._treatments.get(position, ()):
                treated.setdefault(treatment, []).append(position)
        for treatment, positions in treated.items():
            labels = [self.table.labels[i] for i in positions]
            self.reading.note("Cells", f"{treatment}, in {listing(labels)}")
            warn(
                f"{columns_that(labels, 'hold')} numbers with a unit or a mark: {treatment}. "
                f"Thus {self._example(positions[0])}."
            )

    def _example(self, position: int) -> str:
        """Show what became of a cell, if possible of one whose number was changed."""
        cells = self.table.columns[position]
        values = self.measure(position)[0]
        rows = np.flatnonzero(self.read(position)[1] & ~np.isnan(values))[:_MOST_EXAMPLES]
        parts = {row: quantities.split(cells[row]) for row in rows.tolist()}
        changed = [r for r, part in parts.items() if part and number(part.number, ".") != values[r]]
        row = next(iter([*changed, *parts]), int(np.argmax(~np.isnan(values))))
        return f"{cells[row].strip()!r} was read as {values[row]:.10g}"

    def _mixes_text(self, position: int) -> bool:
        column = self.table.columns[position]
        return any(map(is_number, sample(column))) and bool(self.measure(position)[1].any())

    def _with_quantities(self, position: int) -> tuple[Floats, Bools]:
        column = self.table.columns[position]
        values, text = self.read(position)
        if not text.any() or not any(map(quantities.may_hold_number, sample(column[text]))):
            return values, text
        filled = text | ~np.isnan(values)
        parts = {cell: quantities.split(cell) for cell in dict.fromkeys(column[filled])}
        digits = {cell: part.number for cell, part in parts.items() if part}
        plain = np.array([digits.get(cell, cell) for cell in column], dtype=object)
        decimal = self.reading.decimal or self._decimal(position, plain, "\n".join(plain))
        found = quantities.interpret(parts, partial(number, decimal=decimal))
        if found is None:
            return values, text
        left = text & np.array([cell not in found.values for cell in column])
        if left.sum() > filled.sum() / 2 or len(set(column[left])) > _MOST_FLAGS:
            return values, text  # labels or prose, of which some begin with a digit
        self._treatments[position] = found.treatments
        self.stand_ins |= found.stand_ins
        measured = [found.values.get(c, value) for c, value in zip(column, values, strict=True)]
        return np.array(measured), left

    def _convert(self, position: int) -> tuple[Floats, Bools]:
        column = self.table.columns[position]
        if column.dtype != object:
            return column.astype(float, copy=False), np.zeros(len(column), dtype=bool)
        units = {match and match[1] for match in map(_WITH_UNIT.fullmatch, sample(column))}
        if len(units) == 1 and (unit := units.pop()):  # as in 5.0 mm, throughout
            column = np.array([cell.strip().removesuffix(unit) for cell in column], dtype=object)
        if self.reading.decimal is None and quantities.has_quality_codes(set(sample(column))):
            column = np.array([cell.partition(",")[0] for cell in column], dtype=object)
            self._treatments[position] = [_CODES_DROPPED]
        joined = "\n".join(column)
        decimal = self.reading.decimal or self._decimal(position, column, joined)
        if ("," if decimal == "." else ".") not in joined and "_" not in joined:
            cells = (cell.replace(",", ".") for cell in column) if decimal == "," else column
            with suppress(ValueError):
                values = np.fromiter(map(float, cells), float, len(column))
                return values, np.zeros(len(column), dtype=bool)
        if _mixes_signs(sample(column)):
            self._treatments[position] = [_SIGNS_DROPPED]
        return self._read_each(column, decimal)

    def _read_each(self, column: Column, decimal: str) -> tuple[Floats, Bools]:
        flags = self.reading.flag_words
        values = {cell: number(cell, decimal) for cell in set(column)}
        words = {
            c for c, value in values.items() if value is None and c.strip().lower() not in flags
        }
        text = np.fromiter(map(words.__contains__, column), bool, len(column))
        return np.array([values[cell] for cell in column], dtype=float), text

    def _decimal(self, position: int, column: Column, joined: str) -> str:
        """Take the mark that this column proves, or else the one that the other columns do."""
        if "," not in joined and "." not in joined:
            return "."
        marks = _proven_marks(sample(column, 20)) or _proven_marks(column) or self._table_marks
        if len(marks) == 1:
            return next(iter(marks))
        for row, cell in enumerate(column):
            if "," in cell and is_number(cell):
                raise InputError(
                    f"{self.table.cell(position, row)}, where the comma may mark decimals or "
                    "thousands. Say which with decimal=',' or decimal='.'."
                )
        return "."

    @cached_property
    def _table_marks(self) -> set[str]:
        columns = (sample(column) for column in self.table.columns)
        plain = (cells for cells in columns if not quantities.has_quality_codes(set(cells)))
        return {mark for cells in plain for mark in _proven_marks(cells)}


def _mixes_signs(cells: list[str]) -> bool:
    """Whether numbers are in several currencies, or only some are in per cent."""
    amounts = [cell for cell in cells if re.search("[1-9]", cell)]
    currencies = set(re.findall("[$€£¥]", "".join(amounts)))
    return len(currencies) > 1 or len({"%" in cell for cell in amounts}) > 1


def _proven_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal mark that most cells need: 1,5 needs the comma, and 1,500 neither."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark in votes if number(cell, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
    return {max(votes, key=votes.__getitem__)} if any(votes.values()) else set()
