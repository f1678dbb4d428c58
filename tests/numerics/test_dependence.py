"""The test for pairs that move together keeps its level on awkward noise, and finds real ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import pearsonr

from gc_plugins.numerics.dependence import dependent_pairs

SHAPE = (250, 6)
INDEPENDENT = {
    "heavy tails": lambda rng: rng.standard_t(2, SHAPE),
    "skewed": lambda rng: rng.lognormal(0, 1.5, SHAPE),
    "autocorrelated": lambda rng: lfilter([1], [1, -0.95], rng.normal(size=SHAPE), axis=0),
    "shared size": lambda rng: rng.normal(size=SHAPE) * rng.lognormal(size=(250, 1)),
    "rare spikes": lambda rng: 1.0 * (rng.random(SHAPE) < 0.02),
    "gaps": lambda rng: np.where(rng.random(SHAPE) < 0.4, np.nan, rng.normal(size=SHAPE)),
}


@pytest.mark.parametrize("draw", INDEPENDENT.values(), ids=INDEPENDENT)
def test_uncorrelated_series_are_seldom_paired(draw):
    rng = np.random.default_rng(0)
    assert sum(len(dependent_pairs(draw(rng), 0.05, 0.1).p) > 0 for _ in range(60)) <= 4


def test_sizes_are_correlations_and_p_is_no_bolder_than_pearsons():
    # More columns than one block holds, with a pair in each of two blocks and one across them.
    X = np.random.default_rng(1).normal(size=(600, 140))
    planted = {(0, 1): 0.9, (130, 135): -0.6, (5, 139): 0.4}
    for (a, b), slope in planted.items():
        X[:, b] += slope * X[:, a]
    X[:200, 0] = np.nan
    found = dependent_pairs(X, 0.001, 0.1)
    assert list(zip(found.first, found.second, strict=True)) == list(planted)
    plain = [pearsonr(*X[200 * (a == 0) :, [a, b]].T) for a, b in planted]
    assert_allclose(found.size, [test.statistic for test in plain], atol=0.01)
    assert (found.p > [test.pvalue * 140 * 139 / 2 for test in plain]).all()


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_parabola_is_found_either_way_round(order):
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    (size,) = dependent_pairs(np.column_stack([x, noise - x**2])[:, order], 0.05, 0.1).size
    assert size == pytest.approx(np.sqrt(2 / 3), abs=0.07)
