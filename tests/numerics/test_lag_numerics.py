"""The scans for lags, against plain correlations."""

import numpy as np
import pytest

from gc_plugins.numerics.lags.scan import Past

RNG = np.random.default_rng(0)


def test_the_two_scans_agree_on_a_peak():
    values = RNG.normal(size=(2, 1000))
    past, signal = Past(values, np.arange(1000), 50), np.roll(values[1], 7) + RNG.normal(size=1000)
    expected = 1000 * np.corrcoef(values[1, :-7], signal[7:])[0, 1] ** 2
    assert past.near(signal, 10)[1, 7] == pytest.approx(expected, rel=0.03)
    assert np.argwhere(past.far(signal)).tolist() == [[1, 7]]
    assert past.far(signal)[1, 7] == pytest.approx(expected, rel=0.03)


def test_no_near_lag_crosses_into_another_recording():
    values = RNG.normal(size=(1, 3000))
    step = np.arange(3000) % 3
    across = np.roll(values[0], 1) * (step == 0)
    within = np.roll(values[0], 1) * (step == 1)
    past = Past(values, step, 2)
    assert past.near(across, 2)[0, 1] < 10 < 300 < past.near(within, 2)[0, 1]


def test_the_best_product_is_found_among_lagged_values():
    values = RNG.normal(size=(3, 500))
    signal = np.roll(values[0], 2) * np.roll(values[2], 5) + RNG.normal(size=500)
    cells = [(series, lag) for series in range(3) for lag in range(1, 7)]
    pair, chi2 = Past(values, np.arange(500), 6).best_product(signal, cells)
    assert [cells[k] for k in pair] == [(0, 2), (2, 5)]
    assert chi2 > 100
