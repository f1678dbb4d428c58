"""Relations that hold exactly, and so say nothing of causes within a step.

Shares that sum to one, an average reference, and used and free memory let each series be computed
from the others, in any direction. So does a series' own past, if it is a clock or was smoothed.
Both are looked for in the steps of the series, since levels that trend alike prove nothing.
"""

from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.numerics import ties
from gc_plugins.numerics.copies import moments
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.least_squares import regress
from gc_plugins.numerics.sampling import spread_rows

# A sum is exact if it leaves this share of the variance of a member's steps, …
_EXACT = 1e-4
# … or no more than twice what rounding would, up to this share.
_ROUNDING_MARGIN = 2.0
_ROUGHEST = 0.05
# An own past of this order is as good as exact if it leaves this share of the steps' variance.
_ORDER = 4
_PREDICTED = 1e-3
# A member's partial correlation with another is at least this large, and this many errors from 0.
_LEAST_PARTIAL = 0.1
_STANDARD_ERRORS = 4.0
# One shared spike can make any two series look alike, so this share of the rows is left out.
_EXTREME = 0.01
# Beyond one for each slope, a relation needs this many rows on which its members move.
_SPARE_ROWS = 20
_MOST = 0.9  # of the rows
# Below _EXACT, so that it hides no relation; it keeps one relation from blurring another.
_RIDGE = 1e-6
# This bounds the work.
_MOST_ROWS = 4000


class Exact(NamedTuple):
    """The exact relations among some series.

    Attributes
    ----------
    sums : list of list of int
        The members of each weighted sum that is constant.
    predictable : list of int
        The series that their own past predicts almost exactly.
    """

    sums: list[list[int]]
    predictable: list[int]

    def closed_links(self, design: Design) -> Bools:
        """Mark the links at lag 0 that these relations would make, unless they are required."""
        closed = np.zeros_like(design.allowed)
        for members in self.sums:
            closed[np.array(members)[:, None], members, 0] = True
        closed[self.predictable, :, 0] = True
        closed[:, self.predictable, 0] = True
        return np.asarray(closed & ~design.required)


def find_exact(series: Series) -> Exact:
    """Find the exact sums among series that hold no copies, and the predictable series."""
    parts = series.components
    nodes = [i for i, part in enumerate(parts) if len(part) == 1]
    nodes = [i for i in nodes if parts[i][0][0] not in series.categorical]
    columns = np.array([parts[i][0][0] for i in nodes], dtype=np.intp)
    values = series.visible("xyz")
    step = series.step
    rows = np.flatnonzero(step > 0)
    rows = rows[spread_rows(len(rows), max(_MOST_ROWS, 2 * len(columns)))]
    now = values[np.ix_(rows, columns)]
    # In these units, every series' ties are closer than NEGLIGIBLE.
    scale = np.array([ties.tolerance(values[:, c]) or 1.0 for c in columns]) / ties.NEGLIGIBLE

    deep = rows[step[rows] >= _ORDER, None] - np.arange(_ORDER + 1)
    is_predictable = np.array(
        [_is_predictable(values[deep, c] / size) for c, size in zip(columns, scale, strict=True)],
        dtype=bool,
    )
    # Smooth series have few independent steps, so that some always sum to the others.
    rough = np.flatnonzero(~is_predictable)
    steps = (now - values[np.ix_(rows - 1, columns)])[:, rough] / scale[rough]
    sums = _sums(steps) or _plain_sum(steps, scale[rough])
    return Exact(
        [[nodes[k] for k in rough[members]] for members in sums],
        [nodes[k] for k in np.flatnonzero(is_predictable)],
    )


def _is_predictable(window: Floats) -> bool:
    """Judge a series in standard units from its value and its past, shape (n, order + 1)."""
    window = window[~np.isnan(window).any(axis=1)]
    steps = window[:, 0] - window[:, 1]
    if np.count_nonzero(np.abs(steps) > ties.NEGLIGIBLE) < _ORDER + _SPARE_ROWS:
        return False
    # Steps are less collinear than levels, and span the same past.
    past = np.column_stack([window[:, 1], np.diff(window[:, 1:])])
    left = regress(past, steps).variance
    return bool(left < max(_PREDICTED * steps.var(), ties.NEGLIGIBLE**2))


def _sums(steps: Floats) -> list[Ints]:
    """Find the sets of columns that sum to a constant. `steps` is (n, N), with NaN in gaps."""
    sums: list[Ints] = []
    for columns in _fullest_columns(steps):
        found = _sums_among(steps, columns)
        sums += [new for new in found if not any(np.isin(new, old).sum() > 1 for old in sums)]
    return sums


def _sums_among(steps: Floats, columns: Ints) -> list[Ints]:
    """Nominate sums by the partial correlations of `columns`, and test each on its own rows."""
    Z = _ordinary_rows(steps[:, columns])
    moving = np.zeros(len(columns), dtype=bool) if not len(Z) else Z.std(axis=0) > ties.NEGLIGIBLE
    columns = columns[moving]
    if len(columns) < 2:
        return []
    correlation = np.corrcoef(Z[:, moving], rowvar=False)
    precision = np.linalg.inv(correlation + _RIDGE * np.eye(len(columns)))
    # What the others leave of each column, and the partial correlations.
    left = 1 / precision.diagonal()
    freedom = max(len(Z) - len(columns), 1)
    least = np.clip(_STANDARD_ERRORS / np.sqrt(freedom), _LEAST_PARTIAL, 1 - _LEAST_PARTIAL)

    sums: list[Ints] = []
    tried = np.zeros(len(columns), dtype=bool)
    for k in np.argsort(left)[: np.count_nonzero(left * len(Z) / freedom < _ROUGHEST)]:
        if tried[k]:
            continue
        partial = np.abs(precision[k]) * np.sqrt(left[k] * left)
        # The member that the others explain best comes first.
        members = np.array([k, *(m for m in np.flatnonzero(partial > least) if m != k)])
        if len(members) > 1 and _is_exact(steps[:, columns[members]]):
            tried[members] = True
            sums.append(np.sort(columns[members]))
    return sums


def _plain_sum(steps: Floats, scale: Floats) -> list[Ints]:
    """Try the sum of all series, the one relation that more series than rows can still show."""
    complete = _ordinary_rows(steps)
    if len(complete) < _SPARE_ROWS or steps.shape[1] < 2:
        return []
    parts = complete * (scale / scale.max())
    spread = parts.var(axis=0)
    # Against the typical series, so that two large series cannot hide all the small ones.
    exact = parts.sum(axis=1).var() < _EXACT * np.median(spread)
    return [np.arange(steps.shape[1])] if exact else []


def _fullest_columns(steps: Floats) -> list[Ints]:
    """List the columns that share most rows, and then as many as share enough to be regressed.

    So a gappy series cannot hide a sum of others by costing it its rows.
    """
    gaps = np.isnan(steps)
    order = np.argsort(gaps.sum(axis=0), kind="stable")
    shared = np.count_nonzero(~np.logical_or.accumulate(gaps[:, order], axis=1), axis=0)
    enough = shared >= np.arange(len(order)) + 2 * _SPARE_ROWS
    most = enough & (shared >= _MOST * shared.max(initial=0))
    return [np.sort(order[most])] + [np.sort(order[enough])] * bool((most != enough).any())


def _ordinary_rows(steps: Floats) -> Floats:
    """Return the complete rows, less the few with the largest steps."""
    steps = steps[~np.isnan(steps).any(axis=1)]
    largest = np.abs(ratio(steps, moments(steps)[1])).max(axis=1, initial=0.0)
    kept = len(steps) - int(np.ceil(_EXTREME * len(steps)))
    return steps[np.argsort(largest, kind="stable")[:kept]]


def _is_exact(steps: Floats) -> bool:
    """Whether the other columns explain the first but for rounding, on all rows that they share."""
    steps = _ordinary_rows(steps)
    if np.count_nonzero(np.abs(steps[:, 0]) > ties.NEGLIGIBLE) < steps.shape[1] + _SPARE_ROWS:
        return False
    fit = regress(steps[:, 1:], steps[:, 0])
    whole = steps[:, 0].var()
    if not _EXACT * whole < fit.variance < _ROUGHEST * whole:
        return bool(fit.variance <= _EXACT * whole)
    # Rounding to a grid of q has the variance q² / 12, and a step holds it twice.
    grids = np.array([_grid(column) for column in steps.T])
    rounding = np.sum((np.append(1.0, fit.slopes) * grids) ** 2) / 6
    return bool(fit.variance < _ROUNDING_MARGIN * rounding)


def _grid(steps: Floats) -> float:
    """Return the least difference between a series' steps, which is how finely it was rounded."""
    spacing = np.diff(np.sort(steps))
    spacing = spacing[spacing > ties.NEGLIGIBLE]
    return float(spacing.min()) if len(spacing) else 0.0
