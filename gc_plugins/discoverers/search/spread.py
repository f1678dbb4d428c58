"""Causes that act on the size of their effect's noise."""

import math
from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.evidence import Evidence
from gc_plugins.model.fitting import Model, best_model
from gc_plugins.model.pool import Pool
from gc_plugins.model.screening import size_statistics
from gc_plugins.model.shapes import Effect
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term
from gc_plugins.numerics.bases import nonzero
from gc_plugins.numerics.sampling import largest, quantiles

# These bound the work.
_NOMINEES = 8
_CLEAR = 5.0  # χ², beyond what the largest of the candidates reaches by chance


def spread_model(candidates: Candidates, model: Model) -> Model | None:
    """Model the size of a target's errors, if a series that is no parent seems to govern it.

    The errors are first divided by their local scale, so noise that swells in all series at once,
    or with the season, makes no link.
    """
    target = model.target
    usual = np.isin(candidates.variable, [target.effect, -1, *candidates.variable[model.ranked]])
    others = np.flatnonzero(target.allowed & (candidates.lag > 0) & ~usual)
    if target.discrete or model.noiseless or not len(others):
        return None
    errors = model.errors / model.noise.scale
    suspects = _suspects(candidates, errors, others)
    if not suspects:
        return None

    size = np.abs(errors)
    size = np.minimum(size, quantiles(size[target.known], [target.tuning.largest_size]))
    size = (size - size[target.known].mean()) / nonzero(size[target.known].std()) * target.known
    # A parent's misfit shows in the errors' size too, so parents are as cheap as the own past.
    penalties = target.link_penalties.copy()
    penalties[candidates.pair[others]] += target.tuning.spread_penalty
    penalties[candidates.link[usual]] = target.further_penalty
    penalties[candidates.pair[usual & (candidates.lag > 0)]] = 0.0
    own = np.flatnonzero(target.allowed & (candidates.variable == target.effect))
    columns = [*own[:_NOMINEES].tolist(), *model.ranked[:_NOMINEES], *suspects]
    spread = replace(
        target,
        allowed=np.isin(np.arange(len(usual)), columns),
        y=size,
        discrete=True,
        required=np.zeros_like(usual),
        link_penalties=penalties,
        log_jacobian=None,
        tuning=replace(target.tuning, history=False, changes=False, pooled=False),
    )
    terms = [Term("line", (c,)) for c in columns]
    terms += [Term(k, (c,)) for c in columns for k in ("square", "memory") if candidates.curved[c]]
    return best_model(Pool(candidates, spread, terms, target.known.astype(float)), {})


def _suspects(candidates: Candidates, errors: Floats, columns: Ints) -> list[int]:
    """List the `columns` that best foretell the errors' size, or none if none stands out."""
    sample = candidates.sample
    # A cause may act at once, or linger in the variance.
    lingering = np.convolve(np.abs(errors), [0.25, 0.5, 1])[2:] * (errors != 0)
    at_once = size_statistics(sample, errors[sample.rows])
    chi2 = np.maximum(at_once, size_statistics(sample, lingering[sample.rows]))[columns]
    if chi2.max() < 2 * math.log(len(columns)) + _CLEAR:
        return []
    return [int(columns[k]) for k in largest(chi2, _NOMINEES)]


def with_spread(mean: Evidence, spread: Evidence, target: Target) -> Evidence:
    """Let the evidence on the spread speak for the causes that say less about the mean."""
    extra = target.tuning.spread_penalty
    wins = spread.fitted.any(axis=1) & ~mean.fitted.any(axis=1)
    wins &= spread.pair_gain - extra > mean.pair_gain
    wins[target.effect] = False
    cells = wins[:, None] & spread.fitted
    effects = {(cause, lag): Effect("spread") for cause, lag in np.argwhere(cells).tolist()}
    doubts = {
        cause: doubt._replace(limit=doubt.limit - extra)
        for cause, doubt in spread.doubts.items()
        if wins[cause]
    }
    pair_p = np.minimum(spread.pair_p * math.exp(extra), mean.pair_p)
    return replace(
        mean,
        gain=np.where(cells, spread.gain - extra, mean.gain),
        pair_gain=np.where(wins, spread.pair_gain - extra, mean.pair_gain),
        fitted=mean.fitted | cells,
        size=np.where(cells, np.abs(spread.size), mean.size),
        p=np.where(cells, np.minimum(spread.p * math.exp(extra), 1), mean.p),
        pair_p=np.where(wins, pair_p, mean.pair_p),
        effects=mean.effects | effects,
        doubts=mean.doubts | doubts,
    )
