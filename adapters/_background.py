"""causal-learn's ``BackgroundKnowledge`` as `Knowledge`."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins._support.names import listing, quoted
from gc_plugins._support.window import lag_suffix, split_lag
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.errors import InputError, warn

# A pattern that matches no node within this many lags is taken to be misspelt.
_DEEPEST_MATCH = 400


class _Node(NamedTuple):
    """A series at one lag or, under its plain name, at every lag (None)."""

    series: int
    lag: int | None


class _Rule(NamedTuple):
    causes: list[_Node]
    effects: list[_Node]
    by_pattern: bool


def to_knowledge(background: Any, var_names: Sequence[str], tau_max: int) -> Knowledge:
    """Translate rules and tiers. The arrays go beyond `tau_max` if a deeper lag is named."""
    nodes = _Nodes(var_names, tau_max)
    bans = nodes.rules(background.forbidden_rules_specs, background.forbidden_pattern_rules_specs)
    needs = nodes.rules(background.required_rules_specs, background.required_pattern_rules_specs)
    tiers = {nodes.named(node): tier for node, tier in background.tier_value_map.items()}

    if any(all(node.lag for node in rule.effects) for rule in needs):
        raise InputError(
            "background_knowledge requires an edge into a lagged node, but links end at time t. "
            "Name the effect without a lag."
        )

    shape = (len(var_names), len(var_names), nodes.depth + 1)
    allowed = ~_banned_by_tiers(tiers, background.forbidden_within_tiers, shape)
    allowed &= ~np.logical_or(*_cells(bans, shape))
    required, at_any_lag = _cells(needs, shape)
    for i, j in np.argwhere(np.triu(required[:, :, 0] & required[:, :, 0].T, 1)).tolist():
        raise InputError(
            f"background_knowledge requires both directions between {quoted(var_names[i])} and "
            f"{quoted(var_names[j])} at lag 0, which is a cycle. Drop one, or give it a lag."
        )
    lagged = slice(1 if nodes.depth else 0, None)
    open_lags = (at_any_lag & allowed)[:, :, lagged]
    # Where no lag is left open, the demand stays whole, to be reported as a contradiction.
    stranded = at_any_lag[:, :, lagged] & ~open_lags.any(axis=2, keepdims=True)
    required[:, :, lagged] |= open_lags | stranded
    return Knowledge(allowed, required)


class _Nodes:
    """Finds the nodes that names and patterns stand for, and notes the deepest lag among them."""

    def __init__(self, names: Sequence[str], tau_max: int) -> None:
        self.names = names
        self.suffix = lag_suffix(names)
        self.tau_max = self.depth = tau_max

    def rules(self, by_node: Iterable[Any], by_pattern: Iterable[Any]) -> list[_Rule]:
        rules = []
        for cause, effect in by_node:
            rules.append(_Rule([self.named(cause)], [self.named(effect)], by_pattern=False))
        for cause, effect in by_pattern:
            rules.append(_Rule(self.matching(cause), self.matching(effect), by_pattern=True))
        return rules

    def named(self, node: Any) -> _Node:
        name = str(node.get_name())
        if name in self.names:
            return _Node(self.names.index(name), None)
        if lagged := split_lag(name, self.names, self.suffix):
            self.depth = max(self.depth, lagged[1])
            return _Node(*lagged)
        raise InputError(
            f"background_knowledge names the unknown node {quoted(name)}. The series are "
            f"{listing(self.names)}; one lag of a series is {self.names[0] + self.suffix + '1'!r}."
        )

    def matching(self, pattern: str) -> list[_Node]:
        try:
            match = re.compile(pattern).match  # a prefix is enough, as it is in causal-learn
        except re.error as error:
            raise InputError(
                f"background_knowledge's pattern {pattern!r} is not a regular expression: {error}."
            ) from None
        whole = [i for i, name in enumerate(self.names) if match(name)]
        if pattern in self.names and (longer := {self.names[i] for i in whole} - {pattern}):
            warn(
                f"As in causal-learn, the pattern {pattern!r} also matches "
                f"{listing(sorted(longer))}. Write {pattern + '$'!r} for that series alone."
            )
        found = [_Node(i, None) for i in whole]
        # Only a pattern that spells out "lag" is about lags: '.*2' means X2, not X1_lag2.
        others = [i for i in range(len(self.names)) if i not in whole and "lag" in pattern]
        for lag in range(max(self.tau_max, _DEEPEST_MATCH) + 1):
            if found and lag > self.tau_max:
                break
            hits = [i for i in others if match(f"{self.names[i]}{self.suffix}{lag}")]
            found += [_Node(i, lag) for i in hits]
            self.depth = max(self.depth, lag if hits else 0)
        if not found:
            raise InputError(
                f"background_knowledge's pattern {pattern!r} matches no node. The series are "
                f"{listing(self.names)}."
            )
        return found


def _cells(rules: list[_Rule], shape: tuple[int, int, int]) -> tuple[Bools, Bools]:
    """Mark the links that the rules name at one lag, and those that they name at any lag."""
    one_lag = np.zeros(shape, dtype=bool)
    any_lag = np.zeros(shape, dtype=bool)
    for causes, effects, by_pattern in rules:
        for effect in (node.series for node in effects if not node.lag):
            for cause, lag in causes:
                # causal-learn has no edge from a node to itself, so no pattern means one.
                if by_pattern and cause == effect and not lag:
                    continue
                if lag is None:
                    any_lag[cause, effect] = True
                else:
                    one_lag[cause, effect, lag] = True
    return one_lag, any_lag


def _banned_by_tiers(tiers: dict[_Node, int], closed: set[int], shape: tuple[int, ...]) -> Bools:
    """Mark links from a later tier, or within a closed one. A lag may have a tier of its own."""
    tier = np.full(shape[1:], np.nan)
    own = np.zeros(shape[1:], dtype=bool)
    for (series, lag), number in sorted(tiers.items(), key=lambda item: item[0].lag is not None):
        tier[series, slice(None) if lag is None else lag] = number
        own[series, lag or 0] |= lag is not None
    cause = tier[:, None, :]
    effect = tier[None, :, :1]
    banned = (cause > effect) | ((cause == effect) & np.isin(cause, list(closed)))
    self_lags = np.eye(shape[0], dtype=bool)[:, :, None] & ~own[:, None, :]
    return np.asarray(banned & ~self_lags)
