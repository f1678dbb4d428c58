"""From the evidence on all targets to a graph."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.marks import Cell
from gc_plugins._support.names import quoted
from gc_plugins.data.design import Design
from gc_plugins.discoverers.search.ranking import strengths
from gc_plugins.discoverers.search.side_effects import Pair, side_effects
from gc_plugins.findings import Findings
from gc_plugins.model.evidence import bound
from gc_plugins.model.fitting import Model
from gc_plugins.model.shapes import Effect
from gc_plugins.model.tables import Tables
from gc_plugins.model.tuning import Tuning

_VARIES_WITH = {"season": "the season", "recording": "the recording"}


class Standing(NamedTuple):
    """How each link stands before any is set aside; all have the shape (N, N, lags).

    Attributes
    ----------
    gain, needed : ndarray
        A pair is judged as a whole, at its strongest lag. Its other lags must stand by themselves.
    supported : ndarray of bool
        The links in a model whose gain is enough, and the required ones.
    """

    gain: Floats
    needed: Floats
    supported: Bools


def standing(tables: Tables, models: Sequence[Model], required: Bools) -> Standing:
    """Compare each link's gain with its penalty."""
    lags = np.arange(tables.gain.shape[2])
    in_model = tables.fitted.any(axis=2, keepdims=True)
    margin = np.where(tables.fitted == in_model, tables.gain - tables.penalty, -np.inf)
    leading = (lags == margin.argmax(axis=2)[:, :, None]) & np.isfinite(tables.gain)
    # A lenient penalty is for finding pairs, and not their further lags.
    full = np.ones((len(leading), 1))
    for model in models:
        full[model.target.effect] = model.target.link_penalty
    pair_gain = tables.pair_gain[:, :, None]
    gain = np.where(leading, pair_gain, np.minimum(tables.gain, pair_gain))
    needed = np.where(leading, tables.penalty, np.maximum(tables.penalty, full))
    return Standing(gain, needed, (tables.fitted & (gain >= needed)) | required)


def decide(
    design: Design,
    models: Sequence[Model],
    tables: Tables,
    misfitting: Sequence[int],
    leaks: Floats,
    pairwise: Floats,
    min_effect: float | str,
    tuning: Tuning,
) -> Findings:
    """Return the graph, with the links that the data supports but that were set aside.

    `leaks` has the shape (N, N, lags), and holds the gain that hidden factors can give a link.
    `pairwise` has the shape (N, N), and ranks the links that are left out.
    """
    found = standing(tables, models, design.required)
    reasons: dict[Cell, str] = {}
    if min_effect != 0:
        optional = found.supported & design.allowed & ~design.required
        objections = _objections(design, tables, found, misfitting, leaks, min_effect, tuning)
        for pair, lags, reason in objections:
            for lag in np.flatnonzero(lags & optional[pair]).tolist():
                reasons.setdefault((*pair, lag), reason)
    minor = np.zeros_like(found.supported)
    for cell in reasons:
        minor[cell] = True
    links = found.supported & design.allowed & ~minor

    credit = found.gain.copy()
    for pair, doubt in tables.doubts.items():
        # A link that was kept in spite of a doubt must not rank among those left out.
        kept = links[pair] & (doubt.limit < found.needed[pair])
        credit[pair] = np.where(kept, credit[pair], np.minimum(credit[pair], doubt.limit))
    strength = strengths(links, credit, found.needed, pairwise)
    return replace(_findings(design, models, tables, links, minor, strength), reasons=reasons)


def _objections(
    design: Design,
    tables: Tables,
    found: Standing,
    misfitting: Sequence[int],
    leaks: Floats,
    min_effect: float | str,
    tuning: Tuning,
) -> Iterator[tuple[Pair, Bools, str]]:
    """Yield each pair that something speaks against, the lags that it concerns, and the reason."""

    def wherever(cells: Bools, reason: str) -> Iterator[tuple[Pair, Bools, str]]:
        for i, j in np.argwhere((found.supported & cells).any(axis=2)).tolist():
            yield (i, j), cells[i, j], reason

    for pair, doubt in tables.doubts.items():
        yield pair, doubt.limit < found.needed[pair], doubt.reason
    yield from wherever(found.gain < leaks, "a hidden factor can account for it")
    if not isinstance(min_effect, str):
        yield from wherever(np.abs(tables.size) < min_effect, "its size is below min_effect")
    elif tuning.minor_links:
        linked = np.asarray(found.supported.any(axis=2))
        for pair, stronger in side_effects(tables.pair_gain, linked, misfitting, tuning).items():
            cause, effect = (quoted(design.names[k]) for k in stronger)
            yield pair, found.supported[pair], f"explained by {cause} → {effect}"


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
    p = np.where(links | minor, tables.p, 1.0)
    pair_p = tables.pair_p.copy()
    for pair, doubt in tables.doubts.items():
        p[pair] = np.maximum(p[pair], bound(doubt.limit))
        pair_p[pair] = max(pair_p[pair], bound(doubt.limit))
    residuals = np.full(design.Y.shape, np.nan)
    for model in models:
        if design.allowed[:, model.target.effect].any():
            residuals[model.target.known, model.target.output] = model.residuals_in_units(design)
    changes = [
        _change(design, cell, effect)
        for cell, effect in effects.items()
        if effect.varies_by and links[cell]
    ]
    return Findings(
        links,
        strength,
        p_values=p,
        pair_p_values=np.where(design.allowed.any(axis=2), pair_p, 1.0),
        shapes={cell: e.shape for cell, e in effects.items() if e.shape and links[cell]},
        residuals=residuals,
        effect_sizes=tables.size,
        kinds={cell: effect.kind for cell, effect in effects.items()},
        minor=minor,
        diagnostics={"changes": changes} if changes else {},
    )


def _change(design: Design, cell: Cell, effect: Effect) -> dict[str, Any]:
    """Say when a link changed, or what it varies with."""
    cause, target, lag = cell
    entry: dict[str, Any] = {
        "cause": design.names[cause],
        "effect": design.names[target],
        "lag": lag,
    }
    entry["step"] = effect.step
    series = design.series
    if effect.step is None:
        entry["with"] = _VARIES_WITH[effect.varies_by]
    elif series.dates is not None and len(series.lengths) == 1:
        entry["date"] = series.when(min(effect.step, len(series.values) - 1))
    return entry
