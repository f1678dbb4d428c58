"""The peers against direct calls of tigramite and causal-learn."""

import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from adapter_data import CHAIN, arrows, chain, doubts
from causallearn.search.FCMBased.lingam import VARLiNGAM
from causallearn.search.Granger.Granger import Granger
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.independence_tests.parcorr_mult import ParCorrMult
from tigramite.independence_tests.regressionCI import RegressionCI
from tigramite.lpcmci import LPCMCI
from tigramite.pcmci import PCMCI

from gc_plugins import DiscoveryWarning, InputError, discover, load
from gc_plugins.adapters.tigramite import PCMCIAdapter, from_results, to_results
from gc_plugins.evaluation import simulate

RUNS = {"pcmci": "run_pcmci", "pcmci_plus": "run_pcmciplus"}
ASSUMPTIONS = {
    0: {(0, -1): "-->", (1, 0): "o-o", (2, -1): "-?>"},
    1: {(0, -1): "-?>", (1, -2): "-?>", (2, 0): "o?o"},
    2: {(0, 0): "-?>", (1, -2): "-?>"},
}


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key, value in theirs.items():
        if isinstance(value, np.ndarray):
            assert ours[key].dtype == value.dtype
            np.testing.assert_array_equal(ours[key], value, err_msg=key)
        else:
            assert ours[key] == value, key


def compare(method, frame, test, **settings):
    theirs = getattr(PCMCI(frame, test), RUNS[method])(**settings)
    with doubts():
        result = discover(frame, method, cond_ind_test=test, **settings)
    assert_same(to_results(result), theirs)
    return result


@pytest.mark.parametrize("method", RUNS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tau_min": 1},
        {"tau_min": 2},
        {"tau_max": 0},
        {"fdr_method": "fdr_bh", "pc_alpha": 0.1},
        {"pc_alpha": [0.01, 0.2], "max_conds_dim": 1, "max_conds_py": 1, "max_conds_px": 0},
        {"link_assumptions": ASSUMPTIONS},
    ],
    ids=str,
)
def test_pcmci_equals_a_direct_call_cell_for_cell(method, settings):
    compare(method, DataFrame(chain(80, now=0.6)), ParCorr(), **{"tau_max": 2, **settings})


def test_conflicts_and_ambiguous_triples_survive_saving(tmp_path):
    marks, triples = set(), 0
    for seed in range(2):
        data = simulate("contemporaneous", steps=60, seed=seed, n_series=5, colliders=True).data
        result = compare("pcmci_plus", DataFrame(data), ParCorr(), tau_max=1, pc_alpha=0.3)
        result.save(tmp_path / "result.json")
        assert_same(to_results(load(tmp_path / "result.json")), to_results(result))
        marks |= set(result.graph.flat)
        triples += len(to_results(result)["ambiguous_triples"])
    assert "x-x" in marks
    assert triples


def test_the_default_test_is_parcorr_on_the_raw_values_with_signs():
    data = chain(80) * [1, 1e3, 1e-3] + 7
    result = discover(data, "pcmci", tau_max=2, alpha_level=0.2)
    theirs = PCMCI(DataFrame(data), ParCorr()).run_pcmci(tau_max=2, alpha_level=0.2)
    assert_same(to_results(result), theirs)
    assert result.val_matrix[1, 2, 2] < -0.4


@pytest.mark.parametrize("method", RUNS)
def test_every_feature_of_a_frame_reaches_tigramite(method):
    data = {"early": chain(70), "late": chain(50, seed=1)}
    data["early"][20, 1] = data["late"][12, 0] = -99
    frame = DataFrame(
        data,
        analysis_mode="multiple",
        missing_flag=-99,
        remove_missing_upto_maxlag=True,
        mask={key: np.random.default_rng(0).random(x.shape) < 0.1 for key, x in data.items()},
        time_offsets={"early": 0, "late": 30},
        reference_points=list(range(10, 75)),
    )
    compare(method, frame, ParCorr(mask_type="yz"), tau_max=1)


def test_confidence_bounds_and_data_types_reach_tigramite():
    compare("pcmci", DataFrame(chain(60)), ParCorr(confidence="analytic"), tau_max=1)
    data = chain(60)[:, :2]
    data[:, 1] = data[:, 1] > 0
    frame = DataFrame(data, data_type=np.tile([0, 1], (60, 1)))
    compare("pcmci", frame, RegressionCI(), tau_max=1)


def test_vectors_get_a_test_that_sees_all_their_components():
    frame = DataFrame(chain(80), vector_vars={0: [(0, 0), (2, 0)], 1: [(1, 0)]})
    theirs = PCMCI(frame, ParCorrMult()).run_pcmci(tau_max=1)
    with doubts():
        assert_same(to_results(discover(frame, "pcmci", tau_max=1)), theirs)
    with pytest.raises(InputError, match="single columns"):
        discover(frame, "pcmci", tau_max=1, cond_ind_test=ParCorr())


def test_a_vectors_lagged_part_never_wraps_round_to_the_end():
    data = chain(60)
    other = data.copy()
    other[-3:, 2] = 50  # a component at lag 3 reaches these only by wrapping
    frames = [DataFrame(x, vector_vars={0: [(0, 0), (2, -3)], 1: [(1, 0)]}) for x in (data, other)]
    first, second = (PCMCI(f, ParCorrMult()).run_pcmci()["p_matrix"] for f in frames)
    assert not np.array_equal(first, second)
    with doubts():
        first, second = (discover(f, "pcmci", tau_max=1).p_matrix for f in frames)
    np.testing.assert_array_equal(first, second)


def test_pcmci_plus_says_that_fdr_leaves_its_graph_alone():
    with pytest.warns(DiscoveryWarning, match="leaves the graph as it is"):
        discover(chain(60), "pcmci_plus", tau_max=2, fdr_method="fdr_bh")


@pytest.mark.parametrize("run", RUNS.values())
def test_the_adapter_with_pcmci_is_tigramite(run):
    frame, settings = DataFrame(chain(80, now=0.6)), {"pc_alpha": 0.1, "fdr_method": "fdr_bh"}
    with doubts() as said:
        ours = getattr(PCMCIAdapter(frame, "pcmci", cond_ind_test=ParCorr()), run)(**settings)
    assert_same(ours, getattr(PCMCI(frame, ParCorr()), run)(**settings))
    assert not any("Ignored" in message for message in said)


def run_python(script):
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    start = "import sys, warnings, numpy as np, gc_plugins\n"
    start += "data = np.random.default_rng(0).normal(size=(24, 2))\n"
    command = [sys.executable, "-c", start + script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_neither_library_is_imported_until_it_is_needed():
    run_python("""
gc_plugins.discover(data, "linear_granger", tau_max=1)
assert not {"tigramite", "causallearn"} & set(sys.modules)
""")


@pytest.mark.skipif(find_spec("dcor") is None, reason="needs the gpdc extra")
def test_gpdc_equals_a_direct_call():
    # dcor runs uncompiled, since compiling takes most of a minute. numba's switch does not reach
    # guvectorize, which only builds dcor's row-wise functions; GPDC calls none of them.
    run_python("""
import numba
numba.guvectorize = lambda *args, **kwargs: lambda function: function
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.gpdc import GPDC
from tigramite.pcmci import PCMCI
settings = {"tau_min": 1, "tau_max": 1}
with warnings.catch_warnings(record=True) as caught:
    ours = gc_plugins.discover(data, "pcmci", cond_ind_test="gpdc", **settings)
assert not [w for w in caught if "Convergence" in w.category.__name__]
theirs = PCMCI(DataFrame(data), GPDC()).run_pcmci(**settings)
assert all(np.array_equal(getattr(ours, k), theirs[k]) for k in ("graph", "p_matrix", "val_matrix"))
""")


def test_a_missing_extra_is_named_before_the_data_is_read(monkeypatch):
    monkeypatch.setitem(sys.modules, "dcor", None)
    with pytest.raises(InputError, match=r"gpdc extra \(dcor.*pip install dcor numba"):
        discover("no-such-file.csv", "pcmci", cond_ind_test="gpdc")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cond_ind_test": "parcor"}, "one of parcorr"),
        ({"cond_ind_test": ParCorr}, "an instance"),
        ({"pc_alpha": 2}, "from 0 to 1"),
        ({"fdr_method": "holm"}, "fdr_bh"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        discover(chain(), "pcmci", tau_max=1, **options)


def test_tigramites_own_limits_are_named():
    with pytest.raises(InputError, match=r"drops the first 2 \* tau_max = 4"):
        discover(list(chain().reshape(50, 4, 3)), "pcmci", tau_max=2)
    with pytest.raises(InputError, match=r"one-way links at lag 0 form a cycle"):
        discover(chain(), "pcmci", tau_max=1, forbid=[(0, 1, 0), (1, 2, 0), (2, 0, 0)])


def standardised(data):
    return (data - data.mean(axis=0)) / data.std(axis=0)


def test_granger_lasso_has_the_axes_the_right_way_round():
    data = chain()
    result = discover(data, "granger_lasso", tau_max=2)
    theirs = Granger(maxlag=2).granger_lasso(standardised(data))
    for cause, effect, lag in np.ndindex(3, 3, 2):
        expected = theirs[effect, cause + 3 * lag]
        assert result.val_matrix[cause, effect, lag + 1] == pytest.approx(expected, abs=1e-8)
    assert set(map(tuple, np.argwhere(np.abs(result.val_matrix) > 0.2).tolist())) == CHAIN


def test_var_lingam_has_the_axes_the_right_way_round_and_pads_a_lower_order():
    data = chain(400, now=0.8)
    result = discover(data, "var_lingam", tau_max=4)
    theirs = VARLiNGAM(lags=4, prune=True).fit(standardised(data)).adjacency_matrices_
    assert len(theirs) == 3
    assert result.graph.shape == (3, 3, 5)
    assert arrows(result.graph) == CHAIN | {(0, 2, 0)}
    for cell in arrows(result.graph):
        assert result.val_matrix[cell] == pytest.approx(theirs[cell[::-1]])


@pytest.mark.parametrize(
    ("method", "options"), [("granger_lasso", {}), ("var_lingam", {"criterion": None})]
)
def test_the_steps_for_broken_data_agree_with_the_library(method, options):
    data = chain(300, now=0.8)
    with doubts():
        whole = discover(data, method, tau_max=2, **options)
        in_steps = discover(np.vstack([data, [np.nan] * 3]), method, tau_max=2, **options)
    np.testing.assert_array_equal(in_steps.graph, whole.graph)
    np.testing.assert_allclose(in_steps.val_matrix, whole.val_matrix, atol=1e-4)


def test_var_lingam_orders_the_series_as_the_knowledge_says():
    data = chain(300, now=0.8)
    against_the_data = discover(data, "var_lingam", tau_max=2, forbid=[(0, 2, 0)])
    assert against_the_data.graph[2, 0, 0] == "-->"


def test_var_lingam_says_how_many_steps_it_needs():
    with pytest.raises(InputError, match="at least 20 usable time steps"):
        discover(chain(20), "var_lingam", tau_max=5)


def test_sepsets_have_tigramites_keys_when_the_assumptions_skip_the_first_lags():
    settings = {"tau_max": 2, "link_assumptions": {0: {}, 1: {}, 2: {(1, -2): "-?>"}}}
    with doubts():
        ours = to_results(discover(chain(), "pcmci_plus", **settings))
    theirs = PCMCI(DataFrame(chain()), ParCorr()).run_pcmciplus(**settings)
    assert ours["sepsets"] == theirs["sepsets"]


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::gc_plugins.DiscoveryWarning")
def test_a_noiseless_copy_draws_no_warning_from_scipy():
    x = np.random.default_rng(0).normal(size=203)
    result = discover(np.column_stack([x[3:], x[2:-1], x[:-3]]), "pcmci", tau_max=3)
    assert result.graph[0, 1, 1] == "-->"


@pytest.mark.parametrize("method", RUNS)
def test_scattered_gaps_that_leave_no_complete_row_do_not_stop_tigramite(method):
    rng = np.random.default_rng(0)
    data = np.where(rng.random((150, 6)) < 0.25, np.nan, rng.normal(size=(150, 6)))
    settings = {"tau_max": 3, "pc_alpha": 0.01}
    ours = discover(data, method, **settings)
    frame = DataFrame(np.nan_to_num(data, nan=999.0), missing_flag=999.0)
    theirs = getattr(PCMCI(frame, ParCorr()), RUNS[method])(**settings)
    assert max(ours.diagnostics["rows_used"].values()) < 3
    assert np.array_equal(ours.p_matrix, theirs["p_matrix"])


def with_a_hidden_driver(steps=500):
    """An unrecorded series drives X1 at once and X2 a step later; X2 and X4 drive X3."""
    x = np.random.default_rng(0).normal(size=(steps, 5))
    for t in range(1, steps):
        x[t, 0] += 0.6 * x[t - 1, 0] + 0.9 * x[t, 4]
        x[t, 1] += 0.6 * x[t - 1, 1] + 0.9 * x[t - 1, 4]
        x[t, 2] += 0.5 * x[t - 1, 1] + 0.4 * x[t - 1, 2] + 0.6 * x[t, 3]
    return x[:, :4]


@pytest.mark.parametrize("settings", [{}, {"tau_min": 1}, {"max_p_global": 1}], ids=str)
def test_lpcmci_equals_a_direct_call(settings):
    data, settings = with_a_hidden_driver(), {"tau_max": 2, "pc_alpha": 0.01, **settings}
    theirs = LPCMCI(DataFrame(data), ParCorr()).run_lpcmci(**settings)
    with doubts():
        ours = discover(data, "lpcmci", **settings)
    assert ours.graph[0, 1, 1] == "<->"
    np.testing.assert_array_equal(ours.graph, theirs["graph"])
    tested = np.isfinite(theirs["p_matrix"]) & (theirs["val_matrix"] != 0)
    for key, blank in (("p_matrix", 1), ("val_matrix", 0)):
        np.testing.assert_array_equal(getattr(ours, key), np.where(tested, theirs[key], blank))
        read = from_results(theirs, keep_marks=True)
        np.testing.assert_array_equal(getattr(read, key), getattr(ours, key))


def test_lpcmci_takes_knowledge_and_keeps_its_marks_past_a_constant_series():
    data = np.column_stack([with_a_hidden_driver(), np.ones(500)])
    with doubts():
        result = discover(data, "lpcmci", tau_max=2, require=[(3, 0, 1)], forbid=[(1, 2)])
    assert (result.graph[3, 0, 1], result.p_matrix[3, 0, 1]) == ("-->", 0)
    assert (result.graph[0, 1, 1], result.graph[1, 2, 1]) == ("<->", "")


@pytest.mark.parametrize("method", ["pcmci_plus", "lpcmci", "var_lingam"])
def test_a_targets_same_step_effect_is_not_taken_for_its_cause_and_a_far_lag_is_found(method):
    x = np.random.default_rng(0).laplace(size=(600, 5))
    for t in range(40, len(x)):
        x[t] += 0.5 * x[t - 1]
        x[t, 1] += 0.6 * x[t, 0] + 0.5 * x[t - 40, 3]
        x[t, 2] += 0.7 * x[t, 1]
    with doubts():
        result = discover(x, method, tau_max=[1, 40], targets=[1])
    large = result.links[result.links.strength.abs() > 0.15]
    found = set(large[["cause", "effect", "lag"]].itertuples(index=False, name=None))
    assert found == {("X1", "X2", 0), ("X2", "X2", 1), ("X4", "X2", 40)}
