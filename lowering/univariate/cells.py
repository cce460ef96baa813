"""Proved bounds on expressions in one variable, on the cells between any knots.

On a cell where f is smooth, Taylor's theorem gives f(c + t) = f(c) + f'(c) t + f''(y) t^2 / 2 for some y in
the cell. Jets at the centre c hold the first two, and the jet of the cell holds the third. So the bound is
off by the cube of the cell's width, whatever cancels between the terms. Elsewhere the cell's range has to do.

Towards infinity, and towards an *anchor*, where a function may have a pole, `growth.py` bounds the range.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.lowering.ir.arrays import down, up
from hullc.lowering.ir.enclosure import UNDERFLOW
from hullc.lowering.univariate.formulas import Formulas
from hullc.lowering.univariate.growth import Growth, outward_lines
from hullc.lowering.univariate.jets import ROUGH, Jets, order
from hullc.lowering.univariate.parabolas import Parabolas


@dataclass(frozen=True)
class Cells:
    """As in `CellTable`, with a line for each expression. `origin` is each cell's anchor, or else zero."""

    left: np.ndarray
    right: np.ndarray
    centre: np.ndarray
    origin: np.ndarray
    defined: np.ndarray
    peak: np.ndarray
    height: np.ndarray
    slope: np.ndarray
    bend: np.ndarray


def near_radius(anchors: np.ndarray) -> np.ndarray:
    """A cell that is further out than this is bounded from infinity, and not from an anchor."""
    return 2 * np.maximum(np.abs(anchors).max(axis=1, keepdims=True), 1.0)


def bound_cells(formulas: Formulas, knots: np.ndarray, anchors: np.ndarray) -> Cells:
    """Each base has a line of `anchors`, and one of `knots`. Only the outermost knots may be infinite."""
    lower, upper, radius = (
        knots.min(axis=1, keepdims=True),
        knots.max(axis=1, keepdims=True),
        near_radius(anchors),
    )
    # An anchor is a cell of its own, since the bounds of its neighbours do not speak of the anchor itself.
    added = np.clip(np.hstack([anchors, anchors, -radius, radius]), lower, upper)
    knots = np.sort(np.hstack([knots, added]), axis=1)
    left, right, base = knots[:, :-1], knots[:, 1:], formulas.base
    outer, inner_end = (left >= radius) | (right <= -radius), np.where(left > 0, left, right)
    # A wide outer cell is measured from its inner end, where a line from its growth starts.
    wide = outer & (right - left > np.abs(inner_end) / 2)
    centre = np.where(wide, inner_end, np.clip(left / 2 + right / 2, left, right))
    nearest = np.abs(centre[:, :, None] - anchors[:, None]).argmin(axis=2)
    origin = np.where(outer, 0.0, np.take_along_axis(anchors, nearest, axis=1))

    jets, count = Jets(), left.shape[1]
    variable = jets.variable(np.hstack([left, centre]), np.hstack([right, centre]))
    values = formulas.evaluate(jets, np.zeros(variable[0].shape), variable)
    on_cell, undefined = values.numbers[..., :count], values.undefined[:, :count]
    reach = up(np.maximum(right - centre, centre - left))[base]
    peak = _sides(on_cell, 0)
    flat, offers = np.zeros(peak.shape), [_taylor(on_cell, values.numbers[..., count:], reach)]
    if np.isinf(peak).any() or wide.any():
        # An outer cell is among the d s, for its inner end d. Any other lies to one side of its origin, which
        # is a knot or is outside them all. So it is among the origin + d/s, but for the origin itself unless
        # d = 0.
        extent = np.where(left >= origin, up(right - origin), down(left - origin))
        offset = Growth().variable(np.where(outer, inner_end, extent), np.where(outer, 1.0, -1.0))
        growth = formulas.evaluate(Growth(), origin, offset)
        least, most = Growth().range(growth.numbers)
        peak, undefined = np.fmin(peak, np.stack([most, -least])), undefined | growth.undefined
        height, slope = outward_lines(growth.numbers, inner_end[base])
        offers.append(np.stack([np.where(wide[base], height, np.inf), slope, flat]))
    left, right, centre = left[base], right[base], centre[base]
    height, slope, bend = _lowest(np.stack([peak, flat, flat]), offers, left - centre, right - centre)
    peak = np.fmin(peak, Parabolas.of(left, right, centre, height, slope, bend).highest(flat)).clip(-1e300)
    return Cells(left, right, centre, origin[base], ~undefined[base], peak, height, slope, bend)


def _lowest(best: np.ndarray, offers: list[np.ndarray], first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Of valid parabolas, the lowest on average between these t. An infinite end counts as far."""
    first, last = first.clip(-1e100), last.clip(None, 1e100)
    moments = np.stack([np.ones(first.shape), (first + last) / 2, (first**2 + first * last + last**2) / 3])[
        :, None
    ]
    for offer in offers:
        best = np.where(
            np.isfinite(offer).all(axis=0) & ~(((offer - best) * moments).sum(axis=0) >= 0), offer, best
        )
    return best


def _sides(jet: np.ndarray, which: int) -> np.ndarray:
    """Above a derivative of f, and above that of -f."""
    lower, upper = order(jet, which)
    return np.stack([upper, -lower])


def _taylor(on_cell: np.ndarray, at_centre: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Height, slope and bend, for |t| <= reach. One slope for all of f'(c) costs their spread times reach."""
    lower, upper = order(at_centre, 1)
    height = up(_sides(at_centre, 0) + up(up(upper - lower) * reach + UNDERFLOW))
    smooth = (on_cell[ROUGH] == 0) & (at_centre[ROUGH] == 0) & (reach < np.inf)
    return np.stack(
        [
            np.where(smooth, height, np.inf),
            np.stack([lower, -lower]),
            up(up(_sides(on_cell, 2) / 2) + UNDERFLOW),
        ]
    )
