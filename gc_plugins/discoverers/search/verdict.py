"""From the evidence on all targets to a graph."""

from collections.abc import Sequence

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import Design
from gc_plugins.discoverers.gp_common import link_strength
from gc_plugins.discoverers.search.allowances.sensors import noise_filters
from gc_plugins.discoverers.search.stages import Problem
from gc_plugins.discoverers.search.thresholds import hub_odds
from gc_plugins.findings import Findings
from gc_plugins.model.evidence import Tables
from gc_plugins.model.fitting import Model
from gc_plugins.model.shapes import Effect
from gc_plugins.model.tuning import Tuning


def decide(
    problem: Problem,
    models: Sequence[Model],
    tables: Tables,
    bar: Floats,
    min_effect: float | str,
    tuning: Tuning,
) -> tuple[Findings, list[int]]:
    """Return the graph, and the series whose sensor's noise explained a link away."""
    design = problem.views[0].design
    others = ~np.eye(design.n_series, dtype=bool)[:, :, None]
    gain, needed, eligible = _by_pair(tables, models)
    if tuning.hubs:
        odds = hub_odds(tables.pair_gain, models[0].target.link_penalty)
        gain += others * odds[:, :, None]
    real = (eligible & (gain >= needed)) | design.required
    artefacts = (
        _sensor_artefacts(problem, models, real & others, tables.pair_gain)
        if tuning.reversal
        else []
    )
    for i, j in artefacts:
        real[i, j] = False
    if isinstance(min_effect, str):
        needed = np.maximum(needed, bar[:, None] * others)
        links = real & ((gain >= needed) | design.required)
    else:
        links = real & ((np.abs(tables.size) >= min_effect) | design.required)
    # Whatever was left out ranks below every link that was kept.
    graded = np.where(links, gain, np.minimum(gain, 0.999 * needed * np.tanh(gain / needed)))
    findings = _findings(
        design, models, tables, links, real & ~links, link_strength(graded, needed)
    )
    return findings, sorted({j for _, j in artefacts})


def _by_pair(tables: Tables, models: Sequence[Model]) -> tuple[Floats, Floats, Bools]:
    """Return each link's gain, the gain that it needs, and whether it can be reported.

    A pair is judged as a whole, at its strongest lag. Its other lags must stand by themselves, at
    the full penalty.
    """
    lags, pair_gain = np.arange(tables.gain.shape[2]), tables.pair_gain[:, :, None]
    fitted = tables.fitted.any(axis=2, keepdims=True)
    strongest = np.where(tables.fitted == fitted, tables.gain, -np.inf).argmax(axis=2)
    leading = (lags == strongest[:, :, None]) & np.isfinite(tables.gain)
    full = np.ones((len(leading), 1))
    for model in models:
        full[model.target.effect] = model.target.link_penalty
    gain = np.where(leading, pair_gain, np.minimum(tables.gain, pair_gain))
    needed = np.where(leading, tables.penalty, np.maximum(tables.penalty, full))
    return gain, needed, tables.fitted | (leading & (lags > 0))


def _sensor_artefacts(
    problem: Problem, models: Sequence[Model], links: Bools, pair_gain: Floats
) -> list[tuple[int, int]]:
    """List the pairs, linked at lags alone, that measurement noise in the effect explains."""
    required = problem.views[0].design.required.any(axis=2)
    suspects = links.any(axis=2) & ~links[:, :, 0] & ~required
    artefacts = []
    for model in models:
        j = model.target.effect
        gains = {i: pair_gain[i, j] for i in np.flatnonzero(suspects[:, j]).tolist()}
        artefacts += [(i, j) for i in noise_filters(problem.views[model.target.view], model, gains)]
    return artefacts


def _findings(
    design: Design,
    models: Sequence[Model],
    tables: Tables,
    links: Bools,
    minor: Bools,
    strength: Floats,
) -> Findings:
    """Attach to the links what is known of each."""
    effects = {}
    for i, j, lag in np.argwhere(links | minor).tolist():
        straight = Effect("rising" if tables.size[i, j, lag] > 0 else "falling")
        effects[i, j, lag] = tables.effects.get((i, j, lag), straight)
    residuals = np.full(design.Y.shape, np.nan)
    for model in models:
        residuals[model.target.known, model.target.output] = model.residuals_in_units(design)
    changes = [
        {"cause": design.names[i], "effect": design.names[j], "lag": lag, "step": effect.step}
        for (i, j, lag), effect in effects.items()
        if effect.step is not None and links[i, j, lag]
    ]
    return Findings(
        links,
        strength,
        p_values=np.where(links | minor, tables.p, 1.0),
        pair_p_values=tables.pair_p,
        shapes={cell: e.shape for cell, e in effects.items() if e.shape and links[cell]},
        residuals=residuals,
        effect_sizes=tables.size,
        kinds={cell: effect.kind for cell, effect in effects.items()},
        minor=minor,
        diagnostics={"changes": changes} if changes else {},
    )
