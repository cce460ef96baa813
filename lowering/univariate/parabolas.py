"""The greatest value of a parabola less a line, on an interval."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.lowering.ir.arrays import PADDING
from hullc.lowering.ir.enclosure import UNDERFLOW


@dataclass(frozen=True)
class Parabolas:
    """height + slope t + bend t^2 with bend <= 0, for t = x - centre between `first` and `last`.

    `height` has been raised by more than the rounding of its evaluation, and `doubt` is that of t + centre.
    """

    first: np.ndarray
    last: np.ndarray
    centre: np.ndarray
    height: np.ndarray
    slope: np.ndarray
    bend: np.ndarray
    doubt: np.ndarray

    @staticmethod
    def of(
        left: np.ndarray,
        right: np.ndarray,
        centre: np.ndarray,
        height: np.ndarray,
        slope: np.ndarray,
        bend: np.ndarray,
    ) -> Parabolas:
        """Not below the given ones between `left` and `right`. One that bends up lies below its secant.

        A dozen roundings, those of the ends among them, are each within a roundoff of the sizes summed here.
        At an infinite end nothing is rounded: the line either falls that way, or has no greatest value.
        """
        first, last = left - centre, right - centre
        near, far = np.where(np.isinf(first), 0.0, first), np.where(np.isinf(last), 0.0, last)
        reach, rise = np.maximum(np.abs(near), np.abs(far)), np.maximum(bend, 0.0)
        padding = (
            2 * PADDING * (np.abs(height) + reach * (np.abs(slope) + 3 * reach * np.abs(bend))) + UNDERFLOW
        )
        height, slope = height - rise * near * far + padding, slope + rise * (near + far)
        return Parabolas(
            first, last, centre, height, slope, bend - rise, 2 * PADDING * (np.abs(centre) + reach)
        )

    def highest(self, k: np.ndarray) -> np.ndarray:
        """A value above the parabola less k x; inf or NaN if there is none. `k` may have more planes.

        It is greatest at the vertex, or at the nearest end. For a line the vertex is infinitely far uphill,
        and the sign of a difference is exact. A vertex that is slightly misplaced loses only to second order.
        """
        gradient = self.slope - k
        vertex = np.where(gradient == 0, 0.0, gradient / np.abs(2 * self.bend))
        t = np.minimum(np.maximum(vertex, self.first), self.last)
        return self.height + t * (gradient + self.bend * t) - k * self.centre + np.abs(k) * self.doubt
