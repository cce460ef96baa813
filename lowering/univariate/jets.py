"""The arithmetic of jets: intervals that hold a function, its slope and its second derivative on a cell.

The planes are three lower bounds, three upper bounds, and a last one that is 1 if the function is not known
to be defined and twice differentiable on the whole closed cell. Then only the first of each three means
anything.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.rules.base import Interval
from hullc.lowering.rules.extreme import Extreme
from hullc.lowering.rules.product import times
from hullc.lowering.rules.table import RULES
from hullc.lowering.univariate.intervals import as_interval, is_whole, least_sums, minus, plus, range_of

ROUGH = 6


def order(jet: np.ndarray, which: int | list[int]) -> Interval:
    """The interval of one derivative, or of several in planes."""
    return jet[:3][which], jet[3:ROUGH][which]


def _jet(value: Interval, first: Interval, second: Interval, rough: np.ndarray) -> np.ndarray:
    return np.stack([value[0], first[0], second[0], value[1], first[1], second[1], rough])


class Jets:
    def variable(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        zero, one = np.zeros(lower.shape), np.ones(lower.shape)
        return _jet((lower, upper), (one, one), (zero, zero), zero)

    def constant(self, values: Interval) -> np.ndarray:
        zero = np.zeros(values[0].shape)
        return _jet(values, (zero, zero), (zero, zero), zero)

    def range(self, u: np.ndarray) -> Interval:
        return order(u, 0)

    def scaled(self, u: np.ndarray, by: Enclosure) -> np.ndarray:
        product = times(order(u, [0, 1, 2]), as_interval(by[:, None], u[:3].shape))
        return np.concatenate([*product, u[ROUGH:]])

    def total(self, terms: np.ndarray, starts: np.ndarray) -> np.ndarray:
        rough = np.maximum.reduceat(terms[ROUGH:], starts, axis=1)
        return np.concatenate([least_sums(terms[:3], starts), -least_sums(-terms[3:ROUGH], starts), rough])

    def times(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """(u v)' = u' v + u v', and (u v)'' = u'' v + u v'' + 2 u' v'."""
        lower, upper = times(order(u, [0, 1, 0, 2, 0, 1]), order(v, [0, 0, 1, 0, 2, 1]))
        parts = list(zip(lower, upper, strict=True))
        second = plus(plus(parts[3], parts[4]), plus(parts[5], parts[5]))
        return _jet(parts[0], plus(parts[1], parts[2]), second, np.maximum(u[ROUGH], v[ROUGH]))

    def call(self, kind: str, arguments: Sequence[np.ndarray], parameter: Enclosure) -> np.ndarray:
        """g(u)' = g' u', and g(u)'' = g'' u'^2 + g' u''. A function with no derivatives here is rough."""
        u, ranges = arguments[0], [order(argument, 0) for argument in arguments]
        value = range_of(kind, ranges, parameter)
        unknown = _jet(value, value, value, np.ones(value[0].shape))
        if isinstance(rule := RULES[kind], Extreme):
            # Where a - b has one sign, the function is a or is b.
            (least, most), (a, b, _) = ranges[2], arguments
            above, below = (a, b) if rule.sign > 0 else (b, a)
            chosen = np.where(least > 0, above, np.where(most < 0, below, unknown))
            chosen[ROUGH] = np.maximum(chosen[ROUGH], np.maximum(a[ROUGH], b[ROUGH]))
            return chosen
        if (derivatives := _derivatives(kind, ranges[0], value, parameter)) is None:
            return unknown
        first, second, smooth = derivatives
        bend = plus(times(second, range_of("square", [order(u, 1)], parameter)), times(first, order(u, 2)))
        return _jet(value, times(first, order(u, 1)), bend, np.maximum(u[ROUGH], np.logical_not(smooth)))


def _derivatives(
    kind: str, u: Interval, z: Interval, parameter: Enclosure
) -> tuple[Interval, Interval, np.ndarray | bool] | None:
    """g' and g'' for z = g(u), and where g is defined and smooth for all of those u."""
    shape, signed = u[0].shape, (u[0] > 0) | (u[1] < 0)
    zero, one = (np.zeros(shape),) * 2, (np.ones(shape),) * 2

    def power(exponent: Enclosure | float) -> Interval:
        if not isinstance(exponent, Enclosure):
            exponent = Enclosure.exact(np.full(shape[0], exponent))
        least, most = range_of("power", [u], exponent)
        return np.where(exponent.is_zero[:, None], 1.0, least), most

    match kind:
        case "exp":
            return z, z, True
        case "log":
            return power(-1.0), minus(power(-2.0)), u[0] > 0
        case "sin":
            return range_of("cos", [u], parameter), minus(z), True
        case "cos":
            return minus(range_of("sin", [u], parameter)), minus(z), True
        case "tan":
            # Its range is infinite if the cell may hold a pole.
            first = plus(one, range_of("square", [z], parameter))
            return first, times(plus(z, z), first), np.isfinite(z[1] - z[0])
        case "tanh":
            first = plus(one, minus(range_of("square", [z], parameter)))
            return first, minus(times(plus(z, z), first)), True
        case "norm":
            sign = np.where(u[0] > 0, 1.0, -1.0)
            return (sign, sign), zero, signed
        case "power":
            p, less = parameter, parameter - 1.0
            first = times(as_interval(p[:, None], shape), power(less))
            second = times(as_interval((p * less)[:, None], shape), power(p - 2.0))
            # Past this size, p - 1 and p - 2 may be rounded, and so be neither odd nor even.
            whole = is_whole(p) & (np.abs(p.value) < 2.0**50)[:, None]
            return first, second, (u[0] > 0) | (whole & (signed | (p.value >= 2)[:, None]))
    return None
