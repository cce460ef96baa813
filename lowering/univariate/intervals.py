"""Interval arithmetic on arrays of any shape, rounded outward."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.lowering.ir.arrays import down, up
from hullc.lowering.ir.enclosure import ROUNDOFF, Enclosure
from hullc.lowering.rules.base import Interval
from hullc.lowering.rules.table import RULES


def plus(a: Interval, b: Interval) -> Interval:
    return down(a[0] + b[0]), up(a[1] + b[1])


def minus(a: Interval) -> Interval:
    return -a[1], -a[0]


def as_interval(numbers: Enclosure, shape: tuple[int, ...]) -> Interval:
    return np.broadcast_to(numbers.lower, shape), np.broadcast_to(numbers.upper, shape)


def least_sums(terms: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A value below the sum of each run of lines, along the last axis but one. No run is empty."""
    lengths = np.diff(starts, append=terms.shape[-2])[:, None]
    rounding = ROUNDOFF * lengths * np.add.reduceat(np.abs(terms), starts, axis=-2)
    return down(np.add.reduceat(terms, starts, axis=-2) - rounding)


def range_of(kind: str, arguments: Sequence[Interval], parameter: Enclosure) -> Interval:
    """Of a function whose arguments have a line for each parameter, and any number of columns."""
    shape = arguments[0][0].shape
    lower, upper = (np.column_stack([argument[end].ravel() for argument in arguments]) for end in (0, 1))
    least, most = RULES[kind].range(lower, upper, parameter[np.repeat(np.arange(shape[0]), shape[1])])
    return least.reshape(shape), most.reshape(shape)


def is_whole(exponent: Enclosure) -> np.ndarray:
    """As a column. The language takes an exponent for whole only if it is exactly so."""
    return ((exponent.error == 0) & (exponent.value % 1 == 0))[:, None]
