"""A case's matrices with named columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hullc.grammar.diagnostics import refusal
from hullc.grids.findings import SHOWN, Findings, Origin, listing, number_text
from hullc.grids.matpower.columns import COLUMNS, FIELDS, REQUIRED_COLUMNS, SPELLINGS, numbered
from hullc.grids.matpower.values import Matrix, Opaque, Value
from hullc.grids.network import Column, Elements
from hullc.lowering.ir.enclosure import Enclosure

_LABELS = {
    "bus": ("bus {1}", 1),
    "gen": ("generator {0} (bus {1})", 1),
    "branch": ("branch {0} ({1} to {2})", 2),
    "dcline": ("dcline {0} ({1} to {2})", 2),
    "gencost": ("gencost row {0}", 0),
    "dclinecost": ("dclinecost row {0}", 0),
}


def is_empty(value: Value | None) -> bool:
    if isinstance(value, Matrix):
        return not value.values.size
    return value.empty if isinstance(value, Opaque) else not value


@dataclass(frozen=True)
class Rows:
    """Some rows of one matrix. `positions` counts them from 0 as they stand in the file."""

    kind: str
    matrix: Matrix
    positions: np.ndarray
    findings: Findings

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, column: str) -> np.ndarray:
        """A copy of a column, or zeros for an optional one that the matrix lacks."""
        number = numbered(COLUMNS[self.kind])[column]
        if number > self.matrix.values.shape[1]:
            return np.zeros(len(self))
        return self.matrix.values[:, number - 1][self.positions]

    def enclosure(self, column: str) -> Enclosure:
        number = numbered(COLUMNS[self.kind])[column]
        if number > self.matrix.values.shape[1]:
            return Enclosure.exact(self[column])
        if self.matrix.errors is None:
            return Enclosure.of_cells(self[column])
        return self.matrix.enclosure((self.positions, number - 1))

    def unchanged(self, column: str) -> Column:
        """A column for the network. It needs errors only if the file has computed some of its matrix."""
        return self[column] if self.matrix.errors is None else self.enclosure(column)

    def only(self, chosen: np.ndarray) -> Rows:
        return replace(self, positions=self.positions[chosen])

    @property
    def origin(self) -> Origin:
        return Origin(
            self.kind, f"{self.kind} matrix", self._label, self.matrix.place, FIELDS[self.kind], SPELLINGS
        )

    def _label(self, position: int) -> str:
        pattern, count = _LABELS[self.kind]
        keys = [*map(number_text, self.matrix.values[position, :count]), "?"]
        return pattern.format(position + 1, *keys)

    def elements(self, fields: Mapping[str, str]) -> Elements:
        """Named by their row numbers, with these columns under new names."""
        columns = {name: self.unchanged(column) for name, column in fields.items()}
        return Elements(self.positions + 1, columns, self.origin, self.positions)

    def flag(
        self, code: str, faulty: np.ndarray | np.bool_, message: str, hint: str, **values: np.ndarray
    ) -> None:
        """Reports the first few faulty rows. `message` may name columns, or `values`, in braces."""
        rows = np.flatnonzero(faulty)

        def filled(k: int) -> str:
            entries = zip(
                COLUMNS[self.kind].split(), self.matrix.values[self.positions[rows[k]]], strict=False
            )
            known = dict(entries) | {name: column[rows[k]] for name, column in values.items()}
            return message.format_map({name: number_text(number) for name, number in known.items()})

        self.findings.flag(code, self.origin, self.positions[rows], filled, hint)


@dataclass(frozen=True)
class Case:
    """`fields` are the case's, and `variables` all that its file holds. The rows are all the file's."""

    variables: dict[str, Value]
    fields: dict[str, Value]
    base: Enclosure
    bus: Rows
    gen: Rows
    branch: Rows
    dcline: Rows
    gencost: Rows
    dclinecost: Rows
    findings: Findings

    def reporting_to(self, findings: Findings) -> Case:
        rows = {kind: replace(getattr(self, kind), findings=findings) for kind in COLUMNS}
        return replace(self, findings=findings, **rows)


@np.errstate(all="ignore")
def find_case(variables: dict[str, Value], name: str) -> Case:
    """The case among a file's variables: one struct of any name, or the separate matrices of version 1."""
    structs = {key: value for key, value in variables.items() if isinstance(value, dict)}
    cases = {key: value for key, value in structs.items() if "bus" in value} or structs
    if "mpc" in cases:
        fields = cases["mpc"]
    elif "bus" in variables:
        fields = variables
    elif len(cases) == 1:
        (fields,) = cases.values()
    else:
        found = f"several structs ({', '.join(list(cases)[:SHOWN])})" if cases else "no MATPOWER case"
        hint = "give one struct with the fields baseMVA, bus, gen and branch"
        raise refusal("not-a-case", f"the data holds {found}", name, hint)
    findings = Findings(name)
    for key in ("baseMVA", "bus", "gen", "branch"):
        if key not in fields or (key == "bus" and is_empty(fields[key])):
            hint = "a case needs baseMVA, bus, gen and branch; the file may be cut short"
            findings.fault("case-missing-field", f"the case has no '{key}'", None, hint)
    findings.raise_faults()
    base = _base(fields["baseMVA"], findings)
    rows = {kind: _rows(kind, fields.get(kind), findings) for kind in COLUMNS}
    if _is_first_version(fields, rows, findings):
        # Version 1 keeps results where version 2 has angle limits and capability curves.
        for kind in ("gen", "branch"):
            matrix, kept = rows[kind].matrix, np.s_[:, : REQUIRED_COLUMNS[kind]]
            matrix.values = matrix.values[kept]
            matrix.errors = None if matrix.errors is None else matrix.errors[kept]
    findings.raise_faults()
    return Case(variables, fields, base, findings=findings, **rows)


def _base(value: Value, findings: Findings) -> Enclosure:
    is_number = isinstance(value, Matrix) and value.values.size == 1
    number = (
        value.enclosure(np.s_[0, 0, ...]) if isinstance(value, Matrix) and is_number else Enclosure.exact(0.0)
    )
    if not (number.lower > 0 and number.value < np.inf):
        place = value.span if isinstance(value, Matrix) else None
        findings.fault("case-bad-value", "baseMVA is not one positive number", place, "it is usually 100")
    return number


def _rows(kind: str, value: Value | None, findings: Findings) -> Rows:
    needed = REQUIRED_COLUMNS[kind]
    if is_empty(value) or not isinstance(value, Matrix):
        if not is_empty(value):
            findings.fault(
                "case-bad-value",
                f"'{kind}' is not a full matrix of real numbers",
                getattr(value, "span", None),
                "give numbers only",
            )
        value = Matrix(np.zeros((0, needed)))
    value = replace(value, values=value.values.astype(np.float64, copy=False))
    rows = Rows(kind, value, np.arange(len(value.values)), findings)
    widths = np.full(len(rows), value.values.shape[1]) if value.widths is None else value.widths
    message = f"has {{width}} columns, but {needed} are needed"
    hint = f"the columns are {' '.join(COLUMNS[kind].split()[:needed])}"
    rows.flag("case-short-row", widths < needed, message, hint, width=widths)
    if value.widths is not None and not kind.endswith("cost") and widths.max() >= needed:
        usual = np.bincount(widths[widths >= needed]).argmax()
        message = f"has {{width}} columns where other rows have {usual}"
        hint = "an entry too many or too few shifts the rest; give every row the same length"
        rows.flag("case-uneven-rows", (widths != usual) & (widths >= needed), message, hint, width=widths)
    return rows


def _is_first_version(fields: dict[str, Value], rows: dict[str, Rows], findings: Findings) -> bool:
    version = fields.get("version")
    if version is None:
        # MATPOWER tells the version by the width of gen alone, but no version 1 branch has 13 columns.
        narrow = rows["gen"].matrix.values.shape[1] < 21
        if narrow and rows["branch"].matrix.values.shape[1] == 13:
            if np.any(np.abs([rows["branch"]["ANGMIN"], rows["branch"]["ANGMAX"]]) % 360):
                findings.assumptions.append(
                    "the case states no version, and its angle limits are read as in version 2"
                )
            return False
        return narrow
    if isinstance(version, Matrix):
        version = listing(version.values.ravel())
    if version not in ("1", "2"):
        shown = f" {version[:20]!r}" if isinstance(version, str) else ""
        findings.fault(
            "case-version", f"the case format version{shown} is not known", None, "use version '2'"
        )
    return version == "1"
