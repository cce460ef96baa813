"""Read the data of a model, and check that the two belong together."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hullc.compiler.plan import Plan
from hullc.data.beside import Beside, TableSource, paths_of
from hullc.data.gathered import Gathered
from hullc.data.joining import joined_dataset
from hullc.data.models import names_nl
from hullc.data.readers import DataSource, Request, gather, names_grid, read
from hullc.data.scenarios import Scenarios
from hullc.grammar.diagnostics import InputError, refusal, suggestion, warning
from hullc.grammar.expansion import ModelText
from hullc.grammar.syntax import Constraint
from hullc.lowering.ir.tables import Dataset

_Given = str | os.PathLike[str] | Mapping[str, Any]


def read_data(
    data: DataSource,
    model: ModelText,
    plan: Plan,
    assume_angle: float | None,
    blank: bool = False,
    tables: Sequence[TableSource] = (),
    scenarios: Scenarios = None,
) -> tuple[Dataset, tuple[Path, ...]]:
    """The data, and the files that it came from. With `blank`, even a model of a grid may have none."""
    is_grid = "grid" in model.uses
    if names_nl(data):
        hint = "give it alone, in the place of the model"
        raise refusal("data-bad-shape", "a .nl file is a model with its numbers, not data", str(data), hint)
    if assume_angle is not None and not (is_grid and data is not None):
        raise refusal("bad-option", "--assume-angle applies only to a grid's case file")
    if scenarios is not None and not is_grid:
        hint = "declare a table of scenarios in the model, and give it with --data"
        raise refusal(
            "bad-option", f"--scenarios copies a grid, and {model.name} is not a model of one", None, hint
        )
    if is_grid and data is not None:
        dataset, paths = _read_grid(data, model, plan, assume_angle, tables, scenarios)
    elif is_grid and (not blank or tables or scenarios is not None):
        hint = "give a case file after the model, or try example:six_bus"
        raise refusal("missing-data", f"{model.name} is a model of a grid, and needs one", hint=hint)
    elif data is not None or tables:
        dataset, paths = _read_tables(data, model, plan, tables)
    else:
        return Dataset(), ()
    return dataset, (*paths, *paths_of(tables, scenarios))


def _read_grid(
    data: _Given,
    model: ModelText,
    plan: Plan,
    assume_angle: float | None,
    tables: Sequence[TableSource],
    scenarios: Scenarios,
) -> tuple[Dataset, tuple[Path, ...]]:
    from hullc.data.branch_model import check_branch_model
    from hullc.data.grid import VariedGrid, declares_more
    from hullc.grids.dataset import to_dataset
    from hullc.grids.load import check_assumed_angle, read_network, resolve_path

    path, statements = resolve_path(data), (model.exact or model).statements
    # Of the shipped files, network.hull alone follows the kinks of a cost, in this constraint.
    reads_kinks = "_curves" in [getattr(statement, "name", None) for statement in statements]
    if tables or scenarios is not None or declares_more(plan):
        check_assumed_angle(assume_angle)
        has_terms = any(isinstance(row, Constraint) and row.added for row in statements)
        varied = VariedGrid(read_network(data), plan, tables, scenarios, has_terms)
        grid = varied.completed(
            to_dataset(varied.network, assume_angle=assume_angle, reads_kinks=reads_kinks)
        )
    else:
        grid = read(data, "grid", Request(assume_angle=assume_angle, reads_kinks=reads_kinks))
    if unknown := [grid.missing[name] for name in plan.all_params if name in grid.missing]:
        raise InputError(*dict.fromkeys(unknown))
    check_branch_model(grid.tables["branch"], model, plan)
    return grid, (path,) if path else ()


def _read_tables(
    data: DataSource, model: ModelText, plan: Plan, tables: Sequence[TableSource]
) -> tuple[Dataset, tuple[Path, ...]]:
    if isinstance(data, str | os.PathLike) and names_grid(data):
        message = f"this is a grid, and {model.name} is not a model of one"
        raise refusal("data-bad-shape", message, os.fspath(data), "a model of a grid has the line `use grid`")
    params = plan.all_params
    if tables:
        dataset = _joined(data, plan, tables)
    else:
        dataset = read(data, "tables", Request(tuple(plan.all_tables.values()), params))
    unused = [
        warning("data-unused", f"the model has no parameter '{name}'", dataset.name, suggestion(name, params))
        for name in dataset.scalars
        if name not in params
    ]
    dataset = replace(dataset, notes=(*dataset.notes, *unused[:10]))
    if data is None or isinstance(data, Mapping):
        return dataset, ()
    return dataset, tuple(Path(data).iterdir()) if Path(data).is_dir() else (Path(data),)


def _joined(data: DataSource, plan: Plan, tables: Sequence[TableSource]) -> Dataset:
    declared, params = {name: table.columns for name, table in plan.all_tables.items()}, plan.all_params
    gathered = Gathered("--data", declared, params) if data is None else gather(data, declared, params)
    beside = Beside(declared, params)
    beside.add_all(tables)
    dataset = joined_dataset(gathered, beside.sheets, {})
    notes = (*dataset.notes, *beside.notes, *beside.unread(plan.named_data()))
    return replace(dataset, scalars={**dataset.scalars, **beside.scalars}, notes=notes)
