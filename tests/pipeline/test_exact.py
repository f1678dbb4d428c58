"""Exact sums and self-predicting series are named, and get no links at lag 0."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfiltfilt

from gc_plugins import discover
from gc_plugins.data.series import Series
from gc_plugins.findings import Findings
from gc_plugins.pipeline.exact import find_exact
from gc_plugins.plugin import Method

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
ALL = Method("all", "", lambda design, _: Findings(design.allowed, design.allowed * 0.5), lag0=True)
BLIND = Method("blind", "", lambda design, _: Findings(design.required, design.required * 0.0))


def noise(seed, shape=(300, 4), memory=0.6):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=shape), axis=0)


def shares(seed, shape=(300, 4)):
    amounts = np.exp(0.4 * noise(seed, shape))
    return amounts / amounts.sum(axis=1, keepdims=True)


def exact(*blocks):
    values = np.column_stack(blocks)
    return find_exact(Series(values, tuple(map(str, range(values.shape[1]))), (len(values),)))


SUMS = {
    "shares": shares,
    "whole percentages": lambda seed: (100 * shares(seed)).round(),
    "average reference": lambda seed: (x := noise(seed)) - x.mean(axis=1, keepdims=True),
    "a total in other units": lambda seed: noise(seed)[:, :3] @ np.c_[np.eye(3), np.full(3, 1e3)],
    "walks": lambda seed: noise(seed, memory=1)[:, :3] @ np.c_[np.eye(3), -np.ones(3)],
}


@pytest.mark.parametrize("draw", SUMS.values(), ids=SUMS)
def test_a_sum_is_found_among_bystanders_with_gaps_and_noise_in_the_last_digits(draw):
    for seed in range(5):
        members = draw(seed)
        members += 1e-6 * members.std(axis=0) * noise(seed + 10, memory=0)
        others = noise(seed + 20)
        others[60:, 0] = np.nan
        assert exact(others, members) == ([[4, 5, 6, 7]], [])


def test_two_sums_are_kept_apart_and_more_shares_than_rows_are_found():
    assert sorted(exact(shares(0), shares(1).round(3)).sums) == [[0, 1, 2, 3], [4, 5, 6, 7]]
    assert exact(shares(0, (50, 80))).sums == [list(range(80))]


def spiked(seed):
    x = noise(seed)
    x[100] = 3000
    return x


INEXACT = {
    "a strong link": lambda seed: noise(seed) + 20 * noise(seed + 9)[:, :1],
    "running totals": lambda seed: np.exp(noise(seed)).cumsum(axis=0).round(),
    "one shared spike": spiked,
    "switches": lambda seed: 1.0 * (noise(seed, memory=0.99) > 0),
    "nearly as many series as rows": lambda seed: noise(seed, (70, 60)),
}


@pytest.mark.parametrize("draw", INEXACT.values(), ids=INEXACT)
def test_what_is_only_alike_is_not_exact(draw):
    assert all(exact(draw(seed)) == ([], []) for seed in range(5))


def test_clocks_and_smoothed_series_predict_themselves():
    time = np.arange(300.0)
    smoothed = sosfiltfilt(butter(4, 0.05, output="sos"), noise(0)[:, 0])
    assert exact(time, np.sin(time / 9).round(4), smoothed, noise(1, memory=1)) == ([], [0, 1, 2])


@pytest.mark.parametrize("adjust", [False, True])
def test_only_the_links_of_an_exact_relation_are_closed_unless_required(adjust):
    season = 1 + 0.5 * np.sin(np.arange(300)[:, None] / 2 + np.arange(4))
    parts = shares(0) * season
    data = np.column_stack([parts / parts.sum(axis=1, keepdims=True), noise(1)[:, 0]])
    result = discover(data, ALL, tau_max=1, require=[(0, 1, 0)], adjust=adjust)
    assert np.argwhere(result.graph[:4, :4, 0] != "").tolist() == [[0, 1], [1, 0]]
    assert (result.graph[:4, 4, 0] != "").all() and (result.graph[..., 1] != "").all()
    assert any("exact sum" in doubt and "'X3' and 'X4'." in doubt for doubt in result.warnings)


def test_a_sum_does_not_send_the_user_to_a_method_with_lag_0():
    result = discover(shares(0), BLIND, tau_max=1)
    (doubt,) = result.warnings
    assert "exact sum" in doubt and len(result.same_step) >= 4
