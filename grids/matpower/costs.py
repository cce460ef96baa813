"""Reads gencost and dclinecost."""

from __future__ import annotations

import numpy as np

from hullc.grids import limits
from hullc.grids.findings import listing
from hullc.grids.matpower.case import Rows
from hullc.grids.matpower.columns import PIECEWISE, POLYNOMIAL
from hullc.grids.network import Costs, Elements
from hullc.lowering.ir.enclosure import Enclosure


def read_costs(costs: Rows, listed: Rows, live: Elements, copies: tuple[int, ...]) -> Costs:
    """The costs of those `listed` that are `live`. A second copy of the rows prices reactive power."""
    copy, element = np.indices((_copies(costs, listed, copies), len(live))).reshape(2, -1)
    rows = costs.only(live.records[element] + copy * len(listed))
    model, counts = rows["MODEL"], _checked_counts(rows)
    data = rows.matrix.enclosure(np.s_[rows.positions, 4:])
    points = np.where(model == PIECEWISE, counts, 0)
    width = 2 * points.max(initial=0)
    return Costs(
        element=element,
        reactive=copy == 1,
        coefficients=_coefficients(data, np.where(model == POLYNOMIAL, counts, 0)),
        points=points,
        power=data[:, 0:width:2],
        money=data[:, 1:width:2],
        origin=rows.origin,
        records=rows.positions,
    )


def _copies(costs: Rows, listed: Rows, copies: tuple[int, ...]) -> int:
    """How many rows each element has. That is 0 if there are none, or a number that is not allowed."""
    for count in copies:
        if len(costs) == count * len(listed):
            return count
    if len(costs):
        message = f"{costs.kind} has {len(costs)} rows, but {listed.kind} has {len(listed)}"
        hint = "give one row for each" + (
            ", then optionally as many for reactive power" if 2 in copies else ""
        )
        costs.findings.fault("case-bad-cost", message, costs.matrix.span, hint)
    return 0


def _coefficients(data: Enclosure, counts: np.ndarray) -> Enclosure:
    """By rising degree. The file lists them from the highest down."""
    values, errors = np.zeros((2, len(counts), counts.max(initial=0)))
    row, degree = np.nonzero(np.arange(values.shape[1]) < counts[:, None])
    given = data[row, counts[row] - 1 - degree]
    values[row, degree], errors[row, degree] = given.value, given.error
    return Enclosure.exact(values) if given.is_exact else Enclosure(values, errors)


def _checked_counts(rows: Rows) -> np.ndarray:
    """NCOST of each row, or 0 where the row is at fault."""
    model, counts, matrix = rows["MODEL"], rows["NCOST"], rows.matrix
    piecewise = model == PIECEWISE
    known = piecewise | (model == POLYNOMIAL)
    rows.flag(
        "case-bad-cost", ~known, "has MODEL = {MODEL}", "use 1 for piecewise linear or 2 for polynomial"
    )
    counted = (counts == np.floor(counts)) & (counts >= piecewise) & (counts <= limits.COST_TERMS)
    hint = f"give the number of terms or points, at most {limits.COST_TERMS}; a curve needs a point"
    rows.flag("case-bad-cost", ~counted, "has NCOST = {NCOST}", hint)

    needed = np.where(known & counted, counts * (1 + piecewise), 0)
    widths = (
        np.full(len(rows), matrix.values.shape[1]) if matrix.widths is None else matrix.widths[rows.positions]
    )
    short = needed > widths - 4
    message = "has {given} cost entries, but NCOST = {NCOST} needs {needed}"
    rows.flag(
        "case-short-row", short, message, "correct NCOST or add the entries", given=widths - 4, needed=needed
    )
    data = matrix.values[rows.positions, 4:]
    unusable = ~short & (~np.isfinite(data) & (np.arange(data.shape[1]) < needed[:, None])).any(axis=1)
    rows.flag("case-bad-value", unusable, "has NaN or Inf among its costs", "give finite numbers")
    # Zeros pad a matrix whose rows have one length. A decimal comma makes its row longer than the rest.
    spare = (np.nan_to_num(data) != 0) & (np.arange(data.shape[1]) >= needed[:, None])
    spare = spare.any(axis=1) | (widths > np.maximum(needed + 4, widths.min(initial=data.shape[1] + 4)))
    if spare.any():
        message = f"entries past NCOST are not read, in {rows.kind} row {listing(rows.positions[spare] + 1)}"
        rows.findings.note("case-unused-cost", message)
    return np.where(known & counted & ~short & ~unusable, counts, 0).astype(np.int64)
