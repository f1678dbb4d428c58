"""Allowing for many tests at once."""

import numpy as np

from gc_plugins._support.arrays import Floats


def benjamini_hochberg(p_values: Floats, n_tests: int | None = None) -> Floats:
    """Adjust p-values for the false discovery rate (Benjamini and Hochberg, 1995).

    SciPy's own form would cost every run the slow import of ``scipy.stats``.

    Parameters
    ----------
    p_values : ndarray of shape (k,)
    n_tests : int, optional
        The size of the family, if only some of it is given. The rest count as p = 1.

    Examples
    --------
    >>> benjamini_hochberg(np.array([0.01, 0.5, 0.02])).round(2).tolist()
    [0.03, 0.5, 0.03]
    """
    family = len(p_values) if n_tests is None else n_tests
    falling = np.argsort(p_values)[::-1]
    ranks = np.arange(len(p_values), 0, -1)
    adjusted = np.empty(len(p_values))
    adjusted[falling] = np.minimum.accumulate(p_values[falling] * family / ranks)
    return np.minimum(adjusted, 1.0)
