"""Semidefinite blocks of a Hermitian variable, rescaled by congruence.

W is semidefinite exactly when U W U^H is, for any invertible U. Near a solution the entries of W are almost
equal and its cone almost flat; the author's `scale` hints give a U whose rows are magnified differences.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hullc.lowering.emit import Block
from hullc.lowering.problem import Cliques, Problem
from hullc.lowering.variables import Hermitian

# From the lines of a Hermitian cone of order 2 to those of a second-order cone.
_TO_SECOND_ORDER = np.array([[1.0, 1, 0, 0], [1, -1, 0, 0], [0, 0, 2, 0], [0, 0, 0, 2]])


def clique_block(problem: Problem, cliques: Cliques) -> Block:
    matrix = problem.variables[cliques.variable]
    assert isinstance(matrix, Hermitian)
    origin = np.tile([cliques.statement, 0, -1], (len(cliques.members), 1))
    return _block("semidefinite clique", matrix, cliques.members, cliques.congruence, origin)


def minor_cones(
    problem: Problem, sides: np.ndarray, roots: np.ndarray, wanted: np.ndarray, origin: np.ndarray
) -> Iterator[tuple[np.ndarray, Block]]:
    """Of the rows |roots|^2 <= the product of `sides`: those that are a hinted minor, and their cones."""
    for matrix in problem.variables.values():
        if not isinstance(matrix, Hermitian) or not len(matrix.hinted):
            continue
        entries = matrix.entries(*matrix.hinted.T)
        hint_of = np.full(problem.size, -1)
        hint_of[matrix.real[entries[entries >= 0]]] = np.flatnonzero(entries >= 0)
        hints = hint_of[roots.min(axis=1)]
        chosen = wanted & (hints >= 0)
        if not chosen.any():
            continue
        chosen &= matrix.imaginary[entries[hints]] == roots.max(axis=1)
        chosen &= (matrix.diagonal[matrix.hinted[hints]] == np.sort(sides, axis=1)).all(axis=1)
        scales, inverse = np.maximum(matrix.scales[hints[chosen]], 1.0), 1 / matrix.ratios[hints[chosen]]
        congruence = np.stack([inverse, 0 * inverse, scales * inverse, -scales + 0j], axis=1).reshape(
            -1, 2, 2
        )
        gain = 4 * (scales * np.abs(inverse)) ** 2
        yield (
            chosen,
            _block("rescaled minor", matrix, matrix.hinted[hints[chosen]], congruence, origin[chosen], gain),
        )


def _block(
    rule: str,
    matrix: Hermitian,
    members: np.ndarray,
    congruence: np.ndarray,
    origin: np.ndarray,
    gain: np.ndarray | float = 0.0,
) -> Block:
    """Members are in rising order, so each entry above the block's diagonal is a stored one."""
    count, order = members.shape
    above, beside = np.triu_indices(order, 1)
    entries = matrix.entries(members[:, above].ravel(), members[:, beside].ravel()).reshape(count, len(above))
    columns = np.hstack([matrix.diagonal[members], matrix.real[entries], matrix.imaginary[entries]])
    left, right = np.r_[0:order, above], np.r_[0:order, beside]
    # Entry (p, q) of U W U^H has U[p,a] conj(U[q,b]) times W[a,b], for all a and b.
    forward = congruence[:, left][:, :, left] * congruence[:, right][:, :, right].conj()
    backward = congruence[:, left][:, :, beside] * congruence[:, right][:, :, above].conj()
    off = forward[:, :, order:]
    parts = np.concatenate([forward[:, :, :order], off + backward, 1j * (off - backward)], axis=2)
    lines = np.concatenate([parts.real, parts.imag[:, order:]], axis=1)
    if order == 2:
        lines = _TO_SECOND_ORDER @ lines
    block, line, place = np.nonzero(lines)
    triple = block * order**2 + line, columns[block, place], -lines[block, line, place]
    b = np.zeros(count * order**2)
    if order > 2:
        return Block("hermitian", rule, order**2, *triple, b, origin)
    return Block("second_order" if order == 2 else "nonnegative", rule, order**2, *triple, b, origin, gain)
