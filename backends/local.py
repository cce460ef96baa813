"""Local solves of an exact problem by Ipopt, through CasADi's vector expressions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from hullc.backends.projection import projected
from hullc.backends.substitution import substitution, unbounded_variables
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.lowering.points.feasibility import FEASIBILITY
from hullc.lowering.points.scale import RESOLUTION, Scale, column_units, row_units, stated_box
from hullc.lowering.rules.table import RULES
from hullc.lowering.rules.true_values import complete

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    # CasADi would print its complaints about a model, such as too few degrees of freedom.
    "inputs_check": False,
    # Ipopt would otherwise obey an ipopt.opt in the working folder, over these options.
    "ipopt.option_file_name": "",
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    # Ipopt would otherwise widen the bounds, and return a point just outside them.
    "ipopt.bound_relax_factor": 0.0,
    "ipopt.constr_viol_tol": 1e-8,
    "ipopt.acceptable_constr_viol_tol": 1e-8,
    "ipopt.max_iter": 500,
}
# For a large problem and a start from a relaxed point.
_LARGE = {
    "calc_lam_p": True,
    # MUMPS's approximate minimum degree ordering, with its scaling and permuting off.
    "ipopt.mumps_pivot_order": 0,
    "ipopt.mumps_scaling": 0,
    "ipopt.mumps_permuting_scaling": 0,
    "ipopt.mumps_mem_percent": 50,
    "ipopt.min_refinement_steps": 0,
    # A relaxed point lies on many bounds, and says nothing of the multipliers. So start well inside.
    "ipopt.mu_init": 1.0,
    "ipopt.bound_push": 0.1,
    "ipopt.bound_frac": 0.1,
    "ipopt.constr_mult_init_max": 0.0,
    "ipopt.tol": 1e-6,
    "ipopt.max_iter": 250,
}
# With integers there are many solves, and many of those have no feasible point.
_MIXED = {"ipopt.expect_infeasible_problem": "yes", "ipopt.mumps_mem_percent": 50}
# For a second solve, where a miss that is allowed buys much of the objective: x^2 == 0 passes x = 1e-4.
_STRICT = {"ipopt.constr_viol_tol": 1e-20, "ipopt.acceptable_constr_viol_tol": 1e-20, "ipopt.max_iter": 100}
# For a start that is a solution already, which Ipopt would otherwise push well inside its bounds.
_NEARBY = {"ipopt.mu_init": 1e-6, "ipopt.bound_push": 1e-8, "ipopt.bound_frac": 1e-8, "ipopt.max_iter": 100}
# Ipopt's tolerances are absolute. So the objective's largest term is given this size, and a variable whose
# unit is under `_SMALL` is measured in that unit.
_COST_SIZE, _SMALL = 100.0, 1e-3
# Where Ipopt ends in one of these ways, and misses no row by this much, its point is moved onto the rows.
_GAVE_UP, _NEARLY = ("Maximum_Iterations_Exceeded", "Restoration_Failed", "Error_In_Step_Computation"), 0.1


@dataclass(frozen=True)
class LocalSolution:
    """Where Ipopt ended, over the problem's columns. The caller must check that it is feasible.

    `prices` has, per row of the problem, the derivative of the minimised objective by the row's `rhs`. It is
    None unless Ipopt converged, on the problem's objective, with no narrower bounds but those of integers.
    `slopes` has, per variable, that derivative by the bound which the variable is at.
    """

    point: np.ndarray
    prices: np.ndarray | None
    slopes: np.ndarray


class _Watch(casadi.Callback):
    """Ends a solve between iterations when `stop` says so."""

    def __init__(self) -> None:
        casadi.Callback.__init__(self)
        self.stop: Callable[[], bool] = lambda: False
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_name_in(self, position: int) -> str:
        return casadi.nlpsol_out(position)

    def get_sparsity_in(self, position: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(self.stop())]


class LocalSolver:
    """With `steerable`, a solve may put any linear objective over the variables in place of the problem's.

    `large` is for a large problem with a good start. It leaves out the variables that equations define.
    """

    def __init__(self, problem: Problem, steerable: bool = False, large: bool = False) -> None:
        self.problem, self._options = problem, _OPTIONS | (_LARGE if large else {})
        self._options |= _MIXED if len(problem.integers) else {}
        self.box = stated_box(problem)
        self._defined = substitution(problem, unbounded_variables(problem, self.box) & large)
        self.free = np.flatnonzero(problem.is_variable & ~self._defined.later)
        self._units = column_units(problem)
        self._steps = np.where(self._units < _SMALL, self._units, 1.0)[self.free]
        unknowns = casadi.MX.sym("x", len(self.free))
        x = unknowns * casadi.DM(self._steps)
        self._values, self._place = x, np.full(problem.size, -1)
        self._place[self.free] = np.arange(len(self.free))
        self._add_functions(~self._defined.later)
        # The defining rows' right sides are parameters, so that these rows too have multipliers.
        sides = casadi.MX.sym("sides", len(self._defined.rows))
        if len(self._defined.rows):
            self._append(
                self._defined.columns, (sides - self._times(self._rest)) / casadi.DM(self._defined.weights)
            )
            self._add_functions(self._defined.later)
        # The columns that Ipopt's last rows limit, each with whether its row is squared.
        self._limited: list[tuple[np.ndarray, bool]] = []
        rows, self._row_lower, self._row_upper = self._constraints()
        # In Ipopt's terms, which have no constant.
        scale = Scale.of_terms(problem.cost * self._units, 0.0)
        self._scale = Scale(scale.least / scale.most * _COST_SIZE, _COST_SIZE, 0.0)
        self._cost_unit = scale.most / _COST_SIZE
        cost = self._times(sparse.csr_array(problem.cost[None] / scale.most * _COST_SIZE))
        steering = casadi.MX.sym("steering", (1 + len(self.free)) * steerable)
        if steerable:
            cost = steering[0] * cost + casadi.dot(steering[1:], x)
        self._watch = _Watch()
        self._program = {
            "x": unknowns,
            "p": casadi.vertcat(sides, steering),
            "f": casadi.densify(cost),
            "g": casadi.densify(rows),
        }
        self._solver = self._ipopt({})

    def _ipopt(self, options: dict[str, Any]) -> Any:
        return casadi.nlpsol(
            "exact", "ipopt", self._program, {**self._options, **options, "iteration_callback": self._watch}
        )

    @cached_property
    def _strict_solver(self) -> Any:
        return self._ipopt(_STRICT)

    @cached_property
    def _nearby_solver(self) -> Any:
        return self._ipopt(_NEARBY)

    @cached_property
    def _jacobian(self) -> Any:
        x, parameters, rows = (self._program[part] for part in "xpg")
        return casadi.Function("rows", [x, parameters], [rows, casadi.jacobian(rows, x)])

    def _linearised(self, x: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        sides = self.problem.rows.rhs[self._defined.rows]
        values, jacobian = self._jacobian(x, np.pad(sides, (0, self._program["p"].shape[0] - len(sides))))
        return values.full().ravel(), sparse.csr_array(jacobian.sparse())

    def _times(self, matrix: sparse.csr_array) -> Any:
        shape = matrix.shape[0], self._values.shape[0]
        moved = sparse.csc_matrix(
            sparse.csr_array((matrix.data, self._place[matrix.indices], matrix.indptr), shape)
        )
        pattern = casadi.Sparsity(*shape, moved.indptr.tolist(), moved.indices.tolist())
        return casadi.mtimes(casadi.DM(pattern, moved.data.tolist()), self._values)

    def _read(self, arguments: np.ndarray) -> list[Any]:
        # With one index alone, CasADi would make a row of a single value.
        return [self._values[self._place[columns].tolist(), 0] for columns in arguments.T]

    @cached_property
    def _rest(self) -> sparse.csr_array:
        """The defining rows, without the variables that they define."""
        rest = self.problem.rows[self._defined.rows].matrix.copy()
        rest.data[self._defined.later[rest.indices]] = 0.0
        rest.eliminate_zeros()
        return rest

    def _append(self, columns: np.ndarray, values: Any) -> None:
        self._place[columns] = self._values.shape[0] + np.arange(len(columns))
        self._values = casadi.vertcat(self._values, values)

    def _add_functions(self, wanted: np.ndarray) -> None:
        for atoms in self.problem.atoms:
            lines = np.flatnonzero((self.problem.live & wanted)[atoms.columns])
            if not len(lines):
                continue
            parameter = casadi.DM(atoms.parameter[lines])
            if atoms.matrix is None:
                values = RULES[atoms.kind].value(self._read(atoms.arguments[lines]), parameter, casadi)
            else:
                values = self._times(atoms.matrix[lines]) + parameter
            self._append(atoms.columns[lines], values)

    def _constraints(self) -> tuple[Any, np.ndarray, np.ndarray]:
        """A row on one variable becomes its bound, and one on a norm is squared, which makes it smooth."""
        problem, rows = self.problem, self.problem.rows
        columns = rows.matrix.indices[rows.matrix.indptr[:-1][rows.lengths == 1]]
        longer = np.setdiff1d(np.flatnonzero(rows.lengths > 1), self._defined.rows)
        rest, unit = rows[longer], row_units(rows, self._units)[longer]
        self._longer, self._row_units = longer, unit
        matrix = rest.matrix.copy()
        matrix.data /= unit[rest.entry_rows]
        parts = [(self._times(matrix), np.where(rest.equal, rest.rhs / unit, -np.inf), rest.rhs / unit)]
        for atoms in problem.atoms:
            lines = np.flatnonzero(np.isin(atoms.columns, columns))
            results = atoms.columns[lines]
            unit = self._units[results]
            lower, upper = self.box.lower[results] / unit, self.box.upper[results] / unit
            if len(results) and atoms.kind == "norm" and atoms.arguments.shape[1] > 1:
                squares = sum(part**2 for part in self._read(atoms.arguments[lines])) / unit**2
                parts.append((squares, np.where(lower > 0, lower**2, -np.inf), upper * np.abs(upper)))
                self._limited.append((results, True))
            elif len(results):
                parts.append((self._read(results[:, None])[0] / unit, lower, upper))
                self._limited.append((results, False))
        expressions, lowers, uppers = zip(*parts, strict=True)
        return casadi.vertcat(*expressions), np.concatenate(lowers), np.concatenate(uppers)

    def _misses(self, answer: Any) -> tuple[float, float]:
        """The largest miss of a row, and what the misses are worth at the rows' prices."""
        rows, prices = answer["g"].full().ravel(), answer["lam_g"].full().ravel()
        with np.errstate(all="ignore"):
            misses = np.maximum(np.maximum(self._row_lower - rows, rows - self._row_upper), 0.0)
            return float(misses.max(initial=0.0)), float(misses @ np.abs(prices))

    def _slopes(self, answer: Any) -> np.ndarray:
        slopes = np.zeros(self.problem.size)
        slopes[self.free] = -self._cost_unit * answer["lam_x"].full().ravel() / self._steps
        return slopes

    def _idle_rows(self, box: Box) -> np.ndarray:
        """Those of Ipopt's rows that fixed integers have made constant, as they do a `when` row that is off.

        Ipopt would count each such equation against the variables, and find no inside to such an inequality.
        """
        problem, rows = self.problem, self.problem.rows
        if not len(problem.integers):
            return np.zeros(len(self._row_upper), dtype=bool)
        values = np.where((box.lower == box.upper) & ~self._defined.later, box.lower, np.nan)
        with np.errstate(all="ignore"):
            for atoms in problem.atoms:
                if atoms.matrix is not None:
                    values[atoms.columns] = atoms.matrix @ values + atoms.parameter
                    continue
                arguments = values[atoms.arguments]
                known = RULES[atoms.kind].value(list(arguments.T), atoms.parameter, np)
                vanishes = (atoms.kind == "product") & (arguments == 0).any(axis=1)
                values[atoms.columns] = np.where(vanishes, 0.0, known)
        limited = [values[columns] for columns, _ in self._limited]
        return ~np.isnan(np.concatenate([(rows.matrix @ values)[self._longer], *limited]))

    def _room(self, idle: np.ndarray, unknowns: int) -> np.ndarray:
        """Ipopt refuses more equations than unknowns, even repeated ones. They become thin ranges."""
        equations = (self._row_lower == self._row_upper) & ~idle
        return equations * (FEASIBILITY / 100 if equations.sum() > unknowns else 0.0)

    def _prices(self, answer: Any) -> np.ndarray:
        """Ipopt's Lagrangian is f + lam_g g + lam_x x, so the optimum falls by lam as an active limit grows.

        The chain rule undoes the units and the squares: g = (norm / unit)^2 grows by 2 sqrt(g) / unit with
        the norm. A row a x <= b moves the limit on x by 1 / a.
        """
        rows, prices = self.problem.rows, np.zeros(len(self.problem.rows))
        values, slopes = answer["g"].full().ravel(), -self._cost_unit * answer["lam_g"].full().ravel()
        first = len(self._longer)
        prices[self._longer] = slopes[:first] / self._row_units
        prices[self._defined.rows] = (
            -self._cost_unit * answer["lam_p"].full().ravel()[: len(self._defined.rows)]
        )
        by_limit = self._slopes(answer)
        for columns, squared in self._limited:
            lines = first + np.arange(len(columns))
            growth = 2 * np.sqrt(values[lines]) if squared else 1.0
            by_limit[columns] = slopes[lines] * growth / self._units[columns]
            first += len(columns)
        # Of the rows that give a column its active limit, the first has the whole price.
        single = np.flatnonzero(rows.lengths == 1)
        entries = rows.matrix.indptr[single]
        columns, weights = rows.matrix.indices[entries], rows.matrix.data[entries]
        limit = np.where(by_limit > 0, self.box.lower, self.box.upper)[columns]
        with np.errstate(all="ignore"):
            price, gives = (
                by_limit[columns] / weights,
                np.isclose(rows.rhs[single] / weights, limit, 1e-12, 0),
            )
        binds = np.flatnonzero(gives & (rows.equal[single] | (price < 0)))
        binds = binds[np.unique(columns[binds], return_index=True)[1]]
        prices[single[binds]] = price[binds]
        return prices

    def solve(
        self,
        start: np.ndarray,
        stop: Callable[[], bool],
        steering: np.ndarray | None = None,
        box: Box | None = None,
        nearby: bool = False,
    ) -> LocalSolution:
        """With `nearby`, the start is taken to be all but a solution."""
        box = self.box.meet(box) if box else self.box
        narrowed = (box.lower > self.box.lower) | (box.upper < self.box.upper)
        priced = steering is None and not (narrowed & ~self.problem.is_integer)[self.free].any()
        idle = self._idle_rows(box)
        lower, upper = np.minimum(box.lower, box.upper)[self.free], box.upper[self.free]
        self._watch.stop, sides = stop, self.problem.rows.rhs[self._defined.rows]
        room = self._room(idle, int((lower < upper).sum()))
        given = {
            "p": np.r_[sides, [] if steering is None else steering],
            "lbx": lower / self._steps,
            "ubx": upper / self._steps,
            "lbg": np.where(idle, -np.inf, np.minimum(self._row_lower, self._row_upper) - room),
            "ubg": np.where(idle, np.inf, self._row_upper + room),
        }
        solver = self._nearby_solver if nearby else self._solver
        answer = solver(x0=start[self.free] / self._steps, **given)
        prices = self._prices(answer) if priced and solver.stats()["success"] else None
        miss, bought = self._misses(answer)
        if miss <= FEASIBILITY and bought > self._scale.tolerance(float(answer["f"]), RESOLUTION / 10):
            stricter = self._strict_solver(x0=answer["x"], **given)
            answer = stricter if self._misses(stricter)[0] < miss else answer
        x = answer["x"].full().ravel()
        if FEASIBILITY / 10 < miss < _NEARLY and solver.stats()["return_status"] in _GAVE_UP:
            limits = Box(given["lbg"] + room, given["ubg"] - room)
            with np.errstate(all="ignore"):
                x = projected(x, self._linearised, limits, Box(given["lbx"], given["ubx"]), stop)
        point = np.full(self.problem.size, np.nan)
        point[self.free] = np.clip(x * self._steps, lower, upper)
        if len(sides):
            point[self._defined.columns] = (
                sides - self._rest @ complete(self.problem, point)
            ) / self._defined.weights
        return LocalSolution(point, prices, self._slopes(answer))
