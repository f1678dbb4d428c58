"""GP_SIC, Algorithm 1 of Murphy and Benavoli (2026): one penalised GP for each target."""

from typing import Any

from gc_plugins.data.design import Design
from gc_plugins.discoverers.gp_common import ENGINE, TUNING, VARIANT
from gc_plugins.discoverers.sic.model import fit_memory
from gc_plugins.discoverers.sic.selection import (
    SicOptions,
    check_options,
    find_parents,
    warn_if_cut_short,
)
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def _run(design: Design, context: Context, **options: Any) -> Findings:
    settings = SicOptions.of(options)
    regressions = design.regressions()
    return warn_if_cut_short(find_parents(design, context, settings, regressions, label="gp_sic"))


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``gp_sic``."""
    return [
        Method(
            "gp_sic",
            "A Gaussian process per target, with a smooth L0 penalty on its inputs.",
            _run,
            options=(VARIANT, ENGINE, TUNING),
            lag0_form="gp_sic_plus",
            lag_criterion="loo",
            check=check_options,
            memory=fit_memory,
            sized=True,
        )
    ]
