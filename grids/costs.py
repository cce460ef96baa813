"""Turns gencost and dclinecost into coefficients and pieces, for power in per unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.grammar.diagnostics import Diagnostic
from hullc.grids import limits
from hullc.grids.case import Case, Rows, listing
from hullc.grids.columns import PIECEWISE, POLYNOMIAL
from hullc.grids.envelope import lower_envelope
from hullc.grids.network import Columns, Network
from hullc.lowering.tables import Table

# Points printed to a few digits make a straight curve wobble by up to this fraction of its height.
_ROUNDING = 1e-6
_GEN_COLUMNS = ("c0", "c1", "c2", "qc0", "qc1", "qc2")


@dataclass(frozen=True)
class _Costs:
    """`coefficients[row, power]`; the rows that are `curves`; and their pieces."""

    coefficients: np.ndarray
    curves: np.ndarray
    pieces: Columns


def add_costs(case: Case, network: Network) -> tuple[dict[str, Table], dict[str, Diagnostic]]:
    """Adds cost columns to the network. Returns the cost tables, and the errors for absent columns."""
    missing = {}
    columns = network.columns["gen"]
    count = len(network.rows["gen"])
    rows = _cost_rows(case.gencost, case.gen, network.rows["gen"], copies=(1, 2))
    low, high = (np.r_[columns["p" + end], columns["q" + end]] for end in ("min", "max"))
    costs = _read(rows, case.base, low, high)
    if count and not len(rows):
        hint = "add a gencost matrix, or use an objective that needs no costs"
        error = Diagnostic("case-no-costs", "the case has no generator costs", case.findings.name, hint)
        missing = {f"gen.{name}": error for name in _GEN_COLUMNS}
    else:
        quadratic = np.zeros((2 * count, 3))
        quadratic[: len(rows)] = costs.coefficients[:, :3]
        columns.update(
            zip(_GEN_COLUMNS, np.hstack([quadratic[:count], quadratic[count:]]).T.copy(), strict=True)
        )

    def owners(positions: np.ndarray) -> Columns:
        return {"gen": positions % max(count, 1), "reactive": (positions >= count).astype(np.float64)}

    terms, powers = np.nonzero(costs.coefficients[:, 3:])
    higher = {"power": powers + 3.0, "coefficient": costs.coefficients[terms, powers + 3]}
    tables = {"costterm": owners(terms) | higher, "curve": owners(costs.curves), "piece": costs.pieces}
    tables |= _add_dcline_costs(case, network)
    return {name: Table.numbered(table) for name, table in tables.items()}, missing


def _add_dcline_costs(case: Case, network: Network) -> dict[str, Columns]:
    columns, dcline = network.columns["dcline"], network.rows["dcline"]
    rows = _cost_rows(case.dclinecost, case.dcline, dcline, copies=(1,))
    costs = _read(rows, case.base, columns["pmin"], columns["pmax"])
    message, hint = "has terms above the square, which DC lines do not support", "use a piecewise-linear cost"
    rows.flag("case-unsupported-feature", costs.coefficients[:, 3:].any(axis=1), message, hint)
    for power in range(3):
        columns[f"c{power}"] = costs.coefficients[:, power].copy() if len(rows) else np.zeros(len(dcline))
    return {"dccurve": {"dcline": costs.curves}, "dcpiece": costs.pieces}


def _cost_rows(costs: Rows, listed: Rows, live: Rows, copies: tuple[int, ...]) -> Rows:
    """The cost rows of the elements in service, active costs before reactive ones."""
    for count in copies:
        if len(costs) == count * len(listed):
            return costs.only(np.concatenate([live.positions + copy * len(listed) for copy in range(count)]))
    if len(costs):
        message = f"{costs.kind} has {len(costs)} rows, but {listed.kind} has {len(listed)}"
        hint = "give one row for each" + (
            ", then optionally as many for reactive power" if 2 in copies else ""
        )
        costs.findings.fault("case-bad-cost", message, costs.matrix.span, hint)
    return costs.only(np.zeros(0, dtype=np.int64))


def _read(rows: Rows, base: float, low: np.ndarray, high: np.ndarray) -> _Costs:
    model, counts = rows["MODEL"], _checked_counts(rows)
    data = rows.matrix.values[rows.positions, 4:]

    polynomial = np.where(model == POLYNOMIAL, counts, 0)
    coefficients = np.zeros((len(rows), max(3, polynomial.max(initial=0))))
    row, power = np.nonzero(np.arange(coefficients.shape[1]) < polynomial[:, None])
    given = data[row, polynomial[row] - 1 - power]
    coefficients[row, power] = np.where(given == 0, 0.0, given * base ** power.astype(np.float64))

    curves = np.flatnonzero((model == PIECEWISE) & (counts > 0))
    pieces = _pieces(rows.only(curves), data[curves], counts[curves], base, low[curves], high[curves])
    overflows = ~np.isfinite(np.abs(coefficients).max(axis=1))
    overflows[curves[pieces["curve"][~np.isfinite(pieces["slope"] + pieces["intercept"])]]] = True
    rows.flag("case-bad-cost", overflows, "has a cost too large to hold in per unit", "scale the costs")
    return _Costs(coefficients, curves, pieces)


def _checked_counts(rows: Rows) -> np.ndarray:
    """NCOST of each row, or 0 where the row is at fault."""
    model, counts, matrix = rows["MODEL"], rows["NCOST"], rows.matrix
    piecewise = model == PIECEWISE
    known = piecewise | (model == POLYNOMIAL)
    rows.flag(
        "case-bad-cost", ~known, "has MODEL = {MODEL}", "use 1 for piecewise linear or 2 for polynomial"
    )
    counted = (counts == np.floor(counts)) & (counts >= 2 * piecewise) & (counts <= limits.COST_TERMS)
    hint = f"give the number of terms or points, at most {limits.COST_TERMS}; a curve needs two points"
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


def _pieces(
    rows: Rows, data: np.ndarray, counts: np.ndarray, base: float, low: np.ndarray, high: np.ndarray
) -> Columns:
    width = 2 * counts.max(initial=0)
    x, y = data[:, 0:width:2] / base, data[:, 1:width:2]
    used = np.arange(1, x.shape[1]) < counts[:, None]
    slopes = np.diff(y) / np.diff(x)
    intercepts = y[:, :-1] - slopes * x[:, :-1]
    unordered = (used & ~(np.diff(x) > 0)).any(axis=1)
    rows.flag(
        "case-bad-cost", unordered, "has points whose powers do not increase", "list them by rising power"
    )
    used[unordered] = False

    curve, segment = np.nonzero(used)
    bent = (used[:, 1:] & (np.diff(slopes) < 0)).any(axis=1) & (np.isfinite(intercepts) | ~used).all(axis=1)
    bent &= (low <= high) & (low < np.inf) & (high > -np.inf)
    curve, segment = curve[~bent[curve]], segment[~bent[curve]]
    parts = [(curve, slopes[curve, segment], intercepts[curve, segment])]
    drops = np.zeros(len(rows))
    for row in np.flatnonzero(bent):
        points = slice(counts[row])
        slope, intercept, drops[row] = lower_envelope(x[row, points], y[row, points], low[row], high[row])
        parts.append((np.full(len(slope), row), slope, intercept))
    message = "is not convex and its power has no limits, so no line lies below it"
    rows.flag("case-bad-cost", np.isinf(drops), message, "give the element finite limits")
    if (lowered := drops > _ROUNDING).any():
        rows.findings.assumptions.append(
            "piecewise-linear costs that are not convex are replaced by their lower convex envelopes: "
            f"{rows.kind} row {listing(rows.positions[lowered] + 1)}"
        )
    curve, slope, intercept = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(curve, kind="stable")
    return {"curve": curve[order], "slope": slope[order], "intercept": intercept[order]}
