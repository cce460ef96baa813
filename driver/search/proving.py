"""Solve one program until its dual point proves about what the solver claims."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from hullc.backends.certify import certify, proves_infeasible
from hullc.backends.solvers.interface import DEFAULT_SOLVER, SOLVERS, Basis, Settings, Status, backend
from hullc.lowering.ir.program import Program
from hullc.lowering.points.scale import Scale
from hullc.search.clock import Clock


@dataclass(frozen=True)
class Effort:
    """A solve is repeated, rescaled, while the proof falls short of its value by more than `loss` of it."""

    solver: str = DEFAULT_SOLVER
    tolerance: float = 1e-8
    attempts: int = 4
    loss: float = 3e-5
    threads: int = 1


@dataclass(frozen=True)
class Outcome:
    """`bound` is proved by `z`: it is inf if the program is infeasible, and -inf if nothing is proved.

    `unbounded` lists the columns that stood in the way of a proof. With `by_box`, the box alone proves
    `bound`, and `z` is kept for its prices. `slopes` are those of the `Proof`.
    """

    bound: float
    status: Status
    x: np.ndarray | None = None
    z: np.ndarray | None = None
    seconds: float = 0.0
    unbounded: tuple[int, ...] = ()
    by_box: bool = False
    slopes: np.ndarray | None = None
    basis: Basis | None = None

    @property
    def has_point(self) -> bool:
        return self.x is not None and self.z is not None and self.status in ("optimal", "inaccurate")

    @property
    def proof(self) -> np.ndarray | None:
        """The dual point that proves `bound`."""
        return np.zeros(len(self.z)) if self.by_box and self.z is not None else self.z


def prove(program: Program, effort: Effort, clock: Clock, start: Basis | None = None) -> Outcome:
    solve = backend(effort.solver)
    best, seconds = Outcome(-math.inf, "stopped"), 0.0
    # A large semidefinite solve takes minutes and always ends a little short, so it is repeated less readily.
    loss = max(effort.loss, 3e-4) if len(program.cones.hermitian) > 600 else effort.loss
    for attempt in range(effort.attempts + bool(start) if SOLVERS[effort.solver].retries else 1):
        if clock.stopped():
            break
        solution = solve(
            program, Settings(clock.left, effort.tolerance, attempt, clock.stopped, effort.threads, start)
        )
        seconds += solution.seconds
        if solution.z is None or solution.status == "unbounded":
            best = best if attempt else Outcome(-math.inf, solution.status)
            continue
        if solution.status not in ("optimal", "inaccurate") and proves_infeasible(program, solution.z):
            return Outcome(math.inf, "infeasible", None, solution.z, seconds)
        proof = certify(program, solution.z, quick=True)
        if proof.bound > best.bound or best.z is None:
            best = Outcome(proof.bound, solution.status, solution.x, solution.z, 0.0, proof.unbounded)
            best = replace(best, slopes=proof.slopes, basis=solution.basis)
        if solution.x is not None and solution.status in ("optimal", "inaccurate"):
            value, scale = program.objective(solution.x), Scale.of_program(program)
            if value - best.bound <= scale.share_of(value, loss) + scale.noise(value, 1e-7):
                break
    return replace(_no_worse_than_box(program, best), seconds=seconds)


def _no_worse_than_box(program: Program, outcome: Outcome) -> Outcome:
    """A poor dual point can prove less than none at all."""
    with np.errstate(all="ignore"):
        x = np.where(program.cost == 0, 0.0, -program.cost / (2 * np.abs(program.quadratic)))
    # The proof is dear on a large program, and cannot pass the least value on the box.
    least = program.objective(np.clip(x, program.implied_lower, program.implied_upper))
    if outcome.bound > -math.inf and least <= outcome.bound:
        return outcome
    nothing = np.zeros(len(program.b))
    if (bound := certify(program, nothing).bound) <= outcome.bound:
        return outcome
    z = nothing if outcome.z is None or outcome.bound == -math.inf else outcome.z
    return replace(outcome, bound=bound, z=z, by_box=True, slopes=None)
