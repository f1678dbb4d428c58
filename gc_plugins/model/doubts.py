"""Reasons to believe less of a link than its gain says."""

import math
from typing import NamedTuple

from gc_plugins._support.arrays import Floats
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.contrasts import Contrasts
from gc_plugins.model.fitting import Model
from gc_plugins.model.pool import Pool
from gc_plugins.model.screening import varying_slopes
from gc_plugins.model.target import histories
from gc_plugins.model.terms import Term
from gc_plugins.numerics.gram import Fit
from gc_plugins.numerics.guards import ratio

_PLAIN = ("line", "pooled")
_FEW_EVENTS = "it rests on too few separate events"
_UNCONFIRMED = "the cause's innovations do not confirm it"
_TIME = "time or the effect's own past explains it as well"


class Doubt(NamedTuple):
    """The most gain that a cause can be credited with, and why no more."""

    limit: float
    reason: str


def stand_ins(candidates: Candidates, model: Model) -> list[Term]:
    """List the terms without links that could do a cause's work: time, and the own past."""
    target = model.target
    if all(candidates.variable[c] == target.effect for c in model.ranked):
        return []
    terms = [
        term for term in target.time_terms if term.kind in ("trend", "drift", "shift", "season")
    ]
    terms += histories(candidates, target)
    if target.tuning.changes:
        own = [c for c in model.ranked if candidates.variable[c] == target.effect]
        terms += varying_slopes(candidates, target, own[:1], target.variations)
    return [term for term in terms if term not in model.terms and term.by != "recording"]


def gain_of_events(events: Floats, n: int) -> Floats:
    """Return the most gain that so many separate events among `n` rows can bear out.

    One event sets the coefficient, and the count is uncertain by half of one. Each further event
    can be a coincidence with odds of about 1/n.
    """
    return math.log(n) * (events - 1.5)


def doubt_about(
    pool: Pool, fit: Fit, rival: Fit, contrasts: Contrasts, k: int, gain: float, p: float
) -> Doubt:
    """Limit the `gain` of a fit over `rival`, which is number `k` of the contrasts (eq. 13).

    `p` is what the fixed probes of the cause give against that rival.
    """
    tuning = pool.target.tuning
    doubts = [Doubt(float(gain_of_events(contrasts.events, pool.target.n)[k]), _FEW_EVENTS)]
    support = float(contrasts.stretches[k]) / (tuning.stretches / 2)
    if support < 1 and (share := _flexible_share(pool, fit, rival)) > 0:
        # A flexible form can mimic whatever happened in one stretch.
        doubts.append(Doubt(gain * (1 - share * (1 - support)), _FEW_EVENTS))
    if p > tuning.probe_level:  # slow series can agree by chance, but their innovations seldom do
        doubts.append(Doubt(gain * tuning.unconfirmed_share, _UNCONFIRMED))

    spare = [t for t in range(len(pool.terms)) if t not in fit.prior]
    gained, paid = _made_up(pool, rival, spare)
    gained_anyway, paid_anyway = _made_up(pool, fit, spare) if gained else (0.0, 0.0)
    taken = (gained - gained_anyway) / float(contrasts.discounts[k]) - (paid - paid_anyway)
    if taken > 0:
        doubts.append(Doubt(gain - taken, _TIME))
    return min(doubts)


def _flexible_share(pool: Pool, fit: Fit, rival: Fit) -> float:
    """Return the share of a fit's lead over a rival that it owes to terms beyond lines."""
    added = fit.prior.keys() - rival.prior.keys()
    flexible = {k for k in added if pool.terms[k].kind not in _PLAIN}
    if not flexible:
        return 0.0
    owed = fit.log_likelihood - fit.without(flexible, tune=2).log_likelihood
    return min(float(ratio(owed, fit.log_likelihood - rival.log_likelihood)), 1.0)


def _made_up(pool: Pool, fit: Fit, spare: list[int]) -> tuple[float, float]:
    """Add the spare terms that clearly gain; return their gains, and the prices of the shifts.

    The others are offered for free, since measured series often have a little of each. A shift's
    step was picked to fit, so it must not take a switching cause's credit without paying for that.
    """
    gained = 0.0
    paid = 0.0
    if not spare:
        return gained, paid
    left = fit.remainder()
    prices = {t: pool.form_penalties[t] * (pool.terms[t].kind == "shift") for t in spare}
    bars = {t: max(prices[t], pool.target.tuning.known_time_penalty) for t in spare}
    estimates = left.estimate_gains()
    for t in sorted(spare, key=lambda t: bars[t] - estimates[t]):
        if estimates[t] > bars[t] / 2:
            gain, _, rest = left.add(t)
            if gain > bars[t]:
                gained += gain
                paid += prices[t]
                left = rest
    return gained, paid
