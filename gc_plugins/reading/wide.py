"""Tables in which time runs along the rows: a column per month, or a column per year or date."""

import re
from collections.abc import Sequence

import numpy as np

from gc_plugins._support.names import as_list, listing, quoted
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import cell_text
from gc_plugins.reading.numbers import NumberReader
from gc_plugins.reading.table import Reading, Table
from gc_plugins.reading.times.dates import MONTHS, is_date
from gc_plugins.reading.times.names import is_time_name

# As in 1960, X1960, YR1960 and 1960 [YR1960].
_YEAR = re.compile(r"(?:[a-z]|yr|year)?[ _]?((?:1[6-9]|2[01])\d\d)(?:\.0| \[.*\])?", re.IGNORECASE)
_DAY_OR_HOUR = re.compile(r"(?:d|day|h|he|hr|hour)[ _]?[0-3]?\d", re.IGNORECASE)


def header_times(names: Sequence[str]) -> dict[int, str]:
    """Return the time that each name stands for, if the last several are years or dates."""
    names = [name.strip() for name in names]
    years = {i: match[1] for i, name in enumerate(names) if (match := _YEAR.fullmatch(name))}
    steps = np.diff([int(year) for year in years.values()])
    if len(steps) and 0 < np.median(steps * np.sign(steps[0])) <= 10 and steps.all():
        times = years if abs(np.sign(steps).mean()) == 1 else {}
    else:
        times = {i: name for i, name in enumerate(names) if is_date(name)}
    return times if len(times) >= max(5, sum(map(bool, names)) / 2) else {}


def transpose(table: Table, reading: Reading) -> Table | None:
    """Return the table with a row per time, if its header holds the times and its rows series."""
    asked = _asks(table, reading, "header")
    if not asked and (reading.time_column is not None or table.recording is not None):
        return None
    times = header_times(table.names)
    numbers = NumberReader(table, reading)
    if asked and not times:
        times = {i: name for i, name in enumerate(table.names) if re.fullmatch(r"[-\d.]+", name)}
        columns = (i for i in range(len(table.names)) if not numbers.read(i)[1].any())
        if not (times := times or {i: str(i) for i in columns}):
            raise InputError("time_column='header' needs columns of numbers, one for each time.")
    if not times:
        return None
    others = [i for i in range(len(table.names)) if i not in times]
    words = {i: [cell_text(cell) for cell in table.columns[i]] for i in others}
    labels = [i for i in others if numbers.read(i)[1].any()]
    # Above a column of labels, "TIME" is about the header.
    timed = [i for i in others if is_time_name(table.names[i]) and i not in labels]
    dated = bool(timed) or any(is_date(words[i][0]) for i in others)
    if not asked and (dated or not labels):
        if not dated:
            warn(
                "The header holds times, so the table looks transposed, but each row is read as a "
                "time step. To read each row as a series, give time_column='header'."
            )
        return None
    names = [""] * len(table)
    used = list[str]()
    for i in sorted(labels or others[:1], key=lambda i: len(set(words[i])) < len(table)):
        joined = [f"{name} {word}".strip() for name, word in zip(names, words[i], strict=True)]
        if len(set(joined)) > len(set(names)) or (len(table) == 1 and not used):
            names = joined
            used = [*used, table.labels[i]]
    reading.note("Shape", f"a column per time and a row per series, named by {listing(used)}")
    block = np.column_stack([table.columns[i].astype(object) for i in times]).astype(str)
    if len(names) > 1 and re.search(r"\((?:Labels|Codes)\)", names[0]):  # the labels' own header
        names = names[1:]
        block = block[1:]
    time = "year" if all(map(_YEAR.fullmatch, times.values())) else "time"
    return Table(
        [time, *(name or f"X{k + 1}" for k, name in enumerate(names))],
        [np.array(list(times.values()), dtype=object), *block.astype(object)],
        lines=np.array(list(times)) + 1,
        noun="the file's column",
    )


def unfold_months(table: Table, reading: Reading) -> Table | None:
    """Return the table with a row per month, if it has a row per year and a column per month."""
    asked = _asks(table, reading, "months")
    chosen = reading.time_column is not None or reading.columns is not None
    if not asked and (chosen or len(as_list(reading.var_names)) > 1):
        return None
    if len(days := [name for name in table.names if _DAY_OR_HOUR.fullmatch(name)]) in (24, 31):
        warn(
            f"The columns {quoted(days[0])} to {quoted(days[-1])} look like the days or hours "
            "of one series, but are read as separate series. To read them in turn, stack them "
            "(pandas.melt)."
        )
    year, first = _year_and_january(table, asked=asked)
    years = np.zeros(1) if year is None else NumberReader(table, reading).read(year)[0]
    if year is None or not ((np.abs(years - 1900) < 300) & (np.rint(years) == years)).all():
        if asked:
            raise InputError(
                "time_column='months' needs a column of years, followed by a column for each of "
                "the twelve months."
            )
        return None
    if not asked and not any(table.names) and len(set(years)) < len(years):
        return None  # a year, a month and eleven series
    reading.note("Shape", "a row per year and a column per month")
    if not asked:
        warn(
            "The table has a row per year and a column per month, and was read month by month. "
            "Give time_column='months' to confirm that, or "
            f"time_column={table.names[year] or year!r} for twelve yearly series."
        )
    way = -1 if years[0] > years[-1] else 1  # newest first stays so, month by month
    labels = [i for i in range(first) if i != year]
    months = np.column_stack([column.astype(str) for column in table.columns[first : first + 12]])
    return Table(
        ["year", "month", *(table.names[i] for i in labels), "X1"],
        [
            np.repeat(years, 12),
            np.tile(np.arange(1, 13)[::way], len(table)),
            *(np.repeat(table.columns[i], 12) for i in labels),
            months[:, ::way].ravel().astype(object),
        ],
        lines=None if table.lines is None else np.repeat(table.lines, 12),
        noun=table.noun,
        recording=None if table.recording is None else np.repeat(table.recording, 12),
    )


def _asks(table: Table, reading: Reading, shape: str) -> bool:
    given = reading.time_column
    return isinstance(given, str) and given == shape and shape not in table.names


def _year_and_january(table: Table, *, asked: bool) -> tuple[int | None, int]:
    """Find the first of twelve months, and the years before them or in a frame's index."""
    names = [name[:3].lower() for name in table.names]
    first = names.index("jan") if "jan" in names else int(not table.from_index)
    months = tuple(names[first : first + 12])
    unnamed = len(names) == 13 and not any(names) and table.lines is not None
    numbered = [name.lstrip("m0") for name in months] == [str(k) for k in range(1, 13)]
    if len(names) < 13 or len(months) < 12:
        return None, first
    if not (asked or unnamed or months == MONTHS or (numbered and "13" not in names)):
        return None, first
    named = [i for i in range(first) if is_time_name(table.names[i])]
    return (named[0] if named else (first - 1) % len(names)), first
