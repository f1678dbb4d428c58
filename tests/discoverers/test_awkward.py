"""Awkward data and invariances, for every registered method."""

import re
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gc_plugins
from gc_plugins import InputError

pytestmark = [
    pytest.mark.parametrize("method", list(gc_plugins.methods())),
    pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
STEPS = 100
NOISE = np.random.default_rng(0).normal(size=(STEPS, 3))
NOISE.flags.writeable = False


def driven(cause, noise=0.3):
    """Return the cause, its effect one step later, and an unrelated series."""
    effect = np.roll(cause, 1) / np.std(cause) + noise * NOISE[:, 1]
    return np.column_stack([cause, effect, NOISE[:, 2]])


BASE = driven(NOISE[:, 0])
BASE.flags.writeable = False


def run(method, data, tau_max=1):
    result = gc_plugins.discover(data, method, tau_max=tau_max, n_jobs=1)
    assert np.isfinite(result.val_matrix).all()
    assert np.isfinite(result.p_matrix).all()
    return result


@cache
def base(method):
    return run(method, BASE)


def arrow(method):
    """LPCMCI cannot rule out a hidden driver behind a cause that is white noise."""
    return "o->" if method == "lpcmci" else "-->"


def assert_only_the_first_drives_the_second(result):
    assert result.graph[0, 1, 1] == arrow(result.method)
    if result.method == "granger_lasso":  # a cross-validated lasso lets weak extra links in
        assert abs(result.val_matrix[1, 0]).max() < abs(result.val_matrix[0, 1, 1]) / 3
    else:
        assert not result.summary[1, 0]


def test_the_plain_case(method):
    assert_only_the_first_drives_the_second(base(method))


def test_column_order_and_extreme_units_do_not_matter(method):
    order = [2, 0, 1]
    result = run(method, (BASE * [1e-12, -1e12, 1] + [0, 0, 1e6])[:, order])
    assert_array_equal(result.graph, base(method).graph[np.ix_(order, order)])


def test_the_order_of_recordings_does_not_matter(method):
    parts = [BASE[:30], BASE[30:75], BASE[75:]]
    assert_array_equal(run(method, parts).graph, run(method, parts[::-1]).graph)


def test_input_is_unchanged_and_no_state_leaks(method):
    first, data = base(method), BASE.copy()
    run(method, NOISE[:40, :2])
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert run(method, data) == first
    assert_array_equal(data, BASE)
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_a_constant_and_a_copy_change_nothing_else(method):
    result = run(method, np.column_stack([BASE, np.full(STEPS, 7), 1 + 2 * BASE[:, 0]]))
    assert_array_equal(result.graph[:3, :3], base(method).graph)
    assert result.graph[4, 1, 1] == arrow(method)
    assert (result.graph[3] == "").all()
    assert (result.graph[:, 3] == "").all()


def test_a_single_series(method):
    assert run(method, BASE[:40, :1]).graph.shape == (1, 1, 2)


def test_a_noiseless_lagged_copy(method):
    assert_only_the_first_drives_the_second(run(method, driven(NOISE[:, 0], noise=0), tau_max=2))


def test_integers_and_booleans(method):
    switch = NOISE[:, 0] > 0
    counts = np.rint(2 * driven(switch)[:, 1]).astype(int)
    data = {"switch": switch, "counts": counts, "other": NOISE[:, 2] > 0}
    assert_only_the_first_drives_the_second(run(method, data))


def test_a_series_that_is_nearly_always_zero(method):
    events = np.isin(np.arange(STEPS), [11, 37, 52, 80]) * 1.0
    assert_only_the_first_drives_the_second(run(method, driven(events)))


def test_any_length_gives_a_result_or_the_minimum(method):
    for steps in range(1, STEPS):
        try:
            run(method, BASE[:steps], tau_max=2)
            break
        except InputError as error:
            count, usable = re.search(r"at least (\d+) (usable )?time steps", str(error)).groups()
            minimum = int(count) + (2 if usable else 0)
            assert minimum > steps
    assert minimum == steps


def test_a_transposed_array_is_refused(method):
    with pytest.raises(InputError, match=r"transposed.*\(T, N\)"):
        run(method, BASE.T)


def test_thousands_of_four_step_recordings(method):
    recordings = np.random.default_rng(0).normal(size=(2000, 4, 2))
    recordings[:, 1:, 1] += recordings[:, :-1, 0]
    tau_max = 1 if "pcmci" in method else 3  # tigramite drops 2 * tau_max steps of each
    assert run(method, recordings, tau_max).graph[0, 1, 1] == arrow(method)
