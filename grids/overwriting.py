"""Puts other numbers in a network's columns. They are checked with the rest, when its tables are made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hullc.grammar.diagnostics import Span
from hullc.grids.checks import Checks
from hullc.grids.conventions import meant_angles, meant_rate, meant_tap
from hullc.grids.findings import Findings
from hullc.grids.network import ENDS, RARE, Column, Costs, Elements, Network
from hullc.lowering.ir.enclosure import Enclosure

# By rising degree: those of active power, and then of reactive power.
_COSTS = {"gen": (("c0", "c1", "c2"), ("qc0", "qc1", "qc2")), "dcline": (("c0", "c1", "c2"),)}


def writable(network: Network, kind: str) -> list[str]:
    """The columns that hold quantities, and not the shape of the grid."""
    quantities = [name for name in network.elements[kind].columns if name not in (*ENDS[kind], "reference")]
    quantities += [name for name in RARE if kind == "branch" and name not in quantities]
    return [*quantities, *(name for names in _COSTS.get(kind, ()) for name in names)]


def overwritten(network: Network, kind: str, cells: Mapping[str, np.ndarray], places: np.ndarray) -> Network:
    """`cells` are in the file's units, and NaN where a value stays. `places` say where each element's are."""
    findings = Findings(network.name)
    findings.extend(network.findings)
    elements = _placed(network.elements[kind], places)
    absent = [name for name in cells if name in RARE and name not in elements.columns]
    elements = elements.with_columns({name: np.full(len(elements), RARE[name]) for name in absent})
    elements = elements.with_columns(
        {
            name: _merged(elements.columns[name], new)
            for name, new in cells.items()
            if name in elements.columns
        }
    )
    if kind == "branch":
        _check_lone_zeros(elements, cells, Checks(elements, findings))
        # What the reader has put in place of these values is left as it is by a second pass.
        columns = elements.columns
        meant = {"tap": meant_tap(columns["tap"])}
        meant |= {name: meant_rate(columns[name]) for name in ("rate", "_imax") if name in cells}
        elements = elements.with_columns(meant | meant_angles(columns["angmin"], columns["angmax"]))
    changes: dict[str, Elements | Costs] = {kind: elements}
    for reactive, names in enumerate(_COSTS.get(kind, ())):
        terms = np.column_stack([cells.get(name, np.full(len(elements), np.nan)) for name in names])
        if not np.isnan(terms).all():
            costs = changes.get(f"{kind}_costs", getattr(network, f"{kind}_costs"))
            assert isinstance(costs, Costs)
            changes[f"{kind}_costs"] = _with_terms(costs, bool(reactive), terms, Checks(elements, findings))
    return replace(network, findings=findings, **changes)  # type: ignore[arg-type]


def _check_lone_zeros(branches: Elements, cells: Mapping[str, np.ndarray], checks: Checks) -> None:
    """Two zeros are no limit. The case may have had a 0 on the side that is now unlimited, or may not."""
    for name, other in (("angmin", "angmax"), ("angmax", "angmin")):
        if name in cells:
            column = branches.columns[other]
            unlimited = np.isinf(column.value if isinstance(column, Enclosure) else column)
            lone = (cells[name] == 0) & unlimited & np.isnan(cells.get(other, np.nan))
            hint = f"give {other} too: 0 for no limit at all, or 360 degrees for a limit on one side"
            checks.flag("case-bad-value", lone, f"is given {name} = 0, and has no {other}", hint)


def _merged(old: Column, cells: np.ndarray) -> Column:
    if isinstance(old, Enclosure):
        return Enclosure.where(
            np.isnan(cells), old, Enclosure.of_cells(np.where(np.isnan(cells), 0.0, cells))
        )
    return np.where(np.isnan(cells), old, cells)


def _placed(elements: Elements, places: np.ndarray) -> Elements:
    """Each changed element gets a record past the file's, so that a fault in it names the new place."""
    changed, old, records = np.flatnonzero(places != ""), elements.origin, elements.records
    pairs = list(zip(records[changed].tolist(), places[changed].tolist(), strict=True))
    distinct, first = list(dict.fromkeys(pairs)), int(records.max(initial=0)) + 1
    numbers = {pair: first + number for number, pair in enumerate(distinct)}

    def label(record: int) -> str:
        return old.label(record if record < first else distinct[record - first][0])

    def place(record: int) -> Span | str | None:
        return old.place(record) if record < first else distinct[record - first][1]

    records = records.copy()
    records[changed] = [numbers[pair] for pair in pairs]
    return replace(elements, origin=replace(old, label=label, place=place), records=records)


def _with_terms(costs: Costs, reactive: bool, terms: np.ndarray, checks: Checks) -> Costs:
    """`terms[element, degree]`. All three take the place of a curve; higher powers stay."""
    given = ~np.isnan(terms)
    checks.flag("case-bad-value", np.isinf(terms).any(axis=1), "has an infinite cost", "give finite numbers")
    row = np.full(len(terms), -1)
    row[costs.element[costs.reactive == reactive]] = np.flatnonzero(costs.reactive == reactive)
    unpriced = np.flatnonzero(given.any(axis=1) & (row < 0))
    row[unpriced] = len(costs) + np.arange(len(unpriced))
    costs = _with_free_rows(costs, unpriced, reactive)

    is_curve = given.any(axis=1) & (costs.points[row] > 0)
    hint = "give all three of its terms, to put a polynomial in the curve's place"
    checks.flag("case-bad-cost", is_curve & ~given.all(axis=1), "has a piecewise-linear cost", hint)
    points = costs.points.copy()
    points[row[is_curve]] = 0
    cells = np.full(costs.coefficients.value.shape, np.nan)
    element, degree = np.nonzero(np.isfinite(terms))
    cells[row[element], degree] = terms[element, degree]
    coefficients = _merged(costs.coefficients, cells)
    assert isinstance(coefficients, Enclosure)
    return replace(costs, coefficients=coefficients, points=points)


def _with_free_rows(costs: Costs, elements: np.ndarray, reactive: bool) -> Costs:
    """With a row of zeros for each of `elements`, and room for a square in all."""
    count, old = len(elements), costs.origin

    def padded(part: Enclosure, width: int = 0) -> Enclosure:
        room = (0, count), (0, max(width - part.value.shape[1], 0))
        return Enclosure(np.pad(part.value, room), np.pad(part.errors, room))

    origin = replace(
        old,
        label=lambda record: "a cost given beside the case" if record < 0 else old.label(record),
        place=lambda record: None if record < 0 else old.place(record),
    )
    return Costs(
        element=np.r_[costs.element, elements],
        reactive=np.r_[costs.reactive, np.full(count, reactive)],
        coefficients=padded(costs.coefficients, 3),
        points=np.pad(costs.points, (0, count)),
        power=padded(costs.power),
        money=padded(costs.money),
        origin=origin,
        records=np.r_[costs.records, np.full(count, -1)],
    )
