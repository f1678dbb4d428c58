"""Nominating terms for the pool, by rough tests of the residuals against every candidate."""

from itertools import combinations

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.model.candidates import Block, Candidates
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term, features
from gc_plugins.model.tuning import HINGES
from gc_plugins.numerics.products import rank_products
from gc_plugins.numerics.sampling import spread_rows

_LINE_KINDS = ("line", "warped line")

# These bound the work: how many nominees there are, and from how many they are picked.
ALL_LINES, _LINES = 120, 30
_FEWEST, _MOST = 3, 10
_FACTORS, _PRODUCT_ROWS = 80, 4000
_BINS = 16
_CLEAR = 12.0  # χ²
_PERIODS = 40


def nominate(
    candidates: Candidates, target: Target, pull: Floats, weights: Floats, ranked: list[int]
) -> dict[Term, bool]:
    """List the terms that are worth a place in the pool, and whether each stands out from chance.

    Parameters
    ----------
    candidates : Candidates
    target : Target
    pull : ndarray of shape (n,)
        The residuals times their weights, scaled so that Σ pull · f has the variance Σ weight · f².
    weights : ndarray of shape (n,)
    ranked : list of int
        The columns of the present model, the most important first.
    """
    tuning, block = target.tuning, candidates.sample
    real = target.allowed & (candidates.source >= 0)
    linear, bowed = np.zeros((2, len(real)))
    for each in candidates.blocks():
        linear += each.warped @ pull[each.rows]
        bowed += each.squared @ pull[each.rows]
    linear, bowed = linear**2 / target.n, bowed**2 / target.n
    pull, weights = pull[block.rows], weights[block.rows]
    curved, chance = real & candidates.curved, 2 * np.log(target.allowed.sum() + 1)
    stepped = _binned(block, pull, weights) * curved - _BINS / 2
    suspects = size_statistics(block, pull) * real

    parents = [c for c in ranked[:_MOST] if curved[c]]
    shaped = sorted({*_leading(bowed * curved, chance), *_leading(stepped, 2 * chance), *parents})
    terms: dict[Term, bool] = {}
    for c in shaped if tuning.curves else ():
        terms[Term("curve", (c,))] = c in parents or bowed[c] > chance or stepped[c] > 2 * _BINS
    for c in _largest(stepped - 2 * _BINS, 2) if tuning.ripples else ():
        terms[Term("ripple", (c,))] = True
    if tuning.hinges:
        terms |= _best([Term("hinge", (c,), at) for c in shaped for at in HINGES], block, pull)
    if tuning.products:
        terms |= _products(block, pull, suspects + linear * real, ranked)
    if tuning.triples:
        # Each factor of a product governs the residuals' size.
        triples = combinations(sorted(_largest(suspects - chance, 4)), 3)
        terms |= _best([Term("triple", triple) for triple in triples], block, pull)
    if tuning.changes:
        others = real & (candidates.variable != target.effect)
        terms |= dict.fromkeys(_changes(block, pull, weights, others), True)

    lined = target.allowed.copy()
    if lined.sum() > ALL_LINES:
        lined &= target.required | np.isin(candidates.variable, (target.effect, -1))
        lined[_largest(linear * target.allowed, _LINES)] = True
        lined[[*ranked, *(c for term in terms for c in term.columns)]] = True
    lines = {target.line(candidates, c): linear[c] > chance for c in np.flatnonzero(lined).tolist()}
    heavy = [c for c in sorted({*shaped, *ranked}) if candidates.warp.rate[c]]
    return lines | {Term(kind, (c,)): c in ranked for c in heavy for kind in _LINE_KINDS} | terms


def size_statistics(block: Block, residuals: Floats) -> Floats:
    """Test whether each column governs the size of the residuals; χ² with two degrees.

    Each factor of a product does, even where no column or pair predicts their sign.
    """
    size = np.sqrt(np.abs(residuals))
    known = size > 0
    size = (size - size.sum() / max(known.sum(), 1)) * known
    return np.asarray(
        ((block.warped @ size) ** 2 + (block.squared @ size) ** 2) / (size @ size + 1e-300)
    )


def _largest(values: Floats, count: int) -> list[int]:
    """Return the places of the largest values, if they are positive, largest first."""
    top = np.argsort(-values, kind="stable")[:count]
    return [int(k) for k in top if values[k] > 0]


def _leading(values: Floats, chance: float) -> list[int]:
    """Return the places of the few largest values, and of more if they exceed chance."""
    return _largest(values, min(max(int((values > chance).sum()), _FEWEST), _MOST))


def _best(terms: list[Term], block: Block, pull: Floats) -> dict[Term, bool]:
    """Keep the few terms of one feature each that have the largest score statistics."""
    if not terms:
        return {}
    F = np.concatenate([features(term, block) for term in terms])
    size = np.einsum("ij,ij->i", F, F) - F.sum(axis=1) ** 2 / F.shape[1]
    chi2 = (F @ pull) ** 2 / (size + 1e-9)
    return {terms[k]: chi2[k] > _CLEAR for k in _largest(chi2, _FEWEST)}


def _binned(block: Block, pull: Floats, weights: Floats) -> Floats:
    """Sum, over equal bins of each column, how far the squared mean residual exceeds chance."""
    bins = block.bins(_BINS)
    sums, sizes = (bins @ pull).reshape(-1, _BINS), (bins @ weights).reshape(-1, _BINS)
    return np.asarray((sums**2 / (sizes + 1e-12)).sum(axis=1) + 0.5 * (sizes == 0).sum(axis=1))


def _products(block: Block, pull: Floats, interest: Floats, ranked: list[int]) -> dict[Term, bool]:
    parents = ranked[:_MOST]
    columns = np.array(list(dict.fromkeys([*ranked, *_largest(interest, _FACTORS)])), dtype=np.intp)
    rows = spread_rows(len(pull), _PRODUCT_ROWS)
    forms = np.concatenate([block.warped[columns], block.squared[parents]])
    owner = np.concatenate([columns, parents]).astype(np.intp)
    found = rank_products(
        (forms if len(rows) == len(pull) else forms[:, rows]).T, pull[rows, None], 3 * _MOST
    )
    pairs, chi2 = np.sort(owner[found.pairs[0]], axis=1), found.chi2[0]
    chi2 = chi2 * (pairs[:, 0] != pairs[:, 1])
    # A pair is judged against the number of those with as many parents in them.
    fresh = 2 - np.isin(pairs, ranked).sum(axis=1)
    excess = chi2 - (1 + fresh) * np.log(len(columns) + 1)
    count = min(max(int((excess > 2).sum()), 2 * _FEWEST), 2 * _MOST)
    picked = [k for k in np.argsort(-excess, kind="stable")[:count] if chi2[k] > 0]
    nominees = {Term("product", tuple(pairs[k].tolist())): excess[k] > 3 for k in picked}
    among_parents = combinations(sorted(ranked[:_FEWEST]), 2)
    return nominees | {Term("product", pair): True for pair in among_parents}


def _changes(block: Block, pull: Floats, weights: Floats, usable: Bools) -> list[Term]:
    """Nominate the slopes that change most, by the cumulative sums of their scores over time."""
    owner = block.owner
    if owner.duration < 2 * _PERIODS or not usable.any():
        return []
    X, (values, squares) = block.straight, block.by_rows
    scores = (block.periods(_PERIODS, pull) @ values).cumsum(axis=0)
    share = (block.periods(_PERIODS, weights) @ squares).cumsum(axis=0) + 1e-9
    total, share = share[-1], share[:-1] / share[-1]
    chi2 = (scores[:-1] - share * scores[-1]) ** 2 / (total * (share * (1 - share) + 0.02))
    terms = []
    for c in _largest(chi2.max(axis=0) * usable - 2 * np.log(usable.sum() * _PERIODS), 2):
        score = np.bincount(block.step, X[c] * pull).cumsum()
        size = np.bincount(block.step, X[c] ** 2 * weights).cumsum()
        part = size / size[-1]
        step = ((score - part * score[-1]) ** 2 / (part * (1 - part) + 0.02)).argmax() + 1
        terms.append(Term("change", (c,), float(step)))
    return terms
