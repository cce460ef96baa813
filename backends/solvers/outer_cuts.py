"""Linear cuts that stand in for cones, each kept as its normal in the dual cone.

A normal n gives the valid row n.(b - A x) >= 0, so a sum of multipliers times normals is a conic dual point.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hullc.lowering.ir.program import Program, hermitian_lines, hermitian_matrices

_LARGEST_WHOLE_CONE = 4


@dataclass(frozen=True)
class Violated:
    """Cuts on cones of one shape, one to a line.

    `depth` is how far the point is beyond each cut, and `size` the magnitude of the point in that cone.
    `price` is the rate at which the objective would pay for the depth, by the present dual point.
    """

    rows: np.ndarray
    normals: np.ndarray
    depth: np.ndarray
    size: np.ndarray
    price: np.ndarray

    def matrix(self, chosen: np.ndarray, width: int) -> sparse.csr_array:
        rows = self.rows[chosen]
        starts = np.arange(len(rows) + 1) * rows.shape[1]
        return sparse.csr_array((self.normals[chosen].ravel(), rows.ravel(), starts), (len(rows), width))


def separate(program: Program, x: np.ndarray, z: np.ndarray) -> Iterator[Violated]:
    """The deepest cut of each second-order cone, and one for each negative eigenvalue of a Hermitian one."""
    slack = program.b - program.A @ x
    for rows in program.cones.second_order_rows():
        norm = np.linalg.norm(slack[rows[:, 1:]], axis=1)
        outside = norm > slack[rows[:, 0]]
        rows, norm = rows[outside], norm[outside]
        normals = -slack[rows] / np.where(norm > 0, norm, 1.0)[:, None]
        normals[:, 0] = 1.0
        yield Violated(rows, normals, norm - slack[rows[:, 0]], norm, z[rows[:, 0]])
    for rows in program.cones.hermitian_rows():
        values, vectors = np.linalg.eigh(hermitian_matrices(slack[rows]))
        cone, which = np.nonzero(values < 0)
        vector = vectors[cone, :, which]
        normals = hermitian_lines(vector[:, :, None] * vector.conj()[:, None, :], dual=True)
        trace = z[rows[cone, : values.shape[1]]].sum(axis=1)
        yield Violated(rows[cone], normals, -values[cone, which], np.abs(values[cone]).max(axis=1), trace)


def tangent_normals(program: Program, x: np.ndarray) -> sparse.csr_array:
    """The cuts that touch the second-order cones on whose surface x lies."""
    shrunk = program.b.copy()
    for rows in program.cones.second_order_rows():
        shrunk[rows[:, 0]] -= 1e-3 * (program.b - program.A @ x)[rows[:, 0]]
    groups = separate(replace(program, b=shrunk), x, 0 * shrunk)
    blocks = [group.matrix(group.depth > 0, len(shrunk)) for group in groups]
    return sparse.vstack([sparse.csr_array((0, len(shrunk))), *blocks], format="csr")


def axis_normals(program: Program) -> sparse.csr_array:
    """The cuts t >= u_i and t >= -u_i, for the cones whose t varies."""
    pairs = [np.zeros((0, 2), dtype=np.int64)]
    for rows in program.cones.second_order_rows():
        rows = rows[np.diff(program.A.indptr)[rows[:, 0]] > 0]
        pairs.append(np.column_stack([np.repeat(rows[:, 0], rows.shape[1] - 1), rows[:, 1:].ravel()]))
    both = np.tile(np.vstack(pairs), 2).ravel()
    signs = np.tile([1.0, 1.0, 1.0, -1.0], len(both) // 4)
    return sparse.csr_array((signs, both, np.arange(0, len(both) + 1, 2)), (len(both) // 2, len(program.b)))


def disaggregated(program: Program) -> tuple[Program, np.ndarray]:
    """The program with each large second-order cone as a tree of cones of size three.

    A ball needs a number of cuts exponential in its dimension, and the tree only a linear one (Ben-Tal and
    Nemirovski, On polyhedral approximations of the second-order cone, 2001). Also gives the original number
    of each row; the rows of the new columns, which are the norms of pairs, have numbers past the last.
    """
    cones, height = program.cones, len(program.b)
    blocks, total = [], height
    for rows in cones.second_order_rows():
        if rows.shape[1] > _LARGEST_WHOLE_CONE:
            while rows.shape[1] > 3:
                kept = 2 - rows.shape[1] % 2
                pairs = rows[:, kept:].reshape(-1, 2)
                norms = total + np.arange(len(pairs))
                total += len(pairs)
                blocks.append(np.column_stack([norms, pairs]))
                rows = np.hstack([rows[:, :kept], norms.reshape(len(rows), -1)])
        blocks.append(rows)
    if total == height:
        return program, np.arange(height)
    hermitian = np.arange(cones.scalar, height)
    origin = np.concatenate([np.arange(cones.linear), *(rows.ravel() for rows in blocks), hermitian])
    sizes = np.concatenate([np.full(len(rows), rows.shape[1]) for rows in blocks])
    zeros = np.zeros(total - height)
    stacked = sparse.csr_array(sparse.block_diag([program.A, -sparse.eye_array(len(zeros))]))
    split = Program(
        stacked[origin],
        np.r_[program.b, zeros][origin],
        replace(cones, second_order=sizes),
        np.r_[program.cost, zeros],
        np.r_[program.quadratic, zeros],
        program.offset,
        np.r_[program.lower, zeros],
        np.r_[program.upper, zeros + np.inf],
        np.r_[program.implied_lower, zeros],
        np.r_[program.implied_upper, zeros + np.inf],
    )
    return split, origin
