"""Every kind of prior knowledge becomes one form, and binds every method."""

import copy

import numpy as np
import pytest
from adapter_data import NAMES, chain, doubts
from causallearn.graph.GraphNode import GraphNode as Node
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

import gc_plugins
from gc_plugins import DiscoveryWarning, InputError
from gc_plugins.data.knowledge import deepest_lag, resolve_knowledge

ALL_LAGS = (0, 1, 2)


def cells(marked):
    return set(map(tuple, np.argwhere(marked).tolist()))


def banned(knowledge):
    open_links = resolve_knowledge(range(len(knowledge.allowed)), ALL_LAGS).allowed
    return cells(open_links & ~knowledge.allowed)


def assume(**by_effect):
    return {j: by_effect.get(name, {}) for j, name in enumerate(NAMES)}


def background(*steps):
    knowledge = BackgroundKnowledge()
    for action, *arguments in steps:
        if action.endswith("node") or action.endswith("to_tier"):
            arguments = [Node(a) if isinstance(a, str) else a for a in arguments]
        getattr(knowledge, action)(*arguments)
    return knowledge


def resolve_background(*steps, names=NAMES, lags=ALL_LAGS):
    return resolve_knowledge(names, lags, background_knowledge=background(*steps))


def test_a_link_without_a_lag_is_forbidden_everywhere_and_required_in_the_open_past():
    known = resolve_knowledge(NAMES, range(4), forbid=[("b", 2), (0, 1, 2)], require=[("a", "b")])
    assert not known.allowed[1, 2].any()
    assert known.allowed[2, 1].all()
    assert cells(known.required) == {(0, 1, 1), (0, 1, 3)}
    assert cells(resolve_knowledge(NAMES, [0], require=[("a", "b")]).required) == {(0, 1, 0)}


def test_a_required_arrow_at_lag_0_rules_out_its_reverse():
    assert banned(resolve_knowledge(NAMES, ALL_LAGS, require=[("a", "b", 0)])) == {(1, 0, 0)}


def test_a_number_is_an_index_even_where_names_are_digits():
    known = resolve_knowledge(["1", "2", "3"], [1], require=[(1, 2), ("1", "2")])
    assert cells(known.required) == {(1, 2, 1), (0, 1, 1)}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"forbid": [("a", "z")]}, "unknown series 'z'.*'a', 'b' and 'c'"),
        ({"require": [(0, 3)]}, "unknown series 3"),
        ({"require": [(0, -1)]}, "unknown series -1"),
        ({"forbid": ("a", "b")}, "must be a list of"),
        ({"forbid": "ab"}, "must be a list of"),
        ({"forbid": [("a", "b", -1)]}, "whole number, 0 or more"),
        ({"forbid": [("a", "b", 3)]}, "lag 3, beyond tau_max=2"),
        ({"require": [("a", "a", 0)]}, "give a lag above 0"),
        ({"require": [("a", "b", 1)], "forbid": [("a", "b")]}, "required and forbidden"),
        ({"require": [("a", "b")], "forbid": [("a", "b")]}, "required and forbidden"),
        ({"require": [("a", "b", 0), ("b", "a", 0)]}, "cycle"),
        ({"require": [(0, 1, 0), (1, 2, 0), (2, 0, 0)]}, "'a' --> 'b' --> 'c' --> 'a'"),
        ({"require": [("a", "b", 1)], "link_assumptions": assume()}, "does not list"),
        ({"link_assumptions": {0: {}}}, "no key for series 1 and 2"),
        ({"link_assumptions": [(0, 1)]}, "must have the form"),
        ({"link_assumptions": assume(b={(0, 1): "-->"})}, "lag of 0 or below"),
        ({"link_assumptions": assume(b={(0, -3): "-?>"})}, "beyond tau_max"),
        ({"link_assumptions": assume(b={(0, 0): "x-x"})}, "the symbols are"),
        ({"link_assumptions": assume(b={(0, -1): ""})}, "leave it out"),
        ({"link_assumptions": assume(a={(1, 0): "-->"}, b={(0, 0): "-->"})}, "contradicts"),
        ({"background_knowledge": {"a": "b"}}, "cannot be a dict"),
    ],
)
def test_bad_knowledge_is_one_clear_error(given, message):
    with pytest.raises(InputError, match=message):
        resolve_knowledge(NAMES, ALL_LAGS, **given)


def test_a_lagged_method_cannot_be_required_to_hold_a_link_at_lag_0():
    with pytest.raises(InputError, match="use a method with lag 0"):
        resolve_knowledge(NAMES, [1], require=[("a", "b", 0)])
    with pytest.warns(DiscoveryWarning, match="stay empty"):
        known = resolve_knowledge(NAMES, [1], link_assumptions=assume(b={(0, 0): "-->"}))
    assert not known.allowed.any()


@pytest.mark.parametrize("seed", range(20))
def test_link_assumptions_mean_what_tigramite_makes_of_them(seed):
    rng = np.random.default_rng(seed)
    given = assume()
    for i, j, lag in np.ndindex(3, 3, 3):
        if (lag or i < j) and rng.random() < 0.6:
            choices = ["-?>", "-->", "o?o", "o-o", *(["<--", "o?>"] if lag else [])]
            given[j][i, -lag] = str(rng.choice(choices))
    before = copy.deepcopy(given)
    completed = PCMCI(DataFrame(chain()), ParCorr())._set_link_assumptions(given, 0, 2)
    forward = {
        (i, j, -t): s for j in completed for (i, t), s in completed[j].items() if s[0] != "<"
    }
    with doubts():
        known = resolve_knowledge(NAMES, ALL_LAGS, link_assumptions=given)
    assert cells(known.allowed) == set(forward)
    assert cells(known.required) == {cell for cell, s in forward.items() if s[1] == "-"}
    assert given == before
    again = resolve_knowledge(NAMES, ALL_LAGS, link_assumptions=known)
    assert cells(again.allowed) == cells(known.allowed)
    assert cells(again.required) == cells(known.required)


def test_tigramites_two_surprises_draw_a_warning():
    with pytest.warns(DiscoveryWarning, match="into the past"):
        resolve_knowledge(NAMES, ALL_LAGS, link_assumptions=assume(b={(0, -1): "<--"}))
    one_sided = PCMCI.build_link_assumptions({1: {(0, 0): ""}}, 3, 2)
    with pytest.warns(DiscoveryWarning, match="on one side only"):
        assert not banned(resolve_knowledge(NAMES, ALL_LAGS, link_assumptions=one_sided))


def test_a_ban_orients_an_imposed_pair():
    given = {"link_assumptions": assume(b={(0, 0): "o-o"}), "forbid": [("a", "b", 0)]}
    assert cells(resolve_knowledge(NAMES, ALL_LAGS, **given).required) == {(1, 0, 0)}


@pytest.mark.parametrize("seed", range(10))
def test_background_knowledge_agrees_with_causal_learn_on_every_pair(seed):
    rng = np.random.default_rng(seed)
    names = ["X1", "X2", "X10", "Y1", "Y2"]
    steps = [("add_node_to_tier", n, int(rng.integers(3))) for n in names if rng.random() < 0.7]
    steps += [
        ("forbid_within_tier", int(rng.integers(3))),
        ("add_forbidden_by_node", *rng.choice(names, 2, replace=False).tolist()),
        ("add_forbidden_by_pattern", *rng.choice(["X1", "X1$", "Y", ".*2"], 2).tolist()),
    ]
    with doubts():
        known = resolve_background(*steps, names=names)
    oracle = background(*steps)
    assert banned(known) == {
        (i, j, lag)
        for i, j, lag in np.ndindex(5, 5, 3)
        if i != j and oracle.is_forbidden(Node(names[i]), Node(names[j]))
    }


def test_a_pattern_that_overreaches_draws_a_warning():
    with pytest.warns(DiscoveryWarning, match=r"also matches 'X10'. Write 'X1\$'"):
        resolve_background(("add_forbidden_by_pattern", "X1", "Y"), names=["X1", "X10", "Y"])


def test_window_names_pick_single_lags():
    known = resolve_background(
        ("add_required_by_node", "a_lag2", "b"),
        ("add_forbidden_by_node", "c_lag0", "a"),
        ("add_forbidden_by_pattern", ".*_lag1", "c"),
    )
    assert cells(known.required) == {(0, 1, 2)}
    assert banned(known) == {(2, 0, 0), (0, 2, 1), (1, 2, 1), (2, 2, 1)}


def test_tiers_in_time_order_with_a_closed_present_ban_lag_0_alone():
    steps = [("add_node_to_tier", name, 1) for name in NAMES]
    steps += [("add_node_to_tier", f"{name}_lag{lag}", 0) for name in NAMES for lag in (1, 2)]
    known = resolve_background(*steps, ("forbid_within_tier", 1))
    assert not known.allowed[:, :, 0].any()
    assert known.allowed[:, :, 1:].all()


def test_a_required_edge_takes_the_lags_in_play():
    known = resolve_background(("add_required_by_node", "a", "b"), lags=[2, 4])
    assert cells(known.required) == {(0, 1, 2), (0, 1, 4)}


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([("add_node_to_tier", "z", 0)], "unknown node 'z'"),
        ([("add_forbidden_by_pattern", "z.*", "a")], "matches no node"),
        ([("add_forbidden_by_pattern", "(", "a")], "not a regular expression"),
        ([("add_required_by_node", "a_lag3", "b")], "beyond tau_max"),
        ([("add_required_by_node", "a", "b_lag1")], "into a lagged node"),
        (
            [("add_required_by_node", "a_lag0", "b"), ("add_required_by_node", "b_lag0", "a")],
            "cycle",
        ),
        (
            [
                ("add_required_by_node", "b", "a"),
                ("add_node_to_tier", "a", 0),
                ("add_node_to_tier", "b", 1),
            ],
            "'b' --> 'a'.* required and forbidden",
        ),
    ],
)
def test_bad_background_knowledge_is_one_clear_error(steps, message):
    with pytest.raises(InputError, match=message):
        resolve_background(*steps)


def test_the_deepest_named_lag():
    assert deepest_lag(NAMES, require=[("a", "b")]) == 0
    assert deepest_lag(NAMES, require=[("a", "b", 4)], forbid=[("a", "c", 2)]) == 4
    assert deepest_lag(NAMES, link_assumptions=assume(b={(0, -5): "-?>"})) == 5
    for step in [
        ("add_required_by_node", "a_lag6", "b"),
        ("add_forbidden_by_pattern", ".*_lag6", "b"),
    ]:
        assert deepest_lag(NAMES, background_knowledge=background(step)) == 6


@pytest.mark.parametrize("method", gc_plugins.methods())
def test_knowledge_binds_every_method(method):
    """A forbidden series is never fitted, so other values in it change nothing for that effect."""
    data = chain(60)
    other = data.copy()
    other[:, 0] = chain(60, seed=1)[:, 0]
    assumptions = assume(b={(0, -1): "-?>", (1, -1): "-?>"}, c={(1, -2): "-?>", (2, -1): "-->"})
    settings = {"link_assumptions": assumptions, "forbid": [(0, 1)], "tau_max": 2, "n_jobs": 1}
    with doubts():
        first, second = (gc_plugins.discover(x, method, **settings) for x in (data, other))
    assert {(2, 2, 1)} <= cells(first.graph != "") <= {(1, 1, 1), (1, 2, 2), (2, 2, 1)}
    assert first.val_matrix[1, 2, 2] != 0
    np.testing.assert_allclose(first.val_matrix, second.val_matrix, atol=1e-6)
