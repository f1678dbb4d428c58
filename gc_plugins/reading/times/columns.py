"""Recognising the columns that tell the time or number the rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import listing, locate, quoted
from gc_plugins.errors import collect_warnings, warn
from gc_plugins.reading.cells import number, sample
from gc_plugins.reading.numbers import NumberReader
from gc_plugins.reading.times import clues, dates, parts, periods
from gc_plugins.reading.times.axis import (
    TimeAxis,
    advances,
    dated_axis,
    differences,
    has_fractions,
    monotonicity,
    warn_unreadable,
    weekly_axis,
)
from gc_plugins.reading.times.names import COUNTER, LIKELY, SURE, WEEKS, YEARS, normalised
from gc_plugins.reading.times.order import label_of_recordings

# In a file without a header, the parts of a date lie among so many first columns.
_CALENDAR_COLUMNS = 8
# A time that stays the same in more than this share of the rows needs a finer one beside it.
_MOST_REPEATS = 0.2
# The least number that spells a date, as 202401 does.
_LEAST_DIGITS = 1e5
# Excel, Stata and R write dates as days in this range, each from its own origin.
_DAY_NUMBERS = (1e4, 8e4)


class TimeFinder:
    """Finds a table's time axis, and every column that is about time and so is no series.

    Attributes
    ----------
    taken : set of int
        The columns that `find` has set aside.
    counters : list of int
        Those of them that go by a name such as "id". They may tell recordings apart.
    """

    def __init__(self, numbers: NumberReader, run: Ints) -> None:
        self.table = numbers.table
        self.reading = numbers.reading
        self.numbers = numbers
        self.run = run
        self.steps = partial(differences, run=run, rows=np.argsort(run, kind="stable"))
        self.keys = [normalised(name) for name in self.table.names]
        self.taken: set[int] = set()
        self.counters: list[int] = []
        if self.table.lines is not None and not any(self.keys):
            first = [numbers.read(i)[0] for i in range(min(len(self.keys), _CALENDAR_COLUMNS))]
            for i, key in parts.guess_names(first).items():
                self.keys[i] = key

    def find(self, free: Sequence[int], wanted: Sequence[int]) -> TimeAxis | None:
        """Return the time axis that the options name, or the best among the columns `free`.

        A column that is `wanted` as a series is one, unless it is plainly the time.
        """
        axis = self._best(free, wanted)
        if self.taken:
            names = self.table.names
            columns = (repr(names[i]) if names[i] else f"column {i}" for i in sorted(self.taken))
            self.reading.note("Time", listing(columns, quote=False))
        return axis

    def _best(self, free: Sequence[int], wanted: Sequence[int]) -> TimeAxis | None:
        plain = [i for i in wanted if SURE.fullmatch(self.keys[i]) or self._is_dated(i)]
        free = [i for i in free if i not in wanted or i in plain]
        given = self.reading.time_column
        if self.table.bare and (given is None or given is False):
            return None
        if given is False:
            self._set_aside_only(free, wanted)
            return None
        if given is not None:
            column = locate(given, self.table.labels, "time_column")
            axis = self._dated(column) or self._numbered(column)
            self.taken.add(column)
            self._set_aside([] if self.table.bare else [i for i in free if i != column])
            return axis
        dated, calendar, numbered = self._set_aside(free)
        ranked = [
            *self._from_dates(dated, calendar, numbered),
            *sorted(numbered, key=lambda axis: axis.counts_rows),
            *self._from_index(),
        ]
        if not ranked and len(calendar) == 1:
            self._doubt_restarts(*calendar.values())
        # A date that repeats gives way to a finer time axis beside it.
        fine = [a for a in ranked if not a.counts_rows and not self._repeats(a.times)]
        return next(iter(fine + ranked), None)

    def _set_aside(self, free: Sequence[int]) -> tuple[list[int], dict[str, int], list[TimeAxis]]:
        """Take the columns of dates, the parts of a calendar, and times that are numbers."""
        dated = [i for i in free if self._is_dated(i)]
        self.taken.update(dated)
        numbered = [self._by_digits(i) for i in free if i not in self.taken]
        free = [i for i in free if i not in self.taken]
        calendar = parts.find_parts(self.numbers, self.keys, free, self.taken, self.steps)
        self.taken.update(calendar.values())
        numbered += [self._by_name(i) for i in free if i not in self.taken]
        numbered += [self._by_spacing(i) for i in free if i not in self.taken]
        return dated, calendar, [axis for axis in numbered if axis is not None]

    def _set_aside_only(self, free: Sequence[int], wanted: Sequence[int]) -> None:
        """Keep the times out of the series, though the rows are taken in the order given."""
        with collect_warnings():  # doubts about times that are not used
            self._set_aside(free)
        self.taken |= {i for i in free if SURE.fullmatch(self.keys[i])}
        self.taken -= {i for i in wanted if not self._is_dated(i)}

    def _doubt_restarts(self, i: int) -> None:
        """Warn if a lone day or hour starts again just where another column takes a new value."""
        axis = TimeAxis(parts.read_part(self.numbers, i), i)
        if label := label_of_recordings(self.table, axis, self.run):
            warn(
                f"Column {quoted(self.table.labels[i])} starts again with each value of "
                f"{quoted(label)}, but the rows are read as one recording. If they are several, "
                f"give run_column={label!r}."
            )

    def _from_index(self) -> list[TimeAxis]:
        """Read a frame's unnamed index as dates, if its digits spell them, and as row numbers."""
        if self.table.index is None:
            return []
        index = self.table.index.astype(float)
        may_spell = self.table.index.dtype.kind in "iu" and index.min() > _LEAST_DIGITS
        spelled = self._spelled(index, None) if may_spell else None
        return [*([spelled] if spelled else []), TimeAxis(index, None, counts_rows=True)]

    def _repeats(self, times: Floats) -> bool:
        return bool((self.steps(times) == 0).sum() > _MOST_REPEATS * len(times))

    def _is_dated(self, i: int) -> bool:
        cells = sample(self.table.columns[i], 10)
        dated = sum(map(dates.is_date, cells)) > len(cells) / 2
        return dated or self.table.columns[i].dtype.kind in "Mm"

    def _dated(self, i: int) -> TimeAxis | None:
        """Read a column of dates or of times of day; the latter has no `TimeAxis.day`."""
        column = self.table.columns[i]
        if not self._is_dated(i):
            return None
        if column.dtype.kind == "M":
            return dated_axis(dates.seconds(column), i)
        if column.dtype.kind == "m":
            return TimeAxis(dates.seconds(column), i, unit=1.0)
        cells = [cell.strip() for cell in column]
        if i and self._is_dated(i - 1) and self.keys[i] in ("time", "zeit", "ora"):
            cells = [re.sub(r"^(\d\d?)\.(\d\d)\.", r"\1:\2:", cell) for cell in cells]
        if (weeks := periods.years_and_weeks(cells)) is not None:
            return weekly_axis(*weeks, i)
        cells = list(periods.starts(cells))
        if not all(map(dates.is_clock, sample(np.array(cells, dtype=object), 10)[:1])):
            times = dates.read_dates(cells, self.table.labels[i], self.reading.day_first)
            return dated_axis(times, i)
        return TimeAxis(dates.read_clocks(cells), i, unit=1.0)

    def _numbered(self, i: int, counts_rows: bool = False) -> TimeAxis:
        values = self.numbers.read(i)[0]
        if not counts_rows and (spelled := self._spelled(values, i)) is not None:
            return spelled
        level = np.fmax.reduce(values, initial=0.0)
        day = dates.DAY if 1e8 < level < 1e10 else 1e3 * dates.DAY if 1e11 < level < 1e13 else None
        unit = dates.unit_in(self.table.names[i]) or (day and dates.DAY / day)
        stamps = None
        if day is not None and not counts_rows:  # Unix time, in seconds or milliseconds
            stamps = values * (dates.DAY / day)
        elif YEARS.fullmatch(self.keys[i]):
            stamps = dates.from_years(values)
            unit = unit or (None if stamps is None else dates.YEAR)
        if day is None and "dat" in self.keys[i]:
            day = 1.0
            if _DAY_NUMBERS[0] < level < _DAY_NUMBERS[1]:
                unit = unit or dates.DAY
        return TimeAxis(values, i, day, counts_rows, unit, stamps)

    def _spelled(self, values: Floats, i: int | None) -> TimeAxis | None:
        """Read numbers that spell dates or weeks, as 20240131 and 202453 do."""
        weeks = dates.digit_weeks(values)
        if i is not None and WEEKS.fullmatch(self.keys[i]):
            if weeks is None and has_fractions(values):  # 2024.53
                weeks = dates.digit_weeks(np.round(100 * values, 6))
            if weeks is not None:
                return weekly_axis(*weeks, i)
        if (stamps := dates.from_digits(values)) is not None:
            return dated_axis(stamps, i)
        if weeks is None:
            return None
        spans_years = np.nanmax(weeks[0]) > np.nanmin(weeks[0])
        return (
            weekly_axis(*weeks, i) if spans_years or clues.is_steady(self.steps(values)) else None
        )

    def _by_digits(self, i: int) -> TimeAxis | None:
        """Take a column of any name whose numbers all spell dates."""
        if len(self.table) < clues.FEWEST or not self._starts_whole(i, least=_LEAST_DIGITS):
            return None
        axis = self._spelled(self.numbers.read(i)[0], i)
        if axis is None or not clues.fits_digits(axis.times, self.steps(axis.times)):
            return None
        self.taken.add(i)
        return axis

    def _from_dates(
        self, dated: list[int], calendar: dict[str, int], numbered: list[TimeAxis]
    ) -> list[TimeAxis]:
        """Put a date, or a year with its month and day, together with any time of day."""
        read = [axis for i in dated[:3] if (axis := self._dated(i)) is not None]
        values = {part: parts.read_part(self.numbers, i) for part, i in calendar.items()}
        days = [axis for axis in (*read, *numbered) if axis.day == dates.DAY]
        hours = [axis for axis in read if axis.day is None]
        if len(days) > 1:  # a date of download says less than the date of each row
            counts = [len(np.unique(axis.times)) for axis in days]
            days = [c for c, count in zip(days, counts, strict=True) if count > max(counts) / 2]
        alone = len(calendar) > 1 or hours or not numbered
        if not days and alone and (times := parts.date_from(values)) is not None:
            days = [TimeAxis(times, min(calendar.values()), dates.DAY, dates=parts.dates(values))]
        if not days:
            return [replace(axis, times=_past_midnight(axis.times)) for axis in hours]
        times = days[0].times
        if self._repeats(times) and hours:
            times = times + hours[0].times
        elif self._repeats(times):
            for axis in numbered:  # a time of day starts again
                plain = not axis.counts_rows and axis.day != dates.DAY
                if plain and monotonicity(self.steps(axis.times)) < 1:
                    values.setdefault("hour", axis.times)
            if "hour" in values and "minute" not in values:
                values["hour"] = parts.since_midnight(values["hour"]) / 3600
            times = times + dates.time_of_day(values)
        stamps = None if days[0].dates is None else days[0].dates + (times - days[0].times)
        return [TimeAxis(times, days[0].column, dates.DAY, unit=1.0, dates=stamps)]

    def _by_name(self, i: int) -> TimeAxis | None:
        """Take a column whose name suggests time, if its values advance as time does."""
        label = self.table.labels[i]
        is_index = i >= len(self.keys) - self.table.from_index
        is_sure = bool(SURE.fullmatch(self.keys[i]))
        is_counter = self._has_counter_name(i)
        if not (is_sure or is_counter or is_index or LIKELY.fullmatch(self.keys[i])):
            return None
        axis = self._numbered(i, is_counter)
        is_text = np.isnan(axis.times).mean() > 0.5
        if is_text and (is_sure or is_index or is_counter):
            self.taken.add(i)
            self.counters += [i] if is_counter else []
            if is_sure:
                warn_unreadable(label)
            return None
        if is_index or self._fits_name(i, axis):
            self.taken.add(i)
            self.counters += [i] if is_counter else []
            return axis
        if is_sure:
            warn(
                f"Column {quoted(label)} does not advance as time does, and is analysed as a "
                f"series. If it is the time, give time_column={label!r}."
            )
        return None

    def _has_counter_name(self, i: int) -> bool:
        """Whether a column is called "index" or the like, or is the one without a name."""
        if self.keys[i]:
            return bool(COUNTER.fullmatch(self.keys[i]))
        return i == 0 and any(self.keys) and self.table.names[i] in ("", "#")

    def _fits_name(self, i: int, axis: TimeAxis) -> bool:
        steps = self.steps(axis.times)
        if axis.counts_rows:
            return clues.fits_counter_name(axis.times, steps, self.keys[i])
        if not SURE.fullmatch(self.keys[i]):
            return clues.fits_likely_name(axis.times, steps, is_first=i == 0)
        is_time_of_day = bool(self.taken) and advances(steps)
        is_guessed = not self.table.names[i]
        return is_time_of_day or is_guessed or clues.fits_sure_name(axis.times, steps)

    def _by_spacing(self, i: int) -> TimeAxis | None:
        """Take a column of any name that counts 1, 2, 3, or one that is evenly spaced.

        The latter must come first, or have "time" in its name.
        """
        leads = i == 0 or "time" in self.keys[i]
        if len(self.table) < clues.FEWEST or not (leads or self._starts_whole(i, least=0)):
            return None
        axis = self._numbered(i)
        steps = self.steps(axis.times)
        if not clues.goes_one_way(steps):
            return None
        if self.reading.time_column is False and clues.is_ramp(steps):  # no name says otherwise
            return None
        if not (self._is_spaced(i, axis) if leads else clues.counts_from_one(axis.times, steps)):
            return None
        if self.table.names[i]:
            cure = "give time_column=False" if clues.is_ramp(steps) else "list it in columns="
            warn(
                f"Column {quoted(self.table.names[i])} advances in equal steps, and was taken "
                f"for the time. To analyse it as a series, {cure}."
            )
        self.taken.add(i)
        return replace(axis, counts_rows=not leads)

    def _is_spaced(self, i: int, axis: TimeAxis) -> bool:
        """Ask for steps that are the more equal, the more the column may be a measurement."""
        steps = self.steps(axis.times)
        if dates.from_digits(self.numbers.read(i)[0]) is not None:
            return clues.is_steady(steps)
        if axis.day is not None or not self.table.names[i]:
            return clues.is_sampled(axis.times, steps)
        return clues.is_ramp(steps)

    def _starts_whole(self, i: int, *, least: float) -> bool:
        """Rule most columns out by their first cells, which spares a pass over all of them."""
        cells = self.table.columns[i][: clues.FEWEST].tolist()
        if self.table.columns[i].dtype == object:  # 202.401 may be 202401
            cells = [number(re.sub(r"(?<=^\d{3})\.(?=\d{3}$)", "", cell), ".") for cell in cells]
        return all(value is not None and value % 1 == 0 and value >= least for value in cells)


def _past_midnight(times: Floats) -> Floats:
    """Let times of day run on from one day into the next."""
    if np.isnan(times).any() or times.max(initial=0.0) > dates.DAY:
        return times
    return np.unwrap(times, period=dates.DAY)
