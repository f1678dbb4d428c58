"""Series whose season and noise grow with their level, which are sums on a log scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Design
from gc_plugins.findings import Findings, Shape
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.clock import SLOW, nominee_penalty, own_model
from gc_plugins.model.fitting import Model
from gc_plugins.model.target import Target, targets_of


def growing(design: Design, models: Sequence[Model], penalty: float) -> dict[int, Model]:
    """Find the positive series that score better as logarithms, with their own models as such.

    None is looked for unless some series has functions of time.
    """
    series = design.series
    if series.vectors is not None or not any(model.time_gains for model in models):
        return {}
    suspects = {m.target.effect: m for m in models if _may_grow(design, m.target)}
    if not suspects:
        return {}
    tuning = models[0].target.tuning
    logs = in_logs(design, list(suspects))
    # The functions of time that were found serve on this scale too, where growth is a trend.
    found = {design.names[j]: tuple(model.time_gains) for j, model in suspects.items()}
    logs = logs.changed(series=replace(logs.series, time_terms=found))
    candidates = Candidates(logs, tuning=tuning)
    better = {}
    clear = False
    for target in targets_of(candidates, penalty, tuning):
        if target.effect not in suspects:
            continue
        plain = suspects[target.effect]
        model = own_model(candidates, replace(target, groups=plain.target.groups), SLOW[:1])
        values = series.values[design.rows[target.known], target.effect]
        jacobian = target.n * np.log(values.std() / np.log(values).std()) - np.log(values).sum()
        gain = model.score + jacobian - plain.score
        if gain > 0:
            better[target.effect] = model
        clear |= _has_trend(model) and gain > nominee_penalty(target)
    # Once growth is known to be in the data, the choice is free, as a known season is cheap.
    return better if clear else {}


def _has_trend(model: Model) -> bool:
    return not model.time_gains.keys().isdisjoint(SLOW)


def _may_grow(design: Design, target: Target) -> bool:
    """Whether a series is positive wherever it is seen, and spans enough for a log to bend."""
    if target.discrete or target.effect in design.series.categorical:
        return False
    seen = np.concatenate([design.series.visible(role)[:, target.effect] for role in "xy"])
    return bool(0 < target.tuning.least_growth * np.nanmin(seen) < np.nanmax(seen))


def in_logs(design: Design, logged: list[int]) -> Design:
    """Return the design with some series replaced by their logarithms."""
    values = design.series.values.copy()
    positive = values[:, logged] > 0  # as all are that the mask does not hide
    values[:, logged] = np.log(np.where(positive, values[:, logged], np.nan))
    series = replace(design.series, values=values)
    seen = series.visible("xyz")[:, logged]
    center = design.center.copy()
    center[logged] = np.nanmean(seen, axis=0)
    scale = design.scale.copy()
    scale[logged] = np.nanstd(seen, axis=0)
    standardised = (values[design.rows][:, logged] - center[logged]) / scale[logged]
    Y = design.Y.copy()
    Y[:, logged] = np.where(np.isnan(Y[:, logged]), np.nan, standardised)
    return design.changed(series=series, X=None, Y=Y, center=center, scale=scale)


def from_logs(findings: Findings, design: Design, logs: Design, logged: list[int]) -> Findings:
    """Put the shapes and residuals that were found on `logs` into the units of `design`."""

    def back(z: Floats, i: int) -> Floats:
        if i not in logged:
            return z
        return np.asarray(
            (np.exp(logs.center[i] + logs.scale[i] * z) - design.center[i]) / design.scale[i]
        )

    shapes = {
        (i, j, lag): Shape(back(x, i), back(mean, j), (back(mean + sd, j) - back(mean - sd, j)) / 2)
        for (i, j, lag), (x, mean, sd) in findings.shapes.items()
    }
    assert findings.residuals is not None
    residuals = findings.residuals.copy()
    for j in logged:
        residuals[:, j] = design.Y[:, j] - back(logs.Y[:, j] - residuals[:, j], j)
    return replace(findings, shapes=shapes, residuals=residuals)
