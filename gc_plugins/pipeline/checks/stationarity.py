"""Telling trends, unit roots and seasons from stationary persistence, one series at a time.

Each is a term added to the same short autoregression, so that autocorrelation alone, however
strong or cyclic, is never taken for one of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from gc_plugins._support.arrays import Floats, Ints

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
# Quarters, weekdays, months, hours and weeks, whose seasons may have any shape. The periods 2 and 3
# compete with them, so that an alternation is not taken for one of its multiples.
_CALENDAR = (2, 3, 4, 7, 12, 24, 52)
# The strongest sine wave in a season may be up to this harmonic of it.
HARMONICS = 6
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
    excess : float
        The t-statistic for its being more persistent than a stationary series would be.
    frequency : float or None
        Of its season, in cycles per step.
    """

    trend: bool = False
    wanders: bool = False
    excess: float = -np.inf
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
    bound = float(np.clip(1 - 8 / n, 0.8, _STATIONARY))
    found = dickey_fuller(window, time, bound)
    # Near a unit root, this statistic is wider than a normal one.
    trend = abs(found.trend) > z + 1.2 and _share(window[:, 0], time[:, None]) > _SHARE
    trend = trend and abs(found.trend) > (z + 1.2) * _burstiness(window, time)
    wanders = not trend and found.root > _DICKEY_FULLER
    return Diagnosis(trend, wanders, found.excess, _season(window, rows, step, level))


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
    """Return the frequency of a sine wave or a fixed pattern that the past cannot explain."""
    start = rows - step[rows]
    longest = start == np.bincount(start).argmax()
    window, time = window[longest], step[rows[longest]] - step[rows[longest]].min()
    n, span = len(time), int(time.max()) + 1
    if n < _FEWEST_ROWS:
        return None
    centred = time - time.mean()
    x = window[:, 0] - window[:, 0].mean()
    x -= centred * (centred @ x) / (centred @ centred)
    peak = _peak(x, time, span)
    angle = 2 * np.pi * peak * time
    wave = np.column_stack([np.cos(angle), np.sin(angle)])
    if (share := _share(x, wave)) > _NOISELESS:  # then the past predicts as well as the wave does
        return peak
    # The peak is the highest of `span` statistics.
    candidates = [(peak, wave, level / span)] if share > _SHARE else []
    near = [k / peak for k in range(1, HARMONICS + 1)] if candidates else []
    whole = [round(p) for p in near if abs(p / round(p) - 1) * peak * span < 0.25 and p < 60]
    alternating = max(_folded_share(x, time % 2), 0.0)
    for period in sorted({*_CALENDAR, *whole}):
        least = _SHARE + (alternating if period > 2 and period % 2 == 0 else 0.0)
        if span >= _FEWEST_CYCLES * period and _folded_share(x, time % period) > least:
            phases = (time[:, None] % period == np.arange(1, period)).astype(float)
            candidates.append((1 / period, phases, level / 100))
    merits = [_merit(window, time, terms, chance) for _, terms, chance in candidates]
    if max(merits, default=-np.inf) == -np.inf:
        return None
    frequency = candidates[int(np.argmax(merits))][0]
    return frequency if frequency < 1 / _SHORTEST_PERIOD or frequency == peak else None


def _folded_share(x: Floats, phase: Ints) -> float:
    """Return the share of the centred `x` that its phases' means explain, beyond chance."""
    count = np.bincount(phase)
    explained = np.sum(np.bincount(phase, x) ** 2 / np.maximum(count, 1))
    return float(explained / max(float(x @ x), 1e-12) - (len(count) - 1) / len(x))


def _merit(window: Floats, time: Ints, terms: Floats, level: float) -> float:
    """Score what `terms` add to the past and a trend, less their cost; -inf if it may be chance."""
    (n, k), past = terms.shape, window.shape[1]
    if n < 2 * (k + past):
        return -np.inf
    gram = _centred_gram(np.column_stack([window[:, 1:], time, terms, window[:, 0]]))
    before, after = (
        max(float(gram[-1, -1] - _fit(gram, m, n)[0] @ gram[:m, -1]), 1e-12)
        for m in (past, past + k)
    )
    # Bartlett's factor makes the likelihood ratio chi-squared in short series too.
    statistic = (n - past - 2 - k / 2) * np.log(before / after)
    threshold = chdtri(k, level)
    if statistic < threshold or statistic < threshold * _burstiness(window, time, terms) ** 2:
        return -np.inf
    return float(statistic - 3.5 * k)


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
