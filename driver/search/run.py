"""The whole search: solve the root, find an incumbent, tighten by OBBT, then branch and bound."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hullc.backends.solvers.interface import DEFAULT_SOLVER
from hullc.lowering.ir.box import Box
from hullc.lowering.points.scale import RESOLUTION, Scale
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.relaxer import Relaxer
from hullc.proof.steps import Step
from hullc.search.alternatives import lightest, pays_better, stronger, uses_matrices
from hullc.search.bounding import SolvedRelaxation, bound_box
from hullc.search.branching import Tree
from hullc.search.choosing import TighteningPriorities, open_columns
from hullc.search.clock import Clock
from hullc.search.incumbent import Incumbent
from hullc.search.nodes import Node
from hullc.search.pace import Pace
from hullc.search.proving import Effort
from hullc.search.region import Region, Strategy, closed_share
from hullc.search.seeking import Seeker
from hullc.search.spare_cuts import sparing_cuts
from hullc.search.workers import Workers, cores, workers_for

# With a gap to reach, the first cuts may take this share of the time limit.
_ROOT_SHARE = 0.08
# With no time limit, branching ends once this many nodes, and half of all, have not moved the bound.
# A model that is its own exact problem gets more, since its bound can lie flat and still close.
_IDLE_NODES, _OF_EXACT = 500, 10
# A nearer cutoff is tried only if the time left has room for fewer solves than this. With more, branching can
# close a gap that tightening no longer moves.
_FEW_SOLVES = 600
# A round of tightening is slow if it closes less than this share of the gap. Cheap nodes raise the bar.
_SLOW, _SLOW_BESIDE_NODES = 0.03, 0.15


@dataclass(frozen=True)
class Goal:
    """`gap` is in percent. `known` is a box proved earlier, for objectives up to `known_cutoff`.

    With `try_matrices`, those that lifting found are used only if they pay.
    """

    solver: str = DEFAULT_SOLVER
    rounds: int | None = None
    strategy: Strategy = "selective"
    cutoff: bool = True
    gap: float | None = None
    jobs: int | None = None
    cluster: str | None = None
    recording: bool = False
    known: Box | None = None
    known_cutoff: float = math.inf
    try_matrices: bool = False


class Search:
    """`bound` is in the minimised sense. `report` is called with the stage whenever there is news.

    The stage "root" has the first bound, before any local solve has tested it.
    """

    def __init__(
        self,
        relaxer: Relaxer,
        incumbent: Incumbent | None,
        goal: Goal,
        clock: Clock,
        report: Callable[[str], None],
    ) -> None:
        self.relaxer, self.incumbent, self.goal = relaxer, incumbent, goal
        self.clock, self.report = clock, report
        box = relaxer.box.meet(goal.known) if goal.known else relaxer.box
        priorities = TighteningPriorities.fresh(relaxer.problem.size)
        self.scale = incumbent.scale if incumbent else Scale.of(relaxer.problem)
        effort = Effort(goal.solver, threads=cores(goal.jobs))
        self.region = Region(box, priorities, effort, self.scale, goal.recording, cutoff=goal.known_cutoff)
        self.root: SolvedRelaxation | None = None
        self.rounds = 0
        self.lost: list[str] = []
        self.solver_seconds = 0.0
        # The region being worked on: `region` itself, or a trial of it under a nearer cutoff.
        self._working = self.region
        self._tree: Tree | None = None
        self._earlier_nodes = 0
        self._pace = Pace(clock)
        self._seeker = incumbent and Seeker(
            incumbent, relaxer, clock, lambda: self.reached, goal.gap is not None
        )

    @property
    def best(self) -> float:
        return self.incumbent.value if self.incumbent else math.inf

    @property
    def bound(self) -> float:
        return max(self._working.bound, self._tree.bound if self._tree else -math.inf)

    @property
    def nodes(self) -> int:
        return self._earlier_nodes + (self._tree.nodes if self._tree else 0)

    @property
    def steps(self) -> list[Step]:
        return self.region.steps

    @property
    def cutoff(self) -> float:
        """With a gap to reach, points that are not that much better than the incumbent need not be kept."""
        if not self.goal.cutoff or self.best == math.inf:
            return math.inf
        if self.goal.gap is None:
            return self.best + self.scale.tolerance(self.best)
        return self.best - 0.98 * self._allowance

    @property
    def _allowance(self) -> float:
        """How far the bound may end from the incumbent. No share of zero can be reached."""
        best, scale = self.best, self.scale
        if scale.is_zero(best):
            return scale.tolerance(0.0)
        finest = min(scale.tolerance(best), RESOLUTION * abs(best))
        return max((self.goal.gap or 0.0) / 100 * abs(best), finest) if best < math.inf else math.inf

    @property
    def reached(self) -> bool:
        return self.bound == math.inf or self.best - self.bound <= self._allowance < math.inf

    def run(self) -> None:
        region, goal = self.region, self.goal
        if self._seeker:
            self._seeker.before_root()
        root = self._solve_root()
        # A claim of infeasibility is tested like any bound, since a wrong cut can cause it.
        if self._seeker:
            self.report("root")
            self._seeker.after_root(root.point)
        if region.bound == -math.inf and self.cutoff < math.inf:
            self._bound_under_cutoff()
        if goal.gap is not None and self.root and not self._done():
            self._choose_relaxation(self.root)
        self.report("solve")
        if (not goal.rounds and goal.gap is None) or self._done():
            return
        started, local = time.perf_counter(), self.incumbent.seconds if self.incumbent else 0.0
        region.effort = replace(region.effort, attempts=2)
        with workers_for(self.relaxer, self.clock, goal.jobs, goal.cluster) as workers:
            self.lost = workers.lost
            while True:
                self._tighten(workers)
                if goal.gap is not None and not self._done():
                    self._branch(workers)
                if not self._end_trial() or self._done():
                    break
        self.solver_seconds += (
            time.perf_counter() - started + local - (self.incumbent.seconds if self.incumbent else 0.0)
        )

    def _solve_root(self) -> SolvedRelaxation:
        region, goal, refinement, share = self.region, self.goal, Refinement(), 1.0
        if goal.gap is not None:
            refinement, share = lightest(self.relaxer.problem, not goal.try_matrices), _ROOT_SHARE
        root = bound_box(
            self.relaxer, goal.known and region.box, refinement, region.effort, self.clock, share=share
        )
        if root.relaxation:
            root = replace(
                root, outcome=sparing_cuts(root.relaxation, root.outcome, region.effort, self.clock)
            )
        self.root, self.solver_seconds = root, root.outcome.seconds
        region.adopt(root)
        return root

    def _bound_under_cutoff(self) -> None:
        """The points that are no worse than the incumbent may have the bounds that the model lacks."""
        region = self.region
        region.lower_cutoff(self.cutoff)
        region.contract(self.relaxer)
        region.solve(self.relaxer, self.clock)
        if region.latest and region.latest.relaxation and region.bound > -math.inf:
            self.root = region.latest
            self.solver_seconds += self.root.outcome.seconds

    def _choose_relaxation(self, plain: SolvedRelaxation) -> None:
        """Solve the root in the stronger ways too, keep the best bound, and go on with the way that pays."""
        region, chosen, self.root = self.region, plain, plain
        for refinement in stronger(plain.refinement):
            if self._done():
                break
            # Once a step is on record, the checker relaxes the region's box, which it propagates once more.
            is_untouched = not self.goal.known and (region.bound, region.cutoff) == (-math.inf, math.inf)
            clock, box = Clock(self.clock.left / 5, self.clock.stopped), None if is_untouched else region.box
            other = bound_box(self.relaxer, box, refinement, region.effort, clock, 0)
            self.solver_seconds += other.outcome.seconds
            region.adopt(other)
            if other.bound > self.root.bound:
                self.root = other
            chosen = other if pays_better(other, chosen, self.cutoff) else chosen
        region.adopt(chosen)
        if self.root is not plain:
            self._offer(self.root)

    def _done(self) -> bool:
        """Asked for every bound, tightening goes on for the bounds' own sake after the gap is closed."""
        wants_gap = self.goal.gap is not None or self.goal.strategy == "selective"
        return self.clock.stopped() or self._working.closed or (wants_gap and self.reached)

    def _offer(self, solved: SolvedRelaxation) -> None:
        if self._seeker and (x := solved.point) is not None:
            self._seeker.offer(x, self._working.box)

    def _offer_nodes(self, nodes: list[Node]) -> None:
        if self._seeker:
            self._seeker.offer_nodes(nodes, self._working.box)

    def _tighten(self, workers: Workers) -> None:
        goal, idle = self.goal, 0
        limit = math.inf if goal.rounds is None else goal.rounds
        # With no matrices, and nothing that the author names to tighten, the tree is the better use of time.
        problem = self.relaxer.problem
        patient = (
            goal.gap is None or bool(problem.plan.tighten) or uses_matrices(problem, self.region.refinement)
        )
        least = _SLOW if patient else _SLOW_BESIDE_NODES
        while self.rounds < limit and not self._done():
            self._choose_cutoff()
            region = self._working
            if region.closed or not region.latest or not region.latest.relaxation:
                break
            before, columns = region.bound, len(open_columns(region.latest))
            moved = region.tighten(
                workers, goal.strategy, max(np.clip(columns / 3, 16, 40), 8 * workers.count)
            )
            self.rounds += 1
            if region.latest and region.latest.outcome.x is not None and region.latest.bound >= region.bound:
                self.root = region.latest
            if region.latest and goal.gap is not None:
                self._offer(region.latest)
            self.report("tighten")
            slow = goal.gap is not None and closed_share(before, region.bound, region.cutoff) < least
            idle = idle + 1 if slow or moved < 1e-3 else 0
            if idle >= (min(2 + columns // 12, 12) if patient and goal.strategy == "selective" else 1):
                break

    def _choose_cutoff(self) -> None:
        """Follow the incumbent down. Go further, in a trial, if the gap asked for is out of reach."""
        region, cutoff = self._working, self.cutoff
        self._pace.mark(region.bound)
        one_solve = region.latest.outcome.seconds if region.latest else 0.0
        if self.goal.gap is not None and self.clock.left < _FEW_SOLVES * one_solve:
            aim = self._pace.aim(cutoff)
            if aim - region.bound < (min(region.cutoff, cutoff) - region.bound) / 2:
                cutoff = aim
                if region is self.region:
                    region = self._working = region.trial()
        if not self.rounds or cutoff < region.cutoff - self._allowance / 10:
            region.lower_cutoff(cutoff)
            if self.goal.strategy != "plain":
                region.contract(self.relaxer)
            if not region.heavy:
                region.solve(self.relaxer, self.clock)

    def _end_trial(self) -> bool:
        """Keep a trial's bound, and go back to the box that it began with. True if it reached its cutoff."""
        trial, bound = self._working, self.bound
        if trial is self.region:
            return False
        self.region.bound, self._earlier_nodes = bound, self.nodes
        self._working, self._tree = self.region, None
        return bound >= trial.cutoff

    def _branch(self, workers: Workers) -> None:
        if self._working.latest is None or self._working.latest.relaxation is None:
            return
        tree = self._tree = Tree(self._working, workers)
        idle = _IDLE_NODES * (1 if self.relaxer.problem.plan.exact else _OF_EXACT)
        mark, marked = self.bound, 0
        while not self.clock.stopped() and not self.reached and tree.advance(self.cutoff, self._offer_nodes):
            self.report("branch")
            if closed_share(mark, self.bound, self.cutoff) > 1e-3:
                mark, marked = self.bound, tree.nodes
            # Branching cannot close the gap of a model that has dropped its nonconvex equations.
            elif self.clock.limit == math.inf and tree.nodes - marked > max(idle, marked):
                break
