"""Which links of a graph a system can follow, and which leave the cause in doubt."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from gc_plugins._support.arrays import Bools
from gc_plugins._support.marks import Cell, Marks, link_cells, may_cause
from gc_plugins._support.names import listing, quoted
from gc_plugins.errors import warn


@dataclass(frozen=True, eq=False)
class Structure:
    """A graph as a set of equations.

    Attributes
    ----------
    marks : ndarray of str, shape (N, N, tau_max + 1)
    names : sequence of str
    """

    marks: Marks
    names: Sequence[str]

    @cached_property
    def links(self) -> Bools:
        """The links that enter the equations: all that may be causes, less any loop at lag 0.

        A lag-0 link with no direction may be a cause either way, and so is a loop of two.
        """
        links = may_cause(self.marks)
        _, loop = connected_components(links[:, :, 0] & ~links[:, :, 0].T, connection="strong")
        links[:, :, 0] &= ~links[:, :, 0].T & (loop[:, None] != loop)
        return links

    @cached_property
    def order(self) -> list[int]:
        """The series, each after its causes within a step."""
        causes = {j: np.flatnonzero(row).tolist() for j, row in enumerate(self.links[:, :, 0].T)}
        return list(TopologicalSorter(causes).static_order())

    @cached_property
    def doubtful(self) -> list[Cell]:
        """The links that are not plain arrows, or that were left out."""
        cells = link_cells(self.marks)
        return [cell for cell in cells if self.marks[cell] != "-->" or not self.links[cell]]

    def reached_from(self, cause: int) -> list[int]:
        """List `cause` and the series that it drives by any path, in `order`."""
        found = breadth_first_order(self.links.any(axis=2), cause, return_predecessors=False)
        reached = set(found.tolist())
        return [series for series in self.order if series in reached]

    def warn_of_doubts(self, moved: Iterable[int], steps: float = np.inf) -> None:
        """Name the doubtful links that could carry on a change in the `moved` series."""
        sources = set(moved)
        cells = [
            (i, j, lag)
            for i, j, lag in self.doubtful
            if lag <= steps and (i in sources or (j in sources and self._reversible(i, j, lag)))
        ]
        if left_out := [cell for cell in cells if not self.links[cell]]:
            i, j, lag = left_out[0]
            warn(
                f"The graph does not say what causes what in {self._named(left_out)}. Such links "
                "are left out, as if a hidden driver made them, so nothing passes along them. If "
                "you know the direction, run discover again with it, as in "
                f"require={[(self.names[i], self.names[j], lag)]} or the reverse."
            )
        if assumed := [cell for cell in cells if self.links[cell] and cell[0] != cell[1]]:
            i, j, lag = assumed[0]
            warn(
                f"{self._named(assumed)} may be the work of a hidden driver. Such links are taken "
                "for causes here. To settle one, run discover again with require= or forbid=, as "
                f"in forbid={[(self.names[i], self.names[j], lag)]}."
            )

    def _reversible(self, i: int, j: int, lag: int) -> bool:
        """Whether the link could be read from `j` to `i`."""
        return lag == 0 and not self.links[i, j, 0]

    def _named(self, cells: Iterable[Cell]) -> str:
        names = self.names
        words = (
            f"{quoted(names[i])} {self.marks[i, j, k]} {quoted(names[j])} at lag {k}"
            for i, j, k in cells
        )
        return listing(words, quote=False)
