"""Saved bounds: a JSON file that carries a tightened box to another model of the same problem."""

from __future__ import annotations

import hashlib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from hullc.compiled import Compiled
from hullc.fingerprint import data_digest, exact_model_digest, meaning_digest
from hullc.grammar.diagnostics import refusal
from hullc.grammar.text import read_source
from hullc.lowering.problem import Box, Problem, reach
from hullc.output import write_atomically

FORMAT, VERSION = "hullc-bounds", 1
_SIZE_LIMIT = 512 * 2**20


def write_bounds(path: Path, compiled: Compiled, box: Box, cutoff: float) -> None:
    variables = {}
    for name, variable in compiled.problem.variables.items():
        frame, parts = variable.elements()
        variables[name] = {
            "meaning": meaning_digest(compiled, variable.declared),
            "elements": frame.elements(),
            "lower": [_listed(box.lower, columns) for columns in parts],
            "upper": [_listed(box.upper, columns) for columns in parts],
        }
    uses_objective = cutoff < math.inf or _objective_has_domain(compiled.problem)
    content = {
        "format": FORMAT,
        "version": VERSION,
        "model": compiled.text.name,
        "exact_model_digest": exact_model_digest(compiled),
        "uses_objective": uses_objective,
        "data_digest": data_digest(compiled, uses_objective),
        "assumptions": list(compiled.assumptions),
        "cutoff": compiled.problem.sense * cutoff if cutoff < math.inf else None,
        "variables": variables,
    }
    content["checksum"] = checksum(content)
    write_atomically(path, json.dumps(content, allow_nan=False) + "\n", compiled.paths)


def _objective_has_domain(problem: Problem) -> bool:
    """A logarithm or root in the objective limits its argument, so even bounds with no cutoff rest on it."""
    inside = reach(problem.atoms, problem.cost != 0)
    return any(own.kind in ("log", "power", "geomean") and inside[own.columns].any() for own in problem.atoms)


def _listed(side: np.ndarray, columns: np.ndarray) -> list[float | None]:
    values = side[columns].astype(object)
    values[(columns < 0) | np.isinf(side[columns])] = None
    return values.tolist()


def checksum(content: dict[str, Any]) -> str:
    """Of everything but itself. Saved bounds carry no proof, so damage has to be caught here."""
    rest = {key: value for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def read_bounds(path: Path, compiled: Compiled) -> tuple[Box, float]:
    """The box, over the variables that mean the same in both models, and the cutoff it was found under."""
    try:
        content = json.loads(read_source(path, _SIZE_LIMIT).text)
        if content["format"] != FORMAT:
            raise ValueError(f"its format is '{content['format']}'")
        if content["version"] > VERSION:
            message = f"these bounds have version {content['version']}, and this hullc reads up to {VERSION}"
            raise refusal("newer-format", message, str(path), "upgrade hullc")
        if content["checksum"] != checksum(content):
            raise ValueError("it was changed after it was saved")
        _check_problem(content, compiled, path)
        cutoff = math.inf if content["cutoff"] is None else compiled.problem.sense * float(content["cutoff"])
        if not cutoff > -math.inf:
            raise ValueError("its cutoff is not a number")
        return _box(content["variables"], compiled, path), cutoff
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        message = f"this is not a whole file of saved bounds ({type(error).__name__}: {error})"
        raise refusal("bad-bounds-file", message, str(path), "write one with --save-bounds") from None


def _check_problem(content: dict[str, Any], compiled: Compiled, path: Path) -> None:
    if content["exact_model_digest"] != exact_model_digest(compiled):
        other = "another exact model"
    elif content["data_digest"] != data_digest(compiled, content["uses_objective"]):
        other = "other data"
    else:
        return
    hint = "the exact model, data, --set and --assume-angle must be those of the run that saved them"
    raise refusal("other-problem", f"these bounds were proved for {other}", str(path), hint)


def _box(saved: dict[str, Any], compiled: Compiled, path: Path) -> Box:
    problem = compiled.problem
    box = Box(np.full(problem.size, -np.inf), np.full(problem.size, np.inf))
    shared = [
        name
        for name, own in problem.variables.items()
        if saved.get(name, {}).get("meaning") == meaning_digest(compiled, own.declared)
    ]
    if not shared:
        raise refusal("other-problem", "none of the saved variables is in this model", str(path))
    for name in shared:
        frame, parts = problem.variables[name].elements()
        place = {tuple(key): number for number, key in enumerate(saved[name]["elements"])}
        places = np.array([place.get(key, -1) for key in frame.elements()], dtype=np.int64)
        for columns, lower, upper in zip(parts, saved[name]["lower"], saved[name]["upper"], strict=True):
            found = (places >= 0) & (columns >= 0)
            for side, values, none in ((box.lower, lower, -np.inf), (box.upper, upper, np.inf)):
                numbers = np.array(values, dtype=float)[places[found]]
                side[columns[found]] = np.where(np.isfinite(numbers), numbers, none)
    return box
