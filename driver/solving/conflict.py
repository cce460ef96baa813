"""What makes a model infeasible: first which statements, and then which of their rows and which bounds.

Members are left out in groups, and stay out if the rest is still proved infeasible (a deletion filter:
Chinneck and Dravnieks 1991). So what is left is always in conflict. If the effort runs out first, it is more
than need be.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hullc.backends.solvers.interface import DEFAULT_SOLVER
from hullc.compiling.compiled import Compiled
from hullc.lowering.build.instantiate import instantiate
from hullc.lowering.ir.atoms import reach
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.ir.rows import Rows, key_origins, row_keys
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.relaxer import Relaxer
from hullc.search.clock import Clock
from hullc.search.proving import Effort, prove
from hullc.search.run import Search
from hullc.solving.conflict_members import Member, members_of

# Seconds spent on shortening one list, at the least; a slow solve gets a few times its own length.
_PATIENCE = 5.0
# Trials for one list. A conflict that needs more is too large for anyone to read to its end.
_TRIALS = 60


@dataclass(frozen=True)
class Conflict:
    """`members` is empty if it took tightening or branching to prove the `statements` infeasible."""

    statements: tuple[str, ...] = ()
    members: tuple[Member, ...] = ()


def find_conflict(compiled: Compiled, search: Search | None, clock: Clock) -> Conflict:
    problem = compiled.problem
    sizes = [problem.frame(number).size for number in range(len(problem.statements))]
    names = np.array(
        [each.name for each, size in zip(problem.statements[1:], sizes[1:], strict=True) if size]
    )
    finder = _Finder(Effort(search.goal.solver if search else DEFAULT_SOLVER, attempts=1), clock)
    if not finder.is_infeasible(problem, clock):
        return Conflict(tuple(names.tolist()))

    def with_statements(kept: np.ndarray) -> Problem:
        without = (*compiled.build.without, *np.setdiff1d(names, kept).tolist())
        return instantiate(problem.plan, compiled.data, replace(compiled.build, without=without))

    needed = finder.needed(names[::-1], with_statements)[::-1]
    # Crossed bounds are refused earlier, so with no row left the objective's own domain is empty.
    statements = tuple(needed.tolist()) or (problem.statements[0].name,)
    return Conflict(statements, finder.members(replace(with_statements(needed), lifting=None)))


class _Finder:
    def __init__(self, effort: Effort, clock: Clock) -> None:
        self._effort, self._clock = effort, clock
        self._seconds = max(_PATIENCE, 3 * clock.elapsed)

    def is_infeasible(self, problem: Problem, clock: Clock) -> bool:
        try:
            relaxer = Relaxer(problem)
            relaxer.propagator.contract(relaxer.box)
        except EmptyBoxError:
            return True
        return self._ray(relaxer.relax(), clock) is not None

    def _ray(self, relaxation: Relaxation, clock: Clock) -> np.ndarray | None:
        program = relaxation.program
        outcome = prove(program.with_cost(np.zeros(len(program.cost))), self._effort, clock)
        return outcome.z if outcome.bound == math.inf else None

    def needed(self, members: np.ndarray, problem_of: Callable[[np.ndarray], Problem]) -> np.ndarray:
        """Those that cannot be left out. The first are tried first, and halves of a group that cannot go."""
        clock = Clock(min(self._clock.left, self._seconds), self._clock.stopped)
        kept, trials = np.ones(len(members), dtype=bool), _TRIALS

        def leave_out(first: int, last: int, hopeless: bool) -> bool:
            nonlocal trials
            if first == last or not trials or clock.stopped():
                return False
            if not hopeless:
                kept[first:last], trials = False, trials - 1
                if self.is_infeasible(problem_of(members[kept]), clock):
                    return True
                kept[first:last] = True
            if last - first > 1:
                middle = (first + last) // 2
                leave_out(middle, last, hopeless=leave_out(first, middle, hopeless=False))
            return False

        leave_out(0, len(members), hopeless=False)
        return members[kept]

    def members(self, problem: Problem) -> tuple[Member, ...]:
        """Rows of the program go first, then those that only make its box, and then the declared bounds.

        The lightest in the ray are tried first. Its heavy rows are few, so most go in a few large groups.
        """
        if not self.is_infeasible(problem, self._clock):
            return ()
        dynamic = [
            row_keys(each.statement, np.arange(each.frame.size), each.part)
            for each in problem.dynamic.patterns
        ]
        keys = np.unique(np.concatenate([row_keys(*problem.rows.origin), *dynamic]))
        weights, in_program, _ = self._weights(problem, keys)
        others = keys[~in_program]
        rows = self.needed(
            _rising(keys, weights, in_program), lambda kept: _with_rows(problem, np.r_[kept, others])
        )

        weights, _, of_bounds = self._weights(_with_rows(problem, np.r_[rows, others]), others)
        others = self.needed(_rising(others, weights), lambda kept: _with_rows(problem, np.r_[kept, rows]))
        part = _with_rows(problem, np.r_[others, rows])

        # The rows of a `when` rest on their variable's being binary, so an integer keeps its bounds.
        ends = np.r_[part.box.lower, part.box.upper]
        declared = np.isfinite(ends) & np.tile(part.is_variable & ~part.is_integer, 2)
        bounds = self.needed(
            _rising(np.arange(len(ends)), of_bounds, declared), lambda kept: _with_bounds(part, kept)
        )
        part, keys = _with_bounds(part, bounds), np.r_[rows, others]
        weights, _, of_bounds = self._weights(part, keys)
        return members_of(part, bounds, keys, np.r_[of_bounds[bounds], weights])

    def _weights(self, problem: Problem, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weight of each key in a ray, whether the program has rows for it, and the weight of each bound.

        With no ray, all that can be said is that a bound counts more if some row has its variable.
        """
        used = np.tile(1e-100 * problem.live, 2)
        try:
            relaxation = Relaxer(problem).relax()
        except EmptyBoxError:
            return np.zeros(len(keys)), np.ones(len(keys), dtype=bool), used
        if (z := self._ray(relaxation, self._clock)) is None:
            return np.zeros(len(keys)), np.ones(len(keys), dtype=bool), used
        reduced = np.nan_to_num(relaxation.to_problem(z @ relaxation.program.A))
        # A rule's rows belong to a whole instance, so that is what is weighed.
        asked, made, stated = (
            row_keys(origin[0], origin[1], 0)
            for origin in (key_origins(keys), relaxation.origin.T, relaxation.bounds.origin)
        )
        instances, places = np.unique(np.r_[asked, made, stated], return_inverse=True)
        sizes = np.abs(np.r_[z, reduced[relaxation.bounds.matrix.indices]])
        weights = np.bincount(places[len(keys) :], sizes, len(instances))[places[: len(keys)]]
        return weights, np.isin(asked, made), used + np.maximum(np.r_[reduced, -reduced], 0.0)


def _rising(members: np.ndarray, weights: np.ndarray, chosen: np.ndarray | slice = np.s_[:]) -> np.ndarray:
    return members[chosen][np.argsort(weights[chosen], kind="stable")]


def _with_rows(problem: Problem, keys: np.ndarray) -> Problem:
    def kept(rows: Rows) -> Rows:
        return rows.only(np.isin(row_keys(*rows.origin), keys) | (rows.statement == 0))

    rows, implied = kept(problem.rows), kept(problem.implied or problem.rows.none())
    live = problem.cost != 0
    live[rows.signed.columns] = live[implied.signed.columns] = True
    live, factorings = reach(problem.atoms, live), problem.factorings
    # What was derived from a row that is left out would still keep its variables within its domain.
    if factorings:
        whole = live[factorings.columns] & live[factorings.arguments].all(axis=1)
        factorings = factorings[np.flatnonzero(whole)] if whole.any() else None
    return replace(
        problem,
        rows=rows,
        implied=implied,
        live=live,
        dynamic=replace(problem.dynamic, only=keys),
        univariates=problem.univariates and problem.univariates.among(live),
        factorings=factorings,
    )


def _with_bounds(problem: Problem, kept: np.ndarray) -> Problem:
    """Bounds are numbered as the lower ones of all the columns, and then the upper ones."""
    stays = np.tile(~problem.is_variable | problem.is_integer, 2)
    stays[kept] = True
    lower, upper = stays.reshape(2, -1)
    declared, box = (
        Box(np.where(lower, each.lower, -np.inf), np.where(upper, each.upper, np.inf))
        for each in (problem.declared, problem.box)
    )
    return replace(problem, declared=declared, box=box)
