"""What a method hands back: its links, in the terms of the design that it was given."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.frozen import FrozenDict, read_only
from gc_plugins._support.marks import MIRROR, Cell, Marks, as_floats, by_cell, link_cells, marks_of
from gc_plugins.data.design import Design, Regression
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError

# The points that are kept behind all of a result's shapes together.
_MOST_POINTS = 50_000


class Shape(NamedTuple):
    """The fitted effect along one cause, with the other causes held at typical values.

    Attributes
    ----------
    x, mean, sd : ndarray of shape (G,)
        Values of the cause, and the fitted effect there with its standard deviation. A method
        gives them in the design's standard units; a result holds them in the data's own.
    """

    x: Floats
    mean: Floats
    sd: Floats


@dataclass(frozen=True, eq=False)
class Selection:
    """A method's verdict on the k candidate links of one `Regression`.

    Parameters
    ----------
    chosen : ndarray of bool, shape (k,)
        The links that were found.
    strength : ndarray of shape (k,)
        In [0, 1], and graded for rejected links too.
    p_values : ndarray of shape (k,), optional
        For methods that test.
    shapes : mapping of int to Shape, optional
        Fitted shapes by link number.
    residuals : ndarray of shape (n,), optional
        What the chosen links leave unexplained, on the regression's rows.
    """

    chosen: Bools
    strength: Floats
    _: KW_ONLY
    p_values: Floats | None = None
    shapes: Mapping[int, Shape] = field(default_factory=dict)
    residuals: Floats | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """The graph that a method found. Arrays are indexed ``[cause, effect, lag]``.

    Parameters
    ----------
    links : ndarray of bool, shape (N, N, tau_max + 1)
        At lag 0, one direction alone is an arrow and both together are ``o-o``.
    strength : ndarray of the same shape
        In [0, 1], and graded for rejected links too. Lag 0 need not be symmetric.
    p_values : ndarray of the same shape, optional
        For methods that test; 1 where nothing was tested.
    pair_p_values : ndarray of shape (N, N), optional
        Unadjusted p-values, for methods that test a whole series at once.
    conflicts : ndarray of bool, shape (N, N), optional
        Lag-0 pairs whose orientations contradict each other (``x-x``).
    shapes : mapping of (cause, effect, lag) to Shape, optional
        Fitted shapes of the links.
    residuals : ndarray of the shape of ``design.Y``, optional
        What the links leave unexplained, with NaN where a row was not used.
    effect_sizes : ndarray of the shape of `links`, optional
        Signed sizes in [-1, 1], as `Result.effect_matrix` defines them.
    kinds : mapping of (cause, effect, lag) to str, optional
        How each link acts: "rising", "falling", "curved", "joint", "changing", "spread" or
        "categorical".
    minor : ndarray of bool, of the shape of `links`, optional
        Links that show in the data but were set aside. None of them is in `links`.
    reasons : mapping of (cause, effect, lag) to str, optional
        Why each of the minor links was set aside, in a few words.
    margins : mapping of (cause, effect, 0) to float, optional
        For each link at lag 0, the log odds of its direction against the reverse.
    same_step : mapping of (a, b) to (size, p), optional
        From a method without lag 0: the pairs, with a < b, that still move together within one
        step, with a signed size in [-1, 1]. The pipeline's checks fill it from the residuals.
    steady : Series, optional
        From a method that adjusts by itself: ``design.series`` less the functions of time that it
        fitted. The checks use it in place of looking for those again.
    marks : ndarray of str, of the shape of `links`, optional
        tigramite's marks, for a method whose links are not all plain arrows (``o->``, ``<->``).
        Lag 0 is stored twice, as in `Result.graph`. A link with ``""`` gets its usual mark.
    diagnostics : mapping, optional
        Anything else worth keeping, as plain values. Refer to series by name.
    """

    links: Bools
    strength: Floats
    _: KW_ONLY
    p_values: Floats | None = None
    pair_p_values: Floats | None = None
    conflicts: Bools | None = None
    shapes: Mapping[tuple[int, int, int], Shape] = field(default_factory=dict)
    residuals: Floats | None = None
    effect_sizes: Floats | None = None
    kinds: Mapping[tuple[int, int, int], str] = field(default_factory=dict)
    minor: Bools | None = None
    reasons: Mapping[tuple[int, int, int], str] = field(default_factory=dict)
    margins: Mapping[tuple[int, int, int], float] = field(default_factory=dict)
    same_step: Mapping[tuple[int, int], tuple[float, float]] = field(default_factory=dict)
    steady: Series | None = None
    marks: Marks | None = None
    diagnostics: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def collect(
        cls, design: Design, regressions: Sequence[Regression], selections: Sequence[Selection]
    ) -> "Findings":
        """Put the verdicts on all regressions together.

        A link into a vector stands if it does for any component, and its p-value is the smallest
        of theirs with Bonferroni's correction.

        Parameters
        ----------
        design : Design
            What the method was given.
        regressions, selections : sequence
            The regressions, and the verdict on each.
        """
        links = np.zeros(design.allowed.shape, dtype=bool)
        strength = np.zeros(links.shape)
        p_values = np.ones(links.shape)
        residuals = np.full(design.Y.shape, np.nan)
        width = np.bincount(design.effect)
        shapes = {}
        for regression, selection in zip(regressions, selections, strict=True):
            causes, effect, lags = cells = regression.causes, regression.effect, regression.lags
            links[cells] |= selection.chosen
            strength[cells] = np.maximum(strength[cells], selection.strength)
            if selection.p_values is not None:
                p_values[cells] = np.minimum(p_values[cells], selection.p_values * width[effect])
            if selection.residuals is not None:
                residuals[regression.rows, regression.output] = selection.residuals
            for k, shape in selection.shapes.items():
                if width[causes[k]] == width[effect] == 1:
                    shapes[int(causes[k]), effect, int(lags[k])] = shape
        return cls(
            links,
            strength,
            p_values=p_values if any(s.p_values is not None for s in selections) else None,
            shapes=shapes,
            residuals=None if np.isnan(residuals).all() else residuals,
        )


def check_shape(shape: Shape) -> Shape:
    """Return a read-only copy of a shape, or raise `InputError` if its parts do not match."""
    x, mean, sd = (read_only(np.asarray(part, dtype=np.float64)) for part in shape)
    if x.ndim != 1 or not x.size or not x.shape == mean.shape == sd.shape:
        raise InputError("Each of the shapes must hold x, mean and sd, all of one length.")
    return Shape(x, mean, sd)


def check_same_step(
    pairs: Mapping[tuple[int, int], tuple[float, float]], n_series: int
) -> FrozenDict:
    """Return a frozen copy of same-step pairs, or raise `InputError` if one is out of range."""
    checked = {}
    for (a, b), (size, p) in pairs.items():
        if a not in range(n_series) or b not in range(n_series) or a >= b:
            raise InputError(f"same_step has the key {(a, b)!r}: it must be two indices, a < b.")
        if not (-1 <= size <= 1 and 0 <= p <= 1):
            raise InputError(
                f"same_step holds {(size, p)!r}: it must be a size in [-1, 1] and a p-value."
            )
        checked[int(a), int(b)] = float(size), float(p)
    return FrozenDict(checked)


def result_fields(findings: Findings, design: Design | None) -> dict[str, Any]:
    """Return what the findings put into a `Result`, by the names of its arguments."""
    if design is None:
        everything = np.ones(np.shape(findings.links), dtype=bool)
        fields = _arrays(findings, everything, ~everything)
    else:
        fields = _arrays(findings, design.allowed.copy(), design.required)
    graph = fields["graph"]
    pairs = findings.pair_p_values
    given = by_cell("shapes", findings.shapes, check_shape, graph.shape)
    shapes = {cell: given[cell] for cell in sorted(given) if graph[cell] not in ("", "<--")}
    if design is not None:
        shapes = {cell: _in_data_units(shape, cell, design) for cell, shape in shapes.items()}
        fields["shape_points"] = _partial_residuals(shapes, findings.residuals, design)
        fields |= {"source": design.series.source, "interval": design.series.interval}
    pairs = None if pairs is None else np.nan_to_num(pairs, nan=1.0)
    return fields | {
        "shapes": shapes,
        "pair_p_values": pairs,
        "same_step_pairs": findings.same_step,
    }


def _arrays(findings: Findings, allowed: Bools, required: Bools) -> dict[str, Any]:
    """Return tigramite's arrays, with the sizes, kinds and minor links.

    As in tigramite, a cell that was not tested gets no mark, value 0 and p = 1, a link that was
    required gets value 1 and p = 0, and the two cells of a lag-0 pair get the same numbers.
    """
    np.fill_diagonal(allowed[:, :, 0], False)

    def read(name: str, blank: float = 0.0) -> Floats:
        if getattr(findings, name) is None:
            return np.full(allowed.shape, blank)
        values = as_floats(name, getattr(findings, name), allowed.shape)
        values[~allowed | np.isnan(values)] = blank
        return values

    links = read("links") != 0
    val = read("strength")
    p = read("p_values", 1.0)
    required = required & allowed
    val[required] = 1.0
    p[required] = 0.0
    # A lag-0 pair that is required both ways keeps the direction that the method gave it.
    required[:, :, 0] &= ~(required[:, :, 0] & links[:, :, 0]).T
    links |= required
    graph = _graph(findings, links, allowed)

    minor = (read("minor") != 0) & (graph == "")
    now = links[:, :, 0] | minor[:, :, 0]
    leads = _leading_direction(now, val[:, :, 0], p[:, :, 0])
    sizes = read("effect_sizes")
    for array in (val, p, sizes):
        array[:, :, 0] = np.where(leads, array[:, :, 0], array[:, :, 0].T)
    kinds = {cell: kind for cell, kind in findings.kinds.items() if links[cell] or minor[cell]}
    for (i, j, lag), kind in list(kinds.items()):
        if lag == 0 and (leads[i, j] or (j, i, 0) not in kinds):
            kinds[j, i, 0] = kind
    minor_graph = marks_of(minor)
    minor_p = {cell: p[cell] for cell in link_cells(minor_graph) if p[cell] < 1}
    p[minor_graph != ""] = 1.0  # so that no threshold on p brings them back
    return {
        "graph": graph,
        "val_matrix": val,
        "p_matrix": None if findings.p_values is None else p,
        "effect_matrix": None if findings.effect_sizes is None else sizes.clip(-1, 1),
        "kinds": dict(sorted(kinds.items())),
        "minor_graph": None if findings.minor is None else minor_graph,
        "minor_p_values": minor_p,
        "reasons": _reasons(findings.reasons, link_cells(minor_graph)),
        "margins": _margins(findings.margins, link_cells(graph) + link_cells(minor_graph)),
    }


def _reasons(given: Mapping[Cell, str], listed: Sequence[Cell]) -> dict[Cell, str]:
    """Keep the reasons of the `listed` links; at lag 0, either direction's will do."""
    mirrored = {(j, i, 0): reason for (i, j, lag), reason in given.items() if lag == 0}
    reasons = mirrored | dict(given)
    return {cell: reasons[cell] for cell in listed if cell in reasons}


def _margins(given: Mapping[Cell, float], listed: Sequence[Cell]) -> dict[Cell, float]:
    """Keep the finite margins of the `listed` links, each for the direction that is listed."""
    finite = {cell: odds for cell, odds in given.items() if cell[2] == 0 and np.isfinite(odds)}
    mirrored = {(j, i, 0): -odds for (i, j, _), odds in finite.items()}
    margins = mirrored | finite
    return {cell: margins[cell] for cell in listed if cell in margins}


def _graph(findings: Findings, links: Bools, allowed: Bools) -> Marks:
    graph = marks_of(links)
    if findings.conflicts is not None:
        conflicts = as_floats("conflicts", findings.conflicts, graph.shape[:2]) != 0
        graph[(conflicts | conflicts.T) & allowed[:, :, 0] & allowed[:, :, 0].T, 0] = "x-x"
    if findings.marks is not None:
        for i, j, lag in np.argwhere(links & (findings.marks != "")).tolist():
            graph[i, j, lag] = mark = findings.marks[i, j, lag]
            if lag == 0:
                graph[j, i, 0] = MIRROR[mark]
    return graph


def _leading_direction(links: Bools, val: Floats, p: Floats) -> Bools:
    """Choose which of a lag-0 pair's two cells supplies the numbers for both.

    An arrow speaks for its pair. Otherwise it is the larger p among the directions that were
    tested, as in tigramite, and then the larger strength.
    """
    leads = np.triu(np.ones(links.shape, dtype=bool))
    for key in (np.abs(val), p, (p < 1) | (val != 0), links):  # the last one counts most
        leads = np.where(key == key.T, leads, key > key.T)
    return leads


def _in_data_units(shape: Shape, cell: Cell, design: Design) -> Shape:
    """Undo the design's standardisation of a shape."""
    cause, effect = (design.series.components[node][0][0] for node in cell[:2])
    center = design.center
    scale = design.scale
    return Shape(
        x=center[cause] + scale[cause] * shape.x,
        mean=center[effect] + scale[effect] * shape.mean,
        sd=scale[effect] * shape.sd,
    )


def _partial_residuals(
    shapes: Mapping[Cell, Shape], residuals: Floats | None, design: Design
) -> dict[Cell, Floats]:
    """Return a sample of the points ``(x, f(x) + residual)`` behind each shape f, in data units.

    For a method that gives no residuals, they are what the sum of the effect's shapes leaves.
    """
    values = design.series.visible("xyz")
    parts = design.series.components
    count = int(np.clip(_MOST_POINTS // max(len(shapes), 1), 30, 200))
    # Not evenly spaced rows, which could keep step with a season.
    sample = np.random.default_rng(0).permutation(len(design.rows))[: 20 * count]

    def observed(node: int, lag: int) -> Floats:
        column, shift = parts[node][0]
        return np.asarray(values[design.rows[sample] - lag - shift, column])

    points = {}
    for effect, group in groupby(sorted(shapes, key=itemgetter(1)), key=itemgetter(1)):
        causes = {cell: observed(cell[0], cell[2]) for cell in group}
        fits = {cell: np.interp(x, *shapes[cell][:2]) for cell, x in causes.items()}
        if residuals is None:
            rest = observed(effect, 0) - sum(fits.values())
            rest -= np.nansum(rest) / max(np.isfinite(rest).sum(), 1)
        else:
            output = np.searchsorted(design.effect, effect)
            rest = design.scale[parts[effect][0][0]] * residuals[sample, output]
        for cell, x in causes.items():
            pairs = np.column_stack([x, fits[cell] + rest])
            fitted = (x >= shapes[cell].x[0]) & (x <= shapes[cell].x[-1])
            points[cell] = pairs[fitted & np.isfinite(pairs[:, 1])][:count]
    return points
