"""Score tests of every candidate column, conditioned as PCMCI's MCI step is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.model.candidates import Block
from gc_plugins.model.pool import Pool
from gc_plugins.model.tuning import LINE_SHARE
from gc_plugins.numerics.gram import Fit


class Statistics(NamedTuple):
    """For each model and column, the z-score of its line, and its p-value."""

    line: Floats
    p: Floats


class ScoreTests:
    """Tests of three probes of each column: its line, its innovation and its square.

    The innovation is what the cause's own parents leave unexplained. Testing it, given the
    target's parents, conditions on the parents of both.

    Parameters
    ----------
    pool : Pool
    fit : Fit
        The target's model; any model tested later must be part of it.
    columns : ndarray of shape (k,)
    innovations : Design
        The design of the series' innovations.
    """

    def __init__(self, pool: Pool, fit: Fit, columns: Ints, innovations: Design) -> None:
        self._pool, self._fit, self._columns, self._innovations = pool, fit, columns, innovations
        self._cross = np.zeros((len(pool.gram.block), 3 * len(columns)))
        self._score, self._size, self._actual, self._constant = np.zeros((4, 3 * len(columns)))

    def add(self, block: Block, F: Floats, residuals: Floats) -> None:
        """Take in a block of rows, with the model's centred features and its residuals."""
        pool, weights = self._pool, self._pool.weights[block.rows]
        T, squares = _probes(block, self._innovations, pool.target.log_jacobian is not None)
        at = (self._columns + len(block.raw) * np.arange(3)[:, None]).ravel()
        if pool.target.groups[-1] or 2 * len(at) < len(T):
            T = T[at] - pool.intercepts(T[at], block)
            squares, at = T * T, np.arange(len(at))
        sums = np.vstack([F * weights, weights * residuals, weights]) @ T.T
        self._cross[self._fit.features] += sums[:-2, at]
        self._score += sums[-2, at]
        size, actual = (np.array([weights, (weights * residuals) ** 2]) @ squares.T)[:, at]
        self._size += size
        self._actual += actual
        self._constant += sums[-1, at] ** 2 / (weights.sum() + 1e-300)

    def against(self, fits: Sequence[Fit]) -> Statistics:
        """Test each column, given each of some models (eq. 18)."""
        full, target = self._fit, self._pool.target
        score = np.empty((len(fits), len(self._score)))
        left, fitted = score.copy(), (full.sd * full.mean) @ self._cross[full.features]
        for k, fit in enumerate(fits):
            cross = self._cross[fit.features]
            score[k] = self._score + fitted - (fit.sd * fit.mean) @ cross
            left[k] = self._size - self._constant - (fit.whiten(cross) ** 2).sum(axis=0)
        misfit, used = np.array([(fit.misfit, len(fit.features)) for fit in fits]).T[:, :, None]
        # The sandwich estimate of the noise that each probe meets, as a share of the model's.
        noise = (self._actual + 1e-300) / (self._size + 1e-300) * (misfit / full.misfit)
        noise = (noise + target.tuning.noise_floor) * target.n / np.maximum(full.gram.n - used, 2)
        z = score / np.sqrt(np.maximum(left, 1e-9 * self._size) * noise + 1e-300)
        line, innovation, square = z.reshape(len(fits), 3, -1).swapaxes(0, 1)
        # Normalised by its own terms, a score has tails no heavier than the normal's.
        p_line, p_square = 2 * ndtr(-np.abs([innovation, square]))
        curved = self._size.reshape(3, -1)[2] > 0
        p = np.minimum(combine(p_line, 1 / LINE_SHARE), combine(p_square, 1 / (1 - LINE_SHARE)))
        return Statistics(line, np.where(curved, p, p_line))


def _probes(block: Block, innovations: Design, warped: bool) -> tuple[Floats, Floats]:
    """Return the probes of all columns on a block of rows, and their squares; (3 d, n) each."""
    if block.features.get(("probes", warped), (None,))[0] is not innovations:
        owner, line = block.owner, block.warped if warped else block.straight
        fresh = innovations.causes(owner.source, block.rows).T
        # An indicator, or a value whose parents are not known, is tested as it is.
        fresh[np.isnan(fresh) | ~np.isnan(owner.levels[:, None])] = 0.0
        T = np.concatenate([line, fresh + 0.05 * line, block.squared])
        block.features["probes", warped] = innovations, T, T * T
    probes: tuple[Floats, Floats] = block.features["probes", warped][1:]
    return probes


def combine(least: Floats, count: Floats | float) -> Floats:
    """Return Šidák's p-value for the least of `count` p-values; 1 if there are none."""
    p = -np.expm1(count * np.log1p(-np.minimum(least, 1 - 1e-16)))
    return np.where(np.asarray(count) > 0, np.maximum(p, 1e-300), 1.0)
