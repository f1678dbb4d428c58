"""Each allowance of gp_search gives the true graph, and is named in the result."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from gc_plugins import discover, simulate
from gc_plugins.model import stepwise

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")

EXAMPLE = Path(__file__).parents[3] / "docs" / "example.csv"


def allowed_for(result):
    return "; ".join(result.diagnostics.get("allowances", ()))


def wrong_links(result, run):
    return int((result.graph != run.graph).sum())


@pytest.mark.parametrize(
    ("condition", "steps", "phrase"),
    [
        ("season", 500, "a season of 12 steps"),
        ("season_driving", 500, "a season of 12 steps"),
        ("trend", 500, "a trend"),
        ("shifts", 500, "shifts of level"),
        ("growing_season", 500, "growth in proportion to the level"),
        ("baselines_10", 2000, "a baseline for each recording"),
    ],
)
def test_an_allowance_removes_the_false_links_of_its_condition(condition, steps, phrase):
    run = simulate("conditions", steps, 1002, condition=condition)
    adjusted, plain = (discover(run, tau_max=2, adjust=adjust) for adjust in (True, False))
    assert wrong_links(adjusted, run) == 0
    assert phrase in allowed_for(adjusted)
    assert wrong_links(plain, run) >= 4
    assert allowed_for(plain) == ""


def test_clean_data_needs_no_allowance():
    run = simulate("conditions", 500, 1002, condition="clean")
    result = discover(run, tau_max=2)
    assert wrong_links(result, run) == 0
    assert allowed_for(result) == ""


def test_changing_noise_is_allowed_for():
    run = simulate("conditions", 1000, 1002, condition="changing_noise")
    result = discover(run, tau_max=2)
    assert wrong_links(result, run) == 0
    assert allowed_for(result) == "noise of changing size in 5 series"
    assert allowed_for(discover(run, tau_max=2, adjust=False)) == ""


def test_baselines_leave_the_slopes_of_short_recordings_unbiased():
    # Taking out each recording's mean would give white noise a slope of about -1/5 on its past.
    rng = np.random.default_rng(1000)
    recordings = rng.normal(size=(300, 6, 2)) + 3 * rng.normal(size=(300, 1, 1))
    recordings[:, 1:, 1] += 0.5 * recordings[:, :-1, 0]
    result = discover(list(recordings), tau_max=1)
    assert np.argwhere(result.graph).tolist() == [[0, 1, 1]]


def test_the_reverse_link_of_a_noisy_sensor_is_set_aside_or_warned_of():
    silent = 0
    for seed in range(1000, 1004):
        shocks = np.random.default_rng(seed).normal(size=(3, 3000))
        state = lfilter([1], [1, -0.9], shocks[0])
        driven = lfilter([0, 1], [1, -0.8], state) + 0.5 * shocks[1]
        result = discover(np.column_stack([state + shocks[2], driven]), tau_max=2)
        assert result.summary[0, 1]
        silent += result.summary[1, 0] and not any("'X2' → 'X1'" in w for w in result.warnings)
    assert silent <= 2


@pytest.mark.parametrize("seed", range(1000, 1003))
def test_a_short_own_past_makes_neither_seasons_nor_links(seed):
    data = lfilter([1], [1, -1.8, 0.81], np.random.default_rng(seed).normal(size=(600, 4)), axis=0)
    result = discover(data[100:], tau_max=1)
    assert allowed_for(result) == "a longer own past in 4 series"
    assert (result.summary == np.eye(4)).all()


def test_a_longer_own_past_is_no_link_and_obeys_what_is_forbidden():
    data = lfilter([1], [1, 0, -0.7], np.random.default_rng(1000).normal(size=(500, 2)), axis=0)
    result = discover(data, tau_max=1, forbid=[(1, 1)])
    assert allowed_for(result) == "a longer own past in 'X1'" and not result.summary.any()


def test_the_example_loses_no_link_to_an_allowance():
    result = discover(EXAMPLE)
    assert len(result.links) == 12
    np.testing.assert_array_equal(result.graph, discover(EXAMPLE, "kpcr", alpha=0.001).graph)


@pytest.mark.parametrize("seed", [1000, 1001])
def test_predator_and_prey_keep_their_links(seed):
    run = simulate("conditions", 500, seed, condition="predator_prey")
    result, others = discover(run, tau_max=2), ~np.eye(5, dtype=bool)
    np.testing.assert_array_equal(result.summary[others], run.summary[others])
    assert "season" not in allowed_for(result)


def test_scattered_gaps_leave_the_graph_as_it_is():
    run = simulate("conditions", 1000, 1002, condition="gaps")
    assert wrong_links(discover(run, tau_max=2), run) == 0


def test_gaps_in_a_cause_cost_no_rows_and_make_no_proxy():
    data = np.random.default_rng(1000).normal(size=(1000, 3))
    data[:, 1] += data[:, 0]
    data[1:, 2] += data[:-1, 0]
    data[np.random.default_rng(1001).random(1000) < 0.4, 0] = np.nan
    result = discover(data, tau_max=1)
    assert np.argwhere(result.graph).tolist() == [[0, 2, 1]]
    assert result.diagnostics["rows_used"]["X3"] == 999


def test_two_processes_give_the_answer_of_one():
    run = simulate("conditions", 300, 1002, condition="season")
    one, two = (discover(run, tau_max=2, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert "season" in allowed_for(one)
    assert allowed_for(two) == allowed_for(one)
    np.testing.assert_array_equal(two.graph, one.graph)
    for name in ("val_matrix", "effect_matrix", "pair_p_values"):
        np.testing.assert_allclose(getattr(two, name), getattr(one, name), atol=1e-9)


def test_seasons_do_not_use_up_the_room_for_links(monkeypatch):
    monkeypatch.setattr(stepwise, "_MOST_FEATURES", 20)  # fewer than one season has
    x = np.random.default_rng(0).normal(size=(1500, 2))
    x[1:, 1] += 0.5 * x[:-1, 0] ** 2
    x[:, 1] += np.arange(1500) % 24 / 4
    result = discover(x, tau_max=1, n_jobs=1)
    assert "season of 24 steps" in allowed_for(result)
    assert result.links[["cause", "effect", "kind"]].values.tolist() == [["X1", "X2", "curved"]]
