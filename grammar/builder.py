"""Builds syntax nodes as the parser reduces each rule of hull.lark, so that nothing recurses."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from lark import Token

from hullc.grammar import syntax
from hullc.grammar.diagnostics import InputError, Source, Span, refusal
from hullc.grammar.syntax import Expr
from hullc.grammar.vocabulary import REDUCTIONS

NESTING_LIMIT = 100


class Part(NamedTuple):
    """What a rule built, with its extent (brackets included) and the height of its tree."""

    value: Any
    start_pos: int
    end_pos: int
    height: int


class Clause(NamedTuple):
    """One option of a variable, such as `start 1` or `in [0, 1]`."""

    span: Span
    keyword: str
    values: tuple[Expr, ...]


def too_deep(span: Span) -> InputError:
    message = f"this is nested more than {NESTING_LIMIT} levels deep"
    return refusal("nesting-too-deep", message, span, "name some of its parts with 'let'")


def _rule(levels: int = 0) -> Callable[[Callable[..., Any]], Callable[..., Part | None]]:
    """Calls a method with the rule's span and its children's values. `levels` is the nesting that it adds."""

    def decorate(method: Callable[..., Any]) -> Callable[..., Part | None]:
        def reduce(self: Builder, children: list[Any]) -> Part | None:
            present = [child for child in children if child is not None]
            if not present:
                return None
            span = Span(self.source, present[0].start_pos, present[-1].end_pos)
            height = levels + max([child.height for child in present if type(child) is Part], default=0)
            if height > NESTING_LIMIT:
                raise too_deep(span)
            values = [child.value if type(child) is Part else child for child in children]
            return Part(method(self, span, *values), span.start, span.end, height)

        return reduce

    return decorate


class Builder:
    """The parser's callbacks. `source` is set before each parse."""

    source: Source

    def model(self, children: list[Part]) -> tuple[syntax.Statement, ...]:
        return tuple(child.value for child in children)

    # Statements

    @_rule()
    def include(self, span: Span, _: Token, path: Token) -> syntax.Include:
        return syntax.Include(span, path[1:-1])

    @_rule()
    def use(self, span: Span, _: Token, name: Token) -> syntax.Use:
        return syntax.Use(span, name.value)

    @_rule()
    def relaxes(self, span: Span, _: Token, path: Token) -> syntax.Relaxes:
        return syntax.Relaxes(span, path[1:-1])

    @_rule()
    def relax(self, span: Span, _: Token, choice: syntax.Name) -> syntax.Using:
        return syntax.Using(span, choice)

    @_rule()
    def param(self, span: Span, _: Token, name: Token, default: Expr | None) -> syntax.Param:
        return syntax.Param(span, name.value, default)

    @_rule()
    def table(self, span: Span, *parts: Any) -> syntax.TableDeclaration:
        _, name, _, columns, _ = parts
        return syntax.TableDeclaration(span, name.value, columns or ())

    @_rule()
    def column(self, span: Span, *parts: Any) -> syntax.Column:
        name, _, table, default = parts
        return syntax.Column(span, name.value, table and table.value, default)

    @_rule()
    def variable(self, span: Span, *parts: Any) -> syntax.Variable:
        _, is_complex, name, binders, clauses = parts
        wholes = [clause for clause in clauses or () if not clause.values]
        if len(wholes) > 1:
            message = f"the variable is already {wholes[0].keyword}"
            raise refusal("repeated-clause", message, wholes[1].span, "keep one")
        given = _options(tuple(clause for clause in clauses or () if clause.values))
        options = [given.get(keyword) for keyword in ("where", ">=", "<=", "start", "means")]
        declared = syntax.Variable(span, name.value, is_complex is not None, binders or (), *options)
        return dataclasses.replace(declared, whole=wholes[0].keyword) if wholes else declared

    @_rule()
    def hermitian(self, span: Span, *parts: Any) -> syntax.Hermitian:
        _, _, name, _, domain, _, means = parts
        return syntax.Hermitian(span, name.value, domain, means and self._name(means))

    @_rule()
    def let(self, span: Span, *parts: Any) -> syntax.Let:
        _, name, binders, body = parts
        return syntax.Let(span, name.value, binders or (), body)

    @_rule()
    def objective(self, span: Span, *parts: Any) -> syntax.Objective:
        sense, name, where, _, body, using = parts
        return syntax.Objective(span, sense.value, name.value if name else "objective", where, body, using)

    @_rule()
    def constraint(self, span: Span, *parts: Any) -> syntax.Constraint:
        kind, name, binders, needs, where, when, _, body, using = parts
        return syntax.Constraint(
            span, kind.value, name.value, binders or (), where, body, using, needs or (), when=when
        )

    @_rule()
    def require(self, span: Span, *parts: Any) -> syntax.Require:
        _, name, binders, where, _, body = parts
        return syntax.Require(span, name.value if name else "", binders or (), where, body)

    @_rule()
    def scale(self, span: Span, *parts: Any) -> syntax.Scale:
        _, entry, _, by, ratio, _, binders, where = parts
        return syntax.Scale(span, entry, by, ratio, binders, where)

    @_rule()
    def tighten(self, span: Span, _: Token, names: tuple[syntax.Name, ...]) -> syntax.Tighten:
        return syntax.Tighten(span, names)

    # Variations

    @_rule()
    def opened(self, span: Span, _: Token, statement: syntax.Changeable) -> syntax.Changeable:
        return dataclasses.replace(statement, open=True)

    @_rule()
    def vary(self, span: Span, _: Token, path: Token) -> syntax.With:
        return syntax.With(span, path[1:-1])

    @_rule()
    def replace(self, span: Span, _: Token, statement: syntax.Changeable) -> syntax.Replace:
        return syntax.Replace(span, statement)

    @_rule()
    def drop(self, span: Span, _: Token, names: tuple[syntax.Name, ...]) -> syntax.Drop:
        return syntax.Drop(span, names)

    @_rule()
    def add_columns(self, span: Span, _: Token, table: syntax.TableDeclaration) -> syntax.AddColumns:
        return syntax.AddColumns(span, table)

    @_rule()
    def add_to_objective(self, span: Span, *parts: Any) -> syntax.AddTerm:
        *_, only, where, _, body = parts
        return syntax.AddTerm(span, None, (), where, body, self._name(only) if only else None)

    @_rule()
    def add_to_row(self, span: Span, *parts: Any) -> syntax.AddTerm:
        *_, name, binders, where, _, body = parts
        return syntax.AddTerm(span, self._name(name), binders or (), where, body)

    # Parts of statements

    @_rule()
    def names(self, span: Span, *words: Token) -> tuple[syntax.Name, ...]:
        return tuple(map(self._name, words[::2]))

    @_rule()
    def using(self, span: Span, _: Token, choice: Token) -> syntax.Name:
        return self._name(choice)

    @_rule()
    def last(self, span: Span, _: Token, value: Expr) -> Expr:
        return value

    @_rule()
    def enclosed(self, span: Span, _opening: Token, value: Any, _closing: Token) -> Any:
        return value

    @_rule()
    def listed(self, span: Span, *parts: Any) -> tuple[Any, ...]:
        return tuple(part for part in parts if not isinstance(part, Token))

    @_rule()
    def clause(self, span: Span, keyword: Token, value: Expr) -> Clause:
        return Clause(span, keyword.value, (value,))

    @_rule()
    def whole(self, span: Span, keyword: Token) -> Clause:
        return Clause(span, keyword.value, ())

    @_rule()
    def interval(self, span: Span, *parts: Any) -> Clause:
        return Clause(span, "in", parts[2::2])

    @_rule(1)
    def within(self, span: Span, value: Expr, interval: Clause) -> syntax.Within:
        return syntax.Within(span, value, *interval.values)

    @_rule()
    def binder(self, span: Span, name: Token, _: Token, domain: syntax.Name | syntax.Range) -> syntax.Binder:
        return syntax.Binder(span, name.value, domain)

    @_rule()
    def range(self, span: Span, first: Expr, _: Token, last: Expr) -> syntax.Range:
        return syntax.Range(span, first, last)

    # Expressions

    def name(self, children: list[Token]) -> Part:
        node = self._name(children[0])
        return Part(node, node.span.start, node.span.end, 0)

    def number(self, children: list[Token]) -> Part:
        node = _number(self._span(children[0]), children[0].value)
        return Part(node, node.span.start, node.span.end, 0)

    @_rule()
    def text(self, span: Span, quoted: Token) -> syntax.Text:
        return syntax.Text(span, quoted[1:-1])

    @_rule(1)
    def entry(self, span: Span, *parts: Any) -> syntax.Index:
        return syntax.Index(span, parts[0].value, parts[2])

    @_rule(1)
    def field(self, span: Span, row: Expr, _: Token, name: Token) -> syntax.Field:
        return syntax.Field(span, row, name.value)

    @_rule(1)
    def call(self, span: Span, *parts: Any) -> syntax.Call:
        function = parts[0].value
        if function in REDUCTIONS:
            hint = f"write {function}(i in 1..n, x[i]), with the index before the term"
            raise refusal("syntax-error", f"'{function}' needs an index to run over", span, hint)
        return syntax.Call(span, function, parts[2])

    @_rule(1)
    def reduce(self, span: Span, *parts: Any) -> syntax.Reduce:
        kind, _, *binders, _, where, _, body, _ = parts
        if kind.value not in REDUCTIONS:
            hint = "only 'sum' and 'prod' do; other functions take a list, as in max(a, b)"
            raise refusal("syntax-error", f"'{kind}' cannot run over an index", self._span(kind), hint)
        return syntax.Reduce(span, kind.value, tuple(binders[::2]), where, body)

    @_rule(1)
    def signed(self, span: Span, sign: Token, operand: Expr) -> Expr:
        return syntax.Negate(span, operand) if sign.value == "-" else operand

    @_rule(1)
    def power(self, span: Span, base: Expr, _: Token, exponent: Expr) -> syntax.Power:
        return syntax.Power(span, base, exponent)

    @_rule(1)
    def superscript(self, span: Span, base: Expr, raised: Token) -> syntax.Power:
        size = _number(self._span(raised), raised.lstrip("-"))
        return syntax.Power(span, base, syntax.Negate(size.span, size) if raised[0] == "-" else size)

    @_rule(1)
    def multiply(self, span: Span, *parts: Any) -> syntax.Multiply:
        return syntax.Multiply(span, parts[::2], _operators(parts))

    @_rule(1)
    def add(self, span: Span, *parts: Any) -> syntax.Add:
        return syntax.Add(span, parts[::2], _operators(parts))

    @_rule(1)
    def compare(self, span: Span, *parts: Any) -> syntax.Compare:
        return syntax.Compare(span, parts[::2], _operators(parts))

    @_rule(1)
    def invert(self, span: Span, _: Token, operand: Expr) -> syntax.Not:
        return syntax.Not(span, operand)

    @_rule(1)
    def logic(self, span: Span, *parts: Any) -> syntax.Logic:
        operator: Literal["and", "or"] = parts[1].value
        return syntax.Logic(span, operator, parts[::2])

    @_rule(1)
    def conditional(self, span: Span, *parts: Any) -> syntax.Conditional:
        return syntax.Conditional(span, *parts[1::2])

    def _span(self, token: Any) -> Span:
        return Span(self.source, token.start_pos, token.end_pos)

    def _name(self, token: Token) -> syntax.Name:
        return syntax.Name(self._span(token), token.value)


def _operators(parts: tuple[Any, ...]) -> tuple[str, ...]:
    return tuple([token.value for token in parts[1::2]])


# Numbers are kept exactly, in time that grows with the square of their length.
_LONGEST_NUMBER = 4000


def _number(span: Span, digits: str) -> syntax.Number:
    value = float(digits.removesuffix("j"))
    if math.isinf(value):
        hint = "numbers go up to about 1.8e308; write 'inf' for no limit"
        raise refusal("number-out-of-range", "this number is too large", span, hint)
    if value == 0 and digits.lower().partition("e")[0].strip("0.j"):
        hint = "numbers go down to about 5e-324; write 0 if that is meant"
        raise refusal("number-out-of-range", "this number is too small to tell from zero", span, hint)
    if len(digits) > _LONGEST_NUMBER:
        message = f"this number has more than {_LONGEST_NUMBER:,} digits"
        raise refusal("number-out-of-range", message, span, "round it")
    return syntax.Number(span, value, digits.endswith("j"), digits.removesuffix("j") if value else "0")


def _options(clauses: tuple[Clause, ...]) -> dict[str, Expr]:
    """A variable's clauses by keyword, with `in [a, b]` as its two bounds."""
    given: dict[str, Expr] = {}
    for clause in clauses:
        keywords = (">=", "<=") if clause.keyword == "in" else (clause.keyword,)
        for keyword, value in zip(keywords, clause.values, strict=True):
            if keyword in given:
                what = {">=": "a lower bound", "<=": "an upper bound"}.get(keyword, f"a '{keyword}'")
                raise refusal("repeated-clause", f"the variable already has {what}", clause.span, "keep one")
            given[keyword] = value
    for clause in clauses:
        swallowed = _swallowed_bound(clause)
        if swallowed and swallowed.operators[-1] not in given:
            raise refusal(
                "ambiguous-bound",
                f"the last '{swallowed.operators[-1]}' may be a bound or a part of what stands before it",
                swallowed.span,
                "for a bound write 'in [lower, upper]'; otherwise put the expression in parentheses",
            )
    return given


def _swallowed_bound(clause: Clause) -> syntax.Compare | None:
    """The comparison that ends a clause, if it could have taken in a bound: `where i.size > 1 >= 0`."""
    node = clause.values[-1]
    while node.span.end == clause.span.end:
        match node:
            case syntax.Compare(operators=[*earlier, "<=" | ">="]) if earlier or clause.keyword != "where":
                return node
            case syntax.Logic() | syntax.Add() | syntax.Multiply() | syntax.Compare():
                node = node.operands[-1]
            case syntax.Not():
                node = node.operand
            case syntax.Conditional():
                node = node.otherwise
            case _:
                break
    return None
