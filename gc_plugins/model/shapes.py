"""How each link of a model acts: its fitted shape, and that shape in a word."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.findings import Shape
from gc_plugins.model.candidates import Block
from gc_plugins.model.pool import Pool
from gc_plugins.model.terms import features
from gc_plugins.model.tuning import MONOTONE
from gc_plugins.numerics.gram import Fit
from gc_plugins.numerics.sampling import quantiles

_GRID_SIZE = 41
_TAIL = 0.01


class Effect(NamedTuple):
    """A link's kind, its shape if it has one axis, and the step at which it changed, if it did."""

    kind: str
    shape: Shape | None = None
    step: int | None = None


def describe(pool: Pool, fit: Fit, links: Sequence[int]) -> dict[int, Effect]:
    """Describe some of a fit's links."""
    if not links:
        return {}
    candidates, terms = pool.candidates, [pool.terms[k] for k in fit.blocks.tolist()]
    series, shapes = candidates.design.series, _shapes(pool, fit, links)
    coefficients = fit.sd * fit.mean
    G = pool.gram.matrix[fit.features][:, fit.features] * coefficients * coefficients[:, None]
    several = np.array([len(pool.links[k]) > 1 for k in fit.blocks.tolist()])[fit.owner]
    effects = {}
    for link in links:
        column, held = int(np.searchsorted(candidates.link, link)), pool.holding(fit, [link])
        joint, alone = (G[at][:, at].sum() for at in (held[several[held]], held[~several[held]]))
        steps = [
            t.at for t in terms if t.kind == "change" and candidates.link[t.columns[0]] == link
        ]
        ends = (candidates.variable[column], pool.target.effect)
        if steps:
            effects[link] = Effect("changing", None, int(steps[0]))
        elif any(c in series.categorical for i in ends for c, _ in series.components[i]):
            effects[link] = Effect("categorical")
        elif joint > alone or link not in shapes:
            effects[link] = Effect("joint", shapes.get(link))
        else:
            x = np.sort(candidates.sample.raw[column])
            rises = np.diff(
                np.interp(x[np.linspace(0, len(x) - 1, 41).astype(int)], *shapes[link][:2])
            )
            net = rises.sum() / (np.abs(rises).sum() + 1e-300)
            kind = "curved" if abs(net) < MONOTONE else "rising" if net > 0 else "falling"
            effects[link] = Effect(kind, shapes[link])
    return effects


def _shapes(pool: Pool, fit: Fit, links: Sequence[int]) -> dict[int, Shape]:
    """Trace the fit along each link, in the design's units, with time at its average."""
    candidates, target = pool.candidates, pool.target
    sample, terms = candidates.sample, [pool.terms[k] for k in fit.blocks.tolist()]
    columns = np.flatnonzero(np.isin(candidates.link, links))
    rows = np.flatnonzero(target.known[sample.rows])[:: max(len(sample.rows) // 2000, 1)]
    if not len(columns) or not len(rows):
        return {}
    varies = np.array([bool(term.columns) for term in terms])[fit.owner, None]
    ordered = rows[np.argsort(target.y[sample.rows[rows]])]
    scale = target.y[sample.rows[ordered]], candidates.design.Y[sample.rows[ordered], target.output]
    means = pool.means[[*fit.features, -1]].mean(axis=1, keepdims=True)

    def predict(X: Floats) -> tuple[Floats, Floats]:
        raw = np.repeat(candidates.mean[:, None], len(X), axis=1)
        raw[columns] = X.T
        grid = Block(candidates, raw, np.zeros(len(X), dtype=np.intp), None)
        F = (np.concatenate([features(term, grid) for term in terms]) - means[:-1]) * varies
        F *= fit.sd[:, None]
        mean = means[-1] + fit.mean @ F
        sd = np.sqrt(
            ((fit.root @ F) ** 2).sum(axis=0) * fit.misfit / fit.gram.n + fit.misfit / fit.gram.n**2
        )
        low, mid, high = _in_units(np.array([mean - sd, mean, mean + sd]), *scale)
        return mid, (high - low) / 2

    chosen = np.isin(np.arange(candidates.link[-1] + 1), links)
    return link_shapes(predict, sample.raw[columns][:, rows].T, candidates.link[columns], chosen)


def _in_units(values: Floats, modelled: Floats, original: Floats) -> Floats:
    """Undo the target's standardisation and warp, going on straight beyond the data."""
    slope = (original[-1] - original[0]) / (modelled[-1] - modelled[0] + 1e-300)
    beyond = values - np.clip(values, modelled[0], modelled[-1])
    return np.asarray(np.interp(values, modelled, original) + slope * beyond)


def link_shapes(
    predict: Callable[[Floats], tuple[Floats, Floats]], X: Floats, link: Ints, chosen: Bools
) -> dict[int, Shape]:
    """Trace the fitted effect over the bulk of each chosen cause, the others at their medians.

    Parameters
    ----------
    predict : callable
        Maps rows like those of `X` to the fitted mean and its standard deviation.
    X : ndarray of shape (n, d)
    link : ndarray of shape (d,)
        The number of each column's link.
    chosen : ndarray of bool, shape (k,)
        The links to trace. One with several columns has no single axis, and is left out.

    Returns
    -------
    dict of int to Shape
        By link number, as `Selection` takes it.
    """
    single = chosen & (np.bincount(link, minlength=len(chosen)) == 1)
    columns = np.flatnonzero(single[link])
    if not len(columns):
        return {}
    least, low, median, high, most = quantiles(X, (0, _TAIL, 0.5, 1 - _TAIL, 1))
    # A series that hardly ever moves acts only when it does.
    ends = np.where(low == high, [least, most], [low, high])[:, columns]
    grids = np.linspace(ends[0], ends[1], _GRID_SIZE, axis=1)
    points = np.tile(median, (*grids.shape, 1))
    points[np.arange(len(columns)), :, columns] = grids
    mean, sd = (part.reshape(grids.shape) for part in predict(points.reshape(grids.size, -1)))
    return {int(link[c]): Shape(grids[i], mean[i], sd[i]) for i, c in enumerate(columns)}
