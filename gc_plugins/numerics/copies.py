"""Finding the columns of a matrix that are copies, without ever holding all of it."""

from collections.abc import Callable

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.numerics.sampling import spread_rows

# Columns whose correlation is this close to ±1 differ by rounding alone.
_COPY_TOLERANCE = 1e-10
_BLOCK = 1 << 18


def first_copies(gather: Callable[[Ints, Ints], Floats], n_rows: int, n_columns: int) -> Ints:
    """For each column of a matrix, find the first column that equals it up to units and sign.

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

    def unit(columns: Ints, rows: Ints) -> Floats:
        X = gather(columns, rows)
        known = ~np.isnan(X)
        X = np.where(known, X, 0.0)
        X -= known * (X.sum(axis=0) / np.maximum(known.sum(axis=0), 1))
        size = np.linalg.norm(X, axis=0)
        return np.asarray(X / np.where(size > 1e-12, size, np.inf))

    # Copies stay close under any projection, of some rows or of all, which spares comparing pairs.
    suspects, twin = np.arange(n_columns), np.arange(n_columns)
    for rows in (spread_rows(n_rows, 128), np.arange(n_rows)):
        if not len(suspects):
            return twin
        probes = np.cos(np.outer([1.0, 1.3, 1.7], np.arange(len(rows)) ** 2.0))
        probes /= np.sqrt(max(len(rows), 1))
        keys = np.abs(
            np.hstack([probes @ unit(b, rows) for b in column_blocks(suspects, len(rows))])
        )
        reach, order = np.sqrt(2 * _COPY_TOLERANCE), np.argsort(keys[0])
        low, high = np.searchsorted(keys[0, order], [keys[0] - reach, keys[0] + reach])
        alike = {}
        for k in np.flatnonzero(high - low > 1):
            near = order[low[k] : high[k]]
            near = near[np.abs(keys[:, near] - keys[:, [k]]).max(axis=0) <= reach]
            if len(near) > 1:
                alike[suspects[k]] = np.sort(suspects[near]) if keys[:, k].any() else near[:0]
        suspects = np.array(list(alike), dtype=np.intp)
    for column, near in alike.items():
        pairs = ((k, unit(np.array([k, column]), rows)) for k in near[near < column])
        same = (twin[k] for k, X in pairs if abs(X[:, 0] @ X[:, 1]) > 1 - _COPY_TOLERANCE)
        twin[column] = next(same, column)
    return twin


def column_blocks(columns: Ints, n_rows: int) -> list[Ints]:
    """Split `columns` into blocks of a bounded number of values."""
    width = max(_BLOCK // max(n_rows, 1), 1)
    return [columns[start : start + width] for start in range(0, max(len(columns), 1), width)]
