"""Looking for structure in what the links leave unexplained.

A method that misses a link, or the shape of one, leaves patterns that neither deeper lags nor
lag 0 would cure. So residuals that show a pattern first get a second fit, by a polynomial.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtri

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.findings import Findings
from gc_plugins.numerics.dependence import FEWEST_ROWS, Pairs, dependent_pairs, winsorised
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.least_squares import regress
from gc_plugins.numerics.sampling import spread_rows

_LAGS = 12
# Weaker correlations than these are not reported, however many rows show them.
_LEAST_IN_TIME = 0.2
_LEAST_AT_LAG_0 = 0.1
# A bound on the chance that a run lists any same-step pair, if there is none.
_SAME_STEP_LEVEL = 0.05
# A residual variance below this share of the whole is rounding or approximation error.
_EXPLAINED = 1e-5
# The second fit is taken if it leaves less than this share of the variance, at this level.
_CLEARLY_BETTER = 0.9
_REFIT_LEVEL = 0.01
# Where it leaves less than this share, the first was mostly misfit, and so may the second be.
_MOSTLY_MISFIT = 0.2
# A candidate that was not found is worth this share of the rows at most.
_AFFORDABLE_GAPS = 0.1
_ROWS_PER_CANDIDATE = 8
# In choosing the causes that get products, a link that was found counts as this much slope.
_CREDIT_FOR_A_LINK = 0.2

# These bound the work.
_STRETCH = 250
_MOST_STRETCHES = 20
_MOST_REFITS = 30
_MOST_CANDIDATES = 40
_MOST_CURVED = 5


class Patterns(NamedTuple):
    """What the residuals hold.

    Attributes
    ----------
    echoes : dict of int to int
        For each output whose residuals are autocorrelated, the lag at which that peaks.
    pairs : Pairs
        The outputs that move together within a step.
    """

    echoes: dict[int, int]
    pairs: Pairs


def find_patterns(design: Design, findings: Findings, level: float, same_step: bool) -> Patterns:
    """Test the residuals for autocorrelation at `level`, and if `same_step`, for dependence."""
    rows = _stretches(len(design.rows))
    earlier = _earlier_rows(design, rows)
    errors = _first_errors(design, findings, rows)
    unclear = np.zeros(errors.shape[1], dtype=bool)

    def test() -> tuple[Floats, Pairs]:
        telling = np.where(_is_telling(errors), errors, np.nan)
        compared = np.where(unclear, np.nan, telling) if same_step else telling[:, :0]
        pairs = dependent_pairs(compared, _SAME_STEP_LEVEL, _LEAST_AT_LAG_0)
        return _autocorrelations(telling, earlier, level), pairs

    in_time, pairs = test()
    refitted = False
    for output in _suspects(in_time, pairs):
        first = errors[:, output]
        second = _second_errors(design, findings, rows, output, first)
        if second is not None:
            unclear[output] = np.nanvar(second) < _MOSTLY_MISFIT * np.nanvar(first)
            errors[:, output] = second
            refitted = True
    if refitted:
        in_time, pairs = test()
    echoing = np.flatnonzero(in_time.any(axis=0)).tolist()
    return Patterns({k: int(in_time[:, k].argmax()) + 1 for k in echoing}, pairs)


def _stretches(n_rows: int) -> Ints:
    """Pick all rows or, of many, stretches of consecutive ones from all over the data."""
    starts = _STRETCH * spread_rows(-(-n_rows // _STRETCH), _MOST_STRETCHES)
    rows = (starts[:, None] + np.arange(_STRETCH)).ravel()
    return np.asarray(rows[rows < n_rows])


def _earlier_rows(design: Design, rows: Ints) -> Ints:
    """Find the place in `rows` of each one's past, or -1; shape (lags, n)."""
    times = design.rows[rows]
    place = np.full(len(design.series.values), -1)
    place[times] = np.arange(len(rows))
    lags = np.arange(1, _LAGS + 1)[:, None]
    return np.where(design.series.step[times] >= lags, place[np.maximum(times - lags, 0)], -1)


def _first_errors(design: Design, findings: Findings, rows: Ints) -> Floats:
    """Return the method's residuals, or those of lines in the links and the own past; (n, K).

    Categories have none, and nor have the effects that were not to be explained.
    """
    explained = np.asarray(design.allowed.any(axis=(0, 2)))[design.effect]
    explained &= ~np.isin(design.output_columns, design.series.categorical)
    if findings.residuals is not None:
        return np.where(explained, findings.residuals[rows], np.nan)
    errors = np.full((len(rows), len(explained)), np.nan)
    for output in np.flatnonzero(explained).tolist():
        columns, certain = _ranked_causes(design, findings, output, len(rows))
        X = design.causes(columns[certain], rows)
        y = design.Y[rows, output]
        complete = ~np.isnan(y + X.sum(axis=1))
        if complete.sum() >= FEWEST_ROWS + X.shape[1]:
            errors[complete, output] = regress(X[complete], y[complete]).errors
    return errors


def _ranked_causes(
    design: Design, findings: Findings, output: int, n_rows: int
) -> tuple[Ints, Bools]:
    """List as many lagged columns as the rows can bear, and mark the links and the own past."""
    effect = design.effect[output]
    cells = design.variable, effect, design.lag
    found = findings.links[cells]
    own = design.variable == effect
    ranked = np.lexsort((-np.abs(findings.strength[cells]), ~own, ~found))
    ranked = ranked[design.lag[ranked] > 0]
    ranked = ranked[: min(_MOST_CANDIDATES, n_rows // _ROWS_PER_CANDIDATE)]
    return ranked, (found | own)[ranked]


def _second_errors(
    design: Design, findings: Findings, rows: Ints, output: int, first: Floats
) -> Floats | None:
    """Add a polynomial to the fit that left the errors `first`; None if that is no clear gain."""
    columns, certain = _ranked_causes(design, findings, output, len(rows))
    X = design.causes(columns, rows)
    usable = certain | (np.isnan(X).mean(axis=0) <= _AFFORDABLE_GAPS)
    complete = ~np.isnan(first + X[:, usable].sum(axis=1))
    X = X[np.ix_(complete, usable)]
    if len(X) < FEWEST_ROWS + 2 * X.shape[1]:
        return None
    y = design.Y[rows[complete], output]
    found = findings.links[design.variable[columns], design.effect[output], design.lag[columns]]
    fitted = y - first[complete]
    fit = regress(np.column_stack([fitted, _polynomial(X, y, found[usable])]), y)

    before = first[complete].var() * len(y)
    added = len(fit.slopes)
    gain = float(ratio((before - fit.errors @ fit.errors) / added, fit.variance))
    smaller = fit.variance < _CLEARLY_BETTER * before / len(y)
    if not smaller or fdtrc(added, fit.freedom, gain) > _REFIT_LEVEL:
        return None
    errors = np.full(len(rows), np.nan)
    errors[complete] = fit.errors
    return errors


def _polynomial(X: Floats, y: Floats, found: Bools) -> Floats:
    """Return a parabola in each column of `X`, and a cubic in those that matter most to `y`."""
    parabolas = np.column_stack([X, X**2])
    weights = np.abs(regress(parabolas, y).slopes) * np.sqrt(np.mean(parabolas**2, axis=0))
    importance = weights.reshape(2, -1).sum(axis=0) + _CREDIT_FOR_A_LINK * found
    curved = X.T[np.argsort(-importance, kind="stable")[:_MOST_CURVED]]
    factors = [each for degree in (2, 3) for each in combinations_with_replacement(curved, degree)]
    room = max(len(X) // 2 - parabolas.shape[1] - 1, 0)
    return np.column_stack([parabolas, *(np.prod(each, axis=0) for each in factors[:room])])


def _is_telling(errors: Floats) -> Bools:
    """Mark the columns that have enough rows, and something left to explain."""
    count = np.count_nonzero(~np.isnan(errors), axis=0)
    return np.asarray((count >= FEWEST_ROWS) & (np.nansum(errors**2, axis=0) > _EXPLAINED * count))


def _autocorrelations(errors: Floats, earlier: Ints, level: float) -> Floats:
    """Return the size of the large and significant autocorrelations, or 0; shape (lags, K).

    Scaling by the products' own size keeps the level under heavy tails and changing variance.
    """
    now = np.nan_to_num(winsorised(errors))
    padded = np.vstack([now, np.zeros(now.shape[1])])  # the place -1 finds this row
    z = ndtri(level / (2 * _LAGS * max(int(np.count_nonzero(now.any(axis=0))), 1)))
    sizes = np.zeros((_LAGS, now.shape[1]))
    for lag, places in enumerate(earlier):
        before = padded[places]
        products = now * before
        sums = products.sum(axis=0)
        significant = np.flatnonzero(sums**2 > z**2 * np.einsum("nk,nk->k", products, products))
        if not len(significant):
            continue
        shared = products[:, significant] != 0
        norms = [np.linalg.norm(side[:, significant] * shared, axis=0) for side in (now, before)]
        sizes[lag, significant] = ratio(np.abs(sums[significant]), norms[0] * norms[1])
    return np.where(sizes > _LEAST_IN_TIME, sizes, 0.0)


def _suspects(in_time: Floats, pairs: Pairs) -> list[int]:
    """List the outputs with the strongest patterns."""
    largest = in_time.max(axis=0)
    np.maximum.at(largest, pairs.first, np.abs(pairs.size))
    np.maximum.at(largest, pairs.second, np.abs(pairs.size))
    ranked = np.argsort(-largest, kind="stable")[:_MOST_REFITS]
    return [int(output) for output in ranked if largest[output] > 0]
