"""The kernel test inside tigramite's and causal-learn's own searches."""

import numpy as np
import pytest
from adapter_data import arrows, doubts
from causallearn.search.ConstraintBased.CDNOD import cdnod
from causallearn.search.ConstraintBased.FCI import fci
from causallearn.search.ConstraintBased.PC import pc
from tigramite.data_processing import DataFrame
from tigramite.jpcmciplus import JPCMCIplus
from tigramite.lpcmci import LPCMCI
from tigramite.pcmci import PCMCI

import gc_plugins
from gc_plugins import InputError
from gc_plugins.adapters.causal_learn import kernel_ci
from gc_plugins.adapters.tigramite import KernelCI

LINKS = {(0, 1, 1), (1, 2, 1)}


def squared(steps=250, seed=0):
    """The first series drives the second by its square, and the second lowers the third."""
    x = np.random.default_rng(seed).normal(size=(steps, 3))
    x[1:, 1] += 0.8 * x[:-1, 0] ** 2
    x[1:, 2] -= 0.6 * x[:-1, 1]
    return x


def linked(graph):
    return set(map(tuple, np.argwhere(graph != "").tolist()))


def test_pcmci_plus_chooses_its_level_and_discover_takes_the_name():
    theirs = PCMCI(DataFrame(squared()), KernelCI()).run_pcmciplus(tau_max=1, pc_alpha=None)
    assert arrows(theirs["graph"]) == LINKS
    assert theirs["val_matrix"][1, 2, 1] < 0 < theirs["val_matrix"][0, 1, 1]
    with doubts():
        settings = {"cond_ind_test": "kernel", "tau_max": 1, "pc_alpha": theirs["optimal_alpha"]}
        ours = gc_plugins.discover(squared(), "pcmci_plus", **settings)
    np.testing.assert_allclose(ours.val_matrix, theirs["val_matrix"])


def test_lpcmci():
    found = LPCMCI(DataFrame(squared()), KernelCI()).run_lpcmci(tau_max=1, pc_alpha=0.01)
    assert linked(found["graph"]) == LINKS


def test_jpcmci_plus_with_a_dummy_for_the_data_sets():
    panels = {}
    for k in range(4):
        levels = [0, 0, k]  # a context that moves the last series
        panels[k] = np.hstack([squared(80, k) + levels, np.tile(np.eye(4)[k], (80, 1))])
    vectors = {0: [(0, 0)], 1: [(1, 0)], 2: [(2, 0)], 3: [(c, 0) for c in range(3, 7)]}
    frame = DataFrame(panels, vector_vars=vectors, analysis_mode="multiple")
    kinds = {0: "system", 1: "system", 2: "system", 3: "space_dummy"}
    search = JPCMCIplus(node_classification=kinds, dataframe=frame, cond_ind_test=KernelCI())
    graph = search.run_jpcmciplus(tau_max=1, pc_alpha=0.01)["graph"]
    assert linked(graph[:3, :3]) == LINKS
    assert graph[3, :3, 0].tolist() == ["", "", "-->"]


def test_a_mask_chooses_the_regime():
    data = np.vstack([squared(), np.random.default_rng(1).normal(size=(250, 3))])
    p = []
    for hidden in (np.arange(500) >= 250, np.arange(500) < 250):
        test = KernelCI(mask_type="y")
        test.set_dataframe(DataFrame(data, mask=np.tile(hidden[:, None], 3)))
        p.append(test.run_test([(0, -1)], [(1, 0)], tau_max=1)[1])
    assert p[0] < 1e-6 and p[1] > 0.01


def test_a_chaotic_cause_keeps_its_links():
    system = gc_plugins.simulate("fan_out", steps=200)
    found = PCMCI(DataFrame(system.data), KernelCI()).run_pcmciplus(tau_min=1, tau_max=1)
    assert arrows(found["graph"]) >= {(0, 1, 1), (0, 2, 1)}


def test_a_discrete_condition_is_taken_level_by_level():
    rng = np.random.default_rng(0)
    z = rng.integers(40, size=(400, 1))
    x, y = 3 * rng.normal(size=40)[z] + rng.normal(size=(2, 400, 1))
    assert KernelCI().run_test_raw(x, y, z, z_type=np.ones_like(z))[1] > 0.01
    assert KernelCI().run_test_raw(x, y, z)[1] < 0.01


def test_intervals_and_what_it_refuses():
    test = KernelCI(confidence="analytic", recycle_residuals=True)
    found = PCMCI(DataFrame(squared()), test).run_pcmci(tau_max=1)
    low, high = found["conf_matrix"][1, 2, 1]
    assert low < found["val_matrix"][1, 2, 1] < high < 0
    with pytest.raises(InputError, match="p-values are analytic"):
        KernelCI(significance="shuffle_test")
    with pytest.raises(InputError, match="Use run_test"):
        KernelCI().get_analytic_significance(0.3, 100, 2)


def test_causal_learns_searches():
    x = squared(400)
    data = np.column_stack([x[:-2, 0], x[1:-1, 1], x[2:, 2]])
    data[::50, 1] = np.nan
    quiet = {"alpha": 0.01, "show_progress": False}
    graphs = [
        pc(data, indep_test=kernel_ci, **quiet).G,
        fci(data, kernel_ci, **quiet)[0],
        cdnod(data, np.arange(398.0)[:, None], indep_test=kernel_ci, **quiet).G,
    ]
    for graph in graphs:
        assert np.argwhere(np.triu(graph.graph)).tolist() == [[0, 1], [1, 2]]
    data[3, 0] = np.inf
    with pytest.raises(InputError, match="Column 0 holds infinity in row 3"):
        pc(data, indep_test=kernel_ci, **quiet)
