"""Confidence intervals of correlations."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from gc_plugins._support.arrays import Floats


def fisher_interval(size: ArrayLike, degrees: ArrayLike, level: float) -> Floats:
    """Return the interval of a partial correlation by Fisher's z; the last axis is (low, high).

    `degrees` is the number of samples less that of the variables, conditions included.

    Examples
    --------
    >>> fisher_interval(0.5, 98, 0.95).round(2).tolist()
    [0.34, 0.63]
    """
    with np.errstate(divide="ignore"):  # a size of 1 is infinite here, and comes back as 1
        centre = np.arctanh(size)
    half = ndtri((1 + level) / 2) / np.sqrt(np.maximum(np.subtract(degrees, 1), 1))
    return np.asarray(np.tanh(np.stack([centre - half, centre + half], axis=-1)))
