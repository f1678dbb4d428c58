"""What kpcr, kgc, lsngc and linear_granger share, and each of the last three on its own."""

import joblib
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist
from sklearn.decomposition import PCA, KernelPCA
from sklearn.linear_model import LinearRegression
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.stattools import grangercausalitytests
from tigramite.data_processing import DataFrame

import gc_plugins
from gc_plugins import InputError
from gc_plugins.discoverers.ftests.kernel_space import KernelSpace
from gc_plugins.discoverers.ftests.kgc import filtered_test, polynomial_components
from gc_plugins.discoverers.ftests.lsngc import additive_test, find_centers, radial_bases
from gc_plugins.evaluation import simulate
from gc_plugins.numerics.kernels import squared_exponential

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
each_method = pytest.mark.parametrize("method", ["kpcr", "kgc", "lsngc", "linear_granger"])


def discover(data, method, tau_max=2, **options):
    return gc_plugins.discover(data, method, tau_max=tau_max, n_jobs=1, progress=False, **options)


def links(result):
    return np.argwhere(result.graph == "-->").tolist()


def chain(steps=200, seed=0):
    """0 drives itself at lag 1 and 1 at lag 2; 1 drives 2 at lag 1."""
    x = np.random.default_rng(seed).standard_normal((steps, 3))
    for t in range(2, steps):
        x[t] += 0.5 * x[t - 1, 0], 0.9 * x[t - 2, 0], 0.9 * x[t - 1, 1]
    return x


CHAIN = [[0, 0, 1], [0, 1, 2], [1, 2, 1]]


def sample(seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((120, 3))
    y = np.sin(X[:, 0]) + 0.1 * X[:, 2] + 0.3 * rng.standard_normal(120)
    return X, y - y.mean()


@each_method
def test_marks_only_the_lags_that_carry_a_link(method):
    result = discover(chain(), method)
    assert links(result) == CHAIN
    rejected = result.val_matrix[:, :, 1:][result.graph[:, :, 1:] == ""]
    assert 0 < rejected.min() < rejected.max() < result.val_matrix[result.graph != ""].min()


@pytest.mark.parametrize("method", ["kpcr", "linear_granger"])
def test_a_deeper_bound_gives_the_same_links(method):
    system = simulate("five_linear", steps=600, seed=0)
    for tau_max in (3, 5, 10):
        assert links(discover(system.data, method, tau_max)) == links(system)


@each_method
@pytest.mark.parametrize("correction", ["bonferroni", "fdr", "none"])
def test_graph_follows_the_corrected_pair_tests_and_agrees_with_p_matrix(method, correction):
    data = np.hstack([chain(120), np.random.default_rng(1).standard_normal((120, 1))])
    result = discover(data, method, alpha=0.3, correction=correction)
    pairs = ~np.eye(4, dtype=bool)
    p = result.pair_p_values[pairs]
    adjusted = {"none": p, "bonferroni": 12 * p, "fdr": stats.false_discovery_control(p)}
    best = result.p_matrix.min(axis=2)[pairs]
    np.testing.assert_allclose(best, np.minimum(adjusted[correction], 1))
    assert ((result.graph == "-->") == (result.p_matrix <= 0.3)).all()


@each_method
def test_column_order_and_units_do_not_matter(method):
    data, order = chain(), [2, 0, 1]
    first = discover(data, method)
    second = discover(data[:, order] * [1e-9, -3, 1e9] + [0, 50, 0], method)
    cells = np.ix_(order, order)
    assert (first.graph[cells] == second.graph).all()
    np.testing.assert_allclose(first.pair_p_values[cells], second.pair_p_values, atol=1e-4)


@each_method
@pytest.mark.parametrize("tau_max", [1, 2])
def test_a_noiseless_copy_gives_its_link_alone(method, tau_max):
    data = np.random.default_rng(1003).standard_normal((200, 3))
    data[1:, 1] = 2 * data[:-1, 0]
    assert links(discover(data, method, tau_max)) == [[0, 1, 1]]


@pytest.mark.parametrize("method", ["kpcr", "kgc", "lsngc"])
def test_a_noiseless_square_gives_no_self_link(method):
    data = np.random.default_rng(0).standard_normal((300, 2))
    data[1:, 1] = data[:-1, 0] ** 2
    assert not discover(data, method, 3).graph[1, 1].astype(bool).any()


@each_method
def test_on_off_series(method):
    rng = np.random.default_rng(0)
    data = rng.random((200, 3)) < 0.5
    data[1:, 1] = data[:-1, 0] ^ (rng.random(199) < 0.1)
    assert links(discover(data, method, 1)) == [[0, 1, 1]]


@each_method
def test_one_series(method):
    assert links(discover(chain()[:, :1], method)) == [[0, 0, 1]]


@each_method
def test_gaps_and_forbidden_links(method):
    data = chain(250)
    data[::25, 2] = np.nan
    result = discover(data, method, forbid=[(2, 0), (2, 1), (0, 0, 2)], alpha=0.01)
    assert links(result) == CHAIN
    assert result.pair_p_values[2, 0] == 1


def test_required_links_are_conditioned_on():
    data = chain()
    result = discover(data, "linear_granger", require=[(0, 1, 2)])
    assert links(result) == CHAIN
    past = np.column_stack([np.ones(198), data[1:-1], data[:-2]])
    assert result.pair_p_values[0, 1] == pytest.approx(OLS(data[2:, 1], past).fit().pvalues[1])


@each_method
def test_vectors_are_tested_as_one(method):
    data = np.hstack([chain(), np.random.default_rng(1).standard_normal((200, 2))])
    vectors = {0: [(0, 0), (3, 0)], 1: [(4, 0), (1, 0)], 2: [(2, 0)]}
    result = discover(DataFrame(data, vector_vars=vectors), method)
    assert links(result) == CHAIN
    assert ((result.graph == "-->") == (result.p_matrix <= 0.05)).all()


def test_workers_give_the_serial_result():
    for method in ("kpcr", "kgc", "lsngc"):
        with joblib.parallel_config(backend="loky", n_jobs=2):
            shared = gc_plugins.discover(chain(100), method, tau_max=1, progress=False)
        np.testing.assert_allclose(shared.p_matrix, discover(chain(100), method, 1).p_matrix)


def test_linear_granger_matches_statsmodels_for_two_series():
    data = np.random.default_rng(0).standard_normal((100, 2))
    data[1:, 1] += 0.2 * data[:-1, 0]
    expected = grangercausalitytests(data[:, ::-1], [3])[3][0]["ssr_ftest"][1]
    assert discover(data, "linear_granger", 3).pair_p_values[0, 1] == pytest.approx(expected)


def test_linear_granger_matches_statsmodels_given_other_series():
    data = chain()
    past = np.column_stack([np.ones(198), data[1:-1], data[:-2]])
    fits = [OLS(data[2:, effect], past).fit() for effect in range(3)]
    expected = [[fit.f_test(np.eye(7)[[1 + i, 4 + i]]).pvalue for fit in fits] for i in range(3)]
    np.testing.assert_allclose(discover(data, "linear_granger").pair_p_values, expected, rtol=1e-6)


def test_too_many_terms_are_refused():
    with pytest.raises(InputError, match="at least 32 usable time steps"):
        discover(chain(40), "linear_granger", 10)
    with pytest.raises(InputError, match="210 terms"):
        discover(chain(), "kgc", kernel="polynomial", degree=4)


def test_kgc_sees_a_square_with_nonlinear_kernels_only():
    data = np.random.default_rng(2).standard_normal((300, 2))
    data[1:, 1] += 0.5 * data[:-1, 0] ** 2
    assert links(discover(data, "kgc", 1, kernel="linear")) == []
    for kernel in ("polynomial", "squared_exponential"):
        result = discover(data, "kgc", 1, kernel=kernel, var_names=["x", "y"])
        assert links(result) == [[0, 1, 1]]
        index = result.diagnostics["filtered_index"]
        assert index["x"]["y"] > 0.1 and index["y"]["x"] == 0


def test_unfiltered_linear_index_is_the_share_of_residual_variance_explained():
    X, y = sample()

    def linear(columns, width):
        return polynomial_components(columns, width, degree=1)

    index = filtered_test(linear, 1e-12, np.inf, X, y[:, None], [np.array([0, 2])]).statistics
    full, rest = (1 - LinearRegression().fit(A, y).score(A, y) for A in (X, X[:, [1]]))
    assert index["filtered_index"].item() == pytest.approx(1 - full / rest)


@pytest.mark.parametrize("kernel", ["poly", "rbf"])
def test_proposition_1_kgc_projects_as_kernel_pcr_does(kernel):
    X, y = sample()
    if kernel == "poly":
        spectrum = polynomial_components(X, 3, degree=3)
    else:
        spectrum = KernelSpace(squared_exponential, 2.0, 1e-6, "auto").components(X, 3)
    U, values = spectrum.U, spectrum.values
    gamma = 1.0 if kernel == "poly" else 1 / (2 * 6.0**2)
    pca = KernelPCA(U.shape[1], kernel=kernel, gamma=gamma, degree=3, eigen_solver="dense")
    scores = pca.fit_transform(X)
    np.testing.assert_allclose(values, pca.eigenvalues_, rtol=1e-4)
    np.testing.assert_allclose(U @ (U.T @ y), OLS(y, scores).fit().fittedvalues, atol=1e-4)


def test_proposition_2_lsngc_is_nystrom_kernel_pcr():
    X, y = sample()
    centers = find_centers(X, 8, seed=0)

    def plain(A):
        return np.exp(-cdist(A, centers, "sqeuclidean") / pdist(centers).mean() ** 2)

    def scaled(A):
        return plain(A) / np.outer(plain(A).sum(axis=1), plain(centers).sum(axis=1))

    values, V = np.linalg.eigh(scaled(centers))
    # The scaled bases sum to a constant, so centring takes one component away.
    scores = PCA(7).fit_transform(scaled(X) @ V / np.sqrt(values))
    fitted = OLS(y, radial_bases(X, centers)).fit().fittedvalues
    np.testing.assert_allclose(fitted, OLS(y, scores).fit().fittedvalues, atol=1e-8)


def test_lsngc_matches_the_plain_f_test():
    X, y = sample()
    f, g = (radial_bases(A, find_centers(A, k, 0)) for A, k in ((X[:, :2], 10), (X[:, 2:], 4)))
    expected = OLS(y, np.hstack([f, g[:, 1:]])).fit().compare_f_test(OLS(y, f).fit())[1]
    found = additive_test(10, 4, 0, X, y[:, None], [np.array([2])])
    assert found.p_values.item() == pytest.approx(expected, rel=1e-4)


def test_kgc_lengthens_a_kernel_that_would_use_up_the_rows():
    x = np.random.default_rng(0).standard_normal((80, 14))
    x[1:, 1] += 2 * x[:-1, 0]
    assert not discover(x, "kgc", 1, lengthscale_factor=2).summary[0, 1]
    assert discover(x, "kgc", 1).summary[0, 1]
    published = discover(chain(), "kgc", lengthscale_factor=2)
    assert (discover(chain(), "kgc").p_matrix == published.p_matrix).all()
