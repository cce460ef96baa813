"""The envelope of an expression f in one variable x, on a box: rows s f - k x <= h, for a side s of 1 or -1.

The greatest value of s f - k x over the cells gives h for any slope k. So slopes need no trust. The first are
those of the hull of a few samples. Separation adds the hull's slope at a relaxed point, which is a tangent
where the whole expression is convex, whatever its terms are.
"""

from __future__ import annotations

import numpy as np

from hullc.lowering.ir.arrays import ramps
from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.univariates import CellTable
from hullc.lowering.rules.base import Needs
from hullc.lowering.rules.emit import Emitter
from hullc.lowering.univariate.parabolas import Parabolas

ENVELOPE, SEPARATED = RowKind("one-variable envelope"), RowKind("separated one-variable line")
# The pool of separated lines has the number of a sheet, and a slope.
LINES = ("one-variable line", 0)
_SAMPLES = np.linspace(0.0, 1.0, 9)
# A line whose numbers are this many times those of most would only harm the solve.
_OUTSIZE = 1e5
_BRIDGE_STEPS, _VIOLATION = 5, 1e-7


class _Sheets:
    """Bounds above s f on a box. Sheet 2 e is expression e with s = 1, and sheet 2 e + 1 has s = -1."""

    def __init__(self, table: CellTable, sheets: np.ndarray, box: Box) -> None:
        expressions, sides = np.divmod(sheets, 2)
        self.z, self.x = table.univariates.columns[expressions], table.univariates.bases[expressions]
        self.sign, lower, upper = 1.0 - 2 * sides, box.lower[self.x], box.upper[self.x]
        first, self.counts = table.meeting(expressions, lower, upper)
        self.starts = self.counts.cumsum() - self.counts
        self.ends = self.starts + self.counts - 1
        cells, sides = first.repeat(self.counts) + ramps(self.counts), sides.repeat(self.counts)
        left, right = table.left[cells], table.right[cells]
        left[self.starts] = np.maximum(left[self.starts], lower)
        right[self.ends] = np.minimum(right[self.ends], upper)
        numbers = (part[sides, cells] for part in (table.height, table.slope, table.bend))
        self.parabolas = Parabolas.of(left, right, table.centre[cells], *numbers)

    def intercepts(self, k: np.ndarray) -> np.ndarray:
        """For slopes with a column for each sheet. NaN is passed on, and gives no row."""
        return np.maximum.reduceat(self.parabolas.highest(k.repeat(self.counts, axis=1)), self.starts, axis=1)

    def emit(self, emit: Emitter, made_by: RowKind, k: np.ndarray, h: np.ndarray, wanted: np.ndarray) -> None:
        sheets, turns = np.nonzero(wanted.T)
        summands = [(self.z[sheets], self.sign[sheets]), (self.x[sheets], -k[turns, sheets])]
        emit.rows(made_by, self.z[sheets], summands, h[turns, sheets])

    def at(self, cells: np.ndarray, share: np.ndarray | float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """x, the bound and its slope, part of the way along these cells. An endless one is its finite end."""
        bounds = self.parabolas
        first, last = bounds.first[cells], bounds.last[cells]
        t = np.where(np.isinf(first), last, np.where(np.isinf(last), first, first + share * (last - first)))
        slope, bend = bounds.slope[cells], bounds.bend[cells]
        return bounds.centre[cells] + t, bounds.height[cells] + t * (slope + bend * t), slope + 2 * bend * t

    def bounded(self, k: np.ndarray) -> np.ndarray:
        """The nearest slopes whose lines stay above the sheet towards an infinite end."""
        bounds = self.parabolas
        k = np.where(np.isinf(bounds.last[self.ends]), np.maximum(k, bounds.slope[self.ends]), k)
        return np.where(np.isinf(bounds.first[self.starts]), np.minimum(k, bounds.slope[self.starts]), k)

    def sampled_slopes(self) -> np.ndarray:
        """Between two samples, their hull's slope is the least, over those before, of the steepest chord
        past."""
        along = _SAMPLES[:, None] * self.counts
        cells = np.minimum(along.astype(np.int64), self.counts - 1)
        x, y, _ = self.at(self.starts + cells, along - cells)
        run = x[None, 1:] - x[:-1, None]
        chords = np.where(run > 0, (y[None, 1:] - y[:-1, None]) / run, np.nan)
        steepest = np.fmax.accumulate(chords[:, ::-1], axis=1)[:, ::-1]
        turns = np.arange(len(chords))
        return self.bounded(np.fmin.accumulate(steepest, axis=0)[turns, turns])

    def slopes_at(self, point: np.ndarray) -> np.ndarray:
        """The sheet's own slope there, and that of the bridge between the best knots to either side."""
        every = np.arange(self.counts.sum())
        (x0, y0, k0), (x1, y1, k1) = self.at(every, 0.0), self.at(every, 1.0)
        before = x0 <= point.repeat(self.counts)
        cell = np.maximum(np.maximum.reduceat(np.where(before, every, 0), self.starts), self.starts)
        share = np.nan_to_num((point - x0[cell]) / (x1 - x0)[cell]).clip(0, 1)
        k = tangent = k0[cell] + share * (k1 - k0)[cell]
        after = every >= cell.repeat(self.counts)
        for _ in range(_BRIDGE_STEPS):
            p, q = self._best(x0, y0, k, before), self._best(x1, y1, k, after)
            k = np.where(x1[q] > x0[p], (y1[q] - y0[p]) / (x1[q] - x0[p]), k)
        return self.bounded(np.stack([tangent, k]))

    def _best(self, x: np.ndarray, y: np.ndarray, k: np.ndarray, among: np.ndarray) -> np.ndarray:
        heights = np.where(among, y - k.repeat(self.counts) * x, -np.inf)
        is_best = ~(heights < np.maximum.reduceat(heights, self.starts).repeat(self.counts))
        return np.maximum.reduceat(np.where(is_best, np.arange(len(x)), 0), self.starts)


def _sheets_of(table: CellTable, over: np.ndarray, under: np.ndarray) -> np.ndarray:
    columns = table.univariates.columns
    return np.flatnonzero(np.column_stack([over[columns], under[columns]]))


def emit_envelopes(emit: Emitter, table: CellTable, box: Box, needs: Needs, pool: np.ndarray | None) -> None:
    """For the sides that are needed. A line of the pool is left out if the sheet is never so steep."""
    if not len(numbers := _sheets_of(table, needs.over, needs.under)):
        return
    sheets = _Sheets(table, numbers, box)
    k = sheets.sampled_slopes()
    h = sheets.intercepts(k)
    sizes = np.abs(k) + np.abs(h)
    wanted = sizes <= _OUTSIZE * np.fmax(np.sort(sizes, axis=0)[len(k) // 2], 1.0)
    wanted[1:] &= ~(np.abs(k[1:] - k[:-1]) <= 1e-7 * np.abs(k[1:]))
    sheets.emit(emit, ENVELOPE, k, h, wanted)
    if pool is None:
        return
    pool, bounds = pool[np.argsort(pool[:, 0], kind="stable")], sheets.parabolas
    places, slopes = np.minimum(numbers.searchsorted(pool[:, 0]), len(numbers) - 1), pool[:, 1]
    rising, falling = (bounds.slope + np.nan_to_num(2 * bounds.bend * t) for t in (bounds.first, bounds.last))
    most = np.fmax(np.maximum.reduceat(rising, sheets.starts), np.fmax.reduce(k))[places]
    least = np.fmin(np.minimum.reduceat(falling, sheets.starts), np.fmin.reduce(k))[places]
    if (kept := (numbers[places] == pool[:, 0]) & (least <= slopes) & (slopes <= most)).any():
        turns = ramps(np.bincount(places[kept]))
        k = np.full((turns.max() + 1, len(numbers)), np.nan)
        k[turns, places[kept]] = slopes[kept]
        sheets.emit(emit, SEPARATED, k, sheets.intercepts(k), np.isfinite(k))


def violated_lines(table: CellTable, x: np.ndarray, box: Box) -> np.ndarray:
    """Lines for the pool that cut off a relaxed point, which has NaN in the columns that are not in use."""
    if len(numbers := _sheets_of(table, np.isfinite(x), np.isfinite(x))):
        # No line cuts off a point that is below the sheet itself.
        at = _Sheets(table, numbers, Box(*[np.nan_to_num(x)] * 2))
        excess = at.sign * x[at.z] - at.intercepts(np.zeros((1, len(numbers))))[0]
        numbers = numbers[excess > _VIOLATION * np.maximum(np.abs(x[at.z]), 1.0)]
    if not len(numbers):
        return np.zeros((0, 2))
    sheets = _Sheets(table, numbers, box)
    z, point = x[sheets.z], np.clip(x[sheets.x], box.lower[sheets.x], box.upper[sheets.x])
    k = sheets.slopes_at(point)
    depths = np.nan_to_num(sheets.sign * z - k * x[sheets.x] - sheets.intercepts(k), nan=-np.inf)
    deep = depths.max(axis=0) > _VIOLATION * np.maximum(np.abs(z), 1.0)
    return np.column_stack([numbers, np.choose(depths.argmax(axis=0), k)])[deep]
