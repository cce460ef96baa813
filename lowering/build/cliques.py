"""Cover a sparse Hermitian matrix by the cliques of a chordal extension.

By Grone et al. 1984, the entries have a semidefinite completion exactly when those blocks are
semidefinite. A clique past the size limit is covered by smaller blocks, which is weaker but valid.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hullc.compiler import limits
from hullc.lowering.build.elimination import by_least_degree
from hullc.lowering.ir.problem import Cliques
from hullc.lowering.ir.variables import Allocate, Hermitian

# Per neighbour b of a: a distance d and ratio T, such that V[a]/T - V[b] is near sqrt(d) in size.
Graph = list[dict[int, tuple[float, complex]]]

SIZES = (18, 12, 8, 6, 5, 4, 3)


@dataclass(frozen=True)
class CliqueBudget:
    """Limits on the sum of (2 n^2)^3 over the blocks, of order n, which is about the work of a step.

    The cliques are kept whole if their sum is within `whole`. Otherwise the size is the largest that keeps it
    within `split`: once cliques are split, larger blocks gain little. The blocks hold under any budget.
    """

    whole: float
    split: float


# For a solver that embeds Hermitian cones in real ones, or cuts them. A certificate that names no budget was
# written under this one, so it must not change.
LEAN = CliqueBudget(7e8, 1e8)
AMPLE = CliqueBudget(3e9, 7e8)


@dataclass(frozen=True)
class Hints:
    """For each of some `pairs` (a, b): V[a]/ratio - V[b] is near 1/scale in size."""

    pairs: np.ndarray
    scales: np.ndarray
    ratios: np.ndarray

    @staticmethod
    def none() -> Hints:
        return Hints(np.zeros((0, 2), dtype=np.int64), np.zeros(0), np.zeros(0, dtype=complex))


def cover(
    matrix: Hermitian, statement: int, size: int | None, budget: CliqueBudget, allocate: Allocate
) -> list[Cliques]:
    """The blocks, grouped by order. Entries that they need are added to the matrix."""
    hints = Hints(matrix.hinted, matrix.scales, matrix.ratios)
    groups, complete = chordal_blocks(
        matrix.frame.size, matrix.pairs, hints, [size] if size else SIZES, budget
    )
    for members, _ in groups:
        above, beside = np.triu_indices(members.shape[1], 1)
        matrix.entries(members[:, above].ravel(), members[:, beside].ravel(), allocate)
    return [Cliques(statement, matrix.declared.name, *group, complete) for group in groups]


def chordal_blocks(
    order: int, pairs: np.ndarray, hints: Hints, sizes: Sequence[int], budget: CliqueBudget
) -> tuple[list[tuple[np.ndarray, np.ndarray]], bool]:
    """For each order of block, their members and congruences; and whether every clique is whole.

    No block passes the first of `sizes` that keeps within the budget.
    """
    for limit in sizes:
        graph = _graph(order, pairs, hints)
        blocks, complete = _eliminate(graph, limit)
        work = sum((2 * len(block) ** 2) ** 3 for block in blocks)
        if work <= (budget.whole if complete else budget.split):
            break
    by_order = defaultdict(list)
    for block in blocks:
        by_order[len(block)].append(_congruence(block, graph))
    groups = [same for _, same in sorted(by_order.items())]
    return [
        (np.array([b for b, _ in same]), np.array([rows for _, rows in same])) for same in groups
    ], complete


def is_too_large(order: int, pairs: np.ndarray) -> bool:
    """Covering rows that overflow a block takes time in the square of their length."""
    shorter = np.bincount(pairs.ravel(), minlength=order)[pairs].min(axis=1)
    return bool(order > limits.MATRIX_ORDER or shorter[shorter > limits.BLOCK].sum() > limits.MATRIX_WORK)


def _graph(order: int, pairs: np.ndarray, hints: Hints) -> Graph:
    graph: Graph = [{} for _ in range(order)]
    hinted = zip(hints.pairs.tolist(), hints.scales.tolist(), hints.ratios.tolist(), strict=True)
    for (a, b), scale, ratio in hinted:
        graph[a][b], graph[b][a] = (scale**-2, ratio), (scale**-2, 1 / ratio)
    for a, b in pairs.tolist():
        if b not in graph[a]:
            graph[a][b] = graph[b][a] = (1.0, 1.0)
    return graph


def _eliminate(graph: Graph, limit: int) -> tuple[list[list[int]], bool]:
    """Minimum-degree elimination. The graph gains the fill, with distances along the paths it replaces."""
    left = {node: set(neighbours) for node, neighbours in enumerate(graph)}
    holding: list[list[set[int]]] = [[] for _ in graph]
    blocks, complete = [], True
    for node, neighbours in by_least_degree(left):
        nearest = sorted(neighbours, key=lambda other: (graph[node][other][0], other))
        complete &= len(nearest) < limit
        for others in _split(nearest, graph, limit - 1):
            for a, b in combinations(others, 2):
                (first, into), (second, out) = graph[a][node], graph[node][b]
                if b not in graph[a] or first + second < graph[a][b][0]:
                    graph[a][b], graph[b][a] = (
                        (first + second, into * out),
                        (first + second, 1 / (into * out)),
                    )
                left[a].add(b)
                left[b].add(a)
            block = {node, *others}
            if not any(block <= earlier for earlier in holding[node]):
                blocks.append(sorted(block))
                for member in others:
                    holding[member].append(block)
    return blocks, complete


def _split(nearest: list[int], graph: Graph, room: int) -> list[list[int]]:
    """Sets of at most `room` that cover the neighbours. Each starts from the nearest one not yet covered, and
    is filled with those most linked to it, so that few entries are added."""
    if len(nearest) <= room:
        return [nearest]
    sets: list[list[int]] = []
    waiting = list(nearest)
    while waiting:
        chosen = [waiting[0]]
        while len(chosen) < room:
            pool = [other for other in nearest if other not in chosen]
            chosen.append(max(pool, key=lambda o: (sum(o in graph[c] for c in chosen), o in waiting)))
        sets.append(chosen)
        waiting = [other for other in waiting if other not in chosen]
    return sets


def _congruence(block: list[int], graph: Graph) -> tuple[list[int], np.ndarray]:
    """Rows U for which U W U^H is well scaled: one entry of V, then differences along a shortest tree."""
    rows = np.zeros((len(block), len(block)), dtype=complex)
    rows[0, 0] = 1.0
    best = {b: (graph[block[0]][block[b]], 0) for b in range(1, len(block))}
    while best:
        b = min(best, key=lambda position: best[position][0][0])
        (distance, ratio), a = best.pop(b)
        scale = max(distance**-0.5, 1.0)
        rows[b, a], rows[b, b] = scale / ratio, -scale
        for other, ((known, _), _) in best.items():
            if graph[block[b]][block[other]][0] < known:
                best[other] = (graph[block[b]][block[other]], b)
    return block, rows
