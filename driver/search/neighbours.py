"""A local search over integers. It moves one of them by one, and a second if their rows need it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hullc.lowering.ir.problem import Problem
from hullc.lowering.points.feasibility import objective
from hullc.search.trials import Trials

# Of the second moves that mend the rows which a first one breaks, so many are tried.
_PARTNERS = 4
_TOLERANCE = 1e-7
# A random kick has at most so many moves.
_KICK = 3


class Neighbours:
    """Move k raises integer k by one, and move k + n lowers it, where there are n."""

    def __init__(self, exact: Problem) -> None:
        rows, integers = exact.rows, exact.integers
        self._rows = rows.only(rows.count(exact.is_integer[rows.signed.columns]) == rows.lengths)
        self._columns, self._steps = np.tile(integers, 2), np.repeat([1.0, -1.0], len(integers))
        self._box = exact.declared
        # What each move gained when it was last tried, which is mostly a loss.
        self._gains, self._latest = np.full(len(self._steps), np.inf), 0
        # The ways back from the moves that gained, and the integers that the last kick moved.
        self._ways_back: list[int] = []
        self._held: list[int] = []

    def around(self, point: np.ndarray, slopes: np.ndarray) -> Iterator[np.ndarray]:
        """Moves that were never tried come first, by the objective's slopes; then those that lost least."""
        moves = self._possible(point)
        moves = moves[~np.isin(self._columns[moves], self._held)]
        moves = moves[np.lexsort(((slopes[self._columns] * self._steps)[moves], -self._gains[moves]))]
        for move in moves.tolist():
            self._latest, moved = move, self._moved(point, move)
            if (excess := self._excess(moved)).any():
                yield from self._mended(moved, move, int(excess.argmax()), moves)
            else:
                yield moved

    def learn(self, gain: float) -> None:
        """Of the point that `around` gave last. The way back loses as much."""
        self._gains[self._latest] = min(gain, 0.0)
        if gain > 0:
            back = (self._latest + len(self._steps) // 2) % len(self._steps)
            self._gains[back] = -gain
            self._ways_back += [] if self._held else [back]

    def release(self) -> None:
        self._held = []

    def kicked(self, point: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The point with a move that once gained taken back, since it may stand in the way of a better.

        When none is left, after a few random moves, more likely those that lost little. The integers that
        were moved are held until the next kick or `release`, so that the search does not just return.
        """
        moves = self._possible(point)
        self._ways_back = [move for move in self._ways_back if move in moves]
        if self._ways_back or not len(moves):
            chosen = self._ways_back[-1:]
            del self._ways_back[-1:]
        else:
            places = random.geometric(min(4 / len(moves), 1.0), random.integers(1, _KICK + 1)) - 1
            chosen = moves[np.argsort(-self._gains[moves], kind="stable")[places % len(moves)]].tolist()
        self._held = self._columns[chosen].tolist()
        for move in chosen:
            point = self._moved(point, move)
        return np.clip(point, self._box.lower, self._box.upper)

    def _possible(self, point: np.ndarray) -> np.ndarray:
        ends = point[self._columns] + self._steps
        return np.flatnonzero(
            (self._box.lower[self._columns] <= ends) & (ends <= self._box.upper[self._columns])
        )

    def _moved(self, point: np.ndarray, move: int) -> np.ndarray:
        moved = point.copy()
        moved[self._columns[move]] += self._steps[move]
        return moved

    def _excess(self, point: np.ndarray) -> np.ndarray:
        return np.maximum(self._rows.excess(point) - _TOLERANCE, 0.0)

    def _mended(self, moved: np.ndarray, first: int, broken: int, moves: np.ndarray) -> Iterator[np.ndarray]:
        row = self._rows.matrix.indices[slice(*self._rows.matrix.indptr[broken : broken + 2])]
        columns, found = self._columns[moves], 0
        for second in moves[np.isin(columns, row) & (columns != self._columns[first])].tolist():
            if found < _PARTNERS and not self._excess(mended := self._moved(moved, second)).any():
                found += 1
                yield mended


def search_neighbours(trials: Trials) -> Iterator[None]:
    """Move at once to a point that beats the incumbent, and otherwise to the best neighbour if that gains.

    Where none does, start again a kick away from the incumbent.
    """
    incumbent = trials.incumbent
    if incumbent.point is None:
        return
    neighbours, current, kicks = Neighbours(incumbent.exact), incumbent.point, 0
    while kicks < len(trials.integers):
        value, following = objective(incumbent.exact, current), None
        to_beat, least = (each - incumbent.scale.tolerance(each) for each in (incumbent.value, value))
        for moved in neighbours.around(current, incumbent.slopes_at(current)):
            is_new, reached = not trials.has_tried(moved), trials.attempt(moved)
            worth = math.inf if reached is None else objective(incumbent.exact, reached)
            neighbours.learn(value - worth)
            if worth < least:
                least, following = worth, reached
            if is_new:
                yield
            if incumbent.value < to_beat:
                following, kicks = incumbent.point, 0
                neighbours.release()
                break
        if following is None:
            following, kicks = trials.attempt(neighbours.kicked(incumbent.point, trials.random)), kicks + 1
            yield
        current = incumbent.point if following is None else following
