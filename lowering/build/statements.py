"""The statements that apply to the data, as patterns over columns."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from hullc.compiler.plan import Plan, Statement
from hullc.compiler.terms import Bound, Reduction, Term
from hullc.grammar.diagnostics import refusal
from hullc.lowering.build.auxiliaries import Auxiliaries
from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.ir.frames import Frame
from hullc.lowering.ir.problem import DynamicRows
from hullc.lowering.ir.rows import Pattern


def active_statements(plan: Plan, evaluator: Evaluator, without: Collection[str]) -> tuple[Statement, ...]:
    """The one objective that applies, and then the constraints and cuts."""
    objectives = [statement for statement in plan.statements if statement.is_objective]
    active = [statement for statement in objectives if evaluator.frame(statement.scope).size]
    if len(active) > 1:
        message = f"there are two objectives; the other is at {active[0].source.span}"
        raise refusal("objective-count", message, active[1].source.span, "choose between them with `where`")
    if not active:
        place = objectives[0].source.span if objectives else plan.name
        hint = "add `minimize cost: ...`; `minimize zero: 0` asks only whether the model is feasible"
        raise refusal("objective-count", "no objective applies", place, hint)
    rows = (statement for statement in plan.statements if not statement.is_objective)
    return active[0], *(statement for statement in rows if statement.name not in without)


def statement_patterns(
    statements: Sequence[Statement], auxiliaries: Auxiliaries
) -> tuple[list[Pattern], list[Pattern]]:
    """The patterns that never change, the objective first, and those that depend on the bounds."""
    static: list[Pattern] = []
    dynamic: list[Pattern] = []
    for number, statement in enumerate(statements):
        frame = auxiliaries.enter(number, statement)
        if statement.semidefinite and statement.guard:
            # A row 0 <= 0 carries the filter.
            dynamic.append(auxiliaries.pattern((), frame, 0, "<=", statement.guard))
        for part, row in enumerate(statement.rows):
            sense = ">=" if statement.kind == "maximize" else row.sense
            pattern = auxiliaries.pattern(row.polynomial, frame, part, sense, statement.guard)
            (dynamic if statement.dynamic else static).append(pattern)
    return static, dynamic


def dynamic_rows(
    patterns: Sequence[Pattern], statements: Sequence[Statement], plan: Plan, auxiliaries: Auxiliaries
) -> tuple[DynamicRows, list[tuple[Term, Frame]]]:
    """Gives each expression under lb() or ub() a column, whose bounds can then be read from any box.

    The plain data in these patterns is evaluated now, so that a fault in it shows at once, and is listed.
    """
    columns: dict[tuple[Term, Frame], np.ndarray] = {}
    seen: set[tuple[Term, Frame]] = set()
    data = []
    for pattern in patterns:
        auxiliaries.enter(pattern.statement, statements[pattern.statement])
        roots = [(entry.coefficient, entry.frame) for entry in pattern.entries]
        roots += [(pattern.guard, pattern.frame)] if pattern.guard else []
        for term, frame in (leaf for root in roots for leaf in _leaves(*root, auxiliaries.evaluator, seen)):
            if not isinstance(term, Bound):
                auxiliaries.evaluator.enclose(term, frame)
                data.append((term, frame))
            elif (inner := term.args[0], frame) not in columns:
                columns[inner, frame] = auxiliaries.column(plan.under_bounds[inner], frame, inner)
    return DynamicRows(tuple(patterns), columns), data


def _leaves(
    term: Term, frame: Frame, evaluator: Evaluator, seen: set[tuple[Term, Frame]]
) -> Iterator[tuple[Term, Frame]]:
    """The lb(), the ub() and the largest pieces of plain data in a term, each with its frame."""
    if (term, frame) in seen:
        return
    seen.add((term, frame))
    if isinstance(term, Bound) or not term.dynamic:
        yield term, frame
        return
    inner = evaluator.frame(term.inner) if isinstance(term, Reduction) else frame
    for arg in term.args:
        yield from _leaves(arg, inner, evaluator, seen)
