"""Expressions as trees of what the language has. A tree may be of any depth, so nothing here recurses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

Folded = TypeVar("Folded")


@dataclass(eq=False, repr=False, slots=True)
class Constant:
    value: Decimal


@dataclass(eq=False, repr=False, slots=True)
class Variable:
    index: int


@dataclass(eq=False, repr=False, slots=True)
class Operation:
    """`kind` is "sum", "negative", "product", "quotient", "power", "pi" or a function of the language."""

    kind: str
    operands: Sequence[Node]


@dataclass(eq=False, repr=False, slots=True)
class Shared:
    """An expression that may stand in several places. A defined variable has its `index` in the file."""

    body: Node
    index: int | None = None


Node = Constant | Variable | Operation | Shared

ZERO, ONE, TWO = (Constant(Decimal(value)) for value in range(3))


def apply(kind: str, *operands: Node) -> Node:
    return Operation(kind, operands)


def minus(left: Node, right: Node) -> Node:
    return apply("sum", left, apply("negative", right))


def is_constant(node: Node, value: int) -> bool:
    return isinstance(node, Constant) and node.value == value


def fold(
    root: Node, operands_of: Callable[[Node], Sequence[Node]], combine: Callable[[Node, list[Folded]], Folded]
) -> Folded:
    """Combines each node with what its operands have come to, from the leaves up and from left to right."""
    waiting: list[tuple[Node, int | None]] = [(root, None)]
    done: list[Folded] = []
    while waiting:
        node, count = waiting.pop()
        if count is None and (operands := operands_of(node)):
            waiting.append((node, len(operands)))
            waiting += [(operand, None) for operand in reversed(operands)]
        else:
            first = len(done) - (count or 0)
            done[first:] = [combine(node, done[first:])]
    return done[0]
