"""The default: picks a back end from the program's structure, and turns to another when a solve fails."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, count, islice

import numpy as np

from hullc.backends.certify import certify
from hullc.backends.solvers import clarabel, hermitian
from hullc.backends.solvers.interface import Settings, Solution, Solver
from hullc.lowering.ir.program import Program

# Clarabel embeds a Hermitian cone of order n in a real one, and then works in proportion to about n^4. Below
# the first sum of those, its lower cost for each step makes up for that. Past the second it takes ten times
# as long or more, so other attempts of the native method are the better hope.
_LIGHT, _HOPELESS = 2_000, 100_000
# At such a tolerance Clarabel skips its refinement, and stays ahead for twice as long.
_COARSE = 1e-5
# From this order, faer's dense panels factorise Clarabel's matrix faster than QDLDL does.
_PANELS = 11
# Condensing makes a cone dense. Clarabel keeps a second-order one sparse, which pays past so many entries.
_WIDE = 1_000


def solve(program: Program, settings: Settings) -> Solution:
    ways = _ways(program, settings.tolerance)
    if settings.start and program.is_linear and program.A.nnz:
        from hullc.backends.solvers import warm

        ways = chain([(warm.solve, 0)], ways)
    (first, attempt), (second, its_attempt) = islice(ways, settings.attempt, settings.attempt + 2)
    solution = first(program, replace(settings, attempt=attempt))
    left = settings.time_limit - solution.seconds
    if solution.status != "failed" or first is second or left <= 0:
        return solution
    other = second(program, replace(settings, attempt=its_attempt, time_limit=left))
    if other.status in ("failed", "stopped") and _bound(program, other) < _bound(program, solution):
        return replace(solution, seconds=solution.seconds + other.seconds)
    return replace(other, seconds=solution.seconds + other.seconds)


def _ways(program: Program, tolerance: float) -> Iterator[tuple[Solver, int]]:
    """Each solver that suits the program in turn, the likeliest to be fast first, with its own attempts."""
    orders = program.cones.hermitian
    work = float((orders**4.0).sum())
    embedded = partial(clarabel.solve, linear_solver=linear_solver(program))
    solvers: list[Solver] = [hermitian.solve, embedded]
    solvers = solvers[1:] if not work else solvers[:1] if work > _HOPELESS else solvers
    light = 2 * _LIGHT if tolerance >= _COARSE else _LIGHT
    native_first = work > light and _widest_second_order(program) <= _WIDE
    for attempt in count():
        for solver in solvers if native_first else reversed(solvers):
            yield solver, attempt


def _widest_second_order(program: Program) -> int:
    """The most entries that any such cone has."""
    starts = program.cones.linear + np.r_[0, np.cumsum(program.cones.second_order)]
    return int(np.diff(program.A.indptr[starts]).max(initial=0))


def linear_solver(program: Program) -> str:
    """Without Hermitian cones the structure does not show the fill, and Clarabel's own count is better."""
    orders = program.cones.hermitian
    return "auto" if not len(orders) else "faer" if orders.max() >= _PANELS else "qdldl"


def _bound(program: Program, solution: Solution) -> float:
    return -np.inf if solution.z is None else certify(program, solution.z).bound
