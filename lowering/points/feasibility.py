"""Whether a point is feasible, and what it costs."""

from __future__ import annotations

import numpy as np

from hullc.lowering.ir.problem import Cliques, Problem
from hullc.lowering.ir.program import hermitian_matrices
from hullc.lowering.ir.rows import Rows
from hullc.lowering.ir.variables import Hermitian
from hullc.lowering.points.scale import row_units

# A point is feasible if it misses no row by more than this many of the row's units, rounding apart.
FEASIBILITY = 1e-7
# The share of the size of a row's terms that is put down to rounding.
_ROUNDING = 1e-14
# No tolerance may excuse more than this share of what the row is about.
_SHARE = 1e-4


def objective(problem: Problem, x: np.ndarray) -> float:
    paying = np.flatnonzero(problem.cost)
    return float(problem.cost[paying] @ x[paying] + problem.offset)


def infeasibility(
    problem: Problem, x: np.ndarray, units: np.ndarray | float = 1.0, rounding: float = _ROUNDING
) -> float:
    """The most by which a complete point misses a bound, row or cone, in measures that allow each of them
    FEASIBILITY; inf if that cannot be told. `units` are the columns'."""
    # Where rounding has left the data in doubt, computed values cannot show that a point is feasible.
    if problem.warnings:
        return np.inf
    with np.errstate(all="ignore"):
        sizes = np.maximum(np.abs(x), units)
        outside = (np.maximum(problem.declared.lower - x, x - problem.declared.upper) / units)[
            problem.is_variable
        ]
        # A function outside its domain has no finite value.
        misses = [_row_misses(problem.rows, x, sizes, rounding), outside, 0 * x[problem.live]]
        misses.append(np.where(x[problem.integers] == np.round(x[problem.integers]), 0.0, np.inf))
        misses += [_clique_misses(problem, cliques, x, sizes, rounding) for cliques in problem.cliques]
    worst = float(np.concatenate(misses).max(initial=0.0))
    return worst if worst == worst else np.inf


def _row_misses(rows: Rows, x: np.ndarray, sizes: np.ndarray, rounding: float) -> np.ndarray:
    """Neither large terms nor a fixed tolerance may swallow the smallest part of a row: its constant, or a
    term whose column is at its size."""
    constant, parts = np.abs(rows.rhs), np.abs(rows.matrix.data) * sizes[rows.matrix.indices]
    terms = abs(rows.matrix) @ np.abs(x)
    smallest = np.where(constant > 0, constant, np.inf)
    np.minimum.at(smallest, rows.entry_rows, np.where(parts > 0, parts, np.inf))
    excused = np.minimum(rounding * terms, _SHARE * smallest)
    # Where every term is near zero, as at a solution of x*y == 0, a miss is all of them and yet no fault.
    unit = np.maximum(_SHARE / FEASIBILITY * (terms + constant), smallest)
    # A part that is a mere residue beside the others must not ask for more digits than there are.
    most = row_units(rows, sizes)
    return (rows.excess(x) - excused) / np.clip(unit, _ROUNDING / FEASIBILITY * most, most)


def _clique_misses(
    problem: Problem, cliques: Cliques, x: np.ndarray, sizes: np.ndarray, rounding: float
) -> np.ndarray:
    """How much of its own unit each diagonal entry lacks, so that a large one does not cover for a small."""
    matrix, members = problem.variables[cliques.variable], cliques.members
    assert isinstance(matrix, Hermitian)
    if not cliques.complete:
        return np.array([np.inf])
    above, beside = (members[:, ends] for ends in np.triu_indices(members.shape[1], 1))
    entries, diagonal = (
        matrix.entries(above.ravel(), beside.ravel()).reshape(above.shape),
        matrix.diagonal[members],
    )
    lines = x[np.hstack([diagonal, matrix.real[entries], matrix.imaginary[entries]])]
    roots = np.sqrt(np.maximum(np.minimum(sizes, 1.0), rounding / FEASIBILITY * sizes)[diagonal])
    blocks = hermitian_matrices(lines) / roots[:, :, None] / roots[:, None, :]
    return -np.linalg.eigvalsh(blocks)[:, 0] if np.isfinite(blocks).all() else np.array([np.inf])
