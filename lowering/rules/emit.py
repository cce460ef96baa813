"""Collects the rows and cones of a relaxation, each with the statement, instance and rule that made it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.lowering.ir.blocks import Block, Kind, RowKind, Weights

# Columns and their coefficients, for each of some lines: one column to a line, or a matrix of several.
Summand = tuple[np.ndarray, np.ndarray | float]
# A row with larger numbers would only harm the solve, and leaving it out is safe.
LARGEST = 1e15


class Emitter:
    """A rule names the `subjects` of its rows: the columns whose owners they are reported under."""

    def __init__(self, owner: np.ndarray) -> None:
        self._owner = owner
        self.width = len(owner)
        self.blocks: list[Block] = []
        self.weights: list[Weights] = []

    def new_weights(
        self, subjects: np.ndarray, factors: np.ndarray, centre: np.ndarray, radius: np.ndarray
    ) -> np.ndarray:
        count = len(factors) << factors.shape[1]
        columns = np.arange(self.width, self.width + count).reshape(len(factors), -1)
        self.width += count
        self.weights.append(Weights(columns, factors, centre, radius, subjects))
        return columns

    def rows(
        self,
        made_by: RowKind,
        subjects: np.ndarray,
        summands: Sequence[Summand],
        rhs: np.ndarray | float,
        where: np.ndarray | None = None,
        equal: bool = False,
        leeway: np.ndarray | None = None,
    ) -> None:
        """sum(coefficient * column) <= rhs. A row with a number that is not finite is left out."""
        self._add(
            "zero" if equal else "nonnegative", made_by, subjects, [(summands, rhs)], 1.0, where, leeway
        )

    def cones(
        self,
        made_by: RowKind,
        subjects: np.ndarray,
        lines: Sequence[tuple[Sequence[Summand], np.ndarray | float]],
        where: np.ndarray | None = None,
    ) -> None:
        """Second-order cones. Each of their lines is sum(coefficient * column) + constant."""
        self._add("second_order", made_by, subjects, lines, -1.0, where)

    def _add(
        self,
        kind: Kind,
        made_by: RowKind,
        subjects: np.ndarray,
        lines: Sequence[tuple[Sequence[Summand], np.ndarray | float]],
        sign: float,
        where: np.ndarray | None,
        leeway: np.ndarray | None = None,
    ) -> None:
        count = len(subjects)
        if not count or (where is not None and not where.any()):
            return
        width = sum(summed.size // count for summands, _ in lines for summed, _ in summands)
        columns, values = np.empty((count, width), dtype=np.int64), np.empty((count, width))
        b, line_of, filled = np.empty((count, len(lines))), np.empty(width, dtype=np.int64), 0
        for line, (summands, constant) in enumerate(lines):
            b[:, line] = constant
            for summed, coefficients in summands:
                place = filled if summed.ndim == 1 else slice(filled, filled + summed.shape[1])
                columns[:, place], values[:, place], line_of[place] = summed, coefficients, line
                filled += summed.size // count
        kept = (np.abs(values) < LARGEST).all(axis=1) & (np.abs(b) < LARGEST).all(axis=1)
        if where is not None:
            kept &= where
        origin = np.full((int(kept.sum()), 3), -1)
        origin[:, :2] = self._owner[subjects[kept]]
        rows = (np.arange(len(origin))[:, None] * len(lines) + line_of).ravel()
        entries = rows, columns[kept].ravel(), sign * values[kept].ravel()
        allowed = 0.0 if leeway is None else leeway[kept]
        self.blocks.append(
            Block(kind, made_by, len(lines), *entries, b[kept].ravel(), origin, leeway=allowed)
        )
