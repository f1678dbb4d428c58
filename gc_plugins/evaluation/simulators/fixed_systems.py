"""The paper's 17 systems with a fixed graph (Murphy and Benavoli 2026, supplement).

Each ``step(x, e)`` maps the past, where ``x[-k]`` is the state k steps ago, and a row of
standard normal noise to the next state.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from gc_plugins._support.arrays import Floats
from gc_plugins._support.marks import Cell
from gc_plugins.errors import InputError
from gc_plugins.evaluation.graphs import graph_of
from gc_plugins.evaluation.simulators.simulation import Simulation, System

Step = Callable[[Floats, Floats], ArrayLike]

BURN_IN = 50
# Steps run past the end, so that a run which has only begun to diverge is caught too.
LOOK_AHEAD = 30
DIVERGED = 1e12
MAX_DRAWS = 200


@dataclass(frozen=True)
class _Equations:
    step: Step
    n_series: int
    links: Sequence[Cell]
    start: Sequence[float] | None = None  # None draws it from U(0, 1)
    var_names: tuple[str, ...] = ()

    def __call__(self, steps: int, rng: np.random.Generator) -> Simulation:
        order = max(lag for _, _, lag in self.links)
        for _ in range(MAX_DRAWS):
            x = self._run(order, BURN_IN + steps + LOOK_AHEAD, rng)
            if x is not None:
                graph = graph_of(self.links, self.n_series, order)
                return Simulation(x[BURN_IN : BURN_IN + steps], graph, self.var_names)
        raise InputError(
            f"This system diverged in each of {MAX_DRAWS} runs of {steps} steps. "
            "Ask for fewer steps."
        )

    def _run(self, order: int, length: int, rng: np.random.Generator) -> Floats | None:
        x = np.empty((length, self.n_series))
        x[:order] = rng.random((order, self.n_series)) if self.start is None else self.start
        noise = rng.standard_normal(x.shape)
        for t in range(order, length):
            x[t] = self.step(x[t - order : t], noise[t])
            if not np.abs(x[t]).max() < DIVERGED:
                return None
        return x


def _own_past(*series: int) -> list[Cell]:
    return [(i, i, 1) for i in series]


def _competition(
    rates: Sequence[float],
    couplings: dict[tuple[int, int], float],
    noise: float,
    start: Sequence[float] | None = None,
) -> _Equations:
    """Logistic maps x_j (r_j - r_j x_j - sum_i g_ij x_i), with g keyed (cause, effect)."""
    r = np.array(rates)
    g = np.diag(r)
    for pair, weight in couplings.items():
        g[pair] = weight
    links = _own_past(*range(len(r))) + [(i, j, 1) for i, j in couplings]
    return _Equations(lambda x, e: x[-1] * (r - x[-1] @ g) + noise * e, len(r), links, start)


def _synchronisation(couplings: dict[tuple[int, int], float]) -> _Equations:
    """Logistic maps of a weighted mean of the series itself and its drivers."""
    r = np.array([3.68, 3.67, 3.78])
    weights = np.eye(3)
    for pair, weight in couplings.items():
        weights[pair] = weight
    weights /= weights.sum(axis=0)

    def step(x: Floats, e: Floats) -> ArrayLike:
        mean = x[-1] @ weights
        return np.asarray(r * mean * (1 - mean) + 1e-5 * e)

    return _Equations(step, 3, _own_past(0, 1, 2) + [(i, j, 1) for i, j in couplings])


def _oscillator(x: Floats) -> float:
    return float(0.95 * sqrt(2) * x[-1, 0] - 0.9025 * x[-2, 0])


def _stochastic_linear(x: Floats, e: Floats) -> ArrayLike:
    return [_oscillator(x) + e[0], 0.5 * x[-2, 0] + e[1]]


def _stochastic_nonlinear(x: Floats, e: Floats) -> ArrayLike:
    a, b = x[-1]
    earlier = x[-2, 0]
    return [
        3.4 * a * (1 - a**2) * np.exp(-(earlier**2)) + sqrt(0.4) * e[0],
        3.4 * b * (1 - b**2) * np.exp(-(b**2)) + earlier * b / 2 + sqrt(0.4) * e[1],
    ]


def _mediator(x: Floats, e: Floats) -> ArrayLike:
    _, b, c = x[-1]
    return [np.sin(b) + 0.001 * e[0], np.cos(c) + 0.01 * e[1], 0.5 * c + 0.1 * e[2]]


def _confounder(x: Floats, e: Floats) -> ArrayLike:
    a, b, c = x[-1]
    return [np.sin(a + c) + 0.01 * e[0], np.cos(b - c) + 0.01 * e[1], 0.5 * c + 0.1 * e[2]]


def _synergistic(x: Floats, e: Floats) -> ArrayLike:
    _, b, c = x[-1]
    return [np.sin(b * c) + 0.001 * e[0], 0.5 * b + 0.1 * e[1], 0.5 * c + 0.1 * e[2]]


def _redundant(x: Floats, e: Floats) -> ArrayLike:
    a, b, c = x[-1]
    twin = 0.5 * b + 0.1 * e[1]
    return [0.3 * a + np.sin(b * c) + 0.001 * e[0], twin, twin]


def _moran(x: Floats, e: Floats) -> ArrayLike:
    adults = x[-1, 2:4]
    weather = x[-1, 4]
    recruits = adults * (1 - adults) * [3.4, 2.9] * np.exp(-weather * np.array([0.5, 0.6]))
    return [*recruits, *(adults * [0.4, 0.35] + np.maximum(x[-5, :2], 0)), e[4]]


def _five(power: int, feedback: float) -> _Equations:
    # The paper's "x(t) = x(t) + ..." is unit noise. x3 alone is printed without it,
    # which leaves it only the common term of standard deviation 0.01.
    noise = np.array([1.0, 1.0, 0.01, 1.0, 1.0])

    def step(x: Floats, e: Floats) -> ArrayLike:
        drive = 0.5 * x[-2, 0] ** power
        d = x[-1, 3]
        f = x[-1, 4]
        mean = [
            _oscillator(x),
            drive,
            -0.4 * x[-3, 0],
            -drive + feedback * d + 0.25 * sqrt(2) * f,
            feedback * (f - d),
        ]
        return np.asarray(noise * e + mean)

    links = [(0, 0, 2), (0, 1, 2), (0, 2, 3), (0, 3, 2), (4, 3, 1), (3, 4, 1)]
    return _Equations(step, 5, links + _own_past(0, 3, 4))


_EIGHT_LINKS = [(0, 2), (1, 2), (1, 3), (2, 4), (2, 5), (5, 6), (5, 7)]
_MORAN_LINKS = [(2, 0, 1), (3, 1, 1), (4, 0, 1), (4, 1, 1), (0, 2, 5), (1, 3, 5)]
_STOCHASTIC_LINKS = [(0, 0, 1), (0, 0, 2), (0, 1, 2)]
_COLLIDER_LINKS = [(1, 0, 1), (2, 0, 1), *_own_past(1, 2)]

FIXED_SYSTEMS = (
    System(
        "logistic_1way",
        "Two logistic maps; the first drives the second",
        _competition([3.7, 3.7], {(0, 1): 0.2}, 0.01, [0.2, 0.4]),
    ),
    System(
        "logistic_2way",
        "Two logistic maps that drive each other, one of them very weakly",
        _competition([3.5, 3.9], {(0, 1): 0.2, (1, 0): 0.01}, 0.01, [0.2, 0.4]),
    ),
    System(
        "stochastic_linear",
        "A noisy oscillator with a linear effect at lag 2",
        _Equations(_stochastic_linear, 2, _STOCHASTIC_LINKS),
    ),
    System(
        "stochastic_nonlinear",
        "Two spiky maps with a multiplicative effect at lag 2",
        _Equations(_stochastic_nonlinear, 2, _STOCHASTIC_LINKS + _own_past(1)),
    ),
    System(
        "fan_in",
        "Two noiseless logistic maps that drive a third",
        _competition([4, 3.6, 2.12], {(0, 2): 0.636, (1, 2): -0.636}, 0),
    ),
    System(
        "fan_out",
        "A noiseless logistic map that drives two others",
        _competition([4, 3.1, 2.12], {(0, 1): 0.21, (0, 2): -0.636}, 0),
    ),
    System(
        "confounder",
        "x3 drives both x1 and x2",
        _Equations(_confounder, 3, [(2, 0, 1), (2, 1, 1), *_own_past(0, 1, 2)]),
    ),
    System(
        "mediator",
        "The chain from x3 through x2 to x1",
        _Equations(_mediator, 3, [(2, 1, 1), (1, 0, 1), *_own_past(2)]),
    ),
    System(
        "redundant_collider",
        "x2 and its exact copy x3 drive x1",
        _Equations(_redundant, 3, [*_COLLIDER_LINKS, (0, 0, 1), (1, 2, 1), (2, 1, 1)]),
    ),
    System(
        "synergistic_collider",
        "Only the product of x2 and x3 drives x1",
        _Equations(_synergistic, 3, _COLLIDER_LINKS),
    ),
    System(
        "sync_1way_intermediate",
        "Three logistic maps; x1 pulls on x2",
        _synchronisation({(0, 1): 0.1}),
    ),
    System(
        "sync_1way_strong",
        "Three logistic maps; x2 is nearly locked to x1",
        _synchronisation({(0, 1): 1}),
    ),
    System(
        "sync_2way_strong",
        "Three logistic maps; x1 and x2 both pull on x3",
        _synchronisation({(0, 2): 1, (1, 2): 1}),
    ),
    System(
        "moran",
        "Two separate populations under the same weather, with recruitment at lag 5",
        _Equations(
            _moran,
            5,
            _MORAN_LINKS + _own_past(2, 3),
            [1, 1, 0.5, 0.5, 0],
            ("R1", "R2", "N1", "N2", "V"),
        ),
    ),
    System("five_linear", "Five linear series, lags 1 to 3", _five(1, 0.25 * sqrt(2))),
    System("five_nonlinear", "Five series with squared effects, lags 1 to 3", _five(2, sqrt(0.5))),
    System(
        "eight_nonlinear",
        "A food web of eight logistic species",
        _competition(
            [3.9, 3.5, 3.62, 3.75, 3.65, 3.72, 3.57, 3.68], dict.fromkeys(_EIGHT_LINKS, 0.35), 0.005
        ),
    ),
)
