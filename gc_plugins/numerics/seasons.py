"""The periods of a series' seasons and the steps of its shifts, as nominees for a proper test."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.guards import TINY

# How far two periods may drift apart over the whole data, in cycles, and count as one.
_WHOLE_DRIFT = 0.05  # for a whole number of steps
_CALENDAR_DRIFT = 0.3  # for a day, a week or a year
_HARMONIC_DRIFT = 0.2
_FEWEST_CYCLES = 1.5

# These bound the work.
_PEAKS = 3
_SHORTEST = 20
_PADDING = 4


def seasonal_periods(course: Floats, calendar: Sequence[float], harmonics: int) -> list[float]:
    """Nominate the periods at which the periodogram stands out from its surroundings."""
    n = len(course)
    if n < _SHORTEST:
        return []
    time = np.linspace(-1, 1, n)
    course = course - time * (time @ course) / (time @ time)
    size = fft.next_fast_len(_PADDING * n, real=True)
    taper = np.minimum(1, 2 * (1 - np.abs(time)))
    power = np.abs(fft.rfft(course * np.sin(np.pi / 2 * taper) ** 2, size)) ** 2 + TINY
    bands, centres = _bands(n, len(power))
    medians = [np.partition(band := power[at], len(band) // 2)[len(band) // 2] for at in bands]
    background = np.exp(np.interp(np.arange(len(power)), centres, np.log(medians))) / np.log(2)
    mirrored = np.log(np.append(power, power[-2]))
    at = np.arange(int(_FEWEST_CYCLES * size / n), len(power))
    at = at[(mirrored[at] > mirrored[at - 1]) & (mirrored[at] >= mirrored[at + 1])]
    # A peak among the longest periods has no surroundings, so the highest is always nominated.
    at = at[(power[at] / background[at] > np.log(n) + 2) | (power[at] == power[at].max(initial=0))]
    periods = []
    for k in at[np.argsort(-power[at] / background[at] ** 0.5)[:_PEAKS]].tolist():
        left, top, right = mirrored[k - 1 : k + 2]
        period = size / (k + 0.5 * (left - right) / (left - 2 * top + right))
        period = round(period) if abs(n / period - n / round(period)) < _WHOLE_DRIFT else period
        natural = [p for p in calendar if abs(n / period - n / p) < _CALENDAR_DRIFT]
        periods.append(float(natural[0] if natural else period))
    return [p for p in periods if not any(q > p and covers(q, p, n, harmonics) for q in periods)]


@lru_cache
def _bands(n: int, count: int) -> tuple[list[slice], Floats]:
    """Split `count` frequencies into bands that widen geometrically; also give their centres."""
    offset = 8 * _PADDING
    bands = max(2 * int(np.log(n)) - 3, 3)
    edges = np.unique(np.geomspace(offset, count + offset, bands).astype(int)) - offset
    ends = [0, *edges[1:-1].tolist(), count]
    return [slice(*pair) for pair in pairwise(ends)], (edges[1:] + edges[:-1]) / 2


def covers(period: float, other: float, n: int, harmonics: int) -> bool:
    """Whether a season or one of its harmonics stays within a fifth of a cycle of another."""
    order = round(period / other)
    return 1 <= order <= harmonics and abs(n / other - order * n / period) < _HARMONIC_DRIFT


def shift_steps(course: Floats) -> list[float]:
    """Nominate the steps at which means over windows of several widths differ most, best first."""
    n = len(course)
    steps = []
    if n < _SHORTEST:
        return []
    sums = np.concatenate([[0.0], course.cumsum()])
    at = np.arange(3, n - 2)
    for width in (n, n // 8, n // 32 + 1, 3):
        before = np.minimum(at, width)
        after = np.minimum(n - at, width)
        jump = (sums[at + after] - sums[at]) / after - (sums[at] - sums[at - before]) / before
        jump = np.abs(jump) / np.sqrt(1 / before + 1 / after)
        for rank in range(_PEAKS if width < n else 1):
            k = jump.argmax()
            steps.append((rank, float(at[k])))
            jump[max(k - width, 0) : k + width] = 0
    return [step for _, step in sorted(steps, key=lambda pair: pair[0])]
