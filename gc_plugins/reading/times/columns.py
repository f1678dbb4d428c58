"""Recognising the columns that tell the time or number the rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import listing, locate
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import NumberReader, sample
from gc_plugins.reading.table import Table
from gc_plugins.reading.times import dates, parts

_SURE = re.compile(
    r"(?:unix|epoch|elapsed|local|utc|decimal)?"
    r"(?:time|timestamp|date|datetime|timestep|timepoint|zeit|datum|fecha|tiempo|temps|时间|日期)"
    r"(?:s|ms|us|ns|secs?|seconds|min|minutes|h|hours|d|days|years|utc|gmt|unix|index|start|end)?"
)
_LIKELY = re.compile(
    r"t(?:s|ms|sec)?|(?:step|frame|sample|row|obs|observation|record|tick|iteration|scan)"
    r"(?:no|nr|num|number|id|index)?|epoch|period|elapsed|jahr|m?jd"
    r"|(?:year|quarter|month|week|day|hour|minute|second)s?|sec|ms|yr|doy|dtime|yyyymm(?:dd)?"
)
_COUNTER = re.compile(r"|unnamed\d*|index|idx|level0|id|no|nr|n|i|rownames?")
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

    def __init__(self, numbers: NumberReader, run: Ints) -> None:
        self.table, self.reading, self.numbers = numbers.table, numbers.reading, numbers
        self.order = np.argsort(run, kind="stable")
        self.within = np.diff(run[self.order]) == 0
        self.keys = [_key(name) for name in self.table.names]
        self.taken: set[int] = set()
        if self.table.lines is not None and not any(self.keys):
            first = [numbers.read(i)[0] for i in range(min(len(self.keys), 7))]
            for i, key in parts.guess_names(first).items():
                self.keys[i] = key

    def find(self, free: Sequence[int], wanted: Sequence[int]) -> Clock | None:
        """Return the clock that the options name, or the best among the columns `free`.

        A column that is `wanted` as a series is one, unless it is plainly the time.
        """
        clock = self._best(free, wanted)
        if self.taken:
            names = self.table.names
            columns = (repr(names[i]) if names[i] else f"column {i}" for i in sorted(self.taken))
            self.reading.note("Time", listing(columns, quote=False))
        return clock

    def _best(self, free: Sequence[int], wanted: Sequence[int]) -> Clock | None:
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
        digits = [self._by_digits(i) for i in free if i not in self.taken]
        calendar = self._calendar_parts([i for i in free if i not in self.taken])
        others = digits + [self._by_name(i) for i in free if i not in self.taken]
        others += [self._by_spacing(i) for i in free if i not in self.taken]
        if clocks:
            return clocks[0]
        found = [clock for clock in others if clock is not None]
        ranked = [
            *self._from_dates(dated, calendar, found),
            *sorted(found, key=lambda clock: clock.counts_rows),
        ]
        if self.table.index is not None:
            index = self.table.index.astype(float)
            stamps = dates.from_digits(index) if self.table.index.dtype.kind in "iu" else None
            if stamps is not None and index.min() > 1e5:
                ranked.append(Clock(stamps, None, dates.DAY, unit=1.0))
            ranked.append(Clock(index, None, counts_rows=True))
        # A date that repeats gives way to a finer clock beside it.
        fine = [c for c in ranked if not c.counts_rows and not self._stalls(c.times)]
        return next(iter(fine + ranked), None)

    def _stalls(self, times: Floats) -> bool:
        return bool((self._steps(times) == 0).sum() > 0.2 * len(times))

    def _steps(self, values: Floats) -> Floats:
        """Return the known changes from row to row within recordings."""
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
        if i and self._is_dated(i - 1) and self.keys[i] in ("time", "zeit", "ora"):
            cells = [re.sub(r"^(\d\d?)\.(\d\d)\.", r"\1:\2:", cell) for cell in cells]
        if dates.YEAR_AND_PERIOD.fullmatch(cells[0]):
            mark = "M" if any(re.search(r":(0?[5-9]|1\d)$", cell) for cell in cells) else "Q"
            cells = [re.sub(":Q?0?", mark, cell) for cell in cells]
        if not all(map(dates.is_clock, sample(np.array(cells, dtype=object), 10)[:1])):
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

    def _by_digits(self, i: int) -> Clock | None:
        """Take a column of any name whose numbers all spell dates, as 202401 and 20240131 do."""
        if len(self.table) < _FEWEST or not self._starts_whole(i, least=1e5):
            return None
        values = self.numbers.read(i)[0]
        if (stamps := dates.from_digits(values)) is None:
            return None
        # Sorted or not, times lie on a grid, and a count that stays near 200001 does not move on.
        ticks = np.diff(np.unique(stamps[np.isfinite(stamps)]))
        if _forward(self._steps(stamps)) < 0.8 and not (len(ticks) > 12 and _evenness(ticks) > 0.7):
            return None
        self.taken.add(i)
        return Clock(stamps, i, dates.DAY, unit=1.0)

    def _from_dates(
        self, dated: list[int], calendar: dict[str, int], numbered: list[Clock]
    ) -> list[Clock]:
        """Put a date, or a year with its month and day, together with any time of day."""
        read = [clock for i in dated[:3] if (clock := self._dated(i)) is not None]
        values = {part: self._part(i) for part, i in calendar.items()}
        days = [clock for clock in (*read, *numbered) if clock.day == dates.DAY]
        hours = [clock for clock in read if clock.day is None]
        if len(days) > 1:  # a date of download says less than the date of each row
            counts = [len(np.unique(clock.times)) for clock in days]
            days = [c for c, count in zip(days, counts, strict=True) if count > max(counts) / 2]
        alone = len(calendar) > 1 or hours or not numbered
        if not days and alone and (times := parts.date_from(values)) is not None:
            days = [Clock(times, min(calendar.values()), dates.DAY)]
        if not days:
            return [replace(clock, times=_past_midnight(clock.times)) for clock in hours]
        times = days[0].times
        if self._stalls(times) and hours:
            times = times + hours[0].times
        elif self._stalls(times):
            if "hour" not in values and (cycles := self._resets(numbered)):
                values["hour"] = cycles[0].times
            if "hour" in values and "minute" not in values:
                values["hour"] = parts.since_midnight(values["hour"]) / 3600
            times = times + dates.time_of_day(values)
        return [Clock(times, days[0].column, dates.DAY, unit=1.0)]

    def _resets(self, clocks: list[Clock]) -> list[Clock]:
        """Keep the clocks that start again, as a time of day does."""
        plain = [clock for clock in clocks if not clock.counts_rows and clock.day != dates.DAY]
        return [clock for clock in plain if _forward(self._steps(clock.times)) < 1]

    def _calendar_parts(self, free: Sequence[int]) -> dict[str, int]:
        """Set aside numbers under names such as year, month and hour.

        Counts by day, or molybdenum as Mo, are series: they do not advance as a calendar does.
        """
        known = [key in parts.NAMES or i in self.taken for i, key in enumerate(self.keys)]
        named = [
            sure or key in parts.SHORT_NAMES for sure, key in zip(known, self.keys, strict=True)
        ]
        yearly = any(parts.NAMES.get(self.keys[i]) == "year" for i in free)
        found: dict[str, int] = {}
        short: set[str] = set()
        for i in free:
            part = parts.NAMES.get(self.keys[i])
            if part is None and sum(named[max(i - 1, 0) : i + 2]) > 1:
                part = parts.SHORT_NAMES.get(self.keys[i])
                part = "minute" if part == "month" and "hour" in found else part
            if part is None and yearly and not self.taken:
                words = [parts.from_word(word) for word in sample(self.table.columns[i], 20)]
                part = words[0][0] if words and all(words) and words[0] else None
            if part is None or part in found:
                continue
            values = self._part(i)
            fits = not ((values < 0) | (values > parts.LARGEST[part])).any()
            whole = not _has_fractions(values)
            if self.keys[i] not in parts.NAMES:
                accepted = fits and self._ticks(values) and (whole or part in ("hour", "doy"))
                short |= {part} if accepted else set()
            elif whole:
                accepted = self._advances(values) or (fits and (yearly or bool(self.taken)))
            else:
                accepted = part in ("hour", "day", "doy") and self._ticks(values)
            if accepted:
                found[part] = i
        for part in parts.LARGEST:  # a short name counts only beside the next larger part
            needs = parts.BESIDE.get(part, ())
            if part in short and not (set(needs) & set(found) or (part == "hour" and self.taken)):
                del found[part]
        if len(found) == 1 and "year" not in found:  # a lone day or hour may count on and on
            steps = self._steps(self._part(*found.values()))
            if len(steps) and abs(np.sign(steps).mean()) == 1:
                return {}
        for i in () if yearly or self.taken else found.values():
            if np.isnan(self._part(i)).all():
                _warn_unreadable(self.table.labels[i])
        self.taken.update(found.values())
        return found

    def _advances(self, values: Floats) -> bool:
        """Whether the values mostly move one way, as those of a cycle do, or by set amounts."""
        steps = self._steps(values)
        return len(np.unique(steps[steps != 0])) <= 2 or _forward(steps) > 0.3

    def _ticks(self, values: Floats) -> bool:
        """Whether the values move by one amount, as no water level or switch does."""
        steps = self._steps(values)
        moving, known = steps[steps != 0], values[np.isfinite(values)]
        switch = set(known[:1000]) == {0, 1}
        even = len(np.unique(moving)) <= 2 or _evenness(moving, 0.3) > 0.6
        return even and not switch and len(known) > len(values) / 2

    def _part(self, i: int) -> Floats:
        values, text = self.numbers.read(i)
        words = {word: parts.from_word(word) for word in set(self.table.columns[i][text])}
        values = values.copy()
        values[text] = [(words[word] or ("", np.nan))[1] for word in self.table.columns[i][text]]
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
        forward = _forward(steps)
        ticks = np.diff(np.unique(clock.times[np.isfinite(clock.times)]))
        gridded = len(ticks) > 0 and _evenness(ticks, 1e-4 if counter else 0.12) > 0.8
        if sure or indexed:
            accepted = indexed or forward > 0.8 or gridded or len(steps) < _FEWEST
            accepted |= bool(self.taken) and self._advances(clock.times)  # a time of day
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
        if len(self.table) < _FEWEST or not (leads or self._starts_whole(i, least=0)):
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

    def _starts_whole(self, i: int, *, least: float) -> bool:
        """Rule most columns out by their first cells, which spares a pass over all of them."""
        try:
            first = [float(cell) for cell in self.table.columns[i][:_FEWEST]]
        except ValueError:
            return False
        return all(value.is_integer() and value >= least for value in first)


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


def _forward(steps: Floats) -> float:
    """Return how far the changes agree in sign, from 0 to 1."""
    return float(abs(np.sign(steps[steps != 0]).mean())) if steps.any() else 0.0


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
