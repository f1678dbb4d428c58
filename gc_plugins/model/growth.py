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
from gc_plugins.model.target import targets_of

_GROWTH = 1.3  # over a smaller range, the logarithm is as good as straight


def growing(design: Design, models: Sequence[Model], penalty: float) -> dict[int, Model]:
    """Find the positive series that score better as logarithms, with their own models as such.

    None is looked for unless some series has functions of time.
    """
    series = design.series
    suspects = {
        j: model
        for model in models
        if not model.target.discrete and series.vectors is None
        for j in [model.target.effect]
        if j not in series.categorical
        and 0 < _GROWTH * np.nanmin(series.values[:, j]) < np.nanmax(series.values[:, j])
    }
    if not suspects or not any(model.time_gains for model in models):
        return {}
    candidates, better, known = Candidates(in_logs(design, list(suspects))), {}, False
    for target in targets_of(candidates, penalty, models[0].target.tuning):
        if (plain := suspects.get(j := target.effect)) is not None:
            target = replace(target, groups=plain.target.groups)
            values = series.values[design.rows[target.known], j]
            jacobian = target.n * np.log(values.std() / np.log(values).std()) - np.log(values).sum()
            model = own_model(candidates, target, tuple(plain.time_gains))
            if (gain := model.score + jacobian - plain.score) > 0:
                better[j] = model
            trending = not model.time_gains.keys().isdisjoint(SLOW)
            known |= trending and gain > nominee_penalty(target)
    # Once growth is known to be in the data, the choice is free, as a known season is cheap.
    return better if known else {}


def in_logs(design: Design, logged: list[int]) -> Design:
    """Return the design with some series replaced by their logarithms."""
    values, Y = design.series.values.copy(), design.Y.copy()
    center, scale = design.center.copy(), design.scale.copy()
    values[:, logged] = logs = np.log(values[:, logged])
    center[logged], scale[logged] = np.nanmean(logs, axis=0), np.nanstd(logs, axis=0)
    standardised = (logs[design.rows] - center[logged]) / scale[logged]
    Y[:, logged] = np.where(np.isnan(Y[:, logged]), np.nan, standardised)
    series = replace(design.series, values=values)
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
