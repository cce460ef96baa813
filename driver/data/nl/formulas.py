"""Writes expressions in the language, with the same value and the same domain, and within its limits.

A part that is too deep, too long to multiply out, or that a zero would drop along with its domain, is *set
aside*: it gets a free variable, and a constraint that the two are equal. That changes no optimum.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from hullc.compiler import limits
from hullc.data.nl.expressions import Constant, Node, Operation, Shared, Variable, apply, fold, is_constant
from hullc.data.nl.names import Names
from hullc.data.nl.ranges import Ranges
from hullc.grammar.builder import NESTING_LIMIT

# One more operation, and the row around it, must still fit.
_DEEPEST = NESTING_LIMIT - 10
_MOST_TERMS = 2000  # of one product, once multiplied out
_NOT_TOTAL = ("log", "sqrt", "tan")


class Level(IntEnum):
    """How tightly a formula binds. A quotient is in brackets among factors, where the compiler would gather
    all the divisors into one product."""

    SUM = 0
    QUOTIENT = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


class UnsupportedPowerError(Exception):
    """Holds the text of a base that may not be positive, under an exponent with a variable."""


class Formula(NamedTuple):
    """`text`, with a minus sign before it if `negative`.

    `depth` is no less than the nesting by any of the compiler's measures, nor `terms` than the number of
    monomials. It `varies` if it has a variable, and is `restricted` if it may be undefined for some values.
    """

    text: str
    level: Level = Level.ATOM
    negative: bool = False
    depth: int = 0
    terms: int = 1
    varies: bool = False
    restricted: bool = False

    def __str__(self) -> str:
        return "-" * self.negative + self.text

    def at(self, level: Level) -> str:
        """As an operand that must bind this tightly."""
        return f"({self})" if self.negative or self.level < level else self.text

    def unsigned(self) -> Formula:
        return self._replace(negative=False) if self.negative else self


def number_text(number: Decimal) -> str:
    """With every digit. Decimal's own arithmetic would round, so none is used."""
    if number.is_infinite():
        return "-inf" if number < 0 else "inf"
    if not number:
        return "0"
    digits, _, exponent = format(number, "f" if -5 <= number.adjusted() < 12 else "e").partition("e")
    return (digits.rstrip("0").rstrip(".") if "." in digits else digits) + (exponent and f"e{int(exponent)}")


class Formulas:
    """`define` is given the name and the formula of each `let`, and `equate` those of each part set aside."""

    def __init__(
        self,
        names: Names,
        ranges: Ranges,
        define: Callable[[str, Formula], None],
        equate: Callable[[str, Formula], None],
    ) -> None:
        self._names, self._ranges, self._define, self._equate = names, ranges, define, equate
        self.shared: dict[Node, Formula] = {}
        self._named: set[int] = set()
        self._cross_terms = 0

    def of(self, root: Node) -> Formula:
        return fold(root, self._operands, self._combine)

    def _operands(self, node: Node) -> Sequence[Node]:
        if isinstance(node, Shared):
            return () if node in self.shared else (node.body,)
        if not isinstance(node, Operation):
            return ()
        # A chain of sums or of products becomes one flat list, once.
        if node.kind == "sum":
            node.operands = _summands(node)
        elif node.kind == "product":
            node.operands = _factors(node)
        return node.operands

    def _combine(self, node: Node, parts: list[Formula]) -> Formula:
        match node:
            case Variable():
                return Formula(self._names.variables[node.index], varies=True)
            case Constant():
                return Formula(number_text(node.value.copy_abs()), negative=node.value < 0, depth=1)
            case Shared():
                if node not in self.shared:
                    self.shared[node] = self._within_depth(self._let(node, parts[0]))
                return self.shared[node]
        return self._within_depth(self._operation(node, parts))

    def _within_depth(self, formula: Formula) -> Formula:
        return self._set_aside(formula) if formula.depth > _DEEPEST else formula

    def _let(self, node: Shared, body: Formula) -> Formula:
        if node.index is None and not isinstance(node.body, Operation):
            return body
        name = "part" if node.index is None else self._names.variables[node.index]
        if node.index is None or node.index in self._named:
            name = self._names.fresh(name)
        else:
            self._named.add(node.index)
        self._define(name, body)
        return body._replace(text=name, level=Level.ATOM, negative=False, depth=body.depth + 1)

    def _set_aside(self, formula: Formula) -> Formula:
        name = self._names.fresh("part")
        self._equate(name, formula)
        return Formula(name, varies=True)

    def _beside_zero(
        self, parts: list[Formula], nodes: Sequence[Node], scales: Sequence[int]
    ) -> list[Formula]:
        """The parts, with their domains kept if one of those at the places `scales` may be the number 0."""
        if any(part.restricted for part in parts):
            ranges = (self._ranges.of(nodes[place]) for place in scales if not parts[place].varies)
            if any(lower <= 0 <= upper for lower, upper in ranges):
                return [self._set_aside(part) if part.restricted else part for part in parts]
        return parts

    def _operation(self, node: Operation, parts: list[Formula]) -> Formula:
        match node.kind:
            case "pi":
                return Formula("pi")
            case "sum":
                return _sum(parts)
            case "negative":
                return _negative(parts[0])
            case "product":
                return self._product(self._beside_zero(parts, node.operands, range(len(parts))))
            case "quotient":
                return self._quotient(node, *parts)
            case "power":
                return self._power(node, *parts)
        return _call(node.kind, parts)

    def _product(self, parts: list[Formula]) -> Formula:
        brackets = [part.terms for part in parts if part.terms > 1]
        terms = math.prod(brackets) if len(brackets) < 20 else _MOST_TERMS + 1
        # The compiler counts the terms of each partial product. Each has at least twice those of the last.
        made = 2 * terms * (len(brackets) > 1)
        too_long = terms > _MOST_TERMS and sum(part.varies for part in parts) > 1
        if too_long or self._cross_terms + made > limits.CROSS_TERMS:
            parts, terms = [self._set_aside(part) if part.terms > 1 else part for part in parts], 1
        else:
            self._cross_terms += made
        shown = [part for part in parts if part.text != "1"] or parts[:1]
        text = "*".join(part.unsigned().at(Level.PRODUCT) for part in shown)
        negative = sum(part.negative for part in parts) % 2 == 1
        return _of(text, Level.PRODUCT, parts, 1, terms)._replace(negative=negative)

    def _quotient(self, node: Operation, top: Formula, bottom: Formula) -> Formula:
        if (
            bottom.varies
            and not top.varies
            and (ends := self._ranges.of(node.operands[0]))[0] <= 0 <= ends[1]
        ):
            inverse = self._set_aside(_of(f"1/{bottom.at(Level.POWER)}", Level.QUOTIENT, [bottom], 4))
            return self._product([top, inverse])
        text = f"{top.unsigned().at(Level.PRODUCT)}/{bottom.at(Level.POWER)}"
        quotient = _of(text, Level.QUOTIENT, [top, bottom], 4, top.terms, bottom.varies)
        return quotient._replace(negative=top.negative)

    def _power(self, node: Operation, base: Formula, exponent: Formula) -> Formula:
        under, over = node.operands
        if is_constant(over, 1):
            return base
        if not exponent.varies:
            total = isinstance(over, Constant) and over.value >= 0 and over.value == int(over.value)
            lower, upper = (over.value,) * 2 if isinstance(over, Constant) else self._ranges.of(over)
            if lower <= 0 <= upper and base.restricted:
                base = self._set_aside(base)
            text = f"{base.at(Level.ATOM)}^{exponent.at(Level.ATOM)}"
            return _of(text, Level.POWER, [base, exponent], 2, restricted=base.varies and not total)
        # Zero has positive powers, and a negative number whole ones. The logarithm would lose those points.
        if not self._ranges.of(under)[0] > 0:
            raise UnsupportedPowerError(str(base))
        if isinstance(under, Constant) and under.value != 1:
            return _of(f"{base.text}^{exponent.at(Level.ATOM)}", Level.POWER, [base, exponent], 3)
        factors = self._beside_zero([exponent, _call("log", [base])], (over, apply("log", under)), (1,))
        return _call("exp", [self._product(factors)])


def _of(
    text: str, level: Level, parts: Sequence[Formula], depth: int, terms: int = 1, restricted: bool = False
) -> Formula:
    """An operation on these parts, which adds `depth` to the deepest."""
    varies = False
    deepest = 0
    for part in parts:
        varies, restricted, deepest = (
            varies | part.varies,
            restricted | part.restricted,
            max(deepest, part.depth),
        )
    return Formula(text, level, False, deepest + depth, terms if varies else 1, varies, restricted)


def _call(function: str, parts: list[Formula]) -> Formula:
    text = f"{function}({', '.join(map(str, parts))})"
    if function in ("min", "max"):
        # The compiler takes them in pairs, each as (a + b + abs(a - b))/2, or with the other sign.
        terms = sum(part.terms + 1 for part in parts)
        return _of(text, Level.ATOM, parts, 7 * (len(parts) - 1).bit_length(), terms)
    return _of(text, Level.ATOM, parts, 2, restricted=function in _NOT_TOTAL and parts[0].varies)


def _negative(part: Formula) -> Formula:
    if part.level == Level.SUM:
        part = part._replace(text=f"({part.text})", level=Level.ATOM)
    return part._replace(negative=not part.negative, depth=part.depth + 1)


def _sum(parts: list[Formula]) -> Formula:
    if len(parts) < 2:
        return parts[0] if parts else Formula("0")
    text = str(parts[0]) + "".join([(" - " if part.negative else " + ") + part.text for part in parts[1:]])
    return _of(text, Level.SUM, parts, 1, sum(part.terms for part in parts))


def _summands(root: Node) -> list[Node]:
    """With signs taken into the brackets, and no zeros."""
    summands, waiting = [], [(root, False)]
    while waiting:
        node, negative = waiting.pop()
        if isinstance(node, Operation) and node.kind in ("sum", "negative"):
            waiting += [(operand, negative != (node.kind == "negative")) for operand in node.operands[::-1]]
        elif not is_constant(node, 0):
            summands.append(apply("negative", node) if negative else node)
    return summands


def _factors(root: Node) -> list[Node]:
    factors, waiting = [], [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, Operation) and node.kind == "product":
            waiting += node.operands[::-1]
        else:
            factors.append(node)
    return factors
