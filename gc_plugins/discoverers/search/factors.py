"""Hidden factors that move most series at once, estimated by principal components."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import Model
from gc_plugins.model.pool import Pool
from gc_plugins.model.target import Target
from gc_plugins.model.tuning import Tuning
from gc_plugins.numerics.bases import nonzero
from gc_plugins.numerics.guards import ROUNDING
from gc_plugins.numerics.sampling import spread_rows

# These bound the work.
_MOST_FACTORS = 5
_JUDGES = 60
# A component must take in this share of the series to be worth a closer look.
_BREADTH = 0.25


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
    """

    weights: Floats
    columns: Floats
    users: Ints

    def with_present(self, residuals: Floats) -> "Factors":
        """Add the present shocks, as each series sees them in the others' residuals (N, n)."""
        shocks = residuals / nonzero(residuals.std(axis=1, keepdims=True))
        N, k = self.weights.shape
        shared = self.weights.T @ shocks
        seen = [shared - np.outer(self.weights[j], shocks[j]) for j in range(N)]
        users = np.append(self.users, np.repeat(np.arange(N), k))
        return Factors(self.weights, np.concatenate([self.columns, *seen]), users)

    def offered_to(self, target: Target, plain: Candidates, candidates: Candidates) -> Target:
        """Carry a target over from the `plain` candidates, and let it use the factors for free."""
        d = len(plain.link)
        penalties = np.zeros(candidates.n_penalties)
        penalties[candidates.link[:d]] = target.link_penalties[plain.link]
        lagged = np.flatnonzero(plain.lag > 0)
        penalties[candidates.pair[lagged]] = target.link_penalties[plain.pair[lagged]]
        allowed = np.append(target.allowed, np.isin(self.users, (-1, target.effect)))
        required = np.pad(target.required, (0, len(self.users)))
        return replace(target, allowed=allowed, required=required, link_penalties=penalties)

    def leaks(self, views: Sequence[Candidates], models: Sequence[Model]) -> Floats:
        """Return the gain that a link can owe to the factors; shape (N, N, lags).

        A factor estimated from N series keeps about 1/N of their noise, which any of them can help
        to remove, however many rows there are. At a lag, that happens only if the factors' past
        predicts the usual target beyond its own past and its best other cause.
        """
        tuning = views[0].tuning
        leaks = np.zeros(views[0].design.allowed.shape)
        for model in models:
            j = model.target.effect
            leaks[:, j] = 0.5 * model.target.n * min(self.weights[j, 0] ** 2, tuning.most_leak)
            leaks[j, j] = 0.0
        members = [model for model in models if self.weights[model.target.effect].any()]
        judges = [members[k] for k in spread_rows(len(members), _JUDGES)]
        gains = [self._predictive_gain(views[model.target.view], model) for model in judges]
        if not gains or np.median(gains) < tuning.known_time_penalty:
            leaks[:, :, 1:] = 0.0
        return leaks

    def _predictive_gain(self, candidates: Candidates, model: Model) -> float:
        """Return what the lagged factors add to a target's own past and its best other cause."""
        target = model.target
        first = len(candidates.link) - len(self.users)
        lagged = first + np.flatnonzero(self.users < 0)
        lines = [target.line(candidates, column) for column in lagged.tolist()]
        others = [i for i in candidates.variable[model.ranked].tolist() if i != target.effect]
        given = {-1, target.effect, *others[:1]}
        kept = {
            term: variance
            for term, variance in model.terms.items()
            if given.issuperset(candidates.variable[[*term.columns]]) and term not in lines
        }
        pool = Pool(candidates, target, [*kept, *lines], model.noise.weights)
        with_factors = pool.fit(kept | dict.fromkeys(lines, 1.0), tune=4)
        return with_factors.log_likelihood - pool.fit(kept, tune=4).log_likelihood


def may_have_factors(design: Design, targets: Sequence[Target]) -> bool:
    """Whether there are enough series for factors to be estimated.

    Counts are not among them: one rare event would be most of the factor, and so hide its effects.
    """
    plain = design.series.vectors is None and not design.series.categorical
    measured = sum(target.counts is None for target in targets)
    return plain and measured >= targets[0].tuning.series_per_factor


def correlate(residuals: Floats, tuning: Tuning) -> bool:
    """Whether a principal component of the residuals stands out, and takes in many series."""
    R, members = _correlations(residuals, tuning)
    axes = _components(R, residuals.shape[1], tuning)
    participation = 1 / (axes**4).sum(axis=0)
    return bool((participation > _BREADTH * len(members)).any())


def _correlations(residuals: Floats, tuning: Tuning) -> tuple[Floats, Ints]:
    """Return the correlations (M, M) among the series that have any, and those M series.

    An unrelated series must have no say in whether the others share a factor.
    """
    N, n = residuals.shape
    shocks = residuals / nonzero(residuals.std(axis=1, keepdims=True))
    R = shocks @ shocks.T / n
    strongest = np.abs(R - np.diag(R.diagonal())).max(axis=1)
    members = np.flatnonzero(N * chdtrc(1, n * strongest**2) < tuning.level)
    return R[np.ix_(members, members)], members


def _components(R: Floats, n: int, tuning: Tuning) -> Floats:
    """Return the axes (M, k) of correlations over n rows, beyond Marchenko and Pastur's edge."""
    values, axes = (part[..., ::-1] for part in np.linalg.eigh(R))
    edge = tuning.factor_edge * (1 + math.sqrt(len(R) / n)) ** 2
    most = min(_MOST_FACTORS, len(R) // tuning.series_per_factor)
    k = 0
    while k < most and values[k] > edge * values[k + 1 :].mean():
        k += 1
    return np.asarray(axes[:, :k])


def find_factors(candidates: Candidates, residuals: Floats) -> Factors | None:
    """Look for factors in the residuals (N, n) of a lagged fit, and keep them if they are needed.

    Direct links at lag 0 also correlate the residuals. Factors are kept only if they explain most
    series clearly better than a few of the other series do.
    """
    design = candidates.design
    N, n = residuals.shape
    R, members = _correlations(residuals, candidates.tuning)
    axes = _components(R, n, candidates.tuning)
    k = axes.shape[1]
    if not k:
        return None
    penalty = 0.5 * math.log(n * len(members)) + 1
    judges = spread_rows(len(members), _JUDGES)
    if np.median([_gain(R, axes, j, n, penalty) for j in judges]) < penalty:
        return None
    weights = np.zeros((N, k))
    weights[members] = axes

    parts = [np.empty((0, n))]
    for lag in np.unique(candidates.lag[candidates.lag > 0]):
        at = candidates.source[candidates.lag == lag]
        if len(at) == N:  # a lone delay is no view of the factors
            parts.append(weights.T @ np.nan_to_num(design.causes(at)).T)
    columns = np.concatenate(parts)
    return Factors(weights, columns, np.full(len(columns), -1))


def _gain(R: Floats, weights: Floats, j: int, n: int, penalty: float) -> float:
    """How much better the factors and a few other series explain series j than a few alone."""
    N, k = weights.shape
    # The covariance (N + k, N + k) of the series and of the factors, estimated without series j.
    mix = np.hstack([np.eye(N), weights])
    mix[j, N:] = 0
    C = mix.T @ R @ mix
    for factor in range(N, N + k):
        C = _condition(C, factor)
    with_factors = _sparse_score(C[:N, :N], j, n, penalty) - k * penalty
    return float(with_factors - _sparse_score(R, j, n, penalty))


def _condition(C: Floats, i: int) -> Floats:
    """Return the covariance that is left given variable i."""
    return np.asarray(C - np.outer(C[i], C[i]) / max(C[i, i], ROUNDING))


def _sparse_score(C: Floats, j: int, n: int, penalty: float) -> float:
    """Return the penalised likelihood of a forward regression of j on the others."""
    score = -0.5 * n * math.log(max(C[j, j], ROUNDING))
    for count in range(1, len(C)):
        left = C[j, j] - C[j] ** 2 / np.maximum(C.diagonal(), ROUNDING)
        left[j] = np.inf
        trial = -0.5 * n * math.log(max(left.min(), ROUNDING)) - count * penalty
        if trial <= score:
            break
        score = trial
        C = _condition(C, int(left.argmin()))
    return score
