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
_BEYOND_DOUBT = 3  # a link that has gained this many penalties is not retested,
_FADING = 0.5  # unless its relevance has since fallen to this share
_WORTH_TRYING = 0.5  # the share of its penalty that a link's estimated gain must reach
_CLEAR = 2.0  # a link whose estimated gain exceeds its penalty by this is added in haste
_MAX_FAILURES = 3  # additions tried in vain before the rest are taken to fail too
_HASTY_SHARE = 0.5  # of a refit's work
_LEAST_RISE = 0.01

# These may pass `SicTuning.max_work`, so that all rows count however many they are.
_MIN_REFITS = 2
_MIN_STEPS = 2


def link_penalties(link: Ints, n_rows: int, tuning: SicTuning = DEFAULT) -> Floats:
    """Return each link's penalty: log(n) / 2 for each of its columns."""
    return np.asarray(tuning.penalty * np.log(n_rows) * np.bincount(link))


def optimise(
    X: Floats,
    y: Floats,
    link: Ints,
    required: Bools,
    engine: str,
    tuning: SicTuning = DEFAULT,
    least_penalty: Floats | float = 0.0,
) -> "Search":
    """Maximise the penalised likelihood, on ever more rows, and return the finished search.

    Each link pays the larger of `link_penalties` and `least_penalty`.
    """
    gp = GaussianProcess(X, y, engine=engine, coarse=tuning.coarse)
    penalty = np.maximum(link_penalties(link, len(y), tuning), least_penalty) * ~required
    rows = starting_rows(len(y))
    if len(rows) == len(y):
        first = np.ones(len(link), dtype=bool)
        if tuning.shortlist and len(link) > _SHORTLIST:
            first = np.isin(link, link[shortlist(X, y, required[link], _SHORTLIST)])
        fit = fit_from(gp, smooth_start(first), min_noise=tuning.min_noise)
        search = Search(fit, link, penalty, tuning)
    else:
        rough = optimise(X[rows], y[rows], link, required, engine, tuning, least_penalty)
        search = Search(ArdFit.at(gp, rough.fit.relevance, rough.fit.noise), link, penalty, tuning)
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
        self.fit = fit
        self.link = link
        self.penalty = penalty
        self.cut_short = False
        self._tuning = tuning
        self._converged = True
        self._work_left = tuning.max_work
        self._refits_owed = _MIN_REFITS
        # Each link's gain when it was last put to the test, and the relevance that it had then.
        self._proven = np.zeros(len(penalty))
        self._proven_at = np.zeros(len(penalty))
        # The screen's gain for each link outside the model.
        self._estimates = np.zeros(len(penalty))
        self._likelihoods = {self._members(fit.relevance).tobytes(): fit.log_likelihood}

    def inherit(self, rough: "Search") -> None:
        """Take over what a finished search on fewer rows has learnt."""
        self._proven = rough.gains() * len(self.fit.gp.y) / len(rough.fit.gp.y)
        self._proven_at = largest_by_link(rough.fit.relevance, self.link)
        self._converged = False
        if rough.cut_short:  # more rows would only give it more to do
            self._refits_owed = 0
            self._work_left = 0.0

    def run(self) -> None:
        """Move to better models until no neighbour is one."""
        while better := next(filter(self._improves, self._neighbours()), None):
            self._move_to(better)

    def objective(self, fit: ArdFit) -> float:
        """Return the log likelihood less the penalties of the links in `fit`."""
        return fit.log_likelihood - float(self.penalty @ self._members(fit.relevance))

    def gains(self) -> Floats:
        """Return each link's worth in log likelihood: refitted if it was tried, else estimated."""
        fit = self.fit
        members = self._members(self.fit.relevance)
        # The gain of a straight line whose squared slope is the relevance.
        linear = len(fit.gp.y) / 2 * np.log1p(largest_by_link(fit.relevance, self.link) / fit.noise)
        inside = np.where(self._proven > self.penalty, self._proven, linear)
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

    def _move_to(self, fit: ArdFit) -> None:
        self.fit = fit
        self._likelihoods[self._members(fit.relevance).tobytes()] = fit.log_likelihood

    def _neighbours(self) -> Iterator[ArdFit]:
        """Yield fits with a link or two more, and then with one less; the likeliest first."""
        link = self.link
        tuning = self._tuning
        found = estimate_gains(self.fit, ~self._members(self.fit.relevance)[link])
        self._estimates = largest_by_link(found.gain, link)
        excess = self._estimates - self.penalty
        promising = (self._estimates > _WORTH_TRYING * self.penalty) & tuning.additions
        additions = [k for k in np.argsort(-excess)[:_MAX_FAILURES] if promising[k]]

        def with_link(k: int) -> Floats:
            return np.where(link == k, found.relevance, self.fit.relevance)

        if additions and excess[additions[0]] > _CLEAR:
            yield from self._refit(with_link(additions[0]), hasty=True)
        self._converge()
        for k in additions:
            yield from self._refit(with_link(k))
        relevance = self.fit.relevance
        size = largest_by_link(relevance, link)
        outside = (size == 0)[link]
        if tuning.products and outside.any() and len(link) > 1:
            pair, gain, start = best_product(self.fit)
            if gain > self.penalty[np.unique(link[pair])].sum():
                yield from self._refit(relevance + start * (outside & np.isin(link, link[pair])))
        # A link whose place another has taken loses relevance, and only that casts doubt on it.
        settled = (self._proven > _BEYOND_DOUBT * self.penalty) & (size > _FADING * self._proven_at)
        removable = (size > 0) & (self.penalty > 0) & ~settled & tuning.removals
        for k in sorted(np.flatnonzero(removable), key=lambda k: size[k]):
            yield from self._refit(relevance * (link != k))

    def _converge(self) -> None:
        """Climb to the maximum that hasty additions have skipped, so that close calls are fair."""
        fit = self.fit
        work = _work(len(fit.gp.y), fit)
        if not self._converged and self._affords(work):
            steps = _max_steps(work, self._tuning)
            least = self._tuning.min_noise
            self._move_to(
                fit_from(fit.gp, fit.relevance, fit.noise, min_noise=least, max_steps=steps)
            )
            self._converged = True

    def _affords(self, work: float) -> bool:
        return work <= self._work_left or self._refits_owed > 0

    def _refit(self, relevance: Floats, hasty: bool = False) -> Iterator[ArdFit]:
        """Yield the best fit with these links, unless they have been tried or work has run out.

        A `hasty` one takes no step if its start is better than the present fit already.
        """
        members = self._members(relevance)
        if members.tobytes() in self._likelihoods:
            return
        work = _work(len(self.fit.gp.y), self.fit)
        if not self._affords(work):
            self.cut_short = True
            return
        goal = self.objective(self.fit) + float(self.penalty @ members)
        fit = fit_from(
            self.fit.rival_gp(),
            relevance,
            self.fit.noise,
            min_noise=self._tuning.min_noise,
            goal=goal,
            enough=goal + _LEAST_RISE if hasty else np.inf,
            max_steps=_max_steps(work, self._tuning),
        )
        unpolished = hasty and self._improves(fit)
        self._converged &= not unpolished
        self._work_left -= work * (_HASTY_SHARE if unpolished else 1)
        self._refits_owed -= 1
        self._likelihoods[members.tobytes()] = fit.log_likelihood
        self._note_gain(fit)
        yield fit

    def _note_gain(self, rival: ArdFit) -> None:
        """Record a link's gain, if it is all that `rival` and the present fit differ in."""
        ours = largest_by_link(self.fit.relevance, self.link)
        theirs = largest_by_link(rival.relevance, self.link)
        toggled = np.flatnonzero((ours > 0) != (theirs > 0))
        if len(toggled) == 1:
            k = toggled[0]
            rise = rival.log_likelihood - self.fit.log_likelihood
            self._proven[k] = rise if theirs[k] else -rise
            self._proven_at[k] = max(ours[k], theirs[k])
