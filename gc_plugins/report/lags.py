"""The lag graph: arrows through time for a few series, and a grid of lags for many."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from gc_plugins._support.arrays import Floats
from gc_plugins.links import Link
from gc_plugins.report.edges import Node, Scale, curve, draw_edges
from gc_plugins.report.lettering import Lettering
from gc_plugins.report.ring import FEW
from gc_plugins.report.runs import Run, runs_of
from gc_plugins.report.sheet import INK, MUTED, PAPER, RULE, Panel, Place, canvas
from gc_plugins.report.words import lag_label

_MOST_COLUMNS = 16
_MOST_ARROWS = 60
# A run of more lags than this is drawn as a bar with one arrow.
_MOST_APART = 3
# The inches between the bars of one cause.
_BAR_PITCH = 0.055


def lag_panel(
    links: Sequence[Link], names: Sequence[str], tau_max: int, lettering: Lettering
) -> Panel:
    """Return the panel that shows at which lags the links are."""
    labels = lettering.labels(names, 24)
    if has_arrows(links, names, tau_max):
        arrows = _arrows(links)
        return _timeline(arrows, labels, _columns(arrows, tau_max), lettering)
    return _grid(links, labels, lettering)


def has_arrows(links: Sequence[Link], names: Sequence[str], tau_max: int) -> bool:
    """Tell whether a graph is small enough for its lags to be drawn as arrows."""
    arrows = _arrows(links)
    few_lags = len(_columns(arrows, tau_max)) <= _MOST_COLUMNS
    return len(names) <= FEW and len(arrows) <= _MOST_ARROWS and few_lags


def moment(lag: int) -> str:
    """Name the time step that is `lag` steps back."""
    return f"t−{lag}" if lag else "t"


def _arrows(links: Sequence[Link]) -> list[Run]:
    """Return what gets an arrow: each long run of lags, and each link of the short ones."""
    arrows = []
    for run in runs_of(links):
        arrows += [run] if len(run.links) > _MOST_APART else [Run((link,)) for link in run.links]
    return arrows


def _columns(arrows: Sequence[Run], deepest: int) -> list[int]:
    """List the lags to draw, deepest first; of many, only the ends and those where a run ends."""
    shown = {0, 1, deepest, *(run.first for run in arrows), *(run.last for run in arrows)}
    return [lag for lag in range(deepest, -1, -1) if deepest <= 5 or lag in shown]


def _timeline(
    arrows: Sequence[Run], labels: Sequence[str], lags: Sequence[int], lettering: Lettering
) -> Panel:
    # An arrow looks like the largest link of its run, and leaves from the shortest lag.
    links = [run.largest._replace(lag=run.first) for run in arrows]
    bars = [run for run in arrows if run.last > run.first]
    n = len(labels)
    indent = max(lettering.extent(label, 11)[0] for label in labels) + 0.35
    across = float(np.clip(4.2 / len(lags), 0.55, 1.5))
    down = float(np.clip(3.2 / n, 0.5, 0.95))
    # Arrows fan out in the last gap, so it is the widest.
    offsets = across * np.arange(len(lags), dtype=float)
    offsets[-1] += max(1.2 + 0.08 * n - across, 0) * (len(lags) > 1)
    bulge = max((_bulge(link, down) for link in links if link.lag == 0), default=0.0) / 2
    width = indent + offsets[-1] + bulge + 0.25
    height = down * (n - 1) + 1.15
    xs = dict(zip(lags, offsets + indent - width / 2, strict=True))
    ys = height / 2 - 0.45 - down * np.arange(n)
    half = np.full(2, 0.1)
    busy = sorted({(link.cell[0], link.lag) for link in links} | {(i, 0) for i in range(n)})
    nodes = {(i, lag): Node(np.array([xs[lag], ys[i]]), half) for i, lag in busy}

    def route(link: Link) -> Floats:
        start = nodes[link.cell[0], link.lag]
        end = nodes[link.cell[1], 0]
        middle = (start.centre + end.centre) / 2
        if link.lag == 0:
            return curve(start, middle + np.array([_bulge(link, down), 0]), end)
        others = [node for node in nodes.values() if node is not start and node is not end]
        # The flattest bow that passes no other node, which it might be taken to come from.
        lifts = down * np.array([0, 0.3, -0.3, 0.6, -0.6, 0.85, -0.85])
        bows = [curve(start, middle + np.array([0, lift]), end) for lift in lifts]
        room = [min([0.07, *(node.distance(bow).min() for node in others)]) for bow in bows]
        return bows[int(np.argmax(room))]

    def draw(place: Place) -> None:
        axes = canvas(place, width, height)
        scale = Scale.of(links)
        draw_edges(axes, [(scale.edge([link]), route(link)) for link in links], 0.85)
        _draw_bars(axes, bars, xs, ys, scale)
        for x in xs.values():
            axes.plot(np.full(n, x), ys, "o", color=RULE, markersize=4, zorder=1)
        for node in nodes.values():
            node.draw(axes)
        for y, label in zip(ys, labels, strict=True):
            axes.text(indent - width / 2 - 0.25, y, label, size=11, ha="right", va="center")
        for lag, x in xs.items():
            axes.text(x, ys[-1] - 0.5, moment(lag), color=MUTED, ha="center")
        for deeper, lag in pairwise(lags):
            if deeper - lag > 1:
                axes.text((xs[deeper] + xs[lag]) / 2, ys[-1] - 0.5, "…", color=MUTED, ha="center")

    note = "Links into the present step, t" + "; a bar is a run of lags" * bool(bars)
    return Panel(width, height, draw, "Lag graph", note)


def _draw_bars(
    axes: Axes, runs: Sequence[Run], xs: Mapping[int, float], ys: Floats, scale: Scale
) -> None:
    """Draw each run along its cause's row, in its arrow's colour; those of one cause abreast."""
    for cause, y in enumerate(ys):
        own = [run for run in runs if run.largest.cell[0] == cause]
        for k, run in enumerate(own):
            level = y + _BAR_PITCH * (k - (len(own) - 1) / 2)
            colour = scale.edge([run.largest]).colour
            axes.plot([xs[run.last], xs[run.first]], [level, level], color=colour, lw=3, zorder=1.5)


def _bulge(link: Link, down: float) -> float:
    return 0.4 + 0.25 * down * abs(link.cell[0] - link.cell[1])


def _grid(links: Sequence[Link], labels: Sequence[str], lettering: Lettering) -> Panel:
    n = len(labels)
    side = 0.32 if n <= 15 else 0.2 if n <= 50 else 0.125
    size = min(10.0, 45 * side + 1)
    indent = max(lettering.extent(label, size)[0] for label in labels) + 0.45
    cells = defaultdict(list)
    for link in links:
        cause, effect, _ = link.cell
        cells[cause, effect].append(link)
        if link.lag == 0 and link.mark[0] == link.mark[2]:
            cells[effect, cause].append(link)

    def draw(place: Place) -> None:
        axes = place(indent, 0.1, n * side, n * side)
        axes.set(xlim=(0, n), ylim=(n, 0), xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color=RULE)
        rules = [rule for k in range(n) for rule in ([(k, 0), (k, n)], [(0, k), (n, k)])]
        heavy = [0.9 if k // 2 % 5 == 0 else 0.3 for k in range(2 * n)]
        axes.add_collection(LineCollection(rules, colors=RULE, linewidths=heavy), autolim=False)
        scale = Scale.of(links)
        colours = dict.fromkeys(((i, i) for i in range(n)), PAPER)
        for (i, j), group in cells.items():
            edge = scale.edge(group)
            text = _cell_text(group)
            colours[i, j] = edge.colour
            ink = "white" if edge.weight > 0.4 else INK
            fitting = min(size - 1, 100 * side / len(text))
            axes.text(j + 0.5, i + 0.53, text, size=fitting, color=ink, ha="center", va="center")
        squares = [[(j, i), (j + 1, i), (j + 1, i + 1), (j, i + 1)] for i, j in colours]
        axes.add_collection(PolyCollection(squares, fc=list(colours.values())), autolim=False)
        pad = 0.06 / side
        far = (indent - 0.12) / side
        for k, label in enumerate(labels):
            axes.text(-pad, k + 0.5, label, size=size, ha="right", va="center")
            axes.text(k + 0.5, n + pad, label, size=size, ha="center", va="top", rotation=90)
        axes.text(-far, n / 2, "cause", color=MUTED, ha="center", va="center", rotation=90)
        axes.text(n / 2, n + far, "effect", color=MUTED, ha="center", va="center")

    note = "A cell gives the lags of its largest link"
    if any(len(_arrows(group)) > 1 for group in cells.values()):
        note += "; + there are more"
    if any(link.mark != "-->" for link in links):
        note += "; ? not a plain arrow: see the table"
    return Panel(indent + n * side + 0.05, indent + n * side + 0.1, draw, "Lags by pair", note)


def _cell_text(links: Sequence[Link]) -> str:
    arrows = _arrows(links)
    best = max(arrows, key=lambda run: abs(run.largest.size))
    lags = lag_label(range(best.first, best.last + 1))
    return f"{lags}{'?' * (best.largest.mark != '-->')}{'+' * (len(arrows) > 1)}"
