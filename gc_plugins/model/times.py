"""Functions of time: trends, seasons and shifts, and the ways in which any term can vary."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.series import Series
from gc_plugins.model.tuning import Tuning

# Cosine k of a smooth function has the size (this / k)², as in a smoothing spline.
_DRIFT_SCALE = 2.5
# The size of the parabola in a season's slow change, beside its line.
_PARABOLA = 0.3


class Times(NamedTuple):
    """When some rows were measured.

    Attributes
    ----------
    step : ndarray of shape (n,)
        Each row's place in its recording, which trends and shifts follow.
    recording : ndarray of shape (n,)
    offsets : ndarray of shape (R,)
        The steps from the earliest recording's start to each one's, or 0 without dates.
    duration : int
        The length of the longest recording.
    """

    step: Ints
    recording: Ints
    offsets: Ints
    duration: int

    @classmethod
    def of(cls, series: Series) -> "Times":
        """Return the times of all rows of a series."""
        return cls(series.step, series.recording, _offsets(series), max(series.lengths))

    def at(self, rows: Ints) -> "Times":
        """Return the times of some of the rows."""
        return self._replace(step=self.step[rows], recording=self.recording[rows])

    @property
    def calendar(self) -> Ints:
        """Each row's step on the clock that all recordings share, which seasons follow."""
        return np.asarray(self.step + self.offsets[self.recording])

    @property
    def position(self) -> Floats:
        """The step, from 0 to 1."""
        return self.step / max(self.duration - 1, 1)


def _offsets(series: Series) -> Ints:
    """Place the recordings on one clock by their dates, at the mean length of a step."""
    lengths = np.array(series.lengths)
    if series.dates is None or len(lengths) == 1 or lengths.max() == 1:
        return np.zeros(len(lengths), dtype=np.intp)
    elapsed = (series.dates - series.dates.min()).astype(float)
    ends = np.cumsum(lengths) - 1
    starts = elapsed[ends - lengths + 1]
    step = (elapsed[ends] - starts).sum() / (lengths - 1).sum()
    if not step > 0:
        return np.zeros(len(lengths), dtype=np.intp)
    return np.asarray(np.rint(starts / step), dtype=np.intp)


def trend(times: Times) -> Floats:
    """Return the standardised step; shape (1, n)."""
    return np.asarray(12**0.5 * (times.position - 0.5))[None]


def drift(times: Times, tuning: Tuning) -> Floats:
    """Return a smooth function beyond a line: a parabola, and cosines that fade as k⁻²."""
    orders = np.arange(3, tuning.segments + 3)[:, None]
    cosines = _powers(np.pi * times.position, tuning.segments + 2)[2:].real
    return np.concatenate([trend(times) ** 2 - 1, cosines * (_DRIFT_SCALE / orders) ** 2])


def waves(times: Times, period: float, first: int, last: int) -> Floats:
    """Return the cosines and sines of a period's harmonics, as far as the steps resolve them."""
    last = max(min(int(round(period, 6) / 2), last), 1)
    first = min(first, last)
    steps = times.calendar
    whole = period == int(period) and period < len(steps)
    # A whole period repeats its values, so one cycle is enough to compute.
    angles: Floats = np.asarray(2 * np.pi / period * (np.arange(int(period)) if whole else steps))
    turns = _powers(angles, last)[first - 1 :]
    turns *= np.sqrt(first / np.arange(first, last + 1))[:, None]
    table = np.concatenate([turns.real, turns.imag])
    return table.take(steps % int(period), axis=1) if whole else table


def envelope(times: Times) -> Floats:
    """Return a line and a parabola in time, by which a season may swell or move; shape (2, n)."""
    line = trend(times)
    return np.concatenate([line, _PARABOLA * (line**2 - 1)])


def variation(times: Times, by: str, period: float, tuning: Tuning) -> Floats:
    """Return what a term is multiplied by, to vary with "time", the "season" or the "recording".

    In time it is a random walk, whose cosines fade as 1/k, so it can follow a step or a drift.
    """
    if by == "season":
        return waves(times, period, 1, tuning.slow_harmonics)
    if by == "recording":
        return np.asarray(times.recording == np.arange(len(times.offsets))[:, None], dtype=float)
    orders = np.arange(1, tuning.segments + 1)[:, None]
    return np.asarray(_powers(np.pi * times.position, tuning.segments).real / orders)


def _powers(angle: Floats, count: int) -> NDArray[np.complex128]:
    """Return exp(i k angle) for k from 1 to `count`, with one sine and cosine for each row."""
    powers = np.empty((count, len(angle)), dtype=complex)
    powers[0].real = np.cos(angle)
    powers[0].imag = np.sin(angle)
    for k in range(1, count):
        np.multiply(powers[k - 1], powers[0], out=powers[k])
    return powers
