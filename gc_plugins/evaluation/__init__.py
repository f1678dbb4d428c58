"""Simulated systems, scores, side-by-side comparison and benchmarks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gc_plugins.evaluation.metrics import lag_scores, summary_f1, summary_scores
from gc_plugins.evaluation.simulators.builtin import PAPER_SYSTEMS
from gc_plugins.evaluation.simulators.catalogue import simulate, systems
from gc_plugins.evaluation.simulators.simulation import Simulation, System

if TYPE_CHECKING:
    from gc_plugins.evaluation.benchmarks.benchmarking import benchmark, load_benchmark
    from gc_plugins.evaluation.benchmarks.scoreboard import Benchmark
    from gc_plugins.evaluation.comparison import Comparison, compare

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
    "Benchmark": "benchmarks.scoreboard",
    "Comparison": "comparison",
    "benchmark": "benchmarks.benchmarking",
    "compare": "comparison",
    "load_benchmark": "benchmarks.benchmarking",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
