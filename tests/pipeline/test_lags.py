"""Choosing the lag order."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gc_plugins import DiscoveryWarning, InputError, discover
from gc_plugins.data.series import Series
from gc_plugins.errors import collect_warnings
from gc_plugins.evaluation import simulate
from gc_plugins.numerics.lags.cao import cao_ratios
from gc_plugins.pipeline.lags import choose_lag
from gc_plugins.reading.ingest import as_series

pytestmark = pytest.mark.filterwarnings("error")
by_fit = pytest.mark.parametrize("criterion", ["aic", "loo"])
by_any = pytest.mark.parametrize("criterion", ["aic", "loo", "cao"])


def choose(data, criterion, **options):
    return choose_lag(as_series(data), criterion=criterion, **options)


def noise(steps, n_series):
    return np.random.default_rng(0).standard_normal((steps, n_series))


def persistent(values, memory):
    return lfilter([1], [1, -memory], values, axis=0)


def henon(steps):
    x = np.zeros(steps + 100)
    for t in range(2, len(x)):
        x[t] = 1 - 1.4 * x[t - 1] ** 2 + 0.3 * x[t - 2]
    return x[100:, None]


@by_fit
@pytest.mark.parametrize("name", ["fan_in", "stochastic_linear", "five_nonlinear", "independent"])
def test_finds_the_true_order(name, criterion):
    system = simulate(name, steps=250, seed=0)
    choice = choose(system.data, criterion)
    assert choice.tau_max == system.tau_max
    assert list(choice.scores) == list(range(1, 11))
    best = min if criterion == "aic" else max
    assert best(choice.scores, key=choice.scores.get) == choice.order


@by_fit
def test_reaches_morans_lag(criterion):
    assert choose(simulate("moran", steps=250, seed=0).data, criterion).tau_max in (5, 6)


@by_fit
def test_sees_an_even_effect_on_one_of_thirty_series(criterion):
    data = noise(250, 30)
    data[3:, 7] += 0.6 * data[:-3, 20] ** 2
    assert choose(data, criterion).tau_max == 3


@by_fit
def test_sees_a_pure_product(criterion):
    data = noise(300, 4)
    data[4:, 0] += data[3:-1, 1] * data[:-4, 2]
    assert choose(data, criterion).tau_max == 4


@by_fit
def test_all_rows_count(criterion):
    data = noise(20_000, 2)
    data[4:, 1] += 0.045 * data[:-4, 0]
    assert choose(data[:500], criterion).tau_max == 1
    choice = choose(data, criterion)
    assert (choice.order, choice.delays) == (1, ((0, 1, 4),))


@by_fit
def test_spikes_do_not_hide_a_lag(criterion):
    assert choose(simulate("stochastic_nonlinear", steps=500, seed=0).data, criterion).tau_max == 2


@by_any
def test_the_henon_map_has_order_two(criterion):
    assert choose(henon(600), criterion).tau_max == 2


def test_a_product_is_seen_among_many_series_and_beside_a_gap():
    data = noise(200, 18)
    data[3:, 17] += 2 * data[:-3, 0] * data[1:-2, 5]
    masked = data.copy()
    masked[-1, 16] = np.nan  # a gap in this effect alone
    assert [choose(each, "aic", ceiling=4).tau_max for each in (data, masked)] == [3, 3]


@pytest.mark.parametrize("delay", [12, 25, 100])
@pytest.mark.parametrize("effect", [np.positive, np.square], ids=["line", "even"])
@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_a_far_delay_is_found_and_opened_alone(delay, effect, memory):
    data = persistent(noise(1000, 3), memory)
    data[delay:, 1] += persistent(0.7 * effect(data[:-delay, 0] / data[:, 0].std()), memory)
    choice = choose(data, "aic")
    assert (choice.order, choice.tau_max, choice.reach) == (1, delay, 200)
    assert set(choice.delays) <= {(0, 1, delay - 1), (0, 1, delay)}


def test_a_delay_costs_only_its_own_effect_the_first_rows():
    x, y, z = np.random.default_rng(0).standard_t(3, size=(3, 400))
    y[100:] += x[:-100]
    result = discover({"x": x, "y": y, "z": z}, "linear_granger", require=[("x", "z")])
    assert np.argwhere(result.graph != "").tolist() == [[0, 1, 100], [0, 2, 1]]
    assert dict(result.diagnostics["rows_used"]) == {"x": 399, "y": 300, "z": 399}
    assert result.options["tau_max"] == (1, 100)
    selection = result.diagnostics["lag_selection"]
    assert [selection[key] for key in ("chosen", "order", "ceiling", "reach")] == [100, 1, 10, 180]
    assert selection["delays"] == ({"cause": "x", "effect": "y", "lag": 100},)


def test_a_forbidden_pair_does_not_deepen_the_lag():
    data = noise(400, 2)
    data[30:, 1] += data[:-30, 0]
    with collect_warnings():
        assert discover(data, "linear_granger", forbid=[(0, 1)]).tau_max == 1


TIME = np.arange(1000)[:, None]
SHARED = {
    "sinusoid": 3 * np.sin(2 * np.pi * TIME / 29.5 + [0, 1, 2]),
    "growing season": TIME / 100 * (1 + np.sin(2 * np.pi * TIME / 12 + [0, 1, 2]) / 2),
    "daily profile": 2 * noise(24, 1)[np.add(TIME, [0, 5, 13]) % 24, 0],
    "spikes": 8.0 * (np.add(TIME, [0, 15, 33]) % 50 == 0),
    "trend": TIME * [0.01, -0.02, 0.005],
    "shift": 5.0 * (TIME > [400, 430, 470]),
}


@pytest.mark.parametrize("name", SHARED)
def test_what_series_share_in_time_neither_opens_lags_nor_hides_a_delay(name):
    own = persistent(np.random.default_rng(1).standard_normal((1000, 3)), 0.5)
    assert choose(own + SHARED[name], "aic").tau_max == 1
    own[25:, 2] += own[:-25, 0]
    assert (0, 2, 25) in choose(own + SHARED[name], "aic").delays


def test_baselines_of_recordings_do_not_deepen_the_lag():
    runs = noise(3000, 3).reshape(100, 30, 3) + 2 * noise(100, 3)[::-1, None]
    assert choose(list(runs), "aic").order == 1


def test_a_lag_that_explains_next_to_nothing_is_left_out():
    data = lfilter([1], [1, -0.9, 0, 0, 0, 0, -0.03], noise(20_000, 1), axis=0)
    assert choose(data, "aic").tau_max == 1


def test_a_cause_of_the_spread_gets_its_lag():
    data = noise(1000, 3)
    data[4:, 1] *= np.exp(data[:-4, 0] / 2)
    assert choose(data, "aic").delays == ((0, 1, 4),)


def test_the_numbering_of_categories_does_not_matter():
    codes = np.random.default_rng(0).integers(5, size=400)
    effect = noise(400, 1)[:, 0] + 2 * np.roll(codes == 2, 3)

    def choice(numbers):
        values = np.column_stack([np.array(numbers)[codes], effect])
        return choose(Series(values, ("c", "y"), (400,), categorical=(0,)), "aic")

    assert choice([0, 1, 2, 3, 4]) == choice([3, 0, 4, 1, 2])
    assert choice([0, 1, 2, 3, 4]).tau_max == 3


def test_cao_matches_its_definition():
    history = noise(60, 4)

    def growth(d):
        apart = np.abs(history[:, None, -1 - d :] - history[:, -1 - d :])
        near = apart[:, :, :-1].max(axis=2) + np.diag(np.full(60, np.inf))
        return np.mean(apart.max(axis=2)[np.arange(60), near.argmin(axis=1)] / near.min(axis=1))

    np.testing.assert_allclose(cao_ratios(history), [growth(d + 1) / growth(d) for d in (1, 2)])


@by_fit
def test_the_ceiling_can_be_moved_and_warns_when_hit(criterion):
    data = noise(300, 2)
    data[12:, 1] += data[:-12, 0]
    assert choose(data, criterion, ceiling=15).tau_max == 12
    with pytest.warns(DiscoveryWarning, match="Raise lag_ceiling"):
        assert choose(data, criterion, ceiling=12).tau_max == 12


@by_fit
def test_many_short_recordings(criterion):
    runs = noise(4000, 2).reshape(1000, 4, 2)
    runs[:, 2:, 1] += runs[:, :-2, 0]
    with pytest.warns(DiscoveryWarning, match="Lags beyond 3 were not tried"):
        choice = choose(list(runs), criterion)
    assert (choice.tau_max, choice.ceiling) == (2, 3)


@pytest.mark.parametrize("seed", range(3))
def test_baselines_of_four_step_recordings_neither_hide_lag_two_nor_open_lag_three(seed):
    run = simulate("conditions", 8000, seed, condition="baselines_4")
    with pytest.warns(DiscoveryWarning, match="take longer, give longer recordings"):
        choice = choose_lag(run.series, criterion="aic")
    assert (choice.order, choice.delays) == (2, ())


def test_a_strong_link_is_found_at_the_last_lag_of_short_recordings():
    runs = noise(4000, 2).reshape(1000, 4, 2)
    runs[:, 3, 1] += runs[:, 0, 0]
    with pytest.warns(DiscoveryWarning, match="Lags beyond 3"):
        assert choose(list(runs), "aic").tau_max == 3


def test_a_cause_of_the_spread_at_lag_two_raises_the_order():
    data = noise(1000, 3)
    data[2:, 1] *= np.exp(data[:-2, 0] / 2)
    assert choose(data, "aic").order == 2


@pytest.mark.parametrize("steps", [15, 16])
def test_data_too_short_to_compare_orders_says_so(steps):
    with pytest.warns(DiscoveryWarning, match="Lags beyond 1 were not tried"):
        assert choose(noise(steps, 2), "aic").tau_max == 1


def test_a_ceiling_that_the_data_cannot_reach_is_lowered_with_a_warning():
    with pytest.warns(DiscoveryWarning, match="Lags beyond 25 were not tried"):
        assert choose(noise(40, 2), "aic", ceiling=10**9).ceiling == 25


@by_any
@pytest.mark.parametrize("steps", [1, 2, 15, 16, 17, 18, 30])
def test_any_length_gives_a_choice(steps, criterion):
    with collect_warnings():
        choice = choose_lag(Series(noise(steps, 2), ("a", "b"), (steps,)), criterion=criterion)
    assert 1 <= choice.tau_max <= choice.ceiling <= max(steps // 8, 1)
    assert np.isfinite(list(choice.scores.values())).all()


@by_fit
def test_gaps_constants_and_copies(criterion):
    data = noise(400, 5)
    data[3:, 1] += data[:-3, 0]
    data[:, 2], data[:, 3] = 7.0, -2 * data[:, 0]
    data[::9, 4] = np.nan
    choice = choose(data, criterion)
    assert (choice.tau_max, choice.ceiling) == (3, 10)


@by_any
def test_column_order_and_units_do_not_matter(criterion):
    data = simulate("stochastic_linear", steps=200, seed=0).data
    first, second = choose(data, criterion), choose(data[:, ::-1] * [1e12, -1e-12], criterion)
    assert first.tau_max == second.tau_max
    assert first.scores == pytest.approx(second.scores, rel=1e-3)


@pytest.mark.parametrize(
    "bad", [{"lag_criterion": "bic"}, {"lag_ceiling": 0}, {"lag_ceiling": 2.5}], ids=str
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        discover(noise(50, 2), "linear_granger", **bad)


def test_discover_keeps_the_scores():
    result = discover(simulate("stochastic_linear", seed=0).data, "kpcr", n_jobs=1, progress=False)
    selection = result.diagnostics["lag_selection"]
    assert result.tau_max == selection["chosen"] == 2
    assert selection["scores"][2] < selection["scores"][1]
