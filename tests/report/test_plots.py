import io
import itertools
import os
import subprocess
import sys

import matplotlib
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
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.text import Text

import gc_plugins
from gc_plugins import DiscoveryWarning, InputError
from gc_plugins.report.lettering import Lettering
from gc_plugins.report.ring import circular_order
from gc_plugins.report.sheet import BLUE, GREEN, MUTED, ORANGE
from gc_plugins.report.words import lag_label
from gc_plugins.result import Result

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def texts(artist):
    return [text.get_text() for text in artist.findobj(Text) if text.get_text()]


def nearest(axes, point, labels):
    candidates = [text for text in axes.texts if text.get_text() in labels]
    return min(candidates, key=lambda t: np.linalg.norm(t.get_position() - point)).get_text()


def shafts(axes):
    (lines,) = (c for c in axes.collections if isinstance(c, LineCollection))
    return list(zip(lines.get_segments(), map(to_hex, lines.get_colors()), strict=True))


def arrows(axes, names):
    """Read the edges off a summary graph, as (from, to, colour)."""
    return {(nearest(axes, s[0], names), nearest(axes, s[-1], names), c) for s, c in shafts(axes)}


LONG = "Sea surface temperature anomaly in the Nino region, sensor {} of the moored array (K)"
CASES = {
    "one series": made_result("a", 1, [(0, 0, 1)], shapes=True),
    "no links": made_result("abc", 2, []),
    "lag 0 alone": made_result("ab", 0, [(0, 1, 0)]),
    "every mark": every_mark(),
    "sizes": sized_result(),
    "runs of lags": pooled_result(),
    "long names": made_result([LONG.format(i) for i in range(3)], 1, [(0, 1, 1), (2, 2, 1)]),
    "lag list": made_result("ab", 15, [(i, i, lag) for i in (0, 1) for lag in (1, 2, 12, 15)]),
    "dense": random_result(8, 15, 300),
    "30 series": random_result(30, 3, 60),
    "100 series": random_result(100, 1, 150),
}


@pytest.mark.parametrize("case", CASES)
def test_all_text_lies_within_the_picture(case):
    figure = CASES[case].plot()
    renderer = FigureCanvasAgg(figure).get_renderer()
    written = [*figure.texts, *(text for axes in figure.axes for text in axes.texts)]
    assert len(written) >= 2 * len(CASES[case].var_names)
    for text in written:
        corners = text.get_window_extent(renderer).corners()
        assert figure.bbox.count_contains(corners) == 4, text


def test_colour_and_label_give_each_links_sign_and_size():
    axes = sized_result().plot(parts="summary").axes[0]
    hue = {}
    for cause, effect, colour in arrows(axes, ("rain", "soil", "river")):
        red, _, blue = to_rgb(colour)
        hue[cause, effect] = np.sign(blue - red)
    assert (hue["rain", "soil"], hue["rain", "river"], hue["soil", "river"]) == (1, -1, 0)
    assert {"+0.20 (1)", "−0.60 (2)", "0.40 (1)"} < set(texts(axes))


def test_a_shape_shows_its_data():
    result = sized_result()
    (axes,) = result.plot(parts="shapes").axes
    assert np.array_equal(axes.lines[0].get_xydata(), result.shape_points[0, 2, 2])
    assert {"−0.60 falling", "rain\n60 minutes before"} < set(texts(axes))


def test_lpcmcis_marks_have_their_heads_and_circles():
    figure = hidden_drivers().plot()
    for axes in figure.axes[:2]:
        (heads,) = (c for c in axes.collections if isinstance(c, PolyCollection))
        circles = [line for line in axes.lines if line.get_markerfacecolor() == "white"]
        assert (len(heads.get_paths()), sum(len(line.get_xdata()) for line in circles)) == (7, 4)
    assert "hidden driver of both" in texts(figure)


def test_of_very_many_series_those_with_the_largest_links_are_drawn():
    result = random_result(300, 1, 100)
    links = result.links.query("cause != effect").sort_values("strength")
    drawn = set(texts(result.plot(parts="summary").axes[0]))
    assert len(drawn) == 60
    assert set(links[["cause", "effect"]].tail(25).to_numpy().flat) <= drawn


def test_summary_arrows_run_from_cause_to_effect():
    result = made_result("abc", 2, [(0, 1, 1), (0, 1, 2), (1, 0, 2), (2, 1, 0), (2, 2, 1)])
    axes = result.plot(parts="summary").axes[0]
    assert {a + b for a, b, _ in arrows(axes, "abc")} == {"ab", "ba", "cb", "cc"}
    (heads,) = (c for c in axes.collections if isinstance(c, PolyCollection))
    assert sorted(nearest(axes, p.vertices[0], "abc") for p in heads.get_paths()) == list("abbc")
    assert sorted(texts(axes)) == ["0", "1", "1, 2", "2", "a", "b", "c"]


def test_undecided_links_have_their_marks_and_a_key():
    figure = every_mark().plot(parts="summary")
    assert sorted(line.get_marker() for line in figure.axes[0].lines) == ["o", "x"]
    assert {"same step, direction undecided", "same step, conflicting directions"} < {
        *texts(figure)
    }


def test_lag_arrows_leave_the_cause_at_its_lag():
    axes = made_result("ab", 15, [(0, 1, 12), (1, 0, 0)]).plot(parts="lags").axes[0]
    moments = ("t", "t−1", "t−12", "t−15")
    ends = {
        tuple(nearest(axes, line[end], labels) for end in (0, -1) for labels in ("ab", moments))
        for line, _ in shafts(axes)
    }
    assert ends == {("a", "t−12", "b", "t"), ("b", "t", "a", "t")}


def test_the_grid_has_causes_in_rows():
    names = list("abcdefghijkl")
    axes = made_result(names, 3, [(2, 7, 3), (0, 1, 0), (1, 0, 0)]).plot(parts="lags").axes[0]
    cells = {tuple(np.floor(t.get_position())[::-1]): t.get_text() for t in axes.texts}
    assert (cells[2, 7], cells[0, 1], cells[1, 0]) == ("3", "0?", "0?")
    assert (7, 2) not in cells


def test_a_shape_is_drawn_with_two_standard_deviations():
    result = made_result("ab", 2, [(0, 1, 2)], shapes=True)
    (axes,) = result.plot(parts="shapes").axes
    x, mean, _ = result.shapes[0, 1, 2]
    assert np.array_equal(axes.lines[0].get_xydata(), np.column_stack([x, mean]))
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (-0.5, 4.5)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a (t−2)", "b (t)")


def test_a_picture_says_when_shapes_are_left_out():
    result = made_result("abcde", 1, list(itertools.product(range(5), range(5), [1])), shapes=True)
    assert any("18 of 25 links" in text.get_text() for text in result.plot().texts)


def test_signed_strengths_differ_in_colour():
    graph = made_result("abc", 1, [(0, 1, 1), (0, 2, 1)]).graph
    values = np.zeros(graph.shape)
    values[0, 1:, 1] = -3, 3
    figure = Result(graph, values).plot(parts="summary")
    assert len({colour for _, colour in shafts(figure.axes[0])}) == 2
    assert "strength  −3" in texts(figure)


def test_parts_are_selectable():
    result = made_result("ab", 1, [(0, 1, 1)], shapes=True)
    titles = {"summary": "Summary graph", "lags": "Lag graph", "shapes": "Fitted shapes"}
    for parts in (None, ["lags"], ["shapes", "summary"]):
        drawn = set(texts(result.plot(parts=parts))) & set(titles.values())
        assert drawn == {titles[part] for part in parts or titles}
    for parts in ("graph", [], 3):
        with pytest.raises(InputError, match="'summary', 'lags', 'shapes'"):
            result.plot(parts=parts)
    with pytest.raises(InputError, match="no fitted shapes"):
        every_mark().plot(parts="shapes")


def test_names_stay_text_when_the_user_saves_the_figure():
    figure = made_result(AWKWARD_NAMES, 1, [(1, 4, 1)], shapes=True).plot()
    figure.savefig(io.BytesIO(), format="png", dpi=20)  # as TeX, the last name would raise
    for name in AWKWARD_NAMES:
        assert texts(figure).count(name) == 2


def test_chinese_is_drawn_where_a_font_has_it(tmp_path):
    with gc_plugins.errors.collect_warnings() as doubts:
        Lettering(["温度"])
    if doubts:
        pytest.skip("no font with Chinese characters is installed")
    for ending in ("png", "pdf"):  # a missing glyph would warn
        figure = made_result(["温度", "b"], 1, []).plot(tmp_path / f"a.{ending}", parts="summary")
        assert "温度" in texts(figure)


def test_a_character_that_no_font_has_is_given_by_number(tmp_path):
    with pytest.warns(DiscoveryWarning, match="No installed font") as caught:
        figure = made_result(["a\U000e0fff"], 1, []).plot(tmp_path / "a.png", parts="summary")
    assert len(caught) == 1
    assert "a[U+E0FFF]" in texts(figure)


def test_shortened_names_stay_distinct():
    names = [LONG.format(i) for i in range(3)] + ["x" * 200, "short"]
    for lines in (1, 3):
        labels = Lettering(names).labels(names, 16, lines)
        assert len(set(labels)) == 5
        assert labels[-1] == "short"
        assert max(len(line) for label in labels for line in label.split("\n")) <= 20


@pytest.mark.parametrize(
    ("ending", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_the_ending_sets_the_format(tmp_path, ending, start):
    CASES["no links"].plot(tmp_path / f"graph.{ending}", parts="summary")
    assert (tmp_path / f"graph.{ending}").read_bytes().startswith(start)


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.pdf"):
        every_mark().plot(tmp_path / "graph.txt")
    assert not list(tmp_path.iterdir())


def test_matplotlib_is_left_as_it_was(tmp_path):
    from matplotlib import pyplot

    with matplotlib.rc_context({"text.usetex": True, "savefig.transparent": True}):
        before, figures = dict(matplotlib.rcParams), pyplot.get_fignums()
        CASES["one series"].plot(tmp_path / "graph.png")
        assert dict(matplotlib.rcParams) == before
        assert pyplot.get_fignums() == figures
    assert pyplot.imread(tmp_path / "graph.png")[0, 0].tolist() == [1, 1, 1, 1]


def test_pyplot_gets_the_figure_only_where_it_could_show_it():
    script = """
from matplotlib import pyplot
from gc_plugins import Result
result = Result([[["", "-->"]]])
assert result.plot()._repr_png_().startswith(b"\\x89PNG") and not pyplot.get_fignums()
pyplot.switch_backend("module://matplotlib.backends.backend_template")
assert result.plot() is pyplot.gcf()
"""
    environment = {**os.environ, "MPLBACKEND": "agg"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True, timeout=120)


def test_linked_series_are_seated_together():
    linked = np.zeros((12, 12), dtype=bool)
    linked[range(6), range(6, 12)] = True
    seats = circular_order(linked)
    assert sorted(seats) == list(range(12))
    assert set((seats[:6] - seats[6:]) % 12) <= {1, 11}


def test_lags_are_written_briefly():
    assert lag_label([1, 2, 3, 5, 6, 12]) == "1–3, 5, 6, 12"


def test_a_comparison_has_one_layout_and_is_coloured_by_the_truth():
    rng = np.random.default_rng(1)
    data = rng.normal(size=(300, 3))
    data[1:, 1:] += 2 * data[:-1, :1]
    truth = [("a", "b"), ("c", "b")]
    comparison = gc_plugins.compare(
        data, ["linear_granger"], tau_max=1, var_names=list("abc"), truth=truth, n_jobs=1
    )
    figure = comparison.plot()
    true, found = figure.axes[:2]
    places = [[t.get_position() for t in a.texts if t.get_text() in "abc"] for a in (true, found)]
    assert places[0] == places[1]
    assert arrows(true, "abc") == {("a", "b", BLUE), ("c", "b", BLUE)}
    assert arrows(found, "abc") == {("a", "b", BLUE), ("a", "c", ORANGE), ("c", "b", MUTED)}
    assert "1 right, 1 false, 1 missed" in texts(figure)


@pytest.mark.parametrize("seed", range(2))
def test_no_label_covers_a_node_or_another_label(seed):
    graph = random_result(7, 24, 24, seed).graph
    figure = Result(graph, effect_matrix=0.2 * (graph != "")).plot(parts="summary")
    renderer = FigureCanvasAgg(figure).get_renderer()
    axes = figure.axes[0]
    labels = [t.get_window_extent(renderer) for t in axes.texts if t.get_bbox_patch()]
    nodes = [patch.get_window_extent(renderer) for patch in axes.patches]
    assert len(nodes) == 7 and len(labels) >= 15
    between = [box for box, t in zip(labels, axes.texts[7:], strict=True) if "+" in t.get_text()]
    assert not any(label.overlaps(node) for label in between for node in nodes)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(between, 2))


def test_a_run_of_lags_is_one_arrow_and_a_same_step_pair_a_line():
    result = pooled_result()
    figure = result.plot()
    summary, lags, key = figure.axes
    green = {edge[:2] for edge in arrows(summary, result.var_names) if edge[2] == GREEN}
    assert green == {("rain", "soil"), ("rain", "heat")}
    assert len(shafts(lags)) == 4
    assert {"t−30", "t−12", "t−4", "t−1"} == {t for t in texts(lags) if t.startswith("t−")}
    assert "cause to effect, neither rising nor falling (changing)" in texts(key)
