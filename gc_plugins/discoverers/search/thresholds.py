"""The evidence that a pair needs, judged from the evidence on all pairs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from gc_plugins._support.arrays import Floats
from gc_plugins.model.evidence import Tables
from gc_plugins.model.fitting import Model
from gc_plugins.model.tuning import (
    CHANCE,
    COMMON,
    LEAST_GAIN,
    LEVEL,
    NULL_MEDIAN,
    PRIOR_PAIRS,
    STANDARD_ERRORS,
    WEAK_BAND,
    Tuning,
)

_RESIDUAL_LAGS = 5
_ROWS = 100_000


class Thresholds(NamedTuple):
    """Two levels of gain in log likelihood, for each effect; both have the shape (N,).

    Attributes
    ----------
    penalty : ndarray
        What tells a lagged link from chance, if that is less than the full penalty.
    bar : ndarray
        What tells a pair from the side effects of stronger links.
    """

    penalty: Floats
    bar: Floats


def thresholds(models: Sequence[Model], tables: Tables, tuning: Tuning) -> Thresholds:
    """Set both levels from the gains of all pairs (eq. 13 to 15)."""
    others = ~np.eye(len(tables.gain), dtype=bool)
    by_pair = np.where(others, tables.pair_gain, -np.inf)
    gains, strongest = by_pair[np.isfinite(by_pair)], by_pair.max(axis=0)
    full = float(np.mean([model.target.link_penalty for model in models]))
    bar = np.zeros(len(strongest))
    if (strongest > full).any() and tuning.minor_links:
        scale = np.sqrt(np.median(strongest[strongest > full]) * np.maximum(strongest, 1))
        # Most pairs are unlinked, so their median gain is an empirical null (Efron, 2004).
        null = max(float(np.median(np.append(gains, np.zeros(PRIOR_PAIRS)))) - NULL_MEDIAN, 0)
        # A history takes up the correlation in time that would show a misfit.
        if np.mean([m.has_history for m in models]) > COMMON or _misfit(models) > STANDARD_ERRORS:
            bar = np.minimum(tuning.minor_share * scale, full * (1 + tuning.null_inflation * null))
        else:
            bar = np.minimum(tuning.minor_share * scale / 2, full)
    lenient = np.inf
    if (gains > full).sum() > 1 and tuning.weak_links:
        lenient = _lenient_penalty(gains, int(np.isfinite(tables.gain[others]).sum()), tuning)
    penalty = np.maximum(lenient, bar)
    # A bar that is no higher than the penalty has done its work there.
    return Thresholds(penalty, bar * (bar > full))


def _lenient_penalty(gains: Floats, tested: int, tuning: Tuning) -> float:
    """Return the penalty that lets in one chance link for so many weak ones (eq. 13).

    This is a false discovery rate (Benjamini and Hochberg, 1995) taken over weak links alone, since
    strong ones are no sign that others lie just below the threshold.
    """
    scale = CHANCE * tested
    least = max(float(np.log(scale)), LEAST_GAIN)
    weak = int(((gains > least) & (gains < least + WEAK_BAND)).sum())
    chance = scale * np.exp(-least)
    if not weak or pdtrc(weak - 1, chance) > LEVEL:
        return np.inf
    return max(float(np.log(scale * tuning.weak_per_false / (weak - chance))), LEAST_GAIN)


def _misfit(models: Sequence[Model]) -> float:
    """Return by how many standard errors the residuals correlate, across series or in time."""
    # The categories of one series correlate by construction, so one of them speaks for all.
    kept = {model.target.effect: model for model in models}.values()
    E = np.array([(m.residuals * np.sqrt(m.noise.weights))[:_ROWS] for m in kept])
    E2 = E * E
    across = ((E @ E.T) ** 2 / (E2 @ E2.T + 1e-300))[np.triu_indices(len(E), 1)]
    # Intercepts for short recordings correlate the residuals in time by themselves.
    short = max(model.target.groups[:_ROWS][-1] for model in models) > E.shape[1] / 50
    products = (E[:, k:] * E[:, :-k] for k in range(1, 0 if short else _RESIDUAL_LAGS + 1))
    along = np.array([P.sum(axis=1) ** 2 / ((P * P).sum(axis=1) + 1e-300) for P in products])
    # Wilson and Hilferty's normal approximation to a mean of χ².
    scores = [(np.cbrt(c.mean()) - 1) * np.sqrt(4.5 * c.size) for c in (across, along) if c.size]
    return float(max(scores, default=0.0))


def hub_odds(pair_gain: Floats, cap: float) -> Floats:
    """Return each pair's log prior odds, from the evidence on its cause's other effects (eq. 16).

    The causes' mean gains are shrunk towards each other as by James and Stein, so the odds are
    even unless some series drive clearly more than others.
    """
    tested = np.isfinite(pair_gain) & ~np.eye(len(pair_gain), dtype=bool)
    counts = np.maximum(tested.sum(axis=1, keepdims=True), 1)
    gains = np.where(tested, np.clip(pair_gain, 0, cap), 0.0)
    if np.median(counts) < PRIOR_PAIRS or not gains.any():
        return np.zeros_like(gains)
    means, mean = gains.sum(axis=1, keepdims=True) / counts, gains[tested].mean()
    between = float((counts * (means - mean) ** 2).mean())
    trust = max(1 - 2 * float((gains - means)[tested].var()) / (between + 1e-300), 0.0)
    others = (means * counts - gains) / np.maximum(counts - 1, 1)
    return np.asarray(np.log1p(trust * (others / mean - 1)))
