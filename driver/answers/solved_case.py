"""A grid's operating point, read from the exact model's names, and written into its case."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hullc.answers.quantities import Quantities
from hullc.compiling.compiled import Compiled
from hullc.data.readers import DataSource
from hullc.grammar.diagnostics import Diagnostic, InputError, refusal, warning
from hullc.grids.dataset import to_dataset
from hullc.grids.load import case_writer
from hullc.grids.network import OperatingPoint

_ELEMENTS = ("bus", "gen", "branch", "dcline")
_OTHERWISE = "write .json or .csv, which hold any model's variables"


class SolvedCase:
    """The names are those of acopf.hull and network.hull. A model of one's own can give them by `let`."""

    def __init__(self, path: Path, compiled: Compiled, data: DataSource) -> None:
        self._path, self._compiled = path, compiled
        if "grid" not in compiled.text.uses or data is None:
            raise self._refusal(f"a solved case needs a grid, and {compiled.text.name} is not a model of one")
        if (writer := case_writer(data)) is None:
            raise self._refusal(
                "a solved case is a copy of a MATPOWER case, and this grid is in another format"
            )
        self._writer = writer
        # The tables of the case alone, without what was given beside it.
        self._plain = to_dataset(self._writer.network, assume_angle=compiled.options.assume_angle).tables
        if any(
            self._plain[kind].ids.tolist() != compiled.data.tables[kind].ids.tolist() for kind in _ELEMENTS
        ):
            raise self._refusal("a solved case holds one operating point, and scenarios have one each")
        self._operating_point(Quantities.trial(compiled.exact))

    def _refusal(self, message: str, hint: str = _OTHERWISE) -> InputError:
        return refusal("solution-format", message, str(self._path), hint)

    def _read(self, at: Quantities, name: str, table: str, is_complex: bool) -> np.ndarray:
        ids = self._compiled.data.tables[table].ids
        if not len(ids):
            return np.zeros(0)
        listing = at.listing(name) if at.kinds.get(name) in ("variable", "let") else None
        if (
            listing is None
            or listing.labels != list(map(str, ids))
            or np.iscomplexobj(listing.values) != is_complex
        ):
            what = f"{'complex' if is_complex else 'real'} '{name}' for every {table}"
            message = f"a solved case needs a {what}, and the exact model {at.exact.plan.name} has none"
            raise self._refusal(message, f"define it with `let`, as in acopf; or {_OTHERWISE}")
        return listing.values

    def _status(self, at: Quantities, name: str, table: str) -> np.ndarray:
        """The binary of that name, as `commitment` and `acots` have, or else ones."""
        variable, ids = at.exact.variables.get(name), self._compiled.data.tables[table].ids
        is_status = (
            variable and variable.declared.whole == "binary" and variable.declared.scope.table == table
        )
        return self._read(at, name, table, False) if is_status else np.ones(len(ids))

    def _balance(self, at: Quantities) -> tuple[np.ndarray | None, np.ndarray]:
        """Per bus, the multiplier of its balance, and what variations have added to the supply there."""
        buses = list(map(str, self._compiled.data.tables["bus"].ids))
        added = np.zeros(len(buses), dtype=complex)
        for number, statement in enumerate(at.exact.statements):
            if statement.name != "balance" or [row.part for row in statement.rows] != ["re", "im"]:
                continue
            frame = at.exact.frame(number)
            if [label[1:-1] for label in frame.labels()] == buses:
                for parts in zip(statement.added[::2], statement.added[1::2], strict=True):
                    added += at.evaluate(parts, frame)
                listing = at.listing("balance:" if "balance:" in at.kinds else "balance")
                return listing.values if listing else None, added
        return None, added

    def _overwritten(self) -> list[str]:
        """The columns that the problem has otherwise than the case, but for the loads, which are written."""
        tables = self._compiled.data.tables
        return [
            f"{kind}.{name}"
            for kind in _ELEMENTS
            for name, column in tables[kind].columns.items()
            if name in self._plain[kind].columns
            and name not in ("pd", "qd")
            and not np.array_equal(column, self._plain[kind].columns[name])
        ]

    def _operating_point(self, at: Quantities) -> OperatingPoint:
        if "V" in at.kinds and not {"v", "theta"} <= at.kinds.keys():
            voltage = self._read(at, "V", "bus", True)
            magnitude, angle = np.abs(voltage), np.angle(voltage)
        else:
            magnitude, angle = self._read(at, "v", "bus", False), self._read(at, "theta", "bus", False)
        price, added = self._balance(at)
        load, stated = (
            tables["bus"].columns["pd"] + 1j * tables["bus"].columns["qd"]
            for tables in (self._compiled.data.tables, self._plain)
        )
        sent, delivered, reactive_from, reactive_to = (
            self._read(at, name, "dcline", False) for name in ("pdc", "_delivered", "qdcf", "qdct")
        )
        return OperatingPoint(
            magnitude=magnitude,
            angle=angle,
            price=price,
            further_load=load - stated - added,
            generation=self._read(at, "Sg", "gen", True),
            flow_from=self._read(at, "Sf", "branch", True),
            flow_to=self._read(at, "St", "branch", True),
            dc_from=sent + 1j * reactive_from,
            dc_to=delivered + 1j * reactive_to,
            running=self._status(at, "on", "gen"),
            closed=self._status(at, "closed", "branch"),
        )

    def text(self, at: Quantities, answer: Mapping[str, Any]) -> tuple[str, list[Diagnostic]]:
        """The file, and its caveats, which it also states."""
        point, name = self._operating_point(at), answer["objective"]
        caveats = []
        if point.price is None:
            cause = "are not known" if at.prices is None else "need a complex 'balance' for every bus"
            caveats.append(f"LAM_P and LAM_Q are NaN, as the multipliers {cause}")
        elif answer["sense"] != "minimize" or "c1" not in at.exact.reading.columns.get("gen", ()):
            caveats.append(
                f"the objective is not the case's cost: LAM_P and LAM_Q are the change in '{name}', "
                "in its own units, per MW and MVAr of load"
            )
        if point.further_load.any():
            caveats.append("PD and QD are the loads that this point serves, which are not those of the case")
        if overwritten := self._overwritten():
            caveats.append(f"the case keeps its own {', '.join(overwritten)}, not the values of --data")
        if answer["variations"]:
            caveats.append(
                f"a case cannot state the variations ({', '.join(answer['variations'])}), "
                "so solving this one may give another point"
            )
        if self._writer.lost:
            caveats.append(f"these fields cannot be copied, and are left out: {', '.join(self._writer.lost)}")
        remarks = [
            f"Solved by hullc, with {self._compiled.text.name} on {self._compiled.data.name}.",
            f"{answer['sense']} {name}: {answer['incumbent']!r} at this point",
            *([f"proved bound: {answer['bound']!r}"] if answer["bound"] is not None else []),
            *(f"assumed: {assumption}" for assumption in answer["assumptions"]),
            *caveats,
        ]
        notes = [warning("solution-caveat", caveat, str(self._path)) for caveat in caveats]
        return self._writer.text(self._path.stem, point, answer["incumbent"], remarks), notes
