"""Whether an expression may be undefined for some values of the variables, judged from its text alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import fields

from hullc.grammar import syntax
from hullc.grammar.vocabulary import CONSTANTS, has_limited_domain


def may_limit_variables(expression: syntax.Expr, statements: Sequence[syntax.Statement]) -> bool:
    """True for `sqrt(x)` and `1/x`, also behind a `let` of these statements, and for a name they lack."""
    variables = {item.name for item in statements if isinstance(item, syntax.Variable | syntax.Hermitian)}
    data = (syntax.Let, syntax.Param, syntax.TableDeclaration)
    known = variables | {item.name for item in statements if isinstance(item, data)} | {*CONSTANTS}
    parts = (part for node in nodes_of(expression, statements) for part in _limited_parts(node))
    return not names_in(expression, statements) <= known or any(
        variables & names_in(part, statements) for part in parts
    )


def names_in(expression: syntax.Expr, statements: Sequence[syntax.Statement]) -> set[str]:
    """Also those behind each `let` that it names."""
    return {name for node in nodes_of(expression, statements) if (name := _name(node))}


def _limited_parts(node: syntax.Node) -> list[syntax.Expr]:
    match node:
        case syntax.Call() if has_limited_domain(node.function):
            return list(node.arguments)
        case syntax.Multiply():
            return [part for sign, part in zip(node.operators, node.operands[1:], strict=True) if sign == "/"]
        case syntax.Power(exponent=syntax.Number(value=value)) if value.is_integer():
            return []
        case syntax.Power():
            return [node.base]
    return []


def _name(node: syntax.Node) -> str | None:
    return node.name if isinstance(node, syntax.Name | syntax.Index) else None


def nodes_of(expression: syntax.Node, statements: Sequence[syntax.Statement] = ()) -> Iterator[syntax.Node]:
    """Its nodes, and those of each `let` that it names, but for the names of indices."""
    waiting: list[tuple[object, frozenset[str]]] = [(expression, frozenset())]
    unseen = {let.name: let for let in statements if isinstance(let, syntax.Let)}
    while waiting:
        item, indices = waiting.pop()
        if isinstance(item, tuple):
            waiting += [(part, indices) for part in item]
        elif isinstance(item, syntax.Node) and not (isinstance(item, syntax.Name) and item.name in indices):
            yield item
            if isinstance(item, syntax.Reduce | syntax.Let):
                indices |= {binder.name for binder in item.binders}
            waiting += [(getattr(item, part.name), indices) for part in fields(item)]
            waiting.append((unseen.pop(_name(item) or "", None), frozenset()))
