"""Whatever was done to the data, the answers are in the user's own units."""

import numpy as np
import pandas as pd
import pytest
from made_systems import graph, means, pair, var_data, var_graph

from gc_plugins import discover, fit, load

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
LINK = graph((0, 1, 1))


@pytest.mark.parametrize("summed", [["a", "b", "c"], ["b"]])
def test_differenced_series_come_back_as_levels(summed):
    changes = var_data()
    levels = changes.assign(**changes[summed].cumsum())
    plain = fit(changes[1:], var_graph())
    system = fit(levels, var_graph(options={"difference": summed}))
    expected = means(plain.response("a", 1, 5))
    expected[summed] = expected[summed].cumsum()
    assert means(system.response("a", 1, 5)).to_numpy() == pytest.approx(expected.to_numpy())
    assert means(system.response("a", 1, 5, hold=True)).a.to_numpy() == pytest.approx(1)
    expected = means(plain.forecast(4))
    expected[summed] = expected[summed].cumsum() + levels[summed].iloc[-1]
    assert means(system.forecast(4)).to_numpy() == pytest.approx(expected.to_numpy())
    given = means(system.forecast(3, known={"b": [7, 9]}))
    assert given.b.tolist()[:2] == [7, 9] and abs(given.b[3] - 9) < 3


@pytest.mark.parametrize("options", [{}, {"season": 12, "detrend": True}])
def test_seasons_and_trends_are_carried_on_and_dated(options):
    t = np.arange(252)
    course = 100 + 0.1 * t + 5 * np.sin(2 * np.pi * t / 12)
    dates = pd.date_range("2000-01-31", periods=252, freq="ME")
    data = pair(lambda x, e: course[:240] + 0.2 * x + 0.3 * e, 240).set_index(dates[:240])
    table = fit(data, graph((0, 1, 1), options=options)).forecast(12).query("series == 'y'")
    assert table["mean"].to_numpy() == pytest.approx(course[240:], abs=0.5)
    assert table.date.tolist() == dates[240:].tolist()


@pytest.mark.parametrize("frequency", ["B", "30min", "QS", "YS"])
def test_the_dates_go_on_as_they_came(frequency):
    dates = pd.date_range("1950-01-01", periods=66, freq=frequency)
    data = pair(lambda x, e: x + e, 60).set_index(dates[:60])
    assert fit(data, LINK, adjust=False).forecast(6).date[:6].tolist() == dates[60:].tolist()


def test_a_series_that_grows_has_its_slope_in_its_own_units():
    t = np.arange(400)
    data = pair(lambda x, e: np.exp(t / 120 + 0.3 * np.sin(t) + 0.1 * x + 0.03 * e), 400)
    system = fit(data, LINK)
    assert system.slopes().slope.item() == pytest.approx(0.1 * data.y.mean(), rel=0.1)
    rise = np.expm1(0.1) * data.y.mean()
    assert means(system.response("x", 1, 1)).y[1] == pytest.approx(rise, rel=0.1)
    expected = np.exp(402 / 120 + 0.3 * np.sin(402))
    assert means(system.forecast(3)).y[3] == pytest.approx(expected, rel=0.06)


def test_a_heavy_tailed_effect_has_its_mean_slope():
    data = pair(lambda x, e: np.sinh(x + 0.7 * e), 2000)
    expected = np.hypot(1, data.y).mean()
    assert fit(data, LINK).slopes().slope.item() == pytest.approx(expected, rel=0.15)


def test_gaps_and_baselines_leave_the_slope_as_it_is():
    rng = np.random.default_rng(0)
    data = [pair(lambda x, e: 2 * x + 0.5 * e, 100, k) + 5 * k for k in range(6)]
    data = [frame.mask(rng.random(frame.shape) < 0.2) for frame in data]
    system = fit(data, LINK)
    assert system.slopes().slope.item() == pytest.approx(2, abs=0.1)
    assert means(system.response("x", 1, 150)).y[1] == pytest.approx(2, abs=0.1)
    ends = [means(system.forecast(5, recording=k)).y[5] for k in (1, -1)]
    assert ends == pytest.approx([5, 25], abs=0.7)


def test_categories_have_slopes_responses_and_forecasts_by_name():
    rng = np.random.default_rng(0)
    sky = rng.choice(["sun", "rain", "fog"], 1500, p=[0.5, 0.3, 0.2])
    wet = np.roll(sky == "rain", 1)
    shut = np.where(rng.random(1500) < 0.2 + 0.6 * wet, "shut", "open")
    data = pd.DataFrame({"sky": sky, "flow": 3 * wet + rng.standard_normal(1500), "road": shut})
    system = fit(data, graph((0, 1, 1), (0, 2, 1), names=data.columns))
    slopes = system.slopes().fillna("").set_index(["effect", "cause_category", "effect_category"])
    assert slopes.slope["flow", "rain", ""] == pytest.approx(3, abs=0.2)
    assert slopes.slope["flow", "fog", ""] == pytest.approx(0, abs=0.2)
    assert slopes.slope["road", "rain", "shut"] == pytest.approx(0.6, abs=0.06)
    after = system.response("sky", "rain", 1).query("step == 1").fillna("")
    after = after.set_index(["effect", "category"])["mean"]
    assert after["flow", ""] == pytest.approx(0.7 * 3, abs=0.2)
    assert after["road", "shut"] == pytest.approx(0.7 * 0.6, abs=0.06)
    coming = system.forecast(2, known={"sky": ["rain"]}).query("step == 2 and series == 'road'")
    assert coming.set_index("category")["mean"]["shut"] == pytest.approx(0.8, abs=0.06)


def test_the_data_is_read_as_the_saved_run_read_it(tmp_path):
    data = pair(lambda x, e: 2 * x + e, 300).assign(other=1.5 * np.arange(300) % 7)
    data.loc[::25, "x"] = 77
    data.to_csv(tmp_path / "data.csv", index=False)
    found = discover(
        tmp_path / "data.csv", "pcmci", tau_max=1, tau_min=1, columns=["y", "x"], missing_flag=77
    )
    found.save(tmp_path / "result.json")
    slopes = fit(tmp_path / "data.csv", load(tmp_path / "result.json")).slopes()
    assert slopes.query("cause == 'x' and effect == 'y'").slope.item() == pytest.approx(2, abs=0.15)


def test_groups_of_rows_by_label_or_by_date_after_differencing():
    dates = pd.date_range("2001-01-01", periods=730)
    summer = (dates.month > 3) & (dates.month < 10)
    data = pair(lambda x, e: np.where(summer, 1, -1) * x + 0.3 * e, 730).cumsum().set_index(dates)
    system = fit(data, graph((0, 1, 1), options={"difference": True}))
    table = system.slopes(by=np.where(summer, "summer", "winter"))
    assert dict(zip(table.group, table.slope.round(1), strict=True)) == {"winter": -1, "summer": 1}
    by_date = system.slopes(by=lambda dates: dates.quarter.isin([2, 3]))
    assert by_date.slope.tolist() == table.slope.tolist() and by_date.p_difference[0] < 1e-6
