import copy
import dataclasses
import io
import json
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from made_results import (
    AWKWARD_NAMES,
    every_mark,
    hidden_drivers,
    made_result,
    pooled_result,
    random_result,
    sized_result,
)

from gc_plugins import DiscoveryWarning, discover
from gc_plugins.data.design import build_design
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError
from gc_plugins.findings import Findings, Shape
from gc_plugins.report.text import as_csv
from gc_plugins.result import Result, build_result

SIZE = (2, 2, 2)


def build(findings, allowed=None, required=(), values=None):
    allowed = np.ones(SIZE, dtype=bool) if allowed is None else allowed
    must = np.zeros(SIZE, dtype=bool)
    for cell in required:
        must[cell] = True
    values = np.random.default_rng(0).normal(size=(50, 2)) if values is None else values
    design = build_design(Series(values, ("a", "b"), (len(values),)), Knowledge(allowed, must))
    return build_result(findings, var_names=design.names, method="m", design=design)


def cells(values, fill=0.0):
    array = np.full(SIZE, fill)
    for cell, value in values.items():
        array[cell] = value
    return array


def test_links_lists_each_lag0_link_once():
    table = every_mark().links
    a, b, c, d, e = AWKWARD_NAMES
    assert list(table.columns) == ["cause", "effect", "lag", "mark", "strength", "p"]
    assert table.iloc[:, :4].to_numpy().tolist() == [
        [a, b, 1, "-->"],
        [a, b, 2, "-->"],
        [b, a, 2, "-->"],
        [c, b, 0, "-->"],
        [c, c, 1, "-->"],
        [c, d, 0, "o-o"],
        [d, e, 0, "x-x"],
    ]


def test_links_carry_their_cells_numbers():
    stability = np.random.default_rng(1).uniform(size=(5, 5, 3))
    result = every_mark(tests=True, stability=stability)
    for row in result.links.itertuples():
        cell = AWKWARD_NAMES.index(row.cause), AWKWARD_NAMES.index(row.effect), row.lag
        expected = result.val_matrix[cell], result.p_matrix[cell], stability[cell]
        assert (row.strength, row.p, row.stability) == expected


def test_an_empty_table_has_the_same_columns_and_types():
    assert made_result("ab", 1, []).links.dtypes.equals(every_mark().links.dtypes)


def test_summary_counts_undecided_links_both_ways():
    found = np.argwhere(every_mark().summary).tolist()
    assert found == [[0, 1], [1, 0], [2, 1], [2, 2], [2, 3], [3, 2], [3, 4], [4, 3]]


def test_a_score_method_has_p_zero_for_links_and_one_elsewhere():
    result = every_mark()
    assert not result.has_p_values
    assert np.array_equal(result.p_matrix, result.graph == "")
    assert result.links.p.isna().all()
    assert all(line.endswith(",") for line in as_csv(result).splitlines()[1:])
    assert every_mark(tests=True).has_p_values


def test_sizes_and_kinds_follow_the_released_columns_and_lag_0_is_mirrored():
    result = sized_result()
    columns = ["cause", "effect", "lag", "mark", "strength", "p", "effect_size", "kind"]
    assert list(result.links) == columns == as_csv(result).splitlines()[0].split(",")
    assert result.links.iloc[-1].tolist() == ["river", "soil", 0, "-->", 0.3, 1e-5, -0.3, "falling"]
    assert result.effect_matrix[1, 2, 0] == result.effect_matrix[2, 1, 0] == -0.3


def test_a_minor_link_is_listed_apart_and_leaves_no_trace_in_graph_or_p_matrix():
    result = sized_result()
    assert result.minor_links.to_numpy().tolist() == [
        ["river", "rain", 1, "-->", 0.05, 0.002, 0.05, "curved"]
    ]
    assert (result.graph[2, 0, 1], result.p_matrix[2, 0, 1], result.summary[2, 0]) == ("", 1, False)
    assert every_mark().minor_links.empty
    assert every_mark().minor_links.dtypes.equals(every_mark().links.dtypes)


def test_a_hidden_driver_is_a_link_in_the_table_but_no_cause_in_the_summary():
    result = hidden_drivers()
    rows = [f"{r.cause}{r.mark}{r.effect}{r.lag}" for r in result.links.itertuples()]
    assert rows == ["a<->b1", "ao-od0", "bo->c1", "b<->d0", "c-->c1", "do->c0"]
    assert np.argwhere(result.summary).tolist() == [[0, 3], [1, 2], [2, 2], [3, 0], [3, 2]]


@pytest.mark.parametrize("own_residuals", [False, True])
def test_the_points_behind_a_shape_are_the_data_less_the_other_causes(own_residuals):
    a, b = np.random.default_rng(0).normal(size=(2, 50))
    for t in range(1, 50):
        b[t] = 7 + 3 * a[t - 1] - 0.5 * b[t - 1]
    x, none = np.array([-9.0, 9.0]), np.zeros(2)
    shapes = {(0, 1, 1): Shape(x, 3 * a.std() / b.std() * x, none)}
    shapes[1, 1, 1] = Shape(x, -0.5 * x, none)
    residuals = np.full((49, 2), 0.25) if own_residuals else None
    findings = Findings(cells({}, True), cells({}), shapes=shapes, residuals=residuals)
    cause, points = build(findings, values=np.column_stack([a, b])).shape_points[0, 1, 1].T
    assert sorted(cause) == sorted(a[:-1])
    offset = 0.25 * b.std() * own_residuals
    assert points == pytest.approx(b.mean() + 3 * (cause - a.mean()) + offset)


@pytest.mark.parametrize("tests", [False, True])
def test_tigramite_accepts_any_findings(tests, tmp_path):
    from tigramite.plotting import write_csv

    for seed in range(20):
        result = random_result(4, 2, 20, seed, tests=tests)
        assert result.graph.dtype == "<U3"
        for array in (result.val_matrix, result.p_matrix):
            assert np.array_equal(array[:, :, 0], array[:, :, 0].T)
        write_csv(result.graph, tmp_path / "links.csv", result.val_matrix, result.var_names)
        assert len((tmp_path / "links.csv").read_text().splitlines()) > len(result.links)


def test_an_arrow_supplies_the_numbers_of_its_lag0_pair():
    strength, p = cells({(1, 0, 0): 0.3, (0, 1, 0): 0.9}), cells({(1, 0, 0): 0.01}, 0.5)
    result = build(Findings(cells({(1, 0, 0): True}, False), strength, p_values=p))
    assert result.graph[:, :, 0].tolist() == [["", "<--"], ["-->", ""]]
    assert result.val_matrix[:, :, 0].tolist() == [[0, 0.3], [0.3, 0]]
    assert result.p_matrix[:, :, 0].tolist() == [[1, 0.01], [0.01, 1]]


@pytest.mark.parametrize(("other", "expected"), [((0.2, 0.4), (0.2, 0.4)), ((0, 1), (0.6, 0.1))])
def test_otherwise_the_larger_tested_p_supplies_them(other, expected):
    strength = cells({(0, 1, 0): 0.6, (1, 0, 0): other[0]})
    p = cells({(0, 1, 0): 0.1, (1, 0, 0): other[1]}, 1.0)
    result = build(Findings(np.zeros(SIZE, dtype=bool), strength, p_values=p))
    assert (result.val_matrix[0, 1, 0], result.p_matrix[0, 1, 0]) == expected


def test_untested_cells_are_empty_whatever_the_method_says():
    allowed = cells({(0, 1, 1): False}, True)
    strength, p = cells({(1, 1, 1): np.nan}, 0.7), cells({(1, 1, 1): np.nan}, 0.01)
    result = build(Findings(cells({(1, 1, 1): False}, True), strength, p_values=p), allowed)
    for cell in [(0, 1, 1), (0, 0, 0), (1, 1, 0), (1, 1, 1)]:
        assert (result.graph[cell], result.p_matrix[cell], result.val_matrix[cell]) == ("", 1, 0)


@pytest.mark.parametrize(
    ("found", "required", "mark"),
    [
        ([], [(0, 1, 0)], "-->"),
        ([], [(0, 1, 0), (1, 0, 0)], "o-o"),
        ([(1, 0, 0)], [(0, 1, 0), (1, 0, 0)], "<--"),
        ([], [(0, 1, 1)], "-->"),
    ],
)
def test_required_links_are_imposed(found, required, mark):
    links = cells(dict.fromkeys(found, True), False)
    result = build(Findings(links, cells({}), p_values=cells({}, 0.5)), required=required)
    cell = required[0]
    assert (result.graph[cell], result.p_matrix[cell], result.val_matrix[cell]) == (mark, 0, 1)
    assert result.links.p.isna().all()


def test_signed_values_pass_through():
    values = cells({(0, 1, 1): -2.5, (0, 1, 0): -0.4, (1, 0, 0): -0.4, (1, 1, 1): -0.01})
    assert np.array_equal(build(Findings(np.abs(values) > 0.1, values)).val_matrix, values)


def test_shapes_are_in_the_data_units_and_only_for_links():
    values = np.random.default_rng(0).normal((5, -100), (2, 30), size=(50, 2))
    shape = Shape(np.array([0.0, 1.0]), np.array([0.0, -1.0]), np.array([0.1, 0.2]))
    shapes = {(0, 1, 1): shape, (1, 0, 1): shape}
    findings = Findings(cells({(0, 1, 1): True}, False), cells({}), shapes=shapes)
    result = build(findings, values=values)
    (cause, effect), (x, mean, sd) = values.T, result.shapes[0, 1, 1]
    assert list(result.shapes) == [(0, 1, 1)]
    assert x == pytest.approx([cause.mean(), cause.mean() + cause.std()])
    assert mean == pytest.approx([effect.mean(), effect.mean() - effect.std()])
    assert sd == pytest.approx(effect.std() * shape.sd)


@pytest.mark.parametrize(
    "travel", [copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_nothing_can_be_changed_even_after_travel(travel):
    notes = {"nested": {"array": np.arange(3.0), "list": [[1]], "nan": np.nan}}
    original = every_mark(shapes=True, tests=True, stability=np.ones((5, 5, 3)), diagnostics=notes)
    result = travel(original)
    assert result == original
    assert hash(result) == hash(original)
    nested = result.diagnostics["nested"]
    arrays = [result.graph, result.val_matrix, result.p_matrix, result.pair_p_values]
    for array in [*arrays, result.stability, nested["array"], *result.shapes[0, 1, 1]]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = array[1]
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.setflags(write=True)
    for mapping in (result.options, result.diagnostics, nested, result.shapes, result.versions):
        with pytest.raises(TypeError, match="cannot be changed"):
            mapping["new"] = 1
        with pytest.raises(TypeError, match="cannot be changed"):
            mapping.clear()
    assert nested["list"] == ((1,),)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.method = "other"


def test_a_result_shares_nothing_with_its_maker_or_its_user():
    graph, values, options = cells({(0, 1, 1): "-->"}, "   "), cells({}), {"lags": [1]}
    graph[graph != "-->"] = ""
    result = Result(graph, values, options=options)
    before = copy.deepcopy(result)
    graph[1, 0, 1], values[0, 1, 1] = "-->", 0.5
    options["lags"].append(2)
    result.summary[:] = True
    table = result.links
    table.loc[0, "lag"] = 9
    assert result == before
    assert (result.summary.sum(), result.links.loc[0, "lag"]) == (1, 1)
    assert json.dumps(result.options) == '{"lags": [1]}'


@pytest.mark.parametrize(
    "change",
    [
        {"method": "other"},
        {"var_names": "abcde"},
        {"val_matrix": np.zeros((5, 5, 3))},
        {"has_p_values": True},
        {"stability": np.ones((5, 5, 3))},
        {"shapes": {}},
        {"options": {"alpha": np.array([0.1, 0.2])}},
        {"warnings": ["doubt"]},
    ],
)
def test_any_difference_but_versions_makes_results_unequal(change):
    result = every_mark(shapes=True, options={"alpha": 0.1})
    assert dataclasses.replace(result, **change) != result
    assert dataclasses.replace(result, versions={}) == result


def test_versions_are_those_that_run():
    assert every_mark().versions["numpy"] == np.__version__


def test_a_foreign_option_is_described_by_its_settings():
    from tigramite.independence_tests.parcorr import ParCorr

    options = {"test": ParCorr(significance="shuffle_test"), "function": json.dumps}
    described = every_mark(options=options).options
    assert described["test"].startswith("ParCorr(")
    assert "significance='shuffle_test'" in described["test"]
    assert "0x" not in described["test"]
    assert described["function"] == "json.dumps"


def marks(values):
    graph = np.full(SIZE, "", dtype="<U8")
    for cell, mark in values.items():
        graph[cell] = mark
    return graph


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graph": np.full((2, 2), "")}, r"must be \(N, N, tau_max \+ 1\)"),
        ({"graph": np.zeros(SIZE, dtype=bool)}, "must hold marks"),
        ({"graph": marks({(0, 1, 1): "<--"})}, r"graph\[0, 1, 1\] is '<--'"),
        ({"graph": marks({(0, 1, 1): "-->>"})}, "is '-->>'"),
        ({"graph": marks({(0, 1, 0): "-->"})}, "stored twice"),
        ({"graph": marks({(0, 0, 0): "o-o"})}, "no link to itself"),
        ({"val_matrix": cells({(0, 1, 0): 1e-17})}, "exactly symmetric"),
        ({"val_matrix": cells({(0, 1, 1): np.nan})}, "finite"),
        ({"val_matrix": np.zeros((2, 2, 3))}, r"must be \(2, 2, 2\)"),
        ({"val_matrix": "strong"}, "array of numbers"),
        ({"p_matrix": cells({}, 1.5)}, "between 0 and 1"),
        ({"effect_matrix": cells({(0, 1, 1): -1.5})}, "between -1 and 1"),
        ({"effect_matrix": cells({(0, 1, 0): 0.5})}, "exactly symmetric"),
        (dict.fromkeys(["graph", "minor_graph"], marks({(0, 1, 1): "-->"})), "none of its links"),
        ({"margins": {(0, 1, 1): 2.0}}, "cell"),
        ({"margins": {(0, 1, 0): np.inf}}, "finite"),
        ({"same_step_pairs": {(1, 0): (0.5, 0.01)}}, "a < b"),
        ({"same_step_pairs": {(0, 1): (np.nan, 0.01)}}, "size in"),
        ({"interval": (0, "day")}, "positive"),
        ({"var_names": ["a"]}, "1 names for 2 series"),
        ({"var_names": [1, "1"]}, "more than one series is called '1'"),
        ({"shapes": {(0, 2, 1): ([0], [0], [0])}}, "cell"),
        ({"shapes": {(0, 1, 1): ([0, 1], [0], [0])}}, "one length"),
    ],
)
def test_foreign_arrays_are_checked(arguments, message):
    with pytest.raises(InputError, match=message):
        Result(**{"graph": marks({}), **arguments})


def test_repr_reads_as_a_table():
    graph = marks({(0, 1, 1): "-->", (0, 1, 0): "o-o", (1, 0, 0): "o-o"})
    result = Result(graph, var_names=["温度", "a\nb"], warnings=["Take care."])
    lines = repr(result).splitlines()
    assert lines[:4] == [
        "Result of external: 2 links among 2 series, lags up to 1",
        "  cause  mark  effect  lag  strength",
        r"  温度   o-o   a\nb      0     1.000",
        r"  温度   -->   a\nb      1     1.000",
    ]
    assert lines[4].startswith("  o-o: ")
    assert lines[5] == "  Warning: Take care."


def test_repr_leads_with_the_largest_links_between_series():
    assert repr(sized_result()).splitlines() == [
        "Result of made: 5 links among 3 series, lags up to 2 (60 minutes)",
        "  cause  mark  effect  lag       delay   size      kind        p",
        "  rain   -->   river     2  60 minutes  -0.60   falling    1e-40",
        "  soil   -->   river     1  30 minutes   0.40  changing    1e-09",
        "  river  -->   soil      0   0 minutes  -0.30   falling    1e-05",
        "  rain   -->   soil      1  30 minutes  +0.20    rising    0.003",
        "  rain   -->   rain      1  30 minutes  +0.90    rising  <1e-300",
        "  1 minor link left out: min_effect=0 keeps minor links.",
        "  soil --> river at lag 1 changed near row 7.",
        "  Allowed for: a season of 12 steps in 'rain'; a trend in 'soil'.",
    ]


def test_repr_says_which_lags_were_covered():
    scanned = {"lag_selection": {"order": 1, "reach": 96, "delays": []}}
    result = made_result("ab", 2, [], diagnostics=scanned)
    assert "lags up to 2 (chosen from the data)" in repr(result)
    hourly = repr(dataclasses.replace(result, interval=(1, "hour")))
    assert "all up to 1; a scan up to 96 (96 hours) found no longer delays." in hourly
    listed = made_result("a", 12, [], options={"tau_max": [1, 12], "targets": ["a"]})
    assert "Lags covered: 1 and 12.\n  Explained only: 'a'." in repr(listed)


def test_same_step_pairs_are_a_table_with_the_largest_first():
    assert pooled_result().same_step.to_numpy().tolist() == [
        ["rain", "heat", -0.4, 1e-12],
        ["rain", "soil", 0.2, 0.004],
    ]
    empty = every_mark().same_step
    assert empty.empty
    assert empty.dtypes.equals(pooled_result().same_step.dtypes)


def test_margins_and_reasons_follow_the_released_columns():
    result = pooled_result()
    released = list(sized_result().links.columns)
    assert list(result.links.columns) == [*released, "margin"]
    assert list(result.minor_links.columns) == [*released, "margin", "reason"]
    assert result.links.dropna()[["lag", "margin"]].to_numpy().tolist() == [[0, 4.25]]
    assert as_csv(result).splitlines()[1].endswith("changing,")
    nothing = np.zeros(SIZE, dtype=bool)
    assert build(Findings(nothing, cells({}), minor=nothing)).minor_links.reason.empty


def test_a_margin_is_for_the_direction_that_is_listed():
    links = cells({(0, 1, 0): 1, (1, 0, 0): 1}) > 0
    undecided = build(Findings(links, cells({}), margins={(1, 0, 0): 0.5}))
    assert undecided.links[["mark", "margin"]].to_numpy().tolist() == [["o-o", -0.5]]
    assert "margin" not in build(Findings(links, cells({}), margins={(0, 1, 0): np.inf})).links


def test_repr_gives_a_line_to_each_run_of_lags_pair_and_reason():
    result = pooled_result()
    assert len(result.links) == 41
    assert repr(result).splitlines()[1:] == [
        "  cause  mark  effect   lag   size      kind       p  margin",
        "  rain   -->   river   4-30  +0.70    rising   1e-80",
        "  rain   -->   soil    1-12   0.50  changing   1e-30",
        "  heat   -->   soil       1  -0.30   falling   1e-09",
        "  heat   -->   river      0  +0.20    rising  0.0001     4.2",
        "  Moving together within one step, in no known direction:",
        "    a     b      size      p",
        "    rain  heat  -0.40  1e-12",
        "    rain  soil  +0.20  0.004",
        "  5 minor links left out: min_effect=0 keeps minor links.",
        "    soil --> river at lags 2-6: explained by 'rain' -> 'river'",
        "  rain --> soil at lags 1-12 varies with the season.",
    ]


def test_a_run_ends_at_a_gap_a_change_of_sign_and_lag_0():
    sizes = np.zeros((2, 2, 7))
    sizes[0, 1] = [0.1, 0.5, 0.6, -0.4, -0.3, 0, -0.2]
    sizes[1, 0, 0] = 0.1
    graph = np.where(sizes != 0, "-->", "")
    graph[1, 0, 0] = "<--"
    _, _, *lines = repr(Result(graph, effect_matrix=sizes, interval=(2, "day"))).splitlines()
    assert [line.split()[3:] for line in lines[:4]] == [
        ["1-2", "2-4", "days", "+0.60"],
        ["3-4", "6-8", "days", "-0.40"],
        ["6", "12", "days", "-0.20"],
        ["0", "0", "days", "+0.10"],
    ]
    assert "figures of its largest link" in lines[4]


def test_a_change_is_told_by_its_date_where_there_is_one():
    change = {"cause": "soil", "effect": "river", "lag": 1, "step": 7, "date": "2021-08-22"}
    result = dataclasses.replace(sized_result(), diagnostics={"changes": [change, "odd"]})
    assert repr(result).endswith("soil --> river at lag 1 changed near 2021-08-22.")


@pytest.mark.parametrize(
    ("lags", "words"), [([1], "at lag 1"), ([1, 2, 3, 24], "at lags 1-3, 24"), ([33], "at lag 33")]
)
def test_the_heading_gives_the_lags_that_were_found(lags, words):
    lines = repr(made_result("ab", 33, [(0, 1, lag) for lag in lags])).splitlines()
    assert lines[0].endswith(f"among 2 series, {words}")
    assert lines[-1] == "  Lags covered: up to 33."


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "utf-8"])
def test_a_result_prints_on_any_stream(monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    print(made_result(["温度", r"$\theta$"], 1, [(0, 1, 1)], warnings=["Is 'a' → 'b' real?"]))
    stream.seek(0)
    text = stream.read()
    assert ("温度" if encoding == "utf-8" else r"\u6e29\u5ea6") in text
    assert r" $\theta$ " in text
    assert "Is 'a' -> 'b' real?" in text


def test_a_long_repr_is_cut():
    result = random_result(30, 1, 200)
    assert f"and {len(result.links) - 30} more" in repr(result)


def test_showing_and_saving_import_nothing_heavy(tmp_path):
    script = (
        "import sys; from gc_plugins.result import Result;"
        "result = Result([[['', '-->']]]); repr(result); result.save(sys.argv[1]);"
        "sys.exit(' '.join({'pandas', 'matplotlib', 'jinja2'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "r.json"], check=True, timeout=60)


def test_tex_names_are_told_as_given():
    x = np.random.default_rng(0).normal(size=(100, 3))
    x[:, 2] = 1.0
    names = [r"$\Delta T$", r"$\theta$", r"$\nu$"]
    with pytest.warns(DiscoveryWarning):
        result = discover(x, "linear_granger", tau_max=1, var_names=names, targets=names[:2])
    assert all(name in str(result) for name in names)
    assert "\\\\" not in str(result)
    with pytest.raises(InputError, match=re.escape(f"'{names[0]}' --> '{names[1]}'")):
        discover(x, tau_max=1, var_names=names, forbid=[(0, 1)], require=[(0, 1, 1)])
