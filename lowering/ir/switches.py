"""Rows that hold only `when` a binary is 1, or only when it is 0, as rows that always hold.

Call s the column that is 1 when the row holds and 0 when it does not: the binary z, or 1 - z. The row
a.t <= b, over columns t, then says the same as

    a.(s t) <= b s,

which is itself where s = 1, and 0 <= 0 where s = 0. So each t gets a *copy*, which equals t where s = 1.
Where s = 0 the copy equals its *rest*, 0 or 1, and so s t = copy - rest (1 - s). `build/switching.py` makes
the copies.

A variable's copy is the product s x. McCormick's rows for it are s l <= s x <= s u and the same for
(1 - s) x, so with them the rows of one binary give the convex hull of its two cases over the box (Balas
1985). No constant is guessed, and a narrower box gives a smaller hull.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hullc.lowering.ir.atoms import Atoms
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.rows import Rows


@dataclass(frozen=True)
class Copies:
    """Instances of `when` statements are numbered end to end, and called *cases*. Per case, `on` is the
    column s, `off` is 1 - s and `squared` is s^2.

    `keys` rise, and each packs an s and a column. The other arrays have, per key: the copy, its rest, and
    whether it is a square or a product of two.
    """

    on: np.ndarray
    off: np.ndarray
    squared: np.ndarray
    keys: np.ndarray
    columns: np.ndarray
    rests: np.ndarray
    quadratic: np.ndarray

    @staticmethod
    def key(on: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return on.astype(np.int64) << 32 | columns

    def places(self, cases: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.keys, Copies.key(self.on[cases], columns))

    def times_switch(
        self, terms: Coefficients, constant: Enclosure, cases: np.ndarray, units: np.ndarray, width: int
    ) -> Coefficients:
        """s (terms @ t + constant) for each line, where `units` has a column that equals its s."""
        places, lines = self.places(cases[terms.rows], terms.columns), np.arange(len(terms))
        resting = np.flatnonzero(self.rests[places])
        return Coefficients.gathered(
            np.r_[terms.rows, terms.rows[resting], lines],
            np.r_[self.columns[places], self.off[cases[terms.rows[resting]]], units],
            Enclosure.joined([terms.entries, -terms.entries[resting], constant]),
            (len(terms), width),
        )


@dataclass(frozen=True)
class SwitchedFunctions:
    """Copies of the functions `original`, one to a line.

    `columns` has the function's copy and then those of its arguments, and `rests` has their rests.
    """

    original: Atoms
    on: np.ndarray
    off: np.ndarray
    columns: np.ndarray
    rests: np.ndarray


@dataclass(frozen=True)
class Switches:
    """`first_case` is that of each statement, or -1 if it has no `when`. `complements` are the columns 1 - z.

    `of_variables` are the copies of variables. `halves` has a line (z, x, z x, (1 - z) x) for each variable x
    that has a copy for both cases of z.
    """

    first_case: np.ndarray
    complements: np.ndarray
    copies: Copies
    functions: tuple[SwitchedFunctions, ...]
    of_variables: np.ndarray
    halves: np.ndarray

    def linear_entries(self, rows: Rows) -> np.ndarray:
        """Those of `rows.matrix` that are a product s x only because their row has a `when`."""
        return (self.first_case[rows.statement] >= 0)[rows.entry_rows] & np.isin(
            rows.signed.columns, self.of_variables
        )

    def applied(self, rows: Rows, width: int) -> Rows:
        """Each row of a `when` statement times its s. One with no finite limit is left for `binding`."""
        chosen = (self.first_case[rows.statement] >= 0) & np.isfinite(rows.rhs)
        if not chosen.any():
            return rows
        plain, copies = rows.only(chosen), self.copies
        cases = self.first_case[plain.statement] + plain.instance
        # Among squares and products, s^2 for s keeps the shape of a cone, which is then the perspective.
        quadratic = copies.quadratic[copies.places(cases[plain.entry_rows], plain.signed.columns)]
        is_quadratic = (plain.count(quadratic) == plain.lengths) & (plain.lengths > 0)
        units = np.where(is_quadratic, copies.squared[cases], copies.on[cases])
        terms = copies.times_switch(plain.coefficients, -plain.limit, cases, units, width)
        switched = replace(plain, coefficients=terms, limit=Enclosure.exact(np.zeros(len(plain))))
        order = np.argsort(np.r_[np.flatnonzero(~chosen), np.flatnonzero(chosen)])
        return Rows.stack([rows.only(~chosen), switched])[order]
