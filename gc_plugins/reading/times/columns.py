"""Recognising the columns that tell the time or number the rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import locate
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import NumberReader, sample
from gc_plugins.reading.table import Reading, Table
from gc_plugins.reading.times import dates

_SURE = re.compile(
    r"(?:unix|epoch|elapsed|local|utc|decimal)?"
    r"(?:time|timestamp|date|datetime|timestep|timepoint|zeit|datum|fecha|tiempo|temps|时间|日期)"
    r"(?:s|ms|us|ns|secs?|seconds|min|minutes|h|hours|d|days|years|utc|gmt|unix|index)?"
)
_LIKELY = re.compile(
    r"t(?:s|ms|sec)?|(?:step|frame|sample|row|obs|observation|record|tick|iteration|scan)"
    r"(?:no|nr|num|number|id|index)?|epoch|period|elapsed|jahr|m?jd"
    r"|(?:year|quarter|month|week|day|hour|minute|second)s?|sec|ms|yr|doy|yyyymm(?:dd)?"
)
_COUNTER = re.compile(r"|unnamed\d*|index|idx|level0|id|no|nr|n|i|rownames?")
_PARTS = {
    "year": "year yr yyyy jahr",
    "quarter": "quarter qtr",
    "month": "month mon mo monat",
    "week": "week",
    "day": "day dy doy dayofyear tag",
    "weekday": "weekday dayofweek dow",
    "hour": "hour",
    "minute": "minute",
    "second": "second",
}
_PART_NAMES = {word: part for part, words in _PARTS.items() for word in words.split()}
_RANGES = {"year": 9999, "quarter": 4, "month": 12, "week": 53, "day": 366, "weekday": 7}
# Fewer rows than this may be evenly spaced by chance.
_FEWEST = 5


@dataclass(frozen=True, eq=False)
class Clock:
    """The time of each row.

    Parameters
    ----------
    times : ndarray of shape (T,)
        In any unit, with NaN where it is not known.
    column : int or None
        The column that gives it, or None for a frame's index.
    day : float, optional
        The length of a day in that unit, if the times are dates.
    counts_rows : bool, default False
        Whether these are row numbers, which say less than times do.
    unit : float, optional
        The unit in seconds, if it is known.
    """

    times: Floats
    column: int | None
    day: float | None = None
    counts_rows: bool = False
    unit: float | None = None


def is_time_name(name: str) -> bool:
    """Whether a column of this name is likely to tell the time."""
    return bool(_SURE.fullmatch(_key(name)) or _LIKELY.fullmatch(_key(name)))


class TimeFinder:
    """Finds a table's clock, and every column that is about time and so is no series.

    Attributes
    ----------
    taken : set of int
        The columns that `find` has set aside.
    """

    def __init__(self, table: Table, reading: Reading, numbers: NumberReader, run: Ints) -> None:
        self.table, self.reading, self.numbers = table, reading, numbers
        self.order = np.argsort(run, kind="stable")
        self.within = np.diff(run[self.order]) == 0
        self.keys = [_key(name) for name in table.names]
        self.taken: set[int] = set()

    def find(self, free: Sequence[int], wanted: Sequence[int]) -> Clock | None:
        """Return the clock that the options name, or the best among the columns `free`.

        A column that is `wanted` as a series is one, unless it is plainly the time.
        """
        plain = [i for i in wanted if _SURE.fullmatch(self.keys[i]) or self._is_dated(i)]
        free = [i for i in free if i not in wanted or i in plain]
        given = self.reading.time_column
        if given is False or (given is None and self.table.bare):
            if not self.table.bare:
                named = {i for i in free if i not in wanted and _SURE.fullmatch(self.keys[i])}
                self.taken = named | {i for i in free if self._is_dated(i)}
            return None
        clocks = []
        if given is not None:
            column = locate(given, self.table.labels, "time_column")
            clocks.append(self._dated(column) or self._numbered(column))
            self.taken.add(column)
            free = [] if self.table.bare else [i for i in free if i != column]
        dated = [i for i in free if self._is_dated(i)]
        self.taken.update(dated)
        parts = self._calendar_parts([i for i in free if i not in dated], bool(dated))
        others = [self._by_name(i) for i in free if i not in self.taken]
        others += [self._by_spacing(i) for i in free if i not in self.taken]
        if clocks:
            return clocks[0]
        found = [clock for clock in others if clock is not None]
        ranked = [
            *self._from_dates(dated, parts, found),
            *sorted(found, key=lambda clock: clock.counts_rows),
        ]
        if self.table.index is not None:
            ranked.append(Clock(self.table.index.astype(float), None, counts_rows=True))
        # A date that repeats gives way to a finer clock beside it.
        fine = [c for c in ranked if not c.counts_rows and not self._stalls(c.times)]
        return next(iter(fine + ranked), None)

    def _stalls(self, times: Floats) -> bool:
        return bool((self._steps(times) == 0).sum() > 0.2 * len(times))

    def _steps(self, values: Floats) -> Floats:
        """Return the known changes from row to row within recordings."""
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(values[self.order])[self.within]
        return np.asarray(steps[np.isfinite(steps)])

    def _is_dated(self, i: int) -> bool:
        cells = sample(self.table.columns[i], 10)
        dated = sum(map(dates.is_date, cells)) > len(cells) / 2
        return dated or self.table.columns[i].dtype.kind in "Mm"

    def _dated(self, i: int) -> Clock | None:
        """Read a column of dates or of times of day; the latter has no `Clock.day`."""
        column = self.table.columns[i]
        if not self._is_dated(i):
            return None
        if column.dtype != object:
            day = dates.DAY if column.dtype.kind == "M" else None
            return Clock(dates.seconds(column), i, day, unit=1.0)
        cells = [cell.strip() for cell in column]
        if not all(map(dates.is_clock, sample(column, 10)[:1])):
            times = dates.read_dates(cells, self.table.labels[i], self.reading.day_first)
            return Clock(times, i, dates.DAY, unit=1.0)
        return Clock(dates.read_clocks(cells), i, unit=1.0)

    def _numbered(self, i: int, counts_rows: bool = False) -> Clock:
        values = self.numbers.read(i)[0]
        if not counts_rows and (stamps := dates.from_digits(values)) is not None:
            return Clock(stamps, i, dates.DAY, unit=1.0)
        level = np.fmax.reduce(values, initial=0.0)
        day = dates.DAY if 1e8 < level < 1e10 else 1e3 * dates.DAY if 1e11 < level < 1e13 else None
        unit = dates.unit_in(self.table.names[i]) or (day and dates.DAY / day)
        return Clock(values, i, day or (1.0 if "dat" in self.keys[i] else None), counts_rows, unit)

    def _from_dates(
        self, dated: list[int], parts: dict[str, int], numbered: list[Clock]
    ) -> list[Clock]:
        """Put a date, or a year with its month and day, together with any time of day."""
        read = [clock for i in dated[:2] if (clock := self._dated(i)) is not None]
        values = {part: self._part(i) for part, i in parts.items()}
        days = [clock for clock in (*read, *numbered) if clock.day == dates.DAY]
        hours = [clock for clock in read if clock.day is None]
        if not days and "year" in parts and (len(parts) > 1 or not numbered):
            calendar = {k: v for k, v in values.items() if k in ("year", "month", "day")}
            if "month" not in calendar and "quarter" in values:
                calendar["month"] = 3 * values["quarter"]
            if len(calendar) > 1 or len(parts) == 1:
                days = [Clock(dates.from_parts(calendar), parts["year"], dates.DAY)]
        if not days:
            return [replace(clock, times=_past_midnight(clock.times)) for clock in hours]
        times = days[0].times
        if self._stalls(times):
            times = times + (hours[0].times if hours else dates.time_of_day(values))
        return [Clock(times, days[0].column, dates.DAY, unit=1.0)]

    def _calendar_parts(self, free: Sequence[int], dated: bool) -> dict[str, int]:
        """Set aside whole numbers under names such as year, month and hour.

        Counts by day, or molybdenum as Mo, are series: they do not advance as a calendar does.
        """
        dated = dated or any(_PART_NAMES.get(self.keys[i]) == "year" for i in free)
        parts: dict[str, int] = {}
        for i in free:
            if (part := _PART_NAMES.get(self.keys[i])) is not None and part not in parts:
                values = self._part(i)
                fits = dated and not (np.abs(values) > _RANGES.get(part, 60)).any()
                if not _has_fractions(values) and (fits or self._advances(values)):
                    parts[part] = i
        if len(parts) == 1 and "year" not in parts:  # a lone day or hour may count on and on
            (i,) = parts.values()
            if len(steps := self._steps(self._part(i))) and abs(np.sign(steps).mean()) == 1:
                return {}
        self.taken.update(parts.values())
        for i in parts.values() if not dated else ():
            if np.isnan(self._part(i)).all():
                _warn_unreadable(self.table.labels[i])
        return parts

    def _advances(self, values: Floats) -> bool:
        """Whether the values mostly move one way, as those of a cycle do, or by set amounts."""
        steps = self._steps(values)
        moving = steps[steps != 0]
        return len(np.unique(moving)) <= 2 or abs(np.sign(moving).mean()) > 0.3

    def _part(self, i: int) -> Floats:
        values, text = self.numbers.read(i)
        for row in np.flatnonzero(text):
            word = self.table.columns[i][row].strip().lower()
            if word[:3] in dates.MONTHS:
                values[row] = dates.MONTHS.index(word[:3]) + 1
            elif re.fullmatch(r"q[1-4]", word):
                values[row] = int(word[1])
        return values

    def _by_name(self, i: int) -> Clock | None:
        """Take a column whose name suggests time, if its values advance as time does."""
        key, label = self.keys[i], self.table.labels[i]
        indexed = i >= len(self.keys) - self.table.from_index
        sure = bool(_SURE.fullmatch(key))
        counter = bool(_COUNTER.fullmatch(key)) and (bool(key) or (i == 0 and any(self.keys)))
        counter &= bool(key) or self.table.names[i] in ("", "#")
        if not (sure or counter or indexed or _LIKELY.fullmatch(key)):
            return None
        clock = self._numbered(i, counter)
        steps = self._steps(clock.times)
        if np.isnan(clock.times).mean() > 0.5 and (sure or indexed or counter):
            self.taken.add(i)
            if sure:
                _warn_unreadable(label)
            return None
        moving = steps[steps != 0]
        forward = abs(np.sign(moving).mean()) if len(moving) else 0.0
        ticks = np.diff(np.unique(clock.times[np.isfinite(clock.times)]))
        gridded = len(ticks) > 0 and _evenness(ticks, 1e-4 if counter else 0.12) > 0.8
        if sure or indexed:
            accepted = indexed or forward > 0.8 or gridded or len(steps) < _FEWEST
        else:
            accepted = _evenness(steps, 1e-4 if counter else 0.12) > 0.7
            accepted |= forward == 1 and (key not in ("n", "i") if counter else i == 0)
            accepted |= gridded and len(ticks) == len(self.table) - 1
            accepted |= key.startswith("unnamed") or self.table.names[i] == ""
            accepted &= not (counter and _has_fractions(clock.times) and not gridded)
        if accepted:
            self.taken.add(i)
            return clock
        if sure:
            warn(
                f"Column {label!r} does not advance as time does, and is analysed as a series. "
                f"If it is the time, give time_column={label!r}."
            )
        return None

    def _by_spacing(self, i: int) -> Clock | None:
        """Take a column of any name that counts 1, 2, 3, or one that is evenly spaced.

        The latter must come first, or have "time" in its name. A counter of events also rises,
        but not by the same amount at every step.
        """
        leads = i == 0 or "time" in self.keys[i]
        if len(self.table) < _FEWEST or not (leads or self._may_count_rows(i)):
            return None
        clock = self._numbered(i)
        steps = self._steps(clock.times)
        if len(steps) < _FEWEST - 1 or abs(np.sign(steps).mean()) < 0.95:
            return None
        if not leads:
            accepted = bool((np.abs(steps) == 1).all()) and np.nanmin(clock.times) in (0, 1)
        elif dates.from_digits(self.numbers.read(i)[0]) is not None:
            accepted = _evenness(steps) > 0.7
        elif clock.day is not None or not self.table.names[i]:
            rounded = _has_fractions(clock.times) and _evenness(steps, 0.02) == 1
            accepted = rounded or _evenness(steps, 1e-4) > 0.7
        else:
            accepted = bool(np.ptp(steps) <= 1e-6 * abs(steps[0]))
        if not accepted:
            return None
        if self.table.names[i]:
            warn(
                f"Column {self.table.names[i]!r} advances in equal steps, and was taken for the "
                "time. To analyse it as a series, list it in columns=."
            )
        self.taken.add(i)
        return replace(clock, counts_rows=not leads)

    def _may_count_rows(self, i: int) -> bool:
        """Rule most columns out by their first cells, which spares reading them twice."""
        try:
            return all(float(cell).is_integer() for cell in self.table.columns[i][:_FEWEST])
        except ValueError:
            return False


def unknown_time(table: Table, clock: Clock, row: int) -> InputError:
    """Return the error for a row whose time cannot be read."""
    assert clock.column is not None
    return InputError(
        f"{table.cell(clock.column, row)}, which is not a time. Mend the cell, or give "
        "time_column=False to take the rows in their order."
    )


def _warn_unreadable(label: str) -> None:
    warn(
        f"The times in column {label!r} cannot be read, and the rows are taken in the order given. "
        "To have them checked, write them as numbers, or as in 2024-01-31 23:59."
    )


def _key(name: str) -> str:
    """Reduce ``Time (s)`` to ``time``."""
    if name.strip() == "T":  # in capitals this is a temperature, unless its spacing says not
        return "temperature"
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", name.lower())


def _has_fractions(values: Floats) -> bool:
    return bool((values[np.isfinite(values)] % 1).any())


def _evenness(steps: Floats, tolerance: float = 0.12) -> float:
    """Return the share of steps that are about the usual one."""
    usual = np.median(steps) if len(steps) else 0.0
    return float(np.mean(np.abs(steps - usual) < tolerance * abs(usual))) if usual else 0.0


def _past_midnight(times: Floats) -> Floats:
    """Let times of day run on from one day into the next."""
    if np.isnan(times).any() or times.max(initial=0.0) > dates.DAY:
        return times
    return np.unwrap(times, period=dates.DAY)
