"""Least squares, against scipy and against two fits."""

import numpy as np
import pytest
from scipy.stats import linregress

from gc_plugins.numerics.least_squares import regress


def test_slopes_and_errors_match_scipy_beside_a_constant_column():
    x, noise = np.random.default_rng(0).normal(size=(2, 200))
    y = 3 + 0.4 * x + noise
    line = linregress(x, y)
    assert regress(x[:, None], y).t[0] == pytest.approx(line.slope / line.stderr)
    assert regress(np.column_stack([x, np.ones(200)]), y).slopes == pytest.approx([line.slope, 0])


def test_the_likelihood_ratio_is_that_of_two_fits():
    X = np.random.default_rng(0).normal(size=(100, 4))
    y = X[:, 0] + X[:, 3]
    full, reduced = regress(X[:, :3], y), regress(X[:, 2:3], y)
    expected = full.freedom * np.log(reduced.errors.var() / full.errors.var())
    assert full.likelihood_ratio(2) == pytest.approx(expected)
