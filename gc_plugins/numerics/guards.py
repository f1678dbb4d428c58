"""The one guard against dividing by zero, or taking its logarithm."""

import numpy as np
from numpy.typing import ArrayLike

from gc_plugins._support.arrays import Floats

# Far below any sum of squares of standardised data, and still safe to square.
TINY = 1e-150
# What is left of a product of standardised columns, below this share of it, is rounding error.
ROUNDING = 1e-11
# A row that a model fits all by itself keeps this share of its error.
LEAST_FREEDOM = 1e-6
# The largest share whose complement still has a logarithm.
ALMOST_ONE = 1 - float(np.finfo(float).eps)


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """Divide by something that is not negative, so that 0 / 0 gives 0.

    Examples
    --------
    >>> ratio([1.0, 0.0], [4.0, 0.0]).tolist()
    [0.25, 0.0]
    """
    return np.asarray(np.divide(numerator, np.maximum(denominator, TINY, dtype=float)))
