"""Find cuts that a relaxed point violates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullc.lowering.ir.arrays import ramps
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.lifting import RowProducts
from hullc.lowering.ir.products import Junction
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.ir.rows import Rows
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.row_products import POOL, excesses
from hullc.lowering.rules.table import RULES
from hullc.lowering.rules.true_values import complete, term_errors
from hullc.lowering.rules.vertices import vertex_points
from hullc.lowering.univariate.envelope import LINES, violated_lines

Pools = dict[tuple[str, int], np.ndarray]

_VIOLATION = 1e-7
# Coefficients in one separation LP, and held-back rows added in one round.
_LP_ENTRIES = 2_000_000
_ROWS_A_ROUND = 400
# A thinned pool keeps the latest cuts of each term, and the products of rows that are nearly tight.
_CUTS_A_TERM, _SLACK = 8, 1e-3


def separate(relaxation: Relaxation, x: np.ndarray, held_back: Rows, refinement: Refinement) -> Pools:
    """New lines for the refinement's pools. `x` is over the problem's columns."""
    problem, box = relaxation.problem, relaxation.box
    found: Pools = {}
    with np.errstate(all="ignore"):
        for number, junction in enumerate(problem.products.junctions):
            if junction.encoding.method == "cuts" and refinement.hulls:
                found["plane", number] = _hull_planes(junction, x, box)
        if not problem.plan.linear:
            found |= _cuts_of_rules(relaxation, x)
            if relaxation.cell_table:
                found[LINES] = violated_lines(relaxation.cell_table, x, box)
        if len(held_back) and not refinement.whole:
            found["rows", 0] = _violated_rows(held_back, complete(problem, x), refinement)
        if problem.lifting and len(problem.lifting.row_products.factors) and not refinement.whole:
            found[POOL] = _violated_products(problem.lifting.row_products, relaxation, x, refinement)
    return {key: lines for key, lines in found.items() if len(lines)}


def thinned(refinement: Refinement, relaxation: Relaxation, x: np.ndarray) -> Refinement:
    """Without the cuts that a part of the box is unlikely to need. Separation brings back any it does."""
    pools, lifting = dict(refinement.pools), relaxation.problem.lifting
    for key, pool in refinement.pools.items():
        lines = pool[:, 0].astype(np.int64)
        if key == POOL and lifting:
            with np.errstate(all="ignore"):
                misses = excesses(lifting.row_products, x, relaxation.box)
            pools[key] = pool[misses[lines, (pool[:, 1] < 0).astype(np.int64)] > -_SLACK]
        elif key[0] != "rows":
            latest_first = np.argsort(-lines, kind="stable")[::-1]
            is_recent = ramps(np.unique(lines, return_counts=True)[1]) < _CUTS_A_TERM
            pools[key] = pool[np.sort(latest_first[is_recent])]
    return replace(refinement, pools={key: pool for key, pool in pools.items() if len(pool)})


def _hull_planes(junction: Junction, x: np.ndarray, box: Box) -> np.ndarray:
    columns = np.hstack([junction.factors, junction.products])
    usable = np.flatnonzero(np.isfinite(x[columns] + box.upper[columns] - box.lower[columns]).all(axis=1))
    found = [np.zeros((0, 1 + columns.shape[1]))]
    batch = max(1, _LP_ENTRIES // (columns.shape[1] << junction.factors.shape[1]))
    for first in range(0, len(usable), batch):
        lines = usable[first : first + batch]
        vertices = vertex_points(junction[lines], box)
        centre = vertices.mean(axis=1)
        radius = np.maximum(np.abs(vertices - centre[:, None]).max(axis=1), 1e-6)
        vertices, point = (
            (vertices - centre[:, None]) / radius[:, None],
            (x[columns[lines]] - centre) / radius,
        )
        vertices, point = (
            np.nan_to_num(part, posinf=0.0, neginf=0.0).clip(-1e12, 1e12) for part in (vertices, point)
        )
        directions = farthest_directions(vertices, point)
        distance = (directions * point).sum(axis=1) - (vertices * directions[:, None]).sum(axis=2).max(axis=1)
        found.append(np.column_stack([lines, directions / radius])[distance > 10 * _VIOLATION])
    return np.vstack(found)


def farthest_directions(vertices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Per instance, the a in [-1, 1] that maximises a.point - max(a.vertex): the L1 distance to the hull.

    All the instances are one block-diagonal LP.
    """
    from scipy.optimize import linprog

    count, corners, size = vertices.shape
    values = np.concatenate([vertices, np.full((count, corners, 1), -1.0)], axis=2)
    matrix = sparse.bsr_array(
        (values, np.arange(count), np.arange(count + 1)), (count * corners, count * (size + 1))
    )
    limits = np.tile(np.r_[np.ones(size), np.inf], count)
    cost = np.column_stack([-points, np.ones(count)]).ravel()
    answer = linprog(
        cost, matrix.tocsr(), np.zeros(count * corners), bounds=np.column_stack([-limits, limits])
    )
    return np.zeros_like(points) if answer.x is None else answer.x.reshape(count, -1)[:, :size]


def _cuts_of_rules(relaxation: Relaxation, x: np.ndarray) -> Pools:
    """What each rule offers for its terms that are in use and are off their functions' values."""
    problem, found = relaxation.problem, {}
    errors = term_errors(problem, x)
    errors = np.where(
        relaxation.relaxed & (np.abs(errors) > _VIOLATION * np.maximum(np.abs(x), 1.0)), errors, 0.0
    )
    for number, atoms in enumerate(problem.atoms):
        if (rule := RULES.get(atoms.kind)) and rule.pool and errors[atoms.columns].any():
            found[rule.pool, number] = rule.violated_cuts(atoms, x, errors[atoms.columns], relaxation.box)
    return found


def _violated_products(
    offers: RowProducts, relaxation: Relaxation, x: np.ndarray, refinement: Refinement
) -> np.ndarray:
    """The products of rows that x misses most. A monomial that is not in use yet takes its true value."""
    x = np.where(np.isnan(x), complete(relaxation.problem, x), x)
    misses = excesses(offers, x, relaxation.box)
    in_use = refinement.pools.get(POOL, np.zeros((0, 2))).astype(np.int64)
    misses[in_use[:, 0], (in_use[:, 1] < 0).astype(np.int64)] = 0.0
    misses[in_use[offers.rows.equal[in_use[:, 0]], 0]] = 0.0
    worst = np.argsort(-misses.ravel(), kind="stable")[:_ROWS_A_ROUND]
    lines, sides = np.divmod(worst[misses.ravel()[worst] > 1e-4], 2)
    return np.column_stack([lines, 1.0 - 2 * sides])


def _violated_rows(held_back: Rows, x: np.ndarray, refinement: Refinement) -> np.ndarray:
    """The rows of the instances whose exact equations are violated most."""
    misses = np.nan_to_num(held_back.excess(x))
    misses[refinement.rows] = 0.0
    _, instance = np.unique(
        held_back.statement.astype(np.int64) << 32 | held_back.instance, return_inverse=True
    )
    worst = np.argsort(-misses)[:_ROWS_A_ROUND]
    chosen = np.isin(instance, instance[worst[misses[worst] > 1e-5]])
    return np.flatnonzero(chosen).astype(float)[:, None]
