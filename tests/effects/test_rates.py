"""Curves, and the rates at which intervals cover and tests reject."""

import numpy as np
import pytest
from made_systems import graph, means, pair
from statsmodels.stats.oneway import anova_generic

from gc_plugins import fit
from gc_plugins.effects.slopes import Slope, p_difference
from gc_plugins.evaluation.benchmarks import effects

LINK = graph((0, 1, 1))


def test_a_push_up_and_a_push_down_follow_the_curve():
    system = fit(pair(lambda x, e: x + 0.5 * x**2 + 0.3 * e, 2000), LINK)
    found = [means(system.response("x", size, 1)).y[1] for size in (1, -1)]
    assert found == pytest.approx([1.5, -0.5], abs=0.1)
    assert system.slopes().slope.item() == pytest.approx(1, abs=0.06)


def test_intervals_cover_the_response_that_an_intervention_gives():
    step = effects.SYSTEMS["square"]
    truth = effects.true_response(step, trending=True, size=1.0)[2, 1:4]
    links = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2), (2, 3), (3, 3)]
    result = graph(*((*link, 1) for link in links), names=effects.NAMES)
    covered = []
    for seed in range(6):
        data = effects.run_system(step, effects.shocks(np.random.default_rng(seed), 1, True))
        table = fit(data[50:, :, 0], result).response("x", 1, 3).query("effect == 'y' and step > 0")
        covered.append((table.low < truth) & (truth < table.high))
        assert (table.high - table.low).max() < 0.8
    assert np.mean(covered) >= 0.8


def test_a_slope_allows_for_noise_that_grows_with_the_cause():
    widths = []
    for seed in range(10):
        row = fit(pair(lambda x, e: x + x * e, 900, seed), LINK, adjust=False).slopes().iloc[0]
        widths.append(row.high - row.low)
    # The variance is E x⁴ / n, three times what even noise of this size would give.
    assert np.mean(widths) == pytest.approx(2 * 2.05 * (3 / 900) ** 0.5, rel=0.2)


def test_a_single_pulse_gets_an_interval_as_wide_as_the_noise():
    data = pair(lambda x, e: e, 300)
    data["x"] = np.arange(300) == 100
    row = fit(data.astype(float), graph((0, 1, 1)), adjust=False).slopes().iloc[0]
    assert row.high - row.low == pytest.approx(4, rel=0.3)


def test_groups_differ_when_their_slopes_do():
    equal = [effects.two_groups(seed, (0.5, 0.5), "unequal", 200) for seed in range(16)]
    unequal = [effects.two_groups(seed, (0.2, 0.5), "even") for seed in range(3)]
    assert np.mean(np.array(equal) < 0.05) <= 0.15
    assert 0.3 < np.mean(equal) < 0.7
    assert max(unequal) < 0.05


def test_the_test_is_welchs():
    values, errors, degrees = np.array([[0.2, 0.5, 0.3], [0.1, 0.05, 0.2], [9, 30, 14]])
    theirs = anova_generic(values, errors**2 * (degrees + 1), degrees + 1, use_var="unequal")
    ours = p_difference([Slope(*each) for each in zip(values, errors, degrees, strict=True)])
    assert ours == pytest.approx(theirs.pvalue)


def test_recordings_with_slopes_of_their_own_count_as_one_observation_each():
    slopes = [0.1, 0.9, 0.3, 0.7, 1.0, 0.2, 1.1, 0.4, 0.9, 1.2]
    data = [pair(lambda x, e, b=b: b * x + 0.3 * e, 200, k) for k, b in enumerate(slopes)]
    table = fit(data, LINK).slopes(by=["patient"] * 5 + ["control"] * 5)
    assert table.group.tolist() == ["patient", "control"]
    assert table.slope.tolist() == pytest.approx([0.6, 0.76], abs=0.05)
    assert table.p_difference[0] > 0.2
