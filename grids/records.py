"""For readers: a list of records with named fields, read a column at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hullc.grids.findings import Findings, Origin, listing
from hullc.grids.network import Column, Elements
from hullc.lowering.ir.enclosure import Enclosure


@dataclass(frozen=True)
class Records:
    """Those at `positions` among all the `rows` of a list. `ids` name them for users.

    A field that is absent or None is not given. `number` makes a cell of one, or raises ValueError.
    """

    origin: Origin
    rows: Sequence[Mapping[str, Any]]
    ids: np.ndarray
    positions: np.ndarray
    number: Callable[[Any], float]
    findings: Findings

    def __len__(self) -> int:
        return len(self.positions)

    def only(self, chosen: np.ndarray) -> Records:
        return replace(self, ids=self.ids[chosen], positions=self.positions[chosen])

    def fields(self, name: str) -> list[Any]:
        return [self.rows[position].get(name) for position in self.positions.tolist()]

    def given(self, name: str) -> np.ndarray:
        return np.array([field is not None for field in self.fields(name)], dtype=bool)

    def cells(self, name: str, default: float | None = None) -> np.ndarray:
        """A field with no default is needed. Faults are raised at once, since all else follows from them."""

        def cell(field: Any) -> float:
            try:
                return (math.nan if default is None else default) if field is None else self.number(field)
            except (ValueError, OverflowError):
                return math.nan

        cells = np.array(list(map(cell, self.fields(name))), dtype=float)
        if (faulty := np.isnan(cells)).any():
            self.flag("case-missing-field", faulty & ~self.given(name), f"has no {name}", "it has no default")
            self.flag(
                "case-bad-value",
                faulty & self.given(name),
                f"has {{{name}}}",
                "give a number, with no quotes",
            )
            self.findings.raise_faults()
        return cells

    def enclosure(self, name: str, default: float | None = None) -> Enclosure:
        return Enclosure.of_cells(self.cells(name, default))

    def whole(self, name: str, default: int | None = None, among: range | None = None) -> np.ndarray:
        cells, among = self.cells(name, default), among or range(1 - 2**53, 2**53)
        faulty = ~((cells == np.floor(cells)) & (among[0] <= cells) & (cells <= among[-1]))
        if faulty.any():
            hint = "give a whole number" + f" from {among[0]} to {among[-1]}" * (len(among) < 2**53)
            self.flag("case-bad-value", faulty, f"has {{{name}}}", hint)
            self.findings.raise_faults()
        return cells.astype(np.int64)

    def flag(self, code: str, faulty: np.ndarray, message: str, hint: str) -> None:
        """In `message`, a field's name in braces reads "X = 0.1"."""
        found = self.positions[faulty]
        self.findings.flag(
            code, self.origin, found, lambda k: message.format_map(_Quoted(self.rows[found[k]])), hint
        )

    def assume(self, marked: np.ndarray, assumption: str) -> None:
        if marked.any():
            self.findings.assumptions.append(f"{assumption}: {self.origin.kind} {listing(self.ids[marked])}")

    def elements(self, columns: Mapping[str, Column]) -> Elements:
        return Elements(self.ids, columns, self.origin, self.positions)


@dataclass(frozen=True)
class _Quoted:
    row: Mapping[str, Any]

    def __getitem__(self, name: str) -> str:
        text = str(self.row.get(name, "its default"))[:40]
        return f"{name} = {text if text.isprintable() else ascii(text)}"
