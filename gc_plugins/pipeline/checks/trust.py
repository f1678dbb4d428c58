"""Warnings, each with its remedy, about data that breaks the methods' assumptions."""

import numpy as np

from gc_plugins._support.names import listing
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.errors import warn
from gc_plugins.findings import Findings
from gc_plugins.pipeline.checks.drift import check_drift, names_of
from gc_plugins.pipeline.checks.proxies import proxy_links
from gc_plugins.pipeline.checks.residuals import Residuals
from gc_plugins.plugin import Method

# The chance that one check raises a false alarm, over all series together.
_LEVEL = 0.005
# Residuals that are both autocorrelated can correlate up to about this much by chance.
_BEYOND_CHANCE = 0.55
# Shorter recordings may be alike by chance.
_SHORTEST_COPY = 20
_MOST_NAMED = 3


def check(design: Design, findings: Findings, method: Method, adjusted: bool = False) -> None:
    """Warn of series that are not stationary, hidden drivers, too short a lag and lag-0 links.

    Parameters
    ----------
    design : Design
        What the method was given.
    findings : Findings
        What it found, in the terms of `design`.
    method : Method
        The method.
    adjusted : bool, default False
        Whether it allowed for terms in time and recordings' baselines itself.
    """
    if not design.Y.size:
        return
    _repeated_recordings(design.series)
    drifting = check_drift(design, findings, adjusted, _LEVEL)
    proxies = proxy_links(design, findings, set(design.effect[list(drifting)]), _LEVEL)
    _hidden_drivers(design, findings, proxies)

    residuals = Residuals(design, findings)
    # These faults leave autocorrelation too, and a deeper lag is not the cure for them.
    blamed = drifting | {k for pair in proxies for k in pair}
    echoing = residuals.autocorrelated(_LEVEL)
    _too_short_a_lag(design, {k: lag for k, lag in echoing.items() if k not in blamed})
    if not method.lag0:
        sizes = residuals.simultaneous(_LEVEL)
        pairs = [
            pair
            for pair in sorted(sizes, key=sizes.__getitem__, reverse=True)
            if not set(pair) <= set(echoing)
            or (sizes[pair] > _BEYOND_CHANCE and set(pair) - blamed)
        ]
        _simultaneous(design, [p for p in pairs if not {p, p[::-1]} & set(proxies)], method)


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


def _hidden_drivers(design: Design, findings: Findings, pairs: list[tuple[int, int]]) -> None:
    def arrows(links: list[tuple[int, int]]) -> str:
        named = [f"{design.names[a]!r} → {design.names[b]!r}" for a, b in links[:_MOST_NAMED]]
        more = [f"{len(links) - _MOST_NAMED} more"] * (len(links) > _MOST_NAMED)
        return listing(named + more, quote=False)

    if pairs:
        back = [(b, a) for a, b in pairs if findings.links[b, a, 1:].any()]
        warn(
            f"A hidden driver fits as well as the link in {arrows(pairs)}: the cause may be only a "
            "noisy reading of what acts, as with measurement noise. "
            + (f"That would also make {arrows(back)} false. " if back else "")
            + "For a method that allows hidden causes, try method='lpcmci'."
        )


def _too_short_a_lag(design: Design, peaks: dict[int, int]) -> None:
    if peaks:
        # A few far lags may be in play beyond the unbroken run of near ones.
        first_unused = min(set(range(1, design.tau_max + 2)) - set(design.lag.tolist()))
        warn(
            f"The residuals of {names_of(design, peaks)} are autocorrelated (most at lag "
            f"{max(peaks.values())}), so the lag may be too short and other series may be credited "
            f"with the missing past. Set tau_max to {max(first_unused, *peaks.values())} or more."
        )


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
