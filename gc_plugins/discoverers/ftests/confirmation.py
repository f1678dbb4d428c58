"""The default kpcr's second test, and its lags: both from a sparse model of each effect."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import Design, Regression
from gc_plugins.discoverers.ftests.series_tests import PLAUSIBLE
from gc_plugins.discoverers.verdicts import Lags, adjust, conclude
from gc_plugins.findings import Findings
from gc_plugins.model.ablation import retuned
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.evidence import Evidence, weigh
from gc_plugins.model.fitting import Model, linear_model, refine
from gc_plugins.model.tables import tabulate
from gc_plugins.model.target import Target, targets_of
from gc_plugins.model.tuning import DEFAULT, UNADJUSTED
from gc_plugins.numerics.guards import TINY
from gc_plugins.parallel import Context


class _Confined(NamedTuple):
    """An effect, and the candidate columns that its model may use; shape (d,)."""

    target: Target
    usable: Bools


def confirm(
    design: Design,
    context: Context,
    p_values: Floats,
    alpha: float,
    correction: str,
    tested: Design | None = None,
) -> Findings:
    """Test each plausible driver again, given only the effect's other causes, and find its lags.

    Parameters
    ----------
    design : Design
    context : Context
    p_values : ndarray of shape (N, K)
        The whole-series tests by driver and output, with NaN where nothing was tested.
    alpha : float
    correction : {"bonferroni", "fdr", "none"}
    tested : Design, optional
        `design` with fewer links allowed, if the tests covered only those. The others cannot be
        found, but they still get sizes.
    """
    tested = tested or design
    regressions = tested.regressions()
    linked = adjust(tested, p_values, alpha, correction)[0] <= alpha
    drivers = linked | (p_values <= PLAUSIBLE)

    candidates = Candidates(design)
    jobs = [
        _job(candidates, target, regressions[target.output], drivers[:, target.output])
        for target in targets_of(candidates, 1.0, retuned(DEFAULT, UNADJUSTED))
        if target.allowed.any()
    ]
    weighed = context.map(partial(_weigh, candidates), jobs, label="lags")

    p_values = p_values.copy()
    lags = [Lags(np.ones(len(r.causes)), np.zeros(len(r.causes)), r.y) for r in regressions]
    for model, found in weighed:
        output = model.target.output
        retested = drivers[:, output]
        p_values[retested, output] = np.maximum(p_values[:, output], found.pair_p)[retested]
        regression = regressions[output]
        cells = regression.causes, regression.lags
        strength = _strengths(regression, np.abs(found.size[cells]), p_values[:, output])
        lags[output] = Lags(found.p[cells], strength, model.residuals_in_units(design))
    findings = conclude(tested, regressions, p_values, lags, alpha, correction)

    models = [model for model, _ in weighed]
    tables = tabulate(design.allowed.shape, models, [found for _, found in weighed])
    # A link that the model has no term for was seen as a line.
    kinds = {
        (i, j, lag): "falling" if tables.size[i, j, lag] < 0 else "rising"
        for i, j, lag in np.argwhere(findings.links).tolist()
    }
    kinds |= {cell: effect.kind for cell, effect in tables.effects.items()}
    return replace(findings, effect_sizes=tables.size, kinds=kinds)


def _strengths(regression: Regression, sizes: Floats, p_values: Floats) -> Floats:
    """Raise each driver's largest lag to the correlation that would have the driver's p-value.

    Lags that act only together, as in a difference, each have a small size. `sizes` has the shape
    (k,), and `p_values` (N,).
    """
    z = -ndtri(np.maximum(np.nan_to_num(p_values, nan=1.0), TINY) / 2)
    correlations = z / np.sqrt(z**2 + len(regression.rows))
    order = np.argsort(-sizes, kind="stable")
    drivers, first = np.unique(regression.causes[order], return_index=True)
    strengths = sizes.copy()
    strengths[order[first]] = np.maximum(sizes[order[first]], correlations[drivers])
    return strengths


def _job(
    candidates: Candidates, target: Target, regression: Regression, drivers: Bools
) -> _Confined:
    """Confine an effect to the rows of its first test, and to its own past and some `drivers`."""
    known = np.zeros_like(target.known)
    known[regression.rows] = True
    required = np.isin(candidates.source, regression.columns[regression.required[regression.link]])
    wanted = drivers[candidates.variable] | (candidates.variable == target.effect) | required
    usable = target.allowed & wanted & np.isin(candidates.source, regression.columns)
    return _Confined(replace(target, y=target.y * known, known=known, required=required), usable)


def _weigh(candidates: Candidates, job: _Confined) -> tuple[Model, Evidence]:
    """Fit an effect on its usable columns, and weigh all of its candidates against that."""
    model = linear_model(candidates, replace(job.target, allowed=job.usable), ())
    model = refine(candidates, model, rounds=int(job.usable.any()))
    model = model._replace(target=job.target)
    return model, weigh(candidates, model, candidates.design)
