import numpy as np
import pytest
from sklearn import metrics as sk

from gc_plugins import InputError
from gc_plugins.evaluation import lag_scores, summary_f1, summary_scores
from gc_plugins.evaluation.graphs import graph_of
from gc_plugins.evaluation.metrics import ranking_scores

OFF = ~np.eye(6, dtype=bool)


@pytest.mark.parametrize("seed", range(5))
def test_scores_agree_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    found, truth = rng.random((2, 6, 6)) < 0.4
    scores = summary_scores(found, truth)
    for name in ("precision", "recall", "f1"):
        assert scores[name] == pytest.approx(getattr(sk, f"{name}_score")(truth[OFF], found[OFF]))
    assert scores["fpr"] == pytest.approx(1 - sk.recall_score(~truth[OFF], ~found[OFF]))
    signed = rng.uniform(-1, 1, (6, 6, 3)).round(1)  # rounded, so that there are ties
    true, ranks = truth[OFF], np.abs(signed).max(axis=2)[OFF]
    assert ranking_scores(signed, np.full(signed.shape, ""), truth) == pytest.approx(
        {
            "auroc": sk.roc_auc_score(true, ranks),
            "auprc": sk.average_precision_score(true, ranks),
            "f1_best_cut": max(sk.f1_score(true, ranks >= cut) for cut in set(ranks)),
        }
    )


@pytest.mark.parametrize("seed", range(3))
def test_shd_agrees_with_causal_learn(seed):
    from causallearn.graph.GeneralGraph import GeneralGraph
    from causallearn.graph.GraphNode import GraphNode
    from causallearn.graph.SHD import SHD

    rng = np.random.default_rng(seed)
    dags, graphs = [], []
    for _ in range(2):
        order = rng.permutation(6)
        dags.append(np.triu(rng.random((6, 6)) < 0.5, 1)[np.ix_(order, order)])
        graphs.append(GeneralGraph(nodes := [GraphNode(f"X{i}") for i in range(6)]))
        for i, j in np.argwhere(dags[-1]):
            graphs[-1].add_directed_edge(nodes[i], nodes[j])
    assert summary_scores(*dags)["shd"] == SHD(*graphs).get_shd()


@pytest.mark.parametrize("mark", ["o-o", "x-x"])
def test_an_undecided_link_counts_both_ways_and_is_not_oriented(mark):
    truth = graph_of([(0, 1, 0)], 2, 1)
    found = np.where(truth == "", "", mark)
    assert summary_f1(found, truth) == pytest.approx(2 / 3)
    assert lag_scores(found, truth) == {"f1_lagged": 1, "f1_adjacency": 1, "f1_orientation": 0}


def test_the_three_scores_by_hand():
    truth = graph_of([(0, 1, 1), (1, 2, 2), (0, 0, 1), (0, 2, 0), (2, 3, 0)], 4, 2)
    found = graph_of([(0, 1, 1), (1, 2, 3), (3, 0, 1), (0, 2, 0), (3, 2, 0), (1, 3, 0)], 4, 3)
    expected = {"f1_lagged": 2 / 5, "f1_adjacency": 4 / 5, "f1_orientation": 2 / 5}
    assert lag_scores(found, truth) == pytest.approx(expected)


def test_an_oriented_link_ranks_above_its_reverse():
    graph = graph_of([(0, 1, 0)], 2, 0)
    assert ranking_scores(np.where(graph == "", 0, 0.8), graph, graph)["auroc"] == 1


def test_a_hidden_cause_is_no_link_and_a_circle_with_a_head_is_an_arrow():
    truth = graph_of([(0, 1, 0), (1, 2, 1)], 3, 1)
    found = np.full(truth.shape, "", dtype="<U3")
    found[0, 1, 0], found[1, 0, 0], found[1, 2, 1] = "o->", "<-o", "o->"
    found[0, 2, 0] = found[2, 0, 0] = found[2, 1, 1] = "<->"
    assert summary_f1(found, truth) == 1
    assert set(lag_scores(found, truth).values()) == {1}
    assert set(ranking_scores(found != "", found, truth).values()) == {1}


def test_an_empty_truth_scores_one_or_nothing():
    empty, one = np.eye(3), graph_of([(0, 1, 1)], 3, 1)
    assert list(summary_scores(empty, empty).values()) == [1, 1, 1, 0, 0]
    assert summary_f1(one, empty) == summary_f1(empty, one) == 0
    assert summary_scores(one, empty)["fpr"] == pytest.approx(1 / 6)
    assert np.isnan([*ranking_scores(np.ones(one.shape), one, empty).values()]).all()


def test_graphs_of_the_wrong_form_are_refused():
    with pytest.raises(InputError, match="2 series, but the truth has 3"):
        summary_f1(np.eye(2), np.eye(3))
    with pytest.raises(InputError, match="array of marks"):
        lag_scores(np.eye(2), np.eye(2))
