"""Fill the rows of patterns with numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hullc.lowering.evaluate import Evaluator, State
from hullc.lowering.problem import Pattern, Rows

# A row with no variable that misses by less than this was met but for rounding.
_ROUNDING = 1e-9


def fill(patterns: Sequence[Pattern], evaluator: Evaluator, width: int, state: State | None = None) -> Rows:
    """One row per instance of each pattern. A row whose guard fails gets an infinite right side."""
    nothing = np.zeros(0, dtype=np.int64)
    rows, columns, values, rhs = [nothing], [nothing], [np.zeros(0)], [np.zeros(0)]
    first = 0
    for pattern in patterns:
        sign = -1.0 if pattern.sense == ">=" else 1.0
        constant = np.zeros(pattern.frame.size)
        for term, frame, instances, places in pattern.entries:
            coefficients = sign * evaluator.value(term, frame, state)
            if places is None:
                with np.errstate(invalid="ignore"):
                    constant -= np.bincount(instances, coefficients, minlength=len(constant))
            else:
                rows.append(instances + first)
                columns.append(places)
                values.append(coefficients)
        if pattern.guard is not None:
            constant[~evaluator.value(pattern.guard, pattern.frame, state).astype(bool)] = np.inf
        rhs.append(constant)
        first += len(constant)
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    matrix = sparse.csr_array(entries, shape=(first, width))
    matrix.eliminate_zeros()
    sizes = np.array([pattern.frame.size for pattern in patterns], dtype=np.int64)

    def spread(each: list[float], dtype: type) -> np.ndarray:
        return np.repeat(np.array(each, dtype=dtype), sizes)

    return Rows(
        matrix,
        np.concatenate(rhs),
        spread([pattern.sense == "==" for pattern in patterns], bool),
        spread([-1 if pattern.sense == ">=" else 1 for pattern in patterns], np.int8),
        spread([pattern.statement for pattern in patterns], np.int32),
        np.concatenate([nothing, *map(np.arange, sizes)]),
        spread([pattern.part for pattern in patterns], np.int32),
    )


def malformed(rows: Rows) -> np.ndarray:
    """The rows with a coefficient that is not finite, other than a limit that says nothing."""
    no_limit = (rows.rhs == np.inf) & ~rows.equal
    return ~np.isfinite(rows.rhs) & ~no_limit | (rows.count(~np.isfinite(rows.matrix.data)) > 0)


def binding(rows: Rows) -> Rows:
    """Without the rows that say nothing or cannot be written down. Leaving a row out is always safe."""
    met = (rows.lengths == 0) & (np.where(rows.equal, np.abs(rows.rhs), -rows.rhs) <= _ROUNDING)
    kept = np.isfinite(rows.rhs) & ~malformed(rows) & ~met
    return rows if kept.all() else rows[np.flatnonzero(kept)]
