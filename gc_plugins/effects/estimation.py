"""Fitting each series on given causes, with the terms that `model/` finds worth their penalty."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design, build_design
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.effects.equation import Bend, Equation
from gc_plugins.effects.uncertainty import clusters_of
from gc_plugins.errors import InputError
from gc_plugins.model import clock, growth
from gc_plugins.model.ablation import retuned
from gc_plugins.model.baselines import with_baselines
from gc_plugins.model.candidates import Candidates, Layout
from gc_plugins.model.fitting import Model, fit_target, linear_model, refine
from gc_plugins.model.pool import Pool
from gc_plugins.model.stepwise import Stepwise
from gc_plugins.model.target import Target, targets_of
from gc_plugins.model.terms import Term
from gc_plugins.model.tuning import DEFAULT, UNADJUSTED
from gc_plugins.numerics.bases import nonzero
from gc_plugins.result import Result

FEWEST_ROWS = 8
# A prior variance under which a line is not shrunk, so that its interval is least squares'.
_FREE = 1e4
# A column is a sum of others if they leave less than this share of its standard deviation.
_DEPENDENT = 1e-7
# Rows on which a cause was imputed are dropped, if this share of the rows is left.
_ENOUGH_COMPLETE = 1 / 3
# A longer own past is offered if it costs at most one row in so many.
_ROWS_PER_OWN_LAG = 20
_DEEPEST_ORDER = 10
# A shift counts once it has lasted this many steps, or this share of the recording.
_SETTLING_STEPS = 20
_SETTLING_SHARE = 0.1
# Periods within this share of each other are one season.
_SAME_PERIOD = 0.01
# A logarithm is taken of no less than this share of the least value in the data.
_LOG_FLOOR = 0.01
# These bound the work. Only the links' forms are sought, and many rows show them in one round.
_ROUNDS = 2
_MANY_ROWS = 5000


class Units(NamedTuple):
    """The map between treated series and the standardised values that equations work on.

    Attributes
    ----------
    center, scale : ndarray of shape (N,)
    floors : dict of int to float
        For each series that is modelled as a logarithm, the least value that it can take.
    """

    center: Floats
    scale: Floats
    floors: dict[int, float]

    def standardise(self, series: int, values: Floats) -> Floats:
        """Go from the data's units to the equations'."""
        if series in self.floors:
            values = np.log(np.maximum(values, self.floors[series]))
        return np.asarray((values - self.center[series]) / self.scale[series])

    def restore(self, series: int, standardised: Floats) -> Floats:
        """Go from the equations' units to the data's."""
        values = self.center[series] + self.scale[series] * standardised
        return np.asarray(np.exp(values) if series in self.floors else values)

    def standardise_all(self, values: Floats) -> Floats:
        """Turn values of shape (T, N) into standardised ones of shape (N, T)."""
        return np.array([self.standardise(i, column) for i, column in enumerate(values.T)])


class _Outcome(NamedTuple):
    """A target, the functions of time that it starts with, and what it was before standardising."""

    target: Target
    start: tuple[Term, ...]
    level: float
    mean: float
    sd: float


def order_of(results: Sequence[Result], series: Series) -> int:
    """Return the steps that each recording loses, which is how far an own past may reach."""
    chosen = [r.diagnostics.get("lag_selection", {}).get("order", r.tau_max) for r in results]
    affordable = int(np.median(series.lengths)) // _ROWS_PER_OWN_LAG
    return int(max(min(max(chosen), _DEEPEST_ORDER), min(affordable, DEFAULT.enough_past), 1))


class Estimator:
    """What all equations on some series share: rows, units, baselines and functions of time.

    Parameters
    ----------
    series : Series
    links : ndarray of bool, shape (N, N, k)
        All the links that an equation may be asked to use.
    order : int
        See `order_of`.
    adjust : bool
        Whether to allow for seasons, trends, shifts, baselines and growth.
    without : collection of str, optional
        Kinds of function of time that no equation is to have.

    Attributes
    ----------
    design : Design
    units : Units
    live : ndarray of bool, shape (N,)
        The series that vary, and are known often enough to have an equation.
    own_past : ndarray of bool, shape (N, N, max(k, order + 1))
        Each series' own lags up to `order`.
    """

    def __init__(
        self, series: Series, links: Bools, order: int, adjust: bool, without: Collection[str] = ()
    ) -> None:
        self._without = without
        self.live = _live(series, order)
        self.own_past = np.zeros((*links.shape[:2], max(links.shape[2], order + 1)), dtype=bool)
        self.own_past[..., 1 : order + 1] = np.diag(self.live)[..., None]
        required = self.usable(links)
        # The design wants values in every series, though none of these will be read.
        values = np.where(self.live, series.values, 0.0)
        mask = None if series.mask is None else series.mask & self.live
        design = build_design(
            replace(series, values=values, mask=mask),
            Knowledge(required | self.own_past, required),
            order,
        )
        self._adjust = adjust
        own = self._own_models(design)
        logged = list(growth.growing(design, own, 1.0)) if adjust else []
        if logged:
            own = self._own_models(growth.in_logs(design, logged))
        self.design = self._candidates.design
        floors = {i: _LOG_FLOOR * float(np.nanmin(series.values[:, i])) for i in logged}
        self.units = Units(self.design.center, self.design.scale, floors)
        self._clusters = clusters_of(series.recording[self.design.rows])
        self._shared = clock.shared_terms([outcome.start for outcome in self._outcomes])

    def usable(self, links: Bools) -> Bools:
        """Return the links among live series, in the shape of `own_past`."""
        deeper = self.own_past.shape[2] - links.shape[2]
        padded = np.pad(links, ((0, 0), (0, 0), (0, deeper)))
        return np.asarray(padded & np.outer(self.live, self.live)[..., None])

    def equations(self, effect: int, causes: Bools, optional: Bools) -> list[Equation]:
        """Fit a series, or each of its categories. `causes` and `optional` mark [series, lag]."""
        joint = self._candidates
        offered = causes | optional
        wanted = offered.copy()
        wanted[effect, 1] = True  # candidates cannot be without a column
        columns = wanted[self.design.variable, self.design.lag]
        narrow = self.design.changed(
            variable=self.design.variable[columns],
            lag=self.design.lag[columns],
            twin=np.arange(columns.sum()),
        )
        candidates = _lag_by_lag(narrow)
        kept = wanted[joint.variable, joint.lag]
        distinct = _independent(candidates, causes, offered)
        equations = []
        for outcome in self._outcomes:
            if outcome.target.effect != effect:
                continue
            allowed = outcome.target.allowed[kept] & distinct
            target = replace(
                outcome.target,
                allowed=allowed,
                required=allowed & causes[candidates.variable, candidates.lag],
                depth=candidates.layout.depth,
                time_terms=self._time_terms(outcome, causes),
            )
            target = target.priced(candidates, 1.0)
            # An own lag that the graph lacks must be as clear as any link.
            penalties = np.maximum(target.link_penalties, target.link_penalty)
            target = replace(target, link_penalties=penalties)
            rounds = _ROUNDS if target.n < _MANY_ROWS else 1
            start = [term for term in outcome.start if term in target.time_terms]
            model = fit_target([candidates], target, start, rounds)
            if model.target.log_jacobian is not None and rounds > 1:
                # A missing curve makes the tails look heavy, and a wrong scale biases the means.
                plain = refine(candidates, linear_model(candidates, target, start), rounds)
                model = max(plain, model, key=lambda each: each.score)
            equations.append(self._equation(candidates, model, outcome))
        return equations

    def _own_models(self, design: Design) -> list[Model]:
        """Lay out the outcomes, and find the functions of time that each needs beside its past."""
        self._candidates = candidates = _lag_by_lag(design)
        tuning = DEFAULT if self._adjust else retuned(DEFAULT, UNADJUSTED)
        plain = [t for t in targets_of(candidates, 1.0, tuning) if self.live[t.effect]]
        plain = [each for target in plain for each in _with_complement(design, plain, target)]
        targets = with_baselines(candidates, plain) if self._adjust else plain
        models = [clock.own_model(candidates, target) for target in targets if self._adjust]
        starts = [_lasting(model.time_gains, candidates.duration) for model in models]
        starts = starts or [()] * len(targets)
        self._outcomes = [
            _Outcome(target, start, *_unstandardised(design, before))
            for before, target, start in zip(plain, targets, starts, strict=True)
        ]
        return models

    def _time_terms(self, outcome: _Outcome, causes: Bools) -> dict[Term, float]:
        """Offer an outcome its causes' functions of time too, or they would bias its slopes."""
        if not self._adjust:
            return {}
        theirs = [t for o in self._outcomes if causes[o.target.effect].any() for t in o.start]
        offer = clock.offered(outcome.target, outcome.start, [*theirs, *self._shared])
        lasting = _lasting(offer, self._candidates.duration)
        return {term: offer[term] for term in lasting if term.kind not in self._without}

    def _equation(self, candidates: Candidates, model: Model, outcome: _Outcome) -> Equation:
        """Keep those of a model's terms that pay when all rows weigh the same, and are not wild."""
        known = _complete_rows(candidates, model.target, model.ranked)
        target = replace(model.target, known=known)
        if target.log_jacobian is None:
            ends = np.array([0.0, 1.0])
            bend = Bend(ends, outcome.mean + outcome.sd * ends)
        else:
            unwarped = outcome.mean + outcome.sd * outcome.target.y
            bend = Bend.through(target.y[known], unwarped[known])
        lines = [target.line(candidates, column) for column in model.ranked]
        terms = dict(model.terms)
        while True:
            pool = Pool(candidates, target, [*terms, *lines], known.astype(float))
            fit = Stepwise(pool).climb({pool.index[term]: v for term, v in terms.items()})
            variances = pool.variances(fit)
            variances |= {line: max(variances[line], _FREE) for line in lines if line in variances}
            equation = Equation(candidates, target, variances, bend, outcome.level, self._clusters)
            if (wild := equation.wildest_term()) is None:
                return equation
            del terms[wild]


def _lag_by_lag(design: Design) -> Candidates:
    """Give every lag a column, and pool none: a pooled term reads the data, and not a path."""
    every = np.arange(len(design.lag))
    return Candidates(design, layout=Layout(every, np.zeros(design.n_series, dtype=np.intp)))


def _live(series: Series, order: int) -> Bools:
    """Mark the series that can have an equation, or raise `InputError` if none can."""
    usable = series.step >= order
    if series.target_rows is not None:
        usable &= series.target_rows
    values = series.visible("xyz")[usable]
    enough = np.count_nonzero(~np.isnan(values), axis=0) >= FEWEST_ROWS
    varies = np.fmin.reduce(values, initial=np.inf) < np.fmax.reduce(values, initial=-np.inf)
    if not (enough & varies).any():
        raise InputError(
            f"Too little data: no series varies over {FEWEST_ROWS} known steps, after the first "
            f"{order} of each recording. Give more data."
        )
    return np.asarray(enough & varies)


def _lasting(terms: Iterable[Term], duration: int) -> tuple[Term, ...]:
    """Keep the functions of time that can be carried on beyond the data.

    A shift in the last few steps may be a passing swing. Two nearly equal periods describe one
    season whose size varied, and would go on beating; the rounder period is kept.
    """
    terms = list(terms)
    periods: list[float] = []
    seasonal = {term.at for term in terms if term.kind in clock.SEASONAL}
    for period in sorted(seasonal, key=lambda period: (abs(period - round(period)), period)):
        if all(abs(period / kept - 1) > _SAME_PERIOD for kept in periods):
            periods.append(period)
    latest = duration - min(_SETTLING_STEPS, _SETTLING_SHARE * duration)

    def lasts(term: Term) -> bool:
        if term.kind in clock.SEASONAL:
            return term.at in periods
        return term.kind != "shift" or term.at <= latest

    return tuple(filter(lasts, terms))


def _with_complement(design: Design, targets: Sequence[Target], target: Target) -> list[Target]:
    """Give a series of two categories a target for each. The search needs only one."""
    alone = sum(other.effect == target.effect for other in targets) == 1
    if alone and target.effect in design.series.categorical:
        return [replace(target, y=-target.y), target]
    return [target]


def _unstandardised(design: Design, target: Target) -> tuple[float, float, float]:
    """Return a target's category, or NaN, and the mean and deviation that were taken out of it."""
    values = design.Y[target.known, target.output]
    level = np.nan
    if target.effect in design.series.categorical:
        level = float(values[target.y[target.known].argmax()])
        values = (values == level).astype(float)
    return level, float(values.mean()), float(nonzero(values.std()))


def _independent(candidates: Candidates, causes: Bools, offered: Bools) -> Bools:
    """Mark the offered columns that are no sum of others, among which the `causes` come first.

    A copy, or the last share of a fixed total, has no slope of its own.
    """
    cells = candidates.variable, candidates.lag
    columns = np.flatnonzero(offered[cells])
    columns = columns[np.argsort(~causes[cells][columns], kind="stable")]
    X = candidates.sample.straight[columns]
    left = np.abs(np.diagonal(np.linalg.qr(X.T, mode="r"))) / np.sqrt(X.shape[1])
    return np.isin(np.arange(len(candidates.lag)), columns[: len(left)][left > _DEPENDENT])


def _complete_rows(candidates: Candidates, target: Target, columns: Sequence[int]) -> Bools:
    """Mark the rows to fit. An imputed cause would flatten a curve, and swell the residuals."""
    sources: Ints = candidates.source[list(columns)]
    if not len(sources):
        return target.known
    complete = target.known & ~candidates.design.gaps(sources)
    enough = complete.sum() >= max(_ENOUGH_COMPLETE * target.n, FEWEST_ROWS + len(sources))
    return complete if enough else target.known
