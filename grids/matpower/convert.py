"""Turns a case into the network, which leaves MATPOWER's conventions behind."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.grids.checks import ColumnChecks
from hullc.grids.conventions import TURN, UNLIMITED_RATE, meant_angles, meant_rate, meant_tap
from hullc.grids.findings import Findings, listing
from hullc.grids.matpower.case import Case, Rows
from hullc.grids.matpower.columns import FIELDS, ISOLATED, REFERENCE
from hullc.grids.matpower.costs import read_costs
from hullc.grids.matpower.extensions import check_extensions
from hullc.grids.network import Column, Elements, Network
from hullc.grids.service import Buses

_ENDS = {"from": "F_BUS", "to": "T_BUS"}


# NaN and overflow are found and reported by row, so numpy's warnings would only be noise.
@np.errstate(all="ignore")
def to_network(case: Case) -> Network:
    """The `records` of each kind of element are its rows in the case, so results can be put back there."""
    findings, further = Findings(case.findings.name), Findings(case.findings.name)
    findings.extend(case.findings)
    case = case.reporting_to(findings)
    buses = _buses(case.bus)
    gen = _in_service(buses, case.gen, "GEN_STATUS", {"bus": "GEN_BUS"})
    branch = _in_service(buses, case.branch, "BR_STATUS", _ENDS)
    dcline = _in_service(buses, case.dcline, "BR_STATUS", _ENDS)
    rows = case.branch.only(branch.records)
    branch = branch.with_columns(_tap_and_rate(rows) | _angle_limits(rows))

    case = case.reporting_to(further)
    gen_costs = read_costs(case.gencost, case.gen, gen, copies=(1, 2))
    dcline_costs = read_costs(case.dclinecost, case.dcline, dcline, copies=(1,))
    live = {"bus": buses.in_service, "gen": gen, "branch": branch, "dcline": dcline}
    check_extensions(case, {kind: getattr(case, kind).only(kept.records) for kind, kept in live.items()})
    return Network(
        findings.name,
        case.base,
        buses.in_service,
        gen,
        branch,
        dcline,
        gen_costs,
        dcline_costs,
        findings,
        further,
    )


def _buses(bus: Rows) -> Buses:
    numbers, types, findings = bus["BUS_I"], bus["BUS_TYPE"], bus.findings
    whole = (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))
    bus.flag("case-bad-value", ~whole, "is not numbered by a whole number", "number buses from 1 up")
    hint = "the types are 1 (PQ), 2 (PV), 3 (reference) and 4 (isolated)"
    numbered = np.isfinite(types) & (types == np.floor(types))
    bus.flag("case-bad-value", ~numbered, "has BUS_TYPE = {BUS_TYPE}", hint)
    if (unknown := numbered & ~np.isin(types, (1, 2, 3, 4))).any():
        message = f"buses of a type other than 1 to 4 are read as ordinary ones: {listing(numbers[unknown])}"
        findings.note("case-unknown-type", message)
    live = types != ISOLATED
    if not live.any():
        findings.fault("case-bad-value", "every bus is isolated (type 4)", None, "correct the types")
    if not (whole.all() and live.any()):
        findings.raise_faults()
    elements = bus.elements(FIELDS["bus"]).with_columns(
        {"reference": (types == REFERENCE).astype(np.float64)}
    )
    return Buses(replace(elements, ids=numbers.astype(np.int64)), live, findings)


def _in_service(buses: Buses, rows: Rows, status: str, ends: dict[str, str]) -> Elements:
    checks = _checks(rows, status)
    checks.require_finite(status)
    checks.require_decided(status, 0)
    on = rows[status] != 0 if rows.kind == "branch" else rows[status] > 0
    return buses.connect(
        rows.elements(FIELDS[rows.kind]), on, {end: rows[column] for end, column in ends.items()}
    )


def _tap_and_rate(branch: Rows) -> dict[str, Column]:
    _checks(branch, "TAP").require_decided("TAP", 0)
    _checks(branch, "RATE_A").require_decided("RATE_A", 0, UNLIMITED_RATE)
    return {"tap": meant_tap(branch.unchanged("TAP")), "rate": meant_rate(branch.unchanged("RATE_A"))}


def _angle_limits(branch: Rows) -> dict[str, Column]:
    if is_short := branch.matrix.values.shape[1] == 12:
        message = "has an ANGMIN column but no ANGMAX"
        branch.flag("case-short-row", np.arange(len(branch)) == 0, message, "give 11 columns, or 13")
    _checks(branch, "ANGMIN").require_decided("ANGMIN", 0, -TURN)
    _checks(branch, "ANGMAX").require_decided("ANGMAX", 0, TURN)
    return meant_angles(branch.unchanged("ANGMIN"), branch.unchanged("ANGMAX"), is_short)


def _checks(rows: Rows, column: str) -> ColumnChecks:
    return ColumnChecks(rows.elements({column: column}), rows.findings)
