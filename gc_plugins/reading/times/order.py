"""Sorting rows by time, and finding out why times go back or repeat."""

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import quoted
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.table import Table
from gc_plugins.reading.times.axis import TimeAxis, differences, moment, source, unknown_time

# More repeated times than this share are several recordings, not slips.
_MOST_REPEATS = 0.1
# A column that labels recordings is among the first so many, and its blocks are this long.
_LABEL_COLUMNS = 30
_SHORTEST_BLOCK = 4


def in_order(table: Table, axis: TimeAxis, values: Floats, run: Ints, rows: Ints) -> Ints:
    """Sort `rows` by time within their recordings, and keep the first row of each time."""
    known = np.isfinite(axis.times)
    has_values = ~np.isnan(values).all(axis=1)
    if len(lost := np.flatnonzero(~known & (has_values | ~known.any()))):
        raise unknown_time(table, axis, int(lost[0]))
    given = rows[known[rows]]
    rows = given[np.lexsort((axis.times[given], run[given]))]
    repeats = 1 + np.flatnonzero((np.diff(axis.times[rows]) == 0) & (np.diff(run[rows]) == 0))
    turns = _turns(axis.times, run, given)
    if not (len(repeats) or len(turns)):
        return rows
    label = label_of_recordings(table, axis, run)
    as_runs = (
        f" If {quoted(label)} tells recordings apart, give run_column={label!r}." if label else ""
    )
    found = []
    if len(repeats):
        found.append(
            f"Duplicate times in {source(table, axis)}: {len(repeats)} of {len(rows)} rows repeat "
            f"an earlier time, such as {moment(table, axis, int(rows[repeats[0]]))}."
        )
        if _count_differing(values, rows, repeats) > max(_MOST_REPEATS * len(rows), 1):
            raise InputError(found[0] + (as_runs or _cure_for_repeats(table, given, turns)))
        found.append("The first row of each time was kept.")
    rows = np.delete(rows, repeats)
    kept = given[np.isin(given, rows)]
    if len(turns := _turns(axis.times, run, kept)):
        first = int(kept[turns[0]])
        found.append(
            f"The rows were not in time order, first at {moment(table, axis, first)}, and were "
            f"sorted by {source(table, axis)}."
        )
    warn(" ".join(found) + as_runs)
    return rows


def _turns(times: Floats, run: Ints, rows: Ints) -> Ints:
    """Return the positions in `rows` at which the time goes against its usual direction."""
    usual = 1 if np.sign(differences(times, run, rows)).sum() >= 0 else -1
    against = (usual * np.diff(times[rows]) < 0) & (np.diff(run[rows]) == 0)
    return 1 + np.flatnonzero(against)


def _count_differing(values: Floats, rows: Ints, repeats: Ints) -> int:
    """Count the rows that repeat a time with other values. A row pasted twice does no harm."""
    before = values[rows[repeats - 1]]
    again = values[rows[repeats]]
    return int(((before != again) & ~(np.isnan(before) & np.isnan(again))).any(axis=1).sum())


def label_of_recordings(table: Table, axis: TimeAxis, run: Ints) -> str | None:
    """Find a column that takes a new value wherever the time starts again, and seldom else."""
    rows = np.argsort(run, kind="stable")
    rows = rows[np.isfinite(axis.times[rows])]
    turns = _turns(axis.times, run, rows)
    for i, column in enumerate(table.columns[:_LABEL_COLUMNS] if len(turns) else ()):
        cells = column[rows]
        changes = 1 + np.flatnonzero(cells[1:] != cells[:-1])
        is_blocked = len(changes) < len(rows) / _SHORTEST_BLOCK and np.isin(turns, changes).all()
        if is_blocked and i != axis.column and len(set(cells.tolist())) == len(changes) + 1:
            return table.labels[i]
    return None


def _cure_for_repeats(table: Table, rows: Ints, turns: Ints) -> str:
    """Advise on repeated times that no column explains."""
    if 0 < len(turns) < len(rows) / _SHORTEST_BLOCK:
        return (
            f" The time starts again in {table.place(int(rows[turns[0]]))}. If recordings were "
            "pasted together, label their rows in a column named run, or give them separately."
        )
    return (
        " If the times are too coarse to tell the rows apart, give time_column=False to take the "
        "rows in their order."
    )
