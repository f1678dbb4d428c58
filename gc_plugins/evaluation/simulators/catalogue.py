"""Finding a simulated system by name, and running it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gc_plugins.errors import InputError
from gc_plugins.evaluation.simulators.simulation import Simulation, System, whole_number
from gc_plugins.registry import gather, suggestion


def systems() -> dict[str, System]:
    """List the systems that `simulate` knows, by name, outside plugins' included.

    Examples
    --------
    >>> systems()["conditions"].options
    {'condition': 'clean', 'linked': True, 'n_series': 5}
    """
    return gather("gc_plugins_systems", System)


def simulate(system: str, steps: int = 250, seed: int = 0, **options: Any) -> Simulation:
    """Simulate a system whose causal graph is known.

    Parameters
    ----------
    system : str
        A name from `systems`.
    steps : int, default 250
        The number of rows, after the start-up has been dropped.
    seed : int, default 0
        Fixes the noise, the starting point and, for a random system, the graph.
    **options
        The system's own options, such as ``n_series``.

    Returns
    -------
    Simulation
        ``data``, ``var_names``, ``tau_max``, and the true ``graph`` and ``summary``.

    Examples
    --------
    >>> simulate("mediator", steps=100).data.shape
    (100, 3)
    """
    found, resolved = resolve_system(system, options)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    simulation = found.generate(whole_number("steps", steps, 1), rng, **resolved)
    if not isinstance(simulation, Simulation):
        raise InputError(
            f"The system {system} returned a {type(simulation).__name__}, not a Simulation."
        )
    return simulation


def resolve_system(name: str, given: Mapping[str, Any]) -> tuple[System, dict[str, Any]]:
    """Return a system and its options with the defaults filled in."""
    known = systems()
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"There is no system {name!r}.{suggestion(str(name), known)} "
            f"The systems are {', '.join(known)}."
        )
    defaults = known[name].options
    for option in given:
        if option not in defaults:
            listing = f"Its options are {', '.join(defaults)}." if defaults else "It takes none."
            raise InputError(f"{name} has no option {option!r}. {listing}")
    return known[name], {**defaults, **given}
