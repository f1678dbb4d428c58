"""Each broken assumption draws its warning, the remedy ends it, and clean data draws none."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import adfuller

from gc_plugins import discover
from gc_plugins.evaluation import PAPER_SYSTEMS, simulate
from gc_plugins.evaluation.simulators.conditions import CONDITIONS
from gc_plugins.findings import Findings
from gc_plugins.pipeline.checks.unit_roots import dickey_fuller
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
    assert "kpcr_plus" in doubt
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
    for seed in range(6):
        assert doubts(autoregression(*coefficients, seed=seed, steps=250), tau_max=2) == ()


@pytest.mark.parametrize("name", [name for name in PAPER_SYSTEMS if "ty_" not in name])
def test_the_papers_systems_seldom_draw_a_warning(name):
    # A chaotic run differs between processors, and now and then falls into a true cycle.
    runs = [simulate(name, steps=250, seed=seed) for seed in range(4)]
    said = [d for run in runs for d in doubts(run.data, "kpcr", run.tau_max)]
    assert len([d for d in said if "told apart" not in d]) <= 1, said


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("coefficient", [0.5, 1.0])
def test_dickey_fuller_statistics_match_statsmodels(coefficient):
    x, rows = autoregression(coefficient)[:, 0], np.arange(4, 500)
    found = dickey_fuller(window := x[rows[:, None] - np.arange(5)])
    assert found.root == pytest.approx(adfuller(x, maxlag=3, autolag=None)[0], rel=1e-6)
    assert found.excess == pytest.approx(found.root)
    sloped = adfuller(x, maxlag=3, autolag=None, regression="ct", regresults=True)[-1]
    assert dickey_fuller(window, rows * 1.0).others[0] == pytest.approx(
        sloped.resols.tvalues[-1], rel=1e-6
    )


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


def condition(name, seed=0, **options):
    return simulate("conditions", CONDITIONS[name].steps, seed, condition=name, **options)


def errors(run, **options):
    result = discover(run, "linear_granger", tau_max=2, n_jobs=1, **options)
    return int((result.summary != run.summary)[~np.eye(5, dtype=bool)].sum()), result.warnings


@pytest.mark.parametrize("name", ["season", "season_driving", "masked_season_driving"])
@pytest.mark.parametrize("seed", range(2))
def test_removing_the_advised_period_mends_the_graph(name, seed):
    run = condition(name, seed)
    before, warned = errors(run)
    (period,) = re.findall(r"season=([\d.]+)\.", " ".join(warned))
    after, warned = errors(run, season=float(period))
    assert after <= 1 < before
    assert warned == ()


def test_only_the_series_that_wander_are_to_be_differenced():
    data = np.column_stack([autoregression(1.0)[:, :2], CLEAN[:, 2]])
    assert "difference=['X1', 'X2']" in doubts(data)[0]
    assert doubts(data, difference=["X1", "X2"]) == ()


def test_cointegrated_series_are_to_keep_their_levels():
    run = condition("cointegration")
    before, (doubt,) = errors(run)
    assert "cointegrated" in doubt and "difference=" not in doubt
    assert before < errors(run, difference=True)[0]


@pytest.mark.parametrize("detrend", [False, True])
def test_a_shift_is_named_and_detrending_neither_is_advised_nor_hides_it(detrend):
    (doubt,) = doubts(CLEAN + 4 * (TIME >= 200), detrend=detrend)
    assert "shift of level (one is near step 200)" in doubt
    assert "detrend" not in doubt


def test_a_season_that_grows_is_cured_by_logarithms_alone():
    logs = 0.003 * TIME + 0.3 * np.sin(2 * np.pi * TIME / 12 + [0, 1, 2]) + 0.04 * CLEAN
    for options in ({}, {"detrend": True, "season": 12}):
        assert any("logarithms" in doubt for doubt in doubts(np.exp(logs), **options))
    assert "logarithms" in doubts(np.exp(logs), "gp_search", **options)[0]
    assert doubts(logs, detrend=True, season=12) == ()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("seasons", "A season of about"),
        ("two_cycles", "A season of about"),
        ("baselines_30", "baseline that differs"),
        ("baselines_4", "baseline that differs"),
    ],
)
def test_what_no_keyword_removes_is_sent_to_the_method_that_allows_for_it(name, words):
    seed = int(name == "seasons")  # at 0 the periods are 7 and 49, and season=49 removes both
    (doubt,) = [doubt for doubt in errors(condition(name, seed))[1] if words in doubt]
    assert "gp_search" in doubt and "season=" not in doubt


def test_a_system_that_cycles_by_itself_has_no_season():
    for seed in range(3):
        assert not any("season" in d for d in errors(condition("predator_prey", seed))[1])


@pytest.mark.parametrize("steps", [25, 42])
def test_short_trending_series_are_checked(steps):
    for seed in range(5):
        walks = (np.random.default_rng(seed).normal(size=(steps, 3)) + 1).cumsum(axis=0)
        assert re.search("unit root|trend", doubts(walks)[0])


@pytest.mark.parametrize("method", ["gp_search", "linear_granger"])
def test_what_a_run_allowed_for_is_neither_sought_again_nor_taken_for_a_walk(method, monkeypatch):
    data = SEASONAL + 12 * (TIME > 300)
    assert len(doubts(data, method, adjust=False)) == 2
    monkeypatch.delattr("gc_plugins.pipeline.checks.drift.find_courses")
    assert doubts(data, method, adjust=True) == ()


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_reading_of_a_driver_is_told_from_a_true_cause(seed):
    hidden, noise = (
        autoregression(0.9, seed=seed, steps=1000).T[0],
        autoregression(seed=9, steps=1000),
    )
    effect = lfilter([0, 0.5], [1, -0.5], hidden) + 0.5 * noise[:, 0]
    assert doubts({"x": hidden, "y": effect}, tau_max=2) == ()
    (doubt,) = doubts({"x": hidden + 1.5 * noise[:, 1], "y": effect}, tau_max=2)
    assert "hidden driver fits as well as the link in 'x' → 'y'" in doubt
    assert "make 'y' → 'x' false" in doubt and "lpcmci" in doubt


def test_true_feedback_and_a_link_at_several_lags_need_no_hidden_driver():
    x = autoregression(steps=1000)
    for t in range(3, 1000):
        x[t] += 0.4 * x[t - 1] + [0.2 * x[t - 1, 1], 0.4 * x[t - 1, 0], 0.2 * x[t - 3 : t, 0].sum()]
    assert doubts(x, tau_max=3) == ()


def test_many_doubtful_pairs_make_one_short_warning():
    hidden = autoregression(0.8, steps=2001)
    readings = np.hstack([hidden[1:], hidden[:-1]])
    data = np.hstack([readings, readings[::-1]]) + np.random.default_rng(1).normal(size=(2000, 12))
    (doubt,) = [doubt for doubt in doubts(data, tau_max=2) if "hidden driver" in doubt]
    assert "3 more" in doubt and len(doubt) < 400


def test_the_checks_do_not_gather_the_lagged_matrix():
    seen = []
    spy = Method("spy", "", lambda design, _: seen.append(design) or BLIND.run(design, _))
    assert doubts(MIXED, spy)
    assert "_matrix" not in vars(seen[0])


@pytest.mark.parametrize("seed", [1000, 1004, 1010])
def test_a_feedback_is_not_taken_for_a_hidden_driver(seed):
    run = simulate("five_linear", 250, seed)
    assert discover(run.data, tau_max=3).warnings == ()


@pytest.mark.parametrize("method", ["gp_search", "linear_granger", BLIND])
def test_same_step_pairs_are_listed_with_their_signed_sizes(method):
    data = np.column_stack([np.ones(500), MIXED * [1, -1, 1]])
    pairs = discover(data, method, tau_max=1, n_jobs=1).same_step
    assert pairs[["a", "b"]].values.tolist() == [["X2", "X3"]]
    assert pairs["size"][0] == pytest.approx(-0.8 / np.hypot(0.8, 1), abs=0.06)
    assert pairs["p"][0] < 1e-10


def test_a_curved_common_cause_that_a_line_misses_makes_no_same_step_pair():
    def pairs(seed):
        x = autoregression(seed=seed)
        x[1:, 1:] += x[:-1, :1] ** 2
        return len(discover(x, "linear_granger", tau_max=1, n_jobs=1).same_step)

    assert sum(map(pairs, range(10))) <= 1


def test_the_default_names_the_reverse_link_of_a_noisy_sensor_beside_a_trend():
    def named(seed):
        state, noise = autoregression(0.9, seed=seed, steps=1000).T[0], autoregression(steps=1000)
        driven = lfilter([0, 1], [1, -0.8], state) + 0.5 * noise[:, 1]
        data = np.column_stack([state + noise[:, 2], driven]) + 0.03 * np.arange(1000)[:, None]
        result = discover(data, tau_max=2, n_jobs=1)
        return not result.summary[1, 0] or "'X2' → 'X1' false" in " ".join(result.warnings)

    assert sum(map(named, range(1, 9))) >= 4


def test_a_dummy_is_no_walk_and_baselines_that_were_taken_out_call_for_no_longer_lag():
    assert doubts(np.hstack([CLEAN, TIME > 200, TIME > 350]), adjust=True) == ()
    assert doubts(condition("baselines_10"), "gp_search", tau_max=2) == ()
