"""Rough tests of one target's residuals against the whole past of all series."""

import math
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.model.candidates import NEAR_LAGS, Candidates
from gc_plugins.model.fitting import Model
from gc_plugins.model.pooling import pooled_excess
from gc_plugins.model.target import Target
from gc_plugins.numerics.lags.scan import Past
from gc_plugins.numerics.sampling import largest

Value = tuple[int, int]  # a series and a lag

# These bound the work.
_NOMINEES = 6
_AT_LAG_1 = 4
_FACTORS = 40
_POOLED = 3


class Sighting(NamedTuple):
    """What one scan shows.

    Attributes
    ----------
    clear : list of (series, lag)
        The values that would pay, the best first.
    promising : list of (series, lag)
        Those that reach half of their penalty, and the best at lags 0 and 1.
    factors : list of (series, lag)
        Two values whose product stands out, or none.
    runs : list of (series, depth)
        The causes whose pooled past would pay.
    share : float
        The most of the residuals' variance that any one value explains.
    """

    clear: list[Value]
    promising: list[Value]
    factors: list[Value]
    runs: list[Value]
    share: float


class Scanner:
    """Scans for one target.

    Parameters
    ----------
    base : Candidates
        Lag 1 of all series, from a design that has a column for every lag that may be asked for.
    past : Past
        The same series, for the scan.
    target : Target
        In `base`, with the depth to which it may pool each series.
    allowed : ndarray of bool, shape (N, past.reach + 1)
        The series and lags that it may depend on.
    ceiling : int
        The deepest lag that is searched in full. Those beyond must stand out.

    Attributes
    ----------
    bar : ndarray of shape (past.reach + 1,)
        The gain that a value needs at each lag.
    """

    def __init__(
        self, base: Candidates, past: Past, target: Target, allowed: Bools, ceiling: int
    ) -> None:
        self.base = base
        self.target = target
        self.allowed = allowed
        self.ceiling = ceiling
        self._past = past
        # A value is picked from all series, and from lags that are ever rarer. A deep one costs
        # the whole run time, so it also pays for the number of targets that could call for it.
        choice = 0.5 * math.log(len(allowed))
        lags = np.maximum(np.arange(past.reach + 1), 1)
        self.bar = 0.5 * math.log(target.n) + 2 * np.log(lags) + choice * (1 + (lags >= NEAR_LAGS))

    def scan(self, model: Model) -> Sighting:
        """Test a model's residuals against all allowed values, singly, in pairs and pooled."""
        signal = self._in_time(model.pull)
        near = self.ceiling + 1
        chi2 = np.zeros(self.allowed.shape)
        if self._past.reach > self.ceiling:
            chi2 = self._by_series(self._past.far(signal))
        chi2[:, :near] = self._by_series(self._past.near(signal, self.ceiling))
        promising = _best((chi2 - self.bar)[:, :near], _NOMINEES) + _best(chi2[:, :2], _AT_LAG_1)
        return Sighting(
            clear=_best(chi2 - 2 * self.bar, _NOMINEES),
            promising=promising,
            factors=self._factors(model, signal),
            runs=self._runs(model),
            share=float(chi2.max()) / self.target.n,
        )

    def of_spread(self, model: Model) -> list[Value]:
        """Return the values that foretell the noise's size far better than their other lags."""
        if model.target.discrete or model.residuals.var() < model.target.tuning.exact_share:
            return []  # what is left may be mere misfit
        chi2 = self._sizes(model)
        chi2[self.target.effect] = 0.0
        lags = chi2.argmax(axis=1)
        distant = np.abs(np.arange(self.ceiling + 1) - lags[:, None]) >= NEAR_LAGS
        gains = 0.5 * chi2.max(axis=1) - (chi2 * distant).max(axis=1)
        found = np.flatnonzero((gains > 2 * self.bar[lags]) & (lags > 1))
        return [(series, int(lags[series])) for series in found.tolist()]

    def _factors(self, model: Model, signal: Floats) -> list[Value]:
        """Find a pair that matters only as a product. Its factors show in the spread."""
        suspects = _best(self._sizes(model), _FACTORS)
        components = self.base.design.series.components
        cells = [(components[series][0][0], lag) for series, lag in suspects]
        pair, chi2 = self._past.best_product(signal, cells)
        found = [suspects[k] for k in pair]
        return found if chi2 > sum(self.bar[lag] for _, lag in found) else []

    def _runs(self, model: Model) -> list[Value]:
        block = self.base.sample
        excess, depth = pooled_excess(block, self.target, model.pull[block.rows])
        return [
            (i, int(depth[i])) for i in largest(excess - 2 * self.bar[:NEAR_LAGS].max(), _POOLED)
        ]

    def _sizes(self, model: Model) -> Floats:
        """Test each value against the size of the residuals; shape (N, ceiling + 1)."""
        known = model.target.known
        sizes = np.abs(model.residuals) / model.noise.scale
        signal = self._in_time((sizes - sizes[known].mean()) * known)
        return self._by_series(self._past.near(signal, self.ceiling))

    def _in_time(self, values: Floats) -> Floats:
        """Put a value for each row of the design at its step of the series; shape (T,)."""
        signal = np.zeros(len(self.base.design.series.values))
        signal[self.base.design.rows] = values
        return signal

    def _by_series(self, chi2: Floats) -> Floats:
        """Give each series the best statistic of its columns, and 0 where a lag is not allowed."""
        series = self.base.design.series
        if series.vectors is not None:
            chi2 = np.array([chi2[[c for c, _ in part]].max(axis=0) for part in series.vectors])
        return np.asarray(chi2 * self.allowed[:, : chi2.shape[1]])


def _best(scores: Floats, count: int) -> list[Value]:
    """Return the values with the highest positive `scores`, which are indexed [series, lag]."""
    flat = scores.ravel()
    positive = np.flatnonzero(flat > 0)
    return [divmod(int(positive[k]), scores.shape[1]) for k in largest(flat[positive], count)]
