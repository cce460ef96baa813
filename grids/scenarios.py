"""Lays a network out once for each scenario, as separate islands."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hullc.grids.copies import Copies
from hullc.grids.graphs import island_labels
from hullc.grids.network import ENDS, Costs, Elements, Network
from hullc.lowering.ir.enclosure import Enclosure


def laid_out(network: Network, copies: Mapping[str, Copies]) -> Network:
    """`copies` has each kind of element. No bus is left out."""

    def elements(kind: str) -> Elements:
        rows = copies[kind]
        copied = replace(network.elements[kind].only(rows.original), ids=rows.ids)
        return copied.with_columns(
            {end: copies["bus"].find(rows.scenario, copied[end]) for end in ENDS[kind]}
        )

    def costs(given: Costs, rows: Copies) -> Costs:
        scenario, row = np.nonzero(rows.kept[:, given.element])
        return replace(given.only(row), element=rows.find(scenario, given.element[row]))

    return replace(
        network,
        bus=elements("bus"),
        gen=elements("gen"),
        branch=elements("branch"),
        dcline=elements("dcline"),
        gen_costs=costs(network.gen_costs, copies["gen"]),
        dcline_costs=costs(network.dcline_costs, copies["dcline"]),
    )


# What is not finite is reported by row, when the tables are made.
@np.errstate(all="ignore")
def scaled(network: Network, copies: Mapping[str, Copies], load: Enclosure, weight: Enclosure) -> Network:
    """Loads and costs times their scenario's factor. The products carry their rounding errors."""

    def costs(given: Costs, rows: Copies) -> Costs:
        factor = weight[rows.scenario[given.element, None]]
        return replace(given, coefficients=given.coefficients * factor, money=given.money * factor)

    bus, factor = network.bus, load[copies["bus"].scenario]
    return replace(
        network,
        bus=bus.with_columns({name: bus.enclosure(name) * factor for name in ("pd", "qd")}),
        gen_costs=costs(network.gen_costs, copies["gen"]),
        dcline_costs=costs(network.dcline_costs, copies["dcline"]),
    )


@dataclass(frozen=True)
class Shortage:
    """An island, by the positions of its `buses`, whose load in MW passes all that its generators give."""

    buses: np.ndarray
    load: float
    supply: float


def shortages(network: Network, among: np.ndarray) -> Iterator[Shortage]:
    """Of the islands `among` these buses. A DC line joins its ends, and a shunt may give power too."""
    bus, gen, links = network.bus, network.gen, (network.branch, network.dcline)
    labels = island_labels(
        len(bus), *(np.concatenate([each[end] for each in links]) for end in ("from", "to"))
    )
    with np.errstate(all="ignore"):
        from_shunts = np.where(bus["gs"] < 0, -bus["gs"] * bus["vmax"] ** 2, 0.0)
    load = np.bincount(labels, bus["pd"], len(bus))
    supply = np.bincount(labels[gen["bus"]], gen["pmax"], len(bus)) + np.bincount(
        labels, from_shunts, len(bus)
    )
    for label in np.flatnonzero(among & (load > 0) & (load > supply * (1 + 1e-9))):
        yield Shortage(np.flatnonzero(labels == label), float(load[label]), float(supply[label]))
