"""Propagates and relaxes many boxes of one problem at once, and gives each its own program."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hullc.lowering.ir.box import Box
from hullc.lowering.ir.program import Cones, Errors, Program
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.relax.layers import side_by_side
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.relaxer import Relaxer
from hullc.lowering.relax.row_products import POOL
from hullc.lowering.univariate.envelope import LINES


@dataclass(frozen=True)
class Layer:
    """The program of one box, and its `rows` and `columns` in that of the whole stack.

    `row_keys` and `column_keys` tell which of those another box's program has too.
    """

    program: Program
    rows: np.ndarray | slice
    columns: np.ndarray | slice
    row_keys: np.ndarray
    column_keys: np.ndarray


class Stack:
    """Room for `count` boxes. Fewer may be given.

    `relaxer` works on all the layers. For a single layer, it is the problem's own.
    """

    def __init__(self, single: Relaxer, count: int) -> None:
        self.count, self._problem, self._held_back = count, single.problem, len(single.held_back)
        self.relaxer = single
        if count > 1:
            stacked, table = side_by_side(single.problem, count), single.propagator.cell_table
            table = table.for_layers(stacked.univariates) if table and stacked.univariates else None
            # Together the layers have more products than one, but each must hold back what it would alone.
            self.relaxer = Relaxer(stacked, table, hold_back=self._held_back > 0)

    def joined(self, boxes: Sequence[Box]) -> Box:
        """Spare layers repeat the first box."""
        if self.count == 1:
            return boxes[0]
        boxes = [*boxes, *[boxes[0]] * (self.count - len(boxes))]
        lower, upper = (
            np.concatenate([box.lower for box in boxes]),
            np.concatenate([box.upper for box in boxes]),
        )
        return Box(lower, upper, np.zeros(len(lower), dtype=bool))

    def boxes(self, box: Box) -> list[Box | None]:
        """None for a layer that has no feasible point."""
        if box.crossed is None:
            return [box]
        lower, upper, crossed = (part.reshape(self.count, -1) for part in (box.lower, box.upper, box.crossed))
        sides = zip(lower, upper, np.count_nonzero(crossed, axis=1).tolist(), strict=True)
        return [None if empty else Box(least.copy(), most.copy()) for least, most, empty in sides]

    def _lines(self, key: tuple[str, int]) -> int:
        """The length of the table whose lines a pool names, in one layer."""
        problem, (kind, number) = self._problem, key
        if key == POOL and problem.lifting:
            return len(problem.lifting.row_products.factors)
        if key == LINES and problem.univariates:
            return 2 * len(problem.univariates.columns)
        if kind == "plane":
            return len(problem.products.junctions[number].factors)
        return self._held_back if kind == "rows" else len(problem.atoms[number].columns)

    def refinement(self, refinements: Sequence[Refinement]) -> Refinement:
        """They may differ only in their pools."""
        if self.count == 1:
            return refinements[0]
        parts = defaultdict(list)
        for number, refinement in enumerate(refinements):
            for key, pool in refinement.pools.items():
                parts[key].append((number, pool))
        pools = {}
        for key, listed in parts.items():
            pools[key] = np.concatenate([pool for _, pool in listed])
            numbers = np.repeat([number for number, _ in listed], [len(pool) for _, pool in listed])
            pools[key][:, 0] += numbers * self._lines(key)
        return replace(refinements[0], pools=pools, matrices=False)

    def refinements(self, refinement: Refinement) -> list[Refinement]:
        """The inverse of `refinement`."""
        if self.count == 1:
            return [refinement]
        pools: list[dict[tuple[str, int], np.ndarray]] = [{} for _ in range(self.count)]
        for key, pool in refinement.pools.items():
            pool = pool[np.argsort(pool[:, 0] // self._lines(key), kind="stable")]
            numbers, pool[:, 0] = np.divmod(pool[:, 0], self._lines(key))
            starts = np.searchsorted(numbers, np.arange(self.count + 1)).tolist()
            for number in np.flatnonzero(np.diff(starts)).tolist():
                pools[number][key] = pool[starts[number] : starts[number + 1]]
        return [replace(refinement, pools=each) for each in pools]

    def layers(self, relaxation: Relaxation, wanted: int) -> list[Layer]:
        """The first `wanted`. Each has its own cones, columns and terms of the objective.

        So it is the relaxation of that box alone. It keeps the error of the constant for all the layers,
        and loses any cone that has no entry; both only weaken it.
        """
        program, size = relaxation.program, self._problem.size
        if self.count == 1:
            return [Layer(program, slice(None), slice(None), relaxation.keys, relaxation.columns)]
        subjects = [np.repeat(weights.subjects, weights.columns.shape[1]) for weights in relaxation.weights]
        of_columns = np.concatenate([np.arange(size * self.count), *subjects])[relaxation.columns] // size
        cones, lengths = program.cones, np.diff(program.A.indptr)
        cone_of_rows, of_cones = cones.of_rows, np.full(len(cones.sizes), self.count)
        of_cones[np.repeat(cone_of_rows, lengths)] = of_columns[program.A.indices]

        rows, columns = _Sorted(of_cones[cone_of_rows], self.count), _Sorted(of_columns, self.count)
        matrices = _diagonal_blocks(program.A, rows, columns, wanted)
        errors = program.errors
        doubts = [None] * wanted if errors.A is None else _diagonal_blocks(errors.A, rows, columns, wanted)
        zero, nonnegative = (
            np.bincount(part, minlength=self.count).tolist()
            for part in (of_cones[: cones.zero], of_cones[cones.zero : cones.linear])
        )
        leeway, of_cost = (
            np.broadcast_to(errors.b, program.b.shape),
            np.broadcast_to(errors.cost, program.cost.shape),
        )
        row_keys, layers = relaxation.keys_within(rows.layers), []
        is_weight = relaxation.columns >= size * self.count
        column_keys = np.where(is_weight, size + columns.place, relaxation.columns % size)
        for number, (matrix, doubt) in enumerate(zip(matrices, doubts, strict=True)):
            lines, places = rows.of(number), columns.of(number)
            alone = Program(
                A=matrix,
                b=program.b[lines],
                cones=Cones(
                    zero[number], nonnegative[number], cones.second_order[of_cones[cones.linear :] == number]
                ),
                cost=program.cost[places],
                quadratic=program.quadratic[places],
                offset=program.offset,
                lower=program.lower[places],
                upper=program.upper[places],
                implied_lower=program.implied_lower[places],
                implied_upper=program.implied_upper[places],
                errors=Errors(
                    doubt if doubt is not None and doubt.nnz else None,
                    leeway[lines],
                    of_cost[places],
                    errors.offset,
                ),
            )
            layers.append(Layer(alone, lines, places, row_keys[lines], column_keys[places]))
        return layers


class _Sorted:
    """Rows or columns in the order of their `layers`. `place` is that of each within its layer."""

    def __init__(self, layers: np.ndarray, count: int) -> None:
        self.layers, self.order = layers, np.argsort(layers, kind="stable")
        starts = np.searchsorted(layers[self.order], np.arange(count + 1))
        self.starts, self.place = starts.tolist(), np.empty(len(layers), dtype=np.int32)
        self.place[self.order] = np.arange(len(layers)) - starts[layers[self.order]]

    def of(self, number: int) -> np.ndarray:
        return self.order[self.starts[number] : self.starts[number + 1]]


def _diagonal_blocks(
    matrix: sparse.csr_array, rows: _Sorted, columns: _Sorted, wanted: int
) -> list[sparse.csr_array]:
    kept = rows.order[: rows.starts[wanted]]
    matrix = matrix[kept]
    if (np.repeat(rows.layers[kept], np.diff(matrix.indptr)) != columns.layers[matrix.indices]).any():
        raise ValueError("a row joins two layers of the stack")
    places, blocks = columns.place[matrix.indices], []
    for number in range(wanted):
        starts = matrix.indptr[rows.starts[number] : rows.starts[number + 1] + 1].astype(np.int32)
        entries = slice(starts[0], starts[-1])
        shape = len(starts) - 1, columns.starts[number + 1] - columns.starts[number]
        blocks.append(
            sparse.csr_array((matrix.data[entries], places[entries], starts - starts[0]), shape=shape)
        )
    return blocks
