"""Reads the network data of PowerModels.jl, as the problem that its `solve_opf` has."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from hullc.grammar.diagnostics import refusal
from hullc.grids import limits
from hullc.grids.assembly import dc_limits, joined, listed_costs, with_attached, without_loops
from hullc.grids.conventions import TURN, meant_angles, meant_rate, meant_tap
from hullc.grids.findings import Findings, Origin, listing
from hullc.grids.graphs import island_labels
from hullc.grids.lower_hull import lower_hull
from hullc.grids.network import Column, Costs, Elements, Network
from hullc.grids.records import Records
from hullc.grids.service import Buses
from hullc.lowering.data.cells import cell_of
from hullc.lowering.data.functions import power
from hullc.lowering.ir.enclosure import PI, Enclosure

_KINDS = ("bus", "load", "shunt", "gen", "branch", "dcline", "switch", "storage")
_REFERENCE, _ISOLATED = 3, 4
# In per unit: how far past a limit PowerModels carries a cost curve that stops short of it.
_OVERSHOOT = 0.01
_ENDS = {"from": "f_bus", "to": "t_bus"}
_END_SHUNTS = {"_g_from": "g_fr", "_b_from": "b_fr", "_g_to": "g_to", "_b_to": "b_to"}


def is_powermodels(data: Mapping[str, Any]) -> bool:
    return "per_unit" in data or "multinetwork" in data or isinstance(data.get("bus"), Mapping)


# NaN and overflow are found and reported by row, so numpy's warnings would only be noise.
@np.errstate(all="ignore")
def read_powermodels(data: Mapping[str, Any], name: str) -> Network:
    findings = Findings(name)
    reader = _Reader(data, findings)
    bus = with_attached(reader.bus, [reader.attached("load", "pd qd"), reader.attached("shunt", "gs bs")])
    gen, branch, dcline = reader.generators(), reader.branches(), reader.dc_lines()
    if reader.is_merged:
        bus, branch = without_loops(bus, branch, reader.base, findings)
    costs = reader.costs("gen", gen), reader.costs("dcline", dcline)
    storage = reader.lists["storage"]
    hint = "a bound without it could be wrong; set its status to 0, and see `--with storage`"
    storage.flag("case-unsupported-feature", storage.cells("status", 1) != 0, "is in service", hint)
    if unread := [str(key)[:40] for key, value in data.items() if _is_list(value) and key not in _KINDS]:
        findings.note("case-unused-field", f"these fields are not part of the problem: {listing(unread)}")
    return Network(name, reader.base, bus, gen, branch, dcline, *costs, findings, Findings(name))


def _is_list(value: object) -> bool:
    return isinstance(value, Mapping) and any(isinstance(row, Mapping) for row in value.values())


def _number(field: Any) -> float:
    """Julia's writers give an infinite limit as null, which is no field, or by its name."""
    if isinstance(field, Real) or field in ("Inf", "-Inf", "Infinity", "-Infinity", "inf", "-inf"):
        return cell_of(field)
    raise ValueError(field)


def _records(kind: str, listed: object, findings: Findings) -> Records:
    """In the order of their keys, which JSON does not keep."""
    listed = listed or {}
    if not isinstance(listed, Mapping) or not all(isinstance(row, Mapping) for row in listed.values()):
        hint = 'write it as {"1": {...}, "2": {...}}'
        raise refusal("case-bad-value", f"'{kind}' is not an object of components", findings.name, hint)
    if len(listed) > limits.ROWS:
        raise limits.exceeded(f"components in '{kind}'", limits.ROWS, findings.name)
    for key in map(str, listed):
        if not (key.isascii() and key.isdecimal() and len(key) < 16 and key == str(int(key))):
            message = f"{kind} {key[:40]!r} is not named by a whole number"
            raise refusal("case-bad-value", message, findings.name, "its key is its index")
    keys = sorted(listed, key=int)
    origin = Origin(kind, f"'{kind}' data", lambda k: f"{kind} {keys[k]}", lambda k: None)
    ids = np.array(list(map(int, keys)), dtype=np.int64)
    return Records(origin, [listed[key] for key in keys], ids, np.arange(len(keys)), _number, findings)


class _Reader:
    def __init__(self, data: Mapping[str, Any], findings: Findings) -> None:
        self._findings, self._per_unit = findings, data.get("per_unit")
        self.base = _base(data, findings)
        self.lists = {kind: _records(kind, data.get(kind), findings) for kind in _KINDS}
        bus = self.lists["bus"]
        types = bus.whole("bus_type", None, range(1, 5))
        bus.flag(
            "case-bad-value",
            bus.given("bus_i") & (bus.cells("bus_i", 0) != bus.ids),
            "has {bus_i}",
            "it is its key",
        )
        if (types == _ISOLATED).all():
            findings.fault(
                "case-missing-field", "the case has no bus in service", None, "check its 'bus' data"
            )
        findings.raise_faults()
        columns = {
            "vmin": bus.cells("vmin"),
            "vmax": bus.cells("vmax", np.inf),
            "reference": 1.0 * (types == _REFERENCE),
        }
        self._buses = Buses(bus.elements(columns), types != _ISOLATED, findings)
        self.bus, self._merged = self._across_switches(self._buses.in_service)
        self.is_merged = len(self.bus) < len(self._merged)

    def _across_switches(self, bus: Elements) -> tuple[Elements, np.ndarray]:
        """The buses that closed switches make, each named by its first; and which of them each bus is in."""
        switch = self.lists["switch"]
        closed = (switch.cells("status", 1) != 0) & (switch.cells("state") != 0)
        columns = {
            "rating": np.minimum(*(switch.cells(f"{x}_rating", np.inf) for x in ("thermal", "current")))
        }
        ends = {end: switch.whole(field) for end, field in _ENDS.items()}
        ties = self._buses.connect(switch.elements(columns), closed, ends)
        if not len(ties):
            return bus, np.arange(len(bus))
        firsts, group = np.unique(island_labels(len(bus), ties["from"], ties["to"]), return_inverse=True)
        merged = bus.only(firsts)
        for name, combine in (("vmin", np.maximum), ("vmax", np.minimum), ("reference", np.maximum)):
            combine.at(merged[name], group, bus[name])
        gone = np.setdiff1d(np.arange(len(bus)), firsts)
        moves = [f"{bus.ids[k]} into {merged.ids[group[k]]}" for k in gone]
        self._findings.assumptions.append(f"closed switches merge bus {listing(moves)}")
        if (rated := ties["rating"] < np.inf).any():
            self._findings.leave_out(
                f"ratings are left out, which relaxes the problem: switch {listing(ties.ids[rated])}"
            )
        return merged, group

    def _connect(
        self, records: Records, columns: Mapping[str, Column], status: str, ends: Mapping[str, str]
    ) -> Elements:
        numbers = {end: records.whole(field) for end, field in ends.items()}
        elements = self._buses.connect(records.elements(columns), records.cells(status, 1) != 0, numbers)
        return elements.with_columns({end: self._merged[elements[end]] for end in ends})

    def _power(self, records: Records, name: str, default: float | None = None) -> Enclosure:
        """In MW or MVAr."""
        given = records.enclosure(name, default)
        return given * self.base if self._per_unit else given

    def _limit(self, records: Records, name: str) -> Enclosure:
        """It is needed, but may be null."""
        absent = np.array([name not in records.rows[k] for k in records.positions], dtype=bool)
        records.flag("case-missing-field", absent, f"has no {name}", "give null for no limit")
        return self._power(records, name, np.inf if "max" in name else -np.inf)

    def _degrees(self, records: Records, name: str, default: float) -> Enclosure:
        given = records.enclosure(name, default)
        return given * 180.0 / PI if self._per_unit else given

    def attached(self, kind: str, names: str) -> Elements:
        records = self.lists[kind]
        columns = {name: self._power(records, name) for name in names.split()}
        return self._connect(records, columns, "status", {"bus": f"{kind}_bus"})

    def generators(self) -> Elements:
        gen = self.lists["gen"]
        columns = {name: self._limit(gen, name) for name in ("pmin", "pmax", "qmin", "qmax")}
        return self._connect(gen, columns, "gen_status", {"bus": "gen_bus"})

    def branches(self) -> Elements:
        branch = self.lists["branch"]
        low, high = self._degrees(branch, "angmin", -np.inf), self._degrees(branch, "angmax", np.inf)
        # A whole turn in radians has been rounded, perhaps downward.
        low, high = (
            Enclosure.where(np.abs(each.value) > TURN - 1e-3, Enclosure.exact(each.value * np.inf), each)
            for each in (low, high)
        )
        columns: dict[str, Column] = {
            "r": branch.cells("br_r"),
            "x": branch.cells("br_x"),
            **{name: branch.cells(field, 0) for name, field in _END_SHUNTS.items()},
            "tap": meant_tap(branch.cells("tap", 1)),
            "shift": self._degrees(branch, "shift", 0),
            "rate": meant_rate(self._power(branch, "rate_a", np.inf)),
            **meant_angles(low, high),
        }
        hint = "give b_fr and b_to, as PowerModels has since version 0.6"
        branch.flag("case-version", branch.given("br_b") & ~branch.given("b_fr"), "has {br_b}", hint)
        elements = self._connect(branch, columns, "br_status", _ENDS)
        kept = branch.only(elements.records)
        is_wide = (elements["angmin"] <= -90) | (elements["angmax"] >= 90)
        kept.assume(
            is_wide,
            "angle limits stay as they are, where PowerModels' parser would narrow them to 60 degrees",
        )
        # solve_opf takes it only as a box on the active and reactive flows, which rate_a usually implies.
        top = np.maximum(*(self.bus["vmax"][elements[end]] for end in _ENDS))
        if (boxed := self._power(kept, "c_rating_a", np.inf).value * top < elements["rate"]).any():
            self._findings.leave_out(
                f"c_rating_a is left out, which relaxes the problem: branch {listing(kept.ids[boxed])}"
            )
        return joined("branch", [elements], {"r": "br_r", "x": "br_x", "rate": "rate_a", **_END_SHUNTS})

    def dc_lines(self) -> Elements:
        """All its powers are those drawn from the buses."""
        line = self.lists["dcline"]
        loss0, loss1 = self._power(line, "loss0"), line.enclosure("loss1")
        line.flag("case-bad-value", loss0.value < 0, "has {loss0}", "a loss is not negative")
        sent = self._limit(line, "pminf"), self._limit(line, "pmaxf")
        columns = dc_limits(sent, (-self._limit(line, "pmaxt"), -self._limit(line, "pmint")), loss0, loss1)
        for end in "ft":
            columns[f"qmin{end}"] = -self._limit(line, f"qmax{end}")
            columns[f"qmax{end}"] = -self._limit(line, f"qmin{end}")
        return self._connect(line, columns, "br_status", _ENDS)

    def costs(self, kind: str, elements: Elements) -> Costs:
        """Model 1 lists points, and 2 a polynomial from its highest term down."""
        records = self.lists[kind].only(elements.records)
        priced = np.flatnonzero(records.given("cost"))
        records = records.only(priced)
        is_curve = records.whole("model", None, range(1, 3)) == 1
        rows = list(map(_cost_cells, records.fields("cost"), is_curve))
        hint = f"give a list of at most {limits.COST_TERMS} terms, or of two or more pairs of power and money"
        records.flag("case-bad-cost", np.array([row is None for row in rows], dtype=bool), "has {cost}", hint)
        terms = [[] if curve or not row else row[::-1] for row, curve in zip(rows, is_curve, strict=True)]
        points = [row if curve and row else [] for row, curve in zip(rows, is_curve, strict=True)]
        end, overshoot = (
            "f" * (kind == "dcline"),
            _OVERSHOOT * (1 if self._per_unit else float(self.base.value)),
        )
        ranges = zip(records.cells(f"pmin{end}", -np.inf), records.cells(f"pmax{end}", np.inf), strict=True)
        given, points = (
            points,
            [_mixed(row, *each, overshoot) for row, each in zip(points, ranges, strict=True)],
        )
        records.assume(
            np.array([old != new for old, new in zip(given, points, strict=True)], dtype=bool),
            "as in solve_opf, a cost that is not convex is the lower hull of its points",
        )
        costs = listed_costs(elements.origin, records.positions, priced, terms, points)
        if not self._per_unit:
            return costs
        degrees = Enclosure.exact(np.arange(costs.coefficients.value.shape[1], dtype=float))
        return replace(
            costs, coefficients=costs.coefficients / power(self.base, degrees), power=costs.power * self.base
        )


def _base(data: Mapping[str, Any], findings: Findings) -> Enclosure:
    if data.get("multinetwork") or "conductors" in data or "conductor_ids" in data:
        message = "the data holds several networks or several conductors"
        raise refusal("case-unsupported-feature", message, findings.name, "give one network; see --scenarios")
    origin = Origin("case", "case", lambda k: "the case", lambda k: None)
    case = Records(origin, [data], np.zeros(1), np.arange(1), _number, findings)
    base = case.enclosure("baseMVA")
    case.flag(
        "case-bad-value", ~((base.value > 0) & (base.value < np.inf)), "has {baseMVA}", "it is usually 100"
    )
    case.whole("per_unit", None, range(2))
    return base[0]


def _mixed(cells: list[float], low: float, high: float, overshoot: float) -> list[float]:
    """The curve that solve_opf minimises, which takes any convex combination of the points.

    Its points are those of the segments that reach into [low, high], with the outer two carried past a
    limit that they fall short of. A curve that is convex, or that will be refused, is left as it is.
    """
    x, y = np.reshape(list(dict.fromkeys(zip(cells[0::2], cells[1::2], strict=True))), (-1, 2)).T
    slopes = np.diff(y) / np.diff(x)
    if not ((np.diff(x) > 0).all() and (np.diff(slopes) < 0).any() and low <= high):
        return cells
    first, last = np.searchsorted(x[1:-1], low), np.searchsorted(x[1:-1], high, "right")
    for point, segment, limit, side in ((0, 0, low, -1), (-1, -1, high, 1)):
        if 0 < side * (limit - x[point]) < np.inf:
            y[point] += slopes[segment] * (limit + side * overshoot - x[point])
            x[point] = limit + side * overshoot
    points = list(zip(x.tolist(), y.tolist(), strict=True))[first : last + 2]
    return [cell for point in lower_hull(points) for cell in point]


def _cost_cells(cost: object, is_curve: bool) -> list[float] | None:
    if not isinstance(cost, list | tuple | np.ndarray) or len(cost) > limits.COST_TERMS * (1 + is_curve):
        return None
    try:
        cells = list(map(_number, cost))
    except (ValueError, OverflowError):
        return None
    is_whole = not is_curve or (len(cells) >= 4 and len(cells) % 2 == 0)
    return cells if is_whole and all(map(math.isfinite, cells)) else None
