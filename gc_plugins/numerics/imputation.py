"""Filling gaps in regressors with their conditional means (regression calibration)."""

import numpy as np

from gc_plugins._support.arrays import Bools, Floats

_STEPS = 12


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
        shared = seen.astype(float) @ seen.T.astype(float)
        counts = np.maximum(shared.diagonal(), 1)
        self._mean = (np.where(seen, X, 0.0).sum(axis=1) / counts)[:, None]
        Z = np.where(seen, X - self._mean, 0.0)
        self._sd = np.sqrt((Z * Z).sum(axis=1) / counts + 1e-300)[:, None]
        Z /= self._sd
        # Each correlation comes from the rows that have both values.
        power = (Z * Z) @ seen.T.astype(float)
        R = Z @ Z.T / np.sqrt(power * power.T + 1e-300)
        np.fill_diagonal(R, 1.0)
        values, axes = np.linalg.eigh(R[np.ix_(predictors, predictors)])
        # Such correlations need not be consistent; the most negative eigenvalue shows by how much.
        ridge = max(-float(values.min(initial=0.0)), 0.0) + predictors.sum() / X.shape[1] / 4
        self._precision = (axes / (np.maximum(values, 0) + ridge)) @ axes.T
        self._slopes = R[np.ix_(~predictors, predictors)] @ self._precision
        self._predictors = predictors

    def fill(self, X: Floats) -> Floats:
        """Return a copy of `X` without gaps."""
        gaps = np.isnan(X)
        holed = np.flatnonzero(gaps.any(axis=0))
        Z = np.nan_to_num((X[:, holed] - self._mean) / self._sd)
        known = self._conditional_mean(Z[self._predictors], gaps[self._predictors][:, holed])
        Z[self._predictors], Z[~self._predictors] = known, self._slopes @ known
        filled = X.copy()
        filled[:, holed] = np.where(gaps[:, holed], self._mean + self._sd * Z, X[:, holed])
        return filled

    def _conditional_mean(self, Z: Floats, gaps: Bools) -> Floats:
        """Minimise zᵀ Ω z over each row's gaps, by conjugate gradients on all rows at once."""
        scale = gaps / self._precision.diagonal()[:, None]
        residual = -(self._precision @ Z)
        direction, size = np.zeros_like(Z), np.ones(Z.shape[1])
        for _ in range(_STEPS):
            scaled = scale * residual
            size, last = (scaled * residual).sum(axis=0) + 1e-30, size
            direction = scaled + size / last * direction
            moved = self._precision @ direction
            length = size / ((direction * moved).sum(axis=0) + 1e-30)
            Z, residual = Z + length * direction, residual - length * moved
        return Z
