"""pandapower's networks against its own `runopp`. Importing it is slow, so all such tests are here."""

import copy
import json
import sys

import numpy as np
import pytest

import hullc
from hullc.grids.load import load_grid

from .small_case import column, contents, faults

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore")
LIMITS = {"min_q_mvar": -5, "max_q_mvar": 5}
REACTIVE = {f"{side}_q_{end}_mvar": q for side, q in (("min", -1), ("max", 2)) for end in ("from", "to")}


@pytest.fixture(scope="module")
def built():
    """It has every kind of branch and switch, and the line to the wind farm is at its current limit."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in (
        (10, 110),
        (11, 110),
        (20, 20),
        (21, 20),
        (22, 20),
        (23, 20),
        (24, 20),
        (30, 10),
        (40, 20),
    ):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.93, max_vm_pu=1.07)
    pp.create_ext_grid(net, 10, vm_pu=1.01)
    rated = {"max_loading_percent": 90}
    pp.create_line_from_parameters(net, 10, 11, 20, 0.1, 0.4, 10, 0.5, g_us_per_km=1, **rated)
    for ends in ((20, 21), (21, 22), (20, 22), (22, 23)):
        pp.create_line_from_parameters(net, *ends, 3, 0.2, 0.12, 250, 0.2, **rated)
    tap = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_min": -5,
        "tap_max": 5,
        "tap_step_percent": 1.5,
        "tap_pos": 1,
    }
    tap["tap_changer_type"] = "Ratio"
    pp.create_transformer_from_parameters(
        net, 11, 20, 25, 110, 21, 0.3, 12, 30, 0.5, shift_degree=2, **tap, **rated
    )
    pp.create_transformer3w_from_parameters(
        net, 11, 24, 30, 110, 20, 10, 40, 20, 15, 10, 11, 12, 0.3, 0.31, 0.32, 35, 0.8, **tap, **rated
    )
    pp.create_impedance(net, 24, 21, 0.02, 0.3, 10, gf_pu=0.001, bf_pu=0.01, gt_pu=-0.002, bt_pu=0.02)
    pp.create_switch(net, 22, 23, "b")
    pp.create_switch(net, 22, 3, "l", closed=False)
    pp.create_switch(net, 20, 24, "b", z_ohm=30)
    for bus, p in ((21, 9), (30, 6), (24, 4), (40, 1)):
        pp.create_load(net, bus, p, p / 4, scaling=0.9, controllable=False)
    pp.create_load(net, 20, 1, controllable=True, min_p_mw=0, max_p_mw=2, min_q_mvar=0, max_q_mvar=0.5)
    pp.create_shunt(net, 21, -0.5, 0.01, step=2, max_step=3)
    pp.create_ward(net, 20, 0.2, 0.1, 0.1, 0.1)
    pp.create_sgen(net, 23, 1, controllable=True, min_p_mw=0, max_p_mw=20, **LIMITS)
    pp.create_gen(net, 30, 1, index=4, controllable=True, min_p_mw=0, max_p_mw=8, **LIMITS)
    pp.create_gen(net, 21, 1, index=7, controllable=True, min_p_mw=0, max_p_mw=8, in_service=False, **LIMITS)
    for kind, index, c1, c2 in (
        ("ext_grid", 0, 50, 0),
        ("sgen", 0, 5, 0),
        ("gen", 4, 30, 2),
        ("load", 4, -70, 0),
    ):
        pp.create_poly_cost(net, index, kind, c1, cp2_eur_per_mw2=c2)
    return net


@pytest.fixture
def net(built):
    return copy.deepcopy(built)


def assert_as_runopp(net, **options):
    result = hullc.solve("soc", net, **options)
    pp.runopp(net, numba=False)
    assert result.incumbent == pytest.approx(net.res_cost, rel=2e-5)
    assert result.bound <= result.incumbent
    return result


def test_it_is_the_problem_of_runopp(net):
    pp.create_poly_cost(net, pp.create_sgen(net, 20, 0.1, controllable=False), "sgen", 9)
    before = pp.to_json(net)
    grid = load_grid(net)
    assert pp.to_json(net) == before
    assert grid.tables["gen"].ids.tolist() == ["ext_grid_0", "gen_4", "sgen_0", "load_4"]
    branches = (
        "line_0 line_1 line_2 line_3 trafo_0 trafo3w_0_hv trafo3w_0_mv trafo3w_0_lv impedance_0 switch_2"
    )
    assert grid.tables["branch"].ids.tolist() == branches.split()
    for words in (
        "a tap stays",
        "a shunt stays",
        "no slack reaches",
        "23 into 22",
        "fixed at bus 10",
        "line_3_to",
        "no cost: poly_cost 4",
    ):
        assert any(words in text for text in grid.assumptions), words
    voltages = assert_as_runopp(net, show="v").shown["v"]
    assert net.res_line.loading_percent.max() == pytest.approx(90, abs=0.01)
    ours = dict(zip(voltages.labels, voltages.values, strict=True))
    assert [ours["21"], ours["30"]] == pytest.approx(net.res_bus.vm_pu[[21, 30]].tolist(), abs=2e-3)


def test_the_branches_have_its_admittances(net):
    grid = load_grid(net)
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    branch, inner = grid.tables["branch"].columns, net._ppc["internal"]
    series, ratio = 1 / (branch["r"] + 1j * branch["x"]), branch["tap"] * np.exp(1j * branch["shift"])
    at_from = branch["_g_from"] + 1j * branch["b"] / 2
    at_to = branch["_g_to"] + 1j * (branch["b"] / 2 + branch["_b_to"])
    # The fifth is the line whose ends a switch has joined.
    rows = np.delete(np.arange(len(inner["branch"])), 4)
    source, target = inner["branch"][rows, :2].real.astype(int).T
    near, far = inner["Yf"].toarray(), inner["Yt"].toarray()
    assert (series + at_from) / abs(ratio) ** 2 == pytest.approx(near[rows, source], rel=1e-13)
    assert -series / ratio.conj() == pytest.approx(near[rows, target], rel=1e-13)
    assert series + at_to == pytest.approx(far[rows, target], rel=1e-13)


@pytest.mark.parametrize("costs", ["none", "curves", "reactive"])
def test_its_other_forms_of_cost(net, costs):
    if costs == "none":
        net.poly_cost = net.poly_cost.iloc[:0]
    elif costs == "curves":
        net.poly_cost = net.poly_cost[net.poly_cost.et != "gen"]
        pp.create_pwl_cost(net, 4, "gen", [[0, 3, 20], [3, 8, 60]])
    else:
        net.poly_cost["cq2_eur_per_mvar2"] = [3, 1, 2, 0]
    assert_as_runopp(net)


@pytest.mark.parametrize(("direction", "cost"), [(1, "line"), (-1, "line"), (1, "none"), (1, "curve")])
def test_dc_lines(net, direction, cost):
    ends = (23, 11)[::direction]
    net.gen.index, net.poly_cost.loc[2, "element"] = [0, 1], 0
    pp.create_dcline(net, *ends, direction, 3, 0.01, 1.0, 1.0, max_p_mw=4, **REACTIVE)
    if cost == "line":
        pp.create_poly_cost(net, 0, "dcline", 2)
    elif cost == "curve":
        net.poly_cost["cp2_eur_per_mw2"] = 0.0
        pp.create_pwl_cost(net, 0, "dcline", [[-4, -2, 90], [-2, 0, 3]])
    else:
        net.poly_cost = net.poly_cost.iloc[:0]
    assert any("loss_mw" in text for text in assert_as_runopp(net).assumptions)


def test_its_json_and_the_object_are_one_problem(net, tmp_path):
    path, proof, bounds = (tmp_path / name for name in ("net.json", "net.proof", "net.bounds"))
    path.write_text(pp.to_json(net), "utf-16")
    assert contents(load_grid(path)) == contents(load_grid(pp.from_json_string(pp.to_json(net))))
    given = {
        "tables": {"gen": {"id": ["gen_4", "gen_7"], "pmax": [7, 7]}},
        "scenarios": {"gen_out": ["", "load_4"]},
    }
    result = hullc.solve(
        "soc", net, certificate=proof, save_bounds=bounds, solution=tmp_path / "s.csv", **given
    )
    assert hullc.verify(proof).bound == pytest.approx(result.bound)
    assert "ext_grid_0@2" in (tmp_path / "s.csv").read_text()
    assert hullc.solve("cdf", path, load_bounds=bounds, local=False, **given).bound <= result.incumbent
    assert faults(hullc.solve, "soc", net, solution=tmp_path / "s.m")[0].code == "solution-format"


def test_its_json_builds_no_object(net, tmp_path, monkeypatch):
    (tmp_path / "named_in_a_file.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_in_a_file", "_class": "Thing", "_object": "{}"}
    saved, path = json.loads(pp.to_json(net)), tmp_path / "net.json"
    tables = saved["_object"]
    bus = json.loads(tables["bus"]["_object"])
    bus["data"][0][bus["columns"].index("name")] = thing
    tables["bus"] |= {"_object": json.dumps(bus), "_module": "named_in_a_file"}
    tables["controller"]["_object"] = json.dumps({"columns": ["object"], "index": [0], "data": [[thing]]})
    tables["more"] = thing
    path.write_text(json.dumps(saved))
    grid = load_grid(path)
    assert "named_in_a_file" not in sys.modules
    assert column(grid, "bus.pd") == column(load_grid(net), "bus.pd")
    assert "as in runopp, these are left out: controller 0" in grid.assumptions
    bus["data"][1][bus["columns"].index("in_service")] = "false"
    tables["bus"]["_object"] = json.dumps(bus)
    path.write_text(json.dumps(saved))
    assert faults(load_grid, path)[0].message == "bus 11 has in_service = 'false'"


@pytest.mark.parametrize(
    ("table", "row", "name", "value", "code", "words"),
    [
        ("line", 2, "to_bus", 99, "case-unknown-bus", "line 2 has to_bus = 99"),
        ("load", 1, "p_mw", np.nan, "case-bad-value", "load 1 has p_mw = nan"),
        (
            "trafo",
            0,
            "vkr_percent",
            20,
            "case-bad-value",
            "trafo 0 has vk_percent = 12.0 and vkr_percent = 20",
        ),
        ("trafo", 0, "df", 0, "case-bad-value", "Rating factor df"),
        ("switch", 1, "element", 50, "case-bad-value", "switch 1"),
        ("gen", 4, "min_p_mw", 9, "case-crossed-limits", "gen 4 has its lower limit above"),
        ("line", 1, "length_km", 0, "case-zero-impedance", "line_1"),
        (
            "impedance",
            0,
            "xtf_pu",
            0.4,
            "case-unsupported-feature",
            "impedance 0 has xft_pu = 0.3 and xtf_pu = 0.4",
        ),
        ("poly_cost", 1, "et", "dcline", "case-bad-cost", "poly_cost 1 has et = dcline and element = 0"),
        ("poly_cost", 2, "cp0_eur", np.nan, "case-bad-cost", "gen 4 has NaN or Inf among its costs"),
        ("ext_grid", 0, "in_service", False, "case-missing-field", "no slack"),
    ],
)
def test_a_fault_names_its_row(net, table, row, name, value, code, words):
    net[table].loc[row, name] = value
    (fault,) = faults(load_grid, net)
    assert (fault.code, words in fault.message) == (code, True), str(fault)


def test_what_runopp_would_get_wrong_is_refused(net):
    pp.create_gen(net, 21, 1, index=2, controllable=True, min_p_mw=0, max_p_mw=8, in_service=False, **LIMITS)
    pp.create_poly_cost(net, 2, "gen", 99)
    assert "gen 2, and would charge its cost to another" in faults(load_grid, net)[0].message
    pp.create_dcline(net, 23, 11, 1, 0, 0, 1, 1, max_p_mw=4, **REACTIVE)
    pp.create_poly_cost(net, 0, "dcline", 2)
    assert "a DC line's cost to another" in faults(load_grid, net)[0].message
    pp.create_svc(net, 21, 1, -10, 1, 145)
    assert faults(load_grid, net)[0].message.startswith("svc 0 is in service")


def test_a_missing_column_or_library_is_named(net, monkeypatch):
    del net.gen["max_p_mw"]
    assert "max_p_mw" in faults(load_grid, net)[0].message
    monkeypatch.setitem(sys.modules, "pandapower", None)
    (fault,) = faults(load_grid, net)
    assert (fault.code, "`formats`" in fault.hint) == ("formats-not-installed", True)


def test_an_incumbent_is_found_behind_a_shift_of_150_degrees():
    from pandapower.networks import example_simple

    net = example_simple()
    net.gen["min_p_mw"], net.gen["max_p_mw"], net.gen["controllable"] = 0, 6, True
    net.line["max_loading_percent"] = 100.0
    assert set(np.degrees(column(load_grid(net), "bus._idle_angle")).round()) == {0, -150}
    result = hullc.solve("cdf", net)
    assert result.incumbent == pytest.approx(result.bound, rel=1e-3)
