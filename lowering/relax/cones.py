"""Cone detection: rows that are convex as written become one second-order cone each.

Every column in such a row is a square, a product of two or a norm. With all a > 0, the shapes are:

    norm ball     a |u| <= b, with b > 0             (1, (a/b) u) is in the cone
    ball          sum(a u^2) <= b, with b > 0        (1, sqrt(a/b) u) is in the cone
    rotated cone  sum(a u^2) - d x y <= b, with b <= 0, d > 0 and x, y >= 0; x y may be a square

The last is |v|^2 <= x y for v = (sqrt(a/d) u, sqrt(-b/d)). As 4 x y = (x + y)^2 - (x - y)^2, and x + y is not
negative, that says that (x + y, x - y, 2 v) is in the cone.

A shape is told from the computed numbers. Its cone is then made of their enclosures, so it holds on paper,
that is, in exact arithmetic on the data as written. A residue is a coefficient that was computed as zero but
may not be; `rows.signed` has the other entries. The most that residues can add on the box goes to the right
side, and b is the most that this can then be: `limit` below, which is never less than the computed `rhs`.

Each finder yields `lines`, the numbers of the rows that have its shape, and a block with a cone for each.

Each cone also has a `gain`, which no proof uses: how fast t^2 - |u|^2 grows with b, for a cone (t, u). It
turns the cone's dual into the price of the row as written.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hullc.lowering.data.functions import sqrt
from hullc.lowering.ir.arrays import by_length
from hullc.lowering.ir.atoms import written_out
from hullc.lowering.ir.blocks import Block, RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure, group_totals
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.rows import Rows
from hullc.lowering.relax.data_blocks import enclosed_block
from hullc.lowering.relax.hermitian import minor_cones

BALL, ROTATED_CONE = RowKind("ball"), RowKind("rotated cone")


@dataclass(frozen=True)
class _Rotated:
    """Rows |weights * roots|^2 + constant^2 <= the product of `sides` + `excess`, once divided by `size`.

    `size` is d. The most that b can be gives the `constant` if it is negative, and the `excess` if not.
    """

    lines: np.ndarray
    sides: np.ndarray
    roots: np.ndarray
    weights: Enclosure
    constant: Enclosure
    excess: np.ndarray
    size: np.ndarray

    def only(self, kept: np.ndarray) -> _Rotated:
        return _Rotated(*(part[kept] for part in vars(self).values()))


class ConeFinder:
    """`box` must hold every later box, since signs and the reach of residues are read from it."""

    def __init__(self, problem: Problem, box: Box) -> None:
        self.problem, self.box = problem, box
        # Per column: what it is the square of; and its two factors, if it is a square or such a product.
        self._root = problem.arguments_of("square", 1)[:, 0]
        self._factors = np.where(
            self._root[:, None] >= 0, self._root[:, None], problem.arguments_of("product", 2)
        )
        # A declared bound of zero counts even if rounding leaves it in doubt. `_rotated` pays for that.
        self._not_negative = problem.as_declared(box).lower >= 0
        self._sums, self._sum_constants = written_out(problem.atoms, problem.size)

    def split(self, rows: Rows) -> tuple[list[Block], Rows, Rows]:
        """The cones; the rows that they replace; and the rest, with the other side of each such equality."""
        # The candidates: rows in which every column is a function, and none a declared variable.
        curved = rows.count(~self.problem.is_variable[rows.signed.columns]) == rows.lengths
        if self.problem.plan.linear or not curved.any():
            return [], rows.none(), rows
        # An equality is two inequalities, of which at most one is convex. `source` has the row of each side.
        source = np.r_[np.flatnonzero(curved), np.flatnonzero(curved & rows.equal)]
        sides = rows[np.flatnonzero(curved)].both_ways()
        blocks, is_cone = [], np.zeros(len(sides), dtype=bool)
        with np.errstate(all="ignore"):
            # From here on, b is the most that the right side can be on paper, which only weakens the row.
            limit = sides.limit_on(self.box).upper
            for find in (self._norm_balls, self._balls, self._rotated_cones):
                for lines, block in find(sides, limit):
                    blocks.append(block)
                    is_cone[lines] = True
        untouched = np.ones(len(rows), dtype=bool)
        untouched[source[is_cone]] = False
        other_sides = sides.only(~is_cone & ~untouched[source])
        return blocks, sides.only(is_cone), Rows.stack([rows.only(untouched), other_sides])

    def _norm_balls(self, rows: Rows, limit: np.ndarray) -> Iterator[tuple[np.ndarray, Block]]:
        """Rows a |u| <= b. Not where u has one part: the rule for that absolute value makes linear rows."""
        # Per column: which group of atoms defines it, and its line there.
        group, line = self.problem.place
        single = np.flatnonzero((rows.lengths == 1) & (rows.rhs > 0) & (limit < np.inf))
        entries = rows.signed.starts[single]
        columns, factors = rows.signed.columns[entries], rows.signed.entries[entries]
        for number, atoms in enumerate(self.problem.atoms):
            chosen = (group[columns] == number) & (factors.value > 0)
            if atoms.kind == "norm" and atoms.arguments.shape[1] > 1 and chosen.any():
                lines, parts = single[chosen], atoms.arguments[line[columns[chosen]]]
                weights = (factors[chosen] / limit[lines])[np.indices(parts.shape)[0]]
                yield lines, self._ball(rows, lines, parts, weights, 2 / limit[lines])

    def _balls(self, rows: Rows, limit: np.ndarray) -> Iterator[tuple[np.ndarray, Block]]:
        """Rows of two or more entries that are all squares. One square alone is just a bound."""
        squares = self._squares(rows)
        count = rows.count(squares)
        is_ball = (count == rows.lengths) & (count > 1) & (rows.rhs > 0) & (limit < np.inf)
        for lines, places in by_length(count, is_ball):
            entries = np.flatnonzero(squares)[places]
            weights = sqrt(rows.signed.entries[entries] / limit[lines, None])
            yield (
                lines,
                self._ball(rows, lines, self._root[rows.signed.columns[entries]], weights, 1 / limit[lines]),
            )

    def _rotated_cones(self, rows: Rows, limit: np.ndarray) -> Iterator[tuple[np.ndarray, Block]]:
        """Rows with one entry -d x y, and otherwise only squares. It takes a square or b < 0 to be a cone."""
        terms, squares = rows.signed, self._squares(rows)
        factors, count = self._factors[terms.columns], rows.count(squares)
        products = (factors[:, 0] >= 0) & (terms.entries.value < 0) & self._not_negative[factors].all(axis=1)
        if switches := self.problem.switches:
            # (s u)^2 <= s x is a cone, but the square's perspective, (s u)^2 <= s (s x), is stronger.
            products &= ~switches.linear_entries(rows)
        is_rotated = (rows.count(products) == 1) & (count == rows.lengths - 1) & (rows.rhs <= 0)
        # Per row: the place of its entry -d x y among all the entries.
        product_of = np.zeros(len(rows), dtype=np.int64)
        product_of[terms.rows[products]] = np.flatnonzero(products)
        for lines, places in by_length(count, is_rotated & ((count > 0) | (rows.rhs < 0)) & (limit < np.inf)):
            entries, size = np.flatnonzero(squares)[places], -terms.entries[product_of[lines]]
            found = _Rotated(
                lines=lines,
                sides=factors[product_of[lines]],
                roots=self._root[terms.columns[entries]],
                weights=sqrt(terms.entries[entries] / size[:, None]),
                constant=sqrt(np.maximum(-limit[lines], 0.0) / size),
                excess=(np.maximum(limit[lines], 0.0) / size).upper,
                size=size.value,
            )
            plain = np.ones(len(lines), dtype=bool)
            for chosen, block in self._minors(rows, found):
                plain &= ~chosen
                yield (
                    lines[chosen],
                    replace(block, gain=block.gain * rows.sign[lines[chosen]] / size.value[chosen]),
                )
            if plain.any():
                yield lines[plain], self._rotated(rows, found.only(plain))

    def _squares(self, rows: Rows) -> np.ndarray:
        """The entries that are a square with a positive coefficient."""
        return (self._root[rows.signed.columns] >= 0) & (rows.signed.entries.value > 0)

    def _minors(self, rows: Rows, found: _Rotated) -> Iterator[tuple[np.ndarray, Block]]:
        """Those that say |W[i,k]|^2 <= W[i,i] W[k,k] of a matrix with a `scale`, in a better scaled form."""
        if found.roots.shape[1] == 2:
            unit = (found.weights.value == 1).all(axis=1) & found.constant.is_zero & (found.excess == 0)
            # That form has no line in which to pay for a sign in doubt. It can pay for weights that are not
            # exactly 1, as errors of the entries off the diagonal.
            unit &= (self.box.lower[found.sides] >= 0).all(axis=1)
            doubt = found.weights.errors.max(axis=1)
            yield from minor_cones(
                self.problem, found.sides, found.roots, unit, doubt, _origin(rows, found.lines)
            )

    def _ball(
        self, rows: Rows, lines: np.ndarray, parts: np.ndarray, weights: Enclosure, gain: np.ndarray
    ) -> Block:
        """The cone (1, weights * parts)."""
        constants = np.zeros((len(lines), parts.shape[1] + 1))
        constants[:, 0] = 1.0
        places = np.arange(1, parts.shape[1] + 1)
        return self._block(BALL, rows, lines, places, parts, weights, Enclosure.exact(constants), gain)

    def _rotated(self, rows: Rows, found: _Rotated) -> Block:
        """The cone (X + Y + h, X - Y, 2 v / sqrt(p q)), where X = x/p and Y = y/q for typical sizes p and q.

        h is zero unless the data is in doubt. Any positive p and q will do; they only condition the cone.
        The row says |v|^2 <= x y + e, for the excess e. So the square of the tail's norm is

            (X - Y)^2 + 4 |v|^2 / (p q)  <=  (X + Y)^2 + 4 e / (p q),

        and that norm is at most |X + Y| + 2 sqrt(e / (p q)). If x and y may be as low as -s and -t, then
        |X + Y| <= X + Y + 2 (s/p + t/q). So h = 2 sqrt(e / (p q)) + 2 (s/p + t/q), which is `head`.
        """
        upper = self.box.upper[found.sides]
        typical = np.clip(np.where(np.isfinite(upper), 0.1 * upper, 1.0), 1.0, 1e6)
        inverse = Enclosure.exact(1 / typical)
        # 2 / sqrt(p q), where p and q are the exact reciprocals of the doubles in `inverse`.
        twice = 2.0 * sqrt(inverse[:, 0] * inverse[:, 1])
        # The dips are s/p and t/q.
        dips = inverse * np.maximum(-self.box.lower[found.sides], 0.0)
        head = twice * sqrt(Enclosure.exact(found.excess)) + 2.0 * (dips[:, 0] + dips[:, 1])
        count, shifted = found.roots.shape[1], bool(found.constant.value.any())
        values = _side_by_side(inverse, inverse * [1, -1], twice[:, None] * found.weights)
        middle = Enclosure.exact(np.zeros((len(upper), count + 1)))
        last = [(twice * found.constant)[:, None]] * shifted
        constants = _side_by_side(Enclosure.exact(head.upper[:, None]), middle, *last)
        # Lines 0 and 1 each have both sides, and then each root has a line to itself. So has v's constant.
        places, columns = np.r_[0, 0, 1, 1, 2 : count + 2], np.hstack([found.sides, found.sides, found.roots])
        gain = twice.value**2 / found.size
        return self._block(ROTATED_CONE, rows, found.lines, places, columns, values, constants, gain)

    def _block(
        self,
        made_by: RowKind,
        rows: Rows,
        lines: np.ndarray,
        places: np.ndarray,
        columns: np.ndarray,
        values: Enclosure,
        constants: Enclosure,
        gain: np.ndarray,
    ) -> Block:
        """One cone for each of `lines`: its `constants`, plus `values` times `columns` at those `places`.

        A cone reads a sum directly, not the column that stands for it. Its lines are b - A x, hence the sign.
        """
        size, height = constants.value.shape[1], constants.value.size
        heights = (np.arange(len(lines))[:, None] * size + places).ravel()
        weights, columns = _flat(values), columns.ravel()
        sums = self._sums[columns]
        entries = -(weights[sums.rows] * sums.entries)
        terms = Coefficients.gathered(heights[sums.rows], sums.columns, entries, (height, self.problem.size))
        b = _flat(constants)
        if not (shifts := self._sum_constants[columns]).is_zero.all():
            b = b + group_totals(heights, weights * shifts, height)
        return enclosed_block(
            "second_order", made_by, size, terms, b, _origin(rows, lines), rows.sign[lines] * gain
        )


def _origin(rows: Rows, lines: np.ndarray) -> np.ndarray:
    return np.column_stack([values[lines] for values in rows.origin])


def _side_by_side(*parts: Enclosure) -> Enclosure:
    return Enclosure(np.hstack([part.value for part in parts]), np.hstack([part.errors for part in parts]))


def _flat(matrix: Enclosure) -> Enclosure:
    return Enclosure.within(matrix.value.ravel(), matrix.errors.ravel())
