"""Tries whole numbers for the integers: fixes them, solves for the rest, and remembers what came of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.lowering.ir.box import Box
from hullc.search.clock import Clock
from hullc.search.incumbent import Incumbent

# A relaxed point counts as whole within this distance.
_WHOLE = 1e-4
# A local solve gets the first number of steps until one has found a point. Then it gets the second, and twice
# the most that such a solve has taken.
_FIRST_STEPS, _SPARE_STEPS = 150, 10
# The points that were tried are forgotten once they hold so many numbers.
_REMEMBERED = 10_000_000


@dataclass
class Offer:
    """A relaxed point `x` and its `box`, a `guess` at the exact model's variables, and the run's `clock`."""

    x: np.ndarray | None
    box: Box | None
    guess: np.ndarray
    clock: Clock


class _Patience(Clock):
    """Stops once it has been asked `most` times, and a local solve asks at each step."""

    def __init__(self, clock: Clock, most: int) -> None:
        super().__init__(clock.left, clock.stopped)
        self.steps, self._most = 0, most

    def stopped(self) -> bool:
        self.steps += 1
        return self.steps > self._most or super().stopped()


class Trials:
    """What the heuristics share. `longest` is the most seconds that a solve has taken to find a point."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.integers = incumbent, incumbent.exact.integers
        self.latest, self.random = Offer(None, None, incumbent.start, Clock()), np.random.default_rng(0)
        self._tried: dict[bytes, np.ndarray | None] = {}
        self._most_steps, self.longest = 0, 0.0

    def has_tried(self, guess: np.ndarray) -> bool:
        return self._key(guess) in self._tried

    def _key(self, guess: np.ndarray) -> bytes:
        return (np.round(guess[self.integers]) + 0.0).tobytes()

    def attempt(self, guess: np.ndarray, again: bool = False) -> np.ndarray | None:
        """The feasible point with these integers, if one is found now or was found before."""
        key = self._key(guess)
        if again or key not in self._tried:
            if len(self._tried) * len(guess) > _REMEMBERED:
                self._tried.clear()
            patience = self.patience()
            reached = self._tried[key] = self.incumbent.improve(patience, guess)
            if reached is not None:
                self._most_steps = max(self._most_steps, min(patience.steps, _FIRST_STEPS))
                self.longest = max(self.longest, patience.elapsed)
                # A solve that was cut short may still have far to go.
                if patience.stopped():
                    further = self.incumbent.improve(_Patience(self.latest.clock, 2 * _FIRST_STEPS), guess)
                    self._tried[key] = reached if further is None else further
        return self._tried[key]

    def patience(self) -> _Patience:
        most = 2 * self._most_steps + _SPARE_STEPS if self._most_steps else _FIRST_STEPS
        return _Patience(self.latest.clock, most)


def is_whole(values: np.ndarray) -> bool:
    return bool((fractionality(values) <= _WHOLE).all())


def fractionality(values: np.ndarray) -> np.ndarray:
    return np.abs(values - np.round(values))
