"""The matrices that `runopp` hands to its solver, with the network's own names for their rows.

pandapower has no public way to get them, so these are the steps of `runopp` up to the solve.
"""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from hullc.grammar.diagnostics import refusal

_SIDES = ("hv", "mv", "lv")


class Prepared:
    """`bus`, `gen` and `branch` are in MATPOWER's columns, and have the rows that are out of service too.

    It changes `net`, which gains two generators at the end for each DC line: that of its to end first.
    """

    def __init__(self, net: Any, name: str) -> None:
        from pandapower.auxiliary import _add_auxiliary_elements, _init_runopp_options
        from pandapower.opf.validate_opf_input import _check_necessary_opf_parameters
        from pandapower.pd2ppc import _pd2ppc

        _check_necessary_opf_parameters(net, logging.getLogger("pandapower"))
        # These are its defaults, but for `delta`, by which it widens every limit to help its solver.
        _init_runopp_options(
            net,
            calculate_voltage_angles=True,
            check_connectivity=True,
            switch_rx_ratio=2,
            delta=0.0,
            init="flat",
            numba=False,
            trafo3w_losses="hv",
        )
        self.net, self._name, self.plain_gens = net, name, len(net.gen)
        _add_auxiliary_elements(net)
        # Lookups that an earlier run has left would serve for a kind of element that has no rows now.
        net._pd2ppc_lookups = dict.fromkeys(net._pd2ppc_lookups)
        whole, self._live = _pd2ppc(net)
        self.bus, self.gen, self.branch = (whole[kind].real for kind in ("bus", "gen", "branch"))
        self.live_buses, self.lookups = len(self._live["bus"]), net._pd2ppc_lookups
        self.unlimited = net._options["p_lim_default"]

    def bus_rows(self, kind: str) -> np.ndarray:
        """For each bus; or for each element, that of the bus which pandapower has made for it."""
        made = self.lookups["aux"].get(kind, np.zeros(0, dtype=np.int64))
        return self.lookups["bus"][self.net.bus.index.to_numpy() if kind == "bus" else made]

    @property
    def merged(self) -> np.ndarray:
        """Whether a closed switch has put each bus into another."""
        return self.lookups["merged_bus"][self.net.bus.index.to_numpy()]

    def gen_rows(self, kind: str) -> np.ndarray:
        """For each row of the table; -1 if it is not dispatched."""
        key = f"{kind}_controllable" if kind in ("sgen", "load", "storage") else kind
        rows = np.full(len(self.net[kind]), -1)
        if key in self.net._gen_order:
            rows[self.net._is_elements[key]] = np.arange(*self.net._gen_order[key])
        return rows

    def branch_names(self) -> np.ndarray:
        names = []
        for kind in self.lookups["branch"]:
            index = self.net[kind].index
            index = index[self.net._impedance_bb_switches] if kind == "switch" else index
            endings = [f"_{side}" for side in _SIDES] if kind == "trafo3w" else [""]
            names += [f"{kind}_{label}{ending}" for ending in endings for label in index]
        return np.array(names, dtype=str)

    def gencost(self) -> np.ndarray:
        """Refuses a cost that has landed on another unit than its own.

        pandapower gives the position -1 to a unit that it does not dispatch, and so the last unit gets its
        cost unless a later row covers that up. It passes over a unit that is beyond its lookup.
        """
        from pandapower.opf.make_objective import _get_gen_index, _make_objective

        given, strays = self._live["gencost"], []
        for table in (self.net.poly_cost, self.net.pwl_cost):
            # It finds a DC line's generator by its position, in a lookup by index.
            if (table.et == "dcline").any() and (self.net.gen.index != np.arange(len(self.net.gen))).any():
                message = (
                    "runopp would give a DC line's cost to another unit, as table 'gen' is not indexed from 0"
                )
                raise refusal("case-bad-cost", message, self._name, "see create_continuous_elements_index")
            owners = list(zip(table.et, table.element, strict=True))
            is_stray = np.array([_get_gen_index(self.net, *owner) == -1 for owner in owners], dtype=bool)
            strays += [
                f"{kind} {label}" for kind, label in np.array(owners, dtype=object).reshape(-1, 2)[is_stray]
            ]
            table.loc[is_stray, "et"] = "none"
        if strays and not np.array_equal(given, _make_objective(self._live, self.net)["gencost"]):
            message = (
                f"runopp does not dispatch {', '.join(strays[:5])}, and would charge its cost to another unit"
            )
            raise refusal("case-bad-cost", message, self._name, "drop that row of poly_cost or pwl_cost")
        return given
