"""Linear rows over the columns, and the patterns that they are filled from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hullc.compiler.terms import Term
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.frames import Frame


@dataclass(frozen=True)
class Rows:
    """`coefficients @ x <= limit`, or `==` where `equal`. `matrix` and `rhs` are their computed values.

    Each row came from row `part` of an `instance` of a `statement`, multiplied by `sign`.
    """

    coefficients: Coefficients
    limit: Enclosure
    equal: np.ndarray
    sign: np.ndarray
    statement: np.ndarray
    instance: np.ndarray
    part: np.ndarray

    def __len__(self) -> int:
        return len(self.equal)

    def __getitem__(self, chosen: np.ndarray) -> Rows:
        return Rows(*(getattr(self, member.name)[chosen] for member in fields(self)))

    def only(self, kept: np.ndarray) -> Rows:
        return self if kept.all() else self[np.flatnonzero(kept)]

    @property
    def matrix(self) -> sparse.csr_array:
        return self.coefficients.matrix

    @property
    def rhs(self) -> np.ndarray:
        return self.limit.value

    @property
    def signed(self) -> Coefficients:
        """The enclosures of the entries of `matrix`."""
        return self.coefficients.signed

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.signed.starts)

    @property
    def entry_rows(self) -> np.ndarray:
        """The row of each entry of `matrix`."""
        return self.signed.rows

    @property
    def uncertainty(self) -> np.ndarray:
        """Per row, the sum of its errors as a share of the sum of its numbers."""
        entries, total = self.coefficients.entries, self.coefficients.total
        with np.errstate(all="ignore"):
            return (total(entries.errors) + self.limit.error) / (
                total(np.abs(entries.value)) + np.abs(self.rhs)
            )

    def count(self, entries: np.ndarray) -> np.ndarray:
        """Per row, how many of its entries in `matrix` are marked."""
        return np.bincount(self.entry_rows[entries], minlength=len(self))

    def limit_on(self, box: Box) -> Enclosure:
        """The right side, once it has taken on what the residues can add on a box."""
        if not len(self.coefficients.residues):
            return self.limit
        return Enclosure.within(
            self.rhs, self.limit.error + self.coefficients.residue_reach(box.lower, box.upper)
        )

    def excess(self, x: np.ndarray) -> np.ndarray:
        """How far a point is outside each row."""
        residual = self.matrix @ x - self.rhs
        return np.where(self.equal, np.abs(residual), np.maximum(residual, 0.0))

    def none(self) -> Rows:
        return self[np.zeros(0, dtype=np.int64)]

    def both_ways(self) -> Rows:
        """Inequalities that say the same: each row's own side, and then the other side of each equality."""
        twice = self.only(self.equal)
        others = Rows(-twice.coefficients, -twice.limit, twice.equal, -twice.sign, *twice.origin)
        sides = Rows.stack([self, others])
        return replace(sides, equal=np.zeros(len(sides), dtype=bool))

    def widened(self, width: int) -> Rows:
        return replace(self, coefficients=self.coefficients.widened(width))

    @property
    def origin(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.statement, self.instance, self.part

    @staticmethod
    def stack(parts: Sequence[Rows]) -> Rows:
        coefficients = Coefficients.stack([rows.coefficients for rows in parts])
        rest = (np.concatenate([getattr(rows, member.name) for rows in parts]) for member in fields(Rows)[2:])
        return Rows(coefficients, Enclosure.joined([rows.limit for rows in parts]), *rest)


def row_keys(statement: np.ndarray | int, instance: np.ndarray, part: np.ndarray | int) -> np.ndarray:
    """One number for each origin of a row. An instance is -1 if a term belongs to none."""
    return np.asarray(statement, dtype=np.int64) << 40 | (instance.astype(np.int64) + 1) << 8 | part


def key_origins(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return keys >> 40, (keys >> 8 & 2**32 - 1) - 1, keys & 255


@dataclass(frozen=True)
class Objective:
    """`cost @ x + offset`, which is minimised. The author's objective is `sense` times it."""

    row: Rows
    sense: float

    @cached_property
    def cost(self) -> Enclosure:
        coefficients = self.row.coefficients
        values, errors = np.zeros((2, coefficients.width))
        values[coefficients.columns] = coefficients.entries.value
        errors[coefficients.columns] = coefficients.entries.error
        return Enclosure(values, errors)

    @property
    def offset(self) -> Enclosure:
        return -self.row.limit[0]

    def at_most(self, cutoff: float) -> Rows:
        """The row that says so."""
        with np.errstate(all="ignore"):
            return replace(self.row, limit=self.row.limit + cutoff)


@dataclass(frozen=True)
class Entry:
    """One monomial of a pattern: its coefficient, and the frame to evaluate that in.

    Per element of the frame, it has the instance that it belongs to and its column. A constant has none.
    """

    coefficient: Term
    frame: Frame
    instances: np.ndarray
    columns: np.ndarray | None


@dataclass(frozen=True)
class Pattern:
    """One row of a statement, for all its instances."""

    statement: int
    part: int
    frame: Frame
    sense: str
    guard: Term | None
    entries: tuple[Entry, ...]
