"""A result as tables in a notebook's cell."""

from gc_plugins.links import list_links, list_pairs
from gc_plugins.report.runs import runs_of
from gc_plugins.report.templating import fill
from gc_plugins.report.text import (
    MEANINGS,
    MOST_LINES,
    MOST_SIDE_LINES,
    headline,
    link_table,
    notes,
    pair_table,
)
from gc_plugins.result import Result


def notebook_view(result: Result) -> str:
    """Return what a printed result says, as HTML that takes the notebook's own style."""
    runs = runs_of(list_links(result), pooled_only=True)
    minor = runs_of(list_links(result, minor=True), pooled_only=True)
    pairs = list_pairs(result)
    marks = {run.largest.mark for run in runs[:MOST_LINES]} - {"-->"}
    return fill(
        "notebook.html",
        result=result,
        headline=headline(result),
        links=link_table(result, runs[:MOST_LINES]),
        minor=link_table(result, minor[:MOST_SIDE_LINES]),
        pairs=pair_table(pairs[:MOST_SIDE_LINES]),
        totals={"links": len(runs), "minor_links": len(minor), "same_step": len(pairs)},
        notes=[*(f"{mark}: {MEANINGS[mark]}" for mark in sorted(marks)), *notes(result)],
    )
