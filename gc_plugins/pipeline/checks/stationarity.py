"""Telling unit roots, terms in time and recordings' baselines from stationary persistence."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.pipeline.checks.time_terms import (
    LEAST_SHARE,
    LONGEST_SPECTRUM,
    Kind,
    Term,
    find_terms,
    regress,
)

_FEWEST_ROWS = 15
# A recording this long is also examined alone, since its seasons and shifts may be its own.
_LONG_RECORDING = 60
# The strongest autocorrelation that counts as stationary whatever the length.
_STATIONARY = 0.95
# The 1% point of the Dickey-Fuller statistic with a constant (Fuller 1976), and about how far it
# falls with each slow term that is fitted, and with each other wandering series.
_DICKEY_FULLER = -3.43
_PER_TERM = {"line": 0.55, "curve": 1.0, "shift": 1.3, "season": 1.0, "growth": 1.0}
_PER_SERIES = 0.33
# A wave with fewer cycles than this can pass for a walk, and a walk for it.
_SLOW_CYCLES = 6
# Lags beyond the autoregression's also make the earlier mean tell, but seldom this much.
_LEAST_PULL = 0.3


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


@dataclass(frozen=True)
class Diagnosis:
    """What keeps one series from being stationary.

    Attributes
    ----------
    terms : tuple of (str, float)
        The kind of each term in time, and its step or period.
    baselines : bool
        Whether its mean differs between recordings.
    wanders : bool
        Whether it may have a unit root.
    excess : float
        The t-statistic for its being more persistent than a stationary series would be.
    """

    terms: tuple[tuple[Kind, float], ...] = ()
    baselines: bool = False
    wanders: bool = False
    excess: float = -np.inf

    def at(self, *kinds: Kind) -> list[float]:
        """List the steps or periods of the terms of these kinds."""
        return [at for kind, at in self.terms if kind in kinds]


def diagnose(x: Floats, rows: Ints, step: Ints, level: float) -> Diagnosis:
    """Examine the standardised series `x` at `rows`, with false alarms at about `level`.

    `step` is each row's position within its recording, and `rows` are in order of it.
    """
    window, rows = _complete_windows(x, rows, step)
    if len(rows) < _FEWEST_ROWS or window[:, 0].std() < 1e-6:
        return Diagnosis()
    time, recording = step[rows], np.unique(rows - step[rows], return_inverse=True)[1]
    between = _means(window[:, 0], recording).var() / window[:, 0].var()
    baselines = between > LEAST_SHARE and _keeps_its_baseline(x, window, rows, step, level)
    # In a short series, far weaker persistence already cannot be told from a random walk.
    plain = dickey_fuller(window, bound=float(np.clip(1 - 8 / len(rows), 0.8, _STATIONARY)))
    if baselines:
        window = window - _means(window[:, 0], recording)[:, None]
    terms = find_terms(window, time, level)
    longest = recording == np.bincount(recording).argmax()
    longest &= time < time[longest][0] + LONGEST_SPECTRUM
    if not terms and _LONG_RECORDING <= longest.sum() < len(rows):
        window, time = window[longest], time[longest]
        terms = find_terms(window, time, level)

    slow = [term for term in terms if _is_slow(term, time)]
    critical = _DICKEY_FULLER - sum(_PER_TERM[term.kind] for term in slow)
    beside = dickey_fuller(window, *(term.columns for term in terms)) if terms else plain
    wanders = not baselines and plain.root > _DICKEY_FULLER and beside.root > critical
    kept = [term for term in terms if not (wanders and _is_slow(term, time))]
    found = tuple((term.kind, float(term.at)) for term in kept)
    return Diagnosis(found, baselines, wanders, plain.excess)


def dickey_fuller(window: Floats, *others: Floats, bound: float = 1.0) -> DickeyFuller:
    """Regress each change on the level before it, on earlier changes and on `others`.

    `window` holds the present value and the past ones, by lag.
    """
    changes = window[:, :-1] - window[:, 1:]
    order = changes.shape[1]
    fit = regress(np.column_stack([window[:, 1], changes[:, 1:], *others]), changes[:, 0])
    # The dominant root is about 1 + b0 / (1 - b1 - b2 - ...); compare it with the bound.
    contrast = np.array([1.0, *[bound - 1] * (order - 1)])
    error = np.sqrt(contrast @ fit.covariance[:order, :order] @ contrast)
    excess = (contrast @ fit.coefficients[:order] + 1 - bound) / error
    return DickeyFuller(float(fit.t[0]), float(excess), fit.t[order:])


def cointegrated(y: Floats, walks: list[Floats], rows: Ints, step: Ints) -> list[int]:
    """Return which of `walks` pull `y` towards their level, by the error-correction t-test."""
    past = rows[step[rows] >= 3, None] - np.arange(4)
    windows = np.array([x[past] for x in (y, *walks)])
    windows = windows[:, ~np.isnan(windows).any(axis=(0, 2))]
    if windows.shape[1] < _FEWEST_ROWS + 3 * len(windows):
        return []
    found = dickey_fuller(windows[0], *windows[1:, :, 1], *np.diff(windows[1:, :, 1:]))
    if found.root > _DICKEY_FULLER - _PER_SERIES * len(walks):
        return []
    return [k for k in range(len(walks)) if abs(found.others[k]) > 2.5]


def _complete_windows(x: Floats, rows: Ints, step: Ints) -> tuple[Floats, Ints]:
    """Return each row's value and its past, to the deepest order that length and gaps allow."""
    longest = step[rows].max(initial=0)
    for order in (4, 2, 1):
        kept = rows[step[rows] >= order]
        window = x[kept[:, None] - np.arange(order + 1)]
        complete = ~np.isnan(window).any(axis=1)
        if longest >= 12 * order and complete.sum() >= 0.75 * np.sum(~np.isnan(window[:, 0])):
            break
    return window[complete], kept[complete]


def _is_slow(term: Term, time: Ints) -> bool:
    return term.kind not in ("season", "growth") or _SLOW_CYCLES * term.at > time[-1] - time[0]


def _keeps_its_baseline(x: Floats, window: Floats, rows: Ints, step: Ints, level: float) -> bool:
    """Whether a series returns to the mean of its recording so far, and not to the common one."""
    start, end = rows - step[rows], rows + 1 - window.shape[1]
    sums, counts = (np.r_[0, v.cumsum()] for v in (np.nan_to_num(x), ~np.isnan(x)))
    count = counts[end] - counts[start]
    if len(used := np.flatnonzero(count)) < _FEWEST_ROWS:
        return False
    earlier = (sums[end] - sums[start])[used] / count[used]
    fit = regress(np.column_stack([window[used, 1:], earlier]), window[used, 0])
    pull = 1 - fit.coefficients[:-1].sum()
    return bool(fit.t[-1] > -ndtri(level) and fit.coefficients[-1] > _LEAST_PULL * pull)


def _means(x: Floats, group: Ints) -> Floats:
    return np.asarray((np.bincount(group, x) / np.bincount(group))[group])
