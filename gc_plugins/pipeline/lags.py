"""Choosing the lag order for ``tau_max="auto"``."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design, Regression, build_design
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, warn
from gc_plugins.numerics.cao import cao_ratios
from gc_plugins.numerics.gp import GaussianProcess
from gc_plugins.numerics.gp_fit import Bounds, maximise
from gc_plugins.numerics.gp_posterior import Hyper
from gc_plugins.numerics.lag_search import Candidates, LagSearch
from gc_plugins.parallel import Context
from gc_plugins.plugin import Option

T = TypeVar("T")

DEFAULT_CEILING = 10

_LEVEL = 0.1  # some useless value at lag k enters with a chance of at most this over k²
_SPIKY = 3.0  # standard deviations per interquartile range
_MIN_ROWS = 15
_ROWS_PER_LAG = 8
_PLENTY_OF_ROWS = 200
_MAX_CELLS = 100_000_000
_TUNING_ROWS = 500
_GP_RANK = 128
_SATURATED = 0.85
_PIECES = 16


@dataclass(frozen=True)
class LagChoice:
    """A lag order, with the scores behind it.

    Attributes
    ----------
    tau_max : int
        The order that was chosen.
    criterion : {"loo", "aic", "cao"}
    ceiling : int
        The deepest order that was tried.
    scores : dict of int to float
        The score of each order; empty if there was nothing to score.
    """

    tau_max: int
    criterion: str
    ceiling: int
    scores: dict[int, float]

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The choice as plain values, for a result."""
        return {
            "criterion": self.criterion,
            "chosen": self.tau_max,
            "ceiling": self.ceiling,
            "scores": self.scores,
            "meaning": _CRITERIA[self.criterion].meaning,
        }


def choose_lag(
    series: Series, *, criterion: str, ceiling: int | None = None, context: Context | None = None
) -> LagChoice:
    """Choose the deepest lag that any series needs. All orders are scored on the same rows.

    Parameters
    ----------
    series : Series
        The checked data. If it is too short to compare orders, the choice is 1.
    criterion : {"loo", "aic", "cao"}
        A GP's leave-one-out pseudo-likelihood, the AIC of kernel regressions, or Cao's method.
    ceiling : int, optional
        The deepest order to try. By default 10, or less if that would cost too many rows.
    context : Context, optional
        How the work is run.
    """
    criterion = Option("lag_criterion", "aic", "", choices=tuple(_CRITERIA)).check(criterion)
    ceiling = Option("lag_ceiling", None, "", type=int, minimum=1).check(ceiling)
    rule = _CRITERIA[criterion]
    deepest = _affordable(series, ceiling, rule.extra_lags)
    if deepest < 1:
        if series.names:
            _warn_of_ceiling(1, 1, ceiling)
        return LagChoice(1, criterion, 1, {})
    design = _full_design(_tame_spikes(series), deepest + rule.extra_lags)
    order, scores = rule.choose(design, context or Context(n_jobs=1, progress=False))
    _warn_of_ceiling(order, deepest, ceiling)
    return LagChoice(order, criterion, deepest, dict(enumerate(scores.tolist(), start=1)))


def _affordable(series: Series, ceiling: int | None, extra_lags: int) -> int:
    """Return the deepest order that leaves enough complete rows; 0 if not even order 1 does."""
    if not series.names:
        return 0
    history = _complete_history(series)
    orders = np.arange(1, min(ceiling or DEFAULT_CEILING, len(series.values)) + 1)
    rows = len(history) - np.searchsorted(np.sort(history), orders + extra_lags)
    needed = np.full(len(orders), float(_MIN_ROWS))
    if ceiling is None:
        needed[1:] = np.maximum(_ROWS_PER_LAG * orders[1:], min(rows[0] / 3, _PLENTY_OF_ROWS))
    deepest = int(np.sum(rows >= np.maximum(needed, _MIN_ROWS)))
    cells = rows[:deepest] * orders[:deepest] * sum(map(len, series.components))
    if ceiling is None:
        return min(deepest, max(int(np.sum(cells <= _MAX_CELLS)), 1))
    if deepest > 1 and cells[-1] > _MAX_CELLS:
        raise InputError(
            f"lag_ceiling={ceiling} means {cells[-1]:,} lagged values, and the limit is "
            f"{_MAX_CELLS:,}. Lower lag_ceiling, or give tau_max."
        )
    return deepest


def _complete_history(series: Series) -> Ints:
    """For each row that can be predicted, count the lags for which it has all values."""
    columns, shifts = np.array([part for parts in series.components for part in parts]).T
    index = np.arange(len(series.values))
    gaps = np.isnan(series.visible("xz")[:, columns]).any(axis=1)
    last_gap = np.maximum.accumulate(np.where(gaps, index, -1))
    since_gap = index - 1 - np.concatenate([[-1], last_gap[:-1]])
    usable = ~np.isnan(series.visible("y")[:, columns]).all(axis=1)
    if series.target_rows is not None:
        usable &= series.target_rows
    return np.asarray(np.minimum(since_gap, series.step)[usable] - shifts.max())


def _tame_spikes(series: Series) -> Series:
    """Compress the tails of columns whose spikes would hide all else that happens in them."""
    values = series.values.copy()
    for column, visible in zip(values.T, series.visible("xyz").T, strict=True):
        present = visible[~np.isnan(visible)]
        low, middle, high = np.percentile(present, [25, 50, 75]) if len(present) else np.zeros(3)
        if high > low and ((present - middle) / (high - low)).clip(-1e9, 1e9).std() > _SPIKY:
            column[:] = np.arcsinh((column - middle) / (high - low))
    return replace(series, values=values)


def _full_design(series: Series, tau_max: int) -> Design:
    allowed = np.ones((len(series.names), len(series.names), tau_max + 1), dtype=bool)
    allowed[:, :, 0] = False
    return build_design(series, Knowledge(allowed, np.zeros_like(allowed)))


def _warn_of_ceiling(order: int, deepest: int, ceiling: int | None) -> None:
    wanted = ceiling or DEFAULT_CEILING
    if deepest < wanted and (order == deepest or ceiling is not None):
        warn(
            f"Lags beyond {deepest} were not tried, because too few complete time steps would be "
            "left. If effects can take longer, set tau_max, or give longer unbroken recordings."
        )
    elif order == deepest > 1:
        warn(
            f"The chosen lag order, {order}, is the deepest that was tried, so longer lags may "
            "matter too. Raise lag_ceiling, or set tau_max."
        )


def _search_all(
    score: Callable[[Regression, LagSearch], T], design: Design, context: Context
) -> list[T]:
    """Score each effect's search. Effects with the same rows and candidates go a few at a time."""
    groups: dict[tuple[bytes, bytes], list[Regression]] = {}
    for each in design.regressions():
        if len(each.rows) >= _MIN_ROWS:
            groups.setdefault((each.rows.tobytes(), each.columns.tobytes()), []).append(each)
    size = len(design.effect) // _PIECES + 1
    pieces = [group[k : k + size] for group in groups.values() for k in range(0, len(group), size)]
    found = context.map(partial(_search_alike, score), pieces, label="lag order")
    return [outcome for piece in found for outcome in piece]


def _search_alike(score: Callable[[Regression, LagSearch], T], alike: list[Regression]) -> list[T]:
    design = alike[0].design
    past, lag = Candidates(alike[0].X), design.lag[alike[0].columns]
    # A false entry costs more the deeper it is, and these shares have a finite sum.
    thresholds = _LEVEL / (len(design.effect) * lag) ** 2
    return [score(each, LagSearch(past, each.y, lag, thresholds)) for each in alike]


def _by_aic(design: Design, context: Context) -> tuple[int, Floats]:
    falls = _search_all(_aic_falls, design, context)
    scores = np.concatenate([[0.0], 0 - sum(falls, np.zeros(design.tau_max - 1)).cumsum()])
    return int(scores.argmin()) + 1, scores


def _aic_falls(regression: Regression, search: LagSearch) -> Floats:
    return search.aic_falls(search.select(), np.arange(2, regression.design.tau_max + 1))


def _by_loo(design: Design, context: Context) -> tuple[int, Floats]:
    found = _search_all(_loo_order, design, context)
    orders, scores = zip((1, np.zeros(design.tau_max)), *found, strict=True)
    return max(orders), np.sum(scores, axis=0)


def _loo_order(regression: Regression, search: LagSearch) -> tuple[int, Floats]:
    """Return the smallest order within one standard error of the best, and the gains on order 1."""
    design = regression.design
    within = design.lag[regression.columns] <= np.arange(1, design.tau_max + 1)[:, None]
    models = within & search.select()
    _, distinct, which = np.unique(models.sum(axis=1), return_index=True, return_inverse=True)
    if len(distinct) == 1:
        return 1, np.zeros(len(models))
    X, y = regression.X, regression.y
    densities = np.array([_leave_one_out(X[:, model], y) for model in models[distinct]])[which]
    scores = densities.sum(axis=1)
    # Rows are paired, so only the uncertainty of the difference counts.
    errors = np.sqrt(len(y)) * (densities - densities[scores.argmax()]).std(axis=1)
    return int(np.argmax(scores >= scores.max() - errors)) + 1, scores - scores[0]


def _leave_one_out(X: Floats, y: Floats) -> Floats:
    """Return each row's log density under a GP with a linear mean, fitted to the other rows."""
    n, d = X.shape
    process = partial(GaussianProcess, max_rank=_GP_RANK, engine="low_rank")
    basis = np.column_stack([np.ones(n), X])
    some = np.unique(np.linspace(0, n - 1, _TUNING_ROWS).astype(int))
    # A weak effect that the tuning rows cannot show must not be switched off for all rows.
    bounds = Bounds(relevance=(0.02, 1e2), variance=(0.05, 1e3)) if n > len(some) else Bounds()
    start = Hyper(np.full(d, 0.3 / max(d, 1)), 1.0, 0.2)
    tuning = process(X[some], y[some], basis=basis[some])
    tuned = maximise(tuning, start, bounds, tolerance=0.5, max_steps=12)
    if n > len(some):
        tuned = process(X, y, basis=basis).posterior(tuned.hyper)
    return tuned.leave_one_out()


def _by_cao(design: Design, context: Context) -> tuple[int, Floats]:
    ratios = [np.ones(design.tau_max - 1)]
    for output, effect in enumerate(design.effect):
        component = output - np.searchsorted(design.effect, effect)
        past = design.X[:, design.variable == effect].reshape(len(design.X), design.tau_max, -1)
        history = np.column_stack([past[:, ::-1, component], design.Y[:, output]])
        history = history[~np.isnan(history).any(axis=1)]
        if len(history) >= _MIN_ROWS:
            ratios.append(cao_ratios(history))
    saturated = np.array(ratios) >= _SATURATED
    saturated[:, -1] = True
    return int(saturated.argmax(axis=1).max()) + 1, np.min(ratios, axis=0)


class _Criterion(NamedTuple):
    choose: Callable[[Design, Context], tuple[int, Floats]]
    meaning: str
    extra_lags: int = 0


_CRITERIA = {
    "loo": _Criterion(
        _by_loo,
        "Leave-one-out log likelihood of all series, less that of order 1; higher is better.",
    ),
    "aic": _Criterion(_by_aic, "AIC of all series, less that of order 1; lower is better."),
    "cao": _Criterion(
        _by_cao, "Cao's E1, the lowest of all series; near 1 means that the order suffices.", 1
    ),
}
