"""Line switching and unit commitment."""

import numpy as np
import pytest
from backends.file_readers import by_gurobi
from lowering.probes import box_with
from models.test_nonconvex_costs import CONCAVE, LINE, LOAD, SLACK, case, generator, price

import hullc
from hullc.checking.sampling import box_around, true_points
from hullc.lowering.points.meanings import from_exact
from hullc.search.clock import Clock
from hullc.search.incumbent import LARGE, Incumbent

CASE5 = "pglib:case5_pjm"


def test_an_open_branch_is_as_if_it_were_not_there():
    """Its angle limit is far too narrow to hold once it is open."""
    narrow = {"branch": {"id": [5], "angmin": [-0.01], "angmax": [0.01]}}
    fixed = "constraint fixed[l in branch]: closed[l] == (if l == 5 then 0 else 1)\n"
    switched = hullc.solve("acots", CASE5, variations=[fixed], tables=narrow)
    without = hullc.solve("acopf", CASE5, scenarios={"branch_out": [5]})
    assert switched.incumbent == pytest.approx(without.incumbent, rel=1e-7)
    assert abs(switched.solution["Sf"][4]) + abs(switched.solution["St"][4]) < 1e-9
    assert switched.multipliers["balance"] == pytest.approx(without.multipliers["balance"], abs=0.01)


def test_a_large_grid_has_an_incumbent_though_propagation_fixes_flows_that_are_substituted():
    incumbent = Incumbent(hullc.compile("acots", "pglib:case118_ieee").exact)
    assert incumbent.exact.size >= LARGE and incumbent.improve(Clock()) is not None
    assert incumbent.value == pytest.approx(97213.61, abs=0.1)


def test_case5_closes_with_one_line_open_and_its_certificate_is_accepted(tmp_path):
    result = hullc.solve("ots", CASE5, gap=0.01, jobs=1, certificate=tmp_path / "proof")
    assert result.incumbent == pytest.approx(15174.03, abs=0.01) and result.gap_percent <= 0.01
    assert result.solution["closed"].tolist() == [1, 1, 1, 1, 0, 1]
    assert hullc.verify(tmp_path / "proof").bound == result.bound


def test_a_grid_may_fall_into_islands():
    """While the only line is closed, its angle limit makes the dear unit run."""
    line = [*LINE[:11], 0.5, 30]
    data = case([price(50), price(10)], branch=[line], bus=[SLACK, LOAD])
    result = hullc.solve("ots", data, gap=0.01, jobs=1)
    assert (result.bound, result.incumbent) == pytest.approx((1000, 1000), rel=2e-4)
    assert result.solution["closed"].tolist() == [0]


def test_true_points_pass_the_rows_that_wait_for_the_search():
    compiled, random = hullc.compile("ots", CASE5), np.random.default_rng(0)
    problem, choices = compiled.problem, set()
    narrowed = np.setdiff1d(problem.named_to_tighten, problem.integers)
    for point in true_points(compiled.exact, 8, random, Clock()):
        x = from_exact(problem, compiled.exact, point)
        choices.add(tuple(x[problem.integers]))
        for fixed in (problem.integers[::2], problem.integers):
            box = box_around(box_with(problem, fixed, x[fixed], x[fixed]), x, narrowed, random)
            relaxation = compiled.relaxer.relax(box)
            assert relaxation.program.violations(relaxation.to_program(x)).max() < 1e-5
        used = {problem.statements[number].name for number in relaxation.origin[:, 0]}
        assert used >= {"positive", "square", "product", "wedge", "lnc", "current_from"}
    assert len(choices) > 2


def test_gurobi_alone_takes_the_first_relaxation(tmp_path):
    hullc.compile("ots", CASE5).write(tmp_path / "ots.lp")
    root = hullc.solve("ots", CASE5, local=False)
    assert root.bound * (1 - 1e-6) <= by_gurobi(tmp_path / "ots.lp")[0] <= 15174.03


@pytest.mark.parametrize("model", ["nf", "soc", "jabr-lp", "strong", "acopf"])
def test_a_unit_that_is_shut_down_has_no_minimum_and_no_cost(model):
    dear = [*generator(1)[:9], 40]
    data = case([[2, 0, 0, 3, 0.01, 5, 2000], price(20)], gen=[dear, generator(2)])
    result = hullc.solve(model, data, variations="commitment", gap=0.01, jobs=1)
    assert (result.bound, result.incumbent) == pytest.approx((2000, 2000), rel=2e-4)
    assert result.solution["on"].tolist() == [0, 1]


@pytest.mark.parametrize(
    "curve",
    [
        [1, 0, 0, 3, 20, 900, 60, 1100, 200, 4000],
        [1, 0, 0, 4, 20, 900, 50, 1500, 100, 1600, 200, 5000],
        CONCAVE,
    ],
)
@pytest.mark.parametrize("other", [12, 32])
def test_a_curve_costs_nothing_while_its_unit_is_shut_down(curve, other):
    powers, costs = curve[4::2], curve[5::2]
    data = case([curve, price(other)], gen=[[*generator(1)[:9], 20], generator(2)])
    outputs = np.linspace(20, 100, 81)
    optimum = min(100 * other, (np.interp(outputs, powers, costs) + other * (100 - outputs)).min())
    result = hullc.solve("soc", data, variations="commitment", gap=0.01, jobs=1)
    assert (result.bound, result.incumbent) == pytest.approx((optimum, optimum), rel=2e-4)
    assert hullc.check("soc", data, variations="commitment", points=10)
