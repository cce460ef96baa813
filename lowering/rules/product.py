"""z = x1 x2 ... xn.

Products are relaxed together, as the encoding of their component says: by McCormick's rows for two factors at
a time, or by hulls over the vertices of their box, in `vertices.py`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hullc.lowering.ir.arrays import down, extremes, up
from hullc.lowering.ir.atoms import Atoms
from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.lowering.rules.base import Interval, Needs, Rule, Site, is_fixed
from hullc.lowering.rules.emit import Emitter
from hullc.lowering.rules.vertices import starting_planes, weighted_hull

MCCORMICK = RowKind("mccormick")


def times(a: Interval, b: Interval) -> Interval:
    """An infinite bound is never reached, so zero times it is zero."""
    products = np.array([x * y for x in a for y in b])
    products[np.isnan(products)] = 0.0
    return extremes(products, np.array([(x != 0) & (y != 0) for x in a for y in b]))


def product_interval(lower: np.ndarray, upper: np.ndarray) -> Interval:
    total = lower[:, 0], upper[:, 0]
    for factor in zip(lower.T[1:], upper.T[1:], strict=True):
        total = times(total, factor)
    return total


class Product(Rule):
    states_range, pool = False, "hyperbola"

    def value(self, arguments: Sequence[Any], parameter: np.ndarray, library: Any) -> Any:
        return math.prod(arguments)

    def interval(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        return product_interval(lower, upper)

    def narrow(self, z: Interval, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        """Each factor is z over the product of the others, if that product has one sign."""
        narrowed = lower.copy(), upper.copy()
        for factor in range(lower.shape[1] if lower.shape[1] <= 8 else 0):
            least, most = product_interval(np.delete(lower, factor, 1), np.delete(upper, factor, 1))
            # The other factors cannot reach zero if their interval does not, or if the product's does not.
            nonzero = (z[0] > 0) | (z[1] < 0)
            positive, negative = (least > 0) | (nonzero & (least == 0)), (most < 0) | (nonzero & (most == 0))
            sizes = down(1 / np.maximum(-least, most)), up(1 / np.minimum(np.abs(least), np.abs(most)))
            quotient = times(
                z, (np.where(positive, sizes[0], -sizes[1]), np.where(positive, sizes[1], -sizes[0]))
            )
            for side, bound in zip(narrowed, quotient, strict=True):
                side[:, factor] = np.where(positive | negative, bound, side[:, factor])
        return narrowed

    def envelope(self, emit: Emitter, site: Site) -> None:
        """Products are relaxed together, by component, so there is nothing to emit for one alone."""

    def joint_envelope(self, emit: Emitter, problem: Problem, box: Box, needs: Needs) -> None:
        """Hulls where the encoding has them and the box is finite, and McCormick's rows for the rest."""
        in_hull = np.zeros(problem.size, dtype=bool)
        for junction in (junction for junction in problem.products.junctions if junction.encoding.bags):
            wanted = needs.either(junction.products).any(axis=1) & junction.has_finite_box(box)
            if not wanted.any():
                continue
            chosen = junction[wanted]
            if junction.encoding.method == "cuts":
                starting_planes(emit, chosen, box)
            else:
                in_hull[chosen.products[:, weighted_hull(emit, chosen, box)]] = True
        # A product that is needed needs both sides of its partial products, and so on down.
        pairs = problem.products.pairs
        waiting = ~in_hull[pairs[:, 0]]
        while (ready := waiting & needs.either(pairs[:, 0])).any():
            needs.both(pairs[ready, 1:])
            waiting &= ~ready
        mccormick(emit, pairs[~in_hull[pairs[:, 0]] & ~waiting], box, needs)

    def violated_cuts(self, atoms: Atoms, x: np.ndarray, errors: np.ndarray, box: Box) -> np.ndarray:
        """The factors at x, where their product is nearer zero than the bounds on z allow."""
        z, factors = atoms.columns, atoms.arguments
        least, size = np.maximum(box.lower[z], -box.upper[z]), np.abs(x[factors].prod(axis=1))
        signed = ((box.lower[factors] >= 0) | (box.upper[factors] <= 0)).all(axis=1)
        short = (errors != 0) & signed & (size > 0) & (size < least * (1 - 1e-6))
        return np.column_stack([np.arange(len(z)), x[factors]])[short]

    def emit_cuts(
        self, emit: Emitter, atoms: Atoms, directions: np.ndarray, box: Box, live: np.ndarray
    ) -> None:
        if directions.shape == atoms.arguments.shape:
            hyperbola(emit, atoms.columns, atoms.arguments, directions, box)


def mccormick(
    emit: Emitter,
    pairs: np.ndarray,
    box: Box,
    needs: Needs,
    made_by: RowKind = MCCORMICK,
    subjects: np.ndarray | None = None,
) -> None:
    """(x - a)(y - b) has a known sign for a corner (a, b) of the box (McCormick 1976).

    Multiplied out, with z for x y, it is z - a y - b x + a b. That is at least 0 where a and b are both lower
    or both upper bounds, and otherwise at most 0. Where x is fixed at a, z = a y.
    """
    z, x, y = pairs.T
    subjects = z if subjects is None else subjects
    x, y = np.where(is_fixed(box.lower[y], box.upper[y]), (y, x), (x, y))
    fixed = is_fixed(box.lower[x], box.upper[x])
    emit.rows(RowKind("fixed factor"), subjects, [(z, 1.0), (y, -box.lower[x])], 0.0, fixed, equal=True)
    for a, b, side in (
        (box.lower[x], box.lower[y], -1.0),
        (box.upper[x], box.upper[y], -1.0),
        (box.lower[x], box.upper[y], 1.0),
        (box.upper[x], box.lower[y], 1.0),
    ):
        needed = (needs.over if side > 0 else needs.under)[z] & ~fixed
        emit.rows(made_by, subjects, [(z, side), (y, -side * a), (x, -side * b)], up(-side * a * b), needed)


def hyperbola(emit: Emitter, z: np.ndarray, factors: np.ndarray, points: np.ndarray, box: Box) -> None:
    """If |z| >= R > 0 and no factor changes sign, the arithmetic mean of x/p is at least the geometric one.

    This holds for any point p of that orthant, and cuts inside the hull of the product's graph.
    """
    least = np.maximum(box.lower[z], -box.upper[z])
    same_side = np.where(points > 0, box.lower[factors] >= 0, box.upper[factors] <= 0).all(axis=1)
    products = np.abs(points).cumprod(axis=1)
    mean = (least / products[:, -1]) ** (1 / points.shape[1])
    # A root would magnify the error of a number that has underflowed.
    same_side &= np.minimum(products.min(axis=1), least / products[:, -1]) > 1e-290
    emit.rows(
        RowKind("hyperbola tangent"),
        z,
        [(factors, -1 / points)],
        -points.shape[1] * mean * (1 - 1e-12),
        same_side,
    )
