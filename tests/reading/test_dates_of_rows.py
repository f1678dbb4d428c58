"""Every row keeps its date, through reading, selecting and differencing."""

import numpy as np
import pandas as pd
import pytest

from gc_plugins.data.preprocess import preprocess
from gc_plugins.reading.ingest import as_series

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")


def frame(index):
    values = np.random.default_rng(0).normal(size=(len(index), 2))
    return pd.DataFrame(values, index=index, columns=["a", "b"])


@pytest.mark.parametrize(
    ("step", "text"),
    [
        ("YS", "1991"),
        ("MS", "1990-02"),
        ("B", "1990-01-02"),
        ("30min", "1990-01-01 00:30"),
        ("250ms", "1990-01-01 00:00:00.250"),
    ],
)
def test_skipped_steps_get_their_dates_back(step, text):
    index = pd.date_range("1990-01-01", periods=40, freq=step)
    series = as_series(frame(index.delete([4, 5, 6, 20, 21, 22, 23])))
    np.testing.assert_array_equal(series.dates, index.to_numpy())
    assert series.when(1) == text


def test_dates_follow_their_rows():
    first = pd.date_range("2001-03-01", periods=20)
    second = pd.date_range("1999-01-01", periods=10)
    series = as_series([frame(first)[::-1], frame(second)]).select([1])
    assert series.starts == (first[0], second[0])
    differenced = preprocess(series, difference=True)
    assert differenced.starts == (first[1], second[1])
    assert differenced.date_of(20) == second[2]


@pytest.mark.parametrize(
    ("columns", "text"),
    [
        ({"year": np.arange(1990, 1998)}, "1991"),
        ({"year": np.repeat([1990, 1991], 4), "quarter": [1, 2, 3, 4] * 2}, "1990-04"),
        ({"year": [2021] * 8, "week": np.arange(1, 9)}, "2021-01-11"),
        ({"time": 1_600_000_020 + 60 * np.arange(8)}, "2020-09-13 12:28"),
        ({"time": np.arange(8) / 10}, "row 1"),
        ({"year": np.arange(1, 9)}, "row 1"),
    ],
)
def test_only_times_in_the_calendar_are_dates(columns, text):
    assert as_series(columns | {"a": np.sin(np.arange(8.0))}).when(1) == text


def test_rows_without_dates_go_by_number():
    series = as_series(np.random.default_rng(0).normal(size=(2, 30, 2)))
    assert series.starts is None
    assert series.date_of(3) is None
    assert series.when(33) == "row 3 of recording 1"
