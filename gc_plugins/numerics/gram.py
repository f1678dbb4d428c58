"""Bayesian regression on blocks of features, from their Gram matrix alone.

The model is y = Σ_t F_t β_t + ε, with β_t ~ N(0, σ² v_t I) and ε ~ N(0, σ² I). With
C = I + Σ_t v_t F_t F_tᵀ and σ² at its best value, the log marginal likelihood is
−n/2 · log(yᵀC⁻¹y / n) − ½ log |C|, up to a constant. Nothing here costs anything in n.
"""

import math
from collections.abc import Container, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.numerics.guards import ROUNDING, TINY

# A prior variance that does not shrink.
FREE = 1e6

# A block's variance is chosen from these ratios of signal to noise along its best-known axis.
_SIGNAL_TO_NOISE = np.logspace(0, 10, 21)[:, None]
_COARSE = _SIGNAL_TO_NOISE[[0, 2, 4, 6, 8, 11, 15]]
# The bounds on a block's variance, times n.
_LEAST_VARIANCE = 0.1
_MOST_VARIANCE = 1e11
# The variances are tuned until the log likelihood rises by less than this.
_SETTLED = 0.1


class Gram:
    """The sufficient statistics [F y]ᵀ[F y] of a regression.

    Parameters
    ----------
    matrix : ndarray of shape (P + 1, P + 1)
        The target comes last. Features should be of about unit size.
    sizes : ndarray of shape (T,)
        The number of features in each block.
    n : float
        The number of rows, less any degrees of freedom that were already taken out.
    """

    def __init__(self, matrix: Floats, sizes: Ints, n: float) -> None:
        self.matrix = matrix
        self.sizes = sizes
        self.n = n
        self.starts = np.cumsum(sizes) - sizes
        self.block = np.arange(len(sizes)).repeat(sizes)


class Remainder(NamedTuple):
    """What a model leaves of the target and of every feature, to which blocks can be added.

    Attributes
    ----------
    gram : Gram
    factor : ndarray of shape (m, P + 1)
        Z, such that [F y]ᵀC⁻¹[F y] is the Gram matrix less ZᵀZ.
    quality, sparsity : ndarray of shape (P + 1,)
        The last column and the diagonal of that matrix (Tipping and Faul, 2003).
    """

    gram: Gram
    factor: Floats
    quality: Floats
    sparsity: Floats

    def estimate_gains(self) -> Floats:
        """Estimate what each block would add to the log likelihood, as if it were orthogonal."""
        gram = self.gram
        least = ROUNDING * gram.n
        sparsity = np.maximum(self.sparsity[:-1], least)
        explained = self.quality[:-1] ** 2 / sparsity * (sparsity > least)
        signal = _COARSE * (sparsity / np.maximum.reduceat(sparsity, gram.starts)[gram.block])
        explained = np.add.reduceat(explained * signal / (1 + signal), gram.starts, axis=1)
        log_det = np.add.reduceat(np.log1p(signal), gram.starts, axis=1)
        return np.asarray(self._gains(explained, log_det).max(axis=0))

    def add(self, block: int) -> tuple[float, float, "Remainder"]:
        """Add a block by a Cholesky update; return its gain, its variance and what is then left."""
        gram = self.gram
        least = ROUNDING * gram.n
        span = slice(gram.starts[block], gram.starts[block] + gram.sizes[block])
        rows = gram.matrix[span] - self.factor[:, span].T @ self.factor
        if len(rows) == 1:
            sparsity = rows[0, span]
        else:
            sparsity, axes, _ = lapack.dsyevd(rows[:, span])
            rows = axes.T @ rows
        quality = rows[:, -1] * (sparsity > least)
        sparsity = np.maximum(sparsity, least)
        variances = np.minimum(_SIGNAL_TO_NOISE / sparsity[-1], _MOST_VARIANCE / gram.n)
        growth = 1 + variances * sparsity
        gains = self._gains((variances / growth) @ quality**2, np.log(growth).sum(axis=1))
        best = gains.argmax()
        rows *= np.sqrt(variances[best] / growth[best])[:, None]
        left = Remainder(
            gram,
            np.concatenate([self.factor, rows]),
            self.quality - rows[:, -1] @ rows,
            self.sparsity - _squares(rows),
        )
        return float(gains[best]), float(variances[best, 0]), left

    def _gains(self, explained: Floats, log_det: Floats) -> Floats:
        share = np.minimum(explained / max(self.quality[-1], TINY), 1 - ROUNDING)
        return np.asarray(-0.5 * (self.gram.n * np.log1p(-share) + log_det))


class Fit:
    """The posterior of the model with some blocks.

    Parameters
    ----------
    gram : Gram
    variances : mapping of int to float
        The blocks, each with its v.
    tune : int, default 0
        The most fixed-point updates of the variances to make (MacKay, 1992).

    Attributes
    ----------
    blocks, variances : ndarray of shape (k,)
    prior : dict of int to float
        The blocks with their variances.
    features, owner : ndarray of shape (m,)
        The features in the Gram matrix, and the place of each one's block in `blocks`.
    sd, mean : ndarray of shape (m,)
        √v, and the posterior mean of the coefficients in those units.
    root : ndarray of shape (m, m)
        The lower triangular R, such that RᵀR is the posterior covariance in those units, over σ².
    marginals : ndarray of shape (m,)
        The diagonal of RᵀR.
    misfit, log_likelihood : float
        yᵀC⁻¹y, and the log marginal likelihood.
    """

    def __init__(self, gram: Gram, variances: Mapping[int, float], tune: int = 0) -> None:
        self.gram = gram
        k = len(variances)
        self.blocks = np.fromiter(variances, np.intp, k)
        sizes = gram.sizes[self.blocks]
        self.owner = np.arange(k).repeat(sizes)
        offsets = gram.starts[self.blocks] - sizes.cumsum() + sizes
        self.features = offsets[self.owner] + np.arange(len(self.owner))
        self._rows = gram.matrix.take(self.features, axis=0)
        self._square = self._rows.take(self.features, axis=1)
        self._solve(np.fromiter(variances.values(), float, k))
        for _ in range(tune if k else 0):
            before = self.log_likelihood
            determined = np.bincount(self.owner, 1 - self.marginals)
            signal = np.bincount(self.owner, self.mean**2) * (gram.n / self.misfit)
            self._solve(self.variances * signal / np.maximum(determined, ROUNDING))
            if self.log_likelihood - before < _SETTLED:
                break
        self.prior = dict(zip(variances, self.variances.tolist(), strict=True))

    def _solve(self, variances: Floats) -> None:
        n = self.gram.n
        m = len(self.owner)
        self.variances = np.minimum(np.maximum(variances, _LEAST_VARIANCE / n), _MOST_VARIANCE / n)
        self.sd = sd = np.sqrt(self.variances)[self.owner]
        self.root = self._square * sd * sd[:, None]
        log_det = 0.0
        if m:
            self.root.ravel()[:: m + 1] += 1
            lower, _ = lapack.dpotrf(self.root.T, lower=True, overwrite_a=True)
            log_det = 2 * sum(np.log(lower.diagonal()).tolist())
            self.root, _ = lapack.dtrtri(lower, lower=True, overwrite_c=True)
        projection = self.root @ (sd * self._rows[:, -1])
        self.mean = projection @ self.root
        self.marginals = _squares(self.root)
        total = float(self.gram.matrix[-1, -1])
        self.misfit = max(total - float(projection @ projection), ROUNDING * total)
        self.log_likelihood = -0.5 * (n * math.log(self.misfit / n) + log_det)

    @cached_property
    def coefficients(self) -> Floats:
        """The posterior mean of the coefficients, in the features' own units; shape (m,)."""
        return np.asarray(self.sd * self.mean)

    def without(self, blocks: Container[int], tune: int = 0) -> "Fit":
        """Return the fit of the other blocks, starting from their present variances."""
        return Fit(self.gram, {k: v for k, v in self.prior.items() if k not in blocks}, tune)

    def whiten(self, A: Floats) -> Floats:
        """Return R √v A, for a matrix with a row for each of the m features."""
        return np.asarray((self.root * self.sd) @ A)

    def remainder(self) -> Remainder:
        """Return what the model leaves of the target and of all features."""
        matrix = self.gram.matrix
        Z = self.whiten(self._rows)
        return Remainder(self.gram, Z, matrix[-1] - Z[:, -1] @ Z, matrix.diagonal() - _squares(Z))

    def loss(self, dropped: Ints) -> float:
        """Return the log likelihood lost without some of the m features (Savage and Dickey)."""
        if len(dropped) == 1:
            variance = self.marginals[dropped[0]]
            lost = self.mean[dropped[0]] ** 2 / variance
            log_det = math.log(variance)
        else:
            part = self.root[:, dropped]
            mean = self.mean[dropped]
            lower, solved, _ = lapack.dposv(part.T @ part, mean, lower=True)
            lost = solved @ mean
            log_det = 2 * np.log(np.abs(lower.diagonal()) + TINY).sum()
        return 0.5 * (self.gram.n * math.log1p(abs(lost) / self.misfit) + float(log_det))

    def least_losses(self, sets: Floats) -> Floats:
        """Return a lower bound on `loss` for each row of 0s and 1s, exact for single features.

        It follows from the inequalities of Cauchy and Schwarz, and of Hadamard.
        """
        V = sets * (self.mean / self.marginals)
        lost = (V @ self.mean) ** 2 / (_squares(self.root @ V.T) + TINY)
        precisions = 1 + self._square.diagonal() * self.sd**2
        single = sets.sum(axis=1) == 1
        log_det = np.where(single, sets @ np.log(self.marginals), -sets @ np.log(precisions))
        return np.asarray(0.5 * (self.gram.n * np.log1p(lost / self.misfit) + log_det))


def _squares(A: Floats) -> Floats:
    """Return each column's sum of squares."""
    return np.asarray(np.einsum("ij,ij->j", A, A))
