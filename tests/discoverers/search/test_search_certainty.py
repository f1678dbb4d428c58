"""What looks like a link or an arrow and is none, each kept out at a rate over seeds."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from gc_plugins import discover

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")

SEEDS = range(2000, 2006)


def run(data, method="gp_search", tau_max=1, **options):
    return discover(data, method, tau_max=tau_max, n_jobs=1, **options)


def false_pairs(make, **options):
    summaries = [run(make(np.random.default_rng(seed)), **options).summary for seed in SEEDS]
    return sum(summary.sum() - np.trace(summary) for summary in summaries)


def drifting_memory(rng):
    time = np.linspace(0, 1, 900)
    x = rng.normal(size=(900, 2))
    for t in range(1, 900):
        x[t] += 0.9 * np.sin(np.pi * time[t]) * x[t - 1]
    return np.column_stack([x, np.sin(np.pi * time) + 0.15 * rng.normal(size=900)])


def seasonal_noise(rng):
    wave = np.cos(2 * np.pi * np.arange(900) / 12)
    values = np.column_stack([np.exp(0.4 * wave) * rng.normal(size=900), 6 * wave])
    values[:, 1] += rng.normal(size=900)
    return pd.DataFrame(values, pd.date_range("1900-01", periods=900, freq="MS"))


@pytest.mark.parametrize(
    ("make", "switch"), [(drifting_memory, "changes"), (seasonal_noise, "local_scale")]
)
def test_no_series_stands_in_for_time(make, switch):
    assert false_pairs(make) <= 1 < 3 <= false_pairs(make, tuning={switch: False})


def own_trends(rng):
    return rng.normal(size=(15, 50, 3)) + np.arange(50)[:, None] * rng.normal(0, 0.08, (15, 1, 1))


def own_phases(rng):
    angle = 2 * np.pi * (np.arange(96) / 12 + rng.random((6, 1)))
    return rng.normal(size=(6, 96, 2)) + 2 * np.stack([np.sin(angle), np.cos(angle)], axis=2)


def dated_recordings(rng):
    starts = 40 * np.arange(30) + rng.integers(0, 12, 30)
    angle = 2 * np.pi * np.arange(1300) / 12
    values = rng.normal(size=(1300, 2)) + 2 * np.column_stack([np.sin(angle), np.cos(angle)])
    table = pd.DataFrame(values, pd.date_range("1900-01", periods=1300, freq="MS"))
    return [table.iloc[start : start + 15] for start in starts]


def short_recordings(rng):
    return list(rng.normal(size=(600, 4, 3)))


@pytest.mark.parametrize("make", [own_trends, own_phases, dated_recordings, short_recordings])
def test_recordings_draw_no_links(make):
    assert false_pairs(make) <= 1


def test_one_coincidence_is_no_link_and_is_listed_with_its_reason():
    data = np.random.default_rng(2000).normal(size=(200, 3))
    data[:, :2] = 0
    data[[50, 51], [0, 1]] = 1
    result = run(data)
    assert not result.summary[0, 1]
    assert result.pair_p_values[0, 1] > 0.005
    assert result.minor_links.reason.tolist() == ["it rests on too few separate events"]


def test_more_lags_than_rows_draw_few_links():
    assert false_pairs(lambda rng: rng.normal(size=(150, 2)), tau_max=110) <= 2


def test_the_band_allows_for_a_curve_that_was_not_chosen():
    held = []
    for seed in range(2000, 2020):
        data = np.random.default_rng(seed).normal(size=(250, 2))
        data[1:, 1] += 0.7 * np.tanh(1.5 * data[:-1, 0])
        x, mean, sd = run(data).shapes[0, 1, 1]
        held.append(np.abs(mean - 0.7 * np.tanh(1.5 * x)) <= 1.96 * sd)
    assert 0.9 <= np.mean(held) < 0.999


@pytest.mark.parametrize("levels", [2, 3])
def test_a_designed_input_is_the_cause(levels):
    marks = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        dose = rng.integers(levels, size=400)
        data = np.column_stack([dose, dose + 0.4 * rng.normal(size=400)])
        marks.append(run(data, "gp_search_plus").graph[0, 1, 0])
    assert marks.count("-->") >= 5 and "<--" not in marks


def test_averaging_over_time_draws_no_reversed_arrow():
    marks = []
    for seed in SEEDS:
        shocks = np.random.default_rng(seed).normal(size=(2, 3000))
        first = lfilter([1], [1, -0.7], shocks[0])
        second = lfilter([1], [1, -0.6], shocks[1] + 0.7 * np.roll(first, 1))
        means = np.column_stack([first, second]).reshape(-1, 5, 2).mean(axis=1)
        marks.append(run(means, "gp_search_plus", 2).graph[0, 1, 0])
    assert set(marks) <= {"-->", "o-o"}


def test_an_averaged_chain_draws_no_reversed_arrow():
    marks = []
    for seed in SEEDS:
        x = np.random.default_rng(seed).normal(size=(3, 3200))
        for k, memory in enumerate((0.7, 0.6, 0.5)):
            push = 0.6 * np.roll(x[k - 1], 1) if k else 0.0
            x[k] = lfilter([1], [1, -memory], x[k] + push)
        graph = run(x.T.reshape(-1, 4, 3).mean(axis=1), "gp_search_plus", 2).graph
        marks += graph[[0, 1, 0], [1, 2, 2], 0].tolist()
    assert marks.count("o-o") >= 12
    assert marks.count("<--") <= 1


@pytest.mark.parametrize(("period", "jump"), [(24, 40), (52, 48), (60, 25)])
def test_a_counter_that_jumps_each_cycle_follows_its_last_value(period, jump):
    steps = np.arange(5 * period)
    counter = steps + jump * (steps // period)
    noise = np.random.default_rng(2000).normal(size=len(steps))
    result = run(np.column_stack([counter, noise]), tau_max=3)
    assert "falling" not in result.links.query("cause == effect and lag == 1").kind.tolist()


def test_an_arrow_has_its_margin():
    data = np.random.default_rng(2000).normal(size=(300, 4))
    data[:, 1] += 0.8 * data[:, 0]
    data[:, 3] = 0.5 * data[:, 3] + data[:, 2] ** 2
    links = run(data, "gp_search_plus").links.query("lag == 0")
    assert links.mark.tolist() == ["o-o", "-->"]
    assert links.margin.iloc[0] < 3 < links.margin.iloc[1]


def test_the_last_digits_change_nothing():
    for seed in SEEDS[:3]:
        rng = np.random.default_rng(seed)
        rain = rng.exponential(size=400) * (rng.random(400) < 0.3)
        data = np.column_stack([rain, rng.poisson(0.5 + np.roll(rain, 1)), rng.normal(size=400)])
        jittered = data + 1e-6 * data.std(axis=0) * rng.normal(size=data.shape)
        np.testing.assert_allclose(run(jittered).val_matrix, run(data).val_matrix, atol=1e-3)
