"""Reading numbers from text, as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins._support.names import quoted
from gc_plugins.errors import warn
from gc_plugins.reading.table import Column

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
            warn(
                f"{quoted(twin)} and {quoted(word)} are read as different. If they are one, "
                "spell them alike."
            )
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
