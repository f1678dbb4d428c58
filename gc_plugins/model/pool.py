"""A pool of terms with their Gram matrix, and the passes over the rows that it needs."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.model.candidates import Block, Candidates
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term, features
from gc_plugins.numerics.gram import Fit, Gram

_CHUNK = 2048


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
    """

    def __init__(
        self, candidates: Candidates, target: Target, terms: Iterable[Term], weights: Floats
    ) -> None:
        self.candidates, self.target, self.weights = candidates, target, weights
        self.index = {term: k for k, term in enumerate(dict.fromkeys(terms))}
        self.terms = list(self.index)
        sizes = np.array([len(features(t, candidates.sample)) for t in self.terms], dtype=np.intp)
        totals, plain = np.bincount(target.groups, weights), (weights == 1).all()
        matrix, sums = np.zeros((sizes.sum() + 1,) * 2), np.zeros((sizes.sum() + 1, len(totals)))
        for rows, F in self._chunks(self.terms, candidates.blocks()):
            root = np.sqrt(weights[rows])
            if not plain:
                F *= root
            matrix += F @ F.T
            if len(totals) == 1:
                sums[:, 0] += F @ root
            else:
                groups, starts = np.unique(target.groups[rows], return_index=True)
                sums[:, groups] += np.add.reduceat(F * root, starts, axis=1)
        self.means = sums / np.maximum(totals, 1e-300)
        matrix -= sums @ self.means.T
        matrix[-1, -1] += target.n * target.tuning.noise_floor
        self.gram = Gram(
            matrix, sizes, max(target.n - int(np.count_nonzero(totals)), 1) / target.inflation
        )

    def _chunks(self, terms: list[Term], blocks: Iterable[Block]) -> Iterator[tuple[Ints, Floats]]:
        """Yield the features and then the target, on few enough rows to stay in the cache."""
        for block in blocks:
            parts = [*(features(term, block) for term in terms), self.target.y[None, block.rows]]
            if len(block.rows) <= _CHUNK:
                yield block.rows, np.concatenate(parts)
                continue
            for start in range(0, len(block.rows), _CHUNK):
                some = slice(start, start + _CHUNK)
                yield block.rows[some], np.concatenate([part[:, some] for part in parts])

    @cached_property
    def links(self) -> list[frozenset[int]]:
        """The links that each term depends on."""
        link = self.candidates.link.tolist()
        return [frozenset([link[c] for c in term.columns]) for term in self.terms]

    @cached_property
    def form_penalties(self) -> Floats:
        """What each term pays beyond its links."""
        return np.array([self.target.form_penalty(term, self.candidates) for term in self.terms])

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
        means = self.means[[*fit.features.tolist(), -1]]
        if means.shape[1] > 1:
            counts = np.bincount(self.target.groups[block.rows], minlength=means.shape[1])
            means = means.repeat(counts, axis=1)
        F -= means
        return F

    def intercepts(self, F: Floats, block: Block) -> Floats:
        """Return the weighted means of other features within the groups of a block of rows."""
        weights = self.weights[block.rows]
        if self.means.shape[1] == 1:
            return np.asarray(F @ weights / (weights.sum() + 1e-300))[:, None]
        _, starts, group = np.unique(self.target.groups[block.rows], True, True)
        totals = np.add.reduceat(weights, starts) + 1e-300
        return np.asarray(np.add.reduceat(F * weights, starts, axis=1) / totals)[:, group]

    def passes(self, fit: Fit) -> Iterator[tuple[Block, Floats, Floats]]:
        """Yield each block of rows with the fit's centred features and residuals on it."""
        for block in self.candidates.blocks():
            F = self.centred(fit, block)
            residuals = F[-1] - (fit.sd * fit.mean) @ F[:-1]
            yield block, F[:-1], residuals * self.target.known[block.rows]

    def residuals(self, fit: Fit) -> tuple[Floats, Floats]:
        """Return the residuals, and those of predicting each row from the others."""
        plain, leverage = np.empty((2, self.candidates.n))
        for block, F, residuals in self.passes(fit):
            Z = fit.whiten(F)
            plain[block.rows], leverage[block.rows] = residuals, np.einsum("ij,ij->j", Z, Z)
        return plain, plain / np.maximum(1 - self.weights * leverage, 1e-6)

    def holding(self, fit: Fit, links: Iterable[int]) -> Ints:
        """List those of a fit's features that depend on any of the links."""
        wanted = frozenset(links)
        marked = np.array([bool(self.links[k] & wanted) for k in fit.blocks.tolist()], dtype=bool)
        return np.flatnonzero(marked[fit.owner])
