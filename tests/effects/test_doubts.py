"""Errors, warnings, pictures and the command."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from made_systems import NAMES, graph, means, pair, var_data, var_graph

from gc_plugins import DiscoveryWarning, InputError, Result, fit
from gc_plugins.cli import main

DATA = var_data(300)


@pytest.fixture(scope="module")
def system():
    return fit(DATA, var_graph())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: fit(DATA, {"graph": None}), "then a Result"),
        (lambda s: fit(DATA[["a", "b"]], s.result), "about 'c'"),
        (lambda s: fit(DATA[:6], s.result), "Too little data"),
        (lambda s: fit(DATA, s.result, tau_max=2), "no keyword 'tau_max'"),
        (lambda s: s.response("d"), "cause='d' is not a series"),
        (lambda s: s.response("a", np.inf), "finite number"),
        (lambda s: s.response("a", steps=2.5), "whole number"),
        (lambda s: s.response("a", level=95), "such as 0.95"),
        (lambda s: s.forecast(0), "from 1"),
        (lambda s: s.forecast(2, recording=1), "from 0 to 0"),
        (lambda s: s.forecast(2, known=[1, 2]), "must map"),
        (lambda s: s.forecast(2, known={"a": [1, 2, 3]}), "3 values of 'a' for 2 steps"),
        (lambda s: s.forecast(2, known={"a": ["high"]}), "finite number"),
        (lambda s: s.slopes(by=[1, 2]), "2 labels"),
        (lambda s: s.slopes(by=np.zeros(300)), "two groups"),
        (lambda s: s.slopes(by=range(300)), "too few rows"),
        (lambda s: s.slopes(by=lambda dates: dates.year), "has none"),
        (lambda s: s.plot(s.slopes()), "from response or from forecast"),
    ],
)
def test_bad_input_is_named(system, call, message):
    with pytest.raises(InputError, match=message):
        call(system)


@pytest.mark.parametrize(("mark", "lag"), [("o-o", 0), ("x-x", 0), ("<->", 0), ("<->", 1)])
def test_a_link_without_a_direction_is_named_where_it_matters_and_not_followed(mark, lag):
    marks = np.array(graph((0, 1, 1), names=NAMES).graph)
    marks[1, 2, lag] = mark
    marks[2, 1, 0] = marks[1, 2, 0]
    system = fit(DATA, Result(marks, var_names=NAMES))
    with pytest.warns(DiscoveryWarning, match=rf"'b' {mark} 'c'.*require=\[\('b', 'c', {lag}\)\]"):
        assert not means(system.response("a", 1, 3)).c.any()
    marks[0, 1, 1] = ""
    with warnings.catch_warnings(action="error"):
        fit(DATA, Result(marks, var_names=NAMES)).response("a", 1, 3)


def test_a_loop_of_arrows_within_a_step_is_not_followed():
    system = fit(DATA, graph((0, 1, 0), (1, 2, 0), (2, 0, 0), names=NAMES))
    with pytest.warns(DiscoveryWarning, match="'a' --> 'b' at lag 0"):
        assert not means(system.response("a", 1, 1)).b.any()


def test_a_far_push_draws_a_warning_and_a_usual_one_none(system):
    with pytest.warns(DiscoveryWarning, match="outside the observed range"):
        system.response("a", 30)
    with warnings.catch_warnings(action="error"):
        system.response("a", 2, 40)


def test_a_system_that_explodes_draws_a_warning_and_stays_finite():
    x = np.random.default_rng(0).standard_normal(80)
    for t in range(1, 80):
        x[t] -= 1.06 * x[t - 1]
    system = fit(x, graph((0, 0, 1), names="x"))
    for call in (lambda: system.response("x", 1, 40), lambda: system.forecast(300)):
        with pytest.warns(DiscoveryWarning, match="explodes: a change in 'x'"):
            assert np.isfinite(call()[["mean", "low", "high"]]).all(axis=None)


def test_copies_constants_and_empty_series_are_named_and_do_no_harm():
    data = pair(lambda x, e: x + e, 200).assign(copy=lambda d: 2 * d.x, flat=3.0, empty=np.nan)
    result = graph((0, 1, 1), (2, 1, 1), (3, 1, 1), names=data.columns)
    with pytest.warns(DiscoveryWarning) as caught:
        system = fit(data.to_numpy(), result)
    assert "'flat' and 'empty'" in str(caught[0].message)
    assert "'copy' → 'y'" in str(caught[1].message)
    assert system.slopes().slope.tolist() == pytest.approx([1, np.nan], abs=0.2, nan_ok=True)
    with pytest.warns(DiscoveryWarning, match="forecasts of 'empty' are missing"):
        assert means(system.forecast(2)).flat.tolist() == [3, 3]
    with pytest.raises(InputError, match="'flat' is constant"):
        system.response("flat")


def test_the_data_is_unchanged_and_the_answers_repeat_even_after_pickling(system):
    assert DATA.equals(var_data(300))
    again = pickle.loads(pickle.dumps(system))
    assert again.forecast(3).equals(system.forecast(3))
    assert again.response("a").equals(system.response("a"))


def test_the_picture_shows_the_series_that_the_push_reaches(system):
    table = system.response("b", 1, 5)
    charts = system.plot(table).axes
    assert [axes.get_title("right") for axes in charts] == ["b", "c"]
    assert charts[1].lines[0].get_ydata() == pytest.approx(means(table).c.to_numpy())


def test_the_command_prints_the_table_and_draws_it(system, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv", index=False)
    system.result.save("graph.json")

    def call(words):
        return CliRunner().invoke(main, ["response", "data.csv", *words.split()])

    saved = call("--cause a --size -2 --steps 3 --hold --result graph.json --format csv")
    expected = system.response("a", -2, 3, hold=True)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(saved.stdout)), expected)
    found = call("--cause a --size 1 -m linear_granger --tau-max 1 -j 1 --plot response.png")
    assert found.stdout.startswith("Response to a push of +1 on a")
    assert (tmp_path / "response.png").read_bytes().startswith(b"\x89PNG")
    for words in ("--cause d", "--cause a --result graph.json --tau-max 2"):
        refused = call(words)
        assert refused.exit_code == 2 and not refused.stdout


def test_the_report_gives_the_slopes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = pair(lambda x, e: 250 * x + e, 100).rename(columns={"x": "<x>"})
    data.to_csv("data.csv", index=False)
    CliRunner().invoke(main, ["discover", "data.csv", "--tau-max", "1", "--report", "page.html"])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert ">+250<" in page.partition("<h2>Slopes</h2>")[2] and "<x>" not in page
