"""The trends, shifts, seasons and baselines that a run left in its series.

The engine chooses them, as it would to allow for them. Here they are only sized, since a
warning is for the large ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len, rfft

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.model import clock
from gc_plugins.model.adjustment import own_design, own_models
from gc_plugins.model.fitting import Model
from gc_plugins.model.terms import Term, time_features
from gc_plugins.model.times import Times
from gc_plugins.numerics.copies import moments
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.least_squares import regress
from gc_plugins.numerics.sampling import spread_rows

# A term matters if it explains this share of the variance that the others leave.
_LEAST_SHARE = 0.1
# A wave, a trend or a shift puts about this much of its share into one frequency, or more.
_IN_ONE_PEAK = 0.6
# A spiky season spreads it over so many, where n rows of noise put up to _BY_CHANCE / n.
_PEAKS = 20
_BY_CHANCE = 150
# A wave with fewer cycles than this can pass for a walk, and a walk for it.
_SLOW_CYCLES = 6
# With fewer cycles, neither the period nor the growth of a season is certain.
FEWEST_CYCLES = 3
# Two waves are told apart if they drift by half a cycle in all, and alike within a quarter.
_RESOLVED = 0.5
_NEARLY_ONE_PERIOD = 0.25
# A new level lasts at least this share of the series, and so many steps.
_SHORTEST_LEVEL = 0.02
_FEWEST_STEPS = 5
_WAVES = ("season", "harmonics")
_FEWEST_ROWS = 20
_STRETCHES = 8
_ROWS_PER_FEATURE = 10
_MANY_RECORDINGS = 30
# These bound the work. What is large enough to matter shows in few values.
_MOST_SERIES = 40
_MOST_ROWS = 4000


@dataclass(frozen=True)
class Course:
    """The large terms of one series.

    Attributes
    ----------
    terms : tuple of Term
        Its functions of time.
    baselines : bool
        Whether its mean differs between recordings.
    """

    terms: tuple[Term, ...] = ()
    baselines: bool = False

    def at(self, *kinds: str) -> list[float]:
        """List the steps or periods of the terms of these kinds."""
        return [term.at for term in self.terms if term.kind in kinds]

    @property
    def is_slow(self) -> bool:
        """Whether it holds a trend, a shift or baselines."""
        return self.baselines or any(term.kind not in clock.SEASONAL for term in self.terms)

    def fast_seasons(self, duration: int) -> "Course":
        """Keep the seasons alone that a random walk of so many steps could not mimic."""
        seasons = (term for term in self.terms if term.kind in clock.SEASONAL)
        return Course(tuple(term for term in seasons if _SLOW_CYCLES * term.at <= duration))


def find_courses(design: Design) -> tuple[dict[int, Course], Series]:
    """Return the courses of the outputs that have one, and the series less all their terms."""
    series = design.series
    outputs = _most_suspect(design)
    if not outputs:
        return {}, series
    columns = design.output_columns[outputs].tolist()
    own = own_design(replace(series, values=series.visible("xyz"), mask=None), columns)
    if len(own.rows) < _FEWEST_ROWS:
        return {}, series
    sample = _sample(own)
    own = own.changed(rows=own.rows[sample], Y=own.Y[sample])
    _, models = own_models(own)
    courses = {k: _course(own, model) for k, model in zip(outputs, models, strict=True)}
    courses = {k: course for k, course in courses.items() if course != Course()}
    without = clock.without_time_terms(own, models)
    if without is None:
        return courses, series
    values = series.values.copy()
    values[:, columns] = without.series.values
    return courses, replace(series, values=values)


def growing_seasons(design: Design, periods: Mapping[str, float]) -> dict[int, Course]:
    """Find the outputs in which a season that changes in size outlasted ``season=``.

    `periods` holds the period that was taken out of each series, so none is searched for.
    """
    sample = spread_rows(len(design.rows), _MOST_ROWS)
    courses = {}
    for output, effect in enumerate(design.effect.tolist()):
        if (period := periods.get(design.names[effect])) is None:
            continue
        rows = sample[~np.isnan(design.Y[sample, output])]
        growth = Term("modulation", (), period)
        features = _features(design, rows, [clock.SLOW[1], growth])
        if len(rows) >= _ROWS_PER_FEATURE * features[growth].shape[1]:
            y = design.Y[rows, output]
            share = 1 - ratio(_left(y, features), _left(y, features, without=[growth]))
            by_chance = 2 * features[growth].shape[1] / len(rows)
            if share > _LEAST_SHARE + by_chance:
                courses[output] = Course((growth,))
    return courses


def differing_means(design: Design, measured: Series) -> set[int]:
    """List the series whose means differ much between recordings, for whatever reason.

    Those means act as a hidden driver if left in, and echo in the residuals if taken out.
    """
    if len(measured.lengths) == 1:
        return set()
    rows = design.rows[_sample(design)]
    values = measured.visible("xyz")[rows]
    center, scale = moments(values)
    recording = measured.recording[rows]
    found = set()
    for effect, column in zip(design.effect.tolist(), design.output_columns, strict=True):
        known = ~np.isnan(values[:, column])
        y = (values[known, column] - center[column]) / scale[column]
        if known.any() and _group_means(y, recording[known]).var() > _LEAST_SHARE:
            found.add(effect)
    return found


def _group_means(y: Floats, groups: Ints) -> Floats:
    return np.asarray(ratio(np.bincount(groups, y), np.bincount(groups))[groups])


def _sample(design: Design) -> Ints:
    """Pick rows from all over the data. Short recordings stay whole, for their baselines' sake."""
    count = len(design.series.lengths)
    wanted = count * _MOST_ROWS // len(design.rows)
    if wanted < _MANY_RECORDINGS:
        return spread_rows(len(design.rows), _MOST_ROWS)
    return np.flatnonzero(np.isin(design.series.recording[design.rows], spread_rows(count, wanted)))


def _most_suspect(design: Design) -> list[int]:
    """List the outputs whose spectra could hold a large term; of very many, the likeliest."""
    numbers = np.flatnonzero(~np.isin(design.output_columns, design.series.categorical))
    shares = np.array([_share_in_peaks(design.Y[:, k]) for k in numbers])
    # Each recording starts its seasons anew, which spreads their peaks.
    least = _LEAST_SHARE / len(design.series.lengths)
    ranked = np.argsort(-shares, kind="stable")[:_MOST_SERIES]
    return sorted(numbers[ranked[shares[ranked] > least]].tolist())


def _share_in_peaks(y: Floats) -> float:
    """Estimate generously what share of a series' variance one term in time could explain."""
    known = ~np.isnan(y)
    n = int(known.sum())
    if n < _FEWEST_ROWS:
        return 0.0
    centred = np.where(known, y - y[known].mean(), 0.0)
    # Padding finds a wave between two Fourier frequencies, and counts each of those twice.
    power = np.abs(rfft(centred, next_fast_len(2 * len(y), real=True))) ** 2
    shares = ratio(2 * power, n * (centred @ centred))
    peaks = np.partition(shares, -_PEAKS)[-_PEAKS:]
    return float(max(peaks.max() / _IN_ONE_PEAK, peaks.sum() / 2 - _BY_CHANCE / n))


def _course(design: Design, model: Model) -> Course:
    """Keep the clear and large parts of a series' model of its own past and of time."""
    target = model.target
    rows = np.flatnonzero(target.known)
    y = target.y[rows]
    means = _group_means(y, target.groups[rows])
    baselines = bool(means.var() > _LEAST_SHARE * y.var())
    y = y - means

    duration = max(design.series.lengths)
    ranked = sorted(model.time_gains, key=lambda term: -model.time_gains[term])
    seasons = _keeping_time([term for term in ranked if term.kind in _WAVES], duration)
    # The terms of one family share its work, so they are sized together.
    bar = clock.nominee_penalty(target) * _burstiness(model.residuals[rows])
    clear = [term for term in ranked if model.time_gains[term] > bar]
    families = [[term for term in ranked if term in clock.SLOW], _lasting(clear, duration)]
    families += [[t for t in seasons if t.at == period] for period in {t.at for t in seasons}]
    features = _features(design, rows, [term for family in families for term in family])
    left = _left(y, features)
    large: list[Term] = []
    for family in filter(None, families):
        if left < (1 - _LEAST_SHARE) * _left(y, features, without=family):
            large += family
            period = family[0].at
            cyclic = family[0].kind in _WAVES and FEWEST_CYCLES * period <= duration
            if cyclic and _grows(y, features, family, design.series.step[design.rows[rows]]):
                large.append(Term("modulation", (), period))
    return Course(tuple(large), baselines)


def _burstiness(errors: Floats) -> float:
    """Return a factor, at least 1, for the doubt that comes with noise whose size drifts.

    A burst of large values can mimic a new level. Where the noise comes in bursts, its energy
    sits in fewer stretches of the series, and so there is less independent evidence.
    """
    stretches = np.clip(len(errors) // _FEWEST_ROWS, 1, _STRETCHES)
    energy = np.bincount(np.arange(len(errors)) * stretches // len(errors), errors**2)
    return float(ratio(np.mean(energy**2), energy.mean() ** 2))


def _lasting(ranked: Sequence[Term], duration: int) -> list[Term]:
    """Pick the shifts that are not close to a larger one or to an end. Those fit outliers."""
    shortest = max(_SHORTEST_LEVEL * duration, _FEWEST_STEPS)
    taken = [0.0, float(duration)]
    shifts = []
    for term in ranked:
        if term.kind == "shift" and all(abs(term.at - step) >= shortest for step in taken):
            taken.append(term.at)
            shifts.append(term)
    return shifts


def _keeping_time(waves: list[Term], duration: int) -> list[Term]:
    """Drop all waves but those of whole periods, if the series has a cycle of its own.

    Such a cycle, like that of predator and prey, needs several waves of nearly one period.
    """
    frequencies = np.array([1 / term.at for term in waves])
    apart = frequencies[:, None] - frequencies
    if ((apart > _RESOLVED / duration) & (apart < _NEARLY_ONE_PERIOD * frequencies)).any():
        return [term for term in waves if float(term.at).is_integer()]
    return waves


def _grows(y: Floats, features: Mapping[Term, Floats], season: list[Term], steps: Ints) -> bool:
    """Whether the size of a season follows a line. A period that is a little off does not count."""
    waves = np.hstack([features[term] for term in season])
    others = [F for term, F in features.items() if term not in season]
    steady = regress(np.hstack([waves, *others]), y)
    swelling = (waves @ steady.slopes[: waves.shape[1]]) * (steps - steps.mean())
    growing = regress(np.column_stack([swelling, waves, *others]), y)
    return growing.variance < (1 - _LEAST_SHARE) * steady.variance


def _features(design: Design, rows: Ints, terms: Sequence[Term]) -> dict[Term, Floats]:
    """Evaluate each term on some rows of the design; shape (n, size)."""
    times = Times.of(design.series).at(design.rows[rows])
    return {term: time_features(term, times).T for term in terms}


def _left(y: Floats, features: Mapping[Term, Floats], without: Sequence[Term] = ()) -> float:
    """Return the variance of `y` that the terms leave, but for those in `without`."""
    kept = [F for term, F in features.items() if term not in without]
    return regress(np.hstack([np.empty((len(y), 0)), *kept]), y).variance
