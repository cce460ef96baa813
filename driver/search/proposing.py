"""Outer approximation (Duran and Grossmann 1986): each of HiGHS's points adds tangents for the next."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hullc.backends.solvers.interface import Settings
from hullc.lowering.points.meanings import from_exact, recover
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.relaxer import Relaxer
from hullc.lowering.relax.separate import separate
from hullc.search.trials import Trials

# HiGHS first gets so many seconds, and twice as many each time that they were too few for any point.
_FIRST_PROPOSAL = 0.1
_TANGENT_POINTS, _EXCLUDED = 16, 100


class Proposer:
    """Keeps what HiGHS is told at its next turn."""

    def __init__(self, trials: Trials, relaxer: Relaxer) -> None:
        self._trials, self._relaxer = trials, relaxer
        self._points: list[np.ndarray] = []
        self._excluded: list[np.ndarray] = []
        self._refinement, self._seconds = Refinement(), _FIRST_PROPOSAL

    def propose(self) -> Iterator[None]:
        from hullc.backends.proposals import Wanted, propose

        trials, incumbent, relaxer = self._trials, self._trials.incumbent, self._relaxer
        problem, exact = relaxer.problem, incumbent.exact
        self._points += [] if trials.latest.x is None else [trials.latest.x]
        while len(problem.integers):
            try:
                relaxation = relaxer.relax(trials.latest.box, self._refinement)
            except EmptyBoxError:
                return
            places = relaxation.position(problem.integers)
            columns, clock = problem.integers[places >= 0], trials.latest.clock
            del self._points[:-_TANGENT_POINTS], self._excluded[:-_EXCLUDED]
            best = [] if incumbent.point is None else [from_exact(problem, exact, incumbent.point)]
            wanted = Wanted(
                integers=places[places >= 0],
                points=[np.nan_to_num(relaxation.to_program(point)) for point in (*self._points, *best)],
                excluded=np.array(self._excluded).reshape(-1, len(places))[:, places >= 0],
                cutoff=incumbent.value,
            )
            settings = Settings(min(self._seconds, clock.left), stop=clock.stopped)
            with np.errstate(all="ignore"):
                found = propose(relaxation.program, wanted, settings)
            if found.x is None or not len(columns):
                self._seconds *= 2 if found.status == "stopped" else 1
                return
            x = relaxation.to_problem(found.x)
            guess = recover(problem, exact, x)
            guess = np.where(np.isnan(guess), trials.latest.guess, guess)
            is_repeat, reached = trials.has_tried(guess), trials.attempt(guess)
            self._points += [x] if reached is None else [x, from_exact(problem, exact, reached)]
            self._refinement = self._refinement.plus(
                separate(relaxation, x, relaxer.held_back, self._refinement)
            )
            whole = np.round(np.nan_to_num(x[problem.integers]))
            if is_repeat and any(np.array_equal(whole, line) for line in self._excluded):
                return
            self._excluded.append(whole)
            yield
