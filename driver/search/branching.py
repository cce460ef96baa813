"""Spatial branch and bound, lowest bound first."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from hullc.lowering.ir.box import INTEGRALITY, Box
from hullc.lowering.relax.looseness import looseness, nonconvex_columns, tightened_columns
from hullc.lowering.relax.relaxer import Relaxer
from hullc.proof.steps import Branch, Step
from hullc.search.clock import Clock
from hullc.search.region import Region, closed_share
from hullc.search.workers import Workers

# A node is tightened again while a round closes this share of its gap.
_WORTH_A_ROUND, _NODE_ROUNDS, _NODE_SOLVES = 0.2, 6, 10
_NARROWEST = 1e-9


@dataclass(frozen=True)
class Studied:
    """A node after its solves. `split` is a column and a value, or None if nothing is left to branch on."""

    region: Region
    point: np.ndarray | None
    split: tuple[int, float] | None


def study(relaxer: Relaxer, clock: Clock, region: Region) -> Studied:
    region.contract(relaxer)
    region.solve(relaxer, clock)
    for _ in range(_NODE_ROUNDS):
        before = region.bound
        if region.closed or clock.stopped():
            break
        region.tighten(Workers(relaxer, clock), "selective", _NODE_SOLVES)
        if closed_share(before, region.bound, region.cutoff) < _WORTH_A_ROUND:
            break
    point = region.latest.point if region.latest else None
    return Studied(
        replace(region, latest=None), point, None if region.closed else choose_split(region, relaxer)
    )


def choose_split(region: Region, relaxer: Relaxer) -> tuple[int, float] | None:
    """The column with the most looseness, favouring those that have kept their width.

    It is split between the relaxed point, which that cuts off, and the middle, which shrinks both parts.
    """
    if region.latest is None or (relaxation := region.latest.relaxation) is None:
        return None
    outcome, box, x = region.latest.outcome, relaxation.box, region.latest.point
    if split := _integer_split(relaxer.problem.integers, box, x, INTEGRALITY):
        return split
    columns = nonconvex_columns(relaxation)
    if relaxer.problem.plan.tighten:
        columns = np.union1d(columns, tightened_columns(relaxation))
    lower, upper = box.lower[columns], box.upper[columns]
    at = np.clip(np.zeros(len(columns)) if x is None else np.nan_to_num(x[columns]), lower, upper)
    with np.errstate(all="ignore"):
        kept = np.nan_to_num((upper - lower) / (relaxer.box.upper - relaxer.box.lower)[columns], nan=1.0)
        kept = np.maximum(kept, np.minimum((upper - lower) / (1 + np.abs(at)), 1.0) * (kept == 0))
        middle = (lower + upper + at) / 3
    away = at + np.where(np.isfinite(lower) & (at - lower < 1), 1.0, np.where(upper - at < 1, -1.0, 0.0)) * (
        1 + np.abs(at)
    )
    values = np.where(np.isfinite(middle), middle, away)
    scores = np.sqrt(kept)
    if outcome.x is not None and outcome.z is not None and outcome.status in ("optimal", "inaccurate"):
        loose = looseness(relaxation, outcome.x, outcome.z)[columns]
        scores *= loose + 1e-6 * loose.max(initial=0.0) + 1e-300
    else:
        scores *= np.where(np.isinf(upper - lower), 1e3, 1.0)
    scores[(upper - lower <= _NARROWEST * (1 + np.abs(at))) | (np.abs(values) > 1e12)] = 0.0
    if not scores.any():
        return _integer_split(relaxer.problem.integers, box, x, -1.0)
    column, value = int(columns[scores.argmax()]), float(values[scores.argmax()])
    return column, math.floor(value) + 0.5 if relaxer.problem.is_integer[column] else value


def _integer_split(
    integers: np.ndarray, box: Box, x: np.ndarray | None, least: float
) -> tuple[int, float] | None:
    """The integer that is furthest from a whole number, if further than `least`.

    It is split half way between two whole numbers, and propagation then rounds each part's bound inward.
    """
    integers = integers[box.lower[integers] < box.upper[integers]]
    lower, upper = box.lower[integers], box.upper[integers]
    at = np.clip(np.zeros(len(integers)) if x is None else np.nan_to_num(x[integers]), lower, upper)
    distance = np.where(np.abs(at) < 1e12, np.abs(at - np.round(at)), -np.inf)
    if not (distance > least).any():
        return None
    best = distance.argmax()
    return int(integers[best]), float(min(np.floor(at[best]), upper[best] - 1)) + 0.5


class Tree:
    """The open nodes under a root. `bound` is the least over all leaves, those being studied included."""

    def __init__(self, root: Region, workers: Workers) -> None:
        self.workers, self.nodes = workers, 0
        self._open: list[tuple[float, int, Region, list[Step]]] = []
        self._running: dict[Future[Any], tuple[Region, list[Step]]] = {}
        self._order = count()
        self._finished = math.inf
        self._expand(Studied(root, None, choose_split(root, workers.relaxer)), root.steps)

    @property
    def bound(self) -> float:
        waiting = [region.bound for region, _ in self._running.values()] + [
            node[0] for node in self._open[:1]
        ]
        return min([self._finished, *waiting])

    def advance(self, cutoff: float, offer: Callable[[np.ndarray], None]) -> bool:
        """Study some more nodes, offering their relaxed points. Returns False when none is left."""
        while self._open and len(self._running) < self.workers.count:
            bound, _, region, steps = heapq.heappop(self._open)
            region.lower_cutoff(cutoff)
            if region.closed:
                self._finished = min(self._finished, bound)
            else:
                self._running[self.workers.submit(study, region.descendant())] = region, steps
        if not self._running:
            return False
        for future, studied in self.workers.finished(list(self._running)):
            region, steps = self._running.pop(future)
            if studied is None:
                self._retry(region, steps)
                continue
            self.nodes += 1
            steps += studied.region.steps
            self._expand(studied, steps)
            if studied.point is not None and not self.workers.clock.stopped():
                offer(studied.point)
        return True

    def _retry(self, region: Region, steps: list[Step]) -> None:
        if len(self.workers.lost) > 10 * self.workers.count:
            self._finished = min(self._finished, region.bound)
        else:
            heapq.heappush(self._open, (region.bound, next(self._order), region, steps))

    def _expand(self, studied: Studied, steps: list[Step]) -> None:
        region = studied.region
        if studied.split is None:
            self._finished = min(self._finished, region.bound)
            return
        branch = Branch(*studied.split)
        if region.recording:
            steps.append(branch)
        below, above = region.descendant(), region.descendant()
        below.box.upper[branch.column] = above.box.lower[branch.column] = branch.value
        for child, child_steps in ((below, branch.below), (above, branch.above)):
            child.priorities.promise[:] = np.maximum(child.priorities.promise, 0.3)
            heapq.heappush(self._open, (child.bound, next(self._order), child, child_steps))
