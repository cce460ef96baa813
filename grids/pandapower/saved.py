"""Makes a network from pandapower's JSON.

pandapower's own loader imports the modules and builds the objects that a file names. This one takes only
numbers, text and lists, for tables whose names and types are fixed here, so a file runs no code.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from hullc.grammar.diagnostics import Source, refusal
from hullc.grids.pandapower.screening import TABLES
from hullc.lowering.data.json_text import parse_json

_TYPES = re.compile(r"(float|u?int)(8|16|32|64)|U?Int(8|16|32|64)|Float(32|64)|bool|boolean")
_SETTINGS = {"sn_mva": (int, float), "f_hz": (int, float), "version": (str,), "format_version": (str,)}
# Columns that turn on what only an object describes.
_NEEDS_OBJECT = ("reactive_capability_curve", "tap_dependent_impedance")
_SAVE_AGAIN = "load it in pandapower, and save it again with to_json"


def is_saved_network(data: Mapping[str, Any]) -> bool:
    bus = data.get("bus")
    return data.get("_class") == "pandapowerNet" or (isinstance(bus, Mapping) and "_class" in bus)


def saved_network(data: Mapping[str, Any], name: str) -> Any:
    import pandapower

    content = _unwrapped(data.get("_object", data), name)
    net = pandapower.create_empty_network(add_stdtypes=False)
    for key, kinds in _SETTINGS.items():
        value = content.get(key, content.get("version") if key == "format_version" else None)
        # NumPy's numbers are saved with their type.
        value = value.get("_object") if isinstance(value, Mapping) else value
        if type(value) not in kinds:
            raise refusal("case-missing-field", f"the network has no usable '{key}'", name, _SAVE_AGAIN)
        net[key] = value
    if re.match(r"[01]\.", net["version"]):
        raise refusal("case-version", f"pandapower {net['version'][:20]} saved this", name, _SAVE_AGAIN)
    frames = {key: _frame(content[key], key, name) for key in TABLES if key in content}
    controllers = frames.pop("controller", None)
    net.update(frames)
    pandapower.convert_format(net)
    if controllers is not None:
        net["controller"] = controllers
    return net


def _unwrapped(value: object, name: str) -> Mapping[str, Any]:
    """An object, which may be saved as JSON text inside the JSON."""
    value = parse_json(Source(name, value)) if isinstance(value, str) else value
    if not isinstance(value, Mapping):
        raise refusal("not-a-case", "this is not as pandapower saves it", name, _SAVE_AGAIN)
    return value


def _frame(saved: object, key: str, name: str) -> Any:
    import pandas

    place = f"{name}, table '{key}'"
    saved = _unwrapped(saved, place)
    table, types = _unwrapped(saved.get("_object"), place), saved.get("dtype") or {}
    columns, index, rows = (table.get(part) for part in ("columns", "index", "data"))
    if not (isinstance(columns, list) and isinstance(index, list) and isinstance(rows, list)) or len(
        index
    ) != len(rows):
        raise refusal(
            "not-a-case", "the table is not given by its columns, index and data", place, _SAVE_AGAIN
        )
    for label, row in zip(index, rows, strict=True):
        if not isinstance(row, list) or len(row) != len(columns):
            message = f"{key} {str(label)[:40]} does not have one value for each of {len(columns)} columns"
            raise refusal("case-uneven-rows", message, name, _SAVE_AGAIN)
    series = {}
    for number, column in enumerate(map(str, columns)):
        cells = [None if column == "geo" or isinstance(row[number], Mapping) else row[number] for row in rows]
        kind = types[column] if _TYPES.fullmatch(str(types.get(column))) else None
        for label, cell in zip(index, cells, strict=True):
            if kind and not _is_of_type(cell, kind):
                message = f"{key} {str(label)[:40]} has {column[:40]} = {str(cell)[:40]!r}"
                raise refusal("case-bad-value", message, name, f"that column is of the type {kind}")
            if cell and column in _NEEDS_OBJECT:
                message = f"{key} {str(label)[:40]} has a {column}, which the file holds as a Python object"
                hint = "no object is built from a file; load it in pandapower, and pass the network"
                raise refusal("case-unsupported-feature", message, name, hint)
        series[column] = pandas.Series(cells, dtype=kind or ("object" if column in types else None))
    return pandas.DataFrame(series, index=range(len(index))).set_axis(
        pandas.Index(index, dtype=None if index else "int64")
    )


def _is_of_type(cell: object, kind: str) -> bool:
    if cell is None:
        return not kind.startswith(("int", "uint")) and kind != "bool"
    if kind.startswith("bool"):
        return isinstance(cell, bool)
    return isinstance(cell, int | float) and (
        "loat" in kind or (cell % 1 == 0 and (cell >= 0 or kind[0] in "iI"))
    )
