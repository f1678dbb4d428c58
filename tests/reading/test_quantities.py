"""Numbers that carry a unit or a mark are read aloud, or named. None is misread in silence."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.reading.ingest import as_series

N = 60
RNG = np.random.default_rng(0)
LEVEL = RNG.integers(90, 111, N) * 10.0
OTHER = RNG.normal(size=N).round(2)
DAYS = pd.date_range("2024-03-01", periods=N, name="date")
ENDS = {0, 1, N - 1}


def read(data, **options):
    with collect_warnings() as doubts:
        series = as_series(io.StringIO(data) if isinstance(data, str) else data, **options)
    return series, doubts


def scaled(small, large, factor=1000):
    return [f"{v:.0f}{small}" if v < factor else f"{v / factor!s}{large}" for v in LEVEL]


def marked(*marks, rows=ENDS):
    return [f"{v:.1f}{marks[k % len(marks)] if k in rows else ''}" for k, v in enumerate(LEVEL)]


CELLS = {
    "seconds": (scaled(" ms", " s"), LEVEL / 1000),
    "minutes": (scaled(" s", " mins", 960), np.where(LEVEL < 960, LEVEL, LEVEL / 16)),
    "bytes": (scaled(" B/s", " KiB/s", 1024), LEVEL),
    "megabytes": (scaled(" MiB", " GiB", 1024), LEVEL),
    "a currency": ([f"USD {v}" for v in LEVEL], LEVEL),
    "two currencies": ([f"{'$€'[k % 2]}{v}" for k, v in enumerate(LEVEL)], LEVEL),
    "volts": (scaled("µV", "mV"), LEVEL),
    "thousands": (scaled("", "K"), LEVEL),
    "millions": (scaled("M", "B"), LEVEL * 1e6),
    "letters": (marked(" b", " ep"), LEVEL),
    "stars": (marked("*", "**"), LEVEL),
    "footnotes": (marked(" (1)", "[a]"), LEVEL),
    "errors": (marked(" ± 0.5", rows=range(N)), LEVEL),
    "quality letters": (marked(" A", " P", rows=range(N)), LEVEL),
    "quality digits": ([f"+{v:05.0f},{'15'[k % 2]}" for k, v in enumerate(LEVEL)], LEVEL),
    "limits": (
        ["<950" if v < 950 else "> 1050" if v > 1050 else f"{v:.0f}" for v in LEVEL],
        np.where(LEVEL < 950, 475, np.minimum(LEVEL, 1050)),
    ),
    "a gap with a reason": ([": c", *marked(" p")[1:]], [np.nan, *LEVEL[1:]]),
}
FORMS = {
    "frame": lambda frame: frame,
    "csv": pd.DataFrame.to_csv,
    "tabs without dates": lambda frame: frame.to_csv(sep="\t", index=False),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", CELLS)
def test_values_are_read_with_one_warning(name, form):
    cells, expected = CELLS[name]
    series, doubts = read(FORMS[form](pd.DataFrame({"a": cells, "b": cells, "c": cells}, DAYS)))
    assert (series.names, series.categorical, len(doubts)) == (("a", "b", "c"), (), 1)
    assert "Columns 'a', 'b' and 'c' hold numbers with a unit or a mark" in doubts[0]
    assert_allclose(series.values[:, 1], expected)


def test_marks_in_long_and_wide_tables_with_decimal_commas():
    cells = [cell.replace(".", ",") for cell in marked(" p")]
    frame = pd.DataFrame({"a": cells, "b": cells}, DAYS)
    for shape in (frame.reset_index().melt("date"), frame.T):
        assert_array_equal(read(shape.to_csv(sep=";"))[0].values, np.c_[LEVEL, LEVEL])


def test_a_limit_may_be_declared_a_gap():
    series, _ = read({"a": ["<1", "3", "<1", "8"]}, missing_flag="<1")
    assert_array_equal(series.values[:, 0], [np.nan, 3, np.nan, 8])


def test_decimal_commas_are_no_quality_codes():
    values = (500 + 10 * OTHER).round(1)
    series, doubts = read(pd.DataFrame({"a": values, "b": OTHER}).to_csv(sep=";", decimal=","))
    assert_array_equal(series.values[:, 0], values)
    assert not doubts


@pytest.mark.parametrize(
    "cells",
    [scaled(" lb", " kg"), scaled(" °F", " °C"), ["1A", "1B", "2A"] * 20, ["0-9", "10-19"] * 30],
)
def test_what_cannot_be_read_is_named(cells):
    series, doubts = read({"a": OTHER, "b": cells})
    assert series.names == ("a",) or series.categorical == (1,)
    assert "'b' holds numbers with text that cannot be read" in doubts[0]


def test_a_suffix_of_unknown_meaning_is_not_advised_to_be_a_gap():
    with pytest.raises(InputError, match=r"'1\.2M'.*unit or a mark.*columns=\['a'\]"):
        read({"a": OTHER, "b": [*(f"{900 * v:.0f}" for v in LEVEL[1:]), "1.2M"]})


@pytest.mark.parametrize("header", ["0.5 m,1.5 m", "date,1 Mo,2 Yr", "date,<5,>65"])
def test_quantities_may_be_names(header):
    body = pd.DataFrame({"a": OTHER, "b": LEVEL}, DAYS).to_csv(header=False, index="date" in header)
    series, doubts = read(f"{header}\n{body}")
    assert (list(series.names), len(series.values), doubts) == (header.split(",")[-2:], N, [])


def test_columns_left_out_for_one_reason_share_a_warning():
    _, doubts = read(pd.DataFrame({"a": OTHER, **{f"source {k}": "A" for k in range(9)}}))
    assert len(doubts) == 1
    assert "'source 8'" in doubts[0]
