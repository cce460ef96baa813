"""Branch and bound, on integers and on the factors of nonconvex terms."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from hullc.lowering.relax.layers import can_stack
from hullc.proof.steps import Branch
from hullc.search.alternatives import uses_matrices
from hullc.search.nodes import Node, Study, as_node, study
from hullc.search.payoff import Payoff
from hullc.search.region import Region
from hullc.search.splitting import PseudoCosts
from hullc.search.workers import Workers

# A task has about this many entries in its programs, and at most this many nodes.
_ENTRIES, _MOST_NODES = 80_000, 64
# The most splits of one node that are tried, and the seconds that trying them may take.
_TRIED, _TRYING = 8, 0.1
# How often a node in a row may be solved again with more cuts, before it is split.
_REPEATS = 30
# One node in this many is a child of the last task's, since feasible points lie deep in the tree.
_PLUNGE = 4


@dataclass(frozen=True)
class _Open:
    node: Node
    repeats: int = 0

    @property
    def bound(self) -> float:
        return self.node.region.bound


@dataclass(frozen=True)
class _Plan:
    """The places, among a parent's splits, of those to try. With none, it is solved again."""

    parent: _Open
    places: list[int]


class Tree:
    """The open nodes under a root. `bound` is the least over all leaves, those being studied included.

    Nodes are taken lowest bound first. A split is chosen by pseudo-costs; one that has no record yet is tried
    beside it, and the better is kept (reliability branching: Achterberg, Koch and Martin 2005).
    """

    def __init__(self, root: Region, workers: Workers) -> None:
        assert root.latest and root.latest.relaxation
        self.workers, self.nodes, problem = workers, 0, workers.relaxer.problem
        self._open: list[tuple[float, float, int, _Open]] = []
        self._plunging: list[_Open] = []
        self._running: dict[Future[Any], list[_Plan]] = {}
        self._order, self._finished = count(), math.inf
        self._costs, self._payoff = PseudoCosts(problem.is_integer), Payoff(root.latest.outcome.seconds)
        # A certificate is replayed one node at a time, and must then meet the very same boxes.
        alone = root.recording or not can_stack(problem) or uses_matrices(problem, root.refinement)
        entries = root.latest.relaxation.program.A.nnz + problem.size
        self._room = 1 if alone else 1 << int(np.clip(_ENTRIES // entries, 4, _MOST_NODES)).bit_length() - 1
        self._keep(_Open(as_node(workers.relaxer, root)))

    @property
    def bound(self) -> float:
        running = (plan.parent.bound for plans in self._running.values() for plan in plans)
        waiting = [each.bound for each in self._plunging] + [entry[0] for entry in self._open[:1]]
        return min([self._finished, *running, *waiting])

    def advance(self, cutoff: float, offer: Callable[[list[Node]], None]) -> bool:
        """Study some more nodes, and offer those with a relaxed point. Returns False when none is left."""
        while (self._open or self._plunging) and len(self._running) < self.workers.count:
            self._submit(cutoff)
        if not self._running:
            return False
        for future, result in self.workers.finished(list(self._running)):
            plans = self._running.pop(future)
            if result is None:
                self._retry(plans)
                continue
            nodes, seconds = result
            self.nodes += len(nodes)
            self._payoff.spent(nodes, seconds)
            studied = iter(nodes)
            families = [self._adopt(plan, list(islice(studied, 2 * len(plan.places) or 1))) for plan in plans]
            self._file(families, cutoff)
            if not self.workers.clock.stopped():
                offer([node for node in nodes if node.point is not None])
        return True

    def _submit(self, cutoff: float) -> None:
        thorough = self._payoff.wants_tightening()
        plans: list[_Plan] = []
        regions: list[Region] = []
        while (self._plunging or self._open) and len(regions) < (1 if thorough else max(self._room - 1, 1)):
            parent = self._plunging.pop() if self._plunging else heapq.heappop(self._open)[-1]
            parent.node.region.lower_cutoff(cutoff)
            if parent.node.region.closed:
                self._finished = min(self._finished, parent.bound)
                continue
            tried = min(_TRIED, _TRYING / (2 * self._payoff.node_seconds))
            if self._room > 1:
                tried = min(tried, (self._room - len(regions)) // 2)
            plans.append(self._plan(parent, 1 if thorough else max(int(tried), 1)))
            regions += _children(plans[-1])
        if plans:
            self._running[self.workers.submit(study, Study(regions, self._room, thorough))] = plans

    def _plan(self, parent: _Open, most: int) -> _Plan:
        if (splits := parent.node.splits) is None or _needs_cuts_only(parent):
            return _Plan(parent, [])
        places = self._costs.best(splits, most)
        for place in places:
            self._costs.plan(splits.columns[place])
        return _Plan(parent, places)

    def _adopt(self, plan: _Plan, nodes: list[Node]) -> list[_Open]:
        """The parent's successors, out of the nodes that were studied for it."""
        parent, region = plan.parent.node, plan.parent.node.region
        if not plan.places or parent.splits is None:
            region.steps += nodes[0].region.steps
            nodes[0].region.steps = region.steps
            return [_Open(nodes[0], plan.parent.repeats + 1)]
        merits = []
        for place, below, above in zip(plan.places, nodes[::2], nodes[1::2], strict=True):
            gains = _gain(parent, below), _gain(parent, above)
            self._costs.learn(parent.splits.columns[place], parent.splits.amounts[place], gains)
            self._payoff.branched(parent, gains)
            least = 1e-3 * region.scale.tolerance(parent.value) if parent.value > -math.inf else 1.0
            merits.append(max(gains[0], least) * max(gains[1], least))
        best = int(np.argmax(merits))
        place, (below, above) = plan.places[best], nodes[2 * best : 2 * best + 2]
        column, value = int(parent.splits.columns[place]), float(parent.splits.values[place])
        region.record(Branch(column, value, below.region.steps, above.region.steps))
        return [_Open(below), _Open(above)]

    def _file(self, families: list[list[_Open]], cutoff: float) -> None:
        """The first families carry the plunges on, each by its better child. With no incumbent, most do."""
        wanted = self._room // 2 if cutoff == math.inf else self._room // (2 * _PLUNGE)
        wanted = max(wanted, cutoff == math.inf)
        for family in families:
            family.sort(key=lambda child: child.node.value)
            for child in family:
                plunges = child is family[0] and len(self._plunging) < wanted and child.bound > -math.inf
                self._keep(child, plunges)

    def _keep(self, each: _Open, plunges: bool = False) -> None:
        splits = each.node.splits
        if splits is None or not (len(splits.columns) or _needs_cuts_only(each)):
            self._finished = min(self._finished, each.bound)
        elif plunges:
            self._plunging.append(each)
        else:
            heapq.heappush(self._open, (each.bound, each.node.value, next(self._order), each))

    def _retry(self, plans: list[_Plan]) -> None:
        for plan in plans:
            if len(self.workers.lost) > 10 * self.workers.count:
                self._finished = min(self._finished, plan.parent.bound)
            else:
                self._keep(plan.parent)


def _needs_cuts_only(each: _Open) -> bool:
    node = each.node
    nothing_to_split = node.splits is None or node.splits.is_true or not len(node.splits.columns)
    return node.has_cuts and each.repeats < _REPEATS and nothing_to_split


def _children(plan: _Plan) -> list[Region]:
    region, splits = plan.parent.node.region, plan.parent.node.splits
    if not plan.places or splits is None:
        return [region.descendant()]
    children = []
    for place in plan.places:
        below, above, column = region.descendant(), region.descendant(), splits.columns[place]
        below.box.upper[column] = min(below.box.upper[column], splits.values[place])
        above.box.lower[column] = max(above.box.lower[column], splits.values[place])
        children += [below, above]
    return children


def _gain(parent: Node, child: Node) -> float:
    """How far a split has raised the bound of the relaxation. A first bound counts as an endless gain."""
    return child.first - parent.value if child.first > parent.value else 0.0
