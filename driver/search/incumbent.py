"""The incumbent: the best feasible point of the exact model found so far."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.variables import Hermitian
from hullc.lowering.points.feasibility import FEASIBILITY, infeasibility, objective
from hullc.lowering.points.scale import RESOLUTION, Scale, column_units
from hullc.lowering.relax.propagate import EmptyBoxError, Propagator
from hullc.lowering.rules.true_values import complete
from hullc.search.clock import Clock

if TYPE_CHECKING:
    from hullc.backends.local import LocalSolution, LocalSolver

# Two points are taken for one solution if no variable differs by more than this share of its size.
_NEAR = 1e-4
# A variable is taken as fixed if propagation leaves it this share of its size.
_NO_ROOM = 1e-11
# From so many columns, Ipopt gets the settings for a large problem.
LARGE = 3000


class Incumbent:
    """`value` is in the minimised sense, and inf until a point has passed the feasibility check.

    `prices` are those of the exact model's rows at `point`, if Ipopt has converged there.
    """

    def __init__(self, exact: Problem, steerable: bool = False) -> None:
        self.exact, self._steerable = exact, steerable
        self.value = math.inf
        self.point: np.ndarray | None = None
        self.prices: np.ndarray | None = None
        self.seconds = 0.0
        # Ipopt's slopes at the incumbent and at the latest feasible point, each with that point.
        self._slopes: list[tuple[np.ndarray, np.ndarray]] = []

    @cached_property
    def _solver(self) -> LocalSolver:
        from hullc.backends.local import LocalSolver

        return LocalSolver(self.exact, self._steerable)

    @cached_property
    def _large_solver(self) -> LocalSolver:
        from hullc.backends.local import LocalSolver

        return LocalSolver(self.exact, large=True)

    @property
    def _mixed_solver(self) -> LocalSolver:
        """The one that serves every choice of the integers."""
        return self._solver if self._steerable or self.exact.size < LARGE else self._large_solver

    @cached_property
    def start(self) -> np.ndarray:
        """The author's `start` values; otherwise the middle of near bounds, or the nearest point to zero."""
        exact, box = self.exact, self.exact.declared
        near = box.opened()
        with np.errstate(invalid="ignore"):
            point = np.where(np.isfinite(near.upper - near.lower), (near.lower + near.upper) / 2, 0.0)
        for variable in exact.variables.values():
            if not isinstance(variable, Hermitian):
                for columns, term in zip(variable.parts, variable.declared.start, strict=False):
                    point[columns] = np.nan_to_num(
                        Evaluator.resuming(exact.reading).value(term, variable.frame)
                    )
        return np.clip(point, box.lower, box.upper)

    @cached_property
    def units(self) -> np.ndarray:
        return column_units(self.exact)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of_terms(self.exact.cost * self.units, self.exact.offset)

    def completed(self, point: np.ndarray) -> np.ndarray:
        """The point with its NaNs filled in, within its bounds, and with the values of its functions."""
        box, integers = self.exact.declared, self.exact.integers
        point = np.where(np.isnan(point), self.start, np.clip(point, box.lower, box.upper))
        point[integers] = np.round(point[integers]) + 0.0
        return complete(self.exact, point)

    @cached_property
    def _propagator(self) -> Propagator:
        return Propagator(self.exact)

    @cached_property
    def root(self) -> Box | None:
        """The exact model's box, once propagated. None if that shows it to have no feasible point."""
        with suppress(EmptyBoxError):
            return self._propagator.contract(self.exact.box)
        return None

    def narrowed(self, box: Box) -> Box | None:
        """The same for a part of `root` in which integers have been fixed."""
        with suppress(EmptyBoxError):
            return self._propagator.spread_fixings(box)
        return None

    def _pinned(self, box: Box) -> Box:
        """Of a propagated box, only the integers' bounds, and the variables that it leaves no room.

        A row x <= M z at z = 0 would leave Ipopt no inside. Other bounds would only repeat its rows.
        """
        exact, (lower, upper) = self.exact, (box.lower, box.upper)
        with np.errstate(invalid="ignore"):
            thin = exact.is_variable & (upper - lower <= _NO_ROOM * np.maximum(np.abs(upper), self.units))
        thin = np.flatnonzero(thin & np.isfinite(upper - lower))
        # A short decimal in the range is likely the value on paper, which may be at a domain's edge.
        middle = (lower[thin] + upper[thin]) / 2
        short = np.round(middle, 8) + 0.0
        values = np.where((lower[thin] <= short) & (short <= upper[thin]), short, middle)
        pinned = exact.declared.fixing(
            thin, values.clip(exact.declared.lower[thin], exact.declared.upper[thin])
        )
        pinned.lower[exact.integers], pinned.upper[exact.integers] = (
            lower[exact.integers],
            upper[exact.integers],
        )
        return pinned

    def _is_near(self, point: np.ndarray) -> bool:
        if self.point is None:
            return False
        # Only variables are compared: a function that no row needs may have no finite value.
        new, old, units = (values[self.exact.is_variable] for values in (point, self.point, self.units))
        return bool((np.abs(new - old) <= _NEAR * np.maximum(np.abs(new), units)).all())

    def _is_rounded_off(self, point: np.ndarray) -> bool:
        """Whether propagation rules out one of its integers. A miss within the tolerance could then put it a
        whole step past a true bound."""
        if not len(integers := self.exact.integers):
            return False
        box = self.root
        return box is None or bool(((point < box.lower) | (point > box.upper))[integers].any())

    def checked(self, point: np.ndarray) -> np.ndarray | None:
        """The complete point if it is feasible, in which case it may become the incumbent."""
        point = self.completed(point)
        miss = infeasibility(self.exact, point, self.units)
        if miss > FEASIBILITY or (miss > 0 and self._is_rounded_off(point)):
            return None
        if (value := objective(self.exact, point)) < self.value:
            self.prices = self.prices if self._is_near(point) else None
            self.value, self.point = value, point
        return point

    def improve(
        self,
        clock: Clock,
        guess: np.ndarray | None = None,
        steering: np.ndarray | None = None,
        box: Box | None = None,
    ) -> np.ndarray | None:
        """Run Ipopt from a guess, whose NaNs are filled in. Returns the point reached if it is feasible."""
        point = self.start if guess is None else np.where(np.isnan(guess), self.start, guess)
        if len(self.exact.integers):
            return self._improve_rest(clock, point, steering, box)
        return self._run(clock, point, lambda: self._solver.solve(point, clock.stopped, steering, box))

    def improve_large(self, clock: Clock, guess: np.ndarray) -> np.ndarray | None:
        """As `improve`, and much faster for a large problem, from a guess that a relaxed point gave."""
        point = self.completed(guess)
        if len(self.exact.integers):
            return self._improve_rest(clock, point, None, None)
        return self._run(clock, point, lambda: self._large_solver.solve(point, clock.stopped))

    def _improve_rest(
        self, clock: Clock, guess: np.ndarray, steering: np.ndarray | None, box: Box | None
    ) -> np.ndarray | None:
        """With each integer fixed at the nearest whole number. If that fixes all else, Ipopt is skipped."""
        exact, point = self.exact, self.completed(guess)
        if exact.is_variable.sum() == len(exact.integers):
            return self.checked(point)
        fixed = exact.box.fixing(exact.integers, point[exact.integers])
        if not (narrowed := self.root and self.narrowed(fixed.meet(self.root))):
            return None
        pinned = self._pinned(narrowed)
        point = np.clip(point, pinned.lower, pinned.upper)
        if (pinned.lower == pinned.upper)[exact.is_variable].all():
            return self.checked(point)
        if box:
            free = pinned.lower < pinned.upper
            pinned.lower[free], pinned.upper[free] = box.lower[free], box.upper[free]
        return self._run(
            clock, point, lambda: self._mixed_solver.solve(point, clock.stopped, steering, pinned)
        )

    def relaxed(self, clock: Clock, guess: np.ndarray, box: Box) -> np.ndarray:
        """Where Ipopt ends if the integers may be fractions, within their bounds in a propagated box."""
        point = self._mixed_solver.solve(guess, clock.stopped, None, self._pinned(box)).point
        return np.where(np.isfinite(point), point, guess)

    def slopes_at(self, point: np.ndarray) -> np.ndarray:
        """How the objective grows with each variable: as Ipopt found there, or else by the cost alone."""
        return next((slopes for at, slopes in self._slopes if at is point), self.exact.cost)

    def _run(self, clock: Clock, point: np.ndarray, solve: Callable[[], LocalSolution]) -> np.ndarray | None:
        started, prices, slopes = time.perf_counter(), None, self.exact.cost
        if self.exact.is_variable.any() and not clock.stopped():
            found = solve()
            point, prices, slopes = found.point, found.prices, found.slopes
        self.seconds += time.perf_counter() - started
        reached = self.checked(point)
        if reached is not None:
            self._slopes = [*(pair for pair in self._slopes if pair[0] is self.point), (reached, slopes)]
        if reached is not None and prices is not None and self._is_near(reached):
            self.prices = prices
        return reached

    def find_prices(self, clock: Clock) -> None:
        """Run Ipopt from an incumbent that has no prices, as one that came from a relaxed point.

        They count if it ends at the same objective: along a flat optimum it may drift, and they stay.
        """
        if (
            self.point is None
            or self.prices is not None
            or clock.stopped()
            or not self.exact.is_variable.any()
        ):
            return
        exact, started = self.exact, time.perf_counter()
        if exact.is_variable.sum() == len(exact.integers):
            self.prices = np.zeros(len(exact.rows))
            return
        box = exact.declared.fixing(exact.integers, self.point[exact.integers])
        found = self._solver.solve(self.point, clock.stopped, box=box, nearby=True)
        self.seconds += time.perf_counter() - started
        if found.prices is not None and (reached := self.checked(found.point)) is not None:
            worse = objective(self.exact, reached) - self.value
            self.prices = found.prices if worse <= self.scale.noise(self.value, RESOLUTION) else None
