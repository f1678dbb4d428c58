"""Gaps cost only the rows that they must, for methods that need complete rows too."""

import numpy as np
import pytest

from gc_plugins import InputError, discover

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
ROW = np.arange(600)


def pair(lag):
    x, y, z = np.random.default_rng(0).normal(size=(3, 600))
    y[lag:] += 0.8 * x[:-lag]
    return {"x": x, "y": y, "z": z}


def cells(result):
    return np.argwhere(result.graph == "-->").tolist()


@pytest.mark.parametrize("tau_max", ["auto", 3])
def test_a_chain_is_found_with_a_tenth_of_the_cells_missing(tau_max):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(1000, 10))
    for j in range(1, 10):
        data[3:, j] += 0.6 * data[:-3, j - 1]
    data[rng.random(data.shape) < 0.1] = np.nan
    result = discover(data, "linear_granger", tau_max=tau_max)
    assert cells(result) == [[j, j + 1, 3] for j in range(9)]
    assert min(result.diagnostics["rows_used"].values()) > 500
    assert any("candidate links were not tested" in doubt for doubt in result.warnings)


@pytest.mark.parametrize("method", ["linear_granger", "kpcr"])
@pytest.mark.parametrize("sparse", ["x", "y"])
@pytest.mark.parametrize("lag", [1, 4])
def test_a_series_known_every_third_step_is_a_cause_and_an_effect(method, sparse, lag):
    data = pair(lag)
    data[sparse][ROW % 3 > 0] = np.nan
    result = discover(data, method, n_jobs=1)
    assert [cell for cell in cells(result) if cell[1] < 2] == [[0, 1, lag]]


def test_a_gappy_bystander_costs_no_rows():
    data = pair(4)
    data["z"][np.random.default_rng(1).random(600) < 0.6] = np.nan
    result = discover(data, "linear_granger")
    assert cells(result) == [[0, 1, 4]]
    assert result.diagnostics["rows_used"]["y"] == 596


def test_a_series_too_gappy_to_explain_is_left_out_and_the_rest_run():
    data = pair(1)
    data["z"][ROW % 100 > 0] = np.nan
    result = discover(data, "linear_granger")
    assert cells(result) == [[0, 1, 1]]
    assert result.warnings[0].startswith("Too many gaps, and so left without links: 'z'.")
    with pytest.raises(InputError, match="Too many gaps"):
        discover({"z": data["z"], "w": np.roll(data["z"], 1)}, "linear_granger", tau_max=1)


def test_series_known_every_third_step_warn_only_of_a_pair_that_cannot_be_tested():
    data = pair(1)
    data["y"][ROW % 3 > 0] = np.nan
    assert discover(data, tau_max=2).warnings == ()
    data["z"][ROW % 3 > 0] = np.nan
    (doubt,) = discover(data, tau_max=2).warnings
    assert "no lag at which to test 'y' → 'z' and 'z' → 'y'" in doubt
    assert discover(data, tau_max=3).warnings == ()
