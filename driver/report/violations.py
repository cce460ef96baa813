"""How far a relaxed point is from each equation that the relaxation weakened."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.rows import Rows
from hullc.lowering.ir.variables import Hermitian
from hullc.lowering.points.meanings import recover
from hullc.lowering.relax.dynamic import rows_on
from hullc.lowering.rules.true_values import complete
from hullc.report.facts import Violation
from hullc.report.usage import Usage

# Below this, a figure is the solver's own inaccuracy, and no instance is named for it.
NOISE = 1e-6
_NAMED = 3


def describe_violations(usage: Usage, x: np.ndarray) -> tuple[Violation, ...]:
    problem, compiled = usage.problem, usage.compiled
    assert compiled.relaxer
    rows = Rows.stack([problem.rows, rows_on(problem, usage.relaxation.box)])
    nonlinear = ~problem.is_variable
    for atoms in problem.atoms:
        nonlinear[atoms.columns] = atoms.kind != "affine"
    curved, true = np.array(usage.count(nonlinear)) > 0, complete(problem, x)
    found = []
    if curved[0]:
        paying = np.flatnonzero(problem.cost)
        # A square that the solver takes directly has no column, and no error.
        error = np.nansum(problem.cost[paying] * (true - x)[paying], keepdims=True)
        found.append(
            _summary(problem.statements[0].name, "model", partial(problem.instance_name, 0), abs(error))
        )
    found += _of_rows(problem, rows[np.flatnonzero(curved[rows.statement])], true, "model")
    for name, matrix in problem.variables.items():
        if isinstance(matrix, Hermitian) and np.isfinite(distances := rank_one_distances(matrix, x)).any():
            found.append(_summary(name, "rank_one", partial(entry_name, matrix), distances))
    if problem.plan.exact:
        point = complete(compiled.exact, recover(problem, compiled.exact, x))
        found += _of_rows(compiled.exact, compiled.exact.rows, point, "exact_model")
    return tuple(found)


def entry_name(matrix: Hermitian, entry: int) -> str:
    ends = (matrix.frame.label(end)[1:-1] for end in matrix.pairs[entry])
    return f"{matrix.declared.name}[{','.join(ends)}]"


def _of_rows(
    problem: Problem, rows: Rows, x: np.ndarray, of: Literal["model", "exact_model"]
) -> Iterator[Violation]:
    """The parts of a complex equation count as one distance."""
    residual = rows.matrix @ x - rows.rhs
    products = rows.count(np.isin(rows.matrix.indices, problem.products.pairs[:, 0])) > 0
    known = np.flatnonzero(np.isfinite(residual))
    known = known[np.argsort(rows.statement[known], kind="stable")]
    for group in np.split(known, np.flatnonzero(np.diff(rows.statement[known])) + 1) if len(known) else ():
        number = int(rows.statement[group[0]])
        frame, instances, equal = problem.frame(number), rows.instance[group], rows.equal[group]
        misses = np.where(equal, residual[group], np.maximum(residual[group], 0.0))
        violation, slack = np.full(frame.size, np.nan), np.full(frame.size, np.nan)
        violation[instances] = np.sqrt(np.bincount(instances, misses**2))[instances]
        np.fmin.at(slack, instances[~equal], np.maximum(-residual[group][~equal], 0.0))
        statement, name = problem.statements[number], partial(problem.instance_name, number)
        scope, table = statement.scope, None
        while scope.parent:
            scope, table = scope.parent, scope.table
        # Slack below a product often stands for a weakened equation. Slack in a plain limit is no fault.
        by_slack = (
            of == "model" and not equal.all() and products[group].any() and np.nanmax(violation) <= NOISE
        )
        found = _summary(statement.name, of, name, violation, None if equal.all() else slack, bool(by_slack))
        yield replace(found, table=table, rows=frame.indices[0] if table else None)


def _summary(
    name: str,
    of: Literal["model", "exact_model", "rank_one"],
    label: Callable[[int], str],
    violation: np.ndarray,
    slack: np.ndarray | None = None,
    by_slack: bool = False,
) -> Violation:
    values = slack if by_slack and slack is not None else violation
    worst = np.argsort(-values, kind="stable")[:_NAMED].tolist()
    return Violation(
        name=name,
        of=of,
        instances=int(np.isfinite(violation).sum()),
        violation=(float(np.nanmin(violation)), float(np.nanmax(violation))),
        slack=None if slack is None else (float(np.nanmin(slack)), float(np.nanmax(slack))),
        worst_by="violation" if values is violation else "slack",
        worst=tuple(
            (label(instance), float(values[instance])) for instance in worst if values[instance] > NOISE
        ),
        values=values,
    )


def rank_one_distances(matrix: Hermitian, x: np.ndarray) -> np.ndarray:
    """|W[i,k] - V[i] conj(V[k])| per entry, for V with the diagonal's sizes and least-squares phases.

    Phases along a spanning tree would put all the mismatch of a cycle on one arbitrary entry.
    """
    count, entries = matrix.frame.size, x[matrix.real] + 1j * x[matrix.imaginary]
    usable = np.abs(entries) > NOISE
    links = sparse.csr_array(
        (np.exp(1j * np.angle(entries[usable])), tuple(matrix.pairs[usable].T)), (count, count)
    )
    links = links + links.conj().T
    # With one phase held in each component, the rest of the connection Laplacian is definite.
    free = np.ones(count, dtype=bool)
    free[np.unique(connected_components(abs(links), directed=False)[1], return_index=True)[1]] = False
    phases = np.ones(count, dtype=complex)
    if free.any():
        laplacian = (sparse.diags_array(abs(links).sum(axis=1)) - links).tocsr()[free]
        phases[free] = spsolve(laplacian[:, free].tocsc(), -(laplacian @ ~free))
    vector = np.sqrt(np.maximum(x[matrix.diagonal], 0.0)) * np.exp(1j * np.angle(phases))
    return np.abs(entries - vector[matrix.pairs[:, 0]] * vector[matrix.pairs[:, 1]].conj())
