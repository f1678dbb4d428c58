"""Trends, seasons and shifts of level: nominated from a series, and chosen by the score."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import Model, model_of, search_lines
from gc_plugins.model.pool import Pool
from gc_plugins.model.target import Target, histories
from gc_plugins.model.terms import Term, time_features
from gc_plugins.model.times import Times
from gc_plugins.numerics.gram import FREE, Fit
from gc_plugins.numerics.guards import ROUNDING, ratio
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.numerics.seasons import covers, seasonal_periods, shift_steps

SLOW = (Term("trend"), Term("drift"))
SEASONAL = ("season", "harmonics", "modulation")

# These bound the work.
_ROUNDS = 4
_STARTING_SHIFTS = 3
_SHARED = 5
_MOST_RECORDINGS = 100  # that a term may vary between
_MOST_PERIODS = 3  # that a slope may vary with
_SPARSEST_CALENDAR = 4  # steps of the shared clock for each row
_SAMPLE = 20_000


def own_model(candidates: Candidates, target: Target, found: Sequence[Term] = ()) -> Model:
    """Fit a target on its own past, and on the functions of time that it needs beside that.

    The search for those is skipped if the series holds what an earlier stage found.
    """
    own = (candidates.variable == target.effect) & (candidates.lag > 0)
    # With noise of one size, the score also tells whether another scale would suit better.
    tuning = replace(target.tuning, local_scale=False)
    alone = replace(target, allowed=own, required=np.zeros_like(own), tuning=tuning)
    # The far past can mimic a trend or a season, so it must add to them later.
    past = [term for term in histories(candidates, alone) if term.depth <= tuning.enough_past]
    earlier = _found_earlier(candidates.design, target)
    if earlier is not None or not tuning.time_terms:
        found = list(dict.fromkeys([*found, *(earlier or ())]))
        alone = replace(alone, time_terms=offered(alone, found))
        return model_of(*search_lines(candidates, alone, [*past, *found]))._replace(target=target)

    pool = None
    for _ in range(_ROUNDS):
        if found and pool is None:
            pool = Pool(candidates, target, found, target.known.astype(float))
        level = target.y if pool is None else _without(pool, found)
        seasons, shifts = _nominees(candidates, target, level)
        individual = _by_recording(candidates, target, level, [*found, *seasons])
        terms = offered(target, found, (), [*seasons, *shifts, *individual])
        # The own past mimics each of a trend, a season and a shift, so they start out together.
        start = [*found, SLOW[0], *seasons[:2], *shifts[:_STARTING_SHIFTS], *individual]
        start = [term for term in start if term in terms]
        search, fit = search_lines(candidates, replace(alone, time_terms=terms), [*past, *start])
        pool = search.pool
        before = set(found)
        found = [term for term in pool.variances(fit) if term.of_time]
        if before.issuperset(found):
            break
    if found and _only_undoes_time(search.pool, fit):
        search, fit = search_lines(candidates, replace(alone, time_terms={}), past)
    return model_of(search, fit)._replace(target=target)


def _only_undoes_time(pool: Pool, fit: Fit) -> bool:
    """Whether a series that stays near its last value was given a negative slope on that value.

    Smooth functions ring around the jumps of a series with ties, and its past then cancels that.
    """
    target = pool.target
    if not target.discrete or target.step_variance > target.tuning.small_steps:
        return False
    last = pool.candidates.link[target.allowed & (pool.candidates.lag == 1)].tolist()
    return bool(fit.coefficients[pool.holding(fit, last)].sum() < 0)


def _found_earlier(design: Design, target: Target) -> tuple[Term, ...] | None:
    known = design.series.time_terms
    if known is None or not target.tuning.time_terms:
        return None
    return known.get(design.names[target.effect])


def _without(pool: Pool, terms: Sequence[Term]) -> Floats:
    """Return the target less its least-squares fit on some functions of time; shape (n,)."""
    return pool.plain_residuals(pool.fit(dict.fromkeys(terms, FREE)))


def _nominees(
    candidates: Candidates, target: Target, level: Floats
) -> tuple[list[Term], list[Term]]:
    """Nominate seasons and shifts from the mean course of `level` over the recordings."""

    def course(steps: Ints) -> Floats:
        known = steps[target.known]
        return ratio(np.bincount(known, level[target.known]), np.bincount(known))

    by_step = course(candidates.step)
    calendar = candidates.times.calendar
    dense = calendar.max() < _SPARSEST_CALENDAR * candidates.n
    by_date = course(calendar) if dense and candidates.times.offsets.any() else by_step
    periods = seasonal_periods(by_date, candidates.calendar, target.tuning.harmonics)
    seasons = [Term(kind, (), period) for period in periods for kind in SEASONAL[:2]]
    return seasons, [Term("shift", (), step) for step in shift_steps(by_step)]


def _by_recording(
    candidates: Candidates, target: Target, level: Floats, terms: Sequence[Term]
) -> list[Term]:
    """Nominate a trend for each recording, and a phase for each of the first season in `terms`.

    Seasons of different phases cancel in the mean course, so the longest recording is asked too.
    """
    if not _may_vary_by_recording(candidates, target):
        return []
    recording = candidates.times.recording
    longest = level[recording == np.bincount(recording).argmax()]
    periods = seasonal_periods(longest, candidates.calendar, target.tuning.harmonics)[:1]
    periods += [term.at for term in terms if term.kind == "season"][:1]
    seasons = [Term("season", (), period, "recording") for period in dict.fromkeys(periods)]
    return [Term("trend", by="recording"), *seasons]


def _may_vary_by_recording(candidates: Candidates, target: Target) -> bool:
    count = len(candidates.times.offsets)
    return 1 < count <= min(_MOST_RECORDINGS, target.n / (2 * target.tuning.short_recording))


def nominee_penalty(target: Target) -> float:
    """Return the penalty of a season or shift, which is picked from about n (eq. 7)."""
    tuning = target.tuning
    return max(tuning.time_penalty + math.log(target.n), tuning.faint * target.n)


def offered(
    target: Target, own: Sequence[Term], shared: Sequence[Term] = (), nominees: Sequence[Term] = ()
) -> dict[Term, float]:
    """Return the functions of time that a target may use, with their penalties (eq. 7).

    A nominee pays for the search for its period or step. A term that is known to be in the data
    is cheap, as are its relatives, or series that have it too would act as its proxies.
    """
    if not target.tuning.time_terms:
        return {}
    penalties = dict.fromkeys(SLOW, nominee_penalty(target) - 0.5 * math.log(target.n))
    seasons = [term for term in own if term.kind in SEASONAL]

    def is_new(term: Term) -> bool:
        periods = [season.at for season in seasons if season.by == term.by]
        repeated = any(
            covers(p, term.at, target.n, target.tuning.harmonics)
            for p in periods
            if term.kind in SEASONAL
        )
        return not repeated

    penalties |= dict.fromkeys(filter(is_new, nominees), nominee_penalty(target))
    for term in [*own, *filter(is_new, shared)]:
        kinds = SEASONAL if term in own else SEASONAL[:2]
        relatives = [Term(kind, (), term.at) for kind in kinds] if term.kind in SEASONAL else SLOW
        penalties |= dict.fromkeys([term, *relatives], target.tuning.known_time_penalty)
    return penalties


def shared_terms(found: Sequence[tuple[Term, ...]]) -> list[Term]:
    """Return the terms that every target is offered: the commonest of those that several need."""
    counts = Counter(term for terms in found for term in terms)
    common = [term for term, count in counts.items() if count > 1]
    return sorted(common, key=lambda term: (-counts[term], term))[:_SHARED]


def variations(candidates: Candidates, target: Target) -> tuple[tuple[str, float], ...]:
    """List what a target's slopes and noise may vary with, given its functions of time."""
    tuning = target.tuning
    span = int(candidates.times.calendar.max()) + 1
    periods = [term.at for term in target.time_terms if term.kind in SEASONAL]
    periods += [p for p in candidates.calendar if p / 2 >= tuning.slow_harmonics]
    periods = [p for p in dict.fromkeys(periods) if 2 * p <= span]
    # A harmonic is covered by its season.
    lowest = [
        p
        for p in periods
        if not any(q > p and covers(q, p, span, tuning.slow_harmonics) for q in periods)
    ]
    ways = [("season", period) for period in lowest[:_MOST_PERIODS]]
    if candidates.duration > tuning.short_recording * tuning.segments / 2:
        ways.append(("time", 0.0))
    if _may_vary_by_recording(candidates, target):
        ways.append(("recording", 0.0))
    return tuple(ways)


def without_time_terms(design: Design, models: Sequence[Model]) -> Design | None:
    """Take each series' functions of time out of it; None if that changes little."""
    series = design.series
    columns = [column for components in series.components for column, _ in components]
    visible = series.visible("xyz")
    times = Times.of(series)
    courses = {}
    for model in models:
        if model.time_gains and not model.target.discrete:
            c = columns[model.target.output]
            courses[c] = _course(model, times, (visible[:, c] - design.center[c]) / design.scale[c])
    if not any(course.var() > models[0].target.tuning.large_course for course in courses.values()):
        return None
    values = series.values.copy()
    for c, course in courses.items():
        values[:, c] -= design.scale[c] * course
    return design.changed(series=replace(series, values=values), X=None)


def _course(model: Model, times: Times, y: Floats) -> Floats:
    """Fit a model's functions of time to a whole series by least squares; both have shape (T,)."""

    def basis(rows: Ints) -> Floats:
        parts = [time_features(t, times.at(rows), model.target.tuning) for t in model.time_gains]
        return np.concatenate([np.ones((1, len(rows))), *parts])

    known = np.flatnonzero(~np.isnan(y))
    rows = known[spread_rows(len(known), _SAMPLE)]
    F = basis(rows)
    slopes = np.linalg.solve(F @ F.T + ROUNDING * len(rows) * np.eye(len(F)), F @ y[rows])
    if len(rows) == len(y):
        course = slopes @ F
    else:
        pieces = np.array_split(np.arange(len(y)), len(y) // _SAMPLE + 1)
        course = np.concatenate([slopes @ basis(piece) for piece in pieces])
    return np.asarray(course - course[known].mean())
