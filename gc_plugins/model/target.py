"""One series to explain, the links that it may use, and the penalty of each term."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.model.candidates import Candidates, common_levels
from gc_plugins.model.terms import Term
from gc_plugins.model.tuning import Tuning
from gc_plugins.numerics.bases import Warp, nonzero
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.ties import levels, tolerance

# A column that is known on fewer rows than this cannot be fitted.
_FEWEST_VALUES = 5
# Counts are whole up to this, which allows for a rounded unit.
_WHOLE = 0.01
_NEARLY = 5  # times the tolerance of a tie
# This bounds the work.
_TIE_ROWS = 100_000


class Counts(NamedTuple):
    """How a standardised target counts events: it is ``zero + unit * count``."""

    zero: float
    unit: float
    binary: bool


@dataclass(frozen=True, eq=False)
class Target:
    """An effect, or one component or category of it.

    Attributes
    ----------
    effect, output : int
        The series, and its column of ``design.Y``.
    y : ndarray of shape (n,)
        Standardised, on all rows of the design, with 0 where it is not known.
    known : ndarray of bool, shape (n,)
    discrete : bool
        Whether it often repeats a value, which heavy-tailed noise would collapse onto.
    counts : Counts or None
    allowed, required : ndarray of bool, shape (d,)
        The candidate columns that it may and must use.
    depth : ndarray of shape (N,)
        The lag to which it may pool each series' past.
    link_penalties : ndarray of shape (candidates.n_penalties,)
    link_penalty : float
        What the first link of a cause pays in all, at lag 0 or 1.
    further_penalty : float
        What one more lag of a cause pays, before the part that grows with the lag.
    n_links : int
        The number of candidate links.
    tuning : Tuning
    groups : ndarray of shape (n,)
        Rows of one group share an intercept. The numbers rise from 0.
    time_terms : mapping of Term to float
        The functions of time that it may use, with their penalties.
    variations : tuple of (str, float)
        What its slopes and its noise may vary with: the `by` and `at` of a term.
    log_jacobian : float or None
        That of the warp, if `y` is warped.
    view : int
        Which of the search's views of the candidates it is fitted on.
    inflation : float
        The factor by which its slopes' variances exceed those of least squares.
    """

    effect: int
    output: int
    y: Floats
    known: Bools
    discrete: bool
    counts: Counts | None
    allowed: Bools
    required: Bools
    depth: Ints
    link_penalties: Floats
    link_penalty: float
    further_penalty: float
    n_links: int
    tuning: Tuning
    groups: Ints
    time_terms: Mapping[Term, float] = field(default_factory=dict)
    variations: tuple[tuple[str, float], ...] = ()
    log_jacobian: float | None = None
    view: int = 0
    inflation: float = 1.0

    @cached_property
    def n(self) -> int:
        """The number of rows on which it is known."""
        return int(self.known.sum())

    @cached_property
    def step_variance(self) -> float:
        """The mean square of its steps, between rows on which it is known."""
        steps = np.diff(self.y)[self.known[1:] & self.known[:-1]]
        return float(steps @ steps) / max(len(steps), 1)

    def is_warped(self, candidates: Candidates, column: int) -> bool:
        """Whether a column must be warped to be on the same scale as the target."""
        return self.log_jacobian is not None and bool(candidates.warp.rate[column] > 0)

    def line(self, candidates: Candidates, column: int) -> Term:
        """Return a column's line, on the same scale as the target."""
        return Term("line", (column,), warped=self.is_warped(candidates, column))

    def entry_penalties(self, candidates: Candidates) -> Floats:
        """Return what each column pays if its series is not yet in the model; shape (d,)."""
        padded = np.append(self.link_penalties, 0.0)
        return np.asarray(padded[candidates.link] + padded[candidates.pair])

    @cached_property
    def event_penalty(self) -> float:
        """What fitting two of its rare events would gain under Gaussian noise, if it has ties."""
        if not self.discrete:
            return 0.0
        y = self.y[self.known]
        return max(_excess_kurtosis(y), _excess_kurtosis(np.diff(y)))

    def form_penalty(self, term: Term, candidates: Candidates) -> float:
        """Return what a term pays beyond its links (eq. 6)."""
        flexible = term.kind not in ("line", "square", "memory", "pooled")
        return self.choice_penalty(term, candidates) + (self.event_penalty if flexible else 0.0)

    def choice_penalty(self, term: Term, candidates: Candidates) -> float:
        """Return what a term pays for being picked from many forms."""
        form = self.tuning.form_penalty
        if term.kind == "line":
            return form / 2 * (term.warped != self.is_warped(candidates, term.columns[0]))
        if term.kind in ("square", "memory"):
            return 0.0
        if term.kind == "pooled":
            return form / 2
        if term.of_time:
            return self.time_terms[term]
        if term.kind == "history":
            return self.link_penalty
        if term.kind == "varying":
            return 2 * form
        # An interaction also pays for the choice of its partners.
        partner = 0.5 * math.log(self.n_links)
        if term.kind == "joint":
            return 2 * (form + partner)
        return form + (len(term.columns) - 1) * partner

    def warped(self) -> "Target | None":
        """Return the target on an asinh scale, if its tails are heavy."""
        if self.discrete or not self.tuning.warp:
            return None
        column = self.y[self.known, None]
        warp = Warp.fit(column)
        if not warp.rate[0]:
            return None
        y = warp.apply(self.y[:, None])[:, 0] * self.known
        return replace(self, y=y, log_jacobian=float(np.log(warp.slope(column)).sum()))

    def priced(
        self, candidates: Candidates, penalty: float, n_causes: int | None = None
    ) -> "Target":
        """Return the target with the penalties of the columns that it is allowed (eq. 5).

        A cause pays once, for being picked from `n_causes`. Each of its lags pays a little more,
        and the deeper the more. The target's own past pays only that, or other series would act
        as its proxies.
        """
        pairs = np.where(candidates.lag > 0, candidates.pair, candidates.link)
        n_causes = n_causes or max(len(np.unique(pairs[self.allowed])), 1)
        lags = np.maximum(candidates.lag, 1)
        lag_prior = float((1.0 / np.unique(lags[self.allowed]) ** 2).sum()) or 1.0
        full = penalty * 0.5 * math.log(max(max(self.n, 2) * n_causes * lag_prior, 2))
        further = min(self.tuning.own_past_penalty * min(penalty, 1), full)
        lagged = candidates.lag > 0
        penalties = np.zeros(candidates.n_penalties)  # hidden factors are free
        penalties[candidates.link[candidates.lag == 0]] = full
        penalties[candidates.link[lagged]] = further + penalty * np.log(lags[lagged])
        others = candidates.variable[lagged] != self.effect
        penalties[candidates.pair[lagged]] = (full - further) * others
        n_links = max(len(np.unique(candidates.link[self.allowed])), 1)
        return replace(
            self,
            link_penalties=penalties,
            link_penalty=full,
            further_penalty=further,
            n_links=n_links,
        )


def histories(candidates: Candidates, target: Target) -> list[Term]:
    """Extend a target's own past, or slow terms and other series would make up for it."""
    tuning = target.tuning
    own = target.allowed & (candidates.variable == target.effect) & np.isnan(candidates.levels)
    lags = set(candidates.lag[own].tolist())
    last = min(set(range(1, len(lags) + 2)) - lags) - 1  # of those that run unbroken from 1
    # The correction for short recordings covers the design's lags alone.
    if not last or not tuning.history or target.inflation > 1:
        return []
    column = int(np.flatnonzero(own & (candidates.lag == last))[-1])
    depths = [tuning.enough_past]
    if candidates.duration > 2 * tuning.deepest_window:
        depths.append(tuning.deepest_window)
    warped = target.is_warped(candidates, column)
    return [Term("history", (), column, depth=d, warped=warped) for d in depths if d > last]


def targets_of(candidates: Candidates, penalty: float, tuning: Tuning) -> Iterator[Target]:
    """Yield a target for each output of the design, or for each of its categories."""
    design = candidates.design
    columns = [column for part in design.series.components for column, _ in part]
    missing = candidates.sample.missing
    one_group = np.zeros(candidates.n, dtype=np.intp)
    for regression in design.regressions():
        effect = regression.effect
        values = design.Y[:, regression.output]
        known = ~np.isnan(values)
        offered = np.zeros(len(design.lag) + 1, dtype=bool)  # the last place stands for factors
        offered[regression.columns] = True
        allowed = offered[candidates.source]
        if missing is not None:
            allowed &= (~missing[:, known[candidates.sample.rows]]).sum(axis=1) >= _FEWEST_VALUES
        required = allowed & design.required[candidates.variable, effect, candidates.lag]
        depth = np.logical_and.accumulate(design.allowed[:, effect, 1:], axis=1).sum(axis=1)
        categorical = columns[regression.output] in design.series.categorical
        categories = common_levels(values, tuning) if categorical else []
        for y in [values == category for category in categories] or [values]:
            seen = y[known].astype(float)
            standardised = np.where(known, (y - seen.mean()) / nonzero(seen.std()), 0.0)
            discrete = _is_discrete(standardised[known], tuning)
            counts = _counts(standardised[known]) if discrete and tuning.counts else None
            target = Target(
                effect=effect,
                output=regression.output,
                y=standardised,
                known=known,
                discrete=discrete,
                counts=counts,
                allowed=allowed,
                required=required,
                depth=depth,
                link_penalties=np.empty(0),
                link_penalty=0.0,
                further_penalty=0.0,
                n_links=0,
                tuning=tuning,
                groups=one_group,
            )
            yield target.priced(candidates, penalty)


def _is_discrete(y: Floats, tuning: Tuning) -> bool:
    """Whether a series often rests at one value, or often takes the same step, such as none."""
    some = y[:_TIE_ROWS]
    tie = tolerance(some)
    for values in (some, np.diff(some)):
        ranked = np.sort(values)
        span = max(int(tuning.most_ties * len(ranked)), 1)
        widths = ranked[span:] - ranked[: len(ranked) - span]
        if widths.min(initial=np.inf) <= tie:
            # Beside huge spikes all other values are close, but then near ties are as common.
            distance = np.abs(values - ranked[widths.argmin() + span // 2])
            nearly = np.count_nonzero((distance > tie) & (distance < _NEARLY * tie))
            if nearly * _NEARLY < span or widths.min() == 0:
                return True
    return False


def _counts(y: Floats) -> Counts | None:
    """Tell how a series with ties counts events, if it has two levels or rests at its lowest."""
    found = levels(y[:_TIE_ROWS])
    if len(found.values) < 2:
        return None
    unit = float(found.values[1] - found.values[0])
    numbers = (y - found.values[0]) / unit
    binary = bool(numbers.max() < 1 + _WHOLE)
    whole = numbers.min() > -_WHOLE and np.abs(numbers - numbers.round()).max() < _WHOLE
    rests = found.counts[0] >= found.counts.max() / 2 and len(found.values) < found.counts[0]
    return Counts(float(found.values[0]), unit, binary) if whole and (binary or rests) else None


def _excess_kurtosis(values: Floats) -> float:
    squares = (values - values.mean()) ** 2 if len(values) else np.zeros(1)
    return max(float(ratio((squares**2).mean(), squares.mean() ** 2)) - 3, 0.0)
