"""The outcome of comparing two methods over many problems."""

from typing import NamedTuple

from gc_plugins._support.arrays import Floats


class SignedRank(NamedTuple):
    """The posterior of the Bayesian signed-rank test.

    Attributes
    ----------
    first, rope, second : float
        The probabilities that the first method scores higher, that the two are practically
        equivalent, and that the second scores higher.
    n_problems : int
        The number of problems that both methods have results for.
    sample : ndarray of shape (S, 3)
        Posterior draws of the three probabilities.
    """

    first: float
    rope: float
    second: float
    n_problems: int
    sample: Floats
