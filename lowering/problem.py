"""A model with its data filled in: linear rows over variables and over one column per nonlinear term.

This is still the exact model. Everything that depends on the bounds happens later, in `relax`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from scipy import sparse

from hullc.compiler.encodings import Choice
from hullc.compiler.plan import Plan, Statement
from hullc.compiler.terms import Term
from hullc.grammar.diagnostics import Span
from hullc.lowering.arrays import distinct
from hullc.lowering.evaluate import Evaluator, State
from hullc.lowering.frames import Frame
from hullc.lowering.variables import Variables


@dataclass(frozen=True)
class Box:
    lower: np.ndarray
    upper: np.ndarray

    def copy(self) -> Box:
        return Box(self.lower.copy(), self.upper.copy())

    def meet(self, other: Box) -> Box:
        return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))


@dataclass(frozen=True)
class Atoms:
    """Columns that equal one kind of function of earlier columns.

    Those of kind "affine" equal `matrix @ x + parameter`, within their `leeway`, and have no `arguments`.
    """

    kind: str
    columns: np.ndarray
    arguments: np.ndarray
    parameter: np.ndarray
    leeway: np.ndarray
    matrix: sparse.csr_array | None = None


@dataclass(frozen=True)
class Rows:
    """`matrix @ x <= rhs`, or `==` where `equal`.

    Where its data has cancelled, a point that meets a row on paper may miss it by up to its `leeway`.

    Each row came from row `part` of an `instance` of a `statement`, multiplied by `sign`.
    """

    matrix: sparse.csr_array
    rhs: np.ndarray
    leeway: np.ndarray
    equal: np.ndarray
    sign: np.ndarray
    statement: np.ndarray
    instance: np.ndarray
    part: np.ndarray

    def __len__(self) -> int:
        return len(self.rhs)

    def __getitem__(self, chosen: np.ndarray) -> Rows:
        return Rows(*(getattr(self, member.name)[chosen] for member in fields(self)))

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.matrix.indptr)

    @cached_property
    def entry_rows(self) -> np.ndarray:
        """The row of each stored coefficient."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def count(self, entries: np.ndarray) -> np.ndarray:
        """Per row, how many of its stored coefficients are marked."""
        return np.bincount(self.entry_rows[entries], minlength=len(self))

    def none(self) -> Rows:
        return self[np.zeros(0, dtype=np.int64)]

    def reversed(self) -> Rows:
        """The other side of each row, as an inequality."""
        return Rows(-self.matrix, -self.rhs, self.leeway, self.equal & False, -self.sign, *self.origin)

    def one_sided(self) -> Rows:
        return Rows(self.matrix, self.rhs, self.leeway, self.equal & False, self.sign, *self.origin)

    @property
    def origin(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.statement, self.instance, self.part

    @staticmethod
    def stack(parts: Sequence[Rows]) -> Rows:
        rest = (np.concatenate([getattr(rows, member.name) for rows in parts]) for member in fields(Rows)[1:])
        return Rows(sparse.vstack([rows.matrix for rows in parts], format="csr"), *rest)


@dataclass(frozen=True)
class Pattern:
    """One row of a statement for all its instances. Each entry is a coefficient, the frame to evaluate it
    in, and per element of that frame the instance and the column (none for a constant)."""

    statement: int
    part: int
    frame: Frame
    sense: str
    guard: Term | None
    entries: tuple[tuple[Term, Frame, np.ndarray, np.ndarray | None], ...]


@dataclass(frozen=True)
class Junction:
    """Instances of one component of products: the columns of its factors and of its monomials, one instance
    to a line. `choice` numbers the factors from zero."""

    choice: Choice
    factors: np.ndarray
    products: np.ndarray

    def __getitem__(self, lines: np.ndarray) -> Junction:
        return Junction(self.choice, self.factors[lines], self.products[lines])

    def bounded(self, box: Box) -> np.ndarray:
        """The instances whose products are small enough for a hull. Larger rows would be left out."""
        sizes = np.maximum(np.maximum(-box.lower[self.factors], box.upper[self.factors]), 1.0)
        with np.errstate(over="ignore"):
            largest = np.max([sizes[:, monomial].prod(axis=1) for monomial in self.choice.monomials], axis=0)
        return largest < 1e14


@dataclass(frozen=True)
class Component:
    """A junction's instances that came from the same statements, with a term to show for each factor."""

    junction: Junction
    statements: tuple[int, ...]
    terms: tuple[Term, ...]


@dataclass(frozen=True)
class Cliques:
    """Blocks of one order that a `psd` statement asks to be semidefinite, with the congruence of each."""

    statement: int
    variable: str
    members: np.ndarray
    congruence: np.ndarray
    complete: bool


@dataclass(frozen=True)
class Problem:
    """The objective is always minimised: the author's is `sense` times it. It has a `leeway`, as rows do.

    `steps` has lines (z, x, y) with z = x y, for every product column. `owner` has, per column, the
    statement and instance that first used it. `live` columns occur in rows that always hold.
    `read` has the columns of each table that it was built from, and `params` the parameters.
    `zeroed` has the places where a residue of rounding was taken as zero, each with one such residue.
    """

    plan: Plan
    statements: tuple[Statement, ...]
    evaluator: Evaluator = field(repr=False)
    variables: Variables = field(repr=False)
    box: Box
    atoms: tuple[Atoms, ...]
    owner: np.ndarray
    live: np.ndarray
    rows: Rows
    dynamic: tuple[Pattern, ...] = field(repr=False)
    bounded: Mapping[tuple[Term, Frame], np.ndarray] = field(repr=False)
    cost: np.ndarray
    offset: float
    leeway: float
    sense: float
    steps: np.ndarray
    junctions: tuple[Junction, ...]
    components: tuple[Component, ...]
    cliques: tuple[Cliques, ...]
    read: Mapping[str, frozenset[str]]
    params: Mapping[str, float]
    zeroed: tuple[tuple[Span | None, float], ...]

    @property
    def size(self) -> int:
        return len(self.cost)

    @cached_property
    def place(self) -> tuple[np.ndarray, np.ndarray]:
        """Per column, its group in `atoms` (-1 for a variable) and its line there."""
        group, line = np.full(self.size, -1), np.zeros(self.size, dtype=np.int64)
        for number, atoms in enumerate(self.atoms):
            group[atoms.columns], line[atoms.columns] = number, np.arange(len(atoms.columns))
        return group, line

    @cached_property
    def is_variable(self) -> np.ndarray:
        return self.place[0] < 0

    @cached_property
    def read_by_bounds(self) -> np.ndarray:
        """The columns whose bounds lb() or ub() read."""
        return distinct(np.concatenate([np.zeros(0, dtype=np.int64), *self.bounded.values()]))

    @cached_property
    def named_to_tighten(self) -> np.ndarray:
        """The columns of the variables that `tighten` names."""
        parts = [part for name in self.plan.tighten for part in self.variables[name].elements()[1]]
        columns = np.concatenate([np.zeros(0, dtype=np.int64), *parts])
        return columns[columns >= 0]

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
        return self.evaluator.frame(self.statements[statement].scope)

    def instance_name(self, statement: int, instance: int) -> str:
        frame = self.frame(statement)
        return self.statements[statement].name + (frame.label(instance) if 0 <= instance < frame.size else "")

    def bounds_state(self, box: Box) -> State:
        def read(term: Term, frame: Frame) -> np.ndarray:
            return (box.lower if term.op == "lb" else box.upper)[self.bounded[term.args[0], frame]]

        return State(read)


def reach(atoms: Sequence[Atoms], marked: np.ndarray) -> np.ndarray:
    """The marked columns and all that they are functions of."""
    marked = marked.copy()
    for group in reversed(atoms):
        chosen = marked[group.columns]
        if group.matrix is None:
            marked[group.arguments[chosen]] = True
        else:
            marked[group.matrix.indices[np.repeat(chosen, np.diff(group.matrix.indptr))]] = True
    return marked
