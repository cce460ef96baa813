"""The bound of one box: solve its relaxation, and separate cuts while they pay."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from hullc.lowering.ir.box import Box
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.points.scale import Scale
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.relaxer import Relaxer
from hullc.lowering.relax.separate import separate
from hullc.proof.steps import OBJECTIVE, Claim, Contract, Solve, Step
from hullc.search.clock import Clock
from hullc.search.proving import Effort, Outcome, prove

ROUNDS = 60
# Separation ends after this many rounds in a row that each gain less than this share of the bound.
_PATIENCE, _GAIN = 4, 1e-6
_HELD_BACK_ROUNDS = 3


@dataclass(frozen=True)
class SolvedRelaxation:
    """`relaxation` is None if propagation proved the box empty. The outcome's seconds cover all `rounds`."""

    outcome: Outcome
    refinement: Refinement
    relaxation: Relaxation | None
    cutoff: float
    rounds: int = 0

    @property
    def bound(self) -> float:
        return min(self.outcome.bound, self.cutoff)

    def steps(self) -> list[Step]:
        """The proof of the bound."""
        if self.relaxation is None:
            return [Contract(self.cutoff)]
        if (proof := self.outcome.proof) is None or self.outcome.bound == -math.inf:
            return []
        claim = Claim(OBJECTIVE, 1.0, self.outcome.bound, None, proof)
        return [Solve(self.cutoff, self.refinement, self.relaxation.keys, (claim,))]

    @property
    def point(self) -> np.ndarray | None:
        """The relaxed point, over the problem's columns."""
        if self.relaxation is None or self.outcome.x is None:
            return None
        return self.relaxation.to_problem(self.outcome.x)


def bound_box(
    relaxer: Relaxer,
    box: Box | None,
    refinement: Refinement,
    effort: Effort,
    clock: Clock,
    rounds: int = ROUNDS,
    cutoff: float = math.inf,
    share: float = 1.0,
) -> SolvedRelaxation:
    """No round of separation begins once this `share` of the time left has gone."""
    best, idle, seconds = None, 0, 0.0
    enough = Clock(share * clock.left, clock.stopped)
    if len(relaxer.held_back):
        rounds = min(rounds, _HELD_BACK_ROUNDS)
    for number in range(rounds + 1):
        try:
            relaxation = relaxer.relax(box, refinement, cutoff)
        except EmptyBoxError:
            return SolvedRelaxation(Outcome(math.inf, "infeasible"), refinement, None, cutoff)
        current = SolvedRelaxation(prove(relaxation.program, effort, clock), refinement, relaxation, cutoff)
        bound, seconds = current.outcome.bound, seconds + current.outcome.seconds
        worthwhile = Scale.of_program(relaxation.program).share_of(bound, _GAIN)
        idle = idle + 1 if best and not bound - best.outcome.bound > worthwhile else 0
        best = current if best is None or bound >= best.outcome.bound else best
        if (x := current.point) is None or idle >= _PATIENCE or number == rounds or enough.stopped():
            break
        if not (found := separate(relaxation, x, relaxer.held_back, refinement)):
            break
        refinement = refinement.plus(found)
    assert best is not None
    return replace(best, outcome=replace(best.outcome, seconds=seconds), rounds=number)
