"""GP_SIC, Algorithm 1 of Murphy and Benavoli (2026): one penalised GP for each target."""

from gc_plugins.data.design import Design
from gc_plugins.discoverers.gp_common import ENGINE, VARIANT
from gc_plugins.discoverers.sic.ascent import fit_memory
from gc_plugins.discoverers.sic.selection import find_parents
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def _run(design: Design, context: Context, *, variant: str, engine: str) -> Findings:
    return find_parents(
        design, context, design.regressions(), variant=variant, engine=engine, label="gp_sic"
    )


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``gp_sic``."""
    return [
        Method(
            "gp_sic",
            "A Gaussian process per target, with a smooth L0 penalty on its inputs.",
            _run,
            options=(VARIANT, ENGINE),
            lag0_form="gp_sic_plus",
            lag_criterion="loo",
            memory=fit_memory,
        )
    ]
