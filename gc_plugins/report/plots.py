"""Pictures of a result and of a comparison."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from gc_plugins._support.arrays import Bools
from gc_plugins._support.files import PathLike, check_figure_path
from gc_plugins._support.names import as_list
from gc_plugins.errors import InputError
from gc_plugins.links import Link, list_links, list_pairs
from gc_plugins.report.edges import TOGETHER, Edge, Scale
from gc_plugins.report.key import key_panel, mark_entries
from gc_plugins.report.lags import has_arrows, lag_panel
from gc_plugins.report.lettering import Lettering
from gc_plugins.report.protocols import ComparisonView
from gc_plugins.report.ring import Ring
from gc_plugins.report.runs import rank
from gc_plugins.report.shapes import MOST_SHAPES, shaped_links, shapes_panel
from gc_plugins.report.sheet import BLUE, GREEN, GREY, MUTED, ORANGE, Panel, compose
from gc_plugins.report.text import has_direction
from gc_plugins.report.words import count, duration
from gc_plugins.result import Result

PARTS = ("summary", "lags", "shapes")

_SHAPES_BESIDE_GRAPHS = 18
_MOST_SERIES = 120
_PAGE_WIDTH = 9.5
_MISSED = Edge(0, 1, colour=MUTED, weight=0.2, dotted=True)
_TOGETHER = Edge(0, 1, TOGETHER, colour=GREEN, weight=0.0, dotted=True)
_SELF = Edge(0, 1, colour=GREY, weight=0.2)


def plot_result(
    result: Result, path: PathLike | None = None, *, parts: str | Sequence[str] | None = None
) -> Figure:
    """Draw the chosen parts of a result on one figure: see `Result.plot`."""
    chosen = _choose_parts(result, parts)
    if path is not None:
        check_figure_path(path)
    lettering = Lettering([*result.var_names, result.method])
    return compose(result_rows(result, chosen, lettering), lettering, path, window=True)


def plot_comparison(comparison: ComparisonView, path: PathLike | None = None) -> Figure:
    """Draw each method's summary graph, and the true one, side by side on one layout."""
    if path is not None:
        check_figure_path(path)
    lettering = Lettering([*comparison.var_names, *comparison.results, *comparison.errors])
    return compose(comparison_rows(comparison, lettering), lettering, path, window=True)


def result_rows(result: Result, parts: Sequence[str], lettering: Lettering) -> list[list[Panel]]:
    """Return the panels of a result: the graphs, their key, and the shapes beneath."""
    links, names = _largest_part(result)
    scale = Scale.of(links)
    graphs = []
    together, together_entries = _same_step_edges(result, names) if "summary" in parts else ([], [])
    if "summary" in parts:
        edges = scale.summary_edges(links) + together
        ring = Ring(names, edges, lettering)
        note = f"{lettering.drawable(result.method)}: {count(len(links), 'link')}"
        if len(names) < len(result.var_names):
            note += f"; only the {len(names)} series with the largest links are drawn"
        if ring.shows_lags(edges):
            note += "; size (lags)" if any(edge.size for edge in edges) else "; numbers are lags"
        graphs.append(ring.panel(edges, "Summary graph", note))
    if "lags" in parts:
        panel = lag_panel(links, names, result.tau_max, lettering)
        step = "" if result.interval is None else f"; a step is {duration(1, result.interval)}"
        graphs.append(replace(panel, note=panel.note + step))
    width = sum(panel.width for panel in graphs)
    rows = [graphs] if graphs else []
    if graphs and (links or together):
        marked = "summary" in parts or has_arrows(links, names, result.tau_max)
        entries = mark_entries((link.mark for link in links if marked), BLUE)
        if not all(map(has_direction, links)):
            entries.append((Edge(0, 1, colour=scale.colour(0.5, signed=False)), _unsigned(links)))
        entries += together_entries
        rows.append([key_panel(entries, scale if links else None, lettering, width)])
    if "shapes" in parts:
        most = _SHAPES_BESIDE_GRAPHS if graphs else MOST_SHAPES
        width = max(width, 7.0) if graphs else _PAGE_WIDTH
        rows.append([shapes_panel(result, lettering, width=width, most=most)])
    return rows


def _unsigned(links: Sequence[Link]) -> str:
    """Word the key's entry for grey arrows, by the kinds of link that they stand for."""
    kinds = sorted({str(link.kind) for link in links if not has_direction(link)})
    return f"cause to effect, neither rising nor falling ({', '.join(kinds)})"


def _same_step_edges(
    result: Result, drawn: Sequence[str]
) -> tuple[list[Edge], list[tuple[Edge, str]]]:
    """Return lines for the largest same-step pairs among the series `drawn`, and their key.

    There are no more lines than series, since a shared shock joins every pair.
    """
    place = {name: k for k, name in enumerate(drawn)}
    pairs = list_pairs(result)
    shown = [pair for pair in pairs if pair.a in place and pair.b in place][: len(drawn)]
    edges = [replace(_TOGETHER, cause=place[pair.a], effect=place[pair.b]) for pair in shown]
    words = "move together within a step"
    if len(shown) < len(pairs):
        words += f" (the largest {len(shown)} of {len(pairs)} pairs)"
    return edges, [(_TOGETHER, words)] if edges else []


def _largest_part(result: Result) -> tuple[list[Link], Sequence[str]]:
    """Return the links and series to draw: of very many series, those with the largest links."""
    links = list_links(result)
    names = result.var_names
    if len(names) <= _MOST_SERIES:
        return links, names
    ends = dict.fromkeys(end for link in sorted(links, key=rank) for end in link.cell[:2]) or [0]
    place = {node: k for k, node in enumerate(sorted(list(ends)[: _MOST_SERIES // 2]))}
    kept = [
        link._replace(cell=(place[link.cell[0]], place[link.cell[1]], link.lag))
        for link in links
        if place.keys() >= set(link.cell[:2])
    ]
    return kept, [names[node] for node in place]


def comparison_rows(comparison: ComparisonView, lettering: Lettering) -> list[list[Panel]]:
    """Return a grid of summary graphs, coloured by the truth or else by agreement, and its key."""
    graphs = _compared_graphs(comparison, lettering)
    drawn = [edge for edges, _, _ in graphs for edge in edges]
    ring = Ring(comparison.var_names, drawn, lettering)
    panels = [ring.panel(*graph) for graph in graphs]
    for title in lettering.labels(list(comparison.errors), 36):
        panels.append(Panel(0, 0, lambda place: None, title, "failed: see the table"))
    widest = max(ring.width, 2.8)
    panels = [replace(panel, room=widest) for panel in panels]
    rows = math.ceil(len(panels) / max(int(14 // widest), 2))
    columns = math.ceil(len(panels) / rows)

    entries = _colour_entries(comparison.truth is not None)
    entries += mark_entries({edge.mark for edge in drawn} - {"-->"})
    key = key_panel(entries, None, lettering, columns * widest)
    if any(ring.shows_lags(edges) for edges, _, _ in graphs):
        key = replace(key, note="Numbers are lags")
    return [*(panels[k : k + columns] for k in range(0, len(panels), columns)), [key]]


def _compared_graphs(
    comparison: ComparisonView, lettering: Lettering
) -> list[tuple[list[Edge], str, str]]:
    """Return the edges, title and note of the true graph, if known, and of each method's."""
    truth = comparison.truth
    results = comparison.results
    titled = zip(lettering.labels(list(results), 36), results.values(), strict=True)
    if truth is None:
        agreed = np.asarray(np.all([result.summary for result in results.values()], axis=0))
        return [(_judged(r, agreed), title, _tally(r.summary, None)) for title, r in titled]
    edges = _judged(Result(truth.graph), truth.summary)
    edges = edges if truth.has_lags else [replace(edge, lags=()) for edge in edges]
    graphs = [(edges, "True graph", _tally(truth.summary, None))]
    for title, result in titled:
        missed = np.argwhere(truth.summary & ~result.summary).tolist()
        edges = _judged(result, truth.summary)
        edges += [replace(_MISSED, cause=i, effect=j) for i, j in missed if i != j]
        graphs.append((edges, title, _tally(result.summary, truth.summary)))
    return graphs


def _judged(result: Result, reference: Bools) -> list[Edge]:
    """Return a result's edges, blue where `reference` has them: strengths do not compare."""
    links = list_links(result)
    edges = []
    for edge in Scale.of(links).summary_edges(links):
        i = edge.cause
        j = edge.effect
        agrees = reference[i, j] or (edge.mark[2] != ">" and reference[j, i])
        claims = i != j and edge.mark != "<->"
        look = Edge(i, j, colour=BLUE if agrees else ORANGE) if claims else _SELF
        edges.append(replace(edge, colour=look.colour, weight=look.weight, size=""))
    return edges


def _tally(found: Bools, truth: Bools | None) -> str:
    between = ~np.eye(len(found), dtype=bool)
    if truth is None:
        return f"{count(int((found & between).sum()), 'link')} between series"
    kinds = {"right": found & truth, "false": found & ~truth, "missed": ~found & truth}
    return ", ".join(f"{(cells & between).sum()} {kind}" for kind, cells in kinds.items())


def _colour_entries(with_truth: bool) -> list[tuple[Edge, str]]:
    words = ("true", "false") if with_truth else ("found by every method", "found by some")
    entries = [(Edge(0, 1), words[0]), (Edge(0, 1, colour=ORANGE), words[1])]
    return [*entries, *[(_MISSED, "missed")] * with_truth, (_SELF, "own past")]


def _choose_parts(result: Result, parts: str | Sequence[str] | None) -> list[str]:
    available = [part for part in PARTS if part != "shapes" or shaped_links(result)]
    if parts is None:
        return available
    chosen = as_list(parts)
    if not chosen or any(part not in PARTS for part in chosen):
        valid = ", ".join(map(repr, PARTS))
        raise InputError(f"parts={parts!r} is not valid: give one or more of {valid}.")
    if not set(chosen) & set(available):
        raise InputError(
            "This result has no fitted shapes to draw. The GP methods, such as gp_search, give "
            "one for each link that they find."
        )
    return [part for part in available if part in chosen]
