"""Checks a network's buses, generators, branches and DC lines, and puts them in per unit and radians."""

from __future__ import annotations

import numpy as np

from hullc.grids.checks import ColumnChecks
from hullc.grids.columnar import Columns, with_columns
from hullc.grids.conventions import TURN
from hullc.grids.findings import Findings, listing, number_text
from hullc.grids.islands import idle_angles, references
from hullc.grids.network import END_SHUNTS, Elements, Network
from hullc.grids.pairs import pair_tables
from hullc.lowering.data.cells import cell_of
from hullc.lowering.ir.enclosure import PI, Enclosure
from hullc.lowering.ir.tables import Table

_DEGREE = PI / 180.0


def element_tables(network: Network, assume_angle: float | None, findings: Findings) -> dict[str, Table]:
    """The table of each kind of element, and that of the pairs."""
    bus, gen, branch, dcline = network.bus, network.gen, network.branch, network.dcline
    base = network.base
    tables = {
        "bus": _table(bus, "", _bus_columns(bus, base, findings)),
        "gen": _table(gen, "bus", _gen_columns(gen, base, findings)),
        "branch": _table(
            branch,
            "from to",
            _branch_columns(branch, base, findings) | _angle_limits(branch, assume_angle, findings),
        ),
        "dcline": _table(dcline, "from to", _dcline_columns(dcline, base, findings)),
    }
    reference = references(bus, branch, findings)
    tables["bus"] = with_columns(tables["bus"], {"reference": reference})
    if (angles := idle_angles(reference, branch)) is not None:
        tables["bus"] = with_columns(tables["bus"], {"_idle_angle": np.radians(angles)})
    tables["branch"], tables["pair"] = pair_tables(branch, tables["branch"], bus.ids, findings)
    return tables


def _table(elements: Elements, ends: str, columns: Columns) -> Table:
    return with_columns(Table(elements.ids, {name: elements[name] for name in ends.split()}), columns)


def _per_unit(checks: ColumnChecks, base: Enclosure, names: str) -> dict[str, Enclosure]:
    columns = {name: checks.rows.enclosure(name) / base for name in names.split()}
    for name, column in columns.items():
        overflows = np.isfinite(checks.rows[name]) & np.isinf(column.value)
        checks.flag("case-bad-value", overflows, f"has {{{name}}}, too large in per unit", "check baseMVA")
    return columns


def _bus_columns(bus: Elements, base: Enclosure, findings: Findings) -> Columns:
    checks = ColumnChecks(bus, findings)
    checks.require_finite("pd", "qd", "gs", "bs")
    checks.require_limits("vmin", "vmax")
    checks.flag("case-bad-value", bus["vmin"] < 0, "has {vmin}", "a magnitude's least limit is 0")
    return {
        **_per_unit(checks, base, "pd qd gs bs"),
        "vmin": bus.columns["vmin"],
        "vmax": bus.columns["vmax"],
    }


def _gen_columns(gen: Elements, base: Enclosure, findings: Findings) -> Columns:
    checks = ColumnChecks(gen, findings)
    checks.require_limits("pmin", "pmax")
    checks.require_limits("qmin", "qmax")
    return {**_per_unit(checks, base, "pmin pmax qmin qmax")}


def _branch_columns(branch: Elements, base: Enclosure, findings: Findings) -> Columns:
    checks = ColumnChecks(branch, findings)
    admittances = ["r", "x", "b", *(name for name in END_SHUNTS if name in branch.columns)]
    checks.require_finite(*admittances, "tap", "shift")
    r, x = branch["r"], branch["x"]
    hint = "merge its buses, or give it an impedance"
    checks.flag("case-zero-impedance", r * r + x * x == 0, "has no impedance: {r} and {x}", hint)
    hint = "correct the bus numbers, or write it as a shunt"
    checks.flag("case-self-loop", branch["from"] == branch["to"], "joins a bus to itself", hint)
    hint = f"give a positive ratio, or {branch.origin.spell('tap', 1)} for a line"
    checks.flag("case-bad-value", branch["tap"] <= 0, "has {tap}", hint)
    return {
        **{name: branch.columns[name] for name in admittances},
        "tap": branch.enclosure("tap"),
        "shift": branch.enclosure("shift") * _DEGREE,
        **{name: _rating(checks, name, base) for name in ("rate", "_imax") if name in branch.columns},
    }


def _rating(checks: ColumnChecks, name: str, base: Enclosure) -> Enclosure:
    branch = checks.rows
    hint = f"give a positive rating, or {branch.origin.spell(name, np.inf)} for none"
    checks.flag("case-bad-value", ~(branch[name] >= 0), f"has {{{name}}}", hint)
    return Enclosure.where(branch[name] == np.inf, Enclosure.exact(np.inf), branch.enclosure(name) / base)


def _angle_limits(branch: Elements, assumed: float | None, findings: Findings) -> Columns:
    checks = ColumnChecks(branch, findings)
    checks.require_limits("angmin", "angmax")
    low, high = branch["angmin"], branch["angmax"]
    no_low, no_high = low == -np.inf, high == np.inf
    reach = Enclosure.of_cells(np.inf if assumed is None else cell_of(assumed))
    # A branch that carries nothing has its shift for its angle. A range without that is no likely one.
    shift = branch.enclosure("shift") - TURN * np.round(branch["shift"] / TURN)
    shifted = (np.abs(shift.value) >= reach.value) & (no_low | no_high)
    least = Enclosure.where(
        no_low, Enclosure.where(shifted, shift - reach, -reach), branch.enclosure("angmin")
    )
    most = Enclosure.where(
        no_high, Enclosure.where(shifted, shift + reach, reach), branch.enclosure("angmax")
    )
    if assumed is not None and (count := np.sum(no_low | no_high)):
        degrees = number_text(float(assumed))
        assumption = (
            f"absent angle limits are taken as +-{degrees} degrees, on {count} of {len(branch)} branches"
        )
        if shifted.any():
            pairs = zip(branch.ids[shifted].tolist(), shift.value[shifted].tolist(), strict=True)
            listed = listing([f"{name} ({number_text(angle)} degrees)" for name, angle in pairs])
            assumption += f", and about the phase shift on branch {listed}"
        findings.assumptions.append(assumption)
        message = f"has {{angmin}} and {{angmax}}, which leaves no room within {degrees} degrees"
        crossed = (low <= high) & (least.value > most.value)
        checks.flag("case-crossed-limits", crossed, message, "assume a wider angle")
    return {"angmin": least * _DEGREE, "angmax": most * _DEGREE}


def _dcline_columns(dcline: Elements, base: Enclosure, findings: Findings) -> Columns:
    checks = ColumnChecks(dcline, findings)
    checks.require_finite("loss0", "loss1")
    for lower, upper in (("pmin", "pmax"), ("qminf", "qmaxf"), ("qmint", "qmaxt")):
        checks.require_limits(lower, upper)
    loss1 = dcline["loss1"]
    checks.flag("case-bad-value", loss1 >= 1, "has {loss1}", "it is the fraction lost, below 1")
    columns = _per_unit(checks, base, "pmin pmax qminf qmaxf qmint qmaxt loss0")
    columns["loss1"] = dcline.enclosure("loss1")
    checks.require_decided("loss1", 1)
    # The table limits p, at the from end. A negative limit is on p_to = (1 - loss1) p - loss0.
    for name in ("pmin", "pmax"):
        checks.require_decided(name, 0)
        limit = columns[name]
        sent = (limit + columns["loss0"]) / (1.0 - columns["loss1"])
        columns[name] = Enclosure.where(dcline[name] < 0, sent, limit)
    crossed = (
        (columns["pmin"].value > columns["pmax"].value) & (dcline["pmin"] <= dcline["pmax"]) & (loss1 < 1)
    )
    checks.flag(
        "case-crossed-limits", crossed, "cannot cover {loss0} within {pmin} and {pmax}", "correct the limits"
    )
    return {**columns}
