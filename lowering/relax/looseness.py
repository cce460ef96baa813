"""Where a relaxed point is furthest from the exact equations, and whose bounds could mend that."""

from __future__ import annotations

import numpy as np

from hullc.lowering.ir.atoms import reach
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.ir.variables import Hermitian
from hullc.lowering.rules.true_values import complete, term_errors

# A term that no dual prices still counts, by this share of the most that it could be worth.
_UNPRICED = 1e-3


def nonconvex_columns(relaxation: Relaxation) -> np.ndarray:
    """The variables and sums that nonconvex terms are functions of."""
    problem = relaxation.problem
    marked = reach(problem.atoms, relaxation.nonconvex) & problem.is_variable
    sums = np.zeros(problem.size, dtype=bool)
    for atoms in problem.atoms:
        sums[atoms.columns] = atoms.kind == "affine"
    marked[relaxation.factors[:, 1]] |= sums[relaxation.factors[:, 1]]
    return np.flatnonzero(marked)


def tightened_columns(relaxation: Relaxation) -> np.ndarray:
    """Those that the model's `tighten` names, or by default those in nonconvex terms."""
    problem = relaxation.problem
    if not problem.plan.tighten:
        return nonconvex_columns(relaxation)
    return problem.named_to_tighten[relaxation.position(problem.named_to_tighten) >= 0]


def looseness(relaxation: Relaxation, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Per column of the problem: the violations that it takes part in, each weighted by its price."""
    problem, program, point = relaxation.problem, relaxation.program, relaxation.to_problem(x)
    written = np.where(relaxation.origin[:, 2] >= 0, z, 0.0)
    written[program.cones.linear :] = 0.0
    net = np.nan_to_num(relaxation.to_problem(np.abs(program.cost + written @ program.A)))
    gross = np.nan_to_num(relaxation.to_problem(np.abs(written) @ abs(program.A)))
    price = net + _UNPRICED * (gross + np.mean(net) + 1e-9)
    for atoms in reversed(problem.atoms):
        passed = price[atoms.columns] * relaxation.relaxed[atoms.columns]
        if atoms.matrix is None:
            np.maximum.at(price, atoms.arguments, passed[:, None])
        else:
            price += passed @ abs(atoms.matrix)
    scores = np.nan_to_num(np.abs(term_errors(problem, point)), posinf=1e6) * price * relaxation.nonconvex
    if wholes := problem.univariates:
        # Inside an expression in one variable, what counts is the error of the whole.
        errors = np.nan_to_num(np.abs(point - complete(problem, point)), posinf=1e6)
        scores[wholes.hidden] *= _UNPRICED**2
        scores[wholes.columns] += (errors * price)[wholes.columns]
    scores += _rank_defects(relaxation, point, gross)
    for atoms in reversed(problem.atoms):
        if atoms.matrix is None:
            np.add.at(scores, atoms.arguments, scores[atoms.columns, None])
        else:
            scores += scores[atoms.columns] @ (atoms.matrix != 0)
    return scores


def _rank_defects(relaxation: Relaxation, point: np.ndarray, price: np.ndarray) -> np.ndarray:
    """How far each entry of a Hermitian variable is below rank one, passed on to the terms that it equals."""
    problem = relaxation.problem
    defects = np.zeros(problem.size)
    for matrix in problem.variables.values():
        if isinstance(matrix, Hermitian) and matrix.declared.meaning:
            ends = matrix.diagonal[matrix.pairs]
            short = np.sqrt(np.abs(point[ends].prod(axis=1))) - np.hypot(
                point[matrix.real], point[matrix.imaginary]
            )
            cost = np.nan_to_num(np.abs(short)) * (price[matrix.real] + price[matrix.imaginary])
            defects[matrix.real] = defects[matrix.imaginary] = cost
            np.add.at(defects, ends, cost[:, None] / 2)
    rows = problem.rows
    starts = rows.matrix.indptr[:-1][rows.equal & (rows.lengths == 2)]
    first, second = rows.matrix.indices[starts], rows.matrix.indices[starts + 1]
    for source, target in ((first, second), (second, first)):
        np.add.at(
            defects, target, defects[source] * problem.is_variable[source] * relaxation.nonconvex[target]
        )
    return defects
