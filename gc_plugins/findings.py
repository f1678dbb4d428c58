"""What a method hands back: its links, in the terms of the design that it was given."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import Design, Regression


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
