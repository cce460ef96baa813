"""Reads off the rows what an author would say by `scale`. It rescales cones, and so needs no trust.

Take a row f = y (W[i,i] / |t|^2 - W[i,k] / t), for some other column f. If f is of ordinary size and y is
large, then V[i]/t - V[k] is small. Rows of that shape give both y and t.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hullc.lowering.build.cliques import Hints
from hullc.lowering.ir.lifting import Entries
from hullc.lowering.ir.rows import Rows


def read_hints(rows: Rows, pairs: np.ndarray, entries: Entries) -> Hints:
    matrix, count = sparse.csc_array(rows.matrix), len(pairs)
    in_matrix = np.zeros(matrix.shape[1], dtype=bool)
    in_matrix[np.r_[entries.real, entries.imaginary, entries.diagonal.ravel()]] = True
    inside, values = in_matrix[rows.signed.columns], np.abs(rows.signed.entries.value)
    # Per row: the largest coefficient of any other column, or else its constant.
    others = np.zeros(len(rows))
    np.maximum.at(others, rows.entry_rows[~inside], values[~inside])
    others = np.where(others > 0, others, np.maximum(np.abs(rows.rhs), 1.0))

    # One line for each entry in each row. There, the entry's terms are re(conj(weight) W[i,k]).
    uses = (matrix[:, entries.real] + 1j * matrix[:, entries.imaginary]).tocoo()
    row, entry, weight = uses.row, uses.col, uses.data / others[uses.row]
    leverage = np.ones(count)
    np.maximum.at(leverage, entry, np.abs(weight))

    first, second = (_at(rows.matrix, row, entries.diagonal[entry, end]) / others[row] for end in (0, 1))
    alone = np.bincount(row, minlength=len(rows))[row] == 1
    # Where V[i] = t V[k], the entries W[i,i], W[i,k] and W[k,k] are as 1, 1 / conj(t) and 1 / |t|^2, and also
    # as |t|^2, t and 1. The rows with one diagonal entry should then vanish.
    ratios = _root(count, entry, weight, second, alone & (first == 0))
    ratios = np.where(
        np.isnan(ratios), 1 / _root(count, entry, weight, first, alone & (second == 0)).conj(), ratios
    )
    ratios = np.where((np.abs(ratios) > 1e-4) & (np.abs(ratios) < 1e4), ratios, 1.0)
    return Hints(pairs, np.sqrt(np.minimum(leverage, 1e14)), ratios)


def _at(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.asarray(matrix[rows, columns]).ravel() if len(rows) else np.zeros(0)


def _root(
    count: int, entry: np.ndarray, weight: np.ndarray, constant: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """Per entry, the w that best makes re(conj(weight) w) + constant zero on its lines; NaN if none does."""
    chosen = chosen & (constant != 0)
    a, b, c = weight.real[chosen], weight.imag[chosen], constant[chosen]
    aa, ab, bb, ac, bc = (
        np.bincount(entry[chosen], each, count) for each in (a * a, a * b, b * b, a * c, b * c)
    )
    determinant = aa * bb - ab**2
    roots = ((ab * bc - bb * ac) + 1j * (ab * ac - aa * bc)) / determinant
    return np.where(determinant > 1e-3 * (aa + bb) ** 2, roots, np.nan)
