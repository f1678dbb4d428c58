"""The key beneath a picture: what its marks and colours mean."""

from collections.abc import Iterable, Sequence

import numpy as np

from gc_plugins.report.edges import Edge, Scale, draw_edges
from gc_plugins.report.lettering import Lettering
from gc_plugins.report.sheet import MUTED, Panel, Place, canvas

_MARKS = {
    "-->": "cause to effect",
    "o-o": "same step, direction undecided",
    "x-x": "same step, conflicting directions",
    "o->": "cause or hidden driver",
    "<->": "hidden driver of both",
    "x->": "conflicting evidence of cause",
    "--x": "cause, with conflicting evidence",
    "o-x": "undecided, with conflicting evidence",
}
_SAMPLE = 0.55
_LINE = 0.26


def mark_entries(marks: Iterable[str], colour: str = MUTED) -> list[tuple[Edge, str]]:
    """Return a sample edge and its meaning for each kind of mark among `marks`."""
    present = set(marks)
    return [(Edge(0, 1, m, colour=colour), words) for m, words in _MARKS.items() if m in present]


def key_panel(
    entries: Sequence[tuple[Edge, str]], scale: Scale | None, lettering: Lettering, width: float
) -> Panel:
    """Return a key of sample edges and a colour scale, in lines of at most `width` inches."""
    lengths = [_SAMPLE + lettering.extent(words, 9)[0] + 0.4 for _, words in entries]
    if scale is not None:
        low = f"{scale.name}  {scale.low:.2g}".replace("-", "−")
        high = f"{scale.high:.2g}"
        if scale.name == "size":
            low = "size: falling −1"
            high = "+1 rising"
        indent = lettering.extent(low, 9)[0] + 0.06
        lengths.append(indent + lettering.extent(high, 9)[0] + 1.4)
    width = max([width, *lengths])
    spots = []
    left = 0.0
    line = 0
    for length in lengths:
        if left + length > width:
            left = 0.0
            line = line + 1
        spots.append((left - width / 2, line))
        left += length
    height = _LINE * (line + 1)

    def draw(place: Place) -> None:
        axes = canvas(place, width, height)
        starts = [(x, height / 2 - _LINE * (row + 0.5)) for x, row in spots]
        for (edge, words), (x, y) in zip(entries, starts, strict=False):
            draw_edges(axes, [(edge, np.linspace((x + 0.03, y), (x + _SAMPLE, y), 8))], 0.8)
            axes.text(x + _SAMPLE + 0.08, y, words, size=9, color=MUTED, va="center")
        if scale is not None:
            x, y = starts[-1]
            for k, size in enumerate(np.linspace(scale.low, scale.high, 10)):
                ends = x + indent + 0.1 * np.array([k, k + 1])
                axes.fill_between(ends, y - 0.05, y + 0.05, color=scale.colour(size), lw=0.3)
            axes.text(x, y, low, size=9, color=MUTED, va="center")
            axes.text(x + indent + 1.06, y, high, size=9, color=MUTED, va="center")

    return Panel(width, height, draw)
