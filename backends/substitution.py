"""Variables that an equation gives outright, which a local solve of a large problem can do without."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem


@dataclass(frozen=True)
class Substitution:
    """Each of the `columns` is the one variable of its row in `rows`, with its coefficient in `weights`.

    The rest of that row is functions of variables that stay. `later` marks these columns and their functions.
    """

    columns: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    later: np.ndarray


def substitution(problem: Problem, candidates: np.ndarray) -> Substitution:
    """Of the marked columns, those that a row defines. Branch flows in terms of voltages are an example."""
    rows, columns = problem.rows, problem.rows.matrix.indices
    defining = rows.equal & (rows.lengths > 1) & (rows.count(problem.is_variable[columns]) == 1)
    entries = np.flatnonzero(defining[rows.entry_rows] & candidates[columns] & (rows.matrix.data != 0))
    entries = entries[np.unique(columns[entries], return_index=True)[1]]
    # A row whose functions read such a variable, its own included, might define nothing.
    readers = rows.count(_with_functions(problem, columns[entries])[columns])
    entries = entries[readers[rows.entry_rows[entries]] == 1]
    chosen = columns[entries]
    return Substitution(
        chosen, rows.entry_rows[entries], rows.matrix.data[entries], _with_functions(problem, chosen)
    )


def unbounded_variables(problem: Problem, box: Box) -> np.ndarray:
    """Only these are worth substituting: a bound on the others would become a row."""
    return problem.is_variable & np.isinf(box.lower) & np.isinf(box.upper)


def _with_functions(problem: Problem, columns: np.ndarray) -> np.ndarray:
    marked = np.zeros(problem.size, dtype=bool)
    marked[columns] = True
    for atoms in problem.atoms if len(columns) else ():
        marked[atoms.columns] = (
            marked[atoms.arguments].any(axis=1) if atoms.matrix is None else abs(atoms.matrix) @ marked > 0
        )
    return marked
