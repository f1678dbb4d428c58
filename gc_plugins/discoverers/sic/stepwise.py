"""The default way to the maximum of the SIC objective: exact comparisons of neighbouring models."""

from collections.abc import Iterator

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.discoverers.sic.model import ArdFit, fit_from, smooth_start, starting_rows
from gc_plugins.discoverers.sic.screening import (
    best_product,
    estimate_gains,
    largest_by_link,
    shortlist,
)
from gc_plugins.discoverers.sic.tuning import DEFAULT, SicTuning
from gc_plugins.numerics.gp import MAX_RANK, GaussianProcess

# These only save time, by sparing refits that would not be accepted.
_SHORTLIST = 6  # with more columns than this, the first fit takes those that forward selection does
_BEYOND_DOUBT = 10  # a link that gains this many penalties on fewer rows is not retested
_WORTH_TRYING = 0.5  # the share of its penalty that a link's estimated gain must reach
_MAX_FAILURES = 3  # additions tried in vain before the rest are taken to fail too
_LEAST_RISE = 0.01

# These may pass `SicTuning.max_work`, so that all rows count however many they are.
_MIN_REFITS, _MIN_STEPS = 2, 2


def link_penalties(link: Ints, n_rows: int, tuning: SicTuning = DEFAULT) -> Floats:
    """Return each link's penalty: log(n) / 2 for each of its columns."""
    return np.asarray(tuning.penalty * np.log(n_rows) * np.bincount(link))


def optimise(
    X: Floats, y: Floats, link: Ints, required: Bools, engine: str, tuning: SicTuning = DEFAULT
) -> "Search":
    """Maximise the penalised likelihood, on ever more rows, and return the finished search."""
    gp = GaussianProcess(X, y, engine=engine)
    penalty = np.where(required, 0.0, link_penalties(link, len(y), tuning))
    rows = starting_rows(len(y))
    if len(rows) == len(y):
        first = np.ones(len(link), dtype=bool)
        if tuning.shortlist and len(link) > _SHORTLIST:
            first = np.isin(link, link[shortlist(X, y, required[link], _SHORTLIST)])
        fit = fit_from(gp, smooth_start(first), min_noise=tuning.min_noise)
        search = Search(fit, link, penalty, tuning)
    else:
        rough = optimise(X[rows], y[rows], link, required, engine, tuning)
        steps = 2 * _max_steps(_work(len(y), rough.fit), tuning)
        start = rough.fit.relevance, rough.fit.noise
        fit = fit_from(gp, *start, min_noise=tuning.min_noise, max_steps=steps)
        search = Search(fit, link, penalty, tuning)
        search.inherit(rough)
    search.run()
    return search


def _work(n_rows: int, fit: ArdFit) -> float:
    """Count the work of one refit, as `SicTuning.max_work` does."""
    return float(n_rows * min(fit.posterior.rank, MAX_RANK) ** 2)


def _max_steps(work: float, tuning: SicTuning) -> int:
    return int(np.clip(tuning.max_work / max(work, 1), _MIN_STEPS, 40))


class Search:
    """Adds and removes links for as long as the exact L0 objective rises.

    Parameters
    ----------
    fit : ArdFit
        The start, at a local maximum. A link is in the model if its relevances are not 0.
    link : ndarray of shape (d,)
        The number of each column's link.
    penalty : ndarray of shape (k,)
        That of each link. One with no penalty is never removed.
    tuning : SicTuning, optional

    Attributes
    ----------
    cut_short : bool
        Whether a refit was left undone because of `SicTuning.max_work`.
    """

    def __init__(
        self, fit: ArdFit, link: Ints, penalty: Floats, tuning: SicTuning = DEFAULT
    ) -> None:
        self.fit, self.link, self.penalty, self._tuning = fit, link, penalty, tuning
        self.cut_short = False
        self._work_left, self._refits_owed = tuning.max_work, _MIN_REFITS
        self._settled = np.zeros(len(penalty), dtype=bool)  # untested until another link joins
        self._rough, self._estimates = np.zeros((2, len(penalty)))
        self._likelihoods = {self._members(fit.relevance).tobytes(): fit.log_likelihood}

    def inherit(self, rough: "Search") -> None:
        """Take over what a finished search on fewer rows has learnt."""
        gains = rough.gains()
        self._rough = gains * len(self.fit.gp.y) / len(rough.fit.gp.y)
        self._settled = gains > _BEYOND_DOUBT * self.penalty
        if rough.cut_short:  # two more refits would not finish it
            self._refits_owed = 0

    def run(self) -> None:
        """Move to better models until no neighbour is one."""
        while better := next(filter(self._improves, self._neighbours()), None):
            members = self._members(better.relevance)
            if (members > self._members(self.fit.relevance)).any():
                self._settled[:] = False
            self.fit, self._likelihoods[members.tobytes()] = better, better.log_likelihood

    def objective(self, fit: ArdFit) -> float:
        """Return the log likelihood less the penalties of the links in `fit`."""
        return fit.log_likelihood - float(self.penalty @ self._members(fit.relevance))

    def gains(self) -> Floats:
        """Return each link's worth in log likelihood: refitted if it was tried, else estimated."""
        fit, members = self.fit, self._members(self.fit.relevance)
        # The gain of a straight line whose squared slope is the relevance.
        linear = len(fit.gp.y) / 2 * np.log1p(largest_by_link(fit.relevance, self.link) / fit.noise)
        inside = np.where(self._rough > self.penalty, self._rough, linear)
        gains = np.where(members, inside, self._estimates)
        for key, other in self._likelihoods.items():
            toggled = np.flatnonzero(np.frombuffer(key, dtype=bool) ^ members)
            if len(toggled) != 1:
                continue
            if members[k := toggled[0]]:
                gains[k] = fit.log_likelihood - other
            else:  # a link that earned a trial stays ahead of those that did not
                earned = min(gains[k], _WORTH_TRYING * self.penalty[k])
                gains[k] = max(other - fit.log_likelihood, earned)
        return gains

    def _members(self, relevance: Floats) -> Bools:
        return largest_by_link(relevance, self.link) > 0

    def _improves(self, rival: ArdFit) -> bool:
        return self.objective(rival) > self.objective(self.fit) + _LEAST_RISE

    def _neighbours(self) -> Iterator[ArdFit]:
        relevance, link, tuning = self.fit.relevance, self.link, self._tuning
        size = largest_by_link(relevance, link)
        outside = (size == 0)[link]
        found = estimate_gains(self.fit, outside)
        self._estimates = largest_by_link(found.gain, link)
        for k in np.argsort(self.penalty - self._estimates)[:_MAX_FAILURES]:
            if tuning.additions and self._estimates[k] > _WORTH_TRYING * self.penalty[k]:
                yield from self._refit(np.where(link == k, found.relevance, relevance))
        if tuning.products and outside.any() and len(link) > 1:
            pair, gain, start = best_product(self.fit)
            if gain > self.penalty[np.unique(link[pair])].sum():
                yield from self._refit(relevance + start * (outside & np.isin(link, link[pair])))
        removable = (size > 0) & (self.penalty > 0) & ~self._settled & tuning.removals
        for k in sorted(np.flatnonzero(removable), key=lambda k: size[k]):
            yield from self._refit(relevance * (link != k))

    def _refit(self, relevance: Floats) -> Iterator[ArdFit]:
        """Yield the best fit with these links, unless they have been tried or work has run out."""
        members, tuning = self._members(relevance), self._tuning
        if members.tobytes() in self._likelihoods:
            return
        work = _work(len(self.fit.gp.y), self.fit)
        if work > self._work_left and self._refits_owed <= 0:
            self.cut_short = True
            return
        self._work_left -= work
        self._refits_owed -= 1
        fit = fit_from(
            self.fit.rival_gp(),
            relevance,
            self.fit.noise,
            min_noise=tuning.min_noise,
            goal=self.objective(self.fit) + float(self.penalty @ members),
            max_steps=_max_steps(work, tuning),
        )
        self._likelihoods[members.tobytes()] = fit.log_likelihood
        yield fit
