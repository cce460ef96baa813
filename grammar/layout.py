"""Where parentheses are needed, for every way of writing a tree out."""

from __future__ import annotations

from enum import IntEnum

from hullc.grammar import syntax


class Level(IntEnum):
    """How tightly an expression binds, in the order of hull.lark."""

    CONDITIONAL = 0
    OR = 1
    AND = 2
    NOT = 3
    COMPARE = 4
    SUM = 5
    PRODUCT = 6
    FACTOR = 7
    ATOM = 8


_LEVELS: dict[type, Level] = {
    syntax.Conditional: Level.CONDITIONAL,
    syntax.Within: Level.CONDITIONAL,
    syntax.Not: Level.NOT,
    syntax.Compare: Level.COMPARE,
    syntax.Add: Level.SUM,
    syntax.Multiply: Level.PRODUCT,
    syntax.Negate: Level.FACTOR,
    syntax.Power: Level.FACTOR,
}


def level(node: syntax.Node) -> Level:
    if isinstance(node, syntax.Logic):
        return Level.OR if node.operator == "or" else Level.AND
    return _LEVELS.get(type(node), Level.ATOM)


def digits(value: float) -> str:
    """The shortest decimal that reads back as the same number."""
    mantissa, _, exponent = repr(float(value)).partition("e")
    return mantissa.removesuffix(".0") + (f"e{int(exponent)}" if exponent else "")
