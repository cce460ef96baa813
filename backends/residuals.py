"""Tells a solver's error in a reduced cost from a real one, where a far bound makes that matter.

No proof rests on this. It only chooses which of several valid bounds are worth trying.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.lowering.ir.box import FAR
from hullc.lowering.ir.program import Program

# A reduced cost under the first share of its terms is an error.
# It is worth mending if it loses the second share of a price.
_SPURIOUS, _NOTICEABLE = 1e-4, 1e-8


@dataclass(frozen=True)
class Residuals:
    """The columns whose reduced cost may favour a far bound, or a missing one.

    That cost should be zero for the `spurious` ones, and is real for the `binding`. `price` is the scale of
    all reduced costs. The errors `are_costly` if the proof pays much for one of them at a far bound.
    """

    spurious: np.ndarray
    binding: np.ndarray
    price: float
    are_costly: bool

    @staticmethod
    def of(program: Program, z: np.ndarray, reduced: np.ndarray, error: np.ndarray) -> Residuals:
        # Opposed inequalities can have duals of any size, so theirs are the last resort.
        prices = np.abs(np.concatenate([program.cost, z[: program.cones.zero]]))
        price = float(prices.max(initial=0.0) or np.abs(z).max(initial=0.0))
        terms = np.abs(program.cost) + np.abs(z) @ abs(program.A)
        small = (np.abs(reduced) <= _SPURIOUS * np.maximum(terms, price / 100)) & (program.quadratic == 0)
        reach = np.maximum(
            np.where(reduced > -error, -program.implied_lower, 0.0),
            np.where(reduced < error, program.implied_upper, 0.0),
        )
        far = reach >= FAR
        paying = small & far & (reach < np.inf)
        losses = (np.abs(reduced) + error)[paying] * np.minimum(reach[paying], 1e100)
        return Residuals(small & far, ~small & far, price, bool((losses > _NOTICEABLE * price).any()))
