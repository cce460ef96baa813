"""Finds the ties: branches of so little impedance that doubles cannot hold their admittance form.

A tie has the equations of any branch, in another form. Round a loop of ties, the voltages differ by less than
any tolerance, and so no longer say how the flow divides. Each loop therefore gets a row of its own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.grids import limits
from hullc.grids.columnar import with_columns
from hullc.grids.graphs import neighbour_lists, spanning_forest, tree_path
from hullc.grids.topology import GridTables
from hullc.lowering.ir.tables import Dataset, Table

# In per unit. No branch of PGLib is a tie.
TIE = 5e-6


def tie_tables(bus: Table, branch: Table, name: str) -> dict[str, Table]:
    """The branches, with the column `_tie` if any is one, and the sides of the loops of ties."""
    columns = branch.columns
    sizes = np.hypot(columns["r"], columns["x"])
    is_tie = sizes < TIE
    short = np.flatnonzero(is_tie)
    loops = _loops(branch, short[np.argsort(sizes[short], kind="stable")], name) if len(short) else []
    # The row of a loop has no ratios, and divides by voltages. Any other loop keeps the admittance form.
    tap, shift = branch.enclosure("tap"), branch.enclosure("shift")
    plain = (tap.value == 1) & (tap.error == 0) & shift.is_zero & (bus.columns["vmin"][columns["from"]] > 0)
    for loop in loops:
        members = [member for member, _ in loop]
        is_tie[members] &= plain[members].all()
    sides = [(loop[0][0], *side) for loop in loops if is_tie[loop[0][0]] for side in loop]
    closers, branches, signs = np.array(sides, dtype=np.int64).reshape(-1, 3).T.copy()
    return {
        "branch": with_columns(branch, {"_tie": is_tie.astype(np.float64)}) if is_tie.any() else branch,
        "_side": Table.numbered({"closer": closers, "branch": branches, "sign": signs.astype(np.float64)}),
    }


def _loops(branch: Table, rising: np.ndarray, name: str) -> list[list[tuple[int, int]]]:
    """The loops that these branches close, if they are added in turn (Kruskal 1956).

    Each starts with its closer, which has its largest impedance, and is a side of no other. A side is a
    branch, and 1 if the walk runs along it or -1 if against.
    """
    ends = np.column_stack([branch.columns[end][rising] for end in ("from", "to")])
    buses, ends = np.unique(ends.ravel(), return_inverse=True)
    leader = list(range(len(buses)))

    def leader_of(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    tree: dict[tuple[int, int], tuple[int, int]] = {}
    closers = []
    for member, (source, target) in zip(rising.tolist(), ends.reshape(-1, 2).tolist(), strict=True):
        if (first := leader_of(source)) == (second := leader_of(target)):
            closers.append((member, source, target))
        else:
            leader[first] = second
            tree[source, target], tree[target, source] = (member, 1), (member, -1)
    sources, targets = zip(*(step for step, (_, sign) in tree.items() if sign > 0), strict=True)
    _, parent, depth = spanning_forest(neighbour_lists(len(buses), list(sources), list(targets)))
    loops, total = [], 0
    for member, source, target in closers:
        back = tree_path(parent, depth, target, source)
        loops.append([(member, 1), *(tree[step] for step in zip(back, back[1:], strict=False))])
        if (total := total + len(back)) > limits.CYCLE_STEPS:
            raise limits.exceeded("steps in its cycles", limits.CYCLE_STEPS, name)
    return loops


def without_ties(data: Dataset) -> Dataset:
    """The same problem, with every branch in the admittance form."""
    if not isinstance(data.tables, GridTables):
        return data
    branch = data.tables["branch"]
    columns = {name: column for name, column in branch.columns.items() if name != "_tie"}
    return replace(data, tables=data.tables.extended({"branch": replace(branch, columns=columns)}))
