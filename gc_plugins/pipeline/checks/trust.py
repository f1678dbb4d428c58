"""Warnings, each with its remedy, about data that breaks the methods' assumptions."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from gc_plugins._support.names import listing, quoted
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.errors import warn
from gc_plugins.findings import Findings
from gc_plugins.numerics.dependence import Pairs
from gc_plugins.pipeline.checks.advice import Advice
from gc_plugins.pipeline.checks.courses import differing_means
from gc_plugins.pipeline.checks.drift import check_drift, names_of
from gc_plugins.pipeline.checks.proxies import Pair, noisy_readings
from gc_plugins.pipeline.checks.residuals import find_patterns
from gc_plugins.pipeline.exact import Exact
from gc_plugins.pipeline.screened import SameStep, Screened
from gc_plugins.pipeline.settings import Settings
from gc_plugins.plugin import KEYWORDS, Method

# The chance that one check raises a false alarm, over all series together.
_LEVEL = 0.005
# Dependence within a step is listed but draws no warning below this size, or above this p.
_STRONG_AT_LAG_0 = 0.3
_CLEAR_AT_LAG_0 = 0.01
# Shorter recordings may be alike by chance.
_SHORTEST_COPY = 20
_MOST_NAMED = 3
# This bounds the size of a result.
_MOST_PAIRS = 50_000


def check(
    screened: Screened, findings: Findings, measured: Series, exact: Exact, settings: Settings
) -> Findings:
    """Warn of what may mislead in the data and the findings, and add the same-step pairs.

    Parameters
    ----------
    screened : Screened
        What the method was given.
    findings : Findings
        What it found, in the terms of ``screened.design``.
    measured : Series
        The series of that design, before anything was allowed for in them.
    exact : Exact
        The exact relations among them.
    settings : Settings

    Returns
    -------
    Findings
    """
    design = screened.design
    advice = Advice(screened.full.series, settings.given(*KEYWORDS))
    _warn_of_copies(screened, advice)
    if not design.Y.size:
        return findings
    _warn_of_repeated_recordings(measured)

    adjusted = settings.method_adjusts or settings.pipeline_adjusts
    drift = check_drift(design, findings, measured, adjusted, advice, _LEVEL)
    _warn_of_exact(design, exact, drift.named, settings.method)

    unsteady = {*drift.named, *drift.timed, *exact.predictable, *differing_means(design, measured)}
    readings = noisy_readings(design, findings, drift.steady, unsteady, _LEVEL)
    _warn_of_readings(design, findings, readings, settings.method)

    patterns = find_patterns(design, findings, _LEVEL, same_step=not settings.method.lag0)
    # The faults above leave these patterns too, and need other cures.
    blamed = unsteady.union(*readings)
    echoes = {k: lag for k, lag in patterns.echoes.items() if design.effect[k] not in blamed}
    _warn_of_short_lag(design, echoes)
    if settings.method.lag0:
        return findings
    same_step = findings.same_step or _by_series(design, patterns.pairs)
    explained = [drift.timed, *map(set, exact.sums), *map(set, readings)]
    _warn_of_same_step(design, same_step, explained, settings.method)
    return replace(findings, same_step=same_step)


def _warn_of_copies(screened: Screened, advice: Advice) -> None:
    names = screened.full.names
    sets = [[names[i] for i in group] for group in screened.copies() if len(group) > 1]
    if sets:
        spare = {name for group in sets for name in group} - set(screened.design.names)
        warn(
            f"Duplicate or proportional series cannot be told apart: {_groups(sets)}. Such copies "
            f"are given the same links. Keep one of each{advice.leaving_out(spare)}."
        )


def _warn_of_repeated_recordings(series: Series) -> None:
    if len(series.lengths) == 1:
        return
    seen: dict[bytes, int] = {}
    recordings = np.split(series.visible("xyz"), np.cumsum(series.lengths)[:-1])
    for number, values in enumerate(recordings):
        first = seen.setdefault(values.tobytes(), number)
        if first == number or len(values) < _SHORTEST_COPY:
            continue
        # Recordings that mostly rest may be alike by nature.
        if len(np.unique(np.nan_to_num(values))) > len(values) / 2:
            warn(
                f"Recordings {first} and {number} (counted from 0) are identical. Counting the "
                "same noise twice draws false links: give each recording once."
            )
            return


def _warn_of_exact(design: Design, exact: Exact, told: Collection[int], method: Method) -> None:
    """Name the exact sums, and the predictable series but for those `told` of already."""
    closed = ", so they get no links to each other at lag 0" if method.lag0 else ""
    sums = [[design.names[i] for i in members] for members in exact.sums]
    if pairs := [names for names in sums if len(names) == 2]:
        warn(
            "Series whose steps are almost exactly proportional cannot be told apart"
            f"{closed}: {_groups(pairs)}. A lagged link of one may belong to the other."
        )
    if sums := [names for names in sums if len(names) > 2]:
        warn(
            f"An exact sum ties these series together: {_groups(sums)}. That says nothing of causes"
            f"{closed}, and a lagged link of one may belong to the others. If they are shares, "
            "analyse the amounts or their log ratios; if one is a total, leave it out."
        )
    if names := [design.names[i] for i in exact.predictable if i not in told]:
        warn(
            f"The own past predicts {listing(names)} almost exactly, as it does a clock, or a "
            "smoothed or computed series. Links into such a series may be missed or false"
            f"{', and it gets none at lag 0' * method.lag0}. Give the values before smoothing, or "
            "at longer steps."
        )


def _warn_of_readings(
    design: Design, findings: Findings, readings: Sequence[Pair], method: Method
) -> None:
    def arrows(links: Sequence[Pair]) -> str:
        return _few([f"{quoted(design.names[a])} → {quoted(design.names[b])}" for a, b in links])

    if readings:
        reverse = [(b, a) for a, b in readings if findings.links[b, a, 1:].any()]
        warn(
            f"A hidden driver fits as well as the link in {arrows(readings)}: the cause may be "
            "only a noisy reading of what acts, as with measurement noise."
            + f" That would also make {arrows(reverse)} false." * bool(reverse)
            + " To allow for hidden causes, try method='lpcmci'." * (method.name != "lpcmci")
        )


def _warn_of_short_lag(design: Design, peaks: dict[int, int]) -> None:
    if peaks:
        # A few far lags may be in play beyond the unbroken run of near ones.
        first_unused = min(set(range(1, design.tau_max + 2)) - set(design.lag.tolist()))
        warn(
            f"The residuals of {listing(names_of(design, peaks))} are autocorrelated (most "
            f"at lag {max(peaks.values())}), so the lag may be too short and other series may be "
            f"credited with the missing past. Try tau_max={max(first_unused, *peaks.values())}."
        )


def _by_series(design: Design, pairs: Pairs) -> SameStep:
    """Key the pairs of outputs by their series. The strongest components speak for vectors."""
    first = design.effect[pairs.first[:_MOST_PAIRS]].tolist()
    second = design.effect[pairs.second[:_MOST_PAIRS]].tolist()
    same_step: dict[Pair, tuple[float, float]] = {}
    for a, b, size, p in zip(first, second, pairs.size.tolist(), pairs.p.tolist(), strict=False):
        if a != b:
            same_step.setdefault((a, b), (size, p))
    return same_step


def _warn_of_same_step(
    design: Design, same_step: SameStep, explained: Sequence[set[int]], method: Method
) -> None:
    """Warn of the strong pairs, but for those within a set that another warning has explained."""
    clear = (pair for pair, (_, p) in same_step.items() if p < _CLEAR_AT_LAG_0)
    strong = [pair for pair in clear if abs(same_step[pair][0]) > _STRONG_AT_LAG_0]
    for members in explained:
        strong = [pair for pair in strong if not members.issuperset(pair)]
    if strong:
        leader = "–".join(quoted(design.names[i]) for i in strong[0])
        where = leader if len(strong) == 1 else f"{len(strong):,} pairs, led by {leader}"
        warn(
            f"There is strong dependence at lag 0 in {where}, which {method.name} cannot orient "
            f"and may take for lagged links. To look for links within a step, use "
            f"method={method.lag0_form or 'gp_search_plus'!r}."
        )


def _groups(groups: Sequence[Sequence[str]]) -> str:
    """List a few sets of series."""
    shown = [listing(group) for group in groups[:_MOST_NAMED]]
    left = len(groups) - _MOST_NAMED
    return "; ".join(shown + [f"and {left} more such set{'s' * (left > 1)}"] * (left > 0))


def _few(items: Sequence[str]) -> str:
    more = [f"{len(items) - _MOST_NAMED} more"] * (len(items) > _MOST_NAMED)
    return listing([*items[:_MOST_NAMED], *more], quote=False)
