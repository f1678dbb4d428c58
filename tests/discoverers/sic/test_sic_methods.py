"""gp_sic, gp_sic_plus and the GP baselines, run as a user runs them."""

import joblib
import numpy as np
import pytest
from scipy.stats import chi2
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

import gc_plugins
from gc_plugins.data.series import Series
from gc_plugins.evaluation import simulate, summary_scores

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")

METHODS = ["gp_sic", "gp_sic_plus", "gp_ard", "gp_evidence", "gp_glrt"]


def discover(data, method="gp_sic", tau_max=1, **options):
    return gc_plugins.discover(data, method=method, tau_max=tau_max, n_jobs=1, **options)


def noise(steps, n, seed=0):
    return np.random.default_rng(seed).standard_normal((steps, n))


def links(result):
    return {tuple(cell) for cell in np.argwhere(result.graph == "-->").tolist()}


def squared(steps=150):
    x = noise(steps, 3)
    x[2:, 1] = x[:-2, 0] ** 2 + 0.3 * x[2:, 1]
    return x


def chain(steps=250):
    """x0(t − 1) → x1(t) → x2(t), and nothing else."""
    x = noise(steps, 3)
    x[1:, 1] += x[:-1, 0]
    x[:, 2] += x[:, 1]
    return x


@pytest.mark.parametrize("method", METHODS)
def test_an_even_effect_is_found_at_its_lag_with_its_shape(method):
    result = discover(squared(), method, 2)
    assert result.graph[0, 1, 2] == "-->"
    assert result.val_matrix[0, 1, 2] == result.val_matrix.max()
    shape = result.shapes[0, 1, 2]
    assert shape.mean == pytest.approx(shape.x**2, abs=0.6)


@pytest.mark.parametrize("method", METHODS)
def test_column_order_and_units_do_not_matter(method):
    x, order = simulate("five_nonlinear", steps=100).data, [3, 0, 4, 2, 1]
    plain = discover(x, method, 2)
    changed = discover(x[:, order] * [1e12, -1, 1e-12, 3, -7], method, 2)
    assert (changed.graph == plain.graph[np.ix_(order, order)]).all()
    assert changed.val_matrix == pytest.approx(plain.val_matrix[np.ix_(order, order)], abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_noiseless_copy_and_a_target_with_no_candidates(method):
    x = noise(100, 2)
    x[1:, 1] = x[:-1, 0]
    result = discover(x, method, forbid=[(0, 0), (1, 0)])
    assert links(result) == {(0, 1, 1)}


@pytest.mark.parametrize("method", ["gp_sic", "gp_sic_plus", "gp_glrt"])
def test_a_required_link_is_conditioned_on(method):
    x = noise(200, 3)
    x[:, 1] = x[:, 0] + 0.05 * x[:, 1]
    x[1:, 2] += x[:-1, 0]
    assert discover(x, method, forbid=[(1, 2)]).summary[0, 2]
    assert not discover(x, method, require=[(1, 2, 1)]).summary[0, 2]


@pytest.mark.parametrize("method", ["gp_sic", "gp_glrt"])
def test_a_vector_is_one_cause(method):
    x = noise(150, 4)
    x[1:, 2] = x[:-1, 0] * x[:-1, 1] + 0.3 * x[1:, 2]
    vectors = (((0, 0), (1, 0)), ((2, 0),), ((3, 0),))
    series = Series(x, ("v", "y", "z"), (150,), vectors=vectors)
    found = links(discover(series, method))
    assert {(cause, effect) for cause, effect, _ in found if cause != effect} == {(0, 1)}


@pytest.mark.parametrize("method", ["gp_sic_plus", "gp_glrt"])
def test_workers_give_the_serial_result(method):
    serial = discover(chain(80), method)
    with joblib.parallel_config(backend="loky", n_jobs=2):
        assert gc_plugins.discover(chain(80), method=method, tau_max=1) == serial


@pytest.mark.parametrize("name", ["synergistic_collider", "fan_in", "moran", "five_nonlinear"])
def test_gp_sic_recovers_the_papers_systems(name):
    system = simulate(name, steps=250)
    result = discover(system.data, tau_max=system.tau_max)
    assert summary_scores(result.summary, system.summary)["f1"] > 0.9


@pytest.mark.parametrize(("method", "most"), [("gp_sic", 0.05), ("gp_glrt", 0.1)])
def test_independent_series_are_seldom_linked(method, most):
    systems = [simulate("independent", steps=250, seed=seed) for seed in range(4)]
    rates = [summary_scores(discover(s.data, method, 2).summary, s.summary)["fpr"] for s in systems]
    assert np.mean(rates) <= most


def test_screening_keeps_a_pure_interaction_and_grades_the_rest():
    x = noise(200, 12)
    x[1:, 0] = x[:-1, 3] * x[:-1, 7] + 0.5 * x[1:, 0]
    result = discover(x, tau_max=2)
    assert {link for link in links(result) if link[1] == 0} == {(3, 0, 1), (7, 0, 1)}
    rejected = result.val_matrix[:, :, 1:][result.graph[:, :, 1:] == ""]
    assert rejected.max() < 0.5
    assert len(np.unique(rejected)) > 0.95 * len(rejected)


def test_all_rows_count():
    x = noise(10_000, 2)
    x[1:, 1] += 0.06 * x[:-1, 0]
    assert links(discover(x[:1000])) == set()
    assert links(discover(x)) == {(0, 1, 1)}


def test_engines_agree():
    exact, low_rank = (discover(squared(300), tau_max=2, engine=e) for e in ("exact", "low_rank"))
    assert links(exact) == links(low_rank) == {(0, 1, 2)}
    assert low_rank.val_matrix[0, 1, 2] == pytest.approx(exact.val_matrix[0, 1, 2], abs=0.01)


def test_lag0_chain_collider_and_undecided_pair():
    assert links(discover(chain(), "gp_sic_plus")) == {(0, 1, 1), (1, 2, 0)}
    x = noise(250, 3)
    x[1:, 1] += x[:-1, 0] + x[1:, 2]
    assert links(discover(x, "gp_sic_plus")) == {(0, 1, 1), (2, 1, 0)}
    assert discover(chain()[:, 1:], "gp_sic_plus").graph[0, 1, 0] == "o-o"


def test_lag0_shapes_follow_the_arrows():
    result = discover(chain(), "gp_sic_plus")
    assert set(result.shapes) == {(0, 1, 1), (1, 2, 0)}
    assert result.shapes[1, 2, 0].mean == pytest.approx(result.shapes[1, 2, 0].x, abs=0.6)


def test_prior_knowledge_binds_lag0():
    def mark(x, **knowledge):
        return discover(x, "gp_sic_plus", **knowledge).graph[1, 2, 0]

    assert mark(chain(), forbid=[(1, 2, 0)]) == "<--"
    assert mark(chain(), forbid=[(1, 2, 0), (2, 1, 0)]) == ""
    assert mark(noise(100, 3), require=[(1, 2, 0)]) == "-->"
    adjacent = {0: {}, 1: {(0, -1): "-?>", (2, 0): "o-o"}, 2: {(0, -1): "-?>", (1, 0): "o-o"}}
    assert mark(noise(100, 3), link_assumptions=adjacent) == "o-o"
    assert mark(chain(), link_assumptions=adjacent) == "-->"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_glrt_agrees_with_two_scikit_learn_fits():
    x = noise(120, 2)
    x[1:, 1] += 0.3 * x[:-1, 0]
    z = (x - x.mean(axis=0)) / x.std(axis=0)

    def evidence(X):
        kernel = RBF(np.full(X.shape[1], 3.0), (1e-2, 1e4)) + WhiteKernel(1.0, (1e-2, 1e4))
        return GaussianProcessRegressor(kernel).fit(X, z[1:, 1]).log_marginal_likelihood_value_

    statistic = 2 * (evidence(z[:-1]) - evidence(z[:-1, 1:]))
    result = discover(x, "gp_glrt")
    assert statistic > 2
    assert chi2.isf(result.pair_p_values[0, 1], 1) == pytest.approx(statistic, abs=0.3)


def test_glrt_links_follow_alpha_and_correction():
    plain = discover(squared(), "gp_glrt", 2, alpha=0.3)
    assert ((plain.graph == "-->") == (plain.p_matrix <= 0.3)).all()
    corrected = discover(squared(), "gp_glrt", 2, correction="bonferroni")
    assert links(corrected) == {(0, 1, 2)}
    assert corrected.p_matrix[0, 1, 2] == pytest.approx(6 * plain.p_matrix[0, 1, 2], abs=0)
