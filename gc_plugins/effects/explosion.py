"""Whether a fitted system explodes."""

from collections.abc import Mapping, Sequence

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins._support.names import listing
from gc_plugins.effects.equation import Equation, Inputs
from gc_plugins.effects.paths import Dynamics
from gc_plugins.errors import warn
from gc_plugins.numerics.bases import nonzero

# A system explodes if its lines enlarge a change by this factor over the steps asked for.
_EXPLOSIVE = 1.25
# This only bounds the work.
_POWER_STEPS = 400


def warn_if_explosive(dynamics: Dynamics, involved: Sequence[int], steps: int) -> None:
    """Warn if the straight terms, which alone go on far from the data, enlarge every change."""
    numbers = [series for series in involved if series not in dynamics.series.categorical]
    growth, state = _growth({series: dynamics.equations[series][0] for series in numbers})
    if steps * growth > np.log(_EXPLOSIVE):
        largest = [s for s, size in state.items() if size >= max(state.values()) / 2]
        warn(
            f"The fitted system explodes: a change in "
            f"{listing(dynamics.series.names[s] for s in largest)} grows by "
            f"{np.expm1(growth):.1%} a step without end, so do not trust the later steps. Ask "
            "for fewer, or run discover on the changes with difference=True, of the "
            "logarithms if the series grow."
        )


def _growth(equations: Mapping[int, Equation]) -> tuple[float, dict[int, float]]:
    """Find the log of the lines' largest root by power iteration, and each series' part in it."""
    place = {series: k for k, series in enumerate(equations)}
    depth = max([1, *(e.candidates.lag.max(initial=0) for e in equations.values())])
    slopes = np.zeros((len(place), depth + 1, len(place)))  # effect, lag, cause
    for effect, equation in equations.items():
        candidates = equation.candidates
        for cause, lag, slope in zip(
            candidates.variable, candidates.lag, _far_slopes(equation), strict=True
        ):
            if cause in place:
                slopes[place[effect], lag, place[cause]] = slope
    lagged = slopes[:, 1:].reshape(len(place), depth * len(place))
    lagged = np.linalg.solve(np.eye(len(place)) - slopes[:, 0], lagged)
    state = np.random.default_rng(0).standard_normal(depth * len(place))
    logs = []
    for _ in range(_POWER_STEPS + 4 * depth):
        state = np.concatenate([lagged @ state, state[: len(state) - len(place)]])
        if not (size := np.linalg.norm(state)):
            return -np.inf, {}
        state /= size
        logs.append(np.log(size))
    parts = np.abs(state).reshape(depth, -1).max(axis=0)
    return float(np.mean(logs[len(logs) // 2 :])), dict(zip(place, parts.tolist(), strict=True))


def _far_slopes(equation: Equation) -> Floats:
    """Return the straight terms' slope in each column, over its range and at the data's end."""
    low, high = equation.range
    d = len(low)
    terms = [term for term in equation.variances if term in equation.straight]
    corners = np.where(np.eye(d, d + 1, dtype=bool), high[:, None], low[:, None])
    last = np.full(d + 1, equation.candidates.step.argmax())
    inputs = Inputs(corners, last, equation.candidates.step[last])
    rises = equation.coefficients.mean[equation.places(terms)] @ equation.features(inputs, terms)
    modelled, outcome = equation.bend
    stretch = np.ptp(outcome) / np.ptp(modelled)
    return np.asarray(stretch * (rises[:-1] - rises[-1]) / nonzero(high - low))
