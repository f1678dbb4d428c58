"""Filled gaps against the exact conditional means of a Gaussian."""

import numpy as np
import pytest

from gc_plugins.numerics.imputation import Imputer

D, N = 5, 20_000
MEAN, SD = np.array([0, 10, -3, 1e4, 2]), np.array([1, 0.01, 5, 100, 2])
COVARIANCE = 0.8 ** np.abs(np.subtract.outer(range(D), range(D))) * np.outer(SD, SD)


def holed(share):
    rng = np.random.default_rng(1000)
    X = MEAN[:, None] + np.linalg.cholesky(COVARIANCE) @ rng.normal(size=(D, N))
    return np.where(rng.random(X.shape) < share, np.nan, X)


@pytest.mark.parametrize("predictors", [[1, 1, 1, 1, 1], [1, 1, 0, 1, 0], [0, 0, 0, 0, 0]])
@pytest.mark.parametrize("share", [0.1, 0.4])
def test_gaps_get_their_conditional_means(share, predictors):
    X, predictors = holed(share), np.array(predictors, dtype=bool)
    filled = Imputer(X, predictors).fill(X)
    misses = []
    for row, got in zip(X.T[:300], filled.T, strict=False):
        gaps = np.isnan(row)
        given = ~gaps & predictors
        slopes = np.linalg.solve(COVARIANCE[np.ix_(given, given)], COVARIANCE[np.ix_(given, gaps)])
        exact = MEAN[gaps] + (row - MEAN)[given] @ slopes
        misses += list((got[gaps] - exact) / SD[gaps])
    assert np.sqrt(np.mean(np.square(misses))) < 0.03
    assert np.abs(misses).max() < 0.15


def test_only_gaps_are_filled_and_only_in_a_copy():
    X = holed(0.3)
    before, seen = X.copy(), ~np.isnan(X)
    filled = Imputer(X, np.ones(D, dtype=bool)).fill(X)
    np.testing.assert_array_equal(X, before)
    np.testing.assert_array_equal(filled[seen], X[seen])
    assert np.isfinite(filled).all()


def test_variables_that_are_never_seen_together_say_nothing_of_each_other():
    X = holed(0)[:2]
    X[0, ::2] = X[1, 1::2] = np.nan
    filled = Imputer(X, np.ones(2, dtype=bool)).fill(X)
    np.testing.assert_allclose(filled[0, ::2], np.nanmean(X[0]))
    np.testing.assert_allclose(filled[1, 1::2], np.nanmean(X[1]))
