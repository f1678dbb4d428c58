"""Small systems with known equations, and results that hold their true graphs."""

import numpy as np
import pandas as pd

from gc_plugins import Result
from gc_plugins._support.marks import marks_of

NAMES = ["a", "b", "c"]
# [lag - 1, effect, cause]
VAR = np.array([[[0.6, 0, 0], [0.5, 0.4, 0], [0, -0.4, 0.3]], [[0, 0, 0], [0, 0, 0], [0.3, 0, 0]]])


def var_data(steps=600, seed=0):
    x = np.random.default_rng(seed).standard_normal((steps, 3))
    for t in range(2, steps):
        x[t] += VAR[0] @ x[t - 1] + VAR[1] @ x[t - 2]
    return pd.DataFrame(x, columns=NAMES)


def graph(*links, names="xy", **keywords):
    """Return a Result with the links (cause, effect, lag), by position."""
    cells = np.zeros((len(names), len(names), max([1, *(link[2] for link in links)]) + 1), bool)
    for link in links:
        cells[link] = True
    return Result(marks_of(cells), var_names=list(names), **keywords)


def var_graph(**keywords):
    return graph(*((i, j, k + 1) for k, j, i in np.argwhere(VAR)), names=NAMES, **keywords)


def pair(function, steps=600, seed=0):
    """Return white noise x, and y = function(the last x, fresh noise)."""
    x, noise = np.random.default_rng(seed).standard_normal((2, steps))
    return pd.DataFrame({"x": x, "y": function(np.roll(x, 1), noise)})


def means(table):
    """Return a response's or forecast's means with a row per step and a column per series."""
    return table.pivot(index="step", columns=table.columns[0], values="mean")
