"""The past of all series, and cross-correlations that tell where in it to look."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gc_plugins._support.arrays import Bools, Floats, Ints

_MEMORIES = (8, 64)  # the time constants of the moving levels, in steps
_LONGEST_SEASON, _CYCLES, _CLEAR = 400, 12, 6.0
_CLIP = 3.0  # standard deviations
# A far peak must be this many times as high as any at lags that are out of reach.
_STANDS_OUT = 1.75


class Past:
    """Lagged values of C series over T steps.

    Parameters
    ----------
    values : ndarray of shape (C, T)
        Standardised, with NaN in gaps.
    step : ndarray of shape (T,)
        The position of each step within its recording.
    reach : int
        The deepest lag that will be asked for.
    """

    def __init__(self, values: Floats, step: Ints, reach: int) -> None:
        self._step, self.reach, self._known = step, reach, ~np.isnan(values)
        filled = np.where(self._known, values, 0.0)
        if not self._known.all():  # by an AR(1) forecast, which cannot leak the future
            time = np.arange(len(step))
            last = np.maximum.accumulate(np.where(self._known | (step == 0), time, 0), axis=1)
            decay = _persistence(filled) ** (time - last)
            filled = np.take_along_axis(filled, last, axis=1) * decay
        self.last = int(step.max(initial=0))  # this lag leaves one row of the longest recording
        memories = _MEMORIES if self.last > 3 else ()  # or else a level is just the lags in doubt
        table = np.vstack([filled, *(self._level(filled, memory) for memory in memories)])
        self._windows = sliding_window_view(np.pad(table, ((0, 0), (reach, 0))), len(step), axis=1)
        # Scans see each series as it is, and its innovations and those of an even function of it.
        forms = _bounded(np.vstack([filled, np.minimum(filled**2, 4.0)]))
        fresh = (forms - _persistence(forms) * np.roll(forms, 1, axis=1)) * (step > 0)
        fresh = _bounded(fresh * np.tile(self._known, (2, 1)))
        self._forms = np.vstack([forms[: len(values)], fresh]).astype(np.float32)

    def levels(self, series: int) -> range:
        """Return the further rows, for `lagged`, that hold the moving levels of `series`."""
        return range(len(self._known) + series, len(self._windows), len(self._known))

    def lagged(self, values: list[tuple[int, int]]) -> Floats:
        """Return each ``(lag, series)``, with gaps filled and 0 before the start; shape (k, T)."""
        lags, series = np.array(values, dtype=np.intp).reshape(-1, 2).T
        table = self._windows[series, self.reach - lags]
        if self._step[-1] < len(self._step) - 1:  # there are several recordings
            table *= self._step >= lags[:, None]
        return np.asarray(table)

    def known(self, value: tuple[int, int]) -> Bools:
        """Mark the steps at which ``(lag, series)`` was measured."""
        lag, series = value
        marked = self._step >= lag
        marked[lag:] &= self._known[series, : len(marked) - lag]
        return marked

    def near(self, signal: Floats, deepest: int) -> Floats:
        """Return n·r² of `signal` with each series' best form at each lag; (C, deepest + 1)."""
        lags = np.arange(deepest + 1)[:, None]
        padded = np.zeros((deepest + 1, len(signal) + deepest + 1), dtype=np.float32)
        padded[:, : len(signal)] = _bounded(signal).astype(np.float32) * (self._step >= lags)
        ahead = sliding_window_view(padded, len(signal), axis=1)[lags[:, 0], lags[:, 0]]
        scores = (self._forms @ ahead.T) ** 2 / len(signal)
        return np.asarray(scores.reshape(3, -1, deepest + 1).max(axis=0), dtype=np.float64)

    def far(self, signal: Floats) -> Floats:
        """Work as `near` does up to `reach`, by FFT, but give 0 where a lag does not stand out.

        A season or trend that two series share raises their correlogram at all distances, and a
        delay only at its own. So the lags out of reach, in both directions, set the bar.
        """
        n, size = len(signal), _padded(len(signal))
        spectrum = np.fft.rfft(_bounded(signal).astype(np.float32), size)
        distance = np.minimum(np.arange(size), size - np.arange(size))
        scores = np.square(np.fft.irfft(spectrum * self._spectra, size))
        scores /= np.maximum(n - distance, n / 4).astype(np.float32)
        bar = _STANDS_OUT**2 * scores[:, self.reach + 1 : -self.reach].max(axis=1, keepdims=True)
        scores = scores[:, : self.reach + 1]
        scores = np.where(scores > bar, scores, 0.0).reshape(3, -1, self.reach + 1)
        return np.asarray(scores.max(axis=0), dtype=np.float64)

    @cached_property
    def _spectra(self) -> NDArray[np.complex64]:
        return np.asarray(np.fft.rfft(self._forms, _padded(len(self._step))).conj())

    def _level(self, values: Floats, memory: int) -> Floats:
        """Return exponential moving averages that start afresh in each recording."""
        decay, total, span = 1 - 1 / memory, values.copy(), 1
        while span <= min(self.last, 8 * memory):  # each pass doubles the steps summed
            total[:, span:] += decay**span * (self._step[span:] >= span) * total[:, :-span]
            span *= 2
        return np.asarray(total * (1 - decay) / (1 - decay ** (self._step + 1)))


def find_season(residuals: Floats) -> tuple[list[Floats], int]:
    """Look for a season in two ways.

    Returns
    -------
    waves : list of ndarray
        For a clear peak in the periodogram, sinusoids whose size and phase may drift.
    period : int
        The period at whose multiples the autocorrelations are clearly high, or 1. This finds a
        season with many weak harmonics.
    """
    n, size = len(residuals), _padded(len(residuals))
    power = np.abs(np.fft.rfft(residuals, size)) ** 2 / (residuals @ residuals + 1e-300)
    waves = []
    if power.max() > np.log(n) + 4:
        wave = np.exp(2j * np.pi * power.argmax() / size * np.arange(n))
        waves = [part * drift for part in (wave.real, wave.imag) for drift in (1, np.arange(n) / n)]
    periods = np.arange(2, min(2 * n // 5, _LONGEST_SEASON) + 1)
    multiples = np.minimum(np.outer(periods, np.arange(1, _CYCLES + 1)), n)
    z = n * np.fft.irfft(power, size)[multiples].sum(axis=1) / (n - multiples).sum(axis=1) ** 0.5
    return waves, int(periods[z.argmax()]) if z.max(initial=0.0) > _CLEAR else 1


def subtract_phase_means(Z: Floats, weights: Floats, period: int) -> None:
    """Take from each row of `Z`, in place, its weighted mean at each phase of `period`."""
    whole = len(weights) - len(weights) % period
    cycles, rest = Z[:, :whole].reshape(len(Z), -1, period), Z[:, whole:]
    sums = np.einsum("kcp,cp->kp", cycles, weights[:whole].reshape(-1, period))
    sums[:, : rest.shape[1]] += rest * weights[whole:]
    phase = np.arange(len(weights)) % period
    means = sums / (np.bincount(phase, weights) + 1e-100)
    for row, mean in zip(Z, means, strict=True):
        row -= mean.take(phase)


def _padded(n: int) -> int:
    """Return a length of at least 2n for which the FFT is fast."""
    unit = 1 << max(n.bit_length() - 3, 0)
    return 2 * unit * -(-n // unit)


def _persistence(values: Floats) -> Floats:
    """Return each row's autocorrelation at lag 1, over the pairs in which neither value is 0."""
    now, before = values[:, 1:], values[:, :-1]
    size = np.einsum("ij,ij->i", now * now + before * before, (now != 0) & (before != 0))
    return np.asarray(2 * np.einsum("ij,ij->i", now, before) / (size + 1e-300))[:, None]


def _bounded(values: Floats) -> Floats:
    """Standardise along time, with the tails clipped so that no few steps decide a correlation."""
    n = values.shape[-1]
    for limit in (_CLIP, np.inf):
        values = values - values.sum(axis=-1, keepdims=True) / n
        values /= np.sqrt(np.einsum("...i,...i", values, values)[..., None] / n) + 1e-12
        values.clip(-limit, limit, out=values)
    return values
