import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

from gc_plugins.numerics.gp import EXACT_LIMIT, GaussianProcess
from gc_plugins.numerics.gp_exact import ExactPosterior
from gc_plugins.numerics.gp_fit import maximise
from gc_plugins.numerics.gp_lowrank import LowRankPosterior
from gc_plugins.numerics.gp_posterior import Hyper
from gc_plugins.numerics.kernels import matern, squared_exponential
from gc_plugins.numerics.lowrank import pivoted_cholesky

HYPER = Hyper(np.array([0.8, 0.2, 0.03]), 1.7, 0.05)


def sample(n=200, noise=0.2):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 3))
    return X, np.sin(X[:, 0]) * X[:, 1] + noise * rng.normal(size=n)


def sklearn_gp(X, y, hyper, **options):
    variance = ConstantKernel(hyper.variance, "fixed")
    kernel = variance * RBF(hyper.relevance**-0.5) + WhiteKernel(hyper.noise, (1e-4, 1e4))
    return GaussianProcessRegressor(kernel, alpha=0, **options).fit(X, y)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5, np.inf])
def test_kernels_match_sklearn(nu):
    X, _ = sample(30)
    K = squared_exponential(X, X[:7]) if nu == np.inf else matern(X, X[:7], nu)
    np.testing.assert_allclose(K, Matern(nu=nu)(X, X[:7]), atol=1e-6)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-10])
def test_factor_keeps_its_error_bound(tolerance):
    Z = sample(400)[0][:, :2] / 2
    factor = pivoted_cholesky(Z, squared_exponential, tolerance=tolerance, max_rank=400)
    error = squared_exponential(Z, Z) - factor.L @ factor.L.T
    assert np.linalg.norm(error, 2) <= 400 * tolerance
    assert len(factor.pivots) < 120


@pytest.mark.parametrize(("engine", "tolerance"), [("exact", 1e-8), ("low_rank", 0.05)])
def test_likelihood_and_prediction_match_sklearn(engine, tolerance):
    X, y = sample()
    posterior = GaussianProcess(X, y, engine=engine).posterior(HYPER)
    reference = sklearn_gp(X, y, HYPER, optimizer=None)
    expected = reference.log_marginal_likelihood_value_
    assert posterior.log_likelihood == pytest.approx(expected, abs=tolerance)
    mean, sd = posterior.predict(X[:20] + 0.1)
    expected_mean, expected_sd = reference.predict(X[:20] + 0.1, return_std=True)
    np.testing.assert_allclose(mean, expected_mean, atol=tolerance / 5)
    np.testing.assert_allclose(np.sqrt(sd**2 + HYPER.noise), expected_sd, atol=tolerance / 5)


@pytest.mark.parametrize(("engine", "max_rank"), [("exact", 200), ("low_rank", 25)])
def test_gradient_matches_finite_differences(engine, max_rank):
    X, y = sample()
    gp = GaussianProcess(X, y, engine=engine, max_rank=max_rank)
    gradient = gp.posterior(HYPER).gradient()

    def at(theta):
        return gp.posterior(Hyper(theta[:3], HYPER.variance, np.exp(theta[3]))).log_likelihood

    theta = np.array([*HYPER.relevance, np.log(HYPER.noise)])
    numeric = [(at(theta + step) - at(theta - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    np.testing.assert_allclose([*gradient.relevance, gradient.log_noise], numeric, rtol=1e-4)


@pytest.mark.parametrize("engine", ["exact", "low_rank"])
@pytest.mark.parametrize("noise", [0.2, 0.01])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_sklearn_cannot_improve_on_newtons_optimum(engine, noise):
    X, y = sample(120, noise)
    start = Hyper(np.full(3, 0.3), 1.0, 0.3)
    fit = maximise(GaussianProcess(X, y, engine=engine), start, min_noise=1e-4)
    hyper = fit.hyper._replace(relevance=np.maximum(fit.hyper.relevance, 1e-10))
    polished = sklearn_gp(X, y, hyper).log_marginal_likelihood_value_
    assert fit.log_likelihood == pytest.approx(polished, abs=0.1)


def test_auto_is_exact_only_for_few_rows_and_a_wide_factor():
    rough = Hyper(np.full(3, 9.0), 1.0, 0.05)
    smooth = Hyper(np.array([0.5, 0, 0]), 1.0, 0.05)
    assert isinstance(GaussianProcess(*sample(300)).posterior(rough), ExactPosterior)
    assert isinstance(GaussianProcess(*sample(300)).posterior(smooth), LowRankPosterior)
    assert isinstance(GaussianProcess(*sample(EXACT_LIMIT + 1)).posterior(rough), LowRankPosterior)
