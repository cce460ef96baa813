"""Clarabel: an interior-point solver for all of the conic form."""

from __future__ import annotations

import time
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from hullc.backends.solvers.interface import Settings, Solution, Status
from hullc.backends.solvers.no_columns import solve_without_columns
from hullc.lowering.ir.program import Program

_STATUS: dict[str, Status] = {
    "Solved": "optimal",
    "AlmostSolved": "inaccurate",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
    "MaxTime": "stopped",
    "CallbackTerminated": "stopped",
}

# Per attempt: the largest cost coefficient after scaling, and settings. A solve that fails has usually lost
# accuracy in its factorisation, which more regularisation mends. Semidefinite programs start with more.
_ATTEMPTS: tuple[tuple[float, dict[str, Any]], ...] = (
    (10.0, {"static_regularization_constant": 1e-8}),
    (10.0, {"static_regularization_constant": 1e-7}),
    (10.0, {"static_regularization_constant": 1e-6}),
    (100.0, {"static_regularization_constant": 3e-7, "max_step_fraction": 0.95}),
    (1.0, {"static_regularization_constant": 1e-7, "max_step_fraction": 0.9}),
)


def solve(program: Program, settings: Settings, linear_solver: str = "auto") -> Solution:
    started = time.perf_counter()
    if not len(program.cost):
        return solve_without_columns(program, settings, solve)
    rows, columns = program.A.shape
    largest, overrides = _ATTEMPTS[(settings.attempt + bool(len(program.cones.hermitian))) % len(_ATTEMPTS)]
    size = np.abs(program.cost).max(initial=0.0) or program.quadratic.max(initial=0.0) or 1.0
    scale = largest / max(size, 1e-100)

    fixed = program.lower == program.upper
    above, below = (np.flatnonzero(np.isfinite(side) & ~fixed) for side in (program.upper, program.lower))
    bounded = np.concatenate([np.flatnonzero(fixed), above, below])
    signs = np.where(np.arange(len(bounded)) < len(bounded) - len(below), 1.0, -1.0)
    embedding, free = _real_embedding(tuple(program.cones.hermitian.tolist()))
    plain = rows - embedding.shape[1]
    embedded, b = program.A, program.b
    if embedding.shape[1]:
        embedded, b = (
            sparse.vstack([embedded[:plain], embedding @ embedded[plain:]], format="csr"),
            np.r_[b[:plain], embedding @ b[plain:]],
        )
    embedded.sum_duplicates()
    shape = len(bounded) + len(b), columns + free.shape[1]
    if not shape[0]:
        return _solve_without_rows(program, started)
    lines = np.repeat(np.arange(len(bounded), shape[0]), embedded.indptr[1:] - embedded.indptr[:-1])
    matrix = _as_lists(
        np.concatenate([np.arange(len(bounded)), lines, free.row + len(bounded) + plain]),
        np.concatenate([bounded, embedded.indices, free.col + columns]),
        np.concatenate([signs, embedded.data, free.data]),
        shape,
    )
    limits = [program.lower[fixed], program.upper[above], -program.lower[below], b]
    cones = [clarabel.ZeroConeT(int(fixed.sum())), clarabel.NonnegativeConeT(len(above) + len(below))]
    cones += [clarabel.ZeroConeT(program.cones.zero), clarabel.NonnegativeConeT(program.cones.nonnegative)]
    cones += [clarabel.SecondOrderConeT(size) for size in program.cones.second_order.tolist()]
    cones += [clarabel.PSDTriangleConeT(2 * order - 1) for order in program.cones.hermitian.tolist()]

    curved = np.flatnonzero(curvature := 2 * scale * program.quadratic)
    solver = clarabel.DefaultSolver(
        _as_lists(curved, curved, curvature[curved], (shape[1], shape[1])),
        (scale * program.cost).tolist() + [0.0] * free.shape[1],
        matrix,
        np.concatenate(limits).tolist(),
        cones,
        _options(settings, overrides | {"direct_solve_method": linear_solver}),
    )
    if stop := settings.stop:
        solver.set_termination_callback(lambda _: bool(stop()))
    try:
        answer = solver.solve()
    except BaseException as error:
        # A failed factorisation is a Rust panic, whose class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return Solution("failed", None, None, time.perf_counter() - started)
    status = _STATUS.get(str(answer.status), "failed")
    x = np.array(answer.x)[:columns]
    z = np.array(answer.z)[len(bounded) :] / scale
    z = np.concatenate([z[:plain], z[plain:] @ embedding]) if embedding.shape[1] else z
    has_point = status not in ("infeasible", "unbounded") and np.isfinite(x).all()
    return Solution(status, x if has_point else None, z, time.perf_counter() - started)


def _options(settings: Settings, overrides: dict[str, Any]) -> Any:
    options = clarabel.DefaultSettings()
    options.verbose = False
    options.max_threads = 1
    options.time_limit = max(settings.time_limit, 1e-6)
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = settings.tolerance
    options.chordal_decomposition_enable = False
    options.presolve_enable = False
    # Refinement takes two fifths of the time, and a coarse solve does as well without it.
    options.iterative_refinement_enable = settings.tolerance < 1e-5 or settings.attempt > 0
    for name, value in overrides.items():
        setattr(options, name, value)
    return options


def _as_lists(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> SimpleNamespace:
    """A matrix by columns, from entries that come row by row, no two in one place.

    Clarabel reads its input item by item, which is several times faster from lists than from arrays. And on
    a small program, SciPy's conversions would take longer than the solve.
    """
    order = np.argsort(columns, kind="stable")
    return SimpleNamespace(
        shape=shape,
        data=values[order].tolist(),
        indices=rows[order].tolist(),
        indptr=[0, *np.cumsum(np.bincount(columns, minlength=shape[1])).tolist()],
        has_canonical_format=True,
    )


def _solve_without_rows(program: Program, started: float) -> Solution:
    """Clarabel does not take such a program."""
    with np.errstate(all="ignore"):
        x = np.where(program.cost == 0, 0.0, -program.cost / (2 * program.quadratic))
    if not np.isfinite(x).all():
        return Solution("unbounded", None, None, time.perf_counter() - started)
    return Solution("optimal", x, np.zeros(0), time.perf_counter() - started)


@lru_cache(maxsize=8)
def _real_embedding(orders: tuple[int, ...]) -> tuple[sparse.csr_array, sparse.coo_array]:
    """Maps to Clarabel's semidefinite rows: from the Hermitian rows, and from free columns of its own."""
    nothing = sparse.coo_array((0, 0))
    rows, free = zip((nothing, nothing), *map(_hermitian_block, orders), strict=True)
    return sparse.csr_array(sparse.block_diag(rows)), sparse.csr_array(sparse.block_diag(free)).tocoo()


@cache
def _hermitian_block(order: int) -> tuple[sparse.coo_array, sparse.coo_array]:
    """A Hermitian matrix M is semidefinite when some real semidefinite X = [[P, Q'], [Q, R]] has
    M = P + R + i (Q - Q').

    R and the symmetric part of Q are free columns: the usual [[Re, -Im], [Im, Re]] has no unique dual, and
    stalls the solver. Each eigenvector of M can be turned until its first entry is real, so X needs no row
    for the first imaginary part, which also makes it unique for M of rank one.
    """
    size = 2 * order - 1
    rows = np.zeros((size * (size + 1) // 2, order * order))
    free = np.zeros((len(rows), order * (order - 1)))

    def put(matrix: np.ndarray, a: int, b: int, column: int, value: float) -> None:
        a, b = sorted((a, b))
        matrix[b * (b + 1) // 2 + a, column] = value if a == b else value * 2**0.5

    shift, count = order - 1, 0
    pairs = [(a, b) for a in range(order) for b in range(a + 1, order)]
    for a in range(order):
        put(rows, a, a, a, 1.0)
    for position, (a, b) in enumerate(pairs):
        put(rows, a, b, order + position, 1.0)
        put(rows, a, b + shift, order + len(pairs) + position, -0.5 if a else -1.0)
        if a:
            put(rows, a + shift, b, order + len(pairs) + position, 0.5)
    for a in range(1, order):
        for b in range(a, order):
            put(free, a, b, count, -1.0)
            put(free, a + shift, b + shift, count, 1.0)
            put(free, a, b + shift, count + 1, 1.0)
            put(free, a + shift, b, count + 1, 1.0)
            count += 2
    return sparse.coo_array(rows), sparse.coo_array(free)
