"""Numbers that carry a unit or a mark: 990 ms, 1.2 MiB, 3.4K, 6.7 b, 12.3 (2), <1."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

_QUANTITY = re.compile(
    r"(?P<bound>[<>]=?|[≤≥]|)\s*(?P<number>[-+−]?[$€£¥]?(?:\d+(?:[.,' ]\d{3})*(?:[.,]\d+)?|\.\d+)"
    r"(?:[eE][-+]?\d+)?%?)\s*(?P<suffix>[^\W\d_][^\s\d]{0,7}[23]?|°\s?[CFK]?|[*†‡#@!?]+|"
    r"\(\w[\w.,]{0,7}\)|\[\w{1,3}\]|(?:±|\+/-)\s?[\d.,]+|(?<=\s)\d|)"
)
_CURRENCY = re.compile(
    r"(USD|EUR|GBP|CHF|JPY|CNY|INR|[AC][AU]D|[SND][EOK]K|[A-Z]{1,2}\$|[₹₩₽])\s?(.*\d)"
)
# A statistical office's sign for a missing value, with its reason: ": c" is confidential.
_MARKED_GAP = re.compile(r":\s?@?[a-zA-Z]{1,3}")
_MARK = re.compile(r"[a-zA-Z]{1,3}|[*†‡#@!?]+|[(\[].*|(?:±|\+/-).*|\d")
# Units that could pass for marks. Dropping one of several would mix their scales.
_UNIT = re.compile(
    r"[nμmckMGT](?:m|g|s|[lL]|V|A|W|Wh|Hz|Pa|J|i?B)|hPa|min|sec|hrs?|lbs?|oz|ft|in|mi|mph|pp[mb]"
    r"|[A-Z]{3}"
)
# A reading of fixed width, then a comma and the code for its quality, as in +0123,1.
_CODED = re.compile(r"[-+]?\d{3,},[1-9A-Z]")
_MOST_CODES = 5
_FEWEST_READINGS = 20

_SECONDS = {"ns": 1e-9, "μs": 1e-6, "us": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0}
_SECONDS |= {"m": 60.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_SECONDS |= {"d": 86400.0, "day": 86400.0, "week": 604800.0}
_PREFIXES = {"p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0, "h": 1e2}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_PREFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", start=1)}
_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "mn": 1e6}
_MULTIPLES |= {"B": 1e9, "G": 1e9, "Bil": 1e9, "bn": 1e9, "T": 1e12, "Tri": 1e12}
# A few whole numbers with letters, as in 1A, 1B, 2A or 3G, 4G, are labels.
_MOST_LABELS = 10


class Quantity(NamedTuple):
    """The parts of a cell such as ``<0.5 mg``. Any may be empty but the number."""

    bound: str
    number: str
    suffix: str


class Interpretation(NamedTuple):
    """The value of each cell, a phrase for each thing done to get it, and the bounds' values."""

    values: dict[str, float]
    treatments: list[str]
    stand_ins: set[float]


def split(cell: str) -> Quantity | None:
    """Take a number and what stands around it apart, or return None for other text.

    Examples
    --------
    >>> split("<0.5 mg"), split("north")
    (Quantity(bound='<', number='0.5', suffix='mg'), None)
    """
    text = unicodedata.normalize("NFKC", cell).strip()
    if priced := _CURRENCY.fullmatch(text):
        amount = _QUANTITY.fullmatch(priced[2])
        return (
            Quantity("", amount["number"], priced[1]) if amount and not amount["suffix"] else None
        )
    match = _QUANTITY.fullmatch(text)
    return Quantity(*match.groups()) if match else None


def is_quantity(cell: str) -> bool:
    """Whether `cell` is a number with a bound, a unit or a mark, and not two numbers."""
    parts = split(cell)
    if parts is None:
        return _MARKED_GAP.fullmatch(cell.strip()) is not None
    return bool(parts.bound or parts.suffix) and not parts.suffix.isdigit()


def may_hold_number(cell: str) -> bool:
    """Whether `cell` begins with a number or holds a fraction, as "3 ft 2 in" and "E1.5" do."""
    return bool(re.search(r"^[<>≤≥~=\s]*[-+−$€£¥.]*\d|\d[.,]\d", cell)) or is_quantity(cell)


def has_quality_codes(cells: Collection[str]) -> bool:
    """Whether what follows the comma in these distinct cells is a code, and no decimal.

    Decimals take all ten digits, or 0 at least. Codes take a few, after digits of one width.
    """
    if not cells or not all(map(_CODED.fullmatch, cells)) or len(set(map(len, cells))) > 1:
        return False
    is_padded = any(cell.lstrip("+-").startswith("0") for cell in cells)
    is_varied = len(cells) >= _FEWEST_READINGS
    return (is_padded or is_varied) and len({cell[-1] for cell in cells}) <= _MOST_CODES


def interpret(cells: Iterable[str], read: Callable[[str], float | None]) -> Interpretation | None:
    """Give values to the distinct filled `cells` of a column, or return None if that is a guess.

    `read` converts a plain number. Cells that are no quantities are left without a value.
    """
    values = {}
    parts = {}
    for cell in cells:
        if _MARKED_GAP.fullmatch(cell.strip()):
            values[cell] = float("nan")
        elif (found := split(cell)) and (value := read(found.number)) is not None:
            values[cell] = value
            parts[cell] = found
    # Zero needs no unit, and dashboards give it none.
    suffixes = {part.suffix for cell, part in parts.items() if part.suffix or values[cell]}
    amounts = [values[cell] for cell in parts]
    treatments = []
    if scales := _scales(suffixes, amounts):
        unit = min(scales, key=lambda suffix: (scales[suffix] != 1, scales[suffix]))
        base = 1.0 if suffixes <= {"", *_MULTIPLES} else scales[unit]
        for cell, part in parts.items():
            values[cell] *= scales.get(part.suffix, base) / base
        treatments.append("units of several sizes were brought to one")
    elif suffixes - {""}:
        if not _can_drop(suffixes, amounts):
            return None
        treatments.append("the text beside a number was dropped")
    if bounded := [cell for cell, part in parts.items() if part.bound]:
        below = [cell for cell in bounded if parts[cell].bound[0] in "<≤"]
        if below and min(amounts) < 0:  # half a limit makes sense for amounts only
            return None
        for cell in below:
            values[cell] /= 2
        treatments.append("a value below a limit became half the limit, and one above it the limit")
    return Interpretation(values, treatments, {values[cell] for cell in bounded})


def _scales(suffixes: set[str], amounts: list[float]) -> Mapping[str, float] | None:
    """Return the size of each suffix, if they are several sizes of one unit."""
    if len(suffixes) < 2:
        return None
    if suffixes <= {"", *_MULTIPLES}:
        # Beside plain numbers, M or B alone may be a mark. K follows on from numbers below 1000.
        follows_on = bool(suffixes & {"k", "K"}) and max(map(abs, amounts)) <= 1000
        if follows_on or "" not in suffixes:
            return {suffix: _MULTIPLES.get(suffix, 1.0) for suffix in suffixes}
        return None
    if "" in suffixes:
        return None
    singular = {s: s if s in _SECONDS else s.removesuffix("s") for s in suffixes}
    if set(singular.values()) <= set(_SECONDS):
        return {suffix: _SECONDS[word] for suffix, word in singular.items()}
    shortest = min(suffixes, key=len)
    for start in reversed(range(len(shortest))):  # MiB and GiB are sizes of B, not of iB
        unit = shortest[start:]
        if all(s.endswith(unit) and s.removesuffix(unit) in _PREFIXES for s in suffixes):
            return {suffix: _PREFIXES[suffix.removesuffix(unit)] for suffix in suffixes}
    return None


def _can_drop(suffixes: set[str], amounts: list[float]) -> bool:
    """Whether the suffixes are marks, or one unit, so that the numbers keep their meaning."""
    written = suffixes - {""}
    is_few_whole = len(set(amounts)) <= _MOST_LABELS and all(x.is_integer() for x in amounts)
    if "" not in suffixes and is_few_whole and not all(map(_UNIT.fullmatch, written)):
        return False
    if "" in suffixes and written <= set(_MULTIPLES) - {"B", "G", "T"}:  # 950,000 beside 1.2M
        return False
    if len(written) == 1:
        return True
    return all(_MARK.fullmatch(suffix) and not _UNIT.fullmatch(suffix) for suffix in written)
