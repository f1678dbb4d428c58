"""The rules that tigramite's arrays of marks and values obey."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.frozen import FrozenDict
from gc_plugins.errors import InputError

Marks = NDArray[np.str_]

Cell = tuple[int, int, int]

# Each link can be written from either end; these forms have their arrowhead, if any, on the right.
FORWARD = ("-->", "o->", "x->", "<->", "o-o", "x-x", "o-x", "--x")
_FLIP = str.maketrans("<>", "><")
MIRROR = {"": ""} | {
    form: form[::-1].translate(_FLIP)
    for mark in FORWARD
    for form in (mark, mark[::-1].translate(_FLIP))
}


def check_graph(graph: ArrayLike, name: str = "graph") -> Marks:
    """Return `graph` as ``<U3``, or raise `InputError` if it breaks one of tigramite's rules."""
    marks = np.asarray(graph)
    if marks.ndim != 3 or marks.shape[0] != marks.shape[1] or not marks.size:
        raise InputError(f"{name} has shape {marks.shape}: it must be (N, N, tau_max + 1).")
    if marks.dtype.kind not in "UO":
        raise InputError(f"{name} holds {marks.dtype}: it must hold marks, such as '-->' and ''.")
    marks = marks.astype(str, copy=False)
    for i, j, lag in np.argwhere(marks != "").tolist():
        mark = str(marks[i, j, lag])
        if mark not in (FORWARD if lag else MIRROR):
            rule = f"use '' or one of {', '.join(FORWARD)}, and at lag 0 also their mirror images"
        elif not lag and i == j:
            rule = "a series has no link to itself at lag 0"
        elif not lag and marks[j, i, 0] != MIRROR[mark]:
            rule = f"lag 0 is stored twice, {mark!r} with {MIRROR[mark]!r}"
        else:
            continue
        raise InputError(f"{name}{[i, j, lag]} is {mark!r}: {rule}.")
    return marks.astype("<U3", copy=False)


def marks_of(links: Bools) -> Marks:
    """Mark `links` with arrows; at lag 0, a pair that is linked both ways gets ``o-o``."""
    graph = np.zeros(links.shape, dtype="<U3")
    now = links[:, :, 0]
    graph[links] = "-->"
    graph[now.T, 0] = "<--"
    graph[now & now.T, 0] = "o-o"
    return graph


def link_cells(graph: Marks) -> list[Cell]:
    """List the cells of a graph's links in order, each lag-0 link once, in its forward form."""
    return [
        (i, j, lag)
        for i, j, lag in np.argwhere(graph != "").tolist()
        if (mark := graph[i, j, lag]) in FORWARD and (lag or i < j or MIRROR[mark] != mark)
    ]


def may_cause(graph: Marks) -> Bools:
    """Mark the links that do not rule the cause out, by an arrowhead at it or a tail opposite."""
    linked: Bools = graph != ""
    linked[linked] = [mark[0] != "<" and mark[2] != "-" for mark in graph[linked].tolist()]
    return linked


def by_cell(
    name: str, given: Mapping[Cell, Any] | None, check: Callable[[Any], Any], shape: tuple[int, ...]
) -> FrozenDict:
    """Return a frozen mapping from cells within `shape` to values that went through `check`."""
    checked = {}
    for key, value in (given or {}).items():
        if len(key) != 3 or not all(i in range(n) for i, n in zip(key, shape, strict=True)):
            raise InputError(f"{name} has the key {key!r}: it must be a [cause, effect, lag] cell.")
        checked[tuple(map(int, key))] = check(value)
    return FrozenDict(checked)


def check_values(
    name: str,
    values: ArrayLike,
    shape: tuple[int, ...],
    bounds: tuple[int, int] | None = None,
    *,
    mirrored: bool = False,
) -> Floats:
    """Return `values` as finite floats within `bounds`, symmetric at lag 0 if `mirrored`."""
    array = as_floats(name, values, shape)
    _require(np.isfinite(array), name, array, "it must be a finite number")
    if bounds is not None:
        low, high = bounds
        rule = f"it must lie between {low} and {high}"
        _require((array >= low) & (array <= high), name, array, rule)
    if mirrored:
        now = array[:, :, :1]
        _require(now == now.swapaxes(0, 1), name, array, "lag 0 must be exactly symmetric")
    return array


def as_floats(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Return a copy of `values` as floats, or raise `InputError` if its shape is wrong."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers of shape {shape}.") from None
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}: it must be {shape}.")
    return array


def _require(holds: Bools, name: str, array: NDArray[Any], rule: str) -> None:
    if not holds.all():
        cell = np.argwhere(~holds)[0].tolist()
        raise InputError(f"{name}{cell} is {array[tuple(cell)].item()!r}: {rule}.")
