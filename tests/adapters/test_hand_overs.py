"""The steps that follow a graph give the right number."""

import networkx as nx
import numpy as np
import pytest
import tigramite.pcmci
from adapter_data import CHAIN, NAMES, arrows, chain, doubts
from joblib import parallel_config
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.models import LinearMediation

from gc_plugins import DiscoveryWarning, InputError, Result
from gc_plugins.adapters._replicates import widen
from gc_plugins.adapters.causal_learn import to_general_graph
from gc_plugins.adapters.tigramite import PCMCI, PCMCIAdapter

TRENDS = np.arange(300)[:, None] * [0.02, -0.03, 0.02]


@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "pcmci", "adjust": True}, {"method": "linear_granger", "detrend": True}],
)
def test_the_adjusted_frame_gives_the_true_effect_and_is_named_once(settings):
    frame = DataFrame(chain(300) + TRENDS, var_names=NAMES)
    pcmci = PCMCI(frame, ParCorr(), **settings)
    assert not hasattr(pcmci, "adjusted_dataframe")
    with doubts() as said:
        pcmci.run_pcmci(tau_min=1, tau_max=2)
        pcmci.run_pcmci(tau_min=1, tau_max=2)
    assert sum("adjusted_dataframe" in message for message in said) == 1
    slopes = []
    for data in (pcmci.adjusted_dataframe, frame):
        mediation = LinearMediation(data, data_transform=None)
        mediation.fit_model({0: [], 1: [(0, -1)], 2: []})
        slopes.append(mediation.get_coeff(0, -1, 1))
    assert slopes[0] == pytest.approx(0.8, abs=0.12)
    assert slopes[1] < 0
    assert pcmci.adjusted_dataframe.var_names == NAMES


def test_with_nothing_to_take_out_the_adjusted_frame_is_a_copy_with_its_gaps():
    data = chain()
    data[50, 1] = -99
    pcmci = PCMCI(DataFrame(data, missing_flag=-99), ParCorr())
    pcmci.run_pcmci(tau_max=2)
    ours, given = pcmci.adjusted_dataframe.values[0], pcmci.dataframe.values[0]
    np.testing.assert_array_equal(ours, given)
    assert not np.shares_memory(ours, given)


def test_adjust_reaches_tigramites_inherited_methods():
    frame = DataFrame(chain(300) + TRENDS)
    pcmci = PCMCI(frame, ParCorr(), adjust=True)
    clean = tigramite.pcmci.PCMCI(DataFrame(chain(300)), ParCorr())
    ours, theirs = (p.get_lagged_dependencies(tau_max=2)["val_matrix"] for p in (pcmci, clean))
    np.testing.assert_allclose(ours, theirs, atol=0.06)
    assert pcmci.dataframe is pcmci.cond_ind_test.dataframe is frame


def test_the_usual_call_is_quiet_and_fills_intervals_and_parents_values():
    frame, test = DataFrame(chain(400)), ParCorr(confidence="analytic", conf_lev=0.95)
    pcmci = PCMCI(frame, test)
    with doubts() as said:
        ours = pcmci.run_pcmci(tau_max=2, pc_alpha=0.2, max_conds_dim=None, alpha_level=0.01)
    assert not said
    theirs = pcmci.cond_ind_test.get_confidence([(1, -2)], [(2, 0)], tau_max=2)
    np.testing.assert_allclose(ours["conf_matrix"][1, 2, 2], theirs, atol=0.02)
    low, high = ours["conf_matrix"][1, 2, 2]
    assert low < ours["val_matrix"][1, 2, 2] < high < low + 0.2
    assert pcmci.val_min[2][1, -2] == -ours["val_matrix"][1, 2, 2]
    assert pcmci.pval_max[2][1, -2] == ours["p_matrix"][1, 2, 2]
    with pytest.warns(DiscoveryWarning, match="conf_matrix stays None"):
        PCMCI(frame, test, method="granger_lasso").run_pcmci(tau_max=1)
    with pytest.warns(DiscoveryWarning, match="Ignored.*max_conds_dim"):
        pcmci.run_pcmci(tau_max=1, max_conds_dim=2)
    assert (1, -2) not in pcmci.val_min[2]


@pytest.mark.parametrize("slope", [-0.6, 0.6])
@pytest.mark.parametrize("most", [1, 6])
def test_a_count_that_is_marked_discrete_keeps_its_sign(slope, most):
    rng = np.random.default_rng(0)
    data = np.column_stack([rng.binomial(most, 0.5, 300), rng.normal(size=300)])
    data[1:, 1] += 2 * slope * data[:-1, 0]
    frame = DataFrame(data, data_type=np.tile([1, 0], (300, 1)))
    assert PCMCI(frame, ParCorr()).run_pcmci(tau_max=1)["val_matrix"][0, 1, 1] * slope > 0.2


@pytest.mark.parametrize(
    ("method", "run", "level"),
    [("gp_search", "run_pcmciplus", "pc_alpha"), ("granger_lasso", "run_pcmci", "alpha_level")],
)
def test_under_tigramites_rule_the_level_decides_every_link(method, run, level):
    pcmci = PCMCI(DataFrame(chain()), method=method, link_rule="tigramite", forbid=[(2, 0)])
    with doubts() as said:
        strict, loose = (getattr(pcmci, run)(tau_max=2, **{level: a}) for a in (0.001, 0.6))
    assert not said
    assert arrows(strict["graph"]) == CHAIN < arrows(loose["graph"])
    np.testing.assert_array_equal(loose["graph"] != "", loose["p_matrix"] <= 0.6)
    assert (loose["p_matrix"][2, 0, 1:] == 1).all()
    with pytest.raises(InputError, match="give 'method' or 'tigramite'"):
        PCMCI(DataFrame(chain()), link_rule="p")


def bootstrap(pcmci, samples, **settings):
    with parallel_config(backend="sequential"), doubts():
        return pcmci.run_bootstrap_of("run_pcmci", settings, boot_samples=samples, seed=0)


def test_tigramites_own_methods_get_its_own_bootstrap():
    frame = DataFrame(chain(60))
    both = PCMCIAdapter(frame, "pcmci"), tigramite.pcmci.PCMCI(frame, ParCorr())
    ours, theirs = (bootstrap(pcmci, 3, tau_max=1)["boot_results"] for pcmci in both)
    np.testing.assert_allclose(ours["val_matrix"], theirs["val_matrix"])


def test_widened_subsamples_vary_as_much_as_the_estimate_does():
    rng = np.random.default_rng(0)
    x = 0.1 * rng.normal(size=400)
    means = np.array([x[np.unique(rng.integers(400, size=400))].mean() for _ in range(2000)])
    assert widen(means).std() == pytest.approx(x.std() / 20, rel=0.05)


def test_bagging_keeps_links_that_the_whole_data_only_just_shows():
    kept = []
    for seed in range(3):
        data = np.random.default_rng(seed).normal(size=(150, 2))
        data[1:, 1] += 0.3 * data[:-1, 0]
        pcmci = PCMCI(DataFrame(data), method="linear_granger")
        p = pcmci.run_pcmci(tau_max=1, alpha_level=0.05)["p_matrix"][0, 1, 1]
        graphs = bootstrap(pcmci, 10, tau_max=1, alpha_level=2 * p)["boot_results"]["graph"]
        kept.append(graphs[:, 0, 1, 1] != "")
    assert np.mean(kept) > 0.5


def test_the_published_variant_is_bagged_as_it_is():
    pcmci = PCMCI(DataFrame(chain(50)), method="gp_sic", variant="paper")
    assert len(bootstrap(pcmci, 2, tau_max=1)["boot_results"]["graph"]) == 2
    assert not pcmci.result.options["tuning"]


def result_of(links):
    graph = np.full((3, 3, 2), "", dtype="<U3")
    for cell, mark in links.items():
        graph[cell] = mark
    return Result(graph, var_names=["z", "x", "y"])


def test_an_unrolled_graph_shows_the_back_door():
    result = result_of(dict.fromkeys([(0, 0, 1), (0, 1, 1), (0, 2, 1), (1, 2, 1)], "-->"))
    graph = result.to_networkx("unrolled")
    theirs = to_general_graph(result, kind="unrolled")
    assert list(graph) == theirs.get_node_names()
    assert {f"{a} --> {b}" for a, b in graph.edges} == set(map(str, theirs.get_graph_edges()))
    assert graph.nodes["x_lag2"] == {"series": "x", "lag": 2}
    graph.remove_edge("x_lag1", "y")
    assert not nx.is_d_separator(graph, "x_lag1", "y", set())
    assert nx.is_d_separator(graph, "x_lag1", "y", set(graph.predecessors("x_lag1")))


def test_networkx_holds_feedback_self_lags_and_open_directions():
    now = {(0, 1, 0): "o-o", (1, 0, 0): "o-o"}
    result = result_of(now | dict.fromkeys([(0, 1, 1), (1, 2, 1), (2, 1, 1), (2, 2, 1)], "-->"))
    summary = result.to_networkx()
    np.testing.assert_array_equal(nx.to_numpy_array(summary), result.summary)
    assert summary.edges["z", "x"]["lags"] == (0, 1)
    with pytest.warns(DiscoveryWarning, match="not plain arrows: 'z' o-o 'x'"):
        assert {("z_lag2", "x_lag2"), ("x", "z")} <= set(result.to_networkx("unrolled").edges)
    with pytest.raises(InputError, match="'summary' or 'unrolled'"):
        result.to_networkx("window")
