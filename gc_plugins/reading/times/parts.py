"""Times that are spread over several columns: finding the parts, and adding them up."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.reading.cells import sample
from gc_plugins.reading.numbers import NumberReader
from gc_plugins.reading.times.axis import advances, evenness, has_fractions, warn_unreadable
from gc_plugins.reading.times.dates import DAY, MONTHS, count_weeks, from_parts, mondays, rejoin
from gc_plugins.reading.times.names import PARTS, SHORT_PARTS

_LARGEST = {"year": 9999, "quarter": 4, "month": 12, "week": 53, "day": 31, "doy": 367}
_LARGEST |= {"weekday": 7, "hour": 24, "minute": 60, "second": 60}
# The parts, any one of which must be there for a short name to be believed.
_BESIDE: dict[str, tuple[str, ...]] = {
    "year": ("month", "doy", "quarter", "week"),
    "week": ("year",),
    "quarter": ("year",),
    "month": ("year",),
}
_BESIDE |= {"day": ("month",), "doy": ("year",), "hour": ("day", "doy"), "minute": ("hour",)}
_BESIDE |= {"second": ("minute",)}
_SEASONS = "djfmamjjasondj"
# Smaller years are counted from the start of a study, or have lost their century.
_FIRST_FULL_YEAR = 1000


def find_parts(
    numbers: NumberReader,
    keys: Sequence[str],
    free: Sequence[int],
    dated: set[int],
    steps: Callable[[Floats], Floats],
) -> dict[str, int]:
    """Find the year, the month, the hour and so on among the columns `free`.

    `keys` are the normalised names, `dated` the columns that are known to be about time, and
    `steps` gives a column's changes from row to row. Counts by day, or molybdenum as Mo, are
    series: they do not advance as a calendar does.
    """
    named = [key in PARTS or key in SHORT_PARTS or i in dated for i, key in enumerate(keys)]
    yearly = any(PARTS.get(keys[i]) == "year" for i in free)
    found: dict[str, int] = {}
    short: set[str] = set()
    for i in free:
        part = PARTS.get(keys[i])
        if part is None and sum(named[max(i - 1, 0) : i + 2]) > 1:
            part = SHORT_PARTS.get(keys[i])
            part = "minute" if part == "month" and "hour" in found else part
        if part is None and yearly and not dated:
            words = [_from_word(word) for word in sample(numbers.table.columns[i], 20)]
            part = words[0][0] if words and all(words) and words[0] else None
        if part is None or part in found:
            continue
        values = read_part(numbers, i)
        if keys[i] not in PARTS:
            if _fits_short_name(part, values, steps(values)):
                found[part] = i
                short.add(part)
        elif _fits_full_name(part, values, steps(values), in_calendar=yearly or bool(dated)):
            found[part] = i
    for part in _LARGEST:  # a short name counts only beside the next larger part
        needs = _BESIDE.get(part, ())
        if part in short and not (set(needs) & set(found) or (part == "hour" and dated)):
            del found[part]
    if len(found) == 1 and "year" not in found:  # a lone day or hour may count on and on
        changes = steps(read_part(numbers, *found.values()))
        if len(changes) and abs(np.sign(changes).mean()) == 1:
            return {}
    for i in () if yearly or dated else found.values():
        if np.isnan(read_part(numbers, i)).all():
            warn_unreadable(numbers.table.labels[i])
    return found


def _fits_short_name(part: str, values: Floats, steps: Floats) -> bool:
    """Under a name such as "hr", the values must be in the part's range and tick as it does."""
    if has_fractions(values) and part not in ("hour", "doy"):
        return False
    return _is_in_range(part, values) and _ticks(values, steps)


def _fits_full_name(part: str, values: Floats, steps: Floats, *, in_calendar: bool) -> bool:
    """Under a name such as "hour", they must advance, or be in range beside a year or a date."""
    if has_fractions(values):
        return part in ("hour", "day", "doy") and _ticks(values, steps)
    return advances(steps) or (in_calendar and _is_in_range(part, values))


def _is_in_range(part: str, values: Floats) -> bool:
    return not ((values < 0) | (values > _LARGEST[part])).any()


def read_part(numbers: NumberReader, i: int) -> Floats:
    """Return the numbers in column `i`, with words such as March as numbers too."""
    values, text = numbers.read(i)
    cells = numbers.table.columns[i][text]
    words = {word: _from_word(word) for word in set(cells)}
    values = values.copy()
    values[text] = [(words[word] or ("", np.nan))[1] for word in cells]
    return values


def _ticks(values: Floats, steps: Floats) -> bool:
    """Whether the values move by one amount, as no water level or switch does."""
    moving = steps[steps != 0]
    known = values[np.isfinite(values)]
    switch = set(known[:1000]) == {0, 1}
    even = len(np.unique(moving)) <= 2 or evenness(moving, 0.3) > 0.6
    return even and not switch and len(known) > len(values) / 2


def _from_word(word: str) -> tuple[str, int] | None:
    """Return the part and the number that a word such as March, DJF or Q2 stands for."""
    word = word.strip().lower()
    if word[:3] in MONTHS:
        return "month", MONTHS.index(word[:3]) + 1
    if len(word) == 3 and word in _SEASONS:
        return "month", _SEASONS.index(word) + 1
    if re.fullmatch(r"q0?[1-4]|m(?:0[1-9]|1[0-2])", word):
        return "quarter" if word[0] == "q" else "month", int(word[1:])
    if week := re.fullmatch(r"(?:w|wk|kw|cw|week) ?(\d\d?)", word):
        return "week", int(week[1])
    return None


def guess_names(columns: list[Floats]) -> dict[int, str]:
    """Give short names to a column of repeating years and to those after it, which have none."""
    for i, year in enumerate(columns[:-1][:2]):
        steps = np.diff(year)
        if (np.abs(year - 1900) < 300).all() and np.isin(steps, (0, 1)).all() and not steps.all():
            words = _day_names(year, columns[i + 1 :])
            names = dict(zip(range(i, len(columns)), ("yy", *words, "hh", "min"), strict=False))
            # A later column may repeat the year or the hour, with the rest as a fraction.
            for k in range(i + 2, len(columns)):
                follows_minutes = names.get(k - 1) == "min"
                is_hours = follows_minutes and (columns[k] // 1 == columns[k - 2]).all()
                if (columns[k] // 1 == year).all() or (is_hours and has_fractions(columns[k])):
                    names[k] = "decimaldate"
            return names
    return {}


def _day_names(year: Floats, after: list[Floats]) -> tuple[str, ...]:
    """Name the columns `after` the year that give the day: in the year, in the month, or both."""
    for words in (("jd", "mm", "dd"), ("mm", "dd", "jd")) if len(after) >= 3 else ():
        named = dict(zip(words, after, strict=False))
        by_month = from_parts({"year": year, "month": named["mm"], "day": named["dd"]})
        if np.array_equal(by_month, from_parts({"year": year, "day": named["jd"]})):
            return words
    return ("jd",) if np.fmax.reduce(after[0]) > 12 else ("mm", "dd")


def date_from(parts: dict[str, Floats]) -> Floats | None:
    """Return the seconds since 1970 at the start of each date, if the parts make one."""
    if "year" not in parts:
        day = parts.get("doy", None if "month" in parts else parts.get("day"))
        return day * DAY if day is not None and (np.diff(day) >= 0).all() else None
    year = parts["year"]
    if not (year > 99).any() and (year == 99).any() and (year == 0).any():
        year = rejoin(year + np.where(year < 50, 2000, 1900), 100)
    if "doy" in parts:
        return from_parts({"year": year, "day": parts["doy"]})
    calendar: dict[str, Floats] = {part: parts[part] for part in ("month", "day") if part in parts}
    if "month" not in parts and "quarter" in parts:
        calendar["month"] = 3 * parts["quarter"] - 2
    if "week" in parts and "day" not in parts and np.isfinite(year + parts["week"]).all():
        return count_weeks(year, parts["week"])
    return from_parts({"year": year, **calendar}) if calendar or len(parts) == 1 else None


def dates(parts: dict[str, Floats]) -> Floats | None:
    """Return what `date_from` does, but only if the parts tell where in the calendar they are."""
    if "year" not in parts or np.fmax.reduce(parts["year"], initial=0.0) < _FIRST_FULL_YEAR:
        return None
    if "week" in parts and not {"day", "doy"} & set(parts):
        return mondays(parts["year"], parts["week"])
    return date_from(parts)


def since_midnight(values: Floats) -> Floats:
    """Return the seconds in a time of day given as hours, HHMM, HHMMSS, or any even count."""
    ticks = np.unique(values[np.isfinite(values)])
    if len(ticks) < 2 or 1 < ticks[-1] <= 24:
        return values * 3600
    digits = values * 100 if ticks[-1] <= 2400 else values
    hour = digits // 10_000
    minute = digits // 100 % 100
    second = digits % 100
    if ticks[-1] >= 100 and not ((hour > 24) | (minute > 59) | (second > 59)).any():
        return hour * 3600 + minute * 60 + second
    return np.asarray(values * DAY / (np.ptp(ticks) + np.median(np.diff(ticks))))
