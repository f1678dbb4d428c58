"""Files as people save them give the clean file's values, or a message that names the cause."""

import bz2
import calendar
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.reading.ingest import as_series

VALUES = (np.random.default_rng(0).normal(size=(30, 3)) * [1, 10, 4000]).round(2)
FRAME = pd.DataFrame(VALUES, columns=["rain", "soil", "flow"])
HEADER, BODY = "rain,soil,flow\n", FRAME.to_csv(index=False, header=False)
CLEAN = HEADER + BODY


def read(content, **options):
    raw = content.encode() if isinstance(content, str) else content
    with collect_warnings() as doubts:
        series = as_series(io.BytesIO(raw), **options)
    return series, " ".join(doubts)


def written(style, separator=";"):
    rows = (separator.join(map(style, row)) + "\n" for row in VALUES)
    return HEADER.replace(",", separator) + "".join(rows)


def with_cell(cell, row=4):
    frame = FRAME.astype(object)
    frame.iloc[row, 1] = cell
    return frame.to_csv(index=False)


def zipped_folder(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.mkdir("export")
        archive.writestr("export/table.csv", text)
    return buffer.getvalue()


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "fast bzip2": bz2.compress(CLEAN.encode(), 1),
    "zipped folder": zipped_folder(CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": FRAME.to_string(index=False),
    "spaces and row numbers": FRAME.to_string(),
    "space after comma": CLEAN.replace(",", ", "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "markdown": "|rain|soil|flow|\n|---|---|---|\n|" + BODY.replace(",", "|").replace("\n", "|\n|"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal comma": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": FRAME.to_csv(index=False, decimal=","),
    "decimal comma between spaces": FRAME.to_csv(index=False, sep=" ", decimal=","),
    "thousands commas": written("{:,.2f}".format),
    "thousands points": written(lambda v: f"{v:_.2f}".replace(".", ",").replace("_", ".")),
    "thousands spaces": written(lambda v: f"{v:_.2f}".replace(".", ",").replace("_", "\xa0")),
    "units in the cells": FRAME.assign(soil=FRAME.soil.astype(str) + " mm").to_csv(index=False),
    "minus sign": CLEAN.replace("-", "−"),
    "brackets": written(lambda v: f"({-v})" if v < 0 else str(v)),
    "fortran": written(lambda v: f"{v:.8E}".replace("E", "D"), " "),
    "comments": "# made today\n% by a logger\n" + CLEAN.replace("\n", "\n# note, with comma\n", 3),
    "header in a comment": "# rain soil flow\n" + BODY.replace(",", " "),
    "title": "River data, 2024\n\n" + CLEAN,
    "details": "Station,Berlin\nHeight,52\n" + CLEAN,
    "numeric details": "lat,lon,height\n52.5,13.4,38\n\n" + CLEAN,
    "groups": "Weather,,River\n" + CLEAN,
    "units": HEADER + "mm,%,m3/s\n" + BODY,
    "dashes for units": HEADER + "-,-,-\n" + BODY,
    "blank lines": CLEAN.replace("\n", "\n \n", 5) + ",,\n,,\n",
    "footnote": CLEAN + "\nSource: our logger\n",
    "pandas index": FRAME.to_csv(),
    "R row names": FRAME.to_csv(sep=" ", index_label=False, quoting=2),
}


@pytest.mark.parametrize("name", SAME)
def test_variants_give_the_clean_values_and_no_warning(name):
    series, doubts = read(SAME[name])
    assert_array_equal(series.values, VALUES)
    assert (series.names, doubts) == (("rain", "soil", "flow"), "")


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (FRAME.to_csv() + "Total,1,2,3\n", "Line 32 was left out"),
        (FRAME.assign(run="a").iloc[:, [3, 0, 1, 2]].to_csv(index=False) + "Sum,1,2,3", "Line 32"),
        (FRAME.assign(Remarks="fine").to_csv(index=False), "'Remarks' holds text"),
        (HEADER + BODY.replace("\n", "\n,,\n", 1), "Empty rows were skipped"),
        ("Title\n" + BODY, "taken for a title"),
    ],
)
def test_what_is_left_out_is_reported(content, doubt):
    series, doubts = read(content)
    assert_array_equal(series.values, VALUES)
    assert doubt in doubts


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (BODY, ("X1", "X2", "X3")),
        (FRAME.to_csv(header=False), ("X1", "X2", "X3")),
        (pd.DataFrame(VALUES).to_csv(index=False), ("0", "1", "2")),
        ("NO,NA,ND\n" + BODY, ("NO", "NA", "ND")),
        ('"a,b",=1+1,温度\n' + BODY, ("a,b", "=1+1", "温度")),
        (
            "air temp   soil   river flow\n" + BODY.replace(",", " "),
            ("air temp", "soil", "river flow"),
        ),
    ],
)
def test_headers(content, names):
    series, _ = read(content)
    assert_array_equal(series.values, VALUES)
    assert series.names == names


@pytest.mark.parametrize(
    ("name", "encoding"), [("Température °C", "cp1252"), ("Температура", "cp1251")]
)
def test_a_code_page_is_guessed_aloud_or_given(name, encoding):
    raw = CLEAN.replace("rain", name).encode(encoding)
    series, doubts = read(raw)
    assert series.names[0] == name
    assert "encoding=" in doubts
    assert read(raw, encoding=encoding)[1] == ""


@pytest.mark.parametrize("row", [0, 4, 29])
@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "null", "-", "?", ".", "#N/A", "#DIV/0!"])
def test_spellings_of_missing(cell, row):
    values = read(with_cell(cell, row))[0].values
    assert np.argwhere(np.isnan(values)).tolist() == [[row, 1]]


@pytest.mark.parametrize("row", [0, 4, 29])
@pytest.mark.parametrize("cell", ["oops", "<0.1", "inf", "-Infinity", "1e999"])
def test_text_and_infinity_are_errors_with_column_and_row(cell, row):
    with pytest.raises(InputError, match=rf"'soil'.*line {row + 2} \(data row {row + 1}\)"):
        read(with_cell(cell, row))


@pytest.mark.parametrize("flag", [-999.9, "-999.9", ["M", -999.9]])
def test_a_suspicious_flag_warns_until_it_is_declared(flag):
    assert "missing_flag=-999.9" in read(with_cell(-999.9))[1]
    series, doubts = read(with_cell(-999.9), missing_flag=flag)
    assert (np.isnan(series.values).sum(), doubts) == (1, "")


def test_a_word_can_be_the_flag_and_99_among_its_like_is_none():
    assert np.isnan(read(with_cell("M"), missing_flag="M")[0].values[4, 1])
    assert read("a,b\n99,1\n80,5\n95,2\n70,4\n")[1] == ""


def test_an_ambiguous_comma_is_asked_about():
    content = "a;b\n1,234;5,678\n2,345;1,111\n"
    with pytest.raises(InputError, match="decimal="):
        read(content)
    assert read(content, decimal=",")[0].values[0, 0] == 1.234
    assert read(content, decimal=".")[0].values[0, 0] == 1234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows of numbers"),
        (HEADER + BODY.replace(".", ","), "3 names.*6 cells"),
        (CLEAN + "1,2,3,4\n", "Line 32 has 4 cells"),
        (CLEAN.replace(",", " ") + "1 2\n", "Line 32 has 2 cells"),
        ("a,a,b\n" + BODY, "more than one series is called 'a'"),
        (FRAME.T.to_csv(), "transposed"),
        (b"PK\x03\x04broken", "xlsx"),
        (b"PAR1broken", "Parquet"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
    ],
)
def test_unusable_files_name_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_paths_and_binary_formats(tmp_path):
    FRAME.to_parquet(tmp_path / "a.parquet")
    FRAME.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    np.save(tmp_path / "a.npy", VALUES)
    for name in ("a.parquet", "a.xlsx", "a.npy"):
        assert_array_equal(as_series(tmp_path / name).values, VALUES)
    assert as_series([tmp_path / "a.parquet", str(tmp_path / "a.xlsx")]).lengths == (30, 30)
    with pytest.raises(InputError, match=r"Cannot read .*absent"):
        as_series(tmp_path / "absent.csv")
    np.save(tmp_path / "pickled.npy", np.array([{}]))
    with pytest.raises(InputError, match="npy"):
        as_series(tmp_path / "pickled.npy")


def test_sheets():
    book, raw = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    for title, factor in (("north", 1), ("south", 2)):
        sheet = book.create_sheet(title)
        for row in [list(FRAME), *(factor * VALUES).tolist()]:
            sheet.append(row)
    book.save(raw)
    series, doubts = read(raw.getvalue())
    assert_array_equal(series.values, VALUES)
    assert "sheet=" in doubts
    assert_array_equal(read(raw.getvalue(), sheet="south")[0].values, 2 * VALUES)
    with pytest.raises(InputError, match="'north' and 'south'"):
        read(raw.getvalue(), sheet="east")


@pytest.mark.parametrize("named", [False, True])
def test_a_year_by_month_table_is_pointed_out_and_can_be_read_in_turn(named):
    months = np.tile(VALUES, 4)
    frame = pd.DataFrame(months, columns=calendar.month_abbr[1:], index=range(1950, 1980))
    frame = (frame.assign(annual=0.5) if named else frame).rename_axis("Year")
    text = frame[::-1].to_csv(header=named)
    assert "time_column='months'" in read(text)[1]
    series, doubts = read(text, time_column="months", var_names=["wind"])
    assert (series.names, doubts) == (("wind",), "")
    assert_array_equal(series.values[:, 0], months.ravel())
    assert_array_equal(as_series(frame, time_column="months").values, series.values)
    with pytest.raises(InputError, match="needs a column of years"):
        read(CLEAN, time_column="months")


@pytest.mark.parametrize("error", ["#n/a", "#N/D", "#WERT!", "#¡DIV/0!"])
def test_a_spreadsheet_error_that_opens_a_line_is_a_gap_and_no_comment(error):
    values = read(f"{CLEAN}{error},1,2\n{BODY}")[0].values
    assert_array_equal(values, np.vstack([VALUES, [np.nan, 1, 2], VALUES]))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"{CLEAN}#####,1,2\n{BODY}", "'#####' in line 32"),
        (f"{CLEAN}error: no signal,1,2\n", "in line 32"),
        (CLEAN + CLEAN, "header is repeated"),
        (b"PK\x03\x04data.csv", "is an archive"),
    ],
)
def test_what_is_not_data_is_named(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_note_with_a_comma_below_the_data():
    assert_array_equal(read(f"{CLEAN}Source: gauge, 2020\n")[0].values, VALUES)


def test_numbers_for_names_are_pointed_out():
    assert "If it names the columns" in read(f"400,450,500\n{BODY}")[1]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "温度,压力,流量"),
        ("gbk", "风力,流量,海拔"),
        ("euc_kr", "온도,압력,유량"),
        ("euc_kr", "기온(°C),a,b"),
        ("big5", "溫度,壓力,流量"),
        ("cp932", "始値,終値,センサー"),
    ],
)
def test_east_asian_code_pages_are_told_apart(encoding, names):
    assert ",".join(read(f"{names}\n{BODY}".encode(encoding))[0].names) == names


@pytest.mark.parametrize("style", ["%Y-%m-%d %H:%M:%S+01:00", "%m/%d/%Y %I:%M %p"])
def test_dates_with_times_between_spaces(style):
    stamps = pd.date_range("2024-01-20", periods=30, freq="h").strftime(style)
    frame = pd.concat([pd.Series(stamps, name="date"), FRAME], axis=1)
    series, doubts = read(frame[::-1].to_string(index=False))
    assert (series.names, doubts) == (("rain", "soil", "flow"), "")
    assert_array_equal(series.values, VALUES)
