"""tigramite's arrays: making them from a method's findings, and checking anyone else's."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.errors import InputError
from gc_plugins.findings import Findings

Marks = NDArray[np.str_]

MIRROR = {"": "", "-->": "<--", "<--": "-->", "o-o": "o-o", "x-x": "x-x"}


def to_arrays(findings: Findings, knowledge: Knowledge) -> tuple[Marks, Floats, Floats | None]:
    """Return ``graph``, ``val_matrix`` and, for a method that tests, ``p_matrix``.

    As in tigramite, a cell that was not tested gets no mark, value 0 and p = 1, and a link that
    was required gets value 1 and p = 0.
    """
    shape = knowledge.allowed.shape
    diagonal = np.arange(shape[0])
    allowed = knowledge.allowed.copy()
    allowed[diagonal, diagonal, 0] = False
    links = (_shaped("links", findings.links, shape) != 0) & allowed
    val = _shaped("strength", findings.strength, shape)
    p = np.ones(shape)
    if findings.p_values is not None:
        p = _shaped("p_values", findings.p_values, shape)
    val[~allowed | np.isnan(val)] = 0.0
    p[~allowed | np.isnan(p)] = 1.0

    required = knowledge.required & allowed
    val[required], p[required] = 1.0, 0.0
    # A lag-0 pair that is required both ways keeps the direction that the method gave it.
    required[:, :, 0] &= ~(required[:, :, 0] & links[:, :, 0]).T
    links |= required

    now = links[:, :, 0]
    graph = np.where(links, "-->", "").astype("<U3")
    graph[now.T, 0] = "<--"
    graph[now & now.T, 0] = "o-o"
    if findings.conflicts is not None:
        conflicts = _shaped("conflicts", findings.conflicts, shape[:2]) != 0
        graph[(conflicts | conflicts.T) & allowed[:, :, 0] & allowed[:, :, 0].T, 0] = "x-x"
    leads = _leading_direction(graph[:, :, 0], val[:, :, 0], p[:, :, 0])
    for array in (val, p):
        array[:, :, 0] = np.where(leads, array[:, :, 0], array[:, :, 0].T)
    return graph, val, None if findings.p_values is None else p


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
    array = _shaped(name, values, shape)
    _require(np.isfinite(array), name, array, "it must be a finite number")
    if unit:
        _require((array >= 0) & (array <= 1), name, array, "it must lie between 0 and 1")
    if mirrored:
        now = array[:, :, :1]
        _require(now == now.swapaxes(0, 1), name, array, "lag 0 must be exactly symmetric")
    return array


def _leading_direction(marks: Marks, val: Floats, p: Floats) -> Bools:
    """Choose which of a lag-0 pair's two cells supplies the numbers for both.

    An arrow speaks for its pair. Otherwise it is the larger p among the directions that were
    tested, as in tigramite, and then the larger strength.
    """
    leads = np.triu(np.ones(marks.shape, dtype=bool))
    for key in (np.abs(val), p, (p < 1) | (val != 0), marks == "-->"):  # the last one counts most
        leads = np.where(key == key.T, leads, key > key.T)
    return leads


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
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
