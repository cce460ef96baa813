"""Turns a network's costs into coefficients and pieces, for power in per unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hullc.grammar.diagnostics import Diagnostic
from hullc.grids.checks import Checks
from hullc.grids.columnar import Columns, numbered_table, with_columns
from hullc.grids.curves import Curves, no_curves
from hullc.grids.findings import Findings, listing
from hullc.grids.network import Costs, Network
from hullc.grids.rounding import centred
from hullc.lowering.data.functions import power
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.tables import Table

# Points printed to a few digits make a straight curve wobble by up to this fraction of its height.
_ROUNDING = 1e-6
_GEN_COLUMNS = ("c0", "c1", "c2", "qc0", "qc1", "qc2")


@dataclass(frozen=True)
class _PerUnit:
    """`coefficients[row, power]`; the rows that are `curves`; and the tables that describe those."""

    coefficients: Enclosure
    curves: np.ndarray
    pieces: Columns
    kinks: Columns
    stretches: Columns

    @property
    def higher(self) -> np.ndarray:
        """Which coefficients above the square may not be zero."""
        return (self.coefficients.value[:, 3:] != 0) | (self.coefficients.errors[:, 3:] != 0)


def cost_tables(
    network: Network, tables: Mapping[str, Table], reads_kinks: bool, findings: Findings
) -> tuple[dict[str, Table], dict[str, Diagnostic]]:
    """The tables of costs, those of `tables` that gain cost columns, and the errors for absent columns."""
    missing = {}
    gen, costs = tables["gen"], network.gen_costs
    low, high = (
        Enclosure.where(
            costs.reactive, gen.enclosure("q" + end)[costs.element], gen.enclosure("p" + end)[costs.element]
        )
        for end in ("min", "max")
    )
    scaled = _per_unit(costs, network.base, low, high, reads_kinks, findings)
    if len(gen) and not len(costs):
        hint = (
            "minimise the losses, by --with losses; or give costs by --data gen=FILE, with the columns "
            f"id and c1, in money per MWh. The ids are {listing(gen.ids)}"
        )
        error = Diagnostic("case-no-costs", network.unpriced, network.name, hint)
        missing = {f"gen.{name}": error for name in _GEN_COLUMNS}
    else:
        columns = [
            *_quadratic(costs, scaled, ~costs.reactive, len(gen)),
            *_quadratic(costs, scaled, costs.reactive, len(gen)),
        ]
        gen = with_columns(gen, dict(zip(_GEN_COLUMNS, columns, strict=True)))

    def owners(rows: np.ndarray) -> Columns:
        return {"gen": costs.element[rows], "reactive": costs.reactive[rows].astype(np.float64)}

    terms, powers = np.nonzero(scaled.higher)
    parts: dict[str, Columns] = {
        "costterm": owners(terms)
        | {"power": powers + 3.0, "coefficient": scaled.coefficients[terms, powers + 3]},
        "curve": owners(scaled.curves),
        "piece": scaled.pieces,
        "_kink": scaled.kinks,
        "_stretch": scaled.stretches,
    }
    numbered = {name: numbered_table(columns) for name, columns in parts.items()}
    return {"gen": gen} | numbered | _dcline_tables(network, tables["dcline"], reads_kinks, findings), missing


def _dcline_tables(
    network: Network, dcline: Table, reads_kinks: bool, findings: Findings
) -> dict[str, Table]:
    costs = network.dcline_costs
    low, high = (dcline.enclosure(name)[costs.element] for name in ("pmin", "pmax"))
    scaled = _per_unit(costs, network.base, low, high, reads_kinks, findings)
    message, hint = "has terms above the square, which DC lines do not support", "use a piecewise-linear cost"
    Checks(costs, findings).flag("case-unsupported-feature", scaled.higher.any(axis=1), message, hint)
    columns = _quadratic(costs, scaled, ~costs.reactive, len(dcline))
    return {
        "dcline": with_columns(dcline, {f"c{degree}": column for degree, column in enumerate(columns)}),
        "dccurve": numbered_table({"dcline": costs.element[scaled.curves]}),
        "dcpiece": numbered_table(scaled.pieces),
        "_dckink": numbered_table(scaled.kinks),
        "_dcstretch": numbered_table(scaled.stretches),
    }


def _quadratic(costs: Costs, scaled: _PerUnit, chosen: np.ndarray, count: int) -> list[Enclosure]:
    """The coefficients of degree 0, 1 and 2 of `count` elements: those of the chosen rows, or else zero."""
    values, errors = np.zeros((2, 3, count))
    given, elements = scaled.coefficients[chosen, :3], costs.element[chosen]
    values[:, elements], errors[:, elements] = given.value.T, given.errors.T
    return [Enclosure(values[degree], errors[degree]) for degree in range(3)]


def _per_unit(
    costs: Costs, base: Enclosure, low: Enclosure, high: Enclosure, reads_kinks: bool, findings: Findings
) -> _PerUnit:
    """`low` and `high` limit the power of each row, in per unit."""
    costs, constants = _distinct_points(costs, findings)
    coefficients = _coefficients(costs.coefficients, base)
    if not constants.is_zero.all():
        coefficients = Enclosure.where(
            np.arange(coefficients.value.shape[1]) == 0, coefficients + constants[:, None], coefficients
        )
    overflows = ~np.isfinite(coefficients.value + coefficients.error).all(axis=1)
    Checks(costs, findings).flag(
        "case-bad-cost", overflows, "has a cost too large to hold in per unit", "scale the costs"
    )

    chosen = np.flatnonzero(costs.points)
    if not len(chosen):
        return _PerUnit(coefficients, chosen, *no_curves())
    curves = Curves(costs.only(chosen), base, low[chosen], high[chosen], findings)
    pieces, drops = curves.pieces()
    if reads_kinks:
        return _PerUnit(coefficients, chosen, pieces.columns(), *curves.shapes())
    # The exact problem has only the envelope, so a relaxation of it must not be given the kinks.
    if (lowered := drops > _ROUNDING).any():
        findings.assumptions.append(
            "piecewise-linear costs that are not convex are replaced by their lower convex envelopes: "
            f"{costs.origin.kind} row {listing(np.unique(costs.records[chosen[lowered]]) + 1)}"
        )
    return _PerUnit(coefficients, chosen, pieces.columns(), *no_curves()[1:])


def _distinct_points(costs: Costs, findings: Findings) -> tuple[Costs, Enclosure]:
    """The curves without their repeated points. One with a single point left is a constant, given apart."""
    power, money = costs.power, costs.money
    given = np.arange(power.value.shape[1]) < costs.points[:, None]
    kept = given.copy()
    kept[:, 1:] &= (np.diff(power.value) != 0) | (np.diff(money.value) != 0)
    counts = kept.sum(axis=1)
    for marked, what in (
        (counts < costs.points, "repeated points of a cost curve are read once"),
        (counts == 1, "a cost curve of one point is read as that cost at any power"),
    ):
        if marked.any():
            rows = listing(np.unique(costs.records[marked]) + 1)
            findings.note("case-degenerate-cost", f"{what}, in {costs.origin.kind} row {rows}")
    nothing = Enclosure.exact(np.zeros(len(costs)))
    if not given.any():
        return costs, nothing
    order = np.arange(len(costs))[:, None], np.argsort(~kept, axis=1, kind="stable")
    curves = replace(costs, points=np.where(counts > 1, counts, 0), power=power[order], money=money[order])
    return curves, Enclosure.where(counts == 1, money[:, 0], nothing)


def _coefficients(given: Enclosure, base: Enclosure) -> Enclosure:
    """Each times its power of the base, and up to the square at least."""
    count, width = given.value.shape
    degrees = np.arange(max(3, width), dtype=np.float64)
    factors = centred(base.value**degrees, power(base, Enclosure.exact(degrees)))
    values, errors = np.zeros((2, count, len(degrees)))
    # A term that is absent stays so, even where its factor overflows.
    row, degree = np.nonzero(~given.is_zero)
    scaled = given[row, degree] * factors[degree]
    values[row, degree], errors[row, degree] = scaled.value + 0.0, scaled.error
    return Enclosure(values, errors)
