"""Fills in the rows that use lb() or ub(), for one box."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.compiler.terms import Bound, Term
from hullc.lowering.data.evaluate import Evaluator, State
from hullc.lowering.data.fill import binding, fill
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.frames import Frame
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.rows import Pattern, Rows, row_keys

# A row is left out if its errors pass this share of its numbers, as for a secant across a very thin box.
_NOTICEABLE = 1e-8


def rows_on(problem: Problem, box: Box) -> Rows:
    rows = binding(_filled(problem.dynamic.patterns, problem, box))
    rows = rows.only(rows.uncertainty <= _NOTICEABLE)
    if problem.dynamic.only is not None:
        rows = rows.only(np.isin(row_keys(*rows.origin), problem.dynamic.only))
    return problem.switches.applied(rows, problem.size) if problem.switches else rows


def filtered_out(problem: Problem, box: Box) -> list[int]:
    """The `psd` statements whose filters are not certain to hold on the box."""
    patterns = [each for each in problem.dynamic.patterns if problem.statements[each.statement].semidefinite]
    if not patterns:
        return []
    rows = _filled(patterns, problem, box)
    return list(rows.statement[rows.rhs == np.inf].tolist())


def _filled(patterns: Sequence[Pattern], problem: Problem, box: Box) -> Rows:
    """A declared bound is read as an enclosure of that on paper, and any other as the double that it is.

    Either way the true number is a valid bound, which is all that the author's rows may assume.
    """
    declared = problem.as_declared(box)

    def read(term: Term, frame: Frame) -> Enclosure:
        assert isinstance(term, Bound)
        columns = problem.dynamic.columns[term.args[0], frame]
        outer, inner = (
            (side.lower if term.side == "lb" else side.upper)[columns] for side in (box, declared)
        )
        return Enclosure.within(inner, np.where(outer == inner, 0.0, np.abs(outer - inner)))

    return fill(patterns, Evaluator.resuming(problem.reading), problem.size, State(read))
