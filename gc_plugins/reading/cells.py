"""Reading numbers from text, as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.table import Column, Reading, Table

# In any of a spreadsheet's languages: #N/A, #N/D, #NV, #DIV/0!, #WERT!, #¿NOMBRE? and the like.
SPREADSHEET_ERROR = r"#(?:n/a n/a|n/[a-z]|n[av]|[¡¿]?[\w/]+[!?])"
MISSING = re.compile(
    r"|[-–—.?*_/:]+|[-+]?nan(?:\(ind\))?|<?n[./]?[ad]\.?>?|nat|null|none|nil|missing|miss|\\n"
    r"|no[ _]?data|not available|unknown|undefined|\(?(?:blank|empty|null)\)?|k\.\s?a\."
    r"|-?1\.#(?:ind|qnan)0*|" + SPREADSHEET_ERROR,
    re.IGNORECASE,
)
SWITCHES = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "∞": "inf"} | dict.fromkeys("$€£¥%"))
_NEGATIVE = re.compile(r"\((.+)\)|(.*\d)-")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)d(?=[-+]\d+$)")
_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*(\s[^\d\s]\S*|°[CF]?)")
# This many cells of a column settle which decimal mark it uses.
_SAMPLE = 200


def number(cell: str, decimal: str) -> float | None:
    """Return the value of `cell`, NaN if it spells "missing", or None if it is not a number."""
    thousands = "," if decimal == "." else "."
    if thousands not in cell and "_" not in cell:
        try:  # most cells need no more than this
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    if MISSING.fullmatch(text):
        return math.nan
    if text in SWITCHES:
        return SWITCHES[text]
    text = text.translate(_SIGNS).strip().removeprefix("'")
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(f"[{thousands} ']", "", text)
    if thousands in text or "_" in text:
        return None
    try:
        return float(_FORTRAN_EXPONENT.sub("e", text.replace(",", ".")))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Whether `cell` is a number or a missing value, with either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def cell_text(cell: object) -> str:
    """Return a cell as a name, with no decimals after a whole number."""
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()
    text = unicodedata.normalize("NFC", str(cell).strip())
    return text.removesuffix(".0") if isinstance(cell, float) else text


def categories(column: Column, flags: Iterable[str] = ()) -> tuple[Floats, tuple[str, ...]]:
    """Return a code for each cell, by first appearance, and the word that each code stands for."""
    cells = column.tolist()
    words = {cell: cell_text(cell) for cell in dict.fromkeys(cells)}
    codes: dict[str, int] = {}
    for word in words.values():
        # Beside rain and snow, "none" is a category.
        if word.lower() not in flags and (word.lower() == "none" or not MISSING.fullmatch(word)):
            codes.setdefault(word, len(codes))
    plain: dict[str, str] = {}
    for word in codes:
        twin = plain.setdefault(unicodedata.normalize("NFKC", word).casefold().rstrip("."), word)
        if twin != word and len(word) > 2 and len(codes) < len(cells) / 4:
            warn(f"{twin!r} and {word!r} are read as different. If they are one, spell them alike.")
            break
    known = {cell: codes[word] for cell, word in words.items() if word in codes}
    return np.array([known.get(cell, math.nan) for cell in cells], dtype=float), tuple(codes)


def sample(column: Column, size: int = _SAMPLE) -> list[str]:
    """Return up to about `size` cells, spread over the column, that are not missing."""
    if column.dtype != object:
        return []
    for cells in (column[:: max(len(column) // size, 1)], column):
        if found := [cell.strip() for cell in cells if not MISSING.fullmatch(cell.strip())]:
            break
    return found[: 2 * size]


class NumberReader:
    """Reads a table's columns as numbers, with the decimal mark that the table shows."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading = table, reading
        self._read: dict[int, tuple[Floats, Bools]] = {}

    def read(self, position: int) -> tuple[Floats, Bools]:
        """Return a column's values, and which cells are text. Those are NaN in the values."""
        if position not in self._read:
            self._read[position] = self._convert(position)
        return self._read[position]

    def require(self, position: int) -> Floats:
        """Return a column's values, and refuse any text among them."""
        values, text = self.read(position)
        if not text.any():
            return values
        found = self.table.cell(position, int(np.argmax(text)))
        if self.table.columns[position][np.argmax(text)].strip() == self.table.names[position]:
            raise InputError(
                f"{found}, where the header is repeated. If recordings were pasted together, give "
                "them as separate files, or label their rows in a column named run."
            )
        words = set(self.reading.flag_words)
        for i, column in enumerate(self.table.columns):  # one cure should serve all columns
            if column.dtype == object and (i == position or any(map(is_number, sample(column)))):
                words.update(cell.strip() for cell in column[self.read(i)[1]])
        cure = f"give missing_flag={sorted(words)!r} to read such cells as gaps, or mend them"
        if len(words) > 10:
            cure = "mend such cells, or leave the column out with columns="
        raise InputError(f"{found}, which is not a number: {cure}.")

    def _convert(self, position: int) -> tuple[Floats, Bools]:
        column = self.table.columns[position]
        if column.dtype != object:
            return column.astype(float, copy=False), np.zeros(len(column), dtype=bool)
        units = {match and match[1] for match in map(_WITH_UNIT.fullmatch, sample(column))}
        if len(units) == 1 and (unit := units.pop()):  # as in 5.0 mm, throughout
            column = np.array([cell.strip().removesuffix(unit) for cell in column], dtype=object)
        joined = "\n".join(column)
        decimal = self.reading.decimal or self._decimal(position, column, joined)
        if ("," if decimal == "." else ".") not in joined and "_" not in joined:
            cells = (cell.replace(",", ".") for cell in column) if decimal == "," else column
            with suppress(ValueError):
                values = np.fromiter(map(float, cells), float, len(column))
                return values, np.zeros(len(column), dtype=bool)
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
        return {mark for column in self.table.columns for mark in _proven_marks(sample(column))}


def _proven_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal mark that most cells need: 1,5 needs the comma, and 1,500 neither."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark in votes if number(cell, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
    return {max(votes, key=votes.__getitem__)} if any(votes.values()) else set()
