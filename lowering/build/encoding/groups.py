"""What the choice of encodings is made from: the products that occur together, and how rows use them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from hullc.compiler.terms import Term
from hullc.lowering.build.columns import Columns
from hullc.lowering.ir.atoms import reach
from hullc.lowering.ir.products import Factors
from hullc.lowering.ir.rows import Pattern, Rows
from hullc.lowering.ir.switches import Switches


@dataclass
class ProductGroup:
    """Products that occur together, in each of some instances. Factors are numbered as they come."""

    encoding: str | None
    unindexed: bool
    factors: dict[object, tuple[int, Term, np.ndarray]] = field(default_factory=dict)
    products: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict)
    statements: dict[tuple[int, ...], set[int]] = field(default_factory=lambda: defaultdict(set))

    def add(
        self, factors: Sequence[tuple[object, Term, np.ndarray]], product: np.ndarray, statement: int
    ) -> None:
        numbers = [
            self.factors.setdefault(key, (len(self.factors), term, columns))[0]
            for key, term, columns in factors
        ]
        monomial = tuple(sorted(numbers))
        self.products[monomial] = product
        self.statements[monomial].add(statement)


class Uses:
    """Where columns occur: `entries` has the rows and the objective, and `elsewhere` every other use."""

    def __init__(self, entries: sparse.csr_array, equal: np.ndarray, elsewhere: np.ndarray) -> None:
        count = np.bincount(entries.indices, minlength=len(elsewhere))
        self.anywhere = (count > 0) | elsewhere
        self._once = (count == 1) & ~elsewhere
        self._row, self._sign = np.zeros(len(count), dtype=np.int64), np.zeros(len(count), dtype=np.int64)
        self._row[entries.indices] = np.repeat(np.arange(len(equal)), np.diff(entries.indptr))
        self._sign[entries.indices] = np.sign(entries.data)
        self._equal = equal

    def signs(self, group: ProductGroup, monomials: Sequence[Factors]) -> list[list[int]] | None:
        products = np.column_stack([group.products[monomial] for monomial in monomials])
        rows = self._row[products]
        if not len(rows) or not self._once[products].all() or (rows != rows[:, :1]).any():
            return None
        signs = self._sign[products]
        return np.unique(np.vstack([signs, -signs[self._equal[rows[:, 0]]]]), axis=0).tolist()


def uses_of(rows: Rows, dynamic: Sequence[Pattern], columns: Columns, switches: Switches | None) -> Uses:
    """Beside the rows, a column is used by rows that depend on the bounds, and by functions that are used."""
    elsewhere = np.zeros(columns.size, dtype=bool)
    for entry in (entry for pattern in dynamic for entry in pattern.entries if entry.columns is not None):
        elsewhere[entry.columns] = True
    if switches:
        elsewhere[switches.copies.columns] = True
    used, atoms = elsewhere.copy(), columns.atoms()
    used[rows.signed.columns] = True
    used = reach(atoms, used)
    for group in atoms:
        chosen = np.flatnonzero(used[group.columns])
        elsewhere[group.arguments[chosen] if group.matrix is None else group.matrix[chosen].indices] = True
    return Uses(rows.matrix, rows.equal, elsewhere)
