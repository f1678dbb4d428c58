"""Prior knowledge in its one internal form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins._support.names import quoted
from gc_plugins.data.statements import Assumption, Statement, read_assumptions, read_statements
from gc_plugins.errors import InputError, warn

ForeignReader = Callable[[object, Sequence[str], int], object]


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Which links may exist and which must, indexed ``[cause, effect, lag]``.

    At lag 0 each direction has its own cell. A pair that is required both ways must be adjacent,
    in a direction that is left open.

    Parameters
    ----------
    allowed, required : ndarray of bool, shape (N, N, tau_max + 1)
        `required` is a subset of `allowed`.
    """

    allowed: Bools
    required: Bools


def resolve_knowledge(
    names: Sequence[str],
    lags: Sequence[int],
    *,
    forbid: Any = None,
    require: Any = None,
    link_assumptions: Any = None,
    background_knowledge: Any = None,
    read_foreign: ForeignReader | None = None,
) -> Knowledge:
    """Join every kind of prior knowledge, or raise `InputError` if it cannot all hold.

    Parameters
    ----------
    names : sequence of str
        The names of the series.
    lags : sequence of int
        The lags in play; 0 only for a method that can search it.
    forbid, require : list of tuple, optional
        ``(cause, effect, lag)`` or ``(cause, effect)``, by name or index. Without a lag, a link
        is forbidden at every lag, or required at every lag above 0 that is not forbidden.
    link_assumptions : dict or Knowledge, optional
        tigramite's ``{j: {(i, -tau): symbol}}``, in which an unlisted link is forbidden.
    background_knowledge : object, optional
        `Knowledge`, or whatever `read_foreign` takes, such as causal-learn's class.
    read_foreign : callable, optional
        Maps such an object, the names and the deepest lag to `Knowledge`, or to None.
        By default the installed plugins are asked.

    Returns
    -------
    Knowledge
    """
    draft = _Draft(names, lags)
    for statement in read_statements(forbid, names, "forbid"):
        draft.forbid(statement)
    for statement in read_statements(require, names, "require"):
        draft.require(statement, "require")
    if isinstance(link_assumptions, Knowledge):
        draft.merge(link_assumptions, "link_assumptions")
    elif link_assumptions is not None:
        draft.assume(read_assumptions(link_assumptions, names))
    if background_knowledge is not None:
        background = _as_knowledge(background_knowledge, names, max(lags), read_foreign)
        draft.merge(background, "background_knowledge")
    return draft.settle()


def deepest_lag(
    names: Sequence[str],
    *,
    forbid: Any = None,
    require: Any = None,
    link_assumptions: Any = None,
    background_knowledge: Any = None,
    read_foreign: ForeignReader | None = None,
) -> int:
    """Return the deepest lag that the knowledge names, or 0. See `resolve_knowledge`."""
    stated = read_statements(forbid, names, "forbid") + read_statements(require, names, "require")
    lags = [statement.lag or 0 for statement in stated]
    if isinstance(link_assumptions, Knowledge):
        lags.append(np.shape(link_assumptions.allowed)[-1] - 1)
    elif link_assumptions is not None:
        lags += [entry.lag for entry in read_assumptions(link_assumptions, names)]
    if background_knowledge is not None:
        background = _as_knowledge(background_knowledge, names, 0, read_foreign)
        lags.append(np.shape(background.allowed)[-1] - 1)
    return max(lags, default=0)


def find_cycle(arrows: Bools) -> list[int]:
    """Return a closed path along the ``[cause, effect]`` arrows, or an empty list."""
    causes = {j: np.flatnonzero(column).tolist() for j, column in enumerate(arrows.T)}
    try:
        TopologicalSorter(causes).prepare()
    except CycleError as error:
        return list(error.args[1])
    return []


def _as_knowledge(
    given: object, names: Sequence[str], tau_max: int, read_foreign: ForeignReader | None
) -> Knowledge:
    if isinstance(given, Knowledge):
        return given
    from gc_plugins.registry import read_knowledge  # here, since the registry imports this module

    knowledge = (read_foreign or read_knowledge)(given, names, tau_max)
    if not isinstance(knowledge, Knowledge):
        raise InputError(
            f"background_knowledge cannot be a {type(given).__name__}: give causal-learn's "
            "BackgroundKnowledge, or use forbid=, require= or link_assumptions=."
        )
    return knowledge


class _Draft:
    """Knowledge while it is gathered. Demands are checked last, so their order does not matter."""

    def __init__(self, names: Sequence[str], lags: Sequence[int]) -> None:
        n = len(names)
        self.names = names
        self.lags = sorted(lags)
        self.allowed = np.zeros((n, n, self.lags[-1] + 1), dtype=bool)
        self.allowed[:, :, self.lags] = True
        self.allowed[np.arange(n), np.arange(n), 0] = False
        self.arrows = np.zeros_like(self.allowed)
        self.at_some_lag = np.zeros((n, n), dtype=bool)
        self.adjacent = np.zeros((n, n), dtype=bool)

    def forbid(self, statement: Statement) -> None:
        cause, effect, lag = statement
        self._check_depth(lag or 0, "forbid")
        self.allowed[cause, effect, slice(None) if lag is None else lag] = False

    def require(self, statement: Statement, source: str) -> None:
        cause, effect, lag = statement
        if lag is None:
            self.at_some_lag[cause, effect] = True
            return
        self._check_depth(lag, source)
        if lag == 0 and cause == effect:
            raise InputError(f"{source} asks for {self._link(*statement)}: give a lag above 0.")
        if lag not in self.lags:
            raise self._not_in_play(statement, source)
        self.arrows[cause, effect, lag] = True

    def assume(self, assumptions: Sequence[Assumption]) -> None:
        listed = np.zeros_like(self.allowed)
        skipped = False
        for cause, effect, lag, imposed, oriented in assumptions:
            self._check_depth(lag, "link_assumptions")
            if 0 < lag < self.lags[0]:
                raise self._not_in_play(Statement(cause, effect, lag), "link_assumptions")
            listed[cause, effect, lag] = True
            if imposed and lag == 0 and 0 not in self.lags:
                skipped = True
            elif imposed and oriented:
                self.require(Statement(cause, effect, lag), "link_assumptions")
            elif imposed:
                self.adjacent[cause, effect] = True
        self.allowed &= listed
        if skipped:
            warn(
                "link_assumptions imposes links at lag 0, which this run does not search, so they "
                "stay empty and are not conditioned on. Use a method with lag 0 and tau_min=0."
            )

    def merge(self, knowledge: Knowledge, source: str) -> None:
        allowed = np.asarray(knowledge.allowed, dtype=bool)
        required = np.array(knowledge.required, dtype=bool)
        pairs = self.adjacent.shape
        if allowed.ndim != 3 or allowed.shape[:2] != pairs or required.shape != allowed.shape:
            raise InputError(
                f"{source} has arrays of shapes {allowed.shape} and {required.shape}, but both "
                f"must be {self.allowed.shape}, indexed [cause, effect, lag]."
            )
        depth = allowed.shape[2]
        self._check_depth(depth - 1, source)
        self.allowed[:, :, :depth] &= allowed
        self.allowed[:, :, depth:] = False
        # A link that is required at each of its lags stays so where only some lags are in play.
        past = required[:, :, 1:]
        whole = past.any(axis=2) & (past == allowed[:, :, 1:]).all(axis=2)
        self.at_some_lag |= whole
        past[whole] = False
        if 0 in self.lags:
            open_pairs = required[:, :, 0] & required[:, :, 0].T & ~np.eye(pairs[0], dtype=bool)
            self.adjacent |= open_pairs
            required[open_pairs, 0] = False
        for cell in np.argwhere(required).tolist():
            self.require(Statement(*cell), source)

    def settle(self) -> Knowledge:
        """Check the demands against each other and against the bans."""
        allowed = self.allowed
        arrows = self.arrows
        for cause, effect, lag in np.argwhere(arrows & ~allowed).tolist():
            raise self._contradiction(self._link(cause, effect, lag))
        lagged = slice(1 if self.lags[-1] else 0, None)
        for cause, effect in np.argwhere(self.at_some_lag).tolist():
            if not allowed[cause, effect, lagged].any():
                raise self._contradiction(self._link(cause, effect, None))
            arrows[cause, effect, lagged] |= allowed[cause, effect, lagged]

        self._check_acyclic(arrows[:, :, 0])
        allowed[:, :, 0] &= ~arrows[:, :, 0].T
        now = allowed[:, :, 0]
        for i, j in np.argwhere(self.adjacent & ~now & ~now.T).tolist():
            raise self._contradiction(
                f"{quoted(self.names[i])} o-o {quoted(self.names[j])} at lag 0"
            )
        arrows[:, :, 0] |= self.adjacent & now
        self._check_acyclic(arrows[:, :, 0] & ~arrows[:, :, 0].T)
        return Knowledge(allowed, arrows)

    def _check_depth(self, lag: int, source: str) -> None:
        if lag > self.lags[-1]:
            raise InputError(
                f"{source} names lag {lag}, beyond tau_max={self.lags[-1]}: raise tau_max, or "
                "leave that lag out."
            )

    def _check_acyclic(self, arrows: Bools) -> None:
        if cycle := find_cycle(arrows):
            path = " --> ".join(quoted(self.names[i]) for i in cycle)
            raise InputError(
                f"The links required at lag 0 form the cycle {path}. Drop one, or give it a lag."
            )

    def _not_in_play(self, statement: Statement, source: str) -> InputError:
        cure = "lower tau_min or add that lag to tau_max"
        if statement.lag == 0:
            cure = "use a method with lag 0, such as gp_search_plus, and tau_min=0"
        return InputError(
            f"{source} names {self._link(*statement)}, but the lags in play are {self.lags}: "
            f"{cure}."
        )

    def _contradiction(self, link: str) -> InputError:
        return InputError(
            f"The prior knowledge contradicts itself: {link} is both required and forbidden. "
            "Drop one of the two. (A link that link_assumptions does not list is forbidden.)"
        )

    def _link(self, cause: int, effect: int, lag: int | None) -> str:
        when = "" if lag is None else f" at lag {lag}"
        return f"{quoted(self.names[cause])} --> {quoted(self.names[effect])}{when}"
