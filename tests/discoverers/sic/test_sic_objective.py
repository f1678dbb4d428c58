"""The SIC objective and its maximum, against scikit-learn, finite differences and brute force."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from gc_plugins.discoverers.gp_common import link_shapes, link_strength
from gc_plugins.discoverers.sic.ascent import MIN_NOISE, Fit, SmoothL0, climb, thinned_rows
from gc_plugins.discoverers.sic.selection import Search, link_prices, optimise, telescope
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
        return -Fit.at(gp, relevance, np.exp(theta[-1])).log_likelihood

    bounds = [*[(-18, 9)] * columns.sum(), (np.log(MIN_NOISE), 9)]
    starts = (np.full(len(bounds), start) for start in (0.0, -3.0))
    return -min(minimize(loss, start, bounds=bounds).fun for start in starts)


def test_likelihood_agrees_with_scikit_learn():
    gp, lengthscales = problem(0), np.array([0.8, 3.0, 20.0])
    reference = GaussianProcessRegressor(RBF(lengthscales), alpha=0.3, optimizer=None)
    expected = reference.fit(gp.X, gp.y).log_marginal_likelihood_value_
    assert Fit.at(gp, lengthscales**-2, 0.3).log_likelihood == pytest.approx(expected)


def test_penalty_is_the_papers_smooth_norm():
    inverse = np.array([0.0, 0.02, 3.0])
    penalty = SmoothL0(np.arange(3), link_prices(np.arange(3), 100), 0.1)
    expected = np.log(100) / 2 * np.sum(inverse**2 / (inverse**2 + 0.1**2))
    assert penalty.value(inverse**2) == pytest.approx(expected)


@pytest.mark.parametrize("omega", [100.0, 0.3, 0.01])
@pytest.mark.parametrize("link", [[0, 1, 2], [0, 1, 1]])
def test_penalised_gradient_agrees_with_finite_differences(omega, link):
    gp, link = problem(1), np.array(link)
    penalty = SmoothL0(link, link_prices(link, 80), omega)
    relevance = np.array([0.7, 0.05, 0.01])

    def objective(r):
        return Fit.at(gp, r, 0.3).log_likelihood - penalty.value(r)

    analytic = Fit.at(gp, relevance, 0.3).gradient.relevance - penalty.gradient(relevance)
    assert analytic == pytest.approx(approx_fprime(relevance, objective, 1e-7), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_ascent_matches_a_general_optimiser(seed):
    gp, everything = problem(seed), np.ones(3, dtype=bool)
    assert climb(Fit.fresh(gp, everything)).log_likelihood > best_likelihood(gp, everything) - 0.2


@pytest.mark.parametrize("seed", range(4))
def test_search_reaches_the_best_of_all_subsets(seed):
    gp = problem(seed)
    subsets = np.array(list(product([False, True], repeat=3)))
    best = max(best_likelihood(gp, s) - np.log(80) / 2 * s.sum() for s in subsets)
    search = optimise(gp.X, gp.y, np.arange(3), np.zeros(3, dtype=bool), "exact")
    assert search.objective(search.fit) == pytest.approx(best, abs=0.2)


def test_telescope_alone_removes_idle_columns():
    gp, link = problem(0, n=200, d=6), np.arange(6)
    fit = telescope(Fit.fresh(gp, np.ones(6, dtype=bool)), link, link_prices(link, 200))
    unpenalised = climb(Fit.fresh(gp, np.ones(6, dtype=bool)))
    assert fit.relevance[:2].all()
    assert np.count_nonzero(fit.relevance) < np.count_nonzero(unpenalised.relevance)


@pytest.mark.parametrize("start", [[0, 0, 0, 0], [0, 0, 1, 0], [0, 0.1, 0, 1], [1, 1, 5, 5]])
def test_search_leaves_a_poor_start(start):
    gp, link = problem(2, n=150, d=4), np.arange(4)
    gp.X[:, 3] = gp.X[:, 0] + 0.3 * gp.X[:, 3]  # a stand-in for the first parent
    search = Search(Fit.at(gp, np.array(start, dtype=float), 0.3), link, link_prices(link, 150))
    search.run()
    assert np.flatnonzero(search.fit.relevance).tolist() == [0, 1]


def test_thinned_rows_cover_every_phase_of_a_cycle():
    assert thinned_rows(500).all()
    rows = np.flatnonzero(thinned_rows(10_000))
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
