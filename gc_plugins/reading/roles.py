"""Giving a table's columns their roles: the run, the time, and the series."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import as_list, check_names, listing, locate, locate_all
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, warn
from gc_plugins.reading import limits
from gc_plugins.reading.cells import is_number
from gc_plugins.reading.contents import read_series
from gc_plugins.reading.flags import apply_flags
from gc_plugins.reading.frames import LAYOUT
from gc_plugins.reading.long import picks_values, pivot
from gc_plugins.reading.numbers import NumberReader
from gc_plugins.reading.table import Reading, Table
from gc_plugins.reading.times.axis import TimeAxis
from gc_plugins.reading.times.columns import TimeFinder
from gc_plugins.reading.times.timeline import arrange
from gc_plugins.reading.wide import transpose, unfold_months

# How many rows and columns show which way a table runs.
_CORNER = 500


@np.errstate(over="ignore", invalid="ignore")  # absurd times are refused, and need no remark
def to_series(table: Table, reading: Reading) -> Series:
    """Return the series in `table`, checked and in time order."""
    if not len(table):
        raise InputError(f"The data is empty: it has no rows or no columns. {LAYOUT}.")
    for reshape in (transpose, unfold_months):
        if (reshaped := reshape(table, reading)) is not None:
            table = reshaped
            reading = replace(reading, time_column=None)
    given = [str(name) for name in as_list(reading.var_names)]
    own = len(table.names) - table.from_index
    if len(given) == own and not any(table.names[:own]):
        table = replace(table, names=[*check_names(given, own), *table.names[own:]])
        given = []
    _check_orientation(table, len(given))
    table = table if len(given) == own else _within_width(table, reading)

    numbers, axis, run, chosen = _roles(table, reading)
    table = numbers.table
    columns, words = read_series(numbers, chosen, timed=axis is not None)
    if not columns:
        raise InputError(
            f"There is no series to analyse among the columns {listing(table.labels)}. Give "
            "columns of numbers besides the time and the run."
        )

    names: list[str] | None = [table.labels[i] for i in columns]
    if reading.columns is None and not any(table.names):
        names = None
    if reading.var_names is not None and (given or not as_list(reading.var_names)):
        if len(given) == own > max(columns):
            given = [given[i] for i in columns]
        elif len(given) == len(columns) - len(words):  # names for the columns of numbers alone
            given = [table.labels[i] if i in words else given.pop(0) for i in columns]
        names = given
    values = np.column_stack(list(columns.values()))
    series = Series(
        values,
        check_names(names, len(columns)),
        (len(values),),
        categorical=tuple(k for k, i in enumerate(columns) if i in words or i in table.categorical),
        labels={k: words[i] for k, i in enumerate(columns) if i in words} or None,
    )
    apply_flags(series, reading, guess=True, spared=numbers.stand_ins)
    refuse_infinity(values, table, list(columns))
    return arrange(table, series, run, axis)


def _roles(table: Table, reading: Reading) -> tuple[NumberReader, TimeAxis | None, Ints, list[int]]:
    """Return the reader, time axis, recordings and series' columns, after pivoting if need be."""
    run, run_column = _recordings(table, reading)
    keys = locate_all(reading.name_column, table.labels, "name_column")
    free = [i for i in range(len(table.names)) if i != run_column and i not in keys]
    numbers = NumberReader(table, reading)
    finder = TimeFinder(numbers, run)
    # Until a long table is pivoted, the names of its series are not among the columns.
    named = [c for c in as_list(reading.columns) if str(c).strip() in table.labels or _is_index(c)]
    axis = finder.find(free, locate_all(named, table.labels, "columns"))
    free = [i for i in free if i not in finder.taken]
    if (wide := pivot(numbers, axis, run, free, finder.counters)) is not None:
        if picks_values(table, reading):
            reading = replace(reading, columns=None)
        table, axis, run, free = wide
        numbers = NumberReader(table, reading)
    if reading.columns is not None:
        free = [i for i in locate_all(reading.columns, table.labels, "columns") if i in free]
    return numbers, axis, run, free


def _is_index(key: object) -> bool:
    return not isinstance(key, str) or (key.strip().isdecimal() and len(key) < 4)


def refuse_infinity(values: Floats, table: Table, columns: Sequence[int]) -> None:
    """Raise `InputError` at the first infinite value. `values` came from these `columns`."""
    for row, k in np.argwhere(np.isinf(values))[:1].tolist():
        raise InputError(
            f"{table.cell(columns[k], row)}. An infinite value cannot be analysed: mend it, or "
            "make it NaN to leave a gap."
        )


def _check_orientation(table: Table, names_given: int) -> None:
    """Refuse a table that is far wider than long, unless its columns have real names."""
    width = len(table.names) - table.from_index
    steps = len(table) if table.recording is None else int(np.bincount(table.recording).max())
    numbered = sum(not re.search(r"[^\W\d_]", name) for name in table.names) >= width - 1
    if not numbered or width <= steps or names_given == width:
        return
    found = f"The data has {steps} rows and {width} columns, and looks transposed"
    cure = f"{LAYOUT}: transpose it (data.T)"
    if table.lines is not None:
        cure = "To read each row as a series, give time_column='header'"
    is_flat = width >= 5 * steps and width >= 20
    if table.recording is not None:
        found = f"Each recording has {steps} rows and {width} columns, and looks transposed"
        cure = (
            "The axes must be (recordings, times, series): for (trials, channels, times), give "
            "data.transpose(0, 2, 1), or [trial.T for trial in data]"
        )
        # Many short recordings of many series are real too, as in studies of genes.
        is_flat &= width > len(table) or _runs_along_rows(table)
    if is_flat or names_given == steps:
        raise InputError(
            f"{found}. {cure}. If there really are {width} series, name them with var_names=."
        )
    if len(table) >= 10:
        warn(f"{found}. {cure}. Its rows were taken as time steps; var_names= confirms that.")


def _runs_along_rows(table: Table) -> bool:
    """Whether a value is more like the one to its right than like the one below it."""
    if any(column.dtype.kind not in "biuf" for column in table.columns):
        return False
    corner = np.column_stack([column[:_CORNER] for column in table.columns[:_CORNER]]).astype(float)
    across = np.nansum(np.abs(np.diff(corner, axis=1))) / max(corner[:, 1:].size, 1)
    down = np.nansum(np.abs(np.diff(corner, axis=0))) / max(corner[1:].size, 1)
    return bool(across < 0.9 * down)


def _within_width(table: Table, reading: Reading) -> Table:
    """Refuse too many series, or drop those not asked for, before each column is looked into."""
    if not limits.is_too_wide(len(table.names)):
        return table
    if reading.columns is None:
        numeric = [i for i, cells in enumerate(table.columns) if is_number(str(cells[-1]))]
        if limits.is_too_wide(len(numeric)):
            raise limits.too_wide(len(numeric), [table.names[i] for i in numeric[1:3]])
    kept = limits.needed_columns(table.names, reading)
    if kept is None:
        return table
    first_of_index = len(table.names) - table.from_index
    kept = sorted({*kept, *range(first_of_index, len(table.names))})
    return replace(
        table,
        names=[table.names[i] for i in kept],
        columns=[table.columns[i] for i in kept],
        categorical=tuple(k for k, i in enumerate(kept) if i in table.categorical),
    )


def _recordings(table: Table, reading: Reading) -> tuple[Ints, int | None]:
    """Number each row's recording, in order of appearance, and say which column tells it."""
    run = np.zeros(len(table), dtype=np.intp) if table.recording is None else table.recording
    if reading.run_column is None:
        column = next((i for i, name in enumerate(table.names) if name.lower() == "run"), None)
    else:
        given = reading.run_column
        column = None if given is False else locate(given, table.labels, "run_column")
    if column is None:
        return run, None
    labels = [str(label).strip() for label in table.columns[column].tolist()]
    if absent := {"", "nan", "NaN", "NA", "<NA>", "None"}.intersection(labels):
        raise InputError(
            f"{table.cell(column, min(map(labels.index, absent)))}, where the run's label belongs. "
            "Label every row, or give run_column=False."
        )
    codes: dict[tuple[int, str], int] = {}
    keys = zip(run.tolist(), labels, strict=True)
    return np.array([codes.setdefault(key, len(codes)) for key in keys]), column
