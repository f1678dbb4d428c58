"""A GP per target with no penalty, in which a short lengthscale marks a cause."""

from functools import partial

import numpy as np

from gc_plugins.data.design import Design, Regression
from gc_plugins.discoverers.gp_common import ENGINE, link_shapes, link_strength
from gc_plugins.discoverers.sic.ascent import THRESHOLD, fit_memory
from gc_plugins.discoverers.sic.screening import largest_by_link
from gc_plugins.discoverers.sic.unpenalised import faded_scores, fit_all
from gc_plugins.findings import Findings, Selection
from gc_plugins.hookspecs import hookimpl
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def _run(design: Design, context: Context, *, engine: str) -> Findings:
    regressions = design.regressions()
    selections = context.map(partial(_select, engine=engine), regressions, label="gp_ard")
    return Findings.collect(design, regressions, selections)


def _select(regression: Regression, engine: str) -> Selection:
    X, link = regression.X, regression.link
    fit = fit_all(X, regression.y, engine)
    size = largest_by_link(fit.relevance, link) / THRESHOLD
    chosen = regression.required | (size > 1)
    return Selection(
        chosen,
        link_strength(np.where(size > 0, size, faded_scores(fit, link)), 1.0),
        shapes=link_shapes(fit.posterior.predict, X, link, chosen),
        residuals=fit.posterior.residuals,
    )


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``gp_ard``."""
    return [
        Method(
            "gp_ard",
            "A baseline: gp_sic without its penalty. It finds many false links.",
            _run,
            options=(ENGINE,),
            lag_criterion="loo",
            memory=fit_memory,
        )
    ]
