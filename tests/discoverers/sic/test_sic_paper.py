"""The published GP_SIC against the authors' graphs and finite differences."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from gc_plugins import discover, simulate
from gc_plugins.discoverers.sic.telescope import SmoothL0

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")

REFERENCE = Path(__file__).parents[2] / "samples" / "reference"


def between_series(name, **options):
    expected = json.loads((REFERENCE / f"{name}.json").read_text())
    data = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)
    found = discover(data, "gp_sic", tau_max=expected["tau_max"], n_jobs=1, **options).summary
    graphs = np.array([found, expected["gp_sic_graph"]]) & ~np.eye(len(found), dtype=bool)
    return [np.argwhere(graph).tolist() for graph in graphs]


@pytest.mark.parametrize("name", ["confounder", "logistic_2way", "stochastic_linear"])
def test_the_papers_variant_gives_the_authors_graph(name):
    found, expected = between_series(name, variant="paper")
    assert found == expected


def test_the_telescope_stops_in_local_maxima_that_the_default_leaves():
    x = np.random.default_rng(0).standard_normal((100, 4))
    paper, default = (
        discover(x, "gp_sic", tau_max=2, variant=variant, n_jobs=1).summary.sum()
        for variant in ("paper", "default")
    )
    assert default <= 1 and paper >= 3


def test_the_telescope_crosses_the_plateau_of_a_noiseless_map():
    data = simulate("sync_1way_intermediate", 250, 1000).data
    others = [(i, j) for i in range(3) for j in (0, 2)]
    result = discover(data, "gp_sic", tau_max=1, variant="paper", forbid=others, n_jobs=1)
    assert result.summary[:, 1].tolist() == [True, True, False]


def test_penalty_is_the_papers_smooth_norm():
    inverse = np.array([0.0, 0.02, 3.0])
    value, _ = SmoothL0(np.arange(3), np.full(3, 2.3), 0.1).at(inverse**2)
    assert value == pytest.approx(2.3 * np.sum(inverse**2 / (inverse**2 + 0.1**2)))


@pytest.mark.parametrize("omega", [100.0, 0.3, 0.01])
@pytest.mark.parametrize("link", [[0, 1, 2], [0, 1, 1]])
def test_penalty_gradient_agrees_with_finite_differences(omega, link):
    norm, relevance = (
        SmoothL0(np.array(link), np.arange(1.0, 4), omega),
        np.array([0.7, 0.05, 0.01]),
    )
    numeric = approx_fprime(relevance, lambda r: norm.at(r)[0], 1e-7)
    assert norm.at(relevance)[1] == pytest.approx(numeric, rel=1e-3)


def test_algorithm_2_orients_a_chain_and_a_collider():
    def arrows(x):
        result = discover(x, "gp_sic_plus", tau_max=1, variant="paper", n_jobs=1)
        return np.argwhere(result.graph == "-->").tolist()

    chain = np.random.default_rng(0).standard_normal((150, 3))
    collider = chain.copy()
    chain[1:, 1] += chain[:-1, 0]
    chain[:, 2] += chain[:, 1]
    collider[1:, 1] += collider[:-1, 0] + collider[1:, 2]
    assert arrows(chain) == [[0, 1, 1], [1, 2, 0]]
    assert arrows(collider) == [[0, 1, 1], [2, 1, 0]]
