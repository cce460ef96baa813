"""Logarithms of sums of exponentials are convex, though the logarithm alone is concave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.lowering.build.auxiliaries import Auxiliaries
from hullc.lowering.data.functions import log
from hullc.lowering.ir.arrays import by_length
from hullc.lowering.ir.atoms import written_out
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.rows import Rows


def on_log_sums(rows: Rows, problem: Problem, auxiliaries: Auxiliaries) -> Rows:
    """The rows, with a `logsum` for each log(c + sum(a exp u)) held down by an inequality or the objective.

    With c >= 0 and every a > 0, its arguments are the u + log a, and log c unless c is zero.
    """
    if not {"log", "exp"} <= {atoms.kind for atoms in problem.atoms}:
        return rows
    terms, columns = rows.coefficients, auxiliaries.columns
    inside, exponent = problem.arguments_of("log", 1)[:, 0], problem.arguments_of("exp", 1)[:, 0]
    convex = (
        (inside[terms.columns] >= 0)
        & (terms.entries.value > 0)
        & (~rows.equal | (rows.statement == 0))[terms.rows]
    )
    logs = np.unique(terms.columns[convex])
    sums, constants = written_out(problem.atoms, problem.size)
    sums, constants = sums[inside[logs]], constants[inside[logs]]
    lengths, shifted = np.diff(sums.starts), constants.lower > 0
    fits = sums.total((exponent[sums.columns] >= 0) & (sums.entries.lower > 0)) == lengths
    fits &= (shifted | constants.is_zero) & (lengths + shifted > 1)
    if not fits.any():
        return rows
    made, first = np.full(problem.size, -1), columns.size
    for has_constant in (False, True):
        for lines, places in by_length(lengths, fits & (shifted == has_constant)):
            entries, owners, ones = places.ravel(), logs[lines], Enclosure.exact(np.ones(places.size))
            alone = Coefficients.singles(exponent[sums.columns[entries]], ones, columns.size)
            identities = auxiliaries.identities.of("log of a weight", entries)
            parts = columns.affine(
                alone, log(sums.entries[entries]), identities, owners.repeat(places.shape[1])
            )
            arguments = [parts.reshape(places.shape)]
            if has_constant:
                identities = auxiliaries.identities.of("log of a constant", lines)
                arguments.append(columns.constant(log(constants[lines]), identities, owners))
            made[owners] = columns.function("logsum", np.column_stack(arguments), owners)
    columns.hand_over(first, problem.owner)
    entries = np.flatnonzero(convex & (made[terms.columns] >= 0))
    new = terms.rows[entries], made[terms.columns[entries]], terms.entries[entries]
    return replace(rows, coefficients=terms.exchanged(entries, *new, columns.size))
