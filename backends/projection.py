"""Moves a point that nearly meets its rows onto them, where Ipopt has given up. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hullc.lowering.ir.box import Box

_STEPS, _CLOSE = 40, 1e-12
# The rows' values at a point, and their Jacobian.
Linearised = Callable[[np.ndarray], tuple[np.ndarray, sparse.csr_array]]


def projected(x: np.ndarray, rows: Linearised, limits: Box, box: Box, stop: Callable[[], bool]) -> np.ndarray:
    """By Levenberg and Marquardt's steps on the misses, which need no independent rows.

    A variable stays on a bound that the misses press it against.
    """

    def misses_at(point: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        values, jacobian = rows(point)
        misses = values - np.clip(values, limits.lower, limits.upper)
        active = np.flatnonzero((misses != 0) | (limits.lower == limits.upper))
        return misses[active], jacobian[active]

    damping, (misses, jacobian) = 1.0, misses_at(x)
    for _ in range(_STEPS):
        size, gradient = float(np.linalg.norm(misses)), misses @ jacobian
        if not _CLOSE < size < np.inf or not np.isfinite(gradient).all() or stop():
            break
        free = ~((x <= box.lower) & (gradient >= 0) | (x >= box.upper) & (gradient <= 0))
        moving, step = jacobian[:, free], np.zeros(len(x))
        try:
            normal = sparse.csc_array(moving.T @ moving + damping * size * sparse.eye_array(int(free.sum())))
            step[free] = splu(normal).solve(gradient[free])
        except (RuntimeError, ValueError):
            break
        trial = np.clip(x - step, box.lower, box.upper)
        after = misses_at(trial)
        if np.linalg.norm(after[0]) < size:
            x, (misses, jacobian), damping = trial, after, damping / 3
        else:
            damping *= 10
    return x
