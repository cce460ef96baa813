"""The plan: a model as monomials over factors, with data still symbolic. It fits any data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from hullc.compiler.terms import Cell, Index, Reduction, RowWithId, Scope, Term
from hullc.grammar import syntax
from hullc.grammar.diagnostics import Diagnostic, Span

ENCODINGS = ("auto", "mccormick", "lambda", "hull", "cuts")
# The rules by which a model is relaxed. Those of release 1e4b89e are edition 1, which its certificates ask
# for. Edition 2 has expressions in one variable, rules for `min` and `max`, and more inferred bounds.
EDITION = 2


@dataclass(frozen=True, eq=False)
class Factor:
    """A variable, or a function of polynomials. `home` is the scope that its own sums range under."""

    kind: str
    term: Term
    arguments: tuple[Polynomial, ...] = ()
    parameter: Term | None = None
    home: Scope | None = None


@dataclass(frozen=True)
class Monomial:
    """A coefficient times distinct factors, summed over `scope` if it has one."""

    coefficient: Term
    factors: tuple[Factor, ...]
    scope: Scope | None = None


Polynomial = tuple[Monomial, ...]
Sense = Literal["<=", ">=", "=="]


@dataclass(frozen=True)
class Row:
    """`term`, the left side less the right, compared with zero. `part` is "re", "im" or empty."""

    part: str
    sense: Sense
    term: Term
    polynomial: Polynomial


@dataclass(frozen=True)
class Switch:
    """The rows hold only when the variable `binary` has this `value`."""

    binary: Term
    value: int


@dataclass(frozen=True)
class Statement:
    """A constraint, cut or objective. `guard` is the part of its filter that depends on the bounds.

    A `psd` statement has no rows: `semidefinite` names its variable, and `block_size` its largest block.
    `added` has the parts of the terms that variations added to it. `parts` has an objective as it was
    written, and then each term that was added to it, with their places.
    """

    kind: Literal["constraint", "cut", "minimize", "maximize"]
    name: str
    source: syntax.Constraint | syntax.Objective
    scope: Scope
    index_names: tuple[str, ...]
    rows: tuple[Row, ...]
    guard: Term | None = None
    encoding: str | None = None
    semidefinite: str | None = None
    block_size: Term | None = None
    added: tuple[Term, ...] = ()
    parts: tuple[tuple[Span, Term], ...] = ()
    switch: Switch | None = None

    @property
    def terms(self) -> list[Term]:
        """Those of its rows, and then its binary if it has a `when`."""
        return [row.term for row in self.rows] + ([self.switch.binary] if self.switch else [])

    @property
    def is_objective(self) -> bool:
        return self.kind in ("minimize", "maximize")

    @property
    def dynamic(self) -> bool:
        return self.guard is not None or any(row.term.dynamic for row in self.rows)


@dataclass(frozen=True)
class Variable:
    """Each tuple has one term per part. `meaning` is in the exact model's variables.

    For a Hermitian variable, `scope` is that of one index and `meaning` is the vector V of V conj(V).
    `whole` is "binary" or "integer" for one that takes whole numbers only.
    """

    name: str
    kind: Literal["real", "complex", "hermitian"]
    span: Span
    scope: Scope
    lower: tuple[Term, ...] = ()
    upper: tuple[Term, ...] = ()
    start: tuple[Term, ...] = ()
    meaning: tuple[Term, ...] = ()
    whole: str | None = None


@dataclass(frozen=True)
class Definition:
    """A `let` that has a number for each element of `scope` at any point. It has one term per part."""

    scope: Scope
    parts: tuple[Term, ...]


@dataclass(frozen=True)
class Requirement:
    """A `condition` on the data. For a message, `index_names` has each index's table, or else its own name,
    and `read` the numbers that the condition names, by their text."""

    source: syntax.Require
    scope: Scope
    index_names: tuple[str, ...]
    condition: Term
    read: Mapping[str, Term]


@dataclass(frozen=True)
class Scale:
    variable: str
    scope: Scope
    indices: tuple[Term, Term]
    by: Term
    ratio: tuple[Term, Term]


@dataclass(frozen=True)
class Plan:
    """`params` has each parameter's term, and `under_bounds` the polynomial of each term in lb() or ub()."""

    name: str
    tables: tuple[syntax.TableDeclaration, ...]
    params: Mapping[str, Term]
    variables: Mapping[str, Variable]
    statements: tuple[Statement, ...]
    scales: tuple[Scale, ...]
    tighten: tuple[str, ...]
    linear: bool
    under_bounds: Mapping[Term, Polynomial] = field(repr=False)
    exact: Plan | None = None
    warnings: tuple[Diagnostic, ...] = ()
    # The rows that need something which a variation has changed.
    left_out: tuple[str, ...] = ()
    lets: Mapping[str, Definition] = field(default_factory=dict, repr=False)
    # The place and the parts of each `let` and `param` that a variation wrote.
    varied: Mapping[str, tuple[Span, list[Term]]] = field(default_factory=dict, repr=False)
    requirements: tuple[Requirement, ...] = ()
    edition: int = EDITION

    @property
    def cuts(self) -> tuple[str, ...]:
        return tuple(statement.name for statement in self.statements if statement.kind == "cut")

    @property
    def all_params(self) -> tuple[str, ...]:
        """Those of this model and of its exact model."""
        return tuple(dict.fromkeys([*self.params, *(self.exact.params if self.exact else ())]))

    @property
    def all_tables(self) -> dict[str, syntax.TableDeclaration]:
        """Each with the columns of both models. A column is optional only if each gives it a default."""
        tables: dict[str, syntax.TableDeclaration] = {}
        for table in (*(self.exact.tables if self.exact else ()), *self.tables):
            columns = {column.name: column for column in tables.get(table.name, table).columns}
            for column in table.columns:
                if column.name not in columns or column.default is None:
                    columns[column.name] = column
            tables[table.name] = replace(table, columns=tuple(columns.values()))
        return tables

    def named_data(self) -> set[str]:
        """The tables and columns that this model or its exact model may read."""
        items: list[Term | Scope] = []
        for variable in self.variables.values():
            items += [variable.scope, *variable.lower, *variable.upper, *variable.start, *variable.meaning]
        for statement in self.statements:
            items += [statement.scope, *statement.terms]
        for scale in self.scales:
            items += [scale.scope, scale.by, *scale.ratio]
        for requirement in self.requirements:
            items += [requirement.scope, requirement.condition]
        return named_data(items) | (self.exact.named_data() if self.exact else set())


def named_data(items: Iterable[Term | Scope]) -> set[str]:
    """Every table and column that these name, so also an absent column whose default is used."""
    keys, seen, waiting = set(), set(), list[object](items)
    while waiting:
        item = waiting.pop()
        if not isinstance(item, Term | Scope) or item in seen:
            continue
        seen.add(item)
        if isinstance(item, Scope):
            keys.add(item.table)
            waiting += [item.parent, item.test, *(item.ends or ())]
            continue
        waiting += [*item.args, *((item.home, item.inner) if isinstance(item, Reduction) else ())]
        if isinstance(item, Cell):
            keys.add(f"{item.table}.{item.column}")
        if isinstance(item, Cell | RowWithId | Index):
            keys.add(item.table)
    return {key for key in keys if key}
