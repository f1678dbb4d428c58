"""Constant series, copies and short data are settled before any method runs."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gc_plugins import InputError, discover
from gc_plugins.data.series import Series
from gc_plugins.evaluation import simulate
from gc_plugins.findings import Findings, Shape
from gc_plugins.plugin import Method

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
NOISE = np.random.default_rng(0).normal(size=(60, 3))
A, B, C = NOISE.T
ROW = np.arange(60)


def link_all(design, context):
    """Find every allowed lagged link, each with the shape of a rising line."""
    assert all(np.ptp(r.X, axis=0).all() and np.ptp(r.y) for r in design.regressions())
    links = design.allowed & (np.arange(design.tau_max + 1) > 0)
    line = Shape(np.array([-1.0, 2.0]), np.array([-1.0, 2.0]), np.ones(2))
    shapes = {tuple(cell): line for cell in np.argwhere(links).tolist()}
    tests = {"p_values": np.where(links, 0.01, 1), "pair_p_values": np.full(links.shape[:2], 0.01)}
    return Findings(links, links * 0.5, shapes=shapes, **tests)


ALL = Method("all", "", link_all, p_values=True)
ALL_PLUS = Method("all_plus", "", link_all, lag0=True, p_values=True)


@pytest.mark.parametrize(
    "flat",
    [
        np.full(60, 0.1),
        np.full(60, np.nan),
        np.where(ROW % 2, 0.3, 0.1 + 0.2),
        ROW == 0,
        ROW == 59,
    ],
)
def test_a_flat_series_is_named_and_isolated(flat):
    result = discover({"a": A, "flat": flat, "b": B}, ALL, tau_max=2)
    assert_array_equal(result.summary, np.outer([1, 0, 1], [1, 0, 1]))
    assert "'flat'" in result.warnings[0]
    assert (result.pair_p_values[1] == 1).all()


def test_a_series_that_varies_only_in_anothers_gap_is_flat():
    data = {"a": np.where(abs(ROW - 30) < 5, np.nan, A), "flat": ROW == 30}
    assert_array_equal(discover(data, ALL, tau_max=1).summary, [[1, 0], [0, 0]])


def test_a_shared_starting_value_costs_only_the_deepest_lag():
    recordings = np.random.default_rng(0).normal(size=(30, 4, 2))
    recordings[:, 0] = 0
    result = discover(recordings, ALL, tau_max=3)
    assert (result.graph != "").any(axis=(0, 1)).tolist() == [False, True, True, False]


def test_nothing_left_is_an_empty_graph():
    assert not discover(np.ones((30, 2)), ALL, tau_max=1).summary.any()


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_redundant_collider_in_any_order(order):
    system = simulate("redundant_collider", steps=150, seed=0)
    result = discover((system.data * [1, 1, -3] + 5)[:, order], "kpcr", tau_max=1, n_jobs=1)
    assert_array_equal(result.summary, system.summary[np.ix_(order, order)])
    assert sum("cannot be told apart" in doubt for doubt in result.warnings) == 1


def test_a_copy_with_a_gap_is_still_a_copy_and_costs_no_rows():
    result = discover({"a": np.where(ROW == 9, np.nan, A), "b": 2 * A}, ALL, tau_max=1)
    assert dict(result.diagnostics["rows_used"]) == {"a": 59, "b": 59}


def test_copies_are_undirected_at_lag_0_and_obey_knowledge():
    data = {"a": A, "copy": -A, "b": B}
    result = discover(data, ALL_PLUS, tau_max=1, forbid=[("copy", "b")])
    assert result.graph[0, 1, 0] == "o-o"
    assert (result.graph[0, 2, 1], result.graph[1, 2, 1]) == ("-->", "")


def test_a_copys_shape_is_in_its_own_units():
    shapes = discover({"a": A, "copy": 3 - 2 * A, "b": B}, ALL, tau_max=1).shapes
    assert_allclose(shapes[1, 2, 1].x[::-1], 3 - 2 * shapes[0, 2, 1].x)
    assert_allclose(shapes[1, 2, 1].mean[::-1], shapes[0, 2, 1].mean)
    assert_allclose(shapes[2, 1, 1].mean, 3 - 2 * shapes[2, 0, 1].mean)


def test_a_falling_copy_reverses_sizes_and_kinds():
    def rising(design, context):
        links = design.allowed & (np.arange(3) == 1)
        kinds = dict.fromkeys(map(tuple, np.argwhere(links).tolist()), "rising")
        minor = design.allowed & ~links
        return Findings(links, links * 0.5, effect_sizes=links * 0.4, kinds=kinds, minor=minor)

    result = discover({"a": A, "copy": -2 * A, "b": B}, Method("up", "", rising), tau_max=2)
    signs = np.outer([1, -1, 1], [1, -1, 1])
    assert_allclose(result.effect_matrix[..., 1], 0.4 * signs)
    assert ((result.links.kind == "falling") == (result.links.effect_size < 0)).all()
    assert result.minor_links.lag.tolist() == [2] * 9


def test_copies_share_reasons_and_same_step_pairs():
    def faint(design, context):
        minor = design.allowed & ~np.eye(2, dtype=bool)[..., None]
        reasons = {(0, 1, 1): "there", (1, 0, 1): "back"}
        pairs = {(0, 1): (0.3, 0.01)}
        return Findings(minor & False, minor * 0.1, minor=minor, reasons=reasons, same_step=pairs)

    result = discover({"a": A, "b": B, "copy": -2 * A}, Method("faint", "", faint), tau_max=1)
    assert result.minor_links.reason.tolist() == ["there", "back", "back", "there"]
    assert result.same_step_pairs == {(0, 1): (0.3, 0.01), (1, 2): (-0.3, 0.01)}


def test_the_stated_minimum_is_exact():
    with pytest.raises(InputError, match=r"at least 13 time steps.*has 12"):
        discover(NOISE[:12], ALL, tau_max=3)
    assert discover(NOISE[:13], ALL, tau_max=3).summary.all()


def test_the_gappy_series_is_named_where_its_links_are_required():
    data = {"a": A, "b": np.where(ROW % 2, B, np.nan), "c": C}
    with pytest.raises(InputError, match="gaps in 'b' leave 0"):
        discover(data, ALL, tau_max=2, require=[("b", "a")])


def test_series_are_copies_only_if_they_agree_on_all_the_rows_that_they_share():
    dry = (ROW >= 20) & (ROW < 45)
    north, south = np.where(dry, ROW == 30, np.abs(NOISE.T[:2]))
    gauges = {"north": north, "south": south, "campaign": np.where(dry, C, np.nan)}
    assert not any("told apart" in doubt for doubt in discover(gauges, ALL, tau_max=1).warnings)
    gauges["inches"] = np.where(ROW < 5, np.nan, north / 25.4 + 1e-8 * C)
    assert "apart: 'north' and 'inches'." in " ".join(discover(gauges, ALL, tau_max=1).warnings)


def test_a_spike_on_an_unused_row_is_flat_under_noise_in_the_last_digits():
    result = discover({"a": A, "flat": (ROW == 59) + 1e-7 * B}, ALL, tau_max=1)
    assert_array_equal(result.summary, [[1, 0], [0, 0]])


@pytest.mark.parametrize("roles", ["xyz", "xy"])
def test_no_method_sees_the_values_that_a_mask_hides_in_every_role(roles):
    seen = []
    spy = Method("spy", "", lambda design, _: seen.append(design.series) or link_all(design, _))
    mask = NOISE > 1.5
    discover(Series(NOISE, tuple("abc"), (60,), mask=mask), spy, tau_max=1, mask_type=roles)
    assert_array_equal(np.isnan(seen[0].values), mask)
