"""Names for columns and rows, in the author's terms."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np

from hullc.lowering.ir.frames import Frame
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.relaxation import Relaxation

_LONGEST = 80


class Names:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._known: dict[int, str] = {}

    @cached_property
    def _elements(self) -> list[tuple[str, Frame, tuple[np.ndarray, ...]]]:
        return [(name, *variable.elements()) for name, variable in self.problem.variables.items()]

    @cached_property
    def _place(self) -> np.ndarray:
        """Per variable's column: its variable, part and element."""
        place = np.zeros((self.problem.size, 3), dtype=np.int64)
        for number, (_, _, parts) in enumerate(self._elements):
            for part, columns in enumerate(parts):
                present = np.flatnonzero(columns >= 0)
                place[columns[present], :2], place[columns[present], 2] = (number, part), present
        return place

    def column(self, column: int) -> str:
        """`v[4]`, `re(W[4,7])`, or the function that the column stands for."""
        if column not in self._known:
            name = self._variable(column) if self.problem.is_variable[column] else self._function(column)
            self._known[column] = name if len(name) <= _LONGEST else f"{name[: _LONGEST - 20]}...#{column}"
        return self._known[column]

    def element(self, column: int) -> tuple[str, Frame, int]:
        """Of a variable's column: its name, its elements and which of them this is."""
        number, _, element = self._place[column].tolist()
        return *self._elements[number][:2], element

    def _variable(self, column: int) -> str:
        number, part, element = self._place[column].tolist()
        name, frame, parts = self._elements[number]
        label = name + frame.label(element)
        return label if len(parts) == 1 or parts[1][element] < 0 else f"{('re', 'im')[part]}({label})"

    def _function(self, column: int) -> str:
        group, line = (int(place[column]) for place in self.problem.place)
        atoms = self.problem.atoms[group]
        if atoms.matrix is not None:
            entries = slice(*atoms.matrix.indptr[line : line + 2])
            columns, values = (
                atoms.matrix.indices[entries][:9].tolist(),
                atoms.matrix.data[entries][:9].tolist(),
            )
            return (
                f"({linear_text(values, [self.column(inner) for inner in columns], atoms.parameter[line])})"
            )
        arguments = [self.column(inner) for inner in atoms.arguments[line, :9].tolist()]
        if atoms.kind == "product":
            return "*".join(arguments)
        if atoms.kind in ("square", "power"):
            base = (
                f"({arguments[0]})"
                if self.problem.is_function(atoms.arguments[line, 0], "product")
                else arguments[0]
            )
            return f"{base}^{2 if atoms.kind == 'square' else atoms.parameter[line]:g}"
        if atoms.kind in ("min", "max"):
            return f"{atoms.kind}({', '.join(arguments[:2])})"
        if atoms.kind == "geomean":
            return f"sqrt({'*'.join(arguments)})"
        return (
            f"{'abs' if atoms.kind == 'norm' and len(arguments) == 1 else atoms.kind}({', '.join(arguments)})"
        )

    def program_column(self, relaxation: Relaxation, position: int) -> str:
        column = int(relaxation.columns[position])
        if column < self.problem.size:
            return self.column(column)
        bag = (
            int(np.searchsorted([weights.columns[0, 0] for weights in relaxation.weights], column, "right"))
            - 1
        )
        weights = relaxation.weights[bag]
        line, vertex = divmod(column - int(weights.columns[0, 0]), weights.columns.shape[1])
        owner = self.problem.instance_name(*self.problem.owner[weights.subjects[line]].tolist())
        return f"{owner}.hull{bag + 1}.{line + 1}.weight{vertex:0{weights.factors.shape[1]}b}"

    def columns(self, relaxation: Relaxation) -> list[str]:
        return [self.program_column(relaxation, position) for position in range(len(relaxation.columns))]

    def rows(self, relaxation: Relaxation) -> list[str]:
        """`balance[4].re` for a row as written, and `product[2].mccormick.3` for one that a rule made."""
        statements, names = self.problem.statements, []
        labels = [self.problem.frame(number).labels() for number in range(len(statements))]
        for number, instance, part, block in relaxation.origin.tolist():
            statement = statements[number]
            label = labels[number][instance] if 0 <= instance < len(labels[number]) else ""
            suffix = (
                statement.rows[part].part if part >= 0 else relaxation.blocks[block].rule.replace(" ", "_")
            )
            names.append(f"{statement.name}{label}{'.' * bool(suffix)}{suffix}")
        total, seen = Counter(names), Counter[str]()
        for position, name in enumerate(names):
            if total[name] > 1:
                seen[name] += 1
                names[position] = f"{name}.{seen[name]}"
        return names


def linear_text(values: list[float], names: list[str], constant: float = 0.0) -> str:
    """`2 x - y + 1`"""
    pairs = [*zip(values, names, strict=True), *([(constant, "")] if constant or not names else [])]
    text = ""
    for value, name in pairs:
        size = "" if abs(value) == 1 and name else f"{abs(value):.6g} "
        text += f" {'-' if value < 0 else '+'} {size}{name}".rstrip()
    text = text.lstrip()
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
