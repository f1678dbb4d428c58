"""Scripts written for tigramite's PCMCI, with only the import swapped."""

import inspect

import numpy as np
import pytest
import tigramite.pcmci
from adapter_data import CHAIN, arrows, chain, doubts
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.gsquared import Gsquared
from tigramite.independence_tests.parcorr import ParCorr

from gc_plugins import DiscoveryWarning, InputError
from gc_plugins.adapters.tigramite import PCMCI, PCMCIAdapter


def test_the_signature_is_tigramites_and_then_the_method():
    theirs = list(inspect.signature(tigramite.pcmci.PCMCI).parameters)
    assert list(inspect.signature(PCMCI).parameters)[:4] == [*theirs, "method"]
    with pytest.raises(InputError, match="give method="):
        PCMCI(DataFrame(chain()), "kpcr")
    with pytest.raises(InputError, match=r"give ParCorr\(\)"):
        PCMCI(DataFrame(chain()), ParCorr)


def test_val_matrix_holds_signed_sizes_and_the_adapters_holds_strengths():
    frame = DataFrame(chain(400))
    with doubts() as said:
        ours = PCMCI(frame, ParCorr()).run_pcmci(tau_max=2)
    assert not said
    theirs = tigramite.pcmci.PCMCI(frame, ParCorr()).run_pcmci(tau_max=2)
    assert arrows(ours["graph"]) == CHAIN
    assert ours["val_matrix"][1, 2, 2] == pytest.approx(theirs["val_matrix"][1, 2, 2], abs=0.15)
    assert ours["val_matrix"][1, 2, 2] < 0 < ours["val_matrix"][0, 1, 1]
    assert PCMCIAdapter(frame).run_pcmci(tau_max=2)["val_matrix"].min() >= 0


@pytest.mark.parametrize("kind", [PCMCI, PCMCIAdapter])
def test_the_test_serves_whatever_needs_one(kind):
    frame, test = DataFrame(chain(60, now=0.6)), ParCorr()
    with doubts():
        ours = kind(frame, test)
    theirs = tigramite.pcmci.PCMCI(frame, test)
    for name in ("get_lagged_dependencies", "run_bivci", "run_fullci", "run_mci", "run_pcalg"):
        found, expected = (getattr(pcmci, name)(tau_max=1) for pcmci in (ours, theirs))
        np.testing.assert_array_equal(found["val_matrix"], expected["val_matrix"])
    assert ours.run_pc_stable(tau_max=2) == theirs.run_pc_stable(tau_max=2)
    pair = [(0, -1)], [(1, 0)]
    assert ours.cond_ind_test.run_test(*pair) == theirs.cond_ind_test.run_test(*pair)
    windows = [p.run_sliding_window_of("run_bivci", {"tau_max": 1}, 20, 30) for p in (ours, theirs)]
    np.testing.assert_array_equal(*(output["window_results"]["graph"] for output in windows))


def test_a_level_can_only_remove_links_of_the_default_method():
    pcmci = PCMCI(DataFrame(chain()), ParCorr())
    p = pcmci.run_pcmci(tau_max=2)["p_matrix"]
    with pytest.warns(DiscoveryWarning, match="alpha_level=1 adds no links.*link_rule='tigramite'"):
        assert arrows(pcmci.run_pcmci(tau_max=2, alpha_level=1)["graph"]) == CHAIN
    weakest = max(CHAIN, key=lambda cell: p[cell])
    assert arrows(pcmci.run_pcmci(tau_max=2, alpha_level=p[weakest])["graph"]) == CHAIN
    adjusted = pcmci.run_pcmci(tau_max=2, alpha_level=p[weakest], fdr_method="fdr_bh")
    assert adjusted["p_matrix"][weakest] == pytest.approx(p[weakest] * 18 / 3, rel=1e-12, abs=0)
    assert arrows(adjusted["graph"]) == CHAIN - {weakest} == set(pcmci.result.shapes)


def test_an_explicit_tau_min_of_0_is_searched_or_warned_of():
    frame = DataFrame(chain(now=0.8))
    assert PCMCI(frame, ParCorr()).run_pcmci(tau_min=0, tau_max=2)["graph"][0, 2, 0] == "-->"
    with doubts() as said:
        PCMCI(frame, ParCorr(), method="linear_granger").run_pcmci(tau_min=0, tau_max=2)
    assert any("lag 0, which linear_granger does not search" in message for message in said)


def test_a_test_for_categories_makes_their_numbering_irrelevant():
    data = np.random.default_rng(0).integers(5, size=(300, 2))
    data[1::2, 1] = data[:-1:2, 0]
    frames = [DataFrame(values) for values in (data, np.array([3, 0, 4, 1, 2])[data])]
    first, second = (PCMCI(frame, Gsquared()).run_pcmci(tau_max=1) for frame in frames)
    assert arrows(first["graph"]) == {(0, 1, 1)}
    np.testing.assert_allclose(first["val_matrix"], second["val_matrix"], atol=1e-6)
    assert frames[0].data_type is None
