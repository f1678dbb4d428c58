"""Many courses of a system from points in its data, and running the equations along them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.series import Series
from gc_plugins.effects.equation import Equation, Inputs
from gc_plugins.effects.estimation import Units
from gc_plugins.effects.uncertainty import MOST_CLUSTERS, balanced_normals

# In standard deviations. An exploding path stops here, and stays finite even as an exponent.
_FARTHEST = 1e6
_LARGEST_EXPONENT = 100.0
# No category is quite impossible, though a line in probabilities may say so.
_LEAST_PROBABILITY = 1e-3
# This only bounds memory.
_MOST_CELLS = 10_000_000


@dataclass(frozen=True, eq=False)
class Paths:
    """P courses of N series over H steps, in standardised values.

    Attributes
    ----------
    past : ndarray of shape (N, T)
        The data without gaps, which lags before a path's first step read.
    start, step, rows : ndarray of shape (P,)
        Where each path begins: its row of the data, its time within its recording, and a row of
        the design in that recording.
    values : ndarray of shape (N, H, P)
        NaN until it is known.
    """

    past: Floats
    start: Ints
    step: Ints
    rows: Ints
    values: Floats

    def copy(self) -> "Paths":
        """Return the same paths, with values of their own."""
        return replace(self, values=self.values.copy())

    def inputs(self, equation: Equation, t: int, some: Ints | slice = slice(None)) -> Inputs:
        """Gather an equation's columns at step `t` of some of the paths."""
        candidates = equation.candidates
        start = self.start[some]
        step = self.step[some]
        raw = np.empty((len(candidates.lag), len(start)))
        for k, (series, lag) in enumerate(zip(candidates.variable, candidates.lag, strict=True)):
            if lag <= t:
                raw[k] = self.values[series, t - lag, some]
            else:
                raw[k] = self.past[series, start - np.minimum(lag - t, step)]
        indicators = ~np.isnan(candidates.levels)
        if indicators.any():
            raw[indicators] = np.isclose(raw[indicators], candidates.levels[indicators, None])
        return Inputs(raw, self.rows[some], step + t)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The equations of a system, and the data that they were fitted on.

    Attributes
    ----------
    series : Series
        The treated series.
    units : Units
    rows : ndarray of shape (n,)
        The row of `series` behind each row of the design.
    equations : mapping of int to list of Equation
        By series, each after its causes within a step. A series of categories has one for each.
    """

    series: Series
    units: Units
    rows: Ints
    equations: Mapping[int, Sequence[Equation]]

    @cached_property
    def data(self) -> Floats:
        """The standardised values that causes take, with NaN in gaps; shape (N, T)."""
        return self.units.standardise_all(self.series.visible("xz"))

    @cached_property
    def past(self) -> Floats:
        """The same, with each gap filled by the last value of its recording, or else the mean."""
        rows = np.arange(self.data.shape[1])
        latest = np.where(np.isnan(self.data) & (self.series.step > 0), 0, rows)
        filled = np.take_along_axis(self.data, np.maximum.accumulate(latest, axis=1), axis=1)
        return np.asarray(np.nan_to_num(filled))

    def affordable(self, paths: int, steps: int) -> int:
        """Return `paths`, or as many as fit in memory."""
        return min(paths, _MOST_CELLS // (len(self.data) * steps))

    def paths(self, recording: Ints, step: Ints, steps: int) -> Paths:
        """Begin paths at some steps of some recordings, with what the data has of them."""
        lengths = np.array(self.series.lengths)
        start = (np.cumsum(lengths) - lengths)[recording] + step
        ahead = np.arange(steps)[:, None]
        values = self.data[:, np.minimum(start + ahead, lengths.sum() - 1)]
        values[:, step + ahead >= lengths[recording]] = np.nan
        row_in = np.zeros(len(lengths), dtype=np.intp)
        row_in[self.series.recording[self.rows]] = np.arange(len(self.rows))
        return Paths(self.past, start, step, row_in[recording], np.ascontiguousarray(values))

    def draw(self, count: int, rng: np.random.Generator) -> dict[Equation, Floats]:
        """Draw the coefficients of all equations jointly; each has the shape (m + 1, count)."""
        multipliers = balanced_normals(MOST_CLUSTERS, count, rng)
        return {
            equation: equation.coefficients.draw(multipliers, rng)
            for equations in self.equations.values()
            for equation in equations
        }

    def run(
        self, paths: Paths, rng: np.random.Generator, draws: Mapping[Equation, Floats] | None = None
    ) -> None:
        """Simulate, in place, the values that `paths` lack, under `draws` for each path if given.

        The noise is the residuals of a random row, the same for all series, so that series which
        move together within a step go on doing so.
        """
        for t in range(paths.values.shape[1]):
            noisy_rows = rng.integers(len(self.rows), size=len(paths.start))
            for series, equations in self.equations.items():
                some = np.flatnonzero(np.isnan(paths.values[series, t]))
                if not len(some):
                    continue
                inputs = paths.inputs(equations[0], t, some)
                means = [e.mean(inputs, draws[e][:, some] if draws else None) for e in equations]
                if series in self.series.categorical:
                    chances = probabilities(equations, means)
                    values = category_at(equations, chances, rng.random(len(some)))
                else:
                    noise = _noise(equations[0], noisy_rows[some], rng)
                    if len(some) == len(paths.start):
                        noise -= noise.mean()  # spares the paths' mean its sampling error
                    values = self.bounded(series, equations[0].bend.apply(means[0] + noise))
                paths.values[series, t, some] = values

    def bounded(self, series: int, values: Floats) -> Floats:
        """Keep standardised values where they, and the data's units of them, are finite."""
        limit = _FARTHEST
        if series in self.units.floors:
            limit = _LARGEST_EXPONENT / self.units.scale[series]
        return np.asarray(values.clip(-limit, limit))

    def categories(self, series: int) -> list[object]:
        """Name the category of each of a series' equations, by its word or else its number."""
        levels = np.array([equation.level for equation in self.equations[series]])
        return [self.category(series, level) for level in levels]

    def category(self, series: int, level: float) -> object:
        """Name the category with this standardised code."""
        column = self.series.values[:, series]
        code = column[np.nanargmin(np.abs(self.units.standardise(series, column) - level))]
        words = (self.series.labels or {}).get(series)
        return float(code) if words is None else words[int(code)]


def probabilities(equations: Sequence[Equation], means: Sequence[Floats]) -> Floats:
    """Turn the modelled means of a series' k categories into probabilities, shape (k, P)."""
    chances = np.array([e.bend.apply(mean) for e, mean in zip(equations, means, strict=True)])
    chances = chances.clip(_LEAST_PROBABILITY, 1)
    return np.asarray(chances / chances.sum(axis=0))


def category_at(equations: Sequence[Equation], chances: Floats, quantiles: Floats) -> Floats:
    """Return the code of the category at each path's quantile of its `chances`."""
    levels = np.array([equation.level for equation in equations])
    return np.asarray(levels[(chances.cumsum(axis=0)[:-1] < quantiles).sum(axis=0)])


def _noise(equation: Equation, rows: Ints, rng: np.random.Generator) -> Floats:
    """Return the residuals of some rows, or of others where these have none."""
    residuals = equation.noise[1]
    noise = residuals[rows]
    if (gaps := np.isnan(noise)).any():
        noise[gaps] = rng.choice(residuals[equation.target.known], gaps.sum())
    # A fit has taken up some of the noise.
    n = equation.target.n
    return np.asarray(noise * np.sqrt(n / max(n - len(equation.coefficients.mean), n / 2)))
