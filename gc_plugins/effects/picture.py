"""The picture of a response or a forecast: a small chart for each series."""

import math
from functools import partial

import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gc_plugins._support.files import PathLike, check_figure_path
from gc_plugins.errors import InputError
from gc_plugins.report.lettering import Lettering
from gc_plugins.report.sheet import GREY, MUTED, Panel, Place, compose

_COLOUR = "#1f5fa8"
_MOST_CHARTS = 24
_COLUMNS = 4
# In inches.
_CHART_WIDTH = 3.0
_CHART_HEIGHT = 2.1
_LEFT = 0.65
_TOP = 0.3
_BOTTOM = 0.5


def plot_table(table: pd.DataFrame, path: PathLike | None) -> Figure:
    """Draw a table from `FittedSystem.response` or `FittedSystem.forecast`."""
    columns = set(getattr(table, "columns", ()))
    if not {"step", "mean", "low", "high"} <= columns or not {"effect", "series"} & columns:
        raise InputError("plot takes a table from response or from forecast.")
    if table.empty:
        raise InputError("The table to plot has no rows.")
    if path is not None:
        check_figure_path(path)
    is_response = "effect" in columns
    titles = table["effect" if is_response else "series"].astype(str)
    if "category" in columns:
        titles = titles.where(
            table["category"].isna(), titles + ": " + table["category"].astype(str)
        )
    charts = {str(title): rows for title, rows in table.groupby(titles, sort=False)}
    note = str(table.attrs.get("note", ""))
    moved = {
        title: rows for title, rows in charts.items() if rows[["low", "high"]].ne(0).any(axis=None)
    }
    if is_response and 0 < len(moved) < len(charts):
        note += f"; not shown: {len(charts) - len(moved)} that the push does not reach"
        charts = moved
    if len(charts) > _MOST_CHARTS:
        note += f"; the first {_MOST_CHARTS} of {len(charts)} series"
        charts = dict(list(charts.items())[:_MOST_CHARTS])

    heading = str(table.attrs.get("title", ""))
    lettering = Lettering([*charts, heading, note])
    labelled = list(zip(lettering.labels(list(charts), 30), charts.values(), strict=True))
    down = math.ceil(len(charts) / _COLUMNS)
    across = math.ceil(len(charts) / down)
    draw = partial(_draw, labelled, across, is_response)
    size = (across * _CHART_WIDTH, down * _CHART_HEIGHT)
    panel = Panel(*size, draw, lettering.drawable(heading), lettering.drawable(note))
    return compose([[panel]], lettering, path, window=True)


def _draw(
    charts: list[tuple[str, pd.DataFrame]], across: int, is_response: bool, place: Place
) -> None:
    for k, (title, rows) in enumerate(charts):
        row, column = divmod(k, across)
        axes = place(
            column * _CHART_WIDTH + _LEFT,
            row * _CHART_HEIGHT + _TOP,
            _CHART_WIDTH - _LEFT - 0.1,
            _CHART_HEIGHT - _TOP - _BOTTOM,
        )
        time = rows["date" if "date" in rows else "step"].to_numpy()
        axes.fill_between(time, rows["low"], rows["high"], color=_COLOUR, alpha=0.2, linewidth=0)
        axes.plot(time, rows["mean"], color=_COLOUR, linewidth=1.8, marker=".", markersize=4)
        axes.set_title(title, size=10, loc="right", pad=3)
        axes.tick_params(color=GREY, labelcolor=MUTED, labelsize=8, length=2.5, pad=2)
        axes.yaxis.set_major_locator(MaxNLocator(4))
        if "date" in rows:
            locator = AutoDateLocator(minticks=2, maxticks=5)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.set_xlabel("steps after the push" if is_response else "steps ahead", labelpad=2)
        if is_response:
            axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
        elif "category" in rows and rows["category"].notna().all():
            axes.set_ylim(0, 1)
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_offset_text().set(size=8, color=MUTED)
