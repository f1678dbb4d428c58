"""Differencing, and removal of a trend or a season, within each recording."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import locate, locate_all
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError

# What is left of a series that was all trend or season is rounding error of about this size.
_ROUNDING = 1e-13


def preprocess(
    series: Series, *, difference: object = False, detrend: object = False, season: object = None
) -> Series:
    """Make series stationary. Trend and season are fitted together, after any differencing.

    Parameters
    ----------
    series : Series
        The checked data. It is not changed.
    difference : bool or list of names, default False
        Replace values by their change since the step before. Each recording loses its first row.
    detrend : bool or list of names, default False
        Subtract the least-squares line.
    season : number or mapping of name to number, optional
        Subtract the mean of each phase of a period of this many steps.

    Returns
    -------
    Series
    """
    differenced = _chosen_columns(series, difference, "difference")
    detrended = _chosen_columns(series, detrend, "detrend")
    periods = _periods(series, season)
    if not (differenced or detrended or periods):
        return series
    size = np.nan_to_num(np.abs(series.values)).max(axis=0, initial=0.0)
    series = _difference(series, differenced) if differenced else series
    values, seen = series.values.copy(), series.visible("xyz")
    recording, step = series.recording, series.step
    for column in {*detrended, *periods}:
        period = periods.get(column, 1.0)
        phases = int(period)
        phase = recording * phases + (step % period * phases / period + 1e-9).astype(np.intp)
        values[:, column] -= _group_means(seen[:, column], phase)
        if column in detrended:
            used = np.where(np.isnan(seen[:, column]), np.nan, 1.0)
            time = step - _group_means(used * step, phase)
            values[:, column] -= time * _slopes(time * used, values[:, column], recording)
    for column in {*differenced, *detrended, *periods}:
        left = values[:, column]
        if np.fmax.reduce(left, initial=-np.inf) - np.fmin.reduce(left, initial=np.inf) <= (
            _ROUNDING * size[column]
        ):
            values[:, column] = left * 0.0
    return replace(series, values=values)


def _chosen_columns(series: Series, choice: object, option: str) -> list[int]:
    if choice is None or isinstance(choice, bool | np.bool_):
        return list(range(series.values.shape[1])) if choice else []
    if isinstance(choice, Real):
        raise InputError(
            f"{option}={choice!r} is not valid: give True for all series, or a list of series."
        )
    nodes = locate_all(choice, series.names, option)
    return sorted({column for node in nodes for column, _ in series.components[node]})


def _periods(series: Series, season: object) -> dict[int, float]:
    """Return the period of each column that has one."""
    if season is None or season is False:
        return {}
    if not isinstance(season, Mapping):
        return dict.fromkeys(range(series.values.shape[1]), _period(series, season))
    return {
        column: _period(series, period)
        for name, period in season.items()
        for column, _ in series.components[locate(name, series.names, "season")]
    }


def _period(series: Series, period: object) -> float:
    if not isinstance(period, Real) or not float(period) >= 2:
        raise InputError(
            f"season={period!r} is not valid: give the period in time steps (at least 2), "
            "such as 12 for a year of monthly data."
        )
    if max(series.lengths) < 2 * float(period):
        raise InputError(
            f"season={period!r} needs a recording of two whole periods, and the longest has "
            f"{max(series.lengths)} time steps."
        )
    return float(period)


def _difference(series: Series, columns: list[int]) -> Series:
    rows = np.flatnonzero(series.step > 0)
    values = series.values[rows]
    values[:, columns] -= series.values[rows - 1][:, columns]
    mask = series.mask
    if mask is not None:
        before, mask = mask[rows - 1], mask[rows]
        mask[:, columns] |= before[:, columns]
    return replace(
        series,
        values=values,
        lengths=tuple(length - 1 for length in series.lengths if length > 1) or (0,),
        mask=mask,
        target_rows=None if series.target_rows is None else series.target_rows[rows],
    )


def _group_means(values: Floats, group: Ints) -> Floats:
    """Return the mean of each row's group; a gap where it would rest on that row alone."""
    present = ~np.isnan(values)
    count = np.bincount(group, weights=present)
    total = np.bincount(group, weights=np.where(present, values, 0.0))
    return np.where(count > 1, total / np.maximum(count, 1), np.nan)[group]


def _slopes(time: Floats, values: Floats, recording: Ints) -> Floats:
    """Return each row's least-squares slope within its recording, for centred `time`."""
    rise = np.bincount(recording, weights=np.nan_to_num(time * values))
    run = np.bincount(recording, weights=np.nan_to_num(time * time))
    return (rise / np.where(run > 0, run, 1.0))[recording]
