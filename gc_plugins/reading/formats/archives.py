"""Getting a file's content out of any compression, once it is seen to be within the limits."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from typing import IO, Any

from gc_plugins._support.names import listing
from gc_plugins.errors import InputError
from gc_plugins.reading import limits
from gc_plugins.reading.formats.libraries import opening

ZIP = b"PK\x03\x04"
_PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY&SY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# JSON and R data, which cannot be converted in bulk.
_PARSED = re.compile(rb'[\s\[]*\{\s*"|\s*\[\s*[\[\d]|RD[XA]\d\n|X\n\0')
_MOST_LAYERS = 3
_CHUNK = 1 << 22
_SAMPLE = 1 << 14
# Content up to this size is kept while it is measured. More is read a second time, if it passes.
_KEPT = 1 << 28


def content(file: IO[bytes]) -> bytes:
    """Return the bytes of a seekable file, of a compressed one, or of the one table in a zip."""
    for _ in range(_MOST_LAYERS):
        if (inner := _unpacked(file)) is None:
            break
        file = inner
    with opening("a compressed file"):
        return _measured(file)


def is_workbook(names: list[str]) -> bool:
    """Whether the members of a zip archive are those of an Office or OpenDocument file."""
    return "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= set(names)


def _unpacked(file: IO[bytes]) -> IO[bytes] | None:
    """Return a stream of what `file` wraps, or None if it is no wrapper."""
    with opening("a compressed file"):
        head = file.read(10)
        file.seek(0)
    for magic, unpack in _PACKED.items():
        if re.match(magic, head):
            inner: IO[bytes] = unpack(file)
            return inner
    if not head.startswith(ZIP):
        return None
    with opening("xlsx, npz or zip, though it is an archive"):
        archive = zipfile.ZipFile(file)
        names = [name for name in archive.namelist() if not re.match("__MACOSX|.*/$", name)]
        if is_workbook(names) or all(name.endswith(".npy") for name in names):
            file.seek(0)
            return None
        if len(names) > 1:
            raise InputError(
                f"The file is an archive of {listing(names)}. Unpack it and give one table, or "
                "save the table as CSV or xlsx."
            )
        limits.check_bytes(archive.getinfo(names[0]).file_size, limits.MAX_BYTES)
        return archive.open(names[0])


def _measured(file: IO[bytes]) -> bytes:
    """Read `file` to its end, or refuse it at the first chunk that takes it past a limit."""
    chunk = file.read(_CHUNK)
    is_text = 0 not in chunk or chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not chunk.strip(b"\0"):  # no format begins so
        return chunk
    has_endless_lines = is_text and not re.search(rb"[\r\n]", chunk)
    is_parsed = has_endless_lines or _PARSED.match(chunk)
    most_bytes = limits.MAX_PARSED_BYTES if is_parsed else limits.MAX_BYTES
    kept = []
    size = 0
    rows = 0.0
    cells = 0.0
    while chunk:
        size += len(chunk)
        limits.check_bytes(size, most_bytes)
        if is_text:
            sample = chunk[-_SAMPLE:]
            lines = max(sample.count(b"\n"), sample.count(b"\r"))
            rows += lines * len(chunk) / len(sample)
            cells += _count_cells(sample, lines) * len(chunk) / len(sample)
            limits.check_table(rows, cells)
        if size <= _KEPT:
            kept.append(chunk)
        chunk = file.read(_CHUNK)
    if size <= _KEPT:
        return b"".join(kept)
    kept.clear()
    file.seek(0)
    return file.read()


def _count_cells(text: bytes, lines: int) -> int:
    """Count the cells in a piece of a table whose separator is not known yet."""
    separators = max(text.count(mark) for mark in b",;\t|")
    return separators + lines if separators >= max(lines, 1) else len(text.split())
