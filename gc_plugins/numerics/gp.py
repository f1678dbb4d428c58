"""The GP engine that all GP methods share: it picks the cheaper of two solvers."""

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.numerics.gp_exact import ExactPosterior
from gc_plugins.numerics.gp_lowrank import LowRankPosterior
from gc_plugins.numerics.gp_posterior import Hyper, Posterior
from gc_plugins.numerics.kernels import squared_exponential
from gc_plugins.numerics.lowrank import Factor, pivoted_cholesky

EXACT_LIMIT = 700  # above this many rows, an exact solve costs more than the widest factor
MAX_RANK = 256

_ALWAYS_EXACT = 100  # below this many rows, finding a factor takes longer than solving exactly
_ERROR_BUDGET = 0.05  # the trace of the kernel's error, in units of the noise variance
_COARSE_BUDGET = 2.0  # the same for a coarse factor,
_COARSE_SLACK = 0.25  # which may also leave this much for each of its columns
_RETRY_AFTER = 8
_ROUNDING = 1e-13


class GaussianProcess:
    """GP regression on fixed data, to be evaluated at many hyperparameters.

    Parameters
    ----------
    X : ndarray of shape (n, d)
    y : ndarray of shape (n,)
    engine : {"auto", "exact", "low_rank"}, default "auto"
        ``"low_rank"`` grows a factor until its error is small beside the noise, or its rank is
        `max_rank`. ``"auto"`` does the same, but up to `EXACT_LIMIT` rows it solves exactly where
        the factor would need more than a third of them.
    max_rank : int, default 256
    coarse : bool, default False
        Whether the factor may leave out all directions whose variance is below the noise's. The
        data say little about those, so models still compare as they should, at a far lower rank.
    """

    def __init__(
        self,
        X: Floats,
        y: Floats,
        *,
        engine: str = "auto",
        max_rank: int = MAX_RANK,
        coarse: bool = False,
    ) -> None:
        self.X = X
        self.y = y
        self.engine = engine
        self.max_rank = max_rank
        self.coarse = coarse
        self._pivots: Ints | None = None
        self._exact_turns = 0

    def posterior(self, hyper: Hyper) -> Posterior:
        """Condition on the data."""
        factor = self._factor(hyper)
        if factor is None:
            return ExactPosterior(self.X, self.y, hyper, np.full(len(self.y), hyper.noise))
        return LowRankPosterior(self.X, self.y, hyper, factor)

    def _factor(self, hyper: Hyper) -> Factor | None:
        n = len(self.y)
        has_choice = self.engine == "auto" and n <= EXACT_LIMIT
        if self.engine == "exact" or (has_choice and n < _ALWAYS_EXACT):
            return None
        if self._exact_turns:  # a factor was too wide a moment ago, and likely still is
            self._exact_turns -= 1
            return None
        live = hyper.relevance > 0
        unit = hyper.noise / (n * hyper.variance)  # the mean error whose trace equals the noise
        tolerance = max((_COARSE_BUDGET if self.coarse else _ERROR_BUDGET) * unit, _ROUNDING)
        slack = _COARSE_SLACK * unit if self.coarse else 0.0
        max_rank = n // 3 if has_choice else self.max_rank
        # Keeping the last pivots makes the likelihood smooth in the hyperparameters.
        factor = pivoted_cholesky(
            self.X[:, live] * np.sqrt(hyper.relevance[live]),
            squared_exponential,
            tolerance=tolerance,
            max_rank=max_rank,
            start=self._pivots,
            slack=slack,
        )
        exhausted = len(factor.pivots) == max_rank
        if has_choice and exhausted and factor.error > max(tolerance, slack * max_rank):
            self._pivots = None
            self._exact_turns = _RETRY_AFTER
            return None
        self._pivots = factor.pivots
        return factor


def peak_bytes(n_rows: int, n_columns: int, engine: str, max_rank: int = MAX_RANK) -> float:
    """Estimate the memory that fitting one `GaussianProcess` takes."""
    exact = engine == "exact" or (engine == "auto" and n_rows <= EXACT_LIMIT)
    return 8.0 * n_rows * (4 * n_columns + (5 * n_rows if exact else 10 * min(max_rank, n_rows)))
