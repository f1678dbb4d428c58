"""Stand-ins for hidden common causes: drift, differences between recordings, and shared factors."""

from dataclasses import dataclass

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Design, Regression
from gc_plugins.numerics.bases import nonzero

_MAX_RECORDINGS = 50
_MAX_FACTORS = 5
_SERIES_PER_FACTOR = 6
_MAX_LEAK = 0.03


def clock_columns(regression: Regression) -> list[Floats]:
    """Return the time within a recording and, for a few long recordings, which one a row is in."""
    series = regression.design.series
    rows = regression.design.rows[regression.rows]
    blocks = [series.step[rows, None].astype(float)]
    recording = np.cumsum(np.diff(series.recording[rows], prepend=-1) != 0)
    if 1 < recording[-1] <= min(_MAX_RECORDINGS, len(rows) // 10):
        blocks.append((recording[:, None] == np.arange(1, recording[-1] + 1)).astype(float))
    return blocks


@dataclass(frozen=True, eq=False)
class Factors:
    """Hidden series that move many of the observed ones at once.

    Attributes
    ----------
    weights : ndarray of shape (N, k)
        How each series enters the estimate of each factor.
    persistence : float
        The share of the leading factor's variance that the factors' past explains.
    shocks : ndarray of shape (n, N), optional
        What each series' lagged parents leave unexplained. Given for a search at lag 0 only.
    """

    weights: Floats
    persistence: float
    shocks: Floats | None = None

    def columns(self, regression: Regression) -> list[Floats]:
        """Estimate the factors at each lag, and their present shocks from the other series'."""
        X, link = regression.X, regression.link
        cause, lag = regression.causes[link], regression.lags[link]
        blocks = [X[:, lag == k] @ self.weights[cause[lag == k]] for k in np.unique(lag[lag > 0])]
        if self.shocks is not None:
            others = np.unique(cause[cause != regression.effect])
            blocks.append(self.shocks[np.ix_(regression.rows, others)] @ self.weights[others])
        return blocks

    def leak(self, regression: Regression) -> Floats:
        """Return the share of a target's noise that each link may explain by proxy alone.

        A factor estimated from N series keeps about 1/N of their noise, which any of them can help
        to remove, however many rows there are. At a lag, only its predictable part can leak.
        """
        share = min(float(self.weights[regression.effect, 0]) ** 2, _MAX_LEAK)
        return np.where(regression.lags > 0, min(share, self.persistence / 3), share)


def may_have_factors(design: Design) -> bool:
    """Whether there are enough series, and no vectors, for factors to be estimated."""
    return len(design.effect) == design.n_series >= _SERIES_PER_FACTOR


def shocks_of(design: Design, residuals: Floats | None) -> Floats:
    """Standardise residuals, or the effects themselves if there are none, with 0 in gaps."""
    shocks = np.nan_to_num(design.Y if residuals is None else residuals)
    return shocks / nonzero(shocks.std(axis=0))


def find_factors(design: Design, residuals: Floats | None) -> Factors | None:
    """Look for factors in the residuals of a lagged fit, and keep them if the data need them.

    Direct links at lag 0 also correlate the residuals. Factors are kept only if they explain most
    series clearly better than a few of the other series do.
    """
    if not may_have_factors(design):
        return None
    shocks = shocks_of(design, residuals)
    n, N = shocks.shape
    R = shocks.T @ shocks / n
    values, axes = (part[..., ::-1] for part in np.linalg.eigh(R))
    chance = 1.3 * (1 + np.sqrt(N / n)) ** 2  # beyond Marchenko and Pastur's edge
    most, k = min(_MAX_FACTORS, N // _SERIES_PER_FACTOR), 0
    while k < most and values[k] > chance * values[k + 1 :].mean():
        k += 1
    weights, cost = axes[:, :k], 0.5 * float(np.log(n * N)) + 1
    if not k or np.median([_factor_gain(R, weights, j, n, cost) for j in range(N)]) < cost:
        return None
    return Factors(weights, _persistence(design, weights))


def _persistence(design: Design, weights: Floats) -> float:
    X, now = np.nan_to_num(design.X), np.nan_to_num(design.Y) @ weights[:, 0]
    at = [design.lag == k for k in np.unique(design.lag[design.lag > 0])]
    past = np.hstack([np.ones((len(X), 1)), *(X[:, k] @ weights[design.variable[k]] for k in at)])
    left = now - past @ np.linalg.lstsq(past, now, rcond=None)[0]
    return max(0.0, 1 - float(left.var() / now.var()))


def _factor_gain(R: Floats, weights: Floats, j: int, n: int, cost: float) -> float:
    """How much better the factors and a few other series explain series j than a few alone."""
    N, k = weights.shape
    mix = np.hstack([np.eye(N), weights])
    mix[j, N:] = 0
    C = mix.T @ R @ mix
    for factor in range(N, N + k):
        C = _condition(C, factor)
    return float(_sparse_score(C[:N, :N], j, n, cost) - k * cost - _sparse_score(R, j, n, cost))


def _condition(C: Floats, i: int) -> Floats:
    """Return the covariance that is left given variable i."""
    return np.asarray(C - np.outer(C[i], C[i]) / max(C[i, i], 1e-9))


def _sparse_score(C: Floats, j: int, n: int, cost: float) -> float:
    """Return the penalised likelihood of a forward regression of j on the others."""
    score = -0.5 * n * np.log(max(C[j, j], 1e-9))
    for count in range(1, len(C)):
        left = C[j, j] - C[j] ** 2 / np.maximum(C.diagonal(), 1e-9)
        left[j] = np.inf
        trial = -0.5 * n * np.log(max(left.min(), 1e-9)) - count * cost
        if trial <= score:
            break
        score, C = trial, _condition(C, int(left.argmin()))
    return float(score)
