"""JSON, workbooks, and the files of Stata, SPSS and R. The values are made up."""

import io
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.reading.ingest import as_series

SAMPLES = Path(__file__).with_name("samples")  # written by R and by xlwt
VALUES = np.random.default_rng(0).normal(size=(24, 2)).round(3)
VALUES[5, 0] = np.nan
DAYS = pd.date_range("2024-01-30", periods=24)
FRAME = pd.DataFrame({"date": DAYS, "a": VALUES[:, 0], "b": VALUES[:, 1]})
INDEXED = FRAME.set_index("date")
WRITTEN = FRAME.astype({"date": str})
BY_DATE = WRITTEN.set_index("date")


def read(raw, **options):
    with collect_warnings() as doubts:
        series = as_series(io.BytesIO(raw.encode() if isinstance(raw, str) else raw), **options)
    return series, " ".join(doubts)


def assert_is_frame(raw):
    series, doubts = read(raw)
    assert (series.names, series.when(2), doubts) == (("a", "b"), "2024-02-01", "")
    assert_array_equal(series.values, VALUES)


JSON = {
    **{
        orient: INDEXED.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table")
    },
    "milliseconds": INDEXED.set_axis(DAYS.as_unit("ms").astype("int64")).to_json(),
    "row numbers": WRITTEN.to_json(),
    "records": WRITTEN.to_json(orient="records", indent=1),
    "lines": WRITTEN.to_json(orient="records", lines=True),
    "lists": json.dumps(WRITTEN.to_dict("list"), indent=1),
    "rows below names": json.dumps([list(WRITTEN), *WRITTEN.to_numpy().tolist()]),
    "lists in a reply": json.dumps({"units": {"a": "mm"}, "daily": WRITTEN.to_dict("list")}),
    "records after a page": json.dumps([{"page": 1, "of": 1}, WRITTEN.to_dict("records")]),
    "times deep down": json.dumps({"at": [1.5, 2], "p": {"series": BY_DATE.to_dict()}}),
    "numbers as text": json.dumps({"days": BY_DATE.map(str).to_dict("index")}),
    "long": WRITTEN.melt("date").to_json(orient="records"),
}


@pytest.mark.parametrize("name", JSON)
def test_json_tables(name):
    assert_is_frame(JSON[name])


def test_a_header_in_brackets_is_not_json():
    assert read("[mm],[K]\n1,2\n4,3\n2,7\n")[0].names == ("[mm]", "[K]")


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version):
    file = io.BytesIO()
    FRAME.to_stata(file, write_index=False, convert_dates={"date": "td"}, version=version)
    assert_is_frame(file.getvalue())


def test_spss_with_labels_and_declared_gaps(tmp_path):
    path = tmp_path / "a.sav"
    labels = {"sky": {0: "sun", 1: "fog"}, "a": {77: "not asked"}}
    frame = FRAME.fillna(77).assign(sky=[0.0, 1.0] * 12)
    pyreadstat.write_sav(frame, str(path), variable_value_labels=labels, missing_ranges={"a": [77]})
    series = as_series(path)
    assert (series.labels, series.when(2)) == ({2: ("sun", "fog")}, "2024-02-01")
    assert_array_equal(series.values[:, :2], VALUES)


def test_sas_transport(tmp_path):
    pyreadstat.write_xport(FRAME[["a", "b"]], str(tmp_path / "a.xpt"), file_format_version=5)
    assert_allclose(as_series(tmp_path / "a.xpt").values, VALUES)


@pytest.mark.parametrize(
    ("name", "third"),
    [("frame.RData", "2024-02-01"), ("frame.xls", "2024-02-01"), ("ts.rds", "2000-01")],
)
def test_r_and_old_excel(name, third):
    series = as_series(SAMPLES / name)
    assert (series.names, series.when(2)) == (("a", "b"), third)
    expected = [[1.5, -0.5, 2.25, np.nan, 0.75, 3], [4, 9, np.nan, 7, 1, 5]]
    assert_array_equal(series.values.T + 0, expected)


@pytest.mark.parametrize(
    ("raw", "library", "kind"),
    [
        ((SAMPLES / "frame.xls").read_bytes(), "xlrd", r"\.xls"),
        ((SAMPLES / "ts.rds").read_bytes(), "rdata", "R data"),
        (b"$FL2@(#) SPSS DATA FILE", "pyreadstat", "SPSS"),
    ],
    ids=["xls", "R", "SPSS"],
)
def test_without_its_library_a_format_is_named_with_the_extra(raw, library, kind, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=kind + r".*pip install 'gc-plugins\[formats\]'"):
        read(raw)


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (pickle.dumps(VALUES), "pickle"),
        (b"ARROW1\0\0\xff", "read_feather"),
        ("<table><tr><td>1</td></tr></table>", "HTML"),
        (JSON["records"][:-40], "not valid JSON"),
        ('{"error": "no such station"}', "JSON, but holds no table"),
        (np.arange(500, dtype="<i4").tobytes(), "not a table in a known format"),
    ],
    ids=range(6),
)
def test_other_files_are_refused_by_name(raw, message):
    with pytest.raises(InputError, match=message):
        read(raw)


def workbook(sheets, **cells):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for place, value in cells.items():
        sheet[place] = value
    book.save(file)
    return file.getvalue()


ROWS = [list(FRAME), *FRAME.astype(object).where(FRAME.notna(), None).to_numpy().tolist()]


@pytest.mark.parametrize("stray", [" ", "x", 1])
def test_a_far_cell_is_no_part_of_the_table(stray):
    assert_is_frame(workbook({"data": ROWS}, XFD1048576=stray))


def test_the_sheet_of_data_is_chosen_over_one_of_codes():
    codes = [["station", "code"], *([f"s{k}", k] for k in range(12))]
    series, doubts = read(workbook({"codes": codes, "data": ROWS}))
    assert_array_equal(series.values, VALUES)
    assert "'data' was read" in doubts


def test_a_statistical_offices_sheet_with_flags_beside_each_year():
    header = ["TIME", *(cell for year in range(2000, 2024) for cell in (str(year), None))]
    above = [["Dataset: ", "made up"], ["Time frequency", None, "Annual"], [], header]
    body = [
        [name, *(cell for v in row for cell in ((":", None) if np.isnan(v) else (v, "b")))]
        for name, row in zip("ab", VALUES.T, strict=True)
    ]
    legend = [[], ["Special value"], [":", "not available"]]
    series, doubts = read(workbook({"data": [*above, ["GEO (Labels)"], *body, *legend]}))
    assert (series.names, series.interval, doubts) == (("a", "b"), (1, "year"), "")
    assert_array_equal(series.values, VALUES)
