"""The fitted shape of each link, with its uncertainty."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gc_plugins._support.arrays import Floats
from gc_plugins.findings import Shape
from gc_plugins.links import Link, list_links
from gc_plugins.report.edges import Scale
from gc_plugins.report.lags import moment
from gc_plugins.report.lettering import Lettering
from gc_plugins.report.runs import Run, runs_of
from gc_plugins.report.sheet import GREY, MUTED, Panel, Place
from gc_plugins.report.text import has_direction, size_text
from gc_plugins.report.words import delay
from gc_plugins.result import Result

# A picture of more shapes than this takes too long to draw, and cannot be read.
MOST_SHAPES = 200

_NARROWEST = 2.1
_WIDEST = 2.7
_HEIGHT = 2.0


def shaped_links(result: Result) -> list[Link]:
    """List the links that have a shape; an undecided link may have one in each direction."""
    links = []
    for link in list_links(result):
        links.append(link)
        if link.lag == 0 and link.mark != "-->":
            cell = link.cell[1], link.cell[0], 0
            links.append(link._replace(cause=link.effect, effect=link.cause, cell=cell))
    return [link for link in links if link.cell in result.shapes]


def shapes_panel(result: Result, lettering: Lettering, *, width: float, most: int) -> Panel:
    """Return a grid, about `width` inches wide, of the shapes of the `most` largest links."""
    runs = runs_of(shaped_links(result), pooled_only=True)
    shown = runs[:most]
    labels = lettering.labels(result.var_names, 16)
    rows = math.ceil(len(shown) / max(round(width / 1.8), 2))
    columns = math.ceil(len(shown) / rows)
    across = min(max(width / columns, _NARROWEST), _WIDEST)
    down = _HEIGHT + 0.15 * (result.interval is not None)

    def draw(place: Place) -> None:
        for k, run in enumerate(shown):
            link = run.largest
            row, column = divmod(k, columns)
            axes = place(across * column + 0.72, down * row + 0.22, across - 0.85, _HEIGHT - 0.7)
            colour = Scale(-1, 1).colour(math.copysign(0.7, link.size), signed=has_direction(link))
            _draw_shape(axes, result.shapes[link.cell], result.shape_points.get(link.cell), colour)
            if link.effect_size is not None:
                words = f"{size_text(link).replace('-', '−')} {lettering.drawable(link.kind or '')}"
                axes.set_title(words, size=8.5, color=colour, loc="right", pad=2)
            axes.set_xlabel(
                labels[link.cell[0]] + _when(run, result.interval, lettering), labelpad=3
            )
            axes.set_ylabel(f"{labels[link.cell[1]]} (t)", labelpad=3)

    title = "Fitted shapes"
    if len(shown) < len(runs):
        title += f": {len(shown)} of {len(runs)} links, the largest between series first"
    note = "Other causes held at typical values; band: ±2 standard deviations"
    note += "; dots: data, less the other causes' effects" * bool(result.shape_points)
    return Panel(across * columns, down * rows, draw, title, note)


def _when(run: Run, interval: tuple[float, str] | None, lettering: Lettering) -> str:
    """Return what follows a cause's name on its axis: how long before the effect it comes."""
    if interval is not None and run.first:
        return f"\n{lettering.drawable(delay(run.first, run.last, interval))} before"
    if run.first == run.last:
        return f" ({moment(run.first)})"
    return f" ({moment(run.last)} to {moment(run.first)})"


def _draw_shape(axes: Axes, shape: Shape, points: Floats | None, colour: str) -> None:
    x, mean, sd = shape
    axes.fill_between(x, mean - 2 * sd, mean + 2 * sd, color=colour, alpha=0.2, linewidth=0)
    if points is not None and len(points):
        # Outliers would squeeze the curve into a corner.
        low, high = np.quantile(points, [0.02, 0.98], axis=0)
        near = (np.abs(points - (low + high) / 2) <= 0.8 * (high - low)).all(axis=1)
        axes.plot(*points[near].T, ".", color=MUTED, alpha=0.35, ms=3.5, mew=0, zorder=0.5)
    # An on/off cause has a value at two points only.
    axes.plot(x, mean, color=colour, linewidth=1.8, marker="o" if len(x) <= 5 else "", markersize=4)
    axes.margins(x=0.04)
    axes.tick_params(color=GREY, labelcolor=MUTED, labelsize=8, length=2.5, pad=2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.get_offset_text().set(size=8, color=MUTED)
