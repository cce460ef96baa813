"""The record of a search: each step that moved a bound, with the dual point that proves it.

A list of steps is read in order, from a box. Every step holds for the points of the current box whose
objective is at most its cutoff.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hullc.lowering.relax.refinement import Refinement

OBJECTIVE = -1


@dataclass(frozen=True)
class Contract:
    """Narrow the box by propagation."""

    cutoff: float


@dataclass(frozen=True)
class Claim:
    """side * x[column] >= value; or, for the column OBJECTIVE, the objective is at least the value.

    A value of inf says that no point is left. The dual point has `values` at `rows`, and elsewhere `weight`
    times the step's shared one.
    """

    column: int
    side: float
    value: float
    rows: np.ndarray | None
    values: np.ndarray
    weight: float = 0.0

    def dual(self, size: int, shared: np.ndarray | None) -> np.ndarray:
        z = np.zeros(size) if shared is None else self.weight * shared
        z[slice(None) if self.rows is None else self.rows] = self.values
        return z


@dataclass(frozen=True)
class Solve:
    """Claims proved on the relaxation of the current box. `keys` identifies that relaxation's rows.

    With `narrowing`, the reduced costs of a claim on the objective also narrow the box, under that cutoff.
    """

    cutoff: float
    refinement: Refinement
    keys: np.ndarray
    claims: tuple[Claim, ...]
    shared: np.ndarray | None = None
    narrowing: float | None = None


@dataclass(frozen=True)
class Fork:
    """Lists of steps that each start from the current box. The box becomes what they have in common."""

    threads: tuple[list[Step], ...]


@dataclass(frozen=True)
class Trial:
    """Steps whose bound is kept, but whose box and cutoff are then forgotten."""

    steps: list[Step]


@dataclass(frozen=True)
class Branch:
    """The last step of a list: the steps for x[column] <= value, and those for x[column] >= value."""

    column: int
    value: float
    below: list[Step] = field(default_factory=list)
    above: list[Step] = field(default_factory=list)


Step = Contract | Solve | Fork | Trial | Branch
