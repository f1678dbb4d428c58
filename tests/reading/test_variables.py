"""NetCDF, xarray, .npz, .mat and polars, as their own libraries write them."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy.io import savemat

from gc_plugins.errors import DiscoveryWarning, InputError
from gc_plugins.reading.ingest import as_series

VALUES = np.random.default_rng(0).normal(size=(40, 3))
A, B, C = VALUES.T
DAYS = pd.date_range("2024-01-01", periods=40)
STATIONS = xr.Dataset(
    {"a": ("time", A), "flow": (("site", "time"), [B, C]), "height": ("site", [3, 4])},
    {"time": DAYS, "site": ["up", "down"]},
)
GRID = xr.Dataset({"sst": (("time", "lat", "lon"), A[:, None, None] * np.ones((2, 2)))})


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_has_a_series_per_variable_and_station(engine, tmp_path):
    gappy = STATIONS.assign(a=STATIONS.a.where(STATIONS.a < 1))
    gappy.to_netcdf(path := tmp_path / "a.nc", engine=engine, encoding={"a": {"_FillValue": 7.0}})
    series = as_series(path)
    assert (series.names, series.interval) == (("a", "flow up", "flow down"), (1, "day"))
    assert_array_equal(series.values, np.c_[np.where(A < 1, A, np.nan), B, C])
    assert_array_equal(as_series(path, columns="flow").values, VALUES[:, 1:])
    with path.open("rb") as file:
        assert_array_equal(as_series(file, columns=["flow down"]).values, VALUES[:, 2:])


@pytest.mark.parametrize(
    "attributes",
    [{"units": "months since 1960-01-01"}, {"units": "days since 1-1-1", "calendar": "360_day"}],
)
def test_netcdf_with_a_calendar_of_its_own(attributes, tmp_path):
    dataset = STATIONS.assign_coords(time=("time", np.arange(40.0), attributes))
    dataset.isel(time=slice(None, None, -1)).to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert_array_equal(as_series(tmp_path / "a.nc").values, VALUES)


def test_a_grid_is_refused_with_a_reduction_that_works(tmp_path):
    GRID.to_netcdf(tmp_path / "a.nc", engine="scipy")
    for data in (tmp_path / "a.nc", GRID, GRID.sst):
        with pytest.raises(InputError, match="gridded") as refusal:
            as_series(data)
        cure = re.search(r"dataset\[.*?\]\)", str(refusal.value))[0]
        assert_array_equal(as_series(eval(cure, {"dataset": GRID})).values[:, 0], A)
    with pytest.warns(DiscoveryWarning, match="'sst' were left out"):
        assert_array_equal(as_series(STATIONS.merge(GRID)).values, VALUES)
    assert_array_equal(as_series(GRID.isel(lat=[0], lon=[1])).values[:, 0], A)


@pytest.fixture
def save(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "a.npz", **arrays)
        return tmp_path / "a.npz"

    return save


@pytest.mark.parametrize(
    ("arrays", "names"),
    [
        ({"a": A, "b": B, "c": C, "rate": 100.0, "t": np.arange(40) / 100}, ("a", "b", "c")),
        ({"data": VALUES}, ("data1", "data2", "data3")),
        ({"data": VALUES, "labels": np.array(["p", "q", "rr"])}, ("p", "q", "rr")),
        ({"x": VALUES[:, :2].T, "y": C, "time": np.arange(40)}, ("x1", "x2", "y")),
    ],
)
def test_named_arrays(save, arrays, names):
    series = as_series(save(**arrays))
    assert series.names == names
    assert_array_equal(series.values, VALUES)


def test_arrays_are_picked_by_name(save):
    path = save(data=VALUES, noise=-VALUES, graph=np.eye(3), trials=VALUES.reshape(2, 20, 3), a=A)
    with pytest.raises(InputError, match="columns='data'"):
        as_series(path)
    assert_array_equal(as_series(path, columns="data").values, VALUES)
    assert_array_equal(as_series(path, columns=["a", "noise"]).values, np.c_[A, -VALUES])
    assert as_series(path, columns="trials").lengths == (20, 20)
    with pytest.warns(DiscoveryWarning, match="'graph' do not have 40 rows"):
        assert_array_equal(as_series(save(data=VALUES, graph=np.eye(3))).values, VALUES)


def test_matlab_vectors_structs_and_cells(tmp_path):
    path, names = tmp_path / "a.mat", np.array(["p", "q"], dtype=object)
    savemat(path, {"x": VALUES[:, :2].T, "names": names, "log": {"c": C}, "t": range(40), "fs": 9})
    series = as_series(path)
    assert series.names == ("p", "q", "log.c")
    assert_array_equal(series.values, VALUES)
    savemat(path, {"trials": np.array([VALUES[:25], VALUES[25:]], dtype=object)})
    assert as_series(path).lengths == (25, 15)


def test_a_mat_file_with_an_unknown_type_code_is_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"x": VALUES})
    doubles = np.array([9, VALUES.nbytes], dtype="i4").tobytes()
    path.write_bytes(path.read_bytes().replace(doubles, b"\x37" + doubles[1:]))
    with pytest.raises(InputError, match="damaged"):
        as_series(path)


def test_polars_frames():
    frame = pl.DataFrame(
        {"day": DAYS.to_numpy(), "a": A, "b": B, "sky": ["sun", "fog", None, "sun"] * 10}
    )
    frame = frame.with_columns(pl.col("day").cast(pl.Date), pl.col("sky").cast(pl.Categorical))
    expected = np.c_[A, B, [0, 1, np.nan, 0] * 10]
    for data in (frame, frame.lazy(), [frame[:20], frame[20:]]):
        series = as_series(data)
        assert (series.categorical, series.interval) == ((2,), (1, "day"))
        assert_array_equal(series.values, expected)
