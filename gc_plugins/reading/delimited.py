"""Splitting a text file into rows of cells, whatever its encoding and separator."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from gc_plugins.errors import InputError, warn
from gc_plugins.reading import limits
from gc_plugins.reading.bulk import find_middle, read_middle
from gc_plugins.reading.cells import SPREADSHEET_ERROR, is_number
from gc_plugins.reading.layout import Grid, is_value
from gc_plugins.reading.quantities import is_quantity
from gc_plugins.reading.table import Reading
from gc_plugins.reading.wide import header_times

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253")
# Each East Asian standard keeps its symbols and its everyday characters in blocks of their own.
_EVERYDAY = {
    "cp949": rb"[\xa1-\xa7\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "big5": rb"[\xa1-\xc6].",
}
_WESTERN = re.compile(r"[\x00-\x7fÀ-ÿŒœ°µ²³±€£‰–—’·\xa0]*")
# A spreadsheet's error value, or the ##### of a cell that was too narrow, does not open a comment.
_COMMENT = re.compile(
    rf'(?!\s*"?(?:{SPREADSHEET_ERROR}(?!\w)|#{{3,}}[,;\t][-+\d]))\s*(?:"?#|%|//|```)[#%]*',
    re.IGNORECASE,
)
_REMARK = re.compile(r'^([-+\d. \t][^"#]*?)\s+#\s.*')
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [AP]M\b)?)')
# In columns of fixed width, a negative number may touch the one before it.
_TOUCHING = re.compile(r"(\.\d+)-(?=\d+\.\d)")
_PROSE = re.compile(r"[:=]|\b(?:by|of|the|from|with|for|on|and|data|file)\b", re.IGNORECASE)
_SPACES = " "
_NONE = "\0"
# Where the header of a very wide table is looked for.
_TITLE_LINES = 12
_SAMPLED_NAMES = 100
# The separator is judged on whole lines, of about this many characters in all.
_PROBED_CHARACTERS = 1_000_000


def decode(raw: bytes, encoding: str | None) -> str:
    """Return the text in `raw`. A guess at a legacy code page draws a warning."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 4:
        even = raw[:400:2].count(0)
        odd = raw[1:400:2].count(0)
        if min(even, odd) > max(even, odd) / 4:  # UTF-16 has its zeros on one side
            return _NONE
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is not None:
        try:
            return raw.decode(encoding)
        except (UnicodeError, LookupError, TypeError) as error:
            raise InputError(
                f"The file cannot be read as {encoding!r} ({error}). Give the right encoding=."
            ) from error
    with suppress(UnicodeError):
        return raw.decode("utf-8")
    if 0 in raw:
        return _NONE
    encoding = _guess_code_page(raw)
    warn(
        f"The file is not valid UTF-8, and was read as {encoding}. Give encoding={encoding!r} to "
        "confirm that, or another if the names look wrong."
    )
    return raw.decode(encoding, errors="replace")


def split_text(text: str, reading: Reading) -> Grid:
    """Split `text` into rows, without its comments and blank lines."""
    if _NONE in text:
        raise InputError(
            "The file is not a table in a known format. CSV, TSV and other text tables, JSON, "
            "Excel, Parquet, NetCDF, Stata, SPSS, SAS, R, .npy, .npz and .mat files can be read."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if middle := find_middle(text):
        head = list(enumerate(text[: middle.start - 1].split("\n"), start=1))
        resumes = text.count("\n", 0, middle.stop) + 1
        tail = enumerate(text[middle.stop :].split("\n"), start=resumes)
        grid, separator = _split_lines([*head, *tail], reading)
        if len(head) in grid.lines[len(head) // 2 :] and separator != _NONE:
            width = len(grid.rows[grid.lines.index(len(head))])
            if rows := read_middle(text[middle], separator, width, after=len(head)):
                return replace(grid, middle=rows)
    return _split_lines(enumerate(text.split("\n"), start=1), reading)[0]


def _split_lines(numbered: Iterable[tuple[int, str]], reading: Reading) -> tuple[Grid, str]:
    numbers = []
    lines = []
    comments = {}
    for number, line in numbered:
        if comment := _COMMENT.match(line):
            comments[number] = line[comment.end() :]
        elif line.strip():
            numbers.append(number)
            lines.append(_REMARK.sub(r"\1", line) if "#" in line else line)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        separator = declared[1]
        numbers = numbers[1:]
        lines = lines[1:]
    else:
        separator = _find_separator(lines, reading)
    try:
        _check_width(lines, separator, reading)
        rows, starts = _split(lines, separator)
    except csv.Error as error:
        raise InputError(f"The file is not a table: {error}. Is a quote left open?") from error

    # A header may hide in a comment above the data, or hold names with spaces in them.
    remarks = {
        number: _split([line], separator)[0][0]
        for number, line in list(comments.items())[:2000]
        if line.strip()
        and len(line) < 100_000
        and (separator != _SPACES or not _PROSE.search(line))
    }
    spare = {}
    if separator == _SPACES:
        for number, line in zip(numbers[:100], lines, strict=False):
            spare[number] = re.split(r"\s{2,}|\t", line.strip())
    numbers = [numbers[i] for i in starts]
    return Grid(rows, numbers, spare, remarks, aligned=separator != _SPACES), separator


def _check_width(lines: Sequence[str], separator: str, reading: Reading) -> None:
    """Refuse more series than a method takes from one line, before all of them are split."""
    if not lines or reading.columns is not None or reading.time_column == "header":
        return
    row = _split([lines[len(lines) // 2]], separator)[0][0]
    if not limits.is_too_wide(len(row)):
        return
    count = sum(is_number(cell) for cell in row if cell.strip())
    if not limits.is_too_wide(count):
        return
    top = _split(lines[:_TITLE_LINES], separator)[0]
    top = [cells for cells in top if len(cells) >= len(row) - 1]
    if any(header_times(cells[:_SAMPLED_NAMES]) for cells in top):
        return
    names = [name.strip() for name in top[0][-2:] if not is_number(name)] if top else []
    cure = " If it is transposed, with a row per series, give time_column='header'."
    raise limits.too_wide(count, names, cure if len(lines) < count else "")


def _guess_code_page(raw: bytes) -> str:
    # Statistics say little about a few accents in a header, so the commonest case comes first.
    if not re.search(rb"[\x80-\xff]{3}", raw) and _WESTERN.fullmatch(
        raw.decode("cp1252", "replace")
    ):
        return "cp1252"
    sample = raw[:100_000].decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", sample)) > 4 * sample.count("\ufffd") > 0:
        return "utf-8"  # with a stray byte
    cells = dict.fromkeys(re.findall(rb"[^,;\t\r\n ]+", raw[:100_000])[:-1])
    words = b" ".join(word for word in cells if not word.isascii())
    for encoding, block in _EVERYDAY.items():
        letters = [c for c in words.decode(encoding, "replace") if not c.isascii()]
        usual = sum(
            bool(re.fullmatch(block, c.encode(encoding, "ignore"))) and not _is_rare_hangul(c)
            for c in letters
        )
        if usual > max(0.8 * len(letters), 1):
            return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=[*_CODE_PAGES]).best()
    return "cp1252" if best is None else best.encoding


def _is_rare_hangul(letter: str) -> bool:
    """Whether a syllable has a doubled or unusual consonant, as Chinese read as Korean does."""
    parts = unicodedata.normalize("NFD", letter)  # first consonant, vowel, last consonant
    return "가" <= letter <= "힣" and (parts[0] in "ᄁᄄᄈᄊ" or parts[2:] not in "ᆨᆫᆯᆷᆸᆼ")


def _split(lines: Sequence[str], separator: str) -> tuple[list[list[str]], Sequence[int]]:
    """Return the rows, and the position in `lines` at which each starts."""
    if separator == _SPACES:
        rows = [
            [quoted or bare for quoted, bare in _WORD.findall(line)]
            if '"' in line or (":" in line and "M" in line)
            else _TOUCHING.sub(r"\1 -", line).split()
            for line in lines
        ]
        return rows, range(len(rows))
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows = []
    starts = [0]
    for row in reader:
        rows.append(row)
        starts.append(reader.line_num)
    return rows, starts[:-1]


def _find_separator(lines: Sequence[str], reading: Reading) -> str:
    """Take the separator that splits the later lines most evenly into numbers and dates."""
    later = lines[len(lines) // 2 :]
    probe = [line[:2000] for line in later[:: max(len(later) // 12, 1)]]
    whole = later[:: max(len(later) // 12, 1)]
    whole = whole[: 1 + _PROBED_CHARACTERS // max(map(len, whole), default=1)]

    def merit(separator: str) -> float:
        try:
            widths = Counter(len(row) for row in _split(whole, separator)[0])
            cells = [cell for row in _split(probe, separator)[0] for cell in row[:12]]
        except csv.Error:
            return -1.0
        width, count = widths.most_common(1)[0] if widths else (1, 0)
        if width == 1 and separator != _NONE:
            return -1.0
        # Unsplit, a line that only begins with a date would pass for one.
        readable = is_number if separator == _NONE else is_value
        values = sum(readable(cell.strip()) or is_quantity(cell) for cell in cells) / max(
            len(cells), 1
        )
        # A tab or a semicolon on every line is hardly there by chance, as commas and spaces are.
        bonus = {"\t": 1.0, ";": 1.0, "|": 1.0, ",": 0.1, _NONE: -0.5}.get(separator, 0.0)
        if separator == _NONE and values == 1:
            bonus = 0.2 if reading.decimal == "," else 0.0
        if separator == "\t" and any(
            len(cell.split()) > 1 and not (is_value(cell) or is_quantity(cell)) for cell in cells
        ):
            bonus = 0.0
        return (values + bonus) * count / max(widths.total(), 1)

    return max(("\t", ";", "|", ",", _SPACES, _NONE), key=merit)
