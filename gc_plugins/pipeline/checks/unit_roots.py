"""Telling series that wander like random walks from those that are only persistent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import comb, ndtri

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.findings import Findings
from gc_plugins.numerics.copies import moments
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.least_squares import regress
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.numerics.ties import NEGLIGIBLE, levels

_FEWEST_ROWS = 15
# The orders of the autoregression, the first of which that the data can bear is used. It needs
# so many steps of one recording for each lag, and may lose the rest of this share to gaps.
_ORDERS = (4, 2, 1)
_STEPS_PER_LAG = 12
_KEPT_SHARE = 0.75
# An autocorrelation up to 0.95 counts as stationary. On n rows, one above 1 − 8 / n cannot be told
# from a walk, so in short data the bound falls, as far as 0.8.
_STATIONARY = (0.8, 0.95)
_RESOLVED = 8
# Near a unit root, the statistic for excess persistence lies about this far below a normal one.
_BIAS = 0.4
# Evidence adds up only over independent series, so few are pooled.
_MOST_POOLED = 3
# Every critical value that is used here lies between these.
_DOUBTFUL = (-4.7, -3.4)
# Baselines overrule a unit root only where the statistic for them is far beyond any table.
_ANCHORED = -6.0
# The t-statistic from which a wandering cause is said to pull its effect's level.
_PULLS = 2.5
_CORRECTION_ORDER = 3
# A series counts as adjusted if that changed more than this share of its variance.
_CHANGED = 0.01
# A series with no more levels is a switch or a setting, and differencing would lose its effects.
_MOST_SETTINGS = 10
# This bounds the work.
_MOST_ROWS = 4000


class DickeyFuller(NamedTuple):
    """The t-statistics of an augmented Dickey-Fuller regression.

    Attributes
    ----------
    root : float
        Against a unit root: far below 0 for a stationary series.
    excess : float
        For an autocorrelation above a given stationary one.
    others : ndarray
        Of the further regressors.
    """

    root: float
    excess: float
    others: Floats


class Walks(NamedTuple):
    """The outputs that wander.

    Attributes
    ----------
    free : list of int
        Those that are tied to no other.
    cointegrated : list of int
        Those that pull another's level, or are pulled.
    """

    free: list[int]
    cointegrated: list[int]


def dickey_fuller(window: Floats, *others: Floats, bound: float = 1.0) -> DickeyFuller:
    """Regress each change on the level before it, on earlier changes and on `others`.

    `window` holds the present value and the past ones, by lag; shape (n, order + 1).
    """
    changes = window[:, :-1] - window[:, 1:]
    order = changes.shape[1]
    fit = regress(np.column_stack([window[:, 1], changes[:, 1:], *others]), changes[:, 0])
    # The dominant root is about 1 + b0 / (1 − b1 − b2 − …). This contrast sets it against bound.
    contrast = np.array([1.0, *[bound - 1] * (order - 1)])
    error = np.sqrt(abs(contrast @ fit.covariance[:order, :order] @ contrast))
    excess = ratio(contrast @ fit.slopes[:order] + 1 - bound, error)
    t = fit.t
    return DickeyFuller(float(t[0]), float(excess), t[order:])


def find_walks(
    design: Design, findings: Findings, measured: Series, steady: Series, level: float
) -> Walks:
    """Find the outputs that may have a unit root, with false alarms at about `level`.

    Parameters
    ----------
    design, findings
        What the method was given, and what it found.
    measured, steady : Series
        The design's series before and after their functions of time were taken out. A trend, a
        shift or a slow season looks like a walk, so a series must wander in both.
    level : float
    """
    step = measured.step
    rows = design.rows[spread_rows(len(design.rows), _MOST_ROWS)]
    if measured.target_rows is None and len(rows) == len(design.rows):
        rows = np.arange(len(step))  # short recordings cannot spare their first rows
    columns = design.output_columns
    before = measured.visible("xyz")
    after = steady.visible("xyz")

    def standardised(k: int, values: Floats = before) -> Floats:
        return _standardised(values[:, columns[k]], rows)

    def is_adjusted(k: int) -> bool:
        return bool(np.nanvar((standardised(k) - standardised(k, after))[rows]) > _CHANGED)

    numbers = np.flatnonzero(~np.isin(columns, measured.categorical)).tolist()
    smooth = _is_smooth(before, rows[step[rows] > 0])[columns]
    tests = {k: _test(standardised(k), rows, step) for k in numbers if smooth[k]}
    excess = {k: test.excess for k, test in tests.items() if test.root > _DOUBTFUL[0]}
    if not _too_persistent(list(excess.values()), len(columns), level):
        return Walks([], [])

    def wanders(k: int) -> bool:
        if len(levels(standardised(k)[rows]).values) <= _MOST_SETTINGS:
            return False
        if is_adjusted(k) and _rejects(_test(standardised(k, after), rows, step).root, "ctt"):
            return False
        if len(measured.lengths) > 1 and _keeps_a_baseline(standardised(k), rows, step):
            return False
        return not _rejects(tests[k].root, "c")

    walks = [k for k in excess if wanders(k)]
    if not _too_persistent([excess[k] for k in walks], len(columns), level):
        return Walks([], [])
    tied: set[int] = set()
    for k in numbers:
        causes = _wandering_causes(design, findings, k, walks)
        if causes and (k in walks or not is_adjusted(k)):
            pulling = _pulling(standardised(k), [standardised(w) for w in causes], rows, step)
            tied.update(each for i in pulling for each in (k, causes[i]))
    return Walks([k for k in walks if k not in tied], sorted(tied))


def _is_smooth(values: Floats, rows: Ints) -> Bools:
    """Mark the columns whose steps vary less than their levels, which alone need a test.

    Their autocorrelation is above a half. A column whose steps are never known is not marked.
    """
    steps = values[rows] - values[rows - 1]
    return np.asarray(moments(steps)[1] < moments(values[rows])[1]) & ~np.isnan(steps).all(axis=0)


def _standardised(x: Floats, rows: Ints) -> Floats:
    """Bring a series to a spread of 1 on `rows`, whatever its units."""
    seen = x[rows][~np.isnan(x[rows])]
    size = np.abs(seen).max(initial=0.0)
    if size == 0:
        return x
    return ratio(x / size - np.mean(seen / size), np.std(seen / size))


def _test(x: Floats, rows: Ints, step: Ints) -> DickeyFuller:
    """Test a standardised series at `rows`. One that cannot be tested passes as stationary."""
    window = _complete_windows(x, rows, step)
    if len(window) < _FEWEST_ROWS or window[:, 0].std() < NEGLIGIBLE:
        return DickeyFuller(-np.inf, -np.inf, np.empty(0))
    return dickey_fuller(window, bound=float(np.clip(1 - _RESOLVED / len(window), *_STATIONARY)))


def _complete_windows(x: Floats, rows: Ints, step: Ints) -> Floats:
    """Return each row's value and its past, to the deepest order that length and gaps allow."""
    longest = step[rows].max(initial=0)
    for order in _ORDERS:
        window = x[rows[step[rows] >= order, None] - np.arange(order + 1)]
        complete = ~np.isnan(window).any(axis=1)
        known = np.count_nonzero(~np.isnan(window[:, 0]))
        if longest >= _STEPS_PER_LAG * order and complete.sum() >= _KEPT_SHARE * known:
            break
    return np.asarray(window[complete])


def _rejects(root: float, terms: str, n_series: int = 1) -> bool:
    """Whether a statistic rejects a unit root at 1%, by MacKinnon's (2010) tables.

    `terms` is "c" for a constant, and "ctt" for a parabola, which stands in for any slow terms.
    """
    if not _DOUBTFUL[0] < root < _DOUBTFUL[1]:
        return root <= _DOUBTFUL[0]
    from statsmodels.tsa.adfvalues import mackinnoncrit  # slow to import, so only in doubt

    return bool(root < mackinnoncrit(n_series, terms)[0])


def _too_persistent(excess: Sequence[float], n_series: int, level: float) -> bool:
    """Whether one series, or a few together, are clearly more persistent than stationary ones."""
    highest = np.sort(excess)[::-1][:_MOST_POOLED]
    pooled = 1 + np.arange(len(highest))
    limit = -ndtri(level / comb(n_series, pooled)) - _BIAS
    return bool((np.cumsum(highest) / np.sqrt(pooled) > limit).any())


def _keeps_a_baseline(x: Floats, rows: Ints, step: Ints) -> bool:
    """Whether a series stays near the start of each recording (Breitung and Meyer, 1994).

    Recordings at different levels look like one walk. Less its first value, a walk is still one.
    """
    first = x[np.arange(len(x)) - step]
    window = _complete_windows(x - first, rows[step[rows] > 1], step)[:, :2]
    return len(window) >= _FEWEST_ROWS and dickey_fuller(window).root < _ANCHORED


def _wandering_causes(design: Design, findings: Findings, k: int, walks: list[int]) -> list[int]:
    """List the strongest few of `walks` that were found to drive output `k`."""
    cells = design.effect[walks], design.effect[k]
    strength = np.where(findings.links[cells], np.abs(findings.strength[cells]), -1).max(axis=1)
    ranked = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength >= 0)]
    return [walks[i] for i in ranked if walks[i] != k][:_MOST_POOLED]


def _pulling(y: Floats, walks: list[Floats], rows: Ints, step: Ints) -> list[int]:
    """Return which of `walks` pull `y` towards their level, by the error-correction t-test."""
    past = rows[step[rows] >= _CORRECTION_ORDER, None] - np.arange(_CORRECTION_ORDER + 1)
    windows = np.array([x[past] for x in (y, *walks)])  # (series, n, lags)
    windows = windows[:, ~np.isnan(windows).any(axis=(0, 2))]
    if windows.shape[1] < _FEWEST_ROWS + _CORRECTION_ORDER * len(windows):
        return []
    their_levels = windows[1:, :, 1]
    their_changes = np.diff(windows[1:, :, 1:])
    test = dickey_fuller(windows[0], *their_levels, *their_changes)
    pulling = [k for k in range(len(walks)) if abs(test.others[k]) > _PULLS]
    return pulling if pulling and _rejects(test.root, "c", len(windows)) else []
