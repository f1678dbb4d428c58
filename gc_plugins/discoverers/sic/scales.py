"""The scales on which the default gp_sic sees a regression, and the way back from them."""

from collections.abc import Callable

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Regression
from gc_plugins.numerics.bases import Warp

Predictor = Callable[[Floats], tuple[Floats, Floats]]

# A series that its own past gives exactly, such as a sine wave, still needs a scale.
_LEAST_SURPRISE = 1e-4


class Scaled:
    """A regression, measured by the target's innovations: what lines in its own past leave of it.

    A Gaussian likelihood pays any price to fit an outlier, and any input can single out one row.
    Compressing heavy tails, in all series and then in the innovations, takes away both the prize
    and the means. Light tails stay as they are.

    Parameters
    ----------
    regression : Regression
    warp : bool
        Whether to compress at all.

    Attributes
    ----------
    X, y : ndarray of shape (n, d) and (n,)
        The candidates and the target, as the GP sees them.
    surprise : float
        The variance of the innovations on that scale. It is all that other series can explain, and
        for a slow series it is a small share of the whole.
    """

    def __init__(self, regression: Regression, warp: bool) -> None:
        X = regression.X
        y = regression.y
        self._inputs = _heavy_tails(X) if warp else None
        self._target = _heavy_tails(y[:, None]) if warp else None
        self.X = _compress(self._inputs, X)
        self.y = _compress(self._target, y[:, None])[:, 0]

        self._own = (regression.causes == regression.effect)[regression.link]
        self._slopes = np.linalg.lstsq(self._past(self.X), self.y, rcond=None)[0]
        expected = self._past(self.X) @ self._slopes
        innovations = (self.y - expected)[:, None]
        self._size = float(innovations.std())
        self.surprise = float(np.clip(self._size**2, _LEAST_SURPRISE, 1.0))
        # A slow series can jump, and still have no value far from the others.
        self._shocks = _heavy_tails(innovations) if warp else None
        if self._shocks is not None:
            self.y = expected + self._size * self._shocks.apply(innovations)[:, 0]

    def in_units(self, predict: Predictor) -> Predictor:
        """Turn a predictor on these scales into one on the design's."""

        def unwarped(X: Floats) -> tuple[Floats, Floats]:
            X = _compress(self._inputs, X)
            mean, sd = predict(X)
            low, middle, high = self._back(np.array([mean - sd, mean, mean + sd]), X)
            return middle, (high - low) / 2

        return unwarped

    def residuals(self, left: Floats) -> Floats:
        """Return, on the design's scale, the residuals of a fit that leaves `left` of `y`."""
        return self._back(self.y, self.X) - self._back(self.y - left, self.X)

    def _past(self, X: Floats) -> Floats:
        """Return a constant and the target's own lags; shape (n, 1 + lags)."""
        return np.column_stack([np.ones(len(X)), X[:, self._own]])

    def _back(self, y: Floats, X: Floats) -> Floats:
        """Undo both compressions of the target's values `y` (..., n) at the inputs `X` (n, d)."""
        if self._shocks is not None:
            expected = self._past(X) @ self._slopes
            y = expected + _expand(self._shocks, (y - expected) / self._size)
        return y if self._target is None else _expand(self._target, y)


def _compress(warp: Warp | None, columns: Floats) -> Floats:
    return columns if warp is None else warp.apply(columns)


def _expand(warp: Warp, values: Floats) -> Floats:
    """Invert the map of one column."""
    return np.asarray(warp.median + np.sinh(values * warp.sd + warp.mean) / warp.rate)


def _heavy_tails(columns: Floats) -> Warp | None:
    """Return the map that compresses some of the columns, or None if none needs it."""
    warp = Warp.fit(columns)
    return warp if warp.rate.any() else None
