"""Links that are easy to lose, each found at a rate over seeds."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from tigramite.data_processing import DataFrame

from gc_plugins import discover, simulate

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")

SEEDS = range(2000, 2005)


def run(data, **options):
    return discover(data, n_jobs=1, **options)


def cross(result):
    return result.summary & ~np.eye(len(result.summary), dtype=bool)


def var(rng, weights, steps, shared=0.0):
    data = rng.normal(size=(steps, len(weights))) + shared * rng.normal(size=(steps, 1))
    for t in range(1, steps):
        data[t] += data[t - 1] @ weights
    return data


def spread_response(seed):
    data = np.random.default_rng(seed).normal(size=(800, 3))
    data[:, 1] += lfilter(np.r_[np.zeros(8), np.full(16, 0.12)], [1], data[:, 0])
    return data


def test_a_response_spread_over_many_lags_is_one_run():
    results = [run(spread_response(seed)) for seed in SEEDS]
    lags = [np.flatnonzero(result.graph[0, 1]) for result in results]
    assert sum(set(range(9, 22)) <= set(found) <= set(range(6, 35)) for found in lags) >= 4
    assert sum(cross(result).sum() for result in results) <= 6
    assert all(set(r.links.query("cause != effect").kind) == {"rising"} for r in results[:2])


def test_pooling_ranks_and_tests_a_faint_spread_response():
    def p(seed, **options):
        data = np.random.default_rng(seed).normal(size=(600, 2))
        data[:, 1] += lfilter(np.r_[np.zeros(6), np.full(16, 0.06)], [1], data[:, 0])
        return run(data, tau_max=21, **options).pair_p_values[0, 1]

    pooled = np.median([p(seed) for seed in SEEDS])
    singly = np.median([p(seed, tuning={"pooled": False}) for seed in SEEDS])
    assert pooled < 0.001 < singly


def test_other_methods_get_a_few_lags_of_a_run():
    result = run(spread_response(2000), method="linear_granger")
    assert result.summary[0, 1]
    assert len(result.options["tau_max"]) <= 9


def test_running_totals_are_linked_through_their_steps():
    found = 0
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        first = rng.poisson(2, 400)
        second = rng.poisson(1 + 0.5 * np.roll(first, 1))
        found += run(np.column_stack([first, second]).cumsum(axis=0)).summary[0, 1]
    assert found >= 4


def test_channels_pool_their_evidence():
    weights = 0.4 * np.eye(6)
    weights[:3, 3:] = 0.09
    regions = {k: [(3 * k + i, 0) for i in range(3)] for k in range(2)}
    frames = [var(np.random.default_rng(seed), weights, 500) for seed in SEEDS]
    p = np.array([run(DataFrame(x, vector_vars=regions), tau_max=1).pair_p_values for x in frames])
    assert (p[:, 0, 1] < 0.001).sum() >= 4
    assert (p[:, 1, 0] < 0.01).sum() <= 1


def test_unrelated_series_and_targets_leave_the_verdicts_alone():
    changed = total = 0
    for seed in SEEDS[:2]:
        data = simulate("lorenz96", 400, seed).data
        whole = run(data, tau_max=1)
        extra = np.random.default_rng(seed).normal(size=(len(data), 3))
        wider = run(np.hstack([data, extra]), tau_max=1).summary[:10, :10]
        some = run(data, tau_max=1, targets=[0, 5]).summary[:, [0, 5]]
        changed += (wider != whole.summary).sum() + (some != whole.summary[:, [0, 5]]).sum()
        total += cross(whole).sum()
        assert whole.minor_links.reason.str.startswith("explained by 'X").any()
    assert changed <= 0.05 * total


def test_correlated_shocks_are_no_misfit():
    weights = np.array([[0.2, 0.5, 0.12], [0.0, 0.2, 0.5], [0.0, 0.0, 0.2]])
    results = [run(var(np.random.default_rng(s), weights, 2000, 0.6), tau_max=1) for s in SEEDS]
    assert sum(result.summary[0, 2] for result in results) >= 4


def test_a_common_shock_without_memory_hides_no_leader():
    weights = 0.4 * np.eye(7)
    weights[0, 1:] = 0.2
    results = [run(var(np.random.default_rng(s), weights, 2500, 1.0), tau_max=1) for s in SEEDS[:2]]
    assert all(result.diagnostics["hidden_factors"] for result in results)
    assert sum(result.summary[0, 1:].sum() for result in results) >= 11


def test_a_switch_wins_over_a_shift_of_level():
    found = 0
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        switch = 1.0 * (np.arange(300) > rng.integers(100, 200))
        level = rng.normal(size=300)
        level[1:] -= 2.5 * switch[:-1]
        found += run(np.column_stack([switch, level])).summary[0, 1]
    assert found >= 4


def test_opposed_trends_hide_no_link():
    weights = np.array([[0.5, -0.4], [0.0, 0.4]])
    trend = 0.1 * np.arange(400)[:, None]
    results = [run(var(np.random.default_rng(seed), weights, 400) + trend) for seed in SEEDS]
    assert (
        sum(result.effect_matrix[0, 1, 1] < -0.25 and result.summary[0, 1] for result in results)
        >= 4
    )


def test_rare_events_are_weighed_as_counts():
    def found(**options):
        total = 0
        for seed in range(2000, 2010):
            rng = np.random.default_rng(seed)
            alarms = rng.random((4000, 2)) < 0.01
            alarms[1:, 1] |= alarms[:-1, 0] & (rng.random(3999) < 0.17)
            total += run(1.0 * alarms, tau_max=1, **options).summary[0, 1]
        return total

    assert found() >= 7 > found(tuning={"counts": False})


@pytest.mark.parametrize("varies", ["the season", "the recording"])
def test_a_slope_whose_sign_varies_is_found(varies):
    right = 0
    for seed in SEEDS:
        data = np.random.default_rng(seed).normal(size=(480, 2))
        period = 12 if varies == "the season" else 120
        data[1:, 1] += 0.6 * np.where(np.arange(1, 480) % period < period / 2, 1, -1) * data[:-1, 0]
        months = pd.date_range("1950-01", periods=480, freq="MS")
        given = pd.DataFrame(data, months) if period == 12 else list(data.reshape(8, 60, 2))
        changes = run(given, tau_max=1).diagnostics.get("changes", ())
        right += [(c["cause"] != c["effect"], c.get("with")) for c in changes] == [(True, varies)]
    assert right >= 4


def test_a_change_is_dated():
    data = np.random.default_rng(2000).normal(size=(600, 2))
    data[401:, 1] += data[400:-1, 0]
    days = pd.date_range("2020-01-01", periods=600)
    (change,) = run(pd.DataFrame(data, days), tau_max=1).diagnostics["changes"]
    assert abs(change["step"] - 401) < 15
    assert change["date"] == str(days[change["step"]].date())


@pytest.mark.parametrize("name", ["hinges", "hubs", "reversal", "null_inflation"])
def test_retired_keys_of_tuning_are_still_accepted(name):
    with pytest.warns(DeprecationWarning, match=name):
        run(spread_response(0)[:100], tau_max=1, tuning={name: False})


@pytest.mark.parametrize(("trait", "switch"), [("peak", "ripples"), ("triple", "triples")])
def test_a_mechanism_for_one_kind_of_data_earns_its_place(trait, switch):
    def found(**options):
        runs = [simulate("two_layers", 300, seed, trait=trait) for seed in SEEDS]
        return sum((cross(run(r.data, tau_max=1, **options)) & r.summary).sum() for r in runs)

    assert found() >= found(tuning={switch: False}) + 2


def test_student_weights_find_weak_links_among_outliers():
    def found(student):
        total = 0
        for seed in range(2000, 2010):
            rng = np.random.default_rng(seed)
            data = rng.normal(size=(500, 2))
            data[:, 1] *= np.where(rng.random(500) < 0.1, 15, 1)
            data[1:, 1] += 0.3 * data[:-1, 0]
            total += run(data, tau_max=1, tuning={"warp": False, "student": student}).summary[0, 1]
        return total

    assert found(True) >= 8 > 4 >= found(False)
