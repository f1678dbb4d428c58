"""Series less their seasons, trends, shifts and baselines, for methods that cannot fit those."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design, build_design
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.errors import warn
from gc_plugins.model import clock, growth
from gc_plugins.model.baselines import with_baselines
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import Model, linear_model
from gc_plugins.model.noise import Noise
from gc_plugins.model.panels import unbiased_baselines
from gc_plugins.model.target import Target, targets_of
from gc_plugins.model.terms import Term, time_features
from gc_plugins.model.times import Times
from gc_plugins.model.tuning import DEFAULT
from gc_plugins.model.wording import allowances
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.sampling import spread_rows

# On fewer known steps than this, no function of time can be told from a series' own past.
_FEWEST_ROWS = 20
# A series that shifts of level explain all but this share of is a switch read with some noise.
_SWITCH_NOISE = 0.02
# In shorter recordings, estimating the baselines costs much of the evidence on the links.
_SHORTEST_RECORDING = 8
# This only bounds the work.
_SAMPLE = 20_000


class Adjustment(NamedTuple):
    """Series from which something may have been taken out.

    Attributes
    ----------
    series : Series
        With the same rows, gaps, masks and units as before.
    allowances : list of str
        What was taken out of which series, as phrases for ``diagnostics["allowances"]``.
    """

    series: Series
    allowances: list[str]


def adjusted(series: Series, *, logs: bool = False) -> Adjustment:
    """Take out the seasons, trends, shifts and baselines that each series needs beside its past.

    An allowance never swallows a measured cause. A series that moves in steps, such as a switch,
    a set point or a category, keeps its course. It competes with the functions of time in every
    other series, and what it explains as well as they do is left in.

    Parameters
    ----------
    series : Series
        It is not changed.
    logs : bool, default False
        Whether series whose season and noise grow with their level may be adjusted on a log
        scale, that is, divided by their course. All keep their units in either case.

    Returns
    -------
    Adjustment
        It holds `series` itself if there was nothing to take out.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((400, 1))
    >>> rising = Series(noise + 0.05 * np.arange(400)[:, None], ("sales",), (400,))
    >>> flat, phrases = adjusted(rising)
    >>> phrases, round(float(flat.values.std()))
    (["a trend in 'sales'"], 1)
    """
    columns = _usable_columns(series)
    if not columns:
        return Adjustment(series, [])
    design = own_design(series, columns)
    if len(design.rows) < _FEWEST_ROWS:
        return Adjustment(series, [])
    candidates, models = own_models(design)
    logged = list(growth.growing(design, models, penalty=1.0)) if logs else []
    if logged:
        design = growth.in_logs(design, logged)
        candidates, models = own_models(design)

    in_steps = np.zeros(len(columns), dtype=bool)
    for model in models:
        in_steps[model.target.effect] |= _moves_in_steps(design, model)
    models = [model for model in models if model.target.effect not in design.series.categorical]
    shared = clock.shared_terms([tuple(model.time_gains) for model in models])
    models = [_beside_inputs(candidates, model, shared, in_steps) for model in models]

    values = series.values.copy()
    for model, course in zip(models, _courses(candidates, models), strict=True):
        column = columns[model.target.effect]
        if model.target.effect in logged:
            values[:, column] /= np.exp(course)
        else:
            values[:, column] -= course
    _warn_of_short_recordings(series, models)
    if np.array_equal(values, series.values, equal_nan=True):
        return Adjustment(series, [])
    return Adjustment(replace(series, values=values), _phrases(models, design.names, logged))


def _usable_columns(series: Series) -> list[int]:
    """List the columns that belong to a series, vary, and are known often enough to be fitted."""
    seen = series.visible("xz")
    owned = sorted({column for part in series.components for column, _ in part})
    enough = np.count_nonzero(~np.isnan(seen), axis=0) >= _FEWEST_ROWS
    return [c for c in owned if enough[c] and np.nanmin(seen[:, c]) < np.nanmax(seen[:, c])]


def own_design(series: Series, columns: list[int]) -> Design:
    """Lay out each column as a series of its own, with a few lags.

    Cells that are masked only as effects still act as causes, so they are fitted too.
    """
    names = series.column_names
    plain = Series(
        series.visible("xz")[:, columns],
        tuple(names[column] for column in columns),
        series.lengths,
        categorical=tuple(k for k, column in enumerate(columns) if column in series.categorical),
        interval=series.interval,
        dates=series.dates,
    )
    order = int(np.clip(np.median(series.lengths) // 2, 1, DEFAULT.enough_past))
    allowed = np.ones((len(columns), len(columns), order + 1), dtype=bool)
    allowed[..., 0] = False
    return build_design(plain, Knowledge(allowed, np.zeros_like(allowed)))


def own_models(design: Design) -> tuple[Candidates, list[Model]]:
    """Fit each series on its own past, with the baselines and functions of time that it needs."""
    candidates = Candidates(design)
    targets = with_baselines(candidates, list(targets_of(candidates, 1.0, DEFAULT)))
    return candidates, [clock.own_model(candidates, target) for target in targets]


def _moves_in_steps(design: Design, model: Model) -> bool:
    """Whether a series rests between its changes, exactly or but for a little noise."""
    series = design.series
    if model.target.discrete or model.target.effect in series.categorical:
        return True
    shifts = sorted(term.at for term in model.time_gains if term.kind == "shift")
    x = series.values[:, model.target.effect]
    levels = _means(x, np.searchsorted(shifts, series.step, side="right"))
    return bool(np.nanvar(x - levels) < _SWITCH_NOISE * np.nanvar(x))


def _beside_inputs(
    candidates: Candidates, own: Model, shared: Sequence[Term], in_steps: Bools
) -> Model:
    """Choose a series' functions of time again, beside the series that move in steps.

    It is now also offered those that other series have. `in_steps` has the shape (N,).
    """
    effect = own.target.effect
    if in_steps[effect]:
        return own._replace(time_gains={})
    found = tuple(own.time_gains)
    is_own = candidates.variable == effect
    inputs = in_steps[candidates.variable] & ~is_own
    target = replace(own.target, allowed=own.target.allowed & (is_own | inputs), time_terms={})
    offer = clock.offered(own.target, found, shared)
    lines: list[Term] = []
    if inputs.any():
        timeless = linear_model(candidates, target, ())
        lines = [term for term in timeless.terms if inputs[list(term.columns)].any()]
    if lines:
        # These inputs stay for certain, and a function of time must be clear even beside them.
        required = np.isin(np.arange(len(inputs)), [line.columns[0] for line in lines])
        target = replace(target, required=required)
        offer = dict.fromkeys(offer, clock.nominee_penalty(target))
    return linear_model(candidates, replace(target, time_terms=offer), [*lines, *found])


def _courses(candidates: Candidates, models: Sequence[Model]) -> list[Floats]:
    """Return what each model's series is to lose, shape (T,); in a panel, less than its means."""
    design = candidates.design
    series = design.series
    courses = [_course(candidates, model) for model in models]
    # An inflation marks a target whose slopes were corrected, which takes many recordings.
    corrected = [m for m in models if m.target.inflation > 1 and not m.target.discrete]
    if len(corrected) < design.n_series or any(model.time_gains for model in models):
        return courses
    means = np.array(courses).T[series.step == 0] / design.scale
    baselines = unbiased_baselines(candidates, [model.target for model in models], means)
    return list((baselines * design.scale)[series.recording].T)


def _course(candidates: Candidates, model: Model) -> Floats:
    """Return a series' functions of time and baselines at every row, about their mean; shape (T,).

    The inputs in its model are fitted along with them, so that their effects stay in the series.
    """
    design = candidates.design
    series = design.series
    x = series.values[:, model.target.effect]
    course = np.zeros(len(x))
    if model.time_gains:
        course = _time_course(candidates, model) * design.scale[model.target.effect]
    if _has_baselines(model.target) and not model.target.discrete:
        course += _means(x - course, series.recording)
    return np.asarray(course - course[~np.isnan(x)].mean())


def _time_course(candidates: Candidates, model: Model) -> Floats:
    """Fit a standardised series by least squares, and evaluate the part that is of time; (T,)."""
    design = candidates.design
    target = model.target

    def of_time(when: Times) -> Floats:
        return np.vstack([time_features(term, when) for term in model.time_gains])

    rows = np.flatnonzero(target.known)[spread_rows(target.n, _SAMPLE)]
    inputs = [c for c in model.ranked if candidates.variable[c] != target.effect]
    times = of_time(candidates.times.at(rows))
    basis = np.vstack([times, candidates.block(rows).straight[inputs]])
    groups = target.groups[rows]
    centred = np.array([feature - _means(feature, groups) for feature in basis])
    slopes = np.linalg.lstsq(centred.T, design.Y[rows, target.output], rcond=None)[0]
    always = Times.of(design.series)
    pieces = np.array_split(np.arange(len(always.step)), len(always.step) // _SAMPLE + 1)
    return np.concatenate([slopes[: len(times)] @ of_time(always.at(piece)) for piece in pieces])


def _warn_of_short_recordings(series: Series, models: Sequence[Model]) -> None:
    length = int(np.median(series.lengths))
    if length < _SHORTEST_RECORDING and any(_has_baselines(model.target) for model in models):
        warn(
            f"Baselines were taken out of recordings of only {length} steps. They are uncertain, "
            "and a method that takes the adjusted series for measurements finds false links. "
            "method='gp_search' allows for that."
        )


def _has_baselines(target: Target) -> bool:
    return bool(target.groups[-1])


def _means(x: Floats, groups: Ints) -> Floats:
    """Return the mean of the known values in each row's group."""
    known = ~np.isnan(x)
    totals = np.bincount(groups, np.where(known, x, 0.0))
    return np.asarray(ratio(totals, np.bincount(groups, known))[groups])


def _phrases(models: Sequence[Model], names: Sequence[str], logged: Sequence[int]) -> list[str]:
    """Word what was taken out. The models' noise was only a means to find it."""
    changed = [model for model in models if not model.target.discrete]
    steady = [model._replace(noise=Noise.plain(model.target)) for model in changed]
    return allowances(steady, names, 0, logged)
