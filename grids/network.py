"""A grid as every reader hands it over: what is in service, in MW, MVAr, degrees and money.

No format's conventions are left in it. An absent limit is infinite, and a line has a `tap` of 1. The
columns have the names of `grid.hull`:

    bus     pd qd gs bs     MW and MVAr, the shunts at a voltage of 1
            vmin vmax       per unit
            reference       1 at every bus that the file marks so
    gen     bus             a position in `bus`, as `from` and `to` are
            pmin pmax qmin qmax
    branch  from to
            r x b tap       per unit
            rate            MVA
            shift angmin angmax
            _g_from _b_from per unit, at each end beside half of `b`; the from end's are behind the tap
            _g_to _b_to
            _imax           the current limit at both ends, as MVA at a voltage of 1
    dcline  from to
            pmin pmax       each limits the end that sends, which is `to` if it is negative
            qminf qmaxf qmint qmaxt loss0
            loss1           the fraction lost

Values are checked only when the tables are made, so a changed copy gets the checks that a file does.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hullc.grids.findings import Findings, Origin
from hullc.lowering.ir.enclosure import Enclosure

# An array holds cells as they were read. What a reader or its file has computed carries its errors.
Column = np.ndarray | Enclosure
# The kinds of element, each with its columns that name a bus.
ENDS = {"bus": (), "gen": ("bus",), "branch": ("from", "to"), "dcline": ("from", "to")}
END_SHUNTS = ("_g_from", "_b_from", "_g_to", "_b_to")
# The columns of a branch that a reader may leave out, with the values that they then have.
RARE = {**dict.fromkeys(END_SHUNTS, 0.0), "_imax": np.inf}


@dataclass(frozen=True)
class Elements:
    """Elements of one kind. `ids`, integers or strings, name them for users, and `records` in `origin`.

    `idle` has the ids of those that the file lists, but that are not in service.
    """

    ids: np.ndarray
    columns: Mapping[str, Column]
    origin: Origin
    records: np.ndarray
    idle: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, name: str) -> np.ndarray:
        column = self.columns[name]
        return column.value if isinstance(column, Enclosure) else column

    def enclosure(self, name: str) -> Enclosure:
        column = self.columns[name]
        return column if isinstance(column, Enclosure) else Enclosure.of_cells(column)

    def only(self, chosen: np.ndarray) -> Elements:
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return replace(self, ids=self.ids[chosen], columns=columns, records=self.records[chosen])

    def with_columns(self, columns: Mapping[str, Column]) -> Elements:
        return replace(self, columns={**self.columns, **columns})


@dataclass(frozen=True)
class Costs:
    """Money per hour. Each row prices the active or the `reactive` power of the element at `element`.

    A row is the polynomial `coefficients[row, degree]` of the power in MW or MVAr, plus the curve through its
    first `points[row]` pairs of `power[row]` and `money[row]`. A point may be repeated.
    A power has at most one row, and is free if it has none.
    """

    element: np.ndarray
    reactive: np.ndarray
    coefficients: Enclosure
    points: np.ndarray
    power: Enclosure
    money: Enclosure
    origin: Origin
    records: np.ndarray

    def __len__(self) -> int:
        return len(self.records)

    def only(self, chosen: np.ndarray) -> Costs:
        rows = {name: column[chosen] for name, column in vars(self).items() if name != "origin"}
        return Costs(origin=self.origin, **rows)


@dataclass(frozen=True)
class Network:
    """`base` is in MVA. If `gen_costs` has no rows, the grid has no costs, and a model that reads them is
    told `unpriced`.

    The reader's findings wait here, its faults too, so that one run reports them with those of the tables.
    `findings` are about the elements and are listed first. `further`, about the rest of the file, come last.
    """

    name: str
    base: Enclosure
    bus: Elements
    gen: Elements
    branch: Elements
    dcline: Elements
    gen_costs: Costs
    dcline_costs: Costs
    findings: Findings
    further: Findings
    unpriced: str = "the case has no generator costs"

    @property
    def elements(self) -> dict[str, Elements]:
        return {kind: getattr(self, kind) for kind in ENDS}


@dataclass(frozen=True)
class OperatingPoint:
    """A solution, as a writer takes it: one entry for each element in service, in per unit and radians.

    Powers are complex, and a branch's flow into it at each end. A DC line's active power runs from `from` to
    `to`, and its reactive power into each bus. `price` is the objective's change per unit of active (real)
    and reactive (imaginary) load. `further_load` is drawn at each bus beyond the network's own. `running`
    and `closed` are 0 for a unit that the solution shuts down and a branch that it opens.
    """

    magnitude: np.ndarray
    angle: np.ndarray
    price: np.ndarray | None
    further_load: np.ndarray
    generation: np.ndarray
    flow_from: np.ndarray
    flow_to: np.ndarray
    dc_from: np.ndarray
    dc_to: np.ndarray
    running: np.ndarray
    closed: np.ndarray
