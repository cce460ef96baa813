"""Optimisation-based bound tightening (OBBT): minimise and maximise columns over the relaxation.

These subproblems are the work that is handed out to workers. Only certified values move a bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hullc.backends.certify import aimed, certify, proves_infeasible
from hullc.backends.solvers.interface import SOLVERS, Settings, Solution, backend
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.program import Program
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.relax.neighbourhood import Neighbourhoods, Part
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.relaxer import Relaxer
from hullc.proof.steps import OBJECTIVE, Claim, Contract, Solve, Step
from hullc.search.clock import Clock

# A box is not made thinner than this share of its size: solves on thinner ones prove less, not more.
THINNEST = 1e-6
# A bound counts as moved if it takes this share of the width, and as touched by a point this near it.
_MOVED, TOUCHED = 1e-4, 2e-3
_GRAIN = 2.0**-30
# A rough solve has this share of the target's width for its tolerance, up to the second figure.
_ROUGH, _ROUGHEST = 2e-2, 3e-3


@dataclass(frozen=True)
class Batch:
    """Bound `side * x[column]` from below, for each pair (column, side) of `targets`.

    With a `budget`, each is solved on a neighbourhood of that much work, given `duals` for the objective:
    the keys of a relaxation's rows, and their values. Otherwise the whole relaxation is solved, and
    refilled after each `refill` targets if that is not zero. With `rough`, `tolerance` is the finest used.
    """

    box: Box
    cutoff: float
    refinement: Refinement
    targets: np.ndarray
    solver: str
    tolerance: float
    budget: float | None = None
    duals: tuple[np.ndarray, np.ndarray] | None = None
    refill: int = 0
    skip_touched: bool = False
    rough: bool = False


@dataclass
class Narrowed:
    """`box` is None if no point is left under the cutoff."""

    box: Box | None
    steps: list[Step] = field(default_factory=list)


def narrow(relaxer: Relaxer, clock: Clock, batch: Batch) -> Narrowed:
    narrowed = Narrowed(batch.box.copy())
    # The least and greatest value of each column in the relaxed points found so far.
    seen = Box(np.full(relaxer.problem.size, np.inf), np.full(relaxer.problem.size, -np.inf))
    size = batch.refill or len(batch.targets)
    for first in range(0, len(batch.targets), size):
        if narrowed.box is None or clock.stopped():
            break
        try:
            relaxation = relaxer.relax(narrowed.box, batch.refinement, batch.cutoff)
        except EmptyBoxError:
            return Narrowed(None, [*narrowed.steps, Contract(batch.cutoff)])
        _solve_targets(
            relaxation, replace(batch, targets=batch.targets[first : first + size]), clock, narrowed, seen
        )
    return narrowed


@dataclass(frozen=True)
class _Target:
    """The bound of `column` on one `side`. It is now `near`, and the other is `far`.

    `place` is the column's position in the relaxation's program.
    """

    column: int
    side: int
    place: int
    near: float
    far: float

    @property
    def width(self) -> float:
        return abs(self.far - self.near)

    @property
    def worthwhile(self) -> float:
        """What a bound on `side * x[column]` must pass to count as moved."""
        return self.side * self.near + (_MOVED * self.width if self.width < math.inf else 0.0)

    def tolerance(self, batch: Batch) -> float:
        """A wide range needs few digits of its new bound."""
        if not batch.rough or self.width == math.inf:
            return batch.tolerance
        share = self.width / max(abs(self.near), abs(self.far), 1.0)
        return min(max(_ROUGH * share, batch.tolerance), _ROUGHEST)

    def is_touched(self, seen: Box) -> bool:
        """A bound that a relaxed point lies on cannot move, so its solve can be filtered out."""
        reached = (seen.lower if self.side > 0 else seen.upper)[self.column]
        return abs(reached - self.near) < TOUCHED * self.width < math.inf


def _solve_targets(relaxation: Relaxation, batch: Batch, clock: Clock, narrowed: Narrowed, seen: Box) -> None:
    """Narrows `narrowed` by each target in turn, and records one step that proves it all."""
    nearby = None
    if batch.budget:
        nearby = Neighbourhoods(relaxation, batch.duals and relaxation.matched(*batch.duals), batch.budget)
    shared, part, claims = nearby.shared if nearby else None, None, []
    for number, target in enumerate(_targets_in(relaxation, batch.targets)):
        if target.place < 0 or (batch.skip_touched and target.is_touched(seen)) or clock.stopped():
            continue
        # The two sides of a column share a neighbourhood.
        is_new_column = target.column != batch.targets[number - 1, 0]
        if nearby and (part is None or is_new_column or target.place not in part.columns):
            part = nearby.around(target.place)
        solution = _promising_solution(relaxation, part, target, batch, clock, seen)
        if solution and (claim := _tighten(narrowed, relaxation.program, part, shared, target, solution)):
            claims.append(claim)
        if narrowed.box is None:
            break
    if claims:
        narrowed.steps.append(Solve(batch.cutoff, batch.refinement, relaxation.keys, tuple(claims), shared))


def _targets_in(relaxation: Relaxation, pairs: np.ndarray) -> Iterator[_Target]:
    box, places = relaxation.box, relaxation.position(pairs[:, 0]).tolist()
    for (column, side), place in zip(pairs.tolist(), places, strict=True):
        near, far = (box.lower[column], box.upper[column])[::side]
        yield _Target(column, side, place, near, far)


def _promising_solution(
    relaxation: Relaxation, part: Part | None, target: _Target, batch: Batch, clock: Clock, seen: Box
) -> Solution | None:
    """Solves for the target, on `part` or else on the whole. None if there is nothing worth certifying."""
    place = int(np.searchsorted(part.columns, target.place)) if part else target.place
    program = aimed(part.program if part else relaxation.program, place, target.side)
    solution = _solve(program, batch.solver, target.tolerance(batch), clock)
    if solution.z is None:
        return None
    if solution.x is not None and solution.status == "optimal":
        if part is None:
            point = relaxation.to_problem(solution.x)
            np.fmin(seen.lower, point, out=seen.lower)
            np.fmax(seen.upper, point, out=seen.upper)
        # The proof is over the whole program, so it can cost more than a small solve that gained nothing.
        elif target.side * solution.x[place] <= target.worthwhile:
            return None
    return solution


def _tighten(
    narrowed: Narrowed,
    program: Program,
    part: Part | None,
    shared: np.ndarray | None,
    target: _Target,
    solution: Solution,
) -> Claim | None:
    """Moves the bound as far as the solution's dual point proves, or empties the box. None if neither."""
    assert narrowed.box is not None and solution.z is not None
    box, column, side = narrowed.box, target.column, target.side
    weight = float(solution.z[part.priced]) if part and part.priced is not None else 0.0
    claim = Claim(column, side, math.inf, part.rows if part else None, solution.z, weight)
    z = claim.dual(len(program.b), shared)
    if solution.status == "infeasible" and proves_infeasible(program, z):
        narrowed.box = None
        return replace(claim, column=OBJECTIVE)
    value = certify(aimed(program, target.place, side), z, quick=True).bound
    opposite = min(side * (box.upper if side > 0 else box.lower)[column], side * target.far)
    if value > opposite:
        narrowed.box = None
        return replace(claim, value=value)
    value = _backed_off(value, opposite)
    if value > target.worthwhile:
        (box.lower if side > 0 else box.upper)[column] = side * value
        return replace(claim, value=value)
    return None


def _backed_off(value: float, opposite: float) -> float:
    """A lower bound of at most `value`, and so still proved, that later solves can work with."""
    value = min(value, opposite - THINNEST * max(abs(opposite), 1.0)) if opposite < math.inf else value
    # A bound next to zero would fill the envelopes with numbers too small to mean anything.
    return math.floor(value / _GRAIN) * _GRAIN if abs(value) < 1e3 * _GRAIN else value


def _solve(program: Program, solver: str, tolerance: float, clock: Clock) -> Solution:
    solve, settings = backend(solver), Settings(clock.left, tolerance, 0, clock.stopped)
    solution = solve(program, settings)
    if solution.status == "failed" and SOLVERS[solver].retries:
        return solve(program, replace(settings, time_limit=clock.left, attempt=1))
    return solution
