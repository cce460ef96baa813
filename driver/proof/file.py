"""The certificate file: a zip of a JSON manifest and NumPy arrays, with no pickles.

It holds the model's text, the data that was read, the claimed bound and the steps that prove it. Nothing in
it is trusted: the checker builds every relaxation again from the text and the data.
"""

from __future__ import annotations

import hashlib
import io
import json
import lzma
import math
import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hullc.compiler.planner import make_plan
from hullc.compiling.compiled import Compiled
from hullc.compiling.options import build_options, problem_options
from hullc.compiling.pipeline import lower
from hullc.files.output import write_atomically
from hullc.files.versions import known_version, migrated
from hullc.grammar.diagnostics import InputError, refusal
from hullc.grammar.files import bundle, unbundle
from hullc.grammar.text import read_bytes
from hullc.lowering.build.cliques import LEAN, CliqueBudget
from hullc.lowering.ir.naming import Names
from hullc.lowering.ir.tables import Dataset, Table
from hullc.lowering.relax.refinement import Refinement
from hullc.proof.steps import OBJECTIVE, Branch, Claim, Contract, Fork, Solve, Step, Trial

FORMAT, VERSION = "hullc-certificate", 2
MANIFEST = "certificate.json"
_SIZE_LIMIT = 4 * 2**30
# The most that a file may grow on unpacking. Dual points barely compress.
_EXPANSION = 200
_POOLS = ("hyperbola", "one-variable line", "plane", "row product", "rows", "tangent")


class DamagedError(Exception):
    """The file is a certificate, but not a whole or consistent one."""


@dataclass(frozen=True)
class Certificate:
    """`bound` is in the minimised sense. `digest` covers the model's text, its options and its data."""

    compiled: Compiled
    bound: float
    steps: list[Step]
    digest: str


def write_certificate(path: Path, compiled: Compiled, bound: float, steps: list[Step]) -> None:
    writer, given = _Writer(compiled), compiled.problem.reading.given
    data, build, read = compiled.data, compiled.build, compiled.problem.reading.columns
    tables = {
        name: writer.table(data.tables[name], sorted(columns)) for name, columns in sorted(read.items())
    }
    problem = {
        "model": bundle(compiled.text),
        "encoding": build.encoding,
        "without": list(build.without),
        "params": {
            name: _written(value) for name, value in compiled.problem.reading.params.items() if name in given
        },
        "data": Path(data.name).name,
        "tables": tables,
        "assumptions": list(data.assumptions),
    }
    writer.add_list(steps)
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "bound": _written(compiled.problem.sense * bound),
        "digest": problem_digest(problem),
        "problem": problem,
        "cliques": [build.cliques.whole, build.cliques.split],
        "lift": compiled.problem.lifting is not None,
        "edition": compiled.problem.plan.edition,
        "lists": writer.lists,
        "columns": {str(column): writer.names.column(column) for column in sorted(writer.columns)},
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(MANIFEST, json.dumps(manifest, allow_nan=False))
        for name, packed in writer.arrays.items():
            archive.writestr(f"{name}.npy", packed, zipfile.ZIP_STORED if len(packed) > 2000 else None)
    write_atomically(path, content.getvalue(), compiled.paths)


def problem_digest(problem: dict[str, Any]) -> str:
    """Arrays are named by their own digests, so this covers their content."""
    return hashlib.sha256(json.dumps(problem, sort_keys=True).encode()).hexdigest()


def array_name(packed: bytes) -> str:
    return hashlib.sha256(packed).hexdigest()[:32]


def _written(value: float) -> float | str:
    return value if math.isfinite(value) else str(value)


class _Writer:
    """Lists of steps are stored side by side and refer to each other by number, so a deep tree stays flat."""

    def __init__(self, compiled: Compiled) -> None:
        self.names = Names(compiled.problem)
        self.arrays: dict[str, bytes] = {}
        self.lists: list[list[dict[str, Any]]] = []
        self.columns: set[int] = set()
        self._waiting: list[list[Step]] = []

    def array(self, values: np.ndarray | None) -> str | None:
        if values is None:
            return None
        packed = io.BytesIO()
        np.save(packed, values, allow_pickle=False)
        name = array_name(packed.getvalue())
        self.arrays[name] = packed.getvalue()
        return name

    def table(self, table: Table, columns: list[str]) -> dict[str, Any]:
        """A table with no computed column has no `errors`, so its digest is the same in every version."""
        written = {
            "ids": table.ids.tolist(),
            "columns": {column: self.array(table.columns[column]) for column in columns},
        }
        errors = {
            column: self.array(np.broadcast_to(table.errors[column], len(table)).astype(float))
            for column in columns
            if column in table.errors
        }
        return {**written, "errors": errors} if errors else written

    def add_list(self, steps: list[Step]) -> None:
        self._later(steps)
        for waiting in self._waiting:
            self.lists.append([self._step(step) for step in waiting])

    def _later(self, steps: list[Step]) -> int:
        self._waiting.append(steps)
        return len(self._waiting) - 1

    def _column(self, column: int) -> int | None:
        if column == OBJECTIVE:
            return None
        self.columns.add(column)
        return column

    def _step(self, step: Step) -> dict[str, Any]:
        match step:
            case Contract():
                return {"step": "contract", "cutoff": _written(step.cutoff)}
            case Fork():
                return {"step": "fork", "threads": [self._later(thread) for thread in step.threads if thread]}
            case Trial():
                return {"step": "trial", "steps": self._later(step.steps)}
            case Branch():
                parts = {"below": self._later(step.below), "above": self._later(step.above)}
                return {"step": "branch", "column": self._column(step.column), "value": step.value, **parts}
        claims = [
            {
                "column": self._column(claim.column),
                "side": claim.side,
                "value": _written(claim.value),
                "rows": self.array(None if claim.rows is None else claim.rows.astype(np.int32)),
                "duals": self.array(claim.values),
                "weight": claim.weight,
            }
            for claim in step.claims
        ]
        return {
            "step": "solve",
            "cutoff": _written(step.cutoff),
            "pools": [
                [kind, number, self.array(pool)] for (kind, number), pool in step.refinement.pools.items()
            ],
            "whole": step.refinement.whole,
            "matrices": step.refinement.matrices,
            "hulls": step.refinement.hulls,
            "keys": self.array(step.keys),
            "shared": self.array(step.shared),
            "narrowing": None if step.narrowing is None else _written(step.narrowing),
            "claims": claims,
        }


# Version 2 gave tables their `errors`, and stores only the parameters that were given. The digest does not
# cover the version, so a file's problem must mean the same whatever version it claims.
MIGRATIONS = {1: lambda manifest: {**manifest, "edition": 1}}


def read_certificate(path: Path) -> Certificate:
    """Raises InputError if the file is no certificate, and DamagedError if it is a broken one."""
    packed = read_bytes(path, _SIZE_LIMIT)
    try:
        archive = zipfile.ZipFile(io.BytesIO(packed))
        if sum(member.file_size for member in archive.infolist()) > min(
            _EXPANSION * len(packed), 2 * _SIZE_LIMIT
        ):
            raise ValueError("it would unpack to an implausible size")
        manifest = json.loads(archive.read(MANIFEST))
        if manifest["format"] != FORMAT:
            raise ValueError(f"its format is '{manifest['format']}'")
        known_version(manifest, VERSION, path)
    except InputError:
        raise
    except _FAULTS as error:
        hint = "write one with `hullc solve --certificate FILE`"
        raise refusal("not-a-certificate", f"this is not a certificate: {error}", str(path), hint) from None
    try:
        if problem_digest(manifest["problem"]) != manifest["digest"]:
            raise DamagedError("its model or data is not what it was written for")
        return _Reader(archive, migrated(manifest, VERSION, MIGRATIONS)).certificate()
    except InputError as error:
        raise DamagedError(f"its model does not compile: {error.diagnostics[0].message}") from None
    except _FAULTS as error:
        raise DamagedError(
            f"a part of it is missing or malformed ({type(error).__name__}: {error})"
        ) from None


_FAULTS = (
    *(LookupError, TypeError, ValueError, AttributeError, OverflowError, RuntimeError, MemoryError),
    *(EOFError, OSError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, manifest: dict[str, Any]) -> None:
        self.archive, self.manifest = archive, manifest
        self._arrays: dict[str, np.ndarray] = {}
        self._columns: dict[int, int] = {}
        self._lists: list[list[Step]] = [[] for _ in manifest["lists"]]
        self._used = {0}

    def certificate(self) -> Certificate:
        compiled = self._compile(self.manifest["problem"])
        self._match_columns(compiled)
        for steps, written in zip(self._lists, self.manifest["lists"], strict=True):
            steps += map(self._step, written)
        bound = compiled.problem.sense * _number(self.manifest["bound"])
        return Certificate(compiled, bound, self._lists[0], self.manifest["digest"])

    def _compile(self, problem: dict[str, Any]) -> Compiled:
        text = unbundle(problem["model"])
        plan = make_plan(text, int(self.manifest["edition"]))
        tables = {name: self._table(name, table) for name, table in problem["tables"].items()}
        data = Dataset(str(problem["data"]), tables, assumptions=tuple(map(str, problem["assumptions"])))
        # The stored tables already hold all that options did to the data, and the text its variations.
        options = problem_options(
            encoding=problem["encoding"],
            without=problem["without"],
            params=problem["params"],
            assume_angle=None,
            variations=(),
            tables=(),
            scenarios=None,
            lift=bool(self.manifest.get("lift")),
        )
        cliques = (
            CliqueBudget(*map(_number, self.manifest["cliques"])) if "cliques" in self.manifest else LEAN
        )
        return lower(text, plan, data, build_options(plan, replace(options, cliques=cliques)))

    def _table(self, name: str, written: dict[str, Any]) -> Table:
        ids = np.array(written["ids"] or np.zeros(0, dtype=np.int64))
        columns = {column: self._array(array) for column, array in written["columns"].items()}
        errors = {column: self._array(array) for column, array in written.get("errors", {}).items()}
        if any(values.shape != (len(ids),) for values in (*columns.values(), *errors.values())):
            raise DamagedError(f"the columns of its table '{name}' differ in length")
        # A negative error would narrow an enclosure, and so a box, past what the data says.
        if not errors.keys() <= columns.keys() or any((error < 0).any() for error in errors.values()):
            raise DamagedError(f"its table '{name}' has an error that is negative, or is of no column")
        # Integers are positions of rows. Any others could wrap round in arithmetic, where floats do not.
        for column in columns.values():
            if column.dtype.kind != "f" and (column.dtype.kind != "i" or (column >> 31).any()):
                raise DamagedError(f"its table '{name}' has integers that are no rows of a table")
        return Table(ids, columns, errors)

    def _match_columns(self, compiled: Compiled) -> None:
        """Columns are known by name, since another release may number them otherwise."""
        names, size = Names(compiled.problem), compiled.problem.size
        wanted = {int(column): name for column, name in self.manifest["columns"].items()}
        if all(0 <= column < size and names.column(column) == name for column, name in wanted.items()):
            self._columns = {column: column for column in wanted}
        else:
            known = {names.column(column): column for column in range(size)}
            self._columns = {column: known[name] for column, name in wanted.items()}

    def _array(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            packed = self.archive.read(f"{name}.npy")
            if array_name(packed) != name:
                raise DamagedError("one of its arrays of data or duals was changed")
            values = np.load(io.BytesIO(packed), allow_pickle=False)
            if values.dtype.kind not in "iuf":
                raise DamagedError("one of its arrays does not hold real numbers")
            # Arithmetic on a narrower type would round or overflow by more than any proof allows for.
            self._arrays[name] = values.astype(f"{values.dtype.kind}8", copy=False)
        return self._arrays[name]

    def _optional(self, name: str | None) -> np.ndarray | None:
        return None if name is None else self._array(name)

    def _pool(self, kind: str, number: int, name: str) -> np.ndarray:
        pool = self._array(name).astype(float, copy=False)
        if kind not in _POOLS or number < 0 or pool.ndim != 2 or not np.isfinite(pool).all():
            raise DamagedError("one of its pools of cuts is malformed")
        _indices(pool[:, 0])
        return pool

    def _list(self, number: int) -> list[Step]:
        if number in self._used or number < 0:
            raise DamagedError("its steps do not form a tree")
        self._used.add(number)
        return self._lists[number]

    def _step(self, step: dict[str, Any]) -> Step:
        match step["step"]:
            case "contract":
                return Contract(_number(step["cutoff"]))
            case "fork":
                return Fork(tuple(map(self._list, step["threads"])))
            case "trial":
                return Trial(self._list(step["steps"]))
            case "branch":
                parts = self._list(step["below"]), self._list(step["above"])
                return Branch(self._columns[step["column"]], _number(step["value"]), *parts)
            case "solve":
                pools = {
                    (kind, int(number)): self._pool(kind, number, name)
                    for kind, number, name in step["pools"]
                }
                return Solve(
                    _number(step["cutoff"]),
                    Refinement(
                        pools,
                        bool(step["whole"]),
                        *(bool(step.get(key, True)) for key in ("matrices", "hulls")),
                    ),
                    self._array(step["keys"]),
                    tuple(map(self._claim, step["claims"])),
                    self._optional(step["shared"]),
                    None if step.get("narrowing") is None else _number(step["narrowing"]),
                )
        raise DamagedError(f"it has a step of the unknown kind '{step['step']}'")

    def _claim(self, claim: dict[str, Any]) -> Claim:
        column = OBJECTIVE if claim["column"] is None else self._columns[claim["column"]]
        rows = None if claim["rows"] is None else _indices(self._array(claim["rows"]))
        duals = rows, self._array(claim["duals"]), _number(claim["weight"])
        return Claim(column, 1 if claim["side"] > 0 else -1, _number(claim["value"]), *duals)


def _number(written: float | str) -> float:
    if math.isnan(float(written)):
        raise DamagedError("one of its numbers is NaN")
    return float(written)


def _indices(values: np.ndarray) -> np.ndarray:
    """NumPy refuses an index that is too large, but would count a negative one from the end."""
    if not ((values >= 0) & (values < 2**31)).all():
        raise DamagedError("one of its indices is out of range")
    return values
