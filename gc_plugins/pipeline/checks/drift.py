"""Warnings about series that are not stationary, each with the remedy that suits it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.names import listing
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.errors import warn
from gc_plugins.findings import Findings
from gc_plugins.pipeline.checks.advice import Advice
from gc_plugins.pipeline.checks.courses import FEWEST_CYCLES, Course, find_courses, growing_seasons
from gc_plugins.pipeline.checks.unit_roots import Walks, find_walks

# Nonlinear maps alternate by themselves, so only longer periods are taken for seasons.
_SHORTEST_PERIOD = 3.8
# The strongest sine wave in a season may be up to this harmonic of it.
_HARMONICS = 6
# A year of days and a week of hours, which a few cycles cannot tell from their neighbours.
_USUAL_PERIODS = (365, 168)
# A round period is preferred if it drifts by less than this share of a cycle in all.
_DRIFT = 0.1
_ADJUST = "Allow for it with adjust=True, as gp_search does by default."

Courses = Mapping[int, Course]


class Drift(NamedTuple):
    """What keeps the series of a run from being stationary.

    Attributes
    ----------
    named : set of int
        The series that a warning has named.
    timed : set of int
        The series in which a trend, shift, season or baseline was left.
    steady : Series
        All series, less their functions of time.
    """

    named: set[int]
    timed: set[int]
    steady: Series


def check_drift(
    design: Design,
    findings: Findings,
    measured: Series,
    adjusted: bool,
    advice: Advice,
    level: float,
) -> Drift:
    """Warn of unit roots and, unless the run `adjusted` for them, of terms in time and baselines.

    `measured` holds the design's series before any adjustment.
    """
    courses: dict[int, Course] = {}
    if adjusted:
        steady = findings.steady or design.series
    else:
        courses, steady = find_courses(design)
    courses |= growing_seasons(design, advice.periods())
    walks = find_walks(design, findings, measured, steady, level)
    wandering = {*walks.free, *walks.cointegrated}
    for k in wandering & courses.keys():
        courses[k] = courses[k].fast_seasons(max(measured.lengths))

    _warn_of_walks(design, walks, advice)
    _warn_of_levels(design, courses, advice)
    seasonal = _warn_of_seasons(design, courses, advice)
    slow = [k for k, course in courses.items() if course.is_slow]
    timed = [k for k, course in courses.items() if course != Course()]
    named = design.effect[[*wandering, *seasonal, *slow]]
    return Drift(set(named.tolist()), set(design.effect[timed].tolist()), steady)


def names_of(design: Design, outputs: Iterable[int]) -> list[str]:
    """List the series that these columns of ``design.Y`` belong to."""
    return list(dict.fromkeys(design.names[design.effect[k]] for k in sorted(outputs)))


def _warn_of_walks(design: Design, walks: Walks, advice: Advice) -> None:
    """Warn of cointegrated series, and of those that wander alone."""
    if walks.cointegrated:
        warn(
            f"{listing(names_of(design, walks.cointegrated))} wander like random walks (a unit "
            "root), but together: they seem cointegrated. Keep their levels, since differencing "
            "would lose those links."
        )
    if names := names_of(design, walks.free):
        remedy = "Even their changes wander: difference them once beforehand."
        if not set(names) <= set(advice.treated("difference")):
            remedy = (
                f"Analyse the changes with {advice.differencing(names)}, of the logarithms if the "
                "changes grow with the level."
            )
        warn(
            f"There may be a unit root in {listing(names)}: a series that wanders or trends like "
            f"a random walk is not stationary, and draws false links. {remedy}"
        )


def _warn_of_levels(design: Design, courses: Courses, advice: Advice) -> None:
    """Warn once of all trends, shifts and baselines."""
    shifted = [k for k, course in courses.items() if course.at("shift")]
    trending = [k for k, course in courses.items() if course.at("trend", "drift")]
    trending = [k for k in trending if k not in shifted]
    differing = [k for k, course in courses.items() if course.baselines]
    faults = {"a trend": trending, "a baseline that differs between recordings": differing}
    if shifted:
        largest = sorted(courses[k].at("shift")[0] for k in shifted)
        when = _moment(design, round(largest[len(largest) // 2]))
        faults[f"a sudden shift of level (one is near {when})"] = shifted
    found = [f"{fault} in {listing(names_of(design, ks))}" for fault, ks in faults.items() if ks]
    if not found:
        return
    # A line through a shifted series would leave a sawtooth, which links series as well.
    straight = not (shifted or differing or any(courses[k].at("drift") for k in trending))
    untried = not set(names_of(design, trending)) & set(advice.treated("detrend"))
    remedy = "Remove it with detrend=True." if straight and untried else _ADJUST
    warn(f"There is {', and '.join(found)}, which can make unrelated series look linked. {remedy}")


def _warn_of_seasons(design: Design, courses: Courses, advice: Advice) -> set[int]:
    """Warn of the seasons that two series or more share, and return those outputs."""
    shared = _shared_periods(design, courses)
    if not shared:
        return set()
    sharing = set().union(*shared.values())
    periods = listing((f"{period:.5g}" for period in sorted(shared)), quote=False)
    grows = any(courses[k].at("modulation") for k in sharing)
    enough_cycles = max(design.series.lengths) >= FEWEST_CYCLES * max(shared)
    remedy = _ADJUST
    if grows:
        remedy = "If it grows with the level, analyse the logarithms of the series."
    elif len(shared) == 1 and enough_cycles and not advice.periods():
        remedy = f"Unless the series drive that cycle themselves, remove it with season={periods}."
    warn(
        f"A season of about {periods} steps{', whose size changes,' * grows} is shared by "
        f"{listing(names_of(design, sharing))}, and acts as a hidden common cause. {remedy}"
    )
    return sharing


def _moment(design: Design, step: int) -> str:
    """Name a step by its date, unless recordings would give it several."""
    series = design.series
    dated = series.dates is not None and len(series.lengths) == 1
    return series.when(step) if dated else f"step {step}"


def _shared_periods(design: Design, courses: Courses) -> dict[float, set[int]]:
    """Group the waves by the season that they are harmonics of, where several series have it."""
    waves = [
        (k, period)
        for k, course in courses.items()
        for period in dict.fromkeys(course.at("season", "harmonics", "modulation"))
        if period >= _SHORTEST_PERIOD
    ]
    outputs = np.array([k for k, _ in waves], dtype=np.intp)
    frequencies = np.array([1 / period for _, period in waves])
    shared = {}
    while len(outputs):
        period, alike = _commonest_period(frequencies, 1 / max(design.series.lengths))
        if len(set(design.effect[outputs[alike]])) > 1:
            shared[period] = set(outputs[alike].tolist())
        outputs = outputs[~alike]
        frequencies = frequencies[~alike]
    return shared


def _commonest_period(frequencies: Floats, resolution: float) -> tuple[float, Bools]:
    """Return the period that most of the frequencies are harmonics of, and which those are."""
    bases = frequencies[:, None]
    harmonic = np.clip(np.rint(frequencies / bases), 1, _HARMONICS)  # (base, frequency)
    alike = np.abs(harmonic * bases - frequencies) < resolution
    best = alike.sum(axis=1).argmax()
    period = 1 / float(np.median((frequencies / harmonic[best])[alike[best]]))
    for usual in (*_USUAL_PERIODS, round(period)):
        if abs(1 / usual - 1 / period) < _DRIFT * resolution:
            return usual, alike[best]
    return period, alike[best]
