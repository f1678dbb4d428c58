"""The past of all series, and cross-correlations that tell where in it to look."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.products import rank_products
from gc_plugins.numerics.sampling import spread_rows

_CLIP = 3.0  # standard deviations
_LARGEST_SQUARE = 4.0
# A far peak must be this many times as high as any at lags that are out of reach.
_STANDS_OUT = 1.75
_FORMS = 3
# These bound the work.
_PRODUCT_ROWS = 2000
_OUT_OF_REACH = 4000  # lags


class Past:
    """C series over T steps, each as it is, as innovations, and as innovations of its square.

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
        self.reach = reach
        self._step = step
        known = ~np.isnan(values)
        filled = np.where(known, values, 0.0)
        levels = _bounded(np.vstack([filled, np.minimum(filled**2, _LARGEST_SQUARE)]))
        seen = np.tile(known, (2, 1))
        levels *= seen
        fresh = levels - _persistence(levels) * np.roll(levels, 1, axis=1)
        fresh = _bounded(fresh * seen * (step > 0))
        self._forms = np.vstack([levels[: len(values)], fresh]).astype(np.float32)

    def near(self, signal: Floats, deepest: int) -> Floats:
        """Return n·r² of `signal` with each series' best form at each lag; (C, deepest + 1)."""
        T = len(signal)
        lags = np.arange(deepest + 1)
        padded = np.zeros((deepest + 1, T + deepest + 1), dtype=np.float32)
        padded[:, :T] = _bounded(signal).astype(np.float32) * (self._step >= lags[:, None])
        ahead = sliding_window_view(padded, T, axis=1)[lags, lags]  # row k is k steps ahead
        scores = (self._forms @ ahead.T) ** 2 / T
        return np.asarray(scores.reshape(_FORMS, -1, deepest + 1).max(axis=0), dtype=np.float64)

    def far(self, signal: Floats) -> Floats:
        """Work as `near` does up to `reach`, by FFT, but give 0 where a lag does not stand out.

        A season or trend that two series share raises their correlogram at all distances, and a
        delay only at its own. So the lags out of reach, in both directions, set the bar.
        """
        T = len(signal)
        size = self._size
        spectrum = fft.rfft(_bounded(signal).astype(np.float32), size)
        sums = fft.irfft(spectrum * self._spectra, size)
        half = min(size - T, size // 2)  # beyond this, the correlogram wraps around
        overlap = np.maximum(T - np.arange(half), T / 4).astype(np.float32)
        np.abs(sums, out=sums)
        ahead = sums[:, :half]
        ahead /= np.sqrt(overlap)
        behind = sums[:, size - half + 1 : size - self.reach]
        behind /= np.sqrt(overlap[: self.reach : -1])
        highest = [part.max(axis=1, initial=0.0) for part in (ahead[:, self.reach + 1 :], behind)]
        beyond = np.square(np.maximum(*highest))[:, None]
        within = np.square(ahead[:, : self.reach + 1])
        within = np.where(within > _STANDS_OUT**2 * beyond, within, 0.0)
        return np.asarray(within.reshape(_FORMS, -1, self.reach + 1).max(axis=0), dtype=np.float64)

    def best_product(self, signal: Floats, cells: list[tuple[int, int]]) -> tuple[list[int], float]:
        """Find the two ``(series, lag)`` whose product explains `signal` best, and its χ²."""
        if len(cells) < 2:
            return [], 0.0
        series, lags = np.array(cells).T
        rows = np.flatnonzero(signal)
        rows = rows[spread_rows(len(rows), _PRODUCT_ROWS), None]
        if not len(rows):
            return [], 0.0
        factors = self._forms[series, rows - lags] * (self._step[rows] >= lags)
        found = rank_products(factors, signal[rows])
        return found.pairs[0, 0].tolist(), float(found.chi2[0, 0])

    @cached_property
    def _size(self) -> int:
        T = len(self._step)
        return int(fft.next_fast_len(T + min(T, self.reach + _OUT_OF_REACH) + 1, real=True))

    @cached_property
    def _spectra(self) -> NDArray[np.complex64]:
        return np.asarray(fft.rfft(self._forms, self._size).conj())


def _persistence(values: Floats) -> Floats:
    """Return each row's autocorrelation at lag 1, over the pairs in which neither value is 0."""
    now = values[:, 1:]
    before = values[:, :-1]
    size = np.einsum("ij,ij->i", now * now + before * before, (now != 0) & (before != 0))
    return ratio(2 * np.einsum("ij,ij->i", now, before), size)[:, None]


def _bounded(values: Floats) -> Floats:
    """Standardise along time, with the tails clipped so that no few steps decide a correlation."""
    return _standardised(_standardised(values).clip(-_CLIP, _CLIP))


def _standardised(values: Floats) -> Floats:
    n = values.shape[-1]
    centred = values - values.sum(axis=-1, keepdims=True) / n
    return ratio(centred, np.sqrt(np.einsum("...i,...i", centred, centred)[..., None] / n))
