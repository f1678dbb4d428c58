"""Small fixed bases for smooth functions of one column, robust to heavy tails."""

from functools import cache
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.guards import ROUNDING
from gc_plugins.numerics.sampling import quantiles
from gc_plugins.numerics.ties import NEGLIGIBLE

_FAR = 6.0  # a column with values this many robust deviations out is heavy-tailed
_NORMAL_QUARTILES = 1.349  # the interquartile range of a standard normal


class Warp(NamedTuple):
    """Per column, a smooth monotone map that compresses heavy tails and leaves light ones alone.

    Attributes
    ----------
    median, rate : ndarray of shape (d,)
        A column becomes asinh(rate · (x − median)), or stays as it is where the rate is 0.
    mean, sd : ndarray of shape (d,)
        The result is then standardised with these.
    """

    median: Floats
    rate: Floats
    mean: Floats
    sd: Floats

    @classmethod
    def fit(cls, X: Floats) -> "Warp":
        """Choose the map for each column of `X`."""
        least, low, median, high, most = quantiles(X, (0, 0.25, 0.5, 0.75, 1))
        sd = X.std(axis=0)
        spread = (high - low) / _NORMAL_QUARTILES
        spread = np.where(spread > NEGLIGIBLE * sd, spread, sd)
        heavy = np.maximum(most - median, median - least) > _FAR * spread
        if heavy.any():  # a column with two values has no tail to compress
            margin = NEGLIGIBLE * sd
            heavy &= ((least + margin < X) & (most - margin > X)).any(axis=0)
        rate = np.divide(0.5, spread, out=np.zeros_like(spread), where=heavy & (spread > 0))
        mean = X.mean(axis=0) - median
        bent = rate > 0
        if bent.any():
            U = np.arcsinh((X[:, bent] - median[bent]) * rate[bent])
            mean[bent] = U.mean(axis=0)
            sd[bent] = U.std(axis=0)
        return cls(median, rate, mean, nonzero(sd))

    def apply(self, X: Floats) -> Floats:
        """Map the columns of `X`."""
        U = X - self.median
        heavy = self.rate > 0
        if heavy.any():
            U[:, heavy] = np.arcsinh(U[:, heavy] * self.rate[heavy])
        U -= self.mean
        U /= self.sd
        return U

    def of_column(self, column: int) -> "Warp":
        """Return the map of one column alone."""
        return Warp(*(part[[column]] for part in self))

    def slope(self, X: Floats) -> Floats:
        """Return the map's derivative at `X`."""
        bent = self.rate / np.hypot(1, self.rate * (X - self.median))
        return np.where(self.rate > 0, bent, 1.0) / self.sd


def nonzero(sd: Floats) -> Floats:
    """Replace vanishing standard deviations by 1, so that constant columns can be divided."""
    return np.where(sd > ROUNDING, sd, 1.0)


def bumps(position: Floats, segments: int) -> Floats:
    """Return the cubic B-splines on equal segments of [0, 1]; shape (segments + 3, n)."""
    return _differences(segments) @ _truncated_cubes(position, segments)


def spline(position: Floats, segments: int) -> Floats:
    """Return features of a cubic smoothing spline on [0, 1]; shape (segments + 1, n).

    With standard normal coefficients, the second differences of the B-spline coefficients are
    independent, as in Eilers and Marx's P-splines (1996). The straight part is left out.
    """
    return _roughness_root(segments) @ _truncated_cubes(position, segments)


def _truncated_cubes(position: Floats, segments: int) -> Floats:
    beyond = np.clip(position, 0, 1) * segments - np.arange(-3.0, segments)[:, None]
    np.maximum(beyond, 0, out=beyond)
    cubes = beyond * beyond
    cubes *= beyond
    return np.asarray(cubes)


@cache
def _differences(segments: int) -> Floats:
    """A B-spline is the fourth difference of truncated cubes, over 6."""
    return np.diff(np.eye(segments + 7), 4, axis=0)[:, : segments + 3] / 6


@cache
def _roughness_root(segments: int) -> Floats:
    root = np.linalg.pinv(np.diff(np.eye(segments + 3), 2, axis=0))
    return np.asarray(root.T @ _differences(segments))
