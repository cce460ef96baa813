"""z = x^p, which covers square roots and division. A fractional p needs x >= 0.

It gets the chords of any curve, and no rows across a pole. The convex sides of sqrt(x) and of 1/x are cones.

For any s > 0, z^2 <= x is the cone (x/s + s, x/s - s, 2 z), and x z >= 1 is (x/s + s z, x/s - s z, 2): in
each, the squares of the first two lines differ by four times the product. Only the conditioning depends on s.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hullc.lowering.ir.arrays import down, extremes, up
from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.ir.enclosure import UNDERFLOW, Enclosure
from hullc.lowering.rules.base import Interval, Site
from hullc.lowering.rules.curve import Curve
from hullc.lowering.rules.emit import Emitter
from hullc.lowering.rules.square import from_magnitudes, magnitudes

# The exponent 1/p is rounded, and that error grows with the logarithm of the base.
_ROOT_ERROR = 1e-12


class Power(Curve):
    name = "power"

    def value(self, arguments: Sequence[Any], parameter: np.ndarray, library: Any) -> Any:
        # The constant keeps a root's derivatives finite for a local solver, at an argument fixed at zero.
        return (arguments[0] if library is np else arguments[0] + 1e-100) ** parameter

    def slope(self, x: np.ndarray, parameter: np.ndarray) -> np.ndarray:
        return parameter * x ** (parameter - 1)

    def stationary(
        self, k: np.ndarray, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray
    ) -> np.ndarray:
        """p x^(p - 1) = k. Both signs are offered, since a point too many does no harm."""
        return np.abs(k / parameter) ** (1 / (parameter - 1)) * [1, -1]

    def intercept(
        self,
        side: np.ndarray | float,
        k: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        parameter: Enclosure,
    ) -> np.ndarray:
        """With an extreme exponent the stationary point cannot be placed well enough, so there is no line."""
        size = np.abs(parameter.value)
        return np.where(
            (size > 1e-100) & (size < 1e9), super().intercept(side, k, lower, upper, parameter), np.inf
        )

    def domain(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """A zero at an end takes the sign of the interval, so that a pole there has the right infinity."""
        fractional = parameter != np.round(parameter)
        lower = np.where((lower == 0) | (fractional & (lower < 0)), 0.0, lower)
        upper = np.where((upper == 0) & (lower < 0), -0.0, upper)
        unusable = (lower > upper) | (
            (parameter < 0) & ((lower < 0) & (upper > 0) | (lower == 0) & (upper == 0))
        )
        return np.where(unusable, np.nan, lower), np.where(unusable, np.nan, upper)

    def interval(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """It is monotone on each side of zero, so extreme at the ends, or at zero for an even power."""
        ends = np.array(self.domain(lower[:, 0], upper[:, 0], parameter))
        least, most = extremes(ends**parameter, ends != 0)
        even = parameter % 2 == 0
        return np.where(even & (lower[:, 0] < 0) & (upper[:, 0] > 0), 0.0, least), most

    def narrow(self, z: Interval, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """|x| = |z|^(1/p). An odd power also gives x the sign of z; a fractional one makes it positive."""
        roots = [side ** (1 / parameter) for side in magnitudes(*z)]
        least, most = np.minimum(*roots) * (1 - _ROOT_ERROR), np.maximum(*roots) * (1 + _ROOT_ERROR)
        # A root may have underflowed. Only that of zero is zero.
        most = np.where((z[0] == 0) & (z[1] == 0), most, np.maximum(most, UNDERFLOW))
        odd = parameter % 2 == 1
        positive = (parameter != np.round(parameter)) | (odd & (z[0] >= 0))
        first = np.where(positive, np.maximum(lower[:, 0], 0.0), lower[:, 0])
        last = np.where(odd & (z[1] <= 0), np.minimum(upper[:, 0], 0.0), upper[:, 0])
        narrowed = from_magnitudes(down(least), up(most), first, last)
        return np.maximum(narrowed[0], first)[:, None], np.minimum(narrowed[1], last)[:, None]

    def is_undefined(self, lower: np.ndarray, upper: np.ndarray, parameter: Enclosure) -> np.ndarray:
        fractional, has_pole = np.floor(parameter.upper) < parameter.lower, parameter.upper < 0
        return (fractional & (upper < 0)) | (has_pole & (upper <= 0) & (fractional | (lower >= 0)))

    def anchor(self, parameter: Enclosure) -> np.ndarray:
        is_polynomial = (parameter.errors == 0) & (parameter.value > 0) & (parameter.value % 1 == 0)
        return np.where(is_polynomial, 0.0, 1.0)[:, None]

    def needs_box(self, site: Site) -> np.ndarray:
        power = site.parameter
        concave = (power > 0) & (power < 1)
        convex = ~concave & ((site.lower[:, 0] >= 0) | ((power > 0) & (power % 2 == 0)))
        return (site.under & ~convex) | (site.over & ~concave)

    def envelope(self, emit: Emitter, site: Site) -> None:
        super().envelope(emit, site)
        if site.linear:
            return
        z, x, lower, upper = site.z, site.arguments[:, 0], site.lower[:, 0], site.upper[:, 0]
        size = np.clip(np.where(np.isfinite(upper - lower), np.abs(lower + upper) / 2, 1.0), 1e-4, 1e4)
        root, exponent = np.sqrt(size), np.where(site.constant.error == 0, site.parameter, np.nan)
        lines = [([(x, 1 / root)], up(root)), ([(x, 1 / root)], -root), ([(z, 2.0)], 0.0)]
        emit.cones(RowKind("root cone"), z, lines, site.over & (exponent == 0.5) & (lower >= 0))
        for sign, where in ((1.0, site.under & (lower >= 0)), (-1.0, site.over & (upper <= 0))):
            scaled = (x, sign / size)
            lines = [([scaled, (z, sign * size)], 0.0), ([scaled, (z, -sign * size)], 0.0), ([], 2.0)]
            emit.cones(RowKind("reciprocal cone"), z, lines, where & (exponent == -1))
