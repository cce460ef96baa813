"""Joins further sheets to a table whose rows are known, by their ids."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from hullc.data.cells import CellError, RawTable, decimal_mark, name_of
from hullc.data.columns import cells_under, filled_name, read_each, read_numbers, read_references, whole_name
from hullc.data.gathered import Gathered
from hullc.data.tables import to_dataset
from hullc.grammar.diagnostics import Diagnostic, InputError, refusal
from hullc.grammar.syntax import Column, Number
from hullc.grids.copies import Copies
from hullc.grids.findings import listing
from hullc.lowering.ir.tables import Dataset

Names = Mapping[str, list[str]]


def names_of(ids: np.ndarray) -> list[str]:
    return list(map(str, ids.tolist()))


@dataclass
class Join:
    """What sheets give for the `rows` of a `table`. Rows that are `idle` may be named, and are passed over.

    `cells` are NaN where nothing is given. A reference is a position among the `names` of its table.
    """

    table: str
    rows: Copies
    names: Names
    idle: Collection[str] = ()
    cells: dict[str, np.ndarray] = field(default_factory=dict)
    # For each column and row, where its cell stands; and for each column, the files that give it.
    places: dict[str, np.ndarray] = field(default_factory=dict)
    origins: dict[str, list[str]] = field(default_factory=dict)

    def add(self, raw: RawTable, columns: Sequence[Column]) -> None:
        """A blank changes nothing. A later sheet prevails, and within one, a row for a single scenario."""
        if not raw.length:
            return
        faults: list[Diagnostic] = []
        wanted = ["id", *(column.name for column in columns)]
        layers = self._layers(faults, raw, wanted)
        found = {c: cells for c in columns if (cells := cells_under(raw, c.name, wanted)) is not None}
        mark = decimal_mark([cell for c in found if not c.table for cell in found[c]], raw.separator)
        places = np.array([raw.place(row) for row in range(raw.length)], dtype=object)
        for column, cells in found.items():
            if column.table:
                values = read_references(faults, raw, column, cells, self.names.get(column.table, []))
            else:
                values = read_numbers(faults, raw, column.name, cells, mark, None)
            joined = self.cells.setdefault(column.name, np.full(len(self.rows), np.nan))
            joined_places = self.places.setdefault(column.name, np.full(len(self.rows), "", dtype=object))
            self.origins.setdefault(column.name, []).append(raw.origin)
            for sources in layers:
                given = (sources >= 0) & ~np.isnan(values[sources])
                joined[given], joined_places[given] = values[sources[given]], places[sources[given]]
        if faults:
            raise InputError(*faults)

    def _layers(self, faults: list[Diagnostic], raw: RawTable, wanted: list[str]) -> list[np.ndarray]:
        """For each of our rows, the sheet's row for all its copies, and that for it alone; or -1."""
        rows = self.rows
        ids = cells_under(raw, "id", wanted)
        if ids is None and "name" not in wanted:
            ids = cells_under(raw, "name", wanted)
        if ids is None:
            message = f"these rows of table '{self.table}' have no column 'id' to be matched by"
            raise refusal(
                "data-missing-column", message, raw.origin, f"its ids are {listing(rows.originals)}"
            )
        originals = {name: position for position, name in enumerate(names_of(rows.originals))}
        endings = [] if rows.scenarios is None else names_of(rows.scenarios)
        scenarios = {name: position for position, name in enumerate(endings)}
        seen: set[tuple[str, str]] = set()
        if endings and (within := cells_under(raw, "scenario", wanted)) is not None:
            starts = read_each(faults, raw, "id", ids, name_of, "", "")
            ends = read_each(faults, raw, "scenario", within, name_of, "", "")
            ids = [f"{start}@{end}" if end else start for start, end in zip(starts, ends, strict=True)]

        def match(cell: object) -> tuple[int, int]:
            full = filled_name(cell)
            name, at, scenario = (full, "", "") if full in originals else full.partition("@")
            name = name if name in originals else whole_name(name)
            if name not in originals and name not in self.idle:
                raise CellError(
                    f"is {full!r}, which is not a row of table '{self.table}'", "data-unknown-row"
                )
            if at and scenario not in scenarios:
                hint = (
                    f"the scenarios are {listing(endings)}" if endings else "no --scenarios copy this table"
                )
                raise CellError(
                    f"is {full!r}, but there is no scenario {scenario!r}", "data-unknown-row", hint
                )
            if (name, scenario) in seen:
                hint = "give each id once" + ", or add a column `scenario`" * bool(endings)
                raise CellError(f"is {full!r}, as in an earlier row", "data-duplicate", hint)
            seen.add((name, scenario))
            return originals.get(name, -1), scenarios.get(scenario, -1)

        hint = f"its ids are {listing(rows.originals)}"
        original, scenario = np.array(read_each(faults, raw, "id", ids, match, (-1, -1), hint)).T
        general, single = np.full(len(originals), -1), np.full(rows.kept.shape, -1)
        chosen = np.flatnonzero((original >= 0) & (scenario < 0))
        general[original[chosen]] = chosen
        chosen = np.flatnonzero((original >= 0) & (scenario >= 0))
        single[scenario[chosen], original[chosen]] = chosen
        return [general[rows.original], single[rows.kept]]

    def complete(self, column: Column, before: np.ndarray | None = None) -> np.ndarray:
        """The column, over what it held `before`. Only a number with a default may lack a value."""
        values = self.cells[column.name]
        values = values if before is None else np.where(np.isnan(values), before, values)
        if (column.table or column.default is None) and (absent := np.isnan(values)).any():
            ids = self.rows.originals[np.unique(self.rows.original[absent])]
            message = f"'{column.name}' is not given for {self.table} {listing(ids)}"
            hint = "give it for every row" + ", or give it a default in the model" * (not column.table)
            raise refusal("data-bad-value", message, self.origins[column.name][-1], hint)
        return values.astype(np.int64) if column.table else values

    def overwrites(self, name: str) -> list[str]:
        """What the answer says of a column that had values already."""
        changed = self.rows.originals[np.unique(self.rows.original[~np.isnan(self.cells[name])])]
        files = ", ".join(dict.fromkeys(map(file_name, self.origins[name])))
        return [f"{name} is taken from {files}, for {self.table} {listing(changed)}"] * bool(len(changed))


def file_name(origin: str) -> str:
    """Without its folder, since a certificate repeats it."""
    return PurePath(origin.partition(": table '")[0]).name


def joined_dataset(gathered: Gathered, sheets: Mapping[str, list[RawTable]], known: Names) -> Dataset:
    """A table's first sheet gives its rows, unless it is `gathered` already. `known` tables are elsewhere."""
    declared, later = gathered.declared, {table: list(raws) for table, raws in sheets.items()}
    for table, raws in later.items():
        if table not in gathered.raw:
            gathered.raw[table] = raws.pop(0)

    def awaited(table: str, column: Column) -> Column:
        """A column that a later sheet gives may be absent or blank in the first."""
        wanted = gathered.wanted(table)
        comes = any(raw.length and cells_under(raw, column.name, wanted) for raw in later.get(table, ()))
        return replace(column, default=Number(column.span, math.nan)) if comes else column

    gathered.declared = {table: [awaited(table, c) for c in columns] for table, columns in declared.items()}
    dataset = to_dataset(gathered, known)
    tables, assumptions = dict(dataset.tables), []
    names = {**known, **{name: names_of(table.ids) for name, table in tables.items() if later}}
    for name, raws in later.items():
        join, columns = Join(name, Copies.of(tables[name].ids), names), dict(tables[name].columns)
        for raw in raws:
            join.add(raw, declared[name])
        for column in declared[name]:
            if column.name in join.cells:
                assumptions += join.overwrites(column.name) if column.name in columns else []
                columns[column.name] = join.complete(column, columns.get(column.name))
        tables[name] = replace(tables[name], columns=columns)
    return replace(dataset, tables=tables, assumptions=tuple(assumptions))
