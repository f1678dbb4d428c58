"""The edges of a graph: what each one says, and how it is drawn between its nodes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.patches import Polygon

from gc_plugins._support.arrays import Floats
from gc_plugins.links import Link
from gc_plugins.report.sheet import BLUE, MUTED, PAPER
from gc_plugins.report.text import has_direction, size_text
from gc_plugins.report.words import lag_label

# From the smallest size to the largest: for rising links, falling ones, and those of no direction.
_RAMPS = {
    sign: LinearSegmentedColormap.from_list("size", colours)
    for sign, colours in {
        1: ["#a9c9e8", "#3f86c4", "#0b3563"],
        -1: ["#f3c39b", "#dd6b14", "#8a3300"],
        0: ["#c4c4c4", "#808080", "#383838"],
    }.items()
}
# The mark of two series that move together within a step: a line with no ends.
TOGETHER = "---"
_SAMPLES = 160
_CLEARANCE = 0.035


@dataclass(frozen=True)
class Edge:
    """The links of one kind from one series to another, at one or more lags."""

    cause: int
    effect: int
    mark: str = "-->"
    lags: tuple[int, ...] = ()
    colour: str = BLUE
    weight: float = 0.7
    dotted: bool = False
    size: str = ""

    @property
    def label(self) -> str:
        """Its size, if it has one, and its lags."""
        lags = lag_label(self.lags)
        return f"{self.size} ({lags})" if self.size else lags


class Scale(NamedTuple):
    """The range of sizes, or of strengths if a method gives no sizes, that colours stand for."""

    low: float
    high: float
    name: str = "strength"

    @classmethod
    def of(cls, links: Sequence[Link]) -> "Scale":
        """Return the scale that covers `links`."""
        if any(link.effect_size is not None for link in links):
            return cls(-1.0, 1.0, "size")
        high = max([1.0, *(abs(link.strength) for link in links)])
        return cls(-high if any(link.strength < 0 for link in links) else 0.0, high)

    def colour(self, size: float, *, signed: bool = True) -> str:
        """Return the colour for a size; it is grey unless the sign means a direction."""
        return to_hex(_RAMPS[signed * (-1 if size < 0 else 1)](abs(size) / self.high))

    def edge(self, links: Sequence[Link]) -> Edge:
        """Join links of one pair and mark into an edge that looks like the largest of them."""
        best = max(links, key=lambda link: abs(link.size))
        sized = best.effect_size is not None and best.cause != best.effect
        return Edge(
            *best.cell[:2],
            best.mark,
            lags=tuple(sorted(link.lag for link in links)),
            colour=self.colour(best.size, signed=has_direction(best)),
            weight=abs(best.size) / self.high,
            size=size_text(best).replace("-", "−") if sized else "",
        )

    def summary_edges(self, links: Iterable[Link]) -> list[Edge]:
        """Return an edge for each pair and mark."""

        def key(link: Link) -> tuple[int, int, str]:
            return *link.cell[:2], link.mark

        return [self.edge(list(group)) for _, group in groupby(sorted(links, key=key), key)]


class Node(NamedTuple):
    """A box with round corners: its centre, and half of its width and height."""

    centre: Floats
    half: Floats

    @property
    def rounding(self) -> float:
        """The radius of the corners."""
        return min(float(self.half.min()), 0.24)

    def distance(self, points: Floats) -> Floats:
        """Return how far each point lies outside the box; it is negative inside."""
        beyond = np.abs(points - self.centre) - self.half + self.rounding
        return np.asarray(np.linalg.norm(np.maximum(beyond, 0), axis=-1) - self.rounding)

    def draw(self, axes: Axes) -> None:
        """Draw the box."""
        angles = np.linspace(0, 2 * np.pi, 48, endpoint=False) + np.pi / 48
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        rim = self.centre + np.sign(circle) * (self.half - self.rounding) + self.rounding * circle
        axes.add_artist(Polygon(rim, fc=PAPER, ec=MUTED, zorder=3))


def curve(start: Node, control: Floats, end: Node) -> Floats:
    """Return points on the parabola from rim to rim that leans towards `control`."""
    t = np.linspace(0, 1, _SAMPLES)[:, None]
    points = (1 - t) ** 2 * start.centre + 2 * t * (1 - t) * control + t**2 * end.centre
    return points[(start.distance(points) > _CLEARANCE) & (end.distance(points) > _CLEARANCE)]


def loop(node: Node, outward: Floats, radius: float) -> Floats:
    """Return points on a loop that leaves `node` on its `outward` side and comes back."""
    ray = node.centre + np.linspace(0, 2 * node.half.max(), _SAMPLES)[:, None] * outward
    centre = ray[np.argmax(node.distance(ray) > 0)] + 0.6 * radius * outward
    angles = np.arctan2(-outward[1], -outward[0]) - np.linspace(0, 2 * np.pi, _SAMPLES)
    points = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(points[node.distance(points) > _CLEARANCE / 3])


def draw_edges(axes: Axes, routes: Iterable[tuple[Edge, Floats]], size: float = 1.0) -> None:
    """Draw each edge along its points, the strong over the weak, with its marks at the ends."""
    lines = []
    widths = []
    colours = []
    dashes = []
    heads = []
    head_colours = []
    for edge, points in sorted(routes, key=lambda route: route[0].weight):
        along = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1).cumsum()
        length = min(size**0.5 * (0.11 + 0.04 * edge.weight), 0.24 * along[-1])
        gaps = []
        for symbol, tip, inward in ((edge.mark[0], 0.0, 1), (edge.mark[2], along[-1], -1)):
            gaps.append(0.9 * length if symbol in "<>" else 0.04 * size * (symbol != "-"))
            if symbol in "<>":
                heads.append(_head(*_at(points, along, tip + np.array([inward * length, 0]))))
                head_colours.append(edge.colour)
        shaft = _at(points, along, np.linspace(gaps[0], along[-1] - gaps[1], 24))
        for symbol in "ox":
            if at := [end for end in (0, -1) if edge.mark[end] == symbol]:
                (ends,) = axes.plot(*shaft[at].T, symbol, zorder=2.5)
                ends.set(mec=edge.colour, mfc="white", mew=1.6 * size, ms=7 * size)
        lines.append(shaft)
        widths.append(size * (1.0 + 1.4 * edge.weight))
        colours.append(edge.colour)
        dashes.append(":" if edge.dotted else "-" if edge.mark == "-->" else "--")
    if lines:
        shafts = LineCollection(lines, linewidths=widths, colors=colours, linestyles=dashes)
        axes.add_collection(shafts, autolim=False)
    if heads:
        tips = PolyCollection(heads, facecolors=head_colours, edgecolors="none", zorder=2.4)
        axes.add_collection(tips, autolim=False)


def _at(points: Floats, along: Floats, distances: Floats) -> Floats:
    return np.column_stack([np.interp(distances, along, axis) for axis in points.T])


def _head(base: Floats, tip: Floats) -> Floats:
    wing = 0.38 * (tip - base)[::-1] * (-1, 1)
    return np.array([tip, base + wing, base - wing])
