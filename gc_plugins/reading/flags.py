"""Numbers that stand for a missing value."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins._support.names import listing
from gc_plugins.data.series import Series
from gc_plugins.errors import warn
from gc_plugins.reading.cells import number
from gc_plugins.reading.table import Reading

# Runs of nines, the ends of 16-bit integers, and NetCDF's fill values need less evidence.
_CUSTOMARY = re.compile(
    r"-?(?:9{2,}(?:\.9+)?|9\.99+|8{3,}|7{3,}|3276[78]|65535|1e\+(?:20|3\d)|9\.9\d*e\+3\d)"
)


class _Extreme(NamedTuple):
    """A value beyond all others of its column: `far` enough to doubt, or `sure` to be a flag."""

    column: int
    far: bool
    sure: bool


def apply_flags(
    series: Series, reading: Reading, *, guess: bool, spared: Collection[float] = ()
) -> None:
    """Turn the flags among the values of `series` into gaps, in place.

    If flags were given, or `guess` is false, what behaves like another flag only draws a warning.
    The values `spared` are known to be no flags.
    """
    values = series.values
    measured = [c for c in range(values.shape[1]) if c not in series.categorical]
    for word in reading.flag_words:
        if (flag := number(word, "." if "." in word else ",")) is not None:
            with np.errstate(over="ignore"):
                stored = float(np.float32(flag))  # as a single-precision file holds it
            flagged = (values == flag) | ((values == stored) & np.isfinite(stored))
            flagged[:, list(series.labels or ())] = False
            values[flagged] = np.nan
        reading.note("Flags", f"{word}, as given")
    found = defaultdict(list)
    for column in () if reading.missing_flag is False else measured:
        for value, far, sure in _extremes(values[:, column]):
            if value not in spared:
                found[value].append(_Extreme(column, far, sure))
    names = series.column_names
    for value, extremes in found.items():
        text = f"{value:.7g}"
        doubted = [e.column for e in extremes if e.far]
        sure = any(e.sure for e in extremes) or (len(doubted) > 1 and _is_round(value))
        if sure and guess and reading.missing_flag is None:
            for column, _, _ in extremes:
                values[values[:, column] == value, column] = np.nan
            where = listing(names[e.column] for e in extremes)
            reading.note("Flags", f"{text} in {where}")
            warn(
                f"The value {text} in {where} lies far from the others, and was read as a gap. "
                f"Give missing_flag={text} to confirm that, or missing_flag=False if it is data."
            )
        elif doubted:
            warn(
                f"The value {text} in {listing(names[c] for c in doubted)} looks like a flag for "
                f"missing data, but is analysed as a number. If it is a flag, give "
                f"missing_flag={_with_given(text, reading)}."
            )


def _with_given(text: str, reading: Reading) -> str:
    return repr([*sorted(reading.flag_words), text]) if reading.flag_words else text


def _extremes(column: Floats) -> Iterator[tuple[float, bool, bool]]:
    """Yield each value that stands apart from the rest, and whether it is far, and surely a flag.

    The zeros of rain and the limit of a saturating sensor repeat, but have close neighbours. The
    states of a switch are far apart, but nothing else varies.
    """
    column = column[np.isfinite(column)]
    ends = (column.min(), column.max()) if len(column) else ()
    if not any(_is_customary(end) or np.count_nonzero(column == end) > 2 for end in ends):
        return
    levels = np.unique(column)
    customary = [level for level in (*levels[:3], *levels[-3:]) if _is_customary(level)]
    others = levels[~np.isin(levels, customary)]
    for value in sorted({*customary, *others[:1], *others[-1:]}):
        rest = others[others != value]
        count = int(np.sum(column == value))
        varied = len(rest) >= 8
        if not (value in customary or (count > 2 and varied)):
            continue
        if len(rest) < 2:
            yield float(value), True, bool(value < 0 or not len(rest))
            continue
        with np.errstate(over="ignore"):  # in units of the range of the rest
            gap = max(rest[0] - value, value - rest[-1]) / np.ptp(rest[1:-1] if varied else rest)
        if not gap > max(0.05, 3 / len(rest) if varied else 1):
            continue
        wrong_sign = bool(value < 0 <= rest[0])
        if value in customary:
            far = gap > 1 or wrong_sign or (count > 2 and gap > 0.25)
            yield float(value), far, far and (count > 2 or value < 0 or gap > 10)
        elif _is_round(value):
            yield float(value), gap > 1.5 or wrong_sign, value < 0 and (gap > 1.5 or wrong_sign)
        elif value == 0:  # a machine at rest, unless it is rare
            yield 0.0, gap > 3 and count < len(column) / 10, False
        else:
            yield float(value), gap > 5 or (wrong_sign and value == round(value)), False


def _is_customary(value: float) -> bool:
    return _CUSTOMARY.fullmatch(f"{value:.7g}") is not None


def _is_round(value: float) -> bool:
    """Whether a person would choose this number as a flag, as they would -200 and not -6.908."""
    return abs(value) >= 9 and value == round(value)
