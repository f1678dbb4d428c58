"""Weeks, periods and intervals; mistyped and typical years; and times that start again."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.reading.ingest import as_series

N = 80
VALUES = np.random.default_rng(0).normal(size=(N, 2)).round(3)
FRAME = pd.DataFrame(VALUES, columns=["a", "b"])
WEEKS = pd.date_range("2020-11-02", periods=N, freq="7D")  # 2020 has 53
MONTHS = pd.date_range("1999-07", periods=N, freq="MS")
QUARTERS = pd.date_range("1999-07", periods=N, freq="QS")
YEARS = pd.date_range("1950", periods=N, freq="YS")
DAYS = pd.date_range("2021-12-01", periods=N)
HOURS = pd.date_range("2021-12-01", periods=N, freq="h")


def read(frame, header=True, **options):
    with collect_warnings() as doubts:
        series = as_series(io.StringIO(frame.to_csv(index=False, header=header)), **options)
    return series, doubts


def timed(**columns):
    return pd.concat([pd.DataFrame(columns), FRAME], axis=1)


def until(times, style, joint, length):
    return times.strftime(style) + joint + (times + pd.Timedelta(length)).strftime(style)


SPELLINGS = [
    *((WEEKS, WEEKS.strftime(s)) for s in ("%G%V", "%G-%V", "%G-W%V", "%Gw%V", "KW %V/%G")),
    (WEEKS, WEEKS.strftime("%G-W%V-%u")),
    (WEEKS, WEEKS.to_period("W").astype(str)),
    (WEEKS, until(WEEKS, "%m/%d/%Y", " to ", "6D")),
    (HOURS, until(HOURS, "%d.%m.%Y %H:%M", " - ", "1h")),
    (HOURS, HOURS.strftime("%Y-%m-%d ") + until(HOURS, "%H:%M", "-", "1h")),
    (HOURS, (HOURS - pd.Timedelta("5h")).strftime("%Y-%m-%d %H:%M-05:00")),
    (MONTHS, [f"{t.year}m{t.month}" for t in MONTHS]),
    (QUARTERS, [f"{t.year}q{t.quarter}" for t in QUARTERS]),
    (QUARTERS, [f"{t.quarter}Q{t.year}" for t in QUARTERS]),
    (
        pd.date_range("1980", periods=N, freq="6MS"),
        [f"{1980 + k // 2}h{k % 2 + 1}" for k in range(N)],
    ),
    (YEARS, [f"{y}/{(y + 1) % 100:02}" for y in YEARS.year]),
    (YEARS, [f"{y}-{y + 1}" for y in YEARS.year]),
    (DAYS, DAYS.strftime("%d%b%Y").str.lower()),
]


@pytest.mark.parametrize(("dates", "cells"), SPELLINGS, ids=[cells[0] for _, cells in SPELLINGS])
def test_periods_under_any_name_give_their_first_day(dates, cells):
    series, _ = read(timed(when=cells).drop(30))
    assert series.names == ("a", "b")
    assert_array_equal(series.values, np.where(np.arange(N)[:, None] == 30, np.nan, VALUES))
    assert_array_equal(np.delete(series.dates, 30), dates.delete(30).to_numpy())


def test_weeks_that_could_be_months_go_by_their_name():
    series, _ = read(timed(epiweek=202101 + np.arange(N))[:10])
    assert series.interval == (1, "week")


def test_weeks_after_a_point_or_without_a_year_are_no_series():
    for weeks in (WEEKS.strftime("%G.%V"), WEEKS.strftime("%V"), WEEKS.strftime("Week %V")):
        series, doubts = read(timed(week=weeks))
        assert_array_equal(series.values, VALUES)
        assert not doubts


def test_years_of_52_weeks_have_no_gap():
    series, doubts = read(timed(week=[f"{2020 + k // 52}w{k % 52 + 1}" for k in range(N)]))
    assert (len(series.values), doubts) == (N, [])


@pytest.mark.parametrize("style", ["%Y %j %m %d %H", "%Y %m %d %j %H"])
def test_a_day_of_the_year_beside_the_month_without_a_header(style):
    parts = pd.DataFrame([text.split() for text in HOURS.strftime(style)])
    series, _ = read(pd.concat([parts, FRAME], axis=1), header=False)
    assert_array_equal(series.values, VALUES)
    assert_array_equal(series.dates, HOURS.to_numpy())


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("dates", "row", "year"),
    [
        (DAYS, 50, "2202"),
        (DAYS, 31, "2021"),
        (DAYS, 0, "2201"),
        (MONTHS, 40, "2001"),
        (YEARS, 9, "1595"),
    ],
)
def test_a_mistyped_year_is_named_and_put_right(dates, row, year, direction):
    cells = list(dates.strftime("%Y-%m-%d"))
    cells[row] = year + cells[row][4:]
    series, doubts = read(timed(date=cells)[::direction])
    assert_array_equal(series.values, VALUES)
    assert len(doubts) == 1
    assert cells[row] in doubts[0]


def test_a_mistyped_last_year_is_named():
    _, doubts = read(timed(date=[*DAYS[:-1].astype(str), "2202-02-18"]))
    assert len(doubts) == 1
    assert "from 2022-02-17 to 2202-02-18" in doubts[0]


def test_rows_and_years_that_are_out_of_place_are_sorted_and_keep_their_dates():
    swapped = timed(date=YEARS).iloc[[*range(5), 6, 5, *range(7, N)]]
    blocks = timed(date=MONTHS).iloc[[*range(6), *range(18, 30), *range(6, 18), *range(30, N)]]
    for frame in (swapped, blocks):
        series, doubts = read(frame)
        assert_array_equal(series.values, VALUES)
        assert "not in time order" in doubts[0]


def test_a_typical_year_is_one_recording():
    days = pd.date_range("2001-01-01", "2001-12-31")
    years = np.array([1988, 1996, 1990, 1980, 1986, 1989, 1981, 2001, 2003, 1980, 1994, 1980])
    level = np.sin(np.arange(365.0)).round(3)
    columns = {"Year": years[days.month - 1], "Month": days.month, "Day": days.day, "a": level}
    series, doubts = read(pd.DataFrame(columns))
    assert (series.lengths, series.interval, len(doubts)) == ((365,), (1, "day"), 1)
    assert_array_equal(series.values[:, 0], level)


@pytest.mark.parametrize("order", ["Id", "date"])
def test_a_panel_with_an_id_is_advised_to_be_recordings(order):
    panel = timed(Id=7000 + np.arange(N) // 10, date=np.tile(DAYS[:10], 8))
    with pytest.raises(InputError, match="run_column='Id'") as refusal:
        read(panel.sort_values(order, kind="stable"))
    assert "time_column" not in str(refusal.value)


@pytest.mark.parametrize(
    "columns",
    [{"Year": HOURS.year, "Month": HOURS.month, "Hour": HOURS.hour}, {"t": np.arange(N) ** 2}],
)
def test_rows_in_the_order_given_do_not_make_times_series(columns):
    frame = timed(**columns)
    assert read(frame, time_column=False)[0].names == ("a", "b")
    assert read(frame, time_column=False, columns=list(frame))[0].names == tuple(frame)
