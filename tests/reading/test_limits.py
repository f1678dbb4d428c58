"""Input past a limit is refused before it is laid out in memory."""

import bz2
import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy.io import savemat

from gc_plugins.errors import InputError
from gc_plugins.reading import limits
from gc_plugins.reading.formats import archives
from gc_plugins.reading.ingest import as_series

VALUES = np.random.default_rng(0).normal(size=(200, 30)).round(2)
FRAME = pd.DataFrame(VALUES).add_prefix("s")


def saved(write):
    write(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def zipped(file):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", FRAME.to_csv())


@pytest.mark.parametrize(
    "write",
    [
        FRAME.to_csv,
        zipped,
        lambda file: file.write(bz2.compress(FRAME.to_csv(sep=" ").encode())),
        FRAME.to_parquet,
        lambda file: np.savez_compressed(file, x=VALUES),
        lambda file: savemat(file, {"x": VALUES}, do_compression=True),
        lambda file: file.write(
            xr.Dataset({"x": (("time", "s"), VALUES)}).to_netcdf(engine="scipy")
        ),
    ],
    ids=["csv", "zip", "bz2", "parquet", "npz", "mat", "netcdf"],
)
def test_every_format_heeds_the_limit_on_values(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 5000)
    with pytest.raises(InputError, match="limit of 5,000 values"):
        as_series(saved(write))


@pytest.mark.parametrize(
    ("piece", "limit"),
    [(b"1,2\n", "MAX_ROWS"), (b"0.123456789\n", "MAX_BYTES"), (b"[1,", "MAX_PARSED_BYTES")],
)
def test_unpacking_stops_at_the_limit(piece, limit, monkeypatch):
    packed = io.BytesIO(gzip.compress(piece * 100_000) * 2000)  # 600 MB or more
    monkeypatch.setattr(limits, limit, 2_000_000)
    tracemalloc.start()
    with pytest.raises(InputError, match="size limit"):
        as_series(packed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_content_too_large_to_keep_is_read_again(monkeypatch):
    monkeypatch.setattr(archives, "_KEPT", 100)
    assert_array_equal(as_series(saved(zipped)).values, VALUES)


def test_chosen_columns_of_a_huge_file_are_read(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 5000)
    assert_array_equal(as_series(saved(FRAME.to_parquet), columns="s29").values, VALUES[:, 29:])
    file = saved(lambda file: np.savez(file, huge=VALUES, small=VALUES[:, :2]))
    assert_array_equal(as_series(file, columns="small").values, VALUES[:, :2])


@pytest.mark.parametrize("form", [lambda frame: frame, lambda frame: saved(frame.to_csv)])
def test_too_many_series_are_refused_unless_some_are_chosen(form, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SERIES", 5)
    with pytest.raises(InputError, match="the limit is 5"):
        as_series(form(FRAME))
    assert_array_equal(as_series(form(FRAME), columns=["s28", "s3"]).values, VALUES[:, [28, 3]])
    by_year = FRAME.iloc[:, :3].set_axis(range(1800, 2000)).T
    assert_array_equal(as_series(form(by_year)).values, VALUES[:, :3])
