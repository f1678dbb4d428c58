"""From p-values of whole series and of single lags to a graph that agrees with its p-values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Design, Regression
from gc_plugins.findings import Findings, Selection
from gc_plugins.numerics.multiplicity import benjamini_hochberg
from gc_plugins.plugin import Option


class Lags(NamedTuple):
    """The tests of one regression's k single links.

    Attributes
    ----------
    p_values, strength : ndarray of shape (k,)
        Unadjusted p-values, and strengths in [0, 1].
    residuals : ndarray of shape (n,)
        What the effect's causes leave unexplained.
    """

    p_values: Floats
    strength: Floats
    residuals: Floats


def level_options(correction: str) -> tuple[Option, Option]:
    """Declare ``alpha`` and ``correction``, with the given default for the latter."""
    return (
        Option(
            "alpha",
            0.05,
            "The significance level.",
            type=float,
            minimum=0,
            maximum=1,
            exclusive=True,
        ),
        Option(
            "correction",
            correction,
            "How to allow for testing many pairs of series.",
            choices=("bonferroni", "fdr", "none"),
        ),
    )


def conclude(
    design: Design,
    regressions: Sequence[Regression],
    p_values: Floats,
    lags: Sequence[Lags],
    alpha: float,
    correction: str,
) -> Findings:
    """Link the cells whose adjusted p-value is within `alpha`.

    A driver's best lag gets the driver's p-value. Its other lags must also pass on their own.

    Parameters
    ----------
    design : Design
    regressions : sequence of Regression
        All of the design's regressions, in order.
    p_values : ndarray of shape (N, len(regressions))
        The unadjusted whole-series tests, with NaN where nothing was to be tested.
    lags : sequence of Lags
        One for each regression.
    alpha : float
    correction : {"bonferroni", "fdr", "none"}
    """
    adjusted, factor = adjust(design, p_values, alpha, correction)
    selections = []
    for regression, found in zip(regressions, lags, strict=True):
        causes = regression.causes
        required = regression.required
        own = np.minimum(found.p_values * factor * lag_factor(regression), 1.0)
        order = np.lexsort((-found.strength, found.p_values, required))
        own[order[np.unique(causes[order], return_index=True)[1]]] = 0.0
        final = np.where(required, 0.0, np.maximum(own, adjusted[causes, regression.output]))
        # Findings.collect allows for a vector's components, which has been done here already.
        each = final / _widths(design)[regression.effect]
        selections.append(
            Selection(final <= alpha, found.strength, p_values=each, residuals=found.residuals)
        )
    pairs = _by_pair(design, p_values)
    pairs = np.where(np.isnan(pairs), ~design.required.any(axis=2), pairs)
    return replace(Findings.collect(design, regressions, selections), pair_p_values=pairs)


def adjust(design: Design, p_values: Floats, alpha: float, correction: str) -> tuple[Floats, float]:
    """Return adjusted p-values by driver and regression, and the factor for follow-up tests.

    The family is the pairs of different series. A series' own past and a link's further lags are
    follow-up tests, whose family also counts each series with itself.
    """
    pairs = _by_pair(design, p_values)
    family = ~np.isnan(pairs) & ~np.eye(len(pairs), dtype=bool)
    factor = 1.0 if correction == "none" else max(float(np.sum(~np.isnan(pairs))), 1.0)
    corrected = pairs[family] * pair_factor(design, correction)
    if correction == "fdr":
        corrected = benjamini_hochberg(pairs[family])
        factor /= max(int(np.sum(corrected <= alpha)), 1)
    adjusted = pairs * factor
    adjusted[family] = corrected
    # Of a vector's components, the most significant speaks for the pair.
    own = np.minimum(p_values * _widths(design)[design.effect], 1.0)
    adjusted = adjusted[:, design.effect]
    pairs = pairs[:, design.effect]
    adjusted = np.where(own == pairs, adjusted, np.maximum(adjusted, own * factor))
    return np.minimum(adjusted, 1.0), factor


def pair_factor(design: Design, correction: str) -> float:
    """Return Bonferroni's factor: the number of ordered pairs to test, or 1 for no correction."""
    tested = (design.allowed & ~design.required).any(axis=2) & ~np.eye(design.n_series, dtype=bool)
    return 1.0 if correction == "none" else max(float(tested.sum()), 1.0)


def lag_factor(regression: Regression) -> float:
    """Return Bonferroni's factor within a pair: its lags, times the effect's components."""
    width = _widths(regression.design)[regression.effect]
    return float(width * np.bincount(regression.causes).max(initial=1))


def _widths(design: Design) -> Floats:
    return np.bincount(design.effect).astype(float)


def _by_pair(design: Design, p_values: Floats) -> Floats:
    """Combine the components of each vector effect by Bonferroni's rule."""
    starts = np.flatnonzero(np.diff(design.effect, prepend=-1))
    smallest = np.fmin.reduceat(p_values, starts, axis=1)
    return np.asarray(np.minimum(smallest * _widths(design), 1.0))
