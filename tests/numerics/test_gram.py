"""Regression from a Gram matrix, against dense Gaussian densities and refits."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from gc_plugins.numerics.gram import Fit, Gram

N, SIZES = 80, np.array([1, 3, 1, 5, 2])
PRIOR = {3: 0.2, 0: 1.5, 1: 0.03}


@pytest.fixture(params=[1000, 1001, 1002])
def problem(request):
    rng = np.random.default_rng(request.param)
    F = rng.normal(size=(N, SIZES.sum())) + 0.6 * rng.normal(size=(N, 1))
    y = F @ rng.choice([-0.7, 0.7], SIZES.sum()) + rng.normal(size=N)
    both = np.column_stack([F, y])
    return Gram(both.T @ both, SIZES, N), np.split(F, SIZES.cumsum()[:-1], axis=1), y


def covariance(blocks, prior):
    return np.eye(N) + sum(v * blocks[k] @ blocks[k].T for k, v in prior.items())


@pytest.mark.parametrize("prior", [{}, {2: 4.0}, PRIOR])
def test_likelihood_is_the_gaussian_density_at_the_best_noise(problem, prior):
    gram, blocks, y = problem
    C = covariance(blocks, prior)
    density = multivariate_normal(cov=C * (y @ np.linalg.solve(C, y)) / N).logpdf(y)
    constant = -N / 2 * (np.log(2 * np.pi) + 1)
    assert Fit(gram, prior).log_likelihood + constant == pytest.approx(density)


def test_posterior_is_that_of_ridge_regression(problem):
    gram, blocks, y = problem
    fit, F = Fit(gram, PRIOR), np.hstack([blocks[k] for k in PRIOR])
    variances = np.repeat(list(PRIOR.values()), SIZES[list(PRIOR)])
    posterior = np.linalg.inv(F.T @ F + np.diag(1 / variances))
    np.testing.assert_allclose(fit.sd * fit.mean, posterior @ F.T @ y)
    np.testing.assert_allclose(fit.root.T @ fit.root * np.outer(fit.sd, fit.sd), posterior)


def test_tuning_comes_close_to_the_best_variances(problem):
    gram, start = problem[0], dict.fromkeys(range(len(SIZES)), 300.0)
    best = minimize(
        lambda logs: -Fit(gram, dict(enumerate(np.exp(logs)))).log_likelihood, np.zeros(len(SIZES))
    )
    assert Fit(gram, start).log_likelihood < -best.fun - 10
    assert Fit(gram, start, tune=10).log_likelihood == pytest.approx(-best.fun, abs=0.1)


def test_adding_blocks_equals_refitting(problem):
    gram, blocks, y = problem
    prior, left = dict(PRIOR), Fit(gram, PRIOR).remainder()
    for block in (4, 2):
        before = Fit(gram, prior).log_likelihood
        gain, prior[block], left = left.add(block)
        assert gain == pytest.approx(Fit(gram, prior).log_likelihood - before)
        others = [Fit(gram, prior | {block: v}).log_likelihood for v in np.logspace(-1.5, 3, 30)]
        assert gain > max(others) - before - 0.25
        both = np.column_stack([*blocks, y])
        dense = both.T @ np.linalg.solve(covariance(blocks, prior), both)
        np.testing.assert_allclose(left.quality, dense[-1])
        np.testing.assert_allclose(left.sparsity, dense.diagonal())


def test_the_estimate_for_one_feature_is_close_to_its_gain(problem):
    left = Fit(problem[0], PRIOR).remainder()
    assert left.estimate_gains()[2] == pytest.approx(left.add(2)[0], abs=0.3)


@pytest.mark.parametrize("dropped", [[0], [3], [0, 1], [3, 0, 1]])
def test_loss_equals_refitting(problem, dropped):
    fit = Fit(problem[0], PRIOR)
    rest = Fit(problem[0], {k: v for k, v in PRIOR.items() if k not in dropped})
    features = np.flatnonzero(np.isin(fit.blocks[fit.owner], dropped))
    assert fit.loss(features) == pytest.approx(fit.log_likelihood - rest.log_likelihood)


def test_least_losses_bound_the_loss_of_every_set(problem):
    fit = Fit(problem[0], PRIOR)
    sets = np.array(list(product([0.0, 1.0], repeat=len(fit.features)))[1:])
    losses, bounds = np.array([fit.loss(row.nonzero()[0]) for row in sets]), fit.least_losses(sets)
    single = sets.sum(axis=1) == 1
    assert (bounds <= losses + 1e-9).all()
    np.testing.assert_allclose(bounds[single], losses[single])


def test_a_copy_of_a_feature_in_the_model_gains_nothing():
    x, noise = np.random.default_rng(1000).normal(size=(2, N))
    both = np.column_stack([x, x, x + 0.1 * noise])
    left = Fit(Gram(both.T @ both, np.array([1, 1]), N), {0: 1.0}, tune=10).remainder()
    assert left.add(1)[0] < 0
