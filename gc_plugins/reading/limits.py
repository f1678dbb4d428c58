"""How large an input may be. Each limit is applied before the memory for it is spent."""

from collections.abc import Sequence

from gc_plugins._support.names import as_list
from gc_plugins.errors import InputError
from gc_plugins.reading.table import Reading
from gc_plugins.reading.times.names import is_time_name

MAX_SERIES = 2_000
MAX_ROWS = 20_000_000
MAX_CELLS = 100_000_000
# Both are for a file as it is once unpacked. Workbooks, JSON and R data are parsed whole, which
# takes many times the time and memory that their bytes would in another format.
MAX_BYTES = 2_000_000_000
MAX_PARSED_BYTES = 500_000_000

# Room for the columns of times and labels beside the series.
_OTHER_COLUMNS = 20
_CURE = "Save a part of it, or load it yourself and pass the array or frame to discover."


def check_bytes(size: float, limit: int) -> None:
    """Refuse a file of which `size` bytes have been seen, if that is over `limit`."""
    if size > limit:
        raise InputError(
            f"The file is too large: its content is over the size limit of {limit / 1e6:,.0f} MB. "
            f"{_CURE}"
        )


def check_table(rows: float, cells: float) -> None:
    """Refuse a file of which so many rows and cells have been seen, if either is too many."""
    for count, limit, noun in ((rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "values")):
        if count > limit:
            raise InputError(
                f"The data is too large: it is over the size limit of {limit:,} {noun}. {_CURE}"
            )


def is_too_wide(count: int) -> bool:
    """Whether so many columns of numbers are surely more series than a method takes."""
    return count > MAX_SERIES + _OTHER_COLUMNS


def too_wide(count: int, names: Sequence[str], other_cure: str = "") -> InputError:
    """Return the refusal of `count` series, of which `names` are a few that could be chosen."""
    example: list[object] = [*names[:2]] if len(names) > 1 and all(names[:2]) else [1, 2]
    return InputError(
        f"The data has {count:,} series, and the limit is {MAX_SERIES:,}. Choose some, as with "
        f"columns={example!r}.{other_cure}"
    )


def needed_columns(names: Sequence[str], reading: Reading) -> list[int] | None:
    """Return the few columns of a huge table that matter, or None unless names choose them."""
    roles = [reading.time_column, reading.run_column, *as_list(reading.name_column)]
    keys = [key for key in (*as_list(reading.columns), *roles) if key is not None]
    wanted = {str(key).strip() for key in keys if key is not False}
    if reading.columns is None or not wanted <= set(names):
        return None
    return [
        i
        for i, name in enumerate(names)
        if i < _OTHER_COLUMNS or name in wanted or name.lower() == "run" or is_time_name(name)
    ]
