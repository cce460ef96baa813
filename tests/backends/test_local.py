"""Local solves of the exact model."""

import math

import numpy as np
import pytest
from lowering.probes import box_with, model

import hullc
from hullc.backends.local import LocalSolver
from hullc.lowering.points.feasibility import FEASIBILITY, infeasibility, objective
from hullc.lowering.rules.true_values import complete
from hullc.search.incumbent import Incumbent

WELLS = model("var x in [-2, 2]", "minimize: (x^2 - 1)^2 + 0.1*x")


def ends_at(problem, start, stop=lambda: False, **options):
    solver = LocalSolver(problem, steerable="steering" in options)
    return complete(problem, solver.solve(np.full(problem.size, float(start)), stop, **options).point)


@pytest.mark.parametrize(
    ("lines", "optimum"),
    [
        (["constraint c: x*y == 1", "minimize: x + 4*y"], 4),
        (["constraint c: abs(x + 1j*y) <= 2", "maximize: 3*x + 4*y"], 10),
        (["constraint c: 2*abs(x + 1j*y) >= 2", "minimize: (x - 0.3)^2 + (y - 0.4)^2"], 0.25),
        (["constraint c: abs(x + 1j*y) == 2", "maximize: x*y"], 2),
        (["constraint c: -2*x >= -1", "constraint d: 3*y == 6", "maximize: x + y"], 2.5),
        (["constraint c: sin(x) <= 0.5", "constraint d: x <= 1.5", "maximize: x"], math.pi / 6),
        (["minimize: exp(x) - 2*x + y - log(y)"], 3 - 2 * math.log(2)),
        (["minimize: x^3 - 3*x + 1/y + y + cos(x - 1) * tan(0*y)"], 0),
        (["constraint c: x + y <= 2", "maximize: sqrt(x*y) + atan2(x, x)"], 1 + math.pi / 4),
        (["minimize: prod(k in 1..3, x + k) + abs(y + 1)"], 1.1 * 2.1 * 3.1 + 1.1),
    ],
)
def test_reaches_the_optimum(lines, optimum):
    problem = hullc.compile(model("var x in [0.1, 5]", "var y in [0.1, 5]", *lines)).exact
    x = ends_at(problem, 1)
    assert infeasibility(problem, x) <= FEASIBILITY
    assert problem.sense * objective(problem, x) == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(
    ("lines", "optimum"),
    [
        (["var x in [0.5, 2]", "minimize: x^3 + x^5 + x^(-1) - 7*x"], -4),
        (["var x in [1, 2]", "minimize: (x + 1)^2 + (x + 2)^2"], 13),
        (["var x in [-2, -1]", "maximize: x^3"], -1),
        (["minimize: 3"], 3),
    ],
)
def test_models_of_one_variable_or_none(lines, optimum):
    assert hullc.solve(model(*lines)).incumbent == pytest.approx(optimum, abs=1e-6)


def test_the_start_the_box_and_the_steering_choose_the_point():
    problem = hullc.compile(WELLS).exact
    assert [ends_at(problem, start)[0] for start in (-1.2, 1.2)] == pytest.approx([-1, 1], abs=0.02)
    assert ends_at(problem, 1, box=box_with(problem, [0], 1.5, 2))[0] == pytest.approx(1.5)
    assert ends_at(problem, 1, steering=np.array([0.0, -1.0]))[0] == pytest.approx(2)


def test_stop_ends_the_solve_at_once():
    assert ends_at(hullc.compile(WELLS).exact, 1.7, stop=lambda: True)[0] == pytest.approx(1.7)


def test_a_failed_solve_is_not_taken_for_feasible():
    text = model("var x in [-1, 1]", "constraint a: x^2 >= 0.5", "constraint b: x^4 <= 0.1", "minimize: x")
    problem = hullc.compile(text).exact
    assert infeasibility(problem, ends_at(problem, 0.3)) > 0.01


@pytest.mark.parametrize(
    ("model", "data", "defined"),
    [
        ("acopf", "example:six_bus", {"Sf", "St"}),
        (
            # Only y is defined: z by itself, t through y, and s has a bound.
            "var x in [1, 2]\nvar y\nvar z\nvar t\nvar s >= 0\nminimize: y + z + t + s - 9*x\n"
            "constraint a: 2*y == x^2 + 1\nconstraint b: z == sin(z)/2 + x^2\n"
            "constraint c: t == y^2\nconstraint d: s == x^3",
            None,
            {"y"},
        ),
    ],
)
def test_leaving_out_defined_variables_changes_neither_point_nor_prices(model, data, defined):
    problem = hullc.compile(model, data).exact
    start = Incumbent(problem).start
    large = LocalSolver(problem, large=True)
    kept = {name for name, variable in problem.variables.items() if np.isin(variable.parts, large.free).any()}
    assert {name for name, variable in problem.variables.items() if variable.frame.size} - kept == defined
    plain, short = (solver.solve(start, lambda: False) for solver in (LocalSolver(problem), large))
    variables = problem.is_variable
    assert short.point[variables] == pytest.approx(plain.point[variables], abs=1e-4)
    assert short.prices == pytest.approx(plain.prices, rel=1e-3, abs=1e-5 * np.abs(plain.prices).max())
