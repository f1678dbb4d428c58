"""Ordinary least squares on a few columns, for tests that need no model of their own."""

from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.guards import TINY, ratio

# As a share of each column's sum of squares. It matters only where columns are collinear.
_RIDGE = 1e-10


class LeastSquares(NamedTuple):
    """A fit with a constant, which is left out of the slopes.

    Attributes
    ----------
    slopes : ndarray of shape (k,)
    covariance : ndarray of shape (k, k)
        That of the slopes, under independent errors of one size.
    errors : ndarray of shape (n,)
    """

    slopes: Floats
    covariance: Floats
    errors: Floats

    @property
    def variance(self) -> float:
        """The unbiased estimate of the errors' variance."""
        return float(self.errors @ self.errors / self.freedom)

    @property
    def freedom(self) -> int:
        """The errors' degrees of freedom."""
        return _freedom(len(self.errors), len(self.slopes))

    @property
    def t(self) -> Floats:
        """The slopes' t-statistics."""
        return ratio(self.slopes, np.sqrt(np.abs(self.covariance.diagonal())))

    def likelihood_ratio(self, first: int) -> float:
        """Test that the `first` few slopes are 0; chi-squared, by Bartlett's factor."""
        tested = self.slopes[:first]
        wald = float(tested @ np.linalg.solve(self.covariance[:first, :first], tested))
        return float((self.freedom + first / 2 - 1) * np.log1p(max(wald, 0) / self.freedom))


def regress(X: Floats, y: Floats) -> LeastSquares:
    """Regress `y`, of shape (n,), on a constant and the columns of `X`, of shape (n, k).

    Examples
    --------
    >>> regress(np.arange(4.0)[:, None], np.array([1.0, 3.0, 5.0, 7.0])).slopes.round(6).tolist()
    [2.0]
    """
    X = X - X.mean(axis=0)
    y = y - y.mean()
    gram = X.T @ X
    sizes = gram.diagonal()
    # A constant column gets the slope 0.
    inverse = np.linalg.inv(gram + np.diag(np.where(sizes > TINY, _RIDGE * sizes, 1.0)))
    slopes = inverse @ (y @ X)
    errors = y - X @ slopes
    variance = max(errors @ errors / _freedom(*X.shape), TINY)
    return LeastSquares(slopes, variance * inverse, errors)


def _freedom(n_rows: int, n_slopes: int) -> int:
    return max(n_rows - n_slopes - 1, 1)
