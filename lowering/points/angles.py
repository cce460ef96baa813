"""The angles of a vector, from a Hermitian matrix that stands for its outer product."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hullc.lowering.ir.variables import Hermitian

# An entry that no equation reads still has this share of the largest weight, which ties every angle down.
_LEAST_WEIGHT = 1e-8


def fitted_angles(matrix: Hermitian, x: np.ndarray, leverage: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Angles whose differences are nearest to those of the entries. `fixed` is NaN where an angle is free.

    A spanning tree fits its own entries, and leaves each cycle's mismatch on the one entry that closes it.
    Least squares then moves the mismatch to the entries of least `leverage`, where it does least harm.
    Starting from the tree keeps a matrix of rank one exact, even if its angles wind round a cycle.
    """
    count, known = matrix.frame.size, np.isfinite(x[matrix.real] + x[matrix.imaginary])
    real, imaginary, pairs = matrix.real[known], matrix.imaginary[known], matrix.pairs[known]
    roots = _roots(count, pairs, fixed)
    angles = _along_a_tree(matrix, x, pairs, roots, fixed)
    free = np.setdiff1d(np.arange(count), roots)
    if not len(free):
        return angles
    lines = np.repeat(np.arange(len(pairs)), 2)
    differences = sparse.csc_array(
        (np.tile([1.0, -1.0], len(pairs)), (lines, pairs.ravel())), (len(pairs), count)
    )
    mismatch = np.angle((x[real] + 1j * x[imaginary]) * np.exp(-1j * (differences @ angles)))
    weights = leverage[real] + leverage[imaginary]
    weights = weights / (weights.max() or 1.0) + _LEAST_WEIGHT
    weighted = differences[:, free].T * weights
    angles[free] += spsolve(sparse.csc_array(weighted @ differences[:, free]), weighted @ mismatch)
    return angles


def _roots(count: int, pairs: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """One index of each connected component: a fixed one, if it has any."""
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    _, component = sparse.csgraph.connected_components(graph, directed=False)
    order = np.argsort(np.isnan(fixed), kind="stable")
    return order[np.unique(component[order], return_index=True)[1]]


def _along_a_tree(
    matrix: Hermitian, x: np.ndarray, pairs: np.ndarray, roots: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    count = matrix.frame.size
    # One more node, numbered `count`, joins the roots.
    ends = np.r_[pairs[:, 0], np.full(len(roots), count)], np.r_[pairs[:, 1], roots]
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(count + 1, count + 1))
    parent = sparse.csgraph.breadth_first_order(graph, count, directed=False)[1].astype(np.int64)
    parent[count] = count
    angles, inner = np.r_[np.nan_to_num(fixed), 0.0], np.flatnonzero(parent < count)
    entries = matrix.entries(inner, parent[inner])
    angles[inner] = np.sign(parent[inner] - inner) * np.arctan2(
        x[matrix.imaginary[entries]], x[matrix.real[entries]]
    )
    # Each pass doubles the length of the paths that have been summed.
    while (parent < count).any():
        angles, parent = angles + angles[parent], parent[parent]
    return angles[:count]
