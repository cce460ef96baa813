"""Fill the rows of patterns with numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hullc.compiler.terms import Term
from hullc.lowering import rounding, sums
from hullc.lowering.evaluate import Evaluator, State
from hullc.lowering.frames import Frame
from hullc.lowering.problem import Box, Pattern, Rows

# A row with no variable that misses by less than this was met but for rounding. A smaller residue in a
# finished coefficient, which nothing can magnify, is not worth a warning.
_ROUNDING = 1e-9


class _Summands:
    """Coefficients before like terms are added: each with its row, and the term that it is a value of."""

    def __init__(self, evaluator: Evaluator, state: State | None) -> None:
        self._evaluator, self._state, self._zeroed = evaluator, state, evaluator.rounding.zeroed
        self._sources: list[tuple[Term, Frame]] = []
        self._rows, self._values = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]

    def add(self, rows: np.ndarray, sign: float, term: Term, frame: Frame) -> None:
        self._sources.append((term, frame))
        self._rows.append(rows)
        self._values.append(sign * self._evaluator.value(term, frame, self._state))
        if self._zeroed.get(term, np.inf) <= _ROUNDING:
            del self._zeroed[term]

    @cached_property
    def rows(self) -> np.ndarray:
        return np.concatenate(self._rows)

    @cached_property
    def values(self) -> np.ndarray:
        return np.concatenate(self._values)

    @cached_property
    def errors(self) -> np.ndarray:
        errors, first = np.empty(len(self.rows)), 0
        for term, frame in self._sources:
            errors[first : first + frame.size] = self._evaluator.rounding.error(term, frame, self._state)
            first += frame.size
        return errors

    def totals(
        self, chosen: np.ndarray | slice, groups: np.ndarray, statements: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The chosen ones added by group, with no residues; and their errors. Each group has a statement."""
        totals, sizes = sums.grouped(groups, self.values[chosen], len(statements))
        errors = np.bincount(groups, self.errors[chosen], len(statements))
        found = rounding.residues(totals, sizes, lambda: errors)
        if self._state is None:
            large = found & (np.abs(totals) > _ROUNDING)
            self._zeroed.update(zip(statements[large].tolist(), np.abs(totals[large]).tolist(), strict=True))
        return np.where(found, 0.0, totals), np.where(found, 2 * errors, errors)


def fill(
    patterns: Sequence[Pattern],
    evaluator: Evaluator,
    width: int,
    state: State | None = None,
    box: Callable[[], Box] | None = None,
) -> Rows:
    """One row per instance of each pattern. A row whose guard fails gets an infinite right side.

    The rows' leeway covers the errors of their coefficients only if there is a `box` for the columns.
    """
    nothing = np.zeros(0, dtype=np.int64)
    terms, constants = _Summands(evaluator, state), _Summands(evaluator, state)
    columns, unguarded, first = [nothing], [nothing], 0
    for pattern in patterns:
        sign = -1.0 if pattern.sense == ">=" else 1.0
        for term, frame, instances, places in pattern.entries:
            (constants if places is None else terms).add(instances + first, sign, term, frame)
            columns.append(nothing if places is None else places)
        if pattern.guard is not None:
            holds = evaluator.value(pattern.guard, pattern.frame, state)
            unguarded.append(first + np.flatnonzero(holds == 0))
        first += pattern.frame.size
    sizes = np.array([pattern.frame.size for pattern in patterns], dtype=np.int64)

    def spread(each: list[float], dtype: type) -> np.ndarray:
        return np.repeat(np.array(each, dtype=dtype), sizes)

    statements = spread([pattern.statement for pattern in patterns], np.int32)
    with np.errstate(all="ignore"):
        constant, errors = constants.totals(slice(None), constants.rows, statements)
        matrix, leeway = _matrix(terms, np.concatenate(columns), statements, width, box)
        leeway = leeway + rounding.uncovered(errors, constant)
    constant[np.concatenate(unguarded)] = -np.inf
    return Rows(
        matrix,
        0.0 - constant,
        leeway,
        spread([pattern.sense == "==" for pattern in patterns], bool),
        spread([-1 if pattern.sense == ">=" else 1 for pattern in patterns], np.int8),
        statements,
        np.concatenate([nothing, *map(np.arange, sizes)]),
        spread([pattern.part for pattern in patterns], np.int32),
    )


def _matrix(
    terms: _Summands, columns: np.ndarray, statements: np.ndarray, width: int, box: Callable[[], Box] | None
) -> tuple[sparse.csr_array, np.ndarray | float]:
    """The coefficients, and how far their errors can move each row."""
    rows, height = terms.rows, len(statements)
    matrix = sparse.csr_array((terms.values, (rows, columns)), shape=(height, width))
    doubts = rounding.uncovered(terms.errors, terms.values) if box else np.zeros(len(rows))
    if matrix.nnz < len(rows):
        # SciPy adds like terms plainly, so the rows that had any are added again.
        lengths = np.diff(matrix.indptr)
        merged = np.bincount(rows, minlength=height) > lengths
        chosen = merged[rows]
        keys, groups = np.unique(rows[chosen] * width + columns[chosen], return_inverse=True)
        totals, errors = terms.totals(chosen, groups, statements[keys // width])
        matrix.sort_indices()
        matrix.data[np.repeat(merged, lengths)] = totals
        rows, columns = np.r_[rows[~chosen], keys // width], np.r_[columns[~chosen], keys % width]
        doubts = np.r_[doubts[~chosen], rounding.uncovered(errors, totals)]
    matrix.eliminate_zeros()
    doubtful = np.flatnonzero(doubts > 0)
    if box is None or not len(doubtful):
        return matrix, 0.0
    bounds = box()
    ends = np.abs([bounds.lower[columns[doubtful]], bounds.upper[columns[doubtful]]])
    # No leeway is enough for a column with no bound, so it is counted as 1.
    sizes = np.where(ends < 1e100, ends, 1.0).max(axis=0)
    return matrix, np.bincount(rows[doubtful], doubts[doubtful] * sizes, height)


def malformed(rows: Rows) -> np.ndarray:
    """The rows with a coefficient that is not finite, other than a limit that says nothing."""
    no_limit = (rows.rhs == np.inf) & ~rows.equal
    return ~np.isfinite(rows.rhs) & ~no_limit | (rows.count(~np.isfinite(rows.matrix.data)) > 0)


def binding(rows: Rows) -> Rows:
    """Without the rows that say nothing or cannot be written down. Leaving a row out is always safe."""
    misses = np.where(rows.equal, np.abs(rows.rhs), -rows.rhs)
    met = (rows.lengths == 0) & (misses <= _ROUNDING + rows.leeway)
    kept = np.isfinite(rows.rhs) & ~malformed(rows) & ~met
    return rows if kept.all() else rows[np.flatnonzero(kept)]


def trustworthy(rows: Rows) -> Rows:
    """Without the rows whose leeway a solver would notice, such as a secant across a very thin box."""
    if not rows.leeway.any():
        return rows
    sizes = np.bincount(rows.entry_rows, np.abs(rows.matrix.data), len(rows)) + np.abs(rows.rhs)
    kept = rows.leeway <= 1e-8 * sizes
    return rows if kept.all() else rows[np.flatnonzero(kept)]
