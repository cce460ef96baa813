"""A linear program from a similar one's basis, by HiGHS's dual simplex method. `auto` uses it for nodes."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from hullc.backends.solvers.interface import Basis, Settings, Solution
from hullc.backends.solvers.isolation import on_new_thread
from hullc.backends.solvers.session import kept
from hullc.lowering.ir.program import Program

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
    # Devex pricing: steepest-edge weights would be computed afresh for every program.
    "simplex_dual_edge_weight_strategy": 1,
}
_STATUSES = np.array([getattr(highspy.HighsBasisStatus, name) for name in ("kLower", "kBasic", "kUpper")])
# Pivots per row and column, past which the solve is given up.
_PATIENCE = 3


@contextmanager
def _solver() -> Iterator[Any]:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    yield highs


def solve(program: Program, settings: Settings) -> Solution:
    """The program must have no cones and no quadratic cost."""
    return on_new_thread(_solve, program, settings)


def _solve(program: Program, settings: Settings) -> Solution:
    started, matrix = time.perf_counter(), program.A
    rows, columns = matrix.shape
    scale = 100.0 / max(np.abs(program.cost).max(initial=0.0), 1e-100)
    least = np.where(np.arange(rows) < program.cones.zero, program.b, -np.inf)
    shape, by_rows_minimised = (columns, rows, matrix.nnz), (2, 1, 0.0)
    bounds = scale * program.cost, program.lower, program.upper, least, program.b
    entries = matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, dtype=np.int32)
    with kept(_solver) as highs:
        if highs.passModel(*shape, *by_rows_minimised, *bounds, *entries) == highspy.HighsStatus.kError:
            return Solution("failed", None, None, time.perf_counter() - started)
        if settings.start and settings.start.columns.any():
            highs.setBasis(_as_basis(settings.start))
        highs.setOptionValue("simplex_iteration_limit", 100 + _PATIENCE * (rows + columns))
        highs.setOptionValue("time_limit", highs.getRunTime() + max(settings.time_limit, 1e-6))
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            found, basic = highs.getSolution(), highs.getBasicVariables()[1]
            x, z = np.array(found.col_value), np.array(found.row_dual) / -scale
            basis = Basis(np.zeros(columns, dtype=bool), np.zeros(rows, dtype=bool), x >= program.upper)
            basis.columns[basic[basic >= 0]] = basis.rows[-1 - basic[basic < 0]] = True
            return Solution("optimal", x, z, time.perf_counter() - started, basis)
        if status == highspy.HighsModelStatus.kInfeasible and highs.getDualRayExist()[1]:
            return Solution("infeasible", None, -highs.getDualRay()[2], time.perf_counter() - started)
    return Solution("failed", None, None, time.perf_counter() - started)


def _as_basis(start: Basis) -> Any:
    """HiGHS mends an `alien` one, which need not have as many members as there are rows."""
    basis = highspy.HighsBasis()
    basis.col_status = _STATUSES[np.where(start.columns, 1, 2 * start.raised)].tolist()
    basis.row_status = _STATUSES[2 - start.rows].tolist()
    basis.valid, basis.alien = True, bool(start.columns.sum() + start.rows.sum() != len(start.rows))
    return basis
