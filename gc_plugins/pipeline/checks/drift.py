"""Warnings about series that are not stationary, each with the remedy that suits it."""

from collections.abc import Iterable

import numpy as np
from scipy.fft import rfft
from scipy.special import comb, ndtri

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins._support.names import listing
from gc_plugins.data.design import Design
from gc_plugins.errors import warn
from gc_plugins.findings import Findings
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.pipeline.checks.stationarity import Diagnosis, cointegrated, diagnose
from gc_plugins.pipeline.checks.time_terms import SHORTEST_PERIOD, Kind

# Bounds on the work. Faults large enough to matter show in far fewer values.
_MOST_SERIES, _MOST_VALUES = 40, 40_000
# Evidence adds up only over independent series, so few are pooled.
_MOST_POOLED = 3
_MOST_LISTED = 12
# The strongest sine wave in a season may be up to this harmonic of it.
_HARMONICS = 6
# With fewer cycles a period is too uncertain to be removed by `season=`.
_FEWEST_CYCLES = 3
_ADJUST = "Use method='gp_search' with adjust=True, which allows for it."
_DOUBT = "Links between these series are doubtful: see whether they hold in parts of the data."

Diagnoses = dict[int, Diagnosis]


def check_drift(design: Design, findings: Findings, adjusted: bool, level: float) -> set[int]:
    """Warn of unit roots, terms in time and baselines, and return the outputs that have any.

    If the method `adjusted` for terms and baselines itself, only those in its residuals count.
    """
    series, outputs = design.series, _most_suspect(design)
    step, visible = series.step, series.visible("xyz")
    columns = [c for part in series.components for c, _ in part]
    rows = spread_rows(len(design.rows), _MOST_VALUES // int(np.clip(len(outputs), 1, 10)))
    rows = design.rows[rows]
    if series.target_rows is None and len(rows) == len(design.rows):
        rows = np.arange(len(step))  # short recordings cannot spare their first rows
    rows = rows[np.lexsort((rows, step[rows]))]

    def values(k: int) -> Floats:
        return np.asarray(visible[:, columns[k]] / design.scale[columns[k]] - offsets[columns[k]])

    offsets, each = design.center / design.scale, level / len(design.effect)
    found = {k: diagnose(values(k), rows, step, each) for k in outputs}
    walks = _walks(found, len(design.effect), level)
    tied = set()
    for k in found if walks else ():
        causes = _wandering_causes(design, findings, k, walks)
        if causes and (found[k].wanders or not found[k].terms):
            pulling = cointegrated(values(k), [values(w) for w in causes], rows, step)
            tied |= {w for i in pulling for w in (k, causes[i])}
    _unit_roots(design, [k for k in walks if k not in tied], tied, len(found))
    blamed = {*walks, *tied}
    blamed |= {k for k, diagnosis in found.items() if diagnosis.terms or diagnosis.baselines}
    if adjusted:
        # What `season=` leaves of a growing season hides in false links, and not in residuals.
        uneven = {k: d for k, d in found.items() if d.at("growth") and not d.at("season")}
        _seasons(design, uneven, adjusted=False)
        found, errors = {}, np.full(len(step), np.nan)
        for k in sorted(blamed) if findings.residuals is not None else ():
            errors[design.rows] = np.asarray(findings.residuals)[:, k]
            found[k] = diagnose(errors, rows, step, each)
    _levels(design, found, adjusted)
    _seasons(design, found, adjusted)
    return blamed


def names_of(design: Design, outputs: Iterable[int]) -> str:
    """List the series that these columns of ``design.Y`` belong to."""
    return listing(dict.fromkeys(design.names[design.effect[k]] for k in sorted(outputs)))


def _most_suspect(design: Design) -> list[int]:
    """Choose the outputs to examine: of very many, those whose spectra have the highest peaks."""
    series = design.series
    columns = [c for part in series.components for c, _ in part]
    outputs = np.flatnonzero(~np.isin(columns, series.categorical))
    if len(outputs) > _MOST_SERIES:
        Y = np.nan_to_num(design.Y[spread_rows(len(design.Y), 2000)][:, outputs])
        peaks = np.abs(rfft(Y, axis=0)).max(axis=0)
        outputs = np.sort(outputs[np.argsort(-peaks)[:_MOST_SERIES]])
    return [int(k) for k in outputs]


def _walks(found: Diagnoses, count: int, level: float) -> list[int]:
    """List all that may wander, if one or a few together are clearly too persistent."""
    walks = [k for k, diagnosis in found.items() if diagnosis.wanders]
    excess = np.sort([found[k].excess for k in walks])[::-1][:_MOST_POOLED]
    size = 1 + np.arange(len(excess))
    limit = -ndtri(level / comb(count, size))
    # Near a unit root, the statistic lies lower than a normal one.
    return walks if (np.cumsum(excess) / np.sqrt(size) > limit - 0.4).any() else []


def _wandering_causes(design: Design, findings: Findings, k: int, walks: list[int]) -> list[int]:
    """List the strongest few of `walks` that were found to drive output `k`."""
    cells = design.effect[walks], design.effect[k]
    strength = np.where(findings.links[cells], np.abs(findings.strength[cells]), -1).max(axis=1)
    ranked = np.argsort(-strength, kind="stable")
    return [walks[i] for i in ranked if strength[i] >= 0 and walks[i] != k][:_MOST_POOLED]


def _unit_roots(design: Design, free: list[int], tied: set[int], examined: int) -> None:
    if tied:
        warn(
            f"{names_of(design, tied)} wander like random walks (a unit root), but together: they "
            "seem cointegrated. Keep their levels, since differencing would lose those links."
        )
    if free:
        named = list(dict.fromkeys(design.names[design.effect[k]] for k in free))
        choice = str(named) if len(named) <= _MOST_LISTED else "[their names]"
        warn(
            f"There may be a unit root in {names_of(design, free)}: a series that wanders or "
            "trends like a random walk is not stationary, and draws false links. Analyse the "
            f"changes with difference={len(free) == examined or choice}, of the logarithms if "
            "the changes grow with the level."
        )


def _levels(design: Design, found: Diagnoses, adjusted: bool) -> None:
    """Warn of trends, shifts and baselines."""

    def say(fault: str, outputs: list[int], remedy: str) -> None:
        if outputs:
            where = "the residuals of " * adjusted + names_of(design, outputs)
            warn(
                f"There is {fault} in {where}, which can make unrelated series look linked. "
                + (_DOUBT if adjusted else remedy)
            )

    def having(*kinds: Kind) -> list[int]:
        return [k for k, diagnosis in found.items() if diagnosis.at(*kinds)]

    shifts = [at for diagnosis in found.values() for at in diagnosis.at("shift")]
    if shifts:
        common = np.sort(shifts)[len(shifts) // 2]
        fault = f"a sudden shift of level (one is near step {common:.0f})"
        say(fault, having("shift"), f"{_ADJUST} Or analyse the stretches between shifts apart.")
    trends = [k for k in having("line", "curve") if found[k].terms[0][0] != "shift"]
    # A line through a shifted series would leave a sawtooth, which links series as well.
    straight = not shifts and not having("curve")
    say("a trend", trends, "Remove it with detrend=True." if straight else _ADJUST)
    differing = [k for k, diagnosis in found.items() if diagnosis.baselines]
    say("a baseline that differs between recordings", differing, _ADJUST)


def _seasons(design: Design, found: Diagnoses, adjusted: bool) -> None:
    """Warn of the seasons that two series or more share."""
    waves = [(k, p) for k, d in found.items() for p in d.at("season", "growth")]
    outputs, periods = np.array([w for w in waves if w[1] >= SHORTEST_PERIOD]).reshape(-1, 2).T
    span, shared = max(design.series.lengths), dict[float, set[int]]()
    while len(outputs):
        period, alike = _commonest_period(1 / periods, 1 / span)
        sharing = set(outputs[alike].astype(int).tolist())
        if len(set(design.effect[list(sharing)])) > 1:
            shared[period] = sharing
        outputs, periods = outputs[~alike], periods[~alike]
    if not shared:
        return
    sharing, longest = set().union(*shared.values()), max(shared)
    sizes = listing((f"{period:.5g}" for period in sorted(shared)), quote=False)
    remedy = _DOUBT if adjusted else _ADJUST
    if grows := any(found[k].at("growth") for k in sharing):
        remedy = "If it grows with the level, analyse the logarithms of the series."
    elif len(shared) == 1 and span >= _FEWEST_CYCLES * longest:
        remedy = f"Unless the series drive that cycle themselves, remove it with season={sizes}."
    warn(
        f"A season of about {sizes} steps{', whose size changes,' * grows} is shared by "
        f"{'the residuals of ' * adjusted}{names_of(design, sharing)}, and acts as a hidden common "
        f"cause. {remedy}"
    )


def _commonest_period(frequency: Floats, resolution: float) -> tuple[float, Ints]:
    """Return the period that most of the frequencies are harmonics of, and which those are."""
    harmonic = np.clip(np.rint(frequency / frequency[:, None]), 1, _HARMONICS)
    alike = np.abs(harmonic * frequency[:, None] - frequency) < resolution
    base = alike.sum(axis=1).argmax()
    period = 1 / float(np.median((frequency / harmonic[base])[alike[base]]))
    # A few cycles cannot tell a year of days, or a week of hours, from its neighbours.
    usual = (p for p in (365, 168, round(period)) if abs(1 / p - 1 / period) < resolution / 10)
    return next(usual, period), alike[base]
