"""The summary graph: a node per series on a ring, and an edge wherever any lag has a link."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.numerics.guards import ROUNDING
from gc_plugins.report.edges import TOGETHER, Edge, Node, curve, draw_edges, loop
from gc_plugins.report.labels import half_size, write_labels
from gc_plugins.report.lettering import Lettering
from gc_plugins.report.sheet import Panel, Place, canvas

# Up to this many series, names fit inside the nodes and lags on the edges.
FEW = 10
_MOST_LABELS = 36


class Ring:
    """A layout of series, on which any number of graphs can be drawn alike.

    Parameters
    ----------
    names : sequence of str
        The series.
    edges : sequence of Edge
        The edges of all the graphs. Series that they join are placed close together.
    lettering : Lettering
        The fonts.
    """

    def __init__(self, names: Sequence[str], edges: Sequence[Edge], lettering: Lettering) -> None:
        n = len(names)
        linked = np.zeros((n, n), dtype=bool)
        linked[[edge.cause for edge in edges], [edge.effect for edge in edges]] = True
        self._lettering = lettering
        self.few = n <= FEW
        self.font_size = 11.0 if self.few else 10.0 if n <= 50 else 8.5
        self.labels = lettering.labels(names, 16, 3) if self.few else lettering.labels(names, 24)
        sizes = np.array([lettering.extent(label, self.font_size) for label in self.labels])
        first = {2: np.pi, 4: 0.75 * np.pi}.get(n, np.pi / 2)
        angles = first - 2 * np.pi * circular_order(linked) / n
        self.outward = np.column_stack([np.cos(angles), np.sin(angles)])
        if self.few:
            halves = np.maximum(sizes / 2 + (0.13, 0.09), 0.24)
            radius = _radius_for(self.outward, halves) * (1.35 if any(e.size for e in edges) else 1)
            self.loop_radius = 0.15
            loops = np.zeros((n, 2))
            for edge in (edge for edge in edges if edge.cause == edge.effect):
                room = 0.35 + 2 * half_size(edge.label, lettering)
                loops[edge.cause] = np.maximum(loops[edge.cause], room)
            reach = halves + 0.15 + loops * np.abs(self.outward) ** 0.5
        else:
            spacing = 0.42 if n <= 20 else 0.36 if n <= 50 else 0.26
            radius = max(spacing * n / (2 * np.pi), 2.0)
            halves = np.full((n, 2), 0.075 if n <= 50 else 0.055)
            self.loop_radius = float(halves[0, 0])
            reach = np.abs(self.outward) * (sizes[:, :1] + 0.26) + 0.12
        centres = radius * self.outward
        low = (centres - reach).min(axis=0)
        high = (centres + reach).max(axis=0)
        self.width, self.height = map(float, high - low)
        self.middle = -(low + high) / 2
        self.nodes = [Node(*box) for box in zip(centres + self.middle, halves, strict=True)]

    def panel(self, edges: Sequence[Edge], title: str, note: str) -> Panel:
        """Return the panel that shows `edges` on this layout."""
        return Panel(self.width, self.height, partial(self._draw, edges), title, note)

    def shows_lags(self, edges: Sequence[Edge]) -> bool:
        """Tell whether there is room to write the lags on `edges`."""
        return self.few and 0 < sum(edge.mark != TOGETHER for edge in edges) <= _MOST_LABELS

    def _draw(self, edges: Sequence[Edge], place: Place) -> None:
        axes = canvas(place, self.width, self.height)
        pairs = defaultdict(list)
        for edge in edges:
            pairs[frozenset((edge.cause, edge.effect))].append(edge)
        routes = [
            (edge, self._route(edge, (2 * k + 1 - len(group)) / max(len(group) - 1, 1) ** 0.5))
            for group in pairs.values()
            for k, edge in enumerate(group)
        ]
        draw_edges(axes, routes, 1.0 if self.few else 0.75 if len(edges) < 150 else 0.55)
        for node, label, outward in zip(self.nodes, self.labels, self.outward, strict=True):
            node.draw(axes)
            if self.few:
                x, y = node.centre
                axes.text(x, y, label, size=self.font_size, ha="center", va="center_baseline")
            else:
                self._write_radially(axes, node.centre + 0.24 * outward, outward, label)
        if self.shows_lags(edges):
            write_labels(axes, routes, self.nodes, self.outward, self._lettering)

    def _route(self, edge: Edge, lane: float) -> Floats:
        """Return an edge's points; those of one pair lie side by side, each in its `lane`."""
        start = self.nodes[edge.cause]
        end = self.nodes[edge.effect]
        if edge.cause == edge.effect:
            return loop(start, self.outward[edge.cause], self.loop_radius * (1 + 0.2 * lane))
        chord = end.centre - start.centre
        control = (start.centre + end.centre) / 2
        length = float(np.linalg.norm(chord))
        inward = self.middle - control
        if not self.few:
            # Even neighbours are joined by a bow, which has room for an arrowhead.
            depth = max(float(np.linalg.norm(inward)), ROUNDING)
            control = control + inward * min(0.75, (0.35 + 0.4 * length) / depth)
        elif len(self.nodes) > 6 and any(
            node.distance(curve(start, control, end)).min() < 0.12
            for node in self.nodes
            if node is not start and node is not end
        ):
            control = control + 0.5 * inward
        across = np.sign(edge.cause - edge.effect) * chord[::-1] * (-1, 1) / length
        control = control + lane * (0.48 if self.few else 0.2) * across
        return curve(start, control, end)

    def _write_radially(self, axes: Axes, at: Floats, outward: Floats, label: str) -> None:
        flipped = outward[0] < -ROUNDING
        angle = np.degrees(np.arctan2(outward[1], outward[0])) + 180 * flipped
        text = axes.text(at[0], at[1], label, size=self.font_size, rotation=angle)
        text.set(ha="right" if flipped else "left", va="center", rotation_mode="anchor")


def circular_order(linked: Bools) -> Ints:
    """Give each series a position on the ring, swapping pairs for as long as edges get shorter."""
    n = len(linked)
    positions = np.arange(n)
    if n <= 5:
        return positions
    weight = ((linked | linked.T) & ~np.eye(n, dtype=bool)).astype(float)
    for _ in range(5 * n):
        distance = np.abs(np.sin(np.pi * (positions[:, None] - positions) / n))
        length = weight @ distance  # of series i in the place of series j
        saving = length.diagonal()[:, None] - length
        saving = (saving + saving.T - 2 * weight * distance).round(9)
        i, j = np.unravel_index(np.argmax(saving), saving.shape)
        if saving[i, j] <= 0:
            break
        positions[[i, j]] = positions[[j, i]]
    return positions


def _radius_for(outward: Floats, halves: Floats) -> float:
    """Return the smallest radius that leaves room for an edge between any two nodes."""
    n = len(outward)
    if n == 1:
        return 0.0
    first, second = np.triu_indices(n, 1)
    apart = np.maximum(np.abs(outward[first] - outward[second]), ROUNDING)
    needed = (halves[first] + halves[second] + 0.55) / apart
    return max(float(needed.min(axis=1).max()), 0.8 + 0.11 * n)
