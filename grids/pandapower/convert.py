"""Turns a pandapower network into ours.

The doubles that pandapower computes for its solver are the problem, so they are taken as cells.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hullc.grids.assembly import dc_limits, joined, without_loops
from hullc.grids.conventions import meant_rate, meant_tap
from hullc.grids.findings import Findings, Origin, listing
from hullc.grids.network import Column, Elements, Network
from hullc.grids.pandapower.costs import Prices
from hullc.grids.pandapower.library import calling_pandapower
from hullc.grids.pandapower.prepared import Prepared
from hullc.grids.pandapower.saved import is_saved_network, saved_network
from hullc.grids.pandapower.screening import Rows, screened
from hullc.grids.service import Buses
from hullc.lowering.ir.enclosure import Enclosure

_GEN_FIELDS = {"pmin": "min_p_mw", "pmax": "max_p_mw", "qmin": "min_q_mvar", "qmax": "max_q_mvar"}


def is_pandapower(data: Mapping[str, Any]) -> bool:
    """A network object, or its parsed JSON."""
    return _is_object(data) or is_saved_network(data)


def _is_object(data: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(data).__mro__)


@np.errstate(all="ignore")
def read_pandapower(data: Mapping[str, Any], name: str) -> Network:
    """An object is left as it is."""
    findings = Findings(name)
    with calling_pandapower(name):
        net = copy.deepcopy(data) if _is_object(data) else saved_network(data, name)
        tables = screened(net, findings)
        prepared = Prepared(net, name)
        prices = Prices(prepared, findings)
        reader = _Reader(prepared, tables, findings)
        base = Enclosure.of_cells(float(prepared.net.sn_mva))
        bus, branch = without_loops(reader.buses.in_service, reader.branches(), base, findings)
        units, rows = zip(*reader.units(), strict=True)
        gen, (dcline, senders) = joined("gen", units, _GEN_FIELDS), reader.dc_lines(base)
        costs = prices.of_generators(gen, np.concatenate(rows)), prices.of_dc_lines(dcline, senders)
    return Network(name, base, bus, gen, branch, dcline, *costs, findings, Findings(name))


def _named(kind: str, ids: np.ndarray, columns: Mapping[str, Column], fields: Mapping[str, str]) -> Elements:
    origin = Origin(kind, f"table '{kind}'", lambda k: f"{kind} {ids[k]}", lambda k: None, fields)
    return Elements(ids, columns, origin, np.arange(len(ids)))


class _Reader:
    def __init__(self, prepared: Prepared, tables: dict[str, Rows], findings: Findings) -> None:
        from pandapower.pypower import idx_brch, idx_bus

        self._prepared, self._tables, self._findings = prepared, tables, findings
        self._branch_names = prepared.branch_names()
        self._ends = {"from": prepared.branch[:, idx_brch.F_BUS], "to": prepared.branch[:, idx_brch.T_BUS]}
        self._ends = {end: rows.astype(np.int64) for end, rows in self._ends.items()}
        self._names, named = self._bus_names()
        matrix = prepared.bus[named]
        columns = {
            name: matrix[:, getattr(idx_bus, name.upper())]
            for name in ("pd", "qd", "gs", "bs", "vmin", "vmax")
        }
        columns["reference"] = 1.0 * (matrix[:, idx_bus.BUS_TYPE] == idx_bus.REF)
        bus = _named("bus", self._names[named], columns, {"vmin": "min_vm_pu", "vmax": "max_vm_pu"})
        self.buses = Buses(bus, named < prepared.live_buses, findings)
        self._state_buses()

    def _bus_names(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row, and the rows that have one. A bus that pandapower made is named by its element."""
        prepared, index = self._prepared, self._tables["bus"].frame.index.to_numpy()
        names = np.full(len(prepared.bus), "", dtype=object)
        for end, rows in self._ends.items():
            names[rows] = np.strings.add(self._branch_names, f"_{end}")
        for kind in ("trafo3w", "xward"):
            names[prepared.bus_rows(kind)] = [f"{kind}_{label}" for label in self._tables[kind].frame.index]
        names[prepared.bus_rows("bus")[~prepared.merged]] = index[~prepared.merged].astype(str)
        named = np.flatnonzero(names != "")
        if len(named) > np.count_nonzero(~prepared.merged):
            return names.astype(str), named
        return np.where(names == "", "-1", names).astype(str).astype(np.int64), named

    def _state_buses(self) -> None:
        prepared, bus, live = self._prepared, self._tables["bus"], self.buses.in_service
        rows, stated = prepared.bus_rows("bus"), self._findings.assumptions
        bus.assume(bus.on & (rows >= prepared.live_buses), "what no slack reaches is left out, with its load")
        moves = [
            f"{label} into {self._names[row]}"
            for label, row in zip(bus.frame.index[prepared.merged], rows[prepared.merged], strict=True)
        ]
        if moves:
            stated.append(
                "as in runopp, closed switches merge buses, under the voltage limits of the one that stays: "
                + listing(moves)
            )
        if (fixed := live["vmin"] == live["vmax"]).any():
            stated.append(f"as in runopp, the voltage is fixed at bus {listing(live.ids[fixed])}")
        if (made := ~np.isin(live.ids.astype(str), bus.frame.index.to_numpy().astype(str))).any():
            stated.append(
                f"as in runopp, star points and open ends have voltage limits too: {listing(live.ids[made])}"
            )

    def branches(self) -> Elements:
        from pandapower.pypower import idx_brch

        def column(name: str) -> np.ndarray:
            return self._prepared.branch[:, getattr(idx_brch, name)]

        g, more_g, more_b = (Enclosure.of_cells(column(name)) for name in ("BR_G", "BR_G_ASYM", "BR_B_ASYM"))
        columns: dict[str, Column] = {
            **{name: column(f"BR_{name.upper()}") for name in "rxb"},
            "_g_from": g / 2,
            "_g_to": (g + more_g) / 2,
            "_b_to": more_b / 2,
            "tap": meant_tap(column("TAP")),
            "shift": column("SHIFT"),
            # runopp reads every rating as one of current.
            "_imax": meant_rate(np.nan_to_num(column("RATE_A"), posinf=0.0)),
        }
        elements = _named("branch", self._branch_names, columns, {})
        ends = {end: self._names[rows] for end, rows in self._ends.items()}
        return joined("branch", [self.buses.connect(elements, column("BR_STATUS") != 0, ends)])

    def _limits(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Of those generators. pandapower's stand-in for no limit is none."""
        from pandapower.pypower import idx_gen

        limits = {name: self._prepared.gen[rows, getattr(idx_gen, name.upper())] for name in _GEN_FIELDS}
        return {
            name: np.where(abs(each) == self._prepared.unlimited, each * np.inf, each)
            for name, each in limits.items()
        }

    def _bus_of(self, labels: Any) -> np.ndarray:
        return self._names[self._prepared.lookups["bus"][labels.to_numpy(dtype=np.int64)]]

    def units(self) -> Iterator[tuple[Elements, np.ndarray]]:
        """Each kind that can be dispatched, with its rows among the prepared generators."""
        for kind in ("ext_grid", "gen", "sgen", "load", "storage", "xward"):
            table = Rows(kind, self._prepared.net[kind], self._findings)
            rows, listed = self._prepared.gen_rows(kind), table.marked("controllable")
            if kind in ("ext_grid", "gen", "xward"):
                listed = np.arange(len(rows)) < (self._prepared.plain_gens if kind == "gen" else len(rows))
            ids = np.array([f"{kind}_{label}" for label in table.frame.index], dtype=str)
            at = (
                self._names[self._prepared.bus_rows(kind)]
                if kind == "xward"
                else self._bus_of(table.frame.bus)
            )
            units = Elements(ids, self._limits(rows), table.origin, np.arange(len(ids))).only(listed)
            units = self.buses.connect(units, table.on[listed], {"bus": at[listed]})
            yield units, rows[units.records]

    def dc_lines(self, base: Enclosure) -> tuple[Elements, np.ndarray]:
        """With the rows of the generators at their from ends.

        runopp ties a line's two generators by (1 + loss_percent/100) p_to + p_from = -loss_mw, in per unit.
        """
        table, frame = self._tables["dcline"], self._tables["dcline"].frame
        receivers, senders = self._prepared.gen_rows("gen")[self._prepared.plain_gens :].reshape(-1, 2).T
        message, hint = (
            "has only one end that a slack reaches",
            "give the other side an ext_grid, or a slack gen",
        )
        table.flag("case-bad-value", (receivers < 0) != (senders < 0), message, hint)
        share, fixed = (
            Enclosure.of_cells(table.numbers("loss_percent")) / 100,
            Enclosure.of_cells(table.numbers("loss_mw")),
        )
        table.flag(
            "case-bad-value",
            table.on & ((share.value < 0) | (fixed.value < 0)),
            "has {}",
            "a loss is not negative",
            "loss_percent",
            "loss_mw",
        )
        table.assume(table.on & (fixed.value != 0) & (base.value != 1), "loss_mw counts in units of sn_mva")
        near, far = (
            {name: Enclosure.of_cells(each) for name, each in self._limits(rows).items()}
            for rows in (senders, receivers)
        )
        columns = dc_limits(
            (-near["pmax"], -near["pmin"]),
            (far["pmin"], far["pmax"]),
            fixed * base / (1.0 + share),
            share / (1.0 + share),
        )
        columns |= {
            f"{name}{end}": each[name] for end, each in (("f", near), ("t", far)) for name in ("qmin", "qmax")
        }
        ids = np.array([f"dcline_{label}" for label in frame.index], dtype=str)
        lines = Elements(ids, columns, table.origin, np.arange(len(ids)))
        lines = self.buses.connect(
            lines, table.on, {end: self._bus_of(frame[f"{end}_bus"]) for end in ("from", "to")}
        )
        return lines, senders[lines.records]
