"""On linear systems, the answers are those of statsmodels and tigramite."""

import numpy as np
import pandas as pd
import pytest
from made_systems import NAMES, graph, means, var_data, var_graph
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.api import VAR

from gc_plugins import fit

DATA = var_data(1500) * [1, 100, 0.01] + [5, -300, 1]
SD = DATA.std().to_numpy()


@pytest.fixture(scope="module")
def full():
    links = [(i, j, lag) for i in range(3) for j in range(3) for lag in (1, 2)]
    return fit(DATA, graph(*links, names=NAMES), adjust=False), VAR(DATA.to_numpy()[1:]).fit(2)


def test_slopes_are_least_squares_in_the_units_of_the_data():
    table = fit(DATA, var_graph()).slopes().query("effect == 'c'")
    X = pd.concat([DATA[row.cause].shift(row.lag) for row in table.itertuples()], axis=1)
    plain = OLS(DATA.c.to_numpy()[3:], add_constant(X.to_numpy()[3:])).fit()
    assert table.slope.to_numpy() == pytest.approx(plain.params[1:], rel=1e-4)
    widths = np.diff(plain.conf_int()[1:]).ravel()
    assert (table.high - table.low).to_numpy() == pytest.approx(widths, rel=0.3)


def test_responses_and_their_intervals_are_those_of_a_var(full):
    system, var = full
    irf = var.irf(8)
    table = system.response("a", 1, 8)
    assert means(table).to_numpy() / SD == pytest.approx(irf.irfs[:, :, 0] / SD, abs=1e-4)
    widths = (table.high - table.low).to_numpy().reshape(3, 9).T
    ratios = widths[1:] / (2 * 1.96 * irf.stderr()[1:, :, 0])
    assert 0.9 < np.median(ratios) < 1.2
    summed = means(system.response("a", -1, 8, cumulative=True)).to_numpy()
    assert summed / SD == pytest.approx(-irf.cum_effects[:, :, 0] / SD, abs=1e-3)


def test_forecasts_and_their_intervals_are_those_of_a_var(full):
    system, var = full
    table = system.forecast(6, level=0.9)
    expected = var.forecast_interval(DATA.to_numpy()[-2:], 6, alpha=0.1)
    for column, values, tolerance in zip(
        ("mean", "low", "high"), expected, (1e-3, 0.15, 0.15), strict=True
    ):
        found = table[column].to_numpy().reshape(3, 6).T
        assert found / SD == pytest.approx(values / SD, abs=tolerance)


def test_effects_through_lag_0_are_those_of_tigramite():
    from tigramite.causal_effects import CausalEffects
    from tigramite.data_processing import DataFrame

    data = var_data(1500, seed=1)
    data["c"] = 0.7 * data.b + np.random.default_rng(2).standard_normal(1500)
    result = graph((0, 0, 1), (0, 1, 1), (1, 1, 1), (1, 2, 0), names=NAMES)
    effects = CausalEffects(
        np.array(result.graph), "stationary_dag", X=[(0, -2)], Y=[(2, 0)], verbosity=0
    )
    effects.fit_wright_effect(DataFrame(data.to_numpy()))
    theirs = effects.predict_wright_effect(np.array([[1.0]])).item()
    assert means(fit(data, result).response("a", 1, 2)).c[2] == pytest.approx(theirs, abs=0.005)


def test_a_held_push_keeps_the_cause_up_and_settles_at_the_long_run_effect():
    system = fit(var_data(), var_graph())
    slope = system.slopes().set_index(["cause", "effect"]).slope
    held = means(system.response("a", 0.5, 40, hold=True))
    assert held.a.to_numpy() == pytest.approx(0.5)
    assert held.b[40] == pytest.approx(0.5 * slope["a", "b"] / (1 - slope["b", "b"]))


def test_known_inputs_move_a_forecast_by_their_slope():
    system = fit(var_data(), var_graph())
    slope = system.slopes().set_index(["cause", "effect"]).slope
    low = system.forecast(3, known={"a": [0, np.nan]})
    high = system.forecast(3, known=pd.DataFrame({"a": [2.0]}))
    assert high.iloc[0][["mean", "low", "high"]].tolist() == [2, 2, 2]
    change = means(high) - means(low)
    assert change.b.tolist()[:2] == pytest.approx([0, 2 * slope["a", "b"]], abs=1e-9)


def test_a_series_that_ends_early_is_forecast_from_where_it_ended():
    data = var_data()
    whole = means(fit(data[:-2], var_graph()).forecast(3))
    data.loc[len(data) - 2 :, "a"] = np.nan
    assert means(fit(data, var_graph()).forecast(1)).a[1] == pytest.approx(whole.a[3], abs=0.01)


def test_a_long_run_of_lags_adds_up_to_its_total_effect():
    x, noise = np.random.default_rng(0).standard_normal((2, 600))
    data = np.column_stack([x, np.convolve(x, [0] + [0.1] * 25)[:600] + 0.3 * noise])
    system = fit(data, graph(*((0, 1, lag) for lag in range(1, 26))))
    assert system.slopes().slope.to_numpy() == pytest.approx(np.full(25, 0.1), abs=0.05)
    assert means(system.response("x", 1, 25, cumulative=True)).y[25] == pytest.approx(2.5, abs=0.2)
