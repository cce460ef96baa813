"""One box under study: its best bound, the steps that prove it, and rounds of tightening on it."""

from __future__ import annotations

import math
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
# Under a time limit, a round is kept short enough for this many more to fit.
_ROUNDS_IN_TIME = 8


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

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    def descendant(self) -> Region:
        """The same box and bound, with a record of its own."""
        return replace(self, box=self.box.copy(), chooser=self.chooser.copy(), steps=[], latest=None)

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
        if self.closed or clock.stopped():
            return
        effort, loose = self.effort, self.cutoff + abs(self.cutoff) + 1.0
        if self.cutoff < math.inf and self.cutoff and self.bound > -math.inf:
            # A second attempt pays only if the first loses a noticeable part of what is left to prove.
            effort = replace(effort, loss=min(0.02 * (self.cutoff - self.bound) / abs(self.cutoff), 1e-3))
        self.adopt(bound_box(relaxer, self.box, self.refinement, effort, clock, _SEPARATION_ROUNDS, loose))

    def tighten(self, workers: Workers, strategy: Strategy, solves: float) -> float:
        """One round, after `solve`. Returns the largest share of a width that it took."""
        if self.closed or self.latest is None or self.latest.relaxation is None:
            return 0.0
        before, bound = self.latest.relaxation.box, self.bound
        nothing = np.zeros((0, 2), dtype=np.int64)
        template = Batch(
            self.box, self.cutoff, self.latest.refinement, nothing, self.effort.solver, self.effort.tolerance
        )
        # New bounds are worth nothing without time for the solve that uses them.
        one_solve = max(self.latest.outcome.seconds, 1e-3)
        seconds = workers.clock.left - 1.5 * one_solve
        if strategy == "selective":
            solves = min(solves, workers.count * max(seconds / one_solve / _ROUNDS_IN_TIME, 3.0))
            tasks = self.chooser.batches(self.latest, template, solves, workers.count)
        else:
            tasks = every_bound(self.latest, template, workers.count, strategy == "plain")
        results = workers.map(narrow_all, [Job(task, max(seconds, 0.0), self.recording) for task in tasks])
        self._merge([narrowed for narrowed in results if narrowed is not None])
        if strategy != "plain" and not self.closed:
            self.contract(workers.relaxer)
        self.solve(workers.relaxer, workers.clock)
        after = self.box.meet(before)
        self.chooser.learn(tasks, before, after, closed_share(bound, self.bound, self.cutoff))
        columns = [batch.targets[:, 0] for task in tasks for batch in task]
        return float(shrinkage(before, after)[np.concatenate([nothing[:, 0], *columns])].max(initial=0.0))

    def _merge(self, results: list[Narrowed]) -> None:
        self.record(Fork(tuple(narrowed.steps for narrowed in results)))
        for narrowed in results:
            if narrowed.box is None:
                self.bound = max(self.bound, self.cutoff)
            else:
                self.box = self.box.meet(narrowed.box)


@dataclass(frozen=True)
class Job:
    batches: list[Batch]
    seconds: float
    recording: bool


def narrow_all(relaxer: Relaxer, clock: Clock, job: Job) -> Narrowed:
    """Neighbourhoods need the box that their duals came from. Whole solves start from their result."""
    clock, total = Clock(job.seconds, clock.stopped), Narrowed(job.batches[0].box)
    threads: list[list[Step]] = []
    for batch in job.batches:
        if total.box is None:
            break
        narrowed = narrow(relaxer, clock, batch if batch.budget else replace(batch, box=total.box))
        threads = [*threads, narrowed.steps] if batch.budget else [[Fork(tuple(threads)), *narrowed.steps]]
        total.box = narrowed.box and total.box.meet(narrowed.box)
    return replace(total, steps=[Fork(tuple(threads))]) if job.recording else total


def closed_share(before: float, after: float, cutoff: float) -> float:
    """The share of the distance to the cutoff that a bound has covered; without one, of the bound's size."""
    if not math.isfinite(before) or not math.isfinite(after):
        return float(after > before)
    return (after - before) / max(cutoff - before if cutoff < math.inf else abs(after), 1e-300)
