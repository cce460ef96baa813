"""Semidefinite blocks of a Hermitian variable, rescaled by congruence.

W is semidefinite exactly when U W U^H is, for any invertible U. Near a solution the entries of W are almost
equal and its cone almost flat; the author's `scale` hints give a U whose rows are magnified differences.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hullc.lowering.ir.blocks import Block, Doubts, Kind, RowKind
from hullc.lowering.ir.enclosure import ROUNDOFF, Enclosure
from hullc.lowering.ir.problem import Cliques, Problem
from hullc.lowering.ir.variables import Hermitian
from hullc.lowering.relax.data_blocks import uncovered

CLIQUE, MINOR = RowKind("semidefinite clique"), RowKind("rescaled minor")
# From the lines of a Hermitian cone of order 2 to those of a second-order cone.
_TO_SECOND_ORDER = np.array([[1.0, 1, 0, 0], [1, -1, 0, 0], [0, 0, 2, 0], [0, 0, 0, 2]])


def clique_block(problem: Problem, cliques: Cliques) -> Block:
    matrix = problem.variables[cliques.variable]
    assert isinstance(matrix, Hermitian)
    origin = np.tile([cliques.statement, 0, -1], (len(cliques.members), 1))
    return _block(CLIQUE, matrix, cliques.members, cliques.congruence, origin)


def minor_cones(
    problem: Problem,
    sides: np.ndarray,
    roots: np.ndarray,
    wanted: np.ndarray,
    doubt: np.ndarray,
    origin: np.ndarray,
) -> Iterator[tuple[np.ndarray, Block]]:
    """Of the rows |roots|^2 <= the product of `sides`: those that are a hinted minor, and their cones.

    On paper each root may have a weight that differs from 1 by as much as its row's `doubt`.
    """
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
            _block(
                MINOR, matrix, matrix.hinted[hints[chosen]], congruence, origin[chosen], gain, doubt[chosen]
            ),
        )


def _block(
    made_by: RowKind,
    matrix: Hermitian,
    members: np.ndarray,
    congruence: np.ndarray,
    origin: np.ndarray,
    gain: np.ndarray | float = 0.0,
    doubt: np.ndarray | float = 0.0,
) -> Block:
    """Members are in rising order, so each entry above the block's diagonal is a stored one."""
    above, beside = np.triu_indices(members.shape[1], 1)
    entries = matrix.entries(members[:, above].ravel(), members[:, beside].ravel())
    entries = entries.reshape(len(members), len(above))
    columns = np.hstack([matrix.diagonal[members], matrix.real[entries], matrix.imaginary[entries]])
    return congruent_block(made_by, columns, np.ones(columns.shape), congruence, origin, gain, doubt)


def congruent_block(
    made_by: RowKind,
    columns: np.ndarray,
    signs: np.ndarray,
    congruence: np.ndarray,
    origin: np.ndarray,
    gain: np.ndarray | float = 0.0,
    doubt: np.ndarray | float = 0.0,
) -> Block:
    """The cones U W U^H, where the lines of each W are `columns` times `signs` of 1, -1 or 0."""
    count, order = congruence.shape[:2]
    # Any U is valid, so its parts are kept to sizes whose products neither overflow nor underflow.
    real, imaginary = (
        np.where((np.abs(part) > 1e-50) & (np.abs(part) < 1e50), part, 0.0)
        for part in (congruence.real, congruence.imag)
    )
    congruence = real + 1j * imaginary
    lines = _lines(congruence, -1.0) * signs[:, None]
    sizes = _lines(np.abs(real) + 1j * np.abs(imaginary), 1.0) * np.abs(signs[:, None])
    if order == 2:
        lines, sizes = _TO_SECOND_ORDER @ lines, np.abs(_TO_SECOND_ORDER) @ sizes
    block, line, place = np.nonzero(sizes)
    rows, columns, values = block * order**2 + line, columns[block, place], -lines[block, line, place]
    # Each entry took at most four roundings, of terms whose sizes add up to `sizes`.
    share = 4 * ROUNDOFF + 2 * np.broadcast_to(doubt, count)[block] * (place >= order)
    errors = uncovered(Enclosure(values, share * sizes[block, line, place]))
    doubts = Doubts(rows[errors > 0], columns[errors > 0], errors[errors > 0]) if errors.any() else None
    stored, b = values != 0, np.zeros(count * order**2)
    kind: Kind = "hermitian" if order > 2 else "second_order" if order == 2 else "nonnegative"
    return Block(
        kind, made_by, order**2, rows[stored], columns[stored], values[stored], b, origin, gain, doubts=doubts
    )


def _lines(congruence: np.ndarray, minus: float) -> np.ndarray:
    """The lines of U W U^H as a matrix times those of W. With `minus` at +1, each subtraction is an addition.

    Entry (p, q) has U[p,a] conj(U[q,b]) times W[a,b], for all a and b. For a < b, W[b,a] is the conjugate of
    W[a,b], so the real part of W[a,b] has the sum of two such factors, and its imaginary part i times their
    difference.
    """
    order = congruence.shape[1]
    above, beside = np.triu_indices(order, 1)
    left, right = np.r_[0:order, above], np.r_[0:order, beside]

    def factors(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        p, q = congruence[:, left][:, :, a], congruence[:, right][:, :, b]
        return p.real * q.real + p.imag * q.imag, p.imag * q.real + minus * p.real * q.imag

    (real, imaginary), (back_real, back_imaginary) = factors(left, right), factors(beside, above)
    off_real, off_imaginary = real[:, :, order:], imaginary[:, :, order:]
    real_lines = [real[:, :, :order], off_real + back_real, back_imaginary + minus * off_imaginary]
    imaginary_lines = [imaginary[:, :, :order], off_imaginary + back_imaginary, off_real + minus * back_real]
    return np.concatenate([np.concatenate(real_lines, 2), np.concatenate(imaginary_lines, 2)[:, order:]], 1)
