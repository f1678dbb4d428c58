"""From a regression of the design to a search problem, and from its best model to a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import Regression
from gc_plugins.discoverers.gp_common import gp_memory, link_shapes, link_strength
from gc_plugins.discoverers.search.evidence import confirm, rejected_evidence
from gc_plugins.discoverers.search.hidden import Factors, clock_columns
from gc_plugins.discoverers.search.joint import MAX_COLUMNS
from gc_plugins.discoverers.search.model import Model, Scope
from gc_plugins.discoverers.search.parents import search, search_additive
from gc_plugins.discoverers.search.target import CURVE_COST, Target
from gc_plugins.discoverers.search.terms import Dictionary
from gc_plugins.findings import Selection, Shape
from gc_plugins.numerics.bases import Warp, nonzero

_MAX_TIES = 0.25
# A series' own past is cheap to keep, or others would stand in for it. To be reported as a link,
# it still has to clear the full cost.
_OWN_PAST_COST = 1.5


class Solution(NamedTuple):
    """The links that a search chose, each candidate's gain in log likelihood, and the fit."""

    chosen: Bools
    gain: Floats
    shapes: dict[int, Shape]
    residuals: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """A regression with its penalties. It is light enough to send to a worker.

    Its links are the regression's, followed by stand-ins for hidden causes, which the search may
    use but which are never reported.

    Attributes
    ----------
    regression : Regression
    n_candidates : int
        The number of links that the penalty accounts for, even after `restrict`.
    penalty : float
        The user's multiplier of the cost of a link.
    engine : str
    factors : Factors or None
        Hidden factors that drive many series.
    ceiling : float
        The most that a lagged link from another series may cost, before the user's multiplier.
    """

    regression: Regression
    n_candidates: int
    penalty: float
    engine: str
    factors: Factors | None = None
    ceiling: float = np.inf

    @property
    def cost(self) -> float:
        """The gain in log likelihood that a link needs: ½ log n + ½ log d at the default."""
        size = len(self.regression.rows) * max(self.n_candidates, 1)
        return self.penalty * 0.5 * float(np.log(size))

    @property
    def lagged_others(self) -> Bools:
        """Which links come from the past of another series."""
        return np.asarray(~self._own_past() & (self.regression.lags > 0))

    @property
    def thresholds(self) -> Floats:
        """The gain that each link needs to be reported: its cost, and any leak of the factors."""
        regression = self.regression
        lenient = min(self.cost, self.penalty * self.ceiling)
        thresholds = np.where(self.lagged_others, lenient, self.cost)
        if self.factors is not None:
            leak = self.factors.leak(regression) * (regression.causes != regression.effect)
            thresholds = np.maximum(thresholds, self.penalty * 0.5 * len(regression.rows) * leak)
        return thresholds

    def restrict(self, links: Bools) -> "Problem":
        """Return the problem on the marked links alone, with the same rows and penalties."""
        return replace(self, regression=self.regression.restrict(links))

    def targets(self) -> list[Target]:
        """Return the target as it is and, if its tails are heavy, with them tamed."""
        regression, y = self.regression, self.regression.y
        stand_ins = clock_columns(regression)
        costs = [np.where(self._own_past(), min(_OWN_PAST_COST, self.cost), self.thresholds)]
        costs.append(np.full(len(stand_ins), self.cost))
        if self.factors is not None:
            stand_ins += (shared := self.factors.columns(regression))
            costs.append(np.zeros(len(shared)))
        widths = [block.shape[1] for block in stand_ins]
        hidden = len(regression.causes) + np.repeat(np.arange(len(widths)), widths)
        X = np.hstack([regression.X, *stand_ins])
        plain = Target(
            y=(y - y.mean()) / nonzero(y.std()),
            log_slopes=np.zeros(len(y)),
            continuous=_is_continuous(y),
            dictionary=Dictionary(
                X,
                np.concatenate([regression.link, hidden]),
                curved=len(regression.columns) + 1,
                paired=len(regression.columns),
            ),
            costs=np.concatenate(costs),
            pair_cost=CURVE_COST + 0.5 * float(np.log(max(self.n_candidates, 1))),
            engine=self.engine,
        )
        column = plain.y[:, None]
        warp = Warp.fit(column)
        if not (plain.continuous and warp.rate[0] > 0):
            return [plain]
        log_slopes = np.log(warp.slope(column))[:, 0]
        return [plain, replace(plain, y=warp.apply(column)[:, 0], log_slopes=log_slopes)]

    def scope(self, target: Target, present: frozenset[int]) -> Scope:
        """Allow every link but those at lag 0 from series outside `present`."""
        regression = self.regression
        usable = (regression.lags > 0) | np.isin(regression.causes, list(present))
        hidden = range(len(usable), len(target.costs))
        allowed = frozenset([*np.flatnonzero(usable).tolist(), *hidden])
        required = frozenset(np.flatnonzero(usable & regression.required).tolist())
        return Scope(allowed, required, frozenset(hidden))

    def sketch(self) -> Selection:
        """Fit the lags by a sum of terms alone, for the sake of the residuals."""
        targets = self.targets()
        model = search_additive(targets, self.scope(targets[0], frozenset()))
        chosen = np.isin(np.arange(len(self.regression.causes)), list(model.links))
        return Selection(chosen, chosen.astype(float), residuals=model.posterior.residuals)

    def solve(self, present: frozenset[int] = frozenset()) -> Solution:
        """Choose the links, with lag 0 open to the series in `present`."""
        targets = self.targets()
        scope = self.scope(targets[0], present)
        k = len(self.regression.causes)
        model = search(targets, scope)
        model, evidence = confirm(model, scope.required | scope.hidden)
        gain = rejected_evidence(model)[:k]
        gain[list(evidence)] = list(evidence.values())
        gain[list(scope.required)] = np.inf
        chosen = np.isin(np.arange(k), list(model.links)) & (gain >= self.thresholds)
        return Solution(chosen, gain, self._shapes(model, chosen), model.posterior.residuals)

    def grade(self, solution: Solution) -> Selection:
        """Turn a solution's gains into strengths, with 0.5 at this problem's thresholds."""
        chosen, gain, shapes, residuals = solution
        needed = self.thresholds
        # An estimate that the refit did not bear out still ranks below every link that was kept.
        rejected = np.minimum(gain, 0.999 * needed * np.tanh(gain / needed))
        strength = link_strength(np.where(chosen, gain, rejected), needed)
        return Selection(chosen, strength, shapes=shapes, residuals=residuals)

    def _own_past(self) -> Bools:
        return np.asarray(self.regression.causes == self.regression.effect)

    def _shapes(self, model: Model, chosen: Bools) -> dict[int, Shape]:
        target, dictionary = model.target, model.target.dictionary
        y = self.regression.y
        order = np.argsort(y)

        def predict(X: Floats) -> tuple[Floats, Floats]:
            mean, sd = model.predict(dictionary.transform(X))
            if not target.log_slopes.any():
                return mean * y.std() + y.mean(), sd * y.std()
            tamed = np.array([mean - sd, mean, mean + sd])
            low, mid, high = np.interp(tamed, target.y[order], y[order])
            return mid, (high - low) / 2

        marked = np.pad(chosen, (0, dictionary.n_links - len(chosen)))
        return link_shapes(predict, dictionary.X, dictionary.link, marked)


def search_memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    """Estimate the peak bytes for one target, as `Method.memory` asks."""
    forms_of_candidates = 8.0 * 10 * n_rows * n_candidates
    pair_statistics = 8.0 * 16 * n_candidates**2
    return forms_of_candidates + pair_statistics + gp_memory(n_rows, MAX_COLUMNS, options)


def _is_continuous(y: Floats) -> bool:
    """Whether the target rarely rests at one value or repeats its last step."""
    commonest = np.unique(y, return_counts=True)[1].max() / len(y)
    unchanged = np.mean(np.diff(y) == 0)
    return bool(max(commonest, unchanged) < _MAX_TIES)
