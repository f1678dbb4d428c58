"""The sizes, kinds and p-values of links, against least squares and known functions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

from gc_plugins import discover, simulate

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")


def noise(n, width, seed=1000):
    return np.random.default_rng(seed).normal(size=(n, width))


def linear_system(n, slopes, seed=1000):
    """Persistent, correlated causes of a persistent series 0."""
    data = lfilter([1], [1, -0.5], noise(n, len(slopes) + 1, seed), axis=0)
    data[:, 2] += 0.5 * data[:, 1]
    data[1:, 0] += lfilter([1], [1, -0.5], data[:-1, 1:] @ slopes)
    return data


def partial_correlation(data, cause, parents):
    """That of series 0 and `cause` a step before, given other parents, and its F-test's p."""
    given = np.column_stack([np.ones(len(data) - 1), data[:-1, sorted(parents - {cause})]])
    both = np.column_stack([data[1:, 0], data[:-1, cause]])
    r = np.corrcoef((both - given @ np.linalg.lstsq(given, both, rcond=None)[0]).T)[0, 1]
    degrees = len(given) - given.shape[1] - 1
    return r, stats.f.sf(degrees * r**2 / (1 - r**2), 1, degrees)


def cross_kinds(result):
    links = result.links[result.links.cause != result.links.effect]
    return {(link.cause, link.effect): link.kind for link in links.itertuples()}


@pytest.mark.parametrize("method", ["gp_search", "kpcr", "gp_sic", "linear_granger"])
def test_effect_size_is_the_partial_correlation(method):
    data = linear_system(250, [0.7, -0.45]) * [100, 0.1, 3]
    result = discover(data, method, tau_max=1)
    assert (result.graph[:, 0, 1] == "-->").all()
    expected = [partial_correlation(data, cause, {0, 1, 2})[0] for cause in range(3)]
    np.testing.assert_allclose(result.effect_matrix[:, 0, 1], expected, atol=0.02)
    assert [result.kinds[cause, 0, 1] for cause in range(3)] == ["rising", "rising", "falling"]


def test_an_absent_link_has_its_partial_correlation_too():
    data = linear_system(400, [0.7, 0, -0.06, 0.05])
    result = discover(data, tau_max=1, penalty=3)
    assert list(np.flatnonzero(result.graph[:, 0, 1])) == [0, 1]
    expected = [partial_correlation(data, cause, {0, 1})[0] for cause in (2, 3, 4)]
    assert np.abs(expected).max() > 0.05
    np.testing.assert_allclose(result.effect_matrix[2:, 0, 1], expected, atol=0.01)


@pytest.mark.parametrize(
    ("function", "kinds"),
    [
        (lambda x: 2 * np.tanh(2 * x[:, 1]), {"X2": "rising"}),
        (lambda x: -3 * np.clip(x[:, 1], 0, 1.5), {"X2": "falling"}),
        (lambda x: 2 * np.cos(1.5 * x[:, 1]), {"X2": "curved"}),
        (lambda x: -x[:, 1] * x[:, 2], {"X2": "joint", "X3": "joint"}),
    ],
    ids=["rising", "falling", "curved", "joint"],
)
def test_kind_names_the_function_and_only_falling_is_negative(function, kinds):
    data = noise(500, 3)
    signal = function(data[:-1])
    data[1:, 0] += signal
    result = discover(data, tau_max=1)
    assert cross_kinds(result) == {(cause, "X1"): kind for cause, kind in kinds.items()}
    sign = -1 if kinds["X2"] == "falling" else 1
    size = signal.std() / data[1:, 0].std()
    assert result.effect_matrix[1, 0, 1] == pytest.approx(sign * size, abs=0.05)


@pytest.mark.parametrize(("step", "before", "after"), [(300, 0.8, -0.8), (420, 0, 1.2)])
def test_a_changing_link_is_dated(step, before, after):
    data = noise(600, 3)
    data[1:, 0] += np.where(np.arange(1, 600) < step, before, after) * data[:-1, 1]
    result = discover(data, tau_max=1)
    assert cross_kinds(result) == {("X2", "X1"): "changing"}
    (change,) = result.diagnostics["changes"]
    assert change["step"] == pytest.approx(step, abs=15)


def test_a_cause_of_the_spread_is_an_allowance():
    data = noise(1000, 3)
    data[1:, 0] *= np.exp(0.4 * data[:-1, 1])
    assert cross_kinds(discover(data, tau_max=1)) == {("X2", "X1"): "spread"}
    assert "spread" not in discover(data, tau_max=1, adjust=False).kinds.values()


def test_categories_are_causes_and_effects_however_they_are_numbered():
    data = noise(600, 3)
    state = np.digitize(np.roll(data[:, 0], 1) + data[:, 1], [-1, 0, 1])
    data[1:, 2] += np.array([1.0, -1.0, -1.0, 1.0])[state[:-1]]
    results = []
    for order in ([0, 1, 2, 3], [2, 0, 3, 1]):
        labels = pd.Categorical.from_codes(np.array(order)[state], list("pqrs"))
        frame = pd.DataFrame({"a": data[:, 0], "state": labels, "b": data[:, 2]})
        results.append(discover(frame, tau_max=1))
    first, second = results
    assert cross_kinds(first) == {("a", "state"): "categorical", ("state", "b"): "categorical"}
    assert first.effect_matrix[1, 2, 1] == pytest.approx(np.sqrt(0.5), abs=0.05)
    np.testing.assert_array_equal(first.graph, second.graph)
    np.testing.assert_allclose(first.val_matrix, second.val_matrix)


def test_p_values_of_absent_pairs_are_about_uniform():
    others, p = ~np.eye(6, dtype=bool), []
    for seed in range(1000, 1015):
        data = lfilter([1], [1, -0.7], noise(300, 6, seed), axis=0)
        p += list(discover(data, tau_max=1).pair_p_values[others])
    assert stats.kstest(p, "uniform").statistic < 0.09
    assert 0.02 < np.mean(np.array(p) < 0.05) < 0.08


def test_p_of_a_weak_link_is_near_that_of_an_f_test():
    ours, theirs = [], []
    for seed in range(1000, 1010):
        data = noise(500, 3, seed)
        data[1:, 0] += data[:-1, 1:] @ [0.8, 0.13]
        ours.append(discover(data, tau_max=1).pair_p_values[2, 0])
        theirs.append(partial_correlation(data, 2, {1})[1])
    assert np.median(theirs) < 0.02
    assert np.median(np.abs(np.log(ours) - np.log(theirs))) < np.log(2)


def test_minor_links_are_what_the_bar_takes_from_the_graph():
    run = simulate("lorenz96", 500, 1000, n_series=6)
    usual, all_links = (discover(run.data, tau_max=1, min_effect=bar) for bar in ("auto", 0))
    links, minor = usual.graph != "", usual.minor_graph != ""
    assert minor.any() and not (links & minor).any()
    assert all_links.minor_links.empty
    np.testing.assert_array_equal(all_links.graph != "", links | minor)
    assert run.summary[links[:, :, 1]].mean() > run.summary[minor[:, :, 1]].mean()


def test_a_weak_link_beside_a_strong_one_stays_until_min_effect_exceeds_it():
    data = noise(2000, 3, 1001)
    data[1:, 0] += data[:-1, 1:] @ [3, -0.15]
    size = abs(partial_correlation(data, 2, {1})[0])
    for bar, kept in [("auto", True), (size - 0.03, True), (size + 0.03, False)]:
        result = discover(data, tau_max=1, min_effect=bar)
        assert list(result.graph[:, 0, 1]) == ["", "-->", "-->" * kept]
        assert list(result.minor_graph[:, 0, 1]) == ["", "", "-->" * (not kept)]
