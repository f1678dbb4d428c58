"""Joint GP models: one squared-exponential kernel over all parents, plus a line in each."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.discoverers.search.model import Model, Outcome, Scope
from gc_plugins.discoverers.search.target import CURVE_COST, NOISE_FLOOR, Target
from gc_plugins.discoverers.search.terms import Inputs
from gc_plugins.numerics.gp import GaussianProcess
from gc_plugins.numerics.gp_fit import Bounds, maximise
from gc_plugins.numerics.gp_posterior import Hyper, Posterior
from gc_plugins.numerics.student import Tails, squared_errors

MAX_COLUMNS = 8  # beyond this a joint kernel learns little from any affordable number of rows

_BOUNDS = Bounds(relevance=(1e-7, 30.0), variance=(1e-4, 1e2), noise=(NOISE_FLOOR, 10.0))
_MAX_RANK = 160  # a search needs many fits, and their ranking settles long before they are exact
_ADDITIONS = 2
_REMOVALS = 3
_REWEIGHTINGS = 8


class Joint(Model):
    """Fit the hyperparameters, starting from `hyper`; give up if the score `goal` is out of reach.

    The links are those whose columns have a positive relevance.
    """

    posterior: Posterior

    def __init__(self, target: Target, hyper: Hyper, tails: Tails, goal: float = -np.inf) -> None:
        self.target, self.tails = target, tails
        self._live = live = hyper.relevance > 0
        self.links = frozenset(target.dictionary.link[live].tolist())
        self._outcomes: dict[frozenset[int], Outcome] = {}
        inputs = target.dictionary.inputs
        X, basis = inputs.warped[:, live], self._basis(inputs)
        gp = self._process(X, target.y, basis)
        self._fit(gp, hyper._replace(relevance=hyper.relevance[live]), goal)
        relevance = np.zeros(len(live))
        relevance[live] = self.posterior.hyper.relevance
        self._hyper = self.posterior.hyper._replace(relevance=relevance)
        self.noise = self._hyper.noise

    def _process(self, X: Floats, y: Floats, basis: Floats | None = None) -> GaussianProcess:
        engine = self.target.engine
        if engine == "auto" and len(y) > 2 * _MAX_RANK:
            engine = "low_rank"
        return GaussianProcess(X, y, engine=engine, basis=basis, max_rank=_MAX_RANK)

    def _fit(self, gp: GaussianProcess, hyper: Hyper, goal: float) -> None:
        """Alternate between the hyperparameters and, under heavy tails, the rows' weights."""
        tails, self.score = self.tails, -np.inf
        rounds, steps = (_REWEIGHTINGS, 4) if tails.heavy else (1, 40)
        for _ in range(rounds):
            rest = self.target.score(0.0, tails, self.links) - CURVE_COST * (1 + len(self.links))
            weights = tails.weights
            fit = maximise(
                gp,
                hyper,
                _BOUNDS,
                weights=weights,
                tolerance=0.1,
                max_steps=steps,
                goal=goal - rest,
            )
            gain = fit.log_likelihood + rest - self.score
            if gain > 0:
                self.posterior, self.tails, self.score = fit, tails, fit.log_likelihood + rest
            if gain < 0.3 or self.score + 5 * gain < goal or not tails.heavy:
                break
            hyper = fit.hyper
            tails = tails.reweighted(squared_errors(fit), hyper.noise)

    def _basis(self, at: Inputs) -> Floats:
        return np.column_stack([np.ones(len(at.straight)), at.straight[:, self._live]])

    def _setting(self, links: frozenset[int], relevance: float) -> Hyper:
        values = np.where(self.target.columns_of(links), relevance, self._hyper.relevance)
        return self._hyper._replace(relevance=values)

    def with_noise(self, noise: float, tails: Tails) -> Self:
        """Refit from another noise model."""
        return type(self)(self.target, self._hyper._replace(noise=noise), tails)

    def on(self, target: Target, tails: Tails) -> Self:
        """Refit to the same target on other rows."""
        return type(self)(target, self._hyper, tails)

    def without(self, links: frozenset[int]) -> Self:
        """Refit without some links, roughly if the result is plainly far worse."""
        hyper = self._setting(links, 0.0)
        # Starting at the old noise, the kernel would first try to fit what it no longer can.
        rows = slice(None, None, max(1, len(self.target.y) // 1000))
        X, y = self.target.dictionary.inputs.warped[rows], self.target.y[rows]
        left = self._process(X, y).posterior(hyper).residuals
        noise = max(float(np.mean(self.tails.weights[rows] * left**2)), self.noise)
        reduced = type(self)(self.target, hyper._replace(noise=noise), self.tails, self.score - 10)
        self._outcomes[links] = reduced.outcome
        return reduced

    def outcome_without(self, link: int) -> Outcome:
        """Return the outcome of refitting without a link."""
        return self._outcomes.get(frozenset([link])) or super().outcome_without(link)

    def larger(self, scope: Scope) -> Iterator[Self]:
        """Fit the few most promising extensions, best first."""
        target = self.target
        room = MAX_COLUMNS - self._live.sum()
        if room <= 0:
            return
        best: dict[frozenset[int], float] = {}
        for term, (gain, _) in self.gains(scope.allowed).items():
            fresh = frozenset(target.dictionary.links(term)) - self.links
            gain -= target.term_cost(term) + 0.5 * target.costs[list(fresh)].sum()
            if gain > best.get(fresh, 0.0) and 0 < target.columns_of(fresh).sum() <= room:
                best[fresh] = gain
        for fresh in sorted(best, key=lambda links: -best[links])[:_ADDITIONS]:
            hyper = self._setting(fresh, min(0.05, 3 * self.noise / self._hyper.variance))
            trial = type(self)(target, hyper, self.tails)
            trial._outcomes[fresh] = self.outcome
            yield trial

    def smaller(self, scope: Scope) -> Iterator[Self]:
        """Fit the reductions that may score better, best first."""
        slopes = np.bincount(self.target.dictionary.link[self._live], self._mean_slopes())
        for link in sorted(self.links - scope.required, key=lambda k: slopes[k])[:_REMOVALS]:
            if frozenset([link]) not in self._outcomes:
                yield self.without(frozenset([link]))

    def _mean_slopes(self) -> Floats:
        """Return the mean steepness of the fitted function along each live column."""
        fit = self.posterior
        alpha = fit.alpha[:, None]
        pulls = fit.kernel_times(fit.X * alpha) - fit.X * fit.kernel_times(alpha)
        slopes = pulls * fit.hyper.relevance + (fit.alpha @ fit.basis)[1:]
        return np.asarray(np.abs(slopes).mean(axis=0))

    def predict(self, at: Inputs) -> tuple[Floats, Floats]:
        """Return the fitted function's mean and standard deviation at other inputs."""
        return self.posterior.predict(at.warped[:, self._live], self._basis(at))
