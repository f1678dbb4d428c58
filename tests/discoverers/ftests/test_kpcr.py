"""KPCR against the authors' figures, the exact path, and known graphs."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from gc_plugins import DiscoveryWarning, discover
from gc_plugins.evaluation import simulate, summary_f1
from gc_plugins.numerics.kernels import matern, squared_exponential
from gc_plugins.numerics.regression.components import kernel_spectrum
from gc_plugins.numerics.regression.nested import Smoother
from gc_plugins.numerics.regression.stepwise import LinkTests

REFERENCE = Path(__file__).parents[2] / "samples" / "reference"


def kpcr(data, tau_max=1, **options):
    return discover(data, "kpcr", tau_max=tau_max, n_jobs=1, progress=False, **options)


def between_series(matrix):
    return matrix[~np.eye(len(matrix), dtype=bool)]


@pytest.mark.parametrize("engine", ["auto", "exact", "low_rank"])
@pytest.mark.parametrize("name", ["confounder", "logistic_2way", "stochastic_linear"])
def test_the_papers_variant_gives_the_authors_p_values(name, engine):
    expected = json.loads((REFERENCE / f"{name}.json").read_text())
    data = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)
    result = kpcr(data, expected["tau_max"], variant="paper", engine=engine)
    np.testing.assert_allclose(
        between_series(result.pair_p_values),
        between_series(np.array(expected["kpcr_p"])),
        atol=1e-6,
    )
    assert (
        between_series(result.summary) == between_series(np.array(expected["kpcr_graph"]))
    ).all()


@pytest.mark.parametrize("kernel", [squared_exponential, matern])
def test_low_rank_components_are_the_exact_ones(kernel):
    Z = np.random.default_rng(0).standard_normal((200, 2)) / 4
    exact, fast = (kernel_spectrum(Z, kernel, cut=1e-5, max_rank=rank) for rank in (None, 200))
    np.testing.assert_allclose(fast.values, exact.values, rtol=1e-3)
    np.testing.assert_allclose(fast.U @ fast.U.T, exact.U @ exact.U.T, atol=1e-3)


def test_low_rank_engine_agrees_with_the_exact_one():
    data = simulate("confounder", steps=200, seed=1).data
    exact, fast = (kpcr(data, engine=engine) for engine in ("exact", "low_rank"))
    assert (fast.graph == exact.graph).all()
    np.testing.assert_allclose(fast.pair_p_values, exact.pair_p_values, atol=0.02)


def test_p_values_are_uniform_on_independent_series():
    runs = [kpcr(simulate("independent", steps=250, seed=seed).data, 2) for seed in range(12)]
    p_values = np.concatenate([between_series(run.pair_p_values) for run in runs])
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert sum(between_series(run.summary).sum() for run in runs) <= 2


@pytest.mark.parametrize(
    "name", ["five_nonlinear", "synergistic_collider", "fan_out", "sync_1way_strong"]
)
def test_finds_links_and_lags(name):
    system = simulate(name, steps=400, seed=0)
    assert (kpcr(system.data, system.tau_max).graph == system.graph).all()


@pytest.mark.parametrize("kernel", ["matern12", "matern32", "matern52"])
def test_matern_kernels_find_an_even_link(kernel):
    data = np.random.default_rng(0).standard_normal((200, 3))
    data[1:, 1] += data[:-1, 0] ** 2
    assert np.argwhere(kpcr(data, kernel=kernel).graph == "-->").tolist() == [[0, 1, 1]]


def test_a_pure_product_of_different_lags_is_placed():
    data = np.random.default_rng(0).standard_normal((400, 4))
    data[3:, 2] = data[2:-1, 0] * data[:-3, 1] + 0.3 * data[3:, 2]
    assert np.argwhere(kpcr(data, 3).graph == "-->").tolist() == [[0, 2, 1], [1, 2, 3]]


def test_wide_data_keeps_its_power_where_the_fixed_lengthscale_has_none():
    system = simulate("thirty_nonlinear", steps=250, seed=0)
    assert summary_f1(kpcr(system.data).summary, system.summary) > 0.9
    with pytest.warns(DiscoveryWarning, match="tests could not be made"):
        fixed = kpcr(system.data[:100], lengthscale_factor=2)
    assert not fixed.summary.any()


def test_more_candidates_than_rows():
    data = np.random.default_rng(0).standard_normal((80, 12))
    data[2:, 1] += 3 * data[:-2, 0]
    result = kpcr(data, 8)
    assert result.graph[0, 1, 2] == "-->"
    assert np.sum(result.graph == "-->") <= 2


def test_all_rows_count():
    data = np.random.default_rng(0).standard_normal((20_000, 2))
    data[1:, 1] += 0.03 * data[:-1, 0] ** 2
    assert not kpcr(data[:1000]).summary.any()
    assert np.argwhere(kpcr(data).graph == "-->").tolist() == [[0, 1, 1]]


def test_misfit_on_long_data_draws_no_links():
    system = simulate("random_nonlinear", steps=20_000, seed=1000)
    assert (kpcr(system.data).graph == system.graph).all()


def test_sharing_a_fit_does_not_change_an_effects_test():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((150, 4))
    Y = np.column_stack([np.sin(X[:, 0] * X[:, 1]), X[:, 2]]) + 0.1 * rng.standard_normal((150, 2))

    def p_values(effects):
        return Smoother(squared_exponential).fit(X[:, :3], effects).test(X, [[3]]).p_values[0]

    np.testing.assert_allclose(p_values(Y), [*p_values(Y[:, :1]), *p_values(Y[:, 1:])], rtol=1e-6)


def test_robust_test_is_not_fooled_by_two_outliers_that_coincide():
    data = np.random.default_rng(0).standard_normal((200, 2))
    data[7] = 15
    x, y = np.hsplit(data / data.std(axis=0), 2)
    plain, robust = (
        Smoother(squared_exponential, robust=flag).fit(x[:, :0], y).test(x, [[0]]).p_values.item()
        for flag in (False, True)
    )
    assert plain < 1e-10 and robust > 1e-3


def test_components_stay_orthonormal_down_to_a_tiny_cut():
    Z = np.random.default_rng(0).standard_normal((300, 2)) / 4
    spectrum = kernel_spectrum(Z, squared_exponential, cut=1e-12, max_rank=128)
    U, values = spectrum.U, spectrum.values
    assert values[-1] < 1e-11 * values[0]
    np.testing.assert_allclose(U.T @ U, np.eye(len(values)), atol=1e-12)


def test_screening_on_a_sample_keeps_weak_links_and_drops_proxies(monkeypatch):
    rng = np.random.default_rng(1000)
    X = rng.standard_normal((12_000, 5))
    X[:, 3] = (X[:, 0] + X[:, 1] + 0.3 * X[:, 3]) / 1.45
    y = X[:, 0] + X[:, 1] + 0.06 * X[:, 2] + rng.standard_normal(len(X))
    every = np.ones(5, dtype=bool)
    evidence = []
    for long in (10**9, 4000):
        monkeypatch.setattr("gc_plugins.numerics.regression.stepwise.LONG", long)
        smoother = Smoother(squared_exponential, robust=True)
        search = LinkTests(smoother, X, y / y.std(), np.arange(5))
        chosen = search.prune(search.grow(~every, ~every, every, 1e-4), ~every, 1e-4)
        assert np.flatnonzero(chosen).tolist() == [0, 1, 2]
        evidence.append(search.test_each(every, chosen))
    plain, screened = evidence
    np.testing.assert_allclose(np.log(screened.p_values[2:]), np.log(plain.p_values[2:]), atol=1)
    np.testing.assert_allclose(screened.strength, plain.strength, atol=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_pruning_ends_with_every_link_significant_given_the_others(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((300, 12)) + rng.standard_normal((300, 1))
    y = X @ np.linspace(0, 0.3, 12) + rng.standard_normal(300)
    search = LinkTests(Smoother(None), X, y / y.std(), np.arange(12))
    every = np.ones(12, dtype=bool)
    chosen = search.prune(every, ~every, 1e-3)
    assert 2 < chosen.sum() < 10
    assert search.test_each(chosen, chosen).p_values[chosen].max() <= 1e-3


def test_parents_beyond_the_bound_on_conditioning_are_still_found():
    data = np.random.default_rng(0).standard_normal((3000, 14))
    data[1:, 0] += 0.3 * data[:-1, 1:].sum(axis=1)
    result = kpcr(data, 2, forbid=[(i, j) for i in range(14) for j in range(1, 14)])
    assert np.argwhere(result.graph == "-->").tolist() == [[i, 0, 1] for i in range(1, 14)]


def test_a_pure_product_is_placed_among_more_lags_than_a_model_may_hold():
    data = np.random.default_rng(0).standard_normal((1500, 3))
    data[9:, 2] = data[7:-2, 0] * data[:-9, 1] + 0.3 * data[9:, 2]
    assert np.argwhere(kpcr(data, 9).graph == "-->").tolist() == [[0, 2, 2], [1, 2, 9]]
