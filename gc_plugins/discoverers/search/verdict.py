"""From the evidence on all targets to a graph."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.discoverers.gp_common import link_strength
from gc_plugins.discoverers.search.allowances.sensors import filters_noise
from gc_plugins.discoverers.search.effects import Effect
from gc_plugins.discoverers.search.evidence import Evidence
from gc_plugins.discoverers.search.model.fitting import Model
from gc_plugins.discoverers.search.significance import combine
from gc_plugins.discoverers.search.stages import Problem
from gc_plugins.discoverers.search.thresholds import hub_odds
from gc_plugins.discoverers.search.tuning import Tuning
from gc_plugins.findings import Findings

Cell = tuple[int, int, int]


class Tables(NamedTuple):
    """The fields of `Evidence` for all effects, indexed ``[cause, effect, lag]`` or by pair."""

    gain: Floats
    pair_gain: Floats
    penalty: Floats
    fitted: Bools
    size: Floats
    p: Floats
    pair_p: Floats
    effects: dict[Cell, Effect]


def tabulate(
    shape: tuple[int, ...], models: Sequence[Model], evidence: Sequence[Evidence]
) -> Tables:
    """Put the evidence together. Of a series' components or categories, the best speaks for it."""
    tables = Tables(
        np.full(shape, -np.inf),
        np.full(shape[:2], -np.inf),
        np.ones(shape),
        np.zeros(shape, dtype=bool),
        np.zeros(shape),
        np.ones(shape),
        np.ones(shape[:2]),
        {},
    )
    parts = np.bincount([model.target.effect for model in models])
    for model, found in zip(models, evidence, strict=True):
        j = model.target.effect
        gain, choice = found.gain - np.log(parts[j]), np.log(parts[j])
        better = gain > tables.gain[:, j]
        for table, values in (
            (tables.gain, gain),
            (tables.penalty, found.penalty),
            (tables.fitted, found.fitted),
            (tables.size, found.size),
        ):
            table[:, j][better] = values[better]
        tables.pair_gain[:, j] = np.maximum(tables.pair_gain[:, j], found.pair_gain - choice)
        tables.p[:, j] = np.minimum(tables.p[:, j], combine(found.p, parts[j]))
        tables.pair_p[:, j] = np.minimum(tables.pair_p[:, j], combine(found.pair_p, parts[j]))
        tables.effects.update(
            {(i, j, lag): e for (i, lag), e in found.effects.items() if better[i, lag]}
        )
    return tables


def decide(
    problem: Problem,
    models: Sequence[Model],
    evidence: Sequence[Evidence],
    bar: float,
    min_effect: float | str,
    tuning: Tuning,
) -> tuple[Findings, list[int]]:
    """Return the graph, and the series whose sensor's noise explained a link away."""
    design = problem.views[0].design
    tables = tabulate(design.allowed.shape, models, evidence)
    gain, pair_gain, needed = tables.gain, tables.pair_gain[:, :, None], tables.penalty
    # A pair is judged as a whole, at its strongest lag. Other lags must stand by themselves.
    first = np.where(tables.fitted, gain + 1e6, gain).argmax(axis=2)[:, :, None]
    leading = (np.arange(gain.shape[2]) == first) & np.isfinite(gain)
    for model in models:
        further = needed[:, model.target.effect]
        further[:] = np.where(
            leading[:, model.target.effect], further, np.maximum(further, model.target.link_penalty)
        )
    gain = np.where(leading, pair_gain, np.minimum(gain, pair_gain))
    others = ~np.eye(len(gain), dtype=bool)[:, :, None]
    if tuning.hubs:
        gain = (
            gain
            + others
            * hub_odds(tables.pair_gain, np.take_along_axis(needed, first, 2)[:, :, 0])[:, :, None]
        )
    real = (gain >= needed) & (
        tables.fitted | (leading & (np.arange(gain.shape[2]) > 0))
    ) | design.required
    noisy = []
    for model in models if tuning.reversal else ():
        j = model.target.effect
        for i in np.flatnonzero(
            real[:, j, 1:].any(axis=1) & ~real[:, j, 0] & ~design.required[:, j].any(axis=1)
        ).tolist():
            if i != j and filters_noise(
                problem.views[model.target.view], model, i, tables.pair_gain[i, j]
            ):
                real[i, j] = False
                noisy.append(j)
    if isinstance(min_effect, str):
        needed = np.maximum(needed, bar * others)
        links = real & ((gain >= needed) | design.required)
    else:
        links = real & ((np.abs(tables.size) >= min_effect) | design.required)
    # Whatever was left out ranks below every link that was kept.
    strength = link_strength(
        np.where(links, gain, np.minimum(gain, 0.999 * needed * np.tanh(gain / needed))), needed
    )
    effects = {
        cell: tables.effects.get(cell) or Effect("rising" if tables.size[cell] > 0 else "falling")
        for cell in [(i, j, lag) for i, j, lag in np.argwhere(real).tolist()]
    }
    residuals = np.full(design.Y.shape, np.nan)
    for model in models:
        residuals[model.target.known, model.target.output] = model.residuals_in_units(design)
    names = design.names
    changes = [
        {"cause": names[i], "effect": names[j], "lag": lag, "step": effect.step}
        for (i, j, lag), effect in effects.items()
        if effect.step is not None and links[i, j, lag]
    ]
    findings = Findings(
        links,
        strength,
        p_values=np.where(real, tables.p, 1.0),
        pair_p_values=tables.pair_p,
        shapes={
            cell: e.shape for cell, e in effects.items() if e.shape is not None and links[cell]
        },
        residuals=residuals,
        effect_sizes=tables.size,
        kinds={cell: effect.kind for cell, effect in effects.items()},
        minor=real & ~links,
        diagnostics={"changes": changes} if changes else {},
    )
    return findings, sorted(set(noisy))
