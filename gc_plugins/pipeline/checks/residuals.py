"""Looking for structure in what the links leave unexplained."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.special import ndtri

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.findings import Findings
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.pipeline.checks.time_terms import regress

_LAGS = 12
_FEWEST_ROWS = 30
# Only strong correlations are reported, and this many rows are ample to show them.
_MOST_ROWS = 2000
_MOST_OUTPUTS, _MOST_REFITS = 200, 30
_STRONG_IN_TIME, _STRONG_AT_LAG_0 = 0.2, 0.3
# A residual variance below this share of the whole is rounding or approximation error.
_EXPLAINED = 1e-5
_MISFIT = 0.2
_MOST_CURVED, _MOST_CANDIDATES = 5, 40


class Residuals:
    """The residuals of a run, each checked against a second fit before it is blamed.

    A method that misses a link or the shape of one leaves patterns that deeper lags would not
    cure. So what its own residuals show must also show in those of a polynomial regression.
    """

    def __init__(self, design: Design, findings: Findings) -> None:
        kept = _fullest_stretch(design.Y)
        self._design = design.changed(Y=design.Y[kept], rows=design.rows[kept])
        self._findings = findings
        self._refits: dict[int, Floats] = {}
        self._earlier = _earlier_rows(self._design)
        # Categories have no residuals, and effects with no candidate were not to be explained.
        columns = [c for part in design.series.components for c, _ in part]
        explained = np.asarray(design.allowed.any(axis=(0, 2)))[design.effect]
        outputs = np.flatnonzero(explained & ~np.isin(columns, design.series.categorical))
        self._unexplained = np.zeros(len(design.effect))
        if findings.residuals is None:
            self._outputs = outputs[spread_rows(len(outputs), _MOST_REFITS)]
            self._own = self._refitted(self._outputs)
        else:
            self._outputs = outputs[spread_rows(len(outputs), _MOST_OUTPUTS)]
            self._own = _standardised(findings.residuals[kept][:, self._outputs])
            self._unexplained = np.nansum(findings.residuals[kept] ** 2, axis=0)

    def autocorrelated(self, level: float) -> dict[int, int]:
        """Return, for each output with autocorrelated residuals, the lag where that peaks."""
        z = -float(ndtri(level / (2 * _LAGS * max(len(self._outputs), 1))))
        suspects = self._worst(self._autocorrelation(self._own, z))
        strong = self._autocorrelation(self._refitted(suspects), z)
        return {
            int(o): int(r.argmax()) + 1 for o, r in zip(suspects, strong.T, strict=True) if r.any()
        }

    def simultaneous(self, level: float) -> dict[tuple[int, int], float]:
        """Return the correlation of each pair of outputs whose residuals are dependent."""
        z = -float(ndtri(level / (3 * max(len(self._outputs), 1) ** 2)))
        suspects = self._worst(_dependence(self._own, z))
        errors = self._refitted(suspects)
        # Where the method left mostly misfit, what the polynomial leaves may be misfit too.
        left = np.array([np.nansum(self._refits[output] ** 2) for output in suspects.tolist()])
        errors[:, left < _MISFIT * self._unexplained[suspects]] = 0.0
        strong = np.triu(_dependence(errors, z))
        return {(int(suspects[a]), int(suspects[b])): strong[a, b] for a, b in np.argwhere(strong)}

    def _worst(self, sizes: Floats) -> Ints:
        """Return the outputs whose columns of `sizes` hold the largest entries above 0."""
        largest = sizes.max(axis=0, initial=0)
        ranked = np.argsort(-largest, kind="stable")[:_MOST_REFITS]
        return np.asarray(self._outputs[np.sort(ranked[largest[ranked] > 0])])

    def _autocorrelation(self, errors: Floats, z: float) -> Floats:
        """Return the size of the strong autocorrelations, by lag and column, and 0 for others."""
        padded = np.vstack([errors, np.zeros(errors.shape[1])])
        sizes = []
        for earlier in self._earlier:
            before = padded[earlier]
            products, now = errors * before, errors * (before != 0)
            norm = np.sqrt((now**2).sum(axis=0) * (before**2 * (errors != 0)).sum(axis=0))
            sums, squares = products.sum(axis=0), (products**2).sum(axis=0)
            sizes.append(_strong(sums, squares, norm, z, _STRONG_IN_TIME))
        return np.array(sizes)

    def _refitted(self, outputs: Ints) -> Floats:
        errors = np.empty((len(self._design.rows), len(outputs)))
        for k, output in enumerate(outputs.tolist()):
            if output not in self._refits:
                self._refits[output] = polynomial_residuals(self._design, self._findings, output)
            errors[:, k] = self._refits[output]
        return _standardised(errors)


def polynomial_residuals(design: Design, findings: Findings, output: int) -> Floats:
    """Regress one output on a cubic in its strongest causes, and a parabola in each candidate."""
    effect, y = design.effect[output], design.Y[:, output]
    cells = design.variable, effect, design.lag
    found, own = findings.links[cells], design.variable == effect
    priority = 4 * found + 2 * own + np.minimum(np.abs(findings.strength[cells]), 1)
    ranked = np.argsort(-priority, kind="stable")
    ranked = ranked[design.lag[ranked] > 0][: min(_MOST_CANDIDATES, len(y) // 8)]
    X = design.causes(ranked)
    kept = (found | own)[ranked] | (np.isnan(X).mean(axis=0) <= 0.1)
    X, ranked = X[:, kept], ranked[kept]
    rows = ~np.isnan(y) & ~np.isnan(X).any(axis=1)
    errors = np.full(len(y), np.nan)
    if rows.sum() < _FEWEST_ROWS:
        return errors
    X = X[rows]
    additive = np.column_stack([X, X**2])
    weights = regress(additive, y[rows]).coefficients * np.sqrt(np.mean(additive**2, axis=0))
    importance = np.abs(weights).reshape(2, -1).sum(axis=0) + 0.2 * found[ranked]
    curved = np.argsort(-importance, kind="stable")[:_MOST_CURVED]
    products = [term for k in (2, 3) for term in combinations_with_replacement(curved, k)]
    products = products[: max(len(X) // 2 - additive.shape[1] - 1, 0)]
    terms = np.column_stack([additive, *(X[:, term].prod(axis=1) for term in products)])
    errors[rows] = regress(terms, y[rows]).errors
    return errors


def _fullest_stretch(Y: Floats) -> slice:
    """Return the block of consecutive rows with the fewest gaps."""
    blocks = [
        slice(k, k + _MOST_ROWS) for k in range(0, max(len(Y) - _MOST_ROWS, 0) + 1, _MOST_ROWS)
    ]
    return min(blocks, key=lambda rows: np.count_nonzero(np.isnan(Y[rows])))


def _earlier_rows(design: Design) -> Ints:
    """For each lag and row, find the row that many steps before it, or -1."""
    position = np.full(len(design.series.values), -1)
    position[design.rows] = np.arange(len(design.rows))
    lags = np.arange(1, _LAGS + 1)[:, None]
    earlier = position[np.maximum(design.rows - lags, 0)]
    return np.where(design.series.step[design.rows] >= lags, earlier, -1)


def _standardised(errors: Floats) -> Floats:
    """Centre and clip each column, with 0 in gaps and where there is nothing left to explain."""
    present = ~np.isnan(errors)
    count = np.maximum(present.sum(axis=0), 1)
    errors = np.where(present, errors - np.nansum(errors, axis=0) / count, 0.0)
    variance = (errors**2).sum(axis=0) / count
    telling = (variance > _EXPLAINED) & (count >= _FEWEST_ROWS)
    errors = np.clip(errors / np.sqrt(np.where(telling, variance, np.inf)), -3, 3)
    return np.where(present, errors - errors.sum(axis=0) / count, 0.0)


def _dependence(errors: Floats, z: float) -> Floats:
    """Return the size of the strong correlations between columns, or with their squares."""
    even = _standardised(np.where(errors == 0, np.nan, errors**2))
    sizes = [
        _strong(
            a.T @ errors,
            (a**2).T @ errors**2,
            np.outer(np.linalg.norm(a, axis=0), np.linalg.norm(errors, axis=0)),
            z,
            _STRONG_AT_LAG_0,
        )
        for a in (errors, even)
    ]
    size = np.maximum.reduce([*sizes, sizes[1].T])
    np.fill_diagonal(size, 0.0)
    return np.asarray(size)


def _strong(sums: Floats, squares: Floats, norm: Floats, z: float, least: float) -> Floats:
    """Keep correlations that are large and significant, from sums of products and their squares.

    Scaling by the products' own size keeps the level under heavy tails and changing variance.
    """
    size = np.abs(sums) / np.maximum(norm, 1e-12)
    return np.where((size > least) & (sums**2 > z**2 * squares), size, 0.0)
