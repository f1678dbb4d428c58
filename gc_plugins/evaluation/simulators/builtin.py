"""The plugin that registers our simulated systems."""

from gc_plugins.data.series import Series
from gc_plugins.evaluation.simulators.conditions import CONDITIONS_SYSTEM
from gc_plugins.evaluation.simulators.dynamics import LORENZ96, SPARSE_VAR
from gc_plugins.evaluation.simulators.fixed_systems import FIXED_SYSTEMS
from gc_plugins.evaluation.simulators.plant import PLANT
from gc_plugins.evaluation.simulators.random_systems import RANDOM_PAPER_SYSTEMS, RANDOM_SYSTEMS
from gc_plugins.evaluation.simulators.simulation import Simulation, System
from gc_plugins.evaluation.simulators.two_layers import TWO_LAYERS
from gc_plugins.hookspecs import hookimpl

PAPER_SYSTEMS = tuple(system.name for system in (*FIXED_SYSTEMS, *RANDOM_PAPER_SYSTEMS))


@hookimpl
def gc_plugins_systems() -> list[System]:
    """Return the paper's systems, and then ours."""
    ours = [*RANDOM_SYSTEMS, SPARSE_VAR, LORENZ96, TWO_LAYERS, CONDITIONS_SYSTEM, PLANT]
    return [*FIXED_SYSTEMS, *RANDOM_PAPER_SYSTEMS, *ours]


@hookimpl
def gc_plugins_read_data(data: object) -> Series | None:
    """Read a simulation whole, with its recordings and categories."""
    return data.series if isinstance(data, Simulation) else None
