"""Reads JSON text, and finds tables in the shapes that JSON and Python give them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from hullc.data.cells import ID_COLUMNS, MOST_CELLS, RawTable, matching, simplified, too_many_cells
from hullc.grammar.diagnostics import Source, refusal
from hullc.lowering.data.json_text import most_values, parse_json

_SHAPES = 'write a table as [{"id": "a", "cost": 1}], as {"id": ["a"], "cost": [1]}, or as a list of ids'


def read_json(source: Source) -> Any:
    if most_values(source) > MOST_CELLS:
        raise too_many_cells(source.name)
    return parse_json(source)


def shaped_table(value: Any, origin: str, wanted: Sequence[str]) -> RawTable:
    """A list of rows, a list of ids, a mapping of columns, or a mapping from ids to rows."""

    def table(length: int, columns: list[tuple[str, Sequence[Any]]]) -> RawTable:
        return RawTable(origin, length, columns, lambda row: f"{origin}, row {row + 1}")

    if isinstance(value, Mapping):
        rows = list(value.values())
        if all(isinstance(row, Mapping) for row in rows):
            columns = _columns(rows, origin, wanted)
            keys, headers = [str(key) for key in value], [header for header, _ in columns]
            if any(matching(name, keys, wanted) and not matching(name, headers, wanted) for name in wanted):
                raise refusal("data-bad-shape", "the columns of this table are not lists", origin, _SHAPES)
            has_id = any(simplified(header) == "id" for header, _ in columns)
            return table(len(rows), columns if has_id else [("id", list(value)), *columns])
        listed = [(str(key), _listed(each, origin)) for key, each in value.items()]
        lists = [(header, column) for header, column in listed if column is not None]
        single = [header for header, column in listed if column is None]
        if not lists or any(matching(name, single, wanted) for name in wanted if name not in ID_COLUMNS):
            raise refusal("data-bad-shape", f"'{single[0][:40]}' is not a list of values", origin, _SHAPES)
        for header, column in lists:
            if len(column) != len(lists[0][1]):
                message = (
                    f"column '{header}' has {len(column)} values, but '{lists[0][0]}' has {len(lists[0][1])}"
                )
                raise refusal("data-uneven-rows", message, origin, "give every column one value for each row")
        return table(len(lists[0][1]), lists)

    cells = _listed(value, origin)
    if cells is None and hasattr(value, "columns"):
        hint = 'give its rows or its columns, as with frame.to_dict("records"), with any ids in a column `id`'
        raise refusal("data-bad-shape", f"a {type(value).__name__} is not read as a table", origin, hint)
    if cells is None:
        raise refusal("data-bad-shape", "this is a single value, not a table", origin, _SHAPES)
    are_rows = [isinstance(cell, Mapping) for cell in cells]
    if not any(are_rows):
        return table(len(cells), [("id", cells)])
    if not all(are_rows):
        place = f"{origin}, row {are_rows.index(False) + 1}"
        raise refusal("data-bad-shape", "this row is not an object like the others", place, _SHAPES)
    return table(len(cells), _columns(cells, origin, wanted))


def _listed(value: Any, origin: str) -> Sequence[Any] | None:
    is_array = getattr(value, "ndim", 0) > 0 and hasattr(value, "tolist")
    if not (is_array or isinstance(value, list | tuple | range)):
        return None
    if len(value[: MOST_CELLS + 1]) > MOST_CELLS:
        raise too_many_cells(origin)
    return value.tolist() if is_array else value


def _columns(rows: Sequence[Any], origin: str, wanted: Sequence[str]) -> list[tuple[str, Sequence[Any]]]:
    """Other keys are kept for hints, but without cells: every row could have a key of its own."""
    names = set(map(simplified, wanted))
    keys = dict.fromkeys(key for row in rows for key in row if isinstance(key, str))
    used = [key for key in keys if simplified(key) in names]
    spellings = Counter(simplified(key) for key in used if key not in wanted)
    # Rows that spell one key differently would otherwise look blank, and take the column's default.
    for name in wanted:
        if spellings[simplified(name)] + (name in keys) > 1:
            forms = ", ".join([repr(key) for key in used if simplified(key) == simplified(name)][:5])
            raise refusal(
                "data-duplicate", f"the key '{name}' is spelt in several ways: {forms}", origin, "use one"
            )
    return [(key, [row.get(key) for row in rows] if simplified(key) in names else ()) for key in keys]
