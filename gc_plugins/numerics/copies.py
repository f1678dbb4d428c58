"""Finding the columns of a matrix that are copies, up to units and sign."""

from collections.abc import Callable, Iterator

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.numerics.ties import NEGLIGIBLE

Gather = Callable[[Ints, Ints], Floats]

# Two columns of unit length that differ by a negligible amount correlate at least this well.
_LEAST_CORRELATION = 1 - NEGLIGIBLE**2 / 2
# On fewer shared rows, or under this share of either column's, being proportional may be chance.
_FEWEST_SHARED = 5
_LEAST_SHARED = 0.5
# Any three numbers that are not multiples of each other give three unrelated chirps.
_CHIRPS = (1.0, 1.3, 1.7)
# These bound the work and the memory.
_FIRST_ROWS = 128
_BLOCK = 1 << 18


def first_copies(gather: Gather, n_rows: int, n_columns: int) -> Ints:
    """For each column of a matrix, find the first column that equals it up to units and sign.

    The matrix is never held whole.

    Parameters
    ----------
    gather : callable
        ``gather(columns, rows)`` returns part of the matrix, in standard units. Copies must have
        their gaps (NaN) in the same rows. Constant columns have no copies.
    n_rows, n_columns : int
        The shape of the matrix.

    Returns
    -------
    ndarray of int, shape (n_columns,)
    """
    all_rows = np.arange(n_rows)
    twin = np.arange(n_columns)
    suspects = _near_columns(gather, twin, spread_rows(n_rows, _FIRST_ROWS), constants=True)
    neighbours = _near_columns(gather, np.array([*suspects], np.intp), all_rows, constants=False)
    for column, near in neighbours.items():
        for other in near[near < column]:
            pair = _of_unit_length(gather(np.array([other, column]), all_rows))
            if abs(pair[:, 0] @ pair[:, 1]) > _LEAST_CORRELATION:
                twin[column] = twin[other]
                break
    return twin


def _near_columns(gather: Gather, columns: Ints, rows: Ints, constants: bool) -> dict[int, Ints]:
    """For each of `columns` that may have copies on `rows`, list it with those.

    Copies stay close under any projection, which spares comparing all pairs. Columns that are
    constant on these rows count as alike if `constants` is set.
    """
    if not len(columns):
        return {}
    probes = np.cos(np.outer(_CHIRPS, np.arange(len(rows)) ** 2.0)) / np.sqrt(max(len(rows), 1))
    blocks = column_blocks(columns, len(rows))
    keys = np.abs(np.hstack([probes @ _of_unit_length(gather(block, rows)) for block in blocks]))
    order = np.argsort(keys[0])
    low, high = np.searchsorted(keys[0, order], [keys[0] - NEGLIGIBLE, keys[0] + NEGLIGIBLE])
    found = {}
    for k in np.flatnonzero((high - low > 1) & (keys.any(axis=0) | constants)):
        near = order[low[k] : high[k]]
        near = near[np.abs(keys[:, near] - keys[:, [k]]).max(axis=0) <= NEGLIGIBLE]
        if len(near) > 1:
            found[int(columns[k])] = np.sort(columns[near])
    return found


def _of_unit_length(X: Floats) -> Floats:
    """Centre and scale columns that are in standard units. Gaps and constants become 0."""
    known = ~np.isnan(X)
    count = known.sum(axis=0)
    X = np.where(known, X, 0.0)
    X -= known * ratio(X.sum(axis=0), count)
    length = np.linalg.norm(X, axis=0)
    return np.asarray(X / np.where(length > NEGLIGIBLE * np.sqrt(count), length, np.inf))


def proportional_pairs(Z: Floats) -> Iterator[tuple[int, int, float]]:
    """Yield the pairs of columns that agree on all the rows that the two share, with their sign.

    Parameters
    ----------
    Z : ndarray of shape (n, N)
        Standardised columns, with NaN in gaps, which need not lie in the same rows.

    Yields
    ------
    first, second : int
        With ``first < second``.
    sign : float
    """
    known = ~np.isnan(Z)
    counts = known.sum(axis=0)
    present = None if known.all() else known.astype(float)
    Z = Z if present is None else np.where(known, Z, 0.0)
    for block in column_blocks(np.arange(Z.shape[1]), Z.shape[1]):
        part = slice(block[0], block[-1] + 1)
        shared, correlation = _shared_correlations(Z, present, part)
        needed = np.maximum(_LEAST_SHARED * np.maximum.outer(counts[part], counts), _FEWEST_SHARED)
        for i, j in np.argwhere((np.abs(correlation) > _LEAST_CORRELATION) & (shared >= needed)):
            if block[i] < j:
                yield int(block[i]), int(j), float(np.sign(correlation[i, j]))


def _shared_correlations(Z: Floats, present: Floats | None, part: slice) -> tuple[Floats, Floats]:
    """Count the rows that some columns share with each other one, and correlate them there.

    `Z` has 0 in gaps, and `present` is None if there are none. Both results are (part, N).
    """
    if present is None:
        shared = np.array(float(len(Z)))
        sums_b = Z.sum(axis=0)
        squares_b = np.einsum("nk,nk->k", Z, Z)
        sums_a = sums_b[part, None]
        squares_a = squares_b[part, None]
    else:
        squares = Z**2
        shared = present[:, part].T @ present
        sums_a = Z[:, part].T @ present
        sums_b = present[:, part].T @ Z
        squares_a = squares[:, part].T @ present
        squares_b = present[:, part].T @ squares
    covariance = Z[:, part].T @ Z - ratio(sums_a * sums_b, shared)
    spread_a = squares_a - ratio(sums_a**2, shared)
    spread_b = squares_b - ratio(sums_b**2, shared)
    varies = np.minimum(spread_a, spread_b) > NEGLIGIBLE**2 * shared
    return shared, np.where(varies, ratio(covariance, np.sqrt(np.abs(spread_a * spread_b))), 0.0)


def moments(values: Floats) -> tuple[Floats, Floats]:
    """Return each column's mean and standard deviation, ignoring gaps; no deviation is 0."""
    present = ~np.isnan(values)
    count = present.sum(axis=0)
    scaled = np.where(present, values, 0.0)
    # Dividing by the largest value first keeps squares from overflowing or vanishing.
    size = np.abs(scaled).max(axis=0, initial=0.0)
    size[size == 0] = 1.0
    scaled /= size
    mean = ratio(scaled.sum(axis=0), count)
    scaled -= mean
    scaled *= present
    spread = np.sqrt(ratio(np.einsum("nk,nk->k", scaled, scaled), count))
    return mean * size, np.where(spread > 0, spread, 1.0) * size


def column_blocks(columns: Ints, n_rows: int) -> list[Ints]:
    """Split `columns` into blocks of a bounded number of values."""
    width = max(_BLOCK // max(n_rows, 1), 1)
    return [columns[start : start + width] for start in range(0, max(len(columns), 1), width)]
