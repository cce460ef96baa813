"""Fill the rows of patterns with numbers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hullc.compiler.terms import Term
from hullc.lowering import rounding, sums
from hullc.lowering.evaluate import Evaluator, State
from hullc.lowering.frames import Frame
from hullc.lowering.problem import Pattern, Rows

# A row with no variable that misses by less than this was met but for rounding. A smaller residue in a
# finished coefficient, which nothing can magnify, is not worth a warning.
_ROUNDING = 1e-9


class _Summands:
    """Coefficients before like terms are added: each with its row, and the term that it is a value of."""

    def __init__(self, evaluator: Evaluator, state: State | None) -> None:
        self._evaluator, self._state = evaluator, state
        self._sources: list[tuple[Term, Frame]] = []
        self._rows, self._values = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]

    def add(self, rows: np.ndarray, sign: float, term: Term, frame: Frame) -> None:
        self._sources.append((term, frame))
        self._rows.append(rows)
        self._values.append(sign * self._evaluator.value(term, frame, self._state))
        if abs(self._evaluator.zeroed.get(term, np.inf)) <= _ROUNDING:
            del self._evaluator.zeroed[term]

    @cached_property
    def rows(self) -> np.ndarray:
        return np.concatenate(self._rows)

    @cached_property
    def values(self) -> np.ndarray:
        return np.concatenate(self._values)

    def totals(self, chosen: np.ndarray | slice, groups: np.ndarray, statements: np.ndarray) -> np.ndarray:
        """The sums of the chosen ones by group, with no residues. Each group is in one of `statements`."""

        def errors() -> np.ndarray:
            each = [self._evaluator.error(*source, self._state) for source in self._sources]
            return np.bincount(groups, np.concatenate(each)[chosen], len(statements))

        totals, sizes = sums.grouped(groups, self.values[chosen], len(statements))
        found = rounding.residues(totals, sizes, errors)
        if self._state is None:
            large = found & (np.abs(totals) > _ROUNDING)
            self._evaluator.zeroed.update(
                zip(statements[large].tolist(), totals[large].tolist(), strict=True)
            )
        return np.where(found, 0.0, totals)


def fill(patterns: Sequence[Pattern], evaluator: Evaluator, width: int, state: State | None = None) -> Rows:
    """One row per instance of each pattern. A row whose guard fails gets an infinite right side."""
    nothing = np.zeros(0, dtype=np.int64)
    terms, constants = _Summands(evaluator, state), _Summands(evaluator, state)
    columns, unguarded, first = [nothing], [nothing], 0
    for pattern in patterns:
        sign = -1.0 if pattern.sense == ">=" else 1.0
        for term, frame, instances, places in pattern.entries:
            (constants if places is None else terms).add(instances + first, sign, term, frame)
            columns.append(nothing if places is None else places)
        if pattern.guard is not None:
            unguarded.append(
                first + np.flatnonzero(evaluator.value(pattern.guard, pattern.frame, state) == 0)
            )
        first += pattern.frame.size
    sizes = np.array([pattern.frame.size for pattern in patterns], dtype=np.int64)

    def spread(each: list[float], dtype: type) -> np.ndarray:
        return np.repeat(np.array(each, dtype=dtype), sizes)

    statements = spread([pattern.statement for pattern in patterns], np.int32)
    rhs = 0.0 - constants.totals(slice(None), constants.rows, statements)
    rhs[np.concatenate(unguarded)] = np.inf
    return Rows(
        _matrix(terms, np.concatenate(columns), statements, width),
        rhs,
        spread([pattern.sense == "==" for pattern in patterns], bool),
        spread([-1 if pattern.sense == ">=" else 1 for pattern in patterns], np.int8),
        statements,
        np.concatenate([nothing, *map(np.arange, sizes)]),
        spread([pattern.part for pattern in patterns], np.int32),
    )


def _matrix(terms: _Summands, columns: np.ndarray, statements: np.ndarray, width: int) -> sparse.csr_array:
    """SciPy adds like terms plainly, so the rows that had any are added again."""
    matrix = sparse.csr_array((terms.values, (terms.rows, columns)), shape=(len(statements), width))
    if matrix.nnz < len(columns):
        lengths = np.diff(matrix.indptr)
        merged = np.bincount(terms.rows, minlength=len(statements)) > lengths
        chosen = merged[terms.rows]
        keys, groups = np.unique(terms.rows[chosen] * width + columns[chosen], return_inverse=True)
        matrix.sort_indices()
        matrix.data[np.repeat(merged, lengths)] = terms.totals(chosen, groups, statements[keys // width])
    matrix.eliminate_zeros()
    return matrix


def malformed(rows: Rows) -> np.ndarray:
    """The rows with a coefficient that is not finite, other than a limit that says nothing."""
    no_limit = (rows.rhs == np.inf) & ~rows.equal
    return ~np.isfinite(rows.rhs) & ~no_limit | (rows.count(~np.isfinite(rows.matrix.data)) > 0)


def binding(rows: Rows) -> Rows:
    """Without the rows that say nothing or cannot be written down. Leaving a row out is always safe."""
    met = (rows.lengths == 0) & (np.where(rows.equal, np.abs(rows.rhs), -rows.rhs) <= _ROUNDING)
    kept = np.isfinite(rows.rhs) & ~malformed(rows) & ~met
    return rows if kept.all() else rows[np.flatnonzero(kept)]
