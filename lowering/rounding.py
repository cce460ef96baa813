"""Tells a small number from what rounding has left of a zero, as in 0.1 + 0.2 - 0.3 or sin(pi).

As a coefficient, such a residue would turn a row that says nothing into one that fixes a variable.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

# The relative error of a number as it was read, or of one operation. A whole number is taken as exact.
_ROUNDOFF = 2.0**-51
# Errors are worked out only for a result that is less than this share of what it came from.
_CANCELLED = 2.0**-30
# An error is magnified to find its effect, which would otherwise be lost in the next rounding.
_MAGNIFIED = 2.0**10


def residues(values: np.ndarray, sizes: np.ndarray | float, errors: Callable[[], np.ndarray]) -> np.ndarray:
    """Marks the values that are not zero, and no larger than their errors."""
    small = (np.abs(values) < _CANCELLED * sizes) & (values != 0)
    return small & (np.abs(values) <= errors()) if small.any() else small


def own_error(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values) & (values != np.floor(values)), _ROUNDOFF * np.abs(values), 0.0)


def relative(errors: np.ndarray, values: np.ndarray) -> np.ndarray:
    return finite(errors / np.abs(values))


def carried(
    function: Callable[..., np.ndarray], operands: Sequence[np.ndarray], errors: Sequence[np.ndarray]
) -> np.ndarray:
    """The error that a function takes from its operands, to first order."""
    total, value = np.zeros(()), function(*operands)
    for place, error in enumerate(errors):
        if error.any():
            moved = [*operands[:place], operands[place] + _MAGNIFIED * error, *operands[place + 1 :]]
            total = total + finite(np.abs(function(*moved) - value)) / _MAGNIFIED
    return total


def finite(errors: np.ndarray) -> np.ndarray:
    """An error that cannot be told makes nothing zero."""
    return np.where(np.isfinite(errors), errors, 0.0)
