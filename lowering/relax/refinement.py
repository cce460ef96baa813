"""What separation has added to a relaxation.

Only directions are kept. Each intercept is worked out anew for the box at hand, so any refinement is valid
on any box, and one read from a file needs no trust.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.lowering.rules.emit import Emitter
from hullc.lowering.rules.table import RULES
from hullc.lowering.rules.vertices import plane
from hullc.lowering.univariate.envelope import LINES

# Any direction is valid, so stored ones are kept to sizes at which rounding errors are relative.
_LARGEST = 1e50


@dataclass(frozen=True)
class Refinement:
    """Each pool is a matrix with a line per cut, under a key (kind, number).

    "tangent" and "hyperbola" pools belong to a group of atoms, and hold its line and then a side and slope,
    or a point. A "plane" pool belongs to a junction, and holds its instance and a direction. The "rows" pool
    lists the held-back rows that are in use; the "row product" pool is described in `row_products.py`.
    With `whole`, all of both are in use. Without `matrices`, those that `--lift` found get no rows. Without
    `hulls`, every product gets McCormick's rows, whatever its encoding.
    """

    pools: Mapping[tuple[str, int], np.ndarray] = field(default_factory=dict)
    whole: bool = False
    matrices: bool = True
    hulls: bool = True

    def plus(self, found: Mapping[tuple[str, int], np.ndarray]) -> Refinement:
        pools = dict(self.pools)
        for key, lines in found.items():
            pools[key] = np.vstack([pools[key], lines]) if key in pools else lines
        return replace(self, pools=pools)

    @property
    def rows(self) -> np.ndarray:
        return self.pools.get(("rows", 0), np.zeros((0, 1)))[:, 0].astype(np.int64)

    @property
    def lines(self) -> np.ndarray | None:
        """Those of expressions in one variable: see `univariate/envelope.py`."""
        return self.pools.get(LINES)

    def emit(self, emit: Emitter, problem: Problem, box: Box) -> None:
        for (kind, number), pool in self.pools.items():
            lines, rest = pool[:, 0].astype(np.int64), np.clip(pool[:, 1:], -_LARGEST, _LARGEST)
            rest[np.abs(rest) < 1 / _LARGEST] = 0.0
            if kind == "plane":
                plane(
                    emit, RowKind("separated hull cut"), problem.products.junctions[number][lines], rest, box
                )
            elif (
                kind in ("tangent", "hyperbola") and (rule := RULES[problem.atoms[number].kind]).pool == kind
            ):
                atoms = problem.atoms[number][lines]
                rule.emit_cuts(emit, atoms, rest, box, problem.live[atoms.columns])
