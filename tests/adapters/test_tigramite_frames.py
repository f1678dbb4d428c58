"""Every feature of tigramite's DataFrame, against the rows that tigramite itself would use."""

import copy

import numpy as np
import pytest
from adapter_data import CHAIN, NAMES, arrows, chain, doubts
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr

from gc_plugins import DiscoveryWarning, Findings, InputError, Method, discover
from gc_plugins.adapters.tigramite import PCMCIAdapter


def design_of(frame, tau_max=2, **settings):
    """Return the design that a method is given."""
    seen = []

    def run(design, context):
        seen.append(design)
        return Findings(np.zeros_like(design.allowed), np.zeros(design.allowed.shape))

    with doubts():
        PCMCIAdapter(frame, Method("spy", "", run), **settings).run_pcmci(tau_max=tau_max)
    return seen[0]


def assert_samples_are_tigramites(frame, mask_type=None):
    design = design_of(frame, mask_type=mask_type)
    parts = design.series.components
    past = [(i, -lag) for i in range(frame.N) for lag in (1, 2)]
    for r in design.regressions():
        array, xyz, _ = frame.construct_array(
            X=past, Y=[(r.effect, 0)], Z=[], tau_max=2, mask_type=mask_type, cut_off="max_lag"
        )
        component = r.output - list(design.effect).index(r.effect)
        column = parts[r.effect][component][0]
        ours = r.y * design.scale[column] + design.center[column]
        np.testing.assert_allclose(np.sort(ours), np.sort(array[xyz == 1][component]))
        theirs = array[xyz == 0][:, np.argsort(array[xyz == 1][component])]
        # Each of tigramite's lagged rows is one of our columns, up to units.
        match = np.corrcoef(theirs, r.X[np.argsort(ours)].T)[: len(theirs), len(theirs) :]
        np.testing.assert_allclose(match.max(axis=1), 1)


def ragged_frame(**settings):
    data = {"x": chain(60), "y": chain(2, seed=1), "z": chain(45, seed=2)}
    data["x"][[10, 59], 0] = data["z"][30, 2] = -99
    return DataFrame(data, analysis_mode="multiple", missing_flag=-99, **settings)


@pytest.mark.parametrize("mask_type", ["y", "x", "xy", "xyz"])
def test_masks(mask_type):
    mask = np.random.default_rng(0).random((120, 3)) < 0.05
    assert_samples_are_tigramites(DataFrame(chain(120), mask=mask.astype(int)), mask_type)


def test_gaps_and_data_sets_of_unequal_length():
    assert_samples_are_tigramites(ragged_frame())
    stacked = np.stack([chain(30), chain(30, seed=1)])
    assert_samples_are_tigramites(DataFrame(stacked, analysis_mode="multiple"))


def test_time_offsets_and_reference_points():
    offsets = {"z": 25, "x": 0, "y": 5}
    assert_samples_are_tigramites(ragged_frame(time_offsets=offsets))
    points = list(range(20, 65, 2))
    assert_samples_are_tigramites(ragged_frame(time_offsets=offsets, reference_points=points))


def test_a_vector_with_a_lagged_component_does_not_wrap_round():
    frame = DataFrame(chain(60), vector_vars={0: [(0, 0), (2, -4)], 1: [(1, 0)]})
    assert_samples_are_tigramites(frame)
    assert design_of(frame).rows.min() == 6


def test_a_vector_is_selected_as_one_group():
    data = np.column_stack([np.random.default_rng(5).normal(size=200), chain()])
    vectors = {0: [(0, 0), (1, 0)], 1: [(2, 0)], 2: [(3, 0)]}
    adapter = PCMCIAdapter(DataFrame(data, vector_vars=vectors, var_names=NAMES), "linear_granger")
    assert arrows(adapter.run_pcmci(tau_max=2)["graph"]) == CHAIN
    assert adapter.result.var_names == tuple(NAMES)


def test_a_gap_in_an_excluded_series_costs_no_rows_and_the_rows_are_reported():
    data = chain(100)
    data[[20, 50], 0] = -99
    frame = DataFrame(data, missing_flag=-99, var_names=NAMES)
    adapter = PCMCIAdapter(frame, "linear_granger", forbid=[("a", "c")])
    adapter.run_pcmci(tau_max=2)
    assert adapter.result.diagnostics["rows_used"] == {"a": 92, "b": 94, "c": 98}


def test_a_gap_near_the_end_is_no_error_with_remove_missing_upto_maxlag():
    wide, plain = (design_of(ragged_frame(remove_missing_upto_maxlag=w)) for w in (True, False))
    np.testing.assert_array_equal(wide.regressions()[0].rows, plain.regressions()[0].rows)


def test_a_mask_without_mask_type_is_ignored_as_in_tigramite_but_not_silently():
    frame = DataFrame(chain(), mask=np.arange(600).reshape(200, 3) < 150)
    with pytest.warns(DiscoveryWarning, match="without mask_type it is ignored"):
        assert discover(frame, "linear_granger", tau_max=2).diagnostics["rows_used"]["0"] == 198
    assert len(design_of(frame, cond_ind_test=ParCorr(mask_type="y")).regressions()[0].rows) == 150
    with pytest.raises(InputError, match="letters x, y, z"):
        design_of(frame, mask_type="Y")
    with pytest.raises(InputError, match="has no mask"):
        design_of(DataFrame(chain()), mask_type="y")


@pytest.mark.parametrize("dtype", [int, np.float32])
def test_other_types_of_number_and_the_default_names(dtype):
    result = discover(DataFrame((100 * chain()).astype(dtype)), "linear_granger", tau_max=2)
    assert arrows(result.graph) == CHAIN
    assert result.var_names == ("0", "1", "2")


@pytest.mark.parametrize("method", ["linear_granger", "pcmci"])
def test_the_frame_is_never_changed(method):
    frame = ragged_frame()
    before = copy.deepcopy(vars(frame))
    with doubts():
        PCMCIAdapter(frame, method).run_pcmci()
    np.testing.assert_equal(vars(frame), before)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"var_names": ["a", "b"]}, "2 names for 3 series"),
        ({"var_names": ["a", "b", "a"]}, "more than one series is called 'a'"),
        ({"vector_vars": {0: [(0, 1)], 1: [(1, 0)]}}, "lags of 0 or below"),
        ({"vector_vars": {0: [(3, 0)]}}, "columns from 0 to 2"),
    ],
)
def test_what_tigramite_leaves_unchecked_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        design_of(DataFrame(chain(), **settings))


def test_infinity_is_refused_with_its_place():
    data = chain()
    data[7, 1] = np.inf
    with pytest.raises(InputError, match="'b' holds infinity in row 7"):
        design_of(DataFrame(data, var_names=NAMES))


def test_spare_names_are_passed_over_as_in_tigramite():
    pcmci = PCMCIAdapter(DataFrame(chain(), var_names=["a", "b", "c", "d"]))
    with doubts() as said:
        pcmci.run_pcmci(tau_max=2)
    assert pcmci.result.var_names == ("a", "b", "c")
    assert ["4 names for 3 series" in message for message in said] == [True]
