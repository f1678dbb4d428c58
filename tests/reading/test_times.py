"""Time, row-number and run columns, in files and in data frames alike."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.reading.ingest import as_series

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(40, 2)).round(3)
COUNT = np.arange(40)
HOURS = pd.date_range("2024-03-30 12:00", periods=40, freq="h")
MONTHS = pd.date_range("1998-11-01", periods=40, freq="MS")


def table(**columns):
    return pd.DataFrame({**columns, "a": VALUES[:, 0], "b": VALUES[:, 1]})


@pytest.fixture(params=["file", "frame"])
def read(request):
    def read(frame, **options):
        source = io.StringIO(frame.to_csv(index=False)) if request.param == "file" else frame
        with collect_warnings() as doubts:
            series = as_series(source, **options)
        return series, " ".join(doubts)

    return read


REGULAR = {
    **{
        step: {"date": pd.date_range("1999-11-01", periods=40, freq=step)}
        for step in ("100ms", "D", "B", "W", "MS", "ME", "QS", "YS")
    },
    **{
        style: {"when": MONTHS.strftime(style)}
        for style in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y-%m", "%b %Y", "%b-%y", "%d %B %Y")
    },
    **{style: {"date": MONTHS.strftime(style)} for style in ("%Y %b", "%Y.%m", "%Y_%m_%d")},
    "durations": {"time": pd.to_timedelta(COUNT, "h")},
    "digits": {"date": MONTHS.strftime("%Y%m%d").astype(int)},
    "year and month": {"Year": MONTHS.year, "Month": MONTHS.strftime("%b")},
    "decimal years": {"year": np.round(MONTHS.year + MONTHS.month / 12, 2)},
    "quarters": {"quarter": pd.period_range("2000Q1", periods=40, freq="Q")},
    "summer time": {"date": HOURS.tz_localize("UTC").tz_convert("Europe/Berlin")},
    "date and clock": {"Date": HOURS.strftime("%Y-%m-%d"), "Time": HOURS.strftime("%H:%M")},
    "date and hour": {"Date": HOURS.strftime("%Y-%m-%d"), "hour": HOURS.hour},
    "past midnight": {"Time": HOURS.strftime("%I:%M %p")},
    "unix": {"timestamp": 1_700_000_000 + 60 * COUNT},
    "jitter": {"Time (s)": COUNT + RNG.normal(size=40) * 0.03},
    "row number": {"No.": COUNT + 1},
}


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("name", REGULAR)
def test_regular_times_are_no_series_and_set_the_order(read, name, direction):
    series, doubts = read(table(**REGULAR[name])[::direction])
    assert_array_equal(series.values, VALUES)
    assert (series.names, doubts) == (("a", "b"), "")


@pytest.mark.parametrize("name", REGULAR)
def test_skipped_steps_become_gaps(read, name):
    series, doubts = read(table(**REGULAR[name]).drop([7, 20, 21]))
    expected = np.where(np.isin(COUNT, [7, 20, 21])[:, None], np.nan, VALUES)
    assert_array_equal(series.values, expected)
    assert "Skipped time steps" in doubts


@pytest.mark.parametrize(
    "column",
    [
        {"bytes": RNG.poisson(500, 40).cumsum()},
        {"n": RNG.poisson(500, 40).cumsum()},
        {"T": 20 + RNG.normal(size=40).cumsum().round(1)},
        {"t": RNG.normal(size=40)},
        {"index": 100 + RNG.random(40).cumsum()},
    ],
)
def test_counters_and_lookalikes_stay_series(read, column):
    assert read(table(**column))[0].names == (*column, "a", "b")


def test_a_counter_in_a_file_without_a_header_stays_a_series():
    text = table(bytes=RNG.poisson(500, 40).cumsum()).to_csv(index=False, header=False)
    assert as_series(io.StringIO(text)).values.shape == (40, 3)


def test_an_even_ramp_is_the_time_unless_it_is_asked_for(read):
    frame = table(depth=COUNT / 2)
    assert "'depth' advances in equal steps" in read(frame)[1]
    assert read(frame, columns=["depth", "a"])[0].names == ("depth", "a")


def test_shuffled_duplicate_and_irregular_times_are_reported(read):
    for frame, doubt in (
        (table(time=COUNT).sample(frac=1, random_state=0), "not in time order"),
        (table(time=COUNT).iloc[[*range(10), *range(9, 40)]], "Duplicate times"),
        (table(time=RNG.uniform(0.3, 2, 40).cumsum()), "Irregular times"),
    ):
        series, doubts = read(frame)
        assert_array_equal(series.values, VALUES)
        assert doubt in doubts


def test_times_that_start_again_need_a_run_column(read):
    frame = table(subject=COUNT // 20, time=COUNT % 20)
    with pytest.raises(InputError, match="run_column="):
        read(frame)
    assert read(frame, run_column="subject")[0].lengths == (20, 20)
    assert read(frame, time_column=False, columns=["a"])[0].lengths == (40,)


def test_interleaved_runs_are_pulled_apart(read):
    series, doubts = read(table(Run=COUNT // 25, t=COUNT % 25).sort_values(["t", "Run"]))
    assert_array_equal(series.values, VALUES)
    assert (series.lengths, doubts) == ((25, 15), "")


def test_a_vast_pause_opens_a_new_recording(read):
    assert read(table(time=COUNT + 10**9 * (COUNT > 29)))[0].lengths == (30, 10)


def test_dates_that_read_both_ways_are_asked_about(read):
    frame = table(date=[f"{d:02}/{m:02}/2024" for d in range(1, 9) for m in range(1, 6)])
    with pytest.raises(InputError, match="day_first="):
        read(frame)
    assert_array_equal(read(frame, day_first=False)[0].values[:5], VALUES[:5])
    assert_array_equal(read(frame, day_first=True)[0].values[:8], VALUES[::5])


def test_a_bad_time_is_an_error_with_its_place(read):
    with pytest.raises(InputError, match=r"'date' holds 'soon' in (line 5|row 3)"):
        read(table(date=MONTHS.strftime("%Y-%m-%d").where(COUNT != 3, "soon")))


@pytest.mark.parametrize("name", ["day", "second", "Mo", "TAG"])
def test_counts_under_a_calendar_name_are_a_series(read, name):
    counts = np.random.default_rng(1).poisson(8, 40)
    assert read(table(**{name: counts}))[0].names == (name, "a", "b")
    assert read(table(date=MONTHS, **{name: counts + 1000}))[0].names == (name, "a", "b")


def test_an_even_time_of_any_name_may_come_last(read):
    series, doubts = read(table().assign(sample_time=COUNT / 2))
    assert series.names == ("a", "b")
    assert "taken for the time" in doubts


def test_unreadable_periods_are_pointed_out(read):
    assert "cannot be read" in read(table(quarter=[f"{k // 4}:{k % 4}" for k in COUNT]))[1]


@pytest.mark.parametrize(
    ("name", "interval"),
    [
        ("100ms", (100, "millisecond")),
        ("B", (1, "working day")),
        ("W", (1, "week")),
        ("ME", (1, "month")),
        ("QS", (3, "month")),
        ("YS", (1, "year")),
        ("decimal years", (1, "month")),
        ("date and clock", (1, "hour")),
        ("unix", (1, "minute")),
        ("jitter", (1, "second")),
        ("row number", None),
    ],
)
def test_the_time_step_is_known_in_its_unit(read, name, interval):
    assert read(table(**REGULAR[name]).drop(7))[0].interval == interval


@pytest.mark.parametrize("style", ["%m/%d/%y", "%b-%y", "%d-%b-%y"])
def test_two_digit_years_stay_in_order_in_any_century(read, style):
    years = pd.date_range("1948-01-01", periods=40, freq="YS")
    series, doubts = read(table(date=years.strftime(style)), day_first=False)
    assert_array_equal(series.values, VALUES)
    assert (series.interval, doubts) == ((1, "year"), "")


def test_a_column_of_two_digit_years_may_span_both_1950_and_2000(read):
    months = pd.date_range("1948-01-01", "2005-12-01", freq="MS")
    level = RNG.normal(size=len(months)).round(3)
    series, doubts = read(
        pd.DataFrame({"year": months.year % 100, "month": months.month, "a": level})
    )
    assert_array_equal(series.values[:, 0], level)
    assert doubts == ""


@pytest.mark.parametrize("unit", ["Y", "M", "W"])
@pytest.mark.filterwarnings("ignore:Skipped time steps")
def test_elapsed_time_may_be_in_calendar_units(unit):
    elapsed = np.delete(np.arange(30), 7).astype(f"timedelta64[{unit}]")
    series = as_series({"time": elapsed, "a": np.arange(29.0) ** 2, "b": np.arange(29.0) % 5})
    assert series.names == ("a", "b")
    assert np.flatnonzero(np.isnan(series.values[:, 0])).tolist() == [7]
