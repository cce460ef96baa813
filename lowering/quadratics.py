"""Write convex quadratics with cross terms as sums of squares, which stay exact."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from hullc.lowering.arrays import COEFFICIENT_ERROR
from hullc.lowering.columns import Columns, widened
from hullc.lowering.problem import Rows

_DENSE_ORDER = 3000
_RATIONAL_ORDER = 40


def complete_squares(rows: Rows, columns: Columns) -> Rows:
    """Each convex block x'Qx of a row is replaced by squares of new columns.

    An equality keeps its row, and gains the completed one for its convex side.
    """
    left, right = columns.quadratic(rows.matrix.indices)
    # A convex block has the squares of both factors of each of its products.
    place = rows.entry_rows * columns.size
    squared = (place + left)[(left >= 0) & (left == right)]
    crossed = left != right
    for factor in (left, right):
        crossed[crossed] = np.isin((place + factor)[crossed], squared)
    likely = rows.count(crossed) > 0
    if not likely.any():
        return rows
    equalities = rows[np.flatnonzero(likely & rows.equal)]
    sides = Rows.stack([rows, equalities.one_sided(), equalities.reversed()])
    candidates = np.r_[np.flatnonzero(likely & ~rows.equal), len(rows) : len(sides)]
    matrix, added = sides.matrix.copy(), []
    kept = np.arange(len(sides)) < len(rows)
    for row in candidates.tolist():
        entries = np.arange(matrix.indptr[row], matrix.indptr[row + 1])
        for block, variables, weights, forms in _convex_blocks(
            matrix.indices[entries], matrix.data[entries], columns
        ):
            columns.statement = int(sides.statement[row])
            instances = np.full(len(forms), sides.instance[row])
            local = sparse.csr_array(forms)
            lines = sparse.csr_array(
                (local.data, variables[local.indices], local.indptr), (len(forms), columns.size)
            )
            roots = columns.affine(lines, np.zeros(len(forms)), instances)
            added.append(
                (weights, np.full(len(forms), row), columns.function("square", roots[:, None], instances))
            )
            matrix.data[entries[block]] = 0.0
            kept[row] = True
    matrix = widened(matrix, columns.size)
    if added:
        weights, lines, squares = map(np.concatenate, zip(*added, strict=True))
        matrix = matrix + sparse.csr_array((weights, (lines, squares)), shape=matrix.shape)
    matrix.eliminate_zeros()
    return replace(sides, matrix=matrix)[np.flatnonzero(kept)]


def _convex_blocks(
    terms: np.ndarray, values: np.ndarray, columns: Columns
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """Per connected convex block: its entries, its variables, and weights and forms of its squares."""
    left, right = columns.quadratic(terms)
    entries = np.flatnonzero(left >= 0)
    variables, local = np.unique(np.r_[left[entries], right[entries]], return_inverse=True)
    first, second = local.reshape(2, -1)
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(len(variables),) * 2)
    _, block_of = sparse.csgraph.connected_components(graph, directed=False)
    blocks = []
    order = np.argsort(block_of[first], kind="stable")
    starts = np.searchsorted(block_of[first][order], np.arange(len(variables) + 1))
    for block in np.unique(block_of[first[first != second]]):
        own = order[starts[block] : starts[block + 1]]
        members, places = np.unique(np.r_[first[own], second[own]], return_inverse=True)
        if len(members) > _DENSE_ORDER:
            continue
        dense = np.zeros((len(members),) * 2)
        dense[tuple(places.reshape(2, -1))] = values[entries[own]] / 2
        if squares := _squares(dense + dense.T):
            blocks.append((entries[own], variables[members], *squares))
    return blocks


def _squares(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Weights d > 0 and forms L with sum(d (L x)^2) <= x'Qx, equal but for rounding; None if not convex."""
    order, diagonal = len(matrix), matrix.diagonal()
    if not (diagonal > 0).all():
        return None
    try:
        # The shift exceeds the factorisation's backward error.
        factor = np.linalg.cholesky(matrix - np.diag(diagonal * order * (order + 2) * 2.0**-51))
        return factor.diagonal() ** 2, (factor / factor.diagonal()).T
    except np.linalg.LinAlgError:
        if order > _RATIONAL_ORDER:
            return None
    # A singular matrix can only be told from an indefinite one in exact arithmetic.
    rest = np.array([[Fraction(value) for value in line] for line in matrix.tolist()], dtype=object)
    weights, forms = [], []
    for pivot in range(order):
        line = rest[pivot].copy()
        if line[pivot] < 0 or (line[pivot] == 0 and line.any()):
            return None
        if line[pivot]:
            square = np.outer(line, line / line[pivot])
            rest -= square
            # What is left of a perfect square with rounded coefficients would fix its variables at zero.
            if (square.diagonal() > COEFFICIENT_ERROR * diagonal).any():
                weights.append(line[pivot])
                forms.append(line / line[pivot])
    return np.array(weights, dtype=float), np.array(forms, dtype=float)
