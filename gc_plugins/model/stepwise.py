"""The search for the best terms of a pool. It sees the Gram matrix, and never the rows."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.model.pool import Pool
from gc_plugins.numerics.gram import Fit, Remainder

# These bound the work.
_MOST_FEATURES = 160  # of links: seasons must not crowd them out
_TRIES = 3  # additions that are computed exactly at each step
_SWAPS = 2  # additions that do not pay, but are tried in case they let another term go
_CYCLES = 6
_UPDATES = 6  # of the variances, in each fit
_FEW_CAUSES = 8
_IMPROVEMENT = 0.05
# A term is tried if its estimated gain reaches this share of its links' penalties, and this much.
_PROMISING_SHARE = 0.3
_PROMISING_GAIN = 0.1
# Other terms may make up for a dropped one, so a loss this far past its penalty is tried too.
_RECOVERY = 1.3
# A term that falls this far short of its penalty is dropped along with others like it.
_IDLE = 1.0


class _Drop(NamedTuple):
    """What the score and the likelihood would lose without some terms."""

    excess: float
    loss: float
    terms: list[int]


class Stepwise:
    """Add, drop and swap terms while the score rises.

    Parameters
    ----------
    pool : Pool
    usable : ndarray of bool, shape (T,), optional
        The terms to use; by default those whose columns the target allows.
    """

    def __init__(self, pool: Pool, usable: Bools | None = None) -> None:
        self.pool = pool
        self.usable = pool.within(pool.target.allowed) if usable is None else usable
        links = sorted(frozenset[int]().union(*pool.links))
        place = {link: k for k, link in enumerate(links)}
        self._link_penalties = pool.target.link_penalties[links]
        # (T, L): 1 where a term is subject to a link's penalty.
        self._uses = np.zeros((len(pool.terms), len(links)))
        cells = [t * len(links) + place[k] for t, used in enumerate(pool.links) for k in used]
        self._uses.ravel()[cells] = 1.0
        self._link_features = pool.gram.sizes * self._uses.any(axis=1)
        self._nonlinear = any(term.kind == "curve" for term in pool.terms)
        self._lines = self._lines_of_terms()
        self._required = np.zeros(len(pool.terms))
        for column in np.flatnonzero(pool.target.required).tolist():
            line = pool.index.get(pool.target.line(pool.candidates, column))
            if line is not None and self.usable[line]:
                self._required[line] = 1.0

    def _lines_of_terms(self) -> Ints:
        """List the lines of each term's columns, which it is added with; (T, 3), padded by -1."""
        pool = self.pool
        lines = np.full((len(pool.terms), 3), -1)
        for k, term in enumerate(pool.terms):
            if term.kind not in ("line", "pooled"):
                for place, column in enumerate(term.columns):
                    lines[k, place] = pool.index.get(pool.target.line(pool.candidates, column), -1)
        return lines

    def climb(self, start: Mapping[int, float]) -> Fit:
        """Return a local maximum of the score, from those of the given terms that are usable."""
        required = dict.fromkeys(self._required.nonzero()[0].tolist(), 1.0)
        start = required | {k: v for k, v in start.items() if self.usable[k]}
        fit = self._prune(Fit(self.pool.gram, start, _UPDATES))
        for _ in range(_CYCLES):
            bar = self.pool.score(fit) + _IMPROVEMENT
            rivals = chain(self._larger(fit), self._replaced(fit))
            trials = map(partial(self._prune, pruned=fit), rivals)
            better = next((trial for trial in trials if self.pool.score(trial) > bar), None)
            if better is None:
                break
            fit = better
        return fit

    def gains(self, left: Remainder, blocks: list[int]) -> tuple[Floats, Floats]:
        """Estimate what adding each term to the model of `blocks` would bring.

        Returns
        -------
        gains : ndarray of shape (T,)
            The gain of the term with its lines, less its form's penalty.
        due : ndarray of shape (T,)
            What its new links would pay.
        """
        alone = np.zeros(len(self.usable) + 1)  # the last place stands for "no line"
        alone[:-1] = left.estimate_gains()
        alone[blocks] = -np.inf
        with_lines = alone[:-1] + np.maximum(alone, 0)[self._lines].sum(axis=1)
        gains = np.where(self.usable, with_lines - self.pool.form_penalties, -np.inf)
        unpaid = self._link_penalties * ~self._uses[blocks].any(axis=0)
        return gains, self._uses @ unpaid

    def _larger(self, fit: Fit, barred: Bools | None = None) -> Iterator[Fit]:
        """Yield the model with all terms that pay, or else with each of a few that nearly do."""
        prior = fit.prior
        left = fit.remainder()
        near_misses: list[tuple[float, dict[int, float]]] = []
        grown = len(self.usable) > 0
        while grown and self._link_features[list(prior)].sum() < _MOST_FEATURES:
            grown = False
            for block, due in self._promising(left, prior, barred):
                gain, added, rest = self._add(left, prior, block)
                if gain > due:
                    prior = prior | added
                    left = rest
                    grown = True
                    break
                near_misses.append((due - gain, added))
        if len(prior) > len(fit.blocks):
            yield Fit(fit.gram, prior, _UPDATES)
            return
        for _, added in sorted(near_misses, key=lambda miss: miss[0])[:_SWAPS]:
            yield Fit(fit.gram, prior | added, _UPDATES)

    def _promising(
        self, left: Remainder, prior: Mapping[int, float], barred: Bools | None
    ) -> list[tuple[int, float]]:
        """List the few terms whose estimates come nearest to paying, with what is due for each.

        A refit often gains more than the estimate, and a swap needs only part of the penalty.
        """
        gains, due = self.gains(left, list(prior))
        promising = gains > _PROMISING_SHARE * due + _PROMISING_GAIN
        if barred is not None:
            promising &= ~barred
        blocks = promising.nonzero()[0]
        best = blocks[(due - gains)[blocks].argsort()[:_TRIES]]
        return list(zip(best.tolist(), due[best].tolist(), strict=True))

    def _replaced(self, fit: Fit) -> Iterator[Fit]:
        """Yield the model with each cause dropped and made up for by the others' terms.

        A cause that mimics another leaves nothing for that one's term to gain.
        """
        pool = self.pool
        candidates = pool.candidates
        columns = [c for k in fit.prior for c in pool.terms[k].columns]
        causes = {max(candidates.penalties_of((c,))): candidates.variable[c] for c in columns}
        if not 1 < len(causes) <= _FEW_CAUSES or not self._nonlinear:
            return
        for link in sorted(k for k, cause in causes.items() if cause != pool.target.effect):
            barred = np.array([link in links for links in pool.links])
            if self._required[barred].any():
                continue
            rest = fit.without(np.flatnonzero(barred).tolist())
            gains, _ = self.gains(rest.remainder(), rest.blocks.tolist())
            if gains[~barred].max(initial=-np.inf) > 0.5 * (
                fit.log_likelihood - rest.log_likelihood
            ):
                yield from islice(self._larger(rest, barred), 1)

    def _add(
        self, left: Remainder, prior: Mapping[int, float], block: int
    ) -> tuple[float, dict[int, float], Remainder]:
        """Add a term, after any of its lines that help; return the gain, variances and rest."""
        total = -float(self.pool.form_penalties[block])
        added = {}
        for k in [*self._lines[block].tolist(), block]:
            if k >= 0 and k not in prior:
                gain, variance, rest = left.add(k)
                if gain > 0 or k == block:
                    total += gain
                    added[k] = variance
                    left = rest
        return total, added, left

    def _prune(self, fit: Fit, pruned: Fit | None = None) -> Fit:
        """Drop terms, or all of a link's, until none is idle or those of `pruned` are left."""
        while pruned is None or fit.prior.keys() != pruned.prior.keys():
            drops = sorted(self._drops(fit))
            smaller = self._without_idle(fit, drops) or self._without_first(fit, drops)
            if smaller is None:
                break
            fit = smaller
        return fit

    def _without_idle(self, fit: Fit, drops: list[_Drop]) -> Fit | None:
        """Drop all idle terms at once, unless one could come to pay by the others' absence."""
        idle = [drop for drop in drops if drop.excess < -_IDLE and len(drop.terms) == 1]
        if len(idle) < 2:
            return None
        trial = fit.without({drop.terms[0] for drop in idle})
        shared_loss = fit.log_likelihood - trial.log_likelihood - sum(drop.loss for drop in idle)
        return trial if shared_loss < -idle[-1].excess else None

    def _without_first(self, fit: Fit, drops: list[_Drop]) -> Fit | None:
        """Make the first of the drops that raises the score."""
        for drop in drops:
            if drop.excess < 0:
                return fit.without(drop.terms)
            trial = fit.without(drop.terms, _UPDATES)
            if self.pool.score(trial) > self.pool.score(fit):
                return trial
        return None

    def _drops(self, fit: Fit) -> Iterator[_Drop]:
        """Yield the sets of terms that may not be worth their penalty: a term, or a link's."""
        blocks = fit.blocks
        uses = self._uses[blocks]
        users = uses.sum(axis=0)
        # (S, k): 1 where a set holds a term of the fit.
        sets = np.concatenate([np.eye(len(blocks)), uses.T[users > 1]])
        sets = sets[sets @ self._required[blocks] == 0]
        freed = (sets @ uses == users) & (users > 0)
        saved = (freed @ self._link_penalties + sets @ self.pool.form_penalties[blocks]).tolist()
        features = sets[:, fit.owner]
        seen = set()
        for k, loss in enumerate(fit.least_losses(features).tolist()):
            if loss >= _RECOVERY * saved[k]:
                continue
            terms = blocks[sets[k] > 0].tolist()
            # A cause with one lag has the same terms as that lag.
            if tuple(terms) in seen:
                continue
            seen.add(tuple(terms))
            dropped = features[k].nonzero()[0]
            if len(dropped) > 1:
                loss = fit.loss(dropped)
            if loss < _RECOVERY * saved[k]:
                yield _Drop(loss - saved[k], loss, terms)
