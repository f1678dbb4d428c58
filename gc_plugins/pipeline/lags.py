"""Choosing the lags for ``tau_max="auto"``, by a first, rough search for each effect's causes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, warn
from gc_plugins.model.terms import Term
from gc_plugins.numerics.lags.cao import cao_ratios
from gc_plugins.pipeline.lag_sample import FEWEST_ROWS, LagSample
from gc_plugins.pipeline.limits import MAX_GRAPH_CELLS
from gc_plugins.plugin import Option

DEFAULT_CEILING = 10
DEFAULT_REACH = 200

_MEANINGS = {
    "loo": "Leave-one-out log likelihood of all series, less that of order 1; higher is better.",
    "aic": "AIC of all series, less that of order 1; lower is better.",
    "cao": "Cao's E1, the lowest of all series; near 1 means that the order suffices.",
}
_ROWS_PER_LAG = 8
_KEPT_AT_CEILING = 1 / 3  # of the rows
_KEPT_AT_REACH = 0.55  # of the rows, so that even a method that loses twice the lag keeps some
_MOST_SCANNED = 4_000_000  # pairs of series, times lags
_MOST_VALUES = 100_000_000  # steps, times lags
_SATURATED = 0.85


@dataclass(frozen=True)
class LagChoice:
    """The lags to look at, with the scores behind them.

    Attributes
    ----------
    order : int
        All lags up to this are in play.
    delays : tuple of (cause, effect, lag)
        The single links beyond `order` that stood out.
    criterion : {"loo", "aic", "cao"}
    ceiling, reach : int
        The deepest order that was tried, and the deepest lag that was scanned for delays.
    scores : dict of int to float
        The score of each order; empty if there was nothing to score.
    runs : tuple of (cause, effect, lag)
        The pairs whose response is spread over the lags up to this one.
    time_terms : mapping or None
        What was found on the way, as `Series.time_terms` holds it.
    """

    order: int
    delays: tuple[tuple[int, int, int], ...]
    criterion: str
    ceiling: int
    reach: int
    scores: dict[int, float]
    runs: tuple[tuple[int, int, int], ...] = ()
    time_terms: Mapping[str, tuple[Term, ...]] | None = field(default=None, compare=False)

    @property
    def tau_max(self) -> int:
        """The deepest lag in play."""
        return max([self.order, *(lag for _, _, lag in self.delays + self.runs)])

    def diagnostics(self, names: tuple[str, ...]) -> dict[str, Any]:
        """Return the choice as plain values, for a result."""
        return {
            "criterion": self.criterion,
            "chosen": self.tau_max,
            "ceiling": self.ceiling,
            "scores": self.scores,
            "meaning": _MEANINGS[self.criterion],
            "order": self.order,
            "reach": self.reach,
            "delays": [
                {"cause": names[i], "effect": names[j], "lag": k} for i, j, k in self.delays
            ],
            "runs": [{"cause": names[i], "effect": names[j], "lag": k} for i, j, k in self.runs],
        }


def choose_lag(
    series: Series, *, criterion: str, ceiling: int | None = None, allowed: Bools | None = None
) -> LagChoice:
    """Choose the order that the series need, and the single delays beyond it.

    Parameters
    ----------
    series : Series
        The checked data. If it is too short to compare orders, the choice is 1.
    criterion : {"loo", "aic", "cao"}
        The leave-one-out likelihood or the AIC of sparse regressions, or Cao's method.
    ceiling : int, optional
        The deepest lag to try. By default orders up to 10 are tried and delays up to 200 are
        scanned for, or fewer if they would cost too many rows.
    allowed : ndarray of bool, shape (N, N, k), optional
        The links that may exist. Its last lag stands for all deeper ones.
    """
    criterion = Option("lag_criterion", "aic", "", choices=tuple(_MEANINGS)).check(criterion)
    given = Option("lag_ceiling", None, "", type=int, minimum=1).check(ceiling)
    if allowed is None:
        allowed = np.broadcast_to([False, True], (len(series.names),) * 2 + (2,))
    sample = LagSample(series)
    ceiling, reach = _depths(sample, given, extra=criterion == "cao")
    if ceiling < 1:
        _warn_of_range(1, 1, 1, given, series)
        return LagChoice(1, (), criterion, 1, 1, {})

    effects = np.flatnonzero(allowed.any(axis=(0, 2))).tolist()
    found, time_terms = sample.search(allowed, effects, ceiling, reach)
    if criterion == "cao":
        order, scores = _by_cao(sample.series, effects, ceiling)
    else:
        orders = (n.criteria.loo_order if criterion == "loo" else n.order for _, n in found)
        order = max(orders, default=1)
        scores = sum((getattr(n.criteria, criterion) for _, n in found), np.zeros(ceiling))
    delays = {(i, j, lag) for j, needs in found for i, lag in needs.delays}
    runs = {(i, j, lag) for j, needs in found for i, lag in needs.runs}
    # A next lag that several pairs use is no lone delay, and weaker links may use it too.
    while order < ceiling and sum(i != j and k == order + 1 for i, j, k in delays | runs) > 1:
        order += 1
    choice = LagChoice(
        order=order,
        delays=tuple(sorted(cell for cell in delays if cell[2] > order)),
        criterion=criterion,
        ceiling=ceiling,
        reach=reach,
        scores=dict(enumerate(scores.tolist(), start=1)),
        runs=tuple(sorted(cell for cell in runs if cell[2] > order)),
        time_terms=time_terms,
    )
    deepest_single = max([order, *(lag for _, _, lag in choice.delays)])
    _warn_of_range(deepest_single, ceiling, reach, given, series)
    return choice


def useful_links(
    series: Series, allowed: Bools, effects: Iterable[int]
) -> dict[int, list[tuple[int, int]]]:
    """Return each effect's ``(lag, cause)`` that a rough search finds, the most useful first.

    An effect with too few rows to search is left out.
    """
    links: dict[int, list[tuple[int, int]]] = {}
    deepest = max(allowed.shape[2] - 1, 1)
    padded = np.pad(allowed, ((0, 0), (0, 0), (0, 1)))
    found, _ = LagSample(series).search(padded, effects, deepest, deepest, thorough=True)
    for effect, needs in found:
        links.setdefault(effect, []).extend((lag, cause) for cause, lag in needs.values)
    return links


def _depths(sample: LagSample, given: int | None, extra: int) -> tuple[int, int]:
    """Return the deepest order that leaves enough rows, or 0, and the deepest lag to scan."""
    series = sample.series
    pairs = len(series.names) ** 2
    lags = np.arange(1, min(given or DEFAULT_REACH, max(series.lengths) - 1) + 1)
    rows = sample.rows_left(lags + extra)
    enough = (rows >= FEWEST_ROWS) & (pairs * (lags + 1) <= MAX_GRAPH_CELLS)
    if given is not None:
        deepest = int(enough.sum())
        if (values := len(series.values) * deepest) > _MOST_VALUES:
            raise InputError(
                f"lag_ceiling={given} means {values:,} lagged values of each series, and the "
                f"limit is {_MOST_VALUES:,}. Lower lag_ceiling, or give tau_max."
            )
        return deepest, deepest
    all_rows = rows.max(initial=0)
    needed = np.maximum(_ROWS_PER_LAG * lags, _KEPT_AT_CEILING * all_rows)
    ceiling = int(np.sum((enough & ((rows >= needed) | (lags == 1)))[:DEFAULT_CEILING]))
    if ceiling < DEFAULT_CEILING:
        return ceiling, ceiling
    reach = int(np.sum((rows >= _KEPT_AT_REACH * all_rows) & (pairs * lags <= _MOST_SCANNED)))
    return ceiling, max(reach, ceiling)


def _by_cao(series: Series, effects: list[int], ceiling: int) -> tuple[int, Floats]:
    """Return the first order at which each effect's E1 is saturated, and the lowest E1."""
    ratios = [np.ones(ceiling)]
    usable = series.step > ceiling
    if series.target_rows is not None:
        usable &= series.target_rows
    rows = np.flatnonzero(usable)
    for column, _ in (part for j in effects for part in series.components[j]):
        earlier = series.visible("xz")[rows[:, None] - np.arange(ceiling + 1, 0, -1), column]
        history = np.column_stack([earlier, series.visible("y")[rows, column]])
        history = history[~np.isnan(history).any(axis=1)]
        if len(history) >= FEWEST_ROWS and np.ptp(history) > 0:
            ratios.append(cao_ratios((history - history.min()) / np.ptp(history)))
    saturated = np.array(ratios) >= _SATURATED
    saturated[:, -1] = True
    return int(saturated.argmax(axis=1).max()) + 1, np.min(ratios, axis=0)


def _warn_of_range(chosen: int, ceiling: int, reach: int, given: int | None, data: Series) -> None:
    if ceiling < (given or DEFAULT_CEILING):
        cure = "set tau_max, or give" if data.step.max(initial=0) > ceiling else "give"
        warn(
            f"Lags beyond {ceiling} were not tried, because too few time steps would be left. If "
            f"effects can take longer, {cure} longer recordings."
        )
    elif chosen == reach > 1:
        warn(
            f"The chosen lag, {chosen}, is the deepest that was tried, so longer lags may matter "
            f"too. Raise lag_ceiling: try lag_ceiling={2 * reach}."
        )
