"""Finds a basis of short cycles, and the triangles, of a simple graph."""

from __future__ import annotations

from collections.abc import Iterator

from hullc.grids.graphs import spanning_forest, tree_path

# Edges that one search may scan before the path through the spanning tree is taken instead.
_SEARCH_BUDGET = 4000


def basis_cycles(neighbours: list[list[int]]) -> Iterator[list[int]]:
    """Each cycle as its nodes in walk order.

    The graph is rebuilt node by node in breadth-first order, and each edge outside the search tree closes a
    shortest path among the edges before it. Every cycle so has one edge that no earlier cycle has, which
    makes the cycles a basis over the integers, not only modulo 2.
    """
    order, parent, depth = spanning_forest(neighbours)
    built: list[list[int]] = [[] for _ in neighbours]
    placed = [False] * len(neighbours)
    for node in order:
        placed[node] = True
        if parent[node] < 0:
            continue
        pending = dict.fromkeys(
            other for other in neighbours[node] if placed[other] and other != parent[node]
        )
        joined = [parent[node]]
        _join(built, node, parent[node])
        while pending:
            # Edges that close a triangle go first, so that no longer cycle takes their place.
            if joined:
                middle = joined.pop()
                shorter = built[middle] if len(built[middle]) < len(pending) else None
                cycles = [
                    [node, middle, other]
                    for other in (shorter or pending)
                    if other in pending and (shorter or _adjacent(built, middle, other))
                ]
            else:
                other = next(iter(pending))
                cycles = [_short_path(built, node, other) or tree_path(parent, depth, node, other)]
            for cycle in cycles:
                del pending[cycle[-1]]
                joined.append(cycle[-1])
                _join(built, node, cycle[-1])
                yield cycle


def triangles(neighbours: list[list[int]]) -> Iterator[tuple[int, int, int]]:
    """Every triangle once. Edges point to the node of higher degree, which keeps hubs cheap."""
    rank = [(len(others), node) for node, others in enumerate(neighbours)]
    higher = [
        {other for other in others if rank[other] > rank[node]} for node, others in enumerate(neighbours)
    ]
    for first, others in enumerate(higher):
        for second in sorted(others):
            for third in sorted(others & higher[second]):
                yield first, second, third


def _join(built: list[list[int]], first: int, second: int) -> None:
    built[first].append(second)
    built[second].append(first)


def _adjacent(built: list[list[int]], first: int, second: int) -> bool:
    return second in built[first] if len(built[first]) < len(built[second]) else first in built[second]


def _short_path(built: list[list[int]], start: int, goal: int) -> list[int] | None:
    """A shortest path by searching from both ends, or None past the budget."""
    trees = ({start: -1}, {goal: -1})
    frontiers = [[start], [goal]]
    budget = _SEARCH_BUDGET
    while True:
        side = len(frontiers[1]) < len(frontiers[0])
        near, far, reached = trees[side], trees[not side], []
        for node in frontiers[side]:
            budget -= len(built[node])
            if budget < 0:
                return None
            for other in built[node]:
                if other not in near:
                    near[other] = node
                    if other in far:
                        return _to_root(trees[0], other)[::-1] + _to_root(trees[1], other)[1:]
                    reached.append(other)
        frontiers[side] = reached


def _to_root(tree: dict[int, int], node: int) -> list[int]:
    path = [node]
    while (node := tree[node]) >= 0:
        path.append(node)
    return path
