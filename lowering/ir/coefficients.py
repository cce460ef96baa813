"""A sparse matrix of enclosures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hullc.lowering.ir.arrays import ramps
from hullc.lowering.ir.enclosure import ROUNDOFF, UNDERFLOW, Enclosure, group_totals


@dataclass(frozen=True)
class Coefficients:
    """Row r has the `entries` from `starts[r]` up to `starts[r + 1]`, in those `columns`.

    Each entry either has the sign that it shows, or is a *residue*: a zero with an error, of either sign on
    paper. `matrix` and `signed` hold the first kind alone, so residues do not change a row's shape.
    """

    starts: np.ndarray
    columns: np.ndarray
    entries: Enclosure
    width: int

    @staticmethod
    def gathered(
        rows: np.ndarray, columns: np.ndarray, entries: Enclosure, shape: tuple[int, int]
    ) -> Coefficients:
        """From entries in any order. Those in one place are added."""
        height, width = shape
        keys = rows.astype(np.int64) * width + columns
        order = np.argsort(keys, kind="stable")
        keys, entries = keys[order], entries[order]
        is_first = np.ones(len(keys), dtype=bool)
        is_first[1:] = keys[1:] != keys[:-1]
        with np.errstate(all="ignore"):
            if not is_first.all():
                keys, entries = keys[is_first], _like_terms_added(entries, is_first)
            entries = entries.without_residues()
        kept = (entries.value != 0) | (entries.error != 0)
        rows, columns = np.divmod(keys[kept], max(width, 1))
        starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=height))])
        return Coefficients(starts, columns.astype(np.int32), entries[kept], width)

    @staticmethod
    def singles(columns: np.ndarray, entries: Enclosure, width: int) -> Coefficients:
        """One entry in each row."""
        return Coefficients.gathered(np.arange(len(columns)), columns, entries, (len(columns), width))

    @staticmethod
    def empty(height: int, width: int) -> Coefficients:
        nothing = np.zeros(0, dtype=np.int32)
        return Coefficients(
            np.zeros(height + 1, dtype=np.int64), nothing, Enclosure.exact(np.zeros(0)), width
        )

    @staticmethod
    def stack(parts: Sequence[Coefficients]) -> Coefficients:
        starts = np.cumsum(np.concatenate([[0], *(np.diff(part.starts) for part in parts)]))
        columns = np.concatenate([part.columns for part in parts])
        entries = Enclosure.joined([part.entries for part in parts])
        return Coefficients(starts, columns, entries, max(part.width for part in parts))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, rows: np.ndarray) -> Coefficients:
        lengths = (self.starts[1:] - self.starts[:-1])[rows]
        taken = np.repeat(self.starts[:-1][rows], lengths) + ramps(lengths)
        starts = np.concatenate([[0], np.cumsum(lengths)])
        return Coefficients(starts, self.columns[taken], self.entries[taken], self.width)

    def __neg__(self) -> Coefficients:
        return replace(self, entries=-self.entries)

    def widened(self, width: int) -> Coefficients:
        return replace(self, width=width)

    def exchanged(
        self, dropped: np.ndarray, rows: np.ndarray, columns: np.ndarray, entries: Enclosure, width: int
    ) -> Coefficients:
        """Without the entries at the places `dropped`, and with these added."""
        kept = np.delete(np.arange(len(self.columns)), dropped)
        places = np.r_[self.rows[kept], rows], np.r_[self.columns[kept], columns]
        return Coefficients.gathered(
            *places, Enclosure.joined([self.entries[kept], entries]), (len(self), width)
        )

    @cached_property
    def rows(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.starts[1:] - self.starts[:-1])

    @cached_property
    def residues(self) -> np.ndarray:
        """The places of the residues among the entries."""
        return np.flatnonzero(self.entries.value == 0)

    @cached_property
    def signed(self) -> Coefficients:
        """Without the residues."""
        if not len(self.residues):
            return replace(self)
        kept = self.entries.value != 0
        starts = np.concatenate([[0], np.cumsum(kept)])[self.starts]
        return Coefficients(starts, self.columns[kept], self.entries[kept], self.width)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The computed values."""
        signed = self.signed
        places = signed.columns, signed.starts.astype(np.int32)
        return sparse.csr_array((signed.entries.value, *places), shape=(len(self), self.width))

    def total(self, weights: np.ndarray) -> np.ndarray:
        """Per row, the plain sum of one number for each entry."""
        return np.bincount(self.rows, weights, minlength=len(self)).astype(float)

    def residue_reach(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Per row, the most that its residues can add to it on a box."""
        if not len(self.residues):
            return np.zeros(len(self))
        rows, columns = self.rows[self.residues], self.columns[self.residues]
        return reach_of_errors(
            rows, self.entries.errors[self.residues], lower[columns], upper[columns], len(self)
        )


def reach_of_errors(
    rows: np.ndarray, errors: np.ndarray, lower: np.ndarray, upper: np.ndarray, height: int
) -> np.ndarray:
    """Per row, a number above the sum of error * |x| over its entries, for any x between those bounds."""
    sizes = np.maximum(-lower, upper)
    with np.errstate(all="ignore"):
        reach = np.where(sizes == 0, 0.0, errors * sizes + UNDERFLOW)
        return np.bincount(rows, reach, minlength=height) * (1 + ROUNDOFF * (len(rows) + 2))


def _like_terms_added(entries: Enclosure, is_first: np.ndarray) -> Enclosure:
    """One entry for each run, given where the runs start. Most runs are of one, and cost no arithmetic."""
    shared = ~is_first
    shared[:-1] |= ~is_first[1:]
    totals = group_totals(np.cumsum(is_first[shared]) - 1, entries[shared], int(is_first[shared].sum()))
    values, errors = entries.value[is_first].astype(float), entries.errors[is_first]
    values[shared[is_first]], errors[shared[is_first]] = totals.value, totals.errors
    return Enclosure.within(values, errors)
