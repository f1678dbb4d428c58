"""The evidence that a pair needs, judged from the evidence on all pairs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, pdtrc

from gc_plugins._support.arrays import Floats
from gc_plugins.discoverers.search.evidence import Evidence
from gc_plugins.discoverers.search.model.fitting import Model
from gc_plugins.discoverers.search.tuning import Tuning

_CHANCE = 0.09  # an absent link gains more than g with a probability of about this times exp(−g)
_LEAST_GAIN = 1.5  # below this, that law fails and gains say nothing
_WEAK_BAND = 13.0  # about three standard errors
_LEVEL = 0.01
_MISFIT = 3.5  # standard errors
_RESIDUAL_LAGS = 5
_PRIOR_PAIRS = 6
_ROWS = 100_000


class Thresholds(NamedTuple):
    """Two levels of gain in log likelihood.

    Attributes
    ----------
    penalty : float
        The most that a lagged link needs to be told from chance; infinite if few links are weak.
    bar : float
        What a pair needs to be told from the side effects of a model that does not quite fit.
    """

    penalty: float
    bar: float


def thresholds(models: Sequence[Model], evidence: Sequence[Evidence], tuning: Tuning) -> Thresholds:
    """Set both levels from the gains of all pairs."""
    others = [
        np.arange(len(e.pair_gain)) != m.target.effect
        for m, e in zip(models, evidence, strict=True)
    ]
    by_target = [
        e.pair_gain[o & np.isfinite(e.pair_gain)] for e, o in zip(evidence, others, strict=True)
    ]
    gains = np.concatenate(by_target)
    full = float(np.mean([model.target.link_penalty for model in models]))
    strongest = [g.max() for g in by_target if len(g) and g.max() > full]
    bar = 0.0
    if strongest and tuning.minor_links and _misfit(models) > _MISFIT:
        # Most pairs are unlinked, so the median gain is an empirical null (Efron, 2004).
        null = max(float(np.median(np.append(gains, np.zeros(_PRIOR_PAIRS)))) - tuning.null0, 0.0)
        bar = min(
            tuning.minor_share * float(np.median(strongest)),
            full * (1 + tuning.null_inflation * null),
        )
    if (gains > full).sum() < tuning.found or not tuning.weak_links:
        return Thresholds(np.inf, bar)
    tested = sum(int(np.isfinite(e.gain[o]).sum()) for e, o in zip(evidence, others, strict=True))
    return Thresholds(max(_lenient_penalty(gains, tested, tuning), bar), bar)


def _lenient_penalty(gains: Floats, tested: int, tuning: Tuning) -> float:
    """Return the penalty that lets in one chance link for so many weak ones.

    This is a false discovery rate (Benjamini and Hochberg, 1995) taken over weak links alone, since
    strong ones are no sign that others lie just below the threshold.
    """
    scale = _CHANCE * tested
    least = max(float(np.log(scale)), _LEAST_GAIN)
    weak, chance = (
        int(((gains > least) & (gains < least + _WEAK_BAND)).sum()),
        scale * np.exp(-least),
    )
    if not weak or pdtrc(weak - 1, chance) > _LEVEL:
        return np.inf
    return max(float(np.log(scale * tuning.weak_per_false / (weak - chance))), tuning.least)


def _misfit(models: Sequence[Model]) -> float:
    """Return by how many standard errors the residuals correlate, across series or in time."""
    # The categories of one series correlate by construction, so one stands for them.
    kept = {model.target.effect: model for model in models}.values()
    E = np.array([(m.residuals * np.sqrt(m.noise.weights))[:_ROWS] for m in kept])
    E = np.clip(
        E
        / np.sqrt(
            (E * E).sum(axis=1, keepdims=True) / np.maximum((E != 0).sum(axis=1, keepdims=True), 1)
            + 1e-300
        ),
        -3,
        3,
    )
    E2 = E * E
    across = ((E @ E.T) ** 2 / (E2 @ E2.T + 1e-300))[np.triu_indices(len(E), 1)]
    # Intercepts for short recordings correlate the residuals in time by themselves.
    lags = range(1, 1 if max(m.target.groups[-1] for m in models) > E.shape[1] / 50 else _RESIDUAL_LAGS + 1)
    along = np.array(
        [
            (E[:, k:] * E[:, :-k]).sum(axis=1) ** 2
            / ((E2[:, k:] * E2[:, :-k]).sum(axis=1) + 1e-300)
            for k in lags
        ]
    )
    # Wilson and Hilferty's normal approximation to a mean of χ².
    return max(
        [0.0, *((np.cbrt(c.mean()) - 1) * np.sqrt(4.5 * c.size) for c in (across, along) if c.size)]
    )


def hub_odds(gain: Floats, needed: Floats) -> Floats:
    """Return the log prior odds of each pair, from how many other series its cause drives.

    The numbers of effects are taken as negative binomial, with a shape fitted by moments. Where
    they vary no more than by chance, the odds are even.
    """
    linked = expit(np.clip(gain - needed + 1, -30, 30))
    np.fill_diagonal(linked, 0.0)
    counts = linked.sum(axis=1)
    mean, excess = counts.mean(), counts.var() - counts.mean()
    if excess <= 0:
        return np.zeros_like(gain)
    shape = mean**2 / excess
    return np.asarray(np.log((counts[:, None] - linked + shape) / (mean + shape)))
