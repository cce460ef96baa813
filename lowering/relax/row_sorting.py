"""Sorts a model's rows by what becomes of them: bounds, cones, rows held back, or rows as written."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.lowering.ir.blocks import Block
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.rows import Rows
from hullc.lowering.relax.cones import ConeFinder
from hullc.lowering.relax.data_blocks import written_blocks

# With more products than this in its cuts, a model is not worth solving whole.
HELD_BACK_PRODUCTS = 12_000


@dataclass(frozen=True)
class SortedRows:
    """`blocks` has the rows as written and then the cones, which stand for the rows `as_cones`.

    `bounds` are on one variable each, and so are in the box. `limited` lists the columns with a row of their
    own.
    """

    blocks: list[Block]
    as_cones: Rows
    bounds: Rows
    held_back: Rows
    limited: np.ndarray


def sort_rows(rows: Rows, problem: Problem, finder: ConeFinder, hold_back: bool) -> SortedRows:
    cones, as_cones, rest = finder.split(rows)
    is_bound = (rest.lengths == 1) & (rest.count(problem.is_variable[rest.signed.columns]) == 1)
    bounds, rest = rest.only(is_bound), rest.only(~is_bound & (rest.lengths > 0))
    held = _too_costly(rest, problem) if hold_back else np.zeros(len(rest), dtype=bool)
    limited = rows.signed.columns[rows.signed.starts[:-1][rows.lengths == 1]]
    return SortedRows([*written_blocks(rest.only(~held)), *cones], as_cones, bounds, rest.only(held), limited)


def _too_costly(rows: Rows, problem: Problem) -> np.ndarray:
    """The cuts with products, if there are too many of those in all."""
    is_cut = np.array([statement.kind == "cut" for statement in problem.statements])[rows.statement]
    products = np.isin(rows.signed.columns, problem.products.pairs[:, 0]) & is_cut[rows.entry_rows]
    return (rows.count(products) > 0) & (len(np.unique(rows.signed.columns[products])) > HELD_BACK_PRODUCTS)
