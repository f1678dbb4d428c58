import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from made_results import (
    AWKWARD_NAMES,
    every_mark,
    made_result,
    pooled_result,
    random_result,
    sized_result,
)

import gc_plugins
from gc_plugins.report.text import MEANINGS

MARKUP = '<script>alert("{{ 7 * 7 }}")</script>'


class Page(HTMLParser):
    """What a browser would make of a file: its tags, addresses, words and table rows."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.words, self.rows = [], [], [], []
        self.in_cell = False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        self.in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        elif self.in_cell:
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        self.words.append(data)
        if self.in_cell:
            self.rows[-1][-1] += data


@pytest.fixture(scope="module")
def result():
    return every_mark(
        shapes=True,
        tests=True,
        stability=np.full((5, 5, 3), 0.5),
        warnings=[f"Doubt {MARKUP}"],
        options={"alpha": 0.05, MARKUP: [("a", "b")]},
        diagnostics={"note": f"Note {MARKUP}"},
    )


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    result.report(path)
    return Page(path)


def test_the_page_needs_no_other_file(page):
    assert len(page.addresses) == 2
    for address in page.addresses:
        kind, data = address.split(",")
        assert kind == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(base64.b64decode(data)).tag.endswith("svg")
    assert not any("url(" in words or "@import" in words for words in page.words)


def test_users_text_stays_text(page):
    assert not {"script", "b"} & set(page.tags)
    assert {*AWKWARD_NAMES, MARKUP, f"Doubt {MARKUP}", f"Note {MARKUP}"} <= set(page.words)


def test_the_table_holds_every_link(page, result):
    header, *rows = page.rows
    assert header == ["cause", "mark", "effect", "lag", "strength", "p", "stability"]
    links = result.links.assign(own=lambda table: table.cause == table.effect)
    links = links.sort_values(["own", "strength"], ascending=[True, False])
    assert [row[:3] for row in rows] == links[header[:3]].to_numpy().tolist()
    numbers = np.array([row[3:] for row in rows], dtype=float)
    assert numbers == pytest.approx(links[header[3:]].to_numpy(), rel=0.05)


def test_marks_settings_and_versions_are_given(page):
    assert {MEANINGS["o-o"], MEANINGS["x-x"], "alpha", "0.05", "(a, b)", np.__version__} <= set(
        page.words
    )


def test_the_page_names_its_input_and_gives_sizes_times_and_minor_links(tmp_path):
    sized_result().report(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "Causal links in <gauge>.csv, found by made" in page.words
    assert "Allowed for: a season of 12 steps in 'rain'; a trend in 'soil'." in page.words
    assert page.rows[1] == ["rain", "-->", "river", "2", "60 minutes", "-0.60", "falling", "1e-40"]
    assert page.rows[-1] == ["river", "-->", "rain", "1", "30 minutes", "0.05", "curved", "0.002"]


@pytest.mark.parametrize("notebook", [False, True])
def test_runs_pairs_and_reasons_have_their_rows(tmp_path, notebook):
    path = tmp_path / "report.html"
    if notebook:
        path.write_text(pooled_result()._repr_html_(), encoding="utf-8")
    else:
        pooled_result().report(path)
    rows = Page(path).rows
    assert rows[1] == ["rain", "-->", "river", "4-30", "+0.70", "rising", "1e-80", ""]
    assert rows[5:7] == [["a", "b", "size", "p"], ["rain", "heat", "-0.40", "1e-12"]]
    assert rows[-1][-1] == "explained by 'rain' → 'river'"


def test_a_notebook_keeps_text_as_text_and_cuts_a_long_table(tmp_path, result):
    path = tmp_path / "cell.html"
    path.write_text(result._repr_html_(), encoding="utf-8")
    assert not {"script", "b"} & set(Page(path).tags)
    assert set(AWKWARD_NAMES) <= set(Page(path).words)
    many = random_result(30, 1, 200)
    assert f"and {len(many.links) - 30} more" in many._repr_html_()


def test_a_score_method_shows_no_p_and_a_page_is_reproducible(tmp_path):
    for name in ("a.html", "b.html"):
        made_result("ab", 1, [(0, 1, 1)]).report(tmp_path / name)
    assert "p" not in Page(tmp_path / "a.html").rows[0]
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()


def test_no_links_is_said_in_words(tmp_path):
    made_result("a", 1, []).report(tmp_path / "a.html")
    assert "No links were found." in Page(tmp_path / "a.html").words


def lagged_pair():
    data = np.random.default_rng(0).normal(size=(200, 2))
    data[2:, 1] += 2 * data[:-2, 0]
    return data


def test_the_scores_behind_the_lag_are_shown(tmp_path):
    result = gc_plugins.discover(lagged_pair(), "linear_granger", n_jobs=1)
    result.report(tmp_path / "a.html")
    page = Page(tmp_path / "a.html")
    shown = page.rows[page.rows.index(["deepest lag", "score"]) + 1 :]
    scores = dict(result.diagnostics["lag_selection"]["scores"])
    assert {int(lag): float(score) for lag, score in shown} == pytest.approx(scores, rel=1e-5)
    assert any(words.startswith("Lag 2 was chosen by Akaike") for words in page.words)


@pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
@pytest.mark.parametrize("truth", [None, [(0, 1)]])
def test_a_comparison_shows_every_method_even_one_that_failed(tmp_path, truth):
    def fail(design, context):
        raise RuntimeError(MARKUP)

    methods = {"<b>one</b>": "linear_granger", "broken": gc_plugins.Method("broken", "", fail)}
    names = AWKWARD_NAMES[:2]
    comparison = gc_plugins.compare(
        lagged_pair(), methods, tau_max=2, var_names=names, truth=truth, n_jobs=1
    )
    comparison.report(tmp_path / "a.html")
    page = Page(tmp_path / "a.html")
    assert not {"script", "b"} & set(page.tags)
    assert [row[:2] for row in page.rows[1:3]] == [["<b>one</b>", "1"], ["broken", "–"]]
    assert page.rows[4][:4] == [*names, "✓", "1"]
    assert ("f1" in page.rows[0]) == (truth is not None)
    assert any(words.startswith("broken failed") and MARKUP in words for words in page.words)
