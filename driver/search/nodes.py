"""The work on the tree's nodes, which is what workers are given.

A quick study takes many nodes through each array operation together, and solves each once. A thorough one
takes a single node, and tightens it by OBBT.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from hullc.backends.certify import Proof, narrowed
from hullc.backends.solvers.isolation import isolated
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.relaxer import Relaxer
from hullc.lowering.relax.separate import separate, thinned
from hullc.lowering.relax.stack import Layer, Stack
from hullc.proof.steps import OBJECTIVE, Claim, Contract, Solve
from hullc.search.clock import Clock
from hullc.search.proving import Outcome, prove
from hullc.search.region import Region, closed_share
from hullc.search.splitting import Splits, possible_splits
from hullc.search.vertex import Vertex, start_from
from hullc.search.workers import Workers

# A node is tightened again while a round closes this share of its gap.
_WORTH_A_ROUND, _NODE_ROUNDS, _NODE_SOLVES = 0.2, 6, 10

_stacks: WeakKeyDictionary[Relaxer, dict[int, Stack]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Node:
    """A region after its solves. `splits` is None if it is closed, or was not reached.

    `value` is the bound of its own relaxation, and `first` was that before any tightening, which took
    `tightening` seconds. `has_cuts` says that separation has cut off its `point`.
    """

    region: Region
    value: float
    first: float
    point: np.ndarray | None = None
    splits: Splits | None = None
    has_cuts: bool = False
    tightening: float = 0.0


@dataclass(frozen=True)
class Study:
    """`room` is the most regions that may share their array operations."""

    regions: list[Region]
    room: int
    thorough: bool


def study(relaxer: Relaxer, clock: Clock, task: Study) -> tuple[list[Node], float]:
    """The nodes, and the seconds that they took."""
    started, nodes = time.perf_counter(), []
    if task.thorough:
        nodes = [_thoroughly(relaxer, clock, region) for region in task.regions]
    for first in range(len(nodes), len(task.regions), task.room):
        nodes += _quickly(relaxer, clock, task.regions[first : first + task.room])
    return nodes, time.perf_counter() - started


def as_node(relaxer: Relaxer, region: Region) -> Node:
    """Of a region that has been solved already."""
    latest, plain = region.latest, replace(region, latest=None)
    if region.closed or latest is None or latest.relaxation is None:
        return Node(plain, region.bound, region.bound)
    x, z = _answer(latest.outcome, latest.relaxation)
    (splits,) = possible_splits(latest.relaxation, relaxer.box, x, z, 1)
    if latest.point is not None:
        plain.refinement = thinned(plain.refinement, latest.relaxation, latest.point)
    return Node(plain, latest.bound, latest.bound, latest.point, splits)


def _thoroughly(relaxer: Relaxer, clock: Clock, region: Region) -> Node:
    region.priorities = region.priorities.renewed()
    region.contract(relaxer)
    region.solve(relaxer, clock)
    first, started = region.latest.bound if region.latest else region.bound, time.perf_counter()
    for _ in range(_NODE_ROUNDS):
        before = region.bound
        if region.closed or clock.stopped():
            break
        region.tighten(Workers(relaxer, clock), "selective", _NODE_SOLVES)
        if closed_share(before, region.bound, region.cutoff) < _WORTH_A_ROUND:
            break
    return replace(
        as_node(relaxer, region), first=min(first, region.cutoff), tightening=time.perf_counter() - started
    )


def _stack_for(relaxer: Relaxer, count: int) -> Stack:
    stacks, room = _stacks.setdefault(relaxer, {}), 1 << (count - 1).bit_length()
    if room == 1:
        return Stack(relaxer, 1)
    if room not in stacks:
        stacks[room] = Stack(relaxer, room)
    return stacks[room]


def _quickly(relaxer: Relaxer, clock: Clock, regions: list[Region]) -> list[Node]:
    solved: dict[int, Node] = {}
    try:
        if not clock.stopped():
            _contract(_stack_for(relaxer, len(regions)), regions)
        if (left := [region for region in regions if not region.closed]) and not clock.stopped():
            nodes = _solve(_stack_for(relaxer, len(left)), clock, left)
            solved = {id(node.region): node for node in nodes}
    except EmptyBoxError:
        if len(regions) > 1:
            return [node for region in regions for node in _quickly(relaxer, clock, [region])]
        regions[0].record(Contract(regions[0].cutoff))
        regions[0].close()
    return [solved.get(id(region)) or Node(region, region.bound, region.bound) for region in regions]


def _contract(stack: Stack, regions: list[Region]) -> None:
    """Under the greatest of their cutoffs, which loses no point that is under any of them."""
    cutoff, start = max(region.cutoff for region in regions), stack.joined([region.box for region in regions])
    boxes = stack.boxes(stack.relaxer.propagator.contract(start.meet(stack.relaxer.box), cutoff))
    for region, box in zip(regions, boxes, strict=False):
        region.record(Contract(cutoff))
        if box is None:
            region.close()
        else:
            region.box = box


def _solve(stack: Stack, clock: Clock, regions: list[Region]) -> list[Node]:
    refinement = stack.refinement([region.refinement for region in regions])
    # A single box is propagated once more, as the checker will do.
    relax = stack.relaxer.relax if stack.count == 1 else stack.relaxer.relax_propagated
    relaxation = relax(stack.joined([region.box for region in regions]), refinement)
    layers, boxes = stack.layers(relaxation, len(regions)), stack.boxes(relaxation.box)

    def solve_each() -> list[Outcome]:
        return [
            Outcome(math.inf, "infeasible") if box is None else _prove(region, layer, clock)
            for region, layer, box in zip(regions, layers, boxes, strict=False)
        ]

    # The simplex solver needs a thread of its own, which would take longer to start than a solve.
    outcomes = isolated(solve_each) if len(layers) > 1 and layers[0].program.is_linear else solve_each()

    width, height = len(relaxation.program.cost), len(relaxation.program.b)
    x, z, priced = (
        np.full(width, np.nan),
        np.zeros(height),
        Box(np.full(width, -np.inf), np.full(width, np.inf)),
    )
    for region, layer, outcome in zip(regions, layers, outcomes, strict=True):
        region.bound = max(region.bound, min(outcome.bound, region.cutoff))
        narrowing = None
        if not region.closed and outcome.slopes is not None and region.cutoff < math.inf:
            narrowing = region.cutoff
            sides = narrowed(layer.program, Proof(outcome.bound, (), outcome.slopes), narrowing)
            priced.lower[layer.columns], priced.upper[layer.columns] = sides.lower, sides.upper
        if outcome.proof is not None and outcome.bound > -math.inf:
            claim = Claim(OBJECTIVE, 1.0, outcome.bound, None, outcome.proof)
            region.record(Solve(math.inf, refinement, layer.row_keys, (claim,), narrowing=narrowing))
        if outcome.has_point and not region.closed:
            x[layer.columns], z[layer.rows] = outcome.x, outcome.z

    point, priced = relaxation.to_problem(x), relaxation.box_of(priced)
    found = separate(relaxation, point, stack.relaxer.held_back, refinement)
    new_cuts = stack.refinements(replace(refinement, pools=found))
    refinements = stack.refinements(thinned(refinement, relaxation, point).plus(found))
    splits = possible_splits(relaxation, stack.relaxer.box, x, z, stack.count)
    points, lower, upper = (each.reshape(stack.count, -1) for each in (point, priced.lower, priced.upper))
    nodes = []
    for number, (region, outcome) in enumerate(zip(regions, outcomes, strict=True)):
        value = min(outcome.bound, region.cutoff)
        if region.closed:
            nodes.append(Node(region, value, value))
            continue
        region.box, region.refinement = (
            region.box.meet(Box(lower[number], upper[number])),
            refinements[number],
        )
        at = points[number].copy() if outcome.has_point else None
        nodes.append(Node(region, value, value, at, splits[number], bool(new_cuts[number].pools)))
    return nodes


def _prove(region: Region, layer: Layer, clock: Clock) -> Outcome:
    outcome = prove(layer.program, region.effort_now, clock, start_from(region.vertex, layer))
    if outcome.basis:
        region.vertex = Vertex.of(outcome.basis, layer)
    return outcome


def _answer(outcome: Outcome, relaxation: Relaxation) -> tuple[np.ndarray, np.ndarray]:
    if outcome.has_point and outcome.x is not None and outcome.z is not None:
        return outcome.x, outcome.z
    return np.full(len(relaxation.program.cost), np.nan), np.zeros(len(relaxation.program.b))
