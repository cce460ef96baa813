"""The forward step of propagation: what bounds on a function's arguments say of its value."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from hullc.lowering.ir.arrays import PADDING, down, up
from hullc.lowering.ir.atoms import Atoms
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import ROUNDOFF, Enclosure
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.variables import Hermitian
from hullc.lowering.relax.inequalities import least_terms
from hullc.lowering.rules.table import RULES


def bound_functions(all_atoms: Iterable[Atoms], box: Box) -> None:
    """Narrow each function's column to the range that its arguments allow."""
    for atoms in all_atoms:
        if atoms.coefficients is None:
            bounds = box.lower[atoms.arguments], box.upper[atoms.arguments]
            box.narrow(atoms.columns, *RULES[atoms.kind].range(*bounds, atoms.constant))
        else:
            terms, constant = atoms.coefficients, atoms.constant
            box.narrow(atoms.columns, _least(terms, constant, box), -_least(-terms, -constant, box))


def _least(terms: Coefficients, constant: Enclosure, box: Box) -> np.ndarray:
    """A value below each `terms @ x + constant` on the box."""
    signed = terms.signed
    least, lengths = least_terms(signed, box), np.diff(signed.starts)
    doubt = constant.error + terms.residue_reach(box.lower, box.upper)
    total, size = signed.total(least) + constant.value, signed.total(np.abs(least)) + np.abs(constant.value)
    lowered = down(total - doubt - (PADDING + ROUNDOFF * lengths) * (size + doubt))
    # A change of sign alone is exact, which keeps a symmetric interval symmetric.
    is_unit = (np.abs(signed.entries.value) == 1) & (signed.entries.error == 0)
    return np.where(
        (lengths == 1) & (signed.total(is_unit) == 1) & (constant.value == 0) & (doubt == 0), total, lowered
    )


def entry_sizes(matrix: Hermitian, box: Box) -> np.ndarray:
    """In a semidefinite matrix, |W[i,k]| <= sqrt(W[i,i]) sqrt(W[k,k])."""
    return up(np.sqrt(box.upper[matrix.diagonal[matrix.pairs]]).prod(axis=1))


def atoms_over(all_atoms: Iterable[Atoms], marked: np.ndarray) -> list[Atoms]:
    """Those that are functions of the marked columns, at any depth."""
    marked, found = marked.copy(), []
    for atoms in all_atoms:
        lines, operands = atoms.operands
        if len(lines := np.unique(lines[marked[operands]])):
            marked[atoms.columns[lines]] = True
            found.append(atoms[lines])
    return found


def may_lack_value(problem: Problem, box: Box) -> np.ndarray:
    """The functions that are not live and are undefined somewhere on the box, and all that is made of them.

    1/x is at least 1 on [0, 1] and at most -1 on [-1, 0], yet both hold x = 0, where a `when` row may be off.
    A domain ends only at zero, so an argument's lower end and its point nearest to zero tell.
    """
    marked = np.zeros(problem.size, dtype=bool)
    for atoms in problem.atoms:
        lines, operands = atoms.operands
        lacks = np.bincount(lines[marked[operands]], minlength=len(atoms.columns)) > 0
        if atoms.coefficients is None:
            lower, upper = box.lower[atoms.arguments[:, 0]], box.upper[atoms.arguments[:, 0]]
            for point in (lower, np.clip(0.0, lower, upper)):
                lacks |= RULES[atoms.kind].is_undefined(point, point, atoms.constant)
        marked[atoms.columns] = lacks & ~problem.live[atoms.columns]
    return marked
