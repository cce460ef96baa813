"""How far the bound can get in the time left, and so which cutoff is worth working under."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from hullc.search.clock import Clock

# The pace is judged only after this share of the time limit.
_WARM_UP = 0.2
# Tightening speeds up near its cutoff, so the aim is this many times what the recent pace would reach.
_HOPE = 2.0
# The aim leaves at least this share of the gap to prove.
_LEAST = 0.05


@dataclass
class Pace:
    """`marks` holds the time and the bound after each round."""

    clock: Clock
    marks: list[tuple[float, float]] = field(default_factory=list)

    def mark(self, bound: float) -> None:
        self.marks.append((self.clock.elapsed, bound))

    def aim(self, cutoff: float) -> float:
        """The cutoff, or a nearer one if the pace of the later half of the time so far will not reach it."""
        now, bound = self.marks[-1]
        if len(self.marks) < 2 or now < _WARM_UP * self.clock.limit:
            return cutoff
        since, earlier = min(self.marks[:-1], key=lambda mark: abs(mark[0] - now / 2))
        if not math.isfinite(cutoff - earlier) or since >= now:
            return cutoff
        reach = _HOPE * (bound - earlier) / (now - since) * self.clock.left
        return min(bound + max(reach, _LEAST * (cutoff - bound)), cutoff)
