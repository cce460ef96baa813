"""The LP format, in the dialect that Gurobi and HiGHS share."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hullc.backends.export.fields import joined, numbers
from hullc.backends.export.quadratic import OBJECTIVE, quadratic_form
from hullc.lowering.ir.program import Program

_TERMS_PER_LINE = 3


def lp_text(
    program: Program, columns: np.ndarray, rows: np.ndarray, maximize: bool, integers: np.ndarray
) -> str:
    form = quadratic_form(program, columns, rows, maximize)
    width, squares = len(form.columns), form.columns + " ^2"
    # Zero costs are written too: readers number the columns as they first meet them.
    cost = sparse.csr_array((form.cost, np.arange(width), [0, width]), (1, width))
    curvature = sparse.csr_array(2 * form.quadratic[None])
    limits = np.where(form.equal, numbers(form.b, " = {}\n"), numbers(form.b, " <= {}\n"))
    parts = [
        "Maximize\n" if maximize else "Minimize\n",
        _sums(f" {OBJECTIVE}:", cost, form.columns, "\n"),
        _sums("  + [", curvature, squares, " ] / 2\n") if curvature.nnz else "",
        "Subject To\n",
        _sums(" " + form.rows + ":", form.A, form.columns, limits),
        _sums(" " + form.cone_names + ": [", form.cones, squares, " ] <= 0\n"),
        "Bounds\n",
        joined(numbers(form.lower, " {} <= "), form.columns, numbers(form.upper, " <= {:+}\n")),
        "Generals\n" + joined(" ", form.columns[integers], "\n") if len(integers) else "",
        "End\n",
    ]
    return "".join(parts)


def _signed(values: np.ndarray) -> np.ndarray:
    text = numbers(np.abs(values), " + {} ")
    text[values < 0] = numbers(-values[values < 0], " - {} ")
    return text


def _sums(
    before: np.ndarray | str, matrix: sparse.csr_array, names: np.ndarray, after: np.ndarray | str
) -> str:
    """Each row as a sum of terms between two texts. No row may be empty."""
    starts, ends = matrix.indptr[:-1], matrix.indptr[1:]
    place = np.arange(matrix.nnz) - np.repeat(starts, ends - starts)
    opening, closing = np.full((2, matrix.nnz), "", dtype=object)
    opening[place % _TERMS_PER_LINE == 0] = "\n  "
    opening[starts], closing[ends - 1] = before, after
    return joined(opening, _signed(matrix.data), names[matrix.indices], closing)
