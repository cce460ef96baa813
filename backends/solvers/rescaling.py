"""Other units for a program whose coefficients a simplex solver would drop or refuse.

HiGHS takes an entry up to 1e-12 for zero and refuses one from 1e15, before any scaling of its own. Gurobi
drops entries under 1e-13. No one choice of units suits every such program, so the proof picks among a few.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from hullc.backends.certify import certify, proves_infeasible
from hullc.backends.solvers.interface import Settings, Solution, Solver
from hullc.lowering.ir.program import Program

# Entries beyond this, or under its inverse, are lost in a solver's tolerances even where it takes them.
_EXTREME = 1e9
_PASSES = 4
# Factors stay within this power of two, so that no product with them overflows.
_LARGEST_EXPONENT = 200


def in_best_units(solve: Solver, program: Program, settings: Settings) -> Solution:
    """The solve that proves most. An ordinary program is solved once, as it stands."""
    started = time.perf_counter()
    best = solve(program, settings)
    if best.status != "failed" and not _is_extreme(program):
        return best
    most = merit(program, best)
    for units in (_units_of_box, _units_of_entries):
        if most == math.inf or best.status == "stopped":
            break
        left = replace(settings, time_limit=settings.time_limit - (time.perf_counter() - started))
        solution = _solve_in(solve, program, left, *units(program))
        if solution and (
            (proved := merit(program, solution)) > most or best.status == "failed" and proved == most
        ):
            best, most = solution, proved
    return replace(best, seconds=time.perf_counter() - started)


def merit(program: Program, solution: Solution) -> float:
    """The bound that it proves."""
    if solution.z is None:
        return -math.inf
    if solution.status == "infeasible":
        return math.inf if proves_infeasible(program, solution.z) else -math.inf
    return certify(program, solution.z).bound


def _sizes(program: Program) -> np.ndarray:
    return np.maximum(np.abs(program.implied_lower), np.abs(program.implied_upper))


def _is_extreme(program: Program) -> bool:
    """A small entry counts only if its term can be felt in its row: envelopes are full of residues."""
    entries = abs(program.A).tocoo()
    small = (entries.data > 0) & (entries.data < 1 / _EXTREME)
    if small.any():
        with np.errstate(all="ignore"):
            terms = entries.data * _sizes(program)[entries.col]
            largest = _largest(terms, program.cones.of_rows[entries.row], len(program.b))
            small &= terms > np.minimum(largest[program.cones.of_rows[entries.row]], 1.0) / _EXTREME
    return bool(small.any() or (entries.data > _EXTREME).any())


def _largest(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    largest = np.full(count, -np.inf)
    np.fmax.at(largest, groups, values)
    return largest


def _exponents(program: Program) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each nonzero entry: the logarithm of its size, its cone (whose rows scale alike) and its column."""
    entries = program.A.tocoo()
    used = entries.data != 0
    return np.log2(np.abs(entries.data[used])), program.cones.of_rows[entries.row[used]], entries.col[used]


def _units_of_box(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """Exponents for cones and columns that bring each bounded column, and each largest entry, near 1."""
    exponents, blocks, columns = _exponents(program)
    with np.errstate(divide="ignore"):
        by_column = np.nan_to_num(np.log2(_sizes(program)), posinf=0.0, neginf=0.0)
    largest = _largest(exponents + by_column[columns], blocks, len(program.b))
    return -np.nan_to_num(largest, neginf=0.0), by_column


def _units_of_entries(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """Exponents that centre the entries of each column and cone on 1, for where the box is no guide."""
    exponents, blocks, columns = _exponents(program)
    by_block, by_column = np.zeros(len(program.b)), np.zeros(len(program.cost))
    for _ in range(_PASSES):
        for shifts, groups in ((by_column, columns), (by_block, blocks)):
            now = exponents + by_block[blocks] + by_column[columns]
            most, least = _largest(now, groups, len(shifts)), -_largest(-now, groups, len(shifts))
            used = np.isfinite(most)
            shifts[used] -= (most[used] + least[used]) / 2
    return by_block, by_column


def _solve_in(
    solve: Solver, program: Program, settings: Settings, by_block: np.ndarray, by_column: np.ndarray
) -> Solution | None:
    """The solution in the program's units; None if the program overflows in the others."""
    rows, columns = (
        2.0 ** np.clip(np.round(exponents), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        for exponents in (by_block[program.cones.of_rows], by_column)
    )
    with np.errstate(over="ignore"):
        matrix = sparse.csr_array(program.A * rows[:, None] * columns)
        b, cost, quadratic = program.b * rows, program.cost * columns, program.quadratic * columns**2
        box = program.lower, program.upper, program.implied_lower, program.implied_upper
        lower, upper, implied_lower, implied_upper = (side / columns for side in box)
    if not np.isfinite(np.r_[matrix.data, b, cost, quadratic]).all():
        return None
    scaled = Program(
        matrix, b, program.cones, cost, quadratic, program.offset, lower, upper, implied_lower, implied_upper
    )
    solution = solve(scaled, settings)
    x, z = solution.x, solution.z
    return replace(solution, x=None if x is None else x * columns, z=None if z is None else z * rows)
