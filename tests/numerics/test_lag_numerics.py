"""The parts of the search for lags, against statsmodels and plain loops."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from gc_plugins.numerics.lags.least_squares import OrthogonalFit, Sweep
from gc_plugins.numerics.lags.scan import Past, subtract_phase_means

RNG = np.random.default_rng(0)
X = RNG.normal(1, 2, size=(200, 6))
Y = X[:, 1] - X[:, 4] + RNG.normal(size=200) * X[:, 4]


def test_the_sweep_ends_at_the_least_squares_fit_of_the_right_terms():
    # The last term is the best alone, and must leave again. The one before is a copy.
    Z = np.column_stack(
        [np.ones(200), X, 2 * X[:, 0], X[:, 1] - X[:, 4] + RNG.normal(0, 2, 200), Y]
    ).T
    sweep = Sweep(Z @ Z.T)
    sweep.minimise(np.full(8, 6.0), 8)
    fit = sm.OLS(Y, sm.add_constant(X[:, [1, 4]])).fit()
    assert np.flatnonzero(sweep.chosen).tolist() == [1, 4]
    assert_allclose(sweep.residual_weights() @ Z, fit.resid, atol=1e-9)
    assert sweep.variance == pytest.approx(fit.ssr / 200)


def test_robust_tests_and_criteria_match_statsmodels():
    Z = sm.add_constant(X)
    ours, theirs = OrthogonalFit(Z.T, Y), sm.OLS(Y, Z).fit(cov_type="HC3")
    assert ours.robust_chi2()[-1] == pytest.approx(theirs.tvalues[-1] ** 2)
    aic, densities = ours.criteria([3, 7], np.ones(200, dtype=bool))
    assert aic[1] - aic[0] == pytest.approx(theirs.aic - sm.OLS(Y, Z[:, :3]).fit().aic)
    press = theirs.get_influence().resid_press
    assert densities[1].sum() == pytest.approx(-100 * (1 + np.log(np.mean(press**2))))


def test_phase_means_are_weighted():
    Z, weights, phase = X.T.copy(), RNG.random(200), np.arange(200) % 7
    subtract_phase_means(Z, weights, 7)
    means = [np.average(X[phase == k], axis=0, weights=weights[phase == k]) for k in range(7)]
    assert_allclose(Z.T, X - np.array(means)[phase])


def test_the_two_scans_agree_on_a_peak():
    values = RNG.normal(size=(2, 1000))
    past, signal = Past(values, np.arange(1000), 50), np.roll(values[1], 7) + RNG.normal(size=1000)
    expected = 1000 * np.corrcoef(values[1, :-7], signal[7:])[0, 1] ** 2
    assert past.near(signal, 10)[1, 7] == pytest.approx(expected, rel=0.03)
    assert np.argwhere(past.far(signal)).tolist() == [[1, 7]]
    assert past.far(signal)[1, 7] == pytest.approx(expected, rel=0.03)


def test_no_value_crosses_into_another_recording():
    past = Past(np.array([[1.0, 2, 3, 4, 5]]), np.array([0, 1, 2, 0, 1]), 2)
    assert past.lagged([(1, 0), (2, 0)]).tolist() == [[0, 1, 2, 0, 4], [0, 0, 1, 0, 0]]
    assert not past.levels(0)  # recordings this short have no moving levels
    past = Past(np.array([[1.0, 2, 3, 1, 2, 3, 4, 5]]), np.array([0, 1, 2, 3, 4, 5, 0, 1]), 2)
    level = past.lagged([(0, past.levels(0)[0])])[0]
    assert_allclose(level[6:], [4, np.average([4, 5], weights=[7 / 8, 1])])
