"""Nominating terms for the pool, by rough tests of the residuals against every candidate.

Each test returns χ² statistics, and a nominee is *clear* if its statistic is beyond chance.
"""

import math
from collections.abc import Iterable
from itertools import combinations

import numpy as np
from scipy.sparse import csc_array

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.model.candidates import Block, Candidates
from gc_plugins.model.pooling import nominate_pooled
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term, features, variation
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.products import rank_products
from gc_plugins.numerics.sampling import largest, spread_rows

Nominees = dict[Term, bool]

# These bound the work: how many nominees there are, and from how many they are picked.
ALL_LINES = 120
_LINES = 30
_FEWEST = 3
_MOST = 10
_RARE = 2  # of a kind that is seldom needed
_FACTORS = 80
_TRIPLE_FACTORS = 4
_PRODUCT_ROWS = 4000
_BINS = 16
_CLEAR = 12.0
_CLEAR_PRODUCT = 3.0  # beyond the logarithm of the number of pairs


def nominate(
    candidates: Candidates, target: Target, pull: Floats, weights: Floats, ranked: list[int]
) -> Nominees:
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
    tuning = target.tuning
    real = target.allowed & (candidates.source >= 0)
    chance = 2 * math.log(target.allowed.sum() + 1)
    linear, bowed = _lines_and_squares(candidates, pull) / target.n

    # The other tests see only the sample.
    block = candidates.sample
    pull = pull[block.rows]
    weights = weights[block.rows]
    suspects = size_statistics(block, pull) * real
    terms = _curves(block, target, pull, weights, bowed, ranked)
    shaped = [term.columns[0] for term in terms]
    if tuning.products:
        terms |= products(block, pull, suspects + linear * real, ranked)
    if tuning.triples:
        triples = combinations(sorted(largest(suspects - chance, _TRIPLE_FACTORS)), 3)
        terms |= _best([Term("triple", triple) for triple in triples], block, pull)
    if tuning.changes:
        terms |= _varying(block, target, pull, weights, real)
    if tuning.pooled:
        terms |= nominate_pooled(block, target, pull)

    lined = target.allowed.copy()
    if lined.sum() > ALL_LINES:
        lined &= target.required | np.isin(candidates.variable, (target.effect, -1))
        lined[largest(linear * target.allowed, _LINES)] = True
        lined[[*ranked, *(c for term in terms for c in term.columns)]] = True
    lines = {target.line(candidates, c): linear[c] > chance for c in np.flatnonzero(lined).tolist()}
    for column in sorted({*shaped, *ranked}):
        if candidates.warp.rate[column]:
            for warped in (False, True):
                lines[Term("line", (column,), warped=warped)] = column in ranked
    return lines | terms


def _lines_and_squares(candidates: Candidates, pull: Floats) -> Floats:
    """Return the squared scores of each column's u and q, over all rows; shape (2, d)."""
    scores = np.zeros((2, len(candidates.link)))
    if candidates.n <= candidates.block_rows:
        scores += (candidates.sample.rough @ pull.astype(np.float32)).reshape(2, -1)
        return scores**2
    for block in candidates.blocks():
        scores[0] += block.warped @ pull[block.rows]
        scores[1] += block.squared @ pull[block.rows]
    return scores**2


def size_statistics(block: Block, residuals: Floats) -> Floats:
    """Test whether each column governs the size of the residuals; χ² with two degrees.

    Each factor of a product does, even where no column or pair predicts their sign.
    """
    size = np.sqrt(np.abs(residuals))
    known = size > 0
    size = (size - size.sum() / max(known.sum(), 1)) * known
    scores = (block.rough @ size.astype(np.float32)).reshape(2, -1)
    return ratio((scores**2).sum(axis=0), size @ size)


def _curves(
    block: Block, target: Target, pull: Floats, weights: Floats, bowed: Floats, ranked: list[int]
) -> Nominees:
    """Nominate functions of one column: for the parents, and where squares or bins show one."""
    tuning = target.tuning
    curved = target.allowed & block.owner.curved
    chance = 2 * math.log(target.allowed.sum() + 1)
    chi2, occupied = _binned(block, pull, weights)
    stepped = chi2 * curved - _BINS / 2
    parents = [c for c in ranked[:_MOST] if curved[c]]
    shaped = sorted({*_leading(bowed * curved, chance), *_leading(stepped, 2 * chance), *parents})
    terms: Nominees = {}
    if tuning.curves:
        for c in shaped:
            # A parent's curve pays for no link, so a hint is enough.
            hinted = c in parents and max(bowed[c], stepped[c] - _BINS) > _CLEAR / 2
            terms[Term("curve", (c,))] = hinted or bowed[c] > chance or stepped[c] > 2 * _BINS
    if tuning.ripples:
        narrow = (stepped - 2 * _BINS) * (occupied > _BINS / 2)  # a curve can follow a few levels
        terms |= {Term("ripple", (c,)): True for c in largest(narrow, _RARE)}
    return terms


def _leading(values: Floats, chance: float) -> list[int]:
    """Return the places of the few largest values, and of more if they exceed chance."""
    return largest(values, min(max(int((values > chance).sum()), _FEWEST), _MOST))


def _best(terms: list[Term], block: Block, pull: Floats) -> Nominees:
    """Keep the few terms of one feature each that have the largest score statistics."""
    if not terms:
        return {}
    F = np.concatenate([features(term, block) for term in terms])
    size = np.einsum("ij,ij->i", F, F) - F.sum(axis=1) ** 2 / F.shape[1]
    chi2 = (F @ pull) ** 2 / (size + 1)
    return {terms[k]: chi2[k] > _CLEAR for k in largest(chi2, _FEWEST)}


def _binned(block: Block, pull: Floats, weights: Floats) -> tuple[Floats, Ints]:
    """Test the mean residual in equal bins of each column; return χ² and the occupied bins."""
    bins = _bins(block)
    sums = (bins @ pull).reshape(-1, _BINS)
    sizes = (bins @ weights).reshape(-1, _BINS)
    empty = (sizes == 0).sum(axis=1)
    return ratio(sums**2, sizes).sum(axis=1) + 0.5 * empty, _BINS - empty


def _bins(block: Block) -> csc_array:
    """Return a row for each bin of each column, marking the rows in it; shape (d · bins, n)."""
    if "bins" not in block.features:
        owner = block.owner
        d, n = block.warped.shape
        position = (block.warped - owner.low[:, None]) / owner.range[:, None]
        number = np.clip((position * _BINS).astype(np.int32), 0, _BINS - 1)
        number += _BINS * np.arange(d, dtype=np.int32)[:, None]
        parts = (np.ones(n * d), number.T.ravel(), np.arange(n + 1, dtype=np.int32) * d)
        block.features["bins"] = csc_array(parts, shape=(_BINS * d, n))
    return block.features["bins"]


def products(block: Block, pull: Floats, interest: Floats, ranked: list[int]) -> Nominees:
    """Nominate products of two columns, among the parents and those of the most `interest`."""
    parents = ranked[:_MOST]
    columns = list(dict.fromkeys([*ranked, *largest(interest, _FACTORS)]))
    # The parents also enter by their squares, which lie d rows further down.
    forms = block.rough[[*columns, *(c + len(interest) for c in parents)]]
    owner = np.array([*columns, *parents], dtype=np.intp)
    if len(pull) > _PRODUCT_ROWS:
        rows = spread_rows(len(pull), _PRODUCT_ROWS)
        forms = forms.take(rows, axis=1)
        pull = pull[rows]
    found = rank_products(forms.T, pull[:, None], _FEWEST * _MOST)
    pairs = np.sort(owner[found.pairs[0]], axis=1)
    chi2 = found.chi2[0] * (pairs[:, 0] != pairs[:, 1])

    # A pair is judged against the number of those with as many parents in them.
    is_parent = np.zeros(len(interest), dtype=bool)
    is_parent[ranked] = True
    fresh = (~is_parent[pairs]).sum(axis=1)
    excess = chi2 - (1 + fresh) * math.log(len(columns) + 1)
    count = min(max(int((excess > _CLEAR_PRODUCT).sum()), 2 * _FEWEST), 2 * _MOST)
    picked = [k for k in np.argsort(-excess, kind="stable")[:count] if chi2[k] > 0]
    terms = {Term("product", tuple(pairs[k].tolist())): excess[k] > _CLEAR_PRODUCT for k in picked}
    among_parents = combinations(sorted(ranked[:_FEWEST]), 2)
    return terms | {Term("product", pair): True for pair in among_parents}


def _varying(block: Block, target: Target, pull: Floats, weights: Floats, real: Bools) -> Nominees:
    """Nominate the slopes that vary most, in each of the ways that the target's may."""
    owner = block.owner
    U = block.rough[: len(real)]
    is_own = owner.variable == target.effect
    if target.counts is not None:  # rare events bunch by chance, which a varying slope would follow
        real = real & is_own
    terms: Nominees = {}
    for by, period in target.variations:
        basis = variation(block, by, period)
        scores = U @ (basis * pull).astype(np.float32).T
        chi2 = ratio(scores**2, basis**2 @ weights)
        # Of the first k functions, for the best k: the later ones are the less likely.
        excess = (chi2 - 2).cumsum(axis=1).max(axis=1) * real
        columns = largest(excess * is_own - _CLEAR / 2, 1)
        columns += largest(excess * ~is_own - _CLEAR, _RARE)
        terms |= dict.fromkeys(varying_slopes(owner, target, columns, [(by, period)]), True)
    return terms


def varying_slopes(
    candidates: Candidates, target: Target, columns: list[int], ways: Iterable[tuple[str, float]]
) -> list[Term]:
    """Return a term for the slope of each column, varying in each of some ways."""
    return [
        Term("varying", (c,), period, by, warped=target.is_warped(candidates, c))
        for by, period in ways
        for c in columns
    ]
