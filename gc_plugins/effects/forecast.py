"""The steps that follow a recording, simulated under uncertain coefficients and fresh noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gc_plugins._support.arrays import Floats
from gc_plugins._support.names import listing, locate, quoted
from gc_plugins.data.series import Series
from gc_plugins.effects.paths import Dynamics, Paths
from gc_plugins.effects.record import Record
from gc_plugins.errors import InputError

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
# These bound the work: the paths, and the steps over which a series that ended early is run.
_PATHS = 4000
_FEWEST_PATHS = 400
_LONGEST_RUN_UP = 100


class Forecast:
    """Paths from the end of one recording.

    Parameters
    ----------
    dynamics : Dynamics
    record : Record
    recording : int
    known : ndarray of shape (steps, N)
        The coming values in the user's units, with NaN where they are to be forecast.
    rng : Generator
    """

    def __init__(
        self,
        dynamics: Dynamics,
        record: Record,
        recording: int,
        known: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._dynamics = dynamics
        self._record = record
        self._steps = steps = len(known)
        measured = record.measured
        # From here on, a row is one of this recording, followed by those to come.
        self._levels = np.vstack([measured.visible("xz")[measured.recording == recording], known])

        dropped = int(record.differenced.any())
        number = int(np.count_nonzero(np.array(measured.lengths[:recording]) > dropped))
        length = measured.lengths[recording] - dropped
        if length < 1:
            raise InputError(f"Recording {recording} has no change to go on from. Choose another.")
        self._courses = record.courses_ahead(number, steps)
        # Series need not end together. Those that end early are simulated beside the others.
        seen = ~np.isnan(dynamics.data[:, dynamics.series.recording == number])
        lateness = np.where(seen.any(axis=1), seen[:, ::-1].argmax(axis=1), length)
        run_up = int(min(lateness[list(dynamics.equations)].max(), _LONGEST_RUN_UP, length - 1))

        count = max(dynamics.affordable(_PATHS, run_up + steps) // 2 * 2, _FEWEST_PATHS)
        starts = np.full(count, length - run_up)
        self._fitted = dynamics.paths(np.full(count, number), starts, run_up + steps)
        self._impose(self._fitted)
        self._drawn = self._fitted.copy()
        dynamics.run(self._fitted, rng)
        dynamics.run(self._drawn, rng, dynamics.draw(count, rng))

    def rows(self, series: int, level: float) -> list[dict[str, Any]]:
        """Return the table's columns for a series, or for each of its categories."""
        dynamics = self._dynamics
        if series in dynamics.series.categorical and series in dynamics.equations:
            coming = self._drawn.values[series, -self._steps :]
            return [
                {
                    "mean": np.isclose(coming, equation.level).mean(axis=1),
                    "low": np.nan,
                    "high": np.nan,
                    "category": dynamics.category(series, equation.level),
                }
                for equation in dynamics.equations[series]
            ]
        # Near a unit root a few draws explode and would carry off a mean, though no percentile.
        mean = self._in_units(self._fitted, series).mean(axis=1)
        tails = [(1 - level) / 2, (1 + level) / 2]
        low, high = np.quantile(self._in_units(self._drawn, series), tails, axis=1)
        values = self._record.measured.values[:, series]
        if np.fmin.reduce(values) == 0 and np.count_nonzero(values == 0) > 1:
            mean, low, high = np.maximum([mean, low, high], 0)  # rain, counts and the like
        return [{"mean": mean, "low": low, "high": high}]

    def _impose(self, paths: Paths) -> None:
        """Write the known coming values into the paths, as treated and standardised values."""
        steps = self._steps
        values = self._levels[-steps:].copy()
        differenced = self._record.differenced
        values[:, differenced] -= self._levels[-steps - 1 : -1, differenced]
        stranded = (np.isnan(values) & ~np.isnan(self._levels[-steps:])).any(axis=0)
        if stranded.any():
            names = listing(self._record.measured.names[i] for i in np.flatnonzero(stranded))
            raise InputError(
                f"known= gives {names} after a gap, and its changes are needed, since it was "
                "differenced. Give its values at every step from the data's last."
            )
        standardised = self._dynamics.units.standardise_all(values - self._courses[-steps:])
        paths.values[:, -steps:] = standardised[..., None]

    def _in_units(self, paths: Paths, series: int) -> Floats:
        """Return the coming values on each path, in the user's units; shape (steps, P)."""
        levels = self._levels[:, series]
        if series in self._dynamics.equations:
            values = self._dynamics.units.restore(series, paths.values[series])
        else:  # constant once it is treated, or all but unknown
            treated = self._dynamics.series.values[:, series]
            constant = np.fmax.reduce(treated) == np.fmin.reduce(treated)
            values = np.full(
                paths.values.shape[1:], np.fmax.reduce(treated) if constant else np.nan
            )
        values = values + self._courses[-len(values) :, series, None]
        if self._record.differenced[series]:
            earlier = levels[: -len(values)]
            earlier = earlier[~np.isnan(earlier)]
            level = earlier[-1] if len(earlier) else np.nan
            for t, seen in enumerate(levels[-len(values) :]):
                level = level + values[t] if np.isnan(seen) else seen
                values[t] = level
        given = levels[-self._steps :, None]
        return np.where(np.isnan(given), values[-self._steps :], given)


def read_known(known: Any, series: Series, steps: int) -> Floats:
    """Lay out the coming values that the user gave, shape (steps, N), with NaN for the others."""
    values = np.full((steps, len(series.names)), np.nan)
    if known is None:
        return values
    if not isinstance(known, Mapping | pd.DataFrame):
        raise InputError(
            "known= must map series to their coming values, as in known={'rain': [0, 12, 3]}, or "
            "be a pandas table."
        )
    for name, given in known.items():
        column = locate(name, series.names, "known", noun="series")
        cells = list(given) if np.ndim(given) else [given] * steps
        if len(cells) > steps:
            raise InputError(
                f"known= has {len(cells)} values of {quoted(name)} for {steps} steps. Give no more "
                "values than steps."
            )
        values[: len(cells), column] = [
            np.nan if _is_gap(cell) else read_value(cell, series, column, "known") for cell in cells
        ]
    return values


def _is_gap(cell: Any) -> bool:
    return np.ndim(cell) == 0 and bool(pd.isna(cell))


def read_value(given: Any, series: Series, column: int, option: str) -> float:
    """Return a finite number, or the code of one of a series' categories."""
    name = series.names[column]
    if words := (series.labels or {}).get(column):
        if str(given) not in words:
            raise InputError(
                f"{quoted(name)} has no category {given!r}: give {option}= one of {listing(words)}."
            )
        return float(words.index(str(given)))
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = np.nan
    if not np.isfinite(value):
        raise InputError(f"{option}= has {given!r} for {quoted(name)}: give a finite number.")
    values = series.values[:, column]
    if column in series.categorical and value not in values:
        codes = listing(np.unique(values[~np.isnan(values)]).tolist())
        raise InputError(
            f"{quoted(name)} has no category {given!r}: give {option}= one of {codes}."
        )
    return value


def coming_dates(series: Series, recording: int, steps: int) -> pd.DatetimeIndex | None:
    """Return the dates of the steps after a recording, if the data has dates and an interval."""
    if series.dates is None or series.interval is None:
        return None
    dates = pd.DatetimeIndex(series.dates[series.recording == recording])
    last = dates[-1]
    length, unit = series.interval
    ahead = range(1, steps + 1)
    if unit == "working day":
        return pd.DatetimeIndex([last + pd.offsets.BDay(k) for k in ahead])
    if unit in _MONTHS and float(months := length * _MONTHS[unit]).is_integer():
        offset = pd.offsets.MonthEnd if dates[-2:].is_month_end.all() else _months
        return pd.DatetimeIndex([last + offset(k * int(months)) for k in ahead])
    spacing = np.diff(series.dates)[series.step[1:] > 0]
    return pd.DatetimeIndex(last + np.median(spacing) * np.array(ahead))


def _months(count: int) -> pd.DateOffset:
    return pd.DateOffset(months=count)
