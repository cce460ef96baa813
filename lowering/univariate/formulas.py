"""Evaluates expressions in one variable on many cells at once, in any arithmetic of bounds.

A value is an array with a plane for each number that the arithmetic keeps, a line for each column of the
problem, and a column for each cell of that line's base.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np

from hullc.lowering.ir.atoms import Atoms, reach
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.univariates import Univariates
from hullc.lowering.rules.base import Interval
from hullc.lowering.rules.table import RULES
from hullc.lowering.univariate.intervals import as_interval


class Arithmetic(Protocol):
    """Each result must hold wherever its operands do, and it is defined."""

    def constant(self, values: Interval) -> np.ndarray: ...

    def range(self, u: np.ndarray) -> Interval: ...

    def scaled(self, u: np.ndarray, by: Enclosure) -> np.ndarray:
        """By a number for each line."""

    def total(self, terms: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """The sum of each run of lines."""

    def times(self, u: np.ndarray, v: np.ndarray) -> np.ndarray: ...

    def call(self, kind: str, arguments: Sequence[np.ndarray], parameter: Enclosure) -> np.ndarray:
        """Any function that has a rule."""


@dataclass(frozen=True)
class Values:
    """Those of the expressions; and per base, the cells in which some function of it is nowhere defined."""

    numbers: np.ndarray
    undefined: np.ndarray


class Formulas:
    """The expressions `lines`. `bases` has their bases once each, and `base` each one's place there."""

    def __init__(self, univariates: Univariates, lines: np.ndarray) -> None:
        self.lines, self._base_of = lines, univariates.base_of
        self.bases, self.base = np.unique(univariates.bases[lines], return_inverse=True)
        needed = np.zeros(len(self._base_of), dtype=bool)
        needed[univariates.formulas[lines]] = True
        needed = reach(univariates.atoms, needed)
        self._atoms = [
            atoms[chosen]
            for atoms in univariates.atoms
            if len(chosen := np.flatnonzero(needed[atoms.columns]))
        ]
        kept = np.concatenate([self.bases, *(atoms.columns for atoms in self._atoms)])
        self._count, self._slot = len(kept), np.full(len(needed), -1)
        self._slot[kept] = np.arange(len(kept))
        self._results = self._slot[univariates.formulas[lines]]

    def zeros(self) -> tuple[np.ndarray, np.ndarray]:
        """For each a x + b among the steps: the place of its base, and about where it is zero."""
        places, zeros = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
        for atoms in self._atoms:
            if (terms := atoms.coefficients) is not None:
                slots = self._slot[terms.columns]
                alone = (np.diff(terms.starts) == 1)[terms.rows] & (slots < len(self.bases))
                places.append(slots[alone])
                zeros.append(-atoms.parameter[terms.rows[alone]] / terms.entries.value[alone])
        return np.concatenate(places), np.concatenate(zeros)

    def evaluate(self, arithmetic: Arithmetic, origin: np.ndarray, offset: np.ndarray) -> Values:
        """Where each base is origin + offset. In a x + b, the part a origin + b can then be exactly 0."""
        count, cells = origin.shape
        values = np.empty((len(offset), self._count, cells))
        values[:, :count] = _sum(arithmetic, [arithmetic.constant((origin, origin)), offset])
        undefined = np.zeros(origin.shape, dtype=bool)
        for atoms in self._atoms:
            slots, bases = self._slot[atoms.columns], self._base_of[atoms.columns]
            places = np.where(bases < 0, 0, self._slot[bases])
            if atoms.coefficients is not None:
                values[:, slots] = self._affine(arithmetic, atoms, values, origin[places], offset)
                continue
            arguments = [values[:, self._slot[columns]] for columns in atoms.arguments.T]
            values[:, slots] = _function(arithmetic, atoms, arguments)
            nowhere = RULES[atoms.kind].is_undefined(*arithmetic.range(arguments[0]), atoms.constant[:, None])
            lines, columns = np.nonzero(nowhere)
            undefined[places[lines], columns] = True
        return Values(values[:, self._results], undefined)

    def _affine(
        self, arithmetic: Arithmetic, atoms: Atoms, values: np.ndarray, origin: np.ndarray, offset: np.ndarray
    ) -> np.ndarray:
        """A line has at most one entry on its base. A constant has none, and so its `origin` is not read."""
        terms = atoms.coefficients
        assert terms is not None
        slots = self._slot[terms.columns]
        on_base, operands = slots < len(self.bases), values[:, slots]
        operands[:, on_base] = offset[:, slots[on_base]]
        slope = Enclosure(
            terms.total(terms.entries.value * on_base), terms.total(terms.entries.errors * on_base)
        )
        constant = atoms.constant[:, None]
        if origin.any():
            constant = constant + slope[:, None] * origin
        parts = [arithmetic.constant(as_interval(constant, origin.shape))]
        parts += [arithmetic.scaled(operands, terms.entries)] if len(slots) else []
        order = np.argsort(np.r_[: len(terms), terms.rows], kind="stable")
        starts = terms.starts[:-1] + np.arange(len(terms))
        return arithmetic.total(np.concatenate(parts, axis=1)[:, order], starts)


def _function(arithmetic: Arithmetic, atoms: Atoms, arguments: list[np.ndarray]) -> np.ndarray:
    """Squares, means, norms and log-sums are written in the simpler functions that they are made of."""

    def power(base: np.ndarray, exponent: float) -> np.ndarray:
        return arithmetic.call("power", [base], Enclosure.exact(np.full(len(atoms.columns), exponent)))

    match atoms.kind:
        case "product":
            return reduce(arithmetic.times, arguments)
        case "square":
            return power(arguments[0], 2.0)
        case "geomean":
            return power(arithmetic.times(*arguments), 0.5)
        case "logsum":
            parts = [arithmetic.call("exp", [part], atoms.constant) for part in arguments]
            return arithmetic.call("log", [_sum(arithmetic, parts)], atoms.constant)
        case "norm" if len(arguments) > 1:
            return power(_sum(arithmetic, [power(part, 2.0) for part in arguments]), 0.5)
    return arithmetic.call(atoms.kind, arguments, atoms.constant)


def _sum(arithmetic: Arithmetic, parts: list[np.ndarray]) -> np.ndarray:
    planes, lines, cells = parts[0].shape
    return arithmetic.total(np.stack(parts, axis=2).reshape(planes, -1, cells), np.arange(lines) * len(parts))
