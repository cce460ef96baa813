"""Incumbents for a model with integers: by rounding, diving, HiGHS's proposals and a search of neighbours.

Each method only chooses whole numbers. `Incumbent.improve` fixes those, solves for the rest and checks the
point. A method is a generator that yields after each piece of work, so that it can go on at the next offer.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from hullc.backends.solvers.interface import Settings
from hullc.lowering.ir.box import Box
from hullc.lowering.points.feasibility import objective
from hullc.lowering.points.meanings import from_exact, recover
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.relaxer import Relaxer
from hullc.lowering.relax.separate import separate
from hullc.search.clock import Clock
from hullc.search.incumbent import Incumbent
from hullc.search.neighbours import Neighbours

# A relaxed point counts as whole within the first distance. A dive fixes at once what is within the second.
_WHOLE, _NEARLY_WHOLE = 1e-4, 0.02
# Each step of a dive also fixes this share of the fractional integers, and a dive takes back so many steps.
_STEP, _SETBACKS = 0.34, 12
# A local solve gets the first number of steps until one has found a point. Then it gets the second, and twice
# the most that such a solve has taken.
_FIRST_STEPS, _SPARE_STEPS = 150, 10
# HiGHS first gets so many seconds, and twice as many each time that they were too few for any point.
_FIRST_PROPOSAL = 0.1
_TANGENT_POINTS, _EXCLUDED = 16, 100
# The points that were tried are forgotten once they hold so many numbers.
_REMEMBERED = 10_000_000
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


@dataclass
class _Offer:
    """A relaxed point `x` and its `box`, the `guess` at the exact model's variables, and the run's
    `clock`."""

    x: np.ndarray | None
    box: Box | None
    guess: np.ndarray
    clock: Clock


@dataclass
class _Proposals:
    """What HiGHS is told at its next turn."""

    points: list[np.ndarray] = field(default_factory=list)
    excluded: list[np.ndarray] = field(default_factory=list)
    refinement: Refinement = field(default_factory=Refinement)
    seconds: float = _FIRST_PROPOSAL


class _Patience(Clock):
    """Stops once it has been asked `most` times, and a local solve asks at each step."""

    def __init__(self, clock: Clock, most: int) -> None:
        super().__init__(clock.left, clock.stopped)
        self.steps, self._most = 0, most

    def stopped(self) -> bool:
        self.steps += 1
        return self.steps > self._most or super().stopped()


class Heuristics:
    """The search calls `first` at the root, and then `offer` as often as it likes."""

    def __init__(self, incumbent: Incumbent, relaxer: Relaxer) -> None:
        self._incumbent, self._relaxer, self._integers = incumbent, relaxer, incumbent.exact.integers
        self._latest = _Offer(None, None, incumbent.start, Clock())
        self._tried: dict[bytes, np.ndarray | None] = {}
        self._most_steps, self._longest = 0, 0.0
        self._random, self._proposals = np.random.default_rng(0), _Proposals()
        methods = self._round, self._search_neighbours, self._dive, self._propose
        self._methods = [_Method(method) for method in methods]

    def first(self, x: np.ndarray | None, clock: Clock, searching: bool) -> None:
        """As `offer`, for as long as suits the root: less if a search follows, and more while no point is
        known."""
        seconds = min(_FIRST_SECONDS if searching else _ONLY_SECONDS, clock.left / 10)
        if any(each.whole and each.start for each in self._incumbent.exact.plan.variables.values()):
            self.offer(None, None, clock, 0.0)
        self.offer(x, None, clock, seconds)
        # In a large problem, building Ipopt's takes all that time.
        self.offer(
            x, None, clock, min(_FIRST_SOLVES * self._longest * (not searching) - seconds, clock.left / 2)
        )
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
        self._latest = _Offer(x, box, np.where(np.isnan(guess), incumbent.start, guess), clock)
        if is_whole(self._latest.guess[self._integers]):
            incumbent.checked(guess)
            # With the same integers, another start may still end at a better local optimum.
            self._try(self._latest.guess, again=is_true or seconds > 0)
        for method in self._methods:
            method.steps = method.steps or method.begin()
        while not allowance.stopped() and (running := [method for method in self._methods if method.steps]):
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
            neighbours = self._methods[1]
            neighbours.steps = neighbours.steps or neighbours.begin()

    def _key(self, guess: np.ndarray) -> bytes:
        return (np.round(guess[self._integers]) + 0.0).tobytes()

    def _try(self, guess: np.ndarray, again: bool = False) -> np.ndarray | None:
        """The feasible point with these integers, if one is found now or was found before."""
        key = self._key(guess)
        if again or key not in self._tried:
            if len(self._tried) * len(guess) > _REMEMBERED:
                self._tried.clear()
            patience = self._patience()
            reached = self._tried[key] = self._incumbent.improve(patience, guess)
            if reached is not None:
                self._most_steps = max(self._most_steps, min(patience.steps, _FIRST_STEPS))
                self._longest = max(self._longest, patience.elapsed)
                # A solve that was cut short may still have far to go.
                if patience.stopped():
                    further = self._incumbent.improve(_Patience(self._latest.clock, 2 * _FIRST_STEPS), guess)
                    self._tried[key] = reached if further is None else further
        return self._tried[key]

    def _patience(self) -> _Patience:
        most = 2 * self._most_steps + _SPARE_STEPS if self._most_steps else _FIRST_STEPS
        return _Patience(self._latest.clock, most)

    def _round(self) -> Iterator[None]:
        """To the nearest whole numbers; if that was done before, at random, each way as likely as it is near.

        While there is no incumbent, upward too, which switches on whatever the relaxed point has used.
        """
        incumbent, guess = self._incumbent, self._latest.guess
        noise = self._random.uniform(-0.5, 0.5, len(guess)) * (self._key(guess) in self._tried)
        yield from self._descend(guess, noise)
        if incumbent.point is None:
            yield from self._descend(np.where(incumbent.exact.is_integer, guess, incumbent.start), 0.499)

    def _dive(self) -> Iterator[None]:
        if self._incumbent.exact.is_variable.sum() > len(self._integers):
            yield from self._descend(self._latest.guess, 0.0, solving=True)

    def _descend(self, point: np.ndarray, bias: np.ndarray | float, solving: bool = False) -> Iterator[None]:
        """Fix the integers that are nearest to whole numbers, propagate, and so on until all are fixed.

        The `bias` is added to a fraction before it is rounded. With `solving`, Ipopt moves those that are
        left before each step. A step that empties the box is halved, and a single integer is then sent the
        other way.
        """
        incumbent, integers = self._incumbent, self._integers
        box, setbacks = incumbent.root, 0
        while box and len(free := integers[box.lower[integers] < box.upper[integers]]):
            if solving and not is_whole(point[free]):
                point = incumbent.relaxed(self._patience(), point, box)
                yield
            at = np.clip(point[free], box.lower[free], box.upper[free])
            order, fractional = np.argsort(_distances(at)), int((_distances(at) > _NEARLY_WHOLE).sum())
            values = np.round(at + np.broadcast_to(bias, len(point))[free])
            chosen = order[: len(free) - fractional + math.ceil(_STEP * fractional)]
            while not (narrower := incumbent.narrowed(box.fixing(free[chosen], values[chosen]))):
                setbacks += 1
                if setbacks > _SETBACKS:
                    return
                yield
                if len(chosen) == 1:
                    narrower = incumbent.narrowed(_other_side(box, free[chosen], at[chosen], values[chosen]))
                    break
                chosen = chosen[: len(chosen) // 2]
            box = narrower
        if box:
            self._try(np.clip(point, box.lower, box.upper))
            yield

    def _search_neighbours(self) -> Iterator[None]:
        """Move at once to a point that beats the incumbent, and otherwise to the best neighbour if that
        gains.

        Where none does, start again a kick away from the incumbent.
        """
        incumbent = self._incumbent
        if incumbent.point is None:
            return
        neighbours, current, kicks = Neighbours(incumbent.exact), incumbent.point, 0
        while kicks < len(self._integers):
            value, following = objective(incumbent.exact, current), None
            to_beat, least = (each - incumbent.scale.tolerance(each) for each in (incumbent.value, value))
            for moved in neighbours.around(current, incumbent.slopes_at(current)):
                is_new, reached = self._key(moved) not in self._tried, self._try(moved)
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
                following, kicks = self._try(neighbours.kicked(incumbent.point, self._random)), kicks + 1
                yield
            current = incumbent.point if following is None else following

    def _propose(self) -> Iterator[None]:
        """Outer approximation (Duran and Grossmann 1986): each point adds its tangents for the next."""
        from hullc.backends.proposals import Wanted, propose

        incumbent, relaxer, told = self._incumbent, self._relaxer, self._proposals
        problem, exact = relaxer.problem, incumbent.exact
        told.points += [] if self._latest.x is None else [self._latest.x]
        while len(problem.integers):
            try:
                relaxation = relaxer.relax(self._latest.box, told.refinement)
            except EmptyBoxError:
                return
            places = relaxation.position(problem.integers)
            columns, clock = problem.integers[places >= 0], self._latest.clock
            del told.points[:-_TANGENT_POINTS], told.excluded[:-_EXCLUDED]
            best = [] if incumbent.point is None else [from_exact(problem, exact, incumbent.point)]
            wanted = Wanted(
                integers=places[places >= 0],
                points=[np.nan_to_num(relaxation.to_program(point)) for point in (*told.points, *best)],
                excluded=np.array(told.excluded).reshape(-1, len(places))[:, places >= 0],
                cutoff=incumbent.value,
            )
            settings = Settings(min(told.seconds, clock.left), stop=clock.stopped)
            with np.errstate(all="ignore"):
                found = propose(relaxation.program, wanted, settings)
            if found.x is None or not len(columns):
                told.seconds *= 2 if found.status == "stopped" else 1
                return
            x = relaxation.to_problem(found.x)
            guess = recover(problem, exact, x)
            guess = np.where(np.isnan(guess), self._latest.guess, guess)
            is_repeat, reached = self._key(guess) in self._tried, self._try(guess)
            told.points += [x] if reached is None else [x, from_exact(problem, exact, reached)]
            told.refinement = told.refinement.plus(
                separate(relaxation, x, relaxer.held_back, told.refinement)
            )
            whole = np.round(np.nan_to_num(x[problem.integers]))
            if is_repeat and any(np.array_equal(whole, line) for line in told.excluded):
                return
            told.excluded.append(whole)
            yield


def is_whole(values: np.ndarray) -> bool:
    return bool((_distances(values) <= _WHOLE).all())


def _distances(values: np.ndarray) -> np.ndarray:
    return np.abs(values - np.round(values))


def _other_side(box: Box, column: np.ndarray, at: np.ndarray, value: np.ndarray) -> Box:
    """The box without that value of one integer, or those beyond it as seen from `at`."""
    box = box.copy()
    if value > box.lower[column] and (at <= value or value == box.upper[column]):
        box.upper[column] = value - 1
    else:
        box.lower[column] = value + 1
    return box
