"""Systems whose graph is drawn anew for each seed.

All follow x_j(t) = a x_j(t-1) + c sum_i f(x_i(t - lag_i)) + noise, with c = 0.4,
floor(1.5 N) links, and f(x) = 1 + 5 x exp(-x^2 / 20) or, when linear, f(x) = x.
"""

from collections.abc import Callable
from numbers import Real

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins._support.marks import Cell
from gc_plugins.errors import InputError
from gc_plugins.evaluation.graphs import graph_of
from gc_plugins.evaluation.simulators.dynamics import largest_root
from gc_plugins.evaluation.simulators.simulation import Simulation, System, one_of, whole_number

COUPLING = 0.4
LAG0_SHARE = 0.3
BURN_IN = 200
MAX_DRAWS = 2000
BLOCK = 5000

_NOISES: dict[str, Callable[[np.random.Generator, tuple[int, int]], Floats]] = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "t2": lambda rng, shape: rng.standard_t(2, shape),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape) - np.exp(0.5),
    "spikes": lambda rng, shape: (rng.random(shape) < 0.04) * rng.exponential(size=shape) - 0.04,
}


def random_nonlinear(
    steps: int, rng: np.random.Generator, *, n_series: int = 10, tau_max: int = 1
) -> Simulation:
    """Simulate a random graph of lagged nonlinear links, with a = 0.4."""
    whole_number("n_series", n_series, 2)
    whole_number("tau_max", tau_max, 1)
    links = _add_lagged([], n_series, tau_max, rng)
    return _run(links, _noise("gaussian", steps, n_series, rng), tau_max, 0.4, linear=False)


def contemporaneous(
    steps: int,
    rng: np.random.Generator,
    *,
    n_series: int = 5,
    tau_max: int = 1,
    autocorrelation: float = 0.4,
    linear: bool = False,
    colliders: bool = False,
    noise: str = "gaussian",
) -> Simulation:
    """Simulate a random graph with 30% of its links at lag 0.

    With ``colliders``, at least one series has two lag-0 parents; without, none has.
    """
    one_of("linear", linear, (False, True))
    one_of("colliders", colliders, (False, True))
    whole_number("n_series", n_series, 3 if colliders else 2)
    whole_number("tau_max", tau_max, 1)
    _check_autocorrelation(autocorrelation)
    for _ in range(MAX_DRAWS):
        links = _add_lagged(_draw_lag0(n_series, colliders, rng), n_series, tau_max, rng)
        # The nonlinear f is bounded, so those systems are always stationary.
        if not linear or _is_stationary(links, n_series, tau_max, autocorrelation):
            return _run(
                links, _noise(noise, steps, n_series, rng), tau_max, autocorrelation, linear
            )
    raise InputError(
        f"None of {MAX_DRAWS} random linear graphs of {n_series} series was stationary at "
        f"autocorrelation {autocorrelation}. Lower autocorrelation or n_series."
    )


def independent(
    steps: int,
    rng: np.random.Generator,
    *,
    n_series: int = 5,
    autocorrelation: float = 0.5,
    noise: str = "gaussian",
) -> Simulation:
    """Simulate AR(1) series with no links between them."""
    whole_number("n_series", n_series, 1)
    _check_autocorrelation(autocorrelation)
    return _run([], _noise(noise, steps, n_series, rng), 1, autocorrelation, linear=True)


def _check_autocorrelation(value: object) -> None:
    if not isinstance(value, Real) or not abs(float(value)) < 1:
        raise InputError(f"autocorrelation must lie strictly between -1 and 1; got {value!r}.")


def _noise(kind: str, steps: int, n_series: int, rng: np.random.Generator) -> Floats:
    one_of("noise", kind, tuple(_NOISES))
    return _NOISES[kind](rng, (BURN_IN + steps, n_series))


def _n_links(n_series: int) -> int:
    return min(3 * n_series // 2, n_series * (n_series - 1))


def _draw_lag0(n_series: int, colliders: bool, rng: np.random.Generator) -> list[Cell]:
    """Draw acyclic lag-0 links, listed so that a series' parents come before its children."""
    count = max(int(LAG0_SHARE * _n_links(n_series) + 0.5), 2 if colliders else 1)
    earlier, later = np.triu_indices(n_series, 1)
    if colliders:
        chosen = rng.choice(len(later), count, replace=False)
        while len(set(later[chosen])) == count:
            chosen = rng.choice(len(later), count, replace=False)
        ranks = sorted(zip(later[chosen], earlier[chosen], strict=True))
    else:
        effects = np.sort(rng.choice(np.arange(1, n_series), count, replace=False))
        ranks = list(zip(effects, rng.integers(effects), strict=True))
    order = rng.permutation(n_series)
    return [(int(order[cause]), int(order[effect]), 0) for effect, cause in ranks]


def _add_lagged(
    lag0: list[Cell], n_series: int, tau_max: int, rng: np.random.Generator
) -> list[Cell]:
    """Fill the graph up with lagged links on unused ordered pairs, one of them at tau_max."""
    free = ~np.eye(n_series, dtype=bool)
    for cause, effect, _ in lag0:
        free[cause, effect] = False
    pairs = rng.choice(np.argwhere(free), _n_links(n_series) - len(lag0), replace=False)
    lags = rng.integers(1, tau_max + 1, len(pairs))
    lags[0] = tau_max
    return lag0 + [(int(i), int(j), int(lag)) for (i, j), lag in zip(pairs, lags, strict=True)]


def _is_stationary(links: list[Cell], n_series: int, tau_max: int, autocorrelation: float) -> bool:
    """Test the companion matrix of the linear system, with a margin from a unit root."""
    weights = np.zeros((tau_max + 1, n_series, n_series))
    weights[1] = autocorrelation * np.eye(n_series)
    for cause, effect, lag in links:
        weights[lag, effect, cause] = COUPLING
    reduced = np.linalg.solve(np.eye(n_series) - weights[0], np.hstack([*weights[:0:-1]]))
    return largest_root(reduced.T) < max(0.98, (1 + abs(autocorrelation)) / 2)


def _run(
    links: list[Cell], noise: Floats, tau_max: int, autocorrelation: float, linear: bool
) -> Simulation:
    def push(value: Floats) -> Floats:
        return COUPLING * (value if linear else 1 + 5 * value * np.exp(-(value**2) / 20))

    n_series = noise.shape[1]
    lag0 = [(cause, effect) for cause, effect, lag in links if lag == 0]
    causes, effects, lags = np.array([k for k in links if k[2]], dtype=int).reshape(-1, 3).T

    def step(past: Floats, shock: Floats) -> Floats:
        runs = shock.shape[1]
        cells = effects if runs == 1 else (effects[:, None] * runs + np.arange(runs)).ravel()
        now: Floats = shock + autocorrelation * past[-1]
        now += np.bincount(cells, push(past[-lags, causes]).ravel(), now.size).reshape(now.shape)
        for cause, effect in lag0:
            now[effect] += push(now[cause])
        return now

    x = _iterate(step, noise, tau_max)
    own_past = [(i, i, 1) for i in range(n_series) if autocorrelation]
    return Simulation(x[BURN_IN:], graph_of(links + own_past, n_series, tau_max))


def _iterate(step: Callable[[Floats, Floats], Floats], noise: Floats, order: int) -> Floats:
    """Return x(t) = step(x(t - order : t), noise(t)) from rest; `step`'s last axis holds runs.

    Blocks of a long run are first run side by side, each from rest. The true run is then carried
    into each block until the two agree to the last bit, after which they cannot part.
    """
    steps, width = noise.shape
    x = np.zeros((order + steps, width, 1))
    blocks = steps // BLOCK if steps >= 4 * BLOCK else 0
    if blocks:
        shocks = noise[: blocks * BLOCK].reshape(blocks, BLOCK, width).transpose(1, 2, 0)
        runs = np.zeros((order + BLOCK, width, blocks))
        for t in range(BLOCK):
            runs[order + t] = step(runs[t : t + order], shocks[t])
        x[order : order + blocks * BLOCK, :, 0] = np.vstack([*runs[order:].transpose(2, 0, 1)])
    for start in range(0, steps, BLOCK):
        agreed = 0
        guessed = start < blocks * BLOCK
        for t in range(start, min(start + BLOCK, steps)):
            now = step(x[t : t + order], noise[t, :, None])
            agreed = agreed + 1 if guessed and (now == x[t + order]).all() else 0
            x[t + order] = now
            if agreed == order:
                break
    return x[order:, :, 0]


RANDOM_PAPER_SYSTEMS = (
    System(
        "twenty_nonlinear",
        "A random nonlinear graph of 20 series",
        lambda steps, rng: random_nonlinear(steps, rng, n_series=20),
    ),
    System(
        "thirty_nonlinear",
        "A random nonlinear graph of 30 series",
        lambda steps, rng: random_nonlinear(steps, rng, n_series=30),
    ),
)
RANDOM_SYSTEMS = (
    System("random_nonlinear", "A random nonlinear graph of any size and lag", random_nonlinear),
    System("contemporaneous", "A random graph with 30% of its links at lag 0", contemporaneous),
    System("independent", "AR(1) series with no links between them", independent),
)
