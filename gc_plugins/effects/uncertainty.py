"""The uncertainty of fitted coefficients, under noise that may be serial and uneven.

Rows fall into clusters: long stretches of time, or whole recordings. The sandwich estimator then
takes the clusters' scores for independent, and assumes nothing within one. All equations share
the clusters, so coefficients that are drawn with common multipliers covary as the noises do.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.model.pool import Pool
from gc_plugins.numerics.gram import Fit

# From this many recordings on, each counts as one observation, as a patient does.
_ENOUGH_RECORDINGS = 5
_FEWEST_STRETCHES = 16
# This only bounds the work.
MOST_CLUSTERS = 100


class Coefficients(NamedTuple):
    """An estimate whose covariance is ``scores @ scores.T + rest @ rest.T``.

    Attributes
    ----------
    mean : ndarray of shape (m,)
    scores : ndarray of shape (m, MOST_CLUSTERS)
        How far each cluster's noise has moved the estimate.
    rest : ndarray of shape (m, m)
        A root of the covariance that the scores cannot show.
    degrees : float
        The degrees of freedom of the covariance.
    """

    mean: Floats
    scores: Floats
    rest: Floats
    degrees: float

    def draw(self, multipliers: Floats, rng: np.random.Generator) -> Floats:
        """Draw coefficients, shape (m, k), given `multipliers` of shape (MOST_CLUSTERS, k)."""
        own = balanced_normals(len(self.mean), multipliers.shape[1], rng)
        return np.asarray(self.mean[:, None] + self.scores @ multipliers + self.rest @ own)


def balanced_normals(count: int, draws: int, rng: np.random.Generator) -> Floats:
    """Draw standard normals, shape (count, draws), with little error in their first two moments.

    The second half mirrors the first, and the rows are orthogonal if there are enough draws.
    """
    half = rng.standard_normal((draws // 2, count))
    if count <= len(half):
        half = np.linalg.qr(half)[0] * math.sqrt(len(half))
    return np.concatenate([half, -half]).T


def t_quantile(level: float, degrees: float) -> float:
    """Return the half-width of Student's central interval, in standard errors."""
    return float(stdtrit(degrees, (1 + level) / 2))


def clusters_of(recording: Ints) -> Ints:
    """Number the cluster of each of n rows, which come recording by recording."""
    n = len(recording)
    run = np.cumsum(np.diff(recording, prepend=-1) != 0) - 1
    if _effective_count(np.bincount(run)) >= _ENOUGH_RECORDINGS - 0.5:
        count = int(run[-1]) + 1
        return np.asarray(run * min(count, MOST_CLUSTERS) // count)
    count = min(max(math.isqrt(n), _FEWEST_STRETCHES), MOST_CLUSTERS)
    return np.arange(n) * count // n


def estimate(pool: Pool, fit: Fit, clusters: Ints) -> Coefficients:
    """Return a least-squares fit's coefficients, and last the error of its intercept.

    In whitened features, whose posterior covariance is σ² I, let G be a cluster's Gram matrix.
    Under even noise the scores' covariance has the mean σ² Σ (G − G²). The rest of σ² I is added,
    which makes up for the prior, and for a feature that few clusters have, such as one pulse.
    """
    known = pool.target.known
    n = int(known.sum())
    m = len(fit.mean) + 1
    scores = np.zeros((m, MOST_CLUSTERS))
    grams = np.zeros((MOST_CLUSTERS, m, m))
    squares = 0.0
    for block, F, residuals in pool.passes(fit):
        used = np.flatnonzero(known[block.rows])
        Z = np.vstack([fit.whiten(F[:, used]), np.full(len(used), n**-0.5)])
        noise = residuals[used]
        squares += float(noise @ noise)
        numbers, starts = np.unique(clusters[block.rows[used]], return_index=True)
        for cluster, rows in zip(numbers, np.split(np.arange(len(used)), starts[1:]), strict=False):
            part = Z[:, rows]
            scores[:, cluster] += part @ noise[rows]
            grams[cluster] += part @ part.T
    spent = np.trace(grams.sum(axis=0)) - 1
    variance = squares / max(pool.gram.n * pool.target.inflation - spent, 1.0)
    stacked = grams.reshape(-1, m)
    values, axes = np.linalg.eigh(np.eye(m) - grams.sum(axis=0) + stacked.T @ stacked)
    rest = axes * np.sqrt(variance * np.maximum(values, 0))

    back = np.zeros((m, m))  # from whitened coefficients to those of the features
    back[:-1, :-1] = (fit.root * fit.sd).T
    back[-1, -1] = n**-0.5
    back *= math.sqrt(pool.target.inflation)
    degrees = max(_effective_count(np.bincount(clusters[known])) - 1, 1.0)
    return Coefficients(np.append(fit.sd * fit.mean, 0.0), back @ scores, back @ rest, degrees)


def _effective_count(sizes: Ints) -> float:
    """Return the number of equal parts that would give a mean as precise (Kish)."""
    return float(sizes.sum()) ** 2 / float(sizes @ sizes)
