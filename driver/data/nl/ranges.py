"""An interval that holds an expression wherever it is defined within the variables' bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import reduce

import numpy as np

from hullc.data.nl.expressions import Constant, Node, Operation, Shared, Variable, fold
from hullc.data.nl.model import Limits
from hullc.lowering.rules.table import RULES

Range = tuple[float, float]
_ANYTHING = (-math.inf, math.inf)


class Ranges:
    def __init__(self, bounds: Sequence[Limits]) -> None:
        self._bounds = bounds
        self._known: dict[Node, Range] = {}

    def of(self, root: Node) -> Range:
        with np.errstate(all="ignore"):
            return fold(root, self._operands, self._combine)

    def _operands(self, node: Node) -> Sequence[Node]:
        if node in self._known:
            return ()
        return (
            node.operands if isinstance(node, Operation) else (node.body,) if isinstance(node, Shared) else ()
        )

    def _combine(self, node: Node, operands: list[Range]) -> Range:
        match node:
            case Constant():
                return _outward(node.value, node.value)
            case Variable():
                return _outward(*self._bounds[node.index][:2])
            case _ if node not in self._known:
                self._known[node] = operands[0] if isinstance(node, Shared) else _apply(node.kind, operands)
        return self._known[node]


def _outward(lower: Decimal, upper: Decimal) -> Range:
    least, most = float(lower), float(upper)
    return (
        least if Decimal.from_float(least) <= lower else math.nextafter(least, -math.inf),
        most if Decimal.from_float(most) >= upper else math.nextafter(most, math.inf),
    )


def _apply(kind: str, operands: list[Range]) -> Range:
    match kind, operands:
        case "pi", _:
            return math.pi, math.nextafter(math.pi, 4)
        case "negative", [(lower, upper)]:
            return -upper, -lower
        case "sum", _:
            return reduce(_add, operands, (0.0, 0.0))
        case "product", _:
            return reduce(lambda a, b: _by_rule("product", a, b), operands)
        case "quotient", [top, bottom]:
            return _by_rule("product", top, _by_rule("power", bottom, parameter=-1))
        case "sqrt", [base]:
            return _by_rule("power", base, parameter=0.5)
        case "power", [base, (least, most)] if least == most and least not in (0, 1):
            return _by_rule("power", base, parameter=least)
        case "power", [base, exponent] if base[0] > 0:
            return _by_rule("exp", _by_rule("product", exponent, _by_rule("log", base)))
        case "min" | "max", _:
            lowers, uppers = zip(*operands, strict=True)
            return (min(lowers), min(uppers)) if kind == "min" else (max(lowers), max(uppers))
        case "abs", _:
            return _by_rule("norm", *operands)
    return _ANYTHING if kind == "power" else _by_rule(kind, *operands)


def _add(a: Range, b: Range) -> Range:
    """A sum is rounded to the nearest double, so the next one out is past it."""
    lower, upper = math.nextafter(a[0] + b[0], -math.inf), math.nextafter(a[1] + b[1], math.inf)
    return (lower, upper) if lower <= upper else _ANYTHING


def _by_rule(kind: str, *operands: Range, parameter: float = 0) -> Range:
    lower, upper = np.array(operands).T[:, None]
    least, most = (float(end[0]) for end in RULES[kind].interval(lower, upper, np.array([float(parameter)])))
    return (least, most) if least <= most else _ANYTHING
