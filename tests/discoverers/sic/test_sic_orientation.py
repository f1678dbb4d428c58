"""Algorithm 2's orientation phase against an oracle, with no fitting."""

import networkx as nx
import numpy as np
import pytest

from gc_plugins.discoverers.sic.orientation import orient


def run(adjacent, lagged, spurious=None, *, tested=None, doubtful=None, known=None, one_sided=None):
    nothing = np.zeros_like(adjacent)
    return orient(
        adjacent,
        lagged,
        np.zeros_like(lagged) if spurious is None else spurious,
        tested=np.ones_like(lagged) if tested is None else tested,
        doubtful=np.zeros_like(lagged) if doubtful is None else doubtful,
        known=nothing if known is None else known,
        one_sided=nothing if one_sided is None else one_sided,
    )


def matrix(n, *cells):
    array = np.zeros((n, n), dtype=bool)
    for cell in cells:
        array[cell] = True
    return array


def pairs(n, *cells):
    return matrix(n, *cells) | matrix(n, *cells).T


def lag1(n, *cells):
    return np.stack([matrix(n), matrix(n, *cells)], axis=2)


def random_graph(rng, n, own_past):
    """Draw lag-0 arrows with no collider, and lagged links at lags 1 and 2."""
    arrows, order = matrix(n), rng.permutation(n)
    for rank in range(1, n):
        arrows[order[rng.integers(rank)], order[rank]] = rng.random() < 0.7
    lagged = rng.random((n, n, 3)) < 0.1
    lagged[:, :, 0] = False
    lagged[:, :, 1] |= own_past & np.eye(n, dtype=bool)
    return arrows, lagged


def over_conditioned(arrows, lagged):
    """Find the lagged links of G′ by d-separation given everything else."""
    n, _, depth = lagged.shape
    graph = nx.DiGraph()
    graph.add_nodes_from(np.ndindex(n, depth))
    graph.add_edges_from(((a, 0), (b, 0)) for a, b in np.argwhere(arrows).tolist())
    graph.add_edges_from(((a, lag), (b, 0)) for a, b, lag in np.argwhere(lagged).tolist())
    found = np.zeros_like(lagged)
    for a, b, lag in np.ndindex(found.shape):
        ends = {(a, lag)}, {(b, 0)}
        if lag:
            found[a, b, lag] = not nx.is_d_separator(graph, *ends, set(graph).difference(*ends))
    return found


@pytest.mark.parametrize("own_past", [False, True])
def test_every_arrow_agrees_with_the_oracle(own_past):
    rng = np.random.default_rng(0)
    oriented = total = 0
    for _ in range(60):
        arrows, lagged = random_graph(rng, int(rng.integers(2, 7)), own_past)
        found = run(arrows | arrows.T, lagged, over_conditioned(arrows, lagged) & ~lagged)
        assert not (found.arrows & ~arrows).any()
        assert not found.conflicts.any()
        oriented, total = oriented + found.arrows.sum(), total + arrows.sum()
    assert oriented / total > (0.95 if own_past else 0.7)


def test_any_input_gives_acyclic_arrows_whatever_the_order_of_the_series():
    rng = np.random.default_rng(1)
    for _ in range(200):
        adjacent = np.triu(rng.random((6, 6)) < 0.4, 1)
        adjacent |= adjacent.T
        lagged, spurious = rng.random((2, 6, 6, 2)) < 0.15
        found = run(adjacent, lagged, spurious)
        assert nx.is_directed_acyclic_graph(nx.DiGraph(found.arrows))
        assert not (found.arrows & found.conflicts).any()
        order = np.ix_(*[rng.permutation(6)] * 2)
        shuffled = run(adjacent[order], lagged[order], spurious[order])
        assert (shuffled.arrows == found.arrows[order]).all()
        assert (shuffled.conflicts == found.conflicts[order]).all()


def test_a_spurious_link_marks_a_collider_and_its_absence_a_chain():
    adjacent, lagged = pairs(3, (1, 2)), lag1(3, (0, 1))
    assert (run(adjacent, lagged, lag1(3, (0, 2))).arrows == matrix(3, (2, 1))).all()
    assert (run(adjacent, lagged).arrows == matrix(3, (1, 2))).all()


def test_arrows_spread_along_a_chain():
    found = run(pairs(4, (0, 1), (1, 2), (2, 3)), lag1(4, (0, 0)))
    assert (found.arrows == matrix(4, (0, 1), (1, 2), (2, 3))).all()


def test_shielded_and_untested_triples_decide_nothing():
    adjacent = pairs(3, (1, 2))
    assert not run(adjacent, lag1(3, (0, 1), (0, 2))).arrows.any()
    assert not run(adjacent, lag1(3, (0, 1)), tested=~lag1(3, (0, 2))).arrows.any()


def test_ambiguous_triples_are_set_aside():
    found = run(pairs(4, (1, 3), (2, 3)), lag1(4, (0, 1), (0, 2)), lag1(4, (0, 3)))
    assert not found.arrows.any()
    assert found.ambiguous == [(0, 1, 1, 3), (0, 1, 2, 3)]


def test_opposed_votes_conflict_unless_the_direction_is_given():
    adjacent, lagged = pairs(2, (0, 1)), lag1(2, (0, 0), (1, 1))
    assert (run(adjacent, lagged).conflicts == adjacent).all()
    forward = matrix(2, (0, 1))
    for given in ({"one_sided": forward}, {"known": forward, "one_sided": forward.T}):
        found = run(adjacent, lagged, **given)
        assert (found.arrows == forward).all()
        assert not found.conflicts.any()


def test_a_doubtful_absence_votes_but_gives_way():
    adjacent, doubtful, forward = pairs(2, (0, 1)), lag1(2, (1, 0)), matrix(2, (0, 1))
    assert (run(adjacent, lag1(2, (1, 1)), doubtful=doubtful).arrows == forward.T).all()
    lagged = lag1(2, (0, 0), (1, 1))
    assert (run(adjacent, lagged, doubtful=doubtful).arrows == forward).all()
    assert run(adjacent, lagged, doubtful=lag1(2, (1, 0), (0, 1))).conflicts[0, 1]


def test_the_second_rule_can_conflict_too():
    found = run(pairs(4, (0, 1), (1, 2), (2, 3)), lag1(4, (0, 0), (3, 3)))
    assert (found.arrows == matrix(4, (0, 1), (3, 2))).all()
    assert (found.conflicts == pairs(4, (1, 2))).all()


def test_a_cycle_is_a_conflict():
    ring = matrix(3, (0, 1), (1, 2), (2, 0))
    found = run(ring | ring.T, lag1(3), one_sided=ring)
    assert not found.arrows.any()
    assert (found.conflicts == ring | ring.T).all()
