"""True points of an exact model, spread over its feasible set."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.search.clock import Clock
from hullc.search.incumbent import Incumbent
from hullc.search.neighbours import Neighbours

# Sampling ends once this many tries in a row have given no feasible point.
_FAILURES = 25


def true_points(
    exact: Problem, count: int, random: np.random.Generator, clock: Clock, first: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """The local optimum, then points found by local solves with other objectives. Each is checked.

    Random linear objectives reach the boundary, where a wrong cut shows first. Some push one variable to its
    limit; others confine a few variables to random slices, which gives points inside. Integers walk from
    one feasible choice to a neighbour, starting at those of `first`, and now and then are all drawn anew.
    """
    finder = Incumbent(exact, steerable=True)
    free = np.flatnonzero(exact.is_variable)
    lower, upper = exact.declared.lower[free], exact.box.upper[free]
    finite = np.isfinite(upper - lower)
    widths = np.where(finite & (upper > lower), upper - lower, 1.0)
    by_variable = [np.concatenate(variable.elements()[1]) for variable in exact.variables.values()]
    by_variable = [np.searchsorted(free, columns[columns >= 0]) for columns in by_variable if len(columns)]
    found = failures = 0
    latest = finder.improve(clock, first, np.r_[1.0, np.zeros(len(free))])
    integers, walked, neighbours = exact.integers, None, Neighbours(exact)
    while found < count and failures < _FAILURES and not clock.stopped():
        if latest is not None:
            found, failures, walked = found + 1, 0, latest
            yield latest
        if found == count or not by_variable:
            return
        failures += 1
        guess = finder.start.copy() if finder.point is None else finder.point.copy()
        guess[free[finite]] = random.uniform(lower[finite], upper[finite])
        if failures > 2 or finder.point is None:
            guess[free[~finite]] += random.normal(size=(~finite).sum()) * random.choice([0.1, 1.0, 10.0])
        if len(integers) and walked is not None and random.random() < 0.8:
            guess[integers] = next(neighbours.around(walked, random.normal(size=exact.size)), walked)[
                integers
            ]
        if (latest := finder.checked(guess)) is not None and random.random() < 0.3:
            continue
        # Each try weighs one variable of the model far above the others.
        places = by_variable[random.integers(len(by_variable))]
        direction = 1e-2 * random.normal(size=len(free))
        chosen = places if random.random() < 0.6 else random.choice(places, 1)
        direction[chosen] = random.normal(size=len(chosen))
        box = exact.declared.copy()
        if found % 4 == 3:
            _slice(box, random.choice(free[finite], min(3, finite.sum()), replace=False), random)
        latest = finder.improve(clock, guess, np.r_[0.0, direction / widths], box)
        if latest is not None and np.abs(latest[free[~finite]]).max(initial=0.0) > 1e8:
            latest = None


def _slice(box: Box, columns: np.ndarray, random: np.random.Generator) -> None:
    ends = np.sort(random.uniform(box.lower[columns], box.upper[columns], size=(2, len(columns))), axis=0)
    box.lower[columns], box.upper[columns] = ends


def box_around(box: Box, x: np.ndarray, columns: np.ndarray, random: np.random.Generator) -> Box:
    """A random part of the box that holds the point, as tightening or branching might leave.

    The point lies on a face for some columns, since cuts written in bounds are tightest at corners.
    """
    box = box.copy()
    columns = columns[np.isfinite(x[columns])]
    at, scale = x[columns], random.choice([1.0, 0.3, 0.03])
    for side, sign in ((box.lower, -1.0), (box.upper, 1.0)):
        room = np.maximum(sign * (side[columns] - at), 0.0)
        share = scale * random.random(len(columns)) * (random.random(len(columns)) < 0.7)
        side[columns] = at + sign * (share * np.where(np.isinf(room), 1.0, room) + 1e-6 * (1 + np.abs(at)))
    return box
