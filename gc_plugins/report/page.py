"""One self-contained HTML page for a result or a comparison."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gc_plugins._support.files import PathLike, check_writable, write_text
from gc_plugins.links import list_links, list_pairs
from gc_plugins.report.lettering import Lettering
from gc_plugins.report.plots import comparison_rows, result_rows
from gc_plugins.report.protocols import ComparisonView
from gc_plugins.report.ring import FEW
from gc_plugins.report.runs import runs_of
from gc_plugins.report.shapes import shaped_links
from gc_plugins.report.sheet import Panel, as_svg
from gc_plugins.report.templating import fill
from gc_plugins.report.text import KINDS, MEANINGS, headline, link_table, notes, pair_table
from gc_plugins.report.words import count, printable
from gc_plugins.result import Result

if TYPE_CHECKING:
    import pandas as pd

_PIXELS_PER_INCH = 110
_LONGEST_FACT = 2000
_CRITERIA = {
    "aic": "Akaike's information criterion",
    "loo": "the leave-one-out pseudo-likelihood",
    "cao": "Cao's method",
}
_COLUMNS = {
    "links": "The number of ordered pairs of different series that are linked at some lag.",
    "votes": "How many methods found the pair, at any lag.",
    "skill": "The mean share of held-out squared error saved over each series' own past. "
    "Better prediction does not prove a cause.",
    "skill_se": "The standard error of skill.",
    "precision": "The share of the pairs found that are true.",
    "recall": "The share of the true pairs that were found.",
    "f1": "The harmonic mean of precision and recall; 1 is perfect.",
    "fpr": "The share of truly unlinked pairs that were linked.",
    "shd": "Structural Hamming distance: how many pairs of series are joined wrongly.",
    "f1_best_cut": "The F1 that the best cut through the ranking by strength would give.",
    "auprc": "The average precision of the ranking by strength; 1 is perfect.",
    "auroc": "How well strength ranks true pairs above false ones; 0.5 is chance.",
    "f1_lagged": "F1 of the lagged links, each of which must be at the right lag.",
    "f1_adjacency": "F1 of the lag-0 links, whatever their direction.",
    "f1_orientation": "F1 of the directions of the lag-0 links.",
}


class _Image(NamedTuple):
    data: str
    width: int
    alt: str


def write_result(
    result: Result, path: PathLike, slopes: "pd.DataFrame | None" = None, doubts: Sequence[str] = ()
) -> None:
    """Write the page for a result, with its fitted system's `slopes` and `doubts` if given."""
    check_writable(path)
    lettering = Lettering([*result.var_names, result.method])
    # Large graphs are too wide to be read side by side.
    views = [["summary", "lags"]] if len(result.var_names) < FEW - 2 else [["summary"], ["lags"]]
    alt = f"Graph of {headline(result)}. The table of links gives the same in words."
    _render(
        "result.html",
        path,
        [result],
        title=f"Causal links{_of_source([result], 'in')}, found by {result.method}",
        headline=headline(result),
        warnings=result.warnings,
        graphs=[_image(result_rows(result, parts, lettering), lettering, alt) for parts in views],
        run=_details(result, lettering),
        result=result,
        slopes=None if slopes is None else _slope_table(slopes),
        slope_doubts=doubts,
    )


def write_comparison(comparison: ComparisonView, path: PathLike) -> None:
    """Write the page for a comparison: scores, graphs, agreement, and each method's links."""
    check_writable(path)
    results = comparison.results
    errors = comparison.errors
    lettering = Lettering([*comparison.var_names, *results, *errors])
    scores = _table(comparison.table.drop(columns="error").reset_index())
    sources: dict[str, list[str]] = {}
    for label, result in results.items():
        for message in result.warnings:
            sources.setdefault(message, []).append(label)
    warnings = [f"{label} failed: {message}" for label, message in errors.items()]
    for message, labels in sources.items():
        warnings.append(message if labels == list(results) else f"{', '.join(labels)}: {message}")
    alt = "Each method's graph. The table of agreement gives the same in words."
    _render(
        "comparison.html",
        path,
        list(results.values()),
        title=f"Comparison of {count(len(results) + len(errors), 'method')}"
        + _of_source(results.values(), "on"),
        headline=f"{len(comparison.var_names)} series, lags up to {comparison.tau_max}",
        warnings=warnings,
        scores=scores,
        graphs=_image(comparison_rows(comparison, lettering), lettering, alt),
        agreement=_table(comparison.agreement),
        runs={label: _details(result, lettering) for label, result in results.items()},
        terms={name: words for name, words in _COLUMNS.items() if name in (*scores[0], "votes")},
        versions={k: v for result in results.values() for k, v in result.versions.items()},
    )


def _of_source(results: Iterable[Result], preposition: str) -> str:
    return next((f" {preposition} {printable(r.source)}" for r in results if r.source), "")


def _render(template: str, path: PathLike, results: Sequence[Result], **values: Any) -> None:
    """Write a page, which explains the usual marks and whatever else is in `results`."""
    links = [link for result in results for link in list_links(result)]
    used = {"-->", "o-o", "x-x", *(link.mark for link in links), *(link.kind for link in links)}
    values["marks"] = {mark: words for mark, words in MEANINGS.items() if mark in used}
    values["kinds"] = {kind: words for kind, words in KINDS.items() if kind in used}
    values["sized"] = [result.effect_matrix is not None for result in results]
    write_text(path, fill(template, **values))


def _image(rows: Sequence[Sequence[Panel]], lettering: Lettering, alt: str) -> _Image:
    svg, inches = as_svg(rows, lettering)
    return _Image(base64.b64encode(svg).decode(), round(inches * _PIXELS_PER_INCH), alt)


def _details(result: Result, lettering: Lettering) -> dict[str, Any]:
    """Gather what both kinds of page show of one result."""
    shapes = None
    if shaped_links(result):
        alt = "The fitted shape of each link, with its uncertainty."
        shapes = _image(result_rows(result, ["shapes"], lettering), lettering, alt)
    return {
        "headline": headline(result),
        "links": link_table(result, runs_of(list_links(result), pooled_only=True)),
        "minor": link_table(result, runs_of(list_links(result, minor=True), pooled_only=True)),
        "pairs": pair_table(list_pairs(result)),
        "notes": notes(result),
        "shapes": shapes,
        "lag_choice": _lag_choice(result.diagnostics.get("lag_selection")),
        "settings": _facts({"method": result.method, "series": result.var_names, **result.options}),
        "diagnostics": _facts(result.diagnostics),
    }


def _lag_choice(record: Any) -> dict[str, Any] | None:
    if not isinstance(record, Mapping) or not record.get("scores"):
        return None
    criterion = record["criterion"]
    chosen = str(record.get("order", record["chosen"]))
    scores = [[str(lag), _words(score)] for lag, score in record["scores"].items()]
    return {
        "sentence": f"Lag {chosen} was chosen by {_CRITERIA.get(criterion, criterion)}.",
        "meaning": record.get("meaning", "").rstrip("."),
        "scores": [["deepest lag", "score"], *scores],
        "chosen": chosen,
    }


def _facts(values: Mapping[str, Any]) -> list[tuple[str, str]]:
    facts = []
    for name, value in values.items():
        text = printable(_words(value, outermost=True))
        if len(text) > _LONGEST_FACT:
            text = f"{text[:_LONGEST_FACT]} … (a saved result holds the rest)"
        facts.append((str(name), text))
    return facts


def _words(value: Any, *, outermost: bool = False) -> str:
    """Write a setting or a diagnostic for a reader, without Python's punctuation."""
    if isinstance(value, np.ndarray):
        return _words(value.tolist(), outermost=outermost)
    if isinstance(value, Mapping):
        text = ", ".join(f"{_words(key)}: {_words(item)}" for key, item in value.items())
    elif isinstance(value, tuple | list | frozenset):
        text = ", ".join(map(_words, value))
    else:
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    return (text or "none") if outermost else f"({text})"


def _slope_table(slopes: "pd.DataFrame") -> list[list[str]]:
    def named(name: str, category: Any) -> str:
        return printable(name if category is None else f"{name}: {category}")

    rows = [["cause", "effect", "lag", "slope", "95% interval"]]
    for link in slopes.astype(object).where(slopes.notna(), None).to_dict("records"):
        ends = [named(link[end], link.get(f"{end}_category")) for end in ("cause", "effect")]
        numbers = ["–", "–"]
        if link["slope"] is not None:
            numbers = [f"{link['slope']:+.3g}", f"{link['low']:.3g} to {link['high']:.3g}"]
        rows.append([*ends, str(link["lag"]), *numbers])
    return rows


def _table(frame: "pd.DataFrame") -> list[list[str]]:
    columns = [_column(name, frame[name].tolist()) for name in frame.columns]
    return [list(map(str, frame.columns)), *map(list, zip(*columns, strict=True))]


def _column(name: str, values: Sequence[Any]) -> list[str]:
    if all(isinstance(value, bool) for value in values):
        return ["✓" if value else "" for value in values]
    if not all(isinstance(value, Real) for value in values):
        return [printable(str(value)) for value in values]
    digits = 0 if name in ("links", "shd", "votes") else 3 if name.startswith("skill") else 2
    return ["–" if np.isnan(value) else f"{value:.{digits}f}" for value in values]
