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

from gc_plugins.arrays import Floats, Ints
from gc_plugins.numerics.components import centre, kernel_components, principal_components
from gc_plugins.numerics.lowrank import Kernel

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
_BATCH_CELLS = 2**16


class Evidence(NamedTuple):
    """The outcome of testing g groups of columns against k effects.

    Attributes
    ----------
    p_values : ndarray of shape (g, k)
    strength : ndarray of shape (g, k)
        The partial multiple correlation, less what chance alone would give.
    aic_fall : ndarray of shape (g, k)
        How far the columns lower the AIC.
    """

    p_values: Floats
    strength: Floats
    aic_fall: Floats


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
    """
    possible = np.minimum(added, left) > 0
    added, left = np.maximum(added, 1), np.maximum(left, 1)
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
    thrifty : bool, default False
        Whether to widen the kernel's factor only if the fit uses most of a narrow one. An
        effect's fit then depends on which effects are fitted with it.
    """

    kernel: Kernel | None
    exact: bool = False
    robust: bool = False
    thrifty: bool = False

    @property
    def floor(self) -> float:
        """The smallest noise variance that tests assume."""
        return ROUNDING_FLOOR if self.kernel is None else TRUNCATION_FLOOR

    def fit(self, X: Floats, Y: Floats) -> "Fit":
        """Regress each standardised column of `Y`, shape (n, k), on `X`, shape (n, d)."""
        (n, d), Y = X.shape, centre(Y)
        lines = principal_components(centre(X)).U
        if self.kernel is None:
            return Fit(self, lines, Y, np.full(Y.shape[1], lines.shape[1]), lines[:, :0])
        # Half of the rows are always left for the test.
        U = lines = lines[:, : n // 2]
        linear = lines.shape[1]
        ranks = np.full(Y.shape[1], linear)
        for rank in self._ranks_to_try(n, d) if 0 < linear < n // 2 else []:
            Z, points = X / (_LENGTHSCALE * np.sqrt(d)), None if self.exact else rank
            curved = kernel_components(Z, self.kernel, cut=_CUT, max_rank=points, beyond=lines).U
            U = np.hstack([lines, curved[:, : min(n // 2 - linear, rank)]])
            ranks = _choose_ranks(U, Y, linear)
            if ranks.max() <= 0.6 * rank:
                break
        return Fit(self, U[:, : ranks.max()], Y, ranks, U[:, : max(linear, _MIN_PARTNERS)])

    def _ranks_to_try(self, n: int, d: int) -> list[int]:
        most = max_rank(n)
        # Most effects need little beyond the quadratic terms, and a narrow factor is far cheaper.
        first = max(3 * (d + 1) * (d + 2) // 4, 24)
        if not self.thrifty or self.exact:
            return [most]
        return [rank for rank in (first, 3 * first) if rank < 0.7 * most] + [most]


def bowl(x: Floats) -> Floats:
    """Return the squared-exponential kernel's quadratic feature, x²·exp(−x²/2ℓ²)."""
    return np.asarray(x * x * np.exp(x * x / (-2 * _CURVE_LENGTHSCALE**2)))


def max_rank(n_rows: int) -> int:
    """Return the most kernel components that a `Smoother` uses. It stops growing with the rows."""
    return 128 if n_rows <= 1000 else 192


class Fit:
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
    partners : ndarray of shape (n, t)
        The directions with which tested columns may interact.
    """

    def __init__(
        self, smoother: Smoother, U: Floats, Y: Floats, ranks: Ints, partners: Floats
    ) -> None:
        self._smoother, self._U, self._ranks = smoother, U, ranks
        self._partners = partners.T
        used = np.arange(U.shape[1])[:, None] < ranks
        self.residuals: Floats = Y - U @ (used * (U.T @ Y))

    def test(self, X: Floats, groups: Sequence[Ints]) -> Evidence:
        """Test what each group of columns of `X` would add to the fit."""
        evidence = np.empty((3, len(groups), len(self._ranks)))
        sizes = np.array([len(group) for group in groups])
        for size in set(sizes.tolist()):
            alike = np.flatnonzero(sizes == size)
            step = max(_BATCH_CELLS // (len(X) * size * (4 + len(self._partners))), 1)
            for start in range(0, len(alike), step):
                batch = alike[start : start + step]
                columns = X.T[np.array([groups[g] for g in batch])]
                evidence[:, batch] = self._test_blocks(self._directions(columns))
        return Evidence(*evidence)

    def _test_blocks(self, blocks: Sequence[Floats]) -> Evidence:
        """Test blocks of directions, each of shape (g, q, n), one on top of the other.

        Successive F-tests are independent under the null, so Šidák's rule combines them exactly.
        """
        n, floor = len(self._U), self._smoother.floor
        ends = np.cumsum([block.shape[1] for block in blocks])
        gains, added, inflation = self._explain(np.concatenate(blocks, axis=1), ends)
        before = np.maximum(np.sum(self.residuals**2, axis=0), n * floor)
        after = np.maximum(before - gains.cumsum(axis=1), n * floor)
        gains = np.minimum(gains, before - after)
        free, used = n - 1 - self._ranks, added.cumsum(axis=1)
        tests = f_test(after + gains / inflation, after, added, free - used, floor)
        smallest = np.fmin.reduce(tests, axis=1, initial=1 - 1e-16)
        p_values = -np.expm1(np.maximum((tests >= 0).sum(axis=1), 1) * np.log1p(-smallest))
        chance = np.clip((used - 1) / np.maximum(free, 1), 0, 0.999)
        share = np.clip((1 - after / before - chance) / (1 - chance), 0, 1)
        fall = n * np.log(before / after) - 2 * used
        return Evidence(p_values, np.sqrt(share.max(axis=1)), fall.max(axis=1))

    def promise(self, X: Floats, curves: Floats) -> Floats:
        """Guess each column's χ² for the first effect, far faster than `test` would find it.

        Parameters
        ----------
        X : ndarray of shape (n, d)
            Centred columns.
        curves : ndarray of shape (n, d)
            An even function of each, centred and of unit length.
        """
        e, size = self.residuals[:, 0], np.einsum("ij,ij->j", X, X) + 1e-150
        new = np.maximum(size - np.sum((self._U.T @ X) ** 2, axis=0), 1e-9 * size)
        products = ((self._partners * e) @ X) ** 2 * (len(X) / size)
        gain = (e @ X) ** 2 / new + (e @ curves) ** 2 + 0.5 * products.max(axis=0, initial=0.0)
        return np.asarray(gain / max(e @ e / len(e), self._smoother.floor))

    def _explain(self, A: Floats, ends: Ints) -> tuple[Floats, Ints, Floats | float]:
        """Return each block's sum of squares, degrees of freedom and noise inflation (g, b, k)."""
        g, q, n = A.shape
        flat = np.ascontiguousarray(A).reshape(g * q, n)
        A = flat.reshape(g, q, n)
        size = np.sqrt(np.einsum("ij,ij->i", flat, flat)) + 1e-150
        flat -= flat.mean(axis=1, keepdims=True)
        flat /= size[:, None]
        reach = (flat @ self.residuals).reshape(g, q, -1)
        inside = flat @ self._U
        if inside.size:  # in place, as A is a view of the same memory
            blas.dgemm(-1.0, self._U, inside.T, 1.0, flat.T, overwrite_c=True)
        gram = A @ A.transpose(0, 2, 1) + _RIDGE * np.eye(q)
        weights, counts = np.empty(reach.shape), np.empty(reach.shape)
        for rank in sorted(set(self._ranks.tolist())):
            effects = self._ranks == rank
            unused = inside[:, rank:].reshape(g, q, -1)
            root = np.linalg.cholesky(gram + unused @ unused.transpose(0, 2, 1))
            # A direction that the earlier ones span is left with little more than the ridge.
            new = np.diagonal(root, axis1=1, axis2=2)[:, :, None] ** 2 > 100 * _RIDGE
            whiten = new * np.linalg.inv(root)
            weights[:, :, effects], counts[:, :, effects] = whiten @ reach[:, :, effects], new
        member = np.diff(np.arange(q) < ends[:, None], axis=0, prepend=False).astype(float)
        added = (member @ counts).astype(np.intp)
        inflation: Floats | float = 1.0
        if self._smoother.robust:
            inflation = _inflation(whiten @ A, weights, member, self.residuals[:, 0])
        return member @ weights**2, added, inflation

    def _directions(self, x: Floats) -> list[Floats]:
        """Expand columns of shape (g, m, n) into the leading terms that they add to the kernel.

        The squared exponential is a product over columns, with features xᵖ·exp(−x²/2ℓ²) in each.
        So a column adds a straight line, then curves, then products with the other columns.
        """
        g, m, n = x.shape
        if self._smoother.kernel is None or m * len(_POWERS) > n // 4:
            return [x]
        curves = [bowl(x)]
        for _ in _POWERS[1:]:
            curves.append(curves[-1] * x)
        room = min(n // 4 - m * len(_POWERS), _MAX_PRODUCTS)
        first, second = np.nonzero(np.tri(m, k=-1) * (m * (m - 1) // 2 <= room))
        partners = self._partners[: (room - len(first)) // m]
        across = (x[:, :, None] * partners).reshape(g, -1, n)
        products = np.concatenate([x[:, first] * x[:, second], across], axis=1)
        return [x, np.concatenate(curves, axis=1), products]


def _inflation(Q: Floats, weights: Floats, member: Floats, residuals: Floats) -> Floats:
    """Return how much noisier than the average the rows that carry each block are; at least 1.

    `Q` holds orthonormal directions (g, q, n), `weights` the effect's coordinates on them
    (g, q, 1) and `member` their blocks (b, q). Residuals are scaled up by their leverage, so that
    an outlier cannot hide by being fitted.
    """
    leverage = member @ np.square(Q)
    squares = (residuals - (member.cumsum(axis=0) * weights.transpose(0, 2, 1)) @ Q) ** 2
    rest = np.maximum(1 - np.tri(len(member)) @ leverage, 1e-6)
    left_out = squares / (rest * np.sqrt(rest))  # between the HC2 and HC3 estimates
    carried = np.sum(leverage * left_out, axis=2) / np.maximum(leverage.sum(axis=2), 1e-150)
    return np.asarray(np.maximum(carried / np.maximum(squares.mean(axis=2), 1e-150), 1))[:, :, None]


def _choose_ranks(U: Floats, Y: Floats, fewest: int) -> Ints:
    """Give each effect the number of leading directions that minimises the corrected AIC."""
    n, most = U.shape
    explained = np.vstack([np.zeros(Y.shape[1]), (U.T @ Y) ** 2]).cumsum(axis=0)
    variance = np.maximum((np.sum(Y**2, axis=0) - explained) / n, 0.1 * TRUNCATION_FLOOR)
    ranks = np.arange(most + 1)[:, None]
    score = np.log(variance) + 2 * (ranks + 2) / np.maximum(n - ranks - 3, 1)
    return np.asarray(fewest + score[fewest:].argmin(axis=0))
