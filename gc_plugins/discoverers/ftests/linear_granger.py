"""Classical Granger causality: F-tests in a vector autoregression."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from gc_plugins._support.names import quoted
from gc_plugins.data.design import Design
from gc_plugins.discoverers.ftests.series_tests import SeriesTests, nested_test
from gc_plugins.discoverers.verdicts import level_options
from gc_plugins.errors import InputError
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.numerics.regression.nested import Smoother
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def run(design: Design, context: Context, *, alpha: float, correction: str) -> Findings:
    """Test each series' past given that of all others, by least squares with an intercept."""
    for regression in design.regressions():
        rows = len(regression.rows)
        needed = len(regression.columns) + 2
        if rows < needed:
            raise InputError(
                f"linear_granger needs at least {needed} usable time steps to predict "
                f"{quoted(design.names[regression.effect])} from {needed - 2} lagged values, and "
                f'has {rows}. Lower tau_max, use fewer series, or use method="gp_search".'
            )
    linear = Smoother(None)
    return SeriesTests(partial(nested_test, linear), linear, alpha, correction).run(design, context)


def _memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    return 8.0 * n_candidates * (6 * n_rows + 4 * n_candidates)


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``linear_granger``."""
    return [
        Method(
            "linear_granger",
            "Classical linear Granger causality, conditional on all other series.",
            run,
            options=level_options("bonferroni"),
            p_values=True,
            memory=_memory,
            sized=True,
        )
    ]
