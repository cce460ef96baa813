"""`strong --gap 0.01` beside SCIP on the exact model, each with one core and the same time.

SCIP is given the compiled `acopf`, term by term. Both gaps are measured against the better of the two
incumbents; "SCIP's own" is against the one that SCIP found.
"""

from __future__ import annotations

import math
import sys
from statistics import mean
from typing import TYPE_CHECKING, Any

import numpy as np
import pyscipopt
from common import baselines, gap, parser, print_head, print_row, verdict, wanted

import hullc
from hullc.lowering.rules.table import RULES

if TYPE_CHECKING:
    from scipy import sparse

    from hullc.lowering.ir.problem import Problem

# SCIP's points may miss a row by 1e-6, and so cost a little less than any feasible one.
TOLERANCE = 1e-4


def scip_model(problem: Problem) -> pyscipopt.Model:
    """Functions are substituted into the rows, as a person would write them, so SCIP sees their structure."""
    scip, box = pyscipopt.Model(), problem.declared
    values: dict[int, Any] = {
        column: scip.addVar(
            lb=max(box.lower[column], -scip.infinity()), ub=min(box.upper[column], scip.infinity())
        )
        for column in np.flatnonzero(problem.is_variable).tolist()
    }
    squared_norms: dict[int, Any] = {}

    def total(columns: np.ndarray, weights: np.ndarray) -> Any:
        return sum(
            weight * values[column] for column, weight in zip(columns.tolist(), weights.tolist(), strict=True)
        )

    def entries(matrix: sparse.csr_array, row: int) -> tuple[np.ndarray, np.ndarray]:
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        return matrix.indices[span], matrix.data[span]

    for atoms in problem.atoms:
        for line in np.flatnonzero(problem.live[atoms.columns]):
            column, parameter = int(atoms.columns[line]), atoms.parameter[line].item()
            arguments = [values[argument] for argument in atoms.arguments[line].tolist()]
            if atoms.matrix is not None:
                values[column] = total(*entries(atoms.matrix, line)) + parameter
            elif atoms.kind == "norm":
                squared_norms[column] = sum(part**2 for part in arguments)
                values[column] = pyscipopt.sqrt(squared_norms[column])
            elif atoms.kind in ("min", "max"):
                spread = abs(arguments[2]) if atoms.kind == "max" else -abs(arguments[2])
                values[column] = (arguments[0] + arguments[1] + spread) / 2
            else:
                values[column] = RULES[atoms.kind].value(arguments, parameter, pyscipopt)
    rows = problem.rows
    for row, (side, equal) in enumerate(zip(rows.rhs.tolist(), rows.equal.tolist(), strict=True)):
        columns, weights = entries(rows.matrix, row)
        if len(columns) == 1 and columns[0] in squared_norms and weights[0] > 0 and side >= 0:
            left, side = squared_norms[columns[0]], float(side / weights[0]) ** 2
        else:
            left = total(columns, weights)
        scip.addCons(left == side if equal else left <= side)
    # SCIP's objective is linear, so each nonlinear term of the cost gets a variable above it.
    cost = pyscipopt.Expr() + problem.offset
    for column in np.flatnonzero(problem.cost).tolist():
        weight = float(problem.cost[column])
        if problem.is_variable[column]:
            cost += weight * values[column]
        else:
            above = scip.addVar(lb=None)
            scip.addCons(math.copysign(1.0, weight) * values[column] - above <= 0)
            cost += abs(weight) * above
    scip.setObjective(cost)
    return scip


def solve_with_scip(case: str, percent: float, seconds: float) -> tuple[float | None, float | None, float]:
    """The bound, the incumbent and the time. Building the model is not counted against SCIP."""
    scip = scip_model(hullc.compile("acopf", case).exact)
    scip.hideOutput()
    scip.setParams({"limits/time": seconds, "limits/gap": percent / 100, "lp/threads": 1})
    scip.optimize()
    bound = None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound()
    return bound, scip.getObjVal() if scip.getNSols() else None, scip.getSolvingTime()


def main() -> int:
    arguments = parser(__doc__, max_buses=57)
    arguments.add_argument("--gap", type=float, default=0.01)
    arguments.add_argument("--time-limit", type=float, default=120.0)
    options = arguments.parse_args()
    if options.jobs not in (None, 1):
        arguments.error("SCIP searches on one core, so hullc gets one too")
    # Imports would otherwise be charged to the first case.
    hullc.solve("strong", "example:six_bus", jobs=1)
    print_head(["case", "hullc gap %", "seconds", "SCIP gap %", "SCIP's own gap %", "seconds"])
    gaps: dict[str, list[float]] = {"hullc": [], "SCIP": []}
    passed = []
    for row in (row for row in baselines() if wanted(row.case, options)):
        case = f"pglib:{row.case}"
        ours = hullc.solve("strong", case, gap=options.gap, time_limit=options.time_limit, jobs=1)
        bound, incumbent, seconds = solve_with_scip(case, options.gap, options.time_limit)
        best = min((cost for cost in (ours.incumbent, incumbent) if cost is not None), default=None)
        for name, proved in (("hullc", ours.bound), ("SCIP", bound)):
            gaps[name].append(gap(proved, best))
            if proved is not None and best is not None and proved > best + TOLERANCE * abs(best):
                passed.append(f"{row.case} ({name})")
        shown = [f"{value:.4f}" for value in (gaps["hullc"][-1], gaps["SCIP"][-1], gap(bound, incumbent))]
        print_row([row.case, shown[0], ours.seconds["total"], *shown[1:], seconds])
    print()
    for name, found in gaps.items():
        closed, near = (sum(value <= limit for value in found) for limit in (options.gap * 1.001, 1.0))
        counts = f"of {len(found)}, {closed} reach {options.gap}% and {near} reach 1%"
        print(f"{name}: {counts}; the mean gap is {mean(found) if found else math.nan:.3f}%.")
    return verdict(passed, 2 * len(gaps["hullc"]), "bounds stay under the best incumbent")


if __name__ == "__main__":
    sys.exit(main())
