"""Opening a file by what it holds, whatever its name ends in."""

import io
import os
import re
import tempfile
import zipfile
from collections.abc import Callable
from typing import Any

from gc_plugins.errors import InputError
from gc_plugins.reading import limits
from gc_plugins.reading.delimited import decode, split_text
from gc_plugins.reading.formats import archives, arrays, statistical, workbooks
from gc_plugins.reading.formats.json_tables import read_json
from gc_plugins.reading.formats.libraries import opening
from gc_plugins.reading.layout import find_table
from gc_plugins.reading.table import Reading

# The data in a form that `ingest.convert` takes, and the options that are left to apply.
Found = tuple[object, Reading]

# Each format's first bytes, as a regular expression.
_READERS: dict[bytes, Callable[[bytes, Reading], Found]] = {
    archives.ZIP: arrays.read_npz,
    rb"\x93NUMPY": arrays.read_npy,
    rb"MATLAB 5\.0": arrays.read_mat,
    rb"CDF[\x01\x02\x05]|\x89HDF": arrays.read_netcdf,
    rb"PAR1": statistical.read_parquet,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": statistical.read_stata,
    rb"\$FL[23]@\(#\)": statistical.read_spss,
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIBRARY": statistical.read_sas,
    rb"(?:RD[XA][23]\n)?(?:X\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n)": statistical.read_r,
}
_LOAD = "Load it with {} and pass the frame, or save it as CSV"
_UNPACK = "Unpack it and give one table"
_NOT_READ = {
    rb"MATLAB 7\.3": ("in MATLAB's format 7.3", "Save it with save(..., '-v7')"),
    rb"ARROW1\0|FEA1\0": ("in the Feather format", _LOAD.format("pandas.read_feather")),
    rb"\x80[\x02-\x05]": ("a Python pickle", _LOAD.format("pandas.read_pickle, if you trust it,")),
    rb"SQLite format 3": ("an SQLite database", _LOAD.format("pandas.read_sql")),
    rb"(?i)\s*<(?:!doctype html|html|table)\b": ("an HTML page", _LOAD.format("pandas.read_html")),
    rb"\s*<\?xml": ("XML", _LOAD.format("pandas.read_xml")),
    rb"%PDF-": ("a PDF document", "Save its table as CSV"),
    rb"GRIB.{3}[\x01\x02]": ("in the GRIB format", "Open it with xarray and pass a few series"),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7z or RAR archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed by Zstandard", _UNPACK),
    rb".{257}ustar[\0 ]": ("a tar archive", _UNPACK),
}
_HEAD = 512
# An open file is copied, to disk beyond this size, since it may not be able to go back.
_SPOOLED = 1 << 24


def read_file(source: Any, reading: Reading) -> Found:
    """Return the table, array or frame in a path or an open file, and the options left to apply."""
    if isinstance(source, str | os.PathLike):
        return _read_path(source, reading)
    if not isinstance(source, io.RawIOBase | io.BufferedIOBase):
        with opening("an open file"):
            held = source.read()
            if not isinstance(held, str):
                source = io.BytesIO(held)
        if isinstance(held, str):
            return _read_text(held, reading)
    with tempfile.SpooledTemporaryFile(_SPOOLED) as copy:
        with opening("an open file"):
            while chunk := source.read(_SPOOLED):
                copy.write(chunk)
                limits.check_bytes(copy.tell(), limits.MAX_BYTES)
        copy.seek(0)
        raw = archives.content(copy)
    return _read_bytes(raw, reading)


def _read_path(source: str | os.PathLike[str], reading: Reading) -> Found:
    path = os.path.expanduser(source)
    try:
        with open(path, "rb") as file:
            if not file.seekable():  # a pipe
                return read_file(file, reading)
            if arrays.is_netcdf(file.peek(4)):  # a large grid is refused unread
                return arrays.open_netcdf(path, file.peek(4), reading)
            limits.check_bytes(os.path.getsize(path), limits.MAX_BYTES)
            raw = archives.content(file)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(source)[:200]!r}: {reason}.") from error
    return _read_bytes(raw, reading)


def _read_bytes(raw: bytes, reading: Reading) -> Found:
    head = raw[:_HEAD]
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return find_table(workbooks.read_xls(raw, reading), reading), reading
    if head.startswith(archives.ZIP) and archives.is_workbook(_members(raw)):
        return find_table(workbooks.read_xlsx(raw, reading), reading), reading
    if reading.sheet is not None:
        raise InputError("sheet= is for xlsx and xls workbooks, and this file is not one.")
    for magic, read in _READERS.items():
        if re.match(magic, head):
            return read(raw, reading)
    for magic, (kind, cure) in _NOT_READ.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(f"The file is {kind}, which cannot be read. {cure}.")
    return _read_text(decode(raw, reading.encoding), reading)


def _members(raw: bytes) -> list[str]:
    with opening("xlsx, npz or zip, though it is an archive"):
        return zipfile.ZipFile(io.BytesIO(raw)).namelist()


def _read_text(text: str, reading: Reading) -> Found:
    if (table := read_json(text, reading)) is not None:
        return table, reading
    return find_table(split_text(text, reading), reading), reading
