"""One box under study: its best bound, the steps that prove it, and rounds of tightening on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hullc.lowering.problem import Box
from hullc.lowering.propagate import EmptyBoxError
from hullc.lowering.refinement import Refinement
from hullc.lowering.relax import Relaxer
from hullc.search.bounding import Bounded, bound_box
from hullc.search.choosing import Chooser, every_bound, shrinkage
from hullc.search.clock import Clock
from hullc.search.proving import Effort
from hullc.search.steps import Contract, Fork, Step
from hullc.search.subproblems import Batch, Narrowed, narrow
from hullc.search.workers import Workers

# "plain" is the textbook round: every bound, on the box that the round began with, with no propagation.
Strategy = Literal["selective", "all", "plain"]
_SEPARATION_ROUNDS = 4


@dataclass
class Region:
    """`box` holds every point whose objective is at most `cutoff`, and `bound` is never above that.

    With `recording`, `steps` proves the bound from the box that the region began with.
    """

    box: Box
    chooser: Chooser
    effort: Effort
    recording: bool
    bound: float = -math.inf
    cutoff: float = math.inf
    refinement: Refinement = field(default_factory=Refinement)
    steps: list[Step] = field(default_factory=list)
    latest: Bounded | None = None
    solves: int = 0

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    def descendant(self) -> Region:
        """The same box and bound, with a record of its own."""
        return replace(
            self, box=self.box.copy(), chooser=self.chooser.copy(), steps=[], latest=None, solves=0
        )

    def lower_cutoff(self, cutoff: float) -> None:
        self.cutoff = min(self.cutoff, cutoff)

    def record(self, *steps: Step) -> None:
        if self.recording:
            self.steps += steps

    def adopt(self, bounded: Bounded) -> None:
        self.latest, self.refinement = bounded, bounded.refinement
        if min(bounded.bound, self.cutoff) > self.bound:
            self.bound = min(bounded.bound, self.cutoff)
            self.record(*bounded.steps())

    def contract(self, relaxer: Relaxer) -> None:
        self.record(Contract(self.cutoff))
        try:
            self.box = relaxer.propagator.contract(self.box.meet(relaxer.box), self.cutoff)
        except EmptyBoxError:
            self.bound = max(self.bound, self.cutoff)

    def solve(self, relaxer: Relaxer, clock: Clock) -> None:
        """The cutoff row is there so that the duals fit the subproblems, but too loose to matter."""
        if not self.closed and not clock.stopped():
            loose = self.cutoff + abs(self.cutoff) + 1.0
            self.adopt(
                bound_box(relaxer, self.box, self.refinement, self.effort, clock, _SEPARATION_ROUNDS, loose)
            )

    def tighten(self, workers: Workers, strategy: Strategy, solves: float) -> float:
        """One round, after `solve`. Returns the largest share of a width that it took."""
        if self.closed or self.latest is None or self.latest.relaxation is None:
            return 0.0
        before, bound = self.latest.relaxation.box, self.bound
        nothing = np.zeros((0, 2), dtype=np.int64)
        template = Batch(
            self.box, self.cutoff, self.latest.refinement, nothing, self.effort.solver, self.effort.tolerance
        )
        if strategy == "selective":
            tasks = self.chooser.batches(self.latest, template, solves, workers.count)
        else:
            tasks = every_bound(self.latest, template, workers.count, strategy == "plain")
        results = [narrowed for narrowed in workers.map(self._task(), tasks) if narrowed is not None]
        self._merge(results)
        if strategy != "plain" and not self.closed:
            self.contract(workers.relaxer)
        self.solve(workers.relaxer, workers.clock)
        after = self.box.meet(before)
        self.chooser.learn(tasks, before, after, closed_share(bound, self.bound, self.cutoff))
        columns = [batch.targets[:, 0] for task in tasks for batch in task]
        return float(shrinkage(before, after)[np.concatenate([nothing[:, 0], *columns])].max(initial=0.0))

    def _task(self) -> Callable[[Relaxer, Clock, list[Batch]], Narrowed]:
        return narrow_all if self.recording else narrow_unrecorded

    def _merge(self, results: list[Narrowed]) -> None:
        self.record(Fork(tuple(narrowed.steps for narrowed in results)))
        for narrowed in results:
            self.solves += narrowed.solves
            if narrowed.box is None:
                self.bound = max(self.bound, self.cutoff)
            else:
                self.box = self.box.meet(narrowed.box)


def narrow_all(relaxer: Relaxer, clock: Clock, batches: list[Batch]) -> Narrowed:
    """Neighbourhoods need the box that their duals came from. Whole solves start from their result."""
    box, solves = batches[0].box, 0
    threads: list[list[Step]] = []
    for batch in batches:
        narrowed = narrow(relaxer, clock, batch if batch.budget else replace(batch, box=box))
        threads = [*threads, narrowed.steps] if batch.budget else [[Fork(tuple(threads)), *narrowed.steps]]
        solves += narrowed.solves
        if narrowed.box is None:
            return Narrowed(None, [Fork(tuple(threads))], solves)
        box = box.meet(narrowed.box)
    return Narrowed(box, [Fork(tuple(threads))], solves)


def narrow_unrecorded(relaxer: Relaxer, clock: Clock, batches: list[Batch]) -> Narrowed:
    return replace(narrow_all(relaxer, clock, batches), steps=[])


def closed_share(before: float, after: float, cutoff: float) -> float:
    """The share of the distance to the cutoff that a bound has covered; without one, of the bound's size."""
    if not math.isfinite(before) or not math.isfinite(after):
        return float(after > before)
    return (after - before) / max(cutoff - before if cutoff < math.inf else abs(after), 1e-300)
