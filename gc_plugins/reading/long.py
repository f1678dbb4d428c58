"""Long tables, which have a row for each time and name, and their values in one column."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from gc_plugins._support.arrays import Ints
from gc_plugins._support.names import as_list, listing, locate_all
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import categories, cell_text
from gc_plugins.reading.numbers import NumberReader
from gc_plugins.reading.table import Reading, Table
from gc_plugins.reading.times.axis import TimeAxis, unknown_time

_NAME = re.compile(
    r"(?:.*[ _])?(?:var|variable|name|series|sensor|metric|tag|parameter|channel|key|symbol|ticker"
    r"|indicator|element|station|stn|site|gauge|id|code|no)",
    re.IGNORECASE,
)
_VALUE = re.compile(r"(?:obs)?_?(?:values?|val|reading|measurement|result)", re.IGNORECASE)
# Keys may leave this share of the rows with the same time and name as another.
_SLIPS = 0.02


def pivot(
    numbers: NumberReader, axis: TimeAxis | None, run: Ints, free: Sequence[int], ids: Sequence[int]
) -> tuple[Table, TimeAxis | None, Ints, list[int]] | None:
    """Return a long table with a column per name, or None if it is not long.

    With the table come its time axis, its rows' recordings, and the columns that hold series.
    The columns `ids` are no series, but may be what tells the rows of one time apart.
    """
    table = numbers.table
    reading = numbers.reading
    keys = locate_all(reading.name_column, table.labels, "name_column")
    axis = None if axis is None or axis.counts_rows else axis
    moment = run if axis is None else _combine([run, axis.times])
    if not keys and axis is not None and moment.max() + 1 < 0.9 * len(table):
        keys = _find_keys(numbers, moment, sorted({*free, *ids}))
    elif not keys and len(free) == 2 and _VALUE.fullmatch(table.names[free[1]]):
        named = _NAME.fullmatch(table.names[free[0]]) and numbers.read(free[0])[1].all()
        sizes = set(Counter(table.columns[free[0]]).values()) if named else set()
        # Without times, only equal lengths tell stacked series from a category and a series.
        keys = [free[0]] if sizes and min(sizes) > 4 and (axis or len(sizes) == 1) else []
    if not keys:
        return None
    key = _combine([categories(table.columns[i])[0] for i in keys])
    first = np.unique(key, return_index=True)[1]
    measured = _value_columns(numbers, [i for i in free if i not in keys], first[key], keys)
    if axis is None:  # each name's rows are its time steps
        group = _combine([run, key])
        order = np.argsort(group, kind="stable")
        step = np.arange(len(table)) - np.searchsorted(group[order], group[order])
        moment = _combine([run, step[order.argsort()]])
    elif np.isnan(axis.times).any():
        raise unknown_time(table, axis, int(np.isnan(axis.times).argmax()))
    elif moment.max() > 0.9 * len(table) and len(first) > 1:  # sensors that report in turn
        waits = np.diff(np.unique(axis.times[key == np.bincount(key).argmax()]))
        start = axis.times.min()
        wait = np.median(waits) if len(waits) else 1.0
        axis = replace(axis, times=start + wait * np.floor((axis.times - start) / wait + 0.1))
        moment = _combine([run, axis.times])
        warn("The series of this long table have times of their own, rounded down to shared steps.")
    rows = np.unique(moment, return_index=True)[1]
    if len(rows) * len(first) > 20 * len(table) + 100_000:
        raise InputError("The series of this long table share too few times. Resample them.")
    kept = np.unique(moment * len(first) + key, return_index=True)[1]
    if repeats := len(table) - len(kept):
        warn(f"Duplicate times: {repeats} rows repeat a time and a name. The first was kept.")
    names = []
    columns = []
    for i in measured:
        block = np.full((len(first), len(rows)), np.nan)
        block[key[kept], moment[kept]] = numbers.require(i)[kept]
        suffix = [table.labels[i]] if len(measured) > 1 else []
        for row in np.sort(first):
            names.append(" ".join([*(cell_text(table.columns[k][row]) for k in keys), *suffix]))
            columns.append(block[key[row]])
    numbers.warn_of_treatments()
    series = list(range(len(names)))
    if axis is not None:
        stamps = None if axis.dates is None else axis.dates[rows]
        axis = replace(axis, times=axis.times[rows], dates=stamps)
        if axis.column is not None:
            names.append(table.names[axis.column])
            columns.append(table.columns[axis.column][rows])
            axis = replace(axis, column=len(series))
    reading.note("Shape", f"long, with the names in {listing(table.labels[i] for i in keys)}")
    for i in set(free) - {*keys, *measured}:
        reading.note("Left out", repr(table.labels[i]))
    lines = None if table.lines is None else table.lines[rows]
    return Table(names, columns, lines=lines, noun=table.noun), axis, run[rows], series


def picks_values(table: Table, reading: Reading) -> bool:
    """Whether ``columns=`` names columns of the long table, and not the series that it holds."""
    return all(str(name).strip() in table.names for name in as_list(reading.columns))


def _combine(columns: Sequence[np.ndarray]) -> Ints:
    """Number the distinct rows of `columns` from 0, in sorted order."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        levels, position = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(levels) + position, return_inverse=True)[1]
    return codes


def _find_keys(numbers: NumberReader, moment: Ints, free: Sequence[int]) -> list[int]:
    """Find the fewest columns, with the fewest values, that tell the rows of one time apart."""
    codes = {}
    for i in free[:30]:
        values, text = numbers.read(i)
        if text.any() or (values == np.rint(values)).all():
            codes[i] = categories(numbers.table.columns[i])[0] if text.any() else values
    usual = np.bincount(moment).mean()
    levels = {i: len(np.unique(column)) for i, column in codes.items()}
    # Whole numbers with many more values than a time has rows are measurements.
    options = [i for i in codes if 1 < levels[i] <= (20 if numbers.read(i)[1].any() else 3) * usual]
    options.sort(key=lambda i: (not numbers.read(i)[1].any(), levels[i]))
    for size in (1, 2, 3):
        for keys in combinations(options[:8], size):
            if (
                _combine([moment, *(codes[i] for i in keys)]).max()
                >= (1 - _SLIPS) * len(moment) - 1
            ):
                return sorted(keys)
    return []


def _value_columns(
    numbers: NumberReader, free: Sequence[int], leader: Ints, keys: Sequence[int]
) -> list[int]:
    """Choose the columns of values, or ask. `leader` is the first row with each row's name."""
    table = numbers.table
    reading = numbers.reading
    measured = []
    for i in free:  # a unit, a latitude or a quality flag is none
        values = numbers.measure(i)[0]
        if not np.array_equal(values, values[leader], equal_nan=True):
            measured.append(i)
    if reading.columns is not None and picks_values(table, reading):
        measured = [i for i in locate_all(reading.columns, table.labels, "columns") if i in free]
    elif any(_VALUE.fullmatch(table.names[i]) for i in measured):  # beside it, codes are no values
        varied = [i for i in measured if len(np.unique(numbers.measure(i)[0])) > 10]
        measured = [i for i in measured if i in varied or _VALUE.fullmatch(table.names[i])]
    names = [table.labels[i] for i in keys]
    named = all(numbers.read(i)[1].any() or _NAME.fullmatch(table.names[i]) for i in keys)
    if not measured:
        raise InputError(f"No column of numbers varies within the names in {listing(names)}.")
    if reading.name_column is not None or (named and len(measured) == 1):
        return measured
    cures = [f"For separate series, give name_column={names if len(keys) > 1 else names[0]!r}."]
    if len(keys) == 1 and reading.run_column is None:
        panel = f"For recordings of one system, give run_column={names[0]!r}."
        cures.insert(len(measured) == 1, panel)
    raise InputError(
        f"The table is long: times repeat, once for each value of {listing(names)}. "
        + " ".join(cures)
    )
