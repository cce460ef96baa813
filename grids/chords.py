"""Splits cycles into triangles and quads by chords whose angle ranges are narrow."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

Walk = tuple[int, ...]
Key = tuple[int, int]


class Splitter:
    """Cuts the narrowest corner off a cycle until four sides remain.

    That pairs up sides level by level, so chords stay short; a fan's would span up to half the cycle.
    `paths` holds the narrowest known path of real pairs for each pair and chord, from its lesser bus.
    """

    def __init__(self, sources: list[int], targets: list[int], widths: list[float]) -> None:
        keys = [_key(*ends) for ends in zip(sources, targets, strict=True)]
        self._pair_widths = dict(zip(keys, widths, strict=True))
        self._widths = dict(self._pair_widths)
        self.paths: dict[Key, Walk] = {}
        self.triangles: dict[Walk, None] = {}
        self.quads: dict[Walk, None] = {}

    def split(self, cycle: Sequence[int]) -> None:
        if len(cycle) > 4:
            cycle = self._cut_corners(cycle)
        start = cycle.index(min(cycle))
        walk = (*cycle[start:], *cycle[:start])
        if walk[1] > walk[-1]:
            walk = (walk[0], *walk[:0:-1])
        (self.triangles if len(walk) == 3 else self.quads)[walk] = None

    def _cut_corners(self, cycle: Sequence[int]) -> list[int]:
        after = dict(zip(cycle, [*cycle[1:], cycle[0]], strict=True))
        before = {second: first for first, second in after.items()}
        heap = [self._corner(before[node], node, after[node]) for node in cycle]
        heapq.heapify(heap)
        while len(after) > 4:
            *_, first, middle, last = heapq.heappop(heap)
            if after.get(first) != middle or after.get(middle) != last:
                continue
            self._add_chord(first, middle, last)
            self.split((first, middle, last))
            del after[middle]
            after[first], before[last] = last, first
            heapq.heappush(heap, self._corner(before[first], first, last))
            heapq.heappush(heap, self._corner(first, last, after[last]))
        return [node for node in cycle if node in after]

    def _corner(self, first: int, middle: int, last: int) -> tuple[bool, float, int, int, int]:
        """Corners that need no new chord come first, then the narrowest."""
        width = self._widths[_key(first, middle)] + self._widths[_key(middle, last)]
        return _key(first, last) not in self._widths, width, first, middle, last

    def _add_chord(self, first: int, middle: int, last: int) -> None:
        key = _key(first, last)
        if key in self._pair_widths:
            return
        width = self._widths[_key(first, middle)] + self._widths[_key(middle, last)]
        if key in self._widths and self._widths[key] <= width:
            return
        path = self._path(key[0], middle) + self._path(middle, key[1])[1:]
        if len(set(path)) < len(path):
            path = _without_loops(path)
            width = sum(self._pair_widths[_key(*ends)] for ends in zip(path, path[1:], strict=False))
        self.paths[key], self._widths[key] = path, width

    def _path(self, start: int, end: int) -> Walk:
        key = _key(start, end)
        path = self.paths.get(key, key)
        return path if start < end else path[::-1]


def _key(first: int, second: int) -> Key:
    return (first, second) if first < second else (second, first)


def _without_loops(walk: Walk) -> Walk:
    last_visit = {node: position for position, node in enumerate(walk)}
    path, position = [], 0
    while position < len(walk):
        path.append(walk[position])
        position = last_visit[walk[position]] + 1
    return tuple(path)
