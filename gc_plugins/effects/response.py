"""The generalised impulse response: what a push on one series does to all, on average.

Each path starts at a step of the data. Its course without the push is the one that was observed,
and is simulated only through gaps and past a recording's end. With the push, each series keeps
its noise and moves by what its equation gains from its causes' changes. Functions of time and
baselines therefore cancel, and the noise is as serial, uneven and shared as it really was.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.effects.equation import Equation
from gc_plugins.effects.paths import Dynamics, Paths, category_at, probabilities
from gc_plugins.effects.uncertainty import clusters_of, t_quantile
from gc_plugins.numerics.guards import ratio

# Paths start only where the data goes on for all their steps, if this share of the rows does.
_MOSTLY = 0.8
# Any push takes the highest values out of their range. A curve that stopped there would bias the
# mean, so it goes on for this share of the range.
_REACH = 0.25
# These bound the work. Each draw of the coefficients is followed along a few paths of its own.
_MOST_DRAWS = 800
_FEWEST_DRAWS = 200
_PATHS_PER_DRAW = 3
_MOST_FEATURES = 5_000_000  # over all paths and steps


class Push(NamedTuple):
    """A change that is forced on one series.

    Attributes
    ----------
    series : int
    size : float
        In the data's units; for categories, the standardised code of the one that is set.
    hold : bool
        Whether it is forced at every step, and not only at the first.
    """

    series: int
    size: float
    hold: bool


class Response:
    """The paths with and without a push.

    Parameters
    ----------
    dynamics : Dynamics
    differenced : ndarray of bool, shape (N,)
    push : Push
    reached : sequence of int
        The pushed series and all that it drives, each after its causes within a step.
    steps : int
        The last step; the push comes at step 0.
    rng : Generator
    """

    def __init__(
        self,
        dynamics: Dynamics,
        differenced: Bools,
        push: Push,
        reached: Sequence[int],
        steps: int,
        rng: np.random.Generator,
    ) -> None:
        self._dynamics = dynamics
        self._differenced = differenced
        self._push = push
        self._reached = reached
        self._rng = rng
        size = sum(len(e.coefficients.mean) for s in reached for e in dynamics.equations[s])
        paths = dynamics.affordable(_MOST_FEATURES // (size * (steps + 1)), steps + 1)
        draws = int(np.clip(paths // _PATHS_PER_DRAW, _FEWEST_DRAWS, _MOST_DRAWS)) // 2 * 2
        self._base = self._observed_paths(draws * _PATHS_PER_DRAW, steps + 1)
        self._drawn_coefficients: Mapping[Equation, Floats] = dynamics.draw(draws, rng)
        # With the push: under the fitted coefficients, and under the drawn ones.
        self._fitted = self._base.copy()
        self._drawn = self._base.copy()
        for t in range(steps + 1):
            for series in reached:
                if series == push.series and (push.hold or t == 0):
                    self._force(t)
                else:
                    self._follow(series, t)

    def rows(self, series: int, level: float, cumulative: bool) -> list[dict[str, Any]]:
        """Return the table's columns for a series, or for each of its categories."""
        dynamics = self._dynamics
        steps = self._base.values.shape[1]
        if series not in dynamics.equations:
            zeros = np.zeros(steps)
            return [{"mean": zeros, "low": zeros, "high": zeros}]
        tables = []
        for equation in dynamics.equations[series]:
            fitted = self._changes(self._fitted, equation, cumulative)
            drawn = self._changes(self._drawn, equation, cumulative)
            table: dict[str, Any] = self._interval(fitted, drawn, level)
            if series in dynamics.series.categorical:
                table["category"] = dynamics.category(series, equation.level)
            tables.append(table)
        return tables

    def _observed_paths(self, count: int, steps: int) -> Paths:
        dynamics = self._dynamics
        series = dynamics.series
        rows = dynamics.rows[dynamics.equations[self._push.series][0].target.known]
        whole = series.step[rows] + steps <= np.array(series.lengths)[series.recording[rows]]
        if whole.mean() >= _MOSTLY:
            rows = rows[whole]
        picked = self._rng.permutation(np.resize(self._rng.permutation(len(rows)), count))
        starts = rows[picked]
        clusters = clusters_of(series.recording[rows])[picked]
        self._in_cluster = (clusters[:, None] == np.unique(clusters)).astype(float)
        paths = dynamics.paths(series.recording[starts], series.step[starts], steps)
        dynamics.run(paths, self._rng)
        return paths

    def _force(self, t: int) -> None:
        series, size, _ = self._push
        units = self._dynamics.units
        before = self._base.values[series, t]
        if series in self._dynamics.series.categorical:
            forced = np.full_like(before, size)
        elif t and self._differenced[series]:
            forced = before  # the level is up already, and stays so if its changes are as before
        else:
            forced = units.standardise(series, units.restore(series, before) + size)
        self._fitted.values[series, t] = self._drawn.values[series, t] = forced

    def _follow(self, series: int, t: int) -> None:
        """Move a series by what its causes' changes add to its equation."""
        equations = self._dynamics.equations[series]
        before = self._base.values[series, t]
        gains = np.array([self._gains(equation, t) for equation in equations])  # (k, 2, P)
        if not gains.any():
            return
        if series in self._dynamics.series.categorical:
            after = self._other_categories(equations, before, gains, t)
        else:
            bend = equations[0].bend
            after = self._dynamics.bounded(series, bend.apply(bend.invert(before) + gains[0]))
        after = np.where(gains.any(axis=0), after, before)
        self._fitted.values[series, t], self._drawn.values[series, t] = after

    def _gains(self, equation: Equation, t: int) -> Floats:
        """Return the rise of the modelled mean, as fitted and as drawn; shape (2, P)."""
        candidates = equation.candidates
        count = len(self._base.start)
        moved = np.isin(candidates.variable, self._reached) & (candidates.lag <= t)
        if not (terms := equation.terms_of(moved)):
            return np.zeros((2, count))
        places = equation.places(terms)
        base, fitted, drawn = (
            equation.features(paths.inputs(equation, t), terms, _REACH)
            for paths in (self._base, self._fitted, self._drawn)
        )
        by_draw = (drawn - base).reshape(len(places), -1, _PATHS_PER_DRAW)
        as_drawn = np.einsum("ij,ijk->jk", self._drawn_coefficients[equation][places], by_draw)
        return np.array([equation.coefficients.mean[places] @ (fitted - base), as_drawn.ravel()])

    def _other_categories(
        self, equations: Sequence[Equation], before: Floats, gains: Floats, t: int
    ) -> Floats:
        """Keep each path at its quantile of the categories, while their probabilities move."""
        inputs = self._base.inputs(equations[0], t)
        means = np.array([equation.mean(inputs) for equation in equations])
        chances = probabilities(equations, list(means))
        seen = np.isclose(before, [[equation.level] for equation in equations])
        within = chances.cumsum(axis=0) - chances * self._rng.random(len(before))
        quantiles = (within * seen).sum(axis=0)
        moved = [probabilities(equations, list(means + gain)) for gain in gains.swapaxes(0, 1)]
        after = [category_at(equations, chances, quantiles) for chances in moved]
        return np.where(seen.any(axis=0), after, before)  # a rare category has no equation

    def _changes(self, pushed: Paths, equation: Equation, cumulative: bool) -> Floats:
        """Return what the push changed on each path, in the user's units; shape (steps, P)."""
        series = equation.target.effect
        both = np.array([pushed.values[series], self._base.values[series]])
        if np.isnan(equation.level):
            after, before = self._dynamics.units.restore(series, both)
        else:
            after, before = np.isclose(both, equation.level).astype(float)
        changes: Floats = after - before
        for _ in range(int(self._differenced[series]) + int(cumulative)):
            changes = changes.cumsum(axis=0)
        return changes

    def _interval(self, fitted: Floats, drawn: Floats, level: float) -> dict[str, Floats]:
        """Return the mean change, and the percentiles of that mean over the draws.

        A draw has few paths, so its mean is noisy. The spread of the draws is scaled to leave that
        noise out. Along a curve it also matters which pasts were observed, and that error is added.
        """
        mean = fitted.mean(axis=1)
        errors = (drawn - fitted).reshape(len(mean), -1, _PATHS_PER_DRAW)
        by_draw = errors.mean(axis=2)
        spread = by_draw.var(axis=1, ddof=1)
        noise = errors.var(axis=2, ddof=1).mean(axis=1) / _PATHS_PER_DRAW
        scale = np.sqrt(ratio(np.maximum(spread - noise, 0), spread))
        tails = np.quantile(by_draw, [(1 - level) / 2, (1 + level) / 2], axis=1) * scale
        normal = float(ndtri((1 + level) / 2))
        by_cluster = (fitted - mean[:, None]) @ self._in_cluster / fitted.shape[1]
        of_pasts = normal * np.hypot.reduce(by_cluster, axis=1)
        equations = self._dynamics.equations
        degrees = min(equations[series][0].coefficients.degrees for series in self._reached)
        below, above = np.hypot(tails, of_pasts) * t_quantile(level, degrees) / normal
        return {"mean": mean, "low": mean - below, "high": mean + above}
