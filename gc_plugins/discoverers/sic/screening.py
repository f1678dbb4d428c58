"""Cheap estimates of what each column would add to a model, with no refitting."""

from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.discoverers.sic.model import ArdFit
from gc_plugins.numerics.gp_lowrank import FeatureModel
from gc_plugins.numerics.gp_posterior import Gaussian
from gc_plugins.numerics.guards import TINY
from gc_plugins.numerics.products import rank_products
from gc_plugins.numerics.regression.components import centre

# These estimates only choose which refits are made, and where they start.
_SQUASH = 0.6  # curves and products are built on tanh of this times a column, which bounds them
_SHORTLIST_NOISE = 1e-3  # the least of each
_SHORTLIST_GAIN = 1.0
_MAX_START = 0.5  # a column that starts with a larger relevance can settle on mimicking noise
_BLOCK_CELLS = 250_000  # columns are screened in blocks of about this many values


class Estimates(NamedTuple):
    """For each column, the estimated gain in log likelihood and a relevance to start it from."""

    gain: Floats
    relevance: Floats


def estimate_gains(fit: ArdFit, columns: Bools) -> Estimates:
    """Estimate what a few curves of each marked column would add to `fit`; the others get −∞."""
    X = fit.gp.X
    gain = np.full(X.shape[1], -np.inf)
    relevance = np.zeros(X.shape[1])
    marked = np.flatnonzero(columns)
    width = max(_BLOCK_CELLS // len(X), 1)
    for start in range(0, len(marked), width):
        block = marked[start : start + width]
        gain[block], relevance[block] = _by_curves(fit.posterior, _curves(X.take(block, axis=1)))
    return Estimates(gain, np.clip(relevance, fit.noise / len(X), _MAX_START))


def best_product(fit: ArdFit) -> tuple[Ints, float, float]:
    """Find the two columns whose product best explains the residuals of `fit`.

    Returns
    -------
    pair : ndarray of shape (2,)
    gain, relevance : float
        As in `Estimates`, for the two together.
    """
    U = centre(np.tanh(_SQUASH * fit.gp.X))
    found = rank_products(U, fit.posterior.alpha[:, None])
    pair = found.pairs[0, 0]
    chi2 = found.chi2[0, 0]
    return pair, float(_evidence(chi2, 1)), float(np.sqrt(chi2 * fit.noise / len(U)))


def shortlist(X: Floats, y: Floats, start: Bools, size: int) -> Bools:
    """Add up to `size` columns to those of `start`, by forward selection of additive curves."""
    n, d = X.shape
    curves = _curves(X)
    listed = start.copy()
    noise = 1.0
    for _ in range(min(size, d - int(start.sum()))):
        features = np.hstack([np.ones((n, 1)), curves[:, listed].reshape(n, -1)])
        for _ in range(2):  # the first pass only finds the size of the noise
            model = FeatureModel(features, y, noise)
            noise = max(float(np.mean(model.residuals**2)), _SHORTLIST_NOISE)
        gain = np.where(listed, -np.inf, _by_curves(model, curves).gain)
        if gain.max() < _SHORTLIST_GAIN:
            break
        listed[gain.argmax()] = True
    return listed


def largest_by_link(values: Floats, link: Ints) -> Floats:
    """Return the largest of `values` among the columns of each link."""
    return np.maximum.reduceat(values, np.flatnonzero(np.diff(link, prepend=-1)))


def _curves(X: Floats) -> Floats:
    """Return ever wigglier functions of each column, shape (n, d, 4)."""
    u = np.tanh(_SQUASH * X)
    square = u * u
    curves = np.empty((*X.shape, 4))
    curves[..., 0] = X
    # Chebyshev's polynomials of degree 2, 3 and 4.
    curves[..., 1] = 2 * square - 1
    curves[..., 2] = u * (4 * square - 3)
    curves[..., 3] = 8 * square * (square - 1) + 1
    return curves


def _by_curves(model: Gaussian, curves: Floats) -> Estimates:
    """Score each column by the best number of its leading curves."""
    n, _, count = curves.shape
    # The ridge is a unit prior on the coefficients. It also covers columns with few values, and
    # rounding where the noise is tiny.
    ridge = 1 + 1e-12 * n / model.noise
    root = np.linalg.cholesky(model.sandwiches(curves) + ridge * np.eye(count))
    scores = np.linalg.solve(root, np.tensordot(model.alpha, curves, 1)[..., None])[..., 0]
    chi2 = np.cumsum(scores**2, axis=1)
    gains = _evidence(chi2, np.arange(1, count + 1))
    best = gains.argmax(axis=1)
    explained = chi2[np.arange(len(best)), best] * model.noise / n
    # The kernel gives a line a variance of r, and a bend one of about r².
    return Estimates(gains.max(axis=1), np.where(best == 0, explained, np.sqrt(explained)))


def _evidence(chi2: Floats, df: int | Ints) -> Floats:
    """Return the gain under the best prior variance; negative where χ² is below chance."""
    ratio = np.maximum(chi2 / df, TINY)
    return np.asarray(0.5 * df * np.sign(ratio - 1) * (ratio - 1 - np.log(ratio)))
