"""The figures of the page on effects: ``python -m gc_plugins.evaluation.benchmarks.effects``."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click
import numpy as np
import pandas as pd

from gc_plugins._support.arrays import Floats
from gc_plugins._support.marks import marks_of
from gc_plugins.api import discover
from gc_plugins.data.series import Series
from gc_plugins.effects import fit
from gc_plugins.effects.record import Record, first_rows
from gc_plugins.effects.skill import Trial, held_out_rows, skills
from gc_plugins.errors import collect_warnings
from gc_plugins.evaluation import PAPER_SYSTEMS
from gc_plugins.evaluation.simulators.catalogue import simulate
from gc_plugins.reading.ingest import as_series
from gc_plugins.registry import read_data
from gc_plugins.result import Result

Step = Callable[[Floats], list[Floats]]

NAMES = ("z", "x", "y", "w")
_ROWS = 500
_BURN_IN = 50
_HORIZON = 6
_TRUE_RUNS = 400
_HOLDOUT = 0.25
_RIVALS = ("gp_search", "kpcr", "linear_granger")


def _linear(last: Floats) -> list[Floats]:
    z, x, y, w = last
    return [0.6 * z, 0.5 * x + 0.5 * z, 0.4 * y + 0.5 * x + 0.5 * z, 0.3 * w + 0.5 * y]


def _curved(last: Floats) -> list[Floats]:
    z, x, y, w = last
    return [0.6 * z, 0.5 * x + 0.5 * z, 0.4 * y + 0.4 * x**2 + 0.5 * z, 0.3 * w + 0.5 * y]


def _saturating(last: Floats) -> list[Floats]:
    z, x, y, w = last
    return [0.6 * z, 0.5 * x + 0.5 * z, 0.4 * y + 3 * np.tanh(x) + 0.5 * z, 0.3 * w + 0.5 * y]


def _threshold(last: Floats) -> list[Floats]:
    z, x, y, w = last
    above = np.maximum(x - 0.5, 0)
    return [0.6 * z, 0.5 * x + 0.5 * z, 0.4 * y + 1.5 * above + 0.3 * x * z, 0.3 * w + 0.5 * y]


# In each, z drives both x and y, and the push is on x.
SYSTEMS: dict[str, Step] = {
    "linear": _linear,
    "square": _curved,
    "saturating": _saturating,
    "threshold and product": _threshold,
}


def shocks(rng: np.random.Generator, runs: int, trending: bool) -> Floats:
    """Draw what is added at each step, shape (steps, 4, runs): noise, and perhaps trends."""
    steps = _BURN_IN + _ROWS
    trends = np.outer(np.linspace(-1, 1, steps), [0.0, 0.6, 1.5, -1.0]) * trending
    return np.asarray(rng.standard_normal((steps, len(NAMES), runs)) + trends[..., None])


def run_system(step: Step, added: Floats, start: Floats | float = 0.0) -> Floats:
    """Iterate a system from `start`, adding one row of `added` at each step."""
    states = [start + np.zeros_like(added[0])]
    for shock in added:
        states.append(np.array(step(states[-1])) + shock)
    return np.array(states[1:])


def true_response(step: Step, trending: bool, size: float) -> Floats:
    """Intervene in the simulator at every step of many runs; shape (4, _HORIZON + 1)."""
    added = shocks(np.random.default_rng(2**20), _TRUE_RUNS, trending)
    plain = run_system(step, added)
    starts = np.arange(_BURN_IN, len(plain) - _HORIZON)
    later = starts + np.arange(1, _HORIZON + 1)[:, None]
    push = size * (np.array(NAMES) == "x")
    first = plain[starts].swapaxes(0, 1) + push[:, None, None]
    pushed = run_system(step, added[later].swapaxes(1, 2), first)
    changes = (pushed - plain[later].swapaxes(1, 2)).mean(axis=(2, 3))
    return np.vstack([push, changes]).T


def responses(seeds: Iterable[int], size: float = 2.0) -> pd.DataFrame:
    """Score the responses of y and w to a push up and down on x, from discovered graphs."""
    from statsmodels.tsa.api import VAR

    rows = []
    for name, step in SYSTEMS.items():
        for trending in (False, True):
            truths = {s: true_response(step, trending, s) for s in (size, -size)}
            scored = truths[size] != 0
            scored[:2] = False
            for seed in seeds:
                added = shocks(np.random.default_rng(seed), 1, trending)
                data = pd.DataFrame(run_system(step, added)[_BURN_IN:, :, 0], columns=NAMES)
                system = fit(data, discover(data, tau_max=2, n_jobs=1))
                linear = VAR(data.to_numpy()).fit(1, trend="ct").ma_rep(_HORIZON)[:, :, 1].T
                for push, truth in truths.items():
                    table = system.response("x", push, _HORIZON)[scored.ravel()]
                    true = truth[scored]
                    rows.append(
                        {
                            "system": name,
                            "trends": trending,
                            "coverage": ((table.low <= true) & (true <= table.high)).mean(),
                            "error": ((table["mean"] - true) ** 2).mean(),
                            "VAR": ((push * linear[scored] - true) ** 2).mean(),
                        }
                    )
    means = pd.DataFrame(rows).groupby(["system", "trends"], sort=False).mean()
    means[["error", "VAR"]] **= 0.5
    return means.assign(ratio=means["error"] / means["VAR"])


def two_groups(seed: int, slopes: Sequence[float], noise: str, steps: int = 800) -> float:
    """Return p_difference for x → y in two recordings, whose x has a memory."""
    from scipy.signal import lfilter

    rng = np.random.default_rng(seed)
    recordings = []
    for k, slope in enumerate(slopes):
        x = lfilter([0.8], [1, -0.6], rng.standard_normal(steps + 1))
        e = rng.standard_normal(steps)
        noises = {
            "even": e,
            "unequal": e * (1 + 2 * k),
            "grows with x": e * np.abs(x[:-1]),
            "serial": lfilter([0.7], [1, -0.7], e),
            "heavy": rng.standard_t(3, steps),
        }
        recordings.append(np.column_stack([x[1:], slope * x[:-1] + noises[noise]]))
    links = np.zeros((2, 2, 2), dtype=bool)
    links[0, :, 1] = True
    table = fit(recordings, Result(marks_of(links))).slopes(by=["first", "second"])
    return float(table["p_difference"].iloc[-1])


def differences(seeds: Sequence[int]) -> pd.DataFrame:
    """Count how often p_difference falls below 0.05."""
    cases = [
        ((0.5, 0.5), noise) for noise in ("even", "unequal", "grows with x", "serial", "heavy")
    ]
    rates = {
        (str(slopes), noise): np.mean([two_groups(seed, slopes, noise) < 0.05 for seed in seeds])
        for slopes, noise in [*cases, ((0.2, 0.5), "even")]
    }
    return pd.Series(rates).to_frame("below 0.05")


def true_graphs(seeds: Iterable[int], systems: Iterable[str] = PAPER_SYSTEMS) -> pd.DataFrame:
    """Set the true graph's skill beside that of the graphs that other methods find."""
    rows = []
    for name in systems:
        for seed in seeds:
            run = simulate(name, _ROWS, seed)
            hidden = held_out_rows(run.series, _HOLDOUT)
            earlier = first_rows(run.series, ~hidden)
            results = {m: discover(earlier, m, tau_max=run.tau_max, n_jobs=1) for m in _RIVALS}
            results["true"] = Result(run.graph)
            scores = skills(Record(run.series, {}), hidden, results, range(len(run.var_names)))
            true = scores["true"]
            level = max(score.mean for score in scores.values()) <= true.mean + true.error
            means = {label: score.mean for label, score in scores.items()}
            rows.append({"system": name, **means, "error": true.error, "first or level": level})
    return pd.DataFrame(rows).groupby("system", sort=False).mean()


def held_out_errors(path: str) -> dict[str, float]:
    """Return one-step errors, as the mean over the series of the RMSE in standard deviations."""
    series = as_series(path, read_data)
    hidden = held_out_rows(series, _HOLDOUT)
    result = discover(first_rows(series, ~hidden), n_jobs=1, progress=False)
    trial = Trial(Record(series, {}), hidden, [result])
    effects = range(len(series.names))
    order = result.diagnostics["lag_selection"]["order"]
    squares = {
        "gp_search": np.array([trial.squared_errors(result, j) for j in effects]),
        "own past": np.array([trial.squared_errors(None, j) for j in effects]),
        "VAR": _linear_errors(series, hidden, order, own=False),
        "AR": _linear_errors(series, hidden, order, own=True),
    }
    return {label: np.sqrt(np.nanmean(each, axis=1)).mean() for label, each in squares.items()}


def _linear_errors(series: Series, hidden: Any, order: int, own: bool) -> Floats:
    """Return the squared errors of least squares on all lags up to `order`, shape (N, rows)."""
    values = series.values / np.nanstd(series.values[~hidden], axis=0)
    lags = np.array([np.roll(values, lag, axis=0) for lag in range(1, order + 1)])
    fitted = ~hidden & (series.step >= order)
    errors = []
    for effect, y in enumerate(values.T):
        causes = lags[:, :, [effect]] if own else lags
        X = np.column_stack([np.ones(len(y)), *causes])
        slopes = np.linalg.lstsq(X[fitted], y[fitted], rcond=None)[0]
        errors.append((y - X @ slopes)[hidden] ** 2)
    return np.array(errors)


def seconds(path: str) -> dict[str, float]:
    """Time `discover`, `fit` and the response over 30 steps to a push on the first series."""
    clock = [time.process_time()]
    result = discover(path, n_jobs=1, progress=False)
    clock.append(time.process_time())
    system = fit(path, result)
    clock.append(time.process_time())
    system.response(0, steps=30)
    clock.append(time.process_time())
    return dict(zip(("discover", "fit", "response"), np.diff(clock).tolist(), strict=True))


@click.command()
@click.argument("part", type=click.Choice(["responses", "groups", "skill", "holdout", "time"]))
@click.argument("files", nargs=-1)
@click.option("--seeds", default=100, show_default=True, help="The number of seeds.")
@click.option("--first-seed", default=0, show_default=True)
def main(part: str, files: Sequence[str], seeds: int, first_seed: int) -> None:
    """Measure one PART. The parts holdout and time take FILES, which must have no gaps."""
    simulated = {"responses": responses, "groups": differences, "skill": true_graphs}
    with collect_warnings():
        if part in simulated:
            table = simulated[part](range(first_seed, first_seed + seeds))
        else:
            measure = held_out_errors if part == "holdout" else seconds
            table = pd.DataFrame({path: measure(path) for path in files}).T
    click.echo(table.round(3).to_string())


if __name__ == "__main__":
    main()
