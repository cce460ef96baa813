"""Incumbents for a model with integers: by rounding, diving, HiGHS's proposals and a search of neighbours.

This file shares the time among those methods. Each only chooses whole numbers, for `trials.py` to try. It is
a generator that yields after each step of work, so that it can go on at the next offer.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hullc.lowering.ir.box import Box
from hullc.lowering.points.meanings import recover
from hullc.lowering.relax.relaxer import Relaxer
from hullc.search.clock import Clock
from hullc.search.diving import dive, round_off
from hullc.search.incumbent import Incumbent
from hullc.search.neighbours import search_neighbours
from hullc.search.proposing import Proposer
from hullc.search.trials import Offer, Trials, is_whole

# The root gets the first seconds if a search follows. If none does, it gets the second, or the time of so
# many local solves. It gets them again so many times while there is no incumbent.
_FIRST_SECONDS, _ONLY_SECONDS, _FIRST_SOLVES, _RETRIES = 0.2, 1.0, 10, 4


@dataclass
class _Method:
    """`begin` starts it anew, which each offer does once it has ended."""

    begin: Callable[[], Iterator[None]]
    steps: Iterator[None] | None = None
    seconds: float = 0.0
    wins: int = 0


class Heuristics:
    """The search calls `first` at the root, and then `offer` as often as it likes."""

    def __init__(self, incumbent: Incumbent, relaxer: Relaxer) -> None:
        self._incumbent, self._relaxer, self._integers = incumbent, relaxer, incumbent.exact.integers
        trials = self._trials = Trials(incumbent)
        self.methods = {
            "round": _Method(partial(round_off, trials)),
            "neighbours": _Method(partial(search_neighbours, trials)),
            "dive": _Method(partial(dive, trials)),
            "propose": _Method(Proposer(trials, relaxer).propose),
        }

    def first(self, x: np.ndarray | None, clock: Clock, searching: bool) -> None:
        """As `offer`, for as long as suits the root: less if a search follows, more with no point yet."""
        seconds = min(_FIRST_SECONDS if searching else _ONLY_SECONDS, clock.left / 10)
        if any(each.whole and each.start for each in self._incumbent.exact.plan.variables.values()):
            self.offer(None, None, clock, 0.0)
        self.offer(x, None, clock, seconds)
        # In a large problem, building Ipopt's takes all that time.
        more = _FIRST_SOLVES * self._trials.longest * (not searching) - seconds
        self.offer(x, None, clock, min(more, clock.left / 2))
        for _ in range(_RETRIES):
            if self._incumbent.point is None and not (searching and clock.elapsed > _RETRIES * seconds):
                self.offer(x, None, clock, seconds)

    def offer(
        self, x: np.ndarray | None, box: Box | None, clock: Clock, seconds: float, is_true: bool = False
    ) -> None:
        """Look for a better incumbent for about `seconds`, from a relaxed point and the box that it is of.

        Both are over the relaxation's columns, and either may be None. Even with no time, a point whose
        integers are whole is solved for, if they are new or it `is_true` to its terms. All the time taken is
        added to the incumbent's `seconds`.
        """
        incumbent, allowance = self._incumbent, Clock(min(seconds, clock.left), clock.stopped)
        earlier = incumbent.seconds
        guess = incumbent.start if x is None else recover(self._relaxer.problem, incumbent.exact, x)
        latest = self._trials.latest = Offer(x, box, np.where(np.isnan(guess), incumbent.start, guess), clock)
        if is_whole(latest.guess[self._integers]):
            incumbent.checked(guess)
            # With the same integers, another start may still end at a better local optimum.
            self._trials.attempt(latest.guess, again=is_true or seconds > 0)
        methods = self.methods.values()
        for method in methods:
            method.steps = method.steps or method.begin()
        while not allowance.stopped() and (running := [method for method in methods if method.steps]):
            self._step(min(running, key=lambda method: method.seconds / (1 + method.wins)))
        incumbent.seconds = earlier + allowance.elapsed

    def _step(self, method: _Method) -> None:
        assert method.steps
        incumbent, started = self._incumbent, time.perf_counter()
        before = incumbent.value
        if next(method.steps, method) is method:
            method.steps = None
        method.seconds += time.perf_counter() - started
        if incumbent.value < math.inf and before - incumbent.value > incumbent.scale.tolerance(
            incumbent.value
        ):
            method.wins += 1
            neighbours = self.methods["neighbours"]
            neighbours.steps = neighbours.steps or neighbours.begin()
