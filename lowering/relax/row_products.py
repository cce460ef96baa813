"""Products of a linear row and a bound (the reformulation-linearisation technique, Sherali and Adams 1990).

Let L = a.x - b, which the row keeps at most 0, and let P be L times a factor y, written over the columns of
products. For y in [l, u], both (y - l) L and (u - y) L are at most 0. So

    side * (P - end * L) <= 0,   with side = 1 and end = l, or side = -1 and end = u.

If the row is an equality, P = 0. A pool has the number of each product in use, and its side.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.lowering.ir.blocks import Block, Kind, Multiples, RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.lifting import RowProducts
from hullc.lowering.relax.data_blocks import enclosed_block, is_known

POOL = "row product", 0
ROW_PRODUCT = RowKind("row times bound")


def _ends(offers: RowProducts, lines: np.ndarray, sides: np.ndarray, box: Box) -> np.ndarray:
    factors = offers.factors[lines]
    return np.where(
        offers.rows.equal[lines], 0.0, np.where(sides > 0, box.lower[factors], box.upper[factors])
    )


def every_product(offers: RowProducts) -> np.ndarray:
    """A pool with both sides of each inequality, and each equality once."""
    lines, twice = np.arange(len(offers.factors)), np.flatnonzero(~offers.rows.equal)
    return np.column_stack([np.r_[lines, twice], np.r_[np.ones(len(lines)), -np.ones(len(twice))]])


def row_product_blocks(offers: RowProducts, pool: np.ndarray, box: Box) -> list[Block]:
    """A file may have given the pool. Whatever it holds, the rows are valid."""
    blocks = []
    kinds: tuple[tuple[Kind, bool], ...] = (("zero", True), ("nonnegative", False))
    for kind, equal in kinds:
        chosen = pool[offers.rows.equal[pool[:, 0].astype(np.int64)] == equal]
        if not len(chosen):
            continue
        lines, sides = chosen[:, 0].astype(np.int64), np.where(chosen[:, 1] > 0, 1.0, -1.0)
        rows, products = offers.rows[lines], offers.products[lines]
        ends, linear = _ends(offers, lines, sides, box), rows.coefficients
        weights = -sides * ends
        signed = Enclosure(products.entries.value * sides[products.rows], products.entries.error)
        terms = Coefficients.gathered(
            np.concatenate([products.rows, linear.rows]),
            np.concatenate([products.columns, linear.columns]),
            Enclosure.joined([signed, linear.entries * weights[linear.rows]]),
            (len(lines), products.width),
        )
        origin = np.column_stack([rows.statement, rows.instance, np.full(len(lines), -1)])
        kept = is_known(terms, limit := rows.limit * weights)
        multiples = Multiples(
            *(part[kept] for part in (rows.part, offers.factors[lines], ends, sides * rows.sign))
        )
        blocks.append(
            replace(enclosed_block(kind, ROW_PRODUCT, 1, terms, limit, origin), multiples=multiples)
        )
    return blocks


def excesses(offers: RowProducts, x: np.ndarray, box: Box) -> np.ndarray:
    """How far x is outside each product, for the side 1 and then -1, as a share of what the box allows."""
    lines, widths = np.arange(len(offers.factors)), box.upper - box.lower
    linear, products = offers.rows.matrix @ x - offers.rows.rhs, offers.products.matrix @ x
    room = abs(offers.rows.matrix) @ widths * widths[offers.factors]
    noise = 1e-7 * (abs(offers.products.matrix) @ np.abs(x))
    sides = [side * (products - _ends(offers, lines, np.array(side), box) * linear) for side in (1.0, -1.0)]
    return np.nan_to_num((np.column_stack(sides) - noise[:, None]) / room[:, None], posinf=0.0, neginf=0.0)
