"""The lifting stage: from a problem and its plain relaxation to the same problem with more structure.

Every new column is a function that is defined everywhere, of `live` columns, which are defined at every
feasible point. Every new row is true of those functions. So the problem stays the exact model. The rows that
depend on the bounds come later, from `relax/rank_one.py`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.lowering.build.cliques import CliqueBudget
from hullc.lowering.ir.lifting import Lifting
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.lift.extension import Extension
from hullc.lowering.lift.found import Substitutions
from hullc.lowering.lift.minors import covered
from hullc.lowering.lift.polar import find_polar
from hullc.lowering.lift.real import find_real
from hullc.lowering.lift.rectangular import find_rectangular
from hullc.lowering.lift.row_products import choose_row_products


@np.errstate(all="ignore")
def lift(plain: Relaxation, budget: CliqueBudget) -> Problem | None:
    """None if there is nothing to add. `plain` must be the relaxation of the problem's own box."""
    problem, box = plain.problem, plain.box
    extension, substitutions = Extension(problem), Substitutions()
    rows = problem.all_rows()
    in_rows = np.bincount(rows.signed.columns, minlength=problem.size) > 0

    # Find the matrices: the complex ones first, and a real one among the factors that are left.
    polar = find_polar(extension, in_rows & plain.nonconvex, box, substitutions)
    rectangular = find_rectangular(extension, rows, plain.nonconvex, box, substitutions)
    taken = {part for member in rectangular.members for part in member} if rectangular else set()
    real, expansions = find_real(extension, plain, taken)

    # Write the rows in their entries, and cover each by blocks.
    rows = substitutions.applied(rows, extension.size) if substitutions.sums else rows
    matrices = tuple(
        covered(found, extension, rows, box, budget) for found in (polar, rectangular, real) if found
    )

    row_products = choose_row_products(extension, plain)
    if not matrices and not len(row_products.rows):
        return None
    size = extension.size
    row_products = replace(
        row_products, rows=row_products.rows.widened(size), products=row_products.products.widened(size)
    )
    lifting = Lifting(matrices, expansions.widened(size), row_products)
    return replace(extension.extended().with_all_rows(rows), lifting=lifting)
