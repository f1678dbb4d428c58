"""One random linear system under each of the conditions that measured data brings.

Sizes are in standard deviations of the noise, and every parameter is drawn from the seed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.evaluation.simulators.dynamics import (
    BURN_IN,
    Var,
    draw_var,
    predator_prey,
)
from gc_plugins.evaluation.simulators.simulation import Simulation, System, one_of, whole_number

_ORDER = 2


@dataclass(frozen=True)
class _Draw:
    """The random parts that the conditions share. Arrays include the start-up rows."""

    steps: int
    rng: np.random.Generator
    n: int
    linked: bool

    @property
    def time(self) -> Floats:
        return np.arange(-BURN_IN, self.steps, dtype=float)[:, None]

    def var(self, own: tuple[float, float] = (0.2, 0.7), feedback: bool = True) -> Var:
        sizes = self.rng.uniform(0.3, 0.55, self.n * self.linked)
        return draw_var(self.rng, self.rng.uniform(*own, self.n), sizes, _ORDER, feedback)

    def noise(self) -> Floats:
        return self.rng.normal(size=(BURN_IN + self.steps, self.n))

    def signed(self, low: float, high: float) -> Floats:
        return np.asarray(self.rng.uniform(low, high, self.n) * self.rng.choice([-1, 1], self.n))

    def half(self) -> Bools:
        return self.rng.permutation(self.n) < (self.n + 1) // 2

    def wave(self, period: float) -> Floats:
        """Return a season with two overtones, and a size and phase for each series."""
        angle = 2 * np.pi * self.time / period
        phases = self.rng.uniform(0, 2 * np.pi, (3, self.n))
        sizes = self.rng.uniform(1.5, 4, self.n) * [[1], [0.4], [0.2]]
        sizes[1:] *= self.rng.random((2, self.n))
        return np.asarray(sum(sizes[k] * np.sin((k + 1) * angle + phases[k]) for k in range(3)))


def _finish(var: Var, x: Floats) -> Simulation:
    return Simulation(x[BURN_IN:], var.graph)


def _season(d: _Draw) -> Floats:
    return d.wave(d.rng.choice([7, 12, 24, 52.18, d.rng.uniform(8, 60)]))


def _seasons(d: _Draw) -> Floats:
    short = d.rng.choice([7, 8, 12, 24])
    return d.wave(short) + d.wave(short * d.rng.choice([4.35, 7]))


def _trend(d: _Draw) -> Floats:
    u = np.maximum(d.time, 0) / d.steps
    return d.signed(4, 12) * (u + d.rng.uniform(-0.4, 0.8, d.n) * u**2)


def _shifts(d: _Draw) -> Floats:
    """Return one to three sudden shifts. The first moves every series, the others half."""
    times = d.rng.uniform(0.15, 0.85, d.rng.integers(1, 4)) * d.steps
    steps = [(d.time >= t) * d.signed(2, 5) * (d.half() | (t == times[0])) for t in times]
    return np.asarray(sum(steps))


def _forced(term: Callable[[_Draw], Floats], d: _Draw, driving: bool = False) -> Simulation:
    """Add a term in time to the measurements, or let it drive the series."""
    var = d.var()
    forcing = term(d)
    x = var.run(d.noise() + 0.6 * forcing) if driving else var.run(d.noise()) + forcing
    return _finish(var, x)


def _growing_season(d: _Draw, driving: bool = False) -> Simulation:
    """Exponentiate a system with a trend and a season, so that the season grows with the level."""
    run = _forced(_season, d, driving)
    growth = d.rng.uniform(0.8, 2, d.n) * d.time[BURN_IN:] / d.steps
    return replace(run, data=np.exp(growth + d.rng.uniform(0.03, 0.07) * run.data))


def _masked_season(d: _Draw, driving: bool = False) -> Simulation:
    """Keep the same part of each cycle, as a study of summers does."""
    period = d.rng.choice([12, 24, 52])
    run = _forced(lambda d: d.wave(period), d, driving)
    hidden = (d.time[BURN_IN:] / period + d.rng.random()) % 1 < d.rng.uniform(0.3, 0.5)
    return replace(run, data=np.where(hidden, np.nan, run.data))


def _clean(d: _Draw) -> Simulation:
    var = d.var()
    return _finish(var, var.run(d.noise()))


def _baselines(length: int, d: _Draw) -> Simulation:
    """Cut the rows into recordings whose baselines differ, partly in step across series."""
    var = d.var()
    count = -(-d.steps // length)
    x = var.run(d.rng.normal(size=(count, BURN_IN + length, d.n)))[:, BURN_IN:]
    x += d.rng.normal(size=(count, 1, 1)) * d.signed(0.7, 2) + d.rng.normal(size=(count, 1, d.n))
    lengths = (*[length] * (count - 1), d.steps - length * (count - 1))
    return Simulation(x.reshape(-1, d.n)[: d.steps], var.graph, lengths=lengths)


def _sign_flip(d: _Draw) -> Simulation:
    """Flip half of the links at one time or, with no links, half of the self-lags."""
    var = d.var(feedback=False)
    noise = d.noise()
    flips = np.where(d.half(), -1, 1)
    after = replace(var, weight=var.weight * flips[: len(var.weight)])
    after.own = var.own if d.linked else var.own * flips
    change = BURN_IN + int(d.rng.uniform(0.35, 0.65) * d.steps)
    before = var.run(noise[:change])
    return _finish(var, np.vstack([before, after.run(noise[change:], before)]))


def _changing_noise(shared: bool, d: _Draw) -> Simulation:
    """Let the logarithm of the noise's size wander smoothly."""
    var = d.var()
    shape = (4, 1, 1 if shared else d.n)
    cycles = d.rng.uniform(0.5, 8, shape) * d.time / d.steps + d.rng.random(shape)
    log_size = np.sin(2 * np.pi * cycles).sum(axis=0) / np.sqrt(2) * d.rng.uniform(0.5, 0.9)
    return _finish(var, var.run(d.noise() * np.exp(log_size)))


def _spillover(d: _Draw) -> Simulation:
    """Simulate GARCH(1, 1) returns, whose variance also follows their causes' squares."""
    var = d.var(own=(0.05, 0.15), feedback=False)
    x = d.noise()
    var.weight = np.abs(var.weight) * 0.6
    A = var.matrix
    memory = d.rng.uniform(0.3, 0.6, d.n)
    variance = np.ones(d.n)
    for t in range(_ORDER, len(x)):
        variance = 0.1 + memory * variance + x[t - _ORDER : t].ravel() ** 2 @ A
        x[t] *= np.sqrt(variance)
    return _finish(var, x)


def _multiplicative_noise(d: _Draw) -> Simulation:
    """Let the causes, and a series' own past, set the size of its noise."""
    var = d.var()
    x = d.noise()
    A = var.matrix
    for t in range(_ORDER, len(x)):
        x[t] = var.own * x[t - 1] + x[t] * np.exp(np.tanh(x[t - _ORDER : t].ravel()) @ A)
    return _finish(var, x)


def _categories(d: _Draw) -> Simulation:
    """Make half of the series choices among 3 to 5 states, which are numbered at random.

    A series' input is its value, or the score of its state. A state's log odds are the weighted
    inputs times a second score, so that no one numbering orders both roles.
    """
    var = d.var()
    x = d.noise()
    chosen = np.flatnonzero(d.half())
    A = var.matrix
    codes = np.zeros(x.shape)
    levels = {j: np.linspace(-1.5, 1.5, d.rng.integers(3, 6)) for j in chosen}
    scores = {j: (d.rng.permutation(v), d.rng.permutation(v)) for j, v in levels.items()}
    for t in range(_ORDER, len(x)):
        push = x[t - _ORDER : t].ravel() @ A
        x[t] += push
        for j, (as_cause, as_effect) in scores.items():
            odds = (push[j] - var.own[j] * x[t - 1, j]) * as_effect * 1.5
            odds[int(codes[t - 1, j])] += 2 * var.own[j]
            codes[t, j] = state = int(np.argmax(odds + d.rng.gumbel(size=len(odds))))
            x[t, j] = as_cause[state]
    x[:, chosen] = codes[:, chosen]
    return Simulation(x[BURN_IN:], var.graph, categorical=tuple(chosen.tolist()))


def _filled(run: Simulation, lost: Bools, hold: bool) -> Simulation:
    """Fill lost cells with a straight line or the last value, and round as a logger would."""
    x = run.data.copy()
    t = np.arange(len(run.data))
    for j, kept in enumerate(~lost.T | (t == 0) | (t == t[-1])):
        last = np.maximum.accumulate(t * kept)
        x[:, j] = x[last, j] if hold else np.interp(t, t[kept], x[kept, j])
    return replace(run, data=x.round(3))


def _outages(hold: bool, d: _Draw) -> Simulation:
    """Fill stretches of 3 to 20 steps, a quarter of the rows, each in half of the series."""
    lost = np.zeros((d.steps, d.n), dtype=bool)
    for start in d.rng.integers(d.steps, size=d.steps // 25):
        lost[start : start + d.rng.integers(3, 21), d.half()] = True
    return _filled(_clean(d), lost, hold)


def _upsampled(d: _Draw) -> Simulation:
    """Measure series that cause nothing only every 2 to 4 steps, and interpolate them."""
    var = d.var(feedback=False)
    coarse = ~np.isin(np.arange(d.n), var.cause) if d.linked else d.half()
    lost = coarse & (d.time[BURN_IN:] % d.rng.integers(2, 5) > 0)
    return _filled(_finish(var, var.run(d.noise())), lost, hold=False)


def _gaps(d: _Draw) -> Simulation:
    run = _clean(d)
    lost = d.rng.random(run.data.shape) < d.rng.uniform(0.05, 0.2, d.n)
    return replace(run, data=np.where(lost, np.nan, run.data))


def _noisy_sensor(d: _Draw) -> Simulation:
    """Measure half of the series with noise of 0.4 to 0.8 times their own spread."""
    var = d.var(own=(0.5, 0.9))
    x = var.run(d.noise())
    return _finish(var, x + d.noise() * x.std(axis=0) * d.rng.uniform(0.4, 0.8, d.n) * d.half())


def _hidden_driver(d: _Draw) -> Simulation:
    """Let an unrecorded AR(1) series drive two or three others, at different lags."""
    var = d.var()
    shocks = d.noise()
    driver = replace(d, n=1, linked=False).var(own=(0.5, 0.9)).run(d.noise()[:, :1])[:, 0]
    for lag, j in enumerate(d.rng.permutation(d.n)[: d.rng.integers(2, 4)], start=1):
        shocks[lag:, j] += d.signed(0.6, 1.2)[j] * driver[:-lag]
    return _finish(var, var.run(shocks))


def _cointegration(d: _Draw) -> Simulation:
    """Make the series without causes random walks, and pull the others towards their causes."""
    var = d.var(own=(0.7, 0.9), feedback=False)
    var.weight *= 2 * (1 - var.own[var.effect])
    var.own[~np.isin(np.arange(d.n), var.effect)] = 1
    return _finish(var, var.run(d.noise()))


@dataclass(frozen=True)
class Condition:
    """How a condition is made, and the rows to judge it on."""

    generate: Callable[[_Draw], Simulation]
    steps: int = 500


_IN_TIME: dict[str, Callable[..., Simulation]] = {
    "season": partial(_forced, _season),
    "seasons": partial(_forced, _seasons),
    "growing_season": _growing_season,
    "masked_season": _masked_season,
    "two_cycles": partial(_forced, lambda d: d.wave(d.steps / d.rng.uniform(2, 2.3))),
    "trend": partial(_forced, _trend),
    "shifts": partial(_forced, _shifts),
}
CONDITIONS = {
    "clean": Condition(_clean),
    **{
        name + suffix: Condition(partial(generate, driving=bool(suffix)))
        for name, generate in _IN_TIME.items()
        for suffix in ("", "_driving")
    },
    "predator_prey": Condition(lambda d: predator_prey(d.steps, d.rng, d.n, d.linked)),
    "baselines_30": Condition(partial(_baselines, 30), 1500),
    "baselines_10": Condition(partial(_baselines, 10), 2000),
    "baselines_4": Condition(partial(_baselines, 4), 8000),
    "sign_flip": Condition(_sign_flip, 1000),
    "changing_noise": Condition(partial(_changing_noise, False), 1000),
    "shared_noise": Condition(partial(_changing_noise, True), 1000),
    "spillover": Condition(_spillover, 2000),
    "multiplicative_noise": Condition(_multiplicative_noise, 1000),
    "categories": Condition(_categories, 1000),
    "interpolated": Condition(partial(_outages, False), 1000),
    "held": Condition(partial(_outages, True), 1000),
    "upsampled": Condition(_upsampled, 1000),
    "gaps": Condition(_gaps, 1000),
    "cointegration": Condition(_cointegration),
    "noisy_sensor": Condition(_noisy_sensor, 1000),
    "hidden_driver": Condition(_hidden_driver, 1000),
}


def conditions(
    steps: int,
    rng: np.random.Generator,
    *,
    condition: str = "clean",
    linked: bool = True,
    n_series: int = 5,
) -> Simulation:
    """Simulate one of `CONDITIONS`, with `n_series` links at lags 1 and 2, or with none."""
    one_of("condition", condition, tuple(CONDITIONS))
    one_of("linked", linked, (False, True))
    draw = _Draw(steps, rng, whole_number("n_series", n_series, 2), bool(linked))
    return CONDITIONS[condition].generate(draw)


CONDITIONS_SYSTEM = System(
    "conditions", "A random graph with seasons, shifts, gaps or the like", conditions
)
