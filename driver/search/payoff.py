"""Whether tightening a node by OBBT has paid better than splitting it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hullc.search.nodes import Node
from hullc.search.region import closed_share

# Each record outweighs the one before by this factor.
_MEMORY = 0.95
# A split leaves two nodes where tightening leaves one, so its gain counts for this share.
_SPLIT = 0.3
# Tightening that has not paid is tried again while it has had under this share of the time.
_TRIAL = 0.05


@dataclass
class _Rate:
    """Of the shares of nodes' gaps that were closed."""

    closed: float = 0.0
    effort: float = 0.0

    def add(self, before: float, after: float, cutoff: float, effort: float) -> None:
        share = min(max(closed_share(before, after, cutoff), 0.0), 1.0)
        self.closed, self.effort = _MEMORY * self.closed + share, _MEMORY * self.effort + effort

    @property
    def mean(self) -> float:
        return self.closed / self.effort if self.effort else math.inf


class Payoff:
    """`node_seconds` is what a node takes with no tightening."""

    def __init__(self, node_seconds: float) -> None:
        self.node_seconds = max(node_seconds, 1e-4)
        self._tightening, self._splitting = _Rate(), _Rate()
        self._seconds = self._tightening_seconds = 0.0

    def spent(self, nodes: list[Node], seconds: float) -> None:
        tightening = sum(node.tightening for node in nodes)
        self._seconds += seconds
        self._tightening_seconds += tightening
        if not tightening:
            self.node_seconds = max((self.node_seconds + seconds / len(nodes)) / 2, 1e-4)
        for node in (node for node in nodes if node.tightening and node.first < node.region.cutoff):
            self._tightening.add(node.first, node.value, node.region.cutoff, node.tightening)

    def branched(self, parent: Node, gains: tuple[float, float]) -> None:
        for gain in gains:
            self._splitting.add(parent.value, parent.value + gain, parent.region.cutoff, 1.0)

    def wants_tightening(self) -> bool:
        pays = self._tightening.mean > _SPLIT * self._splitting.mean / self.node_seconds
        return pays or self._tightening_seconds < _TRIAL * self._seconds
