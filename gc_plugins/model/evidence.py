"""What a fitted model says about each candidate link, and about each pair as a whole."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.contrasts import Contrasts
from gc_plugins.model.doubts import Doubt, doubt_about, stand_ins
from gc_plugins.model.fitting import Model
from gc_plugins.model.pool import Pool
from gc_plugins.model.pooling import carrying_runs, poolable, pooled_cells
from gc_plugins.model.shapes import Effect, describe
from gc_plugins.model.significance import (
    SMALLEST_P,
    Scores,
    ScoreTests,
    block_gain,
    block_p,
    combine,
    either,
)
from gc_plugins.model.target import Target
from gc_plugins.numerics.gram import Fit


@dataclass
class Evidence:
    """The evidence on the causes of one target. Arrays are indexed ``[cause, lag]`` or by cause.

    Attributes
    ----------
    gain, pair_gain : ndarray
        The log likelihood that a link, or all lags of a series, add to the model without them.
    penalty : ndarray
        The gain that each link needs.
    fitted : ndarray of bool
        The links in the model.
    size : ndarray
        The signed effect size.
    p, pair_p : ndarray
    chi2, degrees : ndarray
        The test of all lags of each cause together.
    effects : dict of (cause, lag) to Effect
        For the links in the model.
    doubts : dict of cause to Doubt
        For the causes in the model.
    """

    gain: Floats
    pair_gain: Floats
    penalty: Floats
    fitted: Bools
    size: Floats
    p: Floats
    pair_p: Floats
    chi2: Floats
    degrees: Floats
    effects: dict[tuple[int, int], Effect] = field(default_factory=dict)
    doubts: dict[int, Doubt] = field(default_factory=dict)


class _Tested:
    """What a target is tested against, and how that maps to ``[cause, lag]``.

    Attributes
    ----------
    columns, link, cause, lag : ndarray of shape (k,)
        The candidate columns that belong to a series.
    pooled, pooled_cause : ndarray of shape (m,)
        The features of the pooled pasts.
    cell : dict of link to (cause, lag)
    everything : tuple of two ndarray
        The places of all columns and of all pooled features, as `of_causes` gives those of some.
    """

    def __init__(self, candidates: Candidates, target: Target) -> None:
        self.shape = candidates.design.allowed.shape[1:]
        self.columns = np.flatnonzero(target.allowed & (candidates.source >= 0))
        self.link = candidates.link[self.columns]
        self.cause = candidates.variable[self.columns]
        self.lag = candidates.lag[self.columns]
        self.pooled = np.flatnonzero(poolable(candidates, target))
        self.pooled_cause = pooled_cells(candidates)[0, self.pooled]
        cells = zip(self.cause.tolist(), self.lag.tolist(), strict=True)
        self.cell = dict(zip(self.link.tolist(), cells, strict=True))
        self.everything = np.arange(len(self.columns)), np.arange(len(self.pooled))
        self._tuning = target.tuning

    def table(
        self, values: Floats | float, join: np.ufunc, blank: float, at: Ints | slice = slice(None)
    ) -> Floats:
        """Join the values of each link's columns, or of those `at` some places; shape (N, lags)."""
        table = np.full(self.shape, blank)
        join.at(table, (self.cause[at], self.lag[at]), values)
        return table

    def of_causes(self, causes: Ints) -> tuple[Ints, Ints]:
        """Return the places of the columns and of the pooled features of some series."""
        wanted = np.zeros(self.shape[0], dtype=bool)
        wanted[causes] = True
        return np.flatnonzero(wanted[self.cause]), np.flatnonzero(wanted[self.pooled_cause])

    def tests(self, scores: Scores, columns: Ints, pooled: Ints) -> "_Tests":
        """Join the z-scores of the probes at these places into tests of links and of pairs."""
        counts = self.table(1.0, np.add, 0.0, columns)
        least = self.table(scores.p_values(self._tuning), np.minimum, 1.0, columns)
        singly = combine(least.min(axis=1), counts.sum(axis=1))
        N = self.shape[0]
        degrees = np.bincount(self.pooled_cause[pooled], minlength=N).astype(float)
        chi2 = np.bincount(self.pooled_cause[pooled], scores.pooled**2, minlength=N).astype(float)
        of_lines = np.bincount(self.cause[columns], scores.line**2, minlength=N)
        together = either(singly, block_p(chi2, degrees), self._tuning.pooled_share)
        p = np.ones(self.shape)
        cells = self.cause[columns], self.lag[columns]
        p[cells] = combine(least[cells], counts[cells])
        return _Tests(
            p=p,
            pair_p=np.where(degrees > 0, together, singly),
            chi2=np.where(degrees > 0, chi2, of_lines),
            degrees=np.where(degrees > 0, degrees, counts.sum(axis=1)),
        )


class _Tests(NamedTuple):
    """The fields of `Evidence` that come from the probes alone."""

    p: Floats
    pair_p: Floats
    chi2: Floats
    degrees: Floats


class _Part(NamedTuple):
    """A cause in the model, or one of its links, with the numbers of its terms in the pool."""

    cause: int
    link: int | None
    terms: frozenset[int]


def weigh(
    candidates: Candidates, model: Model, innovations: Design, *, described: bool = True
) -> Evidence:
    """Compare a model with those without each of its links, and with each other link added."""
    target = model.target
    pool, fit = model.pool(candidates, stand_ins(candidates, model))
    tested = _Tested(candidates, target)
    parts = _parts(pool, fit, tested)
    # A cause with one link has the same rival as that link.
    place = {terms: k for k, terms in enumerate(dict.fromkeys(part.terms for part in parts))}
    rivals = [fit.without(terms, tune=2) for terms in place]
    tests = ScoreTests(pool, fit, tested.columns, tested.pooled, innovations)
    contrasts = Contrasts(pool, fit, rivals, model)
    for block, F, residuals in pool.passes(fit):
        tests.add(block, F, residuals)
        contrasts.add(block, F, residuals)

    falls = np.array([_merit(pool, fit) - _merit(pool, rival) for rival in rivals])
    gains = contrasts.discounted(falls)
    shares = contrasts.shares
    present = tests.against(fit, 1.0, *tested.everything)
    found = _of_absent_links(model, candidates, tested, present, fit.gram.n)
    # The weights were fitted along with the links, and so flatter them.
    flattery = model.noise.overstatement**2
    without = []
    for terms, rival in zip(place, rivals, strict=True):
        places = tested.of_causes(np.array([part.cause for part in parts if part.terms == terms]))
        without.append(tested.tests(tests.against(rival, flattery, *places), *places))
    for part in parts:
        k = place[part.terms]
        if part.link is None:
            _enter_pair(found, pool, part, float(gains[k]), without[k])
            if part.cause != target.effect:
                p = float(without[k].pair_p[part.cause])
                doubt = doubt_about(pool, fit, rivals[k], contrasts, k, float(gains[k]), p)
                found.doubts[part.cause] = doubt
        else:
            cell = tested.cell[part.link]
            p = float(without[k].p[cell])
            _enter_link(found, cell, float(gains[k]), math.sqrt(shares[k]), p)

    links = [part.link for part in parts if part.link is not None]
    for link, effect in describe(pool, fit, model, links if described else []).items():
        found.effects[tested.cell[link]] = effect
        found.size[tested.cell[link]] *= -1 if effect.kind == "falling" else 1
    for part in parts:
        if part.link is None and any(pool.terms[k].kind == "pooled" for k in part.terms):
            _enter_runs(found, pool, fit, part.cause, math.sqrt(shares[place[part.terms]]))
    return found


def _parts(pool: Pool, fit: Fit, tested: _Tested) -> list[_Part]:
    """List a fit's links, and then its causes. A line among pooled lags is no link by itself."""
    candidates = pool.candidates
    of_link: dict[int, set[int]] = {}
    of_cause: dict[int, set[int]] = {}
    terms = {k: pool.terms[k] for k in fit.prior}
    pooled = [term for term in terms.values() if term.kind == "pooled"]
    depth = {candidates.variable[term.columns[0]]: term.depth for term in sorted(pooled)}
    for k, term in terms.items():
        for link in set(candidates.link[[*term.columns]].tolist()) & tested.cell.keys():
            cause, lag = tested.cell[link]
            of_cause.setdefault(cause, set()).add(k)
            among_pooled = term.kind == "line" and 0 < lag <= depth.get(cause, 0)
            if term.kind != "pooled" and not among_pooled:
                of_link.setdefault(link, set()).add(k)
    links = [_Part(tested.cell[k][0], k, frozenset(of_link[k])) for k in sorted(of_link)]
    return links + [_Part(cause, None, frozenset(of_cause[cause])) for cause in sorted(of_cause)]


def _merit(pool: Pool, fit: Fit) -> float:
    """Return the score before the penalties of links."""
    return fit.log_likelihood - float(pool.form_penalties[fit.blocks].sum())


def _of_absent_links(
    model: Model, candidates: Candidates, tested: _Tested, scores: Scores, n: float
) -> Evidence:
    """Return the evidence for adding each link to a model (eq. 12)."""
    target = model.target
    entry = target.entry_penalties(candidates)[tested.columns]
    entry += (tested.cause == target.effect) * (target.link_penalty - target.further_penalty)
    penalty = tested.table(entry, np.maximum, 0.0)
    penalty[penalty == 0] = target.link_penalty
    gain = tested.table(block_gain(scores.line**2), np.maximum, -np.inf)

    link = candidates.link.tolist()
    used = {link[c] for c in model.ranked}
    for term, value in model.rejected.items():
        if term.kind not in ("line", "pooled"):
            fresh = [tested.cell[k] for k in {link[c] for c in term.columns} - used]
            due = sum(penalty[cell] for cell in fresh)
            for cell in fresh:
                gain[cell] = max(gain[cell], value - due + penalty[cell])
    tests = tested.tests(scores, *tested.everything)
    pooled_gain = block_gain(tests.chi2, tests.degrees) - target.tuning.form_penalty / 2
    pair_gain = np.maximum(gain.max(axis=1), np.where(tests.degrees > 1, pooled_gain, -np.inf))
    size = tested.table(scores.line / np.sqrt(scores.line**2 + n), np.add, 0.0).clip(-1, 1)
    fitted = np.zeros(tested.shape, dtype=bool)
    return Evidence(gain, pair_gain, penalty, fitted, size, *tests)


def bound(gain: float) -> float:
    """Return the p-value that a Bayes factor guarantees, having paid for its form (eq. 19)."""
    return min(max(2 * math.exp(-max(gain, 0.0)), SMALLEST_P), 1.0)


def _enter_link(found: Evidence, cell: tuple[int, int], gain: float, size: float, p: float) -> None:
    found.fitted[cell] = True
    found.gain[cell] = gain
    found.size[cell] = size
    found.p[cell] = min(p, bound(gain))


def _enter_pair(found: Evidence, pool: Pool, part: _Part, gain: float, without: _Tests) -> None:
    """Enter the evidence on all lags of a cause, which pays for each lag after its first."""
    candidates = pool.candidates
    cause = part.cause
    columns = [c for k in part.terms for c in pool.terms[k].columns]
    count = len({candidates.link[c] for c in columns if candidates.variable[c] == cause})
    choices = int(np.isfinite(found.gain[cause]).sum())
    found.pair_gain[cause] = gain - (count - 1) * pool.target.further_penalty
    found.pair_p[cause] = min(without.pair_p[cause], bound(gain - count * math.log(choices)))
    found.chi2[cause] = without.chi2[cause]


def _enter_runs(found: Evidence, pool: Pool, fit: Fit, cause: int, size: float) -> None:
    """Give the lags that carry a pooled link the evidence on its pair, whose size is `size`."""
    runs = carrying_runs(pool, fit, cause)
    for run in runs:
        own_size = size if len(runs) == 1 else abs(run.z) / math.sqrt(run.z**2 + fit.gram.n)
        for lag in range(run.first, run.last + 1):
            cell = (cause, lag)
            if not found.fitted[cell] or found.gain[cell] < found.penalty[cell]:
                found.effects[cell] = Effect("rising" if run.z > 0 else "falling")
                found.size[cell] = math.copysign(own_size, run.z)
                found.p[cell] = found.pair_p[cause]
            found.fitted[cell] = True
            found.gain[cell] = found.pair_gain[cause]
            found.penalty[cell] = found.penalty[cause, 1]
