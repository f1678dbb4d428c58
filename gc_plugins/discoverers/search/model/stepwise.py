"""The search for the best terms of a pool. It sees the Gram matrix, and never the rows."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.discoverers.search.model.pool import Pool
from gc_plugins.numerics.gram import Fit, Remainder

# These bound the work.
_MOST_FEATURES = 160
_TRIES = 3
_SWAPS = 2
_CYCLES = 6
_UPDATES = 6
_NOISELESS, _FEW_LINKS = 1e-4, 4
_IMPROVEMENT = 0.05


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
        self._links = _padded([tuple(links) for links in pool.links], width)
        self._penalties = np.append(target.link_penalties, 0.0)
        self.usable = np.append(allowed, True)[columns].all(axis=1)
        line = np.full(len(allowed) + 1, -1)
        for k, term in enumerate(pool.terms):
            if term.kind.endswith("line") and term == target.line(pool.candidates, *term.columns):
                line[term.columns[0]] = k
        self._lines = line[columns]
        self._lines[self._lines == np.arange(count)[:, None]] = -1
        self._kept = frozenset(line[:-1][target.required & allowed].tolist())

    def climb(self, start: Mapping[int, float]) -> Fit:
        """Return a local maximum of the score, from those of the given terms that are usable."""
        start = dict.fromkeys(self._kept, 1.0) | {k: v for k, v in start.items() if self.usable[k]}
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
        gains = np.append(left.estimate_gains(), 0.0)
        gains[blocks] = -np.inf
        unpaid = self._penalties.copy()
        unpaid[self._links[blocks]] = 0.0
        gains = gains[:-1] + np.maximum(gains, 0)[self._lines].sum(axis=1)
        gains = np.where(self.usable, gains - self.pool.form_penalties, -np.inf)
        return gains, unpaid[self._links].sum(axis=1)

    def _larger(self, fit: Fit, barred: Bools | bool = False) -> Iterator[Fit]:
        """Yield the model with all terms that pay, or else with each of a few that nearly do."""
        prior, left = fit.prior, fit.remainder()
        while len(self.usable) and len(left.factor) < _MOST_FEATURES:
            gains, due = self.gains(left, list(prior))
            # A refit often gains more than the estimate, and a swap needs only part of the penalty.
            near = np.flatnonzero((gains > 0.3 * due + 0.1) > barred)
            trials = []
            for block in near[np.argsort(due[near] - gains[near])[:_TRIES]].tolist():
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

        With almost no noise, a link that mimics another leaves nothing for that one's term to gain.
        """
        links, prior = self._links[fit.blocks], fit.prior
        used = np.unique(links[links >= 0]).tolist()
        if fit.misfit > _NOISELESS * fit.gram.matrix[-1, -1] or not 1 < len(used) <= _FEW_LINKS:
            return
        for link in used:
            barred = (self._links == link).any(axis=1)
            if not barred[list(self._kept)].any():
                rest = Fit(fit.gram, {k: v for k, v in prior.items() if not barred[k]})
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
            for excess, dropped in moves:
                rest = {k: v for k, v in prior.items() if k not in dropped}
                trial = Fit(fit.gram, rest, _UPDATES if excess > 0 else 0)
                if excess < 0 or self.pool.score(trial) > self.pool.score(fit):
                    fit = trial
                    break
            else:
                return fit

    def _drops(self, fit: Fit) -> Iterator[tuple[float, list[int]]]:
        """Yield the sets of terms that may not be worth their penalty, with their net worth."""
        pool, blocks = self.pool, fit.blocks.tolist()
        ends = pool.gram.sizes[fit.blocks].cumsum().tolist()
        spans = {k: range(a, b) for k, a, b in zip(blocks, [0, *ends], ends, strict=False)}
        users: dict[int, list[int]] = {}
        for k in blocks:
            for link in pool.links[k]:
                users.setdefault(link, []).append(k)
        for dropped in [[k] for k in blocks] + [some for some in users.values() if len(some) > 1]:
            if self._kept.isdisjoint(dropped):
                links = {link for k in dropped for link in pool.links[k]}
                freed = [link for link in links if all(k in dropped for k in users[link])]
                saved = sum([self._penalties[link] for link in freed])
                saved += sum([pool.form_penalties[k] for k in dropped])
                loss = fit.loss(np.array([f for k in dropped for f in spans[k]]))
                # The other terms may make up for some of the loss, once they are tuned again.
                if loss < 1.3 * saved:
                    yield loss - saved, dropped


def _padded(rows: list[tuple[int, ...]], width: int) -> np.ndarray:
    padded = [row + (-1,) * (width - len(row)) for row in rows]
    return np.array(padded, dtype=np.intp).reshape(-1, width)
