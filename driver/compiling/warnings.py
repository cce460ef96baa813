"""Warnings about a relaxation that can be given before it is solved."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hullc.grammar.diagnostics import Diagnostic, warning
from hullc.grammar.expansion import ModelText
from hullc.lowering.ir.naming import Names
from hullc.lowering.ir.relaxation import Relaxation


def unbounded_warnings(text: ModelText, relaxation: Relaxation) -> list[Diagnostic]:
    """One warning for each statement that has factors with no finite bound."""
    problem, names = relaxation.problem, Names(relaxation.problem)
    terms, columns = relaxation.factors.T
    unbounded = np.isinf(relaxation.box.upper[columns] - relaxation.box.lower[columns])
    if problem.univariates:
        unbounded &= ~np.isin(terms, problem.univariates.hidden)
    columns, statements = columns[unbounded], problem.owner[terms[unbounded], 0]
    hint = "give bounds to the variables in this term"
    hint += "; if the case has no angle limits, see --assume-angle" * ("grid" in text.uses)
    warnings = []
    for number in sorted(set(statements.tolist())):
        factors = sorted(set(columns[statements == number].tolist()))
        listed = ", ".join(map(names.column, factors[:3])) + (
            f" and {len(factors) - 3:,} more" if factors[3:] else ""
        )
        message = (
            f"{listed} {'have' if factors[1:] else 'has'} no finite bound, so the envelopes here are weak"
        )
        place = problem.statements[number].source.span
        warnings.append(warning("unbounded-factor", message, place, hint))
    return [*_unbounded_integers(relaxation), *warnings]


def _unbounded_integers(relaxation: Relaxation) -> Iterator[Diagnostic]:
    """One warning for each variable, unless the rows supply the bounds that it lacks."""
    box = relaxation.box
    for name, variable in relaxation.problem.variables.items():
        if variable.declared.whole:
            frame, (columns,) = variable.elements()
            if len(lacking := np.flatnonzero(np.isinf(box.upper - box.lower)[columns])):
                side = "upper" if box.upper[columns[lacking[0]]] == np.inf else "lower"
                message = f"the integer {name}{frame.label(int(lacking[0]))} has no finite {side} bound"
                message += f" ({len(lacking) - 1:,} more lack one)" * (len(lacking) > 1)
                message += ", and no row gives it one, so branching on it may never end"
                hint = "declare it `integer in [lower, upper]`"
                yield warning("unbounded-integer", message, variable.declared.span, hint)
