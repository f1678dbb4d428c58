"""What a method hands back: its links, in the terms of the design that it was given."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.marks import Marks, as_floats
from gc_plugins.data.design import Design, Regression
from gc_plugins.data.knowledge import Knowledge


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
        How each link acts: "rising", "falling", "curved", "joint", "changing" or "spread".
    minor : ndarray of bool, of the shape of `links`, optional
        Links that are real in the data but too small to count. None of them is in `links`.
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
        strength, p_values = np.zeros(links.shape), np.ones(links.shape)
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


def to_arrays(findings: Findings, knowledge: Knowledge) -> tuple[Marks, Floats, Floats | None]:
    """Return ``graph``, ``val_matrix`` and, for a method that tests, ``p_matrix``.

    As in tigramite, a cell that was not tested gets no mark, value 0 and p = 1, and a link that
    was required gets value 1 and p = 0.
    """
    shape = knowledge.allowed.shape
    diagonal = np.arange(shape[0])
    allowed = knowledge.allowed.copy()
    allowed[diagonal, diagonal, 0] = False
    links = (as_floats("links", findings.links, shape) != 0) & allowed
    val = as_floats("strength", findings.strength, shape)
    p = np.ones(shape)
    if findings.p_values is not None:
        p = as_floats("p_values", findings.p_values, shape)
    val[~allowed | np.isnan(val)] = 0.0
    p[~allowed | np.isnan(p)] = 1.0

    required = knowledge.required & allowed
    val[required], p[required] = 1.0, 0.0
    # A lag-0 pair that is required both ways keeps the direction that the method gave it.
    required[:, :, 0] &= ~(required[:, :, 0] & links[:, :, 0]).T
    links |= required

    now = links[:, :, 0]
    graph = np.where(links, "-->", "").astype("<U3")
    graph[now.T, 0] = "<--"
    graph[now & now.T, 0] = "o-o"
    if findings.conflicts is not None:
        conflicts = as_floats("conflicts", findings.conflicts, shape[:2]) != 0
        graph[(conflicts | conflicts.T) & allowed[:, :, 0] & allowed[:, :, 0].T, 0] = "x-x"
    leads = _leading_direction(graph[:, :, 0], val[:, :, 0], p[:, :, 0])
    for array in (val, p):
        array[:, :, 0] = np.where(leads, array[:, :, 0], array[:, :, 0].T)
    return graph, val, None if findings.p_values is None else p


def _leading_direction(marks: Marks, val: Floats, p: Floats) -> Bools:
    """Choose which of a lag-0 pair's two cells supplies the numbers for both.

    An arrow speaks for its pair. Otherwise it is the larger p among the directions that were
    tested, as in tigramite, and then the larger strength.
    """
    leads = np.triu(np.ones(marks.shape, dtype=bool))
    for key in (np.abs(val), p, (p < 1) | (val != 0), marks == "-->"):  # the last one counts most
        leads = np.where(key == key.T, leads, key > key.T)
    return leads
