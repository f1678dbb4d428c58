"""Choosing the lags for ``tau_max="auto"``, by a first, rough search for each effect's causes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import build_design
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, warn
from gc_plugins.numerics.lags.cao import cao_ratios
from gc_plugins.numerics.lags.scan import Past
from gc_plugins.numerics.lags.search import FEWEST_ROWS, LagSearch, Needs
from gc_plugins.pipeline.limits import MAX_GRAPH_CELLS
from gc_plugins.plugin import Option

DEFAULT_CEILING = 10
DEFAULT_REACH = 200

_MEANINGS = {
    "loo": "Leave-one-out log likelihood of all series, less that of order 1; higher is better.",
    "aic": "AIC of all series, less that of order 1; lower is better.",
    "cao": "Cao's E1, the lowest of all series; near 1 means that the order suffices.",
}
_SPIKY = 3.0  # standard deviations per interquartile range
_ROWS_PER_LAG = 8
_KEPT_AT_REACH = 0.55  # of the rows, so that even a method that loses twice the lag keeps some
_STRETCHES, _STRETCH = 8, 4000  # the sample of long data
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
    """

    order: int
    delays: tuple[tuple[int, int, int], ...]
    criterion: str
    ceiling: int
    reach: int
    scores: dict[int, float]

    @property
    def tau_max(self) -> int:
        """The deepest lag in play."""
        return max([self.order, *(lag for _, _, lag in self.delays)])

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
    sample = _Sample(series)
    ceiling, reach = sample.depths(given, extra=criterion == "cao")
    if ceiling < 1:
        _warn_of_range(1, 1, 1, given, series)
        return LagChoice(1, (), criterion, 1, 1, {})

    effects = np.flatnonzero(allowed.any(axis=(0, 2))).tolist()
    found = list(sample.search(allowed, effects, ceiling, reach))
    if criterion == "cao":
        order, scores = sample.by_cao(effects, ceiling)
    else:
        orders = (needs.loo_order if criterion == "loo" else needs.order for _, needs in found)
        order = max(orders, default=1)
        scores = sum((getattr(needs, criterion) for _, needs in found), np.zeros(ceiling))
    clear = {(i, j, lag) for j, needs in found for lag, i in needs.clear}
    # A next lag that several pairs use is no lone delay, and weaker links may use it too.
    while order < ceiling and sum(i != j and lag == order + 1 for i, j, lag in clear) > 1:
        order += 1
    delays = [cell for cell in clear if cell[2] > order]
    by_order = dict(enumerate(scores.tolist(), start=1))
    choice = LagChoice(order, tuple(sorted(delays)), criterion, ceiling, reach, by_order)
    _warn_of_range(choice.tau_max, ceiling, reach, given, series)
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
    for effect, needs in _Sample(series).search(padded, effects, deepest, deepest):
        links.setdefault(effect, []).extend(needs.values)
    return links


class _Sample:
    """Each component of each series, on a bounded number of steps, ready for `LagSearch`."""

    def __init__(self, series: Series) -> None:
        now = np.eye(len(series.names), dtype=bool)[..., None]
        design = build_design(replace(series, target_rows=None), Knowledge(now, ~now & now))
        wanted = np.ones(len(design.rows), dtype=bool)
        if series.target_rows is not None:
            wanted = series.target_rows[design.rows]
        rows = np.arange(len(design.rows))
        if len(rows) > _STRETCHES * _STRETCH and wanted.any():
            starts = np.flatnonzero(wanted)[:: max(wanted.sum() // _STRETCHES, 1)][:_STRETCHES]
            rows = np.unique(np.minimum(starts[:, None] + np.arange(_STRETCH), rows[-1]))
        at = design.rows[rows]
        fresh = (np.diff(at, prepend=-2) != 1) | (series.step[at] == 0)
        self.step = np.arange(len(at)) - np.flatnonzero(fresh)[np.cumsum(fresh) - 1]
        self.owner = design.effect
        self.causes = design.causes(np.arange(len(design.lag)), rows).T
        self.effects = np.where(wanted[rows], design.Y[rows].T, np.nan)
        self.sizes = np.sort(series.step[design.rows[wanted & ~np.isnan(design.Y).all(axis=1)]])
        self.sizes -= max((k for part in series.components for _, k in part), default=0)
        columns = [c for part in series.components for c, _ in part]
        level = np.abs(design.center / design.scale)[columns]
        for cause, effect, c, size in zip(self.causes, self.effects, columns, level, strict=True):
            if np.fmax.reduce(cause, initial=0) - np.fmin.reduce(cause, initial=0) <= 1e-13 * size:
                cause[:] = effect[:] = np.nan  # constant up to rounding
            cause[:], effect[:] = _transformed(cause, effect, c in series.categorical)

    def depths(self, given: int | None, extra: int) -> tuple[int, int]:
        """Return the deepest order that leaves enough rows, or 0, and the deepest lag to scan."""
        pairs = max(int(self.owner.max(initial=0)) + 1, 1) ** 2
        lags = np.arange(1, min(given or DEFAULT_REACH, self.step.max(initial=0)) + 1)
        rows = len(self.sizes) - np.searchsorted(self.sizes, lags + extra)
        enough = (rows >= FEWEST_ROWS) & (pairs * (lags + 1) <= MAX_GRAPH_CELLS)
        if given is not None:
            if (values := len(self.step) * int(enough.sum())) > _MOST_VALUES:
                raise InputError(
                    f"lag_ceiling={given} means {values:,} lagged values of each series, and the "
                    f"limit is {_MOST_VALUES:,}. Lower lag_ceiling, or give tau_max."
                )
            return int(enough.sum()), int(enough.sum())
        first = rows.max(initial=0)
        needed = np.maximum(_ROWS_PER_LAG * lags, first / 3)
        ceiling = int(np.sum((enough & ((rows >= needed) | (lags == 1)))[:DEFAULT_CEILING]))
        reach = int(np.sum((rows >= _KEPT_AT_REACH * first) & (pairs * lags <= _MOST_SCANNED)))
        return ceiling, max(reach, ceiling) if ceiling == DEFAULT_CEILING else ceiling

    def search(
        self, allowed: Bools, effects: Iterable[int], ceiling: int, reach: int
    ) -> Iterator[tuple[int, Needs]]:
        """Yield the needs of each component of `effects`, with its causes named by series."""
        past, owner = Past(self.causes, self.step, reach), self.owner.tolist()
        lags = np.minimum(np.arange(reach + 1), allowed.shape[2] - 1)
        first = int(allowed[..., 1:].any())
        for output in np.flatnonzero(np.isin(self.owner, list(effects))).tolist():
            y = np.where(self.step >= first, self.effects[output], np.nan)
            if np.count_nonzero(~np.isnan(y)) >= FEWEST_ROWS:
                cells = allowed[self.owner, owner[output]][:, lags]
                needs = LagSearch(past, y, output, cells, ceiling).run()
                values, clear = ([(lag, owner[c]) for lag, c in each] for each in needs[:2])
                yield owner[output], needs._replace(values=values, clear=clear)

    def by_cao(self, effects: list[int], ceiling: int) -> tuple[int, Floats]:
        """Return the first order at which each effect's E1 is saturated, and the lowest E1."""
        ratios, rows = [np.ones(ceiling)], np.flatnonzero(self.step > ceiling)
        for output in np.flatnonzero(np.isin(self.owner, effects)):
            earlier = self.causes[output, rows[:, None] - np.arange(ceiling + 1, 0, -1)]
            history = np.column_stack([earlier, self.effects[output, rows]])
            history = history[~np.isnan(history).any(axis=1)]
            if len(history) >= FEWEST_ROWS:
                ratios.append(cao_ratios(history))
        saturated = np.array(ratios) >= _SATURATED
        saturated[:, -1] = True
        return int(saturated.argmax(axis=1).max()) + 1, np.min(ratios, axis=0)


def _transformed(cause: Floats, effect: Floats, categorical: bool) -> Floats:
    """Standardise one series in both roles, after compressing any spikes that would hide the rest.

    Categories are ranked by frequency, so that their numbering does not matter.
    """
    both, known = np.array([cause, effect]), ~np.isnan(cause)
    if not known.any():
        return both
    if categorical:
        codes, first, counts = np.unique(cause[known], return_index=True, return_counts=True)
        both = np.interp(both, codes, np.argsort(np.lexsort([first, counts]))) + 0 * both
    ranked = np.sort(both[0, known])
    low, middle, high = ranked[np.array([1, 2, 3]) * len(ranked) // 4]
    if 0 < _SPIKY * (high - low) < ranked.std():
        both = np.arcsinh((both - middle) / (high - low))
    return np.asarray((both - both[0, known].mean()) / (both[0, known].std() or 1.0))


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
            "too. Raise lag_ceiling, or set tau_max."
        )
