"""One box under study: its best bound, the steps that prove it, and rounds of OBBT on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hullc.lowering.ir.box import Box
from hullc.lowering.points.scale import Scale
from hullc.lowering.relax.neighbourhood import clique_work
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.relaxer import Relaxer
from hullc.lowering.relax.separate import separate
from hullc.proof.steps import Contract, Fork, Step, Trial
from hullc.search.bounding import SolvedRelaxation, bound_box
from hullc.search.choosing import TighteningPriorities, every_bound, shrinkage
from hullc.search.clock import Clock
from hullc.search.proving import Effort
from hullc.search.subproblems import Batch, Narrowed, narrow
from hullc.search.vertex import Vertex
from hullc.search.workers import Workers

# "plain" is the textbook round: every bound, on the box that the round began with, with no propagation.
Strategy = Literal["selective", "all", "plain"]
_SEPARATION_ROUNDS = 4
# Past this much work in cliques, a round has one whole solve, whose duals serve several passes.
_HEAVY, _HEAVY_PASSES = 8_000, 3
# The tolerance of that solve while the gap is wide.
_COARSE = 1e-5
_NO_TARGETS = np.zeros((0, 2), dtype=np.int64)
# Under a time limit, a round is kept short enough for this many more to fit.
_ROUNDS_IN_TIME = 8


@dataclass
class Region:
    """`box` holds every point whose objective is at most `cutoff`, and `bound` is never above that.

    With `recording`, `steps` proves the bound from the box that the region began with.
    """

    box: Box
    priorities: TighteningPriorities
    effort: Effort
    scale: Scale
    recording: bool
    bound: float = -math.inf
    cutoff: float = math.inf
    refinement: Refinement = field(default_factory=Refinement)
    steps: list[Step] = field(default_factory=list)
    latest: SolvedRelaxation | None = None
    vertex: Vertex | None = None

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    def close(self) -> None:
        """It was proved that no point is left under the cutoff."""
        self.bound = max(self.bound, self.cutoff)

    def descendant(self) -> Region:
        """The same box and bound, with a record of its own. It may go to a worker, which has one core.

        The two share their `priorities`, until one is given others.
        """
        effort = self.effort if self.effort.threads == 1 else replace(self.effort, threads=1)
        return replace(self, effort=effort, box=self.box.copy(), steps=[], latest=None)

    def trial(self) -> Region:
        """A descendant whose cutoff may be lowered, and whose bound will hold here too."""
        trial = replace(
            self.descendant(), effort=self.effort, priorities=self.priorities.copy(), latest=self.latest
        )
        self.record(Trial(trial.steps))
        return trial

    def lower_cutoff(self, cutoff: float) -> None:
        self.cutoff = min(self.cutoff, cutoff)

    def record(self, *steps: Step) -> None:
        if self.recording:
            self.steps += steps

    def adopt(self, solved: SolvedRelaxation) -> None:
        self.latest, self.refinement = solved, solved.refinement
        if min(solved.bound, self.cutoff) > self.bound:
            self.bound = min(solved.bound, self.cutoff)
            self.record(*solved.steps())

    def contract(self, relaxer: Relaxer) -> None:
        """Feasibility-based bound tightening (FBBT), under the cutoff."""
        self.record(Contract(self.cutoff))
        try:
            self.box = relaxer.propagator.contract(self.box.meet(relaxer.box), self.cutoff)
        except EmptyBoxError:
            self.close()

    @property
    def heavy(self) -> bool:
        """Whether cliques make a solve so dear that a round should hold as few as it can."""
        program = self.latest.relaxation.program if self.latest and self.latest.relaxation else None
        return program is not None and clique_work(program) > _HEAVY

    @property
    def effort_now(self) -> Effort:
        """A second attempt pays only if the first loses a noticeable part of what is left to prove."""
        if not (left := (self.cutoff - self.bound) / self.scale.size(self.cutoff)) < math.inf:
            return self.effort
        if self.heavy and left > 100 * _COARSE:
            return replace(self.effort, tolerance=_COARSE, loss=min(0.05 * left, 1e-3))
        return replace(self.effort, loss=min(0.02 * left, 1e-3))

    def solve(self, relaxer: Relaxer, clock: Clock) -> None:
        """The cutoff row is there so that the duals fit the subproblems, but too loose to matter."""
        if self.closed or clock.stopped():
            return
        effort, heavy = self.effort_now, self.heavy
        loose = self.cutoff + self.scale.tolerance(self.cutoff, 1.0)
        rounds = 0 if heavy else _SEPARATION_ROUNDS
        self.adopt(latest := bound_box(relaxer, self.box, self.refinement, effort, clock, rounds, loose))
        # Its cuts wait for the next round's solve.
        if heavy and latest.relaxation and (x := latest.point) is not None:
            found = separate(latest.relaxation, x, relaxer.held_back, self.refinement)
            self.refinement = self.refinement.plus(found)

    def tighten(self, workers: Workers, strategy: Strategy, solves: float) -> float:
        """One round, about as dear as `solves` solves. Returns the largest share of a width that it took."""
        latest = self.latest
        if self.closed or latest is None or latest.relaxation is None:
            return 0.0
        start, bound, clock = latest.relaxation.box, self.bound, workers.clock
        one_solve, columns = max(latest.outcome.seconds, 1e-3), [_NO_TARGETS[:, 0]]
        # New bounds are worth nothing without time for the solve that uses them.
        reserve = 1.5 * one_solve
        solves = min(solves, workers.count * max((clock.left - reserve) / one_solve / _ROUNDS_IN_TIME, 3.0))
        passes = _HEAVY_PASSES if self.heavy and strategy == "selective" else 1
        solves = max(solves / passes, workers.count)
        for left in reversed(range(passes)):
            before = self.box.meet(start)
            tasks = self._tasks(latest, strategy, solves, workers.count)
            jobs = [Job(task, max(clock.left - reserve, 0.0), self.recording) for task in tasks]
            self._merge([narrowed for narrowed in workers.map(narrow_all, jobs) if narrowed is not None])
            if strategy != "plain" and not self.closed:
                self.contract(workers.relaxer)
            columns += [batch.targets[:, 0] for task in tasks for batch in task]
            if not left or self.closed or clock.stopped() or clock.left <= reserve:
                break
            self.priorities.learn(tasks, before, self.box.meet(start), 0.0)
        self.solve(workers.relaxer, clock)
        after = self.box.meet(start)
        self.priorities.learn(tasks, before, after, closed_share(bound, self.bound, self.cutoff))
        return float(shrinkage(start, after)[np.concatenate(columns)].max(initial=0.0))

    def _tasks(
        self, latest: SolvedRelaxation, strategy: Strategy, solves: float, jobs: int
    ) -> list[list[Batch]]:
        effort = self.effort
        template = Batch(
            self.box, self.cutoff, latest.refinement, _NO_TARGETS, effort.solver, effort.tolerance
        )
        if strategy == "selective":
            return self.priorities.batches(latest, template, solves, jobs)
        return every_bound(latest, template, jobs, strategy == "plain")

    def _merge(self, results: list[Narrowed]) -> None:
        self.record(Fork(tuple(narrowed.steps for narrowed in results)))
        for narrowed in results:
            if narrowed.box is None:
                self.close()
            else:
                self.box = self.box.meet(narrowed.box)


@dataclass(frozen=True)
class Job:
    batches: list[Batch]
    seconds: float
    recording: bool


def narrow_all(relaxer: Relaxer, clock: Clock, job: Job) -> Narrowed:
    """Neighbourhoods start from the job's box, which their duals fit best. Whole solves use their result."""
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
