"""The SIC objective and its maximum, against scikit-learn, finite differences and brute force."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from gc_plugins.discoverers.gp_common import link_strength
from gc_plugins.discoverers.sic.model import ArdFit, fit_from, smooth_start, starting_rows
from gc_plugins.discoverers.sic.stepwise import Search, link_penalties, optimise
from gc_plugins.discoverers.sic.tuning import DEFAULT
from gc_plugins.model.shapes import link_shapes
from gc_plugins.numerics.gp import GaussianProcess


def problem(seed, n=80, d=3):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d))
    y = np.sin(1.5 * X[:, 0]) + 0.25 * X[:, 1] + 0.5 * rng.standard_normal(n)
    return GaussianProcess(X, (y - y.mean()) / y.std(), engine="exact")


def best_likelihood(gp, columns):
    """Maximise with a general-purpose optimiser, from two starts."""

    def loss(theta):
        relevance = np.zeros(len(columns))
        relevance[columns] = np.exp(theta[:-1])
        return -ArdFit.at(gp, relevance, np.exp(theta[-1])).log_likelihood

    bounds = [*[(-18, 9)] * columns.sum(), (np.log(DEFAULT.min_noise), 9)]
    starts = (np.full(len(bounds), start) for start in (0.0, -3.0))
    return -min(minimize(loss, start, bounds=bounds).fun for start in starts)


def test_likelihood_agrees_with_scikit_learn():
    gp, lengthscales = problem(0), np.array([0.8, 3.0, 20.0])
    reference = GaussianProcessRegressor(RBF(lengthscales), alpha=0.3, optimizer=None)
    expected = reference.fit(gp.X, gp.y).log_marginal_likelihood_value_
    assert ArdFit.at(gp, lengthscales**-2, 0.3).log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_ascent_matches_a_general_optimiser(seed):
    gp, everything = problem(seed), np.ones(3, dtype=bool)
    assert (
        fit_from(gp, smooth_start(everything)).log_likelihood
        > best_likelihood(gp, everything) - 0.2
    )


@pytest.mark.parametrize("seed", range(4))
def test_search_reaches_the_best_of_all_subsets(seed):
    gp = problem(seed)
    subsets = np.array(list(product([False, True], repeat=3)))
    best = max(best_likelihood(gp, s) - np.log(80) / 2 * s.sum() for s in subsets)
    search = optimise(gp.X, gp.y, np.arange(3), np.zeros(3, dtype=bool), "exact")
    assert search.objective(search.fit) == pytest.approx(best, abs=0.2)


@pytest.mark.parametrize("start", [[0, 0, 0, 0], [0, 0, 1, 0], [0, 0.1, 0, 1], [1, 1, 5, 5]])
def test_search_leaves_a_poor_start(start):
    gp, link = problem(2, n=150, d=4), np.arange(4)
    gp.X[:, 3] = gp.X[:, 0] + 0.3 * gp.X[:, 3]  # a proxy for the first parent
    search = Search(
        fit_from(gp, np.array(start, dtype=float), 0.3), link, link_penalties(link, 150)
    )
    search.run()
    assert np.flatnonzero(search.fit.relevance).tolist() == [0, 1]


def test_starting_rows_cover_every_phase_of_a_cycle():
    assert len(starting_rows(500)) == 500
    rows = starting_rows(10_000)
    assert len(rows) == pytest.approx(2000, abs=5)
    for period in (2, 5, 12, 24):
        counts = np.bincount(rows % period, minlength=period)
        assert counts.min() > 0.8 * counts.max()


def test_strength_ranks_all_gains():
    strength = link_strength(np.array([-np.inf, -1e6, -1, 0, 3, 4, 1e6, 1e7, np.inf]), 3.0)
    assert (np.diff(strength) > 0).all()
    assert strength[[0, 4, -1]].tolist() == [0, 0.5, 1]


def test_shapes_vary_one_cause_and_skip_vectors():
    X = np.random.default_rng(0).exponential(size=(200, 4))
    chosen = np.array([True, True, False])
    shapes = link_shapes(lambda P: (P.sum(axis=1), P[:, 2]), X, np.array([0, 0, 1, 2]), chosen)
    ((link, shape),) = shapes.items()
    assert link == 1
    assert shape.mean == pytest.approx(shape.x + np.median(X, axis=0)[[0, 1, 3]].sum())
