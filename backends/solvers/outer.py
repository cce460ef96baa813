"""Solves the conic form on any simplex solver, by cutting planes on its cones and on its quadratic cost.

Every round's dual maps to a dual point of the conic program, so a bound can be proved whenever it stops.
Ageing follows Bienstock and Villagra, arXiv:2312.04251.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from hullc.backends.certify import certify, proves_infeasible
from hullc.backends.solvers.interface import Settings, Solution, Status
from hullc.backends.solvers.outer_cuts import axis_normals, disaggregated, separate, tangent_normals
from hullc.lowering.ir.program import Program

# Simplex solvers are asked for this feasibility. A cut must be deeper, or they would ignore it.
FEASIBILITY = 1e-8
_SHALLOWEST = 3 * FEASIBILITY
# The largest cost coefficient after scaling.
_COST_SIZE = 100.0
_FIRST_TANGENTS = 5
_OLDEST = 4
_STALL = 4
_ROUNDS, _STUCK = 1000, 12
# Boxes tried in turn while the cuts leave the linear program unbounded, in units of the program's data.
_RADII = (1e1, 1e3, 1e6, 1e9)
# The relative gap and cone violation to reach, in units of the tolerance, before and after so many pivots.
_FINE, _COARSE, _LONG_SOLVE = (1e2, 1e2), (1e3, 1e4), 3000


class TooLarge(Exception):
    """The solver will not take a linear program of this size."""


@dataclass(frozen=True)
class Vertex:
    """One linear solve. The multipliers have the signs of `Solution.z`, and are a ray if infeasible."""

    status: Status
    x: np.ndarray | None = None
    multipliers: np.ndarray | None = None
    iterations: int = 0


class Simplex(Protocol):
    """A linear program that keeps its basis as it is changed."""

    def add_columns(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None: ...

    def set_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None: ...

    def add_rows(self, matrix: sparse.csr_array, limits: np.ndarray, equalities: int = 0) -> None:
        """Append matrix x <= limits, of which the first rows are equalities."""

    def delete_rows(self, rows: np.ndarray) -> None: ...

    def solve(self, seconds: float) -> Vertex:
        """May raise `TooLarge`. The status "unbounded" also covers "unbounded or infeasible"."""


def solve_by_cuts(
    program: Program, settings: Settings, simplex: Simplex, optimum: np.ndarray | None = None
) -> Solution:
    """`simplex` starts empty. Raises `TooLarge` if it cannot hold the cuts that the optimum needs.

    Given an `optimum` found by other means, it cuts around that and ends as soon as a dual proves its value.
    """
    started = time.perf_counter()
    if (program.lower > program.upper).any():
        return Solution("infeasible", None, np.zeros(len(program.b)), 0.0)
    split, origin = disaggregated(program) if optimum is None else (program, np.arange(len(program.b)))
    search = _Search(split, settings, simplex, optimum)
    status = search.run(started + settings.time_limit)
    height, width = program.A.shape
    duals = [np.bincount(origin, z, height)[:height].astype(float) for z in search.duals]
    if status == "stopped":
        # An unfinished first round may prove less than the box does alone.
        duals.append(np.zeros(height))
    z = max(duals, key=lambda z: certify(program, z).bound) if len(duals) > 1 else next(iter(duals), None)
    x = None if search.x is None or status in ("infeasible", "unbounded") else search.x[:width]
    return Solution(status, x, z, time.perf_counter() - started)


@dataclass(frozen=True)
class _Cuts:
    """Rows `matrix` x <= `limits` of the linear program, and their normals in the conic program's rows."""

    matrix: sparse.csr_array
    limits: np.ndarray
    normals: sparse.csr_array

    def __len__(self) -> int:
        return len(self.limits)

    def __getitem__(self, chosen: np.ndarray) -> _Cuts:
        return _Cuts(self.matrix[chosen], self.limits[chosen], self.normals[chosen])

    def __add__(self, other: _Cuts) -> _Cuts:
        return _Cuts(
            sparse.vstack([self.matrix, other.matrix], format="csr"),
            np.r_[self.limits, other.limits],
            sparse.vstack([self.normals, other.normals], format="csr"),
        )


class _Search:
    """The linear program has the program's columns, then one for each quadratic term of the scaled cost."""

    def __init__(
        self, program: Program, settings: Settings, simplex: Simplex, optimum: np.ndarray | None
    ) -> None:
        self.program, self.settings, self.simplex, self.optimum = program, settings, simplex, optimum
        self.x: np.ndarray | None = None
        self.duals: list[np.ndarray] = []
        self.iterations = 0

        size = max(np.abs(program.cost).max(initial=0.0), program.quadratic.max(initial=0.0)) or 1.0
        self.scale = _COST_SIZE / size
        self.curved = np.flatnonzero(program.quadratic)
        self.curvature = self.scale * program.quadratic[self.curved]
        # Solvers treat a program with no columns as a special case, so there is always a last, fixed one.
        zeros = np.zeros(len(self.curved))
        lower, upper = _loose_box(program)
        self.lower, self.upper = np.r_[lower, zeros, 0.0], np.r_[upper, zeros + np.inf, 0.0]
        self.cost = np.r_[self.scale * program.cost, zeros + 1.0, 0.0]
        self.A = sparse.csr_array(program.A, copy=True)
        self.A.sum_duplicates()
        self.A.resize((len(program.b), len(self.cost)))

        # Most inequalities never bind. Where there will be rounds anyway, they too wait until violated.
        conic = program.cones.rows > program.cones.linear
        self.fixed_rows = program.cones.zero if conic or len(self.curved) else program.cones.linear
        simplex.add_columns(self.cost, self.lower, self.upper)
        simplex.add_rows(self.A[: self.fixed_rows], program.b[: self.fixed_rows], program.cones.zero)
        self.cuts = self._tangents(np.zeros(0, dtype=int), np.zeros(0))
        self.ages = np.zeros(0, dtype=int)
        self.first = True
        self.least_loss = math.inf
        self._add(self._first_tangents() + self._rows(axis_normals(program)))
        if optimum is not None:
            self._add(self._cuts_around(optimum))

    def run(self, deadline: float) -> Status:
        radii, boxed = list(_RADII), False
        values: list[float] = []
        for _ in range(_ROUNDS):
            seconds = deadline - time.perf_counter()
            if seconds <= 0 or (self.settings.stop and self.settings.stop()):
                return "stopped"
            vertex = self._solve(seconds)
            self.iterations += vertex.iterations
            if vertex.status == "unbounded" and not radii:
                self.duals = []
                return "unbounded"
            if vertex.status == "unbounded" or (boxed and radii and self._needs_room(vertex)):
                boxed, values = self._confine(radii.pop(0)), []
                continue
            if vertex.status != "optimal":
                return self._end(vertex)
            assert vertex.x is not None and vertex.multipliers is not None
            self.x, self.duals = vertex.x, [self._dual(vertex.multipliers)]
            values.append(float(self.cost @ vertex.x))
            if not boxed and self._proves_optimum(values[-1]):
                self.x = self.optimum
                return "optimal"
            # Far from the origin a cut can be lost in rounding, and would then be added for ever.
            if len(values) > _STUCK and len(set(values[-_STUCK:])) == 1 and self._is_lost(vertex.x):
                return "inaccurate"
            cuts = self._separate(vertex.x, values)
            if len(cuts):
                self._retire(vertex.x, vertex.multipliers, values)
                self._add(cuts)
            elif boxed:
                boxed, values = self._confine(math.inf), []
            else:
                return "optimal"
        return "inaccurate"

    def _solve(self, seconds: float) -> Vertex:
        """Where the solver limits the rows, drop the cuts that do no work and then the least urgent."""
        while True:
            try:
                return self.simplex.solve(seconds)
            except TooLarge:
                fresh = np.flatnonzero(self.ages < 0)
                if self.x is None and not len(fresh):
                    raise
                dropped = self.ages > 0
                if not dropped.any():
                    if len(fresh) <= 1 + len(self.cuts) // 50:
                        raise
                    dropped[fresh[len(fresh) * 3 // 4 :]] = True
                self._drop(dropped)

    def _is_lost(self, point: np.ndarray) -> bool:
        """Whether the point is so large that its rounding outweighs the depth of a cut."""
        return bool(np.abs(point).max() * 2.0**-52 > _SHALLOWEST)

    def _proves_optimum(self, value: float) -> bool:
        if self.optimum is None:
            return False
        target = self.scale * (self.program.objective(self.optimum) - self.program.offset)
        return abs(target - value) <= self._tolerances(value)[0]

    def _end(self, vertex: Vertex) -> Status:
        """Keep what an unfinished solve has to give: the dual simplex method holds a bound throughout."""
        last = [] if vertex.multipliers is None else [self._dual(vertex.multipliers)]
        if vertex.status == "infeasible":
            self.duals = [z / (np.abs(z).max(initial=0.0) or 1.0) for z in last]
        else:
            self.duals += last
        return "inaccurate" if vertex.status == "failed" and self.x is not None else vertex.status

    def _needs_room(self, vertex: Vertex) -> bool:
        """Whether the linear program may be infeasible only because of the box that stands in."""
        if vertex.status != "infeasible":
            return False
        ray = vertex.multipliers
        return ray is None or not proves_infeasible(self.program, self._dual(ray))

    def _confine(self, radius: float) -> bool:
        """Stand in for infinite bounds until there are cuts enough. Says whether the box is in force."""
        data = np.abs(np.r_[self.program.b, self.lower, self.upper])
        reach = np.full(len(self.cost), radius * data[np.isfinite(data)].max(initial=1.0))
        reach[len(self.program.cost) :] = np.inf
        self.simplex.set_bounds(np.maximum(self.lower, -reach), np.minimum(self.upper, reach))
        return radius < math.inf

    def _dual(self, multipliers: np.ndarray) -> np.ndarray:
        z = np.maximum(multipliers[self.fixed_rows :], 0.0) @ self.cuts.normals
        z[: self.fixed_rows] = multipliers[: self.fixed_rows]
        return z / self.scale

    def _separate(self, point: np.ndarray, values: list[float]) -> _Cuts:
        """The cuts worth adding, the most urgent first; none once the value has converged.

        The point satisfies every cut held, so a new cut's depth over the size of the point is at most one
        less the cosine of its angle to any of them: skipping shallow cuts skips the near-parallel ones.
        """
        program, width = self.program, len(self.program.cost)
        groups = list(separate(program, point[:width], self.duals[0] * self.scale))
        shortfall = self.curvature * point[self.curved] ** 2 - point[width:-1]
        depth = np.concatenate([shortfall, *(group.depth for group in groups)])
        loss = np.concatenate([shortfall, *(group.depth * group.price for group in groups)]).clip(0.0)
        relative = np.concatenate([0 * shortfall, *(group.depth / group.size.clip(1e-2) for group in groups)])

        # The loss estimates the gap to first order, but is blind to a cone that has no multiplier yet.
        allowed, deepest = self._tolerances(values[-1])
        stalled = len(values) > _STALL and values[-1] - values[-1 - _STALL] <= allowed
        total, worst = loss.sum(), relative.max(initial=0.0)
        if total <= allowed and worst <= (100 * deepest if stalled else deepest):
            return self._broken_rows(point)
        if total > allowed:
            self.least_loss = min(self.least_loss, total)
        # Going by the least loss so far keeps one wild cone from starving the others.
        shares = max(2 * int(np.count_nonzero(loss)), 1)
        costly = loss > max(allowed, min(self.least_loss, total)) / shares
        deep = relative > max(deepest, 0.01 * worst)
        wanted = (costly | deep) & (depth > _SHALLOWEST)

        parts = np.split(wanted, np.cumsum([len(shortfall), *(len(group.depth) for group in groups)]))
        terms = np.flatnonzero(parts[0])
        cuts = self._tangents(terms, point[self.curved[terms]])
        for group, chosen in zip(groups, parts[1:], strict=False):
            cuts += self._rows(group.matrix(chosen, len(program.b)))
        urgency = loss / allowed + relative / (100 * deepest)
        return self._broken_rows(point) + cuts[np.argsort(-urgency[wanted])]

    def _tolerances(self, value: float) -> tuple[float, float]:
        """On the scaled objective and on the cones. Each digit costs two rounds, so long solves get fewer."""
        gap, depth = _FINE if self.iterations < _LONG_SOLVE else _COARSE
        size = max(min(abs(value), abs(value + self.scale * self.program.offset)), 1e-3)
        tolerance = max(self.settings.tolerance, 1e-12)
        return gap * tolerance * size, depth * tolerance

    def _broken_rows(self, point: np.ndarray) -> _Cuts:
        b = self.program.b
        broken = self.A @ point - b > _SHALLOWEST * (1 + np.abs(b))
        broken[: self.fixed_rows] = broken[self.program.cones.linear :] = False
        return self._rows(sparse.eye_array(len(b), format="csr")[np.flatnonzero(broken)])

    def _cuts_around(self, x: np.ndarray) -> _Cuts:
        """The tangents at a point, and the inequalities that it holds tight."""
        program = self.program
        tight = program.b - program.A @ x < 1e-5
        tight[: self.fixed_rows] = tight[program.cones.linear :] = False
        rows = sparse.eye_array(len(tight), format="csr")[np.flatnonzero(tight)]
        normals = sparse.vstack([rows, tangent_normals(program, x)], format="csr")
        return self._rows(normals) + self._tangents(np.arange(len(self.curved)), x[self.curved])

    def _rows(self, normals: sparse.csr_array) -> _Cuts:
        return _Cuts(sparse.csr_array(normals @ self.A), normals @ self.program.b, normals)

    def _tangents(self, terms: np.ndarray, at: np.ndarray) -> _Cuts:
        """q (2 a x - a^2) <= t. These need no normal: the proof takes the quadratic itself."""
        slope = 2 * self.curvature[terms] * at
        entries = np.column_stack([slope, -np.ones(len(terms))]).ravel()
        columns = np.column_stack([self.curved[terms], len(self.program.cost) + terms]).ravel()
        matrix = sparse.csr_array((entries, columns, 2 * np.arange(len(at) + 1)), (len(at), len(self.cost)))
        return _Cuts(matrix, slope * at / 2, sparse.csr_array((len(at), len(self.program.b))))

    def _first_tangents(self) -> _Cuts:
        """Spread over each range, or where that is vast, around the least point of the column's own cost."""
        lower, upper = self.lower[self.curved], self.upper[self.curved]
        least = np.clip(-self.cost[self.curved] / (2 * self.curvature), lower, upper)
        reach = np.where(upper - lower < 1e4, np.inf, 1.0 + np.abs(least))
        lower, upper = np.maximum(lower, least - reach), np.minimum(upper, least + reach)
        at = np.linspace(lower, upper, _FIRST_TANGENTS).ravel()
        return self._tangents(np.tile(np.arange(len(self.curved)), _FIRST_TANGENTS), at)

    def _retire(self, point: np.ndarray, multipliers: np.ndarray, values: list[float]) -> None:
        """Drop cuts that have long been slack, but only as the value rises, so that no round can recur.

        The first cuts were guesses, and go at once.
        """
        slack = self.cuts.limits - self.cuts.matrix @ point
        idle = (slack > FEASIBILITY) & (multipliers[self.fixed_rows :] == 0)
        self.ages = np.where(idle, np.maximum(self.ages, 0) + 1, 0)
        if self.first:
            self.first = False
            self._drop(idle)
        elif len(values) > 1 and values[-1] > values[-2] + 1e-9 * abs(values[-1]):
            self._drop(self.ages > _OLDEST)

    def _add(self, cuts: _Cuts) -> None:
        """A cut has age -1 until it has been through a solve."""
        if len(cuts):
            self.simplex.add_rows(cuts.matrix, cuts.limits)
            self.cuts += cuts
            self.ages = np.r_[self.ages, np.full(len(cuts), -1)]

    def _drop(self, dropped: np.ndarray) -> None:
        if dropped.any():
            self.simplex.delete_rows(self.fixed_rows + np.flatnonzero(dropped))
            self.cuts, self.ages = self.cuts[np.flatnonzero(~dropped)], self.ages[~dropped]


def _loose_box(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The implied box keeps the first rounds bounded. Widened, it takes no multiplier away from a row."""
    lower, upper = program.implied_lower, program.implied_upper
    if (lower > upper).any():
        return program.lower, program.upper
    lower, upper = np.where(lower > -1e9, lower, -np.inf), np.where(upper < 1e9, upper, np.inf)
    lower, upper = lower - 0.01 * (1 + np.abs(lower)), upper + 0.01 * (1 + np.abs(upper))
    return np.maximum(lower, program.lower), np.minimum(upper, program.upper)
