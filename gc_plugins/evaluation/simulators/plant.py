"""Our model of a pH neutralisation plant: a stirred tank under level and pH control.

The chemistry is the reaction-invariant model. Acid, buffer and base streams mix in the
tank, and two quantities that no reaction changes, the charge balance ``wa`` and the total
carbonate ``wb``, fix the pH. One PI controller moves the outflow to hold the level, and
another moves the base flow to hold the pH.

Within one step: the tank integrates the previous step's flows, the sensors are read,
each controller acts on its error at once, and the pumps follow their commands at once.
Flows are in mL/s, the level is in cm and concentrations are in mol/L.
"""

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins._support.marks import Cell
from gc_plugins.evaluation.graphs import graph_of
from gc_plugins.evaluation.simulators.simulation import Simulation, System, one_of

STEP_SECONDS = 15.0
AREA = 207.0
PK1 = 6.35
PK2 = 10.25
# (wa, wb) of the acid, buffer and base streams.
STREAMS = np.array([[3e-3, 0.0], [-3e-2, 3e-2], [-3.05e-3, 5e-5]])
ACID = 16.6
BUFFER = 0.55
BASE = 15.6
LEVEL = 14.0
PH = 7.0
LEVEL_GAIN = 4.0
LEVEL_RESET = 0.15
PH_GAIN = 1.0
PH_RESET = 0.25
BURN_IN = 200

_PH_GRID = np.linspace(0.0, 14.0, 2801)
_WATER = 10 ** (_PH_GRID - 14) - 10**-_PH_GRID
_CARBONATE = (1 + 2 * 10 ** (_PH_GRID - PK2)) / (
    1 + 10 ** (PK1 - _PH_GRID) + 10 ** (_PH_GRID - PK2)
)

_LOOPS = ("level", "level_command", "outflow", "ph", "ph_command", "base_flow")
_INPUT = {"servo": "ph_set_point", "regulatory": "acid_flow"}
_LOOP_LINKS = [
    ("base_flow", "level", 1),
    ("outflow", "level", 1),
    ("base_flow", "ph", 1),
    ("level", "ph", 1),
    # A PI controller in velocity form reads its error now and one step ago.
    ("level", "level_command", 0),
    ("level", "level_command", 1),
    ("ph", "ph_command", 0),
    ("ph", "ph_command", 1),
    ("level_command", "outflow", 0),
    ("ph_command", "base_flow", 0),
    *((name, name, 1) for name in ("level", "level_command", "ph", "ph_command")),
]
_INPUT_LINKS = {
    "servo": [("ph_command", 0), ("ph_command", 1), ("ph_set_point", 1)],
    "regulatory": [("level", 1), ("ph", 1), ("acid_flow", 1)],
}


def ph_of(wa: float, wb: float) -> float:
    """Solve the charge balance, which rises with the pH, for its root."""
    return float(np.interp(0.0, wa + _WATER + wb * _CARBONATE, _PH_GRID))


def ph_plant(steps: int, rng: np.random.Generator, *, mode: str = "servo") -> Simulation:
    """Simulate the plant.

    In ``"servo"`` mode the pH set point wanders and the acid flow is constant; in
    ``"regulatory"`` mode it is the other way round. The constant is not recorded.
    """
    one_of("mode", mode, tuple(_INPUT))
    noise = rng.standard_normal((BURN_IN + steps, 7))
    names = (*_LOOPS, _INPUT[mode])
    named = _LOOP_LINKS + [(names[-1], effect, lag) for effect, lag in _INPUT_LINKS[mode]]
    links: list[Cell] = [(names.index(c), names.index(e), lag) for c, e, lag in named]
    return Simulation(_operate(noise, mode == "servo")[BURN_IN:], graph_of(links, 7, 1), names)


def _operate(noise: Floats, servo: bool) -> Floats:
    acid = ACID
    set_point = PH
    wander = 0.0
    base = ph_command = BASE
    outflow = level_command = ACID + BUFFER + BASE
    level = LEVEL
    level_error = 0.0
    ph_error = 0.0
    invariants = np.array([ACID, BUFFER, BASE]) @ STREAMS / outflow
    record = np.empty_like(noise)
    for t, e in enumerate(noise):
        inflows = np.array([acid, BUFFER, base])
        # The exact solution of A h dw/dt = sum_i q_i (w_i - w) over one step at fixed h.
        renewed = -np.expm1(-inflows.sum() * STEP_SECONDS / (AREA * level))
        invariants += renewed * (inflows @ STREAMS / inflows.sum() - invariants)
        level = max(level + (inflows.sum() - outflow) * STEP_SECONDS / AREA + 0.02 * e[0], 1.0)
        invariants[0] += 2e-6 * e[3]  # impurities
        ph = ph_of(*invariants)

        wander = 0.95 * wander + np.sqrt(1 - 0.95**2) * e[6]
        acid, set_point = (ACID, PH + 0.4 * wander) if servo else (ACID + wander, PH)

        level_command = _pi(level_command, level - LEVEL, level_error, LEVEL_GAIN, LEVEL_RESET)
        ph_command = _pi(ph_command, set_point - ph, ph_error, PH_GAIN, PH_RESET)
        level_error = level - LEVEL
        ph_error = set_point - ph
        level_command += 0.05 * e[1]
        ph_command += 0.05 * e[4]
        outflow = max(level_command + 0.2 * e[2], 0.0)
        base = max(ph_command + 0.1 * e[5], 0.0)
        driver = set_point if servo else acid
        record[t] = level, level_command, outflow, ph, ph_command, base, driver
    return record


def _pi(command: float, error: float, last_error: float, gain: float, reset: float) -> float:
    return max(command + gain * (error - last_error + reset * error), 0.0)


PLANT = System(
    "ph_plant", "Our model of a pH neutralisation plant with two control loops", ph_plant
)
