"""The same GP with no penalty, fitted with and without each series: the paper's baselines."""

from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Regression
from gc_plugins.discoverers.gp_common import link_strength
from gc_plugins.discoverers.sic.model import ArdFit, fit_from, smooth_start, starting_rows
from gc_plugins.discoverers.sic.screening import estimate_gains, largest_by_link
from gc_plugins.discoverers.sic.tuning import DEFAULT
from gc_plugins.findings import Selection, Shape
from gc_plugins.model.shapes import link_shapes
from gc_plugins.numerics.gp import GaussianProcess

_WORTH_REVIVING = 1.0  # in log likelihood
_MOSTLY_NOISE = 0.8  # above this noise variance, a second start has long lengthscales


class Losses(NamedTuple):
    """What one target's log likelihood loses without each series, and without each link.

    Attributes
    ----------
    by_series : ndarray of shape (N,)
        NaN for a series with no link to test.
    by_link : ndarray of shape (k,)
        Negative for a link that faded from the model, by `faded_scores`.
    shapes : dict of int to Shape
        For every link in the unrestricted model.
    residuals : ndarray of shape (n,)
    """

    by_series: Floats
    by_link: Floats
    shapes: dict[int, Shape]
    residuals: Floats


def fit_all(X: Floats, y: Floats, engine: str) -> ArdFit:
    """Maximise the likelihood over the lengthscales of all columns, and the noise."""
    gp = GaussianProcess(X, y, engine=engine)
    everything = np.ones(X.shape[1], dtype=bool)
    rows = starting_rows(len(y))
    if len(rows) == len(y):
        fit = fit_from(gp, smooth_start(everything))
        if fit.noise > _MOSTLY_NOISE:
            smooth = fit_from(gp, everything * 4 / len(y), fit.noise)
            fit = max(fit, smooth, key=lambda rival: rival.log_likelihood)
    else:
        rough = fit_all(X[rows], y[rows], engine)
        fit = fit_from(gp, rough.relevance, rough.noise)
    return _revive(fit, everything)


def faded_scores(fit: ArdFit, link: Ints) -> Floats:
    """Rank the links that faded from `fit`, below 0, by what they are estimated to add."""
    estimates = largest_by_link(estimate_gains(fit, fit.relevance == 0).gain, link)
    return np.asarray(-np.logaddexp(0.0, -estimates))


def by_lengthscale(fit: ArdFit, regression: Regression) -> Selection:
    """Choose the links with a lengthscale below 50, and grade them by it."""
    link = regression.link
    size = largest_by_link(fit.relevance, link) * DEFAULT.max_lengthscale**2
    chosen = regression.required | (size > 1)
    return Selection(
        chosen,
        link_strength(np.where(size > 0, size, faded_scores(fit, link)), 1.0),
        shapes=link_shapes(fit.posterior.predict, fit.gp.X, link, chosen),
        residuals=fit.posterior.residuals,
    )


def compare_models(regression: Regression, engine: str) -> Losses:
    """ArdFit one target's unrestricted model, and the restricted ones that differ from it."""
    X = regression.X
    link = regression.link
    causes = regression.causes
    full = fit_all(X, regression.y, engine)
    live = largest_by_link(full.relevance, link) > 0
    by_series = np.full(regression.design.n_series, np.nan)
    by_link = faded_scores(full, link)
    by_link[regression.required] = np.inf
    for series in np.unique(causes[~regression.required]):
        own = (causes == series) & ~regression.required
        by_series[series] = _loss(full, own[link])
        in_model = np.flatnonzero(own & live)
        for k in in_model:
            by_link[k] = by_series[series] if len(in_model) == 1 else _loss(full, link == k)
    shapes = link_shapes(full.posterior.predict, X, link, live | regression.required)
    return Losses(by_series, by_link, shapes, full.posterior.residuals)


def _loss(full: ArdFit, dropped: Bools) -> float:
    """Return the log likelihood lost by a refit without the marked columns."""
    if not full.relevance[dropped].any():
        return 0.0
    fit = fit_from(full.rival_gp(), full.relevance * ~dropped, full.noise)
    if full.log_likelihood - fit.log_likelihood > _WORTH_REVIVING:
        fit = _revive(fit, ~dropped)
    return full.log_likelihood - fit.log_likelihood


def _revive(fit: ArdFit, allowed: Bools) -> ArdFit:
    """Bring back the allowed columns that faded too early, or that can replace others."""
    untried = allowed.copy()
    while True:
        found = estimate_gains(fit, untried & (fit.relevance == 0))
        back = found.gain > max(_WORTH_REVIVING, 0.2 * found.gain.max(initial=0.0))
        if not back.any():
            return fit
        untried &= ~back
        start = np.where(back, found.relevance, fit.relevance)
        rival = fit_from(fit.rival_gp(), start, fit.noise, goal=fit.log_likelihood)
        if rival.log_likelihood <= fit.log_likelihood:
            return fit
        fit = rival
