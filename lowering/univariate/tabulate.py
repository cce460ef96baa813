"""Chooses the cells of each expression in one variable: more where its bounds are further apart.

Any knots give valid bounds, so nothing here but their two ends needs trust.
"""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from hullc.lowering.ir.arrays import ramps
from hullc.lowering.ir.box import FAR, Box
from hullc.lowering.ir.univariates import CellTable, Univariates
from hullc.lowering.univariate.cells import Cells, bound_cells, near_radius
from hullc.lowering.univariate.formulas import Formulas

# The knots of all expressions together, and the least and most of one. A box costs time in step with them.
_KNOTS, _FEWEST, _MOST = 6144, 24, 512
# The share of the knots that each round adds. With few knots, the first two rounds add them all.
_ROUNDS = (0.125, 0.25, 0.25, 0.375)
_BATCH, _ANCHORS = 1024, 4
# An end past this is taken as infinite. First knots lie at these multiples of the near radius.
_ENDLESS, _OUTWARD = 1e15, 2.0 ** np.array([2, 4, 8, 16, 32])
# The share of the knots that go to the cells which decide an expression's range.
_FOR_RANGE = 0.3


def tabulate(univariates: Univariates, box: Box) -> CellTable:
    """For the points of a box, which must hold every feasible one."""
    count = len(univariates.columns)
    knots = min(max(_KNOTS // count, _FEWEST), _MOST)
    counts, parts = [], []
    with np.errstate(all="ignore"):
        for first in range(0, count, _BATCH):
            cells = _refined(Formulas(univariates, np.arange(first, min(first + _BATCH, count))), box, knots)
            kept = _worth_keeping(cells)
            counts.append(kept.sum(axis=1))
            parts.append([getattr(cells, member.name)[..., kept] for member in fields(CellTable)[2:]])
    starts = np.cumsum(np.concatenate([[0], *counts]))
    return CellTable(
        univariates, starts, *(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    )


def _worth_keeping(cells: Cells) -> np.ndarray:
    """Not a second cell of the same one point, nor one with no feasible point, unless all are such."""
    kept, is_point = cells.defined.copy(), cells.left == cells.right
    kept[:, 1:] &= ~(is_point[:, 1:] & is_point[:, :-1])
    kept[:, 0] |= ~kept.any(axis=1)
    return kept


def _refined(formulas: Formulas, box: Box, count: int) -> Cells:
    lower, upper = box.lower[formulas.bases, None], box.upper[formulas.bases, None]
    lower, upper = np.where(lower < -_ENDLESS, -np.inf, lower), np.where(upper > _ENDLESS, np.inf, upper)
    anchors = _anchors(formulas, lower, upper)
    radius = near_radius(anchors)
    first = np.where(np.isinf(lower), np.minimum(upper, 0.0) - radius, lower)
    last = np.where(np.isinf(upper), np.maximum(lower, 0.0) + radius, upper)
    outward = np.hstack([radius * _OUTWARD, -radius * _OUTWARD])
    outward = outward[:, ((lower < outward) & (outward < upper)).any(axis=0)]
    inner = np.hstack([first + (last - first) * np.linspace(0, 1, 9), outward])
    knots = np.hstack([lower, upper, _inside(inner, lower, upper)])
    cells = bound_cells(formulas, knots, anchors)
    # A far bound is mostly a stand-in for none, and says nothing of where the expression matters.
    size = np.maximum.reduce(
        [radius, *(np.where(np.abs(end) < FAR, np.abs(end), 0.0) for end in (first, last))]
    )
    for share in _ROUNDS if count > 4 * _FEWEST else (0.5, 0.5):
        new = _new_knots(cells, formulas.base, size, round(share * count))
        knots = np.hstack([knots, _inside(new, lower, upper)])
        cells = bound_cells(formulas, knots, anchors)
    return cells


def _inside(knots: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.clip(np.nan_to_num(knots).clip(-1e100, 1e100), lower, upper)


def _anchors(formulas: Formulas, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Per base: zero, and the first few points of its range where a linear part of a formula is zero."""
    places, zeros = formulas.zeros()
    inside = (
        (lower[places, 0] <= zeros) & (zeros <= upper[places, 0]) & (zeros != 0) & (np.abs(zeros) < _ENDLESS)
    )
    places, zeros = np.unique(np.stack([places, zeros])[:, inside], axis=1)
    places = places.astype(np.int64)
    turn = 1 + ramps(np.bincount(places))
    anchors = np.zeros((len(lower), min(turn.max(initial=0) + 1, _ANCHORS)))
    anchors[places[turn < _ANCHORS], turn[turn < _ANCHORS]] = zeros[turn < _ANCHORS]
    return anchors


def _new_knots(cells: Cells, base: np.ndarray, size: np.ndarray, count: int) -> np.ndarray:
    """Spread by the cells' claims. Within a cell, evenly in the logarithm of the distance from its origin."""
    claims = np.zeros((len(size), cells.left.shape[1]))
    np.maximum.at(claims, base, _claims(cells, size[base]))
    totals = np.cumsum(_shares(claims + 1e-30), axis=1) + np.arange(len(size))[:, None]
    wanted = ((np.arange(count) + 0.5) / count + np.arange(len(size))[:, None]).ravel()
    chosen = totals.ravel().searchsorted(wanted)
    before = np.r_[0.0, totals.ravel()][chosen]
    share = (wanted - before) / (totals.ravel()[chosen] - before)
    lines = np.unique(base, return_index=True)[1]
    left, right, origin = (part[lines].ravel()[chosen] for part in (cells.left, cells.right, cells.origin))
    near, far = np.where(left >= origin, (left, right), (right, left)) - origin
    offset = np.where(
        near == 0, far * share**3, np.where(np.isinf(far), near / share**3, near * (far / near) ** share)
    )
    return (origin + offset).reshape(-1, count)


def _claims(cells: Cells, size: np.ndarray) -> np.ndarray:
    """The cube root of each cell's relative error, which is how many parts would bring all to one error.

    Cells that are further out than `size` count for less, unless the expression's range hangs on them.
    """
    reach = (cells.right - cells.left) / 2
    useful = cells.defined & (reach > 1e-13 * np.abs(cells.centre))
    wide = (cells.centre == cells.left) | (cells.centre == cells.right)
    error = np.where(wide, cells.peak.sum(axis=0), cells.height.sum(0) + cells.bend.sum(0) * reach**2)
    value = np.nan_to_num(np.abs(cells.height).min(axis=0), posinf=0.0)
    step = (
        np.minimum(np.maximum(np.abs(cells.centre), 1.0), (cells.right[:, -1:] - cells.left[:, :1]) / 4) / 4
    )
    scale = value + np.abs(cells.slope).max(axis=0) * step + 0.01 * np.median(value, axis=1, keepdims=True)

    def roots(errors: np.ndarray) -> np.ndarray:
        return np.where(
            useful, np.cbrt(np.clip(np.nan_to_num(errors / (scale + 1e-300), nan=1.0), 0.0, 0.01)), 0.0
        )

    # A value that f is known to reach is no more than its greatest.
    reached = np.where(cells.defined, -cells.height[::-1], -np.inf).max(axis=2, keepdims=True)
    bounded = (np.where(cells.defined, cells.peak, 0.0) < np.inf).all(axis=2, keepdims=True)
    excess = np.where(bounded, np.minimum(cells.peak - reached, error), 0.0).max(axis=0)
    everywhere = roots(error) / np.sqrt(np.maximum(np.abs(cells.centre) / size, 1.0))
    return (1 - _FOR_RANGE) * _shares(everywhere) + _FOR_RANGE * _shares(roots(excess))


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
