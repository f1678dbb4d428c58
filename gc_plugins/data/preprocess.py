"""Differencing, and removal of a trend or a season, within each recording."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import locate, locate_all, quoted
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError

# What is left of a series that was all trend or season is rounding error of about this size.
_ROUNDING = 1e-13
_HARMONICS = 6
_MANY_CYCLES = 8


def preprocess(
    series: Series, *, difference: object = False, detrend: object = False, season: object = None
) -> Series:
    """Make series stationary. Trend and season are fitted together, after any differencing.

    The keywords are those of `gc_plugins.discover`. Categories are left as they are, and with
    `difference` each recording loses its first row.

    Examples
    --------
    >>> series = Series(np.array([[1.0], [3.0], [6.0]]), ("a",), (3,))
    >>> preprocess(series, difference=True).values.ravel().tolist()
    [2.0, 3.0]
    """
    differenced = _chosen_columns(series, difference, "difference")
    detrended = _chosen_columns(series, detrend, "detrend")
    periods = _periods(series, season)
    if not (differenced or detrended or periods):
        return series
    size = np.nan_to_num(np.abs(series.values)).max(axis=0, initial=0.0)
    series = _difference(series, differenced) if differenced else series
    values = series.values - _courses(series, detrended, periods)
    for column in {*differenced, *detrended, *periods}:
        left = values[:, column]
        if np.fmax.reduce(left, initial=-np.inf) - np.fmin.reduce(left, initial=np.inf) <= (
            _ROUNDING * size[column]
        ):
            values[:, column] = left * 0.0
    return replace(series, values=values)


def courses(series: Series, *, detrend: object = False, season: object = None) -> Floats:
    """Return the trends and seasons that `preprocess` takes out, in gaps too; shape (T, C)."""
    return _courses(series, _chosen_columns(series, detrend, "detrend"), _periods(series, season))


def _courses(series: Series, detrended: list[int], periods: Mapping[int, float]) -> Floats:
    fitted = np.zeros_like(series.values)
    for column in {*detrended, *periods}:
        period = periods.get(column, 1.0)
        fitted[:, column] = _fit_column(series, column, period, column in detrended)
    return fitted


def _fit_column(series: Series, column: int, period: float, line: bool) -> Floats:
    """Fit a column's season and trend, so that no masked value touches one that is not masked.

    A mask may hide a value as an effect and leave it in play as a cause, or the reverse. Such
    values may lie at phases that the others never reach, so they get the fit to all values.
    """
    values = series.values[:, column]
    if series.mask is None or not series.mask_type:
        return _fit(series, values, period, line)
    masked = series.mask[:, column]
    fitted = _fit(series, np.where(masked, np.nan, values), period, line)
    return np.where(masked, _fit(series, values, period, line), fitted)


def _fit(series: Series, x: Floats, period: float, line: bool) -> Floats:
    """Fit a season, which is a constant if `period` is 1, and perhaps a line, to each recording.

    A mean for each phase would misplace a fractional period, and would copy the noise of one
    cycle into the others where a long period has few cycles. Those get sine waves instead.
    """
    step = series.step
    group = series.recording
    terms = [step * 1.0] if line else []
    if period % 1 or (period > 4 * _HARMONICS and max(series.lengths) < _MANY_CYCLES * period):
        angles = np.arange(1, min(period / 2, _HARMONICS + 1))[:, None] * (
            2 * np.pi / period * step
        )
        terms += [*np.cos(angles), *np.sin(angles)]
    else:
        group = group * int(period) + step % int(period)
    fitted = _group_means(x, group)
    seen = np.where(np.isnan(x), np.nan, 1.0)
    if terms:
        centred = np.column_stack([term - _group_means(term * seen, group) for term in terms])
        ends = np.cumsum(series.lengths)[:-1]
        for part, X, y in zip(*(np.split(a, ends) for a in (fitted, centred, x)), strict=True):
            used = ~np.isnan(y - part)
            part += X @ np.linalg.lstsq(X[used], (y - part)[used], rcond=None)[0]
    return fitted


def _chosen_columns(series: Series, choice: object, option: str) -> list[int]:
    if choice is None or isinstance(choice, bool | np.bool_):
        return _numbers(series) if choice else []
    if isinstance(choice, Real):
        raise InputError(
            f"{option}={choice!r} is not valid: give True for all series, or a list of series."
        )
    nodes = locate_all(choice, series.names, option)
    return sorted({column for node in nodes for column in _numbers_of(series, node, option)})


def _numbers(series: Series) -> list[int]:
    return [c for c in range(series.values.shape[1]) if c not in series.categorical]


def _numbers_of(series: Series, node: int, option: str) -> list[int]:
    columns = [column for column, _ in series.components[node]]
    if set(columns) & set(series.categorical):
        raise InputError(
            f"{option}= names {quoted(series.names[node])}, which holds categories. Leave it out."
        )
    return columns


def _periods(series: Series, season: object) -> dict[int, float]:
    """Return the period of each column that has one."""
    if season is None or season is False:
        return {}
    if not isinstance(season, Mapping):
        return dict.fromkeys(_numbers(series), _period(series, season))
    return {
        column: _period(series, period)
        for name, period in season.items()
        for column in _numbers_of(series, locate(name, series.names, "season"), "season")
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
        before = mask[rows - 1]
        mask = mask[rows]
        mask[:, columns] |= before[:, columns]
    return replace(
        series,
        values=values,
        lengths=tuple(length - 1 for length in series.lengths if length > 1) or (0,),
        mask=mask,
        target_rows=None if series.target_rows is None else series.target_rows[rows],
        dates=None if series.dates is None else series.dates[rows],
    )


def _group_means(values: Floats, group: Ints) -> Floats:
    """Return the mean of each row's group; a gap where it would rest on that row alone."""
    present = ~np.isnan(values)
    count = np.bincount(group, weights=present)
    total = np.bincount(group, weights=np.where(present, values, 0.0))
    return np.where(count > 1, total / np.maximum(count, 1), np.nan)[group]
