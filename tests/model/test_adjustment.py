"""What is taken out of the series, against the parts that were put in."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gc_plugins import DiscoveryWarning
from gc_plugins.data.series import Series
from gc_plugins.model.adjustment import adjusted

STEPS = 400
TIME = np.arange(STEPS)[:, None]
SEEDS = range(5)


def noise(seed, steps=STEPS):
    return lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=(steps, 2)), axis=0)


def series_of(values, lengths=None, **more):
    return Series(values, ("a", "b"), lengths or (len(values),), **more)


@pytest.mark.parametrize(
    ("phrase", "part", "lengths"),
    [
        ("a season of 12 steps", 3 * np.sin(2 * np.pi * TIME / 12 + [0, 1]), None),
        ("a trend", TIME * [0.02, -0.03], None),
        ("shifts of level", (TIME > 150) * [4, -5], None),
        ("a baseline for each recording", 3 * np.cos(TIME // 50 * [2, 5]), (50,) * 8),
    ],
)
def test_what_was_added_is_taken_out_and_named(phrase, part, lengths):
    errors, named = [], []
    for seed in SEEDS:
        given = series_of(noise(seed) + part, lengths)
        left, phrases = adjusted(given)
        errors.append((left.values - noise(seed)).std(axis=0).max())
        named.append(f"{phrase} in 'a' and 'b'" in phrases)
        assert np.array_equal(given.values, noise(seed) + part)
        assert np.allclose(left.values.mean(axis=0), given.values.mean(axis=0))
    assert np.median(errors) < 0.4
    assert np.mean(named) >= 0.8


def test_steady_series_come_back_as_they_are():
    given = [series_of(noise(seed)) for seed in SEEDS]
    assert np.mean([adjusted(series).series is series for series in given]) >= 0.8


@pytest.mark.parametrize("jitter", [0, 0.02])
def test_a_switch_and_its_effect_are_not_taken_for_shifts(jitter):
    kept = []
    for seed in SEEDS:
        values = noise(seed)
        values[:, 0] = (TIME[:, 0] > 180) + jitter * values[:, 0]
        values[1:, 1] += lfilter([2], [1, -0.5], values[:-1, 0])
        kept.append(np.allclose(adjusted(series_of(values)).series.values, values))
    assert np.mean(kept) >= 0.8


def test_a_season_goes_and_the_effect_of_a_switch_stays():
    errors = []
    for seed in SEEDS:
        values = noise(seed)
        values[:, 0] = TIME[:, 0] > 180
        values[1:, 1] += 4 * values[:-1, 0]
        left = adjusted(series_of(values + [0, 3] * np.sin(2 * np.pi * TIME / 12))).series
        errors.append((left.values - values).std(axis=0).max())
    assert np.median(errors) < 0.3


def test_gaps_constants_and_short_series_pass_through():
    values = noise(0) + 0.05 * TIME
    values[::7, 0] = np.nan
    values[:, 1] = 2.0
    left = adjusted(series_of(values)).series.values
    assert np.array_equal(np.isnan(left), np.isnan(values))
    assert np.nanstd(left[:, 0]) < 1.5
    assert (left[:, 1] == 2).all()
    short = series_of(values[:12])
    assert adjusted(short).series is short


def panel(length, count, seed=0):
    """AR(1) series with a coefficient of 0.5, and a baseline for each recording."""
    rng = np.random.default_rng(seed)
    values = noise(seed, 50 * count).reshape(count, 50, 2)[:, -length:]
    values = values + 2 * rng.normal(size=(count, 1, 2))
    return series_of(values.reshape(-1, 2), (length,) * count)


def test_short_recordings_keep_their_autocorrelation():
    def autocorrelation(values):
        return np.corrcoef(values[:, 1:].ravel(), values[:, :-1].ravel())[0, 1]

    given = panel(8, 400)
    left = adjusted(given).series.values.reshape(400, 8, 2)
    assert autocorrelation(left) == pytest.approx(0.5, abs=0.06)
    assert autocorrelation(left - left.mean(axis=1, keepdims=True)) < 0.3


def test_very_short_recordings_draw_a_warning():
    with pytest.warns(DiscoveryWarning, match="recordings of only 6 steps"):
        adjusted(panel(6, 300))
