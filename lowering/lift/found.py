"""A matrix of rank one as a finder hands it over, and the substitutions that put the rows in its entries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.lifting import Form
from hullc.lowering.ir.rows import Rows


@dataclass(frozen=True)
class Found:
    """W = V V^H, for the V that `members` make. Any V will do: finding a useful one needs no trust.

    `entry` gives the columns of the real and imaginary part of W[i,k], new ones if need be; the second is -1
    for a real matrix. `pairs` lists the (i, k) that the model uses, and `angles` has their `Entries.angle`.
    """

    form: Form
    members: list[tuple[int, ...]]
    diagonal: list[int]
    pairs: list[tuple[int, int]]
    angles: list[int]
    entry: Callable[[int, int], tuple[int, int]]


@dataclass
class Substitutions:
    """Per column: other columns, with coefficients, whose sum equals it at every point."""

    sums: dict[int, tuple[tuple[int, ...], Enclosure]] = field(default_factory=dict)

    def add(self, column: int, columns: tuple[int, ...], coefficients: Enclosure) -> None:
        self.sums[column] = columns, coefficients

    def applied(self, rows: Rows, width: int) -> Rows:
        """The same rows on paper. Terms that cancel only up to their errors stay, as residues."""
        kept = np.setdiff1d(np.arange(width), list(self.sums))
        replaced = [np.full(len(columns), column) for column, (columns, _) in self.sums.items()]
        table = Coefficients.gathered(
            np.concatenate([kept, *replaced]),
            np.concatenate([kept, *(columns for columns, _ in self.sums.values())]),
            Enclosure.joined([Enclosure.exact(np.ones(len(kept))), *(by for _, by in self.sums.values())]),
            (width, width),
        )
        terms = rows.coefficients
        parts = table[terms.columns]
        entries = terms.entries[parts.rows] * parts.entries
        shape = len(rows), width
        return replace(
            rows, coefficients=Coefficients.gathered(terms.rows[parts.rows], parts.columns, entries, shape)
        )
