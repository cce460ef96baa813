"""Real-valued expressions with names resolved, and the index scopes that they range over.

There is one class for each kind of term. `Terms` in `interning.py` makes them, so that equal terms are one
object: a `let` that is used many times is stored and evaluated once. An index is known by its nesting level,
not its name, so statements over the same sets have the same scope.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal

from hullc.grammar.diagnostics import Span

# Within 1e-50 of pi.
PI = Fraction("3.14159265358979323846264338327950288419716939937511")


@dataclass(frozen=True, eq=False)
class Term:
    """`variable` says that it depends on a decision variable, and `dynamic` on the current bounds.

    `levels` are those of the indices in it, and `reduces` says that it has a sum or product over a set.
    `serial` counts terms in the order in which they were made.
    """

    args: tuple[Term, ...] = field(repr=False)
    span: Span | None = field(repr=False)
    serial: int
    variable: bool
    dynamic: bool
    levels: frozenset[int]
    reduces: bool
    depth: int

    @property
    def whole(self) -> int | None:
        """Its value, if it is a whole number as written."""
        return None

    def walk(self) -> Iterator[Term]:
        """Each distinct subterm once."""
        seen, stack = {self}, [self]
        while stack:
            term = stack.pop()
            yield term
            fresh = [arg for arg in dict.fromkeys(term.args) if arg not in seen]
            seen.update(fresh)
            stack += fresh


@dataclass(frozen=True, eq=False)
class Scope:
    """Its parent's elements, each joined with the rows of `table`, or the range `ends`, or kept by `test`.

    `joins` marks the filter of a binder, whose unfiltered elements nothing needs.
    """

    parent: Scope | None = None
    table: str | None = None
    ends: tuple[Term, Term] | None = None
    test: Term | None = None
    joins: bool = False
    levels: int = 0
    span: Span | None = field(default=None, repr=False)

    @property
    def tables(self) -> tuple[str | None, ...]:
        """The table of each index, or None for a range."""
        if self.parent is None:
            return ()
        return self.parent.tables if self.test else (*self.parent.tables, self.table)


@dataclass(frozen=True, eq=False)
class Number(Term):
    """Exactly `ratio` times pi to the `pi_power`."""

    ratio: Fraction
    pi_power: int

    @property
    def whole(self) -> int | None:
        return self.ratio.numerator if self.ratio.denominator == 1 and not self.pi_power else None

    @cached_property
    def value(self) -> float:
        """The nearest double."""
        try:
            return float(self.ratio * PI**self.pi_power)
        except OverflowError:
            return math.inf if self.ratio > 0 else -math.inf


@dataclass(frozen=True, eq=False)
class Infinity(Term):
    sign: int


@dataclass(frozen=True, eq=False)
class Text(Term):
    """A row's id, in quotes."""

    text: str


@dataclass(frozen=True, eq=False)
class Index(Term):
    """The index at a nesting `level`: the position of a row of `table`, or with no table a whole number."""

    level: int
    table: str | None


@dataclass(frozen=True, eq=False)
class Param(Term):
    """Its argument, if any, is its default."""

    name: str


@dataclass(frozen=True, eq=False)
class Cell(Term):
    """A table's entry. Its arguments are the row and, if it has one, the column's default."""

    table: str
    column: str


@dataclass(frozen=True, eq=False)
class RowWithId(Term):
    """The position of the row whose id is its argument."""

    table: str


@dataclass(frozen=True, eq=False)
class Var(Term):
    """One real part of a variable. Its arguments are the indices."""

    name: str
    part: Literal["", "re", "im"]


@dataclass(frozen=True, eq=False)
class Orientation(Term):
    """For the indices of a Hermitian entry: 1 above the diagonal, 0 on it and -1 below."""


@dataclass(frozen=True, eq=False)
class Bound(Term):
    """The current lower or upper bound of its argument."""

    side: Literal["lb", "ub"]


@dataclass(frozen=True, eq=False)
class Add(Term):
    pass


@dataclass(frozen=True, eq=False)
class Multiply(Term):
    """A number among its arguments comes first."""


@dataclass(frozen=True, eq=False)
class Divide(Term):
    pass


@dataclass(frozen=True, eq=False)
class Power(Term):
    """Its arguments are the base and the exponent, which is data."""


@dataclass(frozen=True, eq=False)
class Call(Term):
    """A function of real arguments. That of `abs` is "norm", with one argument for each part."""

    function: str


@dataclass(frozen=True, eq=False)
class Compare(Term):
    operator: str


@dataclass(frozen=True, eq=False)
class Logic(Term):
    operator: Literal["and", "or"]


@dataclass(frozen=True, eq=False)
class Not(Term):
    pass


@dataclass(frozen=True, eq=False)
class Select(Term):
    """Its arguments are a condition, its value where that holds, and its value elsewhere."""


@dataclass(frozen=True, eq=False)
class Reduction(Term):
    """Over the elements of `inner` that lie under each element of `home`."""

    home: Scope
    inner: Scope


@dataclass(frozen=True, eq=False)
class Sum(Reduction):
    pass


@dataclass(frozen=True, eq=False)
class Prod(Reduction):
    """One `part` of a product. A complex one has its factors' two parts as arguments."""

    part: Literal["", "re", "im"]
