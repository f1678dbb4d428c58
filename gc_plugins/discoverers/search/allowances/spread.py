"""Causes that act on the size of their effect's noise."""

from dataclasses import replace

import numpy as np

from gc_plugins.model.candidates import Candidates
from gc_plugins.model.evidence import Evidence
from gc_plugins.model.fitting import Model, best_model
from gc_plugins.model.pool import Pool
from gc_plugins.model.screening import size_statistics
from gc_plugins.model.shapes import Effect
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term
from gc_plugins.numerics.bases import nonzero
from gc_plugins.numerics.sampling import quantiles

_NOMINEES, _CLEAR = 8, 5.0


def spread_model(candidates: Candidates, model: Model) -> Model | None:
    """Model the size of a target's errors, if a series that is no parent seems to govern it.

    The errors are first divided by their local scale, so noise that swells in all series at once
    makes no link.
    """
    target, sample = model.target, candidates.sample
    usual = np.isin(candidates.variable, [target.effect, -1, *candidates.variable[model.ranked]])
    others = np.flatnonzero(target.allowed & (candidates.lag > 0) & ~usual)
    if target.discrete or model.noiseless or not len(others):
        return None
    errors = model.errors / model.noise.scale
    # A cause may act at once, or linger in the variance.
    lingering = np.convolve(np.abs(errors), [0.25, 0.5, 1])[2:] * target.known
    chi2 = np.maximum(
        *(size_statistics(sample, e[sample.rows])[others] for e in (errors, lingering))
    )
    if chi2.max() < 2 * np.log(len(others)) + _CLEAR:
        return None
    size = np.abs(errors)
    size = np.minimum(size, quantiles(size[target.known], [0.99]))
    size = (size - size[target.known].mean()) / nonzero(size[target.known].std()) * target.known
    # A parent's misfit shows in the errors' size too, so parents are as cheap as the own past.
    penalties = target.link_penalties + target.tuning.spread_penalty
    penalties[candidates.link[usual]] = target.tuning.own_past_penalty
    own = np.flatnonzero(target.allowed & (candidates.variable == target.effect))[:_NOMINEES]
    columns = [
        *own.tolist(),
        *model.ranked[:_NOMINEES],
        *others[np.argsort(-chi2)[:_NOMINEES]].tolist(),
    ]
    spread = replace(
        target,
        allowed=np.isin(np.arange(len(usual)), columns),
        y=size,
        discrete=True,
        required=np.zeros_like(usual),
        link_penalties=penalties,
        log_jacobian=None,
    )
    terms = [
        Term(kind, (c,))
        for c in columns
        for kind in ("line", "square", "memory")
        if kind == "line" or candidates.curved[c]
    ]
    return best_model(Pool(candidates, spread, terms, target.known.astype(float)), {})


def with_spread(mean: Evidence, spread: Evidence, target: Target) -> Evidence:
    """Let the evidence on the spread speak for the causes that say less about the mean."""
    extra = target.tuning.spread_penalty
    wins = (spread.pair_gain - extra > mean.pair_gain) & ~mean.fitted.any(axis=1)
    wins[target.effect] = False
    lags = wins[:, None] & np.isfinite(spread.gain)
    found = wins & spread.fitted.any(axis=1)
    return Evidence(
        gain=np.where(lags, spread.gain - extra, mean.gain),
        pair_gain=np.where(wins, spread.pair_gain - extra, mean.pair_gain),
        penalty=mean.penalty,
        fitted=np.where(lags, spread.fitted, mean.fitted),
        size=np.where(lags & found[:, None], np.abs(spread.size), mean.size),
        p=np.where(lags & found[:, None], np.minimum(spread.p * np.exp(extra), 1), mean.p),
        pair_p=np.where(found, np.minimum(spread.pair_p * np.exp(extra), mean.pair_p), mean.pair_p),
        effects={
            **mean.effects,
            **{(i, lag): Effect("spread") for i, lag in np.argwhere(lags).tolist()},
        },
    )
