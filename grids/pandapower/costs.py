"""The costs that `runopp` minimises."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.grids.assembly import listed_costs
from hullc.grids.checks import Checks
from hullc.grids.findings import Findings, listing
from hullc.grids.network import Costs, Elements
from hullc.grids.pandapower.prepared import Prepared
from hullc.lowering.ir.enclosure import Enclosure

# The kinds whose power is drawn from the bus. As generators, they have its negative.
_DRAWING = ("load", "storage", "dcline")
_PIECEWISE = 1


class Prices:
    """`_terms` and `_points` are as `listed_costs` takes them: by generator, and again for reactive power."""

    def __init__(self, prepared: Prepared, findings: Findings) -> None:
        net, self._findings, self._count = prepared.net, findings, len(prepared.gen)
        self._by_default = not len(net.poly_cost) and not len(net.pwl_cost)
        if self._by_default:
            findings.assumptions.append(
                "the network has no costs, so as in runopp all generation costs 1 per MW"
            )
        self._terms: list[list[float]] = []
        self._points: list[list[float]] = []
        linear = _linear_beside_curves(prepared, findings)
        _state_signs(prepared, findings)
        for number, (model, _, _, count, *cells) in enumerate(prepared.gencost().tolist()):
            points = cells[: 2 * int(count)] if model == _PIECEWISE else []
            terms = [0.0, linear[number]] if number in linear else [] if points else cells[: int(count)][::-1]
            self._terms.append(terms)
            self._points.append(points if any(points[1::2]) and number not in linear else [])

    def of_generators(self, gen: Elements, rows: np.ndarray) -> Costs:
        """`rows` are theirs in the prepared matrix."""
        copy, element = np.indices((len(self._terms) // max(self._count, 1), len(gen))).reshape(2, -1)
        return self._listed(gen, element, rows[element] + copy * self._count)

    def of_dc_lines(self, dcline: Elements, rows: np.ndarray) -> Costs:
        """`rows` are those of the generators at their from ends, whose power is minus the line's."""
        costs = self._listed(dcline, np.arange(len(dcline)), rows)
        if self._by_default:
            # The two generators together give minus the loss.
            losses = [-dcline.enclosure(name) for name in ("loss0", "loss1")]
            values, errors = (
                np.column_stack([getattr(x, part) for x in losses]) for part in ("value", "errors")
            )
            return replace(costs, coefficients=Enclosure(values, errors))
        if len(self._terms) > self._count:
            priced = [any(self._terms[row]) or any(self._points[row]) for row in rows + self._count]
            message, hint = "has a cost on reactive power", "a DC line's cost is on its active power"
            Checks(dcline, self._findings).flag(
                "case-unsupported-feature", np.array(priced, bool), message, hint
            )
        signs = (-1.0) ** np.arange(costs.coefficients.value.shape[1])
        line, point = np.indices(costs.power.value.shape)
        backward = line, (costs.points[:, None] - 1 - point).clip(0)
        return replace(
            costs,
            coefficients=costs.coefficients * signs,
            power=-costs.power[backward],
            money=costs.money[backward],
        )

    def _listed(self, elements: Elements, element: np.ndarray, rows: np.ndarray) -> Costs:
        terms, points = ([each[row] for row in rows] for each in (self._terms, self._points))
        costs = listed_costs(elements.origin, elements.records[element], element, terms, points)
        costs = replace(costs, reactive=rows >= self._count)
        faulty = [not np.isfinite([*cells, *more]).all() for cells, more in zip(terms, points, strict=True)]
        checks = Checks(costs, self._findings)
        checks.flag(
            "case-bad-cost",
            np.array(faulty, dtype=bool),
            "has NaN or Inf among its costs",
            "give finite numbers",
        )
        slopes = [np.diff(cells[1::2]) / np.diff(cells[0::2]) for cells in points]
        if bent := [
            k
            for k, each in zip(element, slopes, strict=True)
            if (np.diff(each) < -1e-9 * abs(each[1:])).any()
        ]:
            self._findings.assumptions.append(
                "a cost that is not convex is the curve through its points, where runopp takes the "
                f"greatest of its lines: {listing(elements.ids[bent])}"
            )
        return costs.only(~np.array(faulty, dtype=bool))


def _linear_beside_curves(prepared: Prepared, findings: Findings) -> dict[int, float]:
    """The slopes, by generator. pandapower draws these as curves between the limits, which may coincide."""
    from pandapower.opf.make_objective import _map_costs_to_gen

    net = prepared.net
    if not len(net.pwl_cost) or not len(net.poly_cost):
        return {}
    rows, costs, signs = _map_costs_to_gen(net, net.poly_cost)
    if costs[["cp0_eur", "cq0_eur", "cq1_eur_per_mvar"]].to_numpy().any():
        findings.assumptions.append(
            "as in runopp, beside piecewise-linear costs a polynomial keeps only cp1_eur_per_mw"
        )
    return dict(zip(rows.tolist(), (costs.cp1_eur_per_mw.to_numpy() * signs).tolist(), strict=True))


def _state_signs(prepared: Prepared, findings: Findings) -> None:
    """pandapower negates a drawing unit's whole cost with its power, which suits only a proportional cost."""
    poly, pwl = prepared.net.poly_cost, prepared.net.pwl_cost
    even = poly[["cp0_eur", "cp2_eur_per_mw2", "cq0_eur", "cq2_eur_per_mvar2"]].to_numpy().any(axis=1)
    kinked = np.array([len(points) > 1 for points in pwl.points], dtype=bool)
    names = [
        f"{kind}_{label}"
        for table in (poly[even], pwl[kinked])
        for kind, label in zip(table.et, table.element, strict=True)
        if kind in _DRAWING
    ]
    if names:
        findings.assumptions.append(
            f"as in runopp, the cost f(p) of a unit that draws p counts as -f(-p): {listing(names)}"
        )
