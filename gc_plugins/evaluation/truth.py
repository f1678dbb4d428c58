"""A true graph, from any of the forms that people keep one in."""

import csv
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins._support.files import as_path, from_spreadsheet_text
from gc_plugins._support.marks import MIRROR, Marks
from gc_plugins._support.names import quoted
from gc_plugins.data.statements import read_targets
from gc_plugins.errors import InputError
from gc_plugins.evaluation.graphs import graph_of, summary_of
from gc_plugins.evaluation.metrics import SCORES, lag_scores, ranking_scores, summary_scores
from gc_plugins.evaluation.simulators.simulation import Simulation
from gc_plugins.reading.cells import number
from gc_plugins.reading.delimited import decode
from gc_plugins.registry import first_answer
from gc_plugins.result import Result

MAX_LAG = 10_000
_MARKS = ["", "-->", "<--", "o-o", "x-x"]
_SYNONYMS = {"source": "cause", "from": "cause", "target": "effect", "to": "effect", "delay": "lag"}
_FORMS = (
    "a CSV file or a list of (cause, effect) or (cause, effect, lag), a tigramite graph, "
    "an (N, N) array of booleans, a GeneralGraph, a Result or a Simulation"
)


@dataclass(frozen=True, eq=False)
class Truth:
    """A true graph in the order of the data's series.

    Attributes
    ----------
    graph : ndarray of shape (N, N, lags)
        tigramite's marks.
    has_lags : bool
        Whether the lags are known. If not, every link sits at lag 1 in `graph`.
    pairs : ndarray of bool, shape (N, N), optional
        Where only part of the graph is known, the ``[cause, effect]`` pairs that are scored.
    """

    graph: Marks
    has_lags: bool = True
    pairs: Bools | None = None

    @property
    def summary(self) -> Bools:
        """The (N, N) booleans ``[cause, effect]``."""
        return summary_of(self.graph)

    @property
    def score_names(self) -> tuple[str, ...]:
        """The keys of `score`."""
        return SCORES if self.has_lags else SCORES[:-3]

    def score(self, result: Result) -> dict[str, float]:
        """Return every score of `result` that this truth allows, on the series it explains."""
        targets = read_targets(result.options.get("targets"), result.var_names)
        compared = result.graph, self.graph, targets
        scores = summary_scores(*compared, pairs=self.pairs)
        scores |= ranking_scores(result.val_matrix, *compared, pairs=self.pairs)
        return scores | (lag_scores(*compared, pairs=self.pairs) if self.has_lags else {})


def read_truth(truth: Any, var_names: Sequence[str]) -> Truth:
    """Return `truth` as a graph over `var_names`, or raise `InputError`."""
    names = list(var_names)
    if isinstance(truth, Result | Simulation):
        return _from_array(truth.graph, names, truth.var_names)
    if isinstance(truth, str | os.PathLike):
        return _from_table(_read_rows(as_path(truth)), names)
    if isinstance(truth, dict) and "graph" in truth:
        return _from_array(np.asarray(truth["graph"]), names, names)
    if isinstance(truth, np.ndarray) or _is_nested_graph(truth, len(names)):
        return _from_array(np.asarray(truth), names, names)
    if hasattr(truth, "itertuples"):
        return _from_frame(truth, names)
    if isinstance(truth, list | tuple | set | frozenset):
        return _from_links(truth, names)
    converted = first_answer("gc_plugins_read_graph", graph=truth, var_names=names)
    if converted is None:
        raise InputError(f"truth cannot be a {type(truth).__name__}. Give {_FORMS}.")
    # A graph without lagged nodes says which series are linked, and nothing of when.
    graph = converted.graph if converted.tau_max else converted.summary
    return _from_array(graph, names, converted.var_names)


def read_pairs(listed: Any, var_names: Sequence[str]) -> Bools:
    """Return a list of ``(cause, effect)`` as (N, N) booleans, or raise `InputError`."""
    if not isinstance(listed, list) or not listed:
        raise InputError(f"scored_pairs must be a list of [cause, effect]; got {listed!r}.")
    pairs = np.zeros((len(var_names), len(var_names)), dtype=bool)
    for row in listed:
        cause, effect, _ = _link(row, list(var_names))
        pairs[cause, effect] = True
    return pairs


def _is_nested_graph(truth: object, size: int) -> bool:
    """Whether lists within a list are an array of marks or of 0 and 1, and not links."""
    if not isinstance(truth, list) or not all(isinstance(row, list) for row in truth):
        return False
    try:
        cells = np.array(truth)
    except ValueError:
        return False
    if cells.shape[:2] != (size, size):
        return False
    if cells.ndim == 3 or cells.dtype == bool:
        return True
    # Rows of two or three small numbers may be links, but hardly with zeros down the diagonal.
    binary = cells.dtype.kind in "iuf" and bool(np.isin(cells, (0, 1)).all())
    return binary and (size > 3 or (size == 3 and not cells.diagonal().any()))


def _from_array(graph: Any, names: list[str], own_names: Sequence[str]) -> Truth:
    size = len(names)
    if graph.ndim not in (2, 3) or graph.shape[:2] != (size, size):
        raise InputError(
            f"The true graph has shape {graph.shape}, but the data has {size} series, so it "
            f"should be ({size}, {size}, lags) or ({size}, {size}), indexed [cause, effect]."
        )
    order = _match_names(list(own_names), names)
    graph = graph[np.ix_(order, order)]
    if graph.dtype.kind in "biuf":
        graph = np.nan_to_num(graph)  # a blank cell is no link
        layers = graph if graph.ndim == 3 else np.stack([np.zeros_like(graph), graph], axis=2)
        links = [(i, j, lag) for i, j, lag in np.argwhere(layers) if lag or i != j]
        return Truth(graph_of(links, size, layers.shape[2] - 1), has_lags=graph.ndim == 3)
    if graph.ndim != 3 or not np.isin(graph, _MARKS).all():
        raise InputError(f"A true tigramite graph has three axes and only the marks {_MARKS}.")
    marks = graph.astype("<U3")
    for i, j in np.argwhere(marks[:, :, 0] != ""):
        mirror = MIRROR[marks[i, j, 0]]
        if marks[j, i, 0] not in ("", mirror):
            raise InputError(
                f"The true graph's lag-0 marks between {names[i]} and {names[j]} disagree. "
                "Write '-->' with '<--', or 'o-o' both ways."
            )
        marks[j, i, 0] = mirror
    return Truth(marks)


def _match_names(own: list[str], names: list[str]) -> list[int]:
    """Match by name; by position only if no name says otherwise."""
    if set(own) == set(names):
        return [own.index(name) for name in names]
    if any(name in names and names[i] != name for i, name in enumerate(own)):
        raise InputError(
            f"The truth is about {', '.join(own)}, but the data's series are {', '.join(names)}. "
            "Give both the same names."
        )
    return list(range(len(names)))


def _read_rows(path: Path) -> list[list[str]]:
    try:
        text = decode(path.read_bytes(), None).lstrip("\ufeff")
    except OSError as error:
        raise InputError(f"Cannot read the true graph {path}: {error.strerror}.") from None
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
    if not lines or "\0" in text:
        raise InputError(
            f"The true graph {path} is empty, or not text. Save it as CSV, with the header "
            "cause,effect even if there are no links."
        )
    delimiter = max(",;\t", key=lines[0].count) if set(",;\t") & set(lines[0]) else " "
    lines = [line.strip(" ") for line in lines]
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [[from_spreadsheet_text(cell.strip()) for cell in row] for row in rows if any(row)]


def _from_frame(frame: Any, names: list[str]) -> Truth:
    top, side = ([str(name) for name in axis] for axis in (frame.columns, frame.index))
    counted = side == [str(k) for k in range(len(top))] and set(top) == set(names)
    if top == side or (counted and frame.to_numpy().dtype.kind in "biuf"):
        return _from_array(frame.to_numpy(), names, top)
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return _from_table([list(frame.columns), *rows], names)


def _from_table(rows: list[list[Any]], names: list[str]) -> Truth:
    if _is_matrix(rows, names):
        cells = [[_weight(cell) for cell in row[1:]] for row in rows[1:]]
        return _from_array(np.array(cells), names, rows[0][1:])
    header = [str(cell).lower() for cell in rows[0]] if rows else []
    if rows and not all(cell in names for cell in rows[0][:2]):
        header = [_SYNONYMS.get(name, name) for name in header]
    if not {"cause", "effect"} <= set(header):
        return _from_links(rows, names)
    wanted = [header.index(name) for name in ("cause", "effect", "lag") if name in header]
    links = []
    for row in rows[1:]:
        links.append(link := [row[k] for k in wanted if k < len(row)])
        # A result's own table lists an undecided link once.
        if dict(zip(header, row, strict=False)).get("mark") in ("o-o", "x-x"):
            links.append([link[1], link[0], *link[2:]])
    return _from_links(links, names, lags_if_empty="lag" in header)


def _is_matrix(rows: list[list[Any]], names: list[str]) -> bool:
    """Whether the table is square, with the series' names along its top and down its side."""
    if len(rows) != len(names) + 1 or any(len(row) != len(rows) for row in rows):
        return False
    top = rows[0][1:]
    side = [row[0] for row in rows[1:]]
    return top == side and set(top) == set(names) and rows[0][0] not in names


def _weight(cell: object) -> float:
    if (value := number(str(cell), ".")) is None:
        raise InputError(f"The true graph's matrix holds {cell!r}. Write 1 for a link, or 0.")
    return value


def _from_links(rows: Iterable[Any], names: list[str], lags_if_empty: bool = True) -> Truth:
    links = [_link(row, names) for row in rows]
    has_lags = all(lag is not None for _, _, lag in links) if links else lags_if_empty
    placed = [(i, j, (lag or 0) if has_lags else 1) for i, j, lag in links]
    tau_max = max((lag for _, _, lag in placed), default=1)
    return Truth(graph_of(placed, len(names), tau_max), has_lags)


def _link(row: Any, names: list[str]) -> tuple[int, int, int | None]:
    if not isinstance(row, list | tuple | np.ndarray) or len(row) not in (2, 3):
        raise InputError(f"A true link is (cause, effect) or (cause, effect, lag); got {row!r}.")
    cause = _position(row[0], names)
    effect = _position(row[1], names)
    if len(row) == 2 or row[2] is None or row[2] == "":
        return cause, effect, None
    lag = _whole(row[2])
    if lag is None or lag > MAX_LAG or (lag == 0 and cause == effect):
        raise InputError(
            f"The true link from {names[cause]} to {names[effect]} has lag {row[2]!r}. "
            f"A lag is a whole number from 0 to {MAX_LAG}, and at least 1 for a self-link."
        )
    return cause, effect, lag


def _position(series: object, names: list[str]) -> int:
    if isinstance(series, str) and series in names:
        return names.index(series)
    index = _whole(series)
    if index is None or index >= len(names):
        raise InputError(
            f"The truth names {quoted(series)}, which is not in the data. "
            f"Use {', '.join(names)}, or positions from 0."
        )
    return index


def _whole(value: Any) -> int | None:
    try:
        amount = float(value)
    except (TypeError, ValueError):
        return None
    return int(amount) if amount.is_integer() and amount >= 0 else None
