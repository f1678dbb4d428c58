"""A lower penalty for systems in which many links are weak."""

import math

import numpy as np
from scipy.special import pdtrc

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.model.evidence import Evidence
from gc_plugins.model.fitting import Model
from gc_plugins.model.tables import Tables
from gc_plugins.model.tuning import Tuning


def lenient_penalty(tables: Tables, effects: Bools, full: float, tuning: Tuning) -> float:
    """Return the penalty that lets in one chance link for so many weak ones, or infinity (eq. 14).

    This is a false discovery rate (Benjamini and Hochberg, 1995) taken over weak links alone, since
    strong ones are no sign that others lie just below the threshold. Only the links into the marked
    `effects` are counted, and at least two of them must clear the `full` penalty.
    """
    counted = ~np.eye(len(effects), dtype=bool) & effects & np.isfinite(tables.pair_gain)
    credited = tables.pair_gain.copy()
    for pair, doubt in tables.doubts.items():
        credited[pair] = min(credited[pair], doubt.limit)
    gains = credited[counted]
    if not tuning.weak_links or (gains > full).sum() < 2:
        return math.inf
    scale = tuning.chance * int(np.isfinite(tables.gain[counted]).sum())
    least = max(math.log(scale), tuning.least_gain)
    weak = int(((gains > least) & (gains < least + tuning.weak_band)).sum())
    by_chance = scale * math.exp(-least)
    if not weak or pdtrc(weak - 1, by_chance) > tuning.level:
        return math.inf
    return max(math.log(scale * tuning.weak_per_false / (weak - by_chance)), tuning.least_gain)


def has_weak_links(model: Model, evidence: Evidence, lenient: Floats) -> bool:
    """Whether a cause of a target lies between the full penalty and its effect's `lenient` one."""
    target = model.target
    gains = np.delete(evidence.pair_gain, target.effect)
    needed = np.delete(evidence.penalty.max(axis=1), target.effect)
    rebate = target.link_penalty - lenient[target.effect]
    return bool(rebate > 0 and ((gains > lenient[target.effect]) & (gains < needed)).any())
