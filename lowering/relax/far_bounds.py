"""Bounds too far away to be of use: a limit of 1e9 that stands for none, or what dividing by 1e-9 gives.

Envelopes on such a box are weak and badly scaled, and a proof pays for its width. The rows often imply much
less.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.lowering.ir.box import FAR, Box
from hullc.lowering.ir.rows import Rows
from hullc.lowering.relax.propagate import Propagator

# A new bound can give a row in lb() and ub() a nearer limit, and so lead to more.
_ROUNDS = 8


def root_box(propagator: Propagator) -> tuple[Box, Rows]:
    """As `settle` on the problem's box, but a far bound also gets what would be supplied if it were missing.

    Without those bounds, and the rows with such a limit, the problem has every point that it had. So what
    propagation proves of that problem is true of this one. No bound that was near is narrowed for it.
    """
    problem = propagator.problem
    start, (box, dynamic) = problem.box, propagator.settle(problem.box)
    # The first edition took every bound at its word.
    if problem.plan.edition == 1 or not (box.far & problem.is_variable).any():
        return box, dynamic
    rows = problem.rows.only(np.abs(problem.rows.rhs) < FAR)
    near = Propagator(replace(problem, rows=rows, univariates=None), largest=FAR)
    for _ in range(_ROUNDS):
        implied = near.settle(box.opened())[0]
        raised = (box.lower <= -FAR) & (implied.lower > -FAR)
        lowered = (box.upper >= FAR) & (implied.upper < FAR)
        if not ((raised | lowered) & problem.is_variable).any():
            break
        start = start.meet(
            Box(np.where(raised, implied.lower, -np.inf), np.where(lowered, implied.upper, np.inf))
        )
        box, dynamic = propagator.settle(start)
    return box, dynamic
