"""Integer points of a relaxation, proposed by HiGHS from its linear rows and from tangents to the rest.

They are only starts for a local solve, so nothing here is trusted. Semidefinite cones are left out.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from hullc.backends.solvers.interface import Settings, Solution, Status
from hullc.backends.solvers.isolation import on_new_thread
from hullc.lowering.ir.program import Program

_OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-4, "mip_detect_symmetry": False}
# HiGHS refuses a model with a coefficient past 1e15, and gains nothing from a row with one near that.
_LARGEST = 1e9

# Rows `matrix @ x <= limits`, over the program's columns and then one for each square in its objective.
Cuts = tuple[sparse.csr_array, np.ndarray]


@dataclass(frozen=True)
class Wanted:
    """A point that is whole at the places `integers`, has an objective below `cutoff`, and is none of the
    lines of `excluded`, which are over those places. The tangents touch at `points`."""

    integers: np.ndarray
    points: Sequence[np.ndarray]
    excluded: np.ndarray
    cutoff: float


def propose(program: Program, wanted: Wanted, settings: Settings) -> Solution:
    """The best point found in the time, if any. The status is "stopped" if more time might find a better."""
    return on_new_thread(partial(_solve, wanted), program, settings)


def _solve(wanted: Wanted, program: Program, settings: Settings) -> Solution:
    started, highs = time.perf_counter(), highspy.Highs()
    squared, linear, width = np.flatnonzero(program.quadratic), program.cones.linear, len(program.cost)
    parts = [
        (program.A[:linear], program.b[:linear]),
        _coordinate_cuts(program),
        _exclusions(program, wanted),
    ]
    parts += [_cone_tangents(program, point) for point in wanted.points]
    parts = [
        (sparse.hstack([matrix, sparse.csr_array((len(b), len(squared)))], "csr"), b) for matrix, b in parts
    ]
    ends = [program.implied_lower, program.implied_upper]
    parts += [_square_tangents(program, squared, point) for point in (*ends, *wanted.points)]
    matrix, limits = sparse.vstack([part[0] for part in parts], "csr"), np.concatenate([b for _, b in parts])
    floors = np.where(np.arange(len(limits)) < program.cones.zero, limits, -np.inf)
    kept = abs(matrix).sum(axis=1) + np.abs(limits) < _LARGEST
    matrix, cost = matrix[kept], np.r_[program.cost, program.quadratic[squared]]
    lower, upper = (np.where(np.abs(end) < _LARGEST, end, np.copysign(np.inf, end)) for end in ends)

    options = {
        "time_limit": max(settings.time_limit, 1e-3),
        "objective_bound": wanted.cutoff - program.offset,
    }
    for name, value in (_OPTIONS | options).items():
        highs.setOptionValue(name, value)
    nothing = np.zeros(len(cost), dtype=np.int32)
    lower, upper = np.r_[lower, 0.0 * squared], np.r_[upper, squared + np.inf]
    highs.addCols(len(cost), cost, lower, upper, 0, nothing, nothing[:0], cost[:0])
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(int(kept.sum()), floors[kept], limits[kept], *entries)
    places = wanted.integers.astype(np.int32)
    highs.changeColsIntegrality(len(places), places, np.ones(len(places), dtype=np.uint8))

    def poll(event: Any) -> None:
        if settings.stop and settings.stop():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    highs.run()
    solution, is_cut_short = highs.getSolution(), highs.getModelStatus().name in ("kTimeLimit", "kInterrupt")
    x = np.array(solution.col_value)[:width] if solution.value_valid else None
    status: Status = "optimal" if x is not None else "infeasible"
    return Solution("stopped" if is_cut_short else status, x, None, time.perf_counter() - started)


def _of_lines(program: Program, rows: np.ndarray, weights: np.ndarray) -> Cuts:
    """Each line of `weights` is in the dual cone, so its sum over those `rows` of b - A x is not negative."""
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    sums = sparse.csr_array((weights.ravel(), rows.ravel(), starts), (len(rows), len(program.b)))
    return sums @ program.A, sums @ program.b


def _stacked(parts: list[Cuts], width: int) -> Cuts:
    matrices, limits = zip((sparse.csr_array((0, width)), np.zeros(0)), *parts, strict=True)
    return sparse.vstack(matrices, "csr"), np.concatenate(limits)


def _coordinate_cuts(program: Program) -> Cuts:
    """t >= |u[k]| for each cone (t, u)."""
    parts = []
    for rows in program.cones.second_order_rows():
        pairs = np.column_stack([np.repeat(rows[:, 0], rows.shape[1] - 1), rows[:, 1:].ravel()])
        parts += [_of_lines(program, pairs, np.tile([1.0, sign], (len(pairs), 1))) for sign in (1.0, -1.0)]
    return _stacked(parts, len(program.cost))


def _cone_tangents(program: Program, point: np.ndarray) -> Cuts:
    """For the cones that the point is outside or near the edge of."""
    slack, parts = program.b - program.A @ point, []
    for rows in program.cones.second_order_rows():
        sizes = np.linalg.norm(slack[rows[:, 1:]], axis=1)
        near = (sizes > 0.99 * slack[rows[:, 0]]) & (sizes > 1e-9) & (sizes < np.inf)
        weights = np.column_stack([np.ones(near.sum()), -slack[rows[near, 1:]] / sizes[near, None]])
        parts.append(_of_lines(program, rows[near], weights))
    return _stacked(parts, len(program.cost))


def _square_tangents(program: Program, squared: np.ndarray, point: np.ndarray) -> Cuts:
    """2 a x - t <= a^2, where t stands for x^2."""
    at, count, width = point[squared], len(squared), len(program.cost)
    at = np.where(np.abs(at) < _LARGEST, at, 0.0)
    places = np.tile(np.arange(count), 2), np.r_[squared, width + np.arange(count)]
    return sparse.csr_array((np.r_[2 * at, -np.ones(count)], places), (count, width + count)), at**2


def _exclusions(program: Program, wanted: Wanted) -> Cuts:
    """Some integer must move off its end, for each excluded point that has all of them at an end."""
    lower, upper = program.implied_lower[wanted.integers], program.implied_upper[wanted.integers]
    lines = wanted.excluded[((wanted.excluded == lower) | (wanted.excluded == upper)).all(axis=1)]
    signs, (rows, places) = np.where(lines == upper, 1.0, -1.0), np.indices(lines.shape).reshape(2, -1)
    matrix = sparse.csr_array(
        (signs.ravel(), (rows, wanted.integers[places])), (len(lines), len(program.cost))
    )
    return matrix, (signs * lines).sum(axis=1) - 1
