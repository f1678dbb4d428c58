"""Files laid out as data centres, loggers and libraries write them. The values are made up."""

import calendar
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.reading import bulk
from gc_plugins.reading.ingest import as_series

N = 96
VALUES = (np.random.default_rng(0).normal(size=(N, 3)) * 3 + 20).round(2)
ABC = ("a", "b", "c")
HALF_HOURS = pd.date_range("1999-12-31", periods=N, freq="30min")
HOURS = pd.date_range("1999-12-30", periods=N, freq="h")
DAYS = pd.date_range("2019-11-20", periods=N)
MONTHS = pd.date_range("1996-01", periods=N, freq="MS")
FRAME = pd.DataFrame(VALUES, columns=list(ABC), index=DAYS.rename("date"))
LONG = FRAME.reset_index().melt("date")
MONTH_NAMES = ",".join(calendar.month_abbr[1:])


def read(data, **options):
    with collect_warnings() as doubts:
        series = as_series(io.StringIO(data) if isinstance(data, str) else data, **options)
    return series, " ".join(doubts)


def rows(times, separator=",", after=""):
    lines = (
        separator.join([time, *map(str, row)]) for time, row in zip(times, VALUES, strict=True)
    )
    return "".join(f"{line}{after}\n" for line in lines)


def by_year(separator=" ", before=""):
    years = enumerate(VALUES[:, 0].reshape(-1, 12), start=1996)
    return "".join(before + separator.join(map(str, [y, *row])) + "\n" for y, row in years)


def day_part(part):
    return [f"{t:%Y-%m-%d},{part(t)}" for t in HALF_HOURS]


DATED = rows(DAYS.strftime("%Y-%m-%d"))
TIMES = {
    "day of year": ("Year,DoY,Hour", [f"{t:%Y,%j},{t.hour + t.minute / 60}" for t in HALF_HOURS]),
    "fractional day": (
        "year,doy",
        [f"{t:%Y},{t.day_of_year + t.hour / 24 + t.minute / 1440:.4f}" for t in HALF_HOURS],
    ),
    "logger": ("Year,Julian Day,HrMin", HALF_HOURS.strftime("%Y,%j,%H%M")),
    "short names": ("YY,MM,DD,hh,mm", HALF_HOURS.strftime("%y,%m,%d,%H,%M")),
    "other short names": ("YEAR,MO,DY,HR,MN", HALF_HOURS.strftime("%Y,%m,%d,%H,%M")),
    "day first": ("Day,Month,Year,Hour,Min", HALF_HOURS.strftime("%d,%m,%Y,%H,%M")),
    "everything": ("year,month,day,doy,hour,minute", HALF_HOURS.strftime("%Y,%m,%d,%j,%H,%M")),
    "parts and a clock": ("year,month,day,time", HALF_HOURS.strftime("%Y,%m,%d,%H:%M")),
    "parts and digits": ("year,doy,time", HALF_HOURS.strftime("%Y,%j,%H%M")),
    "start and end": (
        "TIMESTAMP_START,TIMESTAMP_END",
        [f"{t:%Y%m%d%H%M},{t + pd.Timedelta('30min'):%Y%m%d%H%M}" for t in HALF_HOURS],
    ),
    "digits twice": ("date,time", HALF_HOURS.strftime("%Y%m%d,%H%M%S")),
    "points": ("Date,Time", HALF_HOURS.strftime("%d/%m/%Y,%H.%M.%S")),
    "time first": ("Time,Date", HALF_HOURS.strftime("%H:%M,%Y-%m-%d")),
    "decimal hours": ("date,time", day_part(lambda t: t.hour + t.minute / 60)),
    "seconds": ("date,time (s)", day_part(lambda t: 3600 * t.hour + 60 * t.minute)),
    "periods": ("date,period", day_part(lambda t: 2 * t.hour + t.minute // 30 + 1)),
    "hour 24": (
        "time",
        [f"{t:%Y-%m-%d} {t.hour + t.minute // 30:02}:{30 - t.minute:02}" for t in HALF_HOURS],
    ),
}


@pytest.mark.parametrize("name", TIMES)
def test_time_in_several_columns(name):
    header, times = TIMES[name]
    lines = rows(times).splitlines(keepends=True)
    series, _ = read(f"{header},a,b,c\n" + "".join(lines[:50] + lines[51:]))
    assert (series.names, series.interval) == (ABC, (30, "minute"))
    assert_array_equal(series.values, np.where(np.arange(N)[:, None] == 50, np.nan, VALUES))


QUIET = {
    "two comments": "#YY MM DD hh a b c\n#yr mo dy hr m/s degC hPa\n"
    + rows(HOURS.strftime("%Y %m %d %H"), " "),
    "legend": "Source: a service\nA = wind, in m/s\n\n# YYYYMMDD,HH,a,b,c\n\n"
    + rows([f"{t:%Y%m%d},{t.hour + 1}" for t in HOURS]),
    "names in a comment": "# date,a,b,c\n-,mm,hPa,W m-2\n" + DATED,
    "units in a comment": "date,a,b,c\n#-,mm,hPa,K\n" + DATED,
    "units above": ",mm,hPa,K\ndate,a,b,c\n" + DATED,
    "units without a time": "umolm-2s-1,Wm-2,ms-1\na,b,c\n"
    + FRAME.to_csv(header=False, index=False),
    "a unit of 1": "a,b,c\n1,1,mm\n" + FRAME.to_csv(header=False, index=False),
    "codes above": "101,102,103\n" + FRAME.to_csv(index=False),
    "labelled codes above": "Code,101,102,103\n" + FRAME.to_csv(),
    "field widths": "# gauge\ndatetime\ta\tb\tc\n20d\t14n\t14n\t14n\n" + DATED.replace(",", "\t"),
    "logger": '"TOA5","tower","CR1000","12","Std.32"\n"TIMESTAMP","RECORD","a","b","c"\n'
    '"TS","RN","V","Deg C",""\n"","","Smp","Avg","Tot"\n'
    + rows([f'"{t}",{k}' for k, t in enumerate(HOURS)]),
    "one ticker": "Price,a,b,c\nTicker,XY,XY,XY\nDate,,,\n" + DATED,
    "months unnamed": rows(MONTHS.strftime("%Y%m")).join([",a,b,c\n", ""]),
    "months by any name": "ym,a,b,c\n" + rows(MONTHS.strftime("%Y%m")),
    "months last": FRAME.assign(when=MONTHS.strftime("%Y%m")).to_csv(index=False),
    "year and day in one": "when,a,b,c\n" + rows(DAYS.strftime("%Y%j")),
    "seasons": "SEAS YR a b c\n"
    + rows([f"{'DJFMAMJJASONDJ'[t.month - 1 : t.month + 2]} {t.year}" for t in MONTHS], " "),
    "quarters after a colon": "obs,a,b,c\n"
    + rows(f"{1990 + k // 4}:{k % 4 + 1}" for k in range(N)),
    "months after a colon": "obs,a,b,c\n" + rows(MONTHS.strftime("%Y:%m")),
    "quarters after a point": "date,a,b,c\n"
    + rows(f"{1990 + k // 4}.{k % 4 + 1}" for k in range(N)),
    "months before a point": "Datum,a,b,c\n" + rows(MONTHS.strftime("%m.%Y")),
    "coded months": "Year,Period,a,b,c\n" + rows(MONTHS.strftime("%Y,M%m")),
    "a date of download": "updated,period,a,b,c\n" + rows(MONTHS.strftime("2024-03-01,%Y-%m")),
    "weeks": "year,week,a,b,c\n"
    + rows(pd.date_range("2020-03-02", periods=N, freq="7D").strftime("%G,%V")),
    "a header on each page": "date,a,b,c\n" + DATED.replace("2020-01-01", "date,a,b,c\n2020-01-01"),
    "notes": FRAME.to_csv()
    + "\nNotes\n1. Values for 2020 are provisional, as are 2019's\n(c) 2021\n",
    "padded notes": FRAME.to_csv() + ",,,\nMissing values are -99,,,\nRetrieved,2021-03-01,,\n",
    "index of months": FRAME.set_axis(MONTHS.strftime("%Y%m").astype(int)),
    "index of days": FRAME.set_axis(DAYS.strftime("%Y%m%d").astype(int)),
    "index of parts": FRAME.set_index([DAYS.year.rename("year"), DAYS.day_of_year.rename("doy")]),
    "long": LONG.to_csv(index=False),
    "long by time": LONG.sort_values(["date", "variable"]).to_csv(),
    "long frame": LONG.astype({"variable": "category"}),
    "long with details": LONG.assign(
        unit=LONG.variable + "/s", lat=np.repeat([1, 2, 3], N), qc="ok"
    ),
    "long by step": LONG.assign(date=np.tile(range(N), 3))
    .rename(columns={"date": "step"})
    .sort_values("step", kind="stable"),
    "long without times": LONG.drop(columns="date"),
    "years as columns": '"Source","A bank",\n\n'
    + FRAME.set_axis(range(1901, 1997)).T.rename_axis("Name").assign(Unit="%").to_csv(),
    "years in a frame": FRAME.set_axis(range(1901, 1997)).T,
    "prefixed years": FRAME.set_axis([f"{y} [YR{y}]" for y in range(1901, 1997)]).T.to_csv(),
    "dates as columns": FRAME.set_axis(DAYS.strftime("%m/%d/%y")).T.assign(Lat=1.5).to_csv(),
}


@pytest.mark.parametrize("name", QUIET)
def test_layouts_that_are_read_without_a_warning(name):
    series, doubts = read(QUIET[name])
    assert (series.names, doubts) == (ABC, "")
    assert_array_equal(series.values, VALUES)


@pytest.mark.parametrize("options", [{}, {"time_column": False}])
@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("date,a,b,c\nTransform:,5,2,5\n" + DATED, "Line 2 holds codes"),
        ("date,a,b,c\nfactors,0,1,1\ntransform,5,2,5\n" + DATED, "Line 3 holds codes"),
        ("date,a,b,c\n,501,502,503\n" + DATED, "Line 2 holds codes"),
        ("year,a,b,c\ntcode,5,2,5\n" + rows(map(str, range(1900, 1996))), "Line 2 holds codes"),
        ("a,b,c\n501,502,503\n" + FRAME.to_csv(header=False, index=False), "Line 2 holds codes"),
        (
            FRAME.to_csv() + "\n Annual means\ndate,a,b,c\n2019,1,2,3\n\nCopyright 2020",
            "another table",
        ),
    ],
)
def test_rows_that_are_no_time_steps_are_left_out_aloud(content, doubt, options):
    series, doubts = read(content, **options)
    assert (series.names[-3:], doubt in doubts) == (ABC, True)
    assert_array_equal(series.values[:, -3:], VALUES)


@pytest.mark.parametrize(
    "header",
    [
        "Measure,Level,Level,Flow\nSite,7,8,7\nDate,,,\n",
        "Date,Level,Level,Flow\n,7,8,7\n",
        ",Level,,Flow\nDate,7,8,7\n",
        "Date,Level,Level,Flow\nSite,7,8,7\n-,m,m,m3/s\n",
    ],
)
def test_two_header_rows_name_a_series_together(header):
    series, doubts = read(header + DATED)
    assert (series.names, doubts) == (("Level 7", "Level 8", "Flow 7"), "")
    assert_array_equal(series.values, VALUES)


@pytest.mark.parametrize(
    "content",
    [
        f" 1996 2003\n{by_year()} -99.9\n Index 3.4 from version 5\n https://example.org/a 2\n",
        f"{by_year()} -999\n" + "a note of thirteen words, which is as wide as the table is\n",
        f"Global means\nYear,{MONTH_NAMES},J-D\n" + by_year(",").replace("\n", ",***\n"),
        "Year," + ",".join(map(str, range(1, 13))) + "\n" + by_year(","),
        f"STATION,YEAR,{MONTH_NAMES}\n" + by_year(",", "Oslo,"),
        pd.DataFrame(
            VALUES[:, 0].reshape(-1, 12).T, calendar.month_abbr[1:], range(1996, 2004)
        ).to_csv(),
    ],
)
def test_years_by_months(content):
    series, _ = read(content)
    assert series.interval == (1, "month")
    assert_array_equal(series.values, VALUES[:, :1])


@pytest.mark.parametrize("last", ["2004 1.5 2.5\n", "2004 1.5 2.5" + "-999.9" * 10])
def test_a_year_that_is_not_over(last):
    values = read(by_year() + last)[0].values[:, 0]
    assert_array_equal(values, [*VALUES[:, 0], 1.5, 2.5, *[np.nan] * 10])


@pytest.mark.parametrize(
    "times",
    [
        HOURS.strftime("%Y %m %d %H"),
        DAYS.strftime("%Y %j"),
        [f"{t:%Y %m} {t.year + (t.month - 0.5) / 12:.3f}" for t in MONTHS],
    ],
)
def test_a_calendar_without_a_header(times):
    series, doubts = read(rows(times, " "))
    assert (series.names, doubts) == (("X1", "X2", "X3"), "")
    assert_array_equal(series.values, VALUES)


def test_thirteen_columns_need_not_be_years_by_months():
    text = rows(MONTHS.strftime("%Y %m"), " ", after=" 0.5" * 8)
    assert_array_equal(read(text)[0].values[:, :3], VALUES)


def test_a_repeated_name_takes_its_neighbours():
    assert read("N3,ANOM,N4,ANOM\n1,2,3,4\n3,1,2,7\n")[0].names == (
        "N3",
        "N3 ANOM",
        "N4",
        "N4 ANOM",
    )


def test_sensors_that_report_in_turn_share_steps():
    late = LONG.assign(date=LONG.date + pd.to_timedelta(np.repeat([0, 7, 15], N), "h"))
    series, doubts = read(late)
    assert "rounded down" in doubts
    assert_array_equal(series.values, VALUES)


def test_a_measurement_called_value_does_not_make_a_panel_plain():
    with pytest.raises(InputError, match="run_column='variable'"):
        read(LONG.assign(capital=-LONG.value))


def test_a_long_table_with_two_keys_or_chosen_series():
    sites = pd.concat([LONG.assign(site="x"), LONG.assign(site="y", value=-LONG.value)])
    series, _ = read(sites, columns=["b y", "a x"])
    assert_array_equal(series.values, VALUES[:, [1, 0]] * [-1, 1])
    series, _ = read(sites, run_column="site")
    assert (series.names, series.lengths) == (ABC, (N, N))
    assert_array_equal(series.values, np.vstack([VALUES, -VALUES]))


@pytest.mark.parametrize("written", [False, True])
def test_holidays_are_no_gaps_but_an_outage_is(written):
    days = pd.bdate_range("2021-01-04", periods=N + 4)
    frame = FRAME.set_axis(days.delete([10, 44, 45, 80]))
    series, doubts = read(frame.reindex(days) if written else frame)
    assert (series.interval, doubts) == ((1, "working day"), "")
    assert_array_equal(series.values, VALUES)
    assert len(read(frame.drop(frame.index[20:35]))[0].values) == N


@pytest.mark.parametrize("name", ["h", "min", "hr", "Q", "d", "count"])
def test_measurements_that_resemble_a_time_stay_series(name):
    falling = np.round(8 * 0.93 ** (np.arange(N) % 30), 2)
    for values in (falling, np.arange(N) // 3 % 2, 200_005 + VALUES[:, 0].astype(int) % 5):
        assert read(FRAME.assign(**{name: values})[[name, "a"]].to_csv())[0].names == (name, "a")


def test_a_zip_of_one_table_and_the_name_of_the_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "river.zip", "w") as archive:
        archive.writestr("river.csv", FRAME.to_csv())
    series = as_series(tmp_path / "river.zip")
    assert (series.source, series.interval) == ("river.zip", (1, "day"))
    assert_array_equal(series.values, VALUES)


LARGE = pd.DataFrame(np.random.default_rng(1).normal(size=(600, 2)), columns=["a", "b"])
LARGE = LARGE.assign(sky=["sun", "fog, thick"] * 300).set_axis(pd.date_range("2001", periods=600))


@pytest.mark.parametrize(
    ("content", "fast"),
    [
        (LARGE.to_csv(), True),
        (LARGE.drop(LARGE.index[450]).to_csv() + "\nSource: a gauge\n", True),
        (LARGE.assign(a=LARGE.a.where(LARGE.a < 1)).to_csv(na_rep="NA"), True),
        (LARGE.assign(a=LARGE.a.where(LARGE.a < 1)).to_csv(na_rep="missing"), True),
        (LARGE.to_csv(sep=";", decimal=","), True),
        (LARGE[["a", "b"]].to_string(), True),
        (LARGE.to_csv().replace("2002-04-01", "# serviced\n2002-04-01"), False),
        (LARGE.to_csv().replace("2002-04-01", ",,,\n2002-04-01"), False),
    ],
    ids=range(8),
)
def test_the_fast_path_for_large_files_agrees_with_the_plain_one(content, fast, monkeypatch):
    plain, doubts = read(content)
    column, used = bulk.Middle.column, []
    monkeypatch.setattr(bulk, "_LARGE", 0)
    monkeypatch.setattr(bulk.Middle, "column", lambda *a, **k: used.append(1) or column(*a, **k))
    quick, same = read(content)
    assert (quick.names, quick.labels, same, bool(used)) == (
        plain.names,
        plain.labels,
        doubts,
        fast,
    )
    assert_array_equal(quick.values, plain.values)
