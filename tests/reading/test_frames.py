"""Arrays, data frames and collections of them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gc_plugins.data.series import Series
from gc_plugins.errors import DiscoveryWarning, InputError
from gc_plugins.reading.ingest import as_series

VALUES = np.random.default_rng(0).normal(size=(40, 2))
FRAME = pd.DataFrame(VALUES, columns=["a", "b"])
DAYS = pd.date_range("2024-01-01", periods=40)


@pytest.mark.parametrize(
    "data",
    [
        VALUES,
        VALUES.tolist(),
        VALUES.astype(object),
        FRAME.astype("Float64"),
        FRAME.astype(object),
        FRAME.set_axis(DAYS)[::-1],
        FRAME.set_axis(DAYS.to_period()),
        FRAME.set_axis([f"row {k}" for k in range(40)]),
        {"a": VALUES[:, 0], "b": VALUES[:, 1].tolist()},
        FRAME.to_records(index=False),
    ],
)
def test_one_recording(data):
    series = as_series(data)
    assert_array_equal(series.values, VALUES)
    assert not np.shares_memory(series.values, VALUES)


@pytest.mark.parametrize(
    "data",
    [
        VALUES.reshape(2, 20, 2),
        VALUES.reshape(2, 20, 2).tolist(),
        {"p": VALUES[:20], "q": VALUES[20:]},
        [FRAME[:20], FRAME[20:][["b", "a"]]],
        pd.concat({"p": FRAME[:20], "q": FRAME[20:]}),
        FRAME.assign(run=np.arange(40) // 20).set_index("run"),
        FRAME.set_axis(pd.MultiIndex.from_product([["p", "q"], DAYS[:20]])).swaplevel(),
    ],
)
def test_two_recordings(data):
    series = as_series(data)
    assert_array_equal(series.values, VALUES)
    assert series.lengths == (20, 20)


def test_masked_and_flagged_cells_are_gaps():
    assert_array_equal(np.isnan(as_series(np.ma.masked_less(VALUES, 0)).values), VALUES < 0)
    single = np.where(VALUES < 0, -999.9, VALUES).astype(np.float32)
    assert_array_equal(np.isnan(as_series(single, missing_flag=-999.9).values), VALUES < 0)


def test_dropped_rows_are_gaps_but_a_frames_order_is_kept():
    with pytest.warns(DiscoveryWarning, match="Skipped time steps in the index"):
        assert np.isnan(as_series(FRAME.drop(5)).values[5]).all()
    with pytest.warns(DiscoveryWarning, match="order given"):
        assert_array_equal(as_series(FRAME[::-1]).values, VALUES[::-1])


def test_options_on_arrays_and_ready_series():
    timed = np.column_stack([np.arange(40), VALUES])
    assert as_series(timed).names == ("X1", "X2", "X3")
    assert_array_equal(as_series(timed[::-1], time_column=0).values, VALUES)
    assert as_series(VALUES, var_names=["p", "q"], columns=["q", 0]).names == ("q", "p")
    ready = Series(VALUES, ("a", "b"), (40,))
    assert_array_equal(as_series(ready, columns="b", var_names=["z"]).values, VALUES[:, 1:])


INFINITE = np.where(np.arange(80).reshape(40, 2) == 15, np.inf, VALUES)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (INFINITE, {}, "'X2' holds 'inf' in row 7"),
        ([VALUES, INFINITE], {}, "row 7 of recording 1"),
        (Series(INFINITE, ("a", "b"), (40,)), {}, "'b' holds 'inf' in row 7"),
        ([[1, 2], [3, "x"]], {}, "'X2' holds 'x' in row 1"),
        (VALUES.T, {}, r"transposed.*\(T, N\)"),
        (FRAME.T, {}, "transposed"),
        ([VALUES.T] * 10, {}, "transposed"),
        ([[1, 2], [3]], {}, "one length"),
        ([VALUES, VALUES[:, :1]], {}, "Recording 1 has 1 columns"),
        ([FRAME, FRAME.rename(columns={"b": "c"})], {}, "differ in the columns 'b' and 'c'"),
        (VALUES + 0j, {}, "complex"),
        (np.empty((0, 3)), {}, "empty"),
        (None, {}, "NoneType"),
        (VALUES, {"var_names": ["a"]}, "1 names.*2 series"),
        (FRAME, {"columns": ["c"]}, "The columns are 'a' and 'b'"),
    ],
)
def test_unusable_data_names_the_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        as_series(data, **options)


def test_wide_data_with_names_is_not_refused():
    assert len(as_series(VALUES.T, var_names=[f"g{k}" for k in range(40)]).names) == 40


def test_arrays_do_not_import_pandas():
    script = (
        "import sys; from gc_plugins.reading.ingest import as_series; as_series([[1, 2], [3, 5]]);"
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_series_with_different_indexes_are_not_paired_in_silence():
    a, b = FRAME["a"].set_axis(DAYS), FRAME["b"].set_axis(DAYS.shift(3))
    with pytest.warns(DiscoveryWarning, match=r"matched by position.*pandas\.DataFrame"):
        assert_array_equal(as_series({"a": a, "b": b}).values, VALUES)
    assert_array_equal(as_series(pd.DataFrame({"a": a, "b": b})).values[3:, 1], VALUES[:, 1])
