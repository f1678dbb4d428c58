"""gp_search: each target's parent set, searched under an exact L0 score."""

from gc_plugins.data.design import Design
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.methods.gp_common import ENGINE
from gc_plugins.methods.search.lagged import PENALTY, search_lags
from gc_plugins.methods.search.problem import search_memory
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def run(design: Design, context: Context, *, penalty: float, engine: str) -> Findings:
    """Find each series' lagged parents."""
    return search_lags(design, context, penalty, engine)[1]


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Register the method."""
    return [
        Method(
            "gp_search",
            "A search for each series' parents under a GP score; the recommended method.",
            run,
            options=(PENALTY, ENGINE),
            lag0_form="gp_search_plus",
            lag_criterion="loo",
            memory=search_memory,
        )
    ]
