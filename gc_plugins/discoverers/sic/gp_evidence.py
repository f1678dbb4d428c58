"""A series is a cause if the GP's marginal likelihood is higher with it than without."""

from functools import partial

import numpy as np

from gc_plugins.data.design import Design, Regression
from gc_plugins.discoverers.gp_common import ENGINE, link_strength
from gc_plugins.discoverers.sic.model import fit_memory
from gc_plugins.discoverers.sic.unpenalised import compare_models
from gc_plugins.findings import Findings, Selection
from gc_plugins.hookspecs import hookimpl
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method

_TIE = 0.1  # log likelihoods closer than this differ by the optimiser's error alone


def _run(design: Design, context: Context, *, engine: str) -> Findings:
    regressions = design.regressions()
    selections = context.map(partial(_select, engine=engine), regressions, label="gp_evidence")
    return Findings.collect(design, regressions, selections)


def _select(regression: Regression, engine: str) -> Selection:
    by_series, gain, shapes, residuals = compare_models(regression, engine)
    causes = regression.causes
    required = regression.required
    for series in np.unique(causes[~required]):
        own = np.flatnonzero((causes == series) & ~required)
        # The best lag speaks for its series; the others must also raise the evidence themselves.
        if by_series[series] > _TIE:
            gain[own[gain[own].argmax()]] = by_series[series]
        gain[own] = np.minimum(gain[own], by_series[series])
    chosen = gain > _TIE
    shapes = {k: shape for k, shape in shapes.items() if chosen[k]}
    return Selection(chosen, link_strength(gain, _TIE), shapes=shapes, residuals=residuals)


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``gp_evidence``."""
    return [
        Method(
            "gp_evidence",
            "A baseline: the GP's evidence with and without a series. It finds many false links.",
            _run,
            options=(ENGINE,),
            lag_criterion="loo",
            memory=fit_memory,
            sized=True,
        )
    ]
