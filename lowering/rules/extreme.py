"""z = max(a, b) or min(a, b). A third argument is d = a - b, in which the terms that they share cancel.

Let s be 1 for the greater and -1 for the lesser. Then s z >= s a and s z >= s b, which is the convex side.
For the other, s (z - b) = max(s d, 0), which lies below its secant over the range of d.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hullc.lowering.ir.arrays import PADDING, up
from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.rules.base import Interval, Rule, Site
from hullc.lowering.rules.emit import LARGEST, Emitter, Summand
from hullc.lowering.rules.square import magnitudes


class Extreme(Rule):
    def __init__(self, name: str) -> None:
        self.name, self.sign = name, 1.0 if name == "max" else -1.0

    def _turned(self, lower: np.ndarray, upper: np.ndarray) -> Interval:
        """Times s, which makes the function a maximum."""
        return (lower, upper) if self.sign > 0 else (-upper, -lower)

    def value(self, arguments: Sequence[Any], parameter: np.ndarray, library: Any) -> Any:
        return getattr(library, f"f{self.name}")(arguments[0], arguments[1])

    def interval(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        lower, upper = self._turned(lower, upper)
        return self._turned(lower[:, :2].max(axis=1), upper[:, :2].max(axis=1))

    def narrow(self, z: Interval, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """Neither passes the maximum. If one cannot reach it, the other is it."""
        least, most = (side[:, None] for side in self._turned(*z))
        lower, upper = (side.copy() for side in self._turned(lower, upper))
        lower[:, :2] = np.where(upper[:, 1::-1] < least, np.maximum(lower[:, :2], least), lower[:, :2])
        upper[:, :2] = np.minimum(upper[:, :2], most)
        return self._turned(lower, upper)

    def winners(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where z is a on the whole box; and where else it is b."""
        lower, upper = self._turned(lower, upper)
        first = (lower[:, 2] >= 0) | (lower[:, 0] >= upper[:, 1])
        return first, ~first & ((upper[:, 2] <= 0) | (lower[:, 1] >= upper[:, 0]))

    def needs_box(self, site: Site) -> np.ndarray:
        return (site.over if self.sign > 0 else site.under) & ~np.any(self.winners(site.lower, site.upper), 0)

    def uses(self, site: Site) -> np.ndarray:
        """Not one that never wins, nor a stand-in for infinity: its own row would only harm the solve."""
        first, second = self.winners(site.lower, site.upper)
        moderate = magnitudes(site.lower, site.upper)[0] < LARGEST
        return np.column_stack([~second, ~first, self.needs_box(site)]) & moderate

    def envelope(self, emit: Emitter, site: Site) -> None:
        z, sign, (_, b, d), used = site.z, self.sign, site.arguments.T, self.uses(site)
        convex = site.under if sign > 0 else site.over
        for place, wins in enumerate(self.winners(site.lower, site.upper)):
            summands: list[Summand] = [(site.arguments[:, place], sign), (z, -sign)]
            emit.rows(RowKind(f"{self.name} decided"), z, summands, 0.0, used[:, place] & wins, equal=True)
            emit.rows(RowKind(f"{self.name} argument"), z, summands, 0.0, used[:, place] & convex & ~wins)
        # With e = s d and 0 <= k <= 1, max(e, 0) - k e is greatest at an end. It is 0 towards an infinite
        # end if k is that side's own slope.
        lower, upper = self._turned(site.lower[:, 2], site.upper[:, 2])
        k = np.where(np.isinf(upper), 1.0, np.clip(upper / (upper - lower), 0.0, 1.0))
        heights = np.where(k == 0, 0.0, -k * lower), np.where(k == 1, 0.0, (1 - k) * upper)
        intercept = up(np.maximum(*heights) * (1 + PADDING))
        summands = [(z, sign), (b, -sign), (d, -sign * k)]
        emit.rows(RowKind(f"{self.name} secant"), z, summands, intercept, used[:, 1] & used[:, 2])
