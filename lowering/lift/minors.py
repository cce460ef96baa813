"""Covers a matrix of rank one by semidefinite blocks, over a chordal extension of the entries in use."""

from __future__ import annotations

import numpy as np

from hullc.lowering.build.cliques import SIZES, CliqueBudget, Hints, chordal_blocks, is_too_large
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.lifting import Entries, Minors, Outer
from hullc.lowering.ir.rows import Rows
from hullc.lowering.lift.conditioning import read_hints
from hullc.lowering.lift.extension import Extension
from hullc.lowering.lift.found import Found


def covered(found: Found, extension: Extension, rows: Rows, box: Box, budget: CliqueBudget) -> Outer:
    """`rows` must be written in the matrix's entries. One that is too large gets no blocks."""
    pairs, diagonal = np.array(found.pairs), np.array(found.diagonal)
    is_real = found.form == "real"
    complex_pairs = pairs[:0] if is_real else pairs
    parts = np.array([found.entry(*pair) for pair in complex_pairs.tolist()], dtype=np.int64).reshape(-1, 2)
    angles = np.array(found.angles[: len(parts)], dtype=np.int64)
    entries = Entries(parts[:, 0], parts[:, 1], diagonal[complex_pairs], angles)
    groups, complete = list[tuple[np.ndarray, np.ndarray]](), False
    if not is_too_large(len(diagonal), pairs):
        hints = Hints.none() if is_real else read_hints(rows.widened(extension.size), pairs, entries)
        # A real block has one more row, for the 1 in V.
        sizes = [size - is_real for size in SIZES]
        groups, complete = chordal_blocks(len(diagonal), pairs, hints, sizes, budget)
    minors = tuple(
        _minors(found, extension, members, _centring(found, members, box) if is_real else congruence)
        for members, congruence in groups
    )
    return Outer(found.form, np.array(found.members), len(pairs), entries, minors, complete)


def _minors(found: Found, extension: Extension, members: np.ndarray, congruence: np.ndarray) -> Minors:
    used, is_real = set(found.pairs), found.form == "real"

    def part(i: int, k: int) -> tuple[int, int, float]:
        """The two columns of W[i,k], and the sign of the second. The member -1 is the 1 in V."""
        if i < 0:
            return found.members[k][0], -1, 0.0
        # W[i,k] is the conjugate of W[k,i].
        return (*found.entry(k, i), -1.0) if (k, i) in used else (*found.entry(i, k), 1.0)

    columns, signs = [], []
    above, beside = np.triu_indices(congruence.shape[1], 1)
    for block in members.tolist():
        extension.subject = found.diagonal[block[0]]
        diagonal = [extension.one()] * is_real + [found.diagonal[member] for member in block]
        block = [-1] * is_real + block
        real, imaginary, ways = zip(
            *(part(block[a], block[b]) for a, b in zip(above, beside, strict=True)), strict=True
        )
        columns.append([*diagonal, *real, *(real if is_real else imaginary)])
        signs.append([1.0] * (len(diagonal) + len(real)) + [way * (not is_real) for way in ways])
    return Minors(np.array(columns), np.array(signs), congruence, np.array(found.diagonal)[members[:, 0]])


def _centring(found: Found, members: np.ndarray, box: Box) -> np.ndarray:
    """The congruence that takes V to (1, u), where each u is an x shifted and scaled to [-1, 1]."""
    factors = np.array(found.members)[members, 0]
    lower, upper = box.lower[factors], box.upper[factors]
    centre, radius = (upper + lower) / 2, (upper - lower) / 2
    radius = np.maximum(radius, 1e-3 * np.abs(centre))
    count, order = members.shape
    congruence = np.zeros((count, order + 1, order + 1), dtype=complex)
    congruence[:, 0, 0], congruence[:, 1:, 0] = 1.0, -centre / radius
    congruence[:, np.arange(1, order + 1), np.arange(1, order + 1)] = 1 / radius
    return congruence
