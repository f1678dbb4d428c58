"""Stretches of measured series from different sources, between which every link is false.

They have the seasons, drifts, spikes and changing noise of real data, and need no known graph.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import lfilter

from gc_plugins._support.arrays import Floats
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError
from gc_plugins.evaluation.benchmarks.calibration import CalibratedTruth
from gc_plugins.evaluation.benchmarks.problems import Case, Lag
from gc_plugins.evaluation.benchmarks.sources import source_digest
from gc_plugins.evaluation.graphs import graph_of
from gc_plugins.evaluation.truth import Truth
from gc_plugins.numerics.guards import ratio

UNLINKED = "measured stretches"
PLANTED = "planted links"
DEEPEST_PLANTED_LAG = 3

_MOST_SERIES = 6
_FEWEST_LEVELS = 11
# A source is passed over if this many random stretches of it all have gaps or too few levels.
_DRAWS = 50
_MOST_PLANTED = 2
# A planted push dies away at least this fast, even in a series that is close to a random walk.
_LONGEST_MEMORY = 0.95
# Functions of the standardised cause: a saturation, a valley and a peak. All are bounded, so that
# no single outlier carries the link.
_SHAPES: tuple[Callable[[Floats], Floats], ...] = (
    lambda z: np.tanh(2 * z),
    lambda z: np.minimum(np.abs(z), 2),
    lambda z: np.exp(-(z**2)),
)


@dataclass(frozen=True, eq=False)
class Stretches:
    """Up to six series of `steps` rows, each from another family of the measured `cases`.

    If `planted`, the first drives the second and the third the fourth.
    """

    cases: Sequence[Case]
    steps: int
    planted: bool
    needs_lag0_form: bool = False
    tau_max: Lag = "auto"

    @property
    def family(self) -> str:
        return PLANTED if self.planted else UNLINKED

    @property
    def label(self) -> str:
        return self.family

    def seeds(self, wanted: Sequence[int]) -> Sequence[int]:
        """Return those of the wanted seeds that exist."""
        return wanted

    def settings(self) -> dict[str, Any]:
        """Return everything but the seed that decides the data and the truth."""
        return {
            "stretches": [[case.family, case.digest] for case in self.cases],
            "steps": self.steps,
            "planted": self.planted,
            "source": source_digest(Stretches),
        }

    def load(self, seed: int) -> tuple[Series, Lag, Truth]:
        """Return the data, the largest lag to search and the true graph."""
        rng = np.random.default_rng([self.steps, seed])
        values = self._draw(rng)
        n_series = values.shape[1]
        links = []
        for cause in range(0, n_series - 1, 2)[:_MOST_PLANTED] if self.planted else ():
            lag = int(rng.integers(1, DEEPEST_PLANTED_LAG + 1))
            shape = _SHAPES[rng.integers(len(_SHAPES))]
            values[:, cause + 1] += _response(values[:, cause], values[:, cause + 1], lag, shape)
            links.append((cause, cause + 1, lag))
        series = Series(values, tuple(f"x{j + 1}" for j in range(n_series)), (self.steps,))
        return series, self.tau_max, CalibratedTruth(graph_of(links, n_series, DEEPEST_PLANTED_LAG))

    def _draw(self, rng: np.random.Generator) -> Floats:
        """Return a stretch from each of a few families, shape (steps, series)."""
        families = sorted({case.family for case in self.cases})
        columns = []
        for family in rng.permutation(families):
            sources = [case.series for case in self.cases if case.family == family]
            if (stretch := _stretch(sources, self.steps, rng)) is not None:
                columns.append(stretch)
            if len(columns) == _MOST_SERIES:
                break
        if len(columns) < 2:
            raise InputError(
                f"The suite unrelated needs measured series of {self.steps} steps, without gaps, "
                f"from at least two families of cases; it found {len(columns)}. Give more --cases."
            )
        return np.column_stack(columns)


def _stretch(sources: Sequence[Series], steps: int, rng: np.random.Generator) -> Floats | None:
    """Draw `steps` rows of one numeric column, within one recording, or return None."""
    recordings = [
        (series, end - length, end)
        for series in sources
        for length, end in zip(series.lengths, np.cumsum(series.lengths), strict=True)
        if length >= steps
    ]
    for _ in range(_DRAWS if recordings else 0):
        series, first, end = recordings[rng.integers(len(recordings))]
        start = rng.integers(first, end - steps + 1)
        column = rng.integers(series.values.shape[1])
        values = series.values[start : start + steps, column]
        usable = column not in series.categorical and np.isfinite(values).all()
        if usable and len(np.unique(values)) >= _FEWEST_LEVELS:
            return values
    return None


def _response(cause: Floats, effect: Floats, lag: int, shape: Callable[[Floats], Floats]) -> Floats:
    """Return what a link adds to `effect`: a push at each step, which its own memory carries on.

    The pushes vary as much as the errors of the effect's AR(1) model, for a size of about 0.7.
    """
    level = effect - effect.mean()
    memory = ratio(level[1:] @ level[:-1], level[:-1] @ level[:-1])
    errors = level[1:] - memory * level[:-1]
    pushes = np.zeros(len(effect))
    pushes[lag:] = errors.std() * _standardised(shape(_standardised(cause)[:-lag]))
    return np.asarray(lfilter([1], [1, -np.clip(memory, 0, _LONGEST_MEMORY)], pushes))


def _standardised(values: Floats) -> Floats:
    return np.asarray(ratio(values - values.mean(), values.std()))
