"""Opening a file by what it holds, whatever its name ends in."""

import bz2
import gzip
import io
import lzma
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gc_plugins._support.names import listing, locate
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import is_number
from gc_plugins.reading.delimited import decode, split_text
from gc_plugins.reading.layout import Grid, find_table
from gc_plugins.reading.table import Reading

_PACKED: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh9": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}


def read_file(source: Any, reading: Reading) -> object:
    """Return the `Table`, array or data frame in a file, given as a path or an open file."""
    raw = _content(source)
    if isinstance(raw, str):
        return find_table(split_text(raw, reading), reading)
    for magic, unpack in _PACKED.items():
        if raw.startswith(magic):
            with _opening("a compressed file"):
                raw = unpack(raw)
    if raw.startswith(b"PK\x03\x04"):
        if b"[Content_Types].xml" not in raw:
            raise InputError(
                "The file is an archive (zip, npz or ods), and not an xlsx workbook. Unpack it, or "
                "save the table as CSV, xlsx or .npy."
            )
        return find_table(_read_workbook(raw, reading.sheet), reading)
    if reading.sheet is not None:
        raise InputError("sheet= is for xlsx workbooks, and this file is not one.")
    if raw.startswith(b"\x93NUMPY"):
        with _opening("a .npy array of numbers"):
            return np.load(io.BytesIO(raw), allow_pickle=False)
    if raw.startswith(b"PAR1"):
        import pandas as pd

        with _opening("Parquet"):
            return pd.read_parquet(io.BytesIO(raw))
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("The file is an old or locked Excel workbook. Save it as xlsx or CSV.")
    return find_table(split_text(decode(raw, reading.encoding), reading), reading)


def _content(source: Any) -> bytes | str:
    if not isinstance(source, str | os.PathLike):
        with _opening("an open file"):
            content: bytes | str = source.read()
        return content
    try:
        return Path(os.path.expanduser(source)).read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(source)[:200]!r}: {reason}.") from error


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    """Turn the many errors that a library raises on a damaged file into one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The file cannot be read as {kind} ({error}). It may be damaged or of another kind: "
            "save it again, or as CSV."
        ) from error


def _read_workbook(raw: bytes, sheet: object) -> Grid:
    import openpyxl

    with _opening("an xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl remarks on styles, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        pages = book.worksheets
        for page in pages:
            page.reset_dimensions()  # some programs write a wrong size
        if sheet is None:
            pages = [page for page in pages if _has_numbers(page)] or pages[:1]
        else:
            pages = [pages[locate(sheet, [page.title for page in pages], "sheet", noun="sheet")]]
        rows = _cells(pages[0])
    if len(pages) > 1:
        warn(
            f"Of the sheets {listing(page.title for page in pages)}, the first was read. "
            "Choose another with sheet=."
        )
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    return Grid(rows, list(range(1, len(rows) + 1)), noun="row")


def _cells(page: Any, most: int | None = None) -> list[list[str]]:
    rows = page.iter_rows(max_row=most, values_only=True)
    return [["" if cell is None else str(cell) for cell in row] for row in rows]


def _has_numbers(page: Any) -> bool:
    return sum(any(cell and is_number(cell) for cell in row) for row in _cells(page, 100)) > 2
