"""Laying panels out on a figure. Lengths are inches, so text has one size in any picture."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gc_plugins import errors
from gc_plugins._support.files import PathLike, write_figure
from gc_plugins.report.lettering import Lettering

INK, MUTED, RULE, PAPER = "#1c2733", "#5d6b7a", "#d5dbe2", "#f1f4f8"
BLUE, ORANGE, GREY = "#14508c", "#cc5500", "#a9b4c0"
GREEN = "#2a8a6b"

# place(left, top, width, height) adds axes, measured from the panel's top left corner.
Place: TypeAlias = Callable[[float, float, float, float], Axes]

_MARGIN = 0.25
_GAP = 0.35
_TITLE = 0.27
_NOTE = 0.22
_MOST_PIXELS = 6000
_WINDOWLESS = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")


@dataclass(frozen=True)
class Panel:
    """One part of a picture: its size, how to draw it, and the title and note above it.

    It takes up at least `room` inches across, which lines up the columns of a grid.
    """

    width: float
    height: float
    draw: Callable[[Place], None]
    title: str = ""
    note: str = ""
    room: float = 0.0


class Picture(Figure):
    """A figure that a notebook shows whether or not pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()

    def show(self, warn: bool = True) -> None:
        """Say that there is no window to show the figure in."""
        if warn:
            errors.warn("This picture has no window: save it with plot(path) or savefig(path).")


def canvas(place: Place, width: float, height: float) -> Axes:
    """Add bare axes whose coordinates are inches from their centre."""
    axes = place(0, 0, width, height)
    axes.set(xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2))
    axes.set_axis_off()
    return axes


def compose(
    rows: Sequence[Sequence[Panel]],
    lettering: Lettering,
    path: PathLike | None = None,
    *,
    window: bool = False,
) -> Figure:
    """Draw rows of panels on one figure, and save it if there is a `path`.

    With `window`, a figure that is not saved is handed to pyplot where that can open a window,
    so that ``plt.show()`` shows it. Otherwise matplotlib keeps no trace of it.
    """
    widths = [[_full_width(panel, lettering) for panel in row] for row in rows]
    headings = [max(_TITLE * bool(p.title) + _NOTE * bool(p.note) for p in row) for row in rows]
    heights = [max(panel.height for panel in row) for row in rows]
    width = max(sum(row) + _GAP * (len(row) - 1) for row in widths) + 2 * _MARGIN
    height = sum(headings) + sum(heights) + _GAP / 2 * (len(rows) - 1) + 2 * _MARGIN
    shown = window and path is None and _has_windows()
    with matplotlib.style.context(["default", _style(lettering)]):
        if shown:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(width, height))
        else:
            figure = Picture(figsize=(width, height))
        top = _MARGIN
        for row, row_widths, heading, room in zip(rows, widths, headings, heights, strict=True):
            left = _MARGIN
            for panel, full in zip(row, row_widths, strict=True):
                _write_heading(figure, panel, left, top)
                slack = (full - panel.width) / 2, (room - panel.height) / 2
                panel.draw(partial(_add_axes, figure, left + slack[0], top + heading + slack[1]))
                left += full + _GAP
            top += heading + room + _GAP / 2
        if path is not None:
            write_figure(path, figure, dpi=min(200, _MOST_PIXELS / max(width, height)))
    return figure


def as_svg(rows: Sequence[Sequence[Panel]], lettering: Lettering) -> tuple[bytes, float]:
    """Draw rows of panels as SVG that needs no fonts, and return it with its width."""
    figure = compose(rows, lettering)
    buffer = io.BytesIO()
    with matplotlib.style.context(["default", _style(lettering)]):
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue(), figure.get_figwidth()


def _style(lettering: Lettering) -> dict[str, object]:
    return {
        "font.family": lettering.families,
        "font.size": 10,
        "text.parse_math": False,  # a$b$ is a name
        "text.color": INK,
        "axes.edgecolor": GREY,
        "axes.labelcolor": INK,
        "axes.labelsize": 9.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.limits": (-3, 5),
        "svg.hashsalt": "gc-plugins",  # the same result gives the same file
    }


def _has_windows() -> bool:
    backend = matplotlib.get_backend().lower()
    return backend not in _WINDOWLESS and "inline" not in backend


def _full_width(panel: Panel, lettering: Lettering) -> float:
    title = lettering.extent(panel.title, 13)[0]
    note = lettering.extent(panel.note, 9)[0]
    return max(panel.width, panel.room, title, note)


def _write_heading(figure: Figure, panel: Panel, left: float, top: float) -> None:
    width, height = figure.get_size_inches()
    lines = (panel.title, 0.17, 13, INK), (panel.note, _TITLE * bool(panel.title) + 0.11, 9, MUTED)
    for text, drop, size, colour in lines:
        if text:
            figure.text(left / width, 1 - (top + drop) / height, text, size=size, color=colour)


def _add_axes(
    figure: Figure, x: float, y: float, left: float, top: float, width: float, height: float
) -> Axes:
    across, down = figure.get_size_inches()
    bottom = 1 - (y + top + height) / down
    return figure.add_axes(((x + left) / across, bottom, width / across, height / down))
