"""kpcr_plus on graphs with links inside a time step, and as the host's lag-0 form."""

import numpy as np
import pytest
from tigramite.data_processing import DataFrame

from gc_plugins import InputError, discover, simulate
from gc_plugins.adapters.tigramite import PCMCIAdapter
from gc_plugins.evaluation import lag_scores

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")


def kpcr_plus(data, tau_max=1, **options):
    return discover(data, "kpcr_plus", tau_max=tau_max, n_jobs=1, **options)


def noise(n):
    return np.random.default_rng(0).standard_normal((250, n))


def pair():
    """Two Gaussian series linked within a step, in a direction that no data can tell."""
    x = noise(3)
    x[:, 1] += x[:, 0]
    return x


@pytest.mark.parametrize("linear", [False, True])
def test_graphs_with_colliders_are_recovered(linear):
    scores = []
    for seed in range(3):
        run = simulate("contemporaneous", 250, seed, linear=linear, colliders=True)
        result = kpcr_plus(run.data)
        scores.append(list(lag_scores(result.graph, run.graph).values()))
        assert ((result.graph != "") == (result.p_matrix <= 0.05)).all()
    assert np.mean(scores, axis=0).min() > 0.8


@pytest.mark.parametrize("tau_max", [0, 1])
def test_an_open_direction_is_left_open_and_absent_pairs_are_ranked(tau_max):
    result = kpcr_plus(pair(), tau_max)
    assert result.graph[0, 1, 0] == "o-o"
    assert np.count_nonzero(result.graph) == 2
    assert 0 < result.val_matrix[0, 2, 0] < 0.2 < result.val_matrix[0, 1, 0]


def test_the_level_decides():
    assert not np.count_nonzero(kpcr_plus(pair(), alpha=1e-100).graph)


def test_prior_knowledge_binds_lag0():
    assert kpcr_plus(pair(), forbid=[(0, 1, 0)]).graph[1, 0, 0] == "-->"
    assert kpcr_plus(pair(), require=[(2, 0, 0)]).graph[2, 0, 0] == "-->"
    assert not np.count_nonzero(kpcr_plus(pair(), tau_min=1).graph)


def test_kpcr_serves_run_pcmciplus():
    x = noise(2)
    x[:, 1] += x[:, 0] ** 2
    results = PCMCIAdapter(DataFrame(x), method="kpcr", n_jobs=1).run_pcmciplus(tau_max=1)
    assert results["graph"][0, 1, 0] == "-->"


def test_there_is_no_published_variant():
    with pytest.raises(InputError, match="no KPCR with lag 0"):
        kpcr_plus(pair(), variant="paper")
