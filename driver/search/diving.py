"""Whole numbers near a relaxed point, found a few at a time with propagation between: rounding and diving."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hullc.lowering.ir.box import Box
from hullc.search.trials import Trials, fractionality, is_whole

# A dive fixes at once what is within this distance of a whole number.
_NEARLY_WHOLE = 0.02
# Each step of a dive also fixes this share of the fractional integers, and a dive takes back so many steps.
_STEP, _SETBACKS = 0.34, 12


def round_off(trials: Trials) -> Iterator[None]:
    """To the nearest whole numbers; if that was done before, at random, each way as likely as it is near.

    While there is no incumbent, upward too, which switches on whatever the relaxed point has used.
    """
    incumbent, guess = trials.incumbent, trials.latest.guess
    noise = trials.random.uniform(-0.5, 0.5, len(guess)) * trials.has_tried(guess)
    yield from _descend(trials, guess, noise)
    if incumbent.point is None:
        yield from _descend(trials, np.where(incumbent.exact.is_integer, guess, incumbent.start), 0.499)


def dive(trials: Trials) -> Iterator[None]:
    if trials.incumbent.exact.is_variable.sum() > len(trials.integers):
        yield from _descend(trials, trials.latest.guess, 0.0, solving=True)


def _descend(
    trials: Trials, point: np.ndarray, bias: np.ndarray | float, solving: bool = False
) -> Iterator[None]:
    """Fix the integers that are nearest to whole numbers, propagate, and so on until all are fixed.

    The `bias` is added to a fraction before it is rounded. With `solving`, Ipopt moves those that are left
    before each step. A step that empties the box is halved, and a single integer is then sent the other way.
    """
    incumbent, integers = trials.incumbent, trials.integers
    box, setbacks = incumbent.root, 0
    while box and len(free := integers[box.lower[integers] < box.upper[integers]]):
        if solving and not is_whole(point[free]):
            point = incumbent.relaxed(trials.patience(), point, box)
            yield
        at = np.clip(point[free], box.lower[free], box.upper[free])
        order, fractional = np.argsort(fractionality(at)), int((fractionality(at) > _NEARLY_WHOLE).sum())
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
        trials.attempt(np.clip(point, box.lower, box.upper))
        yield


def _other_side(box: Box, column: np.ndarray, at: np.ndarray, value: np.ndarray) -> Box:
    """The box without that value of one integer, or those beyond it as seen from `at`."""
    box = box.copy()
    if value > box.lower[column] and (at <= value or value == box.upper[column]):
        box.upper[column] = value - 1
    else:
        box.lower[column] = value + 1
    return box
