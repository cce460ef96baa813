"""For readers whose formats have many lists: makes of them the few kinds of element that a network has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hullc.grids.checks import Checks
from hullc.grids.findings import Findings, Origin, listing
from hullc.grids.network import ENDS, RARE, Column, Costs, Elements
from hullc.lowering.data.functions import maximum, minimum
from hullc.lowering.ir.enclosure import Enclosure, group_totals

_AT_BUS = ("pd", "qd", "gs", "bs")
# What a branch has where its list has no such field.
_PLAIN = {"b": 0.0, "tap": 1.0, "shift": 0.0, "rate": np.inf, "angmin": -np.inf, "angmax": np.inf, **RARE}


def joined(kind: str, parts: Sequence[Elements], fields: Mapping[str, str] | None = None) -> Elements:
    """End to end. Each record keeps its own label and place. `fields` are as in `Origin`."""
    starts = np.cumsum([0, *(part.records.max(initial=-1) + 1 for part in parts)])

    def home(record: int) -> tuple[Origin, int]:
        number = int(np.searchsorted(starts, record, "right")) - 1
        return parts[number].origin, int(record - starts[number])

    def column(name: str) -> Column:
        if name in ENDS[kind]:
            return np.concatenate([part[name] for part in parts])
        return Enclosure.joined([_or_plain(part, name) for part in parts])

    names = dict.fromkeys(name for part in parts for name in part.columns)
    names |= dict.fromkeys(name for name in _PLAIN if kind == "branch" and name not in RARE)
    origin = Origin(
        kind,
        parts[0].origin.title,
        lambda record: home(record)[0].label(home(record)[1]),
        lambda record: home(record)[0].place(home(record)[1]),
        fields or {},
    )
    return Elements(
        np.concatenate([part.ids for part in parts if len(part)] or [parts[0].ids]),
        {name: column(name) for name in names},
        origin,
        np.concatenate([part.records + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.idle.astype(str) for part in parts]),
    )


def _or_plain(part: Elements, name: str) -> Enclosure:
    return part.enclosure(name) if name in part.columns else Enclosure.exact(np.full(len(part), _PLAIN[name]))


def require_distinct(elements: Elements, findings: Findings, hint: str) -> None:
    repeated = np.ones(len(elements), dtype=bool)
    repeated[np.unique(elements.ids, return_index=True)[1]] = False
    Checks(elements, findings).flag("case-duplicate-id", repeated, "has the name of an earlier one", hint)


def with_attached(bus: Elements, attached: Sequence[Elements]) -> Elements:
    """The buses, with the loads and shunts of these elements added to any that they have."""
    itself = bus.with_columns({"bus": np.arange(len(bus))})

    def total(name: str) -> Enclosure:
        parts = [part for part in (itself, *attached) if name in part.columns]
        owners = np.concatenate([np.zeros(0, dtype=np.int64), *(part["bus"] for part in parts)])
        return group_totals(owners, Enclosure.joined([part.enclosure(name) for part in parts]), len(bus))

    return bus.with_columns({name: total(name) for name in _AT_BUS})


def without_loops(
    bus: Elements, branch: Elements, base: Enclosure, findings: Findings
) -> tuple[Elements, Elements]:
    """A line whose ends a switch has joined carries no series current, so only its shunts are left.

    One that has a ratio, or whose limits could bind even so, stays, and is refused with the tables.
    """
    loop = branch["from"] == branch["to"]
    if not loop.any():
        return bus, branch
    parts = {name: _or_plain(branch, name) for name in _PLAIN}
    g = [parts[f"_g_{end}"] * base for end in ("from", "to")]
    b = [(parts[f"_b_{end}"] + parts["b"] / 2) * base for end in ("from", "to")]
    top = bus["vmax"][branch["from"]]
    current = 1.000001 * top * np.hypot([part.value for part in g], [part.value for part in b]).max(axis=0)
    loop &= (current <= parts["_imax"].value) & (current * top <= branch["rate"])
    loop &= (branch["tap"] == 1) & (branch["shift"] == 0) & (branch["angmin"] <= 0) & (branch["angmax"] >= 0)
    if loop.any():
        message = (
            f"both ends are at one bus, so only the shunts are kept of branch {listing(branch.ids[loop])}"
        )
        findings.note("case-dropped", message)
    shunts = branch.with_columns({"bus": branch["from"], "gs": g[0] + g[1], "bs": b[0] + b[1]}).only(loop)
    return with_attached(bus, [shunts]), branch.only(~loop)


def dc_limits(
    sent: Sequence[Enclosure], arriving: Sequence[Enclosure], loss0: Enclosure, loss1: Enclosure
) -> dict[str, Column]:
    """A DC line's columns, from the least and most power that leaves its from end and reaches the other.

    Of p, (1 - loss1) p - loss0 arrives. With loss0 >= 0 and loss1 < 1, that is negative if p is, as the
    network needs of a limit that it takes to be on the to end.
    """
    kept = 1.0 - loss1
    low, high = (((limit + loss0) / kept).without_residues() for limit in arriving)
    limits = {"pmin": maximum(sent[0], low), "pmax": minimum(sent[1], high)}
    columns = {name: Enclosure.where(p.value < 0, kept * p - loss0, p) for name, p in limits.items()}
    return {**columns, "loss0": loss0, "loss1": loss1}


def listed_costs(
    origin: Origin,
    records: Sequence[int] | np.ndarray = (),
    element: Sequence[int] | np.ndarray = (),
    terms: Sequence[Sequence[float]] = (),
    points: Sequence[Sequence[float]] = (),
) -> Costs:
    """Of active power. Each row has cells: `terms` by rising degree, and `points`, power before money."""

    def padded(rows: Sequence[Sequence[float]]) -> Enclosure:
        cells = np.zeros((len(rows), max(map(len, rows), default=0)))
        for number, row in enumerate(rows):
            cells[number, : len(row)] = row
        return Enclosure.of_cells(cells)

    pairs = padded(points)
    return Costs(
        element=np.array(element, dtype=np.int64),
        reactive=np.zeros(len(element), dtype=bool),
        coefficients=padded(terms),
        points=np.array([len(row) // 2 for row in points], dtype=np.int64),
        power=pairs[:, 0::2],
        money=pairs[:, 1::2],
        origin=replace(origin, kind=f"{origin.kind} cost"),
        records=np.array(records, dtype=np.int64),
    )
