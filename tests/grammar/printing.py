"""Writes a syntax tree as model text that parses back to the same tree."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from hullc.grammar import syntax
from hullc.grammar.layout import Level, digits, level
from hullc.grammar.syntax import Expr, Node

# The statements that reports show as formulas.
TYPESET = (syntax.Variable, syntax.Hermitian, syntax.Let, syntax.Constraint, syntax.Objective)
_TIGHT = ("*", "/")


def to_text(node: Node) -> str:
    """An expression or statement on one line, with parentheses where its structure needs them."""
    return _statement(node) if isinstance(node, syntax.Statement) else _expression(node)


def _expression(node: Node) -> str:
    match node:
        case syntax.Number():
            return digits(node.value) + ("j" if node.imaginary else "")
        case syntax.Text():
            return _quoted(node.value)
        case syntax.Name():
            return node.name
        case syntax.Index():
            return f"{node.name}[{_listed(node.indices)}]"
        case syntax.Field(row=syntax.Number()):
            return f"({_expression(node.row)}).{node.name}"
        case syntax.Field():
            return f"{_operand(node.row, Level.ATOM)}.{node.name}"
        case syntax.Call():
            return f"{node.function}({_listed(node.arguments)})"
        case syntax.Negate():
            return "-" + _operand(node.operand, Level.FACTOR)
        case syntax.Power():
            return f"{_operand(node.base, Level.ATOM)}^{_operand(node.exponent, Level.FACTOR)}"
        case syntax.Add() | syntax.Multiply() | syntax.Compare():
            first, *others = [_operand(operand, level(node) + 1) for operand in node.operands]
            joints = [sign if sign in _TIGHT else f" {sign} " for sign in node.operators]
            return first + "".join(joint + other for joint, other in zip(joints, others, strict=True))
        case syntax.Logic():
            return f" {node.operator} ".join(
                [_operand(operand, level(node) + 1) for operand in node.operands]
            )
        case syntax.Not():
            return "not " + _operand(node.operand, Level.NOT)
        case syntax.Conditional():
            condition, then, otherwise = map(_expression, (node.condition, node.then, node.otherwise))
            return f"if {condition} then {then} else {otherwise}"
        case syntax.Reduce():
            where = _clause("where", node.where)
            return f"{node.kind}({_listed(node.binders)}{where}, {_expression(node.body)})"
        case syntax.Within():
            return f"{_expression(node.value)} in [{_listed((node.lower, node.upper))}]"
        case syntax.Range():
            return f"{_operand(node.first, Level.SUM)}..{_operand(node.last, Level.SUM)}"
        case syntax.Binder():
            return f"{node.name} in {_expression(node.domain)}"
        case syntax.Column():
            return node.name + (f" in {node.table}" if node.table else "") + _clause("=", node.default)
    raise TypeError(f"cannot write {type(node).__name__}")


def _statement(node: syntax.Statement) -> str:
    match node:
        case syntax.Changeable(open=True):
            return f"open {_statement(replace(node, open=False))}"
        case syntax.With():
            return f"with {_quoted(node.path)}"
        case syntax.Replace():
            return f"replace {_statement(node.statement)}"
        case syntax.Drop():
            return f"drop {_listed(node.names)}"
        case syntax.AddColumns():
            return f"add {_statement(node.table)}"
        case syntax.AddTerm():
            head = (
                f"constraint {node.name.name}{_indexing(node.binders)}"
                if node.name
                else f"objective {node.only.name}"
                if node.only
                else "objective"
            )
            return f"add {head}{_clause('where', node.where)}: {to_text(node.body)}"
        case syntax.Constraint(needs=[_, *_]):
            head = f"{node.kind} {node.name}{_indexing(node.binders)}"
            return _statement(replace(node, needs=())).replace(head, f"{head} needs {_listed(node.needs)}", 1)
        case syntax.Include():
            return f"include {_quoted(node.path)}"
        case syntax.Use():
            return f"use {node.name}"
        case syntax.Relaxes():
            return f"relaxes {_quoted(node.path)}"
        case syntax.Using():
            return f"relax using {node.choice.name}"
        case syntax.Param():
            return f"param {node.name}{_clause('=', node.default)}"
        case syntax.TableDeclaration():
            return f"table {node.name}" + (f"({_listed(node.columns)})" if node.columns else "")
        case syntax.Variable():
            return _variable(node)
        case syntax.Hermitian():
            return f"var hermitian {node.name} over {_expression(node.domain)}{_clause('means', node.means)}"
        case syntax.Let():
            return f"let {node.name}{_indexing(node.binders)} = {_expression(node.body)}"
        case syntax.Objective():
            head = f"{node.sense} {node.name}{_clause('where', node.where)}"
            return f"{head}: {_expression(node.body)}{_clause('using', node.using)}"
        case syntax.Constraint():
            head = f"{node.kind} {node.name}{_indexing(node.binders)}{_clause('where', node.where)}"
            head += _clause("when", node.when)
            return f"{head}: {_expression(node.body)}{_clause('using', node.using)}"
        case syntax.Require():
            head = f"require {node.name}{_indexing(node.binders)}{_clause('where', node.where)}"
            return f"{head}: {_expression(node.body)}"
        case syntax.Scale():
            head = f"scale {_expression(node.entry)} by {_expression(node.by)}{_clause('ratio', node.ratio)}"
            return f"{head} for {_listed(node.binders)}{_clause('where', node.where)}"
        case syntax.Tighten():
            return f"tighten {_listed(node.names)}"
    raise TypeError(f"cannot write {type(node).__name__}")


def _variable(node: syntax.Variable) -> str:
    text = f"var {'complex ' if node.complex else ''}{node.name}{_indexing(node.binders)}"
    text += f" {node.whole}" if node.whole else ""
    if node.lower and node.upper:
        return (
            f"{text}{_clause('where', node.where)} in [{_listed((node.lower, node.upper))}]"
            f"{_clause('start', node.start)}{_clause('means', node.means)}"
        )
    for sign, bound in ((">=", node.lower), ("<=", node.upper)):
        if bound:
            text += f" {sign} {_operand(bound, Level.SUM)}"
    # With a bound absent, the parser refuses a bare comparison that could end in that bound.
    for keyword, value in (("where", node.where), ("start", node.start), ("means", node.means)):
        is_plain_test = keyword == "where" and isinstance(value, syntax.Compare) and len(value.operators) == 1
        if value:
            text += f" {keyword} {_operand(value, Level.COMPARE if is_plain_test else Level.SUM)}"
    return text


def _operand(node: Expr, least: int) -> str:
    text = _expression(node)
    return text if level(node) >= least else f"({text})"


def _listed(nodes: Iterable[Node]) -> str:
    return ", ".join(map(_expression, nodes))


def _indexing(binders: tuple[syntax.Binder, ...]) -> str:
    return f"[{_listed(binders)}]" if binders else ""


def _clause(keyword: str, node: Node | None) -> str:
    return f" {keyword} {_expression(node)}" if node else ""


def _quoted(text: str) -> str:
    if '"' not in text:
        return f'"{text}"'
    return f"'{text}'"
