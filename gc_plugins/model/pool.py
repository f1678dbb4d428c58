"""A pool of terms with their Gram matrix, and the passes over the rows that it needs."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import lapack

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.model.candidates import Block, Candidates
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term, features
from gc_plugins.numerics.gram import Fit, Gram
from gc_plugins.numerics.guards import LEAST_FREEDOM, ratio

# The rows at a time that stay in the processor's cache.
_CHUNK = 1024
# Products in single precision err by less than the first share of each feature's sum of squares,
# or the second where values repeat, since their errors add up.
_SINGLE_ERRORS = (1e-6, 2e-5)
# That is harmless if all features together leave so many times that share of the target.
_SAFETY = 1000
# A target whose steps have less than this share of its variance seldom does.
_SMOOTH = 0.005
# With fewer features, the products are too small a part of the work to gain by it.
_MANY_FEATURES = 40


class Pool:
    """Terms that a target may use, reduced to sufficient statistics in one pass over the rows.

    The intercepts are taken out of the features and the target.

    Parameters
    ----------
    candidates : Candidates
    target : Target
    terms : iterable of Term
    weights : ndarray of shape (n,)
        Each row's precision, about 1 on average, and 0 where the target is not known.

    Attributes
    ----------
    gram : Gram
    means : ndarray of shape (P + 1, G)
        The intercept of each feature, and then of the target, in each group of rows.
    """

    def __init__(
        self, candidates: Candidates, target: Target, terms: Iterable[Term], weights: Floats
    ) -> None:
        self.candidates = candidates
        self.target = target
        self.weights = weights
        self.terms = list(dict.fromkeys(terms))
        self.index = {term: k for k, term in enumerate(self.terms)}
        sizes = np.array([len(features(t, candidates.sample)) for t in self.terms], dtype=np.intp)
        size = int(sizes.sum()) + 1
        moments = None
        worth_trying = candidates.n > 2 * _CHUNK and size > _MANY_FEATURES
        if worth_trying and target.step_variance > _SMOOTH:
            moments = self._rough_moments(size)
        matrix, self.means = moments or self._moments(size, np.float64)
        matrix[-1, -1] += target.n * target.tuning.noise_floor
        freedom = max(target.n - int(np.count_nonzero(self.totals)), 1)
        self.gram = Gram(matrix, sizes, freedom / target.inflation)

    @cached_property
    def totals(self) -> Floats:
        """The weight of each group of rows."""
        return np.asarray(np.bincount(self.target.groups, self.weights), dtype=float)

    def _rough_moments(self, size: int) -> tuple[Floats, Floats] | None:
        """Work as `_moments` does, in single precision; None if the target is too exact for that.

        A ridge as large as the rounding error keeps the matrix positive definite.
        """
        matrix, means = self._moments(size, np.float32)
        squares = matrix.diagonal() + means**2 @ self.totals
        ridge = np.diag(np.append(np.maximum(squares[:-1], 1.0), 0.0))
        for error in _SINGLE_ERRORS:
            guarded = matrix + error * ridge
            lower, failed = lapack.dpotrf(guarded.T, lower=True, clean=False)
            if not failed and lower[-1, -1] ** 2 > _SAFETY * error * squares[-1]:
                return guarded, means
        return None

    def _moments(self, size: int, precision: DTypeLike) -> tuple[Floats, Floats]:
        """Return the centred, weighted products (size, size), and the means (size, groups)."""
        matrix = np.zeros((size, size))
        sums = np.zeros((size, len(self.totals)))
        plain = (self.weights == 1).all()
        for rows, F in self._chunks(self.terms, precision):
            root = np.sqrt(self.weights[rows]).astype(precision, copy=False)
            if not plain:
                F *= root
            matrix += F @ F.T
            if len(self.totals) == 1:
                sums[:, 0] += F @ root
            else:
                groups = self.target.groups[rows]
                members = groups[:, None] == np.arange(groups[0], groups[-1] + 1)
                sums[:, groups[0] : groups[-1] + 1] += F @ (members * root[:, None])
        means = ratio(sums, self.totals)
        return matrix - sums @ means.T, means

    def _chunks(self, terms: list[Term], precision: DTypeLike) -> Iterator[tuple[Ints, Floats]]:
        """Yield some rows at a time, with a fresh array of the features and then the target."""
        for block in self.candidates.blocks():
            parts = [features(term, block) for term in terms]
            parts.append(self.target.y[None, block.rows])
            if len(block.rows) <= 2 * _CHUNK:
                yield block.rows, np.concatenate(parts, dtype=precision)
                continue
            for start in range(0, len(block.rows), _CHUNK):
                some = slice(start, start + _CHUNK)
                F = np.concatenate([part[:, some] for part in parts], dtype=precision)
                yield block.rows[some], F

    @cached_property
    def links(self) -> list[frozenset[int]]:
        """The penalties of links and pairs that each term is subject to."""
        return [self.candidates.penalties_of(term.columns) for term in self.terms]

    @cached_property
    def form_penalties(self) -> Floats:
        """What each term pays beyond its links."""
        return np.array([self.target.form_penalty(term, self.candidates) for term in self.terms])

    def within(self, allowed: Bools) -> Bools:
        """Mark the terms that use only the allowed columns."""
        barred = set(np.flatnonzero(~allowed).tolist())
        return np.array([barred.isdisjoint(term.columns) for term in self.terms], dtype=bool)

    def fit(self, variances: Mapping[Term, float], tune: int = 0) -> Fit:
        """Fit some of the terms, starting from the given variances."""
        return Fit(self.gram, {self.index[t]: v for t, v in variances.items()}, tune)

    def variances(self, fit: Fit) -> dict[Term, float]:
        """Return a fit's terms with their variances."""
        return {self.terms[k]: v for k, v in fit.prior.items()}

    def penalty(self, fit: Fit) -> float:
        """Return what a fit's terms and links pay."""
        links = list(frozenset[int]().union(*[self.links[k] for k in fit.prior]))
        paid = self.form_penalties[fit.blocks].tolist() + self.target.link_penalties[links].tolist()
        return float(sum(paid))

    def score(self, fit: Fit) -> float:
        """Return the penalised log marginal likelihood (eq. 4)."""
        return fit.log_likelihood - self.penalty(fit)

    def centred(self, fit: Fit, block: Block) -> Floats:
        """Return a fit's features and then the target, less their intercepts; shape (m + 1, n)."""
        parts = [features(self.terms[k], block) for k in fit.blocks.tolist()]
        F = np.concatenate([*parts, self.target.y[None, block.rows]])
        F -= self._intercepts(fit, block.rows)
        return F

    def _intercepts(self, fit: Fit, rows: Ints) -> Floats:
        """Return those of a fit's features and the target; shape (m + 1, n), or (m + 1, 1)."""
        means = self.means[[*fit.features.tolist(), -1]]
        if means.shape[1] == 1:
            return means
        groups = self.target.groups[rows]
        return means[:, groups[0] : groups[-1] + 1].repeat(np.bincount(groups - groups[0]), axis=1)

    def passes(self, fit: Fit) -> Iterator[tuple[Block, Floats, Floats]]:
        """Yield each block of rows with the fit's centred features and residuals on it."""
        for block in self.candidates.blocks():
            F = self.centred(fit, block)
            residuals = F[-1] - fit.coefficients @ F[:-1]
            yield block, F[:-1], residuals * self.target.known[block.rows]

    def plain_residuals(self, fit: Fit) -> Floats:
        """Return the residuals alone, without the cost of leaving rows out; shape (n,)."""
        return np.concatenate([residuals for _, _, residuals in self.passes(fit)])

    def residuals(self, fit: Fit) -> tuple[Floats, Floats]:
        """Return the residuals, and those of predicting each row from the others."""
        plain = np.empty(self.candidates.n)
        leverage = np.empty(self.candidates.n)
        # On many rows leverages are small corrections, for which single precision is enough.
        precision = np.float32 if self.candidates.n > 2 * _CHUNK else np.float64
        whitening = (fit.root * fit.sd).astype(precision)
        for rows, F in self._chunks([self.terms[k] for k in fit.blocks.tolist()], np.float64):
            F -= self._intercepts(fit, rows)
            plain[rows] = F[-1] - fit.coefficients @ F[:-1]
            Z = whitening @ F[:-1].astype(precision, copy=False)
            leverage[rows] = np.einsum("ij,ij->j", Z, Z)
        plain *= self.target.known
        return plain, plain / np.maximum(1 - self.weights * leverage, LEAST_FREEDOM)

    def holding(self, fit: Fit, links: Iterable[int]) -> Ints:
        """List those of a fit's features that depend on any of the links."""
        wanted = frozenset(links)
        marked = np.array([bool(self.links[k] & wanted) for k in fit.blocks.tolist()], dtype=bool)
        return np.flatnonzero(marked[fit.owner])
