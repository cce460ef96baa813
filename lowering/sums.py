"""Sums that stay accurate when their terms cancel.

A proof allows each coefficient a relative error, which covers nothing once a plain sum has cancelled:
flows that add up to zero would leave a row such as 1e-15 x == 0. These sums are about as good as one in twice
the precision. Each comes with the size of its terms.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.lowering.arrays import ROUNDOFF

# The relative error of these sums.
SUM_ERROR = 4 * ROUNDOFF


def added(operands: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Of arrays that broadcast together."""
    total, size, lost = operands[0], np.abs(operands[0]), np.float64(0.0)
    if len(operands) == 2:
        return total + operands[1], size + np.abs(operands[1])
    for operand in operands[1:]:
        before, total, size = total, total + operand, size + np.abs(operand)
        taken = total - before
        lost = lost + ((before - (total - taken)) + (operand - taken))
    return _mended(total, total + lost), size


def grouped(groups: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the values in each of `count` groups."""

    def total(weights: np.ndarray) -> np.ndarray:
        return np.bincount(groups, weights, minlength=count).astype(float)

    with np.errstate(all="ignore"):
        plain, size = total(values), total(np.abs(values))
        if np.bincount(groups, minlength=1).max() <= 2:
            return plain, size
        # Against this power of two, the leading parts of a group share one last place and add up exactly.
        pivot = np.ldexp(4.0, np.frexp(size)[1])[groups]
        leading = (pivot + values) - pivot
        return _mended(plain, total(leading) + total(values - leading)), size


def _mended(plain: np.ndarray, accurate: np.ndarray) -> np.ndarray:
    """The plain sum stands where it is near enough, and where an infinity left the other undefined."""
    return np.where(np.abs(accurate - plain) > SUM_ERROR * np.abs(accurate), accurate, plain)
