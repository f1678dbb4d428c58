"""Cells that pandas filled are found, and series that rest by nature keep their values."""

from operator import itemgetter

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from gc_plugins import discover
from gc_plugins.findings import Findings
from gc_plugins.pipeline.checks.filled import filled_cells
from gc_plugins.plugin import Method, Option

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
RNG = np.random.default_rng(0)
TIME = np.arange(1000)
X = lfilter([1], [1, -0.7], RNG.normal(size=1000))
WALK = RNG.normal(size=1000).cumsum()
SET_POINT = RNG.normal(size=1000)[np.cumsum(RNG.random(1000) < 0.08)]
LOST = {
    "scattered": (RNG.random(1000) < 0.3) & (TIME % 999 > 0),
    "outage": (TIME > 300) & (TIME < 500),
    "quarterly": TIME % 3 > 0,
}


def fill(lost, order):
    holed = pd.Series(X).mask(lost)
    return (holed.ffill() if order == 1 else holed.interpolate()).to_numpy()


@pytest.mark.parametrize("decimals", [3, 15])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("lost", LOST.values(), ids=LOST)
def test_filled_cells_are_found(lost, order, decimals):
    found = filled_cells(fill(lost, order).round(decimals), TIME)
    assert list(found) == [order]
    assert found[order][lost].mean() > 0.95
    assert found[order][~lost].mean() < 0.03


NATURAL = {
    "quantised": X.round(1),
    "slow and quantised": (0.2 * WALK).round(1),
    "binary": (X > 0) * 1.0,
    "counts": RNG.poisson(np.exp(X)) * 1.0,
    "rain": (X > 0.5) * RNG.gamma(0.3, 5, 1000),
    "running total": ((X > 0.5) * RNG.gamma(1, 5, 1000)).cumsum(),
    "toll that stands still for a year": np.where(abs(TIME - 500) < 180, 0, np.exp(X)).cumsum(),
    "policy dummy": 1.0 * (TIME > 400),
    "saturating": X.clip(-1, 1),
    "dead band": np.where(abs(X) < 0.7, 0.3, X),
    "set point": SET_POINT,
    "schedule": X[TIME // 20],
    "ramped set point": np.convolve(SET_POINT, np.ones(5) / 5, "same"),
    "day of the year": TIME % 365.0,
    "smooth": np.sin(TIME / 30).round(3),
    "line": 0.1 * TIME,
    "empty": TIME * np.nan,
}


@pytest.mark.parametrize("x", NATURAL.values(), ids=NATURAL)
def test_series_that_rest_by_nature_keep_their_values(x):
    assert filled_cells(x, TIME) == {}


def test_a_repeat_across_recordings_is_no_fill():
    x = X.copy()
    x[10::10] = x[9:-1:10]
    assert filled_cells(x, TIME)[1].sum() >= 95
    assert filled_cells(x, TIME % 10) == {}


@pytest.mark.parametrize(("order", "way"), [(1, "repeats"), (2, "linear interpolation")])
def test_a_method_that_adjusts_gets_gaps_and_any_other_a_warning(order, way):
    def count_gaps(design, context, adjust):
        gaps = np.isnan(design.series.values).sum(axis=0).tolist()
        return Findings(design.required, design.required * 0.0, diagnostics={"gaps": gaps})

    switch = Option("adjust", True, "", type=bool)
    method = Method("counter", "", count_gaps, options=(switch,), adjusts=itemgetter("adjust"))
    data = np.column_stack([RNG.normal(size=1000), fill(LOST["outage"], order)])
    adjusted, plain = (discover(data, method, tau_max=1, adjust=flag) for flag in (True, False))
    assert list(adjusted.diagnostics["gaps"]) == [0, 199]
    assert f"199 values filled by {way}" in adjusted.diagnostics["allowances"][0]
    assert adjusted.warnings == ()
    assert list(plain.diagnostics["gaps"]) == [0, 0]
    assert way in plain.warnings[0] and "'X2'" in plain.warnings[0]
    assert not np.isnan(data).any()


def disturbed(x):
    return x + 1e-6 * np.nanstd(x) * np.random.default_rng(1).normal(size=len(x))


@pytest.mark.parametrize("order", [1, 2])
def test_noise_in_the_last_digits_neither_hides_a_fill_nor_makes_one(order):
    x = fill(LOST["scattered"], order).round(3)
    assert (filled_cells(disturbed(x), TIME)[order] == filled_cells(x, TIME)[order]).all()
    assert not any(
        filled_cells(disturbed(x), TIME) for name, x in NATURAL.items() if name != "empty"
    )
