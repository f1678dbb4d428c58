"""Linear systems on which p-values and effect sizes can be held against what they should be."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.series import Series
from gc_plugins.evaluation.benchmarks.problems import Lag, Simulated
from gc_plugins.evaluation.benchmarks.sources import source_digest
from gc_plugins.evaluation.graphs import between_series
from gc_plugins.evaluation.simulators.dynamics import BURN_IN, draw_var
from gc_plugins.evaluation.truth import Truth
from gc_plugins.result import Result

_SERIES, _ORDER = 5, 2


class LinearSystem(Simulated):
    """Five series with five links of size 0.15 to 0.5 and no feedback, at lags 1 and 2.

    Its options are ``noise`` ("gaussian" or "t3") and ``autocorrelation``.
    """

    def settings(self) -> dict[str, Any]:
        code = source_digest(LinearSystem)
        return {"system": self.system, "options": self.options, "steps": self.steps, "source": code}

    def load(self, seed: int) -> tuple[Series, Lag, Truth]:
        rng, shape = np.random.default_rng(seed), (BURN_IN + self.steps, _SERIES)
        own = np.full(_SERIES, self.options["autocorrelation"])
        var = draw_var(rng, own, rng.uniform(0.15, 0.5, _SERIES), _ORDER, feedback=False)
        heavy = self.options["noise"] == "t3"
        data = var.run(rng.standard_t(3, shape) if heavy else rng.standard_normal(shape))[BURN_IN:]
        series = Series(data, tuple(f"x{j + 1}" for j in range(_SERIES)), (self.steps,))
        sizes = None if heavy else partial_correlations(data, var.graph == "-->")
        return series, _ORDER, _LinearTruth(var.graph, sizes=sizes)


def partial_correlations(data: Floats, links: Any) -> Floats:
    """Return each link's partial correlation given the other parents of its effect, or NaN."""
    sizes, order = np.full(links.shape, np.nan), links.shape[2] - 1
    for effect in np.flatnonzero(links.any(axis=(0, 2))):
        causes, lags = np.nonzero(links[:, effect])
        parents = data[np.arange(order, len(data))[:, None] - lags, causes]
        P = np.linalg.inv(np.corrcoef(data[order:, effect], parents.T))
        sizes[causes, effect, lags] = -P[0, 1:] / np.sqrt(P[0, 0] * np.diag(P)[1:])
    return sizes


@dataclass(frozen=True, eq=False)
class _LinearTruth(Truth):
    sizes: Floats | None = None

    def score(self, result: Result) -> dict[str, float]:
        """Add the shares of absent pairs with small p-values, and the error of the links' sizes."""
        scores, between = super().score(result), between_series(len(self.graph))
        if result.pair_p_values is not None:
            p = result.pair_p_values[between & ~self.summary]
            scores |= {f"p_below_{level}": float(np.mean(p < level)) for level in (0.05, 0.01)}
        found = (result.graph == "-->") & (self.graph == "-->") & between[:, :, None]
        if result.effect_matrix is not None and self.sizes is not None and found.any():
            scores["size_error"] = float(np.abs(result.effect_matrix - self.sizes)[found].mean())
        return scores
