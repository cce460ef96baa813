"""The proof of a bound from any dual point. It uses no solver and trusts none.

A feasible x has b - A x in the cone K. For z in the dual cone, then, z.(A x - b) <= 0, and

    f(x)  >=  f(x) + z.(A x - b)  =  offset - z.b + sum(quadratic x^2 + r x),   where r = cost + A'z.

r holds the reduced costs. The least value of the right side over the implied box (see `Program`) is a lower
bound, and is found column by column. Every operation here is rounded outward by an a priori error bound
(Higham, Accuracy and Stability of Numerical Algorithms, chapter 3).

A column is *blocked* if its term has no least value: it has no bound on a side that its r may favour. Then
`repair.py` looks for a nearby z under which that r is exactly zero. A bound of 1e12 is hardly better than
none, so the same is tried without the far bounds: what holds on a larger box holds on this one.

The bound holds for every A, b and cost within the program's errors, and so for those on paper: each error
widens a reduced cost, or is taken from the constant.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from hullc.backends.repair import corrected, without_faint_rows, without_rows_of
from hullc.backends.residuals import Residuals
from hullc.lowering.ir.arrays import COEFFICIENT_ERROR, down, up
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.enclosure import ROUNDOFF, UNDERFLOW
from hullc.lowering.ir.program import Cones, Program, hermitian_lines, hermitian_matrices

# The shares by which z is drawn in before a repair. Each gives a valid bound, and the best is kept.
_SHRINKS = (0.0, 1e-9, 1e-7, 1e-5, 1e-3)
# A quick proof stops at a repair that loses under this share of the bound.
# Rows are given up in so many steps.
_NEAR_ENOUGH, _PRUNINGS = 1e-7, 8
# Every row may be off by this much, where a rule's arithmetic underflowed and relative errors say nothing.
_UNDERFLOW = 1e-60
# Covers the rounding in a sum of errors, of any length that fits in memory.
_OUTWARD = 1.001
_LEAST_SLOPE = 1e-100


@dataclass(frozen=True)
class Proof:
    """`bound` is -inf if nothing was proved; `unbounded` then lists the columns in the way.

    `slopes`, if given, has the least size that each reduced cost can have, with its sign. See `narrowed`.
    """

    bound: float
    unbounded: tuple[int, ...] = ()
    slopes: np.ndarray | None = field(default=None, compare=False)


def certify(program: Program, z: np.ndarray, quick: bool = False) -> Proof:
    """A proved lower bound on the optimum. A `quick` one tries only some repairs, and is never higher."""
    z = into_dual_cone(program.cones, z)
    reduced, error = reduced_costs(program, z)
    proof = _on_box(program, z, reduced, error, quick)
    if not program.has_far_bounds or not (residuals := Residuals.of(program, z, reduced, error)).are_costly:
        return proof
    box = Box(program.implied_lower, program.implied_upper).opened(~residuals.binding)
    bound = _on_box(
        replace(program, implied_lower=box.lower, implied_upper=box.upper), z, reduced, error
    ).bound
    return Proof(bound) if bound > proof.bound else proof


def _on_box(
    program: Program, z: np.ndarray, reduced: np.ndarray, error: np.ndarray, quick: bool = False
) -> Proof:
    bound, blocked = _least_lagrangian(program, z, reduced, error)
    if not blocked.any():
        return Proof(bound, (), np.copysign(np.maximum(np.abs(reduced) - error, 0.0), reduced))
    # What z would prove if the blocked columns cost nothing. It only says when to stop trying.
    hoped = _lagrangian_bound(program, z, np.zeros(len(z)), blocked)[0]
    repairs = [(_repaired_bound, shrink) for shrink in _SHRINKS]
    repairs.insert(1, (_pruned_bound, _SHRINKS[1]))
    for repair, shrink in repairs if z.any() else repairs[:1]:
        bound = max(bound, repair(program, _shrunk(program.cones, z, shrink)))
        if quick and bound >= hoped - _NEAR_ENOUGH * abs(hoped):
            break
    return Proof(bound, () if bound > -math.inf else tuple(np.flatnonzero(blocked).tolist()))


def narrowed(program: Program, proof: Proof, cutoff: float) -> Box:
    """Bounds on every feasible x with f(x) <= cutoff, from the same dual point (reduced-cost tightening).

    The proof took each column's term at its least. A term with no square and a slope s > 0 is least at the
    lower bound l, and above it is higher by at least s (x - l). So bound + s (x - l) <= f(x) <= cutoff.
    """
    slopes = np.zeros(len(program.cost)) if proof.slopes is None else proof.slopes * (program.quadratic == 0)
    with np.errstate(all="ignore"):
        reach = up((up(np.array(cutoff - proof.bound)) + UNDERFLOW) / np.abs(slopes)) + UNDERFLOW
        lower = np.where(slopes < -_LEAST_SLOPE, down(program.implied_upper - reach) - UNDERFLOW, -np.inf)
        upper = np.where(slopes > _LEAST_SLOPE, up(program.implied_lower + reach) + UNDERFLOW, np.inf)
    return Box(lower, upper)


def proves_infeasible(program: Program, z: np.ndarray) -> bool:
    """Whether the ray z shows that no point of the implied box satisfies the rows.

    With no cost, such a point would have the value 0. So a bound above 0 shows that there is none.
    """
    return certify(program.with_cost(np.zeros(len(program.cost))), z).bound > 0


def aimed(program: Program, place: int, side: float) -> Program:
    """The same rows, minimising side * x[place]."""
    cost = np.zeros(len(program.cost))
    cost[place] = side
    return program.with_cost(cost)


def into_dual_cone(cones: Cones, z: np.ndarray) -> np.ndarray:
    """A point near z that is certainly in the dual cone.

    The duals of equalities are free, and each other cone is its own dual.
    """
    # This drops NaN too, and leaves no entry whose square could overflow or underflow.
    z = np.where((np.abs(z) < 1e100) & (np.abs(z) > 1e-100), z, 0.0)
    z[cones.zero : cones.linear] = np.maximum(z[cones.zero : cones.linear], 0.0)
    for rows in cones.second_order_rows():
        norm = np.linalg.norm(z[rows[:, 1:]], axis=1) * (1 + (rows.shape[1] + 4) * ROUNDOFF)
        z[rows[:, 0]] = np.maximum(z[rows[:, 0]], norm)
    for rows in cones.hermitian_rows():
        z[rows] = _semidefinite(z[rows])
    return z


def _semidefinite(lines: np.ndarray) -> np.ndarray:
    """Raise each diagonal until a shifted Cholesky factorisation succeeds, which proves definiteness.

    The shift exceeds the factorisation's backward error (Rump, Verification of positive definiteness, 2006).
    The eigenvalues only suggest how far to raise, and need no trust. On failure all are zero, which is safe.
    """
    matrices = hermitian_matrices(lines, dual=True)
    identity = np.eye(matrices.shape[1])
    eigenvalues = np.linalg.eigvalsh(matrices)
    margin = 8 * (len(identity) + 2) ** 2 * ROUNDOFF * np.abs(eigenvalues).max(axis=1) + 1e-100
    matrices += (np.maximum(-eigenvalues[:, 0], 0.0) + 4 * margin)[:, None, None] * identity
    shift = 4 * (len(identity) + 2) * ROUNDOFF * np.trace(matrices, axis1=1, axis2=2).real
    try:
        np.linalg.cholesky(matrices - shift[:, None, None] * identity)
    except np.linalg.LinAlgError:
        return np.zeros_like(lines)
    return hermitian_lines(matrices, dual=True)


def reduced_costs(program: Program, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """cost + A'z, and a bound on the error of each entry.

    A sum of n products is off by about n roundoffs of the sum of their sizes, `magnitude`. On paper each
    coefficient may also differ by the share COEFFICIENT_ERROR, and by what `program.errors` lists.
    """
    matrix, width = program.A, len(program.cost)
    products = matrix.data * np.repeat(z, matrix.indptr[1:] - matrix.indptr[:-1])
    terms = np.bincount(matrix.indices, minlength=width) + 4
    magnitude = np.abs(program.cost) + np.bincount(matrix.indices, np.abs(products), width)
    error = (terms * ROUNDOFF + COEFFICIENT_ERROR) * magnitude + _OUTWARD * program.errors.cost
    # Relative errors say nothing of a product that underflows, so allow for one wherever there may be one.
    if np.abs(program.A.data).min(initial=1.0) * np.abs(z[z != 0]).min(initial=1.0) < 1e20 * UNDERFLOW:
        error += UNDERFLOW * ((z != 0) @ abs(program.A) > 0)
    error += UNDERFLOW * ((magnitude > 0) & (magnitude < 1e20 * UNDERFLOW))
    return program.cost + np.bincount(matrix.indices, products, width), error + _doubt(program, np.abs(z))


def _doubt(program: Program, sizes: np.ndarray) -> np.ndarray | float:
    """How far the errors of A can move A'z, for a z whose entries have these sizes."""
    return 0.0 if program.errors.A is None else _OUTWARD * (sizes @ program.errors.A)


def _lagrangian_bound(
    program: Program, z: np.ndarray, radius: np.ndarray | None = None, cancelled: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """The bound, and the columns that send it to -inf.

    With `radius`, it is the bound of a dual point that near to z whose `cancelled` reduced costs are zero.
    """
    reduced, error = reduced_costs(program, z)
    slack = 0.0
    if radius is not None:
        # That point's r is within radius.|A| of z's, and its z.b within radius.|b|. The 2 covers rounding.
        error = error + 2 * (radius @ abs(program.A)) + _doubt(program, radius)
        reduced[cancelled] = error[cancelled] = 0.0
        slack = 2 * float(radius @ (np.abs(program.b) + program.errors.b))
    return _least_lagrangian(program, z, reduced, error, slack)


def _least_lagrangian(
    program: Program, z: np.ndarray, reduced: np.ndarray, error: np.ndarray, slack: float = 0.0
) -> tuple[float, np.ndarray]:
    # A column's least value is concave in r, being a minimum of linear functions. So an end of r is worst.
    least = _least(program, np.array([reduced - error, reduced + error])).min(axis=0)
    blocked = ~np.isfinite(least)
    if blocked.any():
        return -math.inf, blocked
    terms = np.concatenate([least, -z * program.b, [program.offset]])
    # Pay for the listed errors of b and the offset, then for each term's share. `fsum` rounds only once.
    slack += _OUTWARD * (float(np.sum((np.abs(z) * program.errors.b)[z != 0])) + program.errors.offset)
    slack += (COEFFICIENT_ERROR + 8 * ROUNDOFF) * float(np.abs(terms).sum())
    if not math.isfinite(slack):
        return -math.inf, blocked
    return math.fsum(terms.tolist()) - slack - _UNDERFLOW * float(z.any() + np.abs(z).sum()), blocked


def _least(program: Program, slope: np.ndarray) -> np.ndarray:
    """Per column, a value below quadratic x^2 + slope x on the implied box.

    It is least at the point of the box nearest to `free`: the parabola's vertex, or infinitely far downhill.
    """
    curved = program.quadratic > 0
    with np.errstate(all="ignore"):
        free = np.where(curved, -slope / program.quadratic / 2, np.copysign(np.inf, -slope))
        x = np.clip(free, program.implied_lower, program.implied_upper)
        square = np.where(curved, program.quadratic * x * x, 0.0)
        line = np.where(slope == 0, 0.0, slope * x)
        underflow = UNDERFLOW * np.where(curved, (x != 0) | (slope != 0), (x != 0) & (slope != 0))
        return square + line - (COEFFICIENT_ERROR + 8 * ROUNDOFF) * (square + np.abs(line)) - underflow


def _shrunk(cones: Cones, z: np.ndarray, shrink: float) -> np.ndarray:
    """Give a little of the bound away for room: in one-sided reduced costs, and inside the cones."""
    z = z * (1 - shrink)
    for rows in cones.second_order_rows():
        z[rows[:, 1:]] *= 1 - shrink
    for rows in cones.hermitian_rows():
        diagonal = rows[:, : math.isqrt(rows.shape[1])]
        z[diagonal] += shrink * z[diagonal].mean(axis=1, keepdims=True)
    return into_dual_cone(cones, z)


def _repaired_bound(program: Program, z: np.ndarray) -> float:
    """The bound from a dual point near z under which no unbounded column has a reduced cost.

    A correction moves other reduced costs too, and may block more columns; the next one cancels them all.
    If that fails, give up the rows that reach those columns.
    """
    bound, blocked = _lagrangian_bound(program, z)
    moved, cancelled = z, blocked
    for _ in range(3):
        if not blocked.any():
            return bound
        correction = corrected(program, moved, cancelled, reduced_costs)
        if correction is None:
            break
        moved, radius = correction
        bound, blocked = _lagrangian_bound(program, moved, radius, cancelled)
        cancelled = cancelled | blocked
    if not blocked.any():
        return bound
    return _lagrangian_bound(program, without_rows_of(program, z, cancelled))[0]


def _pruned_bound(program: Program, z: np.ndarray) -> float:
    """For a z that cannot be repaired as it stands: first without its faint rows, and then without more.

    Giving up the rows of a blocked column may block its neighbours, so that is repeated.
    """
    z, best = without_faint_rows(program, z), -math.inf
    given_up = np.zeros(len(program.cost), dtype=bool)
    for step in range(_PRUNINGS):
        bound, blocked = _lagrangian_bound(program, z)
        if not (blocked & ~given_up).any():
            return max(best, bound)
        if step == 0:
            best = _repaired_bound(program, z)
        given_up |= blocked
        z = without_rows_of(program, z, given_up)
    return best
