"""The order of an array's axes: told by their names in xarray, and doubted in a plain array."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from gc_plugins.errors import DiscoveryWarning, InputError
from gc_plugins.reading.ingest import as_series

VALUES = np.random.default_rng(0).normal(size=(3, 20, 2))
DAYS = pd.date_range("2000-01-01", periods=20)
ENSEMBLE = xr.DataArray(
    VALUES, {"time": DAYS, "variable": ["a", "b"]}, ("member", "time", "variable")
)


def assert_is_ensemble(series):
    assert (series.names, series.lengths) == (("a", "b"), (20, 20, 20))
    assert_array_equal(series.values, VALUES.reshape(60, 2))


@pytest.mark.parametrize("order", list(permutations(ENSEMBLE.dims)))
def test_named_axes_may_come_in_any_order(order):
    array = ENSEMBLE.transpose(*order)
    for data in (array, array.to_dataset("variable"), array.rename(time="when", member="site")):
        series = as_series(data)
        assert_is_ensemble(series)
        assert series.starts == (DAYS[0],) * 3


def test_a_list_of_arrays_or_datasets_with_time_last():
    trials = list(ENSEMBLE.transpose("member", "variable", "time"))
    assert_is_ensemble(as_series(trials))
    assert_is_ensemble(as_series([trial.to_dataset("variable") for trial in trials]))


def test_epochs_with_dates_of_their_own_are_not_the_time():
    epochs = ENSEMBLE.rename(member="epoch").assign_coords(epoch=DAYS[:3], time=np.arange(20) / 250)
    assert_is_ensemble(as_series(epochs.transpose("epoch", "variable", "time")))


def test_axes_of_unknown_meaning_are_asked_about():
    array = ENSEMBLE.rename(member="p", variable="q").transpose("time", "q", "p")
    with pytest.raises(InputError, match="run_column='p'"):
        as_series(array)
    assert_is_ensemble(as_series(array, run_column="p"))


def test_axes_without_names_are_those_of_a_plain_array():
    assert as_series(xr.DataArray(VALUES)).lengths == (20, 20, 20)


def test_trials_by_channels_by_times_are_pointed_out():
    noise = np.random.default_rng(1).normal(size=(30, 8, 101))
    trials = noise[..., 1:] + noise[..., :-1]
    for data in (trials, list(trials)):
        with pytest.raises(InputError, match=r"transpose\(0, 2, 1\)"):
            as_series(data)
    assert len(as_series(trials.transpose(0, 2, 1)).names) == 8
    with pytest.warns(DiscoveryWarning, match="transposed"):  # it may be 101 series of 8 steps
        assert len(as_series(noise).names) == 101
