"""Puts an operating point into a case, in MATPOWER's columns and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from hullc.grids.matpower.case import Case
from hullc.grids.matpower.columns import COLUMNS, numbered
from hullc.grids.matpower.convert import to_network
from hullc.grids.matpower.values import Matrix, Value, scalar
from hullc.grids.matpower.write import can_write, case_text
from hullc.grids.network import OperatingPoint

# The least width of each matrix in a solved case of version 2.
_WIDTHS = {"bus": 17, "gen": 21, "branch": 17, "dcline": 17}
# As in MATPOWER's results, these are zero in a row that is out of service.
_FLOWS = ("PG", "QG", "PF", "QF", "PT", "QT", "LAM_P", "LAM_Q")
_OF_EARLIER_SOLVE = ("order", "et", "success", "iterations", "x", "f")


class CaseWriter:
    """`lost` names the fields that cannot be written as text, such as sparse matrices."""

    def __init__(self, case: Case) -> None:
        self._case, self.network = case, to_network(case)
        fields = {name: value for name, value in case.fields.items() if name not in _OF_EARLIER_SOLVE}
        self.lost = [name for name, value in fields.items() if not can_write(name, value)]
        self._fields = {name: value for name, value in fields.items() if name not in self.lost}

    def text(self, name: str, point: OperatingPoint, objective: float, remarks: Sequence[str]) -> str:
        fields: dict[str, Value] = {"version": "2", **self._fields}
        fields["version"] = "2"
        for kind, columns in self._results(point).items():
            if len(getattr(self._case, kind)):
                fields[kind] = self._filled(kind, columns)
        # Without `f`, the price columns of pandapower's cases would be read as shares of load.
        if "internal" in fields:
            fields["f"] = scalar(objective)
        comments = [*remarks, "The multipliers of limits, MU_*, are not given.", *self._heading()]
        return case_text(name, fields, comments)

    def _heading(self) -> list[str]:
        """The comments that open the case's text, which give its source and licence."""
        span, kept = self._case.bus.matrix.span, [""]
        for line in map(str.strip, span.source.text[: span.start].splitlines() if span else ()):
            if line.startswith("%"):
                kept.append(line[1:].removeprefix(" "))
            elif line and not line.startswith("function"):
                break
        return kept

    def _results(self, point: OperatingPoint) -> dict[str, dict[str, np.ndarray]]:
        network, base, magnitude = self.network, float(self.network.base.value), point.magnitude

        def powers(active: str, reactive: str, values: np.ndarray) -> dict[str, np.ndarray]:
            return {active: base * values.real, reactive: base * values.imag}

        price = np.full(len(magnitude), complex(np.nan, np.nan)) if point.price is None else point.price
        further = base * point.further_load
        return {
            "bus": {
                "PD": network.bus["pd"] + further.real,
                "QD": network.bus["qd"] + further.imag,
                "VM": magnitude,
                "VA": np.degrees(point.angle),
                "LAM_P": price.real / base,
                "LAM_Q": price.imag / base,
            },
            "gen": {
                **powers("PG", "QG", point.generation),
                "VG": magnitude[network.gen["bus"]],
                "GEN_STATUS": point.running,
            },
            "branch": {
                **powers("PF", "QF", point.flow_from),
                **powers("PT", "QT", point.flow_to),
                "BR_STATUS": point.closed,
            },
            "dcline": {
                **powers("PF", "QF", point.dc_from),
                **powers("PT", "QT", point.dc_to),
                "VF": magnitude[network.dcline["from"]],
                "VT": magnitude[network.dcline["to"]],
            },
        }

    def _filled(self, kind: str, columns: Mapping[str, np.ndarray]) -> Matrix:
        given, numbers = getattr(self._case, kind).matrix.values, numbered(COLUMNS[kind])
        values = np.pad(given, ((0, 0), (0, max(_WIDTHS[kind] - given.shape[1], 0))))
        for name, number in numbers.items():
            if name in _FLOWS or name.startswith("MU_"):
                values[:, number - 1 : number] = 0.0 if name in _FLOWS else np.nan
        for name, column in columns.items():
            values[getattr(self.network, kind).records, numbers[name] - 1] = column
        return Matrix(values)
