"""One target's parents under the SIC objective: the telescope, then exact comparisons."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design, Regression
from gc_plugins.discoverers.gp_common import link_shapes, link_strength
from gc_plugins.discoverers.sic import telescope as published
from gc_plugins.discoverers.sic.ascent import THRESHOLD, Fit, SmoothL0, climb, thinned_rows
from gc_plugins.discoverers.sic.screening import (
    Prospects,
    best_product,
    largest_by_link,
    prospects,
    shortlist,
)
from gc_plugins.discoverers.sic.unpenalised import by_lengthscale
from gc_plugins.findings import Findings, Selection
from gc_plugins.numerics.gp import GaussianProcess
from gc_plugins.parallel import Context

OMEGAS = np.geomspace(100, 1e-5, 50)

_SHORTLIST = 6  # with more columns than this, the telescope starts on the most promising
_STAGE_TOLERANCE = 0.3
_BEYOND_DOUBT = 10  # a link that gains this many times its price on thinned rows is not retested
_WORTH_TRYING = 0.5  # the share of its price that a link's estimated gain must reach
_MAX_FAILURES = 3  # additions tried in vain before the rest are taken to fail too
_LEAST_RISE = 0.01
_RIVAL = 0.7  # the share of a parent's estimated gain that earns a trial in its place


def find_parents(
    design: Design,
    context: Context,
    regressions: list[Regression],
    *,
    variant: str,
    engine: str,
    label: str,
    keep_all: bool = False,
) -> Findings:
    """Run Algorithm 1.

    Parameters
    ----------
    design : Design
    context : Context
    regressions : list of Regression
        The targets with their candidates.
    variant : {"default", "paper"}
    engine : {"auto", "exact", "low_rank"}
    label : str
        For the progress bar.
    keep_all : bool, default False
        Whether to treat every candidate as required, for the shapes and residuals alone.
    """
    select = partial(_select, engine=engine, keep_all=keep_all)
    if variant == "paper" and not keep_all:
        select = partial(_select_as_published, engine=engine)
    return Findings.collect(design, regressions, context.map(select, regressions, label=label))


def _select(regression: Regression, *, engine: str, keep_all: bool) -> Selection:
    X, link, required = regression.X, regression.link, regression.required | keep_all
    search = optimise(X, regression.y, link, required, engine)
    fit, price = search.fit, link_prices(link, len(X))
    relevance = largest_by_link(fit.relevance, link)
    chosen = required | (relevance > THRESHOLD)
    # A link can pay its price and still miss the threshold; it then ranks just below the chosen.
    gain = search.gains()
    ceiling = price * (0.99 + 0.01 * relevance / THRESHOLD)
    gain = np.where(chosen, np.maximum(gain, price), np.minimum(gain, ceiling))
    return Selection(
        chosen,
        link_strength(gain, price),
        shapes=link_shapes(fit.posterior.predict, X, link, chosen),
        residuals=fit.posterior.residuals,
    )


def _select_as_published(regression: Regression, *, engine: str) -> Selection:
    gp, link = GaussianProcess(regression.X, regression.y, engine=engine), regression.link
    penalty = np.where(regression.required, 0.0, link_prices(link, len(gp.y)))
    return by_lengthscale(published.telescope(gp, link, penalty), regression)


def link_prices(link: Ints, n_rows: int) -> Floats:
    """Return each link's penalty: log(n) / 2 for each of its columns."""
    return np.asarray(0.5 * np.log(n_rows) * np.bincount(link))


def optimise(X: Floats, y: Floats, link: Ints, required: Bools, engine: str) -> "Search":
    """Maximise the penalised likelihood, and return the finished search."""
    gp = GaussianProcess(X, y, engine=engine)
    price = np.where(required, 0.0, link_prices(link, len(y)))
    rows = thinned_rows(len(y))
    if rows.all():
        working = np.ones(len(link), dtype=bool)
        if len(link) > _SHORTLIST:
            working = np.isin(link, link[shortlist(X, y, required[link], _SHORTLIST)])
        search = Search(telescope(Fit.fresh(gp, working), link, price), link, price)
    else:
        rough = optimise(X[rows], y[rows], link, required, engine)
        gains = rough.gains()
        known = np.where(gains > _BEYOND_DOUBT * price, gains / rows.mean(), 0.0)
        search = Search(Fit.at(gp, rough.fit.relevance, rough.fit.noise), link, price, known)
    search.run()
    return search


def telescope(fit: Fit, link: Ints, price: Floats) -> Fit:
    """Follow the maximum while the smooth penalty hardens into a count of links."""
    for omega in OMEGAS:
        fit = climb(fit, SmoothL0(link, price, omega), tolerance=_STAGE_TOLERANCE)
    return fit


class Search:
    """Adds, drops and swaps links for as long as the exact L0 objective rises.

    Parameters
    ----------
    fit : Fit
        The start. A link is in the model if its relevances are not 0.
    link : ndarray of shape (d,)
        The number of each column's link.
    price : ndarray of shape (k,)
        The penalty of each link. One that is free is never dropped.
    known : ndarray of shape (k,), optional
        The gains of links that need no test unless another link joins them; 0 for the rest.
    """

    def __init__(self, fit: Fit, link: Ints, price: Floats, known: Floats | None = None) -> None:
        self.fit, self.link, self.price = fit, link, price
        self._known = np.zeros(len(price)) if known is None else known
        self._estimates = np.zeros(len(price))
        self._likelihoods: dict[bytes, float] = {}

    def run(self) -> None:
        """Move to better models until no neighbour is one."""
        self._accept(climb(self.fit))
        while better := next(filter(self._improves, self._neighbours()), None):
            self._accept(better)

    def objective(self, fit: Fit) -> float:
        """Return the log likelihood less the prices of the links in `fit`."""
        return fit.log_likelihood - float(self.price @ self._members(fit.relevance))

    def gains(self) -> Floats:
        """Return each link's worth in log likelihood: refitted if it was tried, else estimated."""
        members = self._members(self.fit.relevance)
        gains = np.where(members, self._known, self._estimates)
        for k, toggled in enumerate(members ^ np.eye(len(members), dtype=bool)):
            if (other := self._likelihoods.get(toggled.tobytes())) is None:
                continue
            if members[k]:
                gains[k] = self.fit.log_likelihood - other
            else:  # a link that earned a trial stays ahead of those that did not
                earned = min(gains[k], _WORTH_TRYING * self.price[k])
                gains[k] = max(other - self.fit.log_likelihood, earned)
        return gains

    def _accept(self, fit: Fit) -> None:
        members = self._members(fit.relevance)
        if (members > self._members(self.fit.relevance)).any():
            self._known = np.zeros(len(members))
        self.fit, self._likelihoods[members.tobytes()] = fit, fit.log_likelihood

    def _members(self, relevance: Floats) -> Bools:
        return largest_by_link(relevance, self.link) > 0

    def _improves(self, rival: Fit) -> bool:
        return self.objective(rival) > self.objective(self.fit) + _LEAST_RISE

    def _neighbours(self) -> Iterator[Fit]:
        yield from self._additions()
        size = largest_by_link(self.fit.relevance, self.link)
        for k in np.argsort(size):
            if size[k] > 0 and self.price[k] > 0 and not self._known[k]:
                for without in self._refit(self.fit, self.fit.relevance * (self.link != k)):
                    yield without
                    yield from self._swap(without, int(k))

    def _additions(self) -> Iterator[Fit]:
        outside = ~self._members(self.fit.relevance)[self.link]
        found = prospects(self.fit, outside)
        self._estimates = largest_by_link(found.gain, self.link)
        for k in np.argsort(self.price - self._estimates)[:_MAX_FAILURES]:
            if self._estimates[k] > _WORTH_TRYING * self.price[k]:
                yield from self._refit(self.fit, self._joined(self.fit, found, int(k)))
        if outside.sum() > 1:
            pair, gain, start = best_product(self.fit, outside)
            links = np.unique(self.link[pair])
            if gain > self.price[links].sum():
                joined = np.where(np.isin(self.link, links), start, self.fit.relevance)
                yield from self._refit(self.fit, joined)

    def _swap(self, without: Fit, dropped: int) -> Iterator[Fit]:
        if self._members(self.fit.relevance).all():
            return
        found = prospects(without, ~self._members(without.relevance)[self.link])
        gain = largest_by_link(found.gain, self.link)
        own = gain[dropped]
        gain[self._members(self.fit.relevance)] = -np.inf
        if gain.max() > max(_RIVAL * own, _WORTH_TRYING * self.price[dropped]):
            yield from self._refit(without, self._joined(without, found, int(gain.argmax())))

    def _joined(self, fit: Fit, found: Prospects, k: int) -> Floats:
        return np.where(self.link == k, found.relevance, fit.relevance)

    def _refit(self, origin: Fit, relevance: Floats) -> Iterator[Fit]:
        """Yield the best fit with these links, unless they have been tried."""
        members = self._members(relevance)
        if members.tobytes() not in self._likelihoods:
            goal = self.objective(self.fit) + float(self.price @ members)
            fit = climb(origin.moved(relevance), goal=goal)
            self._likelihoods[members.tobytes()] = fit.log_likelihood
            yield fit
