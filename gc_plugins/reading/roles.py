"""Giving a table's columns their roles: the run, the time, and the series."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import as_list, listing, locate, locate_all
from gc_plugins.data.categories import MOST_CATEGORIES
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import NumberReader, categories
from gc_plugins.reading.flags import apply_flags
from gc_plugins.reading.frames import LAYOUT
from gc_plugins.reading.monthly import unfold_months
from gc_plugins.reading.table import Reading, Table
from gc_plugins.reading.times.columns import TimeFinder
from gc_plugins.reading.times.timeline import arrange

_NOTES = re.compile(r"(?:note|comment|remark|description|memo)s?", re.IGNORECASE)
_CODES = re.compile(r"flag|qual|status|code|(?:\b|_)(?:qc|cd|id)\b|attributes", re.IGNORECASE)


def to_series(table: Table, reading: Reading) -> Series:
    """Return the series in `table`, checked and in time order."""
    if not len(table):
        raise InputError(f"The data is empty: it has no rows or no columns. {LAYOUT}.")
    if (unfolded := unfold_months(table, reading)) is not None:
        return to_series(unfolded, replace(reading, time_column=None))
    given = [str(name) for name in as_list(reading.var_names)]
    own = len(table.names) - table.from_index
    if len(given) == own and not any(table.names[:own]):
        table = replace(table, names=[*check_names(given, own), *table.names[own:]])
        given = []
    _check_orientation(table, len(given))

    run, run_column = _recordings(table, reading)
    free = [i for i in range(len(table.names)) if i != run_column]
    wanted = locate_all(reading.columns, table.labels, "columns")
    numbers = NumberReader(table, reading)
    finder = TimeFinder(table, reading, numbers, run)
    clock = finder.find(free, wanted)
    chosen = free if reading.columns is None else wanted
    chosen = [i for i in chosen if i in free and i not in finder.taken]
    read = {i: _read(table, reading, numbers, i, asked=i in wanted) for i in chosen}
    columns = {i: found[0] for i, found in read.items() if found is not None}
    words = {i: found[1] for i, found in read.items() if found is not None and found[1]}
    if not columns:
        raise InputError(
            f"There is no series to analyse among the columns {listing(table.labels)}. Give "
            "columns of numbers besides the time and the run."
        )

    names = [table.labels[i] for i in columns]
    if reading.columns is None and not any(table.names):
        names = [f"X{k + 1}" for k in range(len(columns))]
    if reading.var_names is not None and (given or not as_list(reading.var_names)):
        names = [given[i] for i in columns] if len(given) == own > max(columns) else given
    names = check_names(names, len(columns))
    values = apply_flags(np.column_stack(list(columns.values())), names, reading)
    for row, k in np.argwhere(np.isinf(values))[:1]:
        raise infinity(table, list(columns)[k], int(row))
    values, lengths, interval = arrange(table, values, run, clock)
    return Series(
        values,
        tuple(names),
        lengths,
        categorical=tuple(k for k, i in enumerate(columns) if i in words or i in table.categorical),
        labels={k: words[i] for k, i in enumerate(columns) if i in words} or None,
        interval=interval,
    )


def infinity(table: Table, column: int, row: int) -> InputError:
    """Return the error for an infinite cell."""
    return InputError(
        f"{table.cell(column, row)}. An infinite value cannot be analysed: mend it, or make it "
        "NaN to leave a gap."
    )


def check_names(names: Sequence[str], count: int) -> list[str]:
    """Return `names` if there is one for each of `count` series, and no two are alike."""
    if len(names) != count:
        raise InputError(
            f"var_names has {len(names)} names, and the data has {count} series (columns)."
        )
    if repeated := [name for name, n in Counter(names).items() if n > 1]:
        raise InputError(
            f"Duplicate names: more than one series is called {listing(repeated)}. Rename them, "
            "or give distinct var_names=."
        )
    return list(names)


def _check_orientation(table: Table, names_given: int) -> None:
    """Refuse a table that is far wider than long, unless its columns have real names."""
    rows, width = len(table), len(table.names) - table.from_index
    numbered = sum(not re.search(r"[^\W\d_]", name) for name in table.names) >= width - 1
    if not numbered or width <= rows or names_given == width:
        return
    shape = f"The data has {rows} rows and {width} columns, and looks transposed"
    longest = rows if table.recording is None else np.bincount(table.recording).max()
    if (width >= 5 * longest and width >= 20) or names_given == rows:
        raise InputError(
            f"{shape}. {LAYOUT}: transpose it (data.T). If there really are {width} series, "
            "name them with var_names=."
        )
    if rows >= 10:
        warn(f"{shape}. Rows are taken as time steps; name the series with var_names= if so.")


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


def _read(
    table: Table, reading: Reading, numbers: NumberReader, column: int, *, asked: bool
) -> tuple[Floats, tuple[str, ...]] | None:
    """Return a column's numbers, or its codes and their words, or None to leave it out."""
    cells, label = table.columns[column], table.labels[column]
    if cells.dtype.kind in "Mm":
        raise InputError(f"Column {label!r} holds dates. Give it as time_column=, or leave it out.")
    values, text = numbers.read(column)
    if not text.any():
        return values, ()
    found = table.cell(column, int(np.argmax(text)))
    known, odd = values[~np.isnan(values)], categories(cells[text])[1]
    if odd[:1] == (label,) and len(known):
        raise InputError(
            f"{found}, where the header is repeated. If recordings were pasted together, give "
            "them as separate files, or label their rows in a column named run."
        )
    notes = bool(_NOTES.fullmatch(label))
    coded = text.sum() > len(known) or _CODES.search(label)
    if not (notes or column in table.categorical) and not (
        coded and len(np.unique(known)) <= max(len(odd), 10)
    ):
        raise InputError(
            f"{found}, which is not a number. To read such cells as gaps, give "
            f"missing_flag={list(odd[:20])!r}. Otherwise mend them."
        )
    codes, words = categories(cells, reading.flag_words)
    filled = np.count_nonzero(~np.isnan(codes))
    if len(words) == 1:
        reason = "that never changes"
    elif len(words) > min(MOST_CATEGORIES, max(filled / 2, 2)):
        reason = f"with {len(words)} different values"
    elif not asked and (notes or filled < len(cells) / 2):
        reason = "that looks like notes"
    else:
        return codes, words
    warn(f"Column {label!r} holds text {reason}, and was left out.")
    return None
