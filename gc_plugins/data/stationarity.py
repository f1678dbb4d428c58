"""Telling trends, unit roots and seasons from stationary persistence, one series at a time.

Each is a term added to the same short autoregression, so that autocorrelation alone, however
strong or cyclic, is never taken for one of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gc_plugins.arrays import Floats, Ints

_ORDER = 4
_FEWEST_ROWS = 40
# The strongest autocorrelation that counts as stationary whatever the length.
_STATIONARY = 0.95
# The 1% point of the Dickey-Fuller statistic with a constant (Fuller 1976).
_DICKEY_FULLER = -3.43
# A trend or a season matters if it is at least this share of the variance.
_SHARE = 0.1
_NOISELESS = 0.99
# Nonlinear maps alternate by themselves, so only longer periods are taken for seasons.
_SHORTEST_PERIOD = 3.8
_FEWEST_CYCLES = 2.8
_PADDING = 4
_STRETCHES = 8


class DickeyFuller(NamedTuple):
    """The t-statistics of an augmented Dickey-Fuller regression.

    Attributes
    ----------
    root : float
        Against a unit root: far below 0 for a stationary series.
    excess : float
        For an autocorrelation above a given stationary one.
    trend : float
        For a linear trend, when that is added.
    """

    root: float
    excess: float
    trend: float


@dataclass(frozen=True)
class Diagnosis:
    """What is wrong with one series.

    Attributes
    ----------
    trend : bool
        Whether it is stationary about a sloping line.
    wanders : bool
        Whether it may have a unit root.
    persistent : bool
        Whether, moreover, it is clearly more persistent than a stationary series would be.
    frequency : float or None
        Of its season, in cycles per step.
    """

    trend: bool = False
    wanders: bool = False
    persistent: bool = False
    frequency: float | None = None


def diagnose(x: Floats, rows: Ints, step: Ints, level: float) -> Diagnosis:
    """Examine the standardised series `x` at `rows`, with false alarms at about `level`.

    `step` is each row's position within its recording.
    """
    order = _ORDER if step.max(initial=0) >= 5 * _ORDER else 1
    rows = rows[step[rows] >= order]
    window = x[rows[:, None] - np.arange(order + 1)]
    complete = ~np.isnan(window).any(axis=1)
    rows, window = rows[complete], window[complete]
    if len(rows) < _FEWEST_ROWS or window[:, 0].std() < 1e-6:
        return Diagnosis()
    n, time, z = len(rows), step[rows].astype(float), -float(ndtri(level))
    # In a short series, far weaker persistence already cannot be told from a random walk.
    bound = float(np.clip(1 - 12 / n, 0.8, _STATIONARY))
    found = dickey_fuller(window, time, bound)
    # Near a unit root, the first statistic is wider than a normal one, and the second lies lower.
    trend = abs(found.trend) > z + 1.2 and _share(window[:, 0], time[:, None]) > _SHARE
    trend = trend and abs(found.trend) > (z + 1.2) * _burstiness(window, time)
    wanders = not trend and found.root > _DICKEY_FULLER
    persistent = wanders and found.excess > z - 0.4
    return Diagnosis(trend, wanders, persistent, _season(window, rows, step, level))


def dickey_fuller(window: Floats, time: Floats, bound: float) -> DickeyFuller:
    """Regress each change on the level before it and on earlier changes.

    `window` holds the present value and the past ones, by lag.
    """
    changes = window[:, :-1] - window[:, 1:]
    gram = _centred_gram(np.column_stack([window[:, 1], changes[:, 1:], time, changes[:, 0]]))
    order, n = changes.shape[1], len(window)
    b, covariance = _fit(gram, order, n)
    # The dominant root is about 1 + b0 / (1 - b1 - b2 - ...); compare it with the bound.
    contrast = np.array([1.0, *[bound - 1] * (order - 1)])
    excess = (contrast @ b + 1 - bound) / np.sqrt(contrast @ covariance @ contrast)
    sloped, spread = _fit(gram, order + 1, n)
    return DickeyFuller(
        float(b[0] / np.sqrt(covariance[0, 0])),
        float(excess),
        float(sloped[-1] / np.sqrt(spread[-1, -1])),
    )


def _season(window: Floats, rows: Ints, step: Ints, level: float) -> float | None:
    """Return the frequency of the highest peak, if it is a line that the past cannot explain."""
    start = rows - step[rows]
    longest = start == np.bincount(start).argmax()
    window, time = window[longest], step[rows[longest]] - step[rows[longest]].min()
    n, span = len(time), int(time.max()) + 1
    if n < _FEWEST_ROWS:
        return None
    centred = time - time.mean()
    x = window[:, 0] - window[:, 0].mean()
    x -= centred * (centred @ x) / (centred @ centred)
    frequency = _peak(x, time, span)
    angle = 2 * np.pi * frequency * time
    wave = np.column_stack([np.cos(angle), np.sin(angle)])
    if (share := _share(x, wave)) < _SHARE:
        return None
    if share > _NOISELESS:  # then the past predicts the wave as well as the wave itself does
        return frequency
    gram = _centred_gram(np.column_stack([window[:, 1:], time, wave, window[:, 0]]))
    b, covariance = _fit(gram, len(gram) - 1, n)
    statistic = b[-2:] @ np.linalg.solve(covariance[-2:, -2:], b[-2:])
    # The largest of `span` statistics that are each chi-squared with two degrees of freedom.
    threshold = 2 * np.log(span / level)
    found = statistic > threshold and statistic > threshold * _burstiness(window, time, wave) ** 2
    return frequency if found else None


def _burstiness(window: Floats, *terms: Floats | Ints) -> float:
    """Return a factor, at least 1, for the doubt that comes with noise whose size drifts.

    A burst of large values can mimic a slope or a few cycles. Where the noise comes in bursts,
    its energy sits in fewer stretches of the series, and so there is less independent evidence.
    """
    columns = np.column_stack([window[:, 1:], *terms, window[:, 0]]).astype(float)
    b, _ = _fit(_centred_gram(columns), columns.shape[1] - 1, len(columns))
    errors = columns @ np.append(-b, 1.0)
    squares = np.array_split((errors - errors.mean()) ** 2, _STRETCHES)
    energy = np.array([stretch.mean() for stretch in squares]) + 1e-14
    return float(np.sqrt(np.mean(energy**2)) / energy.mean())


def _peak(x: Floats, time: Ints, span: int) -> float:
    """Return the frequency with the most power among those that may be seasons."""
    size = 1 << (_PADDING * span).bit_length()
    spaced = np.zeros(size)
    spaced[time] = x
    height = np.abs(np.fft.rfft(spaced))
    low, high = int(_FEWEST_CYCLES * size / span), int(size / _SHORTEST_PERIOD)
    top = low + int(np.argmax(height[low:high]))
    left, middle, right = height[top - 1 : top + 2]
    bend = 2 * middle - left - right
    return float(top + (np.clip((right - left) / (2 * bend), -1, 1) if bend > 0 else 0)) / size


def _centred_gram(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    return np.asarray(centred.T @ centred)


def _fit(gram: Floats, k: int, n: int) -> tuple[Floats, Floats]:
    """Regress the last variable on the first `k`; return the coefficients and their covariance."""
    # The ridge and the floor only matter for noiseless series, whose terms are collinear.
    inverse = np.linalg.inv(gram[:k, :k] + np.diag(1e-11 * gram.diagonal()[:k] + 1e-12))
    b = inverse @ gram[:k, -1]
    variance = max((gram[-1, -1] - b @ gram[:k, -1]) / (n - k - 1), 1e-14)
    return b, variance * inverse


def _share(x: Floats, terms: Floats) -> float:
    """Return the share of the variance of `x` that `terms` explain."""
    gram = _centred_gram(np.column_stack([terms, x]))
    b, _ = _fit(gram, terms.shape[1], len(x))
    return float(b @ gram[:-1, -1] / max(gram[-1, -1], 1e-12))
