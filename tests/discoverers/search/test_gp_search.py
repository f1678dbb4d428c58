"""gp_search and gp_search_plus, end to end, on systems whose graph is known."""

import gc

import numpy as np
import pytest
from scipy.signal import lfilter

from gc_plugins import discover, simulate
from gc_plugins.model.candidates import Candidates

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")


def noise(n, width, seed=0):
    return np.random.default_rng(seed).normal(size=(n, width))


def persistent(shocks, a):
    return lfilter([1], [1, -a], shocks, axis=0)


def delayed(x, lag=1):
    return np.concatenate([np.zeros(lag), x[:-lag]])


def cross_links(data, method="gp_search", tau_max=1, **options):
    graph = discover(data, method, tau_max=tau_max, **options).graph
    found = np.argwhere((graph != "") & (graph != "<--")).tolist()
    return {(i, j, lag) for i, j, lag in found if i != j}


@pytest.mark.parametrize(
    "system", ["stochastic_nonlinear", "fan_out", "sync_1way_strong", "moran", "five_nonlinear"]
)
def test_recovers_the_papers_hard_systems(system):
    run = simulate(system, 250, 1000)
    others = ~np.eye(len(run.summary), dtype=bool)
    found = discover(run.data, "gp_search", tau_max=run.tau_max).summary
    assert (found == run.summary)[others].all()


@pytest.mark.parametrize(
    ("effect", "parents"),
    [
        (lambda x: 0.4 * x[:, 1], {1}),
        (lambda x: 0.5 * x[:, 1] ** 2, {1}),
        (lambda x: np.sin(4 * x[:, 1]), {1}),
        (lambda x: 3 * np.exp(-20 * x[:, 1] ** 2), {1}),
        (lambda x: 5 * np.maximum(x[:, 1] - 1.8, 0), {1}),
        (lambda x: x[:, 1] * x[:, 2], {1, 2}),
        (lambda x: 3 * x[:, 1] * x[:, 2] * x[:, 3], {1, 2, 3}),
    ],
    ids=["linear", "even", "wavy", "narrow", "threshold", "product", "triple product"],
)
def test_finds_every_kind_of_cause(effect, parents):
    right = 0
    for seed in range(5):
        data = noise(300, 4, seed)
        data[:, 0] += delayed(effect(data))
        right += {k for k in cross_links(data) if k[1] == 0} == {(i, 0, 1) for i in parents}
    assert right >= 4


def test_finds_a_product_among_many_candidates():
    data = noise(300, 12)
    data[:, 0] += delayed(data[:, 3], 2) * delayed(data[:, 7], 5)
    assert {k for k in cross_links(data, tau_max=5) if k[1] == 0} == {(3, 0, 2), (7, 0, 5)}


def test_candidates_may_outnumber_samples():
    data = noise(50, 20)
    data[:, 0] = 0.3 * data[:, 0] + delayed(data[:, 4]) - delayed(data[:, 9], 3)
    assert {k for k in cross_links(data, tau_max=4) if k[1] == 0} == {(4, 0, 1), (9, 0, 3)}


def test_a_run_frees_its_features_without_the_garbage_collector():
    def alive():
        return sum(type(each) is Candidates for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = alive()
        discover(noise(100, 3), "gp_search_plus", tau_max=1)
        assert alive() == before
    finally:
        gc.enable()


def test_all_rows_count():
    data = noise(20_000, 2)
    data[:, 0] += 0.04 * delayed(data[:, 1])
    assert cross_links(data[:1000]) == set()
    assert cross_links(data) == {(1, 0, 1)}


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: persistent(rng.standard_t(2, (250, 4)), 0.5),
        lambda rng: persistent(rng.lognormal(size=(250, 4)), 0.95),
        lambda rng: np.cumsum(rng.random((250, 4)) < 0.08, axis=0) % 2,
        lambda rng: (rng.random((250, 4)) < 0.04) * rng.exponential(size=(250, 4)),
        lambda rng: rng.normal(size=(250, 4)) + np.linspace(0, 6, 250)[:, None],
        lambda rng: list(rng.normal(size=(6, 50, 4)) + 3 * rng.normal(size=(6, 1, 1))),
    ],
    ids=["heavy tails", "skew", "on and off", "spikes", "shared drift", "shared offsets"],
)
def test_stays_calm_on_independent_series(make):
    assert sum(len(cross_links(make(np.random.default_rng(seed)))) for seed in range(6)) <= 2


def test_a_rare_event_is_a_cause():
    data = noise(300, 3)
    data[:, 1] = np.arange(300) % 47 == 5
    data[:, 0] += 5 * delayed(data[:, 1])
    assert cross_links(data) == {(1, 0, 1)}


@pytest.mark.parametrize("method", ["gp_search", "gp_search_plus"])
def test_a_hidden_factor_makes_next_to_no_links(method):
    false = 0
    for seed in range(3):
        data = noise(600, 10, seed)
        data[:, 0] += delayed(data[:, 1])
        data += persistent(noise(600, 1, seed + 10), 0.6) * np.linspace(0.7, 1.3, 10)
        result = discover(data, method, tau_max=1)
        assert result.diagnostics["hidden_factors"] == 1
        assert result.graph[1, 0, 1] == "-->"
        false += result.summary.sum() - np.trace(result.summary) - 1
    assert false <= 0.02 * 3 * 89


def test_an_observed_hub_is_not_taken_for_a_factor():
    data = persistent(noise(300, 8), 0.4)
    data[:, 1:] += data[:, :1]
    result = discover(data, "gp_search_plus", tau_max=1)
    assert result.diagnostics["hidden_factors"] == 0
    assert (result.graph[0, 1:, 0] != "").all()


def test_penalty_trades_recall_for_precision_and_strength_ranks_all_links():
    data = noise(400, 5)
    data[:, 0] += delayed(data[:, 1:] @ [0.8, 0.3, 0.12, 0.0])
    strict, usual, lax = (cross_links(data, penalty=p) for p in (10, 1, 0.1))
    assert {(1, 0, 1)} == strict < usual < lax
    result = discover(data, tau_max=1)
    assert (np.diff(result.val_matrix[1:, 0, 1]) < 0).all()
    assert ((result.val_matrix >= 0.5) == (result.graph != "")).all()


def test_shape_follows_the_true_function():
    data = noise(500, 2)
    data[:, 0] = 10 + 0.3 * data[:, 0] + delayed(data[:, 1] ** 2)
    (shape,) = discover(data, tau_max=1).shapes.values()
    np.testing.assert_allclose(shape.mean, 10 + shape.x**2, atol=0.25)


@pytest.mark.parametrize("engine", ["auto", "exact", "low_rank"])
def test_the_engines_of_the_first_release_are_still_accepted(engine):
    data = noise(200, 2, 1000)
    data[:, 0] += delayed(data[:, 1])
    assert cross_links(data, engine=engine) == {(1, 0, 1)}


@pytest.mark.parametrize("seed", range(5))
def test_two_linear_gaussian_series_stay_unoriented(seed):
    data = noise(300, 2, seed)
    data[:, 1] += 0.8 * data[:, 0]
    assert discover(data, "gp_search_plus", tau_max=1).graph[0, 1, 0] == "o-o"


def test_a_lag0_collider_is_oriented_and_a_chain_is_not():
    data = noise(500, 6)
    data[:, 2] += 0.7 * (data[:, 0] + data[:, 1])
    data[:, 4] += 0.7 * data[:, 3]
    data[:, 5] += 0.7 * data[:, 4]
    chain = {(3, 4, 0), (4, 3, 0), (4, 5, 0), (5, 4, 0)}
    assert cross_links(data, "gp_search_plus") == {(0, 2, 0), (1, 2, 0)} | chain


def test_an_exact_total_draws_a_warning_and_no_arrows():
    parts = noise(200, 3) * [1, 2, 0.5]
    result = discover(np.column_stack([parts.sum(axis=1), parts]), "gp_search_plus", tau_max=1)
    assert (result.graph[:, :, 0] == "").all()
    assert any("exact" in warning for warning in result.warnings)


@pytest.mark.parametrize(("mode", "seed"), [("servo", 1000), ("regulatory", 1002)])
def test_a_plants_input_has_no_cause(mode, seed):
    run = simulate("ph_plant", 500, seed, mode=mode)
    assert not [link for link in cross_links(run.data, "gp_search_plus") if link[1] == 6]


@pytest.mark.parametrize(("n_series", "seed"), [(10, 1005), (10, 1012)])
def test_a_sibling_does_not_replace_a_saturating_cause(n_series, seed):
    options = {"n_series": n_series, "autocorrelation": 0.8, "colliders": True}
    run = simulate("contemporaneous", 250, seed, **options)
    assert not (discover(run.data, "gp_search_plus", tau_max=1).summary & ~run.summary).any()


def test_nonlinearity_orients():
    data = noise(300, 2)
    data[:, 0] = 0.5 * data[:, 0] + 2 * np.tanh(2 * data[:, 1])
    assert cross_links(data, "gp_search_plus") == {(1, 0, 0)}


@pytest.mark.parametrize(
    "draw",
    [lambda rng: rng.uniform(size=(500, 2)), lambda rng: rng.gamma(8, size=(500, 2))],
    ids=["light tails", "skew"],
)
def test_non_gaussian_noise_orients(draw):
    data = draw(np.random.default_rng(0))
    data[:, 0] += 0.8 * data[:, 1]
    assert cross_links(data, "gp_search_plus") == {(1, 0, 0)}


def test_prior_knowledge_orients_lag0():
    data = noise(300, 2)
    data[:, 1] += 0.8 * data[:, 0]
    assert cross_links(data, "gp_search_plus", forbid=[(0, 1, 0)]) == {(1, 0, 0)}
    assert cross_links(data, "gp_search_plus", require=[(0, 1, 0)]) == {(0, 1, 0)}


@pytest.mark.parametrize("seed", range(3))
def test_lag0_graph_is_right_in_any_column_order(seed):
    run = simulate("contemporaneous", 250, seed, colliders=True)
    order = np.random.default_rng(seed).permutation(5)
    graph = discover(run.data, "gp_search_plus", tau_max=1).graph
    shuffled = discover(run.data[:, order], "gp_search_plus", tau_max=1).graph
    assert (shuffled == graph[np.ix_(order, order)]).all()
    assert (graph[:, :, 0] == run.graph[:, :, 0]).all()
