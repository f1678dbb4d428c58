"""Putting rows in time order, a row per step, with gaps where steps were skipped."""

from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Bools, Dates, Floats, Ints
from gc_plugins.data.series import Series, coarsest_type
from gc_plugins.errors import warn
from gc_plugins.reading.table import Table
from gc_plugins.reading.times import dates
from gc_plugins.reading.times.axis import FARTHEST_DATE, TimeAxis, differences, moment, source
from gc_plugins.reading.times.order import in_order, label_of_recordings
from gc_plugins.reading.times.years import with_mended_years

# How far, in steps, a time may be off the grid: months are up to 8% off, and loggers jitter.
_JITTER = 0.25
# Markets close for up to a week, and on up to about this share of the working days.
_LONGEST_HOLIDAY = 7
_MOST_HOLIDAYS = 0.12

Interval = tuple[float, str] | None


def arrange(table: Table, series: Series, run: Ints, axis: TimeAxis | None) -> Series:
    """Turn `series`, whose rows are the table's, into recordings with a row per time step."""
    values = series.values
    rows = np.argsort(run, kind="stable")
    if axis is not None and axis.counts_rows and not _numbers_fit(table, axis, run, rows):
        axis = None
    if axis is None:
        if table.empty_lines:
            warn(
                f"Empty rows were skipped, the first at {table.noun} {table.empty_lines[0]}. If "
                "they are time steps without values, write NA in them."
            )
        lengths = tuple(np.unique(run, return_counts=True)[1].tolist())
        return replace(series, values=values[rows], lengths=lengths)
    axis = with_mended_years(table, axis, run)
    rows = in_order(table, axis, values, run, rows)
    filled = rows[np.asarray(~np.isnan(values).all(axis=1))[rows]]
    if 5 < len(filled) < len(rows):  # weekends and holidays may be written as empty rows
        closed = _working_days(axis.times[filled], np.diff(run[filled]) == 0, axis.day)
        rows = rows if closed is None else filled
    within = np.diff(run[rows]) == 0
    steps = np.ones(len(rows), dtype=np.int64)
    interval = None
    if within.any():
        steps[1:][within], interval = _count_steps(table, axis, rows, within)
    opens = np.concatenate([[True], ~within])
    is_sparse = steps.sum(dtype=float) > 5 * len(rows) + 10_000  # gaps would waste memory
    if (steps > 1).any():
        _warn_of_skips(table, axis, rows, steps, splits=bool(is_sparse))
    if is_sparse:
        opens |= steps > 20
        steps[opens] = 1
    position = np.cumsum(steps) - 1
    spaced = np.full((position[-1] + 1, values.shape[1]), np.nan)
    spaced[position] = values[rows]
    return replace(
        series,
        values=spaced,
        lengths=tuple(np.diff([*position[opens], len(spaced)]).tolist()),
        interval=interval,
        dates=None if axis.dates is None else _all_dates(axis.dates[rows], position, interval),
    )


def _warn_of_skips(table: Table, axis: TimeAxis, rows: Ints, steps: Ints, *, splits: bool) -> None:
    """Name the longest break, since one wrong time at either end of the data makes a vast one."""
    longest = int(steps.argmax())
    before = moment(table, axis, int(rows[longest - 1]), with_place=False)
    after = moment(table, axis, int(rows[longest]))
    outcome = "became gaps, or ended a recording where they were many" if splits else "became gaps"
    warn(
        f"Skipped time steps in {source(table, axis)} {outcome}: {(steps - 1).sum():,} in all. The "
        f"longest break is from {before} to {after}. No lag crosses a gap. To take the rows as "
        "consecutive, give time_column=False."
    )


def _all_dates(seconds: Floats, position: Ints, interval: Interval) -> Dates | None:
    """Return a date for every step, given those of the steps at `position`.

    The skipped steps are spread evenly, in the unit of the known dates, so months stay months.
    """
    if not (np.abs(seconds) < FARTHEST_DATE).all():
        return None
    known = np.rint(seconds * 1e6).astype(np.int64).astype("datetime64[us]")
    if position[-1] + 1 == len(position):
        return known
    steps = np.arange(position[-1] + 1)
    if interval == (1, "working day"):
        days = known.astype("datetime64[D]")
        counts = np.interp(steps, position, np.busday_count(days[0], days))
        every = np.busday_offset(days[0], np.rint(counts).astype(np.int64), roll="forward")
    else:
        unit = coarsest_type(known)
        counts = np.interp(steps, position, known.astype(unit).astype(np.int64))
        every = np.rint(counts).astype(np.int64).astype(unit)
    every = every.astype("datetime64[us]")
    every[position] = known
    return np.asarray(every)


def _numbers_fit(table: Table, axis: TimeAxis, run: Ints, rows: Ints) -> bool:
    """Whether row numbers can serve as times. A frame's order may be its owner's own doing."""
    steps = differences(axis.times, run, rows)
    if np.isfinite(axis.times).all() and (
        (steps > 0).all() or (axis.column is not None and (steps < 0).all())
    ):
        return True
    label = label_of_recordings(table, axis, run)
    if axis.column is not None and (steps == 0).mean() > 0.5:  # they number the recordings
        label = table.labels[axis.column]
    cure = (
        f"run_column={label!r}" if label else "them separately, or label them in a column named run"
    )
    warn(
        f"The row numbers in {source(table, axis)} do not rise throughout, and the rows are "
        f"taken in the order given. If they are several recordings, give {cure}."
    )
    return False


def _count_steps(table: Table, axis: TimeAxis, rows: Ints, within: Bools) -> tuple[Ints, Interval]:
    """Return the number of time steps from each row to the next in its recording, and the step."""
    times = axis.times[rows]
    days = _working_days(times, within, axis.day)
    waits = np.diff(times)[within] if days is None else days
    after = rows[1:][within]
    # Where most steps are skipped, the usual wait is itself a multiple of the step.
    usual, short = np.quantile(waits, [0.5, 0.25], method="lower")
    ratio, off = min((_on_grid(waits, step) for step in (usual, short)), key=lambda f: f[1].sum())
    steps = np.clip(np.rint(ratio), 1, 1e12).astype(np.intp)
    if off.any():
        cure = "They were rounded to whole steps."
        if off.mean() > 0.1:
            steps = np.where(waits > 10 * usual, steps, 1)
            cure = "The rows are taken as equal steps; resample the data if that is too crude."
        warn(
            f"Irregular times in {source(table, axis)}: {off.sum()} of {len(waits)} intervals are "
            "not a whole number of steps, the first before "
            f"{moment(table, axis, int(after[off][0]))}. {cure}"
        )
    if axis.unit is None or off.mean() > 0.1:
        return steps, None
    step = float(np.mean(waits / ratio)) * axis.unit
    return steps, dates.interval(step) if days is None else (1, "working day")


def _on_grid(waits: Floats, step: float) -> tuple[Floats, Bools]:
    """Return the waits in steps, and which are off the grid. A long pause may end anywhere."""
    ratio = waits / waits[np.abs(waits / step - 1) <= _JITTER].mean()
    return ratio, (np.abs(ratio - np.maximum(np.rint(ratio), 1)) > _JITTER) & (ratio < 12)


def _working_days(times: Floats, within: Bools, day: float | None) -> Floats | None:
    """Return the waits in working days, if the dates are daily and pass over the weekends."""
    if day is None or not within.any():
        return None
    waits = np.diff(times)[within] / day
    if abs(np.median(waits) - 1) > 0.1 or waits.min() < 0.75:
        return None
    weeks, weekday = np.divmod(np.rint((times - times[0]) / day), 7)
    counts = np.bincount(weekday.astype(np.intp), minlength=7)
    worked = counts >= counts.max() / 2  # an odd session on a Saturday does not make it one
    if worked.sum() not in (5, 6) or np.ptp(weeks) < (1 if worked.sum() == 5 else 4):
        return None
    count = weeks * worked.sum() + np.cumsum(worked)[weekday.astype(np.intp)]
    waits = np.maximum(np.diff(count)[within] - worked[weekday.astype(np.intp)][1:][within] + 1, 1)
    holiday = waits <= 1 + _LONGEST_HOLIDAY
    if (waits[holiday] - 1).sum() <= _MOST_HOLIDAYS * len(waits) - 2:
        waits[holiday] = 1
    return np.asarray(waits)
