"""A result's links and same-step pairs as rows, for its tables, files and pictures."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from gc_plugins._support.arrays import Floats
from gc_plugins._support.marks import Cell, Marks, link_cells

if TYPE_CHECKING:
    import pandas as pd

# A p-value that underflowed to 0 is listed as this.
SMALLEST_P = 1e-300

# The columns that do not hold floats.
_TYPES = {"lag": int} | dict.fromkeys(["cause", "effect", "mark", "kind", "reason", "a", "b"], str)


class Tabulated(Protocol):
    """The attributes of a `gc_plugins.Result` that its tables are made from."""

    @property
    def var_names(self) -> tuple[str, ...]: ...
    @property
    def graph(self) -> Marks: ...
    @property
    def val_matrix(self) -> Floats: ...
    @property
    def p_matrix(self) -> Floats: ...
    @property
    def has_p_values(self) -> bool: ...
    @property
    def stability(self) -> Floats | None: ...
    @property
    def effect_matrix(self) -> Floats | None: ...
    @property
    def kinds(self) -> Mapping[Cell, str]: ...
    @property
    def margins(self) -> Mapping[Cell, float]: ...
    @property
    def minor_graph(self) -> Marks | None: ...
    @property
    def minor_p_values(self) -> Mapping[Cell, float]: ...
    @property
    def reasons(self) -> Mapping[Cell, str]: ...
    @property
    def same_step_pairs(self) -> Mapping[tuple[int, int], tuple[float, float]]: ...


class Link(NamedTuple):
    """One row of a result's link table, and the ``[cause, effect, lag]`` cell that it is from."""

    cause: str
    effect: str
    lag: int
    mark: str
    strength: float
    p: float
    stability: float | None
    effect_size: float | None
    kind: str | None
    cell: Cell
    margin: float = math.nan
    reason: str = ""

    @property
    def size(self) -> float:
        """The signed effect size, or the strength if the method gives no sizes."""
        return self.strength if self.effect_size is None else self.effect_size


class Pair(NamedTuple):
    """One row of `Result.same_step`."""

    a: str
    b: str
    size: float
    p: float


def link_columns(result: Tabulated, *, minor: bool = False) -> list[str]:
    """Name the fields of `Link` that a result's table of links, or of minor ones, has."""
    columns = ["cause", "effect", "lag", "mark", "strength", "p"]
    if result.stability is not None:
        columns.append("stability")
    if result.effect_matrix is not None:
        columns += ["effect_size", "kind"]
    if result.margins:
        columns.append("margin")
    if minor and _gives_reasons(result):
        columns.append("reason")
    return columns


def _gives_reasons(result: Tabulated) -> bool:
    """Tell whether minor links come with reasons, as they may when none was set aside."""
    if result.minor_graph is None:
        return False
    return bool(result.reasons) or not (result.minor_graph != "").any()


def list_links(result: Tabulated, *, minor: bool = False) -> list[Link]:
    """List a result's links, or its minor ones, by cause, effect and lag, without pandas."""
    graph = result.minor_graph if minor else result.graph
    if graph is None:
        return []
    sizes = result.effect_matrix
    stability = result.stability
    links = []
    for cell in link_cells(graph):
        strength = float(result.val_matrix[cell])
        p = result.minor_p_values.get(cell, math.nan) if minor else float(result.p_matrix[cell])
        tested = result.has_p_values and (strength, p) != (1, 0)  # tigramite's code for "required"
        link = Link(
            cause=result.var_names[cell[0]],
            effect=result.var_names[cell[1]],
            lag=cell[2],
            mark=str(graph[cell]),
            strength=strength,
            p=(p or SMALLEST_P) if tested else math.nan,
            stability=None if stability is None else float(stability[cell]),
            effect_size=None if sizes is None else float(sizes[cell]),
            kind=None if sizes is None else result.kinds.get(cell, ""),
            cell=cell,
            margin=result.margins.get(cell, math.nan),
            reason=result.reasons.get(cell, "") if minor else "",
        )
        links.append(link)
    return links


def list_pairs(result: Tabulated) -> list[Pair]:
    """List the pairs that move together within a step, the largest first, without pandas."""
    names = result.var_names
    pairs = [
        Pair(names[a], names[b], size, p or SMALLEST_P)
        for (a, b), (size, p) in sorted(result.same_step_pairs.items())
    ]
    return sorted(pairs, key=lambda pair: -abs(pair.size))


def link_records(result: Tabulated, *, minor: bool = False) -> list[dict[str, Any]]:
    """Return the rows of `link_frame` without pandas, and with None in place of NaN."""
    columns = link_columns(result, minor=minor)
    return [
        {column: _or_none(getattr(link, column)) for column in columns}
        for link in list_links(result, minor=minor)
    ]


def link_frame(result: Tabulated, *, minor: bool = False) -> "pd.DataFrame":
    """Return the table `Result.links`, or `Result.minor_links`."""
    links = list_links(result, minor=minor)
    return _frame(links, Link._fields, link_columns(result, minor=minor))


def pair_frame(result: Tabulated) -> "pd.DataFrame":
    """Return the table `Result.same_step`."""
    return _frame(list_pairs(result), Pair._fields, Pair._fields)


def _frame(rows: Sequence[Any], fields: Sequence[str], columns: Sequence[str]) -> "pd.DataFrame":
    """Return `columns` of the named tuples `rows`, with the right types even if there are none."""
    import pandas as pd

    table = pd.DataFrame(list(rows), columns=list(fields))
    return table[list(columns)].astype({name: _TYPES.get(name, float) for name in columns})


def _or_none(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
