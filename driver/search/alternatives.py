"""Stronger and lighter relaxations of one problem, and which of them a search should go on with."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hullc.lowering.ir.problem import Problem
from hullc.lowering.relax.refinement import Refinement
from hullc.search.bounding import SolvedRelaxation
from hullc.search.region import closed_share

# What a node takes beside its solve, in seconds.
_OVERHEAD = 1e-3
# The nodes of a search are taken to grow as this power of the gap at its root.
_GROWTH = 3
# Another relaxation must close at least this share of the gap, or halve the time.
_NOTICEABLE = 0.2


def uses_matrices(problem: Problem, refinement: Refinement) -> bool:
    return bool(problem.lifting and problem.lifting.matrices and refinement.matrices)


def lightest(problem: Problem, with_matrices: bool) -> Refinement:
    """What a search begins with. Hulls stay where the author relies on tightening, since they show their
    worth only on a narrow box, and under matrices, which cost more."""
    has_matrices = uses_matrices(problem, Refinement())
    has_hulls = any(junction.encoding.bags for junction in problem.products.junctions)
    keeps_hulls = not has_hulls or bool(problem.plan.tighten) or (with_matrices and has_matrices)
    return Refinement(matrices=with_matrices or not has_matrices, hulls=keeps_hulls)


def stronger(first: Refinement) -> Iterator[Refinement]:
    """With the matrices that lifting found, and with the hulls of products."""
    if not first.matrices:
        yield replace(first, matrices=True)
    if not first.hulls:
        yield replace(first, hulls=True)


def pays_better(other: SolvedRelaxation, chosen: SolvedRelaxation, cutoff: float) -> bool:
    if not other.outcome.has_point or not chosen.outcome.has_point:
        return other.outcome.has_point
    left = float(np.clip(1 - closed_share(chosen.bound, other.bound, cutoff), 0.0, 1e6))
    ratio = _node_seconds(other) / _node_seconds(chosen)
    return left**_GROWTH * ratio < 1 and (left < 1 - _NOTICEABLE or ratio < 1 / 2)


def _node_seconds(solved: SolvedRelaxation) -> float:
    return solved.outcome.seconds / (solved.rounds + 1) + _OVERHEAD
