"""z = atan2(y, x), with rows only where x > 0.

Four planes take their slopes from the edges of the box (Kocuk, Dey and Sun 2016). The angle less a plane is
harmonic, so it is extreme on the boundary: at a corner, or where it is stationary along an edge.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hullc.lowering.ir.arrays import extremes, up
from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.rules.base import Interval, Rule, Site, corners, emit_plane, facet_slopes
from hullc.lowering.rules.emit import Emitter


class Arctangent(Rule):
    def value(self, arguments: Sequence[Any], parameter: np.ndarray, library: Any) -> Any:
        # Adding zero turns -0.0, which is not on paper, into 0.
        return library.arctan2(arguments[0] + 0.0, arguments[1] + 0.0)

    def interval(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """Away from its jump and the origin, the angle is extreme at a corner. It is 0 only where y is."""
        corners = [(y[:, 0], x[:, 1]) for y in (lower, upper) for x in (lower, upper)]
        least, most = extremes(
            np.array([np.arctan2(y, x) for y, x in corners]), np.array([y != 0 for y, _ in corners])
        )
        continuous = (lower[:, 1] > 0) | (lower[:, 0] > 0) | (upper[:, 0] < 0)
        half_turn = up(np.array(np.pi))
        return np.where(continuous, least, -half_turn), np.where(continuous, most, half_turn)

    def anchor(self, parameter: Enclosure) -> np.ndarray:
        return np.array([0.0, 1.0])

    def envelope(self, emit: Emitter, site: Site) -> None:
        # Within these sizes, the squares that place the stationary points neither overflow nor underflow.
        right = (site.lower[:, 1] > 1e-100) & (np.maximum(-site.lower, site.upper) < 1e100).all(axis=1)
        y, x = corners(site)
        for side, needed in ((1.0, site.over), (-1.0, site.under)):
            for by_y, by_x in facet_slopes(site, np.arctan2(y, x), above=side > 0):
                along_y = np.sqrt(x / by_y[:, None] - x**2) * [1, -1, 1, -1]
                along_x = np.sqrt(-y / by_x[:, None] - y**2)
                points_y = np.clip(np.hstack([y, np.nan_to_num(along_y), y]), y[:, :1], y[:, 1:2])
                points_x = np.clip(np.hstack([x, x, np.nan_to_num(along_x)]), x[:, :1], x[:, 2:3])
                points = points_y, points_x, np.arctan2(points_y, points_x)
                emit_plane(
                    emit, RowKind("arctangent plane"), site, side, (by_y, by_x), points, needed & right
                )
