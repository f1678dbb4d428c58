"""How each link of a model acts: its fitted shape, and that shape in a word."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.findings import Shape
from gc_plugins.model.candidates import Block
from gc_plugins.model.clock import nominee_penalty
from gc_plugins.model.fitting import Model
from gc_plugins.model.pool import Pool
from gc_plugins.model.terms import Term, features
from gc_plugins.numerics.gram import Fit
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.sampling import quantiles

_GRID_SIZE = 41
_TAIL = 0.01
# A change is not dated so near an end that one side holds less than about this share of the data.
_EDGE = 0.02
# This bounds the work.
_SHAPE_ROWS = 2000


class Effect(NamedTuple):
    """How a link acts.

    Attributes
    ----------
    kind : str
    shape : Shape or None
        If it has one axis.
    varies_by : str
        For a changing link: "time", "season" or "recording".
    step : int or None
        Where its slope changes most, if that varies with time.
    """

    kind: str
    shape: Shape | None = None
    varies_by: str = ""
    step: int | None = None


def describe(pool: Pool, fit: Fit, model: Model, links: Sequence[int]) -> dict[int, Effect]:
    """Describe some of a fit's links."""
    if not links:
        return {}
    candidates = pool.candidates
    series = candidates.design.series
    shapes = _shapes(pool, fit, links)
    # The variance of the fit is the sum of these, over pairs of features.
    variances = pool.gram.matrix[fit.features][:, fit.features]
    variances *= np.outer(fit.coefficients, fit.coefficients)
    terms = [pool.terms[k] for k in fit.blocks[fit.owner].tolist()]  # of each feature

    def variance(chosen: list[int]) -> float:
        return float(variances[chosen][:, chosen].sum())

    effects = {}
    for link in links:
        column = int(np.searchsorted(candidates.link, link))
        held = [f for f in pool.holding(fit, [link]).tolist() if terms[f].kind != "pooled"]
        joint = [f for f in held if len(set(candidates.link[[*terms[f].columns]])) > 1]
        varying = [f for f in held if terms[f].kind == "varying"]
        ends = (candidates.variable[column], pool.target.effect)
        steady = [f for f in held if f not in varying]
        # A slope that wanders a little is still a slope. The own past must change more than that.
        least = variance(steady) * (1.0 if ends[0] == ends[1] else pool.target.tuning.least_change)
        clear = varying and fit.loss(np.array(varying)) > nominee_penalty(pool.target) / 2
        if varying and (not steady or (clear and variance(varying) > least)):
            effects[link] = _change(pool, fit, model, terms[varying[0]])
        elif any(c in series.categorical for i in ends for c, _ in series.components[i]):
            effects[link] = Effect("categorical")
        elif (
            variance(joint) > variance([f for f in steady if f not in joint]) or link not in shapes
        ):
            effects[link] = Effect("joint", shapes.get(link))
        else:
            effects[link] = Effect(_direction(pool, column, shapes[link]), shapes[link])
    return effects


def _direction(pool: Pool, column: int, shape: Shape) -> str:
    """Say whether a shape mostly rises or falls, between equal shares of its cause's values."""
    x = quantiles(pool.candidates.sample.raw[column], np.linspace(0, 1, _GRID_SIZE).tolist())
    rises = np.diff(np.interp(x, shape.x, shape.mean))
    net = ratio(rises.sum(), np.abs(rises).sum())
    if abs(net) < pool.target.tuning.monotone:
        return "curved"
    return "rising" if net > 0 else "falling"


def _change(pool: Pool, fit: Fit, model: Model, term: Term) -> Effect:
    """Describe a varying slope. In time, date it by the step that splits it best into two."""
    if term.by != "time":
        return Effect("changing", varies_by=term.by)
    block = pool.candidates.sample
    weights = pool.weights[block.rows]
    x = features(Term("line", term.columns, warped=term.warped), block)[0]
    own = fit.blocks[fit.owner] == pool.index[term]
    partial = model.residuals[block.rows] + fit.coefficients[own] @ features(term, block)
    score = np.bincount(block.step, weights * x * partial).cumsum()
    size = np.bincount(block.step, weights * x * x).cumsum()
    before = ratio(size, size[-1])
    chi2 = (score - before * score[-1]) ** 2 / (before * (1 - before) + _EDGE)
    return Effect("changing", varies_by="time", step=int(chi2.argmax()) + 1)


def _shapes(pool: Pool, fit: Fit, links: Sequence[int]) -> dict[int, Shape]:
    """Trace the fit along each link, in the design's units, with all else at its average."""
    candidates = pool.candidates
    target = pool.target
    sample = candidates.sample
    chosen = np.zeros(candidates.link[-1] + 1, dtype=bool)
    chosen[links] = True
    columns = np.flatnonzero(chosen[candidates.link])
    rows = np.flatnonzero(target.known[sample.rows])[:: max(len(sample.rows) // _SHAPE_ROWS, 1)]
    if not len(rows):
        return {}
    ordered = sample.rows[rows[np.argsort(target.y[sample.rows[rows]])]]
    modelled = target.y[ordered]
    original = candidates.design.Y[ordered, target.output]
    terms = [pool.terms[k] for k in fit.blocks.tolist()]
    traced = [bool(t.columns) and t.kind not in ("pooled", "varying") for t in terms]
    moving = np.array(traced)[fit.owner]
    means = pool.means[[*fit.features[moving], -1]].mean(axis=1, keepdims=True)
    error = fit.misfit / fit.gram.n**2  # the variance of a mean

    def predict(X: Floats) -> tuple[Floats, Floats]:
        raw = np.repeat(candidates.mean[:, None], len(X), axis=1)
        raw[columns] = X.T
        grid = Block(candidates, raw, np.zeros(len(X), dtype=np.intp), None)
        parts = [features(term, grid) for term, moves in zip(terms, traced, strict=True) if moves]
        F = np.concatenate([np.empty((0, len(X))), *parts]) - means[:-1]
        mean = means[-1] + fit.coefficients[moving] @ F
        variance = (((fit.root * fit.sd)[:, moving] @ F) ** 2).sum(axis=0) * fit.gram.n + 1
        # The form was chosen, and a curve too weak to be chosen may be there all the same.
        swept = np.abs(X - np.median(X, axis=0)).argmax(axis=1) if len(columns) > 1 else 0
        bow = grid.squared[columns[swept], np.arange(len(X))]
        variance += (
            target.tuning.unseen_curve * candidates.curved[columns[swept]] * (1 + bow**2) / 2
        )
        sd = np.sqrt(variance * error)
        low, mid, high = _in_units(np.array([mean - sd, mean, mean + sd]), modelled, original)
        return mid, (high - low) / 2

    return link_shapes(predict, sample.raw[columns][:, rows].T, candidates.link[columns], chosen)


def _in_units(values: Floats, modelled: Floats, original: Floats) -> Floats:
    """Undo the target's standardisation and warp, going on straight beyond the data."""
    slope = ratio(original[-1] - original[0], modelled[-1] - modelled[0])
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
