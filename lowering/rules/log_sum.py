"""z = log(exp v1 + ... + exp vn), which is convex. It stands only where rows z >= f are all that is needed.

For weights p >= 0 that sum to one, the logarithm's concavity gives z >= sum(p (v - log p)). That is the
tangent at the points whose exponentials are in the ratios p.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from hullc.lowering.ir.arrays import PADDING, down, up
from hullc.lowering.ir.atoms import Atoms
from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.rules.base import Interval, Rule, Site
from hullc.lowering.rules.emit import Emitter, Summand

# Weights are whole numbers of this, so that their sum is exact.
_GRAIN = 2.0**-30


class LogSum(Rule):
    pool = "tangent"

    def value(self, arguments: Sequence[Any], parameter: np.ndarray, library: Any) -> Any:
        most = reduce(library.fmax, arguments)
        return most + library.log(sum(library.exp(part - most) for part in arguments))

    def interval(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """It rises with each argument. From the greatest on, each partial result is within log n of the last
        one. So each step errs by a few roundings of that size, and it does not magnify earlier errors."""
        least, most = (np.logaddexp.reduce(np.sort(side, axis=1)[:, ::-1], axis=1) for side in (lower, upper))
        count = lower.shape[1]
        errors = [
            count * PADDING * (np.abs(np.nan_to_num(side, posinf=0, neginf=0)) + count)
            for side in (least, most)
        ]
        return down(least - errors[0]), up(most + errors[1])

    def narrow(self, z: Interval, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        return lower, np.minimum(upper, z[1][:, None])

    def needs_box(self, site: Site) -> np.ndarray:
        return np.zeros(len(site.z), dtype=bool)

    def envelope(self, emit: Emitter, site: Site) -> None:
        """Each argument alone, and all of them evenly."""
        count, made_by = site.arguments.shape[1], RowKind("log-sum tangent")
        summands: list[Summand] = [(site.arguments.ravel(), 1.0), (site.z.repeat(count), -1.0)]
        emit.rows(made_by, site.z.repeat(count), summands, 0.0, site.under.repeat(count))
        _tangents(emit, made_by, site.z, site.arguments, np.ones(site.arguments.shape), site.under)

    def violated_cuts(self, atoms: Atoms, x: np.ndarray, errors: np.ndarray, box: Box) -> np.ndarray:
        at = x[atoms.arguments]
        return np.column_stack([np.arange(len(at)), np.exp(at - at.max(axis=1, keepdims=True))])[errors < 0]

    def emit_cuts(
        self, emit: Emitter, atoms: Atoms, directions: np.ndarray, box: Box, live: np.ndarray
    ) -> None:
        if directions.shape == atoms.arguments.shape:
            made_by = RowKind("separated tangent")
            _tangents(emit, made_by, atoms.columns, atoms.arguments, np.abs(directions), None)


def _tangents(
    emit: Emitter,
    made_by: RowKind,
    z: np.ndarray,
    arguments: np.ndarray,
    ratios: np.ndarray,
    where: np.ndarray | None,
) -> None:
    """With weights about in these ratios. The greatest takes what the rounding of the others leaves."""
    weights = np.floor(np.nan_to_num(ratios / ratios.sum(axis=1, keepdims=True)) / _GRAIN) * _GRAIN
    weights[np.arange(len(z)), weights.argmax(axis=1)] += 1 - weights.sum(axis=1)
    entropy = -(weights * np.log(np.where(weights > 0, weights, 1.0))).sum(axis=1)
    emit.rows(
        made_by, z, [(arguments, weights), (z, -1.0)], -entropy * (1 - arguments.shape[1] * PADDING), where
    )
