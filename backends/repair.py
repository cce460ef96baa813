"""Dual points under which columns with no finite bound have a reduced cost of exactly zero."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hullc.lowering.program import Program

_MOST_COLUMNS = 1500
_ERROR = 2.0**-40

ReducedCosts = Callable[[Program, np.ndarray], tuple[np.ndarray, np.ndarray]]


def without_rows_of(program: Program, z: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """z with zeros for every row, and whole cone, that these columns reach through other free columns."""
    free = columns | (np.isinf(program.implied_lower) & np.isinf(program.implied_upper))
    pattern = abs(program.A) @ sparse.diags_array((free & (program.quadratic == 0)).astype(float))
    pattern.eliminate_zeros()
    _, component = connected_components(pattern.T @ pattern, directed=False)
    touched = pattern @ np.isin(component, component[columns]).astype(float) > 0
    for rows in (*program.cones.second_order_rows(), *program.cones.hermitian_rows()):
        touched[rows] = touched[rows].any(axis=1, keepdims=True)
    return np.where(touched, 0.0, z)


def corrected(
    program: Program, z: np.ndarray, columns: np.ndarray, reduced_costs: ReducedCosts
) -> tuple[np.ndarray, np.ndarray] | None:
    """A point, and a radius within which a point of the dual cone cancels these columns' reduced costs.

    With B the columns and D the room that each dual has, the step D B y must solve (B'D B) y = -reduced.
    An approximate inverse R with |I - R B'D B| <= 1/2 proves that y exists and |y| <= 2 |R| |reduced|.
    """
    if columns.sum() > _MOST_COLUMNS:
        return None
    block = program.A[:, columns]
    weighted = sparse.diags_array(_room(program, z)) @ block
    gram = (block.T @ weighted).toarray()
    if not (gram.diagonal() > 0).all():
        return None
    try:
        inverse = np.linalg.inv(gram)
    except np.linalg.LinAlgError:
        return None
    error = _ERROR + 2.0**-51 * (len(gram) + len(z))
    defect = np.abs(np.eye(len(gram)) - inverse @ gram).sum(axis=1)
    defect += error * np.abs(inverse) @ (abs(block).T @ abs(weighted)).sum(axis=1)
    if not defect.max() <= 0.5:
        return None
    z = z - weighted @ (inverse @ reduced_costs(program, z)[0][columns])
    reduced, rounding = reduced_costs(program, z)
    step = 4 * (np.abs(inverse) @ (np.abs(reduced) + rounding)[columns]).max()
    radius = step * abs(weighted).sum(axis=1)
    return (z, radius) if _stays_inside(program, z, radius) else None


def _room(program: Program, z: np.ndarray) -> np.ndarray:
    """Weights for how far each dual may move. Those of Hermitian cones stay put."""
    cones = program.cones
    room = np.zeros(len(z))
    room[: cones.zero] = max(np.abs(z).max(initial=0.0), 1.0)
    room[cones.zero : cones.linear] = z[cones.zero : cones.linear]
    for rows in cones.second_order_rows():
        room[rows] = z[rows[:, :1]]
    return room


def _stays_inside(program: Program, z: np.ndarray, radius: np.ndarray) -> bool:
    cones = program.cones
    inside = bool((z >= radius)[cones.zero : cones.linear].all())
    for rows in cones.second_order_rows():
        norm = np.linalg.norm((np.abs(z) + radius)[rows[:, 1:]], axis=1)
        holds = (z - radius)[rows[:, 0]] >= norm * (1 + (rows.shape[1] + 8) * 2.0**-52)
        inside &= bool((holds | ~radius[rows].any(axis=1)).all())
    return inside
