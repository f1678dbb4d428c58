"""Times that are spread over several columns: the columns' names, and their sum."""

import re

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.reading.times.dates import DAY, MONTHS, from_parts


def _by_word(parts: dict[str, str]) -> dict[str, str]:
    return {word: part for part, words in parts.items() for word in words.split()}


NAMES = _by_word(
    {
        "year": "year yr yyyy jahr annee année año ano anno jaar",
        "quarter": "quarter qtr",
        "month": "month mon mo mnth monat mois mes mese",
        "week": "week weekofyear epiweek",
        "day": "day dy dayofmonth tag jour dia día giorno",
        "doy": "doy dayofyear yday yearday jday julianday julian ddd decimalday",
        "weekday": "weekday dayofweek dow",
        "hour": "hour hourofday decimalhour hhmm hrmin hourminute stunde heure hora",
        "minute": "minute",
        "second": "second",
    }
)
# These also name measurements, such as a heart rate or a minimum.
SHORT_NAMES = _by_word(
    {
        "year": "yy y",
        "quarter": "q",
        "month": "mm m mn",
        "day": "dd da d",
        "doy": "jd",
        "hour": "hh hr hrs hours h",
        "minute": "min mins mi minutes",
        "second": "ss sec s seconds",
    }
)
LARGEST = {"year": 9999, "quarter": 4, "month": 12, "week": 53, "day": 31, "doy": 367}
LARGEST |= {"weekday": 7, "hour": 24, "minute": 60, "second": 60}
# The parts, any one of which must be there for a short name to be believed.
BESIDE: dict[str, tuple[str, ...]] = {
    "year": ("month", "doy", "quarter"),
    "quarter": ("year",),
    "month": ("year",),
}
BESIDE |= {"day": ("month",), "doy": ("year",), "hour": ("day", "doy"), "minute": ("hour",)}
BESIDE |= {"second": ("minute",)}
_SEASONS = "djfmamjjasondj"


def from_word(word: str) -> tuple[str, int] | None:
    """Return the part and the number that a word such as March, DJF or Q2 stands for."""
    word = word.strip().lower()
    if word[:3] in MONTHS:
        return "month", MONTHS.index(word[:3]) + 1
    if len(word) == 3 and word in _SEASONS:
        return "month", _SEASONS.index(word) + 1
    if re.fullmatch(r"q0?[1-4]|m(?:0[1-9]|1[0-2])", word):
        return "quarter" if word[0] == "q" else "month", int(word[1:])
    return None


def guess_names(columns: list[Floats]) -> dict[int, str]:
    """Give short names to a column of repeating years and to those after it, which have none."""
    for i, year in enumerate(columns[:-1][:2]):
        steps = np.diff(year)
        if (np.abs(year - 1900) < 300).all() and np.isin(steps, (0, 1)).all() and not steps.all():
            by_day = np.fmax.reduce(columns[i + 1]) > 12
            words = ("yy", "jd", "hh", "min") if by_day else ("yy", "mm", "dd", "hh", "min")
            names = dict(zip(range(i, len(columns)), words, strict=False))
            later = range(i + 2, len(columns))
            return names | {k: "decimaldate" for k in later if (columns[k] // 1 == year).all()}
    return {}


def date_from(parts: dict[str, Floats]) -> Floats | None:
    """Return the seconds since 1970 at the start of each date, if the parts make one."""
    if "year" not in parts:
        day = parts.get("doy", None if "month" in parts else parts.get("day"))
        return day * DAY if day is not None and (np.diff(day) >= 0).all() else None
    year = parts["year"]
    if not (year > 99).any() and (year == 99).any() and (year == 0).any():
        year = year + np.where(year < 50, 2000, 1900)
    if "doy" in parts:
        return from_parts({"year": year, "day": parts["doy"]})
    calendar: dict[str, Floats] = {part: parts[part] for part in ("month", "day") if part in parts}
    if "month" not in parts and "quarter" in parts:
        calendar["month"] = 3 * parts["quarter"]
    if "week" in parts and "day" not in parts and np.isfinite(year + parts["week"]).all():
        # Conventions differ on which years have 53 weeks, so the data is left to show it.
        long_years = np.unique(year[parts["week"] == 53])
        return (52 * year + np.searchsorted(long_years, year) + parts["week"]) * 7 * DAY
    return from_parts({"year": year, **calendar}) if calendar or len(parts) == 1 else None


def since_midnight(values: Floats) -> Floats:
    """Return the seconds in a time of day given as hours, HHMM, HHMMSS, or any even count."""
    ticks = np.unique(values[np.isfinite(values)])
    if len(ticks) < 2 or 1 < ticks[-1] <= 24:
        return values * 3600
    digits = values * 100 if ticks[-1] <= 2400 else values
    hour, minute, second = digits // 10_000, digits // 100 % 100, digits % 100
    if ticks[-1] >= 100 and not ((hour > 24) | (minute > 59) | (second > 59)).any():
        return hour * 3600 + minute * 60 + second
    return np.asarray(values * DAY / (np.ptp(ticks) + np.median(np.diff(ticks))))
