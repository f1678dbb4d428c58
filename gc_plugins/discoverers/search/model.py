"""What the two families of models have in common, and the local search that works on both."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.discoverers.search.screening import screen
from gc_plugins.discoverers.search.target import NOISE_FLOOR, TAILS_COST, Target
from gc_plugins.discoverers.search.terms import Inputs, Term
from gc_plugins.numerics.gp_posterior import Gaussian
from gc_plugins.numerics.student import Tails, best_student, squared_errors

_IMPROVEMENT = 0.05  # smaller changes of score are within the error of the fits


class Scope(NamedTuple):
    """The links that a search may use, those that it must, and the stand-ins among them."""

    allowed: frozenset[int]
    required: frozenset[int]
    hidden: frozenset[int]


class Outcome(NamedTuple):
    """What is worth keeping of a model that lost."""

    score: float
    residuals: Floats


class Model(ABC):
    """A fitted GP model of a target on a set of links.

    Attributes
    ----------
    target : Target
    links : frozenset of int
    posterior : Gaussian
    noise : float
        The squared scale of the noise.
    tails : Tails
    score : float
        The log marginal likelihood less all penalties.
    """

    target: Target
    links: frozenset[int]
    posterior: Gaussian
    noise: float
    tails: Tails
    score: float

    @abstractmethod
    def with_noise(self, noise: float, tails: Tails) -> Self:
        """Refit from another noise model."""

    @abstractmethod
    def on(self, target: Target, tails: Tails) -> Self:
        """Refit to the same target on other rows."""

    @abstractmethod
    def without(self, links: frozenset[int]) -> Self:
        """Refit without some links."""

    @abstractmethod
    def larger(self, scope: Scope) -> Iterator[Self]:
        """Fit the few most promising extensions, best first."""

    @abstractmethod
    def smaller(self, scope: Scope) -> Iterator[Self]:
        """Fit the reductions that may score better, best first."""

    @abstractmethod
    def predict(self, at: Inputs) -> tuple[Floats, Floats]:
        """Return the fitted function's mean and standard deviation at other inputs."""

    @cached_property
    def _screens(self) -> dict[frozenset[int], dict[Term, tuple[float, float]]]:
        return {}

    def gains(self, allowed: frozenset[int]) -> dict[Term, tuple[float, float]]:
        """Estimate the gain and the variance of further terms in the allowed links."""
        if allowed not in self._screens:
            usable, parents = map(self.target.columns_of, (allowed, self.links))
            self._screens[allowed] = screen(self.target.dictionary, self.posterior, usable, parents)
        return self._screens[allowed]

    @property
    def outcome(self) -> Outcome:
        """The score and the residuals."""
        return Outcome(self.score, self.posterior.residuals)

    def outcome_without(self, link: int) -> Outcome:
        """Return the outcome of refitting without a link."""
        return self.without(frozenset([link])).outcome

    def beats(self, other: "Model") -> bool:
        """Whether this model scores clearly better."""
        return self.score > other.score + _IMPROVEMENT

    def pruned(self, scope: Scope) -> Self:
        """Drop terms for as long as the score rises."""
        better = next((m for m in self.smaller(scope) if m.score > self.score), None)
        return self if better is None else better.pruned(scope)

    def with_best_tails(self) -> Self:
        """Choose between Gaussian and Student-t noise by the score."""
        if not self.target.continuous:
            return self
        errors = squared_errors(self.posterior)
        tails, noise, gain = best_student(errors, NOISE_FLOOR)
        if gain < (TAILS_COST if self.tails.heavy else 1.0):
            tails, noise = Tails.gaussian(len(errors)), max(float(np.mean(errors)), NOISE_FLOOR)
        if tails.degrees == self.tails.degrees:
            return self
        other = self.with_noise(noise, tails)
        return other if other.beats(self) else self

    def climb(self, scope: Scope) -> Self:
        """Add, drop and swap terms until none of these raises the score."""
        model = self.pruned(scope)
        while True:
            # Pruning an extension that did not pay by itself is what makes a swap.
            trials = (trial.pruned(scope) for trial in model.larger(scope))
            better = next((trial for trial in trials if trial.beats(model)), None)
            if better is None:
                better = model.with_best_tails()
                if better is model:
                    return model
                better = better.pruned(scope)
            model = better
