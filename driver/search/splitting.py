"""Where a node could be split, and which split is likely to raise its bound most."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hullc.lowering.ir.box import INTEGRALITY, Box
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.relax.looseness import looseness, nonconvex_columns, tightened_columns
from hullc.lowering.rules.true_values import term_errors

_NARROWEST, _FARTHEST = 1e-9, 1e12
# A node keeps this many of its splits, and its point is true to its terms if it misses them by this share.
_KEPT, _TRUE = 60, 1e-6
# A column's pseudo-costs are believed once it has been split this often.
_RELIABLE = 1
# Each pseudo-cost gains this share of the mean, so that a column that has never paid is not lost for good.
_DOUBT = 0.1


@dataclass(frozen=True)
class Splits:
    """Columns that could be split at `values`. `amounts` says how much each part, below and above, mends.

    For an integer that is how far it must move, and otherwise its share of the priced violations. `misfit`
    is how far the relaxed point is from a true one.
    """

    columns: np.ndarray
    values: np.ndarray
    amounts: np.ndarray
    misfit: float

    @property
    def is_true(self) -> bool:
        return self.misfit <= _TRUE


def possible_splits(
    relaxation: Relaxation, root: Box, x: np.ndarray, z: np.ndarray, count: int
) -> list[Splits]:
    """For each of the `count` layers of a stack, whose first box was `root`. An unsolved one has NaN in x.

    Integers come first while any is fractional. They are split half way between two whole numbers, and
    propagation rounds each part's bound inward. Another column is split between the relaxed point, which
    that cuts off, and the middle, which shrinks both parts.
    """
    problem, box, point = relaxation.problem, relaxation.box, relaxation.to_problem(x)
    lower, upper, is_integer = box.lower, box.upper, problem.is_integer
    is_open = np.zeros(problem.size, dtype=bool)
    is_open[nonconvex_columns(relaxation)] = True
    if problem.plan.tighten:
        is_open[tightened_columns(relaxation)] = True

    def by_copy(values: np.ndarray) -> np.ndarray:
        return values.reshape(count, -1)

    with np.errstate(all="ignore"):
        at, width = np.clip(np.nan_to_num(point), lower, upper), upper - lower
        values = np.where(np.isfinite(width), (lower + upper + at) / 3, _away_from_ends(at, box))
        kept = np.nan_to_num(width / (root.upper - root.lower), nan=1.0)
        kept = np.maximum(kept, np.minimum(width / (1 + np.abs(at)), 1.0) * (kept == 0))
        loose = by_copy(np.nan_to_num(looseness(relaxation, x, z), posinf=0.0) * is_open)
        loose = (loose / np.maximum(loose.max(axis=1, keepdims=True), 1e-300)).ravel()
        unsolved = np.repeat(np.isnan(by_copy(point)).all(axis=1), problem.size // count)
        amounts = np.sqrt(kept) * (loose + 1e-6) * np.where(unsolved & np.isinf(width), 1e3, 1.0) * is_open
        # An integer that is whole at the point is split only when nothing else is left, unless lb() or ub()
        # reads it: then fixing it may bring in rows.
        amounts = np.maximum(amounts, 1e-30 * is_integer)
        amounts[problem.read_by_bounds[is_integer[problem.read_by_bounds]]] = 1.0

        fraction = at - np.floor(at)
        distance = np.minimum(fraction, 1 - fraction) * is_integer
        values = np.where(
            is_integer,
            np.minimum(np.floor(np.where(distance > INTEGRALITY, at, values)), upper - 1) + 0.5,
            values,
        )
        usable = (width > _NARROWEST * (1 + np.abs(at))) & (np.abs(values) < _FARTHEST)
        fractional = by_copy((distance > INTEGRALITY) & usable)
        errors = np.abs(term_errors(problem, point)) / np.maximum(np.abs(point), 1.0) * relaxation.nonconvex
        misfits = np.where(
            by_copy(unsolved)[:, 0], np.inf, by_copy(np.nan_to_num(errors) + distance).max(axis=1)
        )

    splits = []
    amounts, values, fraction = by_copy(amounts * usable), by_copy(values), by_copy(fraction)
    largest = np.argsort(-amounts, axis=1, kind="stable")[:, :_KEPT]
    for number, misfit in enumerate(misfits.tolist()):
        if len(columns := np.flatnonzero(fractional[number])):
            sides = np.column_stack([fraction[number, columns], 1 - fraction[number, columns]])
        else:
            columns = largest[number][amounts[number, largest[number]] > 0]
            sides = amounts[number, columns, None].repeat(2, axis=1)
        splits.append(Splits(columns, values[number, columns], sides, misfit))
    return splits


def _away_from_ends(at: np.ndarray, box: Box) -> np.ndarray:
    """Where to split an unbounded range: at the point, or far enough from one end to gain on the other."""
    near_lower, near_upper = at - box.lower < 1 + np.abs(at) / 2, box.upper - at < 1 + np.abs(at) / 2
    return at + np.where(near_lower, 1.0, np.where(near_upper, -1.0, 0.0)) * (1 + np.abs(at))


class PseudoCosts:
    """Per column and side: what its splits have gained so far, for the amounts that they were to mend."""

    def __init__(self, is_integer: np.ndarray) -> None:
        self._kinds = is_integer.astype(np.int64)
        self._gains, self._amounts = np.zeros((2, len(is_integer), 2))
        self._counts = np.zeros(len(is_integer))
        # The same sums over all continuous columns, and over all integers.
        self._all_gains, self._all_amounts = np.zeros(2), np.zeros(2)

    def best(self, splits: Splits, most: int) -> list[int]:
        """Places among the splits: the most promising, and untried ones up to `most` in all."""
        columns, kinds = splits.columns, self._kinds[splits.columns]
        mean = ((self._all_gains + 1e-300) / (self._all_amounts + 1e-300))[kinds, None]
        amounts = self._amounts[columns]
        costs = np.where(amounts > 0, self._gains[columns] / np.maximum(amounts, 1e-300), mean) / mean
        order = np.argsort(-((costs + _DOUBT) * splits.amounts).prod(axis=1), kind="stable")[:most].tolist()
        least = 0.01 * splits.amounts[order[0]].min()
        untried = [place for place in order[1:] if self._counts[columns[place]] < _RELIABLE]
        return [order[0], *(place for place in untried if splits.amounts[place].min() >= least)]

    def plan(self, column: int) -> None:
        self._counts[column] += 1

    def learn(self, column: int, amounts: np.ndarray, gains: tuple[float, float]) -> None:
        if math.isfinite(total := sum(gains)):
            self._gains[column] += gains
            self._amounts[column] += amounts
            self._all_gains[self._kinds[column]] += total
            self._all_amounts[self._kinds[column]] += amounts.sum()
