"""Adds to a finished problem what its terms, taken one at a time, do not show. It stays the exact model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.lowering.build.auxiliaries import Auxiliaries
from hullc.lowering.build.factorings import find_factorings
from hullc.lowering.build.log_sums import on_log_sums
from hullc.lowering.build.shifted_squares import shifted_squares
from hullc.lowering.build.univariates import Traits, find_univariates, on_univariate_sums
from hullc.lowering.ir.problem import Problem


def with_structure(problem: Problem, auxiliaries: Auxiliaries) -> Problem:
    columns, traits = auxiliaries.columns, Traits(_unbounded(problem), problem.is_power_of_binary)
    rows = problem.all_rows()
    implied = shifted_squares(rows, problem.atoms, traits.unbounded, auxiliaries)
    before = columns.size
    rows = on_log_sums(rows, problem, auxiliaries)
    rows = on_univariate_sums(
        rows, columns.atoms() if columns.size > before else problem.atoms, traits, auxiliaries
    )
    in_rows = np.bincount(rows.signed.columns, minlength=columns.size) > 0
    if added := columns.size - problem.size:
        live = np.pad(problem.live, (0, added))
        live[implied.signed.columns] = True
        problem = replace(
            problem,
            atoms=columns.atoms(),
            owner=columns.owner,
            live=live,
            declared=problem.declared.widened(columns.size),
            box=problem.box.widened(columns.size),
        ).with_all_rows(rows)
    return replace(
        problem,
        implied=implied if len(implied) else None,
        factorings=find_factorings(problem.atoms, problem.live),
        univariates=find_univariates(in_rows, problem.atoms, traits, auxiliaries),
    )


def _unbounded(problem: Problem) -> np.ndarray:
    """A guide to the columns that may lack a bound, as far as declarations and rows of one term tell."""
    single = problem.rows.only(problem.rows.lengths == 1)
    columns, rising = single.signed.columns, single.signed.entries.value > 0
    below, above = np.isinf(problem.box.lower), np.isinf(problem.box.upper)
    above[columns[rising | single.equal]] = below[columns[~rising | single.equal]] = False
    unbounded = below | above
    for atoms in problem.atoms:
        if (terms := atoms.coefficients) is None:
            unbounded[atoms.columns] &= unbounded[atoms.arguments].any(axis=1)
        else:
            unbounded[atoms.columns] &= terms.total(unbounded[terms.columns]) > 0
    return unbounded
