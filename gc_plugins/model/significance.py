"""Score tests of every candidate column, conditioned as PCMCI's MCI step is."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.special import chdtrc, ndtr

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.model.candidates import Block
from gc_plugins.model.pool import Pool
from gc_plugins.model.pooling import pooled_features
from gc_plugins.model.tuning import Tuning
from gc_plugins.numerics.gram import Fit
from gc_plugins.numerics.guards import ALMOST_ONE, ROUNDING, ratio

SMALLEST_P = 1e-300
# An innovation has this share of its column added, so that a cause without noise can be tested.
_TRACE = 0.05
# With more cells than this, reading the probes is most of the work, so they are single precision.
_MANY_CELLS = 300_000


class Scores(NamedTuple):
    """The z-scores of all probes against one model.

    Attributes
    ----------
    line, innovation, square : ndarray of shape (k,)
        For each tested column.
    pooled : ndarray of shape (m,)
        For each tested feature of the pooled pasts.
    """

    line: Floats
    innovation: Floats
    square: Floats
    pooled: Floats

    def p_values(self, tuning: Tuning) -> Floats:
        """Join the two-sided tests of each column's innovation and square, by Šidák's rule."""
        of_line = 2 * ndtr(-np.abs(self.innovation))
        of_square = 2 * ndtr(-np.abs(self.square))
        both = either(of_line, of_square, tuning.square_share)
        return np.where(self.square != 0, both, of_line)


class ScoreTests:
    """Tests of fixed probes: each column's line, innovation and square, and each pooled past.

    The innovation is what the cause's own parents leave unexplained. Testing it, given the
    target's parents, conditions on the parents of both.

    Parameters
    ----------
    pool : Pool
    fit : Fit
        The target's model; any model tested later must be part of it.
    columns : ndarray of shape (k,)
    pooled : ndarray of shape (m,)
        The rows of `pooled_features` to test.
    innovations : Design
        The design of the series' innovations.
    """

    def __init__(
        self, pool: Pool, fit: Fit, columns: Ints, pooled: Ints, innovations: Design
    ) -> None:
        self._pool = pool
        self._fit = fit
        self._innovations = innovations
        self._width = len(columns)
        d = len(pool.candidates.link)
        self._probes = np.concatenate([columns, d + columns, 2 * d + columns, 3 * d + pooled])
        count = len(self._probes)
        self._cross = np.zeros((len(pool.gram.block), count))  # Σ w f · feature
        self._score = np.zeros(count)  # Σ w f r
        self._size = np.zeros(count)  # Σ w f²
        self._actual = np.zeros(count)  # Σ (w f r)²
        self._sums = np.zeros((len(pool.means.T), count))  # Σ w f, by group of rows

    def add(self, block: Block, F: Floats, residuals: Floats) -> None:
        """Take in a block of rows, with the model's centred features and its residuals."""
        target = self._pool.target
        weights = self._pool.weights[block.rows]
        T, squares = _probes(block, self._innovations, target.log_jacobian is not None)
        at = self._probes
        if 2 * len(at) < len(T):
            T = T[at]
            squares = squares[at]
            at = np.arange(len(at))
        pull = weights * residuals
        products = (np.vstack([F * weights, pull, weights], dtype=T.dtype) @ T.T)[:, at]
        self._cross[self._fit.features] += products[:-2]
        self._score += products[-2]
        size, actual = (np.array([weights, pull * pull], dtype=T.dtype) @ squares.T)[:, at]
        self._size += size
        if len(self._sums) == 1:
            self._sums[0] += products[-1]
            self._actual += actual
            return
        # A probe's mean within a recording meets no noise, so it is taken out first.
        groups, starts, sizes = np.unique(target.groups[block.rows], True, return_counts=True)
        sums = np.add.reduceat(T[at] * weights, starts, axis=1)
        self._sums[groups] += sums.T
        means = ratio(sums, np.add.reduceat(weights, starts))
        self._actual += (T[at] - means.repeat(sizes, axis=1)) ** 2 @ (pull * pull)

    def against(self, fit: Fit, discount: float, columns: Ints, pooled: Ints) -> Scores:
        """Test some of the columns and pooled features given a model, with χ² discounted (eq. 18).

        Both are given by their places among those that the tests were set up with.
        """
        full = self._fit
        target = self._pool.target
        width = self._width
        at = np.concatenate([columns, width + columns, 2 * width + columns, 3 * width + pooled])
        size, met, unfitted = self._probe_moments[:, at]
        cross = self._cross[:, at][fit.features]
        score = (unfitted - fit.coefficients @ cross) * (size > ROUNDING * self._size[at])
        left = np.maximum(size - (fit.whiten(cross) ** 2).sum(axis=0), ROUNDING**0.5 * size)
        noise = met * (fit.misfit / full.misfit) + target.tuning.noise_floor
        noise *= discount * target.n / max(full.gram.n - len(fit.features), 2)
        z = ratio(score, np.sqrt(np.abs(left) * noise))
        k = len(columns)
        return Scores(z[:k], z[k : 2 * k], z[2 * k : 3 * k], z[3 * k :])

    @cached_property
    def _probe_moments(self) -> Floats:
        """Each probe's centred size, the noise that it meets, and its product with the target."""
        full = self._fit
        target = self._pool.target
        totals = self._pool.totals
        size = self._size - ratio(self._sums**2, totals[:, None]).sum(axis=0)
        met = ratio(self._actual, self._size if len(totals) == 1 else size)  # a sandwich estimate
        if target.discrete:
            # A probe that met none of the rare events would seem to meet no noise.
            met = np.maximum(met, full.misfit / target.n)
        return np.array([size, met, self._score + full.coefficients @ self._cross[full.features]])


def _probes(block: Block, innovations: Design, warped: bool) -> tuple[Floats, Floats]:
    """Return all probes on a block of rows, and their squares; shape (3 d + m, n) each."""
    key = ("probes", warped)
    # The innovations change when the targets are fitted again.
    if key not in block.features or block.features[key][0] is not innovations:
        owner = block.owner
        line = block.warped if warped else block.straight
        fresh = innovations.causes(owner.source, block.rows).T
        fresh[~np.isnan(owner.levels)] = 0.0  # an indicator is tested as it is
        if (unknown := np.isnan(fresh)).any():
            # Where a value's parents are not known, its regression on the value stands in.
            fresh[unknown] = 0.0
            slopes = ratio((fresh * line).sum(axis=1), (line * line * ~unknown).sum(axis=1))
            fresh += slopes[:, None] * line * unknown
        parts = (line, fresh + _TRACE * line, block.squared, pooled_features(block))
        precision: DTypeLike = np.float32 if line.size > _MANY_CELLS else np.float64
        T: Floats = np.concatenate(parts, dtype=precision)
        block.features[key] = (innovations, T, T * T)
    probes: tuple[Floats, Floats] = block.features[key][1:]
    return probes


def combine(least: Floats, count: Floats | float) -> Floats:
    """Return Šidák's p-value for the least of `count` p-values; 1 if there are none."""
    p = -np.expm1(count * np.log1p(-np.minimum(least, ALMOST_ONE)))
    return np.where(np.asarray(count) > 0, np.maximum(p, SMALLEST_P), 1.0)


def either(first: Floats, second: Floats, share: float) -> Floats:
    """Join two tests by Šidák's rule, giving the second a `share` of the level."""
    return np.asarray(np.minimum(combine(first, 1 / (1 - share)), combine(second, 1 / share)))


def block_p(chi2: Floats, degrees: Floats) -> Floats:
    """Return the p-value of a χ² statistic; 1 where it has no degrees of freedom."""
    return np.where(degrees > 0, chdtrc(np.maximum(degrees, 1), chi2), 1.0)


def block_gain(chi2: Floats, degrees: Floats | float = 1.0) -> Floats:
    """Return the log Bayes factor of orthonormal features, at their best variance (eq. 12)."""
    signal = np.maximum(ratio(chi2, degrees), 1 + 1 / np.maximum(degrees, 1))
    return np.asarray(0.5 * (chi2 * (1 - 1 / signal) - degrees * np.log(signal)))
