"""The default's mechanisms for measured data, each beside a run without it."""

import numpy as np
import pytest

from gc_plugins import discover, simulate
from gc_plugins.numerics.gp import GaussianProcess
from gc_plugins.numerics.gp_posterior import Hyper

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")


def causes_of_first(data, tau_max=1, **tuning):
    result = discover(data, "gp_sic", tau_max=tau_max, targets=[0], n_jobs=1, tuning=tuning)
    return result.summary[1:, 0]


def test_the_input_of_a_slow_plant_is_found():
    def plant(seed):
        x = np.random.default_rng(seed).standard_normal((300, 2))
        x[1:, 0] = 1 + x[:-1, 1] + 0.5 * x[1:, 0]
        x[:, 0] = x[:, 0].cumsum()
        return x

    assert all(causes_of_first(plant(seed))[0] for seed in range(2))
    assert not any(causes_of_first(plant(seed), own_scale=False)[0] for seed in range(2))


def test_heavy_tails_draw_few_links():
    runs = [simulate("independent", 250, seed, noise="t2").data for seed in range(6)]

    def rate(**tuning):
        found = [discover(data, "gp_sic", tau_max=2, n_jobs=1, tuning=tuning) for data in runs]
        return np.mean([result.summary[~np.eye(5, dtype=bool)] for result in found])

    assert rate() <= 0.03 < rate(warp=False)


def test_a_shape_under_heavy_tails_is_in_the_datas_units():
    x = np.random.default_rng(0).standard_t(3, (400, 2)) * [0.3, 1]
    x[1:, 0] += 2 * x[:-1, 1]
    shape = discover(x, "gp_sic", tau_max=1, targets=[0], n_jobs=1).shapes[1, 0, 1]
    assert shape.mean == pytest.approx(2 * shape.x, abs=0.7)


def test_many_candidates_draw_few_more_links():
    runs = [np.random.default_rng(seed).standard_normal((80, 8)) for seed in range(6)]
    assert np.mean([causes_of_first(data, 5).sum() for data in runs]) < 0.5
    assert np.mean([causes_of_first(data, 5, multiplicity=False).sum() for data in runs]) >= 0.5


def test_a_coarse_factor_weighs_a_weak_link_as_the_exact_solver_does():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((800, 5))
    y = np.sin(X[:, :4]).sum(axis=1) / 2 + 0.1 * X[:, 4] + 0.6 * rng.standard_normal(800)

    def gain(**solver):
        with_it, without = (
            GaussianProcess(X, y, **solver).posterior(Hyper(np.array([0.1] * 4 + [last]), 1, 0.36))
            for last in (0.005, 0.0)
        )
        return with_it.log_likelihood - without.log_likelihood, with_it.rank

    coarse, rank = gain(engine="low_rank", coarse=True)
    assert coarse == pytest.approx(gain(engine="exact")[0], abs=1)
    assert rank < gain(engine="low_rank")[1] / 2
