"""Excel workbooks: choosing the sheet with the data, and reading only its filled cells."""

import io
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

from gc_plugins._support.names import listing, locate, quoted
from gc_plugins.errors import InputError, warn
from gc_plugins.reading import limits
from gc_plugins.reading.cells import is_number
from gc_plugins.reading.formats.libraries import opening, optional
from gc_plugins.reading.layout import Grid
from gc_plugins.reading.table import Reading

# A row's number from 1, and the text of its filled cells by column.
Row = tuple[int, dict[int, str]]
# Called to go through a sheet's filled rows from the top.
Sheet = Callable[[], Iterator[Row]]

# Sheets are compared by the numbers in so many rows.
_SAMPLED_ROWS = 1000
# A sheet with fewer rows of numbers is a title page.
_FEWEST_ROWS = 3
# A table is mostly filled. One that has this many places for each filled cell is not laid out.
_MOST_PLACES_PER_CELL = 50
_SMALL_GRID = 5_000_000


def read_xlsx(raw: bytes, reading: Reading) -> Grid:
    """Return the cells of the chosen sheet of an .xlsx or .xlsm workbook."""
    import openpyxl

    with opening("an xlsx workbook"):
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        sizes = {member.filename: member.file_size for member in members}
        if "content.xml" in sizes or "xl/workbook.bin" in sizes:
            kind = "an OpenDocument file (.ods)" if "content.xml" in sizes else "an .xlsb workbook"
            raise InputError(f"The file is {kind}, which cannot be read. Save it as xlsx or CSV.")
        markup = sum(size for name, size in sizes.items() if name.endswith(".xml"))
        limits.check_bytes(markup, limits.MAX_PARSED_BYTES)
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        sheets = {page.title: partial(_xlsx_rows, page) for page in book.worksheets}
        rows = list(sheets[_choose(sheets, reading)]())
    return _grid(rows, reading)


def _xlsx_rows(page: Any) -> Iterator[Row]:
    # openpyxl's public iterators make up every empty cell before the last one, of 17 billion.
    from openpyxl.worksheet._reader import WorkSheetParser

    book = page.parent
    with page._get_source() as source:
        parser = WorkSheetParser(
            source,
            page._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for number, cells in parser.parse():
            values = {cell["column"]: cell["value"] for cell in cells}
            if filled := _filled(values):
                yield number, filled


def read_xls(raw: bytes, reading: Reading) -> Grid:
    """Return the cells of the chosen sheet of a workbook from before Excel 2007."""
    if "EncryptedPackage".encode("utf-16-le") in raw:
        raise InputError("The file is a locked Excel workbook. Save it without its password.")
    xlrd = optional("xlrd", "an Excel workbook in the old .xls format")
    with opening("an Excel workbook in the old .xls format"):
        book = xlrd.open_workbook(file_contents=raw, ragged_rows=True, logfile=io.StringIO())
        sheets = {page.name: partial(_xls_rows, page, xlrd) for page in book.sheets()}
        rows = list(sheets[_choose(sheets, reading)]())
    return _grid(rows, reading)


def _xls_rows(page: Any, xlrd: Any) -> Iterator[Row]:
    def value(kind: int, stored: Any) -> object:
        if kind == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(stored, page.book.datemode)
            return moment.time() if stored < 1 else moment
        if kind == xlrd.XL_CELL_ERROR:
            return "#N/A"
        return int(stored) if kind == xlrd.XL_CELL_NUMBER and stored.is_integer() else stored

    for row in range(page.nrows):
        values = map(value, page.row_types(row), page.row_values(row))
        if filled := _filled(dict(enumerate(values, start=1))):
            yield row + 1, filled


def _filled(values: Mapping[int, object]) -> dict[int, str]:
    texts = {column: str(value) for column, value in values.items() if value is not None}
    return {column: text for column, text in texts.items() if text.strip()}


def _choose(sheets: Mapping[str, Sheet], reading: Reading) -> str:
    """Return the title of the sheet asked for, or of the first with about as many numbers as any.

    Lists of codes, stations or contents hold numbers too, but far fewer than the data does.
    """
    titles = list(sheets)
    if reading.sheet is not None:
        chosen = titles[locate(reading.sheet, titles, "sheet", noun="sheet")]
    elif len(titles) == 1:
        return titles[0]
    else:
        counts = {title: _count_numbers(sheet) for title, sheet in sheets.items()}
        chosen = next(title for title in titles if counts[title] >= max(counts.values()) / 2)
        if others := [title for title in titles if counts[title] and title != chosen]:
            fullest = max(others, key=counts.__getitem__)
            warn(
                f"The sheet {quoted(chosen)} was read, and not {listing(others)}. To read "
                f"another, give its name, as in sheet={fullest!r}."
            )
    reading.note("Sheet", repr(chosen))
    return chosen


def _count_numbers(sheet: Sheet) -> int:
    """Count the numbers near the top of a sheet, or return 0 if they cannot be a table."""
    by_row = [sum(map(is_number, cells.values())) for _, cells in islice(sheet(), _SAMPLED_ROWS)]
    is_wide = max(by_row, default=0) > 10
    return sum(by_row) if is_wide or sum(map(bool, by_row)) >= _FEWEST_ROWS else 0


def _grid(rows: list[Row], reading: Reading) -> Grid:
    """Lay out the filled rows and columns, with one empty row for each run of empty ones."""
    uses = Counter(column for _, cells in rows for column in cells)
    # A cell alone in both its row and its column belongs to no table.
    strays = {line for line, cells in rows if len(cells) == 1 and uses[min(cells)] == 1}
    if 0 < len(strays) < len(rows):
        reading.note("Left out", f"the lone cell in row {listing(sorted(strays))}")
        rows = [row for row in rows if row[0] not in strays]
    columns = sorted({column for _, cells in rows for column in cells})
    if len(rows) * len(columns) > max(_MOST_PLACES_PER_CELL * uses.total(), _SMALL_GRID):
        raise InputError(
            f"The sheet's {uses.total():,} cells are scattered over {len(rows):,} rows and "
            f"{len(columns):,} columns, which is too large a size for so few. Copy the table to a "
            "sheet of its own."
        )
    limits.check_table(len(rows), len(rows) * len(columns))
    laid_out: list[list[str]] = []
    lines: list[int] = []
    for line, cells in rows:
        if lines and line > lines[-1] + 1:
            laid_out.append([""] * len(columns))
            lines.append(lines[-1] + 1)
        laid_out.append([cells.get(column, "") for column in columns])
        lines.append(line)
    return Grid(laid_out, lines, noun="row")
