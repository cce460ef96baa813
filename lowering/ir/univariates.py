"""Expressions in one variable, which are relaxed as a whole beside their single terms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hullc.lowering.ir.atoms import Atoms


@dataclass(frozen=True)
class Univariates:
    """Each of `columns` is a function of the one column in `bases`: a variable, or a term of several.

    `atoms` has the steps from the bases to the columns of `formulas`, which equal `columns` and may be better
    written. Those past the problem's own exist only here. `base_of` has the base of every column there, or -1
    for a constant. `hidden` lists the terms that the problem has only inside these expressions.
    """

    columns: np.ndarray
    bases: np.ndarray
    formulas: np.ndarray
    atoms: tuple[Atoms, ...]
    base_of: np.ndarray
    hidden: np.ndarray

    def among(self, live: np.ndarray) -> Univariates | None:
        """Those that are still live. A table leaves out where its expression is undefined, so it is true only
        while a row that always holds has that expression."""
        if not (kept := live[self.columns]).any():
            return None
        return replace(self, columns=self.columns[kept], bases=self.bases[kept], formulas=self.formulas[kept])


@dataclass(frozen=True)
class CellTable:
    """Bounds on each expression f of some `Univariates`, on short cells from `left` to `right`.

    Expression e has the cells from `starts[e]` up to `starts[e + 1]`, in rising order. At any feasible point
    its base x lies in one of them for which, with s = 1 in line 0 of the arrays and s = -1 in line 1,

        s f(x) <= peak,   and   s f(x) <= height + slope t + bend t^2   for t = x - centre.

    `centre` is finite, and so are `slope` and `bend`. A cell with an infinite end has no bend.
    """

    univariates: Univariates
    starts: np.ndarray
    left: np.ndarray
    right: np.ndarray
    centre: np.ndarray
    peak: np.ndarray
    height: np.ndarray
    slope: np.ndarray
    bend: np.ndarray

    def for_layers(self, stacked: Univariates) -> CellTable:
        """For the same expressions several times over, end to end. They share the cells."""
        return replace(self, univariates=stacked)

    @cached_property
    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        expressions = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        return _pairs(expressions, self.left), _pairs(expressions, self.right)

    def meeting(
        self, expressions: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The first of the cells that meet each interval, and their number.

        Where none does, no point is feasible and any claim is true. So one cell is given all the same.
        """
        (left, right), expressions = self._ends, expressions % (len(self.starts) - 1)
        first = np.minimum(right.searchsorted(_pairs(expressions, lower)), self.starts[expressions + 1] - 1)
        return first, np.maximum(left.searchsorted(_pairs(expressions, upper), "right") - first, 1)


def _pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """As complex numbers, which NumPy orders by one part and then the other."""
    pairs = first.astype(complex)
    pairs.imag = second
    return pairs
