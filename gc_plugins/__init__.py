"""Nonlinear Granger-causal discovery for time series.

Examples
--------
>>> import gc_plugins
>>> run = gc_plugins.simulate("mediator", steps=200)
>>> result = gc_plugins.discover(run.data, tau_max=1)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gc_plugins.errors import DiscoveryWarning, InputError, warn
from gc_plugins.plugin import Method, Option

if TYPE_CHECKING:
    from gc_plugins.api import discover
    from gc_plugins.data.design import Design, Regression
    from gc_plugins.effects import FittedSystem, fit
    from gc_plugins.evaluation.benchmarks.benchmarking import benchmark
    from gc_plugins.evaluation.comparison import compare
    from gc_plugins.evaluation.simulators.catalogue import simulate
    from gc_plugins.findings import Findings, Selection, Shape
    from gc_plugins.hookspecs import hookimpl
    from gc_plugins.parallel import Context
    from gc_plugins.result import Result
    from gc_plugins.storage import load

__version__ = "0.3.0"
__all__ = [
    "Context",
    "Design",
    "DiscoveryWarning",
    "Findings",
    "FittedSystem",
    "InputError",
    "Method",
    "Option",
    "Regression",
    "Result",
    "Selection",
    "Shape",
    "benchmark",
    "compare",
    "discover",
    "fit",
    "hookimpl",
    "load",
    "methods",
    "simulate",
    "warn",
]

# Names are loaded on first use, so that importing the package does not import numpy.
_HOMES = {
    "Context": "parallel",
    "Design": "data.design",
    "Findings": "findings",
    "FittedSystem": "effects",
    "Regression": "data.design",
    "Result": "result",
    "Selection": "findings",
    "Shape": "findings",
    "benchmark": "evaluation.benchmarks.benchmarking",
    "compare": "evaluation.comparison",
    "discover": "api",
    "fit": "effects",
    "hookimpl": "hookspecs",
    "load": "storage",
    "simulate": "evaluation.simulators.catalogue",
}


def methods() -> dict[str, dict[str, Any]]:
    """List the installed methods, those of outside plugins included.

    Returns
    -------
    dict
        By name: the method's ``description``; whether it has ``lag0``, ``p_values`` and
        ``lag_resolution``; its ``lag0_form``; and its ``options``, each with its ``default``,
        valid ``values`` and ``help``.
    """
    from gc_plugins.registry import describe, installed_methods

    return {name: describe(method) for name, method in installed_methods().items()}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # hidden, so that type checkers still report misspelt names

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value
