"""The operators of `.nl` by their codes.

One that the language lacks is rewritten only by an identity that holds on its whole domain, and whose other
side is defined nowhere else.
"""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from hullc.data.nl.expressions import ONE, TWO, ZERO, Constant, Node, Shared, apply, minus


class Operator(NamedTuple):
    """With no `arity`, the next record counts the operands."""

    arity: int | None
    build: Callable[..., Node]


def _square(x: Node) -> Node:
    return apply("power", x, TWO)


def _half(x: Node) -> Node:
    return apply("quotient", x, TWO)


def _excess(x: Node, y: Node) -> Node:
    return apply("max", minus(x, y), ZERO)


def _log10(x: Node) -> Node:
    return apply("quotient", apply("log", x), apply("log", Constant(Decimal(10))))


def _sinh(x: Node) -> Node:
    x = Shared(x)
    return _half(minus(apply("exp", x), apply("exp", apply("negative", x))))


def _cosh(x: Node) -> Node:
    x = Shared(x)
    return _half(apply("sum", apply("exp", x), apply("exp", apply("negative", x))))


def _asin(x: Node) -> Node:
    """tan(t/2) = sin(t) / (1 + cos(t)). The root is defined on [-1, 1], and atan2 stays off its jump."""
    x = Shared(x)
    return apply("product", TWO, apply("atan2", x, apply("sum", ONE, apply("sqrt", minus(ONE, _square(x))))))


def _acos(x: Node) -> Node:
    return minus(_half(apply("pi")), _asin(x))


def _asinh(x: Node) -> Node:
    """The root is larger than |x|, so the logarithm is always defined."""
    x = Shared(x)
    return apply("log", apply("sum", x, apply("sqrt", apply("sum", _square(x), ONE))))


def _acosh(x: Node) -> Node:
    """The root needs |x| >= 1. It is smaller than |x|, so the logarithm rules out x <= -1."""
    x = Shared(x)
    return apply("log", apply("sum", x, apply("sqrt", minus(_square(x), ONE))))


def _atanh(x: Node) -> Node:
    x = Shared(x)
    return _half(minus(apply("log", apply("sum", ONE, x)), apply("log", minus(ONE, x))))


def _extreme(kind: str, *operands: Node) -> Node:
    return apply(kind, *operands) if operands[1:] else operands[0]


def _piecewise_linear(*operands: Node) -> Node:
    """From slopes with the breakpoints between them, and then x. It is 0 at 0, and at each breakpoint b the
    change of slope multiplies max(x - b, 0), less the value of that at 0."""
    slopes, breakpoints, x = operands[:-1:2], operands[1:-1:2], Shared(operands[-1])
    kinks = [
        apply("product", minus(after, before), minus(_excess(x, at), _excess(ZERO, at)))
        for before, at, after in zip(slopes, breakpoints, slopes[1:], strict=False)
    ]
    return apply("sum", apply("product", slopes[0], x), *kinks)


PIECEWISE_LINEAR = 64
_FUNCTIONS = {15: "abs", 37: "tanh", 38: "tan", 39: "sqrt", 41: "sin", 43: "log", 44: "exp", 46: "cos"}

OPERATORS = {
    0: Operator(2, partial(apply, "sum")),
    1: Operator(2, minus),
    2: Operator(2, partial(apply, "product")),
    3: Operator(2, partial(apply, "quotient")),
    5: Operator(2, partial(apply, "power")),
    6: Operator(2, _excess),
    11: Operator(None, partial(_extreme, "min")),
    12: Operator(None, partial(_extreme, "max")),
    16: Operator(1, partial(apply, "negative")),
    40: Operator(1, _sinh),
    42: Operator(1, _log10),
    45: Operator(1, _cosh),
    47: Operator(1, _atanh),
    48: Operator(2, partial(apply, "atan2")),
    49: Operator(1, lambda x: apply("atan2", x, ONE)),
    50: Operator(1, _asinh),
    51: Operator(1, _asin),
    52: Operator(1, _acosh),
    53: Operator(1, _acos),
    54: Operator(None, partial(apply, "sum")),
    PIECEWISE_LINEAR: Operator(None, _piecewise_linear),
    # A constant exponent, a square and a constant base.
    76: Operator(2, partial(apply, "power")),
    77: Operator(1, _square),
    78: Operator(2, partial(apply, "power")),
    **{code: Operator(1, partial(apply, name)) for code, name in _FUNCTIONS.items()},
}

# These jump, or are conditions on variables.
UNSUPPORTED = {
    4: "mod",
    13: "floor",
    14: "ceil",
    20: "or",
    21: "and",
    22: "<",
    23: "<=",
    24: "==",
    28: ">=",
    29: ">",
    30: "!=",
    34: "not",
    35: "if-then-else",
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    65: "if-then-else",
    66: "exactly",
    67: "!atleast",
    68: "!atmost",
    69: "!exactly",
    70: "forall",
    71: "exists",
    72: "==>",
    73: "<==>",
    74: "alldiff",
    75: "!alldiff",
}
