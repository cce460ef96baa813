"""Restate a row on `a - b` as a bound on the column of `a - b`, where a function has made one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hullc.lowering.build.columns import Columns
from hullc.lowering.data.identity import Identities
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.rows import Pattern, Rows


def on_shared_sums(rows: Rows, patterns: Sequence[Pattern], columns: Columns, identities: Identities) -> Rows:
    """Each row of two terms that are, on paper, plus or minus those of such a column."""
    terms = rows.coefficients
    sums = [atoms.coefficients.columns for atoms in columns.atoms() if atoms.coefficients is not None]
    in_sums = np.isin(rows.signed.columns, np.concatenate([np.zeros(0, dtype=np.int64), *sums]))
    likely = (rows.lengths == 2) & (rows.count(in_sums) == 2) & (rows.statement > 0)
    if not likely.any():
        return rows
    shared, signs = np.full(len(rows), -1), np.zeros(len(rows))
    for pattern in patterns:
        lines = np.flatnonzero(likely & (rows.statement == pattern.statement) & (rows.part == pattern.part))
        for sign in (1, -1) if len(lines) else ():
            # A row with `>=` is its polynomial's negative.
            as_written = sign * (-1 if pattern.sense == ">=" else 1)
            known = identities.of_rows(pattern, as_written, constants=False)[rows.instance[lines]]
            found = columns.find_affine(terms[lines] if sign > 0 else -terms[lines], known)
            shared[lines[found >= 0]], signs[lines[found >= 0]] = found[found >= 0], sign
    restated, dropped = np.flatnonzero(shared >= 0), np.flatnonzero(shared[terms.rows] >= 0)
    new = restated, shared[restated], Enclosure.exact(signs[restated])
    return replace(rows, coefficients=terms.exchanged(dropped, *new, columns.size))
