"""A benchmark's pictures: box plots, and the signed-rank test's simplex."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gc_plugins._support.files import PathLike, write_figure
from gc_plugins.errors import InputError
from gc_plugins.evaluation.benchmarks.signed_rank import SignedRank

DPI = 100
# The corners of "first is better", "equivalent" and "second is better".
_CORNERS = np.array([[0.0, 0.0], [0.5, math.sqrt(3) / 2], [1.0, 0.0]])


def box_plots(cells: pd.DataFrame, score: str, path: PathLike | None) -> Figure:
    """Draw a panel per problem and length, with a box per method."""
    cells = cells.dropna(subset=score)
    if cells.empty:
        raise InputError(f"No finished cell has the score {score}, so there is nothing to draw.")
    methods = list(cells["method"].unique())
    colours = [colormaps["tab10"](k % 10) for k in range(len(methods))]
    groups = list(cells.groupby(["problem", "steps"], sort=False))
    figure, panels = _grid(len(groups), 5, (2.5, 1.9))
    for panel, ((problem, steps), group) in zip(panels, groups, strict=True):
        for k, method in enumerate(methods):
            values = group.loc[group["method"] == method, score].to_numpy()
            if len(values):
                panel.boxplot(
                    values,
                    positions=[k],
                    widths=0.6,
                    patch_artist=True,
                    boxprops={"facecolor": colours[k], "alpha": 0.6},
                    medianprops={"color": colours[k], "linewidth": 2.5},
                    flierprops={"markersize": 3},
                )
        title = str(problem).replace(":", "\n").replace(",", "\n")
        panel.set_title(f"{title}\n{steps} steps", fontsize=8, parse_math=False)
        panel.set(xticks=[], xlim=(-0.6, len(methods) - 0.4))
        if score not in ("shd", "seconds"):
            panel.set_ylim(-0.05, 1.05)
    figure.supylabel(score)
    handles = [Patch(color=colour) for colour in colours]
    legend = figure.legend(handles, methods, loc="outside lower center", ncols=min(len(groups), 6))
    for text in legend.get_texts():
        text.set_parse_math(False)
    return _finish(figure, path)


def simplex_plots(tests: Sequence[tuple[str, str, SignedRank]], path: PathLike | None) -> Figure:
    """Draw each test's posterior draws in a triangle whose corners are the three verdicts."""
    figure, panels = _grid(len(tests), 3, (4.0, 3.2))
    for panel, (first, second, test) in zip(panels, tests, strict=True):
        x, y = (test.sample @ _CORNERS).T
        panel.hexbin(x, y, gridsize=50, extent=(0, 1, 0, 0.87), mincnt=1, cmap="viridis")
        panel.fill(*_CORNERS.T, fill=False, edgecolor="grey")
        for middle in (_CORNERS + np.roll(_CORNERS, 1, axis=0)) / 2:
            panel.plot(*np.array([_CORNERS.mean(axis=0), middle]).T, color="grey", linewidth=0.8)
        verdicts = (first, test.first), ("equivalent", test.rope), (second, test.second)
        for (name, chance), (left, up) in zip(verdicts, _CORNERS, strict=True):
            height = up + 0.09 if up else -0.1
            text = f"{name}\n{chance:.3f}"
            panel.text(left, height, text, ha="center", va="center", parse_math=False)
        panel.set(xlim=(-0.25, 1.25), ylim=(-0.2, 1.05), aspect="equal")
        panel.set_axis_off()
    return _finish(figure, path)


def _grid(count: int, per_row: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    columns = min(count, per_row)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(size[0] * columns + 0.6, size[1] * rows + 0.9), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _finish(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        write_figure(path, figure, dpi=DPI)
    return figure
