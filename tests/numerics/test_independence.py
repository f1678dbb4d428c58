"""The kernel test of conditional independence: its level, its power, and its plain cases."""

import numpy as np
import pytest
from scipy import stats

from gc_plugins.numerics.conditioning import Conditioning, ranks, standardised
from gc_plugins.numerics.independence import dependence, information_criterion, is_curve_of


def rejections(make, seeds, noise="standard_normal", **shape):
    """The share of seeds on which `make(e, f, z)`, which gives x and y, is found dependent."""
    found = []
    for seed in range(seeds):
        e, f, *z = getattr(np.random.default_rng(seed), noise)(size=(5, 300), **shape)
        x, y = make(e, f, z)
        found.append(dependence(x[None], y[None], np.array(z)).p < 0.05)
    return np.mean(found)


def test_it_keeps_its_level_under_curves_products_and_heavy_tails():
    def shared(course):
        return lambda e, f, z: (course(*z) + e, course(*z) + f)

    rates = [
        rejections(shared(lambda a, b, c: a**2 + np.sin(2 * b)), 30),
        rejections(shared(lambda a, b, c: 2 * a * b), 30),
        rejections(shared(lambda a, b, c: 2 * np.tanh(3 * a * c)), 30),
        rejections(shared(lambda a, b, c: a + b), 30, "standard_t", df=2),
        rejections(lambda e, f, z: (np.exp(z[0] / 2) * e, np.exp(z[0] / 2) * f), 30),
    ]
    assert np.mean(rates) <= 0.1
    assert max(rates) <= 0.2


@pytest.mark.parametrize(
    "link",
    [
        lambda x, f, z: 0.4 * x**2 + f,
        lambda x, f, z: 0.5 * x * z[0] + f,
        lambda x, f, z: x * f,
        lambda x, f, z: np.cos(3 * x) + f,
    ],
)
def test_it_finds_links_without_a_correlation(link):
    assert rejections(lambda e, f, z: (e, link(e, f, z)), 10) >= 0.9


def test_on_a_straight_link_it_gives_about_the_partial_correlation():
    e, f, z = np.random.default_rng(0).normal(size=(3, 1, 2000))
    found = dependence(z + e, z - 0.5 * e + f, z)
    assert found.size == pytest.approx(stats.pearsonr(e[0], (f - 0.5 * e)[0])[0], abs=0.02)


def test_it_is_symmetric_and_free_of_units_and_of_the_conditions_order():
    e, f, *z = np.random.default_rng(0).normal(size=(4, 1, 200))
    x, y, z = e + z[0] ** 2, f + 0.15 * e**2 + z[0] * z[1], np.vstack(z)
    plain = dependence(x, y, z)
    assert plain.p < 0.9
    assert dependence(y, x, z[::-1]) == pytest.approx(plain)
    assert dependence(1e-9 * x + 1e-7, 1e12 * y, 5 - 3 * z) == pytest.approx(plain)


@pytest.mark.filterwarnings("error")
def test_what_cannot_be_tested_is_independent():
    x, y, z = np.random.default_rng(0).normal(size=(3, 1, 100))
    none = z[:0]
    assert dependence(0 * x + 0.1, y, z) == (0, 1)
    assert dependence(3 * z, y + z, np.vstack([z, z, 0 * z])) == (0, 1)
    assert dependence(z**2, y + z**2, z) == (0, 1)
    assert dependence(x[:, :3], y[:, :3], none[:, :3]) == (0, 1)
    assert dependence(x, -x, none) == pytest.approx((-1, 0))


def test_the_basis_is_orthonormal_and_takes_out_a_product():
    rng = np.random.default_rng(0)
    Z, noise = standardised(rng.normal(size=(3, 400))), rng.normal(size=400)
    target = 3 * Z[0] * Z[1] + noise
    given = Conditioning(Z, standardised(target[None]))
    np.testing.assert_allclose(given.basis @ given.basis.T, np.eye(len(given.basis)), atol=1e-8)
    assert np.corrcoef(given.residuals(target[None]), noise)[0, 1] > 0.95


def test_ranks_are_scipys():
    values = np.random.default_rng(0).integers(9, size=(2, 40)).astype(float)
    np.testing.assert_allclose(ranks(values), (stats.rankdata(values, axis=1) - 0.5) / 40)


def test_the_criterion_prefers_a_curved_parent_and_a_map_is_told_from_a_slow_line():
    parent, other, noise = np.random.default_rng(0).normal(size=(3, 1, 300))
    y = parent**2 + noise
    assert information_criterion(y, parent) < information_criterion(y, other) - 100
    assert is_curve_of(parent**2 + 0.01 * noise, parent)
    assert not is_curve_of(parent + 0.01 * noise, parent)
    assert not is_curve_of(y, parent)
