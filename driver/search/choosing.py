"""Which bounds a round of OBBT works on, and on how much of the relaxation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from hullc.lowering.ir.box import Box
from hullc.lowering.relax.looseness import looseness, tightened_columns
from hullc.lowering.relax.neighbourhood import work
from hullc.search.bounding import SolvedRelaxation
from hullc.search.subproblems import THINNEST, TOUCHED, Batch

# The work of the smallest neighbourhood, and its growth each time that one stops paying.
_NEAREST, _GROWTH = 4000.0, 3.0
# A column whose width shrinks by less than this share moves on to a larger neighbourhood.
_POOR = 0.2
_TOLERANCE = 1e-5


@dataclass
class TighteningPriorities:
    """Per column of the problem: its recent looseness, its neighbourhood's level, and the share of its width
    that the next solve is expected to take."""

    score: np.ndarray
    level: np.ndarray
    promise: np.ndarray

    @staticmethod
    def fresh(size: int) -> TighteningPriorities:
        return TighteningPriorities(
            np.zeros(size, dtype=np.float32), np.zeros(size, dtype=np.int8), np.ones(size, np.float32)
        )

    def copy(self) -> TighteningPriorities:
        return TighteningPriorities(self.score.copy(), self.level.copy(), self.promise.copy())

    def renewed(self) -> TighteningPriorities:
        """A copy for a part of the box, in which every column has some promise again."""
        return replace(self.copy(), promise=np.maximum(self.promise, 0.3))

    def batches(
        self, solved: SolvedRelaxation, template: Batch, solves: float, jobs: int
    ) -> list[list[Batch]]:
        """For each job, batches that together cost about as much as `solves` solves of the whole relaxation.

        Columns are taken by looseness times promise over cost. A bound at the relaxed point cannot move.
        """
        relaxation, outcome = solved.relaxation, solved.outcome
        assert relaxation is not None
        columns, box = open_columns(solved), relaxation.box
        whole = max(float(work(relaxation.program).sum()), 1.0)
        sides = np.ones((len(columns), 2), dtype=bool)
        if (x := solved.point) is not None and outcome.x is not None and outcome.z is not None:
            loose = looseness(relaxation, outcome.x, outcome.z)
            with np.errstate(over="ignore"):
                shares = loose / max(loose[columns].max(initial=0.0), 1e-300)
            self.score = self.score / 2 + shares.clip(0, 1e6)
            room = np.column_stack([x - box.lower, box.upper - x])[columns]
            sides = ~(room < TOUCHED * room.sum(axis=1, keepdims=True)) | np.isinf(room).any(
                axis=1, keepdims=True
            )
        budgets = _NEAREST * _GROWTH ** self.level[columns].astype(float)
        budgets[(budgets > whole / 2) | (outcome.z is None)] = whole
        costs = budgets * sides.sum(axis=1)
        order = np.argsort(
            -np.sqrt(self.score[columns] + 1e-4) * self.promise[columns] / np.sqrt(budgets), kind="stable"
        )
        order = order[: max(int(np.searchsorted(np.cumsum(costs[order]), solves * whole)), jobs)]
        loads, job_of = np.zeros(jobs), np.zeros(len(columns), dtype=np.int64)
        for place in order[np.argsort(-costs[order], kind="stable")]:
            job_of[place] = loads.argmin()
            loads[job_of[place]] += costs[place]
        template = replace(template, tolerance=_TOLERANCE, skip_touched=True, rough=True)
        tasks: list[list[Batch]] = [[] for _ in range(jobs)]
        for job, task in enumerate(tasks):
            assigned = order[job_of[order] == job]
            for budget in np.unique(budgets[assigned]).tolist():
                chosen = assigned[budgets[assigned] == budget]
                targets = _targets(columns[chosen])[sides[chosen].ravel()]
                if budget < whole and outcome.z is not None:
                    duals = relaxation.keys, outcome.z
                    task.append(replace(template, targets=targets, budget=budget, duals=duals))
                else:
                    task.append(replace(template, targets=targets, refill=_refill(whole)))
        return [task for task in tasks if task]

    def learn(self, tasks: list[list[Batch]], before: Box, after: Box, closed: float) -> None:
        """`closed` is the share of the gap that the round closed, which renews every column's promise."""
        self.promise = np.minimum(self.promise + min(closed, 4.0) / 4 + 0.005, 1.0).astype(np.float32)
        for batch in (batch for task in tasks for batch in task):
            columns = np.unique(batch.targets[:, 0])
            shrunk = shrinkage(before, after)[columns]
            grows = (shrunk < _POOR) & (batch.budget is not None)
            self.level[columns[grows]] += 1
            self.promise[columns] = np.where(grows, 0.4, shrunk / 2)


def every_bound(solved: SolvedRelaxation, template: Batch, jobs: int, plain: bool) -> list[list[Batch]]:
    """Both bounds of every column, on the whole relaxation. A `plain` round takes no short cut at all."""
    assert solved.relaxation is not None
    if not plain:
        refill = _refill(float(work(solved.relaxation.program).sum()))
        template = replace(template, tolerance=_TOLERANCE, skip_touched=True, refill=refill)
    columns = tightened_columns(solved.relaxation) if plain else open_columns(solved)
    parts = (columns[job::jobs] for job in range(jobs))
    return [[replace(template, targets=_targets(part))] for part in parts if len(part)]


def open_columns(solved: SolvedRelaxation) -> np.ndarray:
    """The columns to tighten that still have some width."""
    assert solved.relaxation is not None
    columns, box = tightened_columns(solved.relaxation), solved.relaxation.box
    lower, upper = box.lower[columns], box.upper[columns]
    return columns[upper - lower > 2 * THINNEST * np.maximum(np.minimum(np.abs(lower), np.abs(upper)), 1.0)]


def shrinkage(before: Box, after: Box) -> np.ndarray:
    """The share of each column's width that is gone."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(1 - (after.upper - after.lower) / (before.upper - before.lower)).clip(0, 1)


def _targets(columns: np.ndarray) -> np.ndarray:
    return np.column_stack([np.repeat(columns, 2), np.tile([1, -1], len(columns))])


def _refill(whole: float) -> int:
    """Refill about as often as keeps its cost under a tenth of the solves'."""
    return 2 * math.ceil(30_000 / max(whole, 4000.0))
