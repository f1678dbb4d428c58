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
    Compressing heavy tails, in the innovations and in the other series, takes away both the prize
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
        self._own = (regression.causes == regression.effect)[regression.link]
        self._slopes = np.linalg.lstsq(self._past(X), y, rcond=None)[0]
        expected = self._past(X) @ self._slopes
        innovations = y - expected
        self._inputs = _heavy_tails(X[:, ~self._own]) if warp else None
        self._shocks = _heavy_tails(innovations[:, None]) if warp else None
        self._expected = expected
        self._size = float(innovations.std())
        if self._shocks is not None:
            innovations = self._size * self._shocks.apply(innovations[:, None])[:, 0]
            y = expected + innovations
        self.X = self._warped(X)
        self.y = y
        self.surprise = float(np.clip(innovations.var(), _LEAST_SURPRISE, 1.0))

    def in_units(self, predict: Predictor) -> Predictor:
        """Turn a predictor on these scales into one on the design's."""

        def unwarped(X: Floats) -> tuple[Floats, Floats]:
            mean, sd = predict(self._warped(X))
            expected = self._past(X) @ self._slopes
            low, middle, high = self._back(np.array([mean - sd, mean, mean + sd]), expected)
            return middle, (high - low) / 2

        return unwarped

    def residuals(self, left: Floats) -> Floats:
        """Return, on the design's scale, the residuals of a fit that leaves `left` of `y`."""
        return self._back(self.y, self._expected) - self._back(self.y - left, self._expected)

    def _past(self, X: Floats) -> Floats:
        """Return a constant and the target's own lags; shape (n, 1 + lags)."""
        return np.column_stack([np.ones(len(X)), X[:, self._own]])

    def _warped(self, X: Floats) -> Floats:
        if self._inputs is None:
            return X
        warped = X.copy()
        warped[:, ~self._own] = self._inputs.apply(X[:, ~self._own])
        return warped

    def _back(self, y: Floats, expected: Floats) -> Floats:
        """Undo the compression of the innovations about the values that the own past expects."""
        if (warp := self._shocks) is None:
            return y
        bent = (y - expected) / self._size * warp.sd + warp.mean
        return np.asarray(expected + warp.median + np.sinh(bent) / warp.rate)


def _heavy_tails(columns: Floats) -> Warp | None:
    """Return the map that compresses some of the columns, or None if none needs it."""
    warp = Warp.fit(columns)
    return warp if warp.rate.any() else None
