"""Saying in a few words what a run allowed for."""

from collections.abc import Sequence

from gc_plugins._support.names import listing
from gc_plugins.discoverers.search.allowances.clock import SEASONAL, nominee_penalty
from gc_plugins.discoverers.search.model.fitting import Model
from gc_plugins.discoverers.search.model.terms import Term

_MOST_NAMED = 3


def allowances(
    models: Sequence[Model], names: Sequence[str], n_factors: int, noisy: Sequence[int]
) -> list[str]:
    """List what the models hold besides links, each with the series that it applies to."""
    found: dict[str, set[int]] = {}
    periods = _distinct([t.at for m in models for t in m.terms if t.kind in SEASONAL])
    clear = {"noise of changing size", "measurement noise"}
    for model in models:
        target = model.target
        for term, gain in model.time_gains.items():
            found.setdefault(_phrase(term, periods), set()).add(target.effect)
            # A term that stays only because it is cheap is no finding.
            if gain > nominee_penalty(target):
                clear.add(_phrase(term, periods))
        if model.noise.varies:
            found.setdefault("noise of changing size", set()).add(target.effect)
    if noisy:
        found["measurement noise"] = set(noisy)
    phrases = [
        f"{phrase} in "
        + (
            listing(names[i] for i in sorted(series))
            if len(series) <= _MOST_NAMED
            else f"{len(series)} series"
        )
        for phrase, series in sorted(found.items())
        if phrase in clear
    ]
    if any(model.target.groups[-1] for model in models):
        phrases.append("a baseline for each recording")
    if n_factors:
        phrases.append(f"{n_factors} hidden factor{'s' * (n_factors > 1)}")
    return phrases


def _distinct(periods: list[float]) -> list[float]:
    """Keep one of the periods that differ by little: a whole or a common one if there is one."""
    kept: list[float] = []
    for period in sorted(set(periods), key=lambda p: (p % 1 > 0, -periods.count(p), p)):
        if all(abs(period / other - 1) > 0.05 for other in kept):
            kept.append(period)
    return kept


def _phrase(term: Term, periods: list[float]) -> str:
    if term.kind in ("trend", "drift"):
        return "a trend"
    if term.kind == "shift":
        return "a shift of level"
    period = min(periods, key=lambda period: abs(period - term.at))
    return f"a season of {round(period, 1 if period < 100 else 0):g} steps"
