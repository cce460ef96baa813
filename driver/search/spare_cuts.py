"""A valid cut must never cost the bound. Where a solve falls short, it is tried again without the last cuts.

A cut can bring columns that nothing bounds, or numbers that spoil the solve. Its rows then get duals of zero,
so the result is a dual point of the whole relaxation, and is proved like any other.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hullc.backends.certify import certify
from hullc.lowering.ir.atoms import reach
from hullc.lowering.ir.program import Program
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.points.scale import Scale
from hullc.search.clock import Clock
from hullc.search.proving import Effort, Outcome, prove

# A proof that lacks this share of the solver's value has fallen short.
_SHORTFALL = 1e-3


def sparing_cuts(relaxation: Relaxation, outcome: Outcome, effort: Effort, clock: Clock) -> Outcome:
    """The best of this outcome, and those without the last cut, the last two, and all of them."""
    problem, program, latest = relaxation.problem, relaxation.program, outcome
    cuts = [number for number, statement in enumerate(problem.statements) if statement.kind == "cut"]
    cuts = [number for number in cuts if _falls_short(program, outcome) and number in relaxation.origin[:, 0]]
    for count in sorted({min(count, len(cuts)) for count in (1, 2, len(cuts))} - {0}):
        if clock.stopped() or not _falls_short(program, latest):
            break
        part, rows = _without(relaxation, cuts[-count:])
        latest = prove(part, effort, clock)
        outcome = replace(outcome, seconds=outcome.seconds + latest.seconds)
        if latest.proof is not None and outcome.bound < latest.bound < math.inf:
            z = np.zeros(len(program.b))
            z[rows] = latest.proof
            if (bound := certify(program, z).bound) > outcome.bound:
                outcome = Outcome(bound, latest.status, latest.x, z, outcome.seconds)
    return outcome


def _falls_short(program: Program, outcome: Outcome) -> bool:
    if outcome.x is None or not outcome.has_point:
        return outcome.bound < math.inf
    value = program.objective(outcome.x)
    return not outcome.bound >= value - Scale.of_program(program).noise(value, _SHORTFALL)


def _without(relaxation: Relaxation, statements: list[int]) -> tuple[Program, np.ndarray]:
    """The program without those statements, but for the envelopes that others share; and its rows."""
    problem, program, cones = relaxation.problem, relaxation.program, relaxation.program.cones
    statement, _, part, _ = relaxation.origin.T
    entries, theirs = abs(program.A), np.isin(statement, statements)
    used = (~theirs @ entries > 0) | (program.cost != 0) | (program.quadratic != 0)
    needed = reach(problem.atoms, relaxation.to_problem(used) == 1)
    foreign = ~np.pad(needed, (0, len(relaxation.columns)))[relaxation.columns]
    dropped = theirs & ((part >= 0) | (entries @ foreign > 0))
    kept = ~cones.spread(dropped)
    # A column that is left in no row is pinned, or the solver would wander in it.
    idle = ~used & (kept @ entries == 0)
    lower, upper = np.where(idle, 0.0, program.lower), np.where(idle, 0.0, program.upper)
    return replace(program.with_rows(kept), lower=lower, upper=upper), np.flatnonzero(kept)
