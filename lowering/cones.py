"""Rows that are convex as written, as one cone each: balls, and sums of squares below a product."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullc.lowering.arrays import by_length
from hullc.lowering.emit import Block
from hullc.lowering.hermitian import minor_cones
from hullc.lowering.problem import Box, Problem, Rows


class ConeFinder:
    """`box` must hold every later box, since a rotated cone needs both its sides not to be negative."""

    def __init__(self, problem: Problem, box: Box) -> None:
        self.problem, self.box = problem, box
        self._root = problem.arguments_of("square", 1)[:, 0]
        self._factors = np.where(
            self._root[:, None] >= 0, self._root[:, None], problem.arguments_of("product", 2)
        )
        # A cone reads a sum directly, not the column that stands for it, unless the sum has leeway.
        self._constant = np.zeros(problem.size)
        plain = np.ones(problem.size, dtype=bool)
        parts: list[tuple[np.ndarray, ...]] = []
        for atoms in (atoms for atoms in problem.atoms if atoms.matrix is not None):
            assert atoms.matrix is not None
            lines = np.flatnonzero(atoms.leeway == 0)
            entries, own = atoms.matrix[lines].tocoo(), atoms.columns[lines]
            parts.append((entries.data, own[entries.row], entries.col))
            self._constant[own], plain[own] = atoms.parameter[lines], False
        parts.append((np.ones(plain.sum()), *[np.flatnonzero(plain)] * 2))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        self._written_out = sparse.csr_array((values, (rows, columns)), shape=(problem.size,) * 2)

    def split(self, rows: Rows) -> tuple[list[Block], Rows, Rows]:
        """The cones; the rows that they replace; and the rest, with the other side of each such equality."""
        curved = rows.count(~self.problem.is_variable[rows.matrix.indices]) == rows.lengths
        if self.problem.plan.linear or not curved.any():
            return [], rows.none(), rows
        source = np.r_[np.flatnonzero(curved), np.flatnonzero(curved & rows.equal)]
        sides = Rows.stack(
            [rows[source[: curved.sum()]].one_sided(), rows[source[curved.sum() :]].reversed()]
        )
        # A cone has no leeway of its own. Its right side takes it, short of a change of sign and so of shape.
        sides = replace(sides, rhs=sides.rhs + np.minimum(sides.leeway, np.abs(sides.rhs) / 2))
        taken = np.zeros(len(sides), dtype=bool)
        blocks = [*self._norm_balls(sides, taken), *self._squares(sides, taken)]
        whole = np.ones(len(rows), dtype=bool)
        whole[source[taken]] = False
        other_sides = sides[np.flatnonzero(~taken & ~whole[source])]
        return blocks, sides[np.flatnonzero(taken)], Rows.stack([rows[np.flatnonzero(whole)], other_sides])

    def _norm_balls(self, rows: Rows, taken: np.ndarray) -> list[Block]:
        group, line = self.problem.place
        single = np.flatnonzero((rows.lengths == 1) & (rows.rhs > 0))
        entries = rows.matrix.indptr[single]
        columns, values = rows.matrix.indices[entries], rows.matrix.data[entries]
        blocks = []
        for number, atoms in enumerate(self.problem.atoms):
            chosen = (group[columns] == number) & (values > 0)
            if atoms.kind == "norm" and atoms.arguments.shape[1] > 1 and chosen.any():
                own, parts = single[chosen], atoms.arguments[line[columns[chosen]]]
                weights = np.broadcast_to((values[chosen] / rows.rhs[own])[:, None], parts.shape)
                blocks.append(self._ball(rows, own, parts, weights, 2 / rows.rhs[own]))
                taken[own] = True
        return blocks

    def _squares(self, rows: Rows, taken: np.ndarray) -> list[Block]:
        columns, values = rows.matrix.indices, rows.matrix.data
        squares = (self._root[columns] >= 0) & (values > 0)
        factors = self._factors[columns]
        below = (factors[:, 0] >= 0) & (values < 0) & (self.box.lower[factors] >= 0).all(axis=1)
        count, square_entries = rows.count(squares), np.flatnonzero(squares)
        blocks = []
        for own, places in by_length(count, (count == rows.lengths) & (count > 1) & (rows.rhs > 0)):
            entries = square_entries[places]
            weights = np.sqrt(values[entries] / rows.rhs[own, None])
            blocks.append(self._ball(rows, own, self._root[columns[entries]], weights, 1 / rows.rhs[own]))
            taken[own] = True
        product = np.zeros(len(rows), dtype=np.int64)
        product[rows.entry_rows[below]] = np.flatnonzero(below)
        rotated = (rows.count(below) == 1) & (count == rows.lengths - 1) & (rows.rhs <= 0)
        for own, places in by_length(count, rotated & ((count > 0) | (rows.rhs < 0))):
            entries, size = square_entries[places], -values[product[own]]
            sides, roots = factors[product[own]], self._root[columns[entries]]
            weights, constant = np.sqrt(values[entries] / size[:, None]), np.sqrt(-rows.rhs[own] / size)
            plain = np.ones(len(own), dtype=bool)
            if roots.shape[1] == 2:
                unit = (weights == 1).all(axis=1) & (constant == 0)
                for chosen, block in minor_cones(self.problem, sides, roots, unit, _origin(rows, own)):
                    blocks.append(_with_gain(block, rows.sign[own[chosen]] / size[chosen]))
                    plain &= ~chosen
            if plain.any():
                parts = (part[plain] for part in (own, sides, roots, weights, constant, size))
                blocks.append(self._rotated(rows, *parts))
            taken[own] = True
        return blocks

    def _ball(
        self, rows: Rows, own: np.ndarray, parts: np.ndarray, weights: np.ndarray, gain: np.ndarray
    ) -> Block:
        constants = np.zeros((len(own), parts.shape[1] + 1))
        constants[:, 0] = 1.0
        return self._block(
            "ball", rows, own, np.arange(1, parts.shape[1] + 1), parts, weights, constants, gain
        )

    def _rotated(
        self,
        rows: Rows,
        own: np.ndarray,
        sides: np.ndarray,
        roots: np.ndarray,
        weights: np.ndarray,
        constant: np.ndarray,
        size: np.ndarray,
    ) -> Block:
        """|u|^2 <= x y as the cone (x/a + y/b, x/a - y/b, 2 u / sqrt(a b)), for typical sizes a and b."""
        upper = self.box.upper[sides]
        typical = np.clip(np.where(np.isfinite(upper), 0.1 * upper, 1.0), 1.0, 1e6)
        both = np.sqrt(typical.prod(axis=1))
        count, shifted = roots.shape[1], bool(constant.any())
        lines = np.r_[0, 0, 1, 1, 2 : count + 2]
        values = np.hstack([1 / typical, [1, -1] / typical, 2 * weights / both[:, None]])
        constants = np.zeros((len(own), count + 2 + shifted))
        constants[:, count + 2 :] = (2 * constant / both)[:, None]
        columns = np.hstack([sides, sides, roots])
        return self._block("rotated cone", rows, own, lines, columns, values, constants, 4 / both**2 / size)

    def _block(
        self,
        rule: str,
        rows: Rows,
        own: np.ndarray,
        lines: np.ndarray,
        columns: np.ndarray,
        values: np.ndarray,
        constants: np.ndarray,
        gain: np.ndarray,
    ) -> Block:
        size = constants.shape[1]
        places = (np.arange(len(own))[:, None] * size + lines).ravel(), columns.ravel()
        forms = sparse.csr_array((values.ravel(), places), shape=(constants.size, self.problem.size))
        entries, b = (forms @ self._written_out).tocoo(), constants.ravel() + forms @ self._constant
        origin = _origin(rows, own)
        return Block(
            "second_order",
            rule,
            size,
            entries.row,
            entries.col,
            -entries.data,
            b,
            origin,
            rows.sign[own] * gain,
        )


def _origin(rows: Rows, own: np.ndarray) -> np.ndarray:
    return np.column_stack([values[own] for values in rows.origin])


def _with_gain(block: Block, factor: np.ndarray) -> Block:
    return replace(block, gain=block.gain * factor)
