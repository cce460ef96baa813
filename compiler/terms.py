"""Real-valued expressions with names resolved, and the index scopes that they range over.

Equal terms are one object, so a `let` that is used many times is stored and evaluated once. An index is
known by its nesting level, not its name, so statements over the same sets have the same scope.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from hullc.compiler import limits
from hullc.grammar.diagnostics import InputError, Span, refusal

REDUCTIONS = ("sum", "prod", "complex_prod")
# Later passes recurse, and need more of Python's stack for some operations than for others.
_DEPTHS = {"add": 1, "multiply": 1, "divide": 3}


def too_large(place: Span | str | None) -> InputError:
    message = "with each `let` written out, this expression is too large or too deep"
    return refusal("expression-too-large", message, place, "name its parts with variables")


@dataclass(frozen=True, eq=False)
class Term:
    """`variable` says that it depends on a decision variable, and `dynamic` on the current bounds."""

    op: str
    args: tuple[Term, ...] = field(repr=False)
    value: Any
    span: Span | None = field(repr=False)
    serial: int
    variable: bool
    dynamic: bool
    levels: frozenset[int]
    depth: int

    def is_number(self, value: float) -> bool:
        return self.op == "number" and self.value == value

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


class Terms:
    """Makes terms and scopes, folding zeros and ones so that `1j*x` has no real part even at infinity."""

    def __init__(self) -> None:
        self.span: Span | None = None
        self.root = Scope()
        self._terms: dict[Hashable, Term] = {}
        self._scopes: dict[Hashable, Scope] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def make(self, op: str, *args: Term, value: Hashable = None) -> Term:
        key = (op, args, value)
        if key in self._terms:
            return self._terms[key]
        depth = _DEPTHS.get(op, 2) + max((arg.depth for arg in args), default=0)
        if depth > limits.DEPTH or len(self._terms) >= limits.NODES:
            raise too_large(self.span)
        levels = frozenset[int]().union(*(arg.levels for arg in args))
        if op == "index":
            levels = frozenset({value[0]})  # type: ignore[index]
        bound = op in ("lb", "ub")
        variable = op == "var" or (not bound and any(arg.variable for arg in args))
        dynamic = bound or any(arg.dynamic for arg in args)
        term = Term(op, args, value, self.span, len(self._terms), variable, dynamic, levels, depth)
        self._terms[key] = term
        return term

    def scope(
        self,
        parent: Scope,
        table: str | None = None,
        ends: tuple[Term, Term] | None = None,
        test: Term | None = None,
        joins: bool = False,
    ) -> Scope:
        key = (parent, table, ends, test, joins)
        if key not in self._scopes:
            self._scopes[key] = Scope(*key, parent.levels + (test is None), self.span)
        return self._scopes[key]

    def number(self, value: float) -> Term:
        return self.make("number", value=float(value) + 0.0)

    def add(self, *operands: Term) -> Term:
        kept = [term for term in operands if term is not self.zero]
        if len(kept) < 2:
            return kept[0] if kept else self.zero
        return self.make("add", *kept)

    def multiply(self, *operands: Term) -> Term:
        if self.zero in operands:
            return self.zero
        constant = math.prod(term.value for term in operands if term.op == "number")
        kept = [term for term in operands if term.op != "number"]
        if constant != 1 or not kept:
            kept.insert(0, self.number(constant))
        return kept[0] if len(kept) == 1 else self.make("multiply", *kept)

    def negate(self, operand: Term) -> Term:
        return self.multiply(self.number(-1), operand)

    def subtract(self, left: Term, right: Term) -> Term:
        return self.add(left, self.negate(right))

    def divide(self, left: Term, right: Term) -> Term:
        if left.op == right.op == "number" and right.value and math.isfinite(right.value):
            return self.number(left.value / right.value)
        return left if right is self.one else self.make("divide", left, right)

    def power(self, base: Term, exponent: Term) -> Term:
        if exponent.is_number(2) and base.op == "norm":
            return self.squares(base.args)
        if exponent is self.one or (base is self.zero and exponent.is_number(2)):
            return base
        return self.make("power", base, exponent)

    def squares(self, parts: Iterable[Term]) -> Term:
        return self.add(*(self.power(part, self.number(2)) for part in parts))

    def total(self, body: Term, home: Scope, inner: Scope) -> Term:
        """The sum of `body` over the elements of `inner` under each element of `home`."""
        if body is self.zero or inner is home:
            return body
        return self.make("sum", body, value=(home, inner))
