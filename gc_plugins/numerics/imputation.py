"""Filling gaps in regressors with their conditional means (regression calibration)."""

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.numerics.guards import ratio

_STEPS = 12
# The ridge, for each predictor per row of data.
_SHRINKAGE = 0.25


class Imputer:
    """Predict a row's missing values linearly from those that it has.

    What is left of a missing value is then uncorrelated with the rest of the row, so no other
    regressor can gain by being its proxy.

    Parameters
    ----------
    X : ndarray of shape (d, n)
        A column per row of data, with NaN in gaps.
    predictors : ndarray of bool, shape (d,)
        The variables that may be used to predict others.
    """

    def __init__(self, X: Floats, predictors: Bools) -> None:
        seen = ~np.isnan(X)
        counts = seen.sum(axis=1)
        self._mean = ratio(np.where(seen, X, 0.0).sum(axis=1), counts)[:, None]
        Z = np.where(seen, X - self._mean, 0.0)
        self._sd = np.sqrt(ratio((Z * Z).sum(axis=1), counts))[:, None]
        Z = ratio(Z, self._sd)
        # Each correlation comes from the rows that have both values.
        power = (Z * Z) @ seen.T.astype(float)  # (d, d)
        R = ratio(Z @ Z.T, np.sqrt(power * power.T))
        np.fill_diagonal(R, 1.0)
        values, axes = np.linalg.eigh(R[np.ix_(predictors, predictors)])
        # Such correlations need not be consistent; the most negative eigenvalue shows by how much.
        inconsistency = -float(values.min(initial=0.0))
        ridge = inconsistency + _SHRINKAGE * predictors.sum() / X.shape[1]
        self._precision = (axes / (np.maximum(values, 0) + ridge)) @ axes.T
        self._slopes = R[np.ix_(~predictors, predictors)] @ self._precision
        self._predictors = predictors

    def fill(self, X: Floats) -> Floats:
        """Return a copy of `X` without gaps."""
        gaps = np.isnan(X)
        holed = np.flatnonzero(gaps.any(axis=0))
        Z = np.nan_to_num((X[:, holed] - self._mean) / np.where(self._sd > 0, self._sd, np.inf))
        known = self._conditional_mean(Z[self._predictors], gaps[self._predictors][:, holed])
        Z[self._predictors] = known
        Z[~self._predictors] = self._slopes @ known
        filled = X.copy()
        filled[:, holed] = np.where(gaps[:, holed], self._mean + self._sd * Z, X[:, holed])
        return filled

    def _conditional_mean(self, Z: Floats, gaps: Bools) -> Floats:
        """Minimise zᵀ Ω z over each row's gaps, by conjugate gradients on all rows at once.

        `Z` and `gaps` have the shape (predictors, rows), and `Z` has 0 in its gaps.
        """
        # Jacobi's preconditioner, which also keeps the known values where they are.
        scale = gaps / self._precision.diagonal()[:, None]
        residual = -(self._precision @ Z)
        direction = np.zeros_like(Z)
        last_size = np.ones(Z.shape[1])
        for _ in range(_STEPS):
            scaled = scale * residual
            size = (scaled * residual).sum(axis=0)
            direction = scaled + ratio(size, last_size) * direction
            moved = self._precision @ direction
            length = ratio(size, (direction * moved).sum(axis=0))
            Z = Z + length * direction
            residual = residual - length * moved
            last_size = size
        return Z
