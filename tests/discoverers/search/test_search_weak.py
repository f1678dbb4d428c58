"""gp_search's lower cost for systems with many weak links, and where it must not apply."""

import numpy as np
import pytest

from gc_plugins import discover

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")

N = 8
OTHERS = ~np.eye(N, dtype=bool)
TRUTH = sum(np.roll(np.eye(N), k, axis=1) for k in (1, 2, 4)).astype(bool)


def ring(strength, seed, steps=300, shared=0.0):
    """Each series drives three others. With `shared`, pairs of series have common noise."""
    rng = np.random.default_rng(seed)
    weights = strength * TRUTH * rng.choice([-1, 1], size=(N, N))
    data = rng.normal(size=(steps, N))
    data += shared * np.repeat(rng.normal(size=(steps, N // 2)), 2, axis=1)
    for t in range(1, steps):
        data[t] += data[t - 1] @ weights
    return data


@pytest.mark.parametrize("method", ["gp_search", "gp_search_plus"])
def test_many_weak_links_are_found_better_than_at_the_full_cost(method):
    def rates(**options):
        results = [
            discover(ring(0.17, seed), method, tau_max=1, n_jobs=1, **options) for seed in range(3)
        ]
        found = np.array([result.graph[:, :, 1] == "-->" for result in results])
        lowered = {result.diagnostics["weak_links"] for result in results}
        return found[:, TRUTH].mean(), found[:, OTHERS & ~TRUTH].mean(), lowered

    recall, false_rate, lowered = rates()
    full_recall, _, never = rates(tuning={"weak_links": False})
    assert (lowered, never) == ({True}, {False})
    assert recall > full_recall + 0.1
    assert false_rate < 0.05


def test_strengths_still_part_found_from_rejected_at_one_half():
    result = discover(ring(0.17, 0), tau_max=1)
    assert np.array_equal(result.val_matrix[:, :, 1] >= 0.5, result.graph[:, :, 1] == "-->")


def test_penalty_still_trades_recall_for_precision():
    rings = [ring(0.17, seed) for seed in range(3)]
    counts = [
        sum(discover(data, tau_max=1, penalty=p).summary.sum() for data in rings)
        for p in (0.5, 1, 1.5, 3)
    ]
    assert (np.diff(counts) < 0).all()


def test_column_order_does_not_matter():
    data, order = ring(0.17, 1), np.random.default_rng(0).permutation(N)
    expected = discover(data, tau_max=1).graph[np.ix_(order, order)]
    assert np.array_equal(discover(data[:, order], tau_max=1).graph, expected)


@pytest.mark.parametrize("method", ["gp_search", "gp_search_plus"])
@pytest.mark.parametrize(
    "data",
    [ring(0.0, 0), ring(0.4, 0)],
    ids=["no links", "strong links"],
)
def test_the_full_cost_stays(method, data):
    assert not discover(data, method, tau_max=1).diagnostics["weak_links"]
