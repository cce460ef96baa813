"""Turns a RAW file's records into the network."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hullc.grammar.diagnostics import Source
from hullc.grammar.text import encoding_warning
from hullc.grids.assembly import joined, listed_costs, require_distinct, with_attached
from hullc.grids.conventions import meant_rate
from hullc.grids.findings import Findings, listing
from hullc.grids.network import Column, Elements, Network
from hullc.grids.psse import dclines
from hullc.grids.psse.file import RawFile, read_raw
from hullc.grids.psse.power_factors import reactive_share
from hullc.grids.psse.transformers import OUT_ALONE, Transformers
from hullc.grids.records import Records
from hullc.grids.service import Buses
from hullc.lowering.data.functions import maximum, minimum
from hullc.lowering.ir.enclosure import Enclosure

_LOAD_BUS, _SWING, _ISOLATED = 1, 3, 4
_STAR_VOLTAGE = (0.5, 1.5)
# PSS/E's default for the reactance up to which it takes a line with no resistance for a tie.
_TIE = 1e-4
_STATUS = range(2)
_GEN_FIELDS = {"pmin": "PB", "pmax": "PT", "qmin": "QB", "qmax": "QT"}
# Each with the field that is 0 if it is out of service, and that field's default.
_REFUSED = {
    "multi-terminal DC line": ("MDC", 0),
    "FACTS device": ("MODE", 1),
    "induction machine": ("STAT", 1),
}


# NaN and overflow are found and reported by row, so numpy's warnings would only be noise.
@np.errstate(all="ignore")
def read_psse(source: Source) -> Network:
    file = read_raw(source)
    findings, reader = file.findings, _Reader(file)
    bus = with_attached(reader.buses.in_service, [reader.loads(), *reader.shunts()])
    gen = reader.generators()
    branch = joined("branch", [reader.lines(), reader.switches(), *reader.transformers()])
    dcline = joined("dcline", list(reader.dc_lines()))
    for elements in (gen, branch, dcline):
        require_distinct(elements, findings, "give each its own identifier")
    _account_for_the_rest(file)
    findings.notes += filter(None, [encoding_warning(source, [*gen.ids.tolist(), *branch.ids.tolist()])])
    # A three-winding transformer is read once for each winding, and a VSC's current is found twice.
    findings.faults = list(dict.fromkeys(findings.faults))
    return Network(
        source.name,
        reader.base,
        bus,
        gen,
        branch,
        dcline,
        listed_costs(gen.origin),
        listed_costs(dcline.origin),
        findings,
        Findings(source.name),
        unpriced="a RAW file has no costs",
    )


class _Reader:
    def __init__(self, file: RawFile) -> None:
        self._file, self._lists, header = file, file.lists, file.header
        self.base, bus = header.enclosure("SBASE", 100)[0], file.lists["bus"]
        header.flag("case-bad-value", header.cells("SBASE", 100) <= 0, "has {SBASE}", "it is usually 100")
        message = "has {IC}, so the file only changes another case"
        header.flag("case-unsupported-feature", header.cells("IC", 0) != 0, message, "save the whole case")
        self._numbers, self._types = bus.whole("I", None, range(1, 2**53)), bus.whole("IDE", 1, range(1, 5))
        if (self._types == _ISOLATED).all():
            file.findings.fault(
                "case-missing-field", "the file has no bus in service", None, "check its bus data"
            )
        file.findings.raise_faults()
        transformers = file.lists["transformer"]
        is_three = transformers.whole("K", 0) != 0
        self._two, self._three = transformers.only(~is_three), transformers.only(is_three)
        stars = self._stars()
        self._has_stars = len(stars) > 0
        both = joined("bus", [self._plain_buses(), stars], {"vmin": "NVLO", "vmax": "NVHI"})
        self.buses = Buses(both, np.r_[self._types != _ISOLATED, np.ones(len(stars), bool)], file.findings)

    def _named(self, numbers: np.ndarray) -> np.ndarray:
        """Bus numbers as ids, which are text if star points are among them."""
        return numbers.astype(str) if self._has_stars else numbers

    def _connect(self, elements: Elements, on: np.ndarray, ends: Mapping[str, np.ndarray]) -> Elements:
        return self.buses.connect(elements, on, {end: self._named(numbers) for end, numbers in ends.items()})

    def _at_bus(self, values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """For a number that no bus has, any value will do: it is reported when the element is connected."""
        order = np.argsort(self._numbers)
        return values[order[np.searchsorted(self._numbers[order], numbers).clip(max=len(order) - 1)]]

    def _plain_buses(self) -> Elements:
        bus = self._lists["bus"]
        unlimited = ~(bus.given("NVLO") & bus.given("NVHI")) & (self._types != _ISOLATED)
        bus.assume(unlimited, "absent voltage limits are PSS/E's defaults, 0.9 and 1.1")
        columns = {"vmin": bus.cells("NVLO", 0.9), "vmax": bus.cells("NVHI", 1.1)}
        elements = bus.elements({**columns, "reference": (self._types == _SWING).astype(float)})
        return replace(elements, ids=self._named(self._numbers))

    def _winding_is_on(self, number: int) -> np.ndarray:
        return ~np.isin(self._three.whole("STAT", 1, range(5)), (0, OUT_ALONE[number]))

    def _stars(self) -> Elements:
        """One for each three-winding transformer that reaches a bus in service."""
        three = self._three
        self._has_star = np.logical_or.reduce(
            [
                self._winding_is_on(number) & (self._at_bus(self._types, _buses(three, field)) != _ISOLATED)
                for number, field in enumerate("IJK", 1)
            ]
        )
        low, high = _STAR_VOLTAGE
        assumption = f"a star point is held to its windings' ratings, and to a voltage from {low} to {high}"
        three.assume(self._has_star, assumption)
        columns = {"vmin": low, "vmax": high, "reference": 0.0}
        stars = three.elements({name: np.full(len(three), value) for name, value in columns.items()})
        return stars.only(self._has_star)

    def loads(self) -> Elements:
        load = self._lists["load"]
        on = load.whole("STATUS", 1, _STATUS) > 0
        drawn = on & (self._at_bus(self._types, load.whole("I")) != _ISOLATED)
        by_current = drawn & ((load.cells("IP", 0) != 0) | (load.cells("IQ", 0) != 0))
        message = "has a part of constant current, {IP} and {IQ}, which the grid tables cannot express"
        hint = "a bound without it could be wrong; add it to PL and QL to hold it at its nominal power"
        load.flag("case-unsupported-feature", by_current, message, hint)
        generates = load.whole("DGENM", 0, _STATUS)
        columns: dict[str, Column] = {
            "pd": load.enclosure("PL", 0) - load.enclosure("DGENP", 0) * generates,
            "qd": load.enclosure("QL", 0) - load.enclosure("DGENQ", 0) * generates,
            # Unlike QL, YQ is negative for an inductive load.
            "gs": load.cells("YP", 0),
            "bs": load.cells("YQ", 0),
        }
        return self._connect(load.elements(columns), on, {"bus": load.whole("I")})

    def shunts(self) -> Iterator[Elements]:
        fixed, switched = self._lists["fixed shunt"], self._lists["switched shunt"]
        elements = fixed.elements({"gs": fixed.cells("GL", 0), "bs": fixed.cells("BL", 0)})
        yield self._connect(elements, fixed.whole("STATUS", 1, _STATUS) > 0, {"bus": fixed.whole("I")})
        on = switched.whole("STAT", 1, _STATUS) > 0
        switched.assume(on & (switched.whole("MODSW", 1) != 0), "a shunt that could switch is held at BINIT")
        yield self._connect(
            switched.elements({"bs": switched.cells("BINIT", 0)}), on, {"bus": switched.whole("I")}
        )

    def generators(self) -> Elements:
        gen = self._lists["generator"]
        on, at = gen.whole("STAT", 1, _STATUS) > 0, gen.whole("I")
        at_load_bus = on & np.isin(at, self._numbers[self._types == _LOAD_BUS])
        gen.assume(at_load_bus, "as in PSS/E, a machine at a bus of type 1 is out of service")
        on &= ~at_load_bus
        limits = {
            name: gen.enclosure(field, 9999 if name.endswith("max") else -9999)
            for name, field in _GEN_FIELDS.items()
        }
        # With WMOD = 2 a power factor gives both reactive limits, and with 3 the reactive power itself.
        # They move with the active power, so the box must hold them over its whole range.
        mode = gen.whole("WMOD", 0, range(5))
        tied = on & np.isin(mode, (2, 3))
        gen.assume(tied, "a power factor is relaxed to the reactive range that it gives between PB and PT")
        share = reactive_share(gen, "WPF", tied)
        ends = limits["pmin"] * share, limits["pmax"] * share
        reach = maximum(*map(abs, ends))
        for name, either, fixed in (("qmin", -reach, minimum(*ends)), ("qmax", reach, maximum(*ends))):
            limits[name] = Enclosure.where(tied, Enclosure.where(mode == 2, either, fixed), limits[name])
        elements = replace(gen.elements(limits), origin=replace(gen.origin, fields=_GEN_FIELDS))
        return self._connect(elements, on, {"bus": at})

    def _rating(self, records: Records, field: str, units: str) -> dict[str, Column]:
        """The header says whether ratings are of current, which is then given as MVA at a voltage of 1."""
        is_current = self._file.header.cells(units, 0)[0] > 0
        return {"_imax" if is_current else "rate": meant_rate(records.cells(field, 0))}

    def _line(self, records: Records, on: np.ndarray, columns: dict[str, Column]) -> Elements:
        elements = records.elements(columns | self._rating(records, "RATE", "NXFRAT"))
        is_tie = on & (elements["r"] == 0) & (np.abs(elements["x"]) <= _TIE)
        records.assume(is_tie, "a tie keeps its small reactance, where PSS/E may take it for none")
        return self._connect(elements, on, {"from": _buses(records, "I"), "to": _buses(records, "J")})

    def lines(self) -> Elements:
        line = self._lists["branch"]
        fields = {"r": "R", "b": "B", "_g_from": "GI", "_b_from": "BI", "_g_to": "GJ", "_b_to": "BJ"}
        columns: dict[str, Column] = {name: line.cells(field, 0) for name, field in fields.items()}
        return self._line(line, line.whole("STAT", 1, _STATUS) > 0, columns | {"x": line.cells("X")})

    def switches(self) -> Elements:
        """A status of 2 is stuck closed."""
        switch = self._lists["switching device"]
        columns: dict[str, Column] = {"r": np.zeros(len(switch)), "x": switch.cells("X", _TIE)}
        return self._line(switch, switch.whole("STAT", 1, range(3)) > 0, columns)

    def transformers(self) -> Iterator[Elements]:
        two, three = self._two, self._three
        on = two.whole("STAT", 1, _STATUS) > 0
        elements = self._controlled(two, 1, on, self._in_units(two, "IJ").two_winding())
        yield self._connect(elements, on, {"from": _buses(two, "I"), "to": _buses(two, "J")})
        windings = self._in_units(three, "IJK")
        for number, field in enumerate("IJK", 1):
            on = self._winding_is_on(number) & self._has_star
            elements = self._controlled(three, number, on, windings.winding(number))
            star = three.ids if self._has_stars else _buses(three, field)
            yield self._connect(elements, on, {"from": _buses(three, field), "to": star})

    def _in_units(self, records: Records, fields: str) -> Transformers:
        kv = self._lists["bus"].cells("BASKV", 0)
        at = (Enclosure.of_cells(self._at_bus(kv, _buses(records, field))) for field in fields)
        return Transformers(records, dict(enumerate(at, 1)), self.base)

    def _controlled(self, records: Records, number: int, on: np.ndarray, branch: Elements) -> Elements:
        """Accounts for a winding's controls, and gives its branch its rating."""
        adjusts = on & (records.whole(f"COD{number}", 0) > 0)
        records.assume(adjusts, f"the ratio and angle of winding {number} are held as they stand")
        corrected = on & (records.whole(f"TAB{number}", 0) != 0)
        if len(self._lists["impedance correction"]):
            message = f"has {{TAB{number}}}, and tables of impedance correction are not read"
            hint = (
                "a bound without it could be wrong; multiply R and X by its factor, and set that field to 0"
            )
            records.flag("case-unsupported-feature", corrected, message, hint)
        elif corrected.any():
            message = f"the file has no table of impedance correction for TAB{number} of transformer "
            self._file.findings.note("case-unused-field", message + listing(records.ids[corrected]))
        return branch.with_columns(self._rating(records, f"RATE{number}", "XFRRAT"))

    def dc_lines(self) -> Iterator[Elements]:
        yield self._connect(*dclines.two_terminal(self._lists["two-terminal DC line"]))
        yield self._connect(*dclines.voltage_source(self._lists["VSC DC line"]))


def _buses(records: Records, field: str) -> np.ndarray:
    """A minus sign marks the end that is metered."""
    return np.abs(records.whole(field))


def _account_for_the_rest(file: RawFile) -> None:
    hint = "a bound without it could be wrong; take it out of service to bound the rest of the grid"
    for kind, (status, default) in _REFUSED.items():
        records = file.lists[kind]
        message = "is in service, and the grid tables cannot express it"
        records.flag("case-unsupported-feature", records.cells(status, default) != 0, message, hint)
    devices = file.lists["GNE device"]
    message, hint = "has a model of its own, which cannot be read", "remove it to bound the rest of the grid"
    devices.flag("case-unsupported-feature", np.ones(len(devices), dtype=bool), message, hint)
    if len(file.lists["substation"]):
        file.findings.assumptions.append(
            "each bus is whole: the nodes and switches of substations are not read"
        )
