"""The lagged design, against values looked up one at a time."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from gc_plugins.data.design import build_design, find_copies
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series


def awkward_design():
    rng = np.random.default_rng(0)
    values = rng.normal(3, 2, size=(40, 3))
    values[rng.random(values.shape) < 0.05] = np.nan
    series = Series(
        values,
        ("a", "b"),
        (22, 3, 15),
        vectors=(((0, 0), (2, 1)), ((1, 0),)),
        mask=rng.random(values.shape) < 0.05,
        mask_type="x",
    )
    allowed = np.ones((2, 2, 3), dtype=bool)
    allowed[..., 0] = False
    return build_design(series, Knowledge(allowed, np.zeros_like(allowed)))


@pytest.mark.parametrize("delay", [0, 1, 7, -4, 100])
def test_causes_are_the_values_so_many_steps_back_in_the_same_recording(delay):
    design = awkward_design()
    series = design.series
    origins = [(0, 1), (2, 2), (0, 2), (2, 3), (1, 1), (1, 2)]
    expected = np.full((len(design.rows), 6), np.nan)
    for r, row in enumerate(design.rows):
        for k, (c, back) in enumerate(origins):
            t = row - back - delay
            if 0 <= t < 40 and series.recording[t] == series.recording[row]:
                value = np.nan if series.mask[t, c] else series.values[t, c]
                expected[r, k] = (value - design.center[c]) / design.scale[c]
    found = design.causes(np.arange(6), delay=delay)
    np.testing.assert_array_equal(found, expected)
    assert found.flags.f_contiguous
    np.testing.assert_array_equal(design.causes([4, 1], [9, 2], delay), expected[[9, 2]][:, [4, 1]])
    if delay == 0:
        np.testing.assert_array_equal(design.X, expected)


def test_a_design_is_replaced_and_pickled_without_losing_a_given_matrix():
    design = awkward_design()
    assert len(pickle.dumps(design)) == len(pickle.dumps(design.changed())) and design.X.any()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(design)).X, design.X)
    given = pickle.loads(pickle.dumps(replace(design, X=np.nan_to_num(-design.X))))
    regression = replace(given, required=given.allowed).regressions()[0]
    assert regression.rows.tolist() == np.flatnonzero(~np.isnan(design.Y[:, 0])).tolist()
    np.testing.assert_array_equal(regression.X, np.nan_to_num(-design.X)[regression.rows])


def test_regressions_keep_the_complete_rows():
    design = awkward_design()
    for r in design.regressions():
        table = np.column_stack([design.X[:, r.columns], design.Y[:, r.output]])
        assert r.rows.tolist() == np.flatnonzero(~np.isnan(table).any(axis=1)).tolist()


@pytest.mark.parametrize("units", [1.0, 1e-20, 1e200])
def test_copies_are_told_from_columns_that_agree_on_most_rows(units):
    a, b = np.random.default_rng(0).normal(size=(2, 5000))
    row = np.arange(5000)
    X = np.column_stack(
        [a, b, 3 - 2 * a, a + (row == 7), row == 7, row == 8, -1.0 * (row == 7), 0 * a]
    )
    twin = find_copies(units * X)
    assert twin.tolist() == [0, 1, 0, 3, 4, 5, 4, 7]
