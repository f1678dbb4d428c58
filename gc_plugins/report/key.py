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
}
_SAMPLE, _LINE, _SCALE_WIDTH = 0.55, 0.26, 2.5


def mark_entries(marks: Iterable[str]) -> list[tuple[Edge, str]]:
    """Return a sample edge and its meaning for each kind of mark among `marks`."""
    present = set(marks)
    return [(Edge(0, 1, m, colour=MUTED), words) for m, words in _MARKS.items() if m in present]


def key_panel(
    entries: Sequence[tuple[Edge, str]], scale: Scale | None, lettering: Lettering, width: float
) -> Panel:
    """Return a key of sample edges and a colour scale, in lines of at most `width` inches."""
    lengths = [_SAMPLE + lettering.extent(words, 9)[0] + 0.4 for _, words in entries]
    lengths += [] if scale is None else [_SCALE_WIDTH]
    width = max([width, *lengths])
    spots, left, line = [], 0.0, 0
    for length in lengths:
        if left + length > width:
            left, line = 0.0, line + 1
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
            for k, strength in enumerate(np.linspace(scale.low, scale.high, 10)):
                ends = x + 1.0 + 0.1 * np.array([k, k + 1])
                axes.fill_between(ends, y - 0.05, y + 0.05, color=scale.colour(strength), lw=0.3)
            low, high = f"strength  {scale.low:.2g}".replace("-", "−"), f"{scale.high:.2g}"
            axes.text(x + 0.94, y, low, size=9, color=MUTED, ha="right", va="center")
            axes.text(x + 2.06, y, high, size=9, color=MUTED, va="center")

    return Panel(width, height, draw)
