"""Trends, seasons and shifts of level: nominated from a series, and chosen by the score."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import Model, model_of, search_lines
from gc_plugins.model.pool import Pool
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term, time_features
from gc_plugins.model.tuning import COMMON, ENOUGH_PAST, FAINT, HARMONICS
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.numerics.seasons import covers, seasonal_periods, shift_steps
from gc_plugins.reading.times.dates import calendar_periods

SLOW = (Term("trend"), Term("drift"))
SEASONAL = ("season", "harmonics", "modulation")
_FREE = 1e6  # a prior variance that does not shrink

# These bound the work.
_ROUNDS = 4
_LARGE = 0.1  # of a series' variance
_WIDTHS = 3
_SHARED = 5
_SAMPLE = 20_000


def own_model(candidates: Candidates, target: Target, found: Sequence[Term] = ()) -> Model:
    """Fit a target on its own past, and on the functions of time that it needs beside that."""
    own = (candidates.variable == target.effect) & (candidates.lag > 0)
    # With noise of one size, the score also tells whether another scale would suit better.
    tuning = replace(target.tuning, local_scale=False)
    alone = replace(target, allowed=own, required=np.zeros_like(own), tuning=tuning)
    steps, pool = candidates.step[target.known], None
    history = _history(candidates, target, own)
    calendar = calendar_periods(candidates.design.series.interval)
    for _ in range(_ROUNDS):
        level = target.y
        if found:
            pool = pool or Pool(candidates, target, found, target.known.astype(float))
            passes = pool.passes(pool.fit(dict.fromkeys(found, _FREE)))
            level = np.concatenate([residuals for _, _, residuals in passes])
        course = np.bincount(steps, level[target.known]) / np.maximum(np.bincount(steps), 1)
        periods = seasonal_periods(course, calendar, HARMONICS) if tuning.time_terms else []
        seasons = [Term(kind, (), period) for period in periods for kind in SEASONAL[:2]]
        shifts = [Term("shift", (), at) for at in shift_steps(course)] if tuning.time_terms else []
        terms = offered(target, found, (), [*seasons, *shifts])
        # The own past mimics each of a trend, a season and a shift, so they start out together.
        start = [t for t in [*found, SLOW[0], *seasons[:2], *shifts[:_WIDTHS]] if t in terms]
        search, fit = search_lines(candidates, replace(alone, time_terms=terms), [*history, *start])
        before, pool = found, search.pool
        found = [term for term in pool.variances(fit) if term.of_time]
        if set(found) <= set(before):
            break
    return model_of(search, fit)._replace(target=target)


def _history(candidates: Candidates, target: Target, own: Bools) -> list[Term]:
    """Extend an own past that is short, or slow terms and other series would make up for it."""
    deepest = np.flatnonzero(own & candidates.curved)[-1:].tolist()
    short = target.tuning.history and candidates.lag[own].max(initial=0) < ENOUGH_PAST
    # The correction for short recordings covers the design's lags alone.
    return [Term("history", (), c) for c in deepest if short and target.inflation == 1]


def nominee_penalty(target: Target) -> float:
    """Return the penalty of a season or shift, which is picked from about n (eq. 7)."""
    return max(target.tuning.time_penalty + float(np.log(target.n)), FAINT * target.n)


def offered(
    target: Target, own: Sequence[Term], shared: Sequence[Term] = (), nominees: Sequence[Term] = ()
) -> dict[Term, float]:
    """Return the functions of time that a target may use, with their penalties (eq. 7).

    A nominee pays for the search for its period or step. A term that is known to be in the data
    is cheap, as are its relatives, or series that have it too would act as its proxies.
    """
    if not target.tuning.time_terms:
        return {}
    penalties = dict.fromkeys(SLOW, nominee_penalty(target) - 0.5 * float(np.log(target.n)))
    periods = [term.at for term in own if term.kind in SEASONAL]

    def is_new(term: Term) -> bool:
        seasonal = term.kind in SEASONAL
        return not (seasonal and any(covers(p, term.at, target.n, HARMONICS) for p in periods))

    penalties |= dict.fromkeys(filter(is_new, nominees), nominee_penalty(target))
    for term in [*own, *filter(is_new, shared)]:
        kinds = SEASONAL if term in own else SEASONAL[:2]
        relatives = [Term(kind, (), term.at) for kind in kinds] if term.kind in SEASONAL else SLOW
        penalties |= dict.fromkeys([term, *relatives], target.tuning.known_time_penalty)
    return penalties


def shared_terms(found: Sequence[tuple[Term, ...]]) -> list[Term]:
    """Return the terms that every target is offered: the commonest, of kinds that many need."""
    counts = Counter(term for terms in found for term in terms)
    series = Counter(kind for terms in found for kind in {t.kind in SEASONAL for t in terms})
    common = [term for term in counts if series[term.kind in SEASONAL] >= int(COMMON * len(found))]
    return sorted(common, key=lambda term: (-counts[term], term))[:_SHARED]


def without_time_terms(design: Design, models: Sequence[Model]) -> Design | None:
    """Take each series' functions of time out of it; None if that changes little."""
    series, parts = design.series, {}
    columns = [column for components in design.series.components for column, _ in components]
    for model in models:
        if model.time_gains and not model.target.discrete:
            c, step = columns[model.target.output], series.step
            known = ~np.isnan(series.visible("xyz")[:, c])
            y = (series.values[known, c] - design.center[c]) / design.scale[c]
            part = _fitted(list(model.time_gains), step[known], y, step, max(series.lengths))
            parts[c] = part - part[known].mean()
    if not any(part.var() > _LARGE for part in parts.values()):
        return None
    values = series.values.copy()
    for c, part in parts.items():
        values[:, c] -= design.scale[c] * part
    return design.changed(series=replace(series, values=values), X=None)


def _fitted(terms: Sequence[Term], steps: Ints, y: Floats, at: Ints, duration: int) -> Floats:
    """Fit a constant and the terms by least squares, and evaluate the fit at some steps."""

    def basis(steps: Ints) -> Floats:
        return np.concatenate(
            [np.ones((1, len(steps))), *(time_features(t, steps, duration) for t in terms)]
        )

    rows = spread_rows(len(y), _SAMPLE)
    F = basis(steps[rows])
    slopes = np.linalg.solve(F @ F.T + 1e-9 * len(rows) * np.eye(len(F)), F @ y[rows])
    return np.concatenate(
        [slopes @ basis(part) for part in np.array_split(at, len(at) // _SAMPLE + 1)]
    )
