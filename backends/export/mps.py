"""The free MPS format, with the QUADOBJ and QCMATRIX sections."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hullc.backends.export.fields import joined, numbers
from hullc.backends.export.quadratic import OBJECTIVE, QuadraticForm, quadratic_form
from hullc.lowering.ir.program import Program


def mps_text(
    program: Program, columns: np.ndarray, rows: np.ndarray, maximize: bool, integers: np.ndarray
) -> str:
    form = quadratic_form(program, columns, rows, maximize)
    width, curved = len(form.columns), np.flatnonzero(form.quadratic)
    # A column exists only if it has an entry, so zero costs are written too.
    cost = sparse.csr_array((form.cost, np.arange(width), [0, width]), (1, width))
    entries = sparse.vstack([cost, form.A], format="csc").tocoo()
    names = np.r_[np.array([OBJECTIVE], dtype=object), form.rows]
    open_above = np.isinf(form.upper[integers]) & np.isfinite(form.lower[integers])
    whole = np.isin(entries.col, integers)
    # A run of integer columns stands between two markers.
    edges = np.flatnonzero(np.diff(np.r_[False, whole, False]))
    runs = np.split(np.arange(entries.nnz), edges)
    markers = [
        "",
        *["    marker#  'MARKER'  'INTORG'\n", "    marker#  'MARKER'  'INTEND'\n"] * (len(edges) // 2),
    ]
    parts = [
        "NAME hullc\n",
        "OBJSENSE\n    MAX\n" if maximize else "",
        f"ROWS\n N  {OBJECTIVE}\n",
        joined(np.where(form.equal, " E  ", " L  "), form.rows, "\n"),
        joined(" L  ", form.cone_names, "\n"),
        "COLUMNS\n",
        *(
            marker + _entries(form.columns[entries.col[run]], names[entries.row[run]], entries.data[run])
            for marker, run in zip(markers, runs, strict=True)
        ),
        "RHS\n",
        _entries("rhs#", form.rows[form.b != 0], form.b[form.b != 0]),
        "BOUNDS\n",
        _bounds(form),
        # Some readers take an integer with no upper bound for a binary.
        joined(" PL bound#  ", form.columns[integers[open_above]], "\n"),
        "QUADOBJ\n" if len(curved) else "",
        _entries(form.columns[curved], form.columns[curved], 2 * form.quadratic[curved]),
        _cones(form),
        "ENDATA\n",
    ]
    return "".join(parts)


def _entries(first: np.ndarray | str, second: np.ndarray, values: np.ndarray) -> str:
    return joined("    ", first, "  ", second, numbers(values, "  {}\n"))


def _bounds(form: QuadraticForm) -> str:
    """The lower bound is always stated, since readers differ on what a lone negative upper bound means."""
    below, above = np.isfinite(form.lower), np.isfinite(form.upper)
    parts = [
        joined(" FR bound#  ", form.columns[~below & ~above], "\n"),
        joined(" MI bound#  ", form.columns[~below & above], "\n"),
        joined(" LO bound#  ", form.columns[below], numbers(form.lower[below], "  {}\n")),
        joined(" UP bound#  ", form.columns[above], numbers(form.upper[above], "  {}\n")),
    ]
    return "".join(parts)


def _cones(form: QuadraticForm) -> str:
    opening = np.full(form.cones.nnz, "    ", dtype=object)
    opening[form.cones.indptr[:-1]] = "QCMATRIX   " + form.cone_names + "\n    "
    names = form.columns[form.cones.indices]
    return joined(opening, names, "  ", names, numbers(form.cones.data, "  {}\n"))
