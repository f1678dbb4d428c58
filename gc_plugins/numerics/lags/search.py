"""Which lagged values one effect needs: a sparse polynomial regression, found in a few rounds."""

from itertools import product
from math import lcm, log
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.numerics.lags.least_squares import OrthogonalFit, Sweep
from gc_plugins.numerics.lags.scan import Past, find_season, subtract_phase_means
from gc_plugins.numerics.products import rank_products
from gc_plugins.numerics.sampling import spread_rows

Value = tuple[int, int]  # a lag and a series
Term = tuple[Value, ...]  # the product of these values, the deepest last

FEWEST_ROWS = 15

_LEVEL = 0.1  # among C series, a term at lag k enters if its p-value is below this over (C·k)²
# Rows are weighted by their local variance, shrunk towards the whole, if that gains this factor.
_WINDOW, _SHRINK, _UNEVEN = np.full(31, 1 / 31), 0.1, 1.4
_ROUNDS, _SETTLED = 4, 0.03  # rounds end once one changes the residual variance by less than this
_NOMINEES, _AT_LAG_1, _REFINED, _PAIRED = 8, 4, 4, 48
_MOST_TERMS, _DEGREE, _PRODUCT_ROWS = 30, 4, 2000
_SHARE_TERM = 0.003  # of the residual variance, for a term that brings in no new cause
# The least shares of what the effect's last value leaves unexplained. To raise the order:
_SHARE_SECOND, _SHARE_DEEPER = 0.01, 0.08
# To stand alone: for a new cause within the ceiling and beyond it, a known one, and the effect.
_SHARE_NEW, _SHARE_FAR, _SHARE_FURTHER, _SHARE_OWN = 3e-4, 0.004, 0.02, 0.04
_SHARE_LAST = 0.15  # to leave one row of each recording, which cannot show its baseline
_NOISY = 0.3  # residuals with less of the effect's variance may be mere misfit
_EXACT = 0.2  # a lag that leaves less than this of the residual variance counts, however small


class Needs(NamedTuple):
    """What one effect needs.

    Attributes
    ----------
    values : list of (lag, series)
        All that its model holds, the most useful first.
    clear : list of (lag, series)
        Those beyond lag 1 that are beyond doubt, and too large or too new to do without.
    order : int
        The deepest lag, within the ceiling, whose clear values explain a sizeable share, or 2 if
        a value at that lag sets the spread.
    aic, loo : ndarray of shape (ceiling,)
        The AIC and the leave-one-out log likelihood of orders 1, 2, …, less those of order 1.
        They stay level beyond `order`.
    loo_order : int
        The smallest order whose `loo` is within one standard error of the best.
    """

    values: list[Value]
    clear: list[Value]
    order: int
    aic: Floats
    loo: Floats
    loo_order: int


class LagSearch:
    """The search for one effect.

    Each round correlates the residuals with all allowed values, and runs a stepwise regression
    on the best of them, their squares, and products of those chosen before. Lags are admitted in
    order, so that a deep one must add to the best that nearer ones can do. Moving levels and
    seasonal terms are fitted too, lest deep lags enter only to follow a trend or a season.

    Parameters
    ----------
    past : Past
        The C series.
    y : ndarray of shape (T,)
        The standardised effect, with NaN where it is not to be predicted.
    own : int
        The effect's own series.
    allowed : ndarray of bool, shape (C, past.reach + 1)
        The series and lags that it may depend on.
    ceiling : int
        The deepest lag that is searched in full. Those beyond must stand out in a scan.
    """

    def __init__(self, past: Past, y: Floats, own: int, allowed: Bools, ceiling: int) -> None:
        self._past, self._own, self._allowed, self._ceiling = past, own, allowed, ceiling
        self._rows = self._known = ~np.isnan(y)
        self._y, self._weights = np.where(self._known, y, 0.0), self._known.astype(float)
        lags = np.maximum(np.arange(past.reach + 1), 1)
        self._penalty = chdtri(1, _LEVEL / (len(allowed) * lags) ** 2)
        # Deep lags are rare, so to count, a value must pass a level that falls with a further k².
        self._bar = self._penalty + 4 * np.log(np.minimum(lags, 10) / 2)
        self._waves: list[Floats] = []
        self._period = 1  # each phase of this many steps has its own mean
        self._inflation = 1.0  # of the test statistics, by the rows that those means use up
        self._terms: list[Term] = []  # those in the model, the most useful first
        self._tried: list[Term] = []  # those that were in it at any order
        self._values: list[Value] = []
        self._left = np.ones(past.reach + 1)  # the residual variance, by the deepest lag admitted
        self._residuals = self._fit([((1, own),)]).residuals

    def run(self) -> Needs:
        """Search the near lags, and then any far ones that stand out."""
        self._select(self._candidates([]))
        self._settle([], self._product())
        far = []
        if self._past.reach > self._ceiling:
            each = range(len(self._allowed))
            bar = np.array([self._least_share(self._past.reach, c, True) for c in each])
            bar = np.maximum(0.6 * bar[:, None] * self._rows.sum(), self._penalty)
            scores = self._past.far(self._residuals) * self._allowed - bar
            scores[:, : self._ceiling + 1] = 0.0
            if far := _best(np.where(scores > 0, scores, -np.inf), _NOMINEES):
                self._settle(far, [])
        return self._judge(far)

    def _settle(self, nominees: list[Value], terms: list[Term]) -> None:
        for _ in range(_ROUNDS):
            values, left = set(self._values), self._left[-1]
            self._select([*terms, *self._candidates(nominees)])
            added = set(self._values) - values
            small = abs(self._left[-1] - left) <= _SETTLED * left
            # A new cause at a deep lag may only stand for one that lies deeper still.
            deep = any(value[0] >= self._ceiling and self._is_new(value) for value in added)
            if not added or (small and not deep):
                return

    def _candidates(self, nominees: list[Value]) -> list[Term]:
        scores = self._scan(self._residuals) - self._penalty[: self._ceiling + 1]
        nominees = [*nominees, *_best(scores, _NOMINEES), *_best(scores[:, :2], _AT_LAG_1)]
        terms = [*self._tried, *((value,) * power for value in nominees for power in (1, 2))]
        for lag, series in [(1, self._own), *self._values]:
            deepest = min(lag + (1 if lag < 4 else 3), self._past.reach)
            beside = (1, *range(max(lag - 1, 0), deepest + 1))
            terms += [((k, series),) for k in beside if self._allowed[series, k]]
            terms += [((1, level),) for level in self._past.levels(series)]
        leading = self._values[:_REFINED]
        factors = [*self._terms[:_REFINED], *((v,) * power for v in leading for power in (1, 2))]
        for term, value in product(factors, leading):
            if len(term) < _DEGREE and (term in self._terms or len(term) == 1 or value in term):
                terms.append(tuple(sorted((*term, value))))
        return terms

    def _scan(self, signal: Floats) -> Floats:
        scores = self._past.near(signal, self._ceiling)
        return np.where(self._allowed[:, : self._ceiling + 1], scores, -np.inf)

    def _product(self) -> list[Term]:
        """Nominate a pair that matters only as a product. Its factors show in the spread."""
        values = _best(self._scan(self._sizes()), _PAIRED)
        values = list(dict.fromkeys([*values, *self._values]))
        if len(values) < 2:
            return []
        rows = np.flatnonzero(self._rows)
        rows = rows[spread_rows(len(rows), _PRODUCT_ROWS)]
        found = rank_products(self._past.lagged(values)[:, rows].T, self._residuals[rows, None])
        return [tuple(sorted(values[k] for k in found.pairs[0, 0]))]

    def _columns(self, terms: list[Term]) -> Floats:
        """Return a constant, the sinusoids, the terms and the effect, a row each."""
        values = list(dict.fromkeys(value for term in terms for value in term))
        table = dict(zip(values, self._past.lagged(values), strict=True))
        first = (table[term[0]] for term in terms)
        Z = np.array([np.ones(len(self._y)), *self._waves, *first, self._y])
        for row, term in zip(Z[1 + len(self._waves) : -1], terms, strict=True):
            for value in term[1:]:
                row *= table[value]
        if self._period > 1:
            subtract_phase_means(Z[1:], self._weights**2, self._period)
        Z *= self._weights
        return Z

    def _term_penalty(self, term: Term) -> float:
        """Beyond lag 1, a product also pays for the choice of each further factor."""
        lag = term[-1][0]
        choice = 2 * (len(set(term)) - 1) * log(len(self._allowed) * lag) if lag > 1 else 0.0
        return float(self._penalty[lag] + choice) * self._inflation

    def _select(self, terms: list[Term]) -> None:
        sinusoids, period = find_season(self._residuals)
        self._waves += sinusoids
        periods = (self._period, period, lcm(self._period, period))
        self._period = max((p for p in periods if 5 * p <= 2 * self._rows.sum()), default=1)
        self._reweight()
        self._inflation = 1 / max(1 - (self._period - 1) / int(self._rows.sum()), 0.1)
        terms, waves = list(dict.fromkeys(terms)), len(self._waves)
        Z = self._columns(terms)
        sweep = Sweep(Z @ Z.T)
        lag = np.array([1] * waves + [max(term[-1][0], 1) for term in terms])
        penalty = np.array([2.0] * waves + [self._term_penalty(term) for term in terms])
        # On long data much is significant that cannot matter. Only a new cause may be that weak.
        plain = [t[0] == t[-1] and len(t) < 3 and self._is_new(t[0]) for t in terms]
        floor = _SHARE_TERM * self._rows.sum() * ~np.array([False] * waves + plain)
        penalty = np.maximum(penalty, floor)
        for order in sorted(set(lag.tolist())):
            sweep.minimise(np.where(lag <= order, penalty, np.inf), _MOST_TERMS + waves)
            self._left[order:] = sweep.variance
        self._residuals = sweep.residual_weights() @ Z

        ranked = np.argsort(sweep.changes()[waves:], kind="stable")
        self._terms = [terms[k] for k in ranked[sweep.chosen[waves:][ranked]].tolist()]
        self._tried = [terms[k] for k in np.flatnonzero(sweep.tried[waves:]).tolist()]
        self._waves = [self._waves[k] for k in np.flatnonzero(sweep.chosen[:waves])]
        values = dict.fromkeys(value for term in self._terms for value in term)
        self._values = [value for value in values if value[1] < len(self._allowed)]  # no levels

    def _reweight(self) -> None:
        """Drop rows with filled values if they can be spared, and allow for uneven noise."""
        rows, least = self._known, max(self._known.sum() // 5, FEWEST_ROWS)
        for value in self._values:
            fewer = rows & self._past.known(value)
            rows = fewer if np.count_nonzero(fewer) >= least else rows
        seen = rows & self._rows
        squares = (
            np.divide(self._residuals, self._weights, out=np.zeros(len(rows)), where=seen) ** 2
        )
        total, count = (
            np.convolve(a, _WINDOW)[len(_WINDOW) // 2 :][: len(a)] for a in (squares, seen)
        )
        local = (total + _SHRINK * squares.sum() / max(seen.sum(), 1) + 1e-100) / (count + _SHRINK)
        precision = np.mean(1 / local[rows])
        uneven = precision * local[rows].mean() > _UNEVEN
        self._rows, self._weights = rows, rows / (np.sqrt(local * precision) if uneven else 1.0)

    def _fit(self, terms: list[Term]) -> OrthogonalFit:
        Z = self._columns(terms)
        return OrthogonalFit(Z[:-1], Z[-1])

    def _sizes(self) -> Floats:
        """Return the residuals' absolute values, centred on their rows."""
        sizes = np.abs(self._residuals)
        return np.asarray((sizes - sizes[self._rows].mean()) * self._rows)

    def _spread(self) -> list[Value]:
        """Return the values that foretell the noise's size far better than their other lags."""
        if self._left[-1] < _NOISY:
            return []
        scores = np.maximum(self._scan(self._sizes()), 0.0)
        lags = scores.argmax(axis=1)
        distant = np.abs(np.arange(self._ceiling + 1) - lags[:, None]) > 2
        bar = self._bar[lags] + 2 * (scores * distant).max(axis=1)
        # Misfit shows best in the model's own causes, and less well in theirs.
        scores[self._own] = 0.0
        rival = scores[[series for lag, series in self._values if lag <= 2]].max(initial=0.0)
        found = np.flatnonzero((scores.max(axis=1) > np.maximum(bar, rival)) & (lags > 1))
        return [(int(lags[series]), series) for series in found.tolist()]

    def _is_new(self, value: Value) -> bool:
        """Tell whether this is another series, which the model holds at no nearer lag."""
        lag, series = value
        other = series != self._own and series < len(self._allowed)
        return other and not any(s == series and k < lag for k, s in self._values)

    def _least_share(self, lag: int, series: int, stood_out: bool) -> float:
        if self._is_new((lag, series)) and (lag <= self._ceiling or stood_out):
            return _SHARE_NEW if lag <= self._ceiling else _SHARE_FAR
        return _SHARE_OWN if series == self._own else _SHARE_FURTHER

    def _judge(self, far: list[Value]) -> Needs:
        """Tell the lags that are called for from those that chance or misfit may have let in."""
        terms = sorted(self._terms, key=lambda term: term[-1][0])
        lags = np.array([term[-1][0] for term in terms], dtype=np.intp)
        clear, level = self._spread(), np.zeros(self._ceiling)
        order = 2 if any(lag == 2 for lag, _ in clear) else 1
        if lags.max(initial=1) <= 1:
            return Needs(self._values, clear, order, level, level, 1)
        reference = self._fit([((1, self._own),)]).residuals[self._rows].var()
        fit = self._fit(terms)
        for term, chi2 in zip(terms, fit.robust_chi2()[-len(terms) :], strict=True):
            lag, series = term[-1]
            if lag <= 1 or chi2 < self._term_penalty(term) + self._bar[lag] - self._penalty[lag]:
                continue
            before, after = self._left[lags[lags < lag].max(initial=1)], self._left[lag]
            share = min((before - after) / (reference + 1e-300), chi2 / self._rows.sum())
            if 2 < lag == self._past.last and share < _SHARE_LAST:
                continue
            sizeable = share >= (_SHARE_SECOND if lag == 2 else _SHARE_DEEPER)
            if lag <= self._ceiling and (sizeable or after < _EXACT * before):
                order = lag
            if lag == order or share >= self._least_share(lag, series, (lag, series) in far):
                clear.append((lag, series))

        orders = np.minimum(np.arange(1, self._ceiling + 1), order)
        sizes = 1 + len(self._waves) + np.searchsorted(lags, orders, side="right")
        aic, densities = fit.criteria(sizes[:order].tolist(), self._rows)
        loo = densities.sum(axis=1)
        # Rows are paired, so only the uncertainty of the difference counts.
        errors = np.sqrt(densities.shape[1]) * (densities - densities[loo.argmax()]).std(axis=1)
        loo_order = int(np.argmax(loo >= loo.max() - errors)) + 1
        aic, loo = (scores[orders - 1] - scores[0] for scores in (aic, loo))
        return Needs(self._values, clear, order, aic, loo, loo_order)


def _best(scores: Floats, count: int) -> list[Value]:
    """Return the values with the highest finite `scores`, which are indexed ``[series, lag]``."""
    flat, width = scores.ravel(), scores.shape[1]
    top = np.argpartition(-flat, min(count, len(flat)) - 1)[:count]
    top = top[np.argsort(-flat[top])]
    return [(k % width, k // width) for k in top[np.isfinite(flat[top])].tolist()]
