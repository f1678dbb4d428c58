"""Link stability from resampling in blocks."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gc_plugins import InputError, discover
from gc_plugins.pipeline.stability import draw_blocks

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
DATA = np.random.default_rng(0).normal(size=(150, 3))
DATA[1:, 1] += 2 * np.tanh(DATA[:-1, 0])


def stability(data, **options):
    return discover(data, "kpcr", tau_max=1, **{"stability": 20, "n_jobs": 1} | options).stability


def test_a_true_link_is_stable_and_resampling_breeds_no_false_ones():
    shares = stability(DATA).copy()
    assert shares[0, 1, 1] == 1
    shares[0, 1, 1] = 0
    assert shares[..., 1].mean() < 0.05


def test_a_link_in_one_stretch_alone_is_unstable_and_follows_the_seed():
    data = np.random.default_rng(1).normal(size=(150, 2))
    data[60:64, 0] = [6, -6, 6, -6]
    data[61:65, 1] = data[60:64, 0]
    first = stability(data)
    assert 0.3 < first[0, 1, 1] < 0.95
    assert_array_equal(first, stability(data))
    assert not np.array_equal(first, stability(data, random_state=1))


def test_copies_constants_and_series_that_a_resample_flattens():
    data = np.column_stack([DATA, -DATA[:, 0], np.ones(150), np.arange(150) == 70])
    shares = stability(data, stability=6)
    assert shares[3, 1, 1] == shares[0, 1, 1] == 1
    assert not shares[4].any()
    assert not stability(np.ones((50, 2)), stability=2).any()


def test_blocks_keep_two_thirds_of_the_rows_and_favour_none():
    rng = np.random.default_rng(0)
    draws = np.array([draw_blocks(300, 5, rng) for _ in range(400)])
    assert (draws.sum(axis=1) == 200).all()
    assert np.abs(draws.mean(axis=0) - 2 / 3).max() < 0.1
    assert (draws[:, 1:] == draws[:, :-1]).mean() > 0.9


@pytest.mark.parametrize("value", [1, -5, 0.5, "yes"])
def test_bad_values(value):
    with pytest.raises(InputError, match="stability="):
        stability(DATA, stability=value)
