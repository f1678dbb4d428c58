"""Warnings, each with its remedy, about data that breaks the methods' assumptions."""

from collections.abc import Iterable

import numpy as np
from scipy.special import comb, ndtri

from gc_plugins._support.names import listing
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.errors import warn
from gc_plugins.findings import Findings
from gc_plugins.pipeline.checks.residuals import Residuals
from gc_plugins.pipeline.checks.stationarity import HARMONICS, Diagnosis, diagnose
from gc_plugins.plugin import Method

# The chance that one check raises a false alarm, over all series together.
_LEVEL = 0.005
# Residuals that are both autocorrelated can correlate up to about this much by chance.
_BEYOND_CHANCE = 0.55
# Evidence adds up only over independent series, so few are pooled.
_MOST_POOLED = 3
# Shorter recordings may be alike by chance.
_SHORTEST_COPY = 20


def check(design: Design, findings: Findings, method: Method) -> None:
    """Warn of trends, unit roots, shared seasons, too short a lag, lag-0 links and costly gaps.

    Parameters
    ----------
    design : Design
        What the method was given.
    findings : Findings
        What it found, in the terms of `design`.
    method : Method
        The method.
    """
    if not design.Y.size:
        return
    series = design.series
    _gaps(design)
    _repeated_recordings(series)
    values = (series.visible("xyz") - design.center) / design.scale
    rows, step, level = np.sort(design.rows), series.step, _LEVEL / len(design.effect)
    found = [
        diagnose(values[:, c], rows, step, level) for part in series.components for c, _ in part
    ]
    blamed = _trends(design, found) | _unit_roots(design, found) | _seasons(design, found)

    residuals = Residuals(design, findings)
    # What is not stationary leaves autocorrelation too, and a deeper lag is not the cure for it.
    echoing = residuals.autocorrelated(_LEVEL)
    lags = {k: lag for k, lag in echoing.items() if k not in blamed}
    if lags:
        warn(
            f"The residuals of {_names(design, lags)} are autocorrelated (most at lag "
            f"{max(lags.values())}), so the lag may be too short and other series may stand in "
            f"for the missing past. Raise tau_max to {max(design.tau_max + 1, *lags.values())} "
            "or more."
        )
    if not method.lag0:
        sizes = residuals.simultaneous(_LEVEL)
        pairs = [
            pair
            for pair in sorted(sizes, key=sizes.__getitem__, reverse=True)
            if not set(pair) <= set(echoing)
            or (sizes[pair] > _BEYOND_CHANCE and set(pair) - blamed)
        ]
        _simultaneous(design, pairs, method)


def _names(design: Design, outputs: Iterable[int]) -> str:
    return listing(dict.fromkeys(design.names[design.effect[output]] for output in outputs))


def _gaps(design: Design) -> None:
    """Warn if the gaps in some series cost another most of the rows that it has itself."""
    holed = np.isnan(design.series.values).sum(axis=0)
    if not holed.any():
        return
    own = (~np.isnan(design.Y)).sum(axis=0)
    worst = min(design.regressions(), key=lambda r: len(r.rows) / max(own[r.output], 1))
    gaps = np.array([max(holed[c] for c, _ in part) for part in design.series.components])
    blamed = [i for i in np.unique(worst.causes) if gaps[i] > 2 * gaps[worst.effect]]
    if blamed and len(worst.rows) < own[worst.output] / 2:
        names = listing(design.names[i] for i in blamed if gaps[i] >= gaps[blamed].max() / 2)
        warn(
            f"The gaps in {names} leave {len(worst.rows)} of the {own[worst.output]} time steps "
            f"of {design.names[worst.effect]!r}, so links may be missed. Leave gappy series out "
            "with columns=, or fill the gaps."
        )


def _repeated_recordings(series: Series) -> None:
    seen: dict[bytes, int] = {}
    for k, values in enumerate(np.split(series.values, np.cumsum(series.lengths)[:-1])):
        if len(values) < _SHORTEST_COPY or (first := seen.setdefault(values.tobytes(), k)) == k:
            continue
        if len(np.unique(np.nan_to_num(values))) > len(values) / 2:
            warn(
                f"Recordings {first} and {k} (counted from 0) are identical. Counting the same "
                "noise twice draws false links: give each recording once."
            )
            return


def _trends(design: Design, found: list[Diagnosis]) -> set[int]:
    outputs = [k for k, diagnosis in enumerate(found) if diagnosis.trend]
    if outputs:
        warn(
            f"There is a trend in {_names(design, outputs)}, which can make unrelated series look "
            "linked. Remove it with detrend=True, or with difference=True if it is not straight."
        )
    return set(outputs)


def _unit_roots(design: Design, found: list[Diagnosis]) -> set[int]:
    """Warn if one series or a few together are clearly too persistent; name all that may be."""
    outputs = [k for k, diagnosis in enumerate(found) if diagnosis.wanders]
    excess = np.sort([found[k].excess for k in outputs])[::-1][:_MOST_POOLED]
    size = 1 + np.arange(len(excess))
    limit = -ndtri(_LEVEL / comb(len(found), size))
    # Near a unit root, the statistic lies lower than a normal one.
    if not (np.cumsum(excess) / np.sqrt(size) > limit - 0.4).any():
        return set()
    warn(
        f"There may be a unit root in {_names(design, outputs)}: a series that wanders or trends "
        "like a random walk is not stationary, and draws false links. Analyse the changes with "
        "difference=True."
    )
    return set(outputs)


def _seasons(design: Design, found: list[Diagnosis]) -> set[int]:
    """Warn of the season that most series share, if two do."""
    frequency = np.array([diagnosis.frequency or np.nan for diagnosis in found])
    resolution = 1 / max(design.series.lengths)
    # One series may show only a harmonic of the season that another shows whole.
    harmonic = np.clip(np.rint(frequency / frequency[:, None]), 1, HARMONICS)
    alike = np.abs(harmonic * frequency[:, None] - frequency) < resolution
    base = alike.sum(axis=1).argmax()
    outputs = np.flatnonzero(alike[base])
    if len(set(design.effect[outputs])) < 2:
        return set()
    period = 1 / float(np.median((frequency / harmonic[base])[outputs]))
    # A few cycles cannot tell a year of days, or a week of hours, from its neighbours.
    usual = (p for p in (365, 168, round(period)) if abs(1 / p - 1 / period) < resolution / 5)
    period = next(usual, period)
    warn(
        f"A season of about {period:.5g} steps is shared by {_names(design, outputs)}, and acts "
        f"as a hidden common cause. Unless the series drive that cycle themselves, remove it with "
        f"season={period:.5g}."
    )
    return set(outputs.tolist())


def _simultaneous(design: Design, outputs: list[tuple[int, int]], method: Method) -> None:
    pairs = [sorted(design.effect[list(pair)]) for pair in outputs]
    named = dict.fromkeys(f"{design.names[a]!r}–{design.names[b]!r}" for a, b in pairs if a != b)
    if named:
        warn(
            f"There is strong dependence at lag 0 in {listing(named, quote=False)}, which "
            f"{method.name} cannot see and may report as lagged links. To find contemporaneous "
            f"links, use method={method.lag0_form or 'gp_search_plus'!r}; a hidden common cause "
            "would look the same."
        )
