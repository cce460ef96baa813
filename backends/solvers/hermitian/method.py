"""Follows the path until the bound that its dual point proves is close enough to its objective."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from hullc.backends.certify import proves_infeasible
from hullc.backends.solvers.hermitian.path import Path
from hullc.backends.solvers.hermitian.standard import Standard
from hullc.backends.solvers.hermitian.team import Team
from hullc.backends.solvers.interface import Settings, Solution, Status
from hullc.backends.solvers.no_columns import solve_without_columns
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.program import Program

_STEPS = 150
# Condensing squares the condition number, so a program of more rows than this is not solved finer than that.
_FEW_ROWS, _FINEST = 200, 1e-6
# Near the end, so many steps in a row that do not halve the error are a stall.
_NEAR, _PATIENCE = 1e-3, 10
# Threads pay once the scalings of the cones have so many entries. Much of a step is serial, so few do.
_THREADED, _MOST_THREADS = 400_000, 4
# The factor on the regularisation, for each attempt.
_CAUTION = (0.1, 1.0, 0.01, 10.0)


class _Dual:
    """A dual point in the program's terms, and what `certify` will prove from it, but for rounding."""

    def __init__(self, program: Program, z: np.ndarray) -> None:
        self._program, self.z = program, z
        self._pull, self._constant = z @ program.A, float(z @ program.b)

    def bound(self, box: Box) -> float:
        program, slope = self._program, self._program.cost + self._pull
        free = np.where(program.quadratic > 0, -slope / (2 * program.quadratic), np.copysign(np.inf, -slope))
        at = np.clip(free, box.lower, box.upper)
        return float((program.quadratic * at + slope) @ at) - self._constant + program.offset

    def excludes(self, box: Box) -> bool:
        return self._pull @ np.where(self._pull > 0, box.lower, box.upper) > self._constant


def solve(program: Program, settings: Settings) -> Solution:
    started = time.perf_counter()
    if not len(program.cost):
        return solve_without_columns(program, settings, solve)

    def stopped() -> bool:
        return time.perf_counter() - started >= settings.time_limit or bool(settings.stop and settings.stop())

    if stopped():
        return Solution("stopped", None, None, 0.0)
    threads = min(settings.threads, _MOST_THREADS) if (program.cones.hermitian**4).sum() > _THREADED else 1
    tolerance = max(settings.tolerance, _FINEST if len(program.b) > _FEW_ROWS else 0.0)
    with np.errstate(all="ignore"), Team(threads) as team:
        form = Standard(program)
        try:
            path = Path(form, team, _CAUTION[settings.attempt % len(_CAUTION)])
            status, x, z = _follow(form, path, tolerance, stopped)
        except (np.linalg.LinAlgError, MemoryError):
            status, x, z = "failed", None, None
    return Solution(status, x, z, time.perf_counter() - started)


def _follow(
    form: Standard, path: Path, tolerance: float, stopped: Callable[[], bool]
) -> tuple[Status, np.ndarray | None, np.ndarray | None]:
    """The dual point that proves most, and the primal point that came nearest to it."""
    program, best, x = form.program, None, None
    least, mark, idle = math.inf, math.inf, 0
    for _ in range(_STEPS):
        point, dual = form.primal(path.x), _Dual(program, form.dual(path.y, path.z))
        box = _finite_box(program, point)
        if not np.isfinite(bound := dual.bound(box)):
            break
        if dual.excludes(box) and (proves_infeasible(program, dual.z) or _is_dual_ray(form, path)):
            return "infeasible", None, dual.z
        if _is_primal_ray(form, path):
            return "unbounded", None, None
        if best is not None and (earlier := best.bound(box)) > bound:
            bound = earlier
        else:
            best = dual
        error = _error(form, path, program.objective(point), bound)
        if error < least or least > _NEAR:
            least, x = error, point
        mark, idle = (error, 0) if error < mark / 2 or least > _NEAR else (mark, idle + 1)
        if error <= tolerance or idle >= _PATIENCE:
            break
        if stopped():
            return "stopped", x, best.z
        try:
            if path.advance() < 1e-6:
                break
        except np.linalg.LinAlgError:
            break
    status: Status = "optimal" if least <= 10 * tolerance else "inaccurate" if least <= _NEAR else "failed"
    return status, x, best.z if best else None


def _finite_box(program: Program, x: np.ndarray) -> Box:
    """`certify` repairs the dual where a column has no bound. That costs about what a bound near x would."""
    reach = 2 * np.abs(x) + 1
    return Box(
        np.where(program.implied_lower > -np.inf, program.implied_lower, -reach),
        np.where(program.implied_upper < np.inf, program.implied_upper, reach),
    )


def _error(form: Standard, path: Path, value: float, bound: float) -> float:
    """The gap as a share of the objective, or the rows' miss if that is worse."""
    size = max(abs(value), form.small_objective)
    gap = max(abs(value - bound), path.gap / form.cost_scale) / size
    miss = max(_largest(path.primal_miss), _largest(path.miss[len(path.x) :]))
    return max(gap, 0.1 * miss / (1 + _largest(path.x)))


def _is_dual_ray(form: Standard, path: Path) -> bool:
    return _largest(path.z @ form.A + path.y @ form.E) < -1e-9 * (form.b @ path.z + form.f @ path.y)


def _is_primal_ray(form: Standard, path: Path) -> bool:
    """Whether x is so far downhill that, beside it, the rows have no limits and the cost no curvature."""
    fall = -float(form.cost @ path.x)
    if fall < 1e8:
        return False
    return (
        max(map(_largest, (form.A @ path.x + path.s, form.E @ path.x, form.curvature * path.x))) < 1e-8 * fall
    )


def _largest(vector: np.ndarray) -> float:
    return float(np.abs(vector).max(initial=0.0))
