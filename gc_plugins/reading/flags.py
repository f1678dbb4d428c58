"""Numbers that stand for a missing value."""

import re
from collections.abc import Sequence

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins._support.names import listing
from gc_plugins.errors import warn
from gc_plugins.reading.cells import number
from gc_plugins.reading.table import Reading

# Runs of nines, the ends of 16-bit integers, and the fill values of NetCDF and its kin.
_USUAL_FLAG = re.compile(
    r"-?(?:9{2,}(?:\.9+)?|9\.99+|8{3,}|7{3,}|3276[78]|65535|1e\+(?:20|3\d)|9\.9\d*e\+3\d)"
)


def apply_flags(values: Floats, names: Sequence[str], reading: Reading) -> Floats:
    """Return `values` with gaps for the given flags, and warn of what looks like another."""
    for word in reading.flag_words:
        if (flag := number(word, "." if "." in word else ",")) is not None:
            with np.errstate(over="ignore"):
                stored = float(np.float32(flag))  # as a single-precision file holds it
            flagged = (values == flag) | ((values == stored) & np.isfinite(stored))
            values = np.where(flagged, np.nan, values)
    suspects: dict[str, list[str]] = {}
    for reduce in (np.fmin.reduce, np.fmax.reduce):
        for name, column, extreme in zip(names, values.T, reduce(values, axis=0), strict=True):
            text = f"{extreme:.7g}"
            if _USUAL_FLAG.fullmatch(text) and _stands_apart(column, extreme):
                suspects.setdefault(text, []).append(name)
    for text, columns in suspects.items():
        warn(
            f"The value {text} in {listing(columns)} looks like a flag for missing data, but is "
            f"analysed as a number. If it is a flag, give missing_flag={text}."
        )
    return values


def _stands_apart(column: Floats, extreme: float) -> bool:
    """Whether `extreme` is far from the other values, or a run of nines of the other sign."""
    rest = column[np.isfinite(column) & (column != extreme)]
    if not len(rest):
        return True
    return bool(np.abs(rest - extreme).min() > np.ptp(rest) or extreme < 0 <= rest.min())
