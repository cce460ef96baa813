"""Refuses a model that was written for simpler branches than the case has."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hullc.compiler.plan import Plan
from hullc.grammar import syntax
from hullc.grammar.diagnostics import Span, refusal
from hullc.grammar.domains import nodes_of
from hullc.grammar.expansion import File, ModelText
from hullc.grids.findings import listing
from hullc.grids.network import END_SHUNTS, RARE
from hullc.lowering.ir.tables import Table


def check_branch_model(branch: Table, model: ModelText, plan: Plan) -> None:
    """Without its shunts a branch is another, in a relaxation as in the exact model. A current limit only
    narrows the problem, so a relaxation may do without it."""
    exact, given = model.exact or model, _given(branch)
    if shunts := [name for name in END_SHUNTS if name in given]:
        for each in filter(None, (plan.exact, plan)):
            named = replace(each, exact=None).named_data()
            for name in (name for name in shunts if f"branch.{name}" not in named):
                _refuse(f"{each.name} does not read", name, given[name], each.name, _SHUNT_HINT)
        # Rows that are written in the charging alone are false, even if other rows read the shunts.
        for file in dict.fromkeys((*exact.files, *model.files)):
            read = dict(_branch_columns(file))
            for name in (name for name in shunts if "b" in read and name not in read):
                _refuse("this file reads `b` but not", name, given[name], read["b"], _SHUNT_HINT)
    # It is enough that a file names it, since a variation may have dropped the limit on purpose.
    if "_imax" in given and not any("_imax" in dict(_branch_columns(file)) for file in exact.files):
        hint = 'include "network.hull", or limit the current at each end by it'
        _refuse(f"{exact.name} does not read", "_imax", given["_imax"], exact.name, hint)


_SHUNT_HINT = (
    'include "network.hull", whose _Y_from[l] and _Y_to[l] are the whole admittances at the two ends; '
    "write them in the place of 1j*l.b/2"
)


def _given(branch: Table) -> dict[str, np.ndarray]:
    """For each rare column that some branches have a value in, their ids."""
    cells = {name: branch.enclosure(name) for name in RARE if name in branch.columns}
    has = {name: (each.value != RARE[name]) | (each.errors != 0) for name, each in cells.items()}
    return {name: branch.ids[marked] for name, marked in has.items() if marked.any()}


def _branch_columns(file: File) -> Iterator[tuple[str, Span]]:
    """Those read of an index over the branches, or of a row that another column leads to."""
    for statement in file.statements:
        nodes = list(nodes_of(statement))
        binders = [node for node in nodes if isinstance(node, syntax.Binder)]
        others = {each.name for each in binders} - {each.name for each in binders if _is_over_branches(each)}
        for node in (node for node in nodes if isinstance(node, syntax.Field)):
            if not (isinstance(node.row, syntax.Name) and node.row.name in others):
                yield node.name, node.span


def _is_over_branches(binder: syntax.Binder) -> bool:
    return isinstance(binder.domain, syntax.Name) and binder.domain.name == "branch"


def _refuse(subject: str, column: str, ids: np.ndarray, place: Span | str, hint: str) -> None:
    what = "a shunt at one end" if column in END_SHUNTS else "a current limit"
    message = f"{subject} the column '{column}', and the case has {what} there, on branch {listing(ids)}"
    raise refusal("case-not-modelled", message, place, hint)
