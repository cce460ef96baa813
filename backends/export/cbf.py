"""The Conic Benchmark Format. Names become comments, bounds become rows, and a quadratic cost a cone."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hullc.backends.export.fields import joined, numbers
from hullc.lowering.ir.program import Program


def cbf_text(
    program: Program, columns: np.ndarray, rows: np.ndarray, maximize: bool, integers: np.ndarray
) -> str:
    cones, sense = program.cones, -1.0 if maximize else 1.0
    cost = sense * np.r_[program.cost, np.ones(int(program.quadratic.any()))]
    # The format's rows are A x + b in K. Here b is a last column, until it is written.
    padding = sparse.csr_array((len(program.b), len(cost) - len(program.cost)))
    affine = sparse.hstack([-program.A, padding, sparse.csr_array(program.b[:, None])], format="csr")
    scalar = cones.scalar
    bounds, epigraph = _bound_rows(program, len(cost)), _epigraph_rows(program, len(cost))
    matrix = sparse.vstack([affine[:scalar], bounds, epigraph], format="csr")
    domains = [("L=", cones.zero), ("L+", cones.nonnegative)]
    domains += [("Q" if size > 1 else "L+", size) for size in cones.second_order.tolist()]
    domains += [("L+", bounds.shape[0]), ("QR", epigraph.shape[0])]
    domains = [domain for domain in domains if domain[1]]
    listed = "".join(f"{kind} {size}\n" for kind, size in domains)
    places, embedding = _real_embedding(program)
    orders = joined(numbers(2 * cones.hermitian, "{}\n"))
    first_rows = scalar + np.cumsum(cones.hermitian**2) - cones.hermitian**2
    (a_entries, b_entries), (h_entries, d_entries) = _split(matrix), _split(embedding @ affine)
    used = np.flatnonzero(cost)
    parts = [
        "VER\n3\n\n",
        f"OBJSENSE\n{'MAX' if maximize else 'MIN'}\n\n",
        _legend("variable", columns),
        f"VAR\n{len(cost)} 1\nF {len(cost)}\n\n" if len(cost) else "VAR\n0 0\n\n",
        _section("INT", integers),
        _legend("semidefinite constraint", rows[first_rows]),
        f"PSDCON\n{len(cones.hermitian)}\n{orders}\n" if orders else "",
        _legend("constraint", rows[:scalar]),
        f"CON\n{matrix.shape[0]} {len(domains)}\n{listed}\n" if domains else "",
        _section("OBJACOORD", cost[used], used),
        f"OBJBCOORD\n{float(sense * program.offset)}\n\n" if program.offset else "",
        _section("ACOORD", a_entries.data, a_entries.row, a_entries.col),
        _section("BCOORD", b_entries.data, b_entries.row),
        _section(
            "HCOORD", h_entries.data, places[0, h_entries.row], h_entries.col, *places[1:, h_entries.row]
        ),
        _section("DCOORD", d_entries.data, *places[:, d_entries.row]),
    ]
    return "".join(parts)


def _legend(kind: str, names: np.ndarray) -> str:
    return joined(numbers(np.arange(len(names)), f"# {kind} {{}}: "), names, "\n")


def _section(keyword: str, values: np.ndarray, *indices: np.ndarray) -> str:
    lines = joined(*(numbers(index, "{} ") for index in indices), numbers(values, "{}\n"))
    return f"{keyword}\n{len(values)}\n{lines}\n" if lines else ""


def _split(affine: sparse.csr_array) -> tuple[sparse.coo_array, sparse.coo_array]:
    """The coefficients and the constants. The format forbids stating a position twice."""
    affine.sum_duplicates()
    affine.eliminate_zeros()
    return affine[:, :-1].tocoo(), affine[:, -1:].tocoo()


def _bound_rows(program: Program, width: int) -> sparse.csr_array:
    below, above = np.flatnonzero(np.isfinite(program.lower)), np.flatnonzero(np.isfinite(program.upper))
    signs = np.r_[np.ones(len(below)), -np.ones(len(above))]
    terms = sparse.csr_array((signs, np.r_[below, above], np.arange(len(signs) + 1)), (len(signs), width))
    constants = np.r_[-program.lower[below], program.upper[above]]
    return sparse.hstack([terms, sparse.csr_array(constants[:, None])], format="csr")


def _epigraph_rows(program: Program, width: int) -> sparse.csr_array:
    """The rotated cone 2 t (1/2) >= sum(quadratic x^2), where t is the last variable."""
    curved = np.flatnonzero(program.quadratic)
    if not len(curved):
        return sparse.csr_array((0, width + 1))
    values, columns = np.r_[1.0, 0.5, np.sqrt(program.quadratic[curved])], np.r_[width - 1, width, curved]
    return sparse.csr_array((values, columns, np.arange(len(values) + 1)), (len(values), width + 1))


def _real_embedding(program: Program) -> tuple[np.ndarray, sparse.csr_array]:
    """The lower triangle of [[Re, -Im], [Im, Re]] for each Hermitian cone.

    Gives the cone, row and column of each entry, and the map from the program's rows to the entries.
    """
    blocks = [np.zeros((5, 0), dtype=np.int64)]
    for rows in program.cones.hermitian_rows():
        order = round(rows.shape[1] ** 0.5)
        diagonal, (a, b) = np.arange(order), np.triu_indices(order, 1)
        real, imaginary = order + np.arange(len(a)), order + len(a) + np.arange(len(a))
        cone = np.flatnonzero(program.cones.hermitian == order)[:, None]
        for row, column, source, sign in (
            (diagonal, diagonal, diagonal, 1),
            (order + diagonal, order + diagonal, diagonal, 1),
            (b, a, real, 1),
            (order + b, order + a, real, 1),
            (order + a, b, imaginary, 1),
            (order + b, a, imaginary, -1),
        ):
            blocks.append(np.reshape(np.broadcast_arrays(cone, row, column, rows[:, source], sign), (5, -1)))
    table = np.hstack(blocks)
    count = table.shape[1]
    return table[:3], sparse.csr_array(
        (1.0 * table[4], table[3], np.arange(count + 1)), (count, len(program.b))
    )
