"""How well graphs predict rows that neither they nor their equations have seen."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.marks import may_cause
from gc_plugins.data.series import Series
from gc_plugins.effects.equation import Equation
from gc_plugins.effects.estimation import FEWEST_ROWS, Estimator, order_of
from gc_plugins.effects.paths import Dynamics, probabilities
from gc_plugins.effects.record import Record, first_rows
from gc_plugins.effects.uncertainty import clusters_of
from gc_plugins.errors import InputError
from gc_plugins.numerics.guards import ratio
from gc_plugins.result import Result

# A level that has wandered will do so again, which a series' own past can follow and these cannot.
_UNFORESEEN = ("shift", "drift")
# Errors below this share of a series' variance are those of the bases, and no graph's merit.
_EXACT = 1e-7
# These only bound the work and the memory.
_NOISE_POINTS = 64
_CHUNK = 8192


class Skill(NamedTuple):
    """The share of squared error that a graph saves over each series' own past.

    Attributes
    ----------
    mean, error : float
        Its mean over the series, and the standard error of that.
    by_series : dict of str to float
    """

    mean: float
    error: float
    by_series: dict[str, float]


def held_out_rows(series: Series, holdout: object) -> Bools:
    """Mark the last share of each recording, shape (T,)."""
    if isinstance(holdout, bool) or not isinstance(holdout, Real) or not 0 < float(holdout) < 1:
        raise InputError(
            f"holdout={holdout!r} is not valid: give the share of each recording to predict, "
            "between 0 and 1, such as 0.25."
        )
    kept = np.maximum(np.round(np.array(series.lengths) * (1 - float(holdout))), 2)
    hidden: Bools = series.step >= kept[series.recording]
    if min(hidden.sum(), (~hidden).sum()) < FEWEST_ROWS:
        raise InputError(
            f"holdout={holdout!r} leaves {(~hidden).sum()} rows to fit and {hidden.sum()} to "
            f"predict, and each part needs {FEWEST_ROWS}. Give another share, or more data."
        )
    return hidden


class Trial:
    """One-step predictions of held-out rows, by equations that are fitted alike for all graphs.

    Each series is offered the same own past under every graph: the lags that any of them looked
    at or found. So graphs differ only in their lagged links between series.

    Parameters
    ----------
    record : Record
        All rows.
    hidden : ndarray of bool, shape (T,)
        The rows to predict, which end their recordings.
    results : sequence of Result
        The graphs, found on the other rows.
    """

    def __init__(self, record: Record, hidden: Bools, results: Sequence[Result]) -> None:
        series = record.treated_blind(hidden)
        hidden = hidden[record.origin]
        earlier = first_rows(series, ~hidden)
        depth = max(result.tau_max for result in results)
        links = np.any([_lagged_links(result, depth) for result in results], axis=0)
        self._depth = depth
        order = order_of(results, earlier)
        self._estimator = estimator = Estimator(earlier, links, order, True, _UNFORESEEN)
        self._own = estimator.own_past | estimator.usable(links)
        self._own &= np.eye(len(links), dtype=bool)[..., None]
        fitted_rows = np.flatnonzero(~hidden)[estimator.design.rows]
        self._dynamics = Dynamics(series, estimator.units, fitted_rows, {})
        self.rows = np.flatnonzero(
            hidden if series.target_rows is None else hidden & series.target_rows
        )
        self._errors: dict[tuple[int, bytes], Floats] = {}

    def skill(self, result: Result, effects: Sequence[int]) -> Skill:
        """Score a graph on some of the series."""
        series = self._dynamics.series
        clusters = clusters_of(series.recording[self.rows])
        saved = {}
        influences = []
        for effect in effects:
            own = _counted(self.squared_errors(None, effect))
            if own.any():
                graph = _counted(self.squared_errors(result, effect))
                share = graph.sum() / own.sum()
                saved[series.names[effect]] = float(1 - share)
                # How far each cluster of rows moves that ratio, to the first order.
                influences.append(np.bincount(clusters, graph - share * own) / own.sum())
        if not saved:
            return Skill(np.nan, np.nan, {})
        influence = np.mean(influences, axis=0)
        count = len(np.unique(clusters))
        error = np.sqrt(ratio(influence @ influence * count, count - 1))
        return Skill(float(np.mean(list(saved.values()))), float(error), saved)

    def squared_errors(self, result: Result | None, effect: int) -> Floats:
        """Return the squared error on each of `rows`, under a graph or with the own past alone.

        It is in the series' standard deviations, or Brier's score, and NaN where it is not known.
        """
        estimator = self._estimator
        if not estimator.live[effect]:
            return np.full(len(self.rows), np.nan)
        own = self._own[:, effect]
        causes = np.zeros_like(own)
        if result is not None:
            causes = estimator.usable(_lagged_links(result, self._depth))[:, effect] & ~own
        key = effect, causes.tobytes()
        if key not in self._errors:
            equations = estimator.equations(effect, causes, own)
            chunks = np.array_split(self.rows, len(self.rows) // _CHUNK + 1)
            self._errors[key] = np.concatenate([self._score(equations, rows) for rows in chunks])
        return self._errors[key]

    def _score(self, equations: Sequence[Equation], rows: np.ndarray) -> Floats:
        dynamics = self._dynamics
        series = dynamics.series
        first = equations[0]
        effect = first.target.effect
        inputs = dynamics.paths(series.recording[rows], series.step[rows], 0).inputs(first, 0)
        means = [equation.mean(inputs) for equation in equations]
        seen = series.visible("y")[:, effect]
        if effect in series.categorical:
            codes = dynamics.units.standardise(effect, seen[rows])
            happened = np.isclose(codes, [[equation.level] for equation in equations])
            brier = ((happened - probabilities(equations, means)) ** 2).sum(axis=0)
            return np.where(np.isnan(codes), np.nan, brier)
        # On a bent scale the mean is not the bent mean, so it is taken over the noise (Duan, 1983).
        ranked = np.sort(first.noise[1][first.target.known])
        parts = np.array_split(ranked, min(_NOISE_POINTS, len(ranked)))
        modelled = means[0] + np.array([[part.mean()] for part in parts])
        outcomes = dynamics.units.restore(
            effect, dynamics.bounded(effect, first.bend.apply(modelled))
        )
        predicted = np.average(outcomes, axis=0, weights=[len(part) for part in parts])
        size = np.nanmax(np.abs(seen[dynamics.rows]))  # keeps the squares within range
        return np.asarray(
            ((seen[rows] - predicted) / size / np.nanstd(seen[dynamics.rows] / size)) ** 2
        )


def _counted(squares: Floats) -> Floats:
    """Return squared errors with 0 in gaps, and with a mean of at least `_EXACT` elsewhere."""
    known = ~np.isnan(squares)
    shortfall = max(_EXACT - float(ratio(squares[known].sum(), known.sum())), 0.0)
    return np.where(known, squares + shortfall, 0.0)


def _lagged_links(result: Result, depth: int) -> Bools:
    """Mark a result's possible causes at the lags from 1, in an array that reaches `depth`."""
    links = np.pad(may_cause(result.graph), ((0, 0), (0, 0), (0, depth - result.tau_max)))
    links[..., 0] = False
    return links


def skills(
    record: Record, hidden: Bools, results: Mapping[str, Result], effects: Sequence[int]
) -> dict[str, Skill]:
    """Score each of the labelled graphs on the `hidden` rows of the `effects`."""
    if not results:
        return {}
    trial = Trial(record, hidden, list(results.values()))
    return {label: trial.skill(result, effects) for label, result in results.items()}
