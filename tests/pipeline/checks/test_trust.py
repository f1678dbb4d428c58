"""Each broken assumption draws its warning, the remedy ends it, and clean data draws none."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import adfuller

from gc_plugins import discover
from gc_plugins.evaluation import PAPER_SYSTEMS, simulate
from gc_plugins.findings import Findings
from gc_plugins.pipeline.checks.stationarity import dickey_fuller
from gc_plugins.plugin import Method

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
TIME = np.arange(500)[:, None]
BLIND = Method("blind", "", lambda design, _: Findings(design.required, design.required * 0.0))


def autoregression(*coefficients, seed=0, steps=500):
    noise = np.random.default_rng(seed).normal(size=(steps + 100, 3))
    return lfilter([1], [1, *(-c for c in coefficients)], noise, axis=0)[100:]


def doubts(data, method="linear_granger", tau_max=1, **options):
    return discover(data, method, tau_max=tau_max, n_jobs=1, **options).warnings


CLEAN = autoregression(0.5)
MIXED = CLEAN @ np.array([[1, 0.8, 0], [0, 1, 0], [0, 0, 1]])
EVEN = CLEAN + CLEAN[:, [0]] ** 2 * [0, 1, 0]
SEASONAL = CLEAN + np.sin(2 * np.pi * TIME / 12 + [0, 1, 2]) * [2, 3, 0]


@pytest.mark.parametrize("method", ["linear_granger", BLIND])
@pytest.mark.parametrize(
    ("data", "words", "remedy"),
    [
        (CLEAN + TIME * [0.02, 0, 0.5], "trend in 'X1' and 'X3',", {"detrend": True}),
        (autoregression(1.0), "unit root in 'X1', 'X2' and 'X3'", {"difference": True}),
        (SEASONAL, "shared by 'X1' and 'X2',", {"season": 12}),
    ],
)
def test_non_stationarity_draws_one_warning_whose_remedy_works(method, data, words, remedy):
    (doubt,) = doubts(data, method)
    ((keyword, value),) = remedy.items()
    assert words in doubt
    assert f"{keyword}={value}" in doubt
    assert doubts(data, method, **remedy) == ()


@pytest.mark.parametrize("method", ["kpcr", BLIND])
def test_too_short_a_lag(method):
    data = autoregression(0, 0, 0.6)
    (doubt,) = doubts(data, method)
    assert "at lag 3" in doubt
    assert "tau_max" in doubt
    assert doubts(data, method, tau_max=3) == ()


@pytest.mark.parametrize("data", [MIXED, EVEN])
def test_dependence_at_lag_0_under_a_lagged_method(data):
    (doubt,) = doubts(data, "kpcr")
    assert "lag 0 in 'X1'–'X2'," in doubt
    assert "gp_search_plus" in doubt
    assert doubts(data, Method("sighted", "", BLIND.run, lag0=True)) == ()


def test_a_noiseless_season():
    assert "season=25." in doubts(np.sin(2 * np.pi * TIME / 25 + [0, 1]))[0]


def test_bursts_of_noise_are_no_trend():
    assert doubts(simulate("five_nonlinear", steps=500, seed=0).data, "kpcr", tau_max=3) == ()


def test_gaps_and_recordings_do_not_hide_a_trend():
    data = CLEAN + 0.05 * (TIME % 250)
    data[::17, 0] = np.nan
    assert "trend in 'X1', 'X2' and 'X3'" in doubts([data[:250], data[250:]])[0]


@pytest.mark.parametrize("coefficients", [(0,), (0.5,), (0.95,), (-0.9,), (1.34, -0.9)])
def test_stationary_series_draw_no_warning(coefficients):
    for seed in range(10):
        assert doubts(autoregression(*coefficients, seed=seed, steps=250), tau_max=2) == ()


@pytest.mark.parametrize("name", [name for name in PAPER_SYSTEMS if "ty_" not in name])
def test_the_papers_systems_draw_no_warning(name):
    system = simulate(name, steps=250, seed=0)
    assert [d for d in doubts(system.data, "kpcr", system.tau_max) if "told apart" not in d] == []


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("coefficient", [0.5, 1.0])
def test_dickey_fuller_statistics_match_statsmodels(coefficient):
    x, rows = autoregression(coefficient)[:, 0], np.arange(4, 500)
    found = dickey_fuller(x[rows[:, None] - np.arange(5)], rows * 1.0, bound=1.0)
    assert found.root == pytest.approx(adfuller(x, maxlag=3, autolag=None)[0], rel=1e-6)
    assert found.excess == pytest.approx(found.root)
    sloped = adfuller(x, maxlag=3, autolag=None, regression="ct", regresults=True)[-1]
    assert found.trend == pytest.approx(sloped.resols.tvalues[-1], rel=1e-6)


@pytest.mark.parametrize(
    ("period", "pattern"),
    [
        (12, 6 * (TIME % 12 == 0)),
        (12, 2 * np.sin(2 * np.pi * TIME / 6) + np.sin(2 * np.pi * TIME / 12) * [1, 1, 0]),
        (10, 3 * (TIME % 5 == 0) + 3 * (TIME % 10 < 2)),
        (4, np.array([3, -1, 0, -2])[TIME % 4]),
    ],
)
def test_a_season_of_any_shape_is_named_by_its_whole_period(period, pattern):
    assert f"season={period}." in doubts(CLEAN + pattern)[0]
    assert doubts(CLEAN + pattern, season=period) == ()


def test_an_alternation_is_no_season():
    assert not any("season" in doubt for doubt in doubts(CLEAN + 2 * (TIME % 2), tau_max=2))


def test_short_persistent_series_are_mostly_told_from_walks():
    def warned(coefficient):
        runs = (autoregression(coefficient, seed=seed, steps=100) for seed in range(40))
        return sum(bool(doubts(data)) for data in runs)

    assert warned(0.95) <= 3
    assert warned(1.0) >= 18


def test_one_gappy_series_is_named_when_it_costs_the_others_their_rows():
    data = CLEAN.copy()
    data[50:, 2] = np.nan
    (doubt,) = doubts(data)
    assert "gaps in 'X3' leave 50 of the 499" in doubt
    assert doubts(data, columns=[0, 1]) == ()
    data[50:] = np.nan
    assert doubts(data) == ()


def test_a_recording_given_twice():
    assert "Recordings 0 and 2" in doubts([CLEAN[:200], CLEAN[200:], CLEAN[:200]])[0]
