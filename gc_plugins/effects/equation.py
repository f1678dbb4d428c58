"""One fitted equation, which can be evaluated on any values of its causes, at any time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.effects.uncertainty import Coefficients, estimate
from gc_plugins.model.candidates import Block, Candidates
from gc_plugins.model.clock import SEASONAL
from gc_plugins.model.pool import Pool
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term, features
from gc_plugins.numerics.sampling import spread_rows

# A curve's slope at an edge is taken over a stretch this many times shorter than the way out.
_LEVER = 2.0
# In standard deviations: of the columns, and of what the curved terms then add to the target.
_NUDGE = 0.5
_WILD = 2.0
# These only bound the work.
_NUDGED_ROWS = 500
_PROBES = 32
_KNOTS = 1000


class Bend(NamedTuple):
    """A rising map from the scale that is modelled to the outcome's, straight beyond its knots.

    Attributes
    ----------
    modelled, outcome : ndarray of shape (k,)
        At least two knots, in order.
    """

    modelled: Floats
    outcome: Floats

    @classmethod
    def through(cls, modelled: Floats, outcome: Floats) -> "Bend":
        """Join observed pairs, with knots that are evenly spread on the modelled scale."""
        order = np.argsort(modelled)
        ranked = modelled[order]
        wanted = np.linspace(ranked[0], ranked[-1], _KNOTS)
        knots = order[np.unique(np.searchsorted(ranked, wanted))]
        return cls(modelled[knots], outcome[knots])

    def apply(self, modelled: Floats) -> Floats:
        """Map to the outcome's scale."""
        return _extended(modelled, self.modelled, self.outcome)

    def invert(self, outcome: Floats) -> Floats:
        """Map to the scale that is modelled."""
        return _extended(outcome, self.outcome, self.modelled)


def _extended(at: Floats, x: Floats, y: Floats) -> Floats:
    below = np.minimum(at - x[0], 0) * ((y[1] - y[0]) / (x[1] - x[0]))
    above = np.maximum(at - x[-1], 0) * ((y[-1] - y[-2]) / (x[-1] - x[-2]))
    return np.asarray(np.interp(at, x, y) + below + above)


class Inputs(NamedTuple):
    """The values of an equation's d columns at P points.

    Attributes
    ----------
    raw : ndarray of shape (d, P)
    rows : ndarray of shape (P,)
        A row of the design in each point's recording.
    steps : ndarray of shape (P,)
        Each point's time within its recording, which may lie beyond the data.
    """

    raw: Floats
    rows: Ints
    steps: Ints


class Solution(NamedTuple):
    """The least-squares fit of an equation on some rows.

    Attributes
    ----------
    coefficients : Coefficients
    centre : ndarray of shape (m,)
        The features' means, about which the coefficients' errors turn the fit.
    """

    coefficients: Coefficients
    centre: Floats


@dataclass(frozen=True, eq=False)
class Equation:
    """The terms that explain a series, or the probability of one of its categories.

    Attributes
    ----------
    candidates : Candidates
        Its own columns alone.
    target : Target
        It is known on the rows that are fitted.
    variances : mapping of Term to float
    bend : Bend
    level : float
        The category, as a standardised code, or NaN for a series of numbers.
    clusters : ndarray of shape (n,)
    """

    candidates: Candidates
    target: Target
    variances: Mapping[Term, float]
    bend: Bend
    level: float
    clusters: Ints

    @cached_property
    def solution(self) -> Solution:
        """The fit on all rows."""
        return self.solve(self.target.known, self.clusters)

    @property
    def coefficients(self) -> Coefficients:
        """The coefficients of `features` for all terms, and last the intercept's error."""
        return self.solution.coefficients

    def solve(self, known: Bools, clusters: Ints) -> Solution:
        """Fit the terms on the `known` rows.

        All rows weigh the same. The search plays down outliers and noisy stretches, but an effect
        on the mean must count them.
        """
        weights = known.astype(float)
        pool = Pool(self.candidates, replace(self.target, known=known), self.variances, weights)
        fit = pool.fit(self.variances)
        shares = np.bincount(self.target.groups, weights) / weights.sum()
        return Solution(estimate(pool, fit, clusters), pool.means[fit.features] @ shares)

    @cached_property
    def observed(self) -> Floats:
        """The outcome on each row of the design, on the modelled scale; NaN where not fitted."""
        outcome = self.candidates.design.Y[:, self.target.output]
        if not np.isnan(self.level):
            outcome = np.isclose(outcome, self.level).astype(float)
        return np.where(self.target.known, self.bend.invert(outcome), np.nan)

    @cached_property
    def noise(self) -> tuple[Floats, Floats]:
        """Each row's intercept and residual, both of shape (n,); the latter NaN if not fitted."""
        left = self.observed.copy()
        for block in self.candidates.blocks():
            for term, places in self._places.items():
                left[block.rows] -= self.coefficients.mean[places] @ features(term, block)
        known = self.target.known
        groups = self.target.groups
        counts = np.bincount(groups, known)
        totals = np.bincount(groups, np.where(known, left, 0.0))
        means = np.where(counts > 0, totals / np.maximum(counts, 1), left[known].mean())
        return means[groups], left - means[groups]

    def mean(self, inputs: Inputs, draws: Floats | None = None) -> Floats:
        """Return the modelled mean at each point, under `draws` (m + 1, P) if they are given."""
        fitted = self.coefficients.mean[:-1]
        F = self.features(inputs, list(self.variances))
        mean = self.noise[0][inputs.rows] + fitted @ F
        if draws is not None:
            F -= self.solution.centre[:, None]
            mean += np.einsum("ij,ij->j", draws[:-1] - fitted[:, None], F) + draws[-1]
        return np.asarray(mean)

    def features(self, inputs: Inputs, terms: Sequence[Term], reach: float = 0.0) -> Floats:
        """Return the features of some terms at P points, shape (k, P).

        Beyond a column's range the data says nothing of a curve, and only straight terms go on.
        With `reach`, curved terms too go on along their slope, for that share of the range.
        """
        low, high = (end[:, None] for end in self.range)
        count = len(inputs.rows)
        edge = inputs.raw.clip(low, high)
        beyond = (inputs.raw - edge).clip(reach * (low - high), reach * (high - low))
        outside = np.flatnonzero(beyond.any(axis=0))
        # For each point outside, one a little inside its edge is added, which gives that slope.
        inner = edge[:, outside] - beyond[:, outside] / _LEVER
        points = np.concatenate([np.arange(count), outside])
        last = self.candidates.duration - 1
        is_future = inputs.steps.max(initial=0) > last

        @cache
        def block(curved: bool, cycle: float) -> Block:
            steps = _wound_back(inputs.steps, last, cycle)
            if curved:
                made = Block(self.candidates, np.hstack([edge, inner]), inputs.rows[points], None)
                made.step = steps[points]
            else:
                made = Block(self.candidates, inputs.raw, inputs.rows, None)
                made.step = steps
            return made

        parts = [np.empty((0, count))]
        for term in terms:
            curved = bool(term.columns) and term not in self.straight
            F = features(term, block(curved, _cycle_of(term) if is_future else 0))
            if curved:
                rise = _LEVER * (F[:, outside] - F[:, count:])
                F = F[:, :count].copy()
                F[:, outside] += rise
            parts.append(F)
        return np.concatenate(parts)

    def wildest_term(self) -> Term | None:
        """Return the largest curved term, if these terms run wild just off the data.

        On a switch or a very smooth series, huge terms can cancel on every observed row. A push
        leaves those rows.
        """
        curved = [term for term in self.variances if term.columns and term not in self.straight]
        if not curved:
            return None
        inputs = self.sample(self.target.known, _NUDGED_ROWS)
        nudges = np.random.default_rng(0).standard_normal(inputs.raw.shape)
        nudged = inputs._replace(raw=inputs.raw + _NUDGE * self.candidates.sd[:, None] * nudges)
        parts = np.array(
            [self.coefficients.mean[self.places([t])] @ self.features(nudged, [t]) for t in curved]
        )
        return curved[parts.std(axis=1).argmax()] if parts.sum(axis=0).std() > _WILD else None

    def terms_of(self, columns: Bools) -> list[Term]:
        """List the terms that read any of the marked columns."""
        return [term for term in self.variances if columns[list(term.columns)].any()]

    def places(self, terms: Sequence[Term]) -> Ints:
        """List the places of some terms' coefficients."""
        return np.concatenate([np.empty(0, dtype=np.intp), *(self._places[t] for t in terms)])

    def sample(self, known: Bools, count: int) -> Inputs:
        """Return the inputs on at most `count` of the `known` rows."""
        rows = np.flatnonzero(known)
        rows = rows[spread_rows(len(rows), count)]
        return Inputs(self.candidates.block(rows).raw, rows, self.candidates.step[rows])

    @cached_property
    def range(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each column."""
        raw = self.candidates.sample.raw
        return raw.min(axis=1), raw.max(axis=1)

    @cached_property
    def straight(self) -> frozenset[Term]:
        """The lines, and any other terms that prove linear in their columns."""
        probe = self.sample(self.target.known, _PROBES)
        blocks = [Block(self.candidates, k * probe.raw, probe.rows, None) for k in (-7, 0, 7, 14)]

        def is_linear(term: Term) -> bool:
            return np.allclose(np.diff([features(term, block) for block in blocks], 2, axis=0), 0)

        terms = [term for term in self.variances if term.columns]
        return frozenset(term for term in terms if term.kind.endswith("line") or is_linear(term))

    @cached_property
    def _places(self) -> dict[Term, Ints]:
        sizes = [len(features(term, self.candidates.sample)) for term in self.variances]
        places = np.split(np.arange(sum(sizes)), np.cumsum(sizes))
        return dict(zip(self.variances, places, strict=False))


def _cycle_of(term: Term) -> float:
    """Return how many of the data's last steps a term repeats from there on, or 0 if it goes on.

    A trend goes on, and a season repeats its last cycle. A smooth drift, of a level or a slope, has
    no period or step of its own. It says nothing of what comes next, and stays where it ended.
    """
    if term.kind in SEASONAL:
        return term.at
    return 0 if term.kind == "trend" or term.at else 1


def _wound_back(steps: Ints, last: int, cycle: float) -> Ints:
    """Move the steps beyond the `last` back by whole cycles. A cycle may be fractional."""
    if not cycle:
        return steps
    earlier = steps - cycle * np.ceil(np.maximum(steps - last, 0) / cycle)
    return np.asarray(earlier if cycle % 1 else earlier.astype(np.intp))
