"""A search over acyclic graphs through the orders of their nodes, given any local score."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

Edge = tuple[int, int]
LocalScore = Callable[[int, frozenset[int]], tuple[float, frozenset[int]]]

# These bound the work.
_IMPROVEMENT = 0.1
_PLATEAU = 2.0  # how far beyond the margin a graph may lie, for the walk to go on from it
_VISITS = 2  # how often the walk may go on from a graph with a given edge reversed


class Graph(NamedTuple):
    """An order of the nodes, and for each node its parents among those before it and its score."""

    order: tuple[int, ...]
    parents: tuple[frozenset[int], ...]
    scores: tuple[float, ...]
    score: float

    @property
    def edges(self) -> frozenset[Edge]:
        """All (parent, child) pairs."""
        return frozenset((i, j) for j, parents in enumerate(self.parents) for i in parents)


class OrderSearch:
    """Find the best acyclic graph, and how firmly the score directs each edge.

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
        All graphs this close to the best are followed, since they could leave an edge undecided.
    """

    def __init__(
        self,
        local_score: LocalScore,
        neighbours: Sequence[frozenset[int]],
        fixed: frozenset[Edge],
        margin: float,
    ) -> None:
        self._local_score = local_score
        self._neighbours = neighbours
        self._fixed = fixed
        self._margin = margin

    def run(self, start: Sequence[int]) -> tuple[Graph, dict[Edge, float]]:
        """Return the best graph near the order `start`, and the margin of each of its edges.

        That is how far the best graph that was seen with the edge reversed or gone falls behind.
        """
        best = self._graph(self._respecting_fixed(start))
        while True:
            behind = dict.fromkeys(best.edges, math.inf)
            for graph in self._walk(best):
                if graph.score > best.score + _IMPROVEMENT:
                    best = graph
                    break
                loss = max(best.score - graph.score, 0.0)
                place = {node: k for k, node in enumerate(graph.order)}
                for i, j in behind:
                    # An edge that is merely dropped, at little cost, says nothing of its direction.
                    if j in graph.parents[i] or (place[j] < place[i] and loss > self._margin):
                        behind[i, j] = min(behind[i, j], loss)
            else:
                return best, behind

    def _walk(self, best: Graph) -> Iterator[Graph]:
        """Yield the graphs one move away from `best` or from a graph nearly as good."""
        queue = deque([best])
        seen = {best.parents}
        visits = Counter[Edge]()
        while queue:
            graph = queue.popleft()
            moves = [(edge, self._graph(order, graph)) for edge, order in self._tucks(graph)]
            for edge, moved in sorted(moves, key=lambda move: -move[1].score):
                if moved.parents in seen:
                    continue
                seen.add(moved.parents)
                yield moved
                if moved.score > best.score - self._margin - _PLATEAU and visits[edge] < _VISITS:
                    visits[edge] += 1
                    queue.append(moved)

    def _tucks(self, graph: Graph) -> Iterator[tuple[Edge, tuple[int, ...]]]:
        """Yield each pair of neighbours, and the order with the later one moved ahead."""
        order = graph.order
        place = {node: k for k, node in enumerate(order)}
        ancestors: dict[int, set[int]] = {}
        for last, child in enumerate(order):
            earlier = graph.parents[child] | {i for i, j in self._fixed if j == child}
            ancestors[child] = moved = {child}.union(*(ancestors[k] for k in earlier))
            for first in sorted(place[k] for k in self._neighbours[child] if place[k] < last):
                node = order[first]
                span = order[first + 1 : last + 1]
                ahead = [k for k in span if k in moved]
                behind = [k for k in span if k not in moved]
                if not any((node, k) in self._fixed for k in ahead):
                    yield (node, child), (*order[:first], *ahead, node, *behind, *order[last + 1 :])

    def _graph(self, order: Sequence[int], like: Graph | None = None) -> Graph:
        """Score an order. It differs from the graph `like` only where nodes have moved."""
        parents = [*like.parents] if like else [frozenset[int]()] * len(order)
        scores = [*like.scores] if like else [0.0] * len(order)
        moved = [k for k, node in enumerate(order) if not like or like.order[k] != node]
        before = set(order[: moved[0]])
        for node in order[moved[0] : moved[-1] + 1]:
            scores[node], parents[node] = self._local_score(node, self._neighbours[node] & before)
            before.add(node)
        return Graph(tuple(order), tuple(parents), tuple(scores), sum(scores))

    def _respecting_fixed(self, start: Sequence[int]) -> list[int]:
        """Put off each node of an order until those that must precede it have come."""
        order = []
        waiting = list(start)
        while waiting:
            node = next(
                j for j in waiting if not any(i in waiting for i, k in self._fixed if k == j)
            )
            waiting.remove(node)
            order.append(node)
        return order
