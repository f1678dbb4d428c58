"""A result's links as rows, for its tables, files and pictures."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gc_plugins._support.marks import Cell, link_cells

if TYPE_CHECKING:
    import pandas as pd

    from gc_plugins.result import Result

# A p-value that underflowed to 0 is listed as this.
SMALLEST_P = 1e-300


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

    @property
    def size(self) -> float:
        """The signed effect size, or the strength if the method gives no sizes."""
        return self.strength if self.effect_size is None else self.effect_size


def link_columns(result: "Result") -> list[str]:
    """Name the fields of `Link` that a result's tables have."""
    columns = ["cause", "effect", "lag", "mark", "strength", "p"]
    columns += [] if result.stability is None else ["stability"]
    return columns + ([] if result.effect_matrix is None else ["effect_size", "kind"])


def list_links(result: "Result", *, minor: bool = False) -> list[Link]:
    """List a result's links, or its minor ones, by cause, effect and lag, without pandas."""
    graph, names = result.minor_graph if minor else result.graph, result.var_names
    if graph is None:
        return []
    links = []
    for cell in link_cells(graph):
        strength = float(result.val_matrix[cell])
        p = result.minor_p_values.get(cell, np.nan) if minor else float(result.p_matrix[cell])
        tested = result.has_p_values and (strength, p) != (1, 0)  # tigramite's code for "required"
        sizes, stability = result.effect_matrix, result.stability
        link = Link(
            cause=names[cell[0]],
            effect=names[cell[1]],
            lag=cell[2],
            mark=str(graph[cell]),
            strength=strength,
            p=(p or SMALLEST_P) if tested else np.nan,
            stability=None if stability is None else float(stability[cell]),
            effect_size=None if sizes is None else float(sizes[cell]),
            kind=None if sizes is None else result.kinds.get(cell, ""),
            cell=cell,
        )
        links.append(link)
    return links


def link_records(result: "Result", *, minor: bool = False) -> list[dict[str, Any]]:
    """Return the rows of `link_frame` without pandas, and with None where there is no p-value."""
    columns = link_columns(result)
    links = list_links(result, minor=minor)
    rows = ({column: getattr(link, column) for column in columns} for link in links)
    return [row | {"p": None} if np.isnan(row["p"]) else row for row in rows]


def link_frame(result: "Result", *, minor: bool = False) -> "pd.DataFrame":
    """Return the table `Result.links`, or `Result.minor_links`."""
    import pandas as pd

    types = {"cause": str, "effect": str, "lag": int, "mark": str, "kind": str}
    table = pd.DataFrame(list_links(result, minor=minor), columns=Link._fields)
    columns = link_columns(result)
    return table[columns].astype({name: types.get(name, float) for name in columns})
