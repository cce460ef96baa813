"""Solved MATPOWER cases, judged by PYPOWER's power flow and by reading them back."""

import numpy as np
import pytest
from grids.small_case import BRANCH, BUS, GEN, GENCOST, case_dict, case_text, faults, line
from pypower.api import ppoption, runpf

import hullc
from hullc.grids.matpower.read import read_case

PD, QD, VM, VA, LAM_P, LAM_Q = 2, 3, 7, 8, 13, 14
FLOWS = slice(13, 17)
RECTANGULAR = """\
include "network.hull"
var complex U[i in bus] in [-1.1 - 1.1j, 1.1 + 1.1j] start 1
let w[i in bus] = abs2(U[i])
constraint voltage[i in bus]: i.vmin^2 <= w[i] <= i.vmax^2
constraint reference[i in bus] where i.reference: im(U[i]) == 0
constraint flow_from[l in branch]: Ss[l] == (u[l] - U[l.from] * conj(U[l.to]) / T[l]) / conj(Z[l])
constraint flow_to[l in branch]: Sr[l] == (w[l.to] - U[l.to] * conj(U[l.from] / T[l])) / conj(Z[l])
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "solved.m"


def matrices(path):
    fields = read_case(path, "solved").fields
    return {name: value.values for name, value in fields.items() if hasattr(value, "values")}


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_is_a_power_flow(case):
    """From a flat start, with nothing of the solution but the set points."""
    given = {name: case[name].copy() for name in ("bus", "gen", "branch")}
    loads = given["bus"][:, 1] == 1
    given["bus"][loads, VM], given["bus"][:, VA], given["branch"][:, FLOWS] = 1, 0, 0
    options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)
    flow, converged = runpf({**given, "version": "2", "baseMVA": case["baseMVA"].item()}, options)
    assert converged
    assert flow["bus"][:, [VM, VA]] == pytest.approx(case["bus"][:, [VM, VA]], abs=1e-6)
    assert flow["branch"][:, FLOWS] == pytest.approx(case["branch"][:, FLOWS], abs=1e-4)
    assert flow["gen"][:, 1:3] == pytest.approx(case["gen"][:, 1:3], abs=1e-4)


def test_the_prices_of_case5(path):
    hullc.solve("soc", "pglib:case5_pjm", solution=path)
    assert matrices(path)["bus"][:, LAM_P] == pytest.approx(
        [16.935, 26.550, 30.000, 39.712, 10.000], abs=5e-4
    )
    assert "Creative Commons" in path.read_text()


def test_open_branches_and_idle_units_are_out_of_service(path):
    units = {"gen": {"id": [1], "c0": [1e5]}}
    hullc.solve(
        "ots", "pglib:case5_pjm", variations="commitment", tables=units, gap=0.1, jobs=1, solution=path
    )
    solved = matrices(path)
    assert solved["gen"][:, 7].tolist() == [0, 1, 1, 1, 1] and 0 in solved["branch"][:, 10]
    assert_is_a_power_flow(solved)


def test_case118_is_a_power_flow_and_reads_back(path):
    first = hullc.solve("soc", "pglib:case118_ieee", solution=path)
    assert_is_a_power_flow(matrices(path))
    again = hullc.solve("soc", path, local=False)
    assert (again.bound, codes(again), codes(first)) == (first.bound, [], [])


def test_the_rest_of_the_case_is_kept(tmp_path, path):
    source = tmp_path / "small.m"
    source.write_text(
        case_text(
            "mpc.bus_name = {'Isle'; 'O''Hare'; 'B'; 'C'};\nmpc.note.year = 2020;\nmpc.odd = {1, 'a'};\n"
            "mpc.baseMVA = 50;\nmpc.bus(:, 3) = mpc.bus(:, 3) / 2;",
            bus="9 4 6 1 0 0 1 1 0 0 1 1.1 0.9;" + BUS,
            gen="3 7 7 9 -9 1 100 0 50 0;" + GEN,
            gencost="2 0 0 2 1 0;" + GENCOST,
            branch=line(1, 3, status=0) + BRANCH,
            dcline="1 3 1 0 0 0 0 1 1 10 20 -5 5 -5 5 1 0.1;",
        )
    )
    first = hullc.solve("soc", source, solution=path)
    before, after, fields = matrices(source), matrices(path), read_case(path, "solved").fields
    assert fields["bus_name"].texts == (("Isle",), ("O'Hare",), ("B",), ("C",))
    assert fields["note"]["year"].values == 2020
    assert "left out: odd" in first.warnings[-1].message
    assert (after["gencost"] == np.nan_to_num(before["gencost"])).all()
    assert (after["branch"][:, :13] == before["branch"]).all()
    assert (after["bus"][:, :VM] == before["bus"][:, :VM]).all()
    assert after["gen"][0, :10].tolist() == [3, 0, 0, 9, -9, 1, 100, 0, 50, 0]
    sent, delivered, reactive_from, reactive_to, *voltages = after["dcline"][0, 3:9]
    assert (delivered, voltages) == (pytest.approx(0.9 * sent - 1), after["bus"][[1, 3], VM].tolist())
    after["bus"][[1, 3], PD : QD + 1] += [[sent, -reactive_from], [-delivered, -reactive_to]]
    after["bus"] = after["bus"][1:]
    assert_is_a_power_flow(after)
    again = hullc.solve("soc", path)
    assert again.bound == pytest.approx(first.bound, rel=1e-7)
    assert set(codes(again)) <= set(codes(first))


def test_prices_are_the_slopes_of_the_cost(path):
    def cost(column, step):
        case = case_dict()
        case["bus"][2, column] += step
        return hullc.solve("soc", case).incumbent

    hullc.solve("soc", case_dict() | {"bus_name": ["a", "b", "c"]}, solution=path)
    slopes = [(cost(column, 0.05) - cost(column, -0.05)) / 0.1 for column in (PD, QD)]
    assert matrices(path)["bus"][2, [LAM_P, LAM_Q]] == pytest.approx(slopes, rel=1e-3)
    assert read_case(path, "solved").fields["bus_name"].texts == (("a",), ("b",), ("c",))


def test_a_varied_problem_balances_and_says_what_its_prices_are(path):
    result = hullc.solve("soc", case_dict(), variations="loadability", solution=path)
    case = matrices(path)
    assert case["bus"][:, PD] == pytest.approx(result.incumbent * case_dict()["bus"][:, PD])
    assert_is_a_power_flow(case)
    assert set(codes(result)) == {"solution-caveat"}
    assert "not the case's cost" in result.warnings[0].message
    assert all(warning.message in path.read_text() for warning in result.warnings)


def test_a_model_of_ones_own_needs_the_names(path):
    (fault,) = faults(hullc.solve, RECTANGULAR, case_dict(), solution=path)
    assert (fault.code, "'v'" in fault.message, path.exists()) == ("solution-format", True, False)
    hullc.solve(RECTANGULAR + "let V[i in bus] = U[i]\n", case_dict(), solution=path)
    assert_is_a_power_flow(matrices(path))


def test_the_input_is_not_overwritten(path):
    path.write_text(case_text())
    assert faults(hullc.solve, "soc", path, solution=path)[0].code == "output-is-input"
    assert path.read_text() == case_text()


def test_data_beside_the_case(tmp_path, path):
    (tmp_path / "bus.csv").write_text("id,pd,vmin\n3,60,0.96\n")
    result = hullc.solve("soc", case_dict(), tables=[tmp_path / "bus.csv"], solution=path)
    assert matrices(path)["bus"][:, PD] == pytest.approx([0, 50, 60])
    assert_is_a_power_flow(matrices(path))
    assert "keeps its own bus.vmin" in result.warnings[-1].message


def test_scenarios_have_no_solved_case_but_can_be_shown(tmp_path, path):
    hours = tmp_path / "hours.csv"
    hours.write_text("id,load\nnight,0.5\npeak,1\n")
    assert (
        faults(hullc.solve, "soc", case_dict(), scenarios=hours, solution=path)[0].code == "solution-format"
    )
    assert (
        "3@peak" in hullc.solve("soc", case_dict(), scenarios=hours, show="balance").shown["balance"].labels
    )
