"""A model with its data filled in: linear rows over variables and over one column per nonlinear term.

This is still the exact model. Everything that depends on the bounds happens later, in `relax`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hullc.compiler.plan import Plan, Statement
from hullc.compiler.terms import Term
from hullc.grammar.diagnostics import Diagnostic
from hullc.lowering.ir.arrays import distinct
from hullc.lowering.ir.atoms import Atoms, places_in, reach
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.frames import Frame
from hullc.lowering.ir.lifting import Lifting
from hullc.lowering.ir.products import Products
from hullc.lowering.ir.rows import Objective, Pattern, Rows
from hullc.lowering.ir.switches import Switches
from hullc.lowering.ir.tables import Reading
from hullc.lowering.ir.univariates import Univariates
from hullc.lowering.ir.variables import Variables


@dataclass(frozen=True)
class Cliques:
    """Blocks of one order that a `psd` statement asks to be semidefinite, with the congruence of each."""

    statement: int
    variable: str
    members: np.ndarray
    congruence: np.ndarray
    complete: bool


@dataclass(frozen=True)
class DynamicRows:
    """The rows that use lb() or ub(), and so are filled in anew for each box.

    `columns` has those of each expression under lb() or ub(), for each frame in which it is read.
    `only` has the `row_keys` of the rows to keep, if not all are.
    """

    patterns: tuple[Pattern, ...]
    columns: Mapping[tuple[Term, Frame], np.ndarray]
    only: np.ndarray | None = None


@dataclass(frozen=True)
class Problem:
    """Columns are the variables and then the auxiliary variables, which `atoms` defines.

    `owner` has, per column, the statement and instance that first used it. `live` columns occur in rows that
    always hold. `declared` has the variables' bounds as computed, and `box` is rounded outward from it, to
    hold them on paper. The objective is the first of the `statements`.

    `implied` has other forms of some rows and of the objective's, for propagation. `factorings` are further
    definitions of some columns, as products of others.
    """

    plan: Plan = field(repr=False)
    statements: tuple[Statement, ...] = field(repr=False)
    reading: Reading = field(repr=False)
    variables: Variables = field(repr=False)
    atoms: tuple[Atoms, ...]
    owner: np.ndarray
    live: np.ndarray
    declared: Box
    box: Box
    objective: Objective
    rows: Rows
    dynamic: DynamicRows = field(repr=False)
    products: Products
    cliques: tuple[Cliques, ...]
    warnings: tuple[Diagnostic, ...]
    univariates: Univariates | None = field(default=None, repr=False)
    implied: Rows | None = field(default=None, repr=False)
    factorings: Atoms | None = field(default=None, repr=False)
    lifting: Lifting | None = None
    switches: Switches | None = field(default=None, repr=False)

    @property
    def cost(self) -> np.ndarray:
        return self.objective.cost.value

    @property
    def offset(self) -> float:
        return float(self.objective.offset.value)

    @property
    def sense(self) -> float:
        return self.objective.sense

    @property
    def size(self) -> int:
        return len(self.owner)

    @cached_property
    def place(self) -> tuple[np.ndarray, np.ndarray]:
        """Per column, its group in `atoms` (-1 for a variable) and its line there."""
        return places_in(self.atoms, self.size)

    @cached_property
    def is_variable(self) -> np.ndarray:
        return self.place[0] < 0

    @cached_property
    def is_integer(self) -> np.ndarray:
        """The columns of the variables that are declared `binary` or `integer`."""
        marked = np.zeros(self.size, dtype=bool)
        for variable in self.variables.values():
            if variable.declared.whole:
                marked[variable.elements()[1][0]] = True
        return marked

    @cached_property
    def integers(self) -> np.ndarray:
        return np.flatnonzero(self.is_integer)

    @cached_property
    def whole(self) -> np.ndarray:
        """The columns whose bounds are rounded inward: the integers, and 1 - z for the binary of a `when`."""
        return np.r_[self.integers, self.switches.complements] if self.switches else self.integers

    @cached_property
    def is_power_of_binary(self) -> np.ndarray:
        """The columns z^p with p > 0 and z either 0 or 1. Each equals its z."""
        binary, marked = np.zeros((2, self.size), dtype=bool)
        binary[self.whole] = (self.box.lower[self.whole] >= 0) & (self.box.upper[self.whole] <= 1)
        for atoms in (atoms for atoms in self.atoms if atoms.kind in ("square", "power")):
            rising = (atoms.kind == "square") | (atoms.constant.lower > 0)
            marked[atoms.columns] = binary[atoms.arguments[:, 0]] & rising
        return marked

    @cached_property
    def is_univariate(self) -> np.ndarray:
        """The expressions in one variable that are relaxed as a whole."""
        marked = np.zeros(self.size, dtype=bool)
        marked[self.univariates.columns if self.univariates else []] = True
        return marked

    @cached_property
    def read_by_bounds(self) -> np.ndarray:
        """The columns whose bounds lb() or ub() read."""
        return distinct(np.concatenate([np.zeros(0, dtype=np.int64), *self.dynamic.columns.values()]))

    @cached_property
    def named_to_tighten(self) -> np.ndarray:
        """The columns of the variables that `tighten` names."""
        parts = [part for name in self.plan.tighten for part in self.variables[name].elements()[1]]
        columns = np.concatenate([np.zeros(0, dtype=np.int64), *parts])
        return columns[columns >= 0]

    def all_rows(self) -> Rows:
        """The objective's row, and then the others: what a pass that rewrites both works on."""
        return Rows.stack([self.objective.row, self.rows])

    def with_all_rows(self, rows: Rows) -> Problem:
        """With these in place of `all_rows`. Their columns become live, and any that was live stays so."""
        rows, live = rows.widened(self.size), self.live.copy()
        live[rows.signed.columns] = True
        return replace(
            self,
            objective=replace(self.objective, row=rows[np.arange(1)]),
            rows=rows[np.arange(1, len(rows))],
            live=reach(self.atoms, live),
        )

    def is_function(self, column: int, kind: str) -> bool:
        return not self.is_variable[column] and self.atoms[self.place[0][column]].kind == kind

    def arguments_of(self, kind: str, arity: int) -> np.ndarray:
        """Per column, the arguments if it is such a function, and otherwise -1."""
        arguments = np.full((self.size, arity), -1)
        for atoms in self.atoms:
            if atoms.kind == kind and atoms.arguments.shape[1] == arity:
                arguments[atoms.columns] = atoms.arguments
        return arguments

    def frame(self, statement: int) -> Frame:
        return self.reading.frame(self.statements[statement].scope)

    def instance_name(self, statement: int, instance: int) -> str:
        frame = self.frame(statement)
        return self.statements[statement].name + (frame.label(instance) if 0 <= instance < frame.size else "")

    def as_declared(self, box: Box) -> Box:
        """The box with each bound that is still the declared one as it was computed, not rounded outward."""
        lower = np.where(box.lower == self.box.lower, self.declared.lower, box.lower)
        upper = np.where(box.upper == self.box.upper, self.declared.upper, box.upper)
        return Box(np.minimum(lower, box.upper), np.maximum(upper, box.lower))
