"""The search for the best terms of a pool. It sees the Gram matrix, and never the rows."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.model.pool import Pool
from gc_plugins.numerics.gram import Fit, Remainder

# These bound the work.
_MOST_FEATURES = 160  # of links: seasons must not crowd them out
_TRIES = 3
_SWAPS = 2
_CYCLES = 6
_UPDATES = 6
_FEW_LINKS = 8
_IMPROVEMENT = 0.05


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
    allowed : ndarray of bool, shape (d,), optional
        The columns to use, if fewer than the target allows.
    """

    def __init__(self, pool: Pool, allowed: Bools | None = None) -> None:
        self.pool, target, count = pool, pool.target, len(pool.terms)
        allowed = target.allowed if allowed is None else allowed
        # Short rows are padded with an index past the end, where nothing is gained or paid.
        width = max([1, *(len(term.columns) for term in pool.terms)])
        columns = _padded([term.columns for term in pool.terms], width)
        links, place = np.unique(np.append(pool.candidates.link, -1)[columns], return_inverse=True)
        uses = np.zeros((count, len(links)))
        uses[np.arange(count)[:, None], place.reshape(columns.shape)] = 1.0
        self._uses, self._link_penalties = (
            uses[:, links >= 0],
            target.link_penalties[links[links >= 0]],
        )
        self._link_features = pool.gram.sizes * self._uses.any(axis=1)
        self.usable = np.append(allowed, True)[columns].all(axis=1)
        line = np.full(len(allowed) + 1, -1)
        for k, term in enumerate(pool.terms):
            if term.kind.endswith("line") and term == target.line(pool.candidates, *term.columns):
                line[term.columns[0]] = k
        self._lines = line[columns]
        self._lines[self._lines == np.arange(count)[:, None]] = -1
        self._nonlinear = any(term.kind == "curve" for term in pool.terms)
        self._cheap = target.tuning.own_past_penalty
        self._required = np.zeros(count)
        self._required[line[:-1][target.required & allowed]] = 1.0

    def climb(self, start: Mapping[int, float]) -> Fit:
        """Return a local maximum of the score, from those of the given terms that are usable."""
        required = dict.fromkeys(self._required.nonzero()[0].tolist(), 1.0)
        start = required | {k: v for k, v in start.items() if self.usable[k]}
        fit = self._prune(Fit(self.pool.gram, start, _UPDATES))
        score = self.pool.score(fit)
        for _ in range(_CYCLES):
            for trial in chain(self._larger(fit), self._replaced(fit)):
                trial = self._prune(trial)
                if (reached := self.pool.score(trial)) > score + _IMPROVEMENT:
                    fit, score = trial, reached
                    break
            else:
                break
        return fit

    def gains(self, left: Remainder, blocks: list[int]) -> tuple[Floats, Floats]:
        """Estimate each term's gain, with its lines and less its form's penalty, and what its
        new links would pay."""
        gains = np.zeros(len(self.usable) + 1)
        gains[:-1] = left.estimate_gains()
        gains[blocks] = -np.inf
        unpaid = self._link_penalties * ~self._uses[blocks].any(axis=0)
        gains = gains[:-1] + np.maximum(gains, 0)[self._lines].sum(axis=1)
        gains = np.where(self.usable, gains - self.pool.form_penalties, -np.inf)
        return gains, self._uses @ unpaid

    def _larger(self, fit: Fit, barred: Bools | bool = False) -> Iterator[Fit]:
        """Yield the model with all terms that pay, or else with each of a few that nearly do."""
        prior, left = fit.prior, fit.remainder()
        while len(self.usable) and self._link_features[list(prior)].sum() < _MOST_FEATURES:
            gains, due = self.gains(left, list(prior))
            # A refit often gains more than the estimate, and a swap needs only part of the penalty.
            near = ((gains > 0.3 * due + 0.1) > barred).nonzero()[0]
            trials = []
            for block in near[(due - gains)[near].argsort()[:_TRIES]].tolist():
                gain, added, rest = self._add(left, prior, block)
                trials.append((gain - due[block], added))
                if gain > due[block]:
                    prior, left = prior | added, rest
                    break
            else:
                if len(prior) == len(fit.blocks):
                    for _, added in sorted(trials, key=lambda trial: -trial[0])[:_SWAPS]:
                        yield Fit(fit.gram, prior | added, _UPDATES)
                break
        if len(prior) > len(fit.blocks):
            yield Fit(fit.gram, prior, _UPDATES)

    def _replaced(self, fit: Fit) -> Iterator[Fit]:
        """Yield the model with each link dropped and made up for by the others' terms.

        A link that mimics another leaves nothing for that one's term to gain.
        """
        prior, used = fit.prior, self._uses[fit.blocks].any(axis=0)
        if not 1 < used.sum() <= _FEW_LINKS or not self._nonlinear:
            return
        for link in np.flatnonzero(used & (self._link_penalties > self._cheap)).tolist():
            barred = self._uses[:, link] > 0
            if not self._required[barred].any():
                rest = Fit(fit.gram, {k: v for k, v in prior.items() if not barred[k]})
                gains = self.gains(rest.remainder(), rest.blocks.tolist())[0]
                if gains[~barred].max() > 0.5 * (fit.log_likelihood - rest.log_likelihood):
                    yield from islice(self._larger(rest, barred), 1)

    def _add(
        self, left: Remainder, prior: Mapping[int, float], block: int
    ) -> tuple[float, dict[int, float], Remainder]:
        """Add a term, after any of its lines that help."""
        total, added = -float(self.pool.form_penalties[block]), {}
        for k in [*self._lines[block].tolist(), block]:
            if k >= 0 and k not in prior:
                gain, variance, rest = left.add(k)
                if gain > 0 or k == block:
                    total, added[k], left = total + gain, variance, rest
        return total, added, left

    def _prune(self, fit: Fit) -> Fit:
        """Drop terms, or all terms of a link, for as long as the score rises."""
        while True:
            prior, moves = fit.prior, sorted(self._drops(fit))
            idle = [move for move in moves if move.excess < -1 and len(move.terms) == 1]
            if len(idle) > 1:
                # They go at once, unless one could come to pay by the others' absence.
                dropped = {move.terms[0] for move in idle}
                trial = Fit(fit.gram, {k: v for k, v in prior.items() if k not in dropped})
                apart = sum(move.loss for move in idle)
                if fit.log_likelihood - trial.log_likelihood - apart < -idle[-1].excess:
                    fit = trial
                    continue
            for move in moves:
                rest = {k: v for k, v in prior.items() if k not in move.terms}
                trial = Fit(fit.gram, rest, _UPDATES if move.excess > 0 else 0)
                if move.excess < 0 or self.pool.score(trial) > self.pool.score(fit):
                    fit = trial
                    break
            else:
                return fit

    def _drops(self, fit: Fit) -> Iterator[_Drop]:
        """Yield the sets of terms that may not be worth their penalty: a term, or a link's."""
        blocks, uses = fit.blocks, self._uses[fit.blocks]
        users = uses.sum(axis=0)
        sets = np.concatenate([np.eye(len(blocks)), uses.T[users > 1]])
        sets = sets[sets @ self._required[blocks] == 0]
        freed = (sets @ uses == users) & (users > 0)
        saved = freed @ self._link_penalties + sets @ self.pool.form_penalties[blocks]
        features = sets[:, fit.owner]
        # The other terms may make up for some of the loss, once they are tuned again.
        least, saved = fit.least_losses(features).tolist(), saved.tolist()
        for k, loss in enumerate(least):
            if loss < 1.3 * saved[k]:
                dropped = features[k].nonzero()[0]
                if len(dropped) == 1 or (loss := fit.loss(dropped)) < 1.3 * saved[k]:
                    yield _Drop(loss - saved[k], loss, blocks[sets[k] > 0].tolist())


def _padded(rows: list[tuple[int, ...]], width: int) -> np.ndarray:
    padded = [row + (-1,) * (width - len(row)) for row in rows]
    return np.array(padded, dtype=np.intp).reshape(-1, width)
