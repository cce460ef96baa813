"""Saved bounds: a JSON file that carries a tightened box to another model of the same problem.

The file holds the text of the model that saved it. The reader compiles that again, so that the two problems
are compared by one compiler, and nothing stored depends on how a release represents them.
"""

from __future__ import annotations

import hashlib
import json
import math
from pathlib import Path

import numpy as np

from hullc.compiler.plan import Plan
from hullc.compiler.planner import make_plan
from hullc.compiling.compiled import Compiled
from hullc.files.output import write_atomically
from hullc.files.versions import Content, known_version, migrated
from hullc.grammar.diagnostics import InputError, refusal
from hullc.grammar.files import bundle, unbundle
from hullc.grammar.text import read_source
from hullc.grammar.vocabulary import has_limited_domain
from hullc.grids.ties import without_ties
from hullc.lowering.ir.atoms import reach
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.saved_bounds import version1
from hullc.saved_bounds.digests import DataDigests
from hullc.saved_bounds.fingerprint import Fingerprints, OtherProblemError, given_params

FORMAT, VERSION = "hullc-bounds", 2
MIGRATIONS = {1: version1.to_version_2}
_SIZE_LIMIT = 512 * 2**20


def write_bounds(path: Path, compiled: Compiled, box: Box, cutoff: float) -> None:
    digests, variables = DataDigests(compiled.data), {}
    for name, variable in compiled.problem.variables.items():
        frame, parts = variable.elements()
        variables[name] = {
            "data": digests.of_meaning(variable.declared),
            "elements": frame.elements(),
            "lower": [_listed(box.lower, columns) for columns in parts],
            "upper": [_listed(box.upper, columns) for columns in parts],
        }
    uses_objective = cutoff < math.inf or any(map(_objective_has_domain, (compiled.problem, compiled.exact)))
    content = {
        "format": FORMAT,
        "version": VERSION,
        "model": compiled.text.name,
        "text": bundle(compiled.text),
        "params": given_params(compiled.problem.plan, compiled),
        "uses_objective": uses_objective,
        "data": digests.of_problem(compiled.exact, uses_objective),
        "assumptions": list(compiled.assumptions),
        "cutoff": compiled.problem.sense * cutoff if cutoff < math.inf else None,
        "variables": variables,
    }
    content["checksum"] = checksum(content)
    write_atomically(path, json.dumps(content, allow_nan=False) + "\n", compiled.paths)


def _objective_has_domain(problem: Problem) -> bool:
    """A log, root or pole in the objective limits its argument, so even bounds with no cutoff rest on it."""
    inside = reach(problem.atoms, ~problem.objective.cost.is_zero, residues=True)
    return any(has_limited_domain(atoms.kind) and inside[atoms.columns].any() for atoms in problem.atoms)


def _listed(side: np.ndarray, columns: np.ndarray) -> list[float | None]:
    values = side[columns].astype(object)
    values[(columns < 0) | np.isinf(side[columns])] = None
    return values.tolist()


def checksum(content: Content) -> str:
    """Of everything but itself. Saved bounds carry no proof, so damage has to be caught here."""
    rest = {key: value for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def read_bounds(path: Path, compiled: Compiled) -> tuple[Box, float]:
    """The box, over the variables that mean the same in both models, and the cutoff it was found under."""
    try:
        content = json.loads(read_source(path, _SIZE_LIMIT).text)
        if content["format"] != FORMAT:
            raise ValueError(f"its format is '{content['format']}'")
        known_version(content, VERSION, path)
        if content["checksum"] != checksum(content):
            raise ValueError("it was changed after it was saved")
        content = migrated(content, VERSION, MIGRATIONS, compiled)
        shared = _shared_variables(content, compiled)
        cutoff = math.inf if content["cutoff"] is None else compiled.problem.sense * float(content["cutoff"])
        if not cutoff > -math.inf:
            raise ValueError("its cutoff is not a number")
        return _box(content["variables"], shared, compiled.problem), cutoff
    except OtherProblemError as error:
        hint = "the exact model, its data and the options that change them must be those of the saved run"
        raise refusal("other-problem", f"these bounds were proved for {error}", str(path), hint) from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        message = f"this is not a whole file of saved bounds ({type(error).__name__}: {error})"
        raise refusal("bad-bounds-file", message, str(path), "write one with --save-bounds") from None


def _shared_variables(content: Content, compiled: Compiled) -> list[str]:
    """Those that mean the same in both models. Raises OtherProblemError unless the problems are the same."""
    plan, saved_plan, saved = compiled.problem.plan, _stored_plan(content), content["variables"]
    # The saved model is read on the present data, which is right only where that data has not changed.
    digests = DataDigests(compiled.data)
    if not digests.match(content["data"]):
        raise OtherProblemError("other data")
    # The form of a tie's rows is no part of the problem, and a stored text may know only the other.
    data = without_ties(compiled.data)
    now, then = Fingerprints(data, given_params(plan, compiled)), Fingerprints(data, content["params"])
    with_objective = bool(content["uses_objective"])
    if now.problem(plan, with_objective) != then.problem(saved_plan, with_objective):
        raise OtherProblemError("another exact model, or other parameters")
    shared = [
        name
        for name, variable in plan.variables.items()
        if saved.get(name)
        # A matrix that stands for a `let` has no meaning on record, and so none to compare.
        and all(
            name in (own.exact or own).variables or own.variables[name].meaning for own in (plan, saved_plan)
        )
        and digests.match(saved[name]["data"])
        and now.meaning(variable) == then.meaning(saved_plan.variables[name])
    ]
    if not shared:
        raise OtherProblemError("other variables: none has the same name and meaning in this model")
    return shared


def _stored_plan(content: Content) -> Plan:
    try:
        return make_plan(unbundle(content["text"]))
    except InputError as error:
        raise ValueError(f"its model does not compile: {error.diagnostics[0].message}") from None


def _box(saved: Content, shared: list[str], problem: Problem) -> Box:
    box = Box(np.full(problem.size, -np.inf), np.full(problem.size, np.inf))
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
