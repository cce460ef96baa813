"""Turns a network into the tables that `use grid` declares."""

from __future__ import annotations

import numpy as np

from hullc.grammar.diagnostics import Diagnostic
from hullc.grids.costs import cost_tables
from hullc.grids.elements import element_tables
from hullc.grids.findings import Findings
from hullc.grids.network import Network
from hullc.grids.ties import tie_tables
from hullc.grids.topology import GridTables
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.tables import Dataset


def to_dataset(network: Network, *, assume_angle: float | None = None, reads_kinks: bool = True) -> Dataset:
    """Raises every fault of the network and of its file. The network is left as it is."""
    name, findings = network.name, Findings(network.name)
    findings.extend(network.findings)
    # NaN and overflow are found and reported by row, so numpy's warnings would only be noise.
    with np.errstate(all="ignore"):
        elements = element_tables(network, assume_angle, findings)
        costs, missing = cost_tables(network, elements, reads_kinks, findings)
    findings.extend(network.further)
    findings.raise_faults()
    if findings.relaxed:
        message = "no incumbent is sought, since it could break the constraints that are left out"
        findings.note("case-bound-only", message)
    base = float(network.base.value)
    scalars = {"baseMVA": base}
    # A parameter carries no error but that of a cell.
    if network.base.error > Enclosure.of_cells(base).error:
        message = "the model reads baseMVA, which the case computes with too much rounding"
        missing["baseMVA"] = Diagnostic("case-bad-value", message, name, "write its value out")
        scalars = {}
    tables = GridTables(elements | costs | tie_tables(elements["bus"], elements["branch"], name), name)
    return Dataset(
        name, tables, scalars, missing, tuple(findings.assumptions), tuple(findings.notes), findings.relaxed
    )
