"""Simulated systems, scores, side-by-side comparison and benchmarks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# This loads the module `systems`. It must come first, for the function then takes that name.
from gc_plugins.evaluation.systems import PAPER_SYSTEMS

# isort: split
from gc_plugins.evaluation.catalogue import simulate, systems
from gc_plugins.evaluation.metrics import lag_scores, summary_f1, summary_scores
from gc_plugins.evaluation.simulation import Simulation, System

if TYPE_CHECKING:
    from gc_plugins.evaluation.benchmarking import benchmark, load_benchmark
    from gc_plugins.evaluation.comparison import Comparison, compare
    from gc_plugins.evaluation.scoreboard import Benchmark

__all__ = [
    "PAPER_SYSTEMS",
    "Benchmark",
    "Comparison",
    "Simulation",
    "System",
    "benchmark",
    "compare",
    "lag_scores",
    "load_benchmark",
    "simulate",
    "summary_f1",
    "summary_scores",
    "systems",
]

# Every run loads this package as a plugin, so what needs pandas waits until it is used.
_LAZY = {
    "Benchmark": "scoreboard",
    "Comparison": "comparison",
    "benchmark": "benchmarking",
    "compare": "comparison",
    "load_benchmark": "benchmarking",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
