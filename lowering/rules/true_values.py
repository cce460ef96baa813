"""The true values of the auxiliary variables at a point."""

from __future__ import annotations

import numpy as np

from hullc.lowering.ir.problem import Problem
from hullc.lowering.rules.table import RULES


def complete(problem: Problem, x: np.ndarray) -> np.ndarray:
    """The point with each function's column set to its true value."""
    x = x.copy()
    with np.errstate(all="ignore"):
        for atoms in problem.atoms:
            if atoms.matrix is None:
                x[atoms.columns] = RULES[atoms.kind].value(list(x[atoms.arguments.T]), atoms.parameter, np)
            else:
                x[atoms.columns] = atoms.matrix @ x + atoms.parameter
    return x


def term_errors(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Per column of a relaxed point: its value less that of its function at its arguments' values."""
    errors = np.zeros(problem.size)
    with np.errstate(all="ignore"):
        for atoms in (atoms for atoms in problem.atoms if atoms.matrix is None):
            errors[atoms.columns] = x[atoms.columns] - RULES[atoms.kind].value(
                list(x[atoms.arguments.T]), atoms.parameter, np
            )
    return errors
