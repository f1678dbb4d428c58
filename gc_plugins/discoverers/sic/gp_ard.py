"""A GP per target with no penalty, in which a short lengthscale marks a cause."""

from functools import partial

from gc_plugins.data.design import Design, Regression
from gc_plugins.discoverers.gp_common import ENGINE
from gc_plugins.discoverers.sic.model import fit_memory
from gc_plugins.discoverers.sic.unpenalised import by_lengthscale, fit_all
from gc_plugins.findings import Findings, Selection
from gc_plugins.hookspecs import hookimpl
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def _run(design: Design, context: Context, *, engine: str) -> Findings:
    regressions = design.regressions()
    selections = context.map(partial(_select, engine=engine), regressions, label="gp_ard")
    return Findings.collect(design, regressions, selections)


def _select(regression: Regression, engine: str) -> Selection:
    return by_lengthscale(fit_all(regression.X, regression.y, engine), regression)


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
            sized=True,
        )
    ]
