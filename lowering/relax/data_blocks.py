"""Rows and cones of data as blocks, with the errors that the proof must pay for."""

from __future__ import annotations

import numpy as np

from hullc.lowering.ir.arrays import COEFFICIENT_ERROR
from hullc.lowering.ir.blocks import AS_WRITTEN, Block, Doubts, Kind, RowKind
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.rows import Rows


def uncovered(numbers: Enclosure) -> np.ndarray:
    """The part of each error that is beyond what every proof allows for. Most data has none."""
    return np.maximum(1.001 * numbers.errors - 0.99 * COEFFICIENT_ERROR * np.abs(numbers.value), 0.0)


def is_known(terms: Coefficients, b: Enclosure) -> np.ndarray:
    """The rows with a finite limit, and no number of which nothing is known."""
    return (terms.total(terms.entries.errors) + b.error < np.inf) & np.isfinite(b.value)


def enclosed_block(
    kind: Kind,
    made_by: RowKind,
    size: int,
    terms: Coefficients,
    b: Enclosure,
    origin: np.ndarray,
    gain: np.ndarray | float = 0.0,
) -> Block:
    """Cones of data, with its errors. One with a number of which nothing is known is left out."""
    if not (kept := is_known(terms, b).reshape(-1, size).all(axis=1)).all():
        lines = np.flatnonzero(np.repeat(kept, size))
        terms, b, origin, gain = terms[lines], b[lines], origin[kept], np.broadcast_to(gain, kept.shape)[kept]
    errors, leeway, signed = uncovered(terms.entries), uncovered(b), terms.signed
    doubtful = np.flatnonzero(errors)
    doubts = (
        Doubts(terms.rows[doubtful], terms.columns[doubtful], errors[doubtful]) if len(doubtful) else None
    )
    limits = b.value
    if kind in ("nonnegative", "second_order"):
        # A cone whose first line gains all the leeway holds the true one.
        # So the solver sees what the proof uses.
        limits, leeway = limits + (np.arange(len(limits)) % size == 0) * _by_cone(leeway, size), 0 * leeway
    return Block(
        kind,
        made_by,
        size,
        signed.rows,
        signed.columns,
        signed.entries.value,
        limits,
        origin,
        gain,
        leeway,
        doubts,
    )


def _by_cone(errors: np.ndarray, size: int) -> np.ndarray:
    """For each line, the sum over its cone."""
    return np.repeat(errors.reshape(-1, size).sum(axis=1), size)


def written_blocks(rows: Rows) -> list[Block]:
    """A model's own linear rows."""
    kinds: tuple[tuple[Kind, Rows], ...] = (
        ("zero", rows.only(rows.equal)),
        ("nonnegative", rows.only(~rows.equal)),
    )
    return [
        enclosed_block(
            kind, AS_WRITTEN, 1, part.coefficients, part.limit, np.column_stack(part.origin), part.sign
        )
        for kind, part in kinds
        if len(part)
    ]
