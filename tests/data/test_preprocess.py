"""Differencing, detrending and removal of a season, against plain least squares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import detrend

from gc_plugins.data.preprocess import preprocess
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError

VALUES = np.random.default_rng(0).normal(size=(90, 2)).cumsum(axis=0)
VALUES.flags.writeable = False
TWO = Series(VALUES, ("a", "b"), (50, 40))


def test_each_recording_is_treated_alone():
    parts = VALUES[:50], VALUES[50:]
    changes = preprocess(TWO, difference=True)
    assert_array_equal(changes.values, np.vstack([np.diff(part, axis=0) for part in parts]))
    assert changes.lengths == (49, 39)
    level = preprocess(TWO, detrend=True).values
    assert_allclose(level, np.vstack([detrend(part, axis=0) for part in parts]), atol=1e-10)


def test_trend_and_season_are_fitted_together_around_gaps():
    x, time = VALUES[:, 0].copy(), np.arange(90)
    x[[3, 40, 41]] = np.nan
    terms, seen = np.column_stack([time, time[:, None] % 7 == np.arange(7)]), ~np.isnan(x)
    expected = x - terms @ np.linalg.lstsq(terms[seen], x[seen])[0]
    found = preprocess(Series(x[:, None], ("a",), (90,)), detrend=True, season=7)
    assert_allclose(found.values[:, 0], expected, atol=1e-10)


@pytest.mark.parametrize("option", [{"difference": ["a"]}, {"detrend": "a"}, {"season": {"a": 5}}])
def test_other_series_are_left_alone(option):
    values = preprocess(TWO, **option).values
    assert np.isin(values[:, 1], VALUES[:, 1]).all()
    assert not np.isin(values[:, 0], VALUES[:, 0]).any()


@pytest.mark.parametrize("option", ["difference", "detrend"])
def test_a_pure_line_leaves_no_rounding_error_to_analyse(option):
    line = Series(0.1 * np.arange(90.0)[:, None] + 0.3, ("a",), (90,))
    assert np.ptp(preprocess(line, **{option: True}).values) == 0


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"season": True}, "period in time steps"),
        ({"season": 30}, "two whole periods"),
        ({"difference": 2}, "list of series"),
        ({"detrend": ["c"]}, "'a' and 'b'"),
    ],
)
def test_bad_options(option, message):
    with pytest.raises(InputError, match=message):
        preprocess(TWO, **option)


@pytest.mark.parametrize("period", [8.5, 40])
def test_a_fractional_period_or_one_with_few_cycles_is_fitted_by_waves(period):
    angle = 2 * np.pi * np.arange(90) / period
    waves = [f(k * angle) for k in range(1, 7) if k < period / 2 for f in (np.sin, np.cos)]
    terms = np.column_stack([np.ones(90), angle, *waves])
    expected = VALUES - terms @ np.linalg.lstsq(terms, VALUES, rcond=None)[0]
    found = preprocess(Series(VALUES, ("a", "b"), (90,)), detrend=True, season=period)
    assert_allclose(found.values, expected, atol=1e-9)


@pytest.mark.parametrize("option", ["difference", "detrend", "season"])
def test_categories_are_passed_over_and_cannot_be_named(option):
    codes = np.arange(90) % 3
    series = Series(np.column_stack([VALUES[:, 0], codes]), ("a", "b"), (90,), categorical=(1,))
    everything, named = (5, {"b": 5}) if option == "season" else (True, ["b"])
    assert_array_equal(preprocess(series, **{option: everything}).values[-89:, 1], codes[1:])
    with pytest.raises(InputError, match="'b', which holds categories"):
        preprocess(series, **{option: named})


@pytest.mark.parametrize("period", [12, 12.5])
@pytest.mark.parametrize("roles", ["y", "x"])
def test_values_that_a_mask_leaves_in_play_lose_their_season_too(period, roles):
    steps = np.arange(1200)
    noise = np.random.default_rng(0).normal(size=(1200, 1))
    values = noise + 3 * np.sin(2 * np.pi * steps / period)[:, None]
    mask = (steps % period >= 1)[:, None]

    def treated(values):
        series = Series(values, ("a",), (1200,), mask=mask, mask_type=roles)
        return preprocess(series, season=period).values

    assert np.std(treated(values) - noise) < 0.2
    np.testing.assert_array_equal(treated(values + 100 * mask)[~mask], treated(values)[~mask])
