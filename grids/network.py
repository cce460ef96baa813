"""Turns a case's buses, generators, branches and DC lines into tables in per unit and radians."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.grids.case import Case, Rows, listing, number_text
from hullc.grids.columns import ISOLATED, REFERENCE
from hullc.lowering.tables import Table

# MATPOWER reads a rating this large, and an angle limit of a whole turn, as no limit.
_UNLIMITED_RATE = 1e10
_TURN = 360.0

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Network:
    """The columns of each element in service, with the rows that they came from."""

    rows: dict[str, Rows]
    columns: dict[str, Columns]
    pair: Table

    def tables(self) -> dict[str, Table]:
        ids = {kind: rows.positions + 1 for kind, rows in self.rows.items()}
        ids["bus"] = self.rows["bus"]["BUS_I"].astype(np.int64)
        return {kind: Table(ids[kind], self.columns[kind]) for kind in self.rows} | {"pair": self.pair}


def build_network(case: Case, assume_angle: float | None) -> Network:
    buses = _Buses(case)
    gen, at = buses.connect(case.gen, "GEN_STATUS", {"bus": "GEN_BUS"})
    branch, ends = buses.connect(case.branch, "BR_STATUS", {"from": "F_BUS", "to": "T_BUS"})
    dcline, terminals = buses.connect(case.dcline, "BR_STATUS", {"from": "F_BUS", "to": "T_BUS"})
    rows = {"bus": buses.rows, "gen": gen, "branch": branch, "dcline": dcline}
    columns = {
        "bus": _bus_columns(buses.rows, case.base),
        "gen": at | _gen_columns(gen, case.base),
        "branch": ends | _branch_columns(branch, case.base) | _angle_limits(branch, assume_angle),
        "dcline": terminals | _dcline_columns(dcline, case.base),
    }
    columns["bus"]["reference"] = _references(buses.rows, ends["from"], ends["to"])
    pair = _pairs(branch, columns["branch"], buses.rows["BUS_I"].astype(np.int64))
    return Network(rows, columns, pair)


def pair_ids(bus_ids: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Names such as "4-7"."""
    names = bus_ids.astype(f"U{len(str(bus_ids.max()))}")
    return np.strings.add(np.strings.add(names, "-")[sources], names[targets])


class _Buses:
    """Finds buses by their numbers."""

    def __init__(self, case: Case) -> None:
        bus, numbers = case.bus, case.bus["BUS_I"]
        whole = (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))
        bus.flag("case-bad-value", ~whole, "is not numbered by a whole number", "number buses from 1 up")
        hint = "the types are 1 (PQ), 2 (PV), 3 (reference) and 4 (isolated)"
        bus.flag("case-bad-value", ~np.isin(bus["BUS_TYPE"], (1, 2, 3, 4)), "has BUS_TYPE = {BUS_TYPE}", hint)
        self._numbers, firsts, inverse = np.unique(numbers, return_index=True, return_inverse=True)
        repeated = whole & (firsts[inverse] != bus.positions)
        message = "is listed twice, in rows {first} and {second}"
        hint = "give each bus its own number"
        bus.flag(
            "case-duplicate-bus", repeated, message, hint, first=firsts[inverse] + 1, second=bus.positions + 1
        )
        live = bus["BUS_TYPE"] != ISOLATED
        if not live.any():
            case.findings.fault("case-bad-value", "every bus is isolated (type 4)", None, "correct the types")
        if not (whole.all() and live.any()):
            case.findings.raise_faults()
        self._positions = np.where(live, np.cumsum(live) - 1, -1)[firsts]
        self.rows = bus.only(live)
        if not live.all():
            message = (
                f"left out {np.sum(~live)} of {len(bus)} bus rows, as isolated: {listing(numbers[~live])}"
            )
            case.findings.note("case-dropped", message)

    def connect(self, rows: Rows, status: str, ends: dict[str, str]) -> tuple[Rows, Columns]:
        """The rows in service, and the positions of their buses."""
        rows.require_finite(status)
        on = rows[status] != 0 if rows.kind == "branch" else rows[status] > 0
        kept, columns = on.copy(), {}
        for name, column in ends.items():
            nearest = np.minimum(np.searchsorted(self._numbers, rows[column]), len(self._numbers) - 1)
            known = self._numbers[nearest] == rows[column]
            message = f"names bus {{{column}}}, which is not in the bus matrix"
            rows.flag("case-unknown-bus", on & ~known, message, "add the bus or correct the number")
            columns[name] = self._positions[nearest]
            kept &= known & (columns[name] >= 0)
        for dropped, reason in ((~on, "switched off"), (on & ~kept, "attached to an isolated bus")):
            if dropped.any():
                count = f"{dropped.sum()} of {len(rows)} {rows.kind} rows"
                message = f"left out {count}, as {reason}: {listing(rows.positions[dropped] + 1)}"
                rows.findings.note("case-dropped", message)
        return rows.only(kept), {name: positions[kept] for name, positions in columns.items()}


def _per_unit(rows: Rows, base: float, names: str) -> Columns:
    columns = {name.lower(): rows[name] / base for name in names.split()}
    for name in names.split():
        overflows = np.isfinite(rows[name]) & np.isinf(columns[name.lower()])
        rows.flag(
            "case-bad-value", overflows, f"has {name} = {{{name}}}, too large in per unit", "check baseMVA"
        )
    return columns


def _bus_columns(bus: Rows, base: float) -> Columns:
    bus.require_finite("PD", "QD", "GS", "BS")
    bus.require_limits("VMIN", "VMAX")
    bus.flag("case-bad-value", bus["VMIN"] < 0, "has VMIN = {VMIN}", "a magnitude's least limit is 0")
    return _per_unit(bus, base, "PD QD GS BS") | {"vmin": bus["VMIN"], "vmax": bus["VMAX"]}


def _gen_columns(gen: Rows, base: float) -> Columns:
    gen.require_limits("PMIN", "PMAX")
    gen.require_limits("QMIN", "QMAX")
    return _per_unit(gen, base, "PMIN PMAX QMIN QMAX")


def _branch_columns(branch: Rows, base: float) -> Columns:
    branch.require_finite("BR_R", "BR_X", "BR_B", "TAP", "SHIFT")
    r, x, tap, rate = branch["BR_R"], branch["BR_X"], branch["TAP"], branch["RATE_A"]
    message = "has no impedance: BR_R = {BR_R} and BR_X = {BR_X}"
    branch.flag(
        "case-zero-impedance", r * r + x * x == 0, message, "merge its buses, or give it an impedance"
    )
    hint = "correct the bus numbers, or write it as a shunt"
    branch.flag("case-self-loop", branch["F_BUS"] == branch["T_BUS"], "joins a bus to itself", hint)
    branch.flag("case-bad-value", tap < 0, "has TAP = {TAP}", "give a positive ratio, or 0 for a line")
    branch.flag(
        "case-bad-value", ~(rate >= 0), "has RATE_A = {RATE_A}", "give a positive rating, or 0 for none"
    )
    return {
        "r": r,
        "x": x,
        "b": branch["BR_B"],
        "tap": np.where(tap == 0, 1.0, tap),
        "shift": np.radians(branch["SHIFT"]),
        "rate": np.where((rate == 0) | (rate >= _UNLIMITED_RATE), np.inf, rate / base),
    }


def _angle_limits(branch: Rows, assumed: float | None) -> Columns:
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    if branch.matrix.values.shape[1] == 12:
        message = "has an ANGMIN column but no ANGMAX"
        branch.flag("case-short-row", np.arange(len(branch)) == 0, message, "give 11 columns, or 13")
    else:
        branch.require_limits("ANGMIN", "ANGMAX")
    sound, unset = low <= high, (low == 0) & (high == 0)
    no_low, no_high = unset | (low <= -_TURN), unset | (high >= _TURN)
    reach = np.inf if assumed is None else assumed
    low, high = np.where(no_low, -reach, low), np.where(no_high, reach, high)
    if assumed is not None and (count := np.sum(no_low | no_high)):
        degrees = number_text(assumed)
        branch.findings.assumptions.append(
            f"absent angle limits are taken as +-{degrees} degrees, on {count} of {len(branch)} branches"
        )
        message = (
            f"has ANGMIN = {{ANGMIN}} and ANGMAX = {{ANGMAX}}, which leaves no room within {degrees} degrees"
        )
        branch.flag("case-crossed-limits", sound & (low > high), message, "assume a wider angle")
    return {"angmin": np.radians(low), "angmax": np.radians(high)}


def _dcline_columns(dcline: Rows, base: float) -> Columns:
    dcline.require_finite("LOSS0", "LOSS1")
    for lower, upper in (("PMIN", "PMAX"), ("QMINF", "QMAXF"), ("QMINT", "QMAXT")):
        dcline.require_limits(lower, upper)
    loss1 = dcline["LOSS1"]
    dcline.flag("case-bad-value", loss1 >= 1, "has LOSS1 = {LOSS1}", "it is the fraction lost, below 1")
    columns = _per_unit(dcline, base, "PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0") | {"loss1": loss1}
    # MATPOWER's toggle_dcline puts a negative limit on the to end, where p_to = (1 - loss1) p - loss0.
    for name in ("pmin", "pmax"):
        limit = columns[name]
        columns[name] = np.where(limit < 0, (limit + columns["loss0"]) / (1 - loss1), limit)
    crossed = (columns["pmin"] > columns["pmax"]) & (dcline["PMIN"] <= dcline["PMAX"]) & (loss1 < 1)
    message = "cannot cover LOSS0 = {LOSS0} within PMIN = {PMIN} and PMAX = {PMAX}"
    dcline.flag("case-crossed-limits", crossed, message, "correct the limits")
    return columns


def _islands(count: int, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The least bus of each bus's island. Importing scipy's routine takes longer than reading most grids."""
    labels = np.arange(count)
    while np.any((left := labels[sources]) != (right := labels[targets])):
        np.minimum.at(labels, np.maximum(left, right), np.minimum(left, right))
        while np.any((jumped := labels[labels]) != labels):
            labels = jumped
    return labels


def _references(bus: Rows, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Marks each island's first reference bus, or its first bus if it has none."""
    islands = _islands(len(bus), sources, targets)
    marked = bus["BUS_TYPE"] == REFERENCE
    order = np.argsort(~marked, kind="stable")
    chosen = np.zeros(len(bus), dtype=bool)
    chosen[order[np.unique(islands[order], return_index=True)[1]]] = True
    if (added := chosen & ~marked).any():
        message = f"islands with no reference bus take their first bus: {listing(bus['BUS_I'][added])}"
        bus.findings.note("case-reference-chosen", message)
    if (spare := marked & ~chosen).any():
        bus.findings.assumptions.append(
            "each island keeps one reference bus, which relaxes the problem; "
            f"the angle is left free at bus {listing(bus['BUS_I'][spare])}"
        )
    return chosen.astype(np.float64)


def _pairs(branch: Rows, columns: Columns, bus_ids: np.ndarray) -> Table:
    """The table of pairs, in the order of their first branches. Adds `pair` and `first` to `columns`."""
    sources, targets = columns["from"], columns["to"]
    keys = np.minimum(sources, targets) * len(bus_ids) + np.maximum(sources, targets)
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    is_first = firsts[inverse] == np.arange(len(keys))
    pair = (np.cumsum(is_first) - 1)[firsts[inverse]]
    columns["pair"], columns["first"] = pair, is_first.astype(np.float64)

    along = sources == sources[is_first][pair]
    low = np.where(along, columns["angmin"], -columns["angmax"])
    high = np.where(along, columns["angmax"], -columns["angmin"])
    # A branch whose own limits are at fault has been reported already.
    sound = low <= high
    angmin, angmax = np.full(len(firsts), -np.inf), np.full(len(firsts), np.inf)
    np.maximum.at(angmin, pair[sound], low[sound])
    np.minimum.at(angmax, pair[sound], high[sound])
    for crossed in np.flatnonzero(angmin > angmax)[:5]:
        members = np.flatnonzero((pair == crossed) & sound)
        one, other = sorted((members[low[members].argmax()], members[high[members].argmin()]))
        spans = [
            f"[{np.degrees(columns['angmin'][k]):g}, {np.degrees(columns['angmax'][k]):g}]"
            for k in (one, other)
        ]
        message = f"has angle limits {spans[0]}, but the parallel {branch.label(other)} has {spans[1]}"
        branch.fault("case-crossed-limits", one, message, "no angle meets both; correct the limits")
    ends = {"from": sources[is_first], "to": targets[is_first]}
    return Table(pair_ids(bus_ids, ends["from"], ends["to"]), ends | {"angmin": angmin, "angmax": angmax})
