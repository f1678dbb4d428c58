"""Causes and effects in two layers, with a trait that the other systems lack."""

from collections.abc import Callable

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.evaluation.graphs import graph_of
from gc_plugins.evaluation.simulators.dynamics import Var
from gc_plugins.evaluation.simulators.simulation import Simulation, System, one_of, whole_number

_AUTOCORRELATION = 0.3
# The number of causes that each effect has, and their function.
_TRAITS: dict[str, tuple[int, Callable[..., Floats]]] = {
    "threshold": (1, lambda x: 2.5 * np.maximum(x - 1.6, 0)),
    "peak": (1, lambda x: 2 * np.exp(-40 * x**2)),
    "triple": (3, lambda x, y, z: x * y * z),
    **dict.fromkeys(("outliers", "exponential", "hubs"), (1, lambda x: 0.2 * x)),
}


def two_layers(
    steps: int, rng: np.random.Generator, *, trait: str = "threshold", n_series: int = 10
) -> Simulation:
    """Simulate independent series, and as many again that depend on some of them at lag 1."""
    one_of("trait", trait, tuple(_TRAITS))
    count, function = _TRAITS[trait]
    shape = (steps, whole_number("n_series", n_series, 6))
    shocks = rng.standard_t(2, shape) if trait == "outliers" else rng.standard_normal(shape)
    none = np.zeros(0, dtype=np.intp)
    memory = Var(np.full(n_series, _AUTOCORRELATION), none, none, none, np.zeros(0), order=1)
    sources = memory.run(shocks)
    links = [(j, j, 1) for j in range(n_series)]
    for effect in range(n_series // 2, n_series):
        causes = rng.choice(2 if trait == "hubs" else n_series // 2, count, replace=False)
        shocks[1:, effect] += function(*sources[:-1, causes].T)
        links += [(cause, effect, 1) for cause in causes.tolist()]
    data = memory.run(shocks)
    data = np.exp(1.5 * data) if trait == "exponential" else data
    return Simulation(data, graph_of(links, n_series, 1))


TWO_LAYERS = System("two_layers", "Causes and effects, with one hard trait", two_layers)
