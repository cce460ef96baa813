"""Propagation through expressions in one variable, to the nearest cell."""

from __future__ import annotations

import numpy as np

from hullc.lowering.ir.arrays import ramps
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.univariates import CellTable


def bound_expressions(table: CellTable, box: Box) -> None:
    """Each is at most the greatest peak of the cells that its base can lie in."""
    columns, (cells, starts, _) = table.univariates.columns, _cells_in(table, box)
    most, least = np.maximum.reduceat(table.peak[:, cells], starts, axis=1)
    box.lower[columns] = np.maximum(box.lower[columns], -least)
    box.upper[columns] = np.minimum(box.upper[columns], most)


def narrow_bases(table: CellTable, box: Box, open_only: bool) -> None:
    """A base lies in no cell whose range misses the expression's bounds. With none left, its bounds cross."""
    columns, bases = table.univariates.columns, table.univariates.bases
    cells, starts, counts = _cells_in(table, box)
    most, least = table.peak[:, cells]
    possible = (most >= box.lower[columns].repeat(counts)) & (-least <= box.upper[columns].repeat(counts))
    lower = np.minimum.reduceat(np.where(possible, table.left[cells], 1e300), starts)
    upper = np.maximum.reduceat(np.where(possible, table.right[cells], -1e300), starts)
    if open_only:
        lower[np.isfinite(box.lower[bases])], upper[np.isfinite(box.upper[bases])] = -np.inf, np.inf
    np.maximum.at(box.lower, bases, lower)
    np.minimum.at(box.upper, bases, upper)


def _cells_in(table: CellTable, box: Box) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those of every expression, end to end; where each one's start; and how many each has."""
    bases = table.univariates.bases
    first, counts = table.meeting(np.arange(len(bases)), box.lower[bases], box.upper[bases])
    return first.repeat(counts) + ramps(counts), counts.cumsum() - counts, counts
