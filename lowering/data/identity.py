"""Tells whether two rounded numbers are the same on paper.

Functions of equal arguments share a column, and their difference is then exactly zero. Equal doubles are not
enough for that: 0.1 + 1e-20 and 0.1 - 1e-20 have the same one. So each number gets an *identity*, a whole
number from a table of all that have been seen. Two have the same one only if they are the same double, the
same decimal or the same fraction, or come from such by the same operations. A negative has the negative
identity, and zero has 0.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from hullc.compiler.terms import Call, Cell, Multiply, Param, Prod, Reduction, Select, Term
from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.data.rationals import Exact, decimal_of
from hullc.lowering.ir.arrays import Registry, by_length
from hullc.lowering.ir.enclosure import UNDERFLOW
from hullc.lowering.ir.frames import Frame
from hullc.lowering.ir.rows import Pattern


class Identities:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._count = evaluator, 0
        self._tables: dict[Hashable, Registry] = defaultdict(Registry)
        self._known: dict[tuple[Term, Frame], np.ndarray] = {}

    def of(self, operation: Hashable, *operands: np.ndarray) -> np.ndarray:
        """Of an operation on identities, or on other arrays that a double holds exactly."""
        lines = np.column_stack(np.broadcast_arrays(*operands))
        numbers, fresh = self._tables[operation, len(operands)].add(lines, self._count + 1)
        self._count += len(fresh)
        return numbers

    def of_term(self, term: Term, frame: Frame) -> np.ndarray:
        if (term, frame) not in self._known:
            number = self._evaluator.enclose(term, frame)
            rounded = number.errors > 0
            identities = self._signed("double", number.value.astype(float))
            self._known[term, frame] = (
                np.where(rounded, self._rounded(term, frame), identities) if rounded.any() else identities
            )
        return self._known[term, frame]

    def of_rows(self, pattern: Pattern, sign: int = 1, constants: bool = True) -> np.ndarray:
        """Of each instance's polynomial times a sign: the same summands on the same columns, in any order."""
        instances, summands = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        for entry in (entry for entry in pattern.entries if constants or entry.columns is not None):
            numbers = sign * self.of_term(entry.coefficient, entry.frame)
            columns = np.array(-1) if entry.columns is None else entry.columns
            instances.append(entry.instances[numbers != 0])
            summands.append(self.of("summand", numbers, columns)[numbers != 0])
        return self._of_groups("row", np.concatenate(instances), np.concatenate(summands), pattern.frame.size)

    def _signed(self, kind: str, values: np.ndarray) -> np.ndarray:
        return self.of(kind, np.abs(values)) * np.sign(np.nan_to_num(values, nan=1.0)).astype(np.int64)

    def _of_decimals(self, cells: np.ndarray, source: Hashable, places: np.ndarray) -> np.ndarray:
        """By their doubles; but by where they were read near underflow, where short decimals share one."""
        identities, tiny = self._signed("cell", cells), np.abs(cells) <= UNDERFLOW
        return np.where(tiny, self.of(("read", source), places), identities) if tiny.any() else identities

    def _of_groups(
        self, operation: Hashable, groups: np.ndarray, members: np.ndarray, count: int
    ) -> np.ndarray:
        members, identities = members[np.lexsort((members, groups))], np.zeros(count, dtype=np.int64)
        for alike, places in by_length(np.bincount(groups, minlength=count)):
            identities[alike] = self.of(operation, 0 * alike, *members[places].T)
        return identities

    def _rounded(self, term: Term, frame: Frame) -> np.ndarray:
        evaluator = self._evaluator
        if (
            not term.levels
            and not term.reduces
            and (exact := evaluator.rationals.of(term, frame, 0))
            and not exact.symbols
        ):
            return self._of_exact(exact, float(evaluator.value(term, frame)[0]))
        match term:
            case Param() if term.name in evaluator.given:
                return self._of_decimals(evaluator.value(term, frame), term.name, np.zeros(1))
            case Param():
                return self.of_term(term.args[0], evaluator.root)
            case Cell():
                return self._of_cells(term, frame)
            case Multiply(args=(first, second)) if first.whole == -1:
                return -self.of_term(second, frame)
            case Reduction():
                home, inner = evaluator.frame(term.home), evaluator.frame(term.inner)
                members = self.of("parts", *(self.of_term(arg, inner) for arg in term.args))
                operation = ("prod", term.part) if isinstance(term, Prod) else "sum"
                return self._of_groups(operation, inner.positions_in(home), members, home.size)[
                    frame.positions_in(home)
                ]
            case Select():
                # The test is known only by its place, since it may be in doubt.
                branches = (self.of_term(arg, frame) for arg in term.args[1:])
                return self.of((term.args[0], frame), np.arange(frame.size), *branches)
        operation = term.function if isinstance(term, Call) else type(term).__name__
        return self.of(operation, *(self.of_term(arg, frame) for arg in term.args))

    def _of_exact(self, exact: Exact, value: float) -> np.ndarray:
        """A short decimal is the same number as a cell that holds it."""
        if not exact.pi_power and decimal_of(value) == exact.ratio:
            return self._signed("cell", np.array([value]))
        return self.of((abs(exact.ratio), exact.pi_power), np.zeros(1)) * (1 if exact.ratio > 0 else -1)

    def _of_cells(self, term: Cell, frame: Frame) -> np.ndarray:
        """One that a reader has computed is only known to be itself."""
        evaluator = self._evaluator
        table, rows = evaluator.table(term.table, term), evaluator.whole(term.args[0], frame)
        cells = (
            table.columns[term.column][rows] if term.column in table.columns else np.full(frame.size, np.nan)
        )
        identities = (
            self.of((term.table, term.column), rows)
            if term.column in table.errors
            else self._of_decimals(cells, (term.table, term.column), rows)
        )
        return (
            np.where(np.isnan(cells), self.of_term(term.args[1], evaluator.root), identities)
            if term.args[1:]
            else identities
        )
