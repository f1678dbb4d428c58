"""Saying in a few words what a run allowed for."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from gc_plugins._support.names import listing
from gc_plugins.model.clock import SEASONAL, nominee_penalty
from gc_plugins.model.fitting import Model

_MOST_NAMED = 3
_SAME_PERIOD = 0.1  # periods within this share of each other are named as one


def allowances(
    models: Sequence[Model],
    names: Sequence[str],
    n_factors: int,
    logged: Sequence[int],
) -> list[str]:
    """List what the models hold besides links, each with the series that it applies to."""
    # A term that stays only because it is cheap is no finding.
    clear = [
        (gain, term, model.target.effect)
        for model in models
        for term, gain in model.time_gains.items()
        if gain > nominee_penalty(model.target) / 2
    ]
    if all(gain < nominee_penalty(models[0].target) for gain, _, _ in clear):
        clear = []
    kinds: defaultdict[str, set[int]] = defaultdict(set)
    periods: list[float] = []
    for _, term, effect in sorted(clear, reverse=True):
        kinds["season" if term.kind in SEASONAL else term.kind].add(effect)
        if term.kind in SEASONAL and all(
            abs(term.at / other - 1) > _SAME_PERIOD for other in periods
        ):
            periods.append(term.at)
    steps = [f"{round(p, 1 if p < 100 else 0):g}" for p in sorted(periods[:_MOST_NAMED])]
    seasons = "seasons" if len(steps) > 1 else "a season"
    found: dict[str, Collection[int]] = {
        f"{seasons} of {listing(steps, quote=False)} steps": kinds["season"],
        "a trend": kinds["trend"] | kinds["drift"],
        "shifts of level": kinds["shift"],
        "a longer own past": {m.target.effect for m in models if m.has_history},
        "growth in proportion to the level": logged,
        "a baseline for each recording": {m.target.effect for m in models if m.target.groups[-1]},
        "noise of changing size": {
            m.target.effect for m in models if m.noise.varies and not m.noiseless
        },
    }
    phrases = [f"{what} in {_where(series, names)}" for what, series in found.items() if series]
    return phrases + [f"{n_factors} hidden factor{'s' * (n_factors > 1)}"] * (n_factors > 0)


def _where(series: Collection[int], names: Sequence[str]) -> str:
    few = len(series) <= _MOST_NAMED
    return listing(names[i] for i in sorted(series)) if few else f"{len(series)} series"
