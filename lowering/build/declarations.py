"""The columns and bounds of the declared variables."""

from __future__ import annotations

import numpy as np

from hullc.compiler.plan import Plan
from hullc.grammar.diagnostics import Diagnostic, refusal
from hullc.lowering.build.columns import Columns
from hullc.lowering.build.rounding_warnings import warnings_of_bounds
from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.variables import Hermitian, Indexed, Variables


def declare_variables(plan: Plan, evaluator: Evaluator, columns: Columns) -> Variables:
    variables: Variables = {}
    for name, declared in plan.variables.items():
        frame = evaluator.frame(declared.scope)
        evaluator.spend(4 * frame.size, declared.scope)
        variables[name] = (Hermitian if declared.kind == "hermitian" else Indexed)(
            declared, frame, columns.allocate
        )
    return variables


def declared_bounds(
    variables: Variables, evaluator: Evaluator, size: int, warnings: list[Diagnostic]
) -> tuple[Box, Box]:
    """The bounds as computed, and rounded outward. Warnings about them are added to `warnings`."""
    computed, outer = (Box(np.full(size, -np.inf), np.full(size, np.inf)) for _ in range(2))
    for variable in variables.values():
        if isinstance(variable, Hermitian):
            continue
        declared = variable.declared
        for columns, *terms in zip(variable.parts, declared.lower, declared.upper, strict=True):
            lower, upper = (evaluator.enclose(term, variable.frame) for term in terms)
            with np.errstate(all="ignore"):
                outer.lower[columns], outer.upper[columns] = lower.lower, upper.upper
                _check_not_empty(variable, lower, upper)
            # Bounds that only rounding has crossed fix the variable.
            computed.lower[columns] = np.minimum(lower.value, upper.value)
            computed.upper[columns] = upper.value
            outer.lower[columns] = np.minimum(outer.lower[columns], upper.value)
            warnings += warnings_of_bounds(Enclosure.joined([lower, upper]), declared.span)
            if declared.whole:
                # The outer bounds hold the range on paper, so the whole numbers between them hold its own.
                first, last = np.ceil(outer.lower[columns]) + 0.0, np.floor(outer.upper[columns]) + 0.0
                _refuse_empty(first > last, "whole number", variable, lower, upper)
                for box in (computed, outer):
                    box.lower[columns], box.upper[columns] = first, last
    return computed, outer


def _check_not_empty(variable: Indexed, lower: Enclosure, upper: Enclosure) -> None:
    empty = (lower.lower > upper.upper) | ~(lower.value < np.inf) | ~(upper.value > -np.inf)
    _refuse_empty(empty, "value", variable, lower, upper)


def _refuse_empty(
    empty: np.ndarray, what: str, variable: Indexed, lower: Enclosure, upper: Enclosure
) -> None:
    if empty.any():
        at = int(empty.argmax())
        element = variable.declared.name + variable.frame.label(at)
        message = f"{element} has no {what} in [{lower.value[at]:.12g}, {upper.value[at]:.12g}]"
        raise refusal("empty-bounds", message, variable.declared.span)
