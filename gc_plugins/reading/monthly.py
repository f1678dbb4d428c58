"""Tables with a row per year and a column per month, which hold one series and not twelve."""

import numpy as np

from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import NumberReader
from gc_plugins.reading.table import Reading, Table
from gc_plugins.reading.times.dates import MONTHS

# The value of time_column that reads such a table month by month.
_ACROSS = "months"


def unfold_months(table: Table, reading: Reading) -> Table | None:
    """Return the table with a row per month if ``time_column="months"``, or else point that out."""
    given = reading.time_column
    asked = isinstance(given, str) and given == _ACROSS and _ACROSS not in table.names
    year = _year_column(table, reading, asked=asked)
    if not asked:
        if year is not None and reading.columns is None:
            warn(
                "The table looks like one monthly series, with a row per year and a column per "
                "month, but each column is analysed as a yearly series. To read the months in "
                f"turn, give time_column={_ACROSS!r}."
            )
        return None
    if year is None:
        raise InputError(
            f"time_column={_ACROSS!r} needs a column of years, followed by a column for each of "
            "the twelve months."
        )
    first = (year + 1) % len(table.names)
    years = NumberReader(table, reading).read(year)[0]
    way = -1 if years[0] > years[-1] else 1  # newest first stays so, month by month
    months = table.columns[first : first + 12][::way]
    return Table(
        ["year", "month", "X1"],
        [
            np.repeat(years, 12),
            np.tile(np.arange(1, 13)[::way], len(table)),
            np.column_stack(months).ravel(),
        ],
        lines=None if table.lines is None else np.repeat(table.lines, 12),
        noun=table.noun,
        recording=None if table.recording is None else np.repeat(table.recording, 12),
    )


def _year_column(table: Table, reading: Reading, *, asked: bool) -> int | None:
    """Find the years that go with twelve months: the first column, or a frame's index."""
    if len(table.names) < 13:
        return None
    year, first = (len(table.names) - 1, 0) if table.from_index else (0, 1)
    names = tuple(name[:3].lower() for name in table.names[first : first + 12])
    unnamed = len(table.names) == 13 and not any(names) and table.lines is not None
    if not (asked or unnamed or names == MONTHS):
        return None
    years = NumberReader(table, reading).read(year)[0]
    return year if ((np.abs(years - 1900) < 300) & (np.rint(years) == years)).all() else None
