"""z = sqrt(x y), with rows only where x, y >= 0.

Above: the cone z^2 <= x y, or its tangents. Below: the two planes of the convex envelope, which are the
reverse-cone cuts' other half.

The mean is concave there, so its shortfall below any plane is greatest at a corner of the box. The cone is
(x + y, x - y, 2 z). A tangent is 2 sqrt(x y) <= t x + y / t, which holds for every t > 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hullc.lowering.ir.arrays import down, up
from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.rules.base import Interval, Rule, Site, corners, emit_plane, facet_slopes
from hullc.lowering.rules.emit import Emitter, Summand
from hullc.lowering.rules.product import product_interval


class GeometricMean(Rule):
    def value(self, arguments: Sequence[Any], parameter: np.ndarray, library: Any) -> Any:
        return library.sqrt(arguments[0] * arguments[1] + (0.0 if library is np else 1e-100))

    def interval(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        least, most = (np.sqrt(np.maximum(side, 0.0)) for side in product_interval(lower, upper))
        return down(least), up(most)

    def narrow(self, z: Interval, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """The factors cannot have opposite signs."""
        return np.where(lower[:, ::-1] > 0, 0.0, -np.inf), np.where(upper[:, ::-1] < 0, 0.0, np.inf)

    def anchor(self, parameter: Enclosure) -> np.ndarray:
        return np.ones(1)

    def needs_box(self, site: Site) -> np.ndarray:
        return site.under

    def envelope(self, emit: Emitter, site: Site) -> None:
        z, (first, second) = site.z, site.arguments.T
        positive = (site.lower >= 0).all(axis=1)
        x, y = corners(site)
        values = np.sqrt(x * y)
        for slopes in facet_slopes(site, values, above=False):
            emit_plane(
                emit,
                RowKind("geometric mean below"),
                site,
                -1.0,
                slopes,
                (x, y, values),
                site.under & positive,
            )
        if not site.linear:
            lines = [([(first, 1.0), (second, sign)], 0.0) for sign in (1.0, -1.0)] + [([(z, 2.0)], 0.0)]
            emit.cones(RowKind("geometric mean cone"), z, lines, site.over & positive)
            return
        for ratio in (np.ones(len(z)), np.sqrt(y[:, 1] / x[:, 1]), np.sqrt(y[:, 2] / x[:, 2])):
            summands: list[Summand] = [(z, 2.0), (first, -up(ratio)), (second, -up(1 / ratio))]
            emit.rows(RowKind("geometric mean tangent"), z, summands, 0.0, site.over & positive)
