"""F-tests between regressions that nest by construction.

The restricted model is a set of orthonormal directions. The unrestricted model is that same set
with the directions that some further columns add, so the test is exact under Gaussian noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.special import fdtrc

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.numerics.guards import ALMOST_ONE, LEAST_FREEDOM, TINY
from gc_plugins.numerics.lowrank import Kernel
from gc_plugins.numerics.regression.components import (
    centre,
    inverse_root,
    kernel_spectrum,
    principal_components,
    residualise,
)

# Residual variance below these shares of the effect's is rounding or truncation, not signal.
ROUNDING_FLOOR = 1e-14
TRUNCATION_FLOOR = 1e-8

_LENGTHSCALE = 3.0  # times the root of the number of columns
_CUT = 1e-12
_CURVE_LENGTHSCALE = 2.0
_POWERS = (2, 3, 4)
_MIN_PARTNERS = 5
_MAX_PRODUCTS = 256
_RIDGE = 1e-12
# A batch fits the cache if it can, but must be wide enough to repay reading the model's directions.
_BATCH_CELLS = 2**16
_BATCH_DIRECTIONS = 96

# Directions that are tested together, in parts of shape (g, q, n).
Directions = list[Floats]


class GroupTests(NamedTuple):
    """The tests of g groups of columns against k effects.

    Attributes
    ----------
    p_values : ndarray of shape (g, k)
    strength : ndarray of shape (g, k)
        The partial multiple correlation, less what chance alone would give.
    """

    p_values: Floats
    strength: Floats


def f_test(
    restricted: Floats, unrestricted: Floats, added: Ints | int, left: Ints | int, floor: float
) -> Floats:
    """Return the p-values for a fall in the sum of squared residuals; NaN if there is no test.

    Parameters
    ----------
    restricted, unrestricted : ndarray
        The two models' sums of squared residuals.
    added, left : int or ndarray of int
        The degrees of freedom that the larger model adds, and those that it leaves.
    floor : float
        The residual variance below which a further fall counts for nothing.

    Examples
    --------
    >>> f_test(np.array([110.0]), np.array([100.0]), 2, 100, 0.0).round(4).tolist()
    [0.0085]
    """
    possible = np.minimum(added, left) > 0
    added = np.maximum(added, 1)
    left = np.maximum(left, 1)
    unrestricted = np.maximum(unrestricted, floor * left)
    gain = np.maximum(restricted - unrestricted, 0.0)
    p_values = fdtrc(added, left, gain / added / (unrestricted / left))
    return np.where(possible, p_values, np.nan)


@dataclass(frozen=True)
class Smoother:
    """Kernel principal component regression whose lengthscale and rank follow from the data.

    Parameters
    ----------
    kernel : callable or None
        A stationary kernel, or None for linear regression.
    exact : bool, default False
        Whether to decompose the whole kernel matrix.
    robust : bool, default False
        Whether tests allow for heavy tails and uneven noise. This makes them a little
        conservative, and works for one effect at a time.
    narrow_first : bool, default False
        Whether to widen the kernel's factor only if the fit uses most of a narrow one. An
        effect's fit then depends on which effects are fitted with it.
    economical : bool, default False
        Whether to save time by giving short data fewer components.
    """

    kernel: Kernel | None
    exact: bool = False
    robust: bool = False
    narrow_first: bool = False
    economical: bool = False

    @property
    def floor(self) -> float:
        """The smallest noise variance that tests assume."""
        return ROUNDING_FLOOR if self.kernel is None else TRUNCATION_FLOOR

    def fit(self, X: Floats, Y: Floats) -> "Restricted":
        """Regress each standardised column of `Y`, shape (n, k), on `X`, shape (n, d)."""
        n, d = X.shape
        Y = centre(Y)
        lines = principal_components(centre(X)).U
        # With a kernel, half of the rows are always left for the test.
        lines = lines if self.kernel is None else lines[:, : n // 2]
        linear = lines.shape[1]
        if self.kernel is None or not 0 < linear < n // 2:
            return Restricted(
                self, lines, Y, np.full(Y.shape[1], linear), linear if self.kernel else 0
            )
        Z = X / (_LENGTHSCALE * d**0.5)
        rest = residualise(Y, lines)
        for rank in self._ranks_to_try(n, d):
            points = None if self.exact else rank
            curves = kernel_spectrum(Z, self.kernel, cut=_CUT, max_rank=points, beyond=lines)
            reach = curves.W[:, : min(n // 2 - linear, rank)].T @ (curves.F.T @ rest)
            ranks = _choose_ranks(reach, rest, linear)
            if ranks.max() <= 0.6 * rank or curves.F.shape[1] < rank:
                break
        U = np.empty((n, min(max(ranks.max(), _MIN_PARTNERS), linear + len(reach))), order="F")
        U[:, :linear] = lines
        curves.fill(U[:, linear:])
        return Restricted(self, U, Y, ranks, max(linear, _MIN_PARTNERS))

    def _ranks_to_try(self, n: int, d: int) -> list[int]:
        most = min(max(n // 8, 64), max_rank(n)) if self.economical else max_rank(n)
        # Most effects need little beyond the quadratic terms, and a narrow factor is far cheaper.
        first = max(3 * (d + 1) * (d + 2) // 4, 24)
        if not self.narrow_first or self.exact:
            return [most]
        return [rank for rank in (first, 3 * first) if rank < 0.7 * most] + [most]


def max_rank(n_rows: int) -> int:
    """Return the most kernel components that a `Smoother` uses. It stops growing with the rows."""
    return 128 if n_rows <= 1000 else 192


class Restricted:
    """Restricted models for k effects, against which further columns are tested.

    Parameters
    ----------
    smoother : Smoother
        What made the fit.
    U : ndarray of shape (n, s)
        Orthonormal, centred directions.
    Y : ndarray of shape (n, k)
        The centred effects.
    ranks : ndarray of shape (k,)
        How many of the directions each effect uses.
    partners : int
        The number of leading directions with which tested columns may interact.
    """

    def __init__(
        self, smoother: Smoother, U: Floats, Y: Floats, ranks: Ints, partners: int
    ) -> None:
        self._partners = U.T[:partners]
        U = U[:, : ranks.max()]
        self._smoother = smoother
        self._U = U
        self._ranks = ranks
        used = np.arange(U.shape[1])[:, None] < ranks
        self.residuals: Floats = Y - U @ (used * (U.T @ Y))

    def test(self, X: Floats, groups: Sequence[Ints]) -> GroupTests:
        """Test what each group of columns of `X` would add to the fit."""
        evidence = np.empty((2, len(groups), len(self._ranks)))
        for size in {len(group) for group in groups}:
            alike = [g for g, group in enumerate(groups) if len(group) == size]
            directions = size * (4 + len(self._partners))
            step = max(max(_BATCH_CELLS // len(X), _BATCH_DIRECTIONS) // directions, 1)
            for start in range(0, len(alike), step):
                batch = alike[start : start + step]
                columns = X.T[np.array([groups[g] for g in batch])]
                evidence[:, batch] = self._test_blocks(self._directions(columns))
        return GroupTests(*evidence)

    def _test_blocks(self, blocks: Sequence[Directions]) -> GroupTests:
        """Test blocks of directions, one on top of the other.

        Successive F-tests are independent under the null, so Šidák's rule combines them exactly.
        """
        n = len(self._U)
        floor = self._smoother.floor
        gains, added, inflation = self._explain(blocks)
        before = np.maximum((self.residuals**2).sum(axis=0), n * floor)
        after = np.maximum(before - gains.cumsum(axis=1), n * floor)
        gains = np.minimum(gains, before - after)
        free = n - 1 - self._ranks
        used = added.cumsum(axis=1)
        tests = f_test(after + gains / inflation, after, added, free - used, floor)
        smallest = np.fmin.reduce(tests, axis=1, initial=ALMOST_ONE)
        p_values = -np.expm1(np.maximum((tests >= 0).sum(axis=1), 1) * np.log1p(-smallest))
        chance = np.minimum(np.maximum(used - 1, 0) / np.maximum(free, 1), 0.999)
        share = np.maximum(1 - after / before / (1 - chance), 0)
        return GroupTests(p_values, np.sqrt(share.max(axis=1)))

    def _explain(self, blocks: Sequence[Directions]) -> tuple[Floats, Ints, Floats | float]:
        """Return each block's sum of squares, degrees of freedom and noise inflation (g, b, k)."""
        sizes = [sum(part.shape[1] for part in block) for block in blocks]
        member = np.eye(len(blocks)).repeat(sizes, axis=1)
        A = np.ascontiguousarray(np.concatenate([p for block in blocks for p in block], axis=1))
        g, q, n = A.shape
        flat = A.reshape(g * q, n)
        ridge = (_RIDGE * np.einsum("gqn,gqn->gq", A, A) + TINY)[:, :, None]
        flat -= flat.sum(axis=1, keepdims=True) / n
        reach = (flat @ self.residuals).reshape(g, q, -1)
        inside = flat @ self._U
        if inside.size:  # in place, as A is a view of the same memory
            blas.dgemm(-1.0, self._U, inside.T, beta=1.0, c=flat.T, overwrite_c=True)
        gram = A @ A.transpose(0, 2, 1) + ridge * np.eye(q)
        weights = np.empty(reach.shape)
        counts = np.empty(reach.shape)
        for rank in set(self._ranks.tolist()):
            effects = self._ranks == rank
            unused = inside[:, rank:].reshape(g, q, -1)
            whiten = np.array([inverse_root(S) for S in gram + unused @ unused.transpose(0, 2, 1)])
            # A direction that the earlier ones span is left with little more than the ridge.
            new = ridge * whiten.diagonal(axis1=1, axis2=2)[:, :, None] ** 2 < 0.01
            whiten *= new
            weights[:, :, effects] = whiten @ reach[:, :, effects]
            counts[:, :, effects] = new
        added = (member @ counts).astype(np.intp)
        inflation: Floats | float = 1.0
        if self._smoother.robust:
            inflation = _inflation(whiten @ A, weights, member, self.residuals[:, 0])
        return member @ weights**2, added, inflation

    def _directions(self, x: Floats) -> list[Directions]:
        """Expand columns of shape (g, m, n) into the leading terms that they add to the kernel.

        The squared exponential is a product over columns, with features xᵖ·exp(−x²/2ℓ²) in each.
        So a column adds a straight line, then curves, then products with the other columns.
        """
        g, m, n = x.shape
        if self._smoother.kernel is None or m * len(_POWERS) > n // 4:
            return [[x]]
        curves = [x * x * np.exp(x * x / (-2 * _CURVE_LENGTHSCALE**2))]
        for _ in _POWERS[1:]:
            curves.append(curves[-1] * x)
        room = min(n // 4 - m * len(_POWERS), _MAX_PRODUCTS)
        pairs = m * (m - 1) // 2 if m * (m - 1) // 2 <= room else 0
        within = [x[:, [i]] * x[:, :i] for i in range(1, m) if pairs]
        across = (x[:, :, None] * self._partners[: (room - pairs) // m]).reshape(g, -1, n)
        return [[x], curves, [*within, across]]


def _inflation(Q: Floats, weights: Floats, member: Floats, residuals: Floats) -> Floats:
    """Return how much noisier than the average the rows that carry each block are; at least 1.

    `Q` holds orthonormal directions (g, q, n), `weights` the effect's coordinates on them
    (g, q, 1) and `member` their blocks (b, q). Residuals are scaled up by their leverage, so that
    an outlier cannot hide by being fitted. `Q` is overwritten.
    """
    upto = member.cumsum(axis=0)
    squares = (residuals - (upto * weights.transpose(0, 2, 1)) @ Q) ** 2
    np.square(Q, out=Q)
    leverage = member @ Q
    rest = np.maximum(1 - upto @ Q, LEAST_FREEDOM)
    noise = leverage.sum(axis=2) * squares.sum(axis=2) / len(residuals)
    squares /= rest * np.sqrt(rest)  # between the HC2 and HC3 estimates
    carried = np.einsum("gbn,gbn->gb", leverage, squares)
    return np.asarray(np.maximum(carried / np.maximum(noise, TINY), 1))[:, :, None]


def _choose_ranks(reach: Floats, Y: Floats, fewest: int) -> Ints:
    """Give each effect the number of leading directions that minimises the corrected AIC.

    `Y` is what the first `fewest` directions leave, and `reach` its coordinates on the others.
    """
    n = len(Y)
    explained = np.concatenate([np.zeros((1, Y.shape[1])), reach**2]).cumsum(axis=0)
    variance = np.maximum((np.einsum("ij,ij->j", Y, Y) - explained) / n, 0.1 * TRUNCATION_FLOOR)
    ranks = np.arange(fewest, fewest + len(variance))[:, None]
    score = np.log(variance) + 2 * (ranks + 2) / np.maximum(n - ranks - 3, 1)
    return np.asarray(fewest + score.argmin(axis=0))
