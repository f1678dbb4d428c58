"""Algorithm 2 of Murphy and Benavoli (2026): GP_SIC with links inside one time step."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins.data.design import Design, Regression
from gc_plugins.discoverers.gp_common import ENGINE, TUNING, VARIANT, link_strength
from gc_plugins.discoverers.sic.model import fit_memory
from gc_plugins.discoverers.sic.orientation import orient
from gc_plugins.discoverers.sic.selection import (
    SicOptions,
    check_options,
    find_parents,
    warn_if_cut_short,
)
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method


def _run(design: Design, context: Context, **options: Any) -> Findings:
    settings = SicOptions.of(options)
    find = partial(find_parents, design, context, settings)
    tuning = settings.tuning
    regressions = design.regressions()
    tested = _candidates(design, regressions)
    known = _known_directions(design)

    first = find(regressions, label="with lag 0")  # G′
    # A lag-0 link whose direction is given cannot lead to a collider, so it stays in.
    retested = first.links.copy()
    retested[:, :, 0] &= known
    second = find(_restricted(regressions, retested), label="lagged")  # G″

    adjacent, one_sided = _lag0_pairs(
        first, tested[:, :, 0], design.required[:, :, 0], tuning.mean_gain
    )
    spurious = first.links & ~second.links
    doubtful = ~first.links & (first.strength > link_strength(np.zeros(1), 1.0))
    arrows, conflicts, ambiguous = orient(
        adjacent,
        second.links,
        spurious,
        tested=tested,
        doubtful=doubtful & tuning.near_misses,
        known=known,
        one_sided=one_sided & tuning.one_sided,
    )

    parents = second.links.copy()
    parents[:, :, 0] = arrows
    fitted = find(_restricted(regressions, parents), label="shapes", keep_all=True)

    links = parents.copy()
    strength = np.where(first.links, second.strength, first.strength)
    links[:, :, 0] = adjacent & ~arrows.T
    now = first.strength[:, :, 0]
    both = tested[:, :, 0] & tested[:, :, 0].T
    strength[:, :, 0] = np.where(both, (now + now.T) / 2, now)
    names = design.names
    triples = [(names[a], lag, names[c], names[b]) for a, lag, c, b in ambiguous]
    cut = {*first.diagnostics["cut_short"], *second.diagnostics["cut_short"]}
    findings = replace(
        fitted,
        links=links,
        strength=strength,
        conflicts=conflicts,
        diagnostics={"ambiguous_triples": triples, "cut_short": sorted(cut, key=names.index)},
    )
    return warn_if_cut_short(findings)


def _candidates(design: Design, regressions: list[Regression]) -> Bools:
    tested = np.zeros_like(design.allowed)
    for regression in regressions:
        tested[regression.causes, regression.effect, regression.lags] = True
    return tested


def _known_directions(design: Design) -> Bools:
    allowed = design.allowed[:, :, 0]
    required = design.required[:, :, 0]
    return np.asarray((allowed & ~allowed.T) | (required & ~required.T))


def _restricted(regressions: list[Regression], links: Bools) -> list[Regression]:
    return [r.restrict(links[r.causes, r.effect, r.lags]) for r in regressions]


def _lag0_pairs(
    first: Findings, tested: Bools, required: Bools, mean_gain: bool
) -> tuple[Bools, Bools]:
    """Return the adjacent pairs, and the links that one side alone found.

    With `mean_gain`, a pair that was judged from both sides stands if its two gains exceed the
    penalty on average. Without it, either side suffices.
    """
    found = first.links[:, :, 0]
    strength = first.strength[:, :, 0]
    # Strength is odd about the penalty, so this compares the mean gain with it.
    outvoted = tested.T & ~found.T & (strength + strength.T <= 1) & mean_gain
    stands = required | (found & ~outvoted)
    return stands | stands.T, found & ~found.T


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``gp_sic_plus``."""
    return [
        Method(
            "gp_sic_plus",
            "gp_sic with links at lag 0, oriented by rule; it assumes no lag-0 colliders.",
            _run,
            options=(VARIANT, ENGINE, TUNING),
            lag0=True,
            lag_criterion="loo",
            check=check_options,
            memory=fit_memory,
            sized=True,
        )
    ]
