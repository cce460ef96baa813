"""Rows for a further definition z = x y of a column, as `build/factorings.py` finds them.

McCormick's rows hold as for any product. Here z has bounds of its own, and those give a cone too. With x and
y not negative and l <= z <= u, (z - l)(z - u) <= 0 says that (z + g)^2 <= c z = c x y, for g = sqrt(l u) and
c = l + u + 2 g. For the quotient x = z / y, that is the underestimator of Zamora and Grossmann (1998).
"""

from __future__ import annotations

import numpy as np

from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.lowering.rules.base import Needs
from hullc.lowering.rules.emit import Emitter
from hullc.lowering.rules.product import mccormick
from hullc.lowering.rules.square import magnitudes


def emit_factorings(emit: Emitter, problem: Problem, box: Box, needs: Needs) -> None:
    """For each whose columns are all in use. The rows belong to the latest of those."""
    if not problem.factorings:
        return
    triples = np.column_stack([problem.factorings.columns, problem.factorings.arguments])
    triples = triples[(needs.either(triples) | problem.is_variable[triples]).all(axis=1)]
    subjects, both = triples.max(axis=1), np.ones(problem.size, dtype=bool)
    mccormick(emit, triples, box, Needs(both, both), RowKind("other factoring"), subjects)
    if not problem.plan.linear:
        _cones(emit, triples, subjects, box)


def _cones(emit: Emitter, triples: np.ndarray, subjects: np.ndarray, box: Box) -> None:
    """(a x + b y, a x - b y, 2 s (z + g)) with a b = c s^2, once each column is turned to be positive.

    s and the ratio of a to b only condition it.
    """
    lower, upper = box.lower[triples], box.upper[triples]
    (z, x, y), sign, (least, most) = triples.T, np.where(lower >= 0, 1.0, -1.0), magnitudes(lower, upper)
    signed = ((lower >= 0) | (upper <= 0)).all(axis=1) & (sign.prod(axis=1) > 0)
    shift = np.sqrt(least[:, 0]) * np.sqrt(most[:, 0])
    scale = 1 / (most[:, 0] + shift)
    sizes = np.where(most < np.inf, np.sqrt(np.maximum(least, 1e-3 * most) * most), np.maximum(least, 1.0))
    ratio = np.sqrt(sizes[:, 2] / sizes[:, 1]).clip(1e-6, 1e6)
    root = np.sqrt(least[:, 0] + most[:, 0] + 2 * shift) * scale
    a, b = sign[:, 1] * root * ratio, sign[:, 2] * root / ratio
    lines = [
        ([(x, a), (y, b)], 0.0),
        ([(x, a), (y, -b)], 0.0),
        ([(z, 2 * scale * sign[:, 0])], 2 * scale * shift),
    ]
    emit.cones(RowKind("quotient cone"), subjects, lines, signed & (most[:, 0] > 1e-9) & (most[:, 0] < 1e9))
