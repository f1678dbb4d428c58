"""Each link's mean slope, in all rows or in groups of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins._support.names import listing
from gc_plugins.effects.equation import Equation, Inputs
from gc_plugins.effects.estimation import FEWEST_ROWS
from gc_plugins.effects.paths import Dynamics
from gc_plugins.effects.record import Record
from gc_plugins.effects.uncertainty import MOST_CLUSTERS, Coefficients, clusters_of, t_quantile
from gc_plugins.errors import InputError, warn

# A slope is taken over this many standard deviations of the cause to each side.
_HALF_STEP = 0.05
# The step of a derivative on the modelled scale.
_NUDGE = 1e-4
# This only bounds the work.
_SAMPLE = 4000


class Slope(NamedTuple):
    """An estimate with its standard error and their degrees of freedom; NaN if there is none."""

    value: float = np.nan
    error: float = np.nan
    degrees: float = np.nan


class _Contrast(NamedTuple):
    """Two settings of one link's columns on every row, and the cause's distance between them."""

    low: Floats
    high: Floats
    distance: Floats
    category: object = None


def slope_table(
    dynamics: Dynamics, links: Bools, groups: Mapping[Any, Bools] | None, level: float
) -> pd.DataFrame:
    """Tabulate the `links`' slopes. `groups` marks the rows of the design under each label."""
    names = dynamics.series.names
    records: list[dict[str, Any]] = []
    parts: dict[Any, Bools | None] = {None: None} if groups is None else dict(groups)
    for effect, equations in dynamics.equations.items():
        cells = np.argwhere(links[:, effect]).tolist()
        for equation in equations if cells else ():
            found = {
                label: dict(_slopes(dynamics, equation, cells, rows))
                for label, rows in parts.items()
            }
            for key in dict.fromkeys(key for slopes in found.values() for key in slopes):
                cause, lag, category = key
                slopes = {label: each.get(key, Slope()) for label, each in found.items()}
                link = {"cause": names[cause], "effect": names[effect], "lag": lag}
                link |= {"place": (cause, effect, lag), "cause_category": category}
                if effect in dynamics.series.categorical:
                    link["effect_category"] = dynamics.category(effect, equation.level)
                link["p_difference"] = p_difference(list(slopes.values()))
                records += [link | _cells(s, level) | {"group": g} for g, s in slopes.items()]
    columns = ["cause", "effect", "lag", "slope", "low", "high"]
    columns += ["group", "p_difference"] * (groups is not None)
    columns += ["cause_category", "effect_category"] * bool(dynamics.series.categorical)
    table = pd.DataFrame(sorted(records, key=lambda record: record["place"]), columns=columns)
    if groups is not None and len(empty := table["group"][table["slope"].isna()].unique()):
        warn(
            f"Some slopes are missing for {listing(empty.tolist())}: such a group has too few "
            "rows, or the cause does not vary in it. Make the groups larger."
        )
    return table


def _cells(slope: Slope, level: float) -> dict[str, float]:
    width = slope.error * t_quantile(level, slope.degrees)
    return {"slope": slope.value, "low": slope.value - width, "high": slope.value + width}


def p_difference(slopes: Sequence[Slope]) -> float:
    """Test whether independent slopes are equal, by Welch's (1951) analysis of variance."""
    usable = [slope for slope in slopes if slope.error > 0]
    k = len(usable)
    if k < 2:
        return np.nan
    values, errors, degrees = np.array(usable).T
    weights = (errors.min() / errors) ** 2
    shares = weights / weights.sum()
    between = (((values - shares @ values) / errors) ** 2).sum() / (k - 1)
    doubt = ((1 - shares) ** 2 / degrees).sum() / (k**2 - 1)
    return float(fdtrc(k - 1, 1 / (3 * doubt), between / (1 + 2 * (k - 2) * doubt)))


def _slopes(
    dynamics: Dynamics, equation: Equation, cells: Sequence[Sequence[int]], rows: Bools | None
) -> Iterator[tuple[tuple[int, int, object], Slope]]:
    """Yield the slopes of an equation, fitted again if only some `rows` are wanted."""
    known = equation.target.known
    clusters = equation.clusters
    if rows is None:
        coefficients = equation.coefficients
    else:
        known = known & rows
        if known.sum() < FEWEST_ROWS + len(cells):
            return
        clusters = np.zeros_like(clusters)
        clusters[known] = clusters_of(dynamics.series.recording[dynamics.rows[known]])
        coefficients = equation.solve(known, clusters).coefficients
    inputs = equation.sample(known, _SAMPLE)
    candidates = equation.candidates
    for cause, lag in cells:
        columns = (candidates.variable == cause) & (candidates.lag == lag)
        for contrast in _contrasts(dynamics, equation, inputs, columns):
            slope = Slope()
            if equation.terms_of(columns) and np.ptp(inputs.raw[columns], axis=1).any():
                rises, gradient = _rises(
                    dynamics, equation, coefficients, inputs, columns, contrast
                )
                slope = _averaged(rises, gradient, coefficients, clusters[inputs.rows])
            yield (cause, lag, contrast.category), slope


def _contrasts(
    dynamics: Dynamics, equation: Equation, inputs: Inputs, columns: Bools
) -> Iterator[_Contrast]:
    """Yield a small step of a number, or each category against the commonest."""
    candidates = equation.candidates
    first = int(columns.argmax())
    cause = int(candidates.variable[first])
    x = inputs.raw[first]
    least, most = (end[first] for end in equation.range)
    if cause not in dynamics.series.categorical:
        # A count or a switch has no values between its own.
        spacing = np.diff(np.unique(candidates.sample.raw[first]))
        half = max(_HALF_STEP, spacing.min(initial=most - least))
        ends = np.clip([x - half, x + half], least, most)
        low, high = dynamics.units.restore(cause, ends)
        yield _Contrast(ends[:1], ends[1:], high - low)
        return
    ones = np.ones(len(x))
    if columns.sum() == 1:  # two categories share a column
        reference, other = (
            (least, most) if candidates.mean[first] * 2 <= least + most else (most, least)
        )
        yield _Contrast(
            reference * ones[None], other * ones[None], ones, dynamics.category(cause, other)
        )
        return
    indicators = np.eye(columns.sum())[:, :, None] * ones
    for setting, level in zip(indicators[1:], candidates.levels[columns][1:], strict=True):
        yield _Contrast(indicators[0], setting, ones, dynamics.category(cause, level))


def _rises(
    dynamics: Dynamics,
    equation: Equation,
    coefficients: Coefficients,
    inputs: Inputs,
    columns: Bools,
    contrast: _Contrast,
) -> tuple[Floats, Floats]:
    """Return each row's slope, shape (P,), and the gradient of their mean in the coefficients.

    A row keeps its own noise, which matters where the effect is modelled on a bent scale.
    """
    terms = equation.terms_of(columns)
    places = equation.places(terms)
    as_seen = equation.features(inputs, terms)

    def outcome(modelled: Floats) -> Floats:
        values = equation.bend.apply(modelled)
        numeric = np.isnan(equation.level)
        return dynamics.units.restore(equation.target.effect, values) if numeric else values

    rises = np.zeros(len(inputs.rows))
    gradient = np.zeros(len(coefficients.mean))
    for sign, setting in ((-1, contrast.low), (1, contrast.high)):
        raw = inputs.raw.copy()
        raw[columns] = setting
        change = equation.features(inputs._replace(raw=raw), terms) - as_seen
        modelled = equation.observed[inputs.rows] + coefficients.mean[places] @ change
        stretch = (outcome(modelled + _NUDGE) - outcome(modelled - _NUDGE)) / (2 * _NUDGE)
        rises += sign * outcome(modelled) / contrast.distance
        gradient[places] += sign * change @ (stretch / contrast.distance) / len(rises)
    return rises, gradient


def _averaged(rises: Floats, gradient: Floats, coefficients: Coefficients, clusters: Ints) -> Slope:
    """Average the rows' slopes. Along a curve, which rows were seen adds to the error."""
    mean = float(rises.mean())
    of_rows = np.bincount(clusters, rises - mean, MOST_CLUSTERS) / len(rises)
    parts = np.concatenate([gradient @ coefficients.scores + of_rows, gradient @ coefficients.rest])
    return Slope(mean, float(np.hypot.reduce(parts)), coefficients.degrees)


def read_groups(by: Any, record: Record, rows: Ints) -> dict[Any, Bools]:
    """Mark, for each label, the design's `rows` that `by` gives it."""
    labels = pd.Series(_labels_of_rows(by, record)[record.origin[rows]])
    codes, found = pd.factorize(labels)
    if len(found) < 2:
        raise InputError(f"by= must tell at least two groups apart, and it has {len(found)}.")
    if len(found) > len(rows) / FEWEST_ROWS:
        raise InputError(
            f"by= has {len(found)} labels for {len(rows)} rows, which leaves too few rows for "
            "each. Give labels that many rows share, such as seasons or decades."
        )
    return {label: codes == k for k, label in enumerate(found.tolist())}


def _labels_of_rows(by: Any, record: Record) -> Any:
    """Return an array of objects with the label of each row of the data."""
    series = record.measured
    if callable(by):
        if series.dates is None:
            raise InputError("by= is a function of the dates, and the data has none. Give labels.")
        by = by(pd.DatetimeIndex(series.dates))
    if isinstance(by, str | bytes | Mapping) or not np.iterable(by):
        raise InputError(f"by={by!r} is not valid: give a label for each recording or each row.")
    labels = np.array(list(by), dtype=object)
    if len(labels) == len(series.lengths) and np.ndim(labels[0]) == 1:
        labels = np.concatenate(list(labels))
    if labels.shape == (len(series.values),):
        return labels
    if labels.shape == (len(series.lengths),):
        return labels[series.recording]
    cure = "Give one for each"
    if series.dates is not None:
        cure += ", or a function of the dates, such as by=lambda dates: dates.month"
    raise InputError(
        f"by= has {len(labels)} labels, and the data has {len(series.lengths)} recording(s) with "
        f"{len(series.values)} rows, counting any time steps that it skips. {cure}."
    )
