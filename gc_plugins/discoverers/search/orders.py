"""A search over acyclic graphs through the orders of their nodes, given any local score."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

Edge = tuple[int, int]
LocalScore = Callable[[int, frozenset[int]], tuple[float, frozenset[int]]]

_IMPROVEMENT = 0.1
_VISITS = 2  # how often the walk may go on from a graph with a given edge reversed


class Graph(NamedTuple):
    """An order of the nodes, the parents that each picks among those before it, and the score."""

    order: tuple[int, ...]
    parents: dict[int, frozenset[int]]
    score: float

    @property
    def edges(self) -> frozenset[Edge]:
        """All (parent, child) pairs."""
        return frozenset((i, j) for j, parents in self.parents.items() for i in parents)


class OrderSearch:
    """Find the best acyclic graph, and the edges whose direction the score leaves open.

    A move makes a node precede one of its neighbours, taking its ancestors along (the "tuck" of
    Lam, Andrews and Ramsey, 2022). Moves that lose little are followed too, which crosses the
    plateaus of equivalent graphs.

    Parameters
    ----------
    local_score : callable
        Maps a node and the neighbours before it to its best score and the parents that reach it.
    neighbours : sequence of frozenset
        For each node, the nodes that it may be adjacent to. The relation is symmetric.
    fixed : frozenset of (int, int)
        Pairs whose first node must come first.
    margin : float
        An edge is undecided if a graph this close to the best has it the other way round.
    """

    def __init__(
        self,
        local_score: LocalScore,
        neighbours: Sequence[frozenset[int]],
        fixed: frozenset[Edge],
        margin: float,
    ) -> None:
        self._local_score, self._neighbours = local_score, neighbours
        self._fixed, self._margin = fixed, margin

    def run(self, start: Sequence[int]) -> tuple[Graph, frozenset[Edge]]:
        """Return the best graph near the order `start`, and its undecided edges."""
        best = self._graph(self._respecting_fixed(start))
        while True:
            rivals: set[Edge] = set()
            for graph in self._walk(best):
                if graph.score > best.score + _IMPROVEMENT:
                    best = graph
                    break
                if graph.score > best.score - self._margin:
                    rivals |= graph.edges
            else:
                return best, frozenset((i, j) for i, j in best.edges if (j, i) in rivals)

    def _walk(self, best: Graph) -> Iterator[Graph]:
        """Yield the graphs one move away from `best` or from a graph nearly as good."""
        queue, seen, visits = deque([best]), {best.edges}, Counter[Edge]()
        while queue:
            graph = queue.popleft()
            moves = [(edge, self._graph(order)) for edge, order in self._tucks(graph)]
            for edge, moved in sorted(moves, key=lambda move: -move[1].score):
                if moved.edges in seen:
                    continue
                seen.add(moved.edges)
                yield moved
                if moved.score > best.score - self._margin - 2 and visits[edge] < _VISITS:
                    visits[edge] += 1
                    queue.append(moved)

    def _tucks(self, graph: Graph) -> Iterator[tuple[Edge, tuple[int, ...]]]:
        order = graph.order
        for last, child in enumerate(order):
            for first, node in enumerate(order[:last]):
                if node not in self._neighbours[child]:
                    continue
                moved = {child}
                for between in reversed(order[first + 1 : last]):
                    if any(
                        between in graph.parents[k] or (between, k) in self._fixed for k in moved
                    ):
                        moved.add(between)
                if not any((node, k) in self._fixed for k in moved):
                    span = sorted(order[first : last + 1], key=lambda k: k not in moved)
                    yield (node, child), (*order[:first], *span, *order[last + 1 :])

    def _graph(self, order: Sequence[int]) -> Graph:
        before: set[int] = set()
        parents, total = {}, 0.0
        for node in order:
            score, parents[node] = self._local_score(node, self._neighbours[node] & before)
            total += score
            before.add(node)
        return Graph(tuple(order), parents, total)

    def _respecting_fixed(self, start: Sequence[int]) -> list[int]:
        order, waiting = [], list(start)
        while waiting:
            node = next(
                j for j in waiting if not any(i in waiting for i, k in self._fixed if k == j)
            )
            waiting.remove(node)
            order.append(node)
        return order
