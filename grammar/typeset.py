"""Lays a syntax tree out as a paper would print it, in any notation."""

from __future__ import annotations

import re
from collections.abc import Iterable

from hullc.grammar import syntax
from hullc.grammar.layout import Level, digits, level
from hullc.grammar.notation import GREEK, Notation
from hullc.grammar.syntax import Expr, Node

_SYMBOLS = {"-": "−", "==": "=", "<=": "≤", ">=": "≥", "!=": "≠"}
_LETTERS = {**GREEK, "inf": "∞"}
_FUNCTION_NAMES = {"re": "Re", "im": "Im"}
_NUMBERED = re.compile(r"([^\W\d_]+)([0-9]+)")


class Typesetter:
    def __init__(self, notation: Notation) -> None:
        self.out = notation

    def node(self, node: Node) -> str:
        return self._statement(node) if isinstance(node, syntax.Statement) else self._expression(node)

    def _statement(self, node: syntax.Statement) -> str:
        out = self.out
        match node:
            case syntax.Constraint(when=Expr() as when):
                parts = [self._expression(node.body), out.gap(), out.phrase("when "), self._expression(when)]
                return self._for_all(out.row(parts), node.binders, node.where)
            case syntax.Constraint() | syntax.Require():
                return self._for_all(self._expression(node.body), node.binders, node.where)
            case syntax.Objective():
                goal = out.row((out.word(node.sense), out.gap(), self._expression(node.body)))
                return self._for_all(goal, (), node.where)
            case syntax.Let():
                return self._for_all(self._relation(self._declared(node), "≔", node.body), node.binders, None)
            case syntax.Variable():
                return self._for_all(self._variable(node), node.binders, node.where)
            case syntax.Hermitian():
                name = self._name(node.name)
                parts = [name, out.phrase(" Hermitian over "), self._domain(node.domain)]
                if node.means:
                    vector = self._name(node.means.name)
                    product = out.row((vector, out.superscript(vector, out.word("H"))))
                    parts += [out.phrase(", standing for "), product]
                return out.row(parts)
        raise TypeError(f"a {type(node).__name__} has no formula")

    def _variable(self, node: syntax.Variable) -> str:
        out = self.out
        name = self._declared(node)
        if node.lower and node.upper:
            text = out.row(
                (name, out.symbol("∈"), out.fenced("[", self._listed((node.lower, node.upper)), "]"))
            )
        elif bound := node.lower or node.upper:
            text = self._relation(name, "≥" if node.lower else "≤", bound)
        elif node.whole:
            text = name
        else:
            text = out.row((name, out.symbol("∈"), out.letter("ℂ" if node.complex else "ℝ")))
        if node.whole:
            text = out.row((text, out.phrase(f" {node.whole}")))
        if node.means:
            return out.row((text, out.phrase(", standing for "), self._expression(node.means)))
        return text

    def _declared(self, node: syntax.Let | syntax.Variable) -> str:
        return self._name(node.name, [self._name(binder.name) for binder in node.binders])

    def _relation(self, left: str, symbol: str, right: Expr) -> str:
        bare = isinstance(right, syntax.Conditional)
        text = self._expression(right) if bare else self._operand(right, Level.SUM)
        return self.out.row((left, self.out.symbol(symbol), text))

    def _for_all(self, text: str, binders: tuple[syntax.Binder, ...], where: Expr | None) -> str:
        out = self.out
        if binders:
            return out.row((text, out.gap(), out.symbol("∀"), self._indexing(binders, where)))
        if where:
            return out.row((text, out.gap(), out.phrase("if "), self._expression(where)))
        return text

    def _indexing(self, binders: tuple[syntax.Binder, ...], where: Expr | None) -> str:
        text = self._listed(binders)
        return self.out.row((text, self.out.symbol(":"), self._expression(where))) if where else text

    def _expression(self, node: Node) -> str:
        out = self.out
        match node:
            case syntax.Number():
                return self._number(node)
            case syntax.Text():
                return out.phrase(f'"{node.value}"')
            case syntax.Name():
                return self._name(node.name)
            case syntax.Index():
                return self._name(node.name, [self._expression(index) for index in node.indices])
            case syntax.Field():
                return self._name(node.name, [self._expression(node.row)])
            case syntax.Call():
                return self._call(node)
            case syntax.Negate():
                return out.row((out.symbol("−"), self._factor(node.operand, last=True)))
            case syntax.Power():
                return out.superscript(self._base(node.base), self._expression(node.exponent))
            case syntax.Multiply():
                return self._product(node)
            case syntax.Add() | syntax.Compare():
                parts = [self._operand(node.operands[0], level(node) + 1)]
                for sign, operand in zip(node.operators, node.operands[1:], strict=True):
                    doubled_sign = isinstance(node, syntax.Add) and _is_signed(operand)
                    text = (
                        self._enclosed(operand) if doubled_sign else self._operand(operand, level(node) + 1)
                    )
                    parts += [out.symbol(_SYMBOLS.get(sign, sign)), text]
                return out.row(parts)
            case syntax.Logic():
                operands = [self._operand(operand, Level.NOT) for operand in node.operands]
                return self._joined(operands, out.phrase(f" {node.operator} "))
            case syntax.Not():
                return out.row((out.phrase("not "), self._operand(node.operand, Level.SUM)))
            case syntax.Conditional():
                return self._cases(node)
            case syntax.Reduce():
                sign = out.under("∑" if node.kind == "sum" else "∏", self._indexing(node.binders, node.where))
                signed = _is_signed(node.body)
                body = self._enclosed(node.body) if signed else self._operand(node.body, Level.PRODUCT)
                return out.row((sign, body))
            case syntax.Within():
                interval = out.fenced("[", self._listed((node.lower, node.upper)), "]")
                return out.row((self._operand(node.value, Level.SUM), out.symbol("∈"), interval))
            case syntax.Range():
                ends = (self._expression(node.first), out.symbol("…"), self._expression(node.last))
                return out.fenced("{", self._joined(ends, out.symbol(",")), "}")
            case syntax.Binder():
                return out.row((self._name(node.name), out.symbol("∈"), self._domain(node.domain)))
        raise TypeError(f"a {type(node).__name__} has no formula")

    def _domain(self, node: syntax.Name | syntax.Range) -> str:
        return self.out.word(node.name) if isinstance(node, syntax.Name) else self._expression(node)

    def _name(self, name: str, indices: list[str] | None = None) -> str:
        """`theta` as its letter, and `v_max` or `c2` with a label, which moves up when there are indices."""
        out = self.out
        stem, _, label = name.partition("_")
        if not (stem and label):
            numbered = _NUMBERED.fullmatch(name)
            stem, label = numbered.groups() if numbered else (name, "")
        text = out.letter(_LETTERS.get(stem, stem))
        below = self._joined(indices, out.symbol(",")) if indices else None
        if not label:
            return out.subscript(text, below) if below else text
        if label.isascii() and label.isdigit():
            # A raised digit would read as a power.
            return out.subscript(text, self._joined([out.number(label), *(indices or ())], out.symbol(",")))
        mark = out.word(label)
        return out.superscript(out.subscript(text, below), mark) if below else out.subscript(text, mark)

    def _number(self, node: syntax.Number) -> str:
        out = self.out
        mantissa, _, exponent = digits(node.value).partition("e")
        parts = [] if mantissa == "1" and (exponent or node.imaginary) else [out.number(mantissa)]
        if exponent:
            size = out.number(exponent.lstrip("-"))
            power = out.row((out.symbol("−"), size)) if exponent[0] == "-" else size
            parts += [out.symbol("×")] * len(parts) + [out.superscript(out.number("10"), power)]
        if node.imaginary:
            parts.append(out.word("j"))
        return parts[0] if len(parts) == 1 else out.row(parts)

    def _call(self, node: syntax.Call) -> str:
        out = self.out
        inside = self._listed(node.arguments)
        match node.function if len(node.arguments) == 1 else None:
            case "conj":
                return out.overline(inside)
            case "abs":
                return out.fenced("|", inside, "|")
            case "abs2":
                return out.superscript(out.fenced("|", inside, "|"), out.number("2"))
            case "sqrt":
                return out.root(inside)
            case "psd":
                return out.row((inside, out.symbol("⪰"), out.number("0")))
        name = out.word(_FUNCTION_NAMES.get(node.function, node.function))
        return out.row((name, out.fenced("(", inside, ")")))

    def _product(self, node: syntax.Multiply) -> str:
        """Every divisor goes below one bar, and a leading sign before it."""
        out = self.out
        first, *others = node.operands
        negated = isinstance(first, syntax.Negate)
        above = [first.operand if isinstance(first, syntax.Negate) else first]
        below: list[Expr] = []
        for sign, operand in zip(node.operators, others, strict=True):
            (above if sign == "*" else below).append(operand)
        text = out.fraction(self._factors(above), self._factors(below)) if below else self._factors(above)
        return out.row((out.symbol("−"), text)) if negated else text

    def _factors(self, nodes: list[Expr]) -> str:
        if len(nodes) == 1:
            return self._expression(nodes[0])
        # The dot stays because names may have several letters: `p g` must not read as `pg`.
        parts = [self._factor(node, last=place == len(nodes)) for place, node in enumerate(nodes, 1)]
        return self._joined(parts, self.out.symbol("·"))

    def _factor(self, node: Expr, last: bool) -> str:
        """A sum sign reaches over all the factors to its right, so it is bare only as the last."""
        if _is_signed(node) or (not last and _ends_in_reduction(node)):
            return self._enclosed(node)
        return self._operand(node, Level.PRODUCT)

    def _base(self, node: Expr) -> str:
        match node:
            case syntax.Number() if not node.imaginary and "e" not in digits(node.value):
                return self._expression(node)
            case syntax.Index() | syntax.Field() if "_" in node.name:
                return self._enclosed(node)
            case syntax.Name() | syntax.Index() | syntax.Field() | syntax.Call(function="abs" | "conj"):
                return self._expression(node)
        return self._enclosed(node)

    def _cases(self, node: syntax.Conditional) -> str:
        out = self.out
        rows = []
        rest: Expr = node
        while isinstance(rest, syntax.Conditional):
            condition = out.row((out.phrase("if "), self._expression(rest.condition)))
            rows.append((self._expression(rest.then), condition))
            rest = rest.otherwise
        return out.cases([*rows, (self._expression(rest), out.phrase("otherwise"))])

    def _operand(self, node: Expr, least: int) -> str:
        return self._expression(node) if level(node) >= least else self._enclosed(node)

    def _enclosed(self, node: Expr) -> str:
        return self.out.fenced("(", self._expression(node), ")")

    def _listed(self, nodes: Iterable[Node]) -> str:
        return self._joined([self._expression(node) for node in nodes], self.out.symbol(","))

    def _joined(self, parts: Iterable[str], joint: str) -> str:
        pieces = [piece for part in parts for piece in (joint, part)][1:]
        return pieces[0] if len(pieces) == 1 else self.out.row(pieces)


def _is_signed(node: Expr) -> bool:
    while isinstance(node, syntax.Multiply):
        node = node.operands[0]
    return isinstance(node, syntax.Negate)


def _ends_in_reduction(node: Expr) -> bool:
    while isinstance(node, syntax.Multiply):
        node = node.operands[-1]
    return isinstance(node, syntax.Reduce)
