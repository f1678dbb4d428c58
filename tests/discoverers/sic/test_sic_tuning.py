"""The option ``tuning``, and the bound on work."""

import numpy as np
import pytest

from gc_plugins import DiscoveryWarning, InputError, discover, load
from gc_plugins.discoverers.sic.tuning import ABLATIONS, DEFAULT
from gc_plugins.model.ablation import retuned


def parents(data, **options):
    others = [(i, j) for i in range(data.shape[1]) for j in range(1, data.shape[1])]
    result = discover(data, "gp_sic", tau_max=1, forbid=others, n_jobs=1, **options)
    return np.flatnonzero(result.summary[:, 0]).tolist(), result


def test_every_switch_has_an_ablation_and_every_ablation_changes_one_entry():
    for changes in ABLATIONS.values():
        assert len(vars(retuned(DEFAULT, changes)).items() - vars(DEFAULT).items()) == 1
    switches = {name for name, value in vars(DEFAULT).items() if isinstance(value, bool)}
    assert switches <= {name for changes in ABLATIONS.values() for name in changes}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tuning": {"speed": 1}}, "no entry 'speed'.*penalty"),
        ({"tuning": {"min_noise": 0}}, "min_noise=0 is not valid"),
        ({"tuning": {"products": "no"}}, "True or False"),
        ({"tuning": 3}, "tuning=3 is not valid"),
        ({"tuning": {"penalty": 1}, "variant": "paper"}, "Leave tuning out"),
    ],
)
def test_bad_tuning_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        discover(np.eye(30), "gp_sic", **options)


def test_without_the_scan_a_pure_product_is_missed(tmp_path):
    x = np.random.default_rng(1).choice([-1.0, 1.0], (200, 25))
    x += 0.1 * np.random.default_rng(2).standard_normal(x.shape)
    x[1:, 0] = x[:-1, 3] * x[:-1, 7] + 0.5 * x[1:, 0]
    assert parents(x)[0] == [3, 7]
    found, result = parents(x, tuning={"products": False})
    assert not {3, 7} & set(found)
    result.save(tmp_path / "result.json")
    assert load(tmp_path / "result.json").options["tuning"] == {"products": False}


def test_a_tiny_noise_floor_survives_an_exact_copy_beside_a_switch():
    x = np.random.default_rng(0).standard_normal((30_000, 3))
    x[1:, 0], x[:, 2] = x[:-1, 1], x[:, 2] > 0
    assert parents(x, tuning={"min_noise": 1e-12})[0] == [1]


def test_a_link_that_only_scales_a_parent_is_found():
    x = np.random.default_rng(0).standard_normal((300, 25))
    x[1:, 0] = x[:-1, 3] * (1.5 + x[:-1, 7]) + x[1:, 0]
    assert parents(x)[0] == [3, 7]


def test_a_search_that_was_cut_short_gets_no_free_refits_on_more_rows():
    x = np.random.default_rng(0).standard_normal((1000, 13))
    x[1:, 0] += 0.6 * x[:-1, 1:].sum(axis=1)
    with pytest.warns(DiscoveryWarning, match="bound on work"):
        assert len(parents(x, tuning={"max_work": 1})[0]) == 8


def test_the_bound_on_work_cuts_the_search_and_says_so():
    x = np.random.default_rng(0).standard_normal((300, 13))
    x[1:, 0] += 0.6 * x[:-1, 1:].sum(axis=1)
    found, result = parents(x)
    assert found == list(range(1, 13))
    assert not result.diagnostics["cut_short"]
    with pytest.warns(DiscoveryWarning, match="bound on work"):
        found, result = parents(x, tuning={"max_work": 1})
    assert len(found) == 8  # six from the start, and the two refits that are always made
    assert list(result.diagnostics["cut_short"]) == [result.var_names[0]]
