"""Digests of the data that a problem or a variable's meaning rests on, one for each table and column."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping

import numpy as np

from hullc.compiler.plan import Variable, named_data
from hullc.compiler.terms import Scope, Term
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.tables import Dataset

# Under "table" its ids, and under "table.column" its values. None stands for what the data lacks.
Digests = Mapping[str, str | None]


def column_digest(values: np.ndarray) -> str:
    """The same on every machine, and for either zero."""
    return hashlib.sha256((values + 0.0).astype("<f8").tobytes()).hexdigest()


class DataDigests:
    """A column's digest is followed by its large errors, if it has any."""

    def __init__(self, data: Dataset) -> None:
        self._data = data
        self._known: dict[str, str | None] = {}

    def of_problem(self, exact: Problem, with_objective: bool) -> Digests:
        items: list[Term | Scope] = []
        for variable in exact.plan.variables.values():
            items += [variable.scope, *variable.lower, *variable.upper]
        for statement in exact.statements:
            if with_objective or not statement.is_objective:
                items += [statement.scope, *statement.terms]
        return self._of_all(items)

    def of_meaning(self, variable: Variable) -> Digests:
        return self._of_all([variable.scope, *variable.meaning])

    def match(self, stored: Digests) -> bool:
        """The saved proof held for every number within the errors then, so those now must be no larger."""
        for key, digest in stored.items():
            if self._of(key) != (digest and digest.partition(" ")[0]):
                return False
            allowed = dict(json.loads((digest or "").partition(" ")[2] or "[]"))
            if any(error > allowed.get(row, 0.0) for row, error in self._large_errors(key)):
                return False
        return True

    def _large_errors(self, key: str) -> list[tuple[int, float]]:
        """Those of a computed column that have cancelled, by row. Smaller ones are like a last digit."""
        name, _, column = key.partition(".")
        table = self._data.tables.get(name)
        if table is None or column not in table.errors:
            return []
        errors = np.broadcast_to(table.errors[column], len(table))
        rows = np.flatnonzero(errors > 1e-13 * np.abs(table.columns[column]))
        return list(zip(rows.tolist(), np.minimum(errors[rows], 1e300).tolist(), strict=True))

    def _of_all(self, items: Iterable[Term | Scope]) -> Digests:
        digests = {key: self._of(key) for key in sorted(named_data(items))}
        large = {key: errors for key in digests if (errors := self._large_errors(key))}
        return {
            key: f"{digest} {json.dumps(large[key])}" if key in large else digest
            for key, digest in digests.items()
        }

    def _of(self, key: str) -> str | None:
        if key not in self._known:
            name, _, column = key.partition(".")
            table = self._data.tables.get(name)
            if table is None or (column and column not in table.columns):
                self._known[key] = None
            elif column:
                self._known[key] = column_digest(table.columns[column])
            else:
                self._known[key] = hashlib.sha256(json.dumps(table.ids.tolist()).encode()).hexdigest()
        return self._known[key]
