"""Links that stronger ones can account for, where a target's model misfits."""

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtrc

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import Model
from gc_plugins.model.screening import size_statistics
from gc_plugins.model.tuning import Tuning
from gc_plugins.numerics.guards import ratio

Pair = tuple[int, int]

# This bounds the work.
_ROWS = 100_000


def misfits(candidates: Candidates, model: Model) -> bool:
    """Whether a target's model leaves structure, as noisy sensors and slow sampling make it do.

    The signs are a need for a longer own past, errors that correlate in time, and errors whose size
    depends on the parents. Shocks that merely correlate between series are none.
    """
    return misses_memory(model) or _p_uneven(candidates, model) < model.target.tuning.level


def misses_memory(model: Model) -> bool:
    """Whether a target remembers more than its parents tell, which any other series may reflect."""
    return model.has_history or _p_serial(model) < model.target.tuning.level


def _p_serial(model: Model) -> float:
    """Test the first autocorrelations of the errors, allowing for their uneven size."""
    target = model.target
    lags = range(1, target.tuning.residual_lags + 1)
    # Intercepts for short recordings correlate the errors by themselves, by about -1 / length.
    bias = (target.groups[-1] + 1) / target.n
    errors = (model.residuals * np.sqrt(model.noise.weights))[:_ROWS]
    if bias**2 * len(errors) > 1:
        return 1.0
    products = [errors[lag:] * errors[:-lag] for lag in lags]
    return float(chdtrc(len(lags), sum(ratio(each.sum() ** 2, each @ each) for each in products)))


def _p_uneven(candidates: Candidates, model: Model) -> float:
    """Test whether the parents govern the size of the errors."""
    if not model.ranked:
        return 1.0
    block = candidates.sample
    chi2 = size_statistics(block, model.residuals[block.rows])[model.ranked]
    return float(chdtrc(2 * len(chi2), chi2.sum()))


def side_effects(
    gain: Floats, linked: Bools, effects: Iterable[int], tuning: Tuning
) -> dict[Pair, Pair]:
    """Find the links into `effects` that are weak beside links which can account for them (eq. 15).

    What drives one of an effect's causes helps to tell that cause's true state, and what the effect
    drives helps to tell its own.

    Parameters
    ----------
    gain : ndarray of shape (N, N)
    linked : ndarray of bool, shape (N, N)
    effects : iterable of int
    tuning : Tuning

    Returns
    -------
    dict
        For each such pair, the link into or out of its effect that accounts for it.
    """
    strength = np.where(linked & ~np.eye(len(gain), dtype=bool), gain, 0.0)
    found = {}
    for j in effects:
        causes = np.flatnonzero(strength[:, j])
        # The weakest step on the best route from each cause, by way of each other one, to j.
        routes = np.minimum(_widest_paths(strength[np.ix_(causes, causes)]), strength[causes, j])
        for i, route in zip(causes.tolist(), routes, strict=True):
            if strength[i, j] < tuning.minor_share * route.max():
                found[i, j] = (int(causes[route.argmax()]), j)
            elif strength[i, j] < tuning.reverse_share * strength[j, i]:
                found[i, j] = (j, i)
    return found


def _widest_paths(strength: Floats) -> Floats:
    """Return the weakest step of the strongest path between any two different nodes."""
    widest = strength.copy()
    for via in range(len(widest)):
        widest = np.maximum(widest, np.minimum(widest[:, via, None], widest[via]))
    np.fill_diagonal(widest, 0.0)
    return widest
