"""GP_SIC, Algorithm 1 of Murphy and Benavoli (2026): one penalised GP for each target."""

from functools import partial

from gc_plugins.data.design import Design
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.methods.gp_common import ENGINE, gp_memory
from gc_plugins.methods.sic.selection import select_parents
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def _run(design: Design, context: Context, *, engine: str) -> Findings:
    regressions = design.regressions()
    selections = context.map(partial(select_parents, engine=engine), regressions, label="gp_sic")
    return Findings.collect(design, regressions, selections)


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Register ``gp_sic``."""
    return [
        Method(
            "gp_sic",
            "A Gaussian process per target, with a smooth L0 penalty on its inputs.",
            _run,
            options=(ENGINE,),
            lag0_form="gp_sic_plus",
            lag_criterion="loo",
            min_rows=20,
            memory=gp_memory,
        )
    ]
