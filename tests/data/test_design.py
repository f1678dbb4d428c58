"""The lagged design, against values looked up one at a time."""

import numpy as np
import pytest

from gc_plugins.data.design import build_design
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
