"""Additive GP models: a sum of terms, each with a variance of its own."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Self

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.discoverers.search.model import Model, Scope
from gc_plugins.discoverers.search.target import NOISE_FLOOR, Target
from gc_plugins.discoverers.search.terms import Inputs, Term, side_by_side
from gc_plugins.numerics.gp_lowrank import FeatureModel
from gc_plugins.numerics.student import Tails, squared_errors

_TRIES = 3
_MAX_ITERATIONS = 40


class Additive(Model):
    """Fit the variances of the given terms and of the noise, starting from the given values."""

    posterior: FeatureModel

    def __init__(
        self, target: Target, terms: Mapping[Term, float], noise: float, tails: Tails
    ) -> None:
        self.target, self.noise, self.tails = target, noise, tails
        self.terms = dict(terms)
        self.links = self._links_of(terms)
        self._fit()

    @classmethod
    def cold(cls, target: Target, terms: Iterable[Term]) -> Self:
        """Fit the terms with Gaussian noise, from no earlier fit."""
        return cls(target, dict.fromkeys(terms, 0.3), 0.5, Tails.gaussian(len(target.y)))

    def _fit(self) -> None:
        """Iterate MacKay's (1992) fixed-point updates, and those of the rows' weights."""
        y, n = self.target.y, len(self.target.y)
        blocks = self._blocks(None)
        F = side_by_side(blocks)
        self._owner = owner = np.repeat(np.arange(len(blocks)), [b.shape[1] for b in blocks])
        variances = np.array([1.0, *self.terms.values()])
        cost = sum(map(self.target.term_cost, self.terms))
        noise, tails, self.score = self.noise, self.tails, -np.inf
        for _ in range(_MAX_ITERATIONS):
            sd = np.sqrt(variances)[owner]
            fit = FeatureModel(F * sd, y, noise / tails.weights)
            score = self.target.score(fit.log_likelihood, tails, self.links) - cost
            gain = score - self.score
            if gain > 0:
                self.posterior, self.noise, self.tails, self.score = fit, noise, tails, score
                self.terms, self._sd = dict(zip(self.terms, variances[1:], strict=True)), sd
            if gain < 0.01:
                break
            determined = np.bincount(owner, 1 - fit.covariance.diagonal())
            variances = variances * np.bincount(owner, fit.mean**2) / np.maximum(determined, 1e-9)
            # A term keeps the weight of a tenth of an observation, so that it can grow back.
            variances = np.clip(variances, 0.1 * noise / n, 1e6)
            variances[0] = 1.0
            left = float(tails.weights @ fit.residuals**2) / tails.weights.mean()
            noise = max(left / max(n - determined.sum(), 1.0), NOISE_FLOOR)
            if tails.heavy:
                tails = tails.reweighted(squared_errors(fit), noise)

    def _blocks(self, at: Inputs | None) -> list[Floats]:
        dictionary = self.target.dictionary
        constant = np.ones((len((at or dictionary.inputs).straight), 1))
        return [constant, *(dictionary.features(term, at) for term in self.terms)]

    def _links_of(self, terms: Iterable[Term]) -> frozenset[int]:
        return frozenset(link for term in terms for link in self.target.dictionary.links(term))

    def _using(self, links: frozenset[int]) -> frozenset[Term]:
        return frozenset(t for t in self.terms if links & set(self.target.dictionary.links(t)))

    def _cost(self, terms: Iterable[Term]) -> float:
        terms = list(terms)
        links = self.target.costs[list(self._links_of(terms))].sum()
        return float(links + sum(map(self.target.term_cost, terms)))

    def _refit(self, terms: Mapping[Term, float]) -> Self:
        return type(self)(self.target, terms, self.noise, self.tails)

    def _dropping(self, terms: frozenset[Term]) -> Self:
        return self._refit({t: v for t, v in self.terms.items() if t not in terms})

    def with_noise(self, noise: float, tails: Tails) -> Self:
        """Refit from another noise model."""
        return type(self)(self.target, self.terms, noise, tails)

    def on(self, target: Target, tails: Tails) -> Self:
        """Refit to the same target on other rows."""
        return type(self)(target, self.terms, self.noise, tails)

    def without(self, links: frozenset[int]) -> Self:
        """Refit without some links."""
        return self._dropping(self._using(links))

    def larger(self, scope: Scope) -> Iterator[Self]:
        """Fit the few most promising extensions, best first."""
        target, gains = self.target, self.gains(scope.allowed)
        moves: dict[frozenset[int], tuple[float, dict[Term, float]]] = {}
        for term, (gain, variance) in gains.items():
            if term in self.terms or gain < 1:
                continue
            # Every link brings its line along, which costs nothing more.
            links = frozenset(target.dictionary.links(term))
            lines = [line for k in links - self.links if (line := Term("line", (k,))) != term]
            gain += sum(max(gains[line][0], 0) for line in lines) - target.term_cost(term)
            cost = target.costs[list(links - self.links)].sum()
            # A refit usually gains more than the estimate, and a swap needs only part of the cost.
            if gain > 0.3 * cost and gain - cost > moves.get(links, (-np.inf,))[0]:
                moves[links] = gain - cost, {term: variance} | {k: gains[k][1] for k in lines}
        for _, added in sorted(moves.values(), key=lambda move: -move[0])[:_TRIES]:
            yield self._refit(self.terms | added)

    def smaller(self, scope: Scope) -> Iterator[Self]:
        """Fit the reductions that may score better, best first."""
        drops = {self._using(frozenset([link])) for link in self.links - scope.required}
        drops |= {frozenset([term]) for term in self.terms if term.kind != "line"}
        cost, moves = self._cost(self.terms), []
        for terms in drops:
            saved, loss = cost - self._cost(self.terms.keys() - terms), self._loss(terms)
            if loss < (2.0 if self.tails.heavy else 1.3) * saved + 1:
                moves.append((loss - saved, sorted(terms)))
        for _, dropped in sorted(moves):
            yield self._dropping(frozenset(dropped))

    def importance(self, link: int) -> float:
        """Return the likelihood lost by dropping a link and refitting nothing."""
        return self._loss(self._using(frozenset([link])))

    def slopes(self) -> Floats:
        """Return the coefficients of the lines."""
        lines = np.array([False, *(term.kind == "line" for term in self.terms)])
        return np.asarray((self.posterior.mean * self._sd)[lines[self._owner]])

    def interaction(self) -> float:
        """Return the likelihood lost by dropping all products and refitting nothing."""
        return self._loss(frozenset(term for term in self.terms if term.kind == "pair"))

    def _loss(self, terms: frozenset[Term]) -> float:
        """Return the likelihood lost by dropping terms and refitting nothing (Savage–Dickey)."""
        marked = np.array([False, *(term in terms for term in self.terms)])[self._owner]
        mean, covariance = self.posterior.mean[marked], self.posterior.covariance[marked][:, marked]
        values, axes = np.linalg.eigh(covariance)
        values = np.maximum(values, 1e-18)
        return 0.5 * float(((mean @ axes) ** 2 / values + np.log(values)).sum())

    def predict(self, at: Inputs) -> tuple[Floats, Floats]:
        """Return the fitted function's mean and standard deviation at other inputs."""
        return self.posterior.predict_features(side_by_side(self._blocks(at)) * self._sd)
