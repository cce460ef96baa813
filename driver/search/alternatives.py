"""Stronger and lighter relaxations of one problem, and which of them a search should go on with."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from hullc.lowering.relax.refinement import Refinement
from hullc.search.bounding import SolvedRelaxation
from hullc.search.region import closed_share

# What a node takes beside its solve, in seconds.
_OVERHEAD = 1e-3
# The nodes of a search are taken to grow as this power of the gap at its root.
_GROWTH = 3
# A slower relaxation must close at least this share of the gap.
_NOTICEABLE = 0.2


def alternatives(plain: SolvedRelaxation) -> Iterator[Refinement]:
    """With the matrices that lifting found; and with no hulls, unless the author relies on tightening.

    Hulls show their worth only on a narrow box, which the root's bound cannot tell.
    """
    if plain.relaxation is None:
        return
    problem, refinement = plain.relaxation.problem, plain.refinement
    has_matrices = bool(problem.lifting and problem.lifting.matrices)
    if has_matrices and refinement.matrices:
        return
    lighter = not problem.plan.tighten and any(each.encoding.bags for each in problem.products.junctions)
    if lighter:
        pools = {key: pool for key, pool in refinement.pools.items() if key[0] != "plane"}
        refinement = replace(refinement, pools=pools, hulls=False)
        yield refinement
    if has_matrices:
        yield replace(refinement, matrices=True)


def pays_better(other: SolvedRelaxation, chosen: SolvedRelaxation, cutoff: float) -> bool:
    if not other.outcome.has_point or not chosen.outcome.has_point:
        return other.outcome.has_point
    ratio = _node_seconds(other) / _node_seconds(chosen)
    left = max(1 - closed_share(chosen.bound, other.bound, cutoff), 0.0)
    is_stronger = other.refinement.matrices and not chosen.refinement.matrices
    return min(left, 1e6) ** _GROWTH * ratio < 1 and (left < 1 - _NOTICEABLE or not is_stronger)


def _node_seconds(solved: SolvedRelaxation) -> float:
    return solved.outcome.seconds / (solved.rounds + 1) + _OVERHEAD
