"""The pieces of the parent search, against plain dense formulas."""

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import BSpline

from gc_plugins.discoverers.search.additive import Additive
from gc_plugins.discoverers.search.target import Target
from gc_plugins.discoverers.search.terms import Dictionary, Term
from gc_plugins.numerics.bases import Warp, bumps
from gc_plugins.numerics.student import Tails, best_student

LINE, CURVE = Term("line", (0,)), Term("curve", (1,))


@pytest.fixture
def target():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 3))
    y = 0.5 * X[:, 0] + 0.3 * X[:, 1] ** 2 + 0.2 * X[:, 2] + 0.5 * rng.normal(size=150)
    dictionary = Dictionary(X, np.arange(3), curved=3, paired=3)
    return Target(y, np.zeros(150), True, dictionary, np.full(3, 4.0), 3.0, "auto")


def dense_likelihood(target, terms, noise, rescale=False):
    C = 1 + noise * np.eye(len(target.y))
    for term, variance in terms.items():
        F = target.dictionary.features(term)
        C += variance * F @ F.T
    if rescale:
        C *= target.y @ np.linalg.solve(C, target.y) / len(C)
    return stats.multivariate_normal(cov=C).logpdf(target.y)


def test_score_is_the_marginal_likelihood_less_the_costs(target):
    model = Additive.cold(target, [LINE, CURVE])
    best = dense_likelihood(target, model.terms, model.noise)
    assert model.score == pytest.approx(best - 4 - 4 - 2)
    for factor in (0.3, 3):
        moved = {term: factor * variance for term, variance in model.terms.items()}
        assert dense_likelihood(target, moved, model.noise) < best


@pytest.mark.parametrize("term", [Term("line", (2,)), CURVE, Term("pair", (0, 1))])
def test_screened_gain_equals_the_gain_of_adding_the_term(target, term):
    model = Additive.cold(target, [LINE])
    gain, variance = model.gains(frozenset(range(3)))[term]
    before = dense_likelihood(target, model.terms, model.noise, rescale=True)
    after = dense_likelihood(target, model.terms | {term: variance}, model.noise, rescale=True)
    assert gain == pytest.approx(after - before, rel=0.02, abs=0.01)


def test_importance_equals_the_loss_of_dropping_the_link(target):
    model = Additive.cold(target, [LINE, CURVE])
    without = dense_likelihood(target, {LINE: model.terms[LINE]}, model.noise)
    assert model.importance(1) == pytest.approx(model.posterior.log_likelihood - without)


def test_weighted_gaussian_bound_is_tight_on_students_density():
    residuals = np.array([-7.0, -0.3, 0.1, 2.0])
    tails = Tails(3.0, np.ones(4)).reweighted(residuals**2, 0.5)
    weighted = stats.norm(scale=np.sqrt(0.5 / tails.weights)).logpdf(residuals).sum()
    exact = stats.t(3, scale=np.sqrt(0.5)).logpdf(residuals).sum()
    assert weighted + tails.correction() == pytest.approx(exact)


def test_student_noise_is_chosen_for_heavy_tails_only():
    rng = np.random.default_rng(0)
    tails, scale, gain = best_student((2 * rng.standard_t(3, 5000)) ** 2, 1e-9)
    assert (tails.degrees, gain > 100) == (3, True)
    assert scale == pytest.approx(4, rel=0.1)
    assert best_student(rng.normal(size=5000) ** 2, 1e-9)[2] < 0


def test_bumps_are_b_splines():
    x = np.linspace(0, 1, 50)
    expected = BSpline.design_matrix(x, np.arange(-3, 9) / 5, 3).toarray()
    np.testing.assert_allclose(bumps(x, 5), expected, atol=1e-12)


def test_warp_bends_heavy_tails_only_and_knows_its_slope():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=300), rng.standard_cauchy(300)])
    warp = Warp.fit(X)
    assert (warp.rate > 0).tolist() == [False, True]
    numeric = (warp.apply(X + 1e-6) - warp.apply(X - 1e-6)) / 2e-6
    np.testing.assert_allclose(warp.slope(X), numeric, rtol=1e-5)
