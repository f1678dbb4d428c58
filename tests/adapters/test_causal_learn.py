"""Our graphs in causal-learn's own tools, and the way back from both libraries."""

import networkx as nx
import numpy as np
import pytest
from adapter_data import CHAIN, NAMES, arrows, chain, doubts
from causallearn.graph.AdjacencyConfusion import AdjacencyConfusion
from causallearn.graph.ArrowConfusion import ArrowConfusion
from causallearn.graph.Edge import Edge
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.graph.GraphClass import CausalGraph
from causallearn.graph.GraphNode import GraphNode
from causallearn.graph.SHD import SHD
from causallearn.utils.GraphUtils import GraphUtils
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge
from causallearn.utils.TXT2GeneralGraph import txt2generalgraph
from made_results import hidden_drivers

import gc_plugins
from gc_plugins import DiscoveryWarning, InputError, Result
from gc_plugins.adapters.causal_learn import (
    discover_graph,
    from_general_graph,
    to_causal_graph,
    to_general_graph,
)
from gc_plugins.adapters.tigramite import from_results, to_results

MIRROR = {"": "", "-->": "<--", "<--": "-->", "o-o": "o-o", "x-x": "x-x"}
ENDS = {"-": Endpoint.TAIL, "o": Endpoint.CIRCLE, "<": Endpoint.ARROW, ">": Endpoint.ARROW}
AWKWARD_NAMES = ["a", "a_lag1", "a__lag2", "a_", "温度", "b c", "1", "_lag1"]


def result_of(links, tau_max=2, names=NAMES):
    graph = np.full((len(names), len(names), tau_max + 1), "", dtype="<U3")
    for (i, j, lag), mark in links.items():
        graph[i, j, lag] = mark
        if lag == 0:
            graph[j, i, 0] = MIRROR[mark]
    return Result(graph, var_names=names)


def random_result(seed, least_lag=0):
    rng = np.random.default_rng(seed)
    n, tau_max = int(rng.integers(1, 9)), int(rng.integers(least_lag, 4))
    links = {
        (i, j, lag): "-->" if lag else rng.choice(list(MIRROR))
        for i, j, lag in np.ndindex(n, n, tau_max + 1)
        if (lag or i < j) and rng.random() < (0.1 if lag else 0.5)
    }
    return result_of(links, tau_max, rng.permutation(AWKWARD_NAMES)[:n].tolist())


def by_hand(nodes, *edges):
    graph = GeneralGraph([GraphNode(name) for name in nodes.split()])
    for a, mark, b in map(str.split, edges):
        graph.add_edge(Edge(graph.get_node(a), graph.get_node(b), ENDS[mark[0]], ENDS[mark[2]]))
    return graph


def edges(graph):
    return {str(edge) for edge in graph.get_graph_edges()}


def test_a_window_keeps_feedback_and_self_lags_and_has_the_right_endpoints():
    links = {(0, 0, 1): "-->", (0, 1, 2): "-->", (1, 0, 1): "-->", (2, 0, 0): "-->"}
    with doubts() as said:
        graph = to_general_graph(result_of(links | {(1, 2, 0): "o-o"}))
    assert not said
    expected = {"a_lag1 --> a", "a_lag2 --> b", "b_lag1 --> a", "c --> a", "b --- c"}
    assert edges(graph) == expected
    nodes = "a b c a_lag1 b_lag1 c_lag1 a_lag2 b_lag2 c_lag2"
    np.testing.assert_array_equal(graph.graph, by_hand(nodes, *expected).graph)
    assert graph.get_node_names() == nodes.split()


def test_a_summary_never_drops_anything_silently():
    links = {(0, 0, 1): "-->", (0, 1, 2): "-->", (1, 0, 0): "-->", (1, 2, 0): "o-o"}
    with doubts() as said:
        graph = to_general_graph(result_of(links), kind="summary")
    assert edges(graph) == {"a <-> b", "b --- c"}
    assert not graph.graph.diagonal().any()
    assert len(said) == 2
    assert "self-lags, so those of 'a'" in said[0]
    assert "feedback" in said[1]


def test_a_conflict_is_bidirected_with_a_warning_and_makes_no_ancestor():
    with pytest.warns(DiscoveryWarning, match="x-x"):
        graph = to_general_graph(result_of({(0, 1, 0): "x-x"}))
    assert edges(graph) == {"a <-> b"}
    assert not graph.is_ancestor_of(*graph.nodes[:2])


def test_causal_learns_scores():
    truth = by_hand("c b a", "a --> b", "b --> c")
    found = result_of({(0, 1, 1): "-->", (2, 1, 2): "-->", (0, 2, 1): "-->"})
    graph = to_general_graph(found, kind="summary")
    assert SHD(truth, graph).get_shd() == 2
    adjacency, heads = AdjacencyConfusion(truth, graph), ArrowConfusion(truth, graph)
    assert (adjacency.get_adj_tp(), adjacency.get_adj_fp(), adjacency.get_adj_fn()) == (2, 1, 0)
    assert (heads.get_arrows_tp(), heads.get_arrows_fp(), heads.get_arrows_fn()) == (1, 2, 1)
    wrong_lag = result_of({(0, 1, 2): "-->", (2, 1, 2): "-->", (0, 2, 1): "-->"})
    assert SHD(to_general_graph(found), to_general_graph(wrong_lag)).get_shd() == 2


def test_drawing():
    drawn = to_causal_graph(result_of({(0, 1, 1): "-->", (1, 2, 0): "o-o"}, tau_max=1))
    assert isinstance(drawn, CausalGraph)
    drawn.to_nx_graph()
    assert set(drawn.nx_graph.edges) == {(3, 1), (1, 2), (2, 1)}
    dot = GraphUtils.to_pydot(drawn.G)
    assert [node.get_label() for node in dot.get_nodes()] == drawn.G.get_node_names()
    ends = {(e.get_source(), e.get_destination(), e.get_arrowhead()) for e in dot.get_edges()}
    assert ends == {(3, 1, "normal"), (1, 2, "none")}


@pytest.mark.parametrize("kind", ["window", "summary"])
def test_ancestry_is_the_whole_closure(kind):
    for seed in range(30):
        result = random_result(seed)
        n = len(result.var_names)
        with doubts():
            graph = to_general_graph(result, kind=kind)
        oracle = nx.DiGraph()
        oracle.add_nodes_from(range(graph.get_num_nodes()))
        shift = n if kind == "window" else 0
        oracle.add_edges_from((i + lag * shift, j) for i, j, lag in arrows(result.graph))
        for a, node in enumerate(graph.nodes):
            found = {b for b, other in enumerate(graph.nodes) if graph.is_ancestor_of(node, other)}
            assert found == nx.descendants(oracle, a) | {a}


def test_round_trips_lose_nothing_whatever_the_names():
    for seed in range(100):
        result = random_result(seed)
        assert from_results(to_results(result), var_names=result.var_names) == result
        assert from_results(result.graph, var_names=result.var_names) == result
        with doubts():
            graph = to_general_graph(result)
        assert len(set(graph.get_node_names())) == result.graph[0].size
        with doubts() as said:
            assert from_general_graph(graph, var_names=result.var_names) == result
            if result.tau_max:
                assert from_general_graph(graph) == result
        assert not said


def test_lpcmcis_marks_reach_both_libraries_and_come_back():
    result = hidden_drivers()
    with doubts() as said:
        window = to_general_graph(result)
        assert from_general_graph(window) == result
        assert from_results(to_results(result), var_names=result.var_names) == result
    assert not said
    expected = ["a_lag1 <-> b", "b_lag1 o-> c", "c_lag1 --> c", "d o-> c", "a o-o d", "b <-> d"]
    foreign = by_hand(" ".join(window.get_node_names()), *expected)
    np.testing.assert_array_equal(window.graph, foreign.graph)
    assert from_general_graph(foreign, keep_marks=True) == result
    with doubts():
        summary = to_general_graph(result, kind="summary")
    assert edges(summary) == {"a <-> b", "b o-> c", "d o-> c", "a o-o d", "b <-> d"}


def test_a_very_deep_window_keeps_only_its_linked_nodes_and_loses_nothing():
    result = result_of({(0, 1, 1): "-->", (2, 0, 900): "-->"}, tau_max=2000)
    with pytest.warns(DiscoveryWarning, match="6003 nodes"):
        graph = to_general_graph(result)
    assert graph.get_node_names() == [*NAMES, "a_lag1", "c_lag900", "c_lag2000"]
    assert from_general_graph(graph) == result


def test_colliding_names_are_renamed_with_a_warning():
    with pytest.warns(DiscoveryWarning, match="NAME__lag1"):
        graph = to_general_graph(result_of({(0, 1, 1): "-->"}, 1, ["a", "a_lag1"]))
    assert edges(graph) == {"a__lag1 --> a_lag1"}


def test_the_round_trip_through_causal_learns_text_format(tmp_path):
    result = result_of(dict.fromkeys(CHAIN, "-->") | {(0, 2, 0): "o-o"})
    (tmp_path / "graph.txt").write_text(str(to_general_graph(result)))
    assert from_general_graph(txt2generalgraph(str(tmp_path / "graph.txt"))) == result


def test_p_values_and_signed_strengths_make_the_round_trip():
    result = gc_plugins.discover(chain(80, now=0.5), "pcmci", tau_max=2)
    back = from_results(to_results(result))
    assert back.has_p_values
    for key in ("graph", "val_matrix", "p_matrix"):
        np.testing.assert_array_equal(getattr(back, key), getattr(result, key))


def test_a_foreign_window_in_any_order_and_with_nodes_missing():
    graph = by_hand("b_lag2 c b a a_lag1", "a_lag1 --> a", "b --- a_lag1", "b_lag2 --> c")
    assert from_general_graph(graph, var_names=NAMES) == result_of(dict.fromkeys(CHAIN, "-->"))
    assert from_general_graph(graph).var_names == ("c", "b", "a")
    assert from_general_graph(graph, var_names=["x", "y", "z"]).graph[1, 0, 2] == "-->"
    with pytest.raises(InputError, match="same names"):
        from_general_graph(graph, var_names=["a", "b", "z"])


def test_what_a_result_cannot_hold_draws_a_warning():
    graph = by_hand("a b c a_lag1 c_lag1", "a o-> b", "c --> a_lag1", "c_lag1 --> a_lag1")
    with doubts() as said:
        assert arrows(from_general_graph(graph).graph) == {(0, 1, 0), (0, 2, 1)}
    assert "cannot hold the marks" in said[0]
    assert "between lagged nodes" in said[1]
    marks = np.array([[["", "o->"], ["<->", ""]], [["<->", ""], ["", ""]]])
    with pytest.warns(DiscoveryWarning, match="<->, o->"):
        assert from_results(marks).graph[0].tolist() == [["", "-->"], ["x-x", ""]]


def test_boolean_arrays_keep_their_lag0_arrows():
    links = np.zeros((3, 3, 2), dtype=bool)
    links[0, 1, 0] = links[1, 2, 0] = links[2, 1, 0] = links[2, 0, 1] = True
    expected = {(0, 1, 0): "-->", (1, 2, 0): "o-o", (2, 0, 1): "-->"}
    assert from_results(links, var_names=NAMES) == result_of(expected, tau_max=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: to_general_graph(result_of({}), kind="pag"), "'window' or 'summary'"),
        (lambda: to_general_graph({"graph": None}), "from_results"),
        (lambda: from_general_graph(np.eye(2)), "Expected causal-learn's"),
        (lambda: from_general_graph(by_hand("a a")), "distinct names"),
        (lambda: from_results(np.eye(2)), r"\(N, N, tau_max \+ 1\)"),
        (lambda: from_results({"val_matrix": 0}), "no 'graph'"),
    ],
)
def test_bad_input_is_one_clear_error(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_general_graph_serves_as_the_truth_of_a_comparison():
    truth = to_general_graph(result_of(dict.fromkeys(CHAIN, "-->")))
    settings = {"methods": ["linear_granger"], "tau_max": 2, "var_names": NAMES}
    assert gc_plugins.compare(chain(), truth=truth, **settings).table.f1.item() == 1


def test_discover_graph_stands_in_for_pc():
    with doubts() as said:
        found = discover_graph(chain(), 0.01, "fisherz", uc_rule=0, method="kpcr", tau_max=2)
    assert SHD(by_hand("X1 X2 X3", "X1 --> X2", "X2 --> X3"), found.G).get_shd() == 0
    assert found.result.options["alpha"] == 0.01
    assert "indep_test, uc_rule" in said[0]

    tiers = BackgroundKnowledge().add_node_to_tier(GraphNode("c"), 0)
    tiers.add_node_to_tier(GraphNode("b"), 1)
    settings = {"method": "linear_granger", "kind": "window", "tau_max": 2, "node_names": NAMES}
    with doubts():
        found = discover_graph(chain(), background_knowledge=tiers, **settings)
    assert "a_lag1 --> b" in edges(found.G)
    assert not found.result.summary[1, 2]


def test_discover_graph_takes_pcs_arguments_by_position_and_its_tests_keywords():
    known = BackgroundKnowledge().add_forbidden_by_node(GraphNode("b"), GraphNode("c"))
    arguments = (0.05, "kci", True, 0, 2, False, "MV_Crtn_Fisher_Z", known, False, False, NAMES)
    with doubts() as said:
        found = discover_graph(chain(), *arguments, kernelZ="Polynomial", tau_max=1)
    assert found.result.var_names == tuple(NAMES)
    assert found.result.summary[0, 1]
    assert found.result.val_matrix[1, 2, 1] == 0
    assert "stable, uc_rule, uc_priority, mvpc, correction_name, kernelZ" in said[0]
    with pytest.raises(TypeError, match="at most 13"):
        discover_graph(chain(), *arguments, None, None)
