"""Student-t noise against scipy's distributions."""

import math

import numpy as np
import pytest
from scipy import stats

from gc_plugins.numerics.student import fit_student


@pytest.mark.parametrize("degrees", [2, 3, 5, 10])
def test_finds_the_degrees_and_scipys_scale(degrees):
    errors = 7 * np.random.default_rng(1000).standard_t(degrees, 4000)
    student = fit_student(errors**2, 4)
    scale = stats.t.fit(errors, fdf=degrees, floc=0)[2]
    assert student.degrees == degrees
    best = stats.t.logpdf(errors, degrees, scale=scale).sum()
    assert student.log_density == pytest.approx(best - 4, abs=0.05)
    expected = (degrees + 1) / (degrees + (errors / scale) ** 2)
    np.testing.assert_allclose(student.weights, expected, rtol=0.01)


@pytest.mark.parametrize(
    ("draw", "penalty"),
    [
        (lambda rng: rng.normal(size=1000), 4),
        (lambda rng: rng.uniform(-1, 1, 1000), 4),
        (lambda rng: rng.standard_t(5, 1000), 500),
        (lambda rng: rng.standard_t(2, 1000), math.inf),
    ],
    ids=["gaussian", "light tails", "too small a gain", "turned off"],
)
def test_stays_gaussian_unless_heavy_tails_pay(draw, penalty):
    errors = draw(np.random.default_rng(1000))
    student = fit_student(errors**2, penalty)
    assert student.degrees == math.inf
    assert (student.weights == 1).all()
    scale = stats.norm.fit(errors, floc=0)[1]
    assert student.log_density == pytest.approx(stats.norm.logpdf(errors, scale=scale).sum())
