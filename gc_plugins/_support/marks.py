"""The rules that tigramite's arrays of marks and values obey."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.errors import InputError

Marks = NDArray[np.str_]

MIRROR = {"": "", "-->": "<--", "<--": "-->", "o-o": "o-o", "x-x": "x-x"}


def check_graph(graph: ArrayLike) -> Marks:
    """Return `graph` as ``<U3``, or raise `InputError` if it breaks one of tigramite's rules."""
    marks = np.asarray(graph)
    if marks.ndim != 3 or marks.shape[0] != marks.shape[1] or not marks.size:
        raise InputError(f"graph has shape {marks.shape}: it must be (N, N, tau_max + 1).")
    if marks.dtype.kind not in "UO":
        raise InputError(f"graph holds {marks.dtype}: it must hold marks, such as '-->' and ''.")
    marks = marks.astype(str)
    known = np.isin(marks, ("", "-->"))
    known[:, :, 0] = np.isin(marks[:, :, 0], list(MIRROR))
    _require(known, "graph", marks, "use '' or '-->', and at lag 0 also '<--', 'o-o' or 'x-x'")
    now = marks[:, :, :1]
    apart = ~np.eye(len(now), dtype=bool)[:, :, None]
    _require(apart | (now == ""), "graph", marks, "a series has no link to itself at lag 0")
    mirrored = np.select([now == mark for mark in MIRROR], list(MIRROR.values()), "")
    rule = "lag 0 is stored twice, '-->' with '<--', and 'o-o' or 'x-x' with itself"
    _require(mirrored == now.swapaxes(0, 1), "graph", marks, rule)
    return marks.astype("<U3")


def check_values(
    name: str, values: ArrayLike, shape: tuple[int, ...], *, unit: bool, mirrored: bool = False
) -> Floats:
    """Return `values` as finite floats: in [0, 1] if `unit`, symmetric at lag 0 if `mirrored`."""
    array = as_floats(name, values, shape)
    _require(np.isfinite(array), name, array, "it must be a finite number")
    if unit:
        _require((array >= 0) & (array <= 1), name, array, "it must lie between 0 and 1")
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
