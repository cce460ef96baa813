"""Islands, spanning forests and paths of a graph whose nodes are numbered from zero."""

from __future__ import annotations

import numpy as np


def neighbour_lists(count: int, sources: list[int], targets: list[int]) -> list[list[int]]:
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for source, target in zip(sources, targets, strict=True):
        neighbours[source].append(target)
        neighbours[target].append(source)
    return neighbours


def island_labels(count: int, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The least bus of each bus's island. Importing scipy's routine takes longer than reading most grids."""
    labels = np.arange(count)
    while np.any((left := labels[sources]) != (right := labels[targets])):
        np.minimum.at(labels, np.maximum(left, right), np.minimum(left, right))
        while np.any((jumped := labels[labels]) != labels):
            labels = jumped
    return labels


def spanning_forest(neighbours: list[list[int]]) -> tuple[list[int], list[int], list[int]]:
    """The nodes in breadth-first order, and the parent and depth of each. A root's parent is -1."""
    order: list[int] = []
    parent, depth = [-1] * len(neighbours), [-1] * len(neighbours)
    for root in sorted(range(len(neighbours)), key=lambda node: -len(neighbours[node])):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        queue = [root]
        for node in queue:
            for other in neighbours[node]:
                if depth[other] < 0:
                    parent[other], depth[other] = node, depth[node] + 1
                    queue.append(other)
        order += queue
    return order, parent, depth


def tree_path(parent: list[int], depth: list[int], start: int, goal: int) -> list[int]:
    left, right = [start], [goal]
    while left[-1] != right[-1]:
        deeper = left if depth[left[-1]] >= depth[right[-1]] else right
        deeper.append(parent[deeper[-1]])
    return left + right[-2::-1]
