"""Dual points under which columns with no finite bound have a reduced cost of exactly zero.

Any other reduced cost, however small, lets such a column send the bound of `certify.py` to -inf, and doubles
seldom cancel exactly. So `corrected` proves that a dual point which does cancel exists, within a radius of
one that it computes. `without_rows_of` is the last resort.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from hullc.lowering.ir.program import Program, hermitian_lines, hermitian_matrices

# Limits on the work, since the matrix that is inverted is dense. Past them the bound is only weaker.
_MOST_COLUMNS = 1500
_MOST_ENTRIES = 4_000_000
# A row is faint if its dual moves the reduced costs by less than this share of the largest price.
_FAINT = 1e-5
# A generous relative error: for the coefficients' share, and for rounding in a product or factorisation.
_ERROR = 2.0**-40
# More than a norm can lose when the squares of its entries underflow.
_UNDERFLOW = 1e-150

ReducedCosts = Callable[[Program, np.ndarray], tuple[np.ndarray, np.ndarray]]


def without_rows_of(program: Program, z: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """z with zeros for every row, and whole cone, that these columns reach through other free columns.

    Zero is in every dual cone, so the result is a dual point too. Those columns keep only their own cost.
    """
    free = columns | (np.isinf(program.implied_lower) & np.isinf(program.implied_upper))
    entries = abs(program.A) if program.errors.A is None else abs(program.A) + program.errors.A
    pattern = entries @ sparse.diags_array((free & (program.quadratic == 0)).astype(float))
    pattern.eliminate_zeros()
    _, component = sparse.csgraph.connected_components(pattern.T @ pattern, directed=False)
    touched = pattern @ np.isin(component, component[columns]).astype(float) > 0
    return np.where(program.cones.spread(touched), 0.0, z)


def without_faint_rows(program: Program, z: np.ndarray) -> np.ndarray:
    """z with zeros for the rows, and whole cones, that have an unbounded column and barely count in a proof.

    An interior-point solver leaves a small dual on every row. If a column can go to infinity at no cost, only
    zeros on its rows cancel its reduced cost, and no correction inside the cone reaches those.
    """
    entries = abs(program.A)
    weights = np.abs(z) * (entries @ np.ones(len(program.cost)))
    strong = weights > _FAINT * max(np.abs(program.cost).max(initial=0.0), np.abs(z).max(initial=0.0))
    unbounded = entries @ np.isinf(program.implied_upper - program.implied_lower) > 0
    return np.where(program.cones.spread(unbounded) & ~program.cones.spread(strong), 0.0, z)


@np.errstate(over="ignore", invalid="ignore")
def corrected(
    program: Program, z: np.ndarray, columns: np.ndarray, reduced_costs: ReducedCosts
) -> tuple[np.ndarray, np.ndarray] | None:
    """A point, and a radius within which a point of the dual cone cancels these columns' reduced costs.

    Let B be those columns of A, r their reduced costs, and D the room that each dual has. Moving z by D B y
    changes r by G y, where G = B'D B. So y must solve G y = -r. In the maximum norm, any matrix R with
    |I - R G| <= 1/2 proves that G has an inverse, and by the Neumann series that |y| <= 2 |R r|.

    D B is `weighted`, taken exactly as computed. The B' is the one on paper, so the `defect` |I - R G| is
    bounded over all of its errors. The result is None if nothing could be proved, as after an overflow.
    """
    if columns.sum() > _MOST_COLUMNS:
        return None
    block = program.A[:, columns]
    weighted = room(program, z, np.diff(block.indptr) > 0) @ block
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
    if program.errors.A is not None:
        defect += 2 * np.abs(inverse) @ (program.errors.A[:, columns].T @ abs(weighted)).sum(axis=1)
    if not defect.max() <= 0.5:
        return None
    # Take the step in doubles, which needs no trust. The y that is bounded is for the small r that is left.
    z = z - weighted @ (inverse @ reduced_costs(program, z)[0][columns])
    reduced, rounding = reduced_costs(program, z)
    # |y| <= step, with a second factor of 2 for rounding. So each dual moves by at most step * reach.
    step = 4 * (np.abs(inverse) @ (np.abs(reduced) + rounding)[columns]).max()
    reach = abs(weighted).sum(axis=1)
    if not np.isfinite(step * reach).all():
        return None
    return (z, step * reach) if _stays_inside(program, z, step * reach, reach > 0) else None


def room(program: Program, z: np.ndarray, touched: np.ndarray) -> sparse.csr_array:
    """How freely the duals of the `touched` rows may move. The proof does not depend on this choice.

    In a cone it is the Jordan product with z, which is small only in directions that lead out of the cone.
    """
    cones = program.cones
    linear = np.r_[np.full(cones.zero, np.abs(z).max(initial=1.0)), z[cones.zero : cones.linear]]
    parts = [(linear, np.arange(cones.linear), np.arange(cones.linear))]
    for rows in cones.second_order_rows():
        heads, tails = np.broadcast_to(rows[:, :1], rows.shape), rows[:, 1:]
        parts += [(z[heads], rows, rows), (z[tails], heads[:, 1:], tails), (z[tails], tails, heads[:, 1:])]
    for rows in cones.hermitian_rows():
        # Where that would take too much memory, the duals of these cones stay put.
        which, line = np.nonzero(touched[rows] & (touched[rows].sum() * rows.shape[1] <= _MOST_ENTRIES))
        product = (
            hermitian_matrices(z[rows[which]], dual=True) @ hermitian_matrices(np.eye(rows.shape[1]))[line]
        )
        values = hermitian_lines((product + product.conj().swapaxes(1, 2)) / 2, dual=True)
        parts.append((values, rows[which], np.broadcast_to(rows[which, line, None], values.shape)))
    values, *places = (np.concatenate([array.ravel() for array in own]) for own in zip(*parts, strict=True))
    return sparse.csr_array((values, tuple(places)), shape=(len(z), len(z)))


def _stays_inside(program: Program, z: np.ndarray, radius: np.ndarray, moved: np.ndarray) -> bool:
    """Whether every point within `radius` of z is in the dual cone, given that the cones not `moved` are."""
    cones = program.cones
    inside = bool((z >= radius)[cones.zero : cones.linear].all())
    for rows in cones.second_order_rows():
        # The worst such point has the least head and the longest tail.
        norm = np.linalg.norm((np.abs(z) + radius)[rows[:, 1:]], axis=1)
        holds = (z - radius)[rows[:, 0]] >= norm * (1 + (rows.shape[1] + 8) * 2.0**-52) + _UNDERFLOW
        inside &= bool((holds | ~moved[rows].any(axis=1)).all())
    for rows in cones.hermitian_rows():
        rows = rows[moved[rows].any(axis=1)]
        matrices = hermitian_matrices(z[rows], dual=True)
        # The radii sum to more than the norm of any change; the rest covers Cholesky's backward error.
        shift = 2 * radius[rows].sum(axis=1) + _ERROR * np.abs(z[rows]).sum(axis=1) + _UNDERFLOW
        try:
            factors = np.linalg.cholesky(matrices - shift[:, None, None] * np.eye(matrices.shape[1]))
        except np.linalg.LinAlgError:
            return False
        inside &= bool(np.isfinite(factors).all())
    return inside
