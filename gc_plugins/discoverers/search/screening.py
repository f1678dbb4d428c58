"""What each term that is not in a model would add to its likelihood, without refitting."""

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.discoverers.search.terms import BINS, KNOTS, Dictionary, Term, side_by_side
from gc_plugins.numerics.gp_posterior import Gaussian

_CURVES = 6  # columns that each rough test passes on to the exact one
_RIPPLES = 3
_PAIRS = 3
_SUSPECTS = 4
_SIGNAL_TO_NOISE = np.logspace(0, 9, 19)


def screen(
    dictionary: Dictionary, model: Gaussian, usable: Bools, parents: Bools
) -> dict[Term, tuple[float, float]]:
    """Estimate the gain of every line, and of the most promising curves and products.

    Parameters
    ----------
    dictionary : Dictionary
    model : Gaussian
        The current model.
    usable, parents : ndarray of bool, shape (d,)
        The columns that may be added, and those that the model already depends on.

    Returns
    -------
    dict
        For each term, its gain in log likelihood and the variance that attains it.
    """
    columns = np.flatnonzero(usable)
    if not len(columns):
        return {}
    precision = model.precision_diagonal()
    curved, rippled = _curve_shortlist(
        dictionary, model.alpha, precision, usable & dictionary.curved, parents
    )
    pairs = [
        Term("pair", p)
        for p in _pair_shortlist(dictionary, model, precision, usable & dictionary.paired, parents)
    ]
    links = dictionary.link.tolist()
    terms = [Term("line", (links[c],)) for c in columns]
    terms += [Term("hinge", (links[c],), knot) for c in curved for knot in range(len(KNOTS))]
    singles = side_by_side(
        [dictionary.inputs.straight[:, columns], *map(dictionary.hinges, curved)]
    )
    gains = _gains(
        model, (model.alpha @ singles)[:, None], model.sandwich_diagonal(singles)[:, None]
    )
    for link in np.flatnonzero(np.bincount(dictionary.link[columns]) > 1).tolist():
        terms.append(Term("line", (link,)))  # a vector's signal may be spread over its columns
        gains += _block_gains(model, [dictionary.features(terms[-1])])
    terms += [Term("curve", (links[c],)) for c in curved]
    gains += _block_gains(model, [dictionary.curve(c) for c in curved])
    terms += [Term("ripple", (links[c],)) for c in rippled]
    gains += _block_gains(model, [dictionary.ripple(c) for c in rippled])
    terms += pairs
    gains += _block_gains(model, [dictionary.features(term) for term in pairs])
    # Sorted, so that the best of a vector's columns is the one that stays.
    return dict(sorted(zip(terms, gains, strict=True), key=lambda item: item[1]))


def _block_gains(model: Gaussian, blocks: list[Floats]) -> list[tuple[float, float]]:
    if not blocks:
        return []
    sparsity, axes = np.linalg.eigh(np.array([model.sandwich(B) for B in blocks]))
    quality = np.einsum("kp,kpq->kq", np.array([model.alpha @ B for B in blocks]), axes)
    return _gains(model, quality, sparsity)


def _gains(model: Gaussian, quality: Floats, sparsity: Floats) -> list[tuple[float, float]]:
    """Return the gain from adding each block of features B, and its best variance.

    A block changes the likelihood only through its quality Bᵀα and its sparsity BᵀC⁻¹B (Tipping
    and Faul, 2003), given here a row per block on the latter's axes. The overall scale of the
    model is fitted anew; all else stays.
    """
    n = len(model.alpha)
    # Directions that the model already spans hold only rounding error.
    least = 1e-10 * (1 / model.noise).sum()
    quality, sparsity = np.where(sparsity > least, quality, 0), np.maximum(sparsity, least)
    variance = (_SIGNAL_TO_NOISE / sparsity.max(axis=1, keepdims=True))[:, :, None]
    growth = 1 + variance * sparsity[:, None]
    explained = (variance * quality[:, None] ** 2 / growth).sum(axis=2) / max(model.misfit, n)
    gain = -0.5 * (n * np.log1p(-np.minimum(explained, 1 - 1e-9)) + np.log(growth).sum(axis=2))
    best = np.arange(len(gain)), gain.argmax(axis=1)
    return list(zip(gain[best].tolist(), variance[:, :, 0][best].tolist(), strict=True))


def spread_suspects(dictionary: Dictionary, model: Gaussian, usable: Bools) -> Ints:
    """List the columns that govern the size of the residuals, strongest first.

    Each factor of a product does, even where no single column or pair predicts their sign.
    """
    size = np.abs(model.residuals).argsort().argsort() / len(model.alpha) - 0.5
    _, U, Q = dictionary.inputs
    statistic = 12 * ((size @ U) ** 2 + (size @ Q) ** 2) / len(size) * (usable & dictionary.paired)
    top: Ints = np.argsort(-statistic)[:_SUSPECTS]
    chance = 2 * np.log(len(statistic))  # the typical largest of that many χ² with two degrees
    if len(top) < 2 or statistic[top[1]] < chance + 4:
        return top[:0]
    return top[: int((statistic[top] > chance).sum())]


def _largest(values: Floats, count: int) -> Ints:
    positive = np.flatnonzero(values > 0)
    if len(positive) <= count:
        return positive
    top: Ints = positive[np.argpartition(-values[positive], count)[:count]]
    return top


def _curve_shortlist(
    dictionary: Dictionary, alpha: Floats, precision: Floats, usable: Bools, parents: Bools
) -> tuple[list[int], list[int]]:
    """Pick the columns worth trying as curves and as ripples, by binned and quadratic tests."""
    sums = (dictionary.bins @ alpha).reshape(-1, BINS)
    sizes = (dictionary.bins @ precision).reshape(-1, BINS)
    z2 = sums**2 / (sizes + 1e-12)
    stepped = np.maximum(z2 - 1, 0).sum(axis=1) + 1e-9 * z2.sum(axis=1)
    bowed = np.abs(alpha @ dictionary.inputs.squared)
    fresh = usable & ~parents
    lists = [_largest(stepped * fresh, _CURVES), _largest(bowed * fresh, _CURVES // 2)]
    curved = np.unique(np.concatenate([*lists, np.flatnonzero(parents & usable)]))
    return curved.tolist(), _largest(stepped * (usable & (stepped > BINS)), _RIPPLES).tolist()


def _pair_shortlist(
    dictionary: Dictionary, model: Gaussian, precision: Floats, usable: Bools, parents: Bools
) -> list[tuple[int, int]]:
    """Rank all products of two columns by their score statistics, in one matrix product each."""
    columns = np.flatnonzero(usable)
    d = len(columns)
    # Single precision halves the time, and only the ranking matters.
    both = np.concatenate([columns, columns + len(usable)])
    H = dictionary.factors[:, both]
    unit = float(precision.mean())
    score = H.T @ (H * (model.alpha / np.sqrt(unit)).astype(np.float32)[:, None])
    z2 = (score**2 / dictionary.product_sizes[np.ix_(both, both)]).astype(np.float64)
    statistic = z2[:d, :d] + 0.5 * (z2[:d, d:] + z2[d:, :d]) + 0.25 * z2[d:, d:]
    statistic = np.triu(statistic, 1)
    known = parents[columns].astype(int)
    overlap = known[:, None] + known
    flat = np.concatenate(
        [_largest((statistic * (overlap == k)).ravel(), _PAIRS) for k in range(3)]
    )
    return [(int(columns[k // d]), int(columns[k % d])) for k in flat]
