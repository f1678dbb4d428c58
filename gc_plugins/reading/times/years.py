"""Dates that are out of order only by their year: a mistyped year, or a typical year's months."""

from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import listing
from gc_plugins.errors import warn
from gc_plugins.reading.table import Table
from gc_plugins.reading.times.axis import FARTHEST_DATE, TimeAxis
from gc_plugins.reading.times.dates import DAY, YEAR, from_parts

# How far a jump may be from whole years, beyond one step: a weekend and a leap day.
_SLACK = 4 * DAY
# Up to this share of the rows may have a mistyped year.
_MOST_MISTYPED = 0.02


def with_mended_years(table: Table, axis: TimeAxis, run: Ints) -> TimeAxis:
    """Return the axis with the years that put every row in order, if there plainly are such."""
    if axis.dates is None or not np.array_equal(axis.times, axis.dates):
        return axis
    times = axis.times.copy()
    known = np.flatnonzero(np.abs(times) < FARTHEST_DATE)
    known = known[np.argsort(run[known], kind="stable")]
    mistyped: list[int] = []
    for rows in np.split(known, 1 + np.flatnonzero(np.diff(run[known]))):
        excess = _excess_years(times[rows])
        if excess is None:
            continue
        if (typical := _as_typical_year(times[rows], excess)) is not None:
            times[rows] = typical
            warn(
                "The months come from different years, as in a typical meteorological year. They "
                f"were read in the order given, and dated as one year, {_years(typical)[0]}."
            )
        elif (mended := _without_slips(times[rows], excess)) is not None:
            mistyped += rows[mended != times[rows]].tolist()
            times[rows] = mended
    if mistyped:
        row = mistyped[0]
        found = f"The date in {table.place(row)} lies in {_years(axis.times[[row]])[0]}"
        if axis.column is not None and table.columns[axis.column].dtype == object:
            found = table.cell(axis.column, row)
        more = f" So was the year in {listing(map(table.place, mistyped[1:]), quote=False)}."
        warn(
            f"{found}, which looks like a mistyped year. It was put right as "
            f"{_years(times[[row]])[0]}, to fit the rows around it.{more if mistyped[1:] else ''}"
        )
    return replace(axis, times=times, dates=times)


def _excess_years(times: Floats) -> Ints | None:
    """Return the whole years that the times have jumped by since the first, if any goes back."""
    waits = np.diff(times)
    if not ((waits < 0).any() and (waits > 0).any()):
        return None
    usual = np.quantile(waits, 0.5, method="lower")
    years = np.rint((waits - usual) / YEAR)
    is_whole = np.abs(waits - usual - years * YEAR) <= _SLACK + min(abs(usual), 31 * DAY)
    jumps = np.where(is_whole, years, 0).astype(np.intp)
    return np.concatenate([[0], np.cumsum(jumps)]) if jumps.any() else None


def _as_typical_year(times: Floats, excess: Ints) -> Floats | None:
    """Put the times in one year without a leap day, if they come from several and fill no more."""
    first = _years(times)[0]
    joined = _moved(times, (first % 4 == 0) - excess)
    is_one_year = np.ptp(joined) <= YEAR + DAY
    return joined if len(np.unique(excess)) > 3 and is_one_year and _is_in_order(joined) else None


def _without_slips(times: Floats, excess: Ints) -> Floats | None:
    """Move the few times that are whole years off the others, if that puts all in order."""
    offsets, counts = np.unique(excess, return_counts=True)
    excess = excess - offsets[counts.argmax()]
    off = excess != 0
    if off.sum() > max(1, _MOST_MISTYPED * len(times)):
        return None
    # A row whose date would fill a hole among the others is only out of place.
    others = times[~off]
    is_among = (times[off] > others.min()) & (times[off] < others.max())
    if (is_among & ~np.isin(times[off], others)).any():
        return None
    mended = np.where(off, _moved(times, -excess), times)
    return mended if _is_in_order(mended) else None


def _is_in_order(times: Floats) -> bool:
    return bool(abs(np.sign(np.diff(times)).mean()) == 1)


def _months(times: Floats) -> Ints:
    """Return the months since January 1970."""
    stamps = np.floor(times).astype(np.int64).astype("datetime64[s]")
    return stamps.astype("datetime64[M]").astype(np.intp)


def _years(times: Floats) -> Ints:
    return 1970 + _months(times) // 12


def _moved(times: Floats, years: Ints) -> Floats:
    """Return the same month, day and time of day, so many `years` later."""
    month = (_months(times) + 1).astype(np.float64)
    epoch = np.full(len(times), 1970, dtype=np.float64)
    start = from_parts({"year": epoch, "month": month})
    return from_parts({"year": epoch + years, "month": month}) + (times - start)
