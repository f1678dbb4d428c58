"""LinkTests choice of the links that predict one effect, by nested F-tests."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.numerics.products import rank_products
from gc_plugins.numerics.regression.components import centre
from gc_plugins.numerics.regression.nested import GroupTests, Restricted, Smoother
from gc_plugins.numerics.sampling import spread_rows

LONG = 4000  # the rows from which data is screened on a sample
_KEPT_FITS = 8
_SAMPLE = LONG // 2
# More rows would not overturn a p-value this small.
_SETTLED = 1e-20
# Pruning k links takes a few times k fits of k columns, so k² · rows is bounded. 10 always fit.
_MAX_WORK = 2e5
_FEWEST_LINKS = 10
_MAX_UNSETTLED = 4  # the links that all rows may add to those that the sample has settled


class LinkTests:
    """Tests of candidate links for one effect, each given some of the others.

    With a kernel, long data is screened on a sample. That may accept a link, if the evidence
    is overwhelming, but only all rows can reject one.

    Parameters
    ----------
    smoother : Smoother
        The kind of regression.
    X : ndarray of shape (n, d)
        The standardised candidates.
    y : ndarray of shape (n,)
        The standardised effect.
    link : ndarray of shape (d,)
        The link that each column belongs to, counted from 0 and in rising order.

    Attributes
    ----------
    max_links : int
        The most links that `grow` leaves in a kernel model, beside those that are fixed.
    """

    def __init__(self, smoother: Smoother, X: Floats, y: Floats, link: Ints) -> None:
        smoother = replace(smoother, narrow_first=True)
        X = np.asfortranarray(X)
        self._X = X
        self._link = link
        starts = [0, *(np.flatnonzero(link[1:] != link[:-1]) + 1).tolist(), len(link)]
        self._columns = [np.arange(start, end) for start, end in pairwise(starts)]
        self._fit = lru_cache(_KEPT_FITS)(
            lambda given: smoother.fit(X[:, np.array(given)[link]], y[:, None])
        )
        self._tests: dict[bytes, Floats] = {}
        affordable = int((_MAX_WORK / len(y)) ** 0.5)
        linear = smoother.kernel is None
        self.max_links = len(link) if linear else max(affordable, _FEWEST_LINKS)
        self._sample = None
        if not linear and len(y) >= LONG:
            rows = spread_rows(len(y), _SAMPLE)
            self._sample = LinkTests(smoother, X[rows], y[rows], link)

    def fit(self, given: Bools) -> Restricted:
        """Regress the effect on the marked links."""
        return self._fit(tuple(given.tolist()))

    def test_together(self, links: Bools, given: Bools) -> float:
        """Return the p-value of the marked links, given the rest of `given`."""
        if links.sum() == 1:
            return float(self._added(np.flatnonzero(links), given & ~links)[0].item())
        group = np.flatnonzero(links[self._link])
        return float(self.fit(given & ~links).test(self._X, [group]).p_values.item())

    def test_each(self, links: Bools, given: Bools) -> GroupTests:
        """Test each marked link given the rest of `given`. Other links get p = 1, strength 0."""
        evidence = np.zeros((2, len(links)))
        evidence[0] = 1.0
        inside = links & given
        outside = links & ~given
        if self._sample is not None:
            evidence = np.array(self._sample.test_each(inside, given))
            inside &= evidence[0] > _SETTLED
        if outside.any():
            evidence[:, outside] = self._added(outside.nonzero()[0], given)
        for link in inside.nonzero()[0].tolist():
            evidence[:, [link]] = self._added([link], given & (np.arange(len(given)) != link))
        return GroupTests(*evidence)

    def grow(self, chosen: Bools, fixed: Bools, pool: Bools, threshold: float) -> Bools:
        """Add the best link from `pool` for as long as its p-value is within `threshold`."""
        if self._sample is not None:
            clear = min(threshold, _SETTLED)
            grown = self._sample.grow(chosen, fixed, pool, clear)
            chosen = self._sample.prune(grown, chosen, clear)
            self.max_links = min(self.max_links, int(np.sum(chosen & ~fixed)) + _MAX_UNSETTLED)
        chosen = chosen.copy()
        while (pool & ~chosen).any() and np.sum(chosen & ~fixed) < self.max_links:
            p_values, strength = self.test_each(pool & ~chosen, chosen)
            best = np.lexsort((-strength, p_values))[0]
            if p_values[best] > threshold:
                break
            chosen[best] = True
        return chosen

    def prune(self, chosen: Bools, fixed: Bools, threshold: Floats | float) -> Bools:
        """Drop links, other than the `fixed`, until all p-values are within `threshold`."""
        chosen = chosen.copy()
        weak = chosen & ~fixed
        # Each test takes a fit, so a link that has passed waits until no weak one is left.
        while weak.any():
            p_values = self.test_each(weak, chosen).p_values
            weak &= p_values > threshold
            # Links can replace each other, so only the weakest third goes at once.
            order = np.flatnonzero(weak)[np.argsort(-p_values[weak], kind="stable")]
            dropped = order[: max(len(order) // 3, 1)]
            chosen[dropped] = weak[dropped] = False
            if not weak.any():
                free = chosen & ~fixed
                weak = free & (self.test_each(free, chosen).p_values > threshold)
        return chosen

    def likeliest_factors(self, links: Bools, given: Bools, room: int) -> Bools:
        """Cut the marked links down to about `room`, keeping those whose products explain most."""
        if links.sum() <= max(room, 2):
            return links
        columns = np.flatnonzero(links[self._link])
        U = centre(self._X[:, columns])
        pairs = rank_products(U, self.fit(given).residuals, max(room // 2, 1)).pairs
        return np.isin(np.arange(len(links)), self._link[columns[pairs]])

    def _added(self, links: Sequence[int] | Ints, given: Bools) -> Floats:
        """Return the evidence as an array of shape (2, len(links)), computing each part once."""
        known = self._tests.setdefault(given.tobytes(), np.full((2, len(given)), np.nan))
        missing = [link for link in links if np.isnan(known[0, link])]
        if missing:
            evidence = self.fit(given).test(self._X, [self._columns[link] for link in missing])
            known[:, missing] = np.array(evidence)[:, :, 0]
        return known[:, links]
