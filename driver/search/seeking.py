"""When the search looks for incumbents, from which points, and for how long."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from hullc.lowering.ir.box import Box
from hullc.lowering.points.meanings import recover
from hullc.lowering.relax.relaxer import Relaxer
from hullc.search.clock import Clock
from hullc.search.heuristics import Heuristics
from hullc.search.incumbent import LARGE, Incumbent
from hullc.search.nodes import Node
from hullc.search.starts import random_starts
from hullc.search.trials import is_whole

# The share of the time for incumbents: of a continuous model, and of one with integers.
_LOCAL_SHARE, _INTEGER_SHARE = 0.05, 0.2
# Early on, or with no incumbent, local solves also get up to so many seconds.
_SPARE = 0.5
# Random starts: while there is no incumbent, or a gap is open and local solves have taken under so long.
_STARTS, _STARTS_SECONDS = 6, 0.15


class Seeker:
    """`reached` says whether the gap is closed, and `searching` whether one was asked for.

    Points are relaxed ones, over the columns of the relaxer's problem.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        relaxer: Relaxer,
        clock: Clock,
        reached: Callable[[], bool],
        searching: bool,
    ) -> None:
        self._incumbent, self._problem, self._clock = incumbent, relaxer.problem, clock
        self._reached, self._searching = reached, searching
        self._is_small = incumbent.exact.size < LARGE
        self._heuristics = Heuristics(incumbent, relaxer) if len(incumbent.exact.integers) else None
        self._starts_first = self._is_small and not self._heuristics and clock.limit < math.inf

    def before_root(self) -> None:
        """Under a time limit, a small problem gets a local solve first, since the root may take it all."""
        if self._starts_first:
            self._incumbent.improve(Clock(self._clock.left / 3, self._clock.stopped))

    def after_root(self, x: np.ndarray | None) -> None:
        incumbent, clock, small = self._incumbent, self._clock, self._is_small
        if self._heuristics:
            until_closed = Clock(
                clock.left, lambda: clock.stopped() or (incumbent.point is not None and self._reached())
            )
            self._heuristics.first(x, until_closed, self._searching)
            return
        guess = None if x is None else recover(self._problem, incumbent.exact, x)
        if guess is not None and not small and incumbent.improve_large(clock, guess) is not None:
            return
        if not (self._starts_first and incumbent.point is not None):
            incumbent.improve(clock)
        if guess is not None and (small or incumbent.point is None) and not self._reached():
            incumbent.checked(guess)
            incumbent.improve(clock, guess)
        starts = random_starts(incumbent, np.random.default_rng(0))
        for _ in range(_STARTS * small):
            is_cheap = self._searching and incumbent.seconds < _STARTS_SECONDS
            if not clock.stopped() and (incumbent.point is None or (is_cheap and not self._reached())):
                incumbent.improve(clock, next(starts))

    def offer(self, x: np.ndarray, box: Box, is_true: bool = False) -> None:
        """Try a point as an incumbent, and as a start while local solves take little time."""
        incumbent, elapsed = self._incumbent, self._clock.elapsed
        if self._heuristics:
            share = _INTEGER_SHARE * (2 if incumbent.point is None else 1)
            self._heuristics.offer(x, box, self._clock, share * elapsed - incumbent.seconds, is_true)
            return
        guess = recover(self._problem, incumbent.exact, x)
        spare = _SPARE if incumbent.point is None else min(_SPARE, _LOCAL_SHARE * elapsed)
        if incumbent.checked(guess) is not None or incumbent.seconds < spare + _LOCAL_SHARE * elapsed:
            (incumbent.improve if self._is_small else incumbent.improve_large)(self._clock, guess)

    def offer_nodes(self, nodes: list[Node], box: Box) -> None:
        """The best of the points that are true to their terms, or else the one that is nearest to that.

        Before it, the best whose integers are whole and which no cut has removed, since that may be a leaf.
        """
        solved = [(node, node.point, node.splits) for node in nodes if node.point is not None and node.splits]
        solved.sort(key=lambda each: each[0].value)
        for node, x, splits in solved if self._heuristics else ():
            if self._heuristics and not node.has_cuts and is_whole(np.nan_to_num(x[self._problem.integers])):
                self._heuristics.offer(x, box, self._clock, 0.0, splits.is_true)
                break
        if solved:
            _, x, splits = min(solved, key=lambda each: 0.0 if each[2].is_true else each[2].misfit)
            self.offer(x, box, splits.is_true)
