"""Advice is taken out of the warning and run; it keeps what was given, and speaks of dates."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from gc_plugins import discover

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
NOISE = np.random.default_rng(0).normal(size=(400, 15))
TIME = np.arange(400)[:, None]
FEW = NOISE[:, :3]
WALKS = np.column_stack([NOISE[:, :14].cumsum(axis=0) + 0.3 * TIME, NOISE[:, 14]])


def run(data, **keywords):
    return discover(data, "linear_granger", **{"tau_max": 1, "n_jobs": 1} | keywords)


def advice(doubt):
    found = re.findall(r"(\w+)=(\[.*?\]|True|\d+)", doubt)
    return {keyword: ast.literal_eval(value) for keyword, value in found}


@pytest.mark.parametrize(
    ("data", "given", "keyword"),
    [
        (WALKS, {}, "difference"),
        (WALKS[:, [0, 1, 2, 14]], {"difference": ["X1"]}, "difference"),
        (np.column_stack([FEW, -2 * FEW[:, 0]]), {}, "columns"),
        (lfilter([1], [1, 0, 0, -0.6], FEW, axis=0), {}, "tau_max"),
        (FEW + 3 * (TIME > 150), {}, "adjust"),
    ],
)
def test_pasted_advice_ends_its_warning(data, given, keyword):
    (doubt,) = [doubt for doubt in run(data, **given).warnings if keyword in advice(doubt)]
    after = run(data, **given | advice(doubt)).warnings
    assert not any(keyword in advice(doubt) for doubt in after)


def test_no_columns_are_advised_where_other_keywords_would_refuse_them():
    copied = np.column_stack([FEW, -2 * FEW[:, 0]])
    (doubt,) = run(copied, var_names=list("abcd")).warnings
    assert "'a' and 'd'" in doubt and "columns" not in doubt


def test_trends_and_shifts_share_one_warning_that_gives_the_date():
    values = FEW + np.column_stack([0.02 * TIME, 5 * (TIME >= 200), 0 * TIME])
    (doubt,) = run(pd.DataFrame(values, pd.date_range("2020-01-01", periods=400))).warnings
    assert "a trend in '0'" in doubt and "near 2020-07-19) in '1'" in doubt
