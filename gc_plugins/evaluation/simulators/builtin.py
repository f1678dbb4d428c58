"""The plugin that registers our simulated systems."""

from gc_plugins.evaluation.simulators.fixed_systems import FIXED_SYSTEMS
from gc_plugins.evaluation.simulators.plant import PLANT
from gc_plugins.evaluation.simulators.random_systems import RANDOM_PAPER_SYSTEMS, RANDOM_SYSTEMS
from gc_plugins.evaluation.simulators.simulation import System
from gc_plugins.hookspecs import hookimpl

PAPER_SYSTEMS = tuple(system.name for system in (*FIXED_SYSTEMS, *RANDOM_PAPER_SYSTEMS))


@hookimpl
def gc_plugins_systems() -> list[System]:
    """Return the paper's systems, the random families and the plant."""
    return [*FIXED_SYSTEMS, *RANDOM_PAPER_SYSTEMS, *RANDOM_SYSTEMS, PLANT]
