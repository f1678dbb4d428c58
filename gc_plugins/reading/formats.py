"""Opening a file by what it holds, whatever its name ends in."""

import bz2
import gzip
import io
import lzma
import math
import os
import pickle
import re
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import numpy as np

from gc_plugins._support.names import listing, locate
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import is_number
from gc_plugins.reading.delimited import decode, split_text
from gc_plugins.reading.layout import Grid, find_table
from gc_plugins.reading.table import Reading
from gc_plugins.reading.variables import from_dataset, from_named_arrays

_PACKED: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh[1-9]1AY&SY": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
_NETCDF = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"CDF\x05": "netcdf4", b"\x89HDF": "h5netcdf"}


def read_file(source: Any, reading: Reading) -> tuple[object, Reading]:
    """Return the table, array or frame in a path or an open file, and the options left to apply."""
    raw: bytes | str
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)
        try:
            with open(path, "rb") as file:
                if engine := _NETCDF.get(file.peek(4)[:4]):  # a large grid is refused unread
                    return _read_netcdf(path, engine, reading)
                raw = file.read()
        except InputError:
            raise
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot read {os.fspath(source)[:200]!r}: {reason}.") from error
    else:
        with _opening("an open file"):
            raw = source.read()
    if not isinstance(raw, str):
        raw = _unpacked(raw)
        if (found := _read_binary(raw, reading)) is not None:
            return found
        raw = decode(raw, reading.encoding)
    return find_table(split_text(raw, reading), reading), reading


def _unpacked(raw: bytes) -> bytes:
    """Return the content of a compressed file, or of a zip archive with one table in it."""
    for magic, unpack in _PACKED.items():
        if re.match(magic, raw):
            with _opening("a compressed file"):
                raw = unpack(raw)
    if not raw.startswith(b"PK\x03\x04"):
        return raw
    with (
        _opening("xlsx, npz or zip, though it is an archive"),
        zipfile.ZipFile(io.BytesIO(raw)) as archive,
    ):
        names = [name for name in archive.namelist() if not re.match("__MACOSX|.*/$", name)]
        if "[Content_Types].xml" in names or all(name.endswith(".npy") for name in names):
            return raw
        if len(names) > 1:
            raise InputError(
                f"The file is an archive of {listing(names)}. Unpack it and give one table, or "
                "save the table as CSV or xlsx."
            )
        return archive.read(names[0])


def _read_binary(raw: bytes, reading: Reading) -> tuple[object, Reading] | None:
    file, zipped = io.BytesIO(raw), raw.startswith(b"PK\x03\x04")
    if zipped and b"[Content_Types].xml" in raw:
        return find_table(_read_workbook(raw, reading.sheet), reading), reading
    if reading.sheet is not None:
        raise InputError("sheet= is for xlsx workbooks, and this file is not one.")
    if zipped:
        with _opening("a .npz file of arrays of numbers"), zipfile.ZipFile(file) as archive:
            arrays = {name[:-4]: _read_npy(archive.read(name)) for name in archive.namelist()}
        return from_named_arrays(arrays, reading)
    if raw.startswith(b"\x93NUMPY"):
        with _opening("a .npy array of numbers"):
            return _read_npy(raw), reading
    if raw.startswith(b"MATLAB 7.3"):
        raise InputError("The file is in MATLAB's format 7.3. Save it with save(..., '-v7').")
    if raw.startswith(b"MATLAB 5.0"):
        return from_named_arrays(_read_mat(raw), reading)
    if engine := _NETCDF.get(raw[:4]):
        return _read_netcdf(file, engine, reading)
    if raw.startswith(b"PAR1"):
        import pandas as pd

        with _opening("Parquet"):
            return pd.read_parquet(file), reading
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("The file is an old or locked Excel workbook. Save it as xlsx or CSV.")
    return None


def _read_npy(raw: bytes) -> Any:
    """Load an array, once its header is seen to ask for no more memory than the file fills."""
    file, npy = io.BytesIO(raw), np.lib.format
    header = (
        npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    )
    shape, _, dtype = header(file)
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > len(raw):
        raise ValueError(f"it is too short for its shape {shape}")
    return np.load(io.BytesIO(raw), allow_pickle=False)


def _read_mat(raw: bytes) -> Any:
    """Load a .mat file in another process, since one wrong byte can crash SciPy's reader."""
    script = (
        "import io, pickle, sys; from scipy.io import loadmat; "
        "held = loadmat(io.BytesIO(sys.stdin.buffer.read()), simplify_cells=True); "
        "pickle.dump(held, sys.stdout.buffer)"
    )
    with _opening("a .mat file"):
        done = subprocess.run([sys.executable, "-Pc", script], input=raw, capture_output=True)
        if done.returncode:
            raise ValueError(
                done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "crash"
            )
        return pickle.loads(done.stdout)


def _read_netcdf(source: Any, engine: str, reading: Reading) -> tuple[object, Reading]:
    with _opening("NetCDF"), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # xarray announces changes of defaults
        try:
            import xarray

            import_module({"netcdf4": "netCDF4"}.get(engine, engine))
        except ImportError as error:
            package = "netCDF4" if error.name == "netCDF4" else "'gc-plugins[netcdf]'"
            raise InputError(
                f"This NetCDF file needs more packages: pip install {package}."
            ) from None
        with xarray.open_dataset(source, engine=engine, decode_times=False) as dataset:
            with suppress(ValueError, ImportError):  # months and model calendars stay numbers
                dataset = xarray.decode_cf(dataset, decode_timedelta=False)
            return from_dataset(dataset, reading)


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    """Turn the many errors that a library raises on a damaged file into one."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The file cannot be read as {kind} ({str(error) or 'too large for memory'}). It may "
            "be damaged or of another kind: save it again, or as CSV."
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
