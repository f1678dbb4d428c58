"""Writing sizes and lags on a graph's edges, where they cover no node and no other label."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from gc_plugins._support.arrays import Floats
from gc_plugins.report.edges import Edge, Node
from gc_plugins.report.lettering import Lettering
from gc_plugins.report.sheet import MUTED

_FONT_SIZE = 9
# The inches of white around a label's letters.
_PADDING = 0.03
# Where along its edge a label may sit, as shares of the way. The ends hold the arrowheads.
_SHARES = np.linspace(0.2, 0.8, 19)
# What a spot costs, beside its share of the way from the middle: each other edge that it hides,
# its own arrowhead, and each step down the list of ever smaller wordings.
_HIDDEN_EDGE = 0.5
_HIDDEN_TIP = 2.0
_SMALLER_WORDING = 0.4
# The last share of an edge's points that its arrowhead takes.
_TIP = 0.08


class _Label(NamedTuple):
    text: str
    box: Node


def half_size(text: str, lettering: Lettering) -> Floats:
    """Return half the width and height of a label, with its padding."""
    return np.asarray(np.divide(lettering.extent(text, _FONT_SIZE), 2) + _PADDING)


def write_labels(
    axes: Axes,
    routes: Sequence[tuple[Edge, Floats]],
    nodes: Sequence[Node],
    outward: Floats,
    lettering: Lettering,
) -> None:
    """Label each edge that has lags. Where there is no room for all, the smallest links go without.

    `outward`, of shape (N, 2), points from each node to its loop.
    """
    taken = list(nodes)
    for edge, points in sorted(routes, key=lambda route: -route[0].weight):
        if not edge.lags:
            continue
        label: _Label | None
        if edge.cause == edge.effect:
            half = half_size(edge.label, lettering)
            centre = points[len(points) // 2] + _to_clear(half, outward[edge.cause])
            label = _Label(edge.label, Node(centre, half))
        else:
            others = [route for other, route in routes if other is not edge]
            label = _best_spot(edge, points, others, taken, lettering)
        if label is not None:
            taken.append(label.box)
            white = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
            x, y = label.box.centre
            axes.text(x, y, label.text, size=_FONT_SIZE, color=MUTED, bbox=white).set(
                ha="center", va="center"
            )


def _to_clear(half: Floats, direction: Floats) -> Floats:
    """Return the move along `direction` that takes a box from around a point to just beyond it."""
    return np.asarray((half @ np.abs(direction) + _PADDING) * direction)


def _best_spot(
    edge: Edge,
    points: Floats,
    others: Sequence[Floats],
    taken: Sequence[Node],
    lettering: Lettering,
) -> _Label | None:
    """Choose the wording and the spot on an edge that hide least, among those that are free."""
    spots = points[(_SHARES * len(points)).astype(int)]
    tip = points[int((1 - _TIP) * len(points)) :]
    stacked = edge.label.replace(" (", "\n(")
    best = None
    least = np.inf
    for step, text in enumerate(dict.fromkeys([edge.label, stacked, edge.size or edge.label])):
        half = half_size(text, lettering)
        cost = np.abs(_SHARES - 0.5) + _SMALLER_WORDING * step**2
        cost += _HIDDEN_TIP * _covers(spots, half, tip)
        for route in others:
            cost += _HIDDEN_EDGE * _covers(spots, half, route)
        for box in taken:
            cost[_covers(spots, half + box.half, box.centre[None]) > 0] = np.inf
        if cost.min() < least:
            least = cost.min()
            best = _Label(text, Node(spots[cost.argmin()], half))
    return best


def _covers(centres: Floats, half: Floats, points: Floats) -> Floats:
    """Return 1 for each box, of half-size `half` at `centres` (k, 2), with any of `points`."""
    inside = np.all(np.abs(centres[:, None] - points) < half, axis=2)
    return np.asarray(np.any(inside, axis=1), dtype=float)
