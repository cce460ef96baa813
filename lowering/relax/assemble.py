"""Blocks of rows to one conic program, over the columns that they use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hullc.lowering.ir.arrays import COEFFICIENT_ERROR
from hullc.lowering.ir.blocks import Block, Doubts
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import reach_of_errors
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.program import Cones, Errors, Program
from hullc.lowering.relax.data_blocks import uncovered

_ORDER = ("zero", "nonnegative", "second_order", "hermitian")
_NOTHING = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Cost:
    """`quadratic @ x**2 + linear @ x + offset`, over the problem's columns."""

    linear: Enclosure
    quadratic: np.ndarray
    offset: Enclosure


def assemble(
    blocks: Sequence[Block], width: int, box: Box, stated: Box, cost: Cost
) -> tuple[Program, np.ndarray, tuple[Block, ...]]:
    """The program, the columns that it has kept, and the blocks in its order.

    The solver sees the `stated` bounds, and the proof those of `box`. Columns past those are weights.
    """
    ordered = tuple(
        sorted((block for block in blocks if len(block.b)), key=lambda block: _ORDER.index(block.kind))
    )
    firsts = np.cumsum([0, *(len(block.b) for block in ordered)])
    height = int(firsts[-1])

    def padded(values: np.ndarray, for_weights: float) -> np.ndarray:
        return np.concatenate([values, np.full(width - len(values), for_weights)])

    rows = np.concatenate(
        [_NOTHING, *(block.rows + first for block, first in zip(ordered, firsts, strict=False))]
    )
    columns = np.concatenate([_NOTHING, *(block.columns for block in ordered)])
    values = np.concatenate([np.zeros(0), *(block.values for block in ordered)])
    used = padded((cost.linear.value != 0) | (cost.quadratic != 0), True)
    used[columns] = True
    # The objective's errors stand as those of one more row.
    doubts, leeway = _errors(ordered, firsts, cost)
    implied = Box(padded(box.lower, 0.0), padded(box.upper, 1.0))
    doubts = _paid_where_unused(doubts, leeway, used, implied)
    kept, place = np.flatnonzero(used), np.cumsum(used) - 1
    shape, places = (height, len(kept)), (rows, place[columns])
    matrix = sparse.csr_array((values, places), shape=shape)
    errors = _as_errors(doubts, leeway, place, shape)
    if matrix.nnz < len(values):
        # Where a rule named one column twice, each entry's share of error stays even if the two cancel.
        cancelled = COEFFICIENT_ERROR * (
            sparse.csr_array((np.abs(values), places), shape=shape) - abs(matrix)
        )
        if cancelled.nnz:
            errors = replace(errors, A=abs(cancelled) if errors.A is None else abs(cancelled) + errors.A)
    matrix.eliminate_zeros()
    program = Program(
        A=matrix,
        b=np.concatenate([np.zeros(0), *(block.b for block in ordered)]),
        cones=_cones(ordered),
        cost=padded(cost.linear.value, 0.0)[kept],
        quadratic=padded(cost.quadratic, 0.0)[kept],
        offset=float(cost.offset.value),
        lower=padded(stated.lower, 0.0)[kept],
        upper=padded(stated.upper, np.inf)[kept],
        implied_lower=implied.lower[kept],
        implied_upper=implied.upper[kept],
        errors=errors,
    )
    return program, kept, ordered


def _cones(blocks: Sequence[Block]) -> Cones:
    def sizes(kind: str) -> np.ndarray:
        return np.concatenate([_NOTHING, *(np.full(len(b.origin), b.size) for b in blocks if b.kind == kind)])

    orders = np.sqrt(sizes("hermitian")).round().astype(np.int64)
    return Cones(len(sizes("zero")), len(sizes("nonnegative")), sizes("second_order"), orders)


def _errors(blocks: Sequence[Block], firsts: np.ndarray, cost: Cost) -> tuple[Doubts, np.ndarray]:
    """Those of the entries, and those of the constants. The last row is the objective."""
    of_cost = uncovered(cost.linear)
    doubtful = np.flatnonzero(of_cost)
    parts = [(np.full(len(doubtful), firsts[-1]), doubtful, of_cost[doubtful])]
    leeway = np.zeros(firsts[-1] + 1)
    leeway[-1] = uncovered(cost.offset)
    for block, first in zip(blocks, firsts, strict=False):
        leeway[first : first + len(block.b)] = block.leeway
        if block.doubts:
            parts.append((block.doubts.rows + first, block.doubts.columns, block.doubts.errors))
    return Doubts(*map(np.concatenate, zip(*parts, strict=True))), leeway


def _paid_where_unused(doubts: Doubts, leeway: np.ndarray, used: np.ndarray, box: Box) -> Doubts:
    """A residue on a column that nothing else uses goes into its row's `leeway`, by the column's bounds.

    If the column has none, it is marked as `used`, and the proof has to do without that row.
    """
    lower, upper = box.lower[doubts.columns], box.upper[doubts.columns]
    paid = ~used[doubts.columns] & (np.maximum(-lower, upper) < 1e100)
    leeway += reach_of_errors(doubts.rows[paid], doubts.errors[paid], lower[paid], upper[paid], len(leeway))
    used[doubts.columns[~paid]] = True
    return Doubts(doubts.rows[~paid], doubts.columns[~paid], doubts.errors[~paid])


def _as_errors(doubts: Doubts, leeway: np.ndarray, place: np.ndarray, shape: tuple[int, int]) -> Errors:
    in_rows, columns = doubts.rows < shape[0], place[doubts.columns]
    entries = doubts.errors[in_rows], (doubts.rows[in_rows], columns[in_rows])
    matrix = sparse.csr_array(entries, shape=shape) if in_rows.any() else None
    of_cost = np.bincount(columns[~in_rows], doubts.errors[~in_rows], shape[1])
    return Errors(matrix, leeway[:-1], of_cost, float(leeway[-1]))
