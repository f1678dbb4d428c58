"""The evidence on all targets, put together by series."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.marks import Cell
from gc_plugins.model.doubts import Doubt
from gc_plugins.model.evidence import Evidence
from gc_plugins.model.fitting import Model
from gc_plugins.model.shapes import Effect
from gc_plugins.model.significance import block_gain, block_p, combine, either
from gc_plugins.numerics.guards import ratio


class Tables(NamedTuple):
    """The fields of `Evidence` for all effects, indexed ``[cause, effect, lag]`` or by pair."""

    gain: Floats
    pair_gain: Floats
    penalty: Floats
    fitted: Bools
    size: Floats
    p: Floats
    pair_p: Floats
    chi2: Floats
    degrees: Floats
    effects: dict[Cell, Effect]
    doubts: dict[tuple[int, int], Doubt]


def tabulate(
    shape: tuple[int, ...], models: Sequence[Model], evidence: Sequence[Evidence]
) -> Tables:
    """Put the evidence together. Of a series' components or categories, the best speaks for it."""
    tables = Tables(
        gain=np.full(shape, -np.inf),
        pair_gain=np.full(shape[:2], -np.inf),
        penalty=np.ones(shape),
        fitted=np.zeros(shape, dtype=bool),
        size=np.zeros(shape),
        p=np.ones(shape),
        pair_p=np.ones(shape[:2]),
        chi2=np.zeros(shape[:2]),
        degrees=np.zeros(shape[:2]),
        effects={},
        doubts={},
    )
    by_effect: dict[int, list[tuple[Model, Evidence]]] = {}
    for model, found in zip(models, evidence, strict=True):
        by_effect.setdefault(model.target.effect, []).append((model, found))
    for effect, parts in by_effect.items():
        for _, found in parts:
            _enter(tables, effect, found, len(parts))
        if len({model.target.output for model, _ in parts}) == len(parts) > 1:
            _pool_components(tables, effect, [model for model, _ in parts])
    return tables


def _enter(tables: Tables, j: int, found: Evidence, choices: int) -> None:
    """Enter one of the `choices` parts of effect `j`, wherever it says more than those before."""
    gain = found.gain - math.log(choices)
    better = gain > tables.gain[:, j]
    tables.gain[:, j][better] = gain[better]
    tables.penalty[:, j][better] = found.penalty[better]
    tables.fitted[:, j][better] = found.fitted[better]
    tables.size[:, j][better] = found.size[better]
    tables.effects.update({(i, j, k): e for (i, k), e in found.effects.items() if better[i, k]})
    tables.p[:, j] = np.minimum(tables.p[:, j], combine(found.p, choices))

    pair_gain = found.pair_gain - math.log(choices)
    leads = pair_gain > tables.pair_gain[:, j]
    tables.pair_gain[leads, j] = pair_gain[leads]
    tables.doubts.update({(i, j): doubt for i, doubt in found.doubts.items() if leads[i]})
    tables.pair_p[:, j] = np.minimum(tables.pair_p[:, j], combine(found.pair_p, choices))
    tables.chi2[:, j] += found.chi2
    tables.degrees[:, j] += found.degrees


def _pool_components(tables: Tables, j: int, models: Sequence[Model]) -> None:
    """Test each cause against all components of a vector at once, as a VAR's block test does.

    Components whose errors correlate count as fewer (Satterthwaite, 1946).
    """
    errors = np.array([model.pull for model in models])
    products = errors @ errors.T
    correlations_squared = ratio(products**2, np.outer(products.diagonal(), products.diagonal()))
    overlap = max(float(correlations_squared.sum()) / len(models), 1.0)
    chi2 = tables.chi2[:, j] / overlap
    degrees = tables.degrees[:, j] / overlap
    tables.pair_p[:, j] = either(tables.pair_p[:, j], block_p(chi2, degrees), 0.5)
    gain = np.where(degrees > 0, block_gain(chi2, degrees), -np.inf)
    better = gain > tables.pair_gain[:, j]
    tables.pair_gain[better, j] = gain[better]
    # No single channel's model need hold the link, so its strongest lag stands for it.
    for i in np.flatnonzero(better & ~tables.fitted[:, j].any(axis=1)).tolist():
        lag = int(tables.gain[i, j].argmax())
        if lag > 0 and gain[i] > tables.penalty[i, j, lag]:
            tables.fitted[i, j, lag] = True
            tables.p[i, j, lag] = tables.pair_p[i, j]
