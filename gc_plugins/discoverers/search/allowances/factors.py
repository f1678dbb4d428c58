"""Hidden factors that move most series at once, estimated by principal components."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.target import Target
from gc_plugins.model.tuning import EDGE, SERIES_PER_FACTOR
from gc_plugins.numerics.bases import nonzero
from gc_plugins.numerics.sampling import spread_rows

_MOST_FACTORS = 5
_JUDGES = 60


class Factors(NamedTuple):
    """Estimates of hidden factors, as further candidate columns.

    Attributes
    ----------
    weights : ndarray of shape (N, k)
        How each series enters the estimate of each factor.
    columns : ndarray of shape (m, n)
        The factors at each lag and, for a search at lag 0, their present shocks.
    users : ndarray of shape (m,)
        The one series that may use a column, or -1 if all may.
    persistence : float
        The share of the leading factor's variance that the factors' past explains.
    """

    weights: Floats
    columns: Floats
    users: Ints
    persistence: float

    def offered_to(self, target: Target, candidates: Candidates) -> Target:
        """Let a target use the factors for free, and raise its links' penalties by their leak.

        A factor estimated from N series keeps about 1/N of their noise, which any of them can help
        to remove, however many rows there are. At a lag, only its predictable part can leak.
        """
        share = min(float(self.weights[target.effect, 0]) ** 2, target.tuning.most_leak)
        leak = np.where(candidates.lag > 0, min(share, self.persistence / 3), share)
        leak = 0.5 * target.n * leak * (candidates.variable != target.effect)
        real = candidates.source >= 0
        penalties = np.append(target.link_penalties, np.zeros(len(self.users)))
        np.maximum.at(penalties, candidates.link[real], leak[real])
        allowed = np.append(target.allowed, np.isin(self.users, (-1, target.effect)))
        required = np.pad(target.required, (0, len(self.users)))
        return replace(target, allowed=allowed, required=required, link_penalties=penalties)


def may_have_factors(design: Design) -> bool:
    """Whether there are enough series, all of them plain, for factors to be estimated."""
    plain = design.series.vectors is None and not design.series.categorical
    return plain and design.n_series >= SERIES_PER_FACTOR


def correlate(residuals: Floats) -> bool:
    """Whether a principal component of the residuals stands out, and takes in many series."""
    axes = _components(residuals / nonzero(residuals.std(axis=1, keepdims=True)))[1]
    return bool((1 / (axes**4).sum(axis=0) > len(axes) / 4).any())


def _components(shocks: Floats) -> tuple[Floats, Floats]:
    """Return the correlations, and their eigenvectors beyond Marchenko and Pastur's edge."""
    N, n = shocks.shape
    R = shocks @ shocks.T / n
    values, axes = (part[..., ::-1] for part in np.linalg.eigh(R))
    most, k = min(_MOST_FACTORS, N // SERIES_PER_FACTOR), 0
    while k < most and values[k] > EDGE * (1 + np.sqrt(N / n)) ** 2 * values[k + 1 :].mean():
        k += 1
    return R, axes[:, :k]


def find_factors(design: Design, residuals: Floats) -> Factors | None:
    """Look for factors in the residuals of a lagged fit, and keep them if the data need them.

    Direct links at lag 0 also correlate the residuals. Factors are kept only if they explain most
    series clearly better than a few of the other series do.
    """
    shocks = residuals / nonzero(residuals.std(axis=1, keepdims=True))
    (N, n), (R, weights) = shocks.shape, _components(shocks)
    k, penalty = weights.shape[1], 0.5 * float(np.log(n * N)) + 1
    some = spread_rows(N, _JUDGES)
    if not k or np.median([_gain(R, weights, j, n, penalty) for j in some]) < penalty:
        return None
    lags = [np.flatnonzero(design.lag == lag) for lag in np.unique(design.lag[design.lag > 0])]
    past = [weights[design.variable[at]].T @ np.nan_to_num(design.causes(at)).T for at in lags]
    columns = np.concatenate([np.empty((0, n)), *past])
    now, A = np.nan_to_num(design.Y) @ weights[:, 0], np.vstack([np.ones(n), columns]).T
    left = now - A @ np.linalg.lstsq(A, now, rcond=None)[0]
    users = np.full(len(columns), -1)
    if design.allowed[:, :, 0].any():
        others = [weights.T @ shocks - np.outer(weights[j], shocks[j]) for j in range(N)]
        columns, users = np.vstack([columns, *others]), np.append(users, np.repeat(np.arange(N), k))
    return Factors(weights, columns, users, max(0.0, 1 - float(left.var() / now.var())))


def _gain(R: Floats, weights: Floats, j: int, n: int, penalty: float) -> float:
    """How much better the factors and a few other series explain series j than a few alone."""
    N, k = weights.shape
    mix = np.hstack([np.eye(N), weights])
    mix[j, N:] = 0
    C = mix.T @ R @ mix
    for factor in range(N, N + k):
        C = _condition(C, factor)
    return float(
        _sparse_score(C[:N, :N], j, n, penalty) - k * penalty - _sparse_score(R, j, n, penalty)
    )


def _condition(C: Floats, i: int) -> Floats:
    """Return the covariance that is left given variable i."""
    return np.asarray(C - np.outer(C[i], C[i]) / max(C[i, i], 1e-9))


def _sparse_score(C: Floats, j: int, n: int, penalty: float) -> float:
    """Return the penalised likelihood of a forward regression of j on the others."""
    score = -0.5 * n * np.log(max(C[j, j], 1e-9))
    for count in range(1, len(C)):
        left = C[j, j] - C[j] ** 2 / np.maximum(C.diagonal(), 1e-9)
        left[j] = np.inf
        trial = -0.5 * n * np.log(max(left.min(), 1e-9)) - count * penalty
        if trial <= score:
            break
        score, C = trial, _condition(C, int(left.argmin()))
    return float(score)
