"""Periods and intervals, as statistical offices and programs spell them: 2024m1, 2024-W05, a/b."""

import re
from collections.abc import Sequence

import numpy as np

from gc_plugins._support.arrays import Floats

_YEAR = r"(?P<year>[12]\d{3})"
_KIND = r"(?P<kind>[QTMHS]|W|KW|CW|wk|week) ?"
# A year and the number of one of its quarters, months, halves or weeks.
_NUMBERED = (
    re.compile(rf"{_YEAR}[-_/:. ]?{_KIND}(?P<number>\d\d?)", re.IGNORECASE),
    re.compile(rf"{_KIND}(?P<number>\d\d?)[-_/,. ]+{_YEAR}", re.IGNORECASE),
    re.compile(rf"(?P<number>\d)(?P<kind>[QH])[- ]?{_YEAR}", re.IGNORECASE),
)
# Only the whole column shows whether these are quarters, months, weeks or winters.
_UNMARKED = re.compile(rf"{_YEAR}(?P<kind>[-_/:])(?P<number>\d\d?)")
_MONTHS_IN = {"q": 3, "t": 3, "m": 1, "h": 6, "s": 6}
_WEEKDAY = re.compile(r"([12]\d{3})-?W(\d\d)-([1-7])")
_YEARS = re.compile(r"(?:FY ?)?([12]\d{3})(?: ?[-–/] ?([12]\d{3}))?")
_DAY = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:[ T]\d\d?:[\d:.]+(?:Z|[-+]\d\d:?\d\d)?)?"
_CLOCK = r"\d\d?:\d\d"
_INTERVALS = (
    re.compile(rf"[\[(]?({_DAY})(?:/|--|, |_| ?– ?| - | to | bis )(?:{_DAY}|P\w+).{{0,12}}"),
    re.compile(rf"((?:\S+ )?{_CLOCK}) ?[-–] ?{_CLOCK}"),
)
_ZONE = re.compile(r"\d-(\d\d:\d\d)$")
# The cells that are looked at to see whether a column may be of some kind.
_FIRST = 20


def is_period(cell: str) -> bool:
    """Whether `cell` spells a period or an interval. A year alone is only a number."""
    if len(cell) < 5:
        return False
    if years := _YEARS.fullmatch(cell):
        return not years[2] or 0 < int(years[2]) - int(years[1]) <= 30
    return any(p.fullmatch(cell) for p in (*_NUMBERED, _UNMARKED, _WEEKDAY, *_INTERVALS))


def years_and_weeks(cells: Sequence[str]) -> tuple[Floats, Floats] | None:
    """Return each cell's year and week, with NaN for other text, if the cells are weeks."""
    matches = _numbered(cells)
    if not matches or _kind(matches) != "w":
        return None
    pairs = [(m["year"], m["number"]) if m else (np.nan, np.nan) for m in matches]
    years, weeks = np.array(pairs, dtype=float).T
    return years, np.where(weeks <= 53, weeks, np.nan)


def starts(cells: Sequence[str]) -> Sequence[str]:
    """Replace each period or interval by the date on which it starts. Other text stays.

    Examples
    --------
    >>> starts(["2000q2", "2000q3"]), starts(["2020-01-06/2020-01-12"])
    (['2000-04', '2000-07'], ['2020-01-06'])
    """
    if not any(map(is_period, cells[:_FIRST])):
        return cells
    if not (matches := _numbered(cells)):
        # In 10:00-05:00, an end would change from row to row, and a time zone does not.
        zones = {found[1] for cell in cells if (found := _ZONE.search(cell))}
        return cells if 0 < len(zones) <= 2 else [_start(cell) for cell in cells]
    kind = _kind(matches)
    written = []
    for cell, match in zip(cells, matches, strict=True):
        if match is None:
            written.append(cell)
            continue
        month = 1 if kind == "y" else _MONTHS_IN[kind] * (int(match["number"]) - 1) + 1
        written.append(f"{match['year']}-{month:02}")
    return written


def _start(cell: str) -> str:
    if years := _YEARS.fullmatch(cell):
        return f"{years[1]}-01"
    if day := _WEEKDAY.fullmatch(cell):
        monday = np.busday_offset(f"{day[1]}-01-04", int(day[2]) - 1, "backward", weekmask="Mon")
        return str(monday + np.timedelta64(int(day[3]) - 1, "D"))
    return next((match[1] for p in _INTERVALS if (match := p.fullmatch(cell))), cell)


def _numbered(cells: Sequence[str]) -> list[re.Match[str] | None]:
    """Match every cell in the spelling that most of the first have, if there is one."""
    first = [cell for cell in cells[:_FIRST] if cell]
    for pattern in (*_NUMBERED, _UNMARKED):
        if 2 * sum(bool(pattern.fullmatch(cell)) for cell in first) > len(first):
            return [pattern.fullmatch(cell) for cell in cells]
    return []


def _kind(matches: Sequence[re.Match[str] | None]) -> str:
    """Return a key of `_MONTHS_IN`, "w" for weeks, or "y" for years such as 1990/91."""
    found = [match for match in matches if match]
    mark = found[0]["kind"].lower()
    numbers = {int(match["number"]) for match in found}
    if mark == "s" and max(numbers) > 2:  # French and Spanish weeks
        return "w"
    if mark.isalpha():
        return mark if mark in _MONTHS_IN else "w"
    if len(found) > 1 and all((int(m["year"]) + 1) % 100 == int(m["number"]) for m in found):
        return "y"
    if {13, 14} <= numbers or min(numbers) > 12:  # a 13 alone is a slip, or the year's mean
        return "w"
    return "q" if mark == ":" and max(numbers) <= 4 else "m"
