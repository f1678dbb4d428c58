"""Whole-series tests with links inside one time step.

A test cannot tell a cause at lag 0 from an effect, and conditioning on an effect links its other
causes. So directions are settled first, and each series is then tested on what may precede it.
"""

from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import Design
from gc_plugins.discoverers.ftests.confirmation import confirm
from gc_plugins.discoverers.ftests.series_tests import PLAUSIBLE, SeriesTest, whole_series_tests
from gc_plugins.discoverers.search import gp_search
from gc_plugins.findings import Findings
from gc_plugins.parallel import Context

# The search only nominates, so it lets in links that it would not report itself.
_LENIENCE = 0.7


def with_lag0(
    test: SeriesTest, design: Design, context: Context, alpha: float, correction: str
) -> Findings:
    """Nominate and direct the lag-0 links by a search over acyclic graphs, then test all links."""
    nominated = np.zeros_like(design.allowed)
    margins = {}
    if design.allowed[:, :, 0].any():
        search = gp_search.run(
            design,
            context,
            penalty=_LENIENCE,
            engine="auto",
            min_effect=0.0,
            adjust=False,
            tuning=None,
        )
        nominated = search.links & design.allowed
        margins = dict(search.margins)
    present = nominated[:, :, 0]
    # A required pair that the search has not directed stays as it was required.
    present = present | (design.required[:, :, 0] & ~present.T)
    ordered = _offering(design, present)
    p_values = _p_values(test, ordered, context, np.asarray(nominated.any(axis=2)))
    findings = confirm(design, context, p_values, alpha, correction, ordered)
    return replace(_by_pair(findings, present), margins=margins)


def _offering(design: Design, present: Bools) -> Design:
    """Return the design with lag 0 open to the marked ``[cause, effect]`` alone."""
    allowed = design.allowed.copy()
    allowed[:, :, 0] &= present
    return design.changed(allowed=allowed, required=design.required & allowed)


def _p_values(test: SeriesTest, ordered: Design, context: Context, nominated: Bools) -> Floats:
    """Test each driver of each output; shape (N, K).

    Effects share their restricted models only while they have the same candidates. So all are
    tested on the past alone, and those with causes at lag 0 again, on their plausible drivers.
    """
    past = _offering(ordered, np.zeros_like(nominated))
    p_values = whole_series_tests(test, past, past.regressions(), context).p_values
    again = []
    for regression in ordered.regressions():
        plausible = nominated[:, regression.effect] | (p_values[:, regression.output] <= PLAUSIBLE)
        plausible[regression.effect] = True
        links = plausible[regression.causes] | regression.required
        again.append(regression.restrict(links & (regression.lags == 0).any()))
    retests = whole_series_tests(test, ordered, again, context).p_values
    return np.where(np.isnan(retests), p_values, retests)


def _by_pair(findings: Findings, present: Bools) -> Findings:
    """Give each lag-0 pair one verdict. `present` marks the directions that were tested."""
    assert findings.p_values is not None
    assert findings.effect_sizes is not None
    p_values = findings.p_values.copy()
    links = findings.links.copy()
    strength = findings.strength.copy()
    # A pair with no direction was tested from both sides. Either suffices, since a curved link can
    # be much fainter backwards, and the correction has counted both.
    undirected = present & present.T
    now = p_values[:, :, 0]
    p_values[:, :, 0] = np.where(undirected, np.minimum(now, now.T), now)
    links[:, :, 0] |= undirected & findings.links[:, :, 0].T
    # Any other pair is ranked by the side that explains it away.
    size = np.abs(findings.effect_sizes[:, :, 0])
    apart = ~present & ~present.T
    strength[:, :, 0] = np.where(apart, np.minimum(size, size.T), strength[:, :, 0])
    return replace(findings, links=links, p_values=p_values, strength=strength)
