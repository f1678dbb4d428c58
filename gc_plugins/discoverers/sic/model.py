"""The paper's GP model: kernel variance 1, and a relevance, 1 / lengthscale², for each column."""

from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.discoverers.gp_common import gp_memory
from gc_plugins.discoverers.sic.tuning import DEFAULT
from gc_plugins.numerics.gp import GaussianProcess
from gc_plugins.numerics.gp_fit import maximise
from gc_plugins.numerics.gp_lowrank import LowRankPosterior
from gc_plugins.numerics.gp_posterior import Hyper, Posterior
from gc_plugins.numerics.sampling import spread_rows

# These only save time.
_FEW_ROWS = 300
_THINNING = 5
_START_NOISE = 0.2


class ArdFit(NamedTuple):
    """The model at one setting of its hyperparameters."""

    gp: GaussianProcess
    posterior: Posterior

    @classmethod
    def at(cls, gp: GaussianProcess, relevance: Floats, noise: float) -> "ArdFit":
        """Evaluate the model."""
        return cls(gp, gp.posterior(Hyper(relevance, 1.0, noise)))

    def rival_gp(self) -> GaussianProcess:
        """Return a solver for other relevances, so that this fit's own stays as it is."""
        if isinstance(self.posterior, LowRankPosterior):
            # With the same pivots, the errors of the two approximations largely cancel.
            return copy(self.gp)
        return GaussianProcess(self.gp.X, self.gp.y, engine=self.gp.engine, coarse=self.gp.coarse)

    @property
    def relevance(self) -> Floats:
        """Each column's relevance, which is 0 if it is out of the model."""
        return self.posterior.hyper.relevance

    @property
    def noise(self) -> float:
        """The noise variance."""
        return self.posterior.hyper.noise

    @property
    def log_likelihood(self) -> float:
        """The log marginal likelihood."""
        return self.posterior.log_likelihood


def fit_from(
    gp: GaussianProcess,
    relevance: Floats,
    noise: float = _START_NOISE,
    *,
    min_noise: float = DEFAULT.min_noise,
    goal: float = -np.inf,
    enough: float = np.inf,
    max_steps: int = 40,
) -> ArdFit:
    """Climb from the given start to a local maximum of the likelihood, as `maximise` does."""
    start = Hyper(relevance, 1.0, noise)
    best = maximise(gp, start, min_noise=min_noise, max_steps=max_steps, goal=goal, enough=enough)
    return ArdFit(gp, best)


def smooth_start(columns: Bools) -> Floats:
    """Give the marked columns lengthscales too long to mimic noise, √(2 + their number)."""
    return np.asarray(columns / (2.0 + columns.sum()))


def starting_rows(n_rows: int) -> Ints:
    """Pick the rows on which to seek a start: all if they are few, else as few as a fifth."""
    few = n_rows <= 2 * _FEW_ROWS
    return spread_rows(n_rows, n_rows if few else max(n_rows // _THINNING, _FEW_ROWS))


def fit_memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    """Estimate the peak bytes for one target, whose best fit is held beside its rivals."""
    return 1.6 * gp_memory(n_rows, n_candidates, options)
