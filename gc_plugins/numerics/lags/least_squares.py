"""Least squares from a Gram matrix: stepwise by the sweep operator, and term by term."""

import numpy as np
from scipy.linalg import blas

from gc_plugins._support.arrays import Bools, Floats

# A term, or the response, with less than this share of its variance left is spanned already.
_SPANNED = 1e-8
_CLEARLY = 2.0


class Sweep:
    """A regression whose terms enter and leave at no cost in the number of rows.

    Parameters
    ----------
    gram : ndarray of shape (p + 2, p + 2)
        The sums of products of a constant 1, p terms and the response, in that order.

    Attributes
    ----------
    chosen, tried : ndarray of bool, shape (p,)
        The terms that are in the model, and those that ever were.
    """

    def __init__(self, gram: Floats) -> None:
        self._n, self._mean = round(gram[0, 0]), gram[0, 1:] / gram[0, 0]
        centred = gram[1:, 1:] - np.outer(gram[0, 1:], self._mean)
        varies = centred.diagonal() > _SPANNED * gram.diagonal()[1:]
        self._size = np.sqrt(np.where(varies, centred.diagonal(), 1.0))
        scale = varies / self._size
        self._A = np.asfortranarray(centred * np.outer(scale, scale))
        self.chosen, self.tried = np.zeros((2, len(gram) - 2), dtype=bool)

    @property
    def variance(self) -> float:
        """The mean squared residual."""
        return float((max(self._A[-1, -1], 0.0) + _SPANNED) * self._size[-1] ** 2 / self._n)

    def residual_weights(self) -> Floats:
        """Return the weights of the constant, the terms and the response in the residuals."""
        weights = np.append(-self._A[:-1, -1] * self.chosen, 1.0) * self._size[-1] / self._size
        return np.append(-weights @ self._mean, weights)

    def changes(self) -> Floats:
        """Return the share by which `variance` falls if each term enters, or (below 0) leaves."""
        A = self._A
        pivots = np.where(self.chosen | (A.diagonal()[:-1] > _SPANNED), A.diagonal()[:-1], np.inf)
        return np.asarray(A[:-1, -1] ** 2 / pivots / (max(A[-1, -1], 0.0) + _SPANNED))

    def minimise(self, penalty: Floats, most: int) -> None:
        """Add, drop and swap terms while (n − k) log RSS + Σ penalty falls; k ≤ `most`, n / 4."""
        for _ in range(2 * most):
            k = np.count_nonzero(self.chosen)
            gain = (k + 2 - self._n) * np.log(np.maximum(1 - self.changes(), _SPANNED))
            gain -= np.where(self.chosen, -penalty, penalty)
            if k >= min(most, self._n // 4):
                gain[~self.chosen] = 0.0
            if gain[term := int(gain.argmax())] > 0:
                self._toggle(term)
            elif not (k and self._swap(penalty)):
                return

    def _swap(self, penalty: Floats) -> bool:
        """Put the best term in the place of a chosen one, if it does clearly better."""
        A, chosen = self._A, np.flatnonzero(self.chosen)
        rows = A[chosen]
        ratios = rows / A.diagonal()[chosen, None]
        pivots, products = A.diagonal() - rows * ratios, A[-1] - ratios * rows[:, -1:]
        pivots[pivots < _SPANNED] = np.inf
        left = np.maximum(products[:, -1:] - (products**2 / pivots)[:, :-1], 0.0) + _SPANNED
        gain = (self._n - len(chosen)) * np.log((max(A[-1, -1], 0.0) + _SPANNED) / left)
        gain += penalty[chosen, None] - np.where(self.chosen, np.inf, penalty)
        out, term = divmod(int(gain.argmax()), len(penalty))
        if gain[out, term] <= _CLEARLY:
            return False
        self._toggle(chosen[out])
        self._toggle(term)
        return True

    def _toggle(self, term: int) -> None:
        A = self._A
        column, pivot = A[:, term].copy(), A[term, term]
        blas.dger(-1 / pivot, column, column, a=A, overwrite_a=True)
        A[term] = A[:, term] = column / abs(pivot)
        A[term, term] = -1 / pivot
        self.chosen[term] ^= True
        self.tried[term] = True


class OrthogonalFit:
    """Least squares of `y` on the rows of `Z`, which are made orthonormal in turn."""

    def __init__(self, Z: Floats, y: Floats) -> None:
        gram = Z @ Z.T
        gram += np.diag(1e-11 * gram.diagonal() + 1e-100)
        self._Q, self._y = np.linalg.inv(np.linalg.cholesky(gram)) @ Z, y
        self._weights = self._Q @ y
        self.residuals = y - self._weights @ self._Q

    def robust_chi2(self) -> Floats:
        """Return Wald's statistic for each term given those before it, with HC3 errors."""
        squares = self._Q**2
        errors = self.residuals / np.maximum(1 - squares.sum(axis=0), 1e-6)
        return np.asarray(self._weights**2 / (squares @ errors**2 + 1e-100))

    def criteria(self, sizes: list[int], rows: Bools) -> tuple[Floats, Floats]:
        """Return the AIC, and the rows' leave-one-out log densities, of the first so many terms."""
        aic, densities = [], []
        for size in sizes:
            Q = self._Q[:size]
            errors = (self._y - self._weights[:size] @ Q)[rows]
            aic.append(len(errors) * np.log(np.mean(errors**2) + 1e-100) + 2 * size)
            errors /= np.maximum(1 - np.einsum("ij,ij->j", Q, Q)[rows], 1e-6)
            variance = np.mean(errors**2) + 1e-100
            densities.append(-0.5 * (errors**2 / variance + np.log(variance)))
        return np.array(aic), np.array(densities)
