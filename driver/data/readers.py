"""The table of readers: which one takes a source of data, by its name, its ending or its type."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from hullc.data.from_csv import CSV_ENDINGS, gather_csv, gather_folder
from hullc.data.from_json import gather_json, gather_mapping
from hullc.data.gathered import Gathered, read_text
from hullc.data.tables import to_dataset
from hullc.grammar.diagnostics import Source, refusal
from hullc.grammar.syntax import Column, TableDeclaration
from hullc.lowering.ir.tables import Dataset

DataSource = str | os.PathLike[str] | Mapping[str, Any] | None
# A model with the line `use grid` takes a grid. Any other takes the tables that it declares.
Kind = Literal["grid", "tables"]


@dataclass(frozen=True)
class Request:
    """What the model and the options ask of a reader."""

    tables: Sequence[TableDeclaration] = ()
    params: Sequence[str] = ()
    assume_angle: float | None = None
    reads_kinks: bool = True


@dataclass(frozen=True)
class Reader:
    """Takes a source whose name has one of the `prefixes` or `endings`, and any that it `accepts`."""

    kind: Kind
    read: Callable[[Any, Request], Dataset]
    prefixes: tuple[str, ...] = ()
    endings: tuple[str, ...] = ()
    accepts: Callable[[object], bool] = lambda source: False
    # Whether such a name, given in the model's place, is refused unread as swapped arguments.
    never_a_model: bool = True

    def is_named(self, source: object) -> bool:
        if not isinstance(source, str | os.PathLike):
            return False
        name = os.fspath(source)
        return name.startswith(self.prefixes) or name.lower().endswith(self.endings)


def _grid(source: Any, request: Request) -> Dataset:
    from hullc.grids.load import load_grid

    return load_grid(source, assume_angle=request.assume_angle, reads_kinks=request.reads_kinks)


@dataclass(frozen=True)
class _Tables:
    """A reader in two stages: `find` gathers raw tables from what is `opened`, then their cells are read."""

    find: Callable[[Gathered, Any], None]
    opened: Callable[[Any], object]

    def gather(
        self, source: Any, declared: Mapping[str, Sequence[Column]], params: Sequence[str]
    ) -> Gathered:
        content = self.opened(source)
        gathered = Gathered("<dict>" if _is_mapping(source) else os.fspath(source), declared, params)
        self.find(gathered, content)
        return gathered

    def __call__(self, source: Any, request: Request) -> Dataset:
        declared = {table.name: table.columns for table in request.tables}
        return to_dataset(self.gather(source, declared, request.params))


def _text(source: object) -> Source:
    if not isinstance(source, str | os.PathLike):
        hint = "give the path of a JSON file, a CSV file or a folder, or a dict"
        raise refusal("data-bad-shape", f"data cannot be read from a {type(source).__name__}", None, hint)
    return read_text(Path(source), os.fspath(source))


def holds_json(source: Source) -> bool:
    name = source.name.lower()
    return name.endswith(".json") or (
        not name.endswith(CSV_ENDINGS) and bool(re.match(r"\s*[\[{]", source.text))
    )


def _gather_by_content(gathered: Gathered, source: Source) -> None:
    (gather_json if holds_json(source) else gather_csv)(gathered, source)


def _is_mapping(source: object) -> bool:
    return isinstance(source, Mapping)


def _is_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


# The first reader of the right kind that takes a source reads it. The last of each kind takes anything.
READERS = (
    Reader("grid", _grid, ("pglib:", "example:"), (".m", ".mat", ".raw"), accepts=lambda source: True),
    Reader("tables", _Tables(gather_mapping, lambda mapping: mapping), accepts=_is_mapping),
    Reader("tables", _Tables(gather_folder, Path), accepts=_is_folder),
    Reader("tables", _Tables(gather_json, _text), endings=(".json",)),
    Reader("tables", _Tables(gather_csv, _text), endings=CSV_ENDINGS, never_a_model=False),
    Reader("tables", _Tables(_gather_by_content, _text), accepts=lambda source: True),
)


def _reader(source: DataSource, kind: Kind) -> Reader:
    takers = (reader for reader in READERS if reader.is_named(source) or reader.accepts(source))
    return next(reader for reader in takers if reader.kind == kind)


def read(source: DataSource, kind: Kind, request: Request) -> Dataset:
    return _reader(source, kind).read(source, request)


def gather(source: DataSource, declared: Mapping[str, Sequence[Column]], params: Sequence[str]) -> Gathered:
    """The first stage alone, for tables that are joined to others."""
    stages = _reader(source, "tables").read
    assert isinstance(stages, _Tables)
    return stages.gather(source, declared, params)


def names_grid(source: object) -> bool:
    return any(reader.kind == "grid" and reader.is_named(source) for reader in READERS)


def names_data(source: object) -> bool:
    return any(reader.never_a_model and reader.is_named(source) for reader in READERS)
