"""Holding p-values and effect sizes against what they should be."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.marks import Cell
from gc_plugins.data.series import Series
from gc_plugins.evaluation.benchmarks.problems import Lag, Simulated
from gc_plugins.evaluation.benchmarks.sources import source_digest
from gc_plugins.evaluation.graphs import between_series
from gc_plugins.evaluation.simulators.dynamics import BURN_IN, draw_var
from gc_plugins.evaluation.truth import Truth
from gc_plugins.links import SMALLEST_P
from gc_plugins.result import Result

_SERIES = 5
_ORDER = 2
_LEVELS = (0.05, 0.01, 0.001)
_HEAVY_TAILS = 3  # degrees of freedom
_EM_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class CalibratedTruth(Truth):
    """A truth that also scores the p-values of the pairs that are not linked."""

    def score(self, result: Result) -> dict[str, float]:
        """Add the shares of absent pairs with small p-values."""
        scores = super().score(result)
        if (p_values := _pair_p_values(result)) is not None:
            absent = p_values[between_series(len(self.graph)) & ~self.summary]
            scores |= {f"p_below_{level}": float(np.mean(absent < level)) for level in _LEVELS}
        return scores


def _pair_p_values(result: Result) -> Floats | None:
    """Return the (N, N) p-values of pairs: a method's own, or else Bonferroni's over the lags."""
    if result.pair_p_values is not None or not result.has_p_values:
        return result.pair_p_values
    tested_lags = (result.p_matrix < 1).any(axis=(0, 1)).sum()
    return np.asarray(np.minimum(result.p_matrix.min(axis=2) * max(tested_lags, 1), 1))


class LinearSystem(Simulated):
    """Five series with five links of size 0.15 to 0.5 and no feedback, at lags 1 and 2.

    Its options are ``noise`` ("gaussian" or "t3") and ``autocorrelation``.
    """

    def settings(self) -> dict[str, Any]:
        code = source_digest(LinearSystem)
        return {"system": self.system, "options": self.options, "steps": self.steps, "source": code}

    def load(self, seed: int) -> tuple[Series, Lag, Truth]:
        rng = np.random.default_rng(seed)
        own = np.full(_SERIES, self.options["autocorrelation"])
        var = draw_var(rng, own, rng.uniform(0.15, 0.5, _SERIES), _ORDER, feedback=False)
        heavy = self.options["noise"] == "t3"
        shape = (BURN_IN + self.steps, _SERIES)
        noise = rng.standard_t(_HEAVY_TAILS, shape) if heavy else rng.standard_normal(shape)
        data = var.run(noise)[BURN_IN:]
        series = Series(data, tuple(f"x{j + 1}" for j in range(_SERIES)), (self.steps,))
        return series, _ORDER, _LinearTruth(var.graph, data=data, heavy_tails=heavy)


@dataclass(frozen=True, eq=False)
class _LinearTruth(CalibratedTruth):
    data: Floats = field(kw_only=True)
    heavy_tails: bool = field(kw_only=True)

    def score(self, result: Result) -> dict[str, float]:
        """Add, for the true links that were found, how far off their sizes and p-values are."""
        scores = super().score(result)
        links = self.graph == "-->"
        found = links & (result.graph == "-->") & between_series(len(links))[:, :, None]
        if result.effect_matrix is not None and found.any() and not self.heavy_tails:
            errors = result.effect_matrix - partial_correlations(self.data, links)
            scores["size_error"] = float(np.abs(errors[found]).mean())
        # A p-value that underflowed, or that stands for "no test", has no z.
        tested = found & (result.p_matrix > SMALLEST_P) & (result.p_matrix < 1)
        if tested.any():
            cells = [(i, j, lag) for i, j, lag in np.argwhere(tested).tolist()]
            exact = [exact_z(self.data, links, cell, self.heavy_tails) for cell in cells]
            reported = stats.norm.isf(result.p_matrix[tested] / 2)
            scores["z_ratio"] = float(np.median(reported / exact))
        return scores


def partial_correlations(data: Floats, links: Bools) -> Floats:
    """Return each link's partial correlation given the other parents of its effect, or NaN."""
    sizes = np.full(links.shape, np.nan)
    for effect in np.flatnonzero(links.any(axis=(0, 2))).tolist():
        y, parents = _regression(data, links, effect)
        P = np.linalg.inv(np.corrcoef(y, parents.T))
        sizes[:, effect][links[:, effect]] = -P[0, 1:] / np.sqrt(P[0, 0] * np.diag(P)[1:])
    return sizes


def exact_z(data: Floats, links: Bools, cell: Cell, heavy_tails: bool) -> float:
    """Return the z of a link's likelihood-ratio test, given the true parents and law of noise."""
    others = links.copy()
    others[cell] = False
    with_link = _log_likelihood(*_regression(data, links, cell[1]), heavy_tails)
    without = _log_likelihood(*_regression(data, others, cell[1]), heavy_tails)
    return float(np.sqrt(2 * max(with_link - without, 0)))


def _regression(data: Floats, links: Bools, effect: int) -> tuple[Floats, Floats]:
    """Return an effect, shape (n,), and its lagged parents, shape (n, k), by cause and lag."""
    order = links.shape[2] - 1
    causes, lags = np.nonzero(links[:, effect])
    return data[order:, effect], data[np.arange(order, len(data))[:, None] - lags, causes]


def _log_likelihood(y: Floats, parents: Floats, heavy_tails: bool) -> float:
    """Return the most that a linear model reaches, by least squares or, for t noise, by EM."""
    X = np.column_stack([np.ones(len(y)), parents])
    weights = np.ones(len(y))
    for _ in range(_EM_ROUNDS if heavy_tails else 1):
        errors = y - X @ np.linalg.solve((X.T * weights) @ X, (X.T * weights) @ y)
        variance = np.average(errors**2, weights=weights)
        weights = (_HEAVY_TAILS + 1) / (_HEAVY_TAILS + errors**2 / variance)
    if heavy_tails:
        return float(stats.t.logpdf(errors, _HEAVY_TAILS, scale=np.sqrt(variance)).sum())
    return float(stats.norm.logpdf(errors, scale=np.sqrt(variance)).sum())
