"""Solves a program whose limits are in part far away, as a stand-in such as 1e9 is.

A solver's tolerances are shares of its largest numbers, so a limit of 1e9 that never binds can cost all the
digits of the rest. And the proof pays for each reduced cost times the width of its column's box. Nothing here
is trusted: it only gives a better dual point of the whole program.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hullc.backends.certify import into_dual_cone, reduced_costs
from hullc.backends.repair import room
from hullc.backends.residuals import Residuals
from hullc.backends.solvers.interface import Settings, Solution, Solver
from hullc.backends.solvers.rescaling import merit
from hullc.lowering.ir.box import FAR
from hullc.lowering.ir.program import Errors, Program

_POLISHES = 3
# Columns may be dependent, as those of two units at one bus are. This share of the diagonal allows for it.
_DAMPING = 1e-14
# What a solver, or else rounding, leaves of a zero, as a share of the largest price.
_NOISES = (1e-8, 1e-15)


def solve_with_far_limits(solve: Solver, program: Program, settings: Settings) -> Solution:
    """An ordinary program is solved once, as it stands."""
    solution = _solve_near(solve, program, settings)
    if solution.z is None or not program.has_far_bounds:
        return solution
    priced = program.with_cost(0 * program.cost) if solution.status == "infeasible" else program
    if not _residuals(priced, solution.z).are_costly:
        return solution
    polished = (replace(solution, z=_polished(priced, solution.z, noise)) for noise in _NOISES)
    return max(solution, *polished, key=lambda each: merit(program, each))


def _solve_near(solve: Solver, program: Program, settings: Settings) -> Solution:
    """Without the far bounds and inequalities, whose duals are then zero; and with them if they bind."""
    cones, limits = program.cones, np.abs(np.concatenate([program.b, program.lower, program.upper]))
    limits = limits[(limits > 0) & (limits < np.inf)]
    # Where most limits are large, that is the program's own scale.
    if limits.max(initial=0.0) < FAR or limits.max() < (far := FAR * max(np.median(limits), 1.0)):
        return solve(program, settings)
    withheld = program.b >= far
    withheld[: cones.zero] = withheld[cones.linear :] = False
    near = replace(
        program,
        lower=np.where(program.lower <= -far, -np.inf, program.lower),
        upper=np.where(program.upper >= far, np.inf, program.upper),
        errors=Errors(),
    ).with_rows(~withheld)
    if not withheld.any() and np.array_equal([near.lower, near.upper], [program.lower, program.upper]):
        return solve(program, settings)
    # A basis is of the whole program's rows.
    first = solve(near, replace(settings, start=None) if withheld.any() else settings)
    if first.z is not None:
        z = np.zeros(len(program.b))
        z[~withheld] = first.z
        first = replace(first, z=z)
    if first.status in ("infeasible", "stopped") or _is_within(program, first, near, withheld):
        return first
    second = solve(program, replace(settings, time_limit=settings.time_limit - first.seconds))
    best = (
        max(second, first, key=lambda each: merit(program, each)) if first.status != "unbounded" else second
    )
    return replace(best, seconds=first.seconds + second.seconds)


def _is_within(program: Program, solution: Solution, near: Program, withheld: np.ndarray) -> bool:
    """Whether it solves the `near` program, and meets what that lacks."""
    if (x := solution.x) is None or solution.status not in ("optimal", "inaccurate"):
        return False
    outside = (x < program.lower) & np.isinf(near.lower) | (x > program.upper) & np.isinf(near.upper)
    return not outside.any() and not (program.A @ x > program.b)[withheld].any()


def _residuals(program: Program, z: np.ndarray) -> Residuals:
    z = into_dual_cone(program.cones, z)
    return Residuals.of(program, z, *reduced_costs(program, z))


def _polished(program: Program, z: np.ndarray, noise: float) -> np.ndarray:
    """A nearby dual point under which only rounding is left of the residuals on wide columns.

    Duals under the share `noise` of the largest price are set to zero, and stay so. Each pass is the
    least-squares step of `repair.corrected`, in sparse form and with no proof.
    """
    price, columns = _residuals(program, z).price, np.zeros(len(program.cost), dtype=bool)
    for _ in range(_POLISHES):
        z = into_dual_cone(program.cones, np.where(np.abs(z) > noise * price, z, 0.0))
        columns |= _residuals(program, z).spurious
        movable = sparse.diags_array(1.0 * (z != 0), format="csr")
        block = movable @ program.A[:, columns]
        weighted = movable @ room(program, z.clip(-price, price), np.diff(block.indptr) > 0) @ block
        gram = sparse.csc_array(block.T @ weighted)
        damping = sparse.diags_array(np.where(gram.diagonal() > 0, _DAMPING * gram.diagonal(), 1.0))
        try:
            factors = splu(sparse.csc_array(gram + damping))
        except RuntimeError:
            break
        z = z - weighted @ factors.solve((program.cost + z @ program.A)[columns])
    return np.where(np.abs(z) > noise * price, z, 0.0)
