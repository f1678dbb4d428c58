"""Ties are those of numpy on exact data, and survive noise in the last digits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gc_plugins.numerics.ties import levels, repeats

RNG = np.random.default_rng(0)
TIED = {
    "rounded": RNG.normal(size=2000).round(1),
    "rain": (RNG.random(2000) < 0.1) * RNG.gamma(2, 5, 2000).round(1),
    "dummy": 1.0 * (np.arange(2000) > 1200),
    "counter": RNG.poisson(0.5, 2000).cumsum() * 1.0,
}


@pytest.mark.parametrize("units", [1.0, -1e-30, 1e200])
@pytest.mark.parametrize("exact", TIED.values(), ids=TIED)
def test_noise_in_the_sixth_digit_breaks_no_tie(exact, units):
    noisy = units * (exact + 1e-6 * exact.std() * np.random.default_rng(1).normal(size=2000))
    assert_array_equal(repeats(noisy), np.diff(exact, prepend=np.nan) == 0)
    values, index, counts = np.unique(units * exact, return_inverse=True, return_counts=True)
    found = levels(noisy)
    assert_array_equal(found.index, index)
    assert_array_equal(found.counts, counts)
    assert_allclose(found.values / units, values / units, atol=1e-5 * exact.std())


def test_dense_values_are_not_chained_into_ties():
    ramp = np.arange(400_000.0)
    assert not repeats(ramp).any()
    assert levels(np.random.default_rng(0).random(400_000)).counts.max() < 20


@pytest.mark.parametrize(
    ("values", "counts"),
    [([], []), ([np.nan], []), ([3.0], [1]), ([0.0, 0.0], [2]), ([0.3, 0.1 + 0.2], [2])],
)
def test_empty_and_constant_series(values, counts):
    assert levels(np.array(values)).counts.tolist() == counts
    assert repeats(np.array(values)).sum() == max(sum(counts) - 1, 0)
