"""The scan for products, against a correlation for each pair."""

from itertools import combinations

import numpy as np
import pytest

from gc_plugins.numerics.products import rank_products


def columns(d):
    U = np.random.default_rng(0).standard_normal((150, d))
    U[:, 1:] += 0.8 * U[:, :-1]
    return U - U.mean(axis=0)


def test_ranking_is_that_of_the_squared_correlations():
    U, E = columns(9), np.random.default_rng(1).exponential(size=(150, 3))
    allowed = np.arange(9)[:, None] % 4 != np.arange(3)
    found = rank_products(U, E, 6, allowed)
    for pairs, chi2, e, usable in zip(*found, E.T, allowed.T, strict=True):
        plain = {
            (a, b): 150 * np.corrcoef(U[:, a] * U[:, b], e)[0, 1] ** 2
            for a, b in combinations(np.flatnonzero(usable), 2)
        }
        best = sorted(plain, key=plain.get, reverse=True)[:6]
        assert list(map(tuple, pairs)) == best
        assert chi2 == pytest.approx([plain[pair] for pair in best], rel=1e-3)


def test_too_few_columns_and_nothing_to_explain():
    assert rank_products(columns(1), np.ones((150, 2)), 5).pairs.shape == (2, 0, 2)
    assert rank_products(columns(3), np.ones((150, 1)), 5).chi2.tolist() == [[0, 0, 0]]


def test_a_constant_residual_favours_no_product():
    U = np.random.default_rng(0).standard_normal((300, 4))
    with np.errstate(all="raise", under="ignore"):
        found = rank_products(U, np.full((300, 1), 0.1))
    assert found.chi2[0, 0] < 1e-6
