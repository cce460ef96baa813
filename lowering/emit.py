"""Collects the rows and cones of a relaxation, each with the statement, instance and rule that made it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hullc.lowering.problem import Rows

Kind = Literal["zero", "nonnegative", "second_order", "hermitian"]
# Columns and their coefficients, for each of some lines: one column to a line, or a matrix of several.
Summand = tuple[np.ndarray, np.ndarray | float]
# A row with larger numbers would only harm the solve, and leaving it out is safe.
_LARGEST = 1e15


@dataclass(frozen=True)
class Block:
    """Cones of one kind and `size`, as entries of A and b with b - A x in the cone.

    `origin` has a line per cone: statement, instance and part, the last -1 unless the cone is that part of
    the statement as written. Then `gain` is the growth of t^2 - |u|^2, or of the slack, with its right side.
    """

    kind: Kind
    rule: str
    size: int
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    b: np.ndarray
    origin: np.ndarray
    gain: np.ndarray | float = 0.0
    leeway: np.ndarray | float = 0.0


@dataclass(frozen=True)
class Weights:
    """Columns for the vertices of the box `centre` +- `radius` of some `factors`, one instance to a line."""

    columns: np.ndarray
    factors: np.ndarray
    centre: np.ndarray
    radius: np.ndarray
    subjects: np.ndarray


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
        rule: str,
        subjects: np.ndarray,
        summands: Sequence[Summand],
        rhs: np.ndarray | float,
        where: np.ndarray | None = None,
        equal: bool = False,
    ) -> None:
        """sum(coefficient * column) <= rhs. A row with a number that is not finite is left out."""
        self._add("zero" if equal else "nonnegative", rule, subjects, [(summands, rhs)], 1.0, where)

    def cones(
        self,
        rule: str,
        subjects: np.ndarray,
        lines: Sequence[tuple[Sequence[Summand], np.ndarray | float]],
        where: np.ndarray | None = None,
    ) -> None:
        """Second-order cones. Each of their lines is sum(coefficient * column) + constant."""
        self._add("second_order", rule, subjects, lines, -1.0, where)

    def _add(
        self,
        kind: Kind,
        rule: str,
        subjects: np.ndarray,
        lines: Sequence[tuple[Sequence[Summand], np.ndarray | float]],
        sign: float,
        where: np.ndarray | None,
    ) -> None:
        count = len(subjects)
        if not count or (where is not None and not where.any()):
            return
        width = sum(own.size // count for summands, _ in lines for own, _ in summands)
        columns, values = np.empty((count, width), dtype=np.int64), np.empty((count, width))
        b, line_of, filled = np.empty((count, len(lines))), np.empty(width, dtype=np.int64), 0
        for line, (summands, constant) in enumerate(lines):
            b[:, line] = constant
            for own, coefficients in summands:
                place = filled if own.ndim == 1 else slice(filled, filled + own.shape[1])
                columns[:, place], values[:, place], line_of[place] = own, coefficients, line
                filled += own.size // count
        kept = (np.abs(values) < _LARGEST).all(axis=1) & (np.abs(b) < _LARGEST).all(axis=1)
        if where is not None:
            kept &= where
        origin = np.full((int(kept.sum()), 3), -1)
        origin[:, :2] = self._owner[subjects[kept]]
        rows = (np.arange(len(origin))[:, None] * len(lines) + line_of).ravel()
        entries = rows, columns[kept].ravel(), sign * values[kept].ravel()
        self.blocks.append(Block(kind, rule, len(lines), *entries, b[kept].ravel(), origin))


def written_blocks(rows: Rows) -> list[Block]:
    """A model's own linear rows."""
    blocks = []
    kinds: tuple[tuple[Kind, np.ndarray], ...] = (("zero", rows.equal), ("nonnegative", ~rows.equal))
    for kind, chosen in kinds:
        taken = chosen[rows.entry_rows]
        lines = (np.cumsum(chosen) - 1)[rows.entry_rows[taken]]
        entries = lines, rows.matrix.indices[taken], rows.matrix.data[taken]
        origin = np.column_stack(rows.origin)[chosen]
        rest = rows.rhs[chosen], origin, rows.sign[chosen], rows.leeway[chosen]
        blocks.append(Block(kind, "as written", 1, *entries, *rest))
    return blocks
