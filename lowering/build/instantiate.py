"""A plan and its data to a problem, one pass to a line."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from hullc.compiler.interning import too_large
from hullc.compiler.plan import Plan
from hullc.lowering.build.auxiliaries import Auxiliaries
from hullc.lowering.build.cliques import AMPLE, CliqueBudget
from hullc.lowering.build.columns import Columns
from hullc.lowering.build.declarations import declare_variables, declared_bounds
from hullc.lowering.build.encoding.groups import uses_of
from hullc.lowering.build.encoding.stage import encode_products
from hullc.lowering.build.matrices import cover_matrices, read_scales
from hullc.lowering.build.quadratics import complete_squares
from hullc.lowering.build.rounding_warnings import warnings_of_rows
from hullc.lowering.build.shared_sums import on_shared_sums
from hullc.lowering.build.statements import active_statements, dynamic_rows, statement_patterns
from hullc.lowering.build.structure import with_structure
from hullc.lowering.build.switching import make_switches
from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.data.fill import binding, fill_checked
from hullc.lowering.ir.atoms import reach
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.rows import Objective, Rows
from hullc.lowering.ir.tables import Dataset


@dataclass(frozen=True)
class BuildOptions:
    """`without` names statements to leave out. With `blank`, absent data is taken as empty.

    A problem `for_points` judges incumbents, so none of its rows is weakened. `lift` is for a later stage.
    """

    encoding: str = "auto"
    settings: Mapping[str, float] = field(default_factory=dict)
    without: Collection[str] = ()
    blank: bool = False
    for_points: bool = False
    cliques: CliqueBudget = AMPLE
    lift: bool = False


def instantiate(plan: Plan, data: Dataset, options: BuildOptions) -> Problem:
    try:
        return _passes(plan, Evaluator(data, options.settings, options.blank), options)
    except RecursionError:
        raise too_large(plan.name) from None


def _passes(plan: Plan, evaluator: Evaluator, options: BuildOptions) -> Problem:
    # Give every variable and nonlinear term a column.
    columns = Columns()
    variables = declare_variables(plan, evaluator, columns)
    statements = active_statements(plan, evaluator, options.without)
    auxiliaries = Auxiliaries(evaluator, columns, variables)
    static, dynamic = statement_patterns(statements, auxiliaries)
    groups = auxiliaries.take_groups()
    on_bounds, their_data = dynamic_rows(dynamic, statements, plan, auxiliaries)
    read_scales(plan.scales, variables, evaluator)
    cliques = cover_matrices(statements, variables, evaluator, columns, options.cliques)

    # Fill in the rows, the objective first, and rewrite them where that keeps more of their shape.
    rows = fill_checked(static, statements, evaluator, columns.size)
    warnings = list(warnings_of_rows(Rows.stack([rows, *auxiliaries.arguments]), statements))
    rows = on_shared_sums(rows, static, columns, auxiliaries.identities)
    rows = complete_squares(rows, static, auxiliaries, exactly=options.for_points)

    # Multiply each `when` row by its binary, so that it always holds.
    switches, switched_groups = make_switches(rows, dynamic, statements, auxiliaries)
    rows = switches.applied(rows, columns.size) if switches else rows

    # Choose how to encode the products.
    uses = uses_of(rows, dynamic, columns, switches)
    products = encode_products(groups + switched_groups, uses, columns, options.encoding, plan.name)

    rows, atoms = rows.widened(columns.size), columns.atoms()
    objective = Objective(rows[np.arange(1)], -1.0 if statements[0].kind == "maximize" else 1.0)
    rows = binding(rows[np.arange(1, len(rows))])
    declared, box = declared_bounds(variables, evaluator, columns.size, warnings)
    if switches:
        for bounds in (declared, box):
            bounds.lower[switches.complements], bounds.upper[switches.complements] = 0.0, 1.0
    live = objective.cost.value != 0
    live[rows.signed.columns] = True
    problem = Problem(
        plan=plan,
        statements=statements,
        reading=evaluator.reading(their_data),
        variables=variables,
        declared=declared,
        box=box,
        atoms=atoms,
        owner=columns.owner,
        live=reach(atoms, live),
        rows=rows,
        dynamic=on_bounds,
        objective=objective,
        products=products,
        cliques=tuple(cliques),
        warnings=tuple(warnings),
        switches=switches,
    )

    # Find the expressions in one variable, and other forms of rows and products, from which bounds follow.
    return problem if options.for_points or plan.edition == 1 else with_structure(problem, auxiliaries)
