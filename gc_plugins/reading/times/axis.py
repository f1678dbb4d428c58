"""The time of each row, and how to tell whether values advance as times do."""

from dataclasses import dataclass

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import quoted
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import cell_text
from gc_plugins.reading.table import Table
from gc_plugins.reading.times.dates import DAY, count_weeks, mondays

# In seconds from 1970. NumPy's microseconds reach no further.
FARTHEST_DATE = 9e12


@dataclass(frozen=True, eq=False)
class TimeAxis:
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
    dates : ndarray of shape (T,), optional
        The seconds since 1970, if the times have a place in the calendar.
    """

    times: Floats
    column: int | None
    day: float | None = None
    counts_rows: bool = False
    unit: float | None = None
    dates: Floats | None = None


def dated_axis(seconds: Floats, column: int | None) -> TimeAxis:
    """Return the axis of times that are given in seconds since 1970."""
    return TimeAxis(seconds, column, DAY, unit=1.0, dates=seconds)


def weekly_axis(years: Floats, weeks: Floats, column: int | None) -> TimeAxis:
    """Return the axis of weeks that are numbered within their years."""
    return TimeAxis(count_weeks(years, weeks), column, DAY, unit=1.0, dates=mondays(years, weeks))


def differences(values: Floats, run: Ints, rows: Ints) -> Floats:
    """Return the known changes from each of `rows` to the next, within recordings."""
    steps = np.diff(values[rows])[np.diff(run[rows]) == 0]
    return np.asarray(steps[np.isfinite(steps)])


def spacings(values: Floats) -> Floats:
    """Return the distances between the distinct known values, in rising order."""
    return np.diff(np.unique(values[np.isfinite(values)]))


def advances(steps: Floats) -> bool:
    """Whether the changes mostly go one way, as those of a cycle do, or by set amounts."""
    return len(np.unique(steps[steps != 0])) <= 2 or monotonicity(steps) > 0.3


def monotonicity(steps: Floats) -> float:
    """Return how far the changes agree in sign, from 0 to 1."""
    return float(abs(np.sign(steps[steps != 0]).mean())) if steps.any() else 0.0


def has_fractions(values: Floats) -> bool:
    """Whether any known value is not a whole number."""
    return bool((values[np.isfinite(values)] % 1).any())


def evenness(steps: Floats, tolerance: float = 0.12) -> float:
    """Return the share of steps that are about the usual one."""
    usual = np.median(steps) if len(steps) else 0.0
    return float(np.mean(np.abs(steps - usual) < tolerance * abs(usual))) if usual else 0.0


def source(table: Table, axis: TimeAxis) -> str:
    """Say where the times come from."""
    if axis.column is None or not table.names[axis.column]:
        return "the index" if axis.column != 0 else "the first column"
    return f"column {quoted(table.names[axis.column])}"


def moment(table: Table, axis: TimeAxis, row: int, *, with_place: bool = True) -> str:
    """Name a row by its date, or else by its time, and say where it stands in the table."""
    if axis.dates is not None and abs(axis.dates[row]) < FARTHEST_DATE:
        date = np.datetime64(round(axis.dates[row] * 1e3), "ms")
        text = np.datetime_as_string(date, unit="auto").replace("T", " ")
    elif axis.column is not None:
        text = cell_text(table.columns[axis.column][row])
    else:
        text = f"{axis.times[row]:.12g}"
    return f"{text} in {table.place(row)}" if with_place else str(text)


def unknown_time(table: Table, axis: TimeAxis, row: int) -> InputError:
    """Return the error for a row whose time cannot be read."""
    assert axis.column is not None
    return InputError(
        f"{table.cell(axis.column, row)}, which is not a time. Mend the cell, or give "
        "time_column=False to take the rows in their order."
    )


def warn_unreadable(label: str) -> None:
    """Warn that a column is about time, but cannot order the rows."""
    warn(
        f"The times in column {quoted(label)} cannot be read, and the rows are taken in the "
        "order given. To have them checked, write them as numbers, or as in 2024-01-31 23:59."
    )
