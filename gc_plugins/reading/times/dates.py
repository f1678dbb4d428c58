"""Reading dates and times of day, as seconds."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import quoted
from gc_plugins.errors import InputError
from gc_plugins.reading.times.periods import is_period

DAY = 86400.0
YEAR = 365.25 * DAY
# Each unit's length in seconds, and its spellings in a header.
_UNITS = {
    "year": (YEAR, "years?|yrs?"),
    "month": (YEAR / 12, "months?"),
    "week": (7 * DAY, "weeks?"),
    "day": (DAY, "d|days?|doy|m?jd"),
    "hour": (3600.0, "h|hrs?|hours?"),
    "minute": (60.0, "mins?|minutes?"),
    "second": (1.0, "s|secs?|seconds?"),
    "millisecond": (1e-3, "ms|msecs?|millis(?:econds?)?"),
    "microsecond": (1e-6, "[uµ]s|microseconds?"),
}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_CLOCK = re.compile(
    r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d))?([.,]\d+)?\s*(?:([ap])\.?m\.?)?"
    r"(?:Z|([-+]\d\d):?(\d\d))?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)((?:,?[ T].*)?)")
_DATE = re.compile(
    rf"{_YEAR_LAST.pattern}|\d{{4}}[-/._]\d\d?[-/._]\d\d?(?:[ T_].*)?|\d{{4}}[-/]\d\d?"
    rf"|\d\d?/\d{{4}}|\d{{4}}[- ]{_MONTH}"
    r"|\d{8}[ T]\d\d.*|\d{4}年.*"
    rf"|(?:[a-z]{{3,9}},? )?(?:\d+(?:st|nd|rd|th)?[-/ .]*)?{_MONTH}[-/ ]*\d\d?(?:[-/, ].*|\d\d.*)?",
    re.IGNORECASE,
)
_ISO_LINES = re.compile(
    r"(?:\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?+)?+)?+(?:\n|$))++"
)
_TO_ISO = (
    (r"^(\d\d?)/(\d{4})$", lambda m: f"{m[2]}-{int(m[1]):02}"),
    (r"^(\d{4})年(\d+)月(?:(\d+)日)?", lambda m: f"{m[1]}-{int(m[2]):02}-{int(m[3] or 1):02}"),
    (r"^([A-Za-z]{3})-(\d\d)$", lambda m: f"1 {m[1]} {_full_year(m[2])}"),
    (r"^(\d{4})[- ]([A-Za-z]{3,9})$", lambda m: f"1 {m[2]} {m[1]}"),
    (r"^(\d{4})_(\d\d?)_", lambda m: f"{m[1]}-{m[2]}-"),
    (r"(?<=\d)_(?=\d)", lambda m: " "),
)


def is_clock(cell: str) -> bool:
    """Whether `cell` is a time of day or a duration, without a date."""
    return _CLOCK.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    """Whether `cell` looks like a date or a time."""
    return _DATE.fullmatch(cell) is not None or is_clock(cell) or is_period(cell)


def unit_in(name: str) -> float | None:
    """Return the seconds in the unit that ends a name such as ``Time (min)``."""
    last = "".join(re.findall(r"[^\W\d_]+", name.lower())[-1:])
    return next((size for size, words in _UNITS.values() if re.fullmatch(words, last)), None)


def calendar_periods(step: tuple[float, str] | None) -> list[float]:
    """List a day, a week and a year, with their halves and thirds, in steps of a given interval.

    Examples
    --------
    >>> calendar_periods((1, "month"))
    [12.0, 6.0, 4.0]
    """
    if step is None or step[1] not in _UNITS:
        return []
    cycles = [_UNITS[unit][0] / (step[0] * _UNITS[step[1]][0]) for unit in ("day", "week", "year")]
    return [round(cycle / k, 6) for k in (1, 2, 3) for cycle in cycles if cycle / k >= 2]


def interval(step: float) -> tuple[float, str]:
    """Express a step in seconds in the largest unit of which it is a whole number.

    Examples
    --------
    >>> interval(1800.0), interval(30.4 * DAY)
    ((30, 'minute'), (1, 'month'))
    """
    for unit, (size, _) in _UNITS.items():
        if (count := round(step / size)) and abs(step / size - count) < 0.02:
            return count, unit
        if step / size >= 10:
            break
    return float(f"{step / size:.4g}"), unit


def seconds(stamps: np.ndarray) -> Floats:
    """Turn ``datetime64`` or ``timedelta64`` values into seconds, with NaN for NaT."""
    if stamps.dtype.kind == "m" and np.datetime_data(stamps.dtype)[0] in ("Y", "M"):
        stamps = np.datetime64(0, "Y") + stamps  # their length depends on the calendar
    if stamps.dtype.kind == "M":
        stamps = stamps.astype("datetime64[us]") - np.datetime64(0, "us")
    return np.asarray(stamps / np.timedelta64(1, "s"), dtype=float)


def read_clocks(cells: Sequence[str]) -> Floats:
    """Return the seconds since midnight, with NaN for other text."""
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if match := _CLOCK.fullmatch(cell):
            days, hour, minute, second, fraction, half, east, east_minutes = match.groups("")
            hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
            part = float("0" + fraction.replace(",", "."))
            if fraction and not second:  # 12:30.5 is minutes and seconds
                values[row] = 60 * hours + int(minute) + part
            else:
                values[row] = 3600 * hours + 60 * int(minute) + int(second or 0) + part
            zone = 3600 * int(east or 0) + 60 * int(east[:1] + east_minutes or 0)
            values[row] += DAY * int(days or 0) - zone
    return values


def read_dates(cells: Sequence[str], name: str, day_first: bool | None) -> Floats:
    """Return the seconds since 1970, with NaN for text that is no date.

    Where 01/02/2024 can be read both ways, the reading that spaces the dates evenly is taken.
    """
    if _ISO_LINES.fullmatch("\n".join(cells)):  # NumPy is quick, and spares importing pandas
        with suppress(ValueError):
            return seconds(np.array(cells, dtype="datetime64[us]"))
    # Dates and times of day each repeat, so it pays to read them apart, and each once.
    clocks, clock = _distinct([cell.partition(" ")[2] for cell in cells])
    apart = all(is_clock(text) or not text for text in clocks)
    days, day = _distinct([cell.partition(" ")[0] for cell in cells] if apart else cells)
    hours = np.nan_to_num(read_clocks(clocks))[clock] if apart else 0.0
    matches = [_YEAR_LAST.fullmatch(cell) for cell in days]
    example = next(filter(None, matches), None)
    century = np.inf if re.search(r"\d{4}", " ".join(days[:50])) else 100 * YEAR
    if example is None:
        return rejoin(_parse(days), century)[day] + hours

    def read(dd: int, mm: int) -> Floats:
        iso = [
            f"{_full_year(m[4]):04}-{m[mm]:0>2}-{m[dd]:0>2}{m[5].lstrip(',')}" if m else cell
            for m, cell in zip(matches, days, strict=True)
        ]
        return rejoin(read_dates(iso, name, True), century)[day] + hours

    first, second = (max(int(m[group]) for m in matches if m) for group in (1, 3))
    if day_first is None and (max(first, second) > 12 or example[2] == "."):
        day_first = second <= 12
    if day_first is not None:
        return read(1, 3) if day_first else read(3, 1)
    best, other = sorted((read(1, 3), read(3, 1)), key=_sparseness)
    if _sparseness(best) < max(1.1, _sparseness(other) / 2):
        return best
    raise InputError(
        f"The dates in column {quoted(name)}, such as {example[0]!r}, may have the day or the "
        "month first. Say which with day_first=True or day_first=False."
    )


def rejoin(times: Floats, century: float) -> Floats:
    """Move back the times that two-digit years put a `century` late, as in 2048, 2049, 1950.

    Examples
    --------
    >>> rejoin(np.array([2048.0, 2049.0, 1950.0, 1951.0]), 100).tolist()
    [1948.0, 1949.0, 1950.0, 1951.0]
    """
    known = np.unique(times[np.isfinite(times)])
    if len(known) < 2 or not 0.98 * century < np.ptp(known) < century:
        return times
    steps = np.diff(known)
    if steps.max() < 0.02 * century:
        return times
    return np.where(times > known[steps.argmax()], times - century, times)


def from_parts(parts: dict[str, Floats]) -> Floats:
    """Return the seconds since 1970 from a year and any of month, day, hour, minute and second."""
    months = (parts["year"] - 1970) * 12 + parts.get("month", 1) - 1
    start = seconds(np.nan_to_num(months).astype(np.int64).astype("datetime64[M]")) + 0 * months
    return np.asarray(start + (parts.get("day", 1) - 1) * DAY + time_of_day(parts))


def from_years(years: Floats) -> Floats | None:
    """Return the seconds since 1970, to the day, if these are years such as 1958 or 1958.21."""
    if not (np.abs(years[~np.isnan(years)] - 1650) < 650).all():
        return None
    start = from_parts({"year": years // 1})
    days = (from_parts({"year": years // 1 + 1}) - start) / DAY
    return np.asarray(start + np.floor(years % 1 * days) * DAY)


def mondays(years: Floats, weeks: Floats) -> Floats:
    """Return the seconds since 1970 at which each ISO week starts. 4 January is in week 1."""
    fourth = from_parts({"year": years}) / DAY + 3
    weekday = (fourth + 3) % 7  # 1970 began on a Thursday
    return np.asarray((fourth - weekday + 7 * (weeks - 1)) * DAY)


def count_weeks(years: Floats, weeks: Floats) -> Floats:
    """Return evenly spaced seconds for consecutive weeks, from an arbitrary origin.

    Conventions differ on which years have 53 weeks, so the data is left to show it.
    """
    long_years = np.unique(years[weeks == 53])
    return np.asarray((52 * years + np.searchsorted(long_years, years) + weeks) * 7 * DAY)


def digit_weeks(values: Floats) -> tuple[Floats, Floats] | None:
    """Return the years and weeks in numbers such as 202453, if all may be weeks."""
    years, weeks = np.divmod(np.where(np.isfinite(values), values, np.nan), 100)
    known = np.isfinite(values)
    fits = (np.abs(years - 2000) < 200) & (weeks <= 53) & (weeks % 1 == 0)
    return (years, weeks) if known.any() and fits[known].all() else None


def time_of_day(parts: dict[str, Floats]) -> Floats | float:
    """Return the seconds that an hour, a minute and a second add to a date."""
    return parts.get("hour", 0.0) * 3600 + parts.get("minute", 0.0) * 60 + parts.get("second", 0.0)


def from_digits(values: Floats) -> Floats | None:
    """Read numbers such as 2024.01, 202401, 2024031, 20240131 or 202401312359, if all are dates."""
    values = np.where(np.isfinite(values), values, np.nan)
    level = np.fmax.reduce(values, initial=0.0)
    if level < 13:  # 01.2024
        values = np.round(values % 1 * 1e6, 6) + values // 1
    elif level < 22_005:  # 2024.01, or a quarter as in 2024.1 and 20241
        values = np.round(np.maximum(values, 0) * (100 if level < 2201 else 10), 6)
        if set(np.unique(values % 100)) == {10, 20, 30, 40}:
            values = values // 100 * 100 + values % 100 / 10 * 3
        elif level >= 2201:
            return None
    known = values[~np.isnan(values)]
    if not len(known) or (known % 1).any() or known.min() < 1e5:
        return None
    if 1_800_000 < known.min() <= known.max() < 2_200_000:  # a year, and a day of that year
        fits = (np.abs(known % 1000 - 183.5) < 183).all() and np.ptp(known // 1000) > 0
        return from_parts({"year": values // 1000, "day": values % 1000}) if fits else None
    fields = {6: 1, 8: 2, 10: 3, 12: 4, 14: 5}.get(len(f"{known.max():.0f}"))
    if fields is None:
        return None
    limits = {"month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59)}
    limits = dict(list((limits | {"second": (0, 59)}).items())[:fields])
    parts = {name: values // 100 ** (fields - 1 - k) % 100 for k, name in enumerate(limits)}
    parts["year"] = values // 100**fields
    limits["year"] = (1600, 2300)
    if any((parts[k] < low).any() or (parts[k] > high).any() for k, (low, high) in limits.items()):
        return None
    return from_parts(parts)


def _distinct(cells: Sequence[str]) -> tuple[list[str], Ints]:
    """Return each different cell once, and every cell's position among them."""
    positions = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
    return list(positions), np.fromiter(map(positions.__getitem__, cells), np.intp, len(cells))


def _parse(cells: Sequence[str]) -> Floats:
    import pandas as pd

    text = pd.Series(cells, dtype=object)
    for pattern, rewrite in _TO_ISO:
        if any(re.search(pattern, cell) for cell in cells[:50]):
            text = text.str.replace(pattern, rewrite, regex=True)
    values = np.full(len(cells), np.nan)
    pending = np.array([_DATE.fullmatch(cell) is not None for cell in cells])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on time zones that it does not know
        for style in ("ISO8601", "mixed"):
            stamps = pd.to_datetime(text[pending], format=style, errors="coerce", utc=True)
            values[pending] = seconds(stamps.dt.tz_localize(None).to_numpy())
            pending &= np.isnan(values)
    return values


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 50 else 1900)


def _sparseness(times: Floats) -> float:
    """Return the mean step over the usual one, which is 1 for evenly spaced times."""
    steps = np.diff(np.unique(times[~np.isnan(times)]))
    return float(steps.mean() / np.median(steps)) if len(steps) else 1.0
