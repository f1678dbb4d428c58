"""Flags for missing values are known by how they behave."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gc_plugins.errors import collect_warnings
from gc_plugins.reading.ingest import as_series

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=400)
OUT = np.arange(400) % 40 < 3
RAIN = np.where(NOISE < 0.5, 0, RNG.lognormal(1, 1.2, 400).round(1))


def read(*columns, **options):
    with collect_warnings() as doubts:
        series = as_series(np.column_stack(columns), **options)
    return series.values, " ".join(doubts)


@pytest.mark.parametrize(
    ("clean", "flag"),
    [
        (20 + NOISE, -200),
        (RNG.uniform(2, 1500, 400).round(), -200),
        (20 + 5 * NOISE, -127),
        (NOISE, -6999),
        (RAIN, -9),
        (RNG.uniform(0, 360, 400).round(), 999),
        (NOISE > 0, -9999),
        (NOISE, 1e20),
    ],
)
def test_a_flag_becomes_a_gap_unless_the_user_says_otherwise(clean, flag):
    flagged, gappy = np.where(OUT, flag, clean), np.where(OUT, np.nan, clean)
    values, doubts = read(flagged)
    assert_array_equal(values[:, 0], gappy)
    assert f"missing_flag={flag:g}" in doubts
    for option, expected in ((flag, gappy), (False, flagged)):
        values, doubts = read(flagged, missing_flag=option)
        assert_array_equal(values[:, 0], expected)
        assert not doubts


@pytest.mark.parametrize(
    "column",
    [
        RAIN,
        np.log(RAIN + 1e-3),
        np.where(RAIN == 0, -1, np.round(10 * RAIN) - 1),
        np.clip(90 + 8 * NOISE, 0, 99).round(),
        np.clip(600 + 300 * NOISE, 0, 1023).round(),
        np.clip(-30 + 10 * NOISE, -40, None),
        100.0 * (NOISE > 1),
        np.sign(NOISE.round()),
        np.where(NOISE > 0, 0, 230 + NOISE),
        RNG.poisson(0.3, 400),
        RNG.standard_cauchy(400),
    ],
)
def test_rain_saturation_and_switches_are_no_flags(column):
    values, doubts = read(column)
    assert_array_equal(values[:, 0], column)
    assert not doubts


def test_two_flags_and_a_value_that_is_a_flag_in_one_column_only():
    wind = np.where(OUT, 99, np.abs(NOISE))
    wind[-5:] = -9999
    direction = np.arange(400) % 360
    values, _ = read(wind, direction)
    assert np.isnan(values).sum(axis=0).tolist() == [OUT.sum() + 5, 0]


def test_a_high_value_may_be_a_time_out_unless_several_series_share_it():
    first, second = np.where(OUT, 5000, [20 + NOISE, 3 * NOISE])
    values, doubts = read(first)
    assert ("missing_flag=5000" in doubts, np.isnan(values).sum()) == (True, 0)
    assert np.isnan(read(first, second)[0]).sum() == 2 * OUT.sum()
