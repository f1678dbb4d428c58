"""The false discovery rate, against SciPy's."""

import numpy as np
from scipy.stats import false_discovery_control

from gc_plugins.numerics.multiplicity import benjamini_hochberg


def test_it_matches_scipy_with_ties():
    p = np.random.default_rng(0).random(50).round(2) ** 3
    np.testing.assert_allclose(benjamini_hochberg(p), false_discovery_control(p))


def test_the_rest_of_a_family_counts_as_ones():
    p = np.random.default_rng(0).random(20) ** 3
    expected = false_discovery_control(np.r_[p, np.ones(30)])[:20]
    np.testing.assert_allclose(benjamini_hochberg(p, n_tests=50), expected)
