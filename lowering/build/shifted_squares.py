"""Rows that say what a quadratic row says, in a form from which propagation can bound its variables.

Intervals get nothing from x^2 - x <= c for a free x, since -x has no least value. They bound x at once from
(x - 1/2)^2 <= c + 1/4. A convex quadratic with cross terms is a sum of squares of forms by now, so the same
serves once its linear part is written in those forms. Each step is an identity, on enclosures.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hullc.lowering.build.auxiliaries import Auxiliaries
from hullc.lowering.ir.atoms import Atoms, written_out
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure, group_totals
from hullc.lowering.ir.rows import Rows

# The forms of a dense quadratic take one step each.
_STEPS = 100


def shifted_squares(
    rows: Rows, atoms: Sequence[Atoms], unbounded: np.ndarray, auxiliaries: Auxiliaries
) -> Rows:
    """Of the rows that have a y^2 and b x, where y = f x + u and x is unbounded.

    If no other square that is left has x, then b x = c (y - u) for c = b / f, and
    a y^2 + c y = a (y + h)^2 - a h^2 for h = c / 2a. That square is then done, which may free another.
    """
    columns, size = auxiliaries.columns, len(unbounded)
    left, right = columns.quadratic(rows.signed.columns)
    squares = (left >= 0) & (left == right) & unbounded[left]
    linear = unbounded[rows.signed.columns] & ~squares
    rows = rows.only((rows.count(squares) > 0) & (rows.count(linear) > 0))
    if not len(rows):
        return rows
    forms, constants = written_out(atoms, size)
    changed = np.zeros(len(rows), dtype=bool)
    # The squares that are left, each as its row times `size` plus its column.
    left, right = columns.quadratic(rows.signed.columns)
    waiting = _keys(rows.signed, size)[(left >= 0) & (left == right) & unbounded[left]]
    for step in range(_STEPS):
        terms, (lines, squares) = rows.coefficients, np.divmod(waiting, size)
        roots = columns.quadratic(squares)[0]
        parts = forms[roots]
        places = lines[parts.rows] * size + parts.columns
        _, same, counts = np.unique(places, return_inverse=True, return_counts=True)
        private = (counts[same] == 1) & unbounded[parts.columns] & (parts.entries.value != 0)
        # A pivot must be a plain term of the row, and not one of the squares.
        private &= ~np.isin(places, waiting)
        if not private.any():
            break
        pivots = np.flatnonzero(private & np.isin(places, _keys(terms, size)))
        pivots = pivots[np.unique(parts.rows[pivots], return_index=True)[1]]
        if len(pivots):
            chosen = parts.rows[pivots]
            entries = _entries(terms, size, waiting[chosen]), _entries(terms, size, places[pivots])
            with np.errstate(all="ignore"):
                rows = _shifted(rows, entries, roots[chosen], parts, pivots, constants, step, auxiliaries)
            changed[lines[chosen]] = True
        waiting = np.intersect1d(waiting[parts.total(private) == 0], _keys(rows.signed, size))
    known = np.isfinite(rows.coefficients.total(rows.coefficients.entries.errors) + rows.limit.error)
    return rows.only(changed & known)


def _keys(terms: Coefficients, size: int) -> np.ndarray:
    """A number for each entry's place, or -1 if its column is a new one."""
    return np.where(terms.columns < size, terms.rows.astype(np.int64) * size + terms.columns, -1)


def _entries(terms: Coefficients, size: int, wanted: np.ndarray) -> np.ndarray:
    keys = _keys(terms, size)
    order = np.argsort(keys)
    return order[keys[order].searchsorted(wanted)]


def _shifted(
    rows: Rows,
    entries: tuple[np.ndarray, np.ndarray],
    roots: np.ndarray,
    parts: Coefficients,
    pivots: np.ndarray,
    constants: Enclosure,
    step: int,
    auxiliaries: Auxiliaries,
) -> Rows:
    """`entries` has the a y^2 and the b x in the rows, `roots` the y, and `pivots` the f x in `parts`."""
    columns, terms, count = auxiliaries.columns, rows.coefficients, len(roots)
    lines, weights = terms.rows[entries[0]], terms.entries[entries[0]]
    slopes = terms.entries[entries[1]] / parts.entries[pivots]
    shifts = slopes / (2.0 * weights)
    alone = Coefficients.singles(roots, Enclosure.exact(np.ones(count)), columns.size)
    identities = auxiliaries.identities.of(("shift", step), lines, roots)
    made = columns.function("square", columns.affine(alone, shifts, identities, lines)[:, None], lines)
    columns.hand_over(alone.width, np.column_stack([rows.statement, rows.instance]))
    # The other terms of each u, and the square that each belongs to.
    square_of = np.full(len(parts), -1)
    square_of[parts.rows[pivots]] = np.arange(count)
    others = np.setdiff1d(np.flatnonzero(square_of[parts.rows] >= 0), pivots)
    squares = square_of[parts.rows[others]]
    terms = terms.exchanged(
        np.concatenate(entries),
        np.r_[lines, lines[squares]],
        np.r_[made, parts.columns[others]],
        Enclosure.joined([weights, -(slopes[squares] * parts.entries[others])]),
        columns.size,
    )
    gained = group_totals(lines, weights * shifts * shifts + slopes * constants[roots], len(rows))
    return replace(rows, coefficients=terms, limit=rows.limit + gained)
