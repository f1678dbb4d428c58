"""``targets`` explains only the named series."""

import numpy as np
import pytest

from gc_plugins import Findings, InputError, Method, discover

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")


@pytest.fixture
def chain():
    """a → b at lag 1, and b → c at lag 5."""
    a, b, c = np.random.default_rng(0).normal(size=(3, 400))
    b[1:] += a[:-1]
    c[5:] += b[:-5]
    return {"a": a, "b": b, "c": c}


@pytest.mark.parametrize("method", ["linear_granger", "kpcr", "gp_sic", "gp_search"])
def test_only_the_targets_are_explained_and_decide_the_lag(chain, method):
    result = discover(chain, method, targets="b", require=[("b", "c")], n_jobs=1)
    assert np.argwhere(result.graph != "").tolist() == [[0, 1, 1]]
    assert result.tau_max == 1
    assert not result.val_matrix[:, [0, 2]].any()


def test_the_others_get_no_candidates(chain):
    def count(design, context):
        seen.extend(len(r.columns) for r in design.regressions())
        return Findings(design.allowed, 0.5 * design.allowed)

    seen = []
    result = discover(chain, Method("count", "", count), tau_max=2, targets=iter([2, "a"]))
    assert seen == [6, 0, 6]
    assert result.options["targets"] == (2, "a")


def test_an_effect_of_a_target_at_lag_0_is_not_taken_for_its_cause():
    data = np.random.default_rng(0).uniform(-1, 1, size=(600, 5))
    data[:, 1] += data[:, 0]
    data[:, 2] += data[:, 1]
    result = discover(data, "var_lingam", tau_max=1, targets=[1])
    assert np.argwhere(result.graph == "-->").tolist() == [[0, 1, 0]]


def test_an_unoriented_pair_stays_unoriented():
    data = np.random.default_rng(0).normal(size=(400, 3))
    data[:, 1] += data[:, 0]
    result = discover(data, "pcmci_plus", tau_max=0, targets=[1])
    assert result.graph[..., 0].tolist() == [["", "o-o", ""], ["o-o", "", ""], ["", "", ""]]


@pytest.mark.parametrize(("bad", "message"), [([], "is empty"), (["d"], "unknown series 'd'")])
def test_bad_targets_are_named(chain, bad, message):
    with pytest.raises(InputError, match=f"targets.*{message}"):
        discover(chain, targets=bad)
