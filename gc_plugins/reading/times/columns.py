"""Recognising the columns that tell the time or number the rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import listing, locate
from gc_plugins.errors import warn
from gc_plugins.reading.cells import NumberReader, sample
from gc_plugins.reading.times import dates, parts
from gc_plugins.reading.times.axis import (
    TimeAxis,
    advances,
    dated_axis,
    differences,
    evenness,
    has_fractions,
    monotonicity,
    spacings,
    warn_unreadable,
)
from gc_plugins.reading.times.names import COUNTER, LIKELY, SURE, YEARS, normalised

# Fewer rows than this may be evenly spaced by chance.
_FEWEST = 5


class TimeFinder:
    """Finds a table's time axis, and every column that is about time and so is no series.

    Attributes
    ----------
    taken : set of int
        The columns that `find` has set aside.
    """

    def __init__(self, numbers: NumberReader, run: Ints) -> None:
        self.table, self.reading, self.numbers = numbers.table, numbers.reading, numbers
        self.steps = partial(differences, run=run, rows=np.argsort(run, kind="stable"))
        self.keys = [normalised(name) for name in self.table.names]
        self.taken: set[int] = set()
        if self.table.lines is not None and not any(self.keys):
            first = [numbers.read(i)[0] for i in range(min(len(self.keys), 7))]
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
        if given is False or (given is None and self.table.bare):
            if not self.table.bare:
                named = {i for i in free if i not in wanted and SURE.fullmatch(self.keys[i])}
                self.taken = named | {i for i in free if self._is_dated(i)}
            return None
        axes = []
        if given is not None:
            column = locate(given, self.table.labels, "time_column")
            axes.append(self._dated(column) or self._numbered(column))
            self.taken.add(column)
            free = [] if self.table.bare else [i for i in free if i != column]
        dated = [i for i in free if self._is_dated(i)]
        self.taken.update(dated)
        digits = [self._by_digits(i) for i in free if i not in self.taken]
        free = [i for i in free if i not in self.taken]
        calendar = parts.find_parts(self.numbers, self.keys, free, self.taken, self.steps)
        self.taken.update(calendar.values())
        others = digits + [self._by_name(i) for i in free if i not in self.taken]
        others += [self._by_spacing(i) for i in free if i not in self.taken]
        if axes:
            return axes[0]
        found = [axis for axis in others if axis is not None]
        ranked = [
            *self._from_dates(dated, calendar, found),
            *sorted(found, key=lambda axis: axis.counts_rows),
        ]
        if self.table.index is not None:
            index = self.table.index.astype(float)
            stamps = dates.from_digits(index) if self.table.index.dtype.kind in "iu" else None
            if stamps is not None and index.min() > 1e5:
                ranked.append(dated_axis(stamps, None))
            ranked.append(TimeAxis(index, None, counts_rows=True))
        # A date that repeats gives way to a finer time axis beside it.
        fine = [a for a in ranked if not a.counts_rows and not self._repeats(a.times)]
        return next(iter(fine + ranked), None)

    def _repeats(self, times: Floats) -> bool:
        return bool((self.steps(times) == 0).sum() > 0.2 * len(times))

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
        if dates.YEAR_AND_PERIOD.fullmatch(cells[0]):
            mark = "M" if any(re.search(r":(0?[5-9]|1\d)$", cell) for cell in cells) else "Q"
            cells = [re.sub(":Q?0?", mark, cell) for cell in cells]
        if not all(map(dates.is_clock, sample(np.array(cells, dtype=object), 10)[:1])):
            times = dates.read_dates(cells, self.table.labels[i], self.reading.day_first)
            return dated_axis(times, i)
        return TimeAxis(dates.read_clocks(cells), i, unit=1.0)

    def _numbered(self, i: int, counts_rows: bool = False) -> TimeAxis:
        values = self.numbers.read(i)[0]
        if not counts_rows and (stamps := dates.from_digits(values)) is not None:
            return dated_axis(stamps, i)
        level = np.fmax.reduce(values, initial=0.0)
        day = dates.DAY if 1e8 < level < 1e10 else 1e3 * dates.DAY if 1e11 < level < 1e13 else None
        unit = dates.unit_in(self.table.names[i]) or (day and dates.DAY / day)
        stamps = None
        if day is not None and not counts_rows:  # Unix time, in seconds or milliseconds
            stamps = values * (dates.DAY / day)
        elif YEARS.fullmatch(self.keys[i]):
            stamps = dates.from_years(values)
        if day is None and "dat" in self.keys[i]:
            day = 1.0
        return TimeAxis(values, i, day, counts_rows, unit, stamps)

    def _by_digits(self, i: int) -> TimeAxis | None:
        """Take a column of any name whose numbers all spell dates, as 202401 and 20240131 do."""
        if len(self.table) < _FEWEST or not self._starts_whole(i, least=1e5):
            return None
        values = self.numbers.read(i)[0]
        if (stamps := dates.from_digits(values)) is None:
            return None
        # Sorted or not, times lie on a grid, and a count that stays near 200001 does not move on.
        ticks = spacings(stamps)
        if monotonicity(self.steps(stamps)) < 0.8 and not (
            len(ticks) > 12 and evenness(ticks) > 0.7
        ):
            return None
        self.taken.add(i)
        return dated_axis(stamps, i)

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
        key, label = self.keys[i], self.table.labels[i]
        indexed = i >= len(self.keys) - self.table.from_index
        sure = bool(SURE.fullmatch(key))
        counter = bool(COUNTER.fullmatch(key)) and (bool(key) or (i == 0 and any(self.keys)))
        counter &= bool(key) or self.table.names[i] in ("", "#")
        if not (sure or counter or indexed or LIKELY.fullmatch(key)):
            return None
        axis = self._numbered(i, counter)
        steps = self.steps(axis.times)
        if np.isnan(axis.times).mean() > 0.5 and (sure or indexed or counter):
            self.taken.add(i)
            if sure:
                warn_unreadable(label)
            return None
        forward = monotonicity(steps)
        ticks = spacings(axis.times)
        gridded = len(ticks) > 0 and evenness(ticks, 1e-4 if counter else 0.12) > 0.8
        if sure or indexed:
            accepted = indexed or forward > 0.8 or gridded or len(steps) < _FEWEST
            accepted |= bool(self.taken) and advances(steps)  # a time of day
        else:
            accepted = evenness(steps, 1e-4 if counter else 0.12) > 0.7
            accepted |= forward == 1 and (key not in ("n", "i") if counter else i == 0)
            accepted |= gridded and len(ticks) == len(self.table) - 1
            accepted |= key.startswith("unnamed") or self.table.names[i] == ""
            accepted &= not (counter and has_fractions(axis.times) and not gridded)
        if accepted:
            self.taken.add(i)
            return axis
        if sure:
            warn(
                f"Column {label!r} does not advance as time does, and is analysed as a series. "
                f"If it is the time, give time_column={label!r}."
            )
        return None

    def _by_spacing(self, i: int) -> TimeAxis | None:
        """Take a column of any name that counts 1, 2, 3, or one that is evenly spaced.

        The latter must come first, or have "time" in its name. A counter of events also rises,
        but not by the same amount at every step.
        """
        leads = i == 0 or "time" in self.keys[i]
        if len(self.table) < _FEWEST or not (leads or self._starts_whole(i, least=0)):
            return None
        axis = self._numbered(i)
        steps = self.steps(axis.times)
        if len(steps) < _FEWEST - 1 or abs(np.sign(steps).mean()) < 0.95:
            return None
        if not leads:
            accepted = bool((np.abs(steps) == 1).all()) and np.nanmin(axis.times) in (0, 1)
        elif dates.from_digits(self.numbers.read(i)[0]) is not None:
            accepted = evenness(steps) > 0.7
        elif axis.day is not None or not self.table.names[i]:
            rounded = has_fractions(axis.times) and evenness(steps, 0.02) == 1
            accepted = rounded or evenness(steps, 1e-4) > 0.7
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
        return replace(axis, counts_rows=not leads)

    def _starts_whole(self, i: int, *, least: float) -> bool:
        """Rule most columns out by their first cells, which spares a pass over all of them."""
        try:
            first = [float(cell) for cell in self.table.columns[i][:_FEWEST]]
        except ValueError:
            return False
        return all(value.is_integer() and value >= least for value in first)


def _past_midnight(times: Floats) -> Floats:
    """Let times of day run on from one day into the next."""
    if np.isnan(times).any() or times.max(initial=0.0) > dates.DAY:
        return times
    return np.unwrap(times, period=dates.DAY)
