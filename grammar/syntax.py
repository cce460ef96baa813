"""The syntax tree. It keeps the author's order and the source span of every node."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from hullc.grammar.diagnostics import Span


@dataclass(frozen=True)
class Node:
    span: Span = field(compare=False, repr=False)


@dataclass(frozen=True)
class Expr(Node):
    pass


@dataclass(frozen=True)
class Number(Expr):
    """`2.5`, or `2.5j` when imaginary. `digits` is the decimal as written, and `value` the nearest double."""

    value: float
    imaginary: bool = False
    digits: str = field(default="", compare=False)


@dataclass(frozen=True)
class Text(Expr):
    """`"north"`: the name of a table's row."""

    value: str


@dataclass(frozen=True)
class Name(Expr):
    name: str


@dataclass(frozen=True)
class Index(Expr):
    """`W[i, k]`"""

    name: str
    indices: tuple[Expr, ...]


@dataclass(frozen=True)
class Field(Expr):
    """`l.from`, or `l.from.vmin` when nested."""

    row: Expr
    name: str


@dataclass(frozen=True)
class Call(Expr):
    function: str
    arguments: tuple[Expr, ...]


@dataclass(frozen=True)
class Negate(Expr):
    operand: Expr


@dataclass(frozen=True)
class Add(Expr):
    """A flat sum. `operators` holds the `+` or `-` between each two operands."""

    operands: tuple[Expr, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Multiply(Expr):
    """A flat product. `operators` holds the `*` or `/` between each two operands."""

    operands: tuple[Expr, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Power(Expr):
    base: Expr
    exponent: Expr


@dataclass(frozen=True)
class Compare(Expr):
    """A chain such as `a <= b <= c`, with operators among `== != <= >= < >`."""

    operands: tuple[Expr, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Logic(Expr):
    operator: Literal["and", "or"]
    operands: tuple[Expr, ...]


@dataclass(frozen=True)
class Not(Expr):
    operand: Expr


@dataclass(frozen=True)
class Conditional(Expr):
    """`if condition then a else b`"""

    condition: Expr
    then: Expr
    otherwise: Expr


@dataclass(frozen=True)
class Range(Node):
    """`1..n`, both ends included."""

    first: Expr
    last: Expr


@dataclass(frozen=True)
class Binder(Node):
    """`i in bus` or `k in 1..n`"""

    name: str
    domain: Name | Range


@dataclass(frozen=True)
class Reduce(Expr):
    """`sum(g in gen where g.bus == i, Sg[g])`"""

    kind: Literal["sum", "prod"]
    binders: tuple[Binder, ...]
    where: Expr | None
    body: Expr


@dataclass(frozen=True)
class Within(Expr):
    """`x in [lower, upper]` as a whole row; for complex values, part by part."""

    value: Expr
    lower: Expr
    upper: Expr


@dataclass(frozen=True)
class Statement(Node):
    pass


@dataclass(frozen=True)
class Changeable(Statement):
    """One that a variation may name. `open` before it says that no row rests on it but those that say so."""

    open: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Include(Statement):
    """`include "flow.hull"`"""

    path: str


@dataclass(frozen=True)
class Use(Statement):
    """`use grid`: the tables that a shipped file declares."""

    name: str


@dataclass(frozen=True)
class Relaxes(Statement):
    """`relaxes "acopf.hull"`"""

    path: str


@dataclass(frozen=True)
class Using(Statement):
    """`relax using linear`: a choice for the whole model."""

    choice: Name


@dataclass(frozen=True)
class Param(Changeable):
    """`param n = 3`, or `param n` when the data or `--set` must give it."""

    name: str
    default: Expr | None


@dataclass(frozen=True)
class Column(Node):
    """`cost`, `cap = inf` with a default, or `from in node` for a row of another table."""

    name: str
    table: str | None
    default: Expr | None


@dataclass(frozen=True)
class TableDeclaration(Statement):
    """`table arc(from in node, to in node, cost, cap = inf)`, or `table node`."""

    name: str
    columns: tuple[Column, ...]


@dataclass(frozen=True)
class Variable(Changeable):
    """`var [complex] x[i in T] [binary | integer] [where c] [in [a, b] | >= a | <= b] [start e] [means e]`"""

    name: str
    complex: bool
    binders: tuple[Binder, ...]
    where: Expr | None
    lower: Expr | None
    upper: Expr | None
    start: Expr | None
    means: Expr | None
    whole: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Hermitian(Changeable):
    """`var hermitian W over bus [means V]`, where W[i,k] stands for V[i] conj(V[k])."""

    name: str
    domain: Name | Range
    means: Name | None


@dataclass(frozen=True)
class Let(Changeable):
    """`let Y[l in branch] = 1 / (l.r + 1j*l.x)`"""

    name: str
    binders: tuple[Binder, ...]
    body: Expr


@dataclass(frozen=True)
class Objective(Changeable):
    """`minimize [cost] [where c]: expression [using encoding]`. `added` is as for a constraint."""

    sense: Literal["minimize", "maximize"]
    name: str
    where: Expr | None
    body: Expr
    using: Name | None
    added: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Constraint(Changeable):
    """`constraint name[i in T] [needs a, b] [where c] [when [not] z]: relation [using encoding]`, or with
    `cut`.

    `added` has the terms that variations put into its body.
    """

    kind: Literal["constraint", "cut"]
    name: str
    binders: tuple[Binder, ...]
    where: Expr | None
    body: Expr
    using: Name | None
    needs: tuple[Name, ...] = ()
    added: tuple[Expr, ...] = ()
    when: Expr | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Require(Statement):
    """`require [name][i in T] [where c]: condition`, a check on the data. With no name, `name` is empty."""

    name: str
    binders: tuple[Binder, ...]
    where: Expr | None
    body: Expr


@dataclass(frozen=True)
class Scale(Statement):
    """`scale W[l.from, l.to] by k [ratio T] for l in branch [where c]`

    A hint for conditioning only: if W stands for V conj(V), then V[from]/T - V[to] is near 1/k in size.
    """

    entry: Index
    by: Expr
    ratio: Expr | None
    binders: tuple[Binder, ...]
    where: Expr | None


@dataclass(frozen=True)
class Tighten(Statement):
    """`tighten v, delta`"""

    names: tuple[Name, ...]


@dataclass(frozen=True)
class With(Statement):
    """`with "carbon.hull"`: a variation, whose statements join the exact model too."""

    path: str


@dataclass(frozen=True)
class Change(Statement):
    """A statement about other statements."""


@dataclass(frozen=True)
class Replace(Change):
    """`replace constraint ...`"""

    statement: Changeable


@dataclass(frozen=True)
class Drop(Change):
    """`drop thermal_from, thermal_to`"""

    names: tuple[Name, ...]


@dataclass(frozen=True)
class AddColumns(Change):
    """`add table gen(co2)`"""

    table: TableDeclaration


@dataclass(frozen=True)
class AddTerm(Change):
    """`add constraint name[i in T] [where c]: term`, or with no name `add objective [only] [where c]:
    term`."""

    name: Name | None
    binders: tuple[Binder, ...]
    where: Expr | None
    body: Expr
    only: Name | None = None
