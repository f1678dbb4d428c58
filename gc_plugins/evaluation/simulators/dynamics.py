"""Vector autoregressions, Lorenz-96 and predator-prey cycles, with parameters from the seed."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.marks import Marks
from gc_plugins.errors import InputError
from gc_plugins.evaluation.graphs import graph_of
from gc_plugins.evaluation.simulators.simulation import Simulation, System, whole_number

BURN_IN = 100
_LARGEST_ROOT = 0.95


@dataclass
class Var:
    """x_j(t) = own_j x_j(t-1) + sum_k weight_k x_cause_k(t - lag_k) + shock_j(t).

    The sum is over the links k whose effect is j.
    """

    own: Floats
    cause: Ints
    effect: Ints
    lag: Ints
    weight: Floats
    order: int

    @property
    def graph(self) -> Marks:
        """The links and self-lags as tigramite's marks."""
        own = [(j, j, 1) for j in np.flatnonzero(self.own).tolist()]
        links = zip(self.cause.tolist(), self.effect.tolist(), self.lag.tolist(), strict=True)
        return graph_of([*links, *own], len(self.own), self.order)

    @property
    def matrix(self) -> Floats:
        """A, such that x(t) = [x(t - order), ..., x(t - 1)] A + shock(t)."""
        A = np.zeros((self.order, len(self.own), len(self.own)))
        A[-1] = np.diag(self.own)
        A[-self.lag, self.cause, self.effect] = self.weight
        return A.reshape(-1, len(self.own))

    def run(self, shocks: Floats, past: Floats | None = None) -> Floats:
        """Respond to shocks of shape (..., T, N), from rest or after the rows of `past`."""
        A = self.matrix
        order = self.order
        runs = shocks.shape[:-2]
        start = np.zeros((*runs, order, len(self.own))) if past is None else past[-order:]
        x = np.concatenate([start, shocks], axis=-2)
        for t in range(order, x.shape[-2]):
            x[..., t, :] += x[..., t - order : t, :].reshape(*runs, -1) @ A
        return x[..., order:, :]


def draw_var(
    rng: np.random.Generator, own: Floats, sizes: Floats, order: int, feedback: bool = True
) -> Var:
    """Put links of these sizes, and of either sign, on random pairs and lags.

    While the system is too close to a unit root, one more link is made to follow a fixed order
    of the series, which ends all feedback in the end.
    """
    n = len(own)
    pairs = np.transpose(np.triu_indices(n, 1))
    sizes = sizes[: len(pairs)]
    forward = rng.permutation(n)[rng.choice(pairs, len(sizes), replace=False).T]
    lag = rng.integers(1, order + 1, len(sizes))
    weight = sizes * rng.choice([-1, 1], len(sizes))
    backward = feedback & (rng.random(len(sizes)) < 0.5)
    while True:
        cause, effect = np.where(backward, forward[::-1], forward)
        var = Var(own, cause, effect, lag, weight, order)
        if not backward.any() or largest_root(var.matrix) < _LARGEST_ROOT:
            return var
        turned = np.flatnonzero(backward)
        backward[turned[: 1 + len(turned) // 10]] = False


def largest_root(A: Floats) -> float:
    """Return the spectral radius of the autoregression with `Var.matrix` A."""
    companion = np.eye(len(A), k=-A.shape[1])
    companion[:, -A.shape[1] :] = A
    return float(np.abs(np.linalg.eigvals(companion)).max())


def sparse_var(
    steps: int,
    rng: np.random.Generator,
    *,
    n_series: int = 20,
    tau_max: int = 2,
    parents: int = 2,
    weakest: float = 0.05,
    strongest: float = 0.4,
) -> Simulation:
    """Simulate a linear system with `parents` causes a series, of log-uniform sizes."""
    own = rng.uniform(0.1, 0.6, whole_number("n_series", n_series, 2))
    limits = np.log([_positive("weakest", weakest), _positive("strongest", strongest)])
    if weakest > strongest:
        raise InputError(f"weakest ({weakest}) must not exceed strongest ({strongest}).")
    sizes = np.exp(
        rng.uniform(limits[0], limits[1], n_series * whole_number("parents", parents, 0))
    )
    var = draw_var(rng, own, sizes, whole_number("tau_max", tau_max, 1))
    return Simulation(var.run(rng.normal(size=(BURN_IN + steps, n_series)))[BURN_IN:], var.graph)


def lorenz96(
    steps: int,
    rng: np.random.Generator,
    *,
    n_series: int = 10,
    forcing: float = 10.0,
    interval: float = 0.1,
    noise: float = 0.1,
) -> Simulation:
    """Simulate dx_j/dt = (x_{j+1} - x_{j-2}) x_{j-1} - x_j + forcing, measured with noise."""
    j = np.arange(whole_number("n_series", n_series, 4))
    ahead = (j + 1) % n_series
    # Runge-Kutta steps short enough for the fastest motion, which grows with the forcing.
    parts = int(
        np.ceil(_positive("interval", interval) * 5 * max(_positive("forcing", forcing), 8))
    )
    h = interval / parts

    def slope(x: Floats) -> Floats:
        return (x[ahead] - x[j - 2]) * x[j - 1] - x + forcing

    x = rng.normal(size=(BURN_IN + steps, n_series))
    for t in range(1, len(x)):
        x[t] = x[t - 1]
        for _ in range(parts):
            k1 = slope(x[t])
            k2 = slope(x[t] + h / 2 * k1)
            k3 = slope(x[t] + h / 2 * k2)
            x[t] += h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(x[t] + h * k3))
    errors = rng.normal(0, noise and _positive("noise", noise), (steps, n_series))
    links = [((i + k) % n_series, i, 1) for i in range(n_series) for k in (-2, -1, 0, 1)]
    return Simulation(x[BURN_IN:] + errors, graph_of(links, n_series, 1))


def predator_prey(steps: int, rng: np.random.Generator, n_series: int, linked: bool) -> Simulation:
    """Simulate separate habitats, recording both species, or the prey alone if not `linked`.

    The prey grows by a factor exp(a (1 - P) + s (1 - N)) and the predator by exp(b (N - 1)).
    With s near ab the cycles, of about 2 pi / sqrt(ab) steps, barely fade.
    """
    a, b = rng.uniform(0.35, 0.65, (2, n_series))
    s = a * b * rng.uniform(0.95, 1.15, n_series)
    logs = rng.normal(size=(BURN_IN + steps, n_series, 2)) * rng.uniform(0.04, 0.08)
    for t in range(1, len(logs)):
        N, P = np.exp(logs[t - 1]).T
        logs[t] += logs[t - 1] + np.column_stack([a * (1 - P) + s * (1 - N), b * (N - 1)])
    data = logs.reshape(len(logs), -1)[:, :n_series] if linked else logs[:, :, 0]
    links = [(j, j, 1) for j in range(n_series)]
    # An unrecorded predator shows as the prey's second lag.
    links += [(j ^ 1, j, 1) if linked and j ^ 1 < n_series else (j, j, 2) for j in range(n_series)]
    return Simulation(np.exp(data[BURN_IN:]), graph_of(links, n_series, 2))


def _positive(name: str, value: float) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


SPARSE_VAR = System("sparse_var", "A random linear graph with many weak links", sparse_var)
LORENZ96 = System("lorenz96", "Lorenz's chaotic ring of 1996, measured with noise", lorenz96)
