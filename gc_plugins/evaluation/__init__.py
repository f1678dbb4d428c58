"""Simulated systems, scores, side-by-side comparison and benchmarks."""

# Loading the catalogue also loads the module `systems`, so the name ends up as the function.
from gc_plugins.evaluation.catalogue import simulate, systems
from gc_plugins.evaluation.metrics import lag_scores, summary_f1, summary_scores
from gc_plugins.evaluation.simulation import Simulation, System
from gc_plugins.evaluation.systems import PAPER_SYSTEMS

__all__ = [
    "PAPER_SYSTEMS",
    "Simulation",
    "System",
    "lag_scores",
    "simulate",
    "summary_f1",
    "summary_scores",
    "systems",
]
