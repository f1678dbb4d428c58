"""Categories from text, pandas and tigramite, and what each kind of method gets of them."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from tigramite.data_processing import DataFrame

import gc_plugins
from gc_plugins.data.categories import for_method
from gc_plugins.errors import DiscoveryWarning, collect_warnings
from gc_plugins.reading.ingest import as_series
from gc_plugins.registry import read_data

RNG = np.random.default_rng(0)
STATE = np.r_[0, 1, 2, RNG.integers(3, size=77)]
FRAME = pd.DataFrame(RNG.normal(size=(80, 2)), columns=["a", "b"])
SKY = FRAME.assign(sky=np.array(["sun", "none", "fog"])[STATE])


@pytest.mark.parametrize(
    "data",
    [
        SKY,
        FRAME.assign(sky=np.array(["yes", "maybe", "no"])[STATE]),
        SKY.astype({"sky": "category"}),
        io.StringIO(SKY.to_csv(index=False)),
        [io.StringIO(SKY[:41].to_csv(index=False)), io.StringIO(SKY[41:].to_csv(index=False))],
        FRAME.assign(sky=pd.Categorical(np.array([7, 2, 4])[STATE])),
        DataFrame(np.c_[FRAME, 2 - STATE], data_type=np.tile([0, 0, 1], (80, 1))),
    ],
)
def test_codes_do_not_depend_on_names_or_numbers(data):
    series = for_method(as_series(data, read_data), "any", True)
    assert series.categorical == (2,)
    assert_array_equal(series.values[:, 2], STATE)


def test_other_methods_get_the_numbers_and_no_text():
    frame = SKY.assign(gear=pd.Categorical(10 * STATE))
    with collect_warnings() as doubts:
        series = for_method(as_series(frame), "kpcr", False)
    assert (series.names, series.categorical) == (("a", "b", "gear"), ())
    assert_array_equal(series.values[:, 2], 10 * STATE)
    assert "'sky' holds text" in doubts[0]
    assert "'gear' are analysed as numbers" in doubts[1]


@pytest.mark.parametrize(
    "text", ["Berlin", [f"id{k}" for k in range(80)], np.where(STATE, None, ["x", "y"] * 40)]
)
def test_identifiers_and_notes_are_always_left_out(text):
    with pytest.warns(DiscoveryWarning, match="'site' holds text"):
        assert as_series(FRAME.assign(site=text)).names == ("a", "b")


def test_a_category_beside_one_series_is_no_long_table():
    assert as_series({"code": SKY.sky, "value": SKY.a}).names == ("code", "value")


def test_discover_and_compare_leave_text_out_for_a_method_without_categories():
    with pytest.warns(DiscoveryWarning, match="'sky' holds text"):
        result = gc_plugins.discover(SKY, "linear_granger", tau_max=1)
    assert result.var_names == ("a", "b")
    with pytest.warns(DiscoveryWarning, match="'sky' holds text"):
        both = gc_plugins.compare(SKY, ["gp_search", "linear_granger"], tau_max=1)
    assert [r.var_names for r in both.results.values()] == [("a", "b")] * 2


def test_a_file_with_only_yes_and_no_shares_its_categories_with_the_others():
    answers = np.array(["yes", "no", "maybe"])
    states = [STATE % 2, STATE]
    files = [io.StringIO(FRAME.assign(open=answers[s]).to_csv(index=False)) for s in states]
    series = as_series(files)
    assert series.labels == {2: ("yes", "no", "maybe")}
    assert_array_equal(series.values[:, 2], np.concatenate(states))
