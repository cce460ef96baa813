"""The rows and bounds of a conflict, in the names of the model and the ids of its data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal, TypedDict

import numpy as np

from hullc.lowering.ir.naming import Names, linear_text
from hullc.lowering.ir.rows import Rows, key_origins, row_keys
from hullc.lowering.relax.dynamic import rows_on
from hullc.lowering.relax.propagate import EmptyBoxError, Propagator

if TYPE_CHECKING:
    from hullc.compiler.terms import Scope
    from hullc.lowering.ir.frames import Frame
    from hullc.lowering.ir.problem import Problem

# The terms that a row is written with, and the limits, and other rows, that a summary lists.
_TERMS, _SHOWN = 6, 8


class Member(TypedDict):
    """A "bound" is declared with its variable, and a "limit" is a row of one term.

    `value` is the right side.
    """

    kind: Literal["bound", "limit", "row"]
    name: str
    index: str
    elements: list[str]
    relation: str
    value: float | None


def members_of(
    problem: Problem, bounds: np.ndarray, keys: np.ndarray, weights: np.ndarray
) -> tuple[Member, ...]:
    """Bounds and limits come first, and the heaviest of each sort. `problem` has these members alone."""
    names = Names(problem)
    members = [*_bounds(problem, names, bounds), *_rows(problem, names, keys)]
    members = [members[place] for place in np.argsort(-weights, kind="stable").tolist()]
    for number in sorted({cliques.statement for cliques in problem.cliques}):
        statement = problem.statements[number]
        relation = f"psd({statement.semidefinite})"
        members.append(
            Member(kind="row", name=statement.name, index="", elements=[], relation=relation, value=None)
        )
    return tuple(sorted(members, key=lambda member: member["kind"] == "row"))


def _bounds(problem: Problem, names: Names, bounds: np.ndarray) -> Iterator[Member]:
    for is_upper, column in (divmod(number, problem.size) for number in bounds.tolist()):
        name, frame, element = names.element(column)
        value = float((problem.declared.upper if is_upper else problem.declared.lower)[column]) + 0.0
        yield Member(
            kind="bound",
            name=name,
            index=frame.label(element)[1:-1],
            elements=_elements(problem, problem.variables[name].declared.scope, frame, element),
            relation=f"{names.column(column)} {'<=' if is_upper else '>='} {value:.6g}",
            value=value,
        )


def _rows(problem: Problem, names: Names, keys: np.ndarray) -> Iterator[Member]:
    propagator = Propagator(problem)
    try:
        dynamic = propagator.settle(problem.box)[1]
    except EmptyBoxError:
        dynamic = rows_on(problem, propagator.forward(problem.box))
    rows = Rows.stack([problem.rows, dynamic])
    # The first row of each key, which is the one as it was written.
    places = {key: place for place, key in reversed(list(enumerate(row_keys(*rows.origin).tolist())))}
    for key, number, instance, _ in np.column_stack([keys, *key_origins(keys)]).tolist():
        statement, frame, place = problem.statements[number], problem.frame(number), places.get(key)
        relation, value = ("", None) if place is None else _relation(rows, place, names)
        yield Member(
            kind="limit"
            if place is not None and rows.lengths[place] == 1 and not rows.equal[place]
            else "row",
            name=statement.name,
            index=frame.label(instance)[1:-1],
            elements=_elements(problem, statement.scope, frame, instance),
            relation=relation,
            value=value,
        )


def _relation(rows: Rows, place: int, names: Names) -> tuple[str, float]:
    """Turned so that its first term is positive."""
    entries = slice(*rows.matrix.indptr[place : place + 2])
    columns, values = rows.matrix.indices[entries], rows.matrix.data[entries]
    sign = np.sign(values[0]) if len(values) else 1.0
    terms = linear_text((sign * values[:_TERMS]).tolist(), [*map(names.column, columns[:_TERMS].tolist())])
    sense = "==" if rows.equal[place] else "<=" if sign > 0 else ">="
    value = float(sign * rows.rhs[place]) + 0.0
    return f"{terms}{' ...' * (len(columns) > _TERMS)} {sense} {value:.6g}", value


def _elements(problem: Problem, scope: Scope, frame: Frame, position: int) -> list[str]:
    """Those of its indices that are rows of tables. A Hermitian variable has two over its one table."""
    tables = scope.tables if len(scope.tables) == len(frame.indices) else scope.tables * 2
    rows = zip(tables, frame.indices, strict=True)
    return list(
        dict.fromkeys(_element(problem, table, int(index[position])) for table, index in rows if table)
    )


def _element(problem: Problem, name: str, row: int) -> str:
    """`branch 3 (from 1, to 2)`: its references to the first table that it refers to say where it is."""
    tables = problem.reading.data.tables
    table, declared = tables[name], problem.plan.all_tables[name].columns
    references = [column for column in declared if column.table in tables and column.name in table.columns]
    places = [
        f"{column.name} {tables[column.table].ids[table.columns[column.name][row]]}"
        for column in references
        if column.table and column.table == references[0].table and column.table not in ("scenario", name)
    ]
    return f"{name} {table.ids[row]}" + f" ({', '.join(places)})" * bool(places)


def member_lines(members: Sequence[Member]) -> list[str]:
    """A table of the first few limits and the first few rows."""
    limits = [member for member in members if member["kind"] != "row"]
    rows = members[len(limits) :]
    cells = [
        (", ".join(member["elements"]), _label(member), member["relation"])
        for member in (*limits[:_SHOWN], *rows[:_SHOWN])
    ]
    first, second = (max((len(line[column]) for line in cells), default=0) for column in (0, 1))
    lines = [
        f"{where:<{first}}{'  ' * bool(first)}{label:<{second}}  {relation}".rstrip()
        for where, label, relation in cells
    ]
    if rest := [*limits[_SHOWN:], *rows[_SHOWN:]]:
        names = ", ".join(dict.fromkeys(member["name"] for member in rest))
        lines.append(f"and {len(rest):,} more, of {names}; --json lists all")
    return lines


def _label(member: Member) -> str:
    return (
        "bound"
        if member["kind"] == "bound"
        else member["name"] + f"[{member['index']}]" * bool(member["index"])
    )
