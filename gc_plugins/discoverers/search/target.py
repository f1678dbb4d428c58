"""One target's selection problem, and the score that its models are compared by."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.discoverers.search.terms import Dictionary, Term
from gc_plugins.numerics.student import Tails

NOISE_FLOOR = 1e-7  # on the variance of a standardised target
CURVE_COST = 2.0  # costs are in units of log likelihood
TAILS_COST = 3.0


@dataclass(frozen=True, eq=False)
class Target:
    """A series to explain, its candidate links and what each costs.

    Attributes
    ----------
    y : ndarray of shape (n,)
        The standardised target, perhaps with its tails tamed.
    log_slopes : ndarray of shape (n,)
        The log Jacobian of the taming, which makes its likelihoods comparable with plain ones.
    continuous : bool
        False if the target often repeats a value, which Student-t noise would collapse onto.
    dictionary : Dictionary
    costs : ndarray of shape (k,)
        The L0 penalty of each link.
    pair_cost : float
        The further penalty of a product, which is picked from many more candidates.
    engine : str
        The engine for joint GP fits.
    """

    y: Floats
    log_slopes: Floats
    continuous: bool
    dictionary: Dictionary
    costs: Floats
    pair_cost: float
    engine: str

    def on_rows(self, rows: Ints) -> "Target":
        """Return the same problem on some of the rows."""
        full = self.dictionary
        curved, paired = int(full.curved.sum()), int(full.paired.sum())
        dictionary = Dictionary(full.X[rows], full.link, curved=curved, paired=paired)
        return replace(
            self, y=self.y[rows], log_slopes=self.log_slopes[rows], dictionary=dictionary
        )

    def term_cost(self, term: Term) -> float:
        """Return what a term costs beyond its links: nothing for a line."""
        if term.kind == "pair":
            return self.pair_cost
        return 0.0 if term.kind == "line" else CURVE_COST

    def score(self, log_likelihood: float, tails: Tails, links: Iterable[int]) -> float:
        """Return the penalised likelihood, before the cost of the model's form."""
        fit = log_likelihood + tails.correction() + self.log_slopes.sum()
        return float(fit - TAILS_COST * tails.heavy - self.costs[list(links)].sum())

    def columns_of(self, links: Iterable[int]) -> Bools:
        """Mark the columns of the given links."""
        marked = np.zeros(len(self.costs), dtype=bool)
        marked[list(links)] = True
        return marked[self.dictionary.link]
