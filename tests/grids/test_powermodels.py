"""PowerModels' JSON, against the same grid as a MATPOWER case."""

import json
from copy import deepcopy
from fractions import Fraction
from math import inf, pi, radians

import pytest

import hullc
from hullc.grids.load import load_grid

from .small_case import case_dict, column, contents, faults


def numbered(*rows):
    return {str(number): row for number, row in enumerate(rows, 1)}


def data(per_unit=True):
    """The small case."""
    mw, angle = (100, radians) if per_unit else (1, float)

    def gen(bus, p, q, cost):
        limits = dict(zip(("pmin", "pmax", "qmin", "qmax"), (x / mw for x in (*p, *q)), strict=True))
        return {
            "gen_bus": bus,
            "gen_status": 1,
            **limits,
            "model": 2,
            "cost": [cost[0] * mw**2, cost[1] * mw, cost[2]],
        }

    def branch(bus, r, b, tap, shift, low, high):
        angles = {"shift": angle(shift), "angmin": angle(low), "angmax": angle(high)}
        return {
            "f_bus": bus,
            "t_bus": bus + 1,
            "br_r": r,
            "br_x": 10 * r,
            "b_fr": b,
            "b_to": b,
            "tap": tap,
            **angles,
        }

    return {
        "baseMVA": 100,
        "per_unit": per_unit,
        "bus": numbered(
            *({"bus_type": k, "vmin": 1 - d, "vmax": 1 + d} for k, d in ((3, 0.1), (2, 0.1), (1, 0.05)))
        ),
        "load": numbered(
            *(
                {"load_bus": bus, "pd": p / mw, "qd": 10 / mw, "status": 1}
                for bus, p in ((2, 50), (3, 30), (3, 50))
            ),
            {"load_bus": 1, "pd": 9, "qd": 9, "status": 0},
        ),
        "shunt": numbered({"shunt_bus": 3, "gs": 2 / mw, "bs": 15 / mw}),
        "gen": numbered(
            gen(1, (10, 200), (-90, 90), (0.01, 20, 5)), gen(2, (0, 100), (-30, 40), (0.02, 30, 7))
        ),
        "branch": numbered(
            branch(1, 0.01, 0.01, 1, 0, -30, 30) | {"rate_a": 120 / mw},
            branch(2, 0.02, 0.02, 0.98, 3, -20, 40),
        ),
        "storage": {},
    }


def changed(kind, key, **fields):
    case = deepcopy(data())
    case.setdefault(kind, {}).setdefault(key, {}).update(fields)
    return case


@pytest.mark.parametrize("per_unit", [True, False])
def test_it_is_the_matpower_case(tmp_path, per_unit):
    path = tmp_path / "small.json"
    path.write_text(json.dumps(data(per_unit), sort_keys=True), "utf-16")
    ours, theirs = hullc.solve("qc", path), hullc.solve("qc", case_dict())
    assert (ours.bound, ours.incumbent) == pytest.approx((theirs.bound, theirs.incumbent), rel=1e-6)
    tables, expected = contents(load_grid(path)), contents(load_grid(case_dict()))
    for name in ("bus", "gen", "pair"):
        assert tables[name] == (
            expected[name][0],
            {key: pytest.approx(x) for key, x in expected[name][1].items()},
        )
    assert contents(load_grid(data(per_unit))) == tables


def test_numbers_survive_the_change_of_units():
    grid = load_grid(changed("branch", "1", angmax=0.123, rate_a=0.7) | {"baseMVA": 33.3})
    for name, exact in (("angmax", "0.123"), ("rate", "0.7")):
        found = grid.tables["branch"].enclosure(name)[0]
        assert abs(Fraction(float(found.value)) - Fraction(exact)) <= found.error < 1e-14


def test_absent_limits_and_curves():
    case = changed("gen", "2", pmax=None, qmin="-Inf", model=1, cost=[0, 0, 0.5, 100, 1, 400])
    case["branch"]["1"] |= {"angmin": -round(2 * pi, 6), "angmax": 2 * pi, "rate_a": 0, "c_rating_a": 1}
    grid = load_grid(case)
    found = [column(grid, name) for name in ("gen.pmax", "gen.qmin", "branch.rate", "piece.slope")]
    assert found == [[2, inf], [-0.9, -inf], [inf, inf], [200, 600]]
    assert (column(grid, "branch.angmin")[0], column(grid, "branch.angmax")[0]) == (-inf, inf)
    assert [text.rpartition(": ")[2] for text in grid.assumptions] == ["branch 1", "branch 1"]


def test_a_current_rating_matters_only_where_it_is_the_tighter():
    assert [load_grid(changed("branch", "1", c_rating_a=rating)).relaxed for rating in (1, 1.1)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("limits", "slopes", "intercepts"),
    [
        ((0, 1), [1000], [0]),
        ((0.3, 0.4), [1800], [0]),
        # Its last segment runs on to (1.51, 1102).
        ((0, 1.5), [1102 / 1.51], [0]),
    ],
)
def test_a_cost_that_is_not_convex_is_the_hull_of_its_points(limits, slopes, intercepts):
    grid = load_grid(
        changed("gen", "2", pmin=limits[0], pmax=limits[1], model=1, cost=[0, 0, 0, 0, 0.5, 900, 1, 1000])
    )
    found = [*column(grid, "piece.slope"), *column(grid, "piece.intercept")]
    assert found == pytest.approx([*slopes, *intercepts])
    assert (len(grid.tables["_kink"]), "lower hull" in grid.assumptions[0]) == (0, True)


def test_a_dc_line_has_the_powers_that_it_draws():
    limits = {
        "pminf": -1,
        "pmaxf": 1,
        "pmint": -0.44,
        "pmaxt": 0.28,
        "qminf": -0.1,
        "qmaxf": 0.2,
        "qmint": 0,
        "qmaxt": 0.3,
    }
    grid = load_grid(
        changed("dcline", "7", f_bus=1, t_bus=3, loss0=0.01, loss1=0.1, model=2, cost=[3, 0], **limits)
    )
    expected = {"pmin": -0.3, "pmax": 0.5, "qminf": -0.2, "qmaxf": 0.1, "qmint": -0.3, "qmaxt": 0, "c1": 3}
    assert {name: column(grid, f"dcline.{name}")[0] for name in expected} == pytest.approx(expected)


def test_a_closed_switch_merges_its_buses():
    case = changed("switch", "1", f_bus=3, t_bus=4, state=1, status=1)
    case["switch"]["2"] = {"f_bus": 1, "t_bus": 4, "state": 0, "status": 1}
    case["bus"]["4"] = {"bus_type": 1, "vmin": 0.97, "vmax": 1.2}
    case["load"]["3"]["load_bus"] = 4
    case["branch"]["3"] = case["branch"]["1"] | {"f_bus": 3, "t_bus": 4, "g_to": 0.01}
    grid = load_grid(case)
    expected = {"pd": 0.8, "gs": 0.03, "bs": 0.17, "vmin": 0.97, "vmax": 1.05}
    assert {name: column(grid, f"bus.{name}")[-1] for name in expected} == pytest.approx(expected)
    assert (len(grid.tables["branch"]), grid.assumptions, grid.relaxed) == (
        2,
        ("closed switches merge bus 4 into 3",),
        False,
    )
    case["switch"]["1"]["thermal_rating"] = 0.1
    assert load_grid(case).relaxed
    case["branch"]["3"]["rate_a"] = 0.001
    assert faults(load_grid, case)[0].code == "case-self-loop"


@pytest.mark.parametrize(
    ("case", "code", "words"),
    [
        (changed("gen", "2", gen_bus=8), "case-unknown-bus", "gen 2 names bus 8"),
        (changed("gen", "2", pmin=3), "case-crossed-limits", "gen 2"),
        (changed("gen", "3", gen_bus=1, pmin=0, pmax=1, qmin=0), "case-missing-field", "gen 3 has no qmax"),
        (changed("gen", "2", model=1, cost=[0, 1, 2]), "case-bad-cost", "gen 2 has cost = [0, 1, 2]"),
        (changed("branch", "2", br_x="0.1"), "case-bad-value", "branch 2 has br_x = 0.1"),
        (changed("branch", "2", br_r=None), "case-missing-field", "branch 2 has no br_r"),
        (changed("load", "2", pd=[1, 2, 3]), "case-bad-value", "load 2 has pd"),
        (changed("load", "two"), "case-bad-value", "load 'two'"),
        (changed("bus", "2", bus_i=5), "case-bad-value", "bus 2 has bus_i = 5"),
        (changed("storage", "1", status=1), "case-unsupported-feature", "storage 1"),
        (data() | {"multinetwork": True}, "case-unsupported-feature", "several networks"),
        (data() | {"per_unit": None}, "case-missing-field", "per_unit"),
        (data() | {"gen": [1]}, "case-bad-value", "'gen'"),
        ({"site": [1, 2]}, "not-a-case", "neither"),
    ],
)
def test_a_fault_names_its_component(tmp_path, case, code, words):
    (tmp_path / "case.json").write_text(json.dumps(case))
    (fault,) = faults(load_grid, tmp_path / "case.json")
    assert (fault.code, words in fault.message) == (code, True), str(fault)


def test_other_components_get_a_warning():
    assert "ne_branch" in load_grid(changed("ne_branch", "1", f_bus=1)).notes[-1].message
