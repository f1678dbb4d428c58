"""The search over acyclic graphs, with exact Gaussian scores in place of fitted ones."""

from itertools import combinations

import numpy as np
import pytest
from causallearn.graph.Dag import Dag
from causallearn.graph.GraphNode import GraphNode
from causallearn.utils.DAG2CPDAG import dag2cpdag

from gc_plugins.discoverers.search.orders import OrderSearch


def random_weights(rng, n):
    weights = np.triu(rng.uniform(0.4, 0.9, (n, n)) * (rng.random((n, n)) < 0.35), 1)
    order = rng.permutation(n)
    return weights[np.ix_(order, order)]


def oracle_score(weights):
    mixing = np.linalg.inv(np.eye(len(weights)) - weights)
    C = mixing.T @ mixing

    def score(node, parents):
        p = list(parents)
        left = C[node, node] - C[node, p] @ np.linalg.solve(C[np.ix_(p, p)], C[p, node])
        return -5e5 * np.log(left) - 10 * len(p), frozenset(p)

    def best(node, offered):
        subsets = (s for k in range(len(offered) + 1) for s in combinations(offered, k))
        return max((score(node, s) for s in subsets), key=lambda found: found[0])

    return best


def search(weights, start, fixed=frozenset()):
    everyone = [frozenset(range(len(weights))) - {j} for j in range(len(weights))]
    graph, margins = OrderSearch(oracle_score(weights), everyone, fixed, 2.0).run(start)
    return graph, {edge for edge, margin in margins.items() if margin < 2.0}


@pytest.mark.parametrize("seed", range(20))
def test_recovers_the_equivalence_class(seed):
    rng = np.random.default_rng(seed)
    weights = random_weights(rng, 5)
    nodes = [GraphNode(str(k)) for k in range(5)]
    dag = Dag(nodes)
    for i, j in np.argwhere(weights):
        dag.add_directed_edge(nodes[i], nodes[j])
    tails = {tuple(edge) for edge in np.argwhere(dag2cpdag(dag).graph == -1).tolist()}

    graph, undecided = search(weights, rng.permutation(5).tolist())
    assert graph.edges | {(j, i) for i, j in undecided} == tails


def test_a_fixed_edge_orients_the_rest_of_a_chain():
    weights = np.diag([0.7, 0.7, 0.7], 1)
    graph, undecided = search(weights, [3, 2, 1, 0], fixed=frozenset([(0, 1)]))
    assert graph.edges == {(0, 1), (1, 2), (2, 3)}
    assert not undecided
